#include "daemons/lma/config/config.h"

#include <stdlib.h>

#include <linux/rtnetlink.h>

#include "daemons/radius/config.h"

static const struct setting_type setting_dhcp = SETTING_CHOICE("server", "relay");
static const struct setting_type setting_delegated = SETTING_CHOICE("no", "lma", "dhcp");
static const struct setting_type setting_gre = SETTING_CHOICE("allowed", "required", "unneeded");

/* clang-format off */
#define POOL(member) offsetof(struct lma_pool_config, member)
static const struct setting pool_settings[] = {
    {"prefix", &setting_network, POOL(range), .flags = SETTING_REQUIRED},
    {"prefix-length", &setting_number, POOL(prefix_length), "64", .minimum = 1, .maximum = 128},
    {"delegated", &setting_delegated, POOL(delegated), .fallback = "no"},
    {"router", &setting_ipv4_address, POOL(router), .fallback = NULL},
    {"table", &setting_number, POOL(table), NULL, .minimum = 1, .maximum = INT32_MAX},
    {"dhcp", &setting_dhcp, POOL(dhcp), .fallback = "server"},
    {0},
};

#define MAG(member) offsetof(struct lma_mag, member)
static const struct setting mag_settings[] = {
    {"address", &setting_any_address, MAG(address), .flags = SETTING_REQUIRED},
    {"ipv4-address", &setting_ipv4_address, MAG(ipv4_address), .fallback = NULL},
    {"gre", &setting_gre, MAG(gre), .fallback = "allowed"},
    {"tlv-header", &setting_flag, MAG(tlv_header), .fallback = "true"},
    {"nodes", &setting_string, MAG(nodes), .flags = SETTING_LIST},
    {"prefixes", &setting_range, MAG(prefixes), .flags = SETTING_LIST},
    {"care-of", &setting_range, MAG(care_of), .flags = SETTING_LIST},
    {"wan-addresses", &setting_network, MAG(wan_addresses), .flags = SETTING_LIST},
    {"flow-mobility", &setting_dialect, MAG(dialect), .fallback = "rfc7864"},
    {"identifier", &setting_string, MAG(identifier), .fallback = NULL},
    {"checksum", &setting_checksum, MAG(checksum), .fallback = "rfc6275"},
    {"omit-heartbeats", &setting_flag, MAG(omit_heartbeats), .fallback = "false"},
    {"tolerate-unknown-handoff", &setting_flag, MAG(tolerate_unknown_handoff), .fallback = "false"},
    {0},
};

#define NODE(member) offsetof(struct lma_profile, member)
static const struct setting node_settings[] = {
    {"enabled", &setting_flag, NODE(enabled), .fallback = "true"},
    {"radius", &setting_flag, NODE(radius), .fallback = "false"},
    {"prefixes", &setting_home_prefix, NODE(prefixes), .flags = SETTING_LIST, .most = SESSION_MAX_PREFIXES},
    {"pool", &setting_string, NODE(pool_name), .fallback = NULL},
    {"ipv4-pool", &setting_string, NODE(ipv4_pool_name), .fallback = NULL},
    {"ipv4-address", &setting_ipv4_address, NODE(ipv4_address), .fallback = NULL},
    {"prefix-count", &setting_number, NODE(prefix_count), "1", .minimum = 1, .maximum = SESSION_MAX_PREFIXES},
    {"shared-prefixes", &setting_number, NODE(shared_prefixes), "0", .maximum = SESSION_MAX_PREFIXES},
    {0},
};

#define LMA(member) offsetof(struct lma_config, member)
static const struct setting settings[] = {
    DAEMON_SETTINGS,
    {"min-delay-before-bce-delete", &setting_milliseconds, LMA(delete_delay), "10000", .maximum = 86400 * SECOND},
    {"max-delay-before-new-bce-assign", &setting_milliseconds, LMA(new_session_delay), "1500", .maximum = 3600 * SECOND},
    {"timestamp-validity-window", &setting_milliseconds, LMA(timestamp_window), "300",
     .minimum = MILLISECOND, .maximum = 86400 * SECOND},
    {"max-lifetime", &setting_seconds, LMA(max_lifetime), "1h", SETTING_LIFETIME_RANGE},
    {"max-sessions", &setting_number, LMA(max_sessions), "4000000", .minimum = 1, .maximum = INT32_MAX},
    {"max-sessions-per-node", &setting_number, LMA(max_sessions_per_node), "8", .minimum = 1,
     .maximum = LMA_MAX_SESSIONS_PER_NODE},
    {"accept-forced-ipv4-udp-encapsulation-request", &setting_flag, LMA(accept_forced_udp), .fallback = "false"},
    {0},
};

static const struct config_schema sections[] = {
    {"pool", sizeof(struct lma_pool_config), LMA(pools), pool_settings, NULL},
    {"mag", sizeof(struct lma_mag), LMA(mags), mag_settings, NULL},
    {"node", sizeof(struct lma_profile), LMA(profiles), node_settings, NULL},
    RADIUS_SECTION,
    {0},
};
/* clang-format on */

static const struct config_schema base_schema = {"lma", sizeof(struct lma_config), 0, settings,
                                                 sections};

/* The settings above, and those of the extensions. */
static const struct config_extended *schema(void)
{
    static struct config_extended extended;

    if (!extended.file.name) {
        config_extend(&extended, &base_schema);
        lma_add_extension_settings(&extended);
    }
    return &extended;
}

void lma_config_add_range(struct lma_config *config, struct lma_range range)
{
    config->ranges.items =
        memory_resize(config->ranges.items, config->ranges.count + 1, sizeof(struct lma_range));
    config->ranges.items[config->ranges.count++] = range;
}

static struct in6_addr host_in(const struct prefix *subnet, uint32_t number)
{
    struct in6_addr address = subnet->address;

    address.s6_addr32[3] |= htonl(number & (UINT32_MAX >> (subnet->length - IPV4_MAPPED_BITS)));
    return address;
}

static bool is_host(const struct prefix *subnet, const struct in6_addr *address)
{
    struct in6_addr last = host_in(subnet, UINT32_MAX);

    return prefix_contains(subnet, address) && !address_equal(address, &subnet->address) &&
           !address_equal(address, &last);
}

/* Notes that a pool is in the table. Fails if that makes too many tables. */
static bool use_table(struct lma_config *config, unsigned table)
{
    for (size_t i = 0; i < ARRAY_LENGTH(config->tables); i++) {
        if (!config->tables[i] || config->tables[i] == table) {
            config->tables[i] = table;
            return true;
        }
    }
    return false;
}

static bool check_ipv4_pool(struct lma_config *config, struct lma_pool_config *pool,
                            struct error *error)
{
    const struct config_item *file = &config->daemon.item, *item = &pool->item;

    if (pool->range.length < IPV4_MAPPED_BITS + 8 || pool->range.length > IPV4_MAPPED_BITS + 30 ||
        config_is_set(item, "prefix-length"))
        return config_fail(file, config_line(item, "prefix"), error,
                           "an IPv4 pool is a /8 to a /30, and has no 'prefix-length'");
    if (!config_is_set(item, "router"))
        pool->router = host_in(&pool->range, 1);
    if (!is_host(&pool->range, &pool->router))
        return config_fail(file, config_line(item, "router"), error, "the router is no host of %s",
                           prefix_text(&pool->range).string);
    if (pool->table >= RT_TABLE_COMPAT && pool->table <= RT_TABLE_LOCAL)
        return config_fail(file, config_line(item, "table"), error,
                           "that table is the kernel's own");
    if (pool->table && !use_table(config, pool->table))
        return config_fail(file, config_line(item, "table"), error,
                           "pools are in %d tables at most, besides the main one",
                           FORWARD_MAX_VRFS - 1);
    pool->prefix_length = 128;
    pool->range.address = address_in_vrf(pool->range.address, pool->table);
    return true;
}

/* Checks a pool of IPv6 prefixes, or of delegated IPv4 prefixes. */
static bool check_prefix_pool(const struct lma_config *config, struct lma_pool_config *pool,
                              struct error *error)
{
    const struct config_item *file = &config->daemon.item, *item = &pool->item;

    for (const char *const *name = (const char *[]){"router", "table", "dhcp", NULL}; *name; name++)
        if (config_is_set(item, *name))
            return config_fail(file, config_line(item, *name), error,
                               "'%s' is for an IPv4 pool of home addresses", *name);
    if (prefix_is_ipv4(&pool->range)) {
        pool->prefix_length =
            IPV4_MAPPED_BITS + (config_is_set(item, "prefix-length") ? pool->prefix_length : 28);
        if (pool->prefix_length > 128)
            return config_fail(file, config_line(item, "prefix-length"), error,
                               "an IPv4 prefix has 32 bits at most");
    }
    return pool->prefix_length >= pool->range.length ||
           config_fail(file, config_line(item, "prefix"), error, "%s is too small to hold a /%u",
                       prefix_text(&pool->range).string,
                       pool->prefix_length - (prefix_is_ipv4(&pool->range) ? IPV4_MAPPED_BITS : 0));
}

static bool check_pools(struct lma_config *config, struct error *error)
{
    CONFIG_EACH(struct lma_pool_config, pool, &config->pools) {
        if (lma_pool_is_ipv4_subnet(pool) ? !check_ipv4_pool(config, pool, error)
                                          : !check_prefix_pool(config, pool, error))
            return false;
        lma_config_add_range(config, (struct lma_range){pool->range, &pool->item, pool,
                                                        config_line(&pool->item, "prefix"),
                                                        pool->delegated == LMA_NOT_DELEGATED});
    }
    return true;
}

struct mag_address {
    struct list_link in_config;
    struct table_link by_address;
    const struct in6_addr *address;
    const struct lma_mag *mag;
};

static bool index_address(struct lma_config *config, const struct lma_mag *mag,
                          const struct in6_addr *address, struct error *error)
{
    const struct lma_mag *twin = lma_config_mag(config, address);

    if (address_is_zero(address) || twin == mag)
        return true;
    if (twin)
        return config_fail(&config->daemon.item, config_line(&mag->item, "address"), error,
                           "mag \"%s\" on line %d has the same address", twin->item.name,
                           twin->item.line);

    struct mag_address *entry = memory_new(sizeof(*entry));

    *entry = (struct mag_address){.address = address, .mag = mag};
    list_append(&config->mag_addresses, &entry->in_config);
    table_insert(&config->mags_by_address, &entry->by_address, address, sizeof(*address));
    return daemon_config_check_peer(&config->daemon, &mag->item, address, error);
}

struct wan_range {
    struct list_link in_config;
    struct prefix_link by_prefix;
    const struct lma_mag *mag;
};

static void index_wan_range(struct lma_config *config, const struct lma_mag *mag,
                            const struct prefix *prefix)
{
    if (prefix_table_find(&config->mags_by_wan_range, prefix))
        return;

    struct wan_range *range = memory_new(sizeof(*range));

    *range = (struct wan_range){.by_prefix.prefix = *prefix, .mag = mag};
    list_append(&config->wan_ranges, &range->in_config);
    prefix_table_insert(&config->mags_by_wan_range, &range->by_prefix);
}

/* Where the `wan-addresses` of several MAGs hold the address, the first in the file has it. */
static const struct lma_mag *mag_by_wan_address(const struct lma_config *config,
                                                const struct in6_addr *address)
{
    const struct prefix_table *ranges = &config->mags_by_wan_range;
    const struct lma_mag *first = NULL;

    for (size_t i = 0; i < ranges->length_count; i++) {
        struct prefix prefix = prefix_of(address, ranges->lengths[i]);
        struct prefix_link *link = prefix_table_find(ranges, &prefix);
        const struct lma_mag *mag =
            link ? CONTAINER_OF(link, struct wan_range, by_prefix)->mag : NULL;

        if (mag && (!first || mag->item.index < first->item.index))
            first = mag;
    }
    return first;
}

static bool check_mags(struct lma_config *config, struct error *error)
{
    CONFIG_EACH(struct lma_mag, mag, &config->mags) {
        for (size_t i = 0; i < mag->wan_addresses.count; i++)
            index_wan_range(config, mag, &mag->wan_addresses.items[i]);
        for (size_t i = 0; i < mag->nodes.count; i++)
            pattern_set_add(&mag->node_patterns, mag->nodes.items[i], mag);
    }
    CONFIG_EACH(struct lma_mag, mag, &config->mags)
        if (!daemon_config_check_addresses(&config->daemon, &mag->item, &mag->address,
                                           &mag->ipv4_address, error) ||
            !index_address(config, mag, &mag->address, error) ||
            !index_address(config, mag, &mag->ipv4_address, error))
            return false;
    return true;
}

static bool find_pool(const struct lma_config *config, const struct lma_profile *profile, bool ipv4,
                      const struct lma_pool_config **pool, struct error *error)
{
    const char *name = ipv4 ? profile->ipv4_pool_name : profile->pool_name;

    *pool = name ? config_find(&config->pools, name) : NULL;
    if (*pool && (*pool)->delegated)
        return config_fail(&config->daemon.item,
                           config_line(&profile->item, ipv4 ? "ipv4-pool" : "pool"), error,
                           "pool \"%s\" is for delegation", name);
    return !name || (*pool && prefix_is_ipv4(&(*pool)->range) == ipv4) ||
           config_fail(&config->daemon.item,
                       config_line(&profile->item, ipv4 ? "ipv4-pool" : "pool"), error,
                       "there is no %spool \"%s\"",
                       ipv4    ? "IPv4 "
                       : *pool ? "IPv6 "
                               : "",
                       name);
}

static bool reserve_ipv4_address(struct lma_config *config, struct lma_profile *profile,
                                 struct error *error)
{
    const struct lma_pool_config *pool = profile->ipv4_pool;
    struct in6_addr *address = &profile->ipv4_address;

    if (address_is_zero(address))
        return true;
    *address = address_in_vrf(*address, pool ? pool->table : 0);
    if (!pool || lma_config_reserves(config, pool, address))
        return config_fail(&config->daemon.item, config_line(&profile->item, "ipv4-address"), error,
                           "%s is no free host address of the node's 'ipv4-pool'",
                           address_text(address).string);
    table_insert(&config->fixed_ipv4_addresses, &profile->by_ipv4_address, address,
                 sizeof(*address));
    return true;
}

bool lma_config_reserves(const struct lma_config *config, const struct lma_pool_config *pool,
                         const struct in6_addr *address)
{
    struct in6_addr router = address_in_vrf(pool->router, pool->table);

    return address_is_ipv4(address) && !pool->delegated &&
           (!is_host(&pool->range, address) || address_equal(address, &router) ||
            TABLE_FIND(&config->fixed_ipv4_addresses, address, sizeof(*address), struct lma_profile,
                       by_ipv4_address));
}

static bool check_profile(struct lma_config *config, struct lma_profile *profile,
                          struct error *error)
{
    const struct config_item *file = &config->daemon.item, *item = &profile->item;

    if (!daemon_config_check_node(&config->daemon, item,
                                  (const char *[]){"prefixes", "ipv4-address", NULL}, error))
        return false;
    if (!find_pool(config, profile, false, &profile->pool, error) ||
        !find_pool(config, profile, true, &profile->ipv4_pool, error) ||
        !reserve_ipv4_address(config, profile, error))
        return false;
    if (profile->enabled && !profile->radius && !profile->pool && !profile->prefixes.count &&
        !profile->ipv4_pool)
        return config_fail(file, item->line, error,
                           "node \"%s\" needs 'pool' or 'prefixes', or 'ipv4-pool'", item->name);
    for (size_t i = 0; i < profile->prefixes.count; i++)
        lma_config_add_range(config, (struct lma_range){profile->prefixes.items[i], item, NULL,
                                                        config_line(item, "prefixes"), true});
    return true;
}

static int compare_ranges(const void *first, const void *second)
{
    return memcmp(first, second, PREFIX_KEY_SIZE);
}

static struct text range_text(const struct lma_range *range)
{
    return text_format("%s of %s \"%s\"", prefix_text(&range->prefix).string,
                       range->owner->schema->name, range->owner->name);
}

/* After sorting, a range that covers others stands right before the first of them. */
static bool check_overlaps(struct lma_config *config, struct error *error)
{
    struct lma_range *ranges = config->ranges.items;

    if (!ranges)
        return true;
    qsort(ranges, config->ranges.count, sizeof(*ranges), compare_ranges);
    for (size_t i = 1; i < config->ranges.count; i++) {
        size_t later = ranges[i].line < ranges[i - 1].line ? i - 1 : i;
        size_t earlier = later == i ? i - 1 : i;

        if (prefix_covers(&ranges[i - 1].prefix, &ranges[i].prefix))
            return config_fail(&config->daemon.item, ranges[later].line, error,
                               "%s overlaps %s on line %d", range_text(&ranges[later]).string,
                               range_text(&ranges[earlier]).string, ranges[earlier].line);
    }
    return true;
}

/* A tunnel end inside a home prefix would be routed into its own tunnel. */
static bool check_outside(const struct lma_config *config, const struct in6_addr *address,
                          struct error *error)
{
    const struct lma_range *range = lma_config_range(config, address);

    return !range ||
           config_fail(&config->daemon.item, range->line, error, "%s contains the tunnel end %s",
                       range_text(range).string, address_text(address).string);
}

static bool check(struct lma_config *config, struct error *error)
{
    for (enum dialect dialect = 0; dialect < DIALECT_KINDS; dialect++)
        dialect_add_features(&config->features[dialect], &config->daemon, dialect);
    if (!daemon_config_check(&config->daemon, error) || !check_pools(config, error) ||
        !check_mags(config, error))
        return false;
    CONFIG_EACH(struct lma_profile, profile, &config->profiles)
        if (!check_profile(config, profile, error))
            return false;
    if (!config_check_parts(schema(), &config->daemon.item, error) ||
        !check_overlaps(config, error))
        return false;
    LIST_EACH(struct mag_address, entry, &config->mag_addresses, in_config)
        if (!check_outside(config, entry->address, error))
            return false;
    return check_outside(config, &config->daemon.address, error) &&
           check_outside(config, &config->daemon.ipv4_address, error);
}

struct lma_config *lma_config_load(const char *path, const char *text, struct error *error)
{
    struct lma_config *config = config_parse(&schema()->file, path, text, error);

    if (config && !check(config, error)) {
        lma_config_free(config);
        return NULL;
    }
    return config;
}

void lma_config_free(struct lma_config *config)
{
    LIST_EACH(struct mag_address, entry, &config->mag_addresses, in_config)
        free(entry);
    LIST_EACH(struct wan_range, range, &config->wan_ranges, in_config)
        free(range);
    CONFIG_EACH(struct lma_mag, mag, &config->mags)
        pattern_set_free(&mag->node_patterns);
    prefix_table_free(&config->mags_by_wan_range);
    table_free(&config->mags_by_address);
    table_free(&config->fixed_ipv4_addresses);
    free(config->ranges.items);
    config_free_parts(schema(), &config->daemon.item);
    config_free(&config->daemon.item);
}

const struct lma_mag *lma_config_mag(const struct lma_config *config,
                                     const struct in6_addr *address)
{
    const struct mag_address *entry = TABLE_FIND(&config->mags_by_address, address,
                                                 sizeof(*address), struct mag_address, by_address);

    return entry ? entry->mag : mag_by_wan_address(config, address);
}

static int compare_with_range(const void *address, const void *range)
{
    const struct prefix *prefix = &((const struct lma_range *)range)->prefix;

    return prefix_contains(prefix, address)
               ? 0
               : memcmp(address, &prefix->address, sizeof(prefix->address));
}

const struct lma_range *lma_config_range(const struct lma_config *config,
                                         const struct in6_addr *address)
{
    if (!config->ranges.count)
        return NULL;
    return bsearch(address, config->ranges.items, config->ranges.count, sizeof(struct lma_range),
                   compare_with_range);
}
