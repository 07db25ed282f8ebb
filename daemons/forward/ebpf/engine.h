/* The parts of the eBPF engine, and what they ask of each other. */
#pragma once

#include "daemons/forward/bundle.h"
#include "daemons/forward/ebpf/ebpf.h"
#include "daemons/forward/ebpf/layout.h"
#include "daemons/forward/ebpf/pool.h"
#include "net/links.h"
#include "net/xfrm.h"

/* A store that the programs may see at once, but only after all earlier ones. */
#define PUBLISH(place, value) __atomic_store_n(&(place), value, __ATOMIC_RELEASE)

struct ebpf_engine {
    struct forward_mirror mirror;
    struct portable_engine *portable;
    struct platform *platform;

    struct bpf_object *object;
    struct ebpf_program {
        const char *name;
        int descriptor;
        uint32_t id;
    } enter, stubs[EBPF_ROLES];
    int totals; /* a map */
    struct ebpf_state *state;
    size_t devices_seen;

    struct ebpf_pool records, plans;
    uint32_t length_users[2][EBPF_LONGEST + 1];
    struct {
        struct prefix *items;
        size_t count, room;
    } stale; /* entries that the next commit describes anew */
    struct list bundles, stale_bundles;

    struct ebpf_gate {
        uint32_t generation;
        uint64_t closings; /* since it last opened */
        bool draining;
        struct timer timer;
    } gate;

    struct ebpf_routes {
        struct table by_ends;
        struct ebpf_route_use *uses[EBPF_MAX_ROUTES];
        uint16_t vacant; /* every lower route number is in use */
        struct list unreviewed;
        struct nl_sock *events;
        struct timer timer, all_timer;
    } routes;

    struct ebpf_ipsec {
        struct nl_sock *requests, *events; /* NULL while the kernel has had no use for IPsec */
        struct xfrm_findings demands;
        bool unknown;
    } ipsec;

    struct link_watch watch;
    struct table links_by_index;
    struct list links;
    struct timer tcx_check;
};

static inline union ebpf_address ebpf_address_from(const struct in6_addr *address)
{
    union ebpf_address result;

    memcpy(&result, address, sizeof(result));
    return result;
}

static inline struct ebpf_record *ebpf_record(const struct ebpf_engine *engine, uint32_t number)
{
    return ebpf_pool_item(&engine->records, number);
}

static inline struct ebpf_plan *ebpf_plan(const struct ebpf_engine *engine, uint32_t number)
{
    return ebpf_pool_item(&engine->plans, number);
}

/* Moves a count out of the kernel's. NOLINTNEXTLINE(readability-non-const-parameter) */
static inline uint64_t ebpf_take_count(__u64 *count)
{
    return __atomic_load_n(count, __ATOMIC_RELAXED)
               ? __atomic_exchange_n(count, 0, __ATOMIC_RELAXED)
               : 0;
}

/* object.c: the programs and their maps. Call ebpf_unload after a failure too. */

bool ebpf_load(struct ebpf_engine *engine, struct error *error);
void ebpf_unload(struct ebpf_engine *engine);

/* gate.c: the order of packets across the engines. */

void ebpf_gate_init(struct ebpf_engine *engine);
/* Call it before changing the record, plan or route that holds this generation. */
void ebpf_gate_close(struct ebpf_engine *engine, __u32 *generation);
/* Opens all that is closed, now or as soon as no packet can be overtaken. */
void ebpf_gate_open(struct ebpf_engine *engine);

/* index.c: the records, by prefix. */

void ebpf_index_init(struct ebpf_engine *engine);
struct ebpf_record *ebpf_index_find(const struct ebpf_engine *engine, const struct prefix *prefix);
/* The new record is closed and has the flag EBPF_PORTABLE. NULL if there is no room. */
struct ebpf_record *ebpf_index_add(struct ebpf_engine *engine, const struct prefix *prefix);
void ebpf_index_remove(struct ebpf_engine *engine, const struct ebpf_record *record);

/* routes.c: tunnels, and the kernel's routes to their peers. */

bool ebpf_routes_open(struct ebpf_engine *engine, struct error *error);
void ebpf_routes_close(struct ebpf_engine *engine);
/* The result holds its route until it is released. */
struct ebpf_tunnel ebpf_tunnel_hold(struct ebpf_engine *engine, const struct tunnel *tunnel);
void ebpf_tunnel_release(struct ebpf_engine *engine, const struct ebpf_tunnel *tunnel);
/* Moves the counts to the entry's path to the tunnel's peer, if it still has one. */
void ebpf_tunnel_count(const struct ebpf_engine *engine, const struct ebpf_tunnel *tunnel,
                       struct ebpf_counts *counts, struct forward_entry *entry, size_t likely);

/* ipsec.c: the tunnels that only the portable engine's sockets may serve. */

void ebpf_ipsec_review(struct ebpf_engine *engine);
bool ebpf_ipsec_covers(const struct ebpf_engine *engine, const struct in6_addr *local,
                       const struct in6_addr *peer);
void ebpf_ipsec_close(struct ebpf_engine *engine);

/* plans.c: flow rules and bundles. */

/*
 * Writes the entry's own plan, allocating one if `number` is 0, and returns its number. If the
 * entry cannot have a plan, frees it and returns 0.
 */
uint32_t ebpf_plan_entry(struct ebpf_engine *engine, uint32_t number,
                         const struct forward_entry *entry);
void ebpf_plan_free(struct ebpf_engine *engine, uint32_t number);
/* The bundle's plan, which lasts as long as the bundle; or 0. */
uint32_t ebpf_plan_bundle(struct ebpf_engine *engine, struct bundle *bundle);
void ebpf_bundle_changed(struct ebpf_engine *engine, struct bundle *bundle);
void ebpf_bundle_ended(struct ebpf_engine *engine, struct bundle *bundle);
void ebpf_bundle_count(const struct ebpf_engine *engine, struct bundle *bundle);
void ebpf_bundles_commit(struct ebpf_engine *engine);

/* mirror.c: the forwarding table's hooks. */

extern const struct forward_mirror ebpf_mirror;

/* links.c: the programs' places on interfaces. */

bool ebpf_links_open(struct ebpf_engine *engine, struct error *error);
void ebpf_links_close(struct ebpf_engine *engine);
bool ebpf_links_cover_device(struct ebpf_engine *engine, unsigned interface, struct error *error);
/* These two are parts of a scan: they put back the filters that another program has removed. */
void ebpf_links_repair_device(struct ebpf_engine *engine, struct wanted *wanted,
                              const struct device *device);
void ebpf_links_repair(struct ebpf_engine *engine, struct wanted *wanted);
