/* Keeps a stub on each Ethernet link, whenever that appears, and takes them all away again. */
#include <bpf/libbpf.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "daemons/forward/ebpf/engine.h"
#include "net/netlink.h"

enum {
    NO_ROLE = EBPF_ROLES
};

struct ebpf_link {
    struct table_link by_index;
    struct list_link in_engine;
    unsigned index;
    unsigned role;   /* of the stub that it has */
    bool owns_qdisc; /* this run or a killed earlier one has created the qdisc */
    bool complained;
};

/*
 * libbpf refuses options whose padding is not zero, and a copy of a struct need not keep its
 * padding. So these two fill in the caller's struct, which is never passed by value.
 */
static void describe_hook(struct bpf_tc_hook *hook, unsigned interface,
                          enum bpf_tc_attach_point point)
{
    memset(hook, 0, sizeof(*hook));
    hook->sz = sizeof(*hook);
    hook->ifindex = (int)interface;
    hook->attach_point = point;
}

static void describe_filter(struct bpf_tc_opts *filter, int program, uint32_t flags)
{
    memset(filter, 0, sizeof(*filter));
    filter->sz = sizeof(*filter);
    filter->handle = NETLINK_TAG;
    filter->priority = NETLINK_TAG;
    filter->prog_fd = program;
    filter->flags = flags;
}

/* Returns 0 or a negative error number, as libbpf does. */
static int attach(unsigned interface, enum bpf_tc_attach_point point, int program, bool *owns_qdisc)
{
    struct bpf_tc_hook hook;
    struct bpf_tc_opts left_behind, filter;

    describe_hook(&hook, interface, point);
    describe_filter(&left_behind, 0, 0);
    describe_filter(&filter, program, BPF_TC_F_REPLACE);

    int result = bpf_tc_hook_create(&hook);

    if (result < 0 && result != -EEXIST)
        return result;
    *owns_qdisc = *owns_qdisc || result == 0 || bpf_tc_query(&hook, &left_behind) == 0;
    return bpf_tc_attach(&hook, &filter);
}

static void detach(const struct ebpf_engine *engine, struct ebpf_link *link)
{
    struct bpf_tc_hook hook;
    struct bpf_tc_opts filter;

    describe_hook(&hook, link->index, BPF_TC_INGRESS);
    describe_filter(&filter, 0, 0);
    if (link->owns_qdisc && !netlink_has_foreign_filters(engine->portable->netlink, link->index)) {
        hook.attach_point |= BPF_TC_EGRESS; /* which is how libbpf names the qdisc itself */
        bpf_tc_hook_destroy(&hook);
    } else if (link->role != NO_ROLE) {
        bpf_tc_detach(&hook, &filter);
    }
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
    int result = attach(link->index, BPF_TC_INGRESS, engine->stubs[role], &link->owns_qdisc);

    if (result == 0) {
        link->role = role;
        return;
    }
    detach(engine, link);
    if (!link->complained && if_indextoname(link->index, name))
        log_warning("%s: cannot attach the eBPF engine: %s", name, strerror(-result));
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
        else if (link->role != NO_ROLE)
            give_role(engine, link, link->role);
    }
    link_watch_list(&engine->watch);
}

void ebpf_guard(struct ebpf_engine *engine, unsigned interface, bool guarded)
{
    if (!engine || engine->portable->loop->stopping)
        return;
    if (guarded || find_link(engine, interface))
        give_role(engine, obtain_link(engine, interface), guarded ? EBPF_ACCESS : EBPF_TRANSPORT);
}

bool ebpf_guards(const struct ebpf_engine *engine, unsigned interface)
{
    const struct ebpf_link *link = engine ? find_link(engine, interface) : NULL;

    return link && link->role == EBPF_ACCESS;
}

bool ebpf_links_cover_device(struct ebpf_engine *engine, unsigned interface, struct error *error)
{
    bool goes_with_the_device = true;
    int result = attach(interface, BPF_TC_EGRESS, engine->enter, &goes_with_the_device);

    return result == 0 || fail(error, "cannot attach its program: %s (needs clsact and cls_bpf)",
                               strerror(-result));
}

bool ebpf_links_open(struct ebpf_engine *engine, struct error *error)
{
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
    LIST_EACH(struct ebpf_link, link, &engine->links, in_engine) {
        detach(engine, link);
        forget(engine, link);
    }
    table_free(&engine->links_by_index);
}
