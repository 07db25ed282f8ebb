/* Keeps a record for each entry of the forwarding table. */
#include "daemons/forward/ebpf/engine.h"

static struct ebpf_engine *engine_of(struct forward_mirror *mirror)
{
    return CONTAINER_OF(mirror, struct ebpf_engine, mirror);
}

static bool is_plain(const struct forward_entry *entry)
{
    return entry->path_count == 1 && !entry->paths[0].bundle && !entry->steering;
}

static void take_counts(const struct ebpf_engine *engine, struct ebpf_record *record,
                        struct forward_entry *entry)
{
    ebpf_tunnel_count(engine, &record->tunnel, &record->packets, entry, 0);
    if (!(record->flags & EBPF_OWNS_PLAN))
        return;

    struct ebpf_plan *plan = ebpf_plan(engine, record->plan);

    for (size_t i = 0; i < plan->parameters.path_count; i++)
        ebpf_tunnel_count(engine, &plan->parameters.tunnels[i], &plan->packets[i], entry, i);
}

/* Fills in the tunnel or the plan. False if the programs cannot forward for the entry. */
static bool describe_paths(struct ebpf_engine *engine, const struct forward_entry *entry,
                           uint32_t own_plan, struct ebpf_record *next)
{
    if (!forward_in_handover(entry->access) && (entry->steering || entry->path_count > 1)) {
        next->plan = ebpf_plan_entry(engine, own_plan, entry);
        next->flags = next->plan ? EBPF_OWNS_PLAN : 0;
        return next->plan;
    }
    if (own_plan)
        ebpf_plan_free(engine, own_plan);
    if (forward_in_handover(entry->access))
        return false;
    if (entry->paths[0].bundle) {
        next->plan = ebpf_plan_bundle(engine, entry->paths[0].bundle);
        return next->plan;
    }
    next->tunnel = ebpf_tunnel_hold(engine, &entry->paths[0].tunnel);
    return true;
}

static void describe(struct ebpf_engine *engine, struct ebpf_record *record,
                     struct forward_entry *entry)
{
    struct ebpf_record next = {0};

    take_counts(engine, record, entry);
    if (!describe_paths(engine, entry, record->flags & EBPF_OWNS_PLAN ? record->plan : 0, &next))
        next.flags |= EBPF_PORTABLE;
    if (entry->access->local_routing)
        next.flags |= engine->platform->forwarding->local_network_count ? EBPF_PORTABLE_UPLINK
                                                                        : EBPF_LOCAL_ROUTING;
    ebpf_tunnel_release(engine, &record->tunnel);
    if (record->flags == next.flags && record->plan == next.plan &&
        memcmp(&record->tunnel, &next.tunnel, sizeof(next.tunnel)) == 0)
        return;
    ebpf_gate_close(engine, &record->generation);
    record->flags = next.flags;
    record->plan = next.plan;
    record->tunnel = next.tunnel;
}

static void describe_later(struct ebpf_engine *engine, const struct prefix *prefix)
{
    if (engine->stale.count && prefix_equal(&engine->stale.items[engine->stale.count - 1], prefix))
        return;
    if (engine->stale.count == engine->stale.room) {
        engine->stale.room = 2 * engine->stale.room + LOOP_BATCH;
        engine->stale.items =
            memory_resize(engine->stale.items, engine->stale.room, sizeof(*prefix));
    }
    engine->stale.items[engine->stale.count++] = *prefix;
}

static void remove_record(struct ebpf_engine *engine, struct ebpf_record *record)
{
    ebpf_gate_close(engine, &record->generation);
    ebpf_index_remove(engine, record);
    ebpf_tunnel_release(engine, &record->tunnel);
    if (record->flags & EBPF_OWNS_PLAN)
        ebpf_plan_free(engine, record->plan);
}

/*
 * An entry that had steering will probably be given it again, and a bundle may be half made. Those
 * wait for the commit, and are forwarded as before until then, unless their node has moved.
 */
static void replaced(struct forward_mirror *mirror, const struct forward_entry *old,
                     struct forward_entry *entry)
{
    struct ebpf_engine *engine = engine_of(mirror);
    struct ebpf_record *record = old ? ebpf_index_find(engine, &old->key.prefix) : NULL;

    if (record && !entry)
        remove_record(engine, record);
    if (!entry || (!record && !(record = ebpf_index_add(engine, &entry->key.prefix))))
        return;
    if (record->interface != entry->access->interface || forward_in_handover(entry->access)) {
        ebpf_gate_close(engine, &record->generation);
        PUBLISH(record->interface, entry->access->interface);
    }
    if (is_plain(entry) && !record->plan)
        describe(engine, record, entry);
    else
        describe_later(engine, &entry->key.prefix);
}

static void steered(struct forward_mirror *mirror, const struct forward_entry *entry)
{
    describe_later(engine_of(mirror), &entry->key.prefix);
}

static void commit(struct forward_mirror *mirror)
{
    struct ebpf_engine *engine = engine_of(mirror);

    for (size_t i = 0; i < engine->stale.count; i++) {
        const struct prefix *prefix = &engine->stale.items[i];
        struct ebpf_record *record = ebpf_index_find(engine, prefix);

        if (record)
            describe(engine, record, forward_find(engine->platform->forwarding, prefix));
    }
    engine->stale.count = 0;
    ebpf_bundles_commit(engine);
    ebpf_follow_devices(engine);
    ebpf_gate_open(engine);
}

static void note_bundle(struct forward_mirror *mirror, struct bundle *bundle)
{
    ebpf_bundle_changed(engine_of(mirror), bundle);
}

static void end_bundle(struct forward_mirror *mirror, struct bundle *bundle)
{
    ebpf_bundle_ended(engine_of(mirror), bundle);
}

static void end_flow(struct forward_mirror *mirror, struct forward_flow *flow)
{
    ebpf_pool_give_back(&engine_of(mirror)->records, flow->in_mirror);
    flow->in_mirror = 0;
}

static void count_entry(struct forward_mirror *mirror, struct forward_entry *entry)
{
    struct ebpf_engine *engine = engine_of(mirror);
    struct ebpf_record *record = ebpf_index_find(engine, &entry->key.prefix);

    if (record)
        take_counts(engine, record, entry);
    if (entry->paths[0].bundle && entry->paths[0].bundle->in_mirror)
        ebpf_bundle_count(engine, entry->paths[0].bundle);
}

static void count_flow(struct forward_mirror *mirror, const struct forward_flow *flow,
                       struct flow_counts *packets)
{
    const struct ebpf_counts *tally = &ebpf_record(engine_of(mirror), flow->in_mirror)->packets;

    packets->down += __atomic_load_n(&tally->out, __ATOMIC_RELAXED);
    packets->up += __atomic_load_n(&tally->in, __ATOMIC_RELAXED);
}

const struct forward_mirror ebpf_mirror = {
    .replaced = replaced,
    .steered = steered,
    .bundle_changed = note_bundle,
    .bundle_ended = end_bundle,
    .flow_ended = end_flow,
    .count_entry = count_entry,
    .count_flow = count_flow,
    .commit = commit,
};
