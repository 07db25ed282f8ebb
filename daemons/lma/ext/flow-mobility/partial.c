#include "daemons/lma/ext/flow-mobility/partial.h"

#include "daemons/lma/ext/revocation/revocation.h"

static bool holds_all_asked(const struct lma_session *session, const struct lma_pbu *pbu)
{
    MH_EACH_OPTION(asked, pbu->message, MH_OPTION_HOME_PREFIX)
        if (!lma_session_holds(session, &asked->prefix))
            return false;
    return mh_find(pbu->message, MH_OPTION_HOME_PREFIX) != NULL;
}

struct lma_session *lma_partial_donor(const struct lma_pbu *pbu)
{
    if (!pbu->node || !pbu->mag || pbu->mag->dialect != DIALECT_DRAFT ||
        pbu->handoff != pbu->lma->config->daemon.partial_handoff)
        return NULL;
    LIST_EACH(struct lma_session, session, &pbu->node->sessions, in_node)
        if (holds_all_asked(session, pbu))
            return session;
    return NULL;
}

/* The node is still at the old MAG, which would refuse any trigger for a handover. */
void lma_partial_complete(struct lma_session *donor, const struct lma_session *taker)
{
    struct prefix prefixes[SESSION_MAX_PREFIXES];
    struct error error;

    size_t count = lma_session_ipv6_count(taker);

    for (size_t i = 0; i < count; i++)
        prefixes[i] = *lma_session_prefix(taker, i);
    if (donor->state == LMA_REGISTERED && !lma_session_reaches(donor, &taker->path.care_of))
        lma_send_bri(donor, MH_TRIGGER_ADMINISTRATIVE, prefixes, count,
                     (struct transaction_parameters){0}, &error);
    if (lma_session_home_count(donor) == count) {
        lma_session_remove(donor, "all its prefixes have moved to another interface");
        return;
    }
    for (size_t i = 0; i < count; i++)
        lma_session_drop_prefix(donor, &prefixes[i], "partial-handoff");
}
