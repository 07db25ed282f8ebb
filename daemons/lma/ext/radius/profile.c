/* The LMA's Access-Request, and what the Access-Accept makes of a profile (RFC 6572 6). */
#include "daemons/lma/ext/radius/radius.h"
#include "daemons/lma/ext/service-selection/service.h"
#include "wire/service.h"

static bool uses_radius(const void *section)
{
    const struct lma_profile *profile = section;

    return profile->radius && profile->enabled;
}

static void write_request(void *core, const void *section, const struct policy_query *query,
                          struct writer *attributes)
{
    const struct daemon_config *config = &((struct lma *)core)->config->daemon;
    const struct lma_profile *profile = section;
    const struct policy_hint *hint = query->hint;
    struct mh_service_name service;
    bool has_ipv4 = !address_is_zero(&config->ipv4_address);

    radius_add_number(attributes, RADIUS_SERVICE_TYPE, RADIUS_AUTHORIZE_ONLY, 4);
    radius_add(attributes, RADIUS_NODE_IDENTIFIER, query->identifier);
    radius_add_number(attributes, RADIUS_FEATURE_VECTOR,
                      RADIUS_PMIP6_SUPPORTED | RADIUS_IP4_HOA_SUPPORTED |
                          (has_ipv4 ? RADIUS_IP4_TRANSPORT_SUPPORTED : 0),
                      sizeof(uint64_t));
    if (!address_is_ipv4(&config->address))
        radius_add_lma(attributes, &config->address);
    if (has_ipv4)
        radius_add_lma(attributes, &config->ipv4_address);
    radius_add_technology(attributes, hint->technology);
    radius_add_link_layer(attributes, hint->link_layer);
    radius_add(attributes, RADIUS_SERVICE_SELECTION, mh_service_name(hint->service, &service));
    /* RFC 6572 4.8 and 4.12: an address of zeros leaves the assignment to the server. */
    if (hint->wants_ipv6 && !profile->pool && !profile->prefixes.count)
        radius_add_home(attributes, &(struct prefix){.length = 128});
    if (hint->wants_ipv4 && !profile->ipv4_pool)
        radius_add_home(attributes, &(struct prefix){address_from_ipv4((struct in_addr){0}), 128});
}

/* The pool of home addresses that has the prefix as one of its own, or NULL. */
static const struct lma_pool_config *pool_with(const struct lma *lma, const struct prefix *prefix)
{
    const struct lma_range *range = lma_config_range(lma->config, &prefix->address);

    return range && range->pool && range->home &&
                   lma_pool_has(&lma->pools[range->pool->item.index], prefix)
               ? range->pool
               : NULL;
}

static bool check_prefix(const struct lma *lma, const struct prefix *prefix, struct error *error)
{
    const struct lma_range *range = lma_config_range(lma->config, &prefix->address);

    if (pool_with(lma, prefix))
        return true;
    if (!range || !range->pool || !range->home)
        return fail(error, "%s is in no pool of home network prefixes; add a 'pool' section for it",
                    prefix_text(prefix).string);
    return fail(error, "%s is not one of the /%u prefixes of pool \"%s\"",
                prefix_text(prefix).string, range->pool->prefix_length,
                text_printable(range->pool->item.name).string);
}

/* The address is looked for in the VRF of the section's own pool. */
static bool apply_ipv4_address(const struct lma *lma, struct lma_profile *profile,
                               const struct in6_addr *address, struct error *error)
{
    struct prefix host = {
        address_in_vrf(*address, profile->ipv4_pool ? profile->ipv4_pool->table : 0), 128};
    const struct lma_pool_config *pool = pool_with(lma, &host);

    if (!pool || (lma_config_reserves(lma->config, pool, &host.address) &&
                  !address_equal(&host.address, &profile->ipv4_address)))
        return fail(error, "%s is no free host address of an IPv4 pool",
                    address_text(address).string);
    profile->ipv4_pool = pool;
    profile->ipv4_address = host.address;
    return true;
}

static bool apply(void *core, void *settings, const char *node,
                  const struct radius_authorization *authorization, struct error *error)
{
    const prefix_list *prefixes = &authorization->prefixes;
    const struct in6_addr *ipv4_address = &authorization->ipv4_address.address;
    struct lma_profile *profile = settings;

    (void)node;
    if (authorization->features & RADIUS_IP4_HOA_ONLY_SUPPORTED) {
        profile->pool = NULL;
        profile->prefixes = (prefix_list){0};
    } else if (prefixes->count) {
        profile->prefixes = *prefixes;
        for (size_t i = 0; i < prefixes->count; i++)
            if (!check_prefix(core, &prefixes->items[i], error))
                return false;
    }
    if (authorization->services.count)
        lma_profile_allow_services(profile, authorization->services);
    if (!radius_allows(authorization, RADIUS_IP4_HOA_SUPPORTED | RADIUS_IP4_HOA_ONLY_SUPPORTED)) {
        profile->ipv4_pool = NULL;
        return true;
    }
    return address_is_zero(ipv4_address) || apply_ipv4_address(core, profile, ipv4_address, error);
}

/* Without addresses, a session that the node has already is removed at a reload or a restart. */
static void deny(void *settings)
{
    struct lma_profile *profile = settings;

    profile->enabled = false;
    profile->pool = profile->ipv4_pool = NULL;
    profile->prefixes = (prefix_list){0};
}

const struct radius_role lma_radius_role = {uses_radius, write_request, apply, deny};
