#include "daemons/lma/ext/flow-mobility/grant.h"

#include <stdlib.h>

#include "daemons/lma/base/assignment.h"
#include "daemons/lma/ext/flow-mobility/addition.h"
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

void lma_grant_withdraw(struct lma_grants *grants, struct lma_grant *grant)
{
    if (!grant->reached_mag) {
        lma_grant_remove(grants, grant);
        return;
    }
    grant->withdrawn = true;
    grant->wanted = grant->asked = grant->confirmed = grant->known_to_mag = false;
    grant->withdraw_at = grant->renew_at = grant->expires_at = NEVER;
    grant->corrections = 0;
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
            lma_grant_withdraw(grants, grant);
    grants->stalled = grants->withdrawals_stalled = true;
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
                              uint16_t owner)
{
    LIST_EACH(struct lma_grant, grant, grants_at(session), link)
        if (grant->prefix == prefix && grant->owner == owner)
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
    size_t size = OTHER_OPTIONS_SIZE + lma_node_name(session->node).size +
                  lma_session_link_layer(session).size +
                  (size_t)session->prefix_count * PREFIX_OPTION_SIZE +
                  option_size(flow != NULL, flow ? &flow->rule.selector : NULL);

    if (grants->dialect == DIALECT_DRAFT)
        return grants->all.count < FLOW_MAX_RULES;
    LIST_EACH(struct lma_grant, grant, &grants->all, link) {
        *(grant->flow.id ? &flows : &prefixes) += 1;
        size += option_size(grant->flow.id != 0, &grant->selector);
    }
    return prefixes <= SESSION_MAX_PREFIXES && flows <= FLOW_MAX_RULES &&
           size <= daemon_config_message_room(&session->node->lma->config->daemon, MH_MAX_SIZE);
}

struct lma_grant *lma_grant_with_id(const struct lma_session *session, uint16_t id)
{
    LIST_EACH(struct lma_grant, grant, grants_at(session), link)
        if (grant->flow.id == id)
            return grant;
    return NULL;
}

static bool uses_priority(const struct lma_grants *grants, uint16_t priority)
{
    LIST_EACH(struct lma_grant, grant, &grants->all, link)
        if (grant->flow.priority == priority)
            return true;
    return false;
}

/*
 * RFC 6089 4.2: no two flows share a FID or a priority. A flow's first grant has the flow's own,
 * and the draft's further ones take the next that are free.
 */
static struct mh_flow draft_numbers(const struct lma_grants *grants, const struct lma_flow *flow)
{
    struct mh_flow numbers = {.id = flow ? flow->id : 0,
                              .priority = flow ? flow->rule.priority : 1};

    while (!numbers.id || lma_grant_with_id(grants->session, numbers.id))
        numbers.id = lma_flows_next_id(lma_flows_of(grants->session->node));
    while (!numbers.priority || uses_priority(grants, numbers.priority))
        numbers.priority++;
    return numbers;
}

static struct lma_grant *grant_new(struct lma_grants *grants, struct lma_prefix *prefix,
                                   const struct lma_flow *flow)
{
    struct lma_grant *grant = memory_new(sizeof(*grant));

    *grant = (struct lma_grant){.prefix = prefix, .expires_at = NEVER};
    if (flow) {
        grant->owner = flow->id;
        grant->flow = (struct mh_flow){.id = flow->id, .priority = flow->rule.priority};
        grant->selector = flow->rule.selector;
    } else {
        grant->selector.format = prefix_is_ipv4(&prefix->value) ? SELECTOR_IPV4 : SELECTOR_IPV6;
    }
    if (grants->dialect == DIALECT_DRAFT)
        grant->flow = draft_numbers(grants, flow);
    if (prefix && grant->flow.id)
        selector_narrow(&grant->selector, &prefix->value);
    if (prefix)
        prefix->holders++;
    list_append(&grants->all, &grant->link);
    return grant;
}

/* Of `prefix` and `flow`, one may be NULL. */
static void want(struct lma_session *session, struct lma_prefix *prefix,
                 const struct lma_flow *flow)
{
    struct lma_grants *grants = lma_grants_obtain(session);
    struct lma_grant *grant = find(session, prefix, flow ? flow->id : 0);

    if (grants->stalled && (!grant || grant->withdrawn))
        return;
    if (!grant && !has_room(grants, flow)) {
        set_obstacle(grants, "its MAG has as many prefixes and flows as one message can hold");
        return;
    }
    if (!grant)
        grant = grant_new(grants, prefix, flow);
    if (grant->withdrawn) {
        grant->withdrawn = grant->asked = false;
        grant->renew_at = 0;
    }
    grant->wanted = true;
}

static bool is_confirmed_at(const struct lma_session *session, const struct lma_prefix *prefix)
{
    LIST_EACH(struct lma_grant, grant, grants_at(session), link)
        if (grant->prefix == prefix && grant->confirmed)
            return true;
    return false;
}

const char *lma_grants_obstacle(const struct lma_session *session, const struct lma_prefix *prefix)
{
    if (dialect_of(session) == DIALECT_OFF)
        return "its MAG has no flow mobility";
    /* RFC 5845 3.1: only a key tells a private IPv4 address from another node's. */
    if (address_vrf(&prefix->value.address) && !(session->path.encapsulation & LAYER_KEY))
        return "its tunnel has no GRE key, which an address in a VRF needs";
    if (!lma_mag_may_register(lma_session_mag(session), &prefix->value))
        return "its MAG may not register the prefix";
    LIST_EACH(struct lma_session, other, &session->node->sessions, in_node)
        if (other != session && other->state == LMA_REGISTERED &&
            lma_session_reaches(other, &session->path.care_of) &&
            (lma_session_holds(other, &prefix->value) || is_confirmed_at(other, prefix)))
            return "its MAG delivers the prefix to another interface";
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
    bool draft = dialect_of(session) == DIALECT_DRAFT, told = false;
    bool own = false, foreign = false;

    for (struct lma_prefix *prefix = session->node->prefixes; prefix; prefix = prefix->next) {
        if (!concerns(flow, prefix))
            continue;
        *(is_foreign(session, prefix) ? &foreign : &own) = true;
        if (!is_foreign(session, prefix) || lma_grants_obstacle(session, prefix) ||
            (fallback && is_hosted(prefix)))
            continue;
        want(session, prefix, draft ? flow : NULL);
        told = draft;
    }
    /* A draft MAG routes a flow's destinations, so it is not told of a flow that it cannot have. */
    if (draft && foreign && !own)
        return;
    if (tells_flows(session) && !fallback && !told)
        want(session, NULL, flow);
}

void lma_grants_want_everything(struct lma_session *session)
{
    for (struct lma_prefix *prefix = session->node->prefixes; prefix; prefix = prefix->next)
        if (prefix->in_use && is_foreign(session, prefix) && !lma_grants_obstacle(session, prefix))
            want(session, prefix, NULL);
}

/* A handover may bring a prefix's own interface to a MAG that routes it to another for a flow. */
static bool is_hosted_beside(const struct lma_session *session, const struct lma_prefix *prefix)
{
    LIST_EACH(struct lma_session, other, &session->node->sessions, in_node)
        if (other != session && other->state == LMA_REGISTERED && !is_foreign(other, prefix) &&
            lma_session_reaches(other, &session->path.care_of))
            return true;
    return false;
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
            if (session->state == LMA_REGISTERED && grant->prefix && !grant->withdrawn &&
                is_hosted_beside(session, grant->prefix))
                lma_grant_withdraw(grants, grant);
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
        lma_additions_drop(session, prefix, "the node has lost the prefix");
        LIST_EACH(struct lma_grant, grant, grants_at(session), link) {
            if (grant->prefix && !grant->withdrawn && prefix_equal(&grant->prefix->value, prefix)) {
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
        grants->stalled = grants->withdrawals_stalled = false;
}

static bool is_wanted(const struct lma_prefix *prefix)
{
    LIST_EACH(struct lma_session, session, &prefix->node->sessions, in_node)
        LIST_EACH(struct lma_grant, grant, grants_at(session), link)
            if (grant->prefix == prefix && grant->wanted && session->state == LMA_REGISTERED)
                return true;
    return false;
}

/* RFC 5213 5.3.5: a deregistered session's packets are dropped, though a grant may linger. */
bool lma_grants_route(const struct lma_session *session, const struct lma_prefix *prefix)
{
    return is_confirmed_at(session, prefix) &&
           (is_hosted(prefix) || is_wanted(prefix) || (session->still_forwarded && prefix->in_use));
}

bool lma_grants_take_all(const struct lma_session *session, const struct lma_prefix *prefix)
{
    LIST_EACH(struct lma_grant, grant, grants_at(session), link)
        if (grant->prefix == prefix && grant->confirmed && !grant->owner)
            return true;
    return !is_foreign(session, prefix);
}

bool lma_grants_carry(const struct lma_session *session, const struct lma_prefix *prefix,
                      const struct lma_flow *flow)
{
    bool draft = dialect_of(session) == DIALECT_DRAFT, told = !tells_flows(session);
    bool routed = !is_foreign(session, prefix);

    LIST_EACH(struct lma_grant, grant, grants_at(session), link) {
        bool ours = grant->owner == flow->id;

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
    bool ready = true;

    for (const struct lma_prefix *prefix = session->node->prefixes; prefix; prefix = prefix->next) {
        if (!concerns(flow, prefix))
            continue;
        ready &= lma_grants_carry(session, prefix, flow);
        if (is_foreign(session, prefix) && !*obstacle)
            *obstacle = lma_grants_obstacle(session, prefix);
    }
    if (!ready && !*obstacle && lma_grants_of(session) && !is_asking(session))
        *obstacle = lma_grants_of(session)->obstacle;
    return ready;
}

void lma_grants_free(struct lma_session *session)
{
    struct lma_grants *grants = lma_grants_of(session);

    if (!grants)
        return;
    lma_additions_drop(session, NULL, "the session has ended");
    clear(grants);
    free(grants->obstacle);
    lma_extension_state_remove(&session->extension_states, &lma_flow_mobility);
}
