/* The set of states in which an LMA could be, and how each event changes it. */
#include "conformance/walk/model/lma.h"

#include <string.h>

#include "wire/message.h"

#define EACH_STATE(state, model)                    \
    for (struct lma_cache *state = (model)->states; \
         state < (model)->states + (model)->state_count; state++)

void lma_model_start(struct lma_model *model, const struct lma_settings *settings)
{
    memset(model, 0, sizeof(*model));
    model->settings = *settings;
    model->state_count = 1;
}

static bool same_binding(const struct lma_binding *one, const struct lma_binding *other)
{
    return one->prefixes == other->prefixes && one->order == other->order &&
           one->ends.from == other->ends.from && one->ends.until == other->ends.until &&
           one->node == other->node && one->care_of == other->care_of &&
           one->technology == other->technology && one->link_layer == other->link_layer &&
           one->bid == other->bid && one->phase == other->phase;
}

static bool same_state(const struct lma_cache *one, const struct lma_cache *other)
{
    bool same = one->count == other->count && !memcmp(one->flows, other->flows, sizeof(one->flows));

    for (size_t i = 0; same && i < one->count; i++) {
        same = false;
        for (size_t j = 0; !same && j < other->count; j++)
            same = same_binding(&one->bindings[i], &other->bindings[j]);
    }
    return same;
}

static void add_state(struct lma_model *model, const struct lma_cache *added)
{
    EACH_STATE(state, model)
        if (same_state(state, added))
            return;
    if (model->state_count == LMA_MAX_STATES)
        model->undecided = true;
    else
        model->states[model->state_count++] = *added;
}

static void remove_binding(struct lma_cache *state, size_t index)
{
    state->bindings[index] = state->bindings[--state->count];
}

static bool may_be_gone(const struct lma_binding *binding, struct span when)
{
    return when.until >= binding->ends.from - MODEL_TIMER_SLACK;
}

/* Adds a state without each binding that may have ended, if it is the node's or has a prefix. */
static void run_timers(struct lma_model *model, uint8_t node, prefix_set prefixes, struct span when)
{
    EACH_STATE(state, model)
        for (size_t i = state->count; i-- > 0;)
            if (when.from > state->bindings[i].ends.until + model->settings.response_time)
                remove_binding(state, i);
    EACH_STATE(state, model)
        EACH_BINDING(binding, state) {
            if (!may_be_gone(binding, when) ||
                (binding->node != node && !(binding->prefixes & prefixes)))
                continue;

            struct lma_cache without = *state;

            remove_binding(&without, (size_t)(binding - state->bindings));
            add_state(model, &without);
        }
}

bool lma_model_may_ignore(struct lma_model *model, const struct lma_pbu *pbu)
{
    struct lma_outcomes outcomes;

    run_timers(model, pbu->node, pbu->prefixes, pbu->handled);
    EACH_STATE(state, model) {
        lma_outcomes_of(model, state, pbu, &outcomes);
        for (size_t i = 0; i < outcomes.count; i++)
            if (outcomes.items[i].action == LMA_IGNORES)
                return true;
    }
    return false;
}

static prefix_set active_prefixes(const struct lma_cache *state, uint8_t node)
{
    prefix_set prefixes = 0;

    for (size_t i = 0; i < state->count; i++)
        if (state->bindings[i].node == node && state->bindings[i].phase == BINDING_ACTIVE)
            prefixes |= state->bindings[i].prefixes;
    return prefixes;
}

/* RFC 7864 does not say that a flow outlives the node's last session, or a prefix's. */
static void review_flows(struct lma_cache *state)
{
    prefix_set active = active_prefixes(state, LMA_FLOW_NODE);

    for (struct lma_flow *flow = state->flows; flow < state->flows + LMA_FLOWS; flow++) {
        flow->prefixes &= active;
        if (flow->phase == FLOW_ACTIVE && !active)
            flow->phase = FLOW_UNCERTAIN;
    }
}

static void set_ended_by(struct lma_model *model, prefix_set prefixes, const char *requirement)
{
    for (unsigned prefix = 0; prefix < MODEL_MAX_PREFIXES; prefix++)
        if (prefixes & MODEL_BIT(prefix))
            model->ended_by[prefix] = requirement;
}

static void release(struct lma_model *model, struct lma_binding *binding, nanoseconds now,
                    const char *requirement)
{
    if (binding->phase == BINDING_ACTIVE)
        set_ended_by(model, binding->prefixes, requirement);
    if (binding->phase != BINDING_DEREGISTERED)
        binding->phase = BINDING_RELEASED;
    binding->ends = (struct span){0, now + model->settings.delete_delay};
}

/* RFC 5213 5.2. A node's own session may give way, unless the node can have both. */
static bool are_taken(const struct lma_model *model, const struct lma_cache *state,
                      const struct lma_pbu *pbu, prefix_set prefixes)
{
    bool keeps_both = model->settings.multihoming && pbu->node == LMA_FLOW_NODE;

    EACH_BINDING(binding, state)
        if (binding->prefixes & prefixes &&
            (binding->node != pbu->node || (keeps_both && binding->phase == BINDING_ACTIVE)))
            return true;
    return false;
}

static bool has_status(const struct lma_outcome *outcome, const struct lma_pba *pba)
{
    if (pba->missing || outcome->action == LMA_IGNORES)
        return pba->missing && outcome->action == LMA_IGNORES;
    if (outcome->action == LMA_REFUSES)
        return outcome->status ? pba->status == outcome->status : !mh_status_accepts(pba->status);
    return mh_status_accepts(pba->status);
}

static bool has_prefixes(const struct lma_model *model, const struct lma_cache *state,
                         const struct lma_outcome *outcome, const struct lma_pbu *pbu,
                         const struct lma_pba *pba)
{
    if (outcome->action != LMA_CREATES && outcome->action != LMA_UPDATES)
        return true;
    return outcome->prefixes ? pba->prefixes == outcome->prefixes
                             : pba->prefixes && !are_taken(model, state, pbu, pba->prefixes);
}

static void store(struct lma_model *model, struct lma_binding *binding, const struct lma_pbu *pbu,
                  const struct lma_pba *pba)
{
    nanoseconds least = pba->lifetime < pbu->lifetime ? pba->lifetime : pbu->lifetime;

    *binding = (struct lma_binding){
        .prefixes = pba->prefixes,
        .order = pbu->order,
        .ends = {pbu->handled.from + least, pbu->handled.until + pba->lifetime},
        .node = pbu->node,
        .care_of = pbu->sender,
        .technology = pbu->technology,
        .link_layer = pbu->link_layer,
        .bid = pbu->bid,
    };
    set_ended_by(model, pba->prefixes, "rfc5213/5/home-agent");
}

static bool has_other_active_binding(const struct lma_cache *state, const struct lma_binding *own)
{
    EACH_BINDING(other, state)
        if (other != own && other->prefixes == own->prefixes && other->phase == BINDING_ACTIVE)
            return true;
    return false;
}

/* Returns the requirement that governs the traffic afterwards. */
static const char *deregister(struct lma_model *model, struct lma_cache *state,
                              struct lma_binding *binding, const struct lma_pbu *pbu)
{
    nanoseconds delay = model->settings.delete_delay;

    binding->order = pbu->order;
    if (binding->bid && has_other_active_binding(state, binding)) {
        release(model, binding, pbu->handled.until, "rfc8278/4.1/deregister-path");
        return "rfc8278/4.1/deregister-path";
    }
    if (binding->phase == BINDING_ACTIVE) {
        /* The lifetime may run out first, and a shared prefix needs no wait. */
        if (binding->ends.from > pbu->handled.from + delay)
            binding->ends.from = pbu->handled.from + delay;
        if (has_other_active_binding(state, binding))
            binding->ends.from = 0;
        binding->phase = BINDING_DEREGISTERED;
        set_ended_by(model, binding->prefixes, "rfc5213/5.3.5/delete-after-delay");
    }
    binding->ends.until = pbu->handled.until + delay;
    return has_other_active_binding(state, binding) ? "rfc7864/5.1/entry-for-each-interface"
                                                    : "rfc5213/5.4/session-per-interface";
}

static const char *effect_of_update(const struct lma_binding *before, const struct lma_pbu *pbu)
{
    if (pbu->bid)
        return "rfc8278/4.1/binding-by-id";
    if (before->care_of != pbu->sender)
        return "rfc5213/5.3.4/tunnel-and-route";
    return before->phase == BINDING_ACTIVE ? "rfc5213/5.3.3/extend-lifetime"
                                           : "rfc5213/5.3.5/revive";
}

/* Changes `next`, a copy of `state`. Returns the requirement that governs the traffic. */
static const char *apply(struct lma_model *model, const struct lma_cache *state,
                         struct lma_cache *next, const struct lma_outcome *outcome,
                         const struct lma_pbu *pbu, const struct lma_pba *pba)
{
    struct lma_binding *binding =
        outcome->binding ? &next->bindings[outcome->binding - state->bindings] : NULL;
    const char *effect = outcome->requirement;

    if (outcome->action == LMA_DEREGISTERS && binding)
        return deregister(model, next, binding, pbu);
    if (outcome->action == LMA_UPDATES && binding) {
        effect = effect_of_update(binding, pbu);
    } else if (outcome->action == LMA_CREATES && next->count < LMA_MAX_BINDINGS) {
        for (size_t i = next->count; !binding && i-- > 0;)
            if (next->bindings[i].prefixes & pba->prefixes)
                remove_binding(next, i);
        effect = binding ? effect : "rfc5213/5.3.2/tunnel-and-route";
        binding = &next->bindings[next->count++];
    } else {
        model->undecided |=
            outcome->action == LMA_CREATES || outcome->action == LMA_ACCEPTS_SOMEHOW;
        return effect;
    }
    store(model, binding, pbu, pba);
    /* RFC 8278 4.1: the O flag ends the other paths. Deregistered ones wait no longer. */
    for (size_t i = next->count; pbu->bid && i-- > 0;)
        if (next->bindings[i].node == pbu->node && next->bindings[i].bid != pbu->bid &&
            (pbu->overwrite || next->bindings[i].phase != BINDING_ACTIVE))
            release(model, &next->bindings[i], pbu->handled.until, "rfc8278/4.1/overwrite");
    return pbu->overwrite ? "rfc8278/4.1/overwrite" : effect;
}

static struct text outcome_text(const struct lma_outcome *outcome)
{
    if (outcome->action == LMA_IGNORES)
        return text_format("no PBA");
    if (outcome->action == LMA_REFUSES)
        return outcome->status ? text_format("status %s", mh_status_text(outcome->status).string)
                               : text_format("a refusal");
    if (outcome->action == LMA_UPDATES || outcome->prefixes)
        return text_format("an acceptance with the session's prefixes");
    return text_format(outcome->action == LMA_CREATES ? "an acceptance with unused prefixes"
                                                      : "an acceptance");
}

/* The blame goes to the outcome that is nearest to what happened. */
static void note_missed(struct ruling *ruling, int *nearest, const struct lma_outcome *outcome,
                        bool right_status)
{
    struct text text = outcome_text(outcome);
    int nearness = 1 + !outcome->tolerated + (right_status && !outcome->tolerated);

    if (!strstr(ruling->expected.string, text.string))
        text_append(&ruling->expected, "%s%s", *ruling->expected.string ? ", or " : "",
                    text.string);
    if (nearness <= *nearest)
        return;
    *nearest = nearness;
    ruling->requirement = outcome->requirement;
    if (right_status && outcome->action == LMA_CREATES && !outcome->binding)
        ruling->requirement =
            outcome->prefixes ? "rfc5213/5.3.6/assigned-prefixes" : "rfc5213/5.2/unique-prefixes";
}

static void note_answer(struct lma_model *model, const struct lma_pbu *pbu,
                        const struct lma_pba *pba)
{
    model->affected = pbu->prefixes | pba->prefixes;
    EACH_STATE(state, model)
        model->affected |= active_prefixes(state, pbu->node);
    if (pba->missing || !mh_status_accepts(pba->status))
        return;
    model->off_link[pbu->sender] |= pba->off_link;
    if (!model->has_order[pbu->node] ||
        (pbu->has_timestamp ? pbu->order > model->last_order[pbu->node]
                            : (uint16_t)(pbu->order - model->last_order[pbu->node]) < 0x8000))
        model->last_order[pbu->node] = pbu->order;
    model->has_order[pbu->node] = true;
}

/* Moves the states out of the model, to be followed one by one. Returns their number. */
static size_t take_states(struct lma_model *model, struct lma_cache *states)
{
    size_t count = model->state_count;

    memcpy(states, model->states, count * sizeof(*states));
    model->state_count = 0;
    return count;
}

struct ruling lma_model_pbu(struct lma_model *model, const struct lma_pbu *pbu,
                            const struct lma_pba *pba)
{
    struct lma_cache before[LMA_MAX_STATES];
    struct lma_outcomes outcomes;
    struct ruling missed = {0}, kept = {.lawful = true};
    int nearest = 0;

    run_timers(model, pbu->node, pbu->prefixes | pba->prefixes, pbu->handled);
    for (size_t i = 0, count = take_states(model, before); i < count; i++) {
        lma_outcomes_of(model, &before[i], pbu, &outcomes);
        for (const struct lma_outcome *outcome = outcomes.items;
             outcome < outcomes.items + outcomes.count; outcome++) {
            struct lma_cache next = before[i];

            if (!has_status(outcome, pba) || !has_prefixes(model, &before[i], outcome, pbu, pba)) {
                note_missed(&missed, &nearest, outcome, has_status(outcome, pba));
                continue;
            }

            const char *effect = apply(model, &before[i], &next, outcome, pbu, pba);

            if (!model->state_count || (!kept.requirement && !outcome->tolerated))
                model->effect = effect;
            if (!kept.requirement && !outcome->tolerated)
                kept.requirement = outcome->requirement;
            review_flows(&next);
            add_state(model, &next);
        }
    }
    note_answer(model, pbu, pba);
    return model->state_count || model->undecided ? kept : missed;
}

static bool is_named(const struct lma_revocation *bri, const struct lma_binding *binding)
{
    if (bri->global)
        return binding->care_of == bri->mag;
    return binding->node == bri->node && (!bri->prefixes || binding->prefixes & bri->prefixes);
}

/* RFC 5846 8.2 does not say whether a MAG can revoke what the node has at another MAG. */
static void add_revoked_states(struct lma_model *model, const struct lma_cache *state,
                               const struct lma_revocation *bri, const char *requirement)
{
    for (int everywhere = 0; everywhere < 2; everywhere++) {
        struct lma_cache next = *state;

        EACH_BINDING(binding, &next)
            if (is_named(bri, binding) && (everywhere || binding->care_of == bri->mag))
                release(model, binding, bri->handled.until, requirement);
        add_state(model, &next);
    }
}

struct ruling lma_model_bri(struct lma_model *model, const struct lma_revocation *bri,
                            uint8_t status)
{
    struct lma_cache before[LMA_MAX_STATES];
    const char *rule = bri->global     ? "rfc5846/8.2/per-peer"
                       : bri->prefixes ? "rfc5846/8.2/one-prefix"
                                       : "rfc5846/8.2/whole-node";
    struct ruling missed = {.requirement = rule, .expected = {"an acceptance"}};

    if (status == MH_BRA_TRIGGER_UNSUPPORTED)
        return (struct ruling){.lawful = true};
    run_timers(model, bri->node, bri->prefixes, bri->handled);
    for (size_t i = 0, count = take_states(model, before); i < count; i++) {
        bool named = bri->global, held = false;

        EACH_BINDING(binding, &before[i]) {
            named |= is_named(bri, binding);
            held |= is_named(bri, binding) && binding->care_of == bri->mag &&
                    binding->phase == BINDING_ACTIVE && !may_be_gone(binding, bri->handled);
        }
        if (mh_status_accepts(status) && named)
            add_revoked_states(model, &before[i], bri, rule);
        else if (!mh_status_accepts(status) && !held && (named || status == MH_BRA_NO_BINDING))
            add_state(model, &before[i]);
        else if (!named && i == 0)
            missed = (struct ruling){false, "rfc5846/6.2.1/no-binding", {"status 128"}};
    }
    model->effect = rule;
    model->affected = ~(prefix_set)0;
    return model->state_count ? (struct ruling){.lawful = true, .requirement = rule} : missed;
}

void lma_model_revoked(struct lma_model *model, uint8_t node, nanoseconds now)
{
    model->affected = 0;
    EACH_STATE(state, model)
        EACH_BINDING(binding, state)
            if (binding->node == node)
                release(model, binding, now, "rfc5846/6.2.2/success");
}

static unsigned holders_in(const struct lma_cache *state, uint8_t node, nanoseconds until)
{
    unsigned holders = 0;

    EACH_BINDING(binding, state)
        if (binding->node == node && binding->phase == BINDING_ACTIVE &&
            !may_be_gone(binding, (struct span){until, until}))
            holders |= 1U << binding->care_of;
    return holders;
}

unsigned lma_model_holders(const struct lma_model *model, uint8_t node, nanoseconds until)
{
    unsigned holders = ~0U;

    for (size_t i = 0; i < model->state_count; i++)
        holders &= holders_in(&model->states[i], node, until);
    return holders;
}

void lma_model_set_flow(struct lma_model *model, unsigned flow, unsigned mag, bool is_new)
{
    model->affected = 0;
    EACH_STATE(state, model) {
        struct lma_flow *entry = &state->flows[flow];
        bool certain = holders_in(state, LMA_FLOW_NODE, 0) & 1U << mag &&
                       entry->phase == (is_new ? FLOW_ABSENT : FLOW_ACTIVE);

        *entry =
            (struct lma_flow){certain ? FLOW_ACTIVE : FLOW_UNCERTAIN, mag,
                              is_new ? active_prefixes(state, LMA_FLOW_NODE) : entry->prefixes};
    }
}

void lma_model_delete_flow(struct lma_model *model, unsigned flow)
{
    model->effect = "rfc7864/5.2/flow-cache";
    model->affected = ~(prefix_set)0;
    EACH_STATE(state, model)
        state->flows[flow] = (struct lma_flow){0};
}

/* RFC 7864 4.2: an FMI replaces all that the MAG was told before. */
void lma_model_fmi(struct lma_model *model, unsigned mag, prefix_set off_link)
{
    model->off_link[mag] = off_link;
}
