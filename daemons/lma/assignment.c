#include "daemons/lma/assignment.h"

bool lma_node_may_use(const struct lma *lma, const struct lma_profile *profile,
                      const struct prefix *prefix)
{
    return prefix_listed(prefix, profile->prefixes.items, profile->prefixes.count) ||
           (profile->pool && lma_pool_has(&lma->pools[profile->pool->item.index], prefix));
}

bool lma_mag_may_register(const struct lma_mag *mag, const struct prefix *prefix)
{
    return !mag->prefixes.count || prefix_list_covers(&mag->prefixes, prefix);
}

static uint8_t grant(const struct lma_request *request, const struct prefix *prefix,
                     struct lma_assignment *assignment)
{
    if (!lma_node_may_use(request->lma, request->profile, prefix) ||
        !lma_mag_may_register(request->mag, prefix))
        return MH_STATUS_PREFIX_NOT_AUTHORIZED;
    if (prefix_listed(prefix, assignment->prefixes, assignment->count))
        return MH_STATUS_ACCEPTED;
    if (assignment->count == SESSION_MAX_PREFIXES)
        return MH_STATUS_INSUFFICIENT_RESOURCES;
    assignment->prefixes[assignment->count++] = *prefix;
    return MH_STATUS_ACCEPTED;
}

static bool fixed_prefixes_free(const struct lma_request *request)
{
    const prefix_list *fixed = &request->profile->prefixes;

    for (size_t i = 0; i < fixed->count; i++)
        if (lma_prefix_find(request->lma, &fixed->items[i]))
            return false;
    return fixed->count > 0;
}

/* Rules 1 and 2 */
static uint8_t allocate(const struct lma_request *request, struct lma_assignment *assignment)
{
    const struct lma_profile *profile = request->profile;
    uint8_t status = MH_STATUS_ACCEPTED;

    if (fixed_prefixes_free(request)) {
        for (size_t i = 0; i < profile->prefixes.count && status == MH_STATUS_ACCEPTED; i++)
            status = grant(request, &profile->prefixes.items[i], assignment);
        return status;
    }
    if (!profile->pool)
        return MH_STATUS_INSUFFICIENT_RESOURCES;
    if (!lma_mag_may_register(request->mag, &profile->pool->range))
        return MH_STATUS_PREFIX_NOT_AUTHORIZED;
    assignment->count = profile->prefix_count;
    if (!lma_pool_choose(&request->lma->pools[profile->pool->item.index], assignment->prefixes,
                         assignment->count))
        return MH_STATUS_INSUFFICIENT_RESOURCES;
    return MH_STATUS_ACCEPTED;
}

uint8_t lma_assign(const struct lma_request *request, struct lma_assignment *assignment)
{
    uint8_t status = MH_STATUS_ACCEPTED;

    assignment->count = 0;
    MH_EACH_OPTION(asked, request->message, MH_OPTION_HOME_PREFIX)
        if (address_is_zero(&asked->prefix.address))
            return allocate(request, assignment);
    /* Rule 3. The lookup has shown that none of these is bound. */
    MH_EACH_OPTION(asked, request->message, MH_OPTION_HOME_PREFIX)
        if (status == MH_STATUS_ACCEPTED)
            status = grant(request, &asked->prefix, assignment);
    return status;
}
