/* What a case may ask of the profile. */
#include "conformance/runner/lab.h"
#include "conformance/runner/trial.h"

const struct profile *device(void)
{
    static struct profile over_ipv4;

    if (!trial.description || !trial.description->over_ipv4)
        return trial.plan->profile;
    if (!over_ipv4.name) {
        over_ipv4 = *trial.plan->profile;
        over_ipv4.address = over_ipv4.ipv4_address;
    }
    return &over_ipv4;
}

/* No profile could declare a misspelt name, and the case would be unsupported for ever. */
static void check_name(const char *kind, const char *name)
{
    if (!profile_name_find(kind, name, DEVICE_LMA | DEVICE_MAG))
        inconclusive("the case uses the %s \"%s\", which no profile can declare", kind, name);
}

static const void *find(const char *kind, const char *name)
{
    check_name(kind, name);
    return config_find(profile_sections(device(), kind), name);
}

static const void *need(const char *kind, const char *name)
{
    const void *item = find(kind, name);

    if (!item)
        unsupported("the profile declares no %s \"%s\"", kind, name);
    return item;
}

bool declared(const char *kind, const char *name)
{
    return find(kind, name) != NULL;
}

const struct in6_addr *peer_ipv6(const char *name)
{
    return &((const struct peer *)need("peer", name))->address;
}

const struct in6_addr *peer_ipv4(const char *name)
{
    const struct peer *played = need("peer", name);

    if (address_is_zero(&played->ipv4_address))
        unsupported("the profile gives the peer \"%s\" no IPv4 address", name);
    return &played->ipv4_address;
}

const struct in6_addr *peer(const char *name)
{
    return trial.description->over_ipv4 ? peer_ipv4(name) : peer_ipv6(name);
}

const struct node *node(const char *name)
{
    return need("node", name);
}

const struct access *access_link(enum port port)
{
    return need("access", lab_interface(port));
}

const struct uplink *uplink_at(enum port port)
{
    return need("uplink", port == PORT_FIRST_UPLINK ? "first" : "second");
}

bool has_feature(const char *name)
{
    check_name("feature", name);
    return profile_has_feature(device(), name);
}

void require_feature(const char *name)
{
    if (!has_feature(name))
        unsupported("the profile does not declare the feature \"%s\"", name);
}

bool has_second_lma(void)
{
    return trial.description->second_lma;
}
