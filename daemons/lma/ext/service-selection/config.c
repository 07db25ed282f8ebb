#include "daemons/lma/ext/service-selection/config.h"

#include <stdlib.h>

#include "wire/service.h"

static const struct setting mag_settings[] = {
    {"session-per-service", &setting_flag, 0, .fallback = "false"},
    {0},
};

#define NODE(member) offsetof(struct service_profile, member)
static const struct setting node_settings[] = {
    {"services", &setting_string, NODE(services), .flags = SETTING_LIST},
    {"service-pools", &setting_string, NODE(pool_texts), .flags = SETTING_LIST},
    {0},
};

struct bytes lma_service_of_pool(const struct service_profile *profile, size_t index)
{
    const char *text = profile->pool_texts.items[index];

    return (struct bytes){(const uint8_t *)text, strcspn(text, "=")};
}

/* Names that differ only in case count as one, since an APN would select both. */
static bool has_pool(const struct service_profile *profile, struct bytes service, bool ipv4)
{
    for (size_t i = 0; i < profile->pool_texts.count && profile->pools[i]; i++)
        if (prefix_is_ipv4(&profile->pools[i]->range) == ipv4 &&
            mh_service_equal(service, lma_service_of_pool(profile, i)))
            return true;
    return false;
}

/* Why the service cannot have the pool, or NULL. */
static const char *pool_fault(const struct lma_profile *node, struct bytes service,
                              const struct lma_pool_config *pool)
{
    if (!pool || pool->delegated)
        return "there is no such pool of home addresses";

    bool ipv4 = prefix_is_ipv4(&pool->range);

    if (!lma_profile_has_family(node, ipv4))
        return ipv4 ? "the node needs an 'ipv4-pool' too" : "the node needs a 'pool' too";
    if (ipv4 && pool->table != node->ipv4_pool->table)
        return "the pool is in another table than the node's 'ipv4-pool'";
    return has_pool(lma_service_profile(node), service, ipv4)
               ? "the service has a pool of that family already"
               : NULL;
}

static bool check_node(void *file, void *node, struct error *error)
{
    const struct lma_config *config = file;
    struct service_profile *profile = lma_service_profile(node);

    if (profile->pool_texts.count)
        profile->pools = memory_new(profile->pool_texts.count * sizeof(void *));
    for (size_t i = 0; i < profile->pool_texts.count; i++) {
        const char *text = profile->pool_texts.items[i], *sign = strchr(text, '=');
        const struct lma_pool_config *pool = sign ? config_find(&config->pools, sign + 1) : NULL;
        const char *fault = sign && sign != text
                                ? pool_fault(node, lma_service_of_pool(profile, i), pool)
                                : "expected SERVICE=POOL";

        if (fault)
            return config_fail(file, config_line(node, "service-pools"), error, "\"%s\": %s", text,
                               fault);
        profile->pools[i] = pool;
    }
    return true;
}

static void free_node(void *profile)
{
    free(((struct service_profile *)profile)->pools);
}

struct config_part lma_service_mag_part = {"mag", sizeof(bool), .settings = mag_settings};
struct config_part lma_service_node_part = {"node", sizeof(struct service_profile), node_settings,
                                            .check = check_node, .free = free_node};
