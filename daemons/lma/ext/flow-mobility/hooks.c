/* Where flow mobility (RFC 7864, and its 2010 draft) meets the base protocol. */
#include "daemons/core/vendor.h"
#include "daemons/lma/base/session.h"
#include "daemons/lma/ext/flow-mobility/addition.h"
#include "daemons/lma/ext/flow-mobility/partial.h"
#include "daemons/lma/ext/flow-mobility/record.h"
#include "daemons/lma/ext/flow-mobility/route.h"
#include "daemons/lma/ext/flow-mobility/send.h"

/*
 * Hides off-link prefixes. RFC 7864 does not say whether a MAG echoes them, and they are no part of
 * the session's set. If the PBU names nothing else, the L flag can only be RFC 5213's reserved bit,
 * which is to be ignored.
 */
static void filter_pbu(const struct mh_message **message, struct mh_message *copy)
{
    bool found = false, other = false;
    size_t kept = 0;

    MH_EACH_OPTION(option, *message, MH_OPTION_HOME_PREFIX) {
        found |= (option->flags & MH_PREFIX_OFF_LINK) != 0;
        other |= !(option->flags & MH_PREFIX_OFF_LINK);
    }
    if (!found || !(other || mh_find(*message, MH_OPTION_IPV4_REQUEST)))
        return;
    *copy = **message;
    for (const struct mh_option *at = copy->options; at < copy->options + copy->option_count; at++)
        if (at->type != MH_OPTION_HOME_PREFIX || !(at->flags & MH_PREFIX_OFF_LINK))
            copy->options[kept++] = *at;
    copy->option_count = kept;
    *message = copy;
}

/* RFC 7864 3.2.1: handoff indicator 6 counts only from a MAG that has flow mobility. */
static void read_pbu(struct lma_pbu *pbu)
{
    if (pbu->handoff == MH_HANDOFF_SHARED_PREFIXES && pbu->mag && pbu->mag->dialect != DIALECT_OFF)
        pbu->shares_prefixes = true;
}

static void write_pba(const struct lma_pbu *pbu, const struct lma_session *session,
                      struct mh_message *pba, struct writer *storage)
{
    if (!pba->lifetime)
        return;
    lma_add_fmi_options(session, pba, storage);
    if (pbu->mag->dialect == DIALECT_DRAFT)
        lma_write_stale_flows(session, pbu->message, pba, storage);
}

/*
 * RFC 5213 6.9.1.2 rule 11: a MAG may drop what it has of a session when a PBU is rejected, even if
 * the next is a mere refresh. The draft's PBA repeats no flows, so they are refreshed then.
 */
static void rejected(struct lma_session *session, uint8_t status)
{
    (void)status;
    if (session && lma_grants_of(session))
        lma_grants_of(session)->pbu_rejected = true;
}

static void refresh_draft_flows(struct lma_grants *grants)
{
    grants->may_overtake_pba = true;
    LIST_EACH(struct lma_grant, grant, &grants->all, link)
        if (grant->confirmed && !grant->asked)
            grant->renew_at = 0;
}

static void before_binding(const struct lma_pbu *pbu, struct lma_session *session,
                           struct lma_binding *binding)
{
    lma_additions_take_pbu(pbu, session, binding);
    if (!lma_grants_of(session))
        return;
    lma_grants_of(session)->transferred = vendor_is_in(pbu->message, &vendor_has_context);
    lma_refresh_unlisted_flows(lma_grants_of(session), pbu->message);
}

/*
 * The draft's flows are added anew. After a fast handover they stay in use meanwhile: a flow that
 * went another way for a round trip would overtake its buffered packets, and lose its uplink.
 */
static void forget_what_mag_knows(struct lma_grants *grants)
{
    lma_grants_stop_sending(grants);
    grants->may_overtake_pba = grants->transferred && grants->dialect == DIALECT_DRAFT;
    LIST_EACH(struct lma_grant, grant, &grants->all, link) {
        grant->asked = grant->known_to_mag = false;
        grant->confirmed &= grants->transferred && grants->dialect == DIALECT_DRAFT;
        grant->reached_mag = grant->confirmed;
        grant->renew_at = 0;
        if (grant->withdrawn)
            lma_grant_remove(grants, grant);
    }
}

/* If `anew`, the MAG knows only what the PBA will list. In RFC 7864, that is every grant. */
static void grant_after_binding(struct lma_session *session, bool anew)
{
    lma_grants_try_again(session);
    if (!lma_flows_of(session->node))
        return;

    struct lma_grants *grants = lma_grants_obtain(session);

    if (anew)
        forget_what_mag_knows(grants);
    else if (grants->pbu_rejected && grants->dialect == DIALECT_DRAFT)
        refresh_draft_flows(grants);
    grants->pbu_accepted = true;
    grants->pbu_rejected = false;
    lma_flows_settle(session->node);
    if (grants->dialect != DIALECT_RFC7864)
        return;
    LIST_EACH(struct lma_grant, grant, &grants->all, link) {
        grant->reached_mag = true;
        if (anew) {
            grant->confirmed = true;
            grant->renew_at = NEVER;
        }
    }
}

static void session_created(const struct lma_pbu *pbu, struct lma_session *session)
{
    if (lma_flow_profile(pbu->profile)->share_new_prefixes && !lma_is_partial_handoff(pbu))
        lma_share_new_prefixes(session);
    lma_complete_partial_handoff(pbu, session);
}

static void state_changed(struct lma_session *session, const struct lma_binding *binding)
{
    if (!binding)
        return;
    session->priority = lma_route_priority(session, binding->profile);
    grant_after_binding(session, binding->anew);
}

static void configure_node(struct lma_node *node, const struct lma_profile *profile)
{
    LIST_EACH(struct lma_session, session, &node->sessions, in_node) {
        session->priority = lma_route_priority(session, profile);
        lma_grants_try_again(session);
    }
    lma_flows_configure(node, profile);
}

static void release_nodes(struct lma *lma)
{
    LIST_EACH(struct lma_flows, flows, lma_all_flows(lma), in_lma) {
        struct lma_node *node = flows->node;

        lma_flows_free(node);
        lma_node_release(node);
    }
}

const struct lma_extension lma_flow_mobility = {
    .name = "flow-mobility",
    .settings = {&lma_flow_file_part, &lma_flow_mag_part, &lma_flow_node_part},
    .filter_pbu = filter_pbu,
    .read_pbu = read_pbu,
    .takes_over_prefixes = lma_is_partial_handoff,
    .is_adding_prefix = lma_is_adding_prefix,
    .before_binding = before_binding,
    .write_pba = write_pba,
    .session_created = session_created,
    .rejected = rejected,
    .state_changed = state_changed,
    .prefix_withdrawn = lma_grants_withdraw_prefix,
    .keeps_node = lma_flows_changed_by_operator,
    .before_routes = lma_flows_settle,
    .routes_prefix = lma_grants_route,
    .steer = lma_flows_steer,
    .configure_node = configure_node,
    .store_node = lma_flows_store,
    .restore_node = lma_flows_restore,
    .store = lma_grants_store,
    .restore = lma_grants_restore,
    .session_free = lma_grants_free,
    .node_free = lma_flows_free,
    .free = release_nodes,
    .control = &lma_flow_mobility_control,
};
