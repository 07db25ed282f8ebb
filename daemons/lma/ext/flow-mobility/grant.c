#include "daemons/lma/ext/flow-mobility/grant.h"

#include <stdlib.h>

#include "daemons/lma/base/assignment.h"
#include "daemons/lma/ext/notification/notification.h"

enum {
    PREFIX_OPTION_SIZE = 24,
    OTHER_OPTIONS_SIZE = 240, /* of a PBA, besides its identifiers and prefixes */
};

static struct timers *timers_of(const struct lma_session *session)
{
    return &session->node->lma->platform->timers;
}

static enum dialect dialect_of(const struct lma_session *session)
{
    const struct lma_mag *mag = lma_session_mag(session);

    if (!mag || (mag->dialect == DIALECT_RFC7864 && lma_mag_lacks_upn(session->node->lma, mag)))
        return DIALECT_OFF;
    return mag->dialect;
}

static bool tells_flows(const struct lma_session *session)
{
    enum dialect dialect = dialect_of(session);

    return dialect == DIALECT_DRAFT ||
           (dialect == DIALECT_RFC7864 && lma_mag_takes_flow_information(lma_session_mag(session)));
}

void lma_grant_remove(struct lma_grants *grants, struct lma_grant *grant)
{
    if (grant->prefix)
        lma_prefix_release(grant->prefix);
    list_remove(&grants->all, &grant->link);
    free(grant);
}

void lma_grants_stop_sending(struct lma_grants *grants)
{
    if (grants->transaction)
        transaction_cancel(grants->transaction);
    grants->transaction = NULL;
    timer_stop(timers_of(grants->session), &grants->timer);
}

static void clear(struct lma_grants *grants)
{
    lma_grants_stop_sending(grants);
    LIST_EACH(struct lma_grant, grant, &grants->all, link)
        lma_grant_remove(grants, grant);
}

static void set_obstacle(struct lma_grants *grants, const char *cause)
{
    free(grants->obstacle);
    grants->obstacle = memory_format("%s", cause);
}

void lma_grants_refused(struct lma_grants *grants, const char *cause)
{
    LIST_EACH(struct lma_grant, grant, &grants->all, link)
        if (!grant->confirmed)
            lma_grant_remove(grants, grant);
    grants->stalled = true;
    set_obstacle(grants, cause);
}

struct lma_grants *lma_grants_obtain(struct lma_session *session)
{
    struct lma_grants *grants =
        lma_extension_state_obtain(&session->extension_states, &lma_flow_mobility, sizeof(*grants));

    if (!grants->session) {
        grants->session = session;
        grants->dialect = dialect_of(session);
    }
    return grants;
}

/* The session's grants. The list is empty if the session has no extension state. */
static const struct list *grants_at(const struct lma_session *session)
{
    static const struct list none;
    const struct lma_grants *grants = lma_grants_of(session);

    return grants ? &grants->all : &none;
}

static struct lma_grant *find(const struct lma_session *session, const struct lma_prefix *prefix,
                              uint16_t flow_id)
{
    LIST_EACH(struct lma_grant, grant, grants_at(session), link)
        if (grant->prefix == prefix && grant->flow.id == flow_id)
            return grant;
    return NULL;
}

static size_t option_size(bool is_flow, const struct selector *selector)
{
    uint8_t buffer[MH_FLOW_MAX_SIZE];
    struct writer writer = WRITER_ON(buffer);

    if (is_flow)
        selector_write(&writer, selector);
    return PREFIX_OPTION_SIZE + writer.size;
}

/*
 * An FMI or PBA of RFC 7864 lists all of the session's grants, so they must fit into one message.
 */
static bool has_room(const struct lma_grants *grants, const struct lma_flow *flow)
{
    const struct lma_session *session = grants->session;
    size_t prefixes = !flow, flows = flow != NULL;
    size_t size = OTHER_OPTIONS_SIZE + session->node->name_size +
                  lma_session_link_layer(session).size +
                  (size_t)session->prefix_count * PREFIX_OPTION_SIZE +
                  option_size(flow != NULL, flow ? &flow->rule.selector : NULL);

    LIST_EACH(struct lma_grant, grant, &grants->all, link) {
        *(grant->flow.id ? &flows : &prefixes) += 1;
        size += option_size(grant->flow.id != 0, &grant->selector);
    }
    return prefixes <= SESSION_MAX_PREFIXES && flows <= FLOW_MAX_RULES &&
           (grants->dialect == DIALECT_DRAFT || size <= MH_MAX_SIZE);
}

static void want(struct lma_session *session, struct lma_prefix *prefix,
                 const struct lma_flow *flow)
{
    struct lma_grants *grants = lma_grants_obtain(session);
    struct lma_grant *grant = find(session, prefix, flow ? flow->id : 0);

    if (grant) {
        grant->wanted = true;
        return;
    }
    if (grants->stalled)
        return;
    if (!has_room(grants, flow)) {
        set_obstacle(grants, "its MAG has as many prefixes and flows as one message can hold");
        return;
    }
    grant = memory_new(sizeof(*grant));
    *grant = (struct lma_grant){.prefix = prefix, .wanted = true, .expires_at = NEVER};
    if (flow) {
        grant->flow = (struct mh_flow){.id = flow->id, .priority = flow->rule.priority};
        grant->selector = flow->rule.selector;
    }
    if (flow && prefix)
        selector_narrow(&grant->selector, &prefix->value);
    if (prefix)
        prefix->holders++;
    list_append(&grants->all, &grant->link);
}

/* Why the session cannot route one of the node's other prefixes, or NULL. */
static const char *routing_obstacle(const struct lma_session *session,
                                    const struct lma_prefix *prefix)
{
    if (dialect_of(session) == DIALECT_OFF)
        return "its MAG has no flow mobility";
    if (!lma_mag_may_register(lma_session_mag(session), &prefix->value))
        return "its MAG may not register the flow's prefix";
    LIST_EACH(struct lma_session, other, &session->node->sessions, in_node)
        if (other != session && other->state == LMA_REGISTERED &&
            lma_session_reaches(other, &session->path.care_of) &&
            (lma_session_holds(other, &prefix->value) || lma_grants_route(other, prefix)))
            return "its MAG delivers the flow's prefix to another interface";
    return NULL;
}

static bool concerns(const struct lma_flow *flow, const struct lma_prefix *prefix)
{
    return prefix->in_use && selector_reaches(&flow->rule.selector, &prefix->value);
}

static bool is_foreign(const struct lma_session *session, const struct lma_prefix *prefix)
{
    return !lma_session_holds(session, &prefix->value);
}

static bool is_hosted(const struct lma_prefix *prefix)
{
    LIST_EACH(struct lma_session, session, &prefix->node->sessions, in_node)
        if (session->state == LMA_REGISTERED && !is_foreign(session, prefix))
            return true;
    return false;
}

void lma_grants_want_flow(struct lma_session *session, const struct lma_flow *flow, bool fallback)
{
    bool draft = dialect_of(session) == DIALECT_DRAFT;

    for (struct lma_prefix *prefix = session->node->prefixes; prefix; prefix = prefix->next) {
        if (!concerns(flow, prefix) || !is_foreign(session, prefix) ||
            routing_obstacle(session, prefix) || (fallback && is_hosted(prefix)))
            continue;
        want(session, prefix, draft ? flow : NULL);
        if (draft)
            return;
    }
    if (tells_flows(session) && !fallback)
        want(session, NULL, flow);
}

/* The draft can name a prefix only through a flow. */
void lma_grants_want_everything(struct lma_session *session)
{
    for (struct lma_prefix *prefix = session->node->prefixes; prefix; prefix = prefix->next)
        if (prefix->in_use && is_foreign(session, prefix) && !routing_obstacle(session, prefix) &&
            dialect_of(session) == DIALECT_RFC7864)
            want(session, prefix, NULL);
}

void lma_grants_begin_plan(struct lma_node *node)
{
    for (struct lma_prefix *prefix = node->prefixes; prefix; prefix = prefix->next)
        prefix->in_use = false;
    LIST_EACH(struct lma_session, session, &node->sessions, in_node) {
        struct lma_grants *grants = lma_grants_of(session);

        for (size_t i = 0; i < session->prefix_count; i++)
            lma_session_held(session, i)->in_use |= session->state != LMA_REVOKING;
        if (!grants)
            continue;
        LIST_EACH(struct lma_grant, grant, &grants->all, link) {
            if (grant->prefix)
                grant->prefix->in_use |= grant->wanted;
            grant->wanted &= session->state != LMA_REGISTERED;
        }
        if (grants->dialect != dialect_of(session)) {
            clear(grants);
            grants->dialect = dialect_of(session);
        }
    }
}

void lma_grants_withdraw_prefix(struct lma_node *node, const struct prefix *prefix)
{
    LIST_EACH(struct lma_session, session, &node->sessions, in_node) {
        LIST_EACH(struct lma_grant, grant, grants_at(session), link) {
            if (grant->prefix && prefix_equal(&grant->prefix->value, prefix)) {
                grant->wanted = false;
                grant->withdraw_at = timers_of(session)->now;
            }
        }
    }
}

void lma_grants_try_again(struct lma_session *session)
{
    struct lma_grants *grants = lma_grants_of(session);

    if (grants)
        grants->stalled = false;
}

bool lma_grants_route(const struct lma_session *session, const struct lma_prefix *prefix)
{
    LIST_EACH(struct lma_grant, grant, grants_at(session), link)
        if (grant->prefix == prefix && grant->confirmed)
            return true;
    return false;
}

bool lma_grants_carry(const struct lma_session *session, const struct lma_prefix *prefix,
                      const struct lma_flow *flow)
{
    bool draft = dialect_of(session) == DIALECT_DRAFT, told = !tells_flows(session);
    bool routed = !is_foreign(session, prefix);

    LIST_EACH(struct lma_grant, grant, grants_at(session), link) {
        bool ours = grant->flow.id == flow->id;

        told |= grant->confirmed && ours;
        routed |= grant->confirmed && grant->prefix == prefix && (ours || !draft);
    }
    return routed && told;
}

static bool is_asking(const struct lma_session *session)
{
    LIST_EACH(struct lma_grant, grant, grants_at(session), link)
        if (grant->wanted && !grant->confirmed)
            return true;
    return false;
}

bool lma_grants_ready(const struct lma_session *session, const struct lma_flow *flow,
                      const char **obstacle)
{
    unsigned foreign = 0;
    bool ready = true;

    for (const struct lma_prefix *prefix = session->node->prefixes; prefix; prefix = prefix->next) {
        if (!concerns(flow, prefix))
            continue;
        ready &= lma_grants_carry(session, prefix, flow);
        foreign += is_foreign(session, prefix);
        if (is_foreign(session, prefix) && !*obstacle)
            *obstacle = routing_obstacle(session, prefix);
    }
    if (foreign > 1 && dialect_of(session) == DIALECT_DRAFT)
        *obstacle = "the draft takes one foreign prefix with a flow; give it a dst";
    if (!ready && !*obstacle && !is_asking(session))
        *obstacle = lma_grants_of(session)->obstacle;
    return ready;
}

void lma_grants_free(struct lma_session *session)
{
    struct lma_grants *grants = lma_grants_of(session);

    if (!grants)
        return;
    clear(grants);
    free(grants->obstacle);
    lma_extension_state_remove(&session->extension_states, &lma_flow_mobility);
}
