/* What an LMA in one known state may do with a PBU. */
#include <stdlib.h>

#include "conformance/walk/model/lma.h"
#include "wire/message.h"

struct question {
    const struct lma_model *model;
    const struct lma_cache *state;
    const struct lma_pbu *pbu;
    struct lma_outcomes *outcomes;
};

static void allow(const struct question *question, struct lma_outcome outcome)
{
    if (question->outcomes->count < LMA_MAX_OUTCOMES)
        question->outcomes->items[question->outcomes->count++] = outcome;
}

static void refuse(const struct question *question, uint8_t status, const char *requirement)
{
    allow(question, (struct lma_outcome){LMA_REFUSES, requirement, .status = status});
}

static void tolerate(const struct question *question, enum lma_action action, uint8_t status,
                     const char *requirement)
{
    allow(question, (struct lma_outcome){action, requirement, status, .tolerated = true});
}

static bool is_newer(const struct lma_pbu *pbu, int64_t last)
{
    uint16_t ahead = (uint16_t)(pbu->order - last);

    return pbu->has_timestamp ? pbu->order > last : ahead > 0 && ahead < 0x8000;
}

/* RFC 5213 5.5, RFC 6275 9.5.1. Returns whether the PBU is too old for the binding. */
static bool refuse_if_old(const struct question *question, const struct lma_binding *binding)
{
    const struct lma_pbu *pbu = question->pbu;

    if (is_newer(pbu, binding->order))
        return false;
    if (!pbu->has_timestamp) {
        refuse(question, MH_STATUS_SEQUENCE_OUT_OF_WINDOW, "rfc6275/9.5.1/stale-sequence-number");
    } else if (pbu->order < binding->order) {
        refuse(question, MH_STATUS_TIMESTAMP_LOWER, "rfc5213/5.5/lower-timestamp");
    } else {
        refuse(question, MH_STATUS_TIMESTAMP_MISMATCH, "rfc5213/5.5/timestamp-increases");
        tolerate(question, LMA_REFUSES, MH_STATUS_TIMESTAMP_LOWER,
                 "rfc5213/5.5/timestamp-increases");
    }
    return true;
}

/*
 * RFC 5213 5.5 orders PBUs by node in rule 6 and by binding in rule 8, so one that is older than
 * any of the node's may be refused. Returns whether it is too old for that reason.
 */
static bool tolerate_if_old(const struct question *question)
{
    const struct lma_pbu *pbu = question->pbu;
    const char *rule = "rfc5213/5.5/timestamp-increases";

    if (!question->model->has_order[pbu->node] ||
        is_newer(pbu, question->model->last_order[pbu->node]))
        return false;
    if (pbu->has_timestamp) {
        tolerate(question, LMA_REFUSES, MH_STATUS_TIMESTAMP_LOWER, rule);
        tolerate(question, LMA_REFUSES, MH_STATUS_TIMESTAMP_MISMATCH, rule);
    } else {
        tolerate(question, LMA_REFUSES, MH_STATUS_SEQUENCE_OUT_OF_WINDOW,
                 "rfc6275/9.5.1/stale-sequence-number");
    }
    return true;
}

/* RFC 5213 5.5 rule 6. The two clocks may differ by a quarter of the window. */
static bool refuse_if_outside_window(const struct question *question)
{
    const struct lma_pbu *pbu = question->pbu;
    nanoseconds window = question->model->settings.timestamp_window;
    nanoseconds ahead = pbu->order - pbu->handled.until, behind = pbu->handled.from - pbu->order;
    const char *rule = "rfc5213/5.5/timestamp-window";

    if (!pbu->has_timestamp)
        return false;
    if (ahead > window * 5 / 4 || behind > window * 5 / 4) {
        refuse(question, MH_STATUS_TIMESTAMP_MISMATCH, rule);
        return true;
    }
    if (llabs(ahead) > window * 3 / 4 || llabs(behind) > window * 3 / 4)
        tolerate(question, LMA_REFUSES, MH_STATUS_TIMESTAMP_MISMATCH, rule);
    return false;
}

/* RFC 5213 5.3.5 */
static void deregister(const struct question *question, const struct lma_binding *binding)
{
    if (binding->care_of != question->pbu->sender) {
        allow(question, (struct lma_outcome){.action = LMA_IGNORES,
                                             .requirement = "rfc5213/5.3.5/ignore-other-mag"});
        return;
    }
    allow(question,
          (struct lma_outcome){LMA_DEREGISTERS, "rfc5213/5.3.5/accept", .binding = binding});
    if (binding->phase != BINDING_ACTIVE)
        tolerate(question, LMA_IGNORES, 0, "rfc5213/5.3.5/accept");
}

/* RFC 5213 5.3.1 rule 13. `lookup` is the requirement by which the binding was found. */
static void update(const struct question *question, const struct lma_binding *binding,
                   const char *lookup)
{
    const struct lma_pbu *pbu = question->pbu;

    if (refuse_if_old(question, binding)) {
        if (!pbu->lifetime && binding->care_of != pbu->sender)
            tolerate(question, LMA_IGNORES, 0, "rfc5213/5.3.5/ignore-other-mag");
    } else if (!pbu->lifetime) {
        deregister(question, binding);
    } else {
        allow(question, (struct lma_outcome){LMA_UPDATES, lookup, .prefixes = binding->prefixes,
                                             .binding = binding});
    }
}

static size_t count_bindings(const struct question *question, const struct lma_binding **last)
{
    size_t count = 0;

    EACH_BINDING(binding, question->state)
        if (binding->node == question->pbu->node) {
            *last = binding;
            count++;
        }
    return count;
}

static bool may_have_several_sessions(const struct question *question)
{
    return question->model->settings.multihoming && question->pbu->node == LMA_FLOW_NODE &&
           !question->model->settings.fixed[LMA_FLOW_NODE];
}

static bool names_forbidden_prefix(const struct question *question)
{
    const struct lma_settings *settings = &question->model->settings;
    prefix_set forbidden = settings->foreign;

    for (unsigned node = 0; node < MODEL_MAX_NODES; node++)
        forbidden |= node == question->pbu->node ? 0 : settings->fixed[node];
    EACH_BINDING(binding, question->state)
        forbidden |= binding->node == question->pbu->node ? 0 : binding->prefixes;
    return question->pbu->prefixes & forbidden;
}

/* RFC 5213 5.3.2. `unmatched` is the requirement that has a deregistration ignored. */
static void create(const struct question *question, const char *unmatched)
{
    const struct lma_pbu *pbu = question->pbu;
    const struct lma_binding *other;
    const char *rule = pbu->bid ? "rfc8278/4.1/binding-id" : "rfc5213/5.3.2/accept";

    if (!pbu->lifetime) {
        allow(question, (struct lma_outcome){.action = LMA_IGNORES, .requirement = unmatched});
        return;
    }
    if (names_forbidden_prefix(question)) {
        refuse(question, MH_STATUS_PREFIX_NOT_AUTHORIZED, "rfc5213/5.3.2/unauthorized-prefix");
        return;
    }
    allow(question, (struct lma_outcome){LMA_CREATES, rule, .prefixes = pbu->prefixes});
    /* Policy decides on a further session, and on prefixes that are not kept for the node. */
    if ((count_bindings(question, &other) && !may_have_several_sessions(question)) ||
        (pbu->prefixes && pbu->prefixes != question->model->settings.fixed[pbu->node]))
        tolerate(question, LMA_REFUSES, 0, rule);
}

static bool on_same_interface(const struct lma_pbu *pbu, const struct lma_binding *binding)
{
    return pbu->link_layer && pbu->link_layer == binding->link_layer &&
           pbu->technology == binding->technology;
}

/* RFC 5213 5.4.1.1 rule 5. Returns the condition that holds, or NULL. */
static const char *update_condition(const struct lma_pbu *pbu, const struct lma_binding *binding)
{
    bool same_technology = pbu->technology == binding->technology;

    if (on_same_interface(pbu, binding))
        return "rfc5213/5.4.1.1/same-link-layer-id";
    if (pbu->handoff == MH_HANDOFF_OTHER_INTERFACE)
        return "rfc5213/5.4.1.1/interface-handoff";
    if (pbu->handoff == MH_HANDOFF_SAME_INTERFACE && same_technology && !pbu->link_layer &&
        !binding->link_layer)
        return "rfc5213/5.4.1.1/gateway-handoff";
    return pbu->sender == binding->care_of && same_technology ? "rfc5213/5.4.1.1/same-mag" : NULL;
}

/* The PBU names exactly the prefixes of `found`, which other bindings may share. */
static void match_session(const struct question *question, const struct lma_binding *found)
{
    const struct lma_pbu *pbu = question->pbu;
    bool matched = false;

    EACH_BINDING(binding, question->state)
        if (binding->prefixes == pbu->prefixes && update_condition(pbu, binding)) {
            update(question, binding, update_condition(pbu, binding));
            matched = true;
        }
    if (matched)
        return;
    if (!pbu->lifetime) {
        create(question, "rfc5213/5.4.1.1/unmatched-deregistration");
    } else if (pbu->handoff == MH_HANDOFF_SHARED_PREFIXES) {
        allow(question, (struct lma_outcome){LMA_CREATES, "rfc7864/3.2.1/other-interface",
                                             .prefixes = pbu->prefixes, .binding = found});
        if (found->phase != BINDING_ACTIVE)
            tolerate(question, LMA_REFUSES, 0, "rfc7864/3.2.1/other-interface");
    } else {
        /* Rule 6 asks for a new session, and does not say who then has the prefixes. */
        refuse(question, 0, "rfc5213/5.4.1.1/new-session");
        tolerate(question, LMA_ACCEPTS_SOMEHOW, 0, "rfc5213/5.4.1.1/new-session");
    }
}

/* RFC 5213 5.4.1.1: the LMA may look up any one of the prefixes. */
static void look_up_by_prefix(const struct question *question)
{
    const struct lma_pbu *pbu = question->pbu;
    prefix_set bound = 0;

    EACH_BINDING(binding, question->state) {
        if (!(binding->prefixes & pbu->prefixes & ~bound))
            continue;
        bound |= binding->prefixes;
        if (binding->node != pbu->node)
            refuse(question, MH_STATUS_PREFIX_NOT_AUTHORIZED,
                   "rfc5213/5.4.1.1/prefix-of-other-node");
        else if (binding->prefixes != pbu->prefixes)
            refuse(question, MH_STATUS_PREFIX_SET_MISMATCH, "rfc5213/5.4.1.1/prefix-set-mismatch");
        else
            match_session(question, binding);
        if (!pbu->lifetime && (binding->node != pbu->node || binding->prefixes != pbu->prefixes))
            tolerate(question, LMA_IGNORES, 0, "rfc5213/5.4.1.1/unmatched-deregistration");
    }
    if (!bound)
        create(question, "rfc5213/5.4.1.1/unmatched-deregistration");
    else if (pbu->prefixes & ~bound)
        tolerate(question, LMA_REFUSES, MH_STATUS_PREFIX_NOT_AUTHORIZED,
                 "rfc5213/5.3.2/unauthorized-prefix");
}

/* RFC 5213 5.4.1.2 and 5.4.1.3 */
static void look_up_by_node(const struct question *question)
{
    const struct lma_pbu *pbu = question->pbu;
    const struct lma_binding *only = NULL;
    bool has_one = count_bindings(question, &only) == 1, matched = false;

    EACH_BINDING(binding, question->state)
        if (binding->node == pbu->node && on_same_interface(pbu, binding)) {
            update(question, binding, "rfc5213/5.4.1.2/same-interface");
            matched = true;
        }
    if (matched)
        return;
    if (has_one && pbu->link_layer && pbu->handoff == MH_HANDOFF_OTHER_INTERFACE) {
        update(question, only, "rfc5213/5.4.1.2/interface-handoff");
    } else if (has_one && !pbu->link_layer &&
               (pbu->handoff == MH_HANDOFF_OTHER_INTERFACE ||
                pbu->handoff == MH_HANDOFF_SAME_INTERFACE)) {
        update(question, only, "rfc5213/5.4.1.3/handoff");
    } else {
        create(question, pbu->link_layer ? "rfc5213/5.4.1.2/unmatched-deregistration"
                                         : "rfc5213/5.4.1.3/unmatched-deregistration");
        /* The LMA may wait for the old MAG to give the session up, and then move it. */
        if (has_one && pbu->handoff == MH_HANDOFF_UNKNOWN)
            update(question, only, "rfc5213/5.4.1.2/wait-for-deregistration");
    }
}

/* RFC 8278 4.1. Returns false if the node has no path that the PBU could be about. */
static bool look_up_by_bid(const struct question *question)
{
    const struct lma_pbu *pbu = question->pbu;
    const struct lma_binding *sibling = NULL;

    EACH_BINDING(binding, question->state) {
        if (!binding->bid || binding->node != pbu->node ||
            (pbu->prefixes && pbu->prefixes != binding->prefixes))
            continue;
        if (binding->bid == pbu->bid) {
            update(question, binding, "rfc8278/4.1/binding-by-id");
            return true;
        }
        sibling = binding;
    }
    if (sibling && pbu->lifetime) {
        allow(question, (struct lma_outcome){LMA_CREATES, "rfc8278/4.1/further-path",
                                             .prefixes = sibling->prefixes, .binding = sibling});
    } else if (sibling) {
        /* The RFC does not say how the end of an unknown path is answered. */
        tolerate(question, LMA_IGNORES, 0, "rfc8278/4.1/deregister-path");
        tolerate(question, LMA_REFUSES, 0, "rfc8278/4.1/deregister-path");
        tolerate(question, LMA_DEREGISTERS, 0, "rfc8278/4.1/deregister-path");
    }
    return sibling;
}

/* RFC 5213 5.3.1, in its order. */
void lma_outcomes_of(const struct lma_model *model, const struct lma_cache *state,
                     const struct lma_pbu *pbu, struct lma_outcomes *outcomes)
{
    const struct question question = {model, state, pbu, outcomes};

    outcomes->count = 0;
    if (!(model->settings.authorized[pbu->node] & 1U << pbu->sender)) {
        refuse(&question, MH_STATUS_MAG_NOT_AUTHORIZED, "rfc5213/5.3.1/unauthorized-mag");
        if (!pbu->lifetime)
            tolerate(&question, LMA_IGNORES, 0, "rfc5213/5.3.5/ignore-other-mag");
        return;
    }

    bool old = tolerate_if_old(&question);
    size_t tolerated = outcomes->count;

    if (refuse_if_outside_window(&question))
        return;
    if (!pbu->bid || !look_up_by_bid(&question))
        (pbu->prefixes ? look_up_by_prefix : look_up_by_node)(&question);
    /* Where the binding itself has a later timestamp, status 157 is the only right one. */
    if (old && pbu->has_timestamp && outcomes->count > tolerated &&
        outcomes->items[tolerated].status == MH_STATUS_TIMESTAMP_LOWER)
        outcomes->items[tolerated - 1].status = MH_STATUS_TIMESTAMP_LOWER;
}
