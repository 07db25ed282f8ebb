/* The MAG's Access-Request, and what the Access-Accept makes of a profile (RFC 6572 5). */
#include "daemons/mag/ext/radius/radius.h"
#include "daemons/mag/ext/service-selection/config.h"

static bool uses_radius(const void *section)
{
    const struct mag_profile *profile = section;

    return profile->radius && profile->enabled;
}

static void write_request(void *core, const void *section, const struct policy_query *query,
                          struct writer *attributes)
{
    const struct daemon_config *config = &((struct mag *)core)->config->daemon;
    const struct mag_profile *profile = section;
    const char *service = mag_profile_service(profile);

    radius_add_number(attributes, RADIUS_SERVICE_TYPE, RADIUS_LOGIN, 4);
    radius_add_number(
        attributes, RADIUS_FEATURE_VECTOR,
        RADIUS_PMIP6_SUPPORTED | RADIUS_IP4_HOA_SUPPORTED |
            (profile->local_routing ? RADIUS_LOCAL_MAG_ROUTING_SUPPORTED : 0) |
            (address_is_zero(&config->ipv4_address) ? 0 : RADIUS_IP4_TRANSPORT_SUPPORTED),
        sizeof(uint64_t));
    if (query->hint && query->hint->link_layer.size)
        radius_add_link_layer(attributes, query->hint->link_layer);
    else if (profile->link_layers.count == 1)
        radius_add_link_layer(attributes, link_address_bytes(&profile->link_layers.items[0]));
    if (service)
        radius_add(attributes, RADIUS_SERVICE_SELECTION, bytes_of_string(service));
}

/* RFC 6572 4.2: the node is registered under the server's name, unless the file turns that off. */
static bool apply_identifier(const struct mag_config *config, struct mag_profile *profile,
                             const char *identifier, struct error *error)
{
    const struct mag_profile *section =
        identifier ? config_match(&config->profiles, bytes_of_string(identifier)) : NULL;

    profile->identifier = identifier;
    return !section || section->enabled ||
           fail(error, "its Mobile-Node-Identifier \"%s\" is not enabled",
                text_escape(bytes_of_string(identifier)).string);
}

/* The LMA must have a section, since that and the key file say how it is reached. */
static bool apply_lma(const struct mag_config *config, struct mag_profile *profile,
                      const struct radius_authorization *authorization, struct error *error)
{
    const struct in6_addr *named =
        address_is_zero(&authorization->lma) ? &authorization->ipv4_lma : &authorization->lma;
    const struct mag_lma *lma = mag_config_lma(config, named);

    if (address_is_zero(named))
        return true;
    if (!lma)
        lma = mag_config_lma(config, &authorization->ipv4_lma);
    if (!lma)
        return fail(error, "no lma section has the address %s", address_text(named).string);
    profile->lma_name = lma->item.name;
    return true;
}

/* RFC 6572 4.1. Without a MIP6-Feature-Vector, an address from the server adds its family. */
static unsigned families_of(const struct radius_authorization *authorization, unsigned configured)
{
    if (authorization->features & RADIUS_IP4_HOA_ONLY_SUPPORTED)
        return FAMILY_IPV4;
    if (authorization->features)
        return authorization->features & RADIUS_IP4_HOA_SUPPORTED ? FAMILY_BOTH : FAMILY_IPV6;
    return configured | (authorization->prefixes.count ? FAMILY_IPV6 : 0U) |
           (address_is_zero(&authorization->ipv4_address.address) ? 0U : FAMILY_IPV4);
}

static bool apply(void *core, void *settings, const char *node,
                  const struct radius_authorization *authorization, struct error *error)
{
    const struct mag_config *config = ((struct mag *)core)->config;
    struct mag_profile *profile = settings;
    struct mag_policy policy;

    if (!apply_identifier(config, profile, authorization->node_identifier, error) ||
        !apply_lma(config, profile, authorization, error) ||
        !mag_config_policy(config, profile, node, &policy, error))
        return false;
    if (policy.lma->over_ipv4 && !radius_allows(authorization, RADIUS_IP4_TRANSPORT_SUPPORTED))
        return fail(error, "the LMA is reached over IPv4, which the MIP6-Feature-Vector forbids");
    profile->families = families_of(authorization, profile->families);
    profile->local_routing &= radius_allows(authorization, RADIUS_LOCAL_MAG_ROUTING_SUPPORTED);
    if (authorization->prefixes.count)
        profile->prefixes = authorization->prefixes;
    if (!address_is_zero(&authorization->ipv4_address.address))
        profile->ipv4_address = authorization->ipv4_address;
    if (authorization->services.count)
        mag_profile_set_services(profile, authorization->services);
    return true;
}

static void deny(void *settings)
{
    ((struct mag_profile *)settings)->enabled = false;
}

const struct radius_role mag_radius_role = {uses_radius, write_request, apply, deny};
