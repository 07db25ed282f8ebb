#include "daemons/lma/ext/flow-mobility/partial.h"

#include "daemons/lma/base/session.h"
#include "daemons/lma/ext/revocation/revocation.h"

static bool holds_all_asked(const struct lma_session *session, const struct lma_pbu *pbu)
{
    MH_EACH_OPTION(asked, pbu->message, MH_OPTION_HOME_PREFIX)
        if (!lma_session_holds(session, &asked->prefix))
            return false;
    return lma_pbu_option(pbu, MH_OPTION_HOME_PREFIX) != NULL;
}

/* The first session that has all the prefixes asked for, if the PBU is a partial handoff. */
static struct lma_session *find_donor(const struct lma_pbu *pbu)
{
    if (!pbu->node || !pbu->mag || pbu->mag->dialect != DIALECT_DRAFT ||
        pbu->handoff != pbu->lma->config->daemon.partial_handoff)
        return NULL;
    LIST_EACH(struct lma_session, session, &pbu->node->sessions, in_node)
        if (holds_all_asked(session, pbu))
            return session;
    return NULL;
}

bool lma_is_partial_handoff(const struct lma_pbu *pbu)
{
    return find_donor(pbu) != NULL;
}

/*
 * The BRI's trigger is administrative: the old MAG still has the node, and would refuse a
 * handover's.
 */
void lma_complete_partial_handoff(const struct lma_pbu *pbu, struct lma_session *taker)
{
    struct lma_session *donor = find_donor(pbu);
    struct prefix prefixes[SESSION_MAX_PREFIXES];
    struct error error;

    /* The new session is the node's last, so it is found only if no other has the prefixes. */
    if (!donor || donor == taker)
        return;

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
