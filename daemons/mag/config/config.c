#include "daemons/mag/config/config.h"

#include <stdlib.h>

#include "daemons/radius/config.h"
#include "wire/registry.h"

struct mag_link_layer {
    struct table_link link;
    const struct mag_profile *owner;
};

static bool parse_technology(const struct setting *setting, const char *text, void *value,
                             struct error *error)
{
    (void)setting;
    return mh_technology_parse(text, value, error);
}

static bool parse_handoff(const struct setting *setting, const char *text, void *value,
                          struct error *error)
{
    (void)setting;
    return mh_handoff_parse(text, value, error);
}

static bool parse_encapsulation(const struct setting *setting, const char *text, void *value,
                                struct error *error)
{
    (void)setting;
    return encapsulation_parse(text, value) ||
           fail(error, "expected ip, gre, gre-key, udp, udp-tlv, udp-gre or udp-gre-key");
}

static bool parse_families(const struct setting *setting, const char *text, void *value,
                           struct error *error)
{
    unsigned *families = value;
    bool valid =
        setting_choose((const char *[]){"ipv6", "ipv4", "dual", NULL}, text, families, error);

    (void)setting;
    *families += FAMILY_IPV6;
    return valid;
}

/* "198.51.100.7/24" */
static bool parse_host(const struct setting *setting, const char *text, void *value,
                       struct error *error)
{
    struct prefix *host = value;
    struct text copy = text_format("%s", text);
    char *rest = copy.string;
    uint64_t length;

    (void)setting;
    if (!address_parse(strsep(&rest, "/"), &host->address) || !prefix_is_ipv4(host) ||
        !address_is_usable(&host->address) || !rest || !text_to_number(rest, 32, &length))
        return fail(error,
                    "expected an IPv4 address with its subnet's length, such as 198.51.100.7/24");
    host->length = (uint8_t)length;
    return true;
}

static const struct setting_type setting_encapsulation = {sizeof(unsigned),
                                                          .parse = parse_encapsulation};
static const struct setting_type setting_families = {sizeof(unsigned), .parse = parse_families};
static const struct setting_type setting_host = {sizeof(struct prefix), .parse = parse_host};
static const struct setting_type setting_transport = SETTING_CHOICE("ipv6", "ipv4");
static const struct setting_type setting_technology = {1, false, .parse = parse_technology};
static const struct setting_type setting_handoff = {1, false, .parse = parse_handoff};
static const struct setting_type setting_presence = SETTING_CHOICE("carrier", "probe");

/* clang-format off */
#define LMA(member) offsetof(struct mag_lma, member)
static const struct setting lma_settings[] = {
    {"address", &setting_any_address, LMA(address), .flags = SETTING_REQUIRED},
    {"ipv4-address", &setting_ipv4_address, LMA(other_address), .fallback = NULL},
    {"transport", &setting_transport, LMA(over_ipv4), .fallback = NULL},
    {"encapsulation", &setting_encapsulation, LMA(encapsulation), .fallback = "ip"},
    {"realms", &setting_string, LMA(realms), .flags = SETTING_LIST},
    {"flow-mobility", &setting_dialect, LMA(dialect), .fallback = "rfc7864"},
    {"checksum", &setting_checksum, LMA(checksum), .fallback = "rfc6275"},
    {"omit-heartbeats", &setting_flag, LMA(omit_heartbeats), .fallback = "false"},
    {"tolerate-missing-timestamp", &setting_flag, LMA(tolerate_missing_timestamp), .fallback = "false"},
    {0},
};

#define WAN(member) offsetof(struct mag_wan, member)
static const struct setting wan_settings[] = {
    {"technology", &setting_technology, WAN(technology), .flags = SETTING_REQUIRED},
    {"label", &setting_number, WAN(label), .flags = SETTING_REQUIRED, .maximum = UINT8_MAX},
    {"bid", &setting_number, WAN(id), NULL, .minimum = 1, .maximum = UINT8_MAX - 1},
    {"transport", &setting_transport, WAN(over_ipv4), .fallback = NULL},
    {"encapsulation", &setting_encapsulation, WAN(encapsulation), .fallback = NULL},
    {0},
};

#define NEIGHBOUR(member) offsetof(struct mag_neighbour, member)
static const struct setting neighbour_settings[] = {
    {"address", &setting_any_address, NEIGHBOUR(address), .flags = SETTING_REQUIRED},
    {"checksum", &setting_checksum, NEIGHBOUR(checksum), .fallback = "rfc6275"},
    {"encapsulation", &setting_encapsulation, NEIGHBOUR(encapsulation), .fallback = NULL},
    {"access-points", &setting_string, NEIGHBOUR(access_points), .flags = SETTING_LIST},
    {"forwarding", &setting_flag, NEIGHBOUR(forwarding), .fallback = "true"},
    {0},
};

#define NODE(member) offsetof(struct mag_profile, member)
static const struct setting node_settings[] = {
    {"enabled", &setting_flag, NODE(enabled), .fallback = "true"},
    {"radius", &setting_flag, NODE(radius), .fallback = "false"},
    {"lma", &setting_string, NODE(lma_name), .fallback = NULL},
    {"link-layer", &setting_link_address, NODE(link_layers), .flags = SETTING_LIST},
    {"prefixes", &setting_home_prefix, NODE(prefixes), .flags = SETTING_LIST, .most = SESSION_MAX_PREFIXES},
    {"family", &setting_families, NODE(families), .fallback = "ipv6"},
    {"ipv4-address", &setting_host, NODE(ipv4_address), .fallback = NULL},
    {"local-routing", &setting_flag, NODE(local_routing), .fallback = NULL},
    {"logical", &setting_flag, NODE(logical), .fallback = "false"},
    {0},
};

#define ACCESS(member) offsetof(struct mag_access, member)
static const struct setting access_settings[] = {
    {"technology", &setting_technology, ACCESS(technology), .flags = SETTING_REQUIRED},
    {"node", &setting_string, ACCESS(node), .fallback = NULL},
    {"presence", &setting_presence, ACCESS(presence), .fallback = NULL},
    {"handoff", &setting_handoff, ACCESS(handoff), .fallback = "unknown"},
    {0},
};

#define MAG(member) offsetof(struct mag_config, member)
#define TIMEOUT_RANGE .minimum = MILLISECOND, .maximum = 3600 * SECOND
static const struct setting settings[] = {
    DAEMON_SETTINGS,
    {"identifier", &setting_string, MAG(identifier), .fallback = NULL},
    {"lifetime", &setting_seconds, MAG(lifetime), "10min", SETTING_LIFETIME_RANGE},
    {"initial-bindack-timeout", &setting_seconds, MAG(initial_timeout), "1s", TIMEOUT_RANGE},
    {"max-bindack-timeout", &setting_seconds, MAG(max_timeout), "32s", TIMEOUT_RANGE},
    {"max-update-rate", &setting_number, MAG(max_update_rate), "3", .minimum = 1, .maximum = 1000},
    {"enable-mag-local-routing", &setting_flag, MAG(local_routing), .fallback = "false"},
    {"local-networks", &setting_home_prefix, MAG(local_networks), .flags = SETTING_LIST | SETTING_RESTART},
    {"max-rtr-adv-interval", &setting_seconds, MAG(advertisement_interval), "10min",
     .minimum = 4 * SECOND, .maximum = 1800 * SECOND},
    {"prefix-lifetime", &setting_seconds, MAG(prefix_lifetime), "2h", .minimum = 4 * SECOND,
     .maximum = SECOND * 86400 * 365},
    {"force-ipv4-udp-encapsulation-support", &setting_flag, MAG(force_udp), .fallback = "false"},
    {"dhcp-lease-time", &setting_seconds, MAG(lease_time), "1h", .minimum = 4 * SECOND, .maximum = SECOND * 86400 * 365},
    {"ipv4-name-servers", &setting_ipv4_address, MAG(name_servers), .flags = SETTING_LIST, .most = MAX_NAME_SERVERS},
    {"ipv4-dhcp-servers", &setting_ipv4_address, MAG(ipv4_dhcp_servers), .flags = SETTING_LIST | SETTING_RESTART, .most = 8},
    {"dhcp-servers", &setting_address, MAG(dhcp_servers), .flags = SETTING_LIST | SETTING_RESTART, .most = 8},
    {0},
};

static const struct config_schema sections[] = {
    {"lma", sizeof(struct mag_lma), MAG(lmas), lma_settings, NULL},
    {"wan", sizeof(struct mag_wan), MAG(wans), wan_settings, NULL},
    {"neighbour", sizeof(struct mag_neighbour), MAG(neighbours), neighbour_settings, NULL},
    {"node", sizeof(struct mag_profile), MAG(profiles), node_settings, NULL},
    {"access", sizeof(struct mag_access), MAG(accesses), access_settings, NULL},
    RADIUS_SECTION,
    {0},
};
/* clang-format on */

static const struct config_schema base_schema = {"mag", sizeof(struct mag_config), 0, settings,
                                                 sections};

/* The settings above, and those of the extensions. */
static const struct config_extended *schema(void)
{
    static struct config_extended extended;

    if (!extended.file.name) {
        config_extend(&extended, &base_schema);
        mag_add_extension_settings(&extended);
    }
    return &extended;
}

static const struct mag_lma *choose_lma(const struct mag_config *config,
                                        const struct mag_profile *profile, const char *node)
{
    const char *at = strrchr(node, '@');

    if (profile->lma_name)
        return config_find(&config->lmas, profile->lma_name);
    if (config->lmas.all.count == 1) {
        const struct mag_lma *sole =
            CONTAINER_OF(config->lmas.all.first, struct mag_lma, item.in_order);

        if (!sole->realms.count)
            return sole;
    }
    return at ? pattern_set_match(&config->realms, bytes_of_string(at + 1)) : NULL;
}

bool mag_config_policy(const struct mag_config *config, const struct mag_profile *profile,
                       const char *node, struct mag_policy *policy, struct error *error)
{
    struct bytes name = bytes_of_string(node);

    *policy = (struct mag_policy){.profile = profile};
    if (!policy->profile || name.size > NODE_MAX_NAME)
        return fail(error, "no node section matches \"%s\"", text_escape(name).string);
    if (!policy->profile->enabled)
        return fail(error, "node \"%s\" is not %s", text_escape(name).string,
                    profile->radius ? "authorized" : "enabled");
    policy->lma = choose_lma(config, profile, profile->identifier ? profile->identifier : node);
    return policy->lma || fail(error, "no LMA serves \"%s\"; set its 'lma', or an LMA's 'realms'",
                               text_escape(name).string);
}

const struct mag_profile *mag_config_owner(const struct mag_config *config,
                                           const struct link_address *address)
{
    const struct mag_link_layer *entry =
        TABLE_FIND(&config->by_link_layer, address, sizeof(*address), struct mag_link_layer, link);

    return entry ? entry->owner : NULL;
}

struct text mag_config_identity(const struct mag_config *config)
{
    return config->identifier ? text_format("%s", config->identifier)
                              : address_text(&config->daemon.address);
}

const struct mag_lma *mag_config_lma(const struct mag_config *config,
                                     const struct in6_addr *address)
{
    const struct mag_lma_address *entry = TABLE_FIND(
        &config->lmas_by_address, address, sizeof(*address), struct mag_lma_address, link);

    return entry ? entry->lma : NULL;
}

const struct mag_neighbour *mag_config_neighbour(const struct mag_config *config,
                                                 const struct in6_addr *address)
{
    return TABLE_FIND(&config->neighbours_by_address, address, sizeof(*address),
                      struct mag_neighbour, by_address);
}

const struct mag_neighbour *mag_config_access_point(const struct mag_config *config,
                                                    const char *name, struct error *error)
{
    const struct mag_neighbour *named =
        pattern_set_match(&config->access_points, bytes_of_string(name));

    if (!named)
        named = config_find(&config->neighbours, name);
    if (!named)
        fail(error, "no neighbour has the access point \"%s\"",
             text_escape(bytes_of_string(name)).string);
    return named;
}

static bool check_tunnel(const struct mag_config *config, const struct config_item *item,
                         const struct in6_addr *peer, unsigned encapsulation, struct error *error)
{
    if (encapsulation & LAYER_UDP && !address_is_ipv4(peer))
        return config_fail(&config->daemon.item, config_line(item, "encapsulation"), error,
                           "UDP is for tunnels over IPv4");
    return daemon_config_check_peer(&config->daemon, item, peer, error);
}

static bool check_neighbours(struct mag_config *config, struct error *error)
{
    CONFIG_EACH(struct mag_neighbour, neighbour, &config->neighbours) {
        const struct in6_addr *address = &neighbour->address;

        if (mag_config_neighbour(config, address) ||
            address_equal(address, daemon_config_source(&config->daemon, address)))
            return config_fail(&config->daemon.item, config_line(&neighbour->item, "address"),
                               error, "the address is this MAG's own, or another neighbour's");
        table_insert(&config->neighbours_by_address, &neighbour->by_address, address,
                     sizeof(*address));
        for (size_t i = 0; i < neighbour->access_points.count; i++)
            pattern_set_add(&config->access_points, neighbour->access_points.items[i], neighbour);
        neighbour->has_encapsulation = config_is_set(&neighbour->item, "encapsulation");
        if (!check_tunnel(config, &neighbour->item, address, neighbour->encapsulation, error))
            return false;
    }
    return true;
}

/* Of several LMAs with one address, the first in the file has it. */
static void index_lma(struct mag_config *config, const struct mag_lma *lma,
                      struct mag_lma_address *entry, const struct in6_addr *address)
{
    entry->lma = lma;
    if (!address_is_zero(address) && !mag_config_lma(config, address))
        table_insert(&config->lmas_by_address, &entry->link, address, sizeof(*address));
}

static bool check_lma(struct mag_config *config, struct mag_lma *lma, struct error *error)
{
    struct in6_addr ipv4 = lma->other_address,
                    ipv6 = address_is_ipv4(&lma->address) ? in6addr_any : lma->address;

    if (!daemon_config_check_addresses(&config->daemon, &lma->item, &lma->address, &ipv4, error))
        return false;
    if (!config_is_set(&lma->item, "transport"))
        lma->over_ipv4 = address_is_ipv4(&lma->address);
    lma->address = lma->over_ipv4 ? ipv4 : ipv6;
    lma->other_address = lma->over_ipv4 ? ipv6 : ipv4;
    if (address_is_zero(&lma->address))
        return config_fail(&config->daemon.item, config_line(&lma->item, "transport"), error,
                           "the LMA has no address in that family");
    for (size_t i = 0; i < lma->realms.count; i++)
        pattern_set_add(&config->realms, lma->realms.items[i], lma);
    index_lma(config, lma, &lma->entries[0], &lma->address);
    index_lma(config, lma, &lma->entries[1], &lma->other_address);
    if (config->force_udp && lma->over_ipv4)
        lma->encapsulation |= LAYER_UDP | (lma->encapsulation & LAYER_GRE ? LAYER_TLV : 0);
    return check_tunnel(config, &lma->item, &lma->address, lma->encapsulation, error);
}

static bool index_link_layers(struct mag_config *config, const struct mag_profile *profile,
                              struct error *error)
{
    int line = config_line(&profile->item, "link-layer");

    for (size_t i = 0; i < profile->link_layers.count; i++) {
        const struct link_address *address = &profile->link_layers.items[i];
        const struct mag_profile *owner = mag_config_owner(config, address);
        struct mag_link_layer *entry = &config->link_layers[config->by_link_layer.count];

        if (link_address_is_zero(address))
            return config_fail(&config->daemon.item, line, error,
                               "no interface has a zero address");
        if (owner)
            return config_fail(
                &config->daemon.item, line, error, "%s already belongs to node \"%s\" on line %d",
                text_hex(link_address_bytes(address)).string, owner->item.name, owner->item.line);
        entry->owner = profile;
        table_insert(&config->by_link_layer, &entry->link, address, sizeof(*address));
    }
    return true;
}

static bool check_profile(struct mag_config *config, struct mag_profile *profile,
                          struct error *error)
{
    const struct config_item *file = &config->daemon.item, *item = &profile->item;
    struct mag_policy policy;

    if (!daemon_config_check_node(&config->daemon, item,
                                  (const char *[]){"link-layer", "prefixes", "ipv4-address", NULL},
                                  error))
        return false;
    if (profile->lma_name && !config_find(&config->lmas, profile->lma_name))
        return config_fail(file, config_line(item, "lma"), error, "there is no lma \"%s\"",
                           profile->lma_name);
    if (profile->enabled && !profile->radius && !config_is_pattern(item->name) &&
        !mag_config_policy(config, profile, item->name, &policy, error))
        return config_fail(file, item->line, error, "%s", error->text);
    if (!config_is_set(item, "local-routing"))
        profile->local_routing = config->local_routing;
    return index_link_layers(config, profile, error);
}

static bool check_access(const struct mag_config *config, struct mag_access *access,
                         struct error *error)
{
    struct mag_policy policy;

    if (!config_is_set(&access->item, "presence"))
        access->presence = access->node ? PRESENCE_CARRIER : PRESENCE_PROBE;
    if (!access->node)
        return true;

    const struct mag_profile *profile =
        config_match(&config->profiles, bytes_of_string(access->node));

    access->lan = profile && profile->logical;
    if ((profile && (!profile->enabled || profile->radius)) ||
        mag_config_policy(config, profile, access->node, &policy, error))
        return true;
    return config_fail(&config->daemon.item, config_line(&access->item, "node"), error, "%s",
                       error->text);
}

static bool check_not_above(const struct config_item *file, const char *lower, nanoseconds low,
                            const char *higher, nanoseconds high, struct error *error)
{
    return low <= high ||
           config_fail(file, config_line(file, config_is_set(file, higher) ? higher : lower), error,
                       "'%s' must not be shorter than '%s'", higher, lower);
}

/* A MAG without neighbours answers an HI as any that lacks the extension: with a Binding Error. */
static void choose_features(struct mag_config *config)
{
    for (enum dialect dialect = 0; dialect < DIALECT_KINDS; dialect++) {
        dialect_add_features(&config->features[dialect], &config->daemon, dialect);
        if (config->neighbours.all.count)
            mh_features_add(&config->features[dialect], &mh_rfc5949);
    }
}

static bool check(struct mag_config *config, struct error *error)
{
    const struct config_item *file = &config->daemon.item;
    size_t link_layers = 0;

    choose_features(config);
    if (config->identifier && strlen(config->identifier) >= NODE_MAX_NAME)
        return config_fail(file, config_line(file, "identifier"), error,
                           "'identifier' has %d bytes at most", NODE_MAX_NAME - 1);

    if (!daemon_config_check(&config->daemon, error) || !check_neighbours(config, error) ||
        !check_not_above(file, "initial-bindack-timeout", config->initial_timeout,
                         "max-bindack-timeout", config->max_timeout, error) ||
        !check_not_above(file, "max-rtr-adv-interval", config->advertisement_interval,
                         "prefix-lifetime", config->prefix_lifetime, error))
        return false;
    if (config->ipv4_dhcp_servers.count && address_is_zero(&config->daemon.ipv4_address))
        return config_fail(file, config_line(file, "ipv4-dhcp-servers"), error,
                           "a relay needs an 'ipv4-address'");
    config->realms.ignore_case = true;
    CONFIG_EACH(struct mag_lma, lma, &config->lmas)
        if (!check_lma(config, lma, error))
            return false;
    if (!mag_config_check_wans(config, error))
        return false;
    CONFIG_EACH(struct mag_profile, profile, &config->profiles)
        link_layers += profile->link_layers.count;
    config->link_layers = memory_new(link_layers * sizeof(*config->link_layers));
    CONFIG_EACH(struct mag_profile, profile, &config->profiles)
        if (!check_profile(config, profile, error))
            return false;
    CONFIG_EACH(struct mag_access, access, &config->accesses)
        if (!check_access(config, access, error))
            return false;
    return config_check_parts(schema(), &config->daemon.item, error);
}

struct mag_config *mag_config_load(const char *path, const char *text, struct error *error)
{
    struct mag_config *config = config_parse(&schema()->file, path, text, error);

    if (config && !check(config, error)) {
        mag_config_free(config);
        return NULL;
    }
    return config;
}

void mag_config_free(struct mag_config *config)
{
    pattern_set_free(&config->realms);
    pattern_set_free(&config->access_points);
    table_free(&config->lmas_by_address);
    table_free(&config->neighbours_by_address);
    table_free(&config->by_link_layer);
    free(config->link_layers);
    config_free_parts(schema(), &config->daemon.item);
    config_free(&config->daemon.item);
}
