#include "daemons/lma/ext/delegation/delegation.h"

#include "daemons/lma/base/assignment.h"
#include "daemons/lma/ext/delegation/config.h"

static bool allows_prefix(const struct lma *lma, const struct lma_profile *profile,
                          const struct prefix *prefix)
{
    const struct lma_delegation_profile *allowed = lma_delegation_profile(profile);
    const struct lma_pool_config *pool = allowed->pools[prefix_is_ipv4(prefix)];

    return prefix_listed(prefix, allowed->prefixes.items, allowed->prefixes.count) ||
           (pool && lma_pool_has(&lma->pools[pool->item.index], prefix));
}

struct delegation {
    const struct lma_pbu *pbu;
    const struct lma_session *session;
    struct lma_assignment *assignment;
    size_t first; /* the index of the assignment's first delegated prefix */
};

static uint8_t grant(const struct delegation *work, const struct prefix *prefix)
{
    const struct lma_pbu *pbu = work->pbu;
    const struct lma_prefix *bound = lma_prefix_find_swept(pbu->lma, prefix);
    struct lma_assignment *assignment = work->assignment;

    if (!allows_prefix(pbu->lma, pbu->profile, prefix) ||
        (bound && !(work->session && lma_session_holds(work->session, prefix)) &&
         (bound->node != pbu->node || lma_prefix_has_session(bound))))
        return MH_STATUS_DELEGATION_IN_USE;
    if (prefix_listed(prefix, assignment->prefixes, assignment->count))
        return MH_STATUS_ACCEPTED;
    if (assignment->count - work->first == SESSION_MAX_DELEGATED)
        return MH_STATUS_INSUFFICIENT_RESOURCES;
    assignment->prefixes[assignment->count++] = *prefix;
    return MH_STATUS_ACCEPTED;
}

/* RFC 7148 5.1.3.1: the LMA chooses. It takes the session's, else the profile's, else a pool's. */
static uint8_t allocate(const struct delegation *work, bool ipv4)
{
    const struct lma_delegation_profile *profile = lma_delegation_profile(work->pbu->profile);
    const struct lma_pool_config *pool = profile->pools[ipv4];
    const struct lma_session *session = work->session;
    size_t before = work->assignment->count;
    uint8_t status = MH_STATUS_ACCEPTED;
    struct prefix chosen;

    for (size_t i = session ? lma_session_home_count(session) : 0;
         session && i < session->prefix_count; i++)
        if (prefix_is_ipv4(lma_session_prefix(session, i)) == ipv4)
            grant(work, lma_session_prefix(session, i));
    if (work->assignment->count > before)
        return MH_STATUS_ACCEPTED;
    for (size_t i = 0; i < profile->prefixes.count; i++)
        if (prefix_is_ipv4(&profile->prefixes.items[i]) == ipv4)
            status = grant(work, &profile->prefixes.items[i]);
    if (work->assignment->count > before)
        return MH_STATUS_ACCEPTED;
    /* RFC 7148 5.2.2: an acceptance needs a prefix, and other sessions may have the fixed ones. */
    if (!pool)
        return status;
    if (pool->delegated != LMA_DELEGATED_BY_US)
        return MH_STATUS_ACCEPTED;
    return lma_pool_choose(&work->pbu->lma->pools[pool->item.index], &chosen, 1)
               ? grant(work, &chosen)
               : MH_STATUS_INSUFFICIENT_RESOURCES;
}

static bool is_entitled(const struct lma_pbu *pbu, bool ipv4)
{
    const struct lma_delegation_profile *profile = lma_delegation_profile(pbu->profile);

    for (size_t i = 0; i < profile->prefixes.count; i++)
        if (prefix_is_ipv4(&profile->prefixes.items[i]) == ipv4)
            return true;
    return profile->pools[ipv4] != NULL;
}

static uint8_t assign_prefixes(const struct lma_pbu *pbu, const struct lma_session *session,
                               struct lma_assignment *assignment)
{
    const struct delegation work = {pbu, session, assignment, assignment->count};
    uint8_t status = MH_STATUS_ACCEPTED;
    bool allocated[2] = {false, false}, entitled = false;

    if (!lma_delegates(pbu->lma->config) || !lma_pbu_option(pbu, MH_OPTION_DELEGATED_PREFIX))
        return status;
    if (!is_entitled(pbu, false) && !is_entitled(pbu, true))
        return MH_STATUS_DELEGATION_NOT_AUTHORIZED;
    MH_EACH_OPTION(option, pbu->message, MH_OPTION_DELEGATED_PREFIX) {
        struct prefix prefix = mh_delegated_prefix(option);
        bool ipv4 = prefix_is_ipv4(&prefix);

        if (!address_is_unspecified(&prefix.address)) {
            status = grant(&work, &prefix);
        } else if (!allocated[ipv4]) {
            status = allocate(&work, ipv4);
            allocated[ipv4] = true;
        }
        if (status != MH_STATUS_ACCEPTED)
            return status;
        entitled |= is_entitled(pbu, ipv4);
    }
    return entitled ? MH_STATUS_ACCEPTED : MH_STATUS_DELEGATION_NOT_AUTHORIZED;
}

static void write_pba(const struct lma_pbu *pbu, const struct lma_session *session,
                      struct mh_message *pba, struct writer *storage)
{
    (void)storage;
    if (!lma_delegates(pbu->lma->config) || !lma_pbu_option(pbu, MH_OPTION_DELEGATED_PREFIX))
        return;
    if (!mh_status_accepts(pba->status)) {
        MH_EACH_OPTION(asked, pbu->message, MH_OPTION_DELEGATED_PREFIX)
            *mh_add(pba, MH_OPTION_DELEGATED_PREFIX) = *asked;
        return;
    }
    for (size_t i = lma_session_home_count(session); i < session->prefix_count; i++)
        mh_add_delegated_prefix(pba, lma_session_prefix(session, i));
    /*
     * RFC 7148 5.2.2: the PBA has the option even if nothing is delegated yet, as when a DHCP
     * server is still to choose the prefix. It then repeats the PBU's ALL_ZERO.
     */
    MH_EACH_OPTION(asked, pbu->message, MH_OPTION_DELEGATED_PREFIX) {
        struct prefix prefix = mh_delegated_prefix(asked);

        if (address_is_unspecified(&prefix.address) && !mh_find(pba, MH_OPTION_DELEGATED_PREFIX))
            mh_add_delegated_prefix(pba, &prefix);
    }
}

const struct lma_extension lma_delegation = {
    .name = "delegation",
    .settings = {&lma_delegation_file_part, &lma_delegation_node_part},
    .assign_prefixes = assign_prefixes,
    .write_pba = write_pba,
    .allows_prefix = allows_prefix,
    .control = &lma_delegation_control,
};
