#include "daemons/lma/base/assignment.h"

#include "daemons/lma/base/ipv4.h"

static bool is_in_profile(const struct lma *lma, const struct lma_profile *profile,
                          const struct prefix *prefix)
{
    if (prefix_is_ipv4(prefix))
        return lma_ipv4_may_use(lma, profile, prefix);
    return prefix_listed(prefix, profile->prefixes.items, profile->prefixes.count) ||
           (profile->pool && lma_pool_has(&lma->pools[profile->pool->item.index], prefix));
}

static bool pool_hands_out(const struct lma *lma, const struct lma_pool_config *pool,
                           const struct prefix *prefix)
{
    return lma_pool_has(&lma->pools[pool->item.index], prefix) &&
           !lma_config_reserves(lma->config, pool, &prefix->address);
}

bool lma_node_may_use(const struct lma *lma, const struct lma_profile *profile,
                      const struct prefix *prefix)
{
    if (is_in_profile(lma, profile, prefix))
        return true;

    const struct lma_range *range = lma_config_range(lma->config, &prefix->address);

    return range && range->pool && LMA_ASK_HOOKS(offers_pool, profile, range->pool) &&
           pool_hands_out(lma, range->pool, prefix);
}

bool lma_pbu_may_use(const struct lma_pbu *pbu, const struct prefix *prefix)
{
    const struct lma_pool_config *chosen = LMA_ASK_HOOKS(choose_pool, pbu, prefix_is_ipv4(prefix));

    if (chosen)
        return pool_hands_out(pbu->lma, chosen, prefix);
    /* RFC 5149 4.1: a later PBU need not name the service, so its prefix may be of any. */
    return lma_pbu_option(pbu, MH_OPTION_SERVICE)
               ? is_in_profile(pbu->lma, pbu->profile, prefix)
               : lma_node_may_use(pbu->lma, pbu->profile, prefix);
}

bool lma_mag_may_register(const struct lma_mag *mag, const struct prefix *prefix)
{
    return !mag->prefixes.count || prefix_is_ipv4(prefix) ||
           prefix_list_covers(&mag->prefixes, prefix);
}

static uint8_t grant(const struct lma_pbu *pbu, const struct prefix *prefix,
                     struct lma_assignment *assignment)
{
    if (prefix_is_ipv4(prefix) || !lma_pbu_may_use(pbu, prefix) ||
        !lma_mag_may_register(pbu->mag, prefix))
        return MH_STATUS_PREFIX_NOT_AUTHORIZED;
    if (prefix_listed(prefix, assignment->prefixes, assignment->count))
        return MH_STATUS_ACCEPTED;
    if (assignment->count == SESSION_MAX_PREFIXES)
        return MH_STATUS_INSUFFICIENT_RESOURCES;
    assignment->prefixes[assignment->count++] = *prefix;
    return MH_STATUS_ACCEPTED;
}

static bool fixed_prefixes_free(const struct lma_pbu *pbu)
{
    const prefix_list *fixed = &pbu->profile->prefixes;

    for (size_t i = 0; i < fixed->count; i++) {
        const struct lma_prefix *bound = lma_prefix_find_swept(pbu->lma, &fixed->items[i]);

        if (bound && (bound->node != pbu->node || lma_prefix_has_session(bound)))
            return false;
    }
    return fixed->count > 0;
}

/*
 * Gives a new session the prefixes that the node has already: those that its interfaces share,
 * those that an extension has kept after their session ended, and those that were added to the
 * other session (RFC 7864 3.1). Without the last, each return of an interface would add one more.
 */
static uint8_t inherit(const struct lma_pbu *pbu, struct lma_assignment *assignment)
{
    const struct lma_session *donor = lma_pbu_sharing_session(pbu);
    size_t shared = pbu->shares_prefixes ? SESSION_MAX_PREFIXES : pbu->profile->shared_prefixes;
    uint8_t status = MH_STATUS_ACCEPTED;

    for (size_t i = 0; donor && i < shared && i < lma_session_ipv6_count(donor) && !status; i++)
        status = grant(pbu, lma_session_prefix(donor, i), assignment);
    if (donor && pbu->shares_prefixes)
        return status;
    for (const struct lma_prefix *prefix = pbu->node->prefixes; prefix; prefix = prefix->next)
        if (prefix->in_use && !lma_prefix_has_session(prefix))
            grant(pbu, &prefix->value, assignment);

    size_t wanted = pbu->profile->prefix_count, fixed = pbu->profile->prefixes.count;

    for (size_t i = wanted > fixed ? wanted : fixed;
         donor && i < lma_session_ipv6_count(donor) && assignment->count < wanted; i++)
        grant(pbu, lma_session_prefix(donor, i), assignment);
    return status;
}

static uint8_t draw_from_pool(const struct lma_pbu *pbu, const struct lma_pool_config *pool,
                              struct lma_assignment *assignment)
{
    const struct lma_profile *profile = pbu->profile;

    if (!pool)
        return MH_STATUS_INSUFFICIENT_RESOURCES;
    if (!lma_mag_may_register(pbu->mag, &pool->range))
        return MH_STATUS_PREFIX_NOT_AUTHORIZED;
    if (!lma_pool_choose(&pbu->lma->pools[pool->item.index],
                         assignment->prefixes + assignment->count,
                         profile->prefix_count - assignment->count))
        return MH_STATUS_INSUFFICIENT_RESOURCES;
    assignment->count = profile->prefix_count;
    return MH_STATUS_ACCEPTED;
}

/* RFC 5213 5.3.2 rules 1 and 2: the PBU leaves the choice of the HNPs to the LMA. */
static uint8_t allocate(const struct lma_pbu *pbu, struct lma_assignment *assignment)
{
    const struct lma_profile *profile = pbu->profile;
    const struct lma_pool_config *chosen = LMA_ASK_HOOKS(choose_pool, pbu, false);
    const struct lma_pool_config *pool = chosen ? chosen : profile->pool;
    uint8_t status = pbu->node ? inherit(pbu, assignment) : MH_STATUS_ACCEPTED;

    if (status != MH_STATUS_ACCEPTED || (assignment->count && pbu->shares_prefixes))
        return status;
    if (!chosen && fixed_prefixes_free(pbu)) {
        for (size_t i = 0; i < profile->prefixes.count && status == MH_STATUS_ACCEPTED; i++)
            status = grant(pbu, &profile->prefixes.items[i], assignment);
        return status;
    }
    if (assignment->count >= (pool ? profile->prefix_count : 1))
        return MH_STATUS_ACCEPTED;
    return draw_from_pool(pbu, pool, assignment);
}

static uint8_t assign_ipv6(const struct lma_pbu *pbu, struct lma_assignment *assignment)
{
    uint8_t status = MH_STATUS_ACCEPTED;

    MH_EACH_OPTION(asked, pbu->message, MH_OPTION_HOME_PREFIX)
        if (address_is_zero(&asked->prefix.address))
            return allocate(pbu, assignment);
    /*
     * RFC 5213 5.3.2 rule 3: the PBU names its HNPs. The cache lookup has shown that none is taken
     * from another session.
     */
    MH_EACH_OPTION(asked, pbu->message, MH_OPTION_HOME_PREFIX)
        if (status == MH_STATUS_ACCEPTED)
            status = grant(pbu, &asked->prefix, assignment);
    return status;
}

/* A prefix that cannot be stored could be given to another node after a restart. */
static bool can_be_stored(const struct lma_pbu *pbu, const struct lma_assignment *assignment)
{
    for (size_t i = 0; pbu->lma->platform->store.full && i < assignment->count; i++)
        if (!lma_prefix_find(pbu->lma, &assignment->prefixes[i]))
            return false;
    return true;
}

uint8_t lma_assign(const struct lma_pbu *pbu, const struct lma_session *session,
                   struct lma_assignment *assignment)
{
    bool ipv6 = lma_pbu_option(pbu, MH_OPTION_HOME_PREFIX) != NULL;
    size_t held = session && ipv6 ? lma_session_ipv6_count(session) : 0;
    uint8_t status = MH_STATUS_ACCEPTED;

    for (assignment->count = 0; assignment->count < held; assignment->count++) {
        assignment->prefixes[assignment->count] = *lma_session_prefix(session, assignment->count);
        if (!lma_mag_may_register(pbu->mag, &assignment->prefixes[assignment->count]))
            return MH_STATUS_PREFIX_NOT_AUTHORIZED;
    }
    if (ipv6 && !held)
        status = assign_ipv6(pbu, assignment);
    if (status == MH_STATUS_ACCEPTED)
        status = lma_ipv4_assign(pbu, session, assignment);
    if (status == MH_STATUS_ACCEPTED)
        status = LMA_ASK_HOOKS(assign_prefixes, pbu, session, assignment);
    return status || can_be_stored(pbu, assignment) ? status : MH_STATUS_INSUFFICIENT_RESOURCES;
}
