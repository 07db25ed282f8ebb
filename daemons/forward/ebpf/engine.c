#include "daemons/forward/ebpf/engine.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <stdlib.h>

#include "base/log.h"

/* The portable engine never removes a device. It alone serves those beyond EBPF_MAX_VRFS. */
static bool cover_new_devices(struct ebpf_engine *engine, struct error *error)
{
    struct ebpf_state *state = engine->state;
    size_t position = 0;
    bool covered = true;

    LIST_EACH(struct portable_device, device, &engine->portable->devices, link) {
        if (position++ < engine->devices_seen || state->vrf_count == EBPF_MAX_VRFS)
            continue;
        state->vrfs[state->vrf_count] = (struct ebpf_vrf){device->vrf, device->tun.interface};
        PUBLISH(state->vrf_count, state->vrf_count + 1);
        covered &= ebpf_links_cover_device(engine, device->tun.interface, error);
    }
    engine->devices_seen = position;
    return covered;
}

void ebpf_follow_devices(struct ebpf_engine *engine)
{
    struct error error;

    if (engine && engine->devices_seen != engine->portable->devices.count &&
        !cover_new_devices(engine, &error))
        log_warning("the eBPF engine misses an IPv4 VRF: %s", error.text);
}

void ebpf_describe(struct ebpf_engine *engine, struct wanted *wanted)
{
    if (!engine)
        return;

    struct ebpf_vrf *vrf = engine->state->vrfs;

    ebpf_follow_devices(engine);
    LIST_EACH(struct portable_device, device, &engine->portable->devices, link) {
        if (vrf == engine->state->vrfs + engine->state->vrf_count)
            break;
        PUBLISH(vrf->device, device->tun.interface); /* it may have been made again */
        ebpf_links_repair_device(engine, wanted, &device->tun);
        vrf++;
    }
    ebpf_links_repair(engine, wanted);
}

static bool start(struct ebpf_engine *engine, struct error *error)
{
    engine->state->is_lma = engine->portable->role == ROLE_LMA;
    ebpf_gate_init(engine);
    ebpf_index_init(engine);
    return ebpf_routes_open(engine, error) && cover_new_devices(engine, error) &&
           ebpf_links_open(engine, error);
}

/* Bundles avoid the paths that answer no heartbeat, so any of them may have changed. */
static void note_reachability(struct platform *platform)
{
    struct forward_mirror *mirror = platform->forwarding->mirror;

    mirror->bundle_changed(mirror, NULL);
}

struct ebpf_engine *ebpf_open(struct portable_engine *portable, struct error *error)
{
    struct ebpf_engine *engine = memory_new(sizeof(*engine));

    engine->mirror = ebpf_mirror;
    engine->portable = portable;
    engine->platform = portable->platform;
    if (!ebpf_load(engine, error) || !start(engine, error)) {
        ebpf_close(engine);
        return NULL;
    }
    engine->platform->forwarding->mirror = &engine->mirror;
    engine->platform->reachability_changed = note_reachability;
    return engine;
}

void ebpf_close(struct ebpf_engine *engine)
{
    if (!engine)
        return;
    engine->platform->forwarding->mirror = NULL;
    engine->platform->reachability_changed = NULL;
    timer_stop(&engine->platform->timers, &engine->gate.timer);
    ebpf_links_close(engine);
    ebpf_routes_close(engine);
    ebpf_ipsec_close(engine);
    ebpf_unload(engine);
    free(engine->stale.items);
    free(engine);
}

void ebpf_settle(struct ebpf_engine *engine)
{
    if (!engine)
        return;
    link_watch_list(&engine->watch);
    engine->state->handed_over = true; /* packets may have reached the portable engine already */
    ebpf_pool_settle(&engine->records);
    ebpf_pool_settle(&engine->plans);
}

void ebpf_count(struct ebpf_engine *engine)
{
    int processors = engine ? libbpf_num_possible_cpus() : 0;

    if (processors <= 0)
        return;

    struct ebpf_totals *each = memory_new((size_t)processors * sizeof(*each)), sum = {0};
    uint64_t *counters = engine->platform->journal.counters;

    if (bpf_map_lookup_elem(engine->totals, &(uint32_t){0}, each) == 0) {
        for (int i = 0; i < processors; i++) {
            sum.encapsulated += each[i].encapsulated;
            sum.decapsulated += each[i].decapsulated;
            sum.dropped += each[i].dropped;
        }
        counters[COUNT_ENCAPSULATED] += sum.encapsulated - counters[COUNT_EBPF_ENCAPSULATED];
        counters[COUNT_DECAPSULATED] += sum.decapsulated - counters[COUNT_EBPF_DECAPSULATED];
        counters[COUNT_EBPF_ENCAPSULATED] = sum.encapsulated;
        counters[COUNT_EBPF_DECAPSULATED] = sum.decapsulated;
        counters[DROP_CHANGING_ENGINE] = sum.dropped;
    }
    free(each);
}
