/* Translates flow rules and bundles into the plans that kernel/choice.h carries out. */
#include <endian.h>
#include <stdlib.h>

#include "daemons/forward/ebpf/engine.h"

_Static_assert(EBPF_MAX_RULES >= FLOW_MAX_RULES + BUNDLE_MAX_RULES, "every rule fits");
_Static_assert((int)EBPF_MAX_RULES > FLOW_MAX_RULES, "a rule for all other packets fits too");
_Static_assert((int)EBPF_BUCKETS == BUNDLE_BUCKETS &&
                   (int)EBPF_BUCKET_IDLE_SECONDS == BUNDLE_BUCKET_IDLE_SECONDS &&
                   sizeof(struct ebpf_bucket) == sizeof(struct bundle_bucket) &&
                   offsetof(struct ebpf_bucket, used_at) == offsetof(struct bundle_bucket, used_at),
               "the engines share a bundle's buckets");

struct mirrored_bundle {
    struct list_link link; /* in the engine's bundles, or in its stale ones */
    struct bundle *bundle;
    uint32_t plan;
    bool stale;
};

static struct ebpf_span span_of(const struct selector_range *range)
{
    if (!range->has_start)
        return (struct ebpf_span){.high = {UINT64_MAX, UINT64_MAX}};

    union ebpf_address low = ebpf_address_from(&range->start.address);
    union ebpf_address high = ebpf_address_from(&selector_range_end(range)->address);

    return (struct ebpf_span){{be64toh(low.halves[0]), be64toh(low.halves[1])},
                              {be64toh(high.halves[0]), be64toh(high.halves[1])}};
}

static struct ebpf_rule *add_rule(struct ebpf_parameters *parameters,
                                  const struct selector *selector)
{
    static const struct {
        enum selector_field field;
        uint8_t trait;
    } numbers[EBPF_FIELDS] = {
        [EBPF_DESTINATION_PORT] = {SELECTOR_DESTINATION_PORT, EBPF_HAS_PORTS},
        [EBPF_SOURCE_PORT] = {SELECTOR_SOURCE_PORT, EBPF_HAS_PORTS},
        [EBPF_PROTOCOL] = {SELECTOR_PROTOCOL, 0},
        [EBPF_CODE_POINT] = {SELECTOR_TRAFFIC_CLASS, 0},
        [EBPF_FLOW_LABEL] = {SELECTOR_FLOW_LABEL, 0},
        [EBPF_SPI] = {SELECTOR_SPI, EBPF_HAS_SPI},
    };
    struct ebpf_rule *rule = &parameters->rules[parameters->rule_count++];

    rule->traits = selector->format == SELECTOR_IPV4 ? EBPF_IS_IPV4 : EBPF_IS_IPV6;
    rule->source = span_of(&selector->ranges[SELECTOR_SOURCE]);
    rule->destination = span_of(&selector->ranges[SELECTOR_DESTINATION]);
    for (size_t i = 0; i < EBPF_FIELDS; i++) {
        enum selector_field field = numbers[i].field;
        const struct selector_range *range = &selector->ranges[field];

        rule->numbers[i].high = UINT32_MAX;
        if (!range->has_start)
            continue;
        rule->traits |= numbers[i].trait;
        rule->numbers[i].low = selector_significant(field, range->start.number);
        rule->numbers[i].high = selector_significant(field, selector_range_end(range)->number);
    }
    return rule;
}

static void add_path(struct ebpf_engine *engine, struct ebpf_parameters *parameters,
                     const struct forward_path *path)
{
    parameters->tunnels[parameters->path_count++] = ebpf_tunnel_hold(engine, &path->tunnel);
}

static uint32_t plan_new(struct ebpf_engine *engine)
{
    uint32_t number = ebpf_pool_take(&engine->plans);

    if (number) {
        struct ebpf_plan *plan = ebpf_plan(engine, number);

        ebpf_gate_close(engine, &plan->generation);
        memset(plan->packets, 0, sizeof(plan->packets));
        memset(plan->bytes, 0, sizeof(plan->bytes));
    }
    return number;
}

static void write_parameters(struct ebpf_engine *engine, uint32_t number,
                             const struct ebpf_parameters *parameters)
{
    struct ebpf_plan *plan = ebpf_plan(engine, number);

    for (size_t i = 0; i < plan->parameters.path_count; i++)
        ebpf_tunnel_release(engine, &plan->parameters.tunnels[i]);
    /* NOLINTNEXTLINE(bugprone-suspicious-memory-comparison,cert-*): it has no padding */
    if (memcmp(&plan->parameters, parameters, sizeof(*parameters)) == 0)
        return;
    ebpf_gate_close(engine, &plan->generation);
    plan->parameters = *parameters;
}

void ebpf_plan_free(struct ebpf_engine *engine, uint32_t number)
{
    write_parameters(engine, number, &(struct ebpf_parameters){.rest_is_portable = true});
    ebpf_pool_give_back(&engine->plans, number);
}

static bool obtain_tally(struct ebpf_engine *engine, struct forward_flow *flow)
{
    if (!flow->in_mirror && (flow->in_mirror = ebpf_pool_take(&engine->records)))
        ebpf_record(engine, flow->in_mirror)->packets = (struct ebpf_counts){0};
    return flow->in_mirror;
}

static bool can_plan(struct ebpf_engine *engine, const struct forward_entry *entry)
{
    for (size_t i = 0; i < entry->path_count; i++)
        if (i == EBPF_MAX_PATHS || entry->paths[i].bundle)
            return false;
    for (size_t i = 0; entry->steering && i < entry->steering->rule_count; i++)
        if (!obtain_tally(engine, entry->steering->rules[i].flow))
            return false;
    return true;
}

uint32_t ebpf_plan_entry(struct ebpf_engine *engine, uint32_t number,
                         const struct forward_entry *entry)
{
    const struct forward_steering *steering = entry->steering;
    struct ebpf_parameters parameters = {.rest_is_portable = steering && steering->follower};

    if (!can_plan(engine, entry)) {
        if (number)
            ebpf_plan_free(engine, number);
        return 0;
    }
    if (!number && !(number = plan_new(engine)))
        return 0;
    for (size_t i = 0; i < entry->path_count; i++)
        add_path(engine, &parameters, &entry->paths[i]);
    for (size_t i = 0; steering && i < steering->rule_count; i++) {
        const struct forward_rule *given = &steering->rules[i];
        struct ebpf_rule *rule = add_rule(&parameters, &given->flow->selector);

        rule->tally = given->flow->in_mirror;
        rule->paths = given->path_count == 1 ? 1 << given->paths[0] : 0;
    }
    write_parameters(engine, number, &parameters);
    return number;
}

/* The index of a bundle's member in its plan, or the number of paths. */
static size_t index_of(const struct ebpf_parameters *parameters, unsigned id)
{
    size_t index = 0;

    while (index < parameters->path_count && parameters->ids[index] != id)
        index++;
    return index;
}

/*
 * As by_binding in bundle.c. A binding with no usable path is skipped, and one that needs copies is
 * left to the portable engine.
 */
static void add_binding(struct ebpf_parameters *parameters, const struct bundle_binding *binding)
{
    unsigned paths = 0, copies = 0;

    for (size_t i = 0; i < binding->count; i++) {
        unsigned path = parameters->usable & 1U << index_of(parameters, binding->members[i]);

        paths |= path;
        copies += path != 0;
    }
    if (copies)
        add_rule(parameters, &binding->selector)->paths = copies == 1 ? (__u8)paths : 0;
}

static unsigned paths_with_label(const struct ebpf_parameters *parameters,
                                 const struct bundle *bundle, uint8_t label)
{
    unsigned paths = 0, lowest = UINT8_MAX + 1;

    LIST_EACH(struct bundle_member, member, &bundle->members, link) {
        if (member->label != label || !bundle_member_is_usable(bundle, member))
            continue;
        paths |= 1U << index_of(parameters, member->id);
        lowest = member->id < lowest ? member->id : lowest;
    }
    return paths && bundle->label_means_lowest ? 1U << index_of(parameters, lowest) : paths;
}

/* As by_labels. A rule without labels goes packet by packet, which the portable engine does. */
static void add_path_rule(struct ebpf_parameters *parameters, const struct bundle *bundle,
                          const struct path_rule *given)
{
    struct ebpf_rule *rule = add_rule(parameters, &given->selector);

    for (size_t i = 0; i < given->label_count && !rule->paths; i++)
        rule->paths = (__u8)paths_with_label(parameters, bundle, given->labels[i]);
    rule->yields = given->label_count && !rule->paths;
}

static void describe_bundle(struct ebpf_engine *engine, const struct mirrored_bundle *mirrored)
{
    struct bundle *bundle = mirrored->bundle;
    struct ebpf_parameters parameters = {.is_bundle = true, .rest_is_portable = true};

    ebpf_bundle_count(engine, bundle);
    if (bundle->members.count <= EBPF_MAX_PATHS) {
        parameters.rest_is_portable = bundle->policy->per_packet != 0;
        LIST_EACH(struct bundle_member, member, &bundle->members, link) {
            parameters.ids[parameters.path_count] = member->id;
            parameters.usable |= bundle_member_is_usable(bundle, member) << parameters.path_count;
            add_path(engine, &parameters, &member->path);
        }
        for (size_t i = 0; i < bundle->binding_count; i++)
            add_binding(&parameters, &bundle->bindings[i]);
        for (size_t i = 0; i < bundle->policy->rules.count; i++)
            add_path_rule(&parameters, bundle, &bundle->policy->rules.items[i]);
    }
    write_parameters(engine, mirrored->plan, &parameters);
}

uint32_t ebpf_plan_bundle(struct ebpf_engine *engine, struct bundle *bundle)
{
    struct mirrored_bundle *mirrored = bundle->in_mirror;

    if (!mirrored) {
        uint32_t number = bundle->policy ? plan_new(engine) : 0;

        if (!number)
            return 0;
        mirrored = bundle->in_mirror = memory_new(sizeof(*mirrored));
        *mirrored = (struct mirrored_bundle){.bundle = bundle, .plan = number};
        list_append(&engine->bundles, &mirrored->link);
        bundle->shared_buckets =
            memcpy(ebpf_plan(engine, number)->buckets, bundle->buckets, sizeof(bundle->buckets));
    }
    ebpf_bundle_changed(engine, bundle);
    return mirrored->plan;
}

static void set_stale(struct ebpf_engine *engine, struct mirrored_bundle *mirrored, bool stale)
{
    if (mirrored->stale == stale)
        return;
    list_remove(stale ? &engine->bundles : &engine->stale_bundles, &mirrored->link);
    list_append(stale ? &engine->stale_bundles : &engine->bundles, &mirrored->link);
    mirrored->stale = stale;
}

void ebpf_bundle_changed(struct ebpf_engine *engine, struct bundle *bundle)
{
    if (bundle)
        set_stale(engine, bundle->in_mirror, true);
    else
        LIST_EACH(struct mirrored_bundle, mirrored, &engine->bundles, link)
            set_stale(engine, mirrored, true);
}

void ebpf_bundles_commit(struct ebpf_engine *engine)
{
    LIST_EACH(struct mirrored_bundle, mirrored, &engine->stale_bundles, link) {
        describe_bundle(engine, mirrored);
        set_stale(engine, mirrored, false);
    }
}

void ebpf_bundle_ended(struct ebpf_engine *engine, struct bundle *bundle)
{
    struct mirrored_bundle *mirrored = bundle->in_mirror;

    list_remove(mirrored->stale ? &engine->stale_bundles : &engine->bundles, &mirrored->link);
    ebpf_plan_free(engine, mirrored->plan);
    free(mirrored);
    bundle->in_mirror = bundle->shared_buckets = NULL;
}

void ebpf_bundle_count(const struct ebpf_engine *engine, struct bundle *bundle)
{
    const struct mirrored_bundle *mirrored = bundle->in_mirror;
    struct ebpf_plan *plan = ebpf_plan(engine, mirrored->plan);

    for (size_t i = 0; i < plan->parameters.path_count; i++) {
        struct bundle_member gone = {0}, *member = bundle_find(bundle, plan->parameters.ids[i]);

        member = member ? member : &gone;
        member->path.packets_in += ebpf_take_count(&plan->packets[i].in);
        member->path.packets_out += ebpf_take_count(&plan->packets[i].out);
        member->bytes_in += ebpf_take_count(&plan->bytes[i].in);
        member->bytes_out += ebpf_take_count(&plan->bytes[i].out);
    }
}
