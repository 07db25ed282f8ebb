/* Keeps a stub on each Ethernet link, whenever that appears, and takes them all away again. */
#include <bpf/bpf.h>
#include <stdlib.h>

#include <netlink/errno.h>

#include "base/log.h"
#include "daemons/forward/ebpf/engine.h"
#include "net/tc.h"

#define TCX_CHECK_INTERVAL (500 * MILLISECOND) /* no event tells of a tcx program */

enum {
    NO_ROLE = EBPF_ROLES,
    TCX_INGRESS = 46, /* BPF_TCX_INGRESS, which headers before Linux 6.6 lack */
};

struct ebpf_link {
    struct table_link by_index;
    struct list_link in_engine;
    unsigned index;
    unsigned role;   /* of the stub that it has */
    bool owns_qdisc; /* this run or a killed earlier one has created the qdisc */
    bool has_tcx;    /* at the last scan */
    bool preceded;   /* on an access link, a tcx program or a filter comes before our stub */
    bool complained;
};

static struct tc_filters filters_on(const struct ebpf_engine *engine, unsigned interface,
                                    enum tc_side side)
{
    return tc_list_filters(engine->portable->reconciler->dumps, interface, side);
}

static bool has_tcx_program(unsigned interface)
{
    uint32_t flags, count = 0;

    return bpf_prog_query((int)interface, (enum bpf_attach_type)TCX_INGRESS, 0, &flags, NULL,
                          &count) == 0 &&
           count;
}

/* Returns 0 or one of libnl's negative codes. */
static int attach(const struct ebpf_engine *engine, unsigned interface, enum tc_side side,
                  const struct ebpf_program *program, bool *owns_qdisc)
{
    struct nl_sock *netlink = engine->portable->reconciler->netlink;
    int result = tc_add_clsact(netlink, interface);

    if (result < 0 && result != -NLE_EXIST)
        return result;
    *owns_qdisc |= result == 0;
    return tc_attach(netlink, interface, side, program->descriptor, program->name);
}

static void detach(const struct ebpf_engine *engine, struct ebpf_link *link)
{
    struct nl_sock *netlink = engine->portable->reconciler->netlink;
    bool qdisc_removed = link->owns_qdisc && !filters_on(engine, link->index, TC_INGRESS).foreign &&
                         !filters_on(engine, link->index, TC_EGRESS).foreign &&
                         tc_remove_clsact(netlink, link->index) == 0;

    if (!qdisc_removed)
        tc_detach(netlink, link->index, TC_INGRESS);
    link->role = NO_ROLE;
    link->owns_qdisc = false;
}

static struct ebpf_link *find_link(const struct ebpf_engine *engine, unsigned index)
{
    return TABLE_FIND(&engine->links_by_index, &index, sizeof(index), struct ebpf_link, by_index);
}

static struct ebpf_link *obtain_link(struct ebpf_engine *engine, unsigned index)
{
    struct ebpf_link *link = find_link(engine, index);

    if (!link) {
        link = memory_new(sizeof(*link));
        *link = (struct ebpf_link){.index = index, .role = NO_ROLE};
        link->owns_qdisc = filters_on(engine, index, TC_INGRESS).program; /* a killed run's stub */
        table_insert(&engine->links_by_index, &link->by_index, &link->index, sizeof(index));
        list_append(&engine->links, &link->in_engine);
    }
    return link;
}

static void forget(struct ebpf_engine *engine, struct ebpf_link *link)
{
    table_remove(&engine->links_by_index, &link->by_index);
    list_remove(&engine->links, &link->in_engine);
    free(link);
}

static void give_role(const struct ebpf_engine *engine, struct ebpf_link *link, unsigned role)
{
    char name[IF_NAMESIZE];
    int result = attach(engine, link->index, TC_INGRESS, &engine->stubs[role], &link->owns_qdisc);

    if (result == 0) {
        link->role = role;
        return;
    }
    detach(engine, link);
    if (!link->complained && if_indextoname(link->index, name))
        log_warning("%s: cannot attach the eBPF engine: %s", name, nl_geterror(result));
    link->complained = true;
}

/* A port's packets belong to its bridge or bond, and that may be an access link. */
static void link_changed(void *context, const struct link_state *state)
{
    struct ebpf_engine *engine = context;
    const struct portable_engine *portable = engine->portable;
    struct ebpf_link *link = find_link(engine, state->index);
    bool is_access = !portable->from_transport(portable->context, state->index);
    unsigned role = is_access ? EBPF_ACCESS : EBPF_TRANSPORT;

    if (!is_access)
        ebpf_review_routes(engine);
    if (state->exists && state->ethernet && (is_access || !state->is_port)) {
        link = obtain_link(engine, state->index);
        if (link->role != role && !link->complained)
            give_role(engine, link, role);
    } else if (link) {
        if (state->exists)
            detach(engine, link);
        forget(engine, link);
    }
}

static void links_ready(void *context)
{
    struct ebpf_engine *engine = context;

    if (link_watch_read(&engine->watch))
        return;
    /* Events are lost, so any link may have gone, or be another under the same index. */
    LIST_EACH(struct ebpf_link, link, &engine->links, in_engine) {
        char name[IF_NAMESIZE];

        if (!if_indextoname(link->index, name))
            forget(engine, link);
    }
    reconciler_schedule(engine->portable->reconciler);
    link_watch_list(&engine->watch);
}

/* Such a program may well pass each packet on to ours, but nothing tells whether it does. */
static void note_predecessors(struct ebpf_link *link, struct tc_filters filters)
{
    char name[IF_NAMESIZE];

    link->has_tcx = has_tcx_program(link->index);
    if (link->preceded == (link->has_tcx || filters.preceded))
        return;
    link->preceded = !link->preceded;
    if (link->preceded && if_indextoname(link->index, name))
        log_warning("%s: a %s comes before the eBPF engine's filter, so routing rules check the "
                    "sources on this link",
                    name, link->has_tcx ? "tcx program" : "tc filter");
}

static void check_for_tcx(struct timer *timer)
{
    struct ebpf_engine *engine = CONTAINER_OF(timer, struct ebpf_engine, tcx_check);
    struct timers *timers = &engine->platform->timers;

    LIST_EACH(struct ebpf_link, link, &engine->links, in_engine)
        if (link->role == EBPF_ACCESS && link->has_tcx != has_tcx_program(link->index))
            reconciler_schedule(engine->portable->reconciler);
    timer_set(timers, timer, timers->now + TCX_CHECK_INTERVAL);
}

void ebpf_guard(struct ebpf_engine *engine, unsigned interface, bool guarded)
{
    if (!engine || engine->portable->loop->stopping || !(guarded || find_link(engine, interface)))
        return;

    struct ebpf_link *link = obtain_link(engine, interface);
    struct timers *timers = &engine->platform->timers;

    give_role(engine, link, guarded ? EBPF_ACCESS : EBPF_TRANSPORT);
    if (!guarded)
        return;
    note_predecessors(link, filters_on(engine, interface, TC_INGRESS));
    if (!timer_running(&engine->tcx_check))
        timer_set(timers, &engine->tcx_check, timers->now + TCX_CHECK_INTERVAL);
}

bool ebpf_guards(const struct ebpf_engine *engine, unsigned interface)
{
    const struct ebpf_link *link = engine ? find_link(engine, interface) : NULL;

    return link && link->role == EBPF_ACCESS && !link->preceded;
}

static void note_repair(struct wanted *wanted, unsigned interface)
{
    char name[IF_NAMESIZE];

    if (if_indextoname(interface, name))
        wanted_repaired(wanted, text_format("filter on %s", name).string);
}

/* Where a filter cannot be put back, the portable engine and the routing rules do its work. */
void ebpf_links_repair(struct ebpf_engine *engine, struct wanted *wanted)
{
    LIST_EACH(struct ebpf_link, link, &engine->links, in_engine) {
        if (link->role == NO_ROLE)
            continue;

        struct tc_filters filters = filters_on(engine, link->index, TC_INGRESS);

        if (filters.program != engine->stubs[link->role].id) {
            give_role(engine, link, link->role);
            if (link->role != NO_ROLE)
                note_repair(wanted, link->index);
        }
        if (link->role == EBPF_ACCESS)
            note_predecessors(link, filters);
    }
}

bool ebpf_links_cover_device(struct ebpf_engine *engine, unsigned interface, struct error *error)
{
    bool goes_with_the_device = true;
    int result = attach(engine, interface, TC_EGRESS, &engine->enter, &goes_with_the_device);

    return result == 0 || fail(error, "cannot attach its program: %s (needs clsact and cls_bpf)",
                               nl_geterror(result));
}

void ebpf_links_repair_device(struct ebpf_engine *engine, struct wanted *wanted,
                              const struct device *device)
{
    struct error error;

    if (!device->interface ||
        filters_on(engine, device->interface, TC_EGRESS).program == engine->enter.id)
        return;
    /* Such a qdisc would take the filter, and run it on the packets of the other direction. */
    if (tc_has_ingress_qdisc(engine->portable->reconciler->dumps, device->interface))
        fail(&error, "an ingress qdisc keeps the eBPF engine from its egress");
    else if (ebpf_links_cover_device(engine, device->interface, &error)) {
        note_repair(wanted, device->interface);
        return;
    }
    wanted_failed_on(wanted, device->interface, &error);
}

bool ebpf_links_open(struct ebpf_engine *engine, struct error *error)
{
    engine->tcx_check.expired = check_for_tcx;
    engine->watch = (struct link_watch){.changed = link_changed, .context = engine};
    if (!link_watch_open(&engine->watch, error))
        return false;
    loop_watch(engine->portable->loop, link_watch_descriptor(&engine->watch), links_ready, engine);
    return true;
}

void ebpf_links_close(struct ebpf_engine *engine)
{
    if (engine->watch.events)
        loop_unwatch(engine->portable->loop, link_watch_descriptor(&engine->watch));
    link_watch_close(&engine->watch);
    timer_stop(&engine->platform->timers, &engine->tcx_check);
    LIST_EACH(struct ebpf_link, link, &engine->links, in_engine) {
        /* After a failure the stub stays as a barrier, as it does after a crash. */
        if (link->role != EBPF_ACCESS || !engine->portable->reconciler->has_given_up)
            detach(engine, link);
        forget(engine, link);
    }
    table_free(&engine->links_by_index);
}
