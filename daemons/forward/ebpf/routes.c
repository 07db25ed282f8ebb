/*
 * The programs look up no route for a tunnel packet. We ask the kernel once for each pair of tunnel
 * ends how the portable engine's socket would send, and ask again when anything may have changed.
 */
#include <stdlib.h>

#include "daemons/forward/ebpf/engine.h"
#include "net/netlink.h"
#include "net/netlink_routes.h"

enum {
    REVIEW_BATCH = 16,
    LARGEST_MTU = 15000, /* beyond a few pages, the kernel lets no program enlarge a packet */
};

#define SETTLING MILLISECOND  /* events come in bursts */
#define ROUTINE (10 * SECOND) /* no event tells when a learnt MTU expires, or of a redirect */

struct ebpf_route_use {
    struct table_link by_ends;
    struct list_link in_unreviewed;
    struct ends {
        struct in6_addr peer, local;
    } ends;
    uint32_t holders;
    uint16_t number;
    bool unreviewed;
};

static struct ebpf_route look_up(const struct ebpf_engine *engine, const struct ends *ends)
{
    struct tunnel tunnel = {.peer = ends->peer, .local = ends->local};
    const struct portable_socket *socket =
        portable_socket_for(engine->portable, &tunnel, IPPROTO_GRE);
    struct ebpf_route route = {.peer = ebpf_address_from(&ends->peer)};
    struct netlink_way way;

    if (!socket || ebpf_ipsec_covers(engine, &socket->local, &ends->peer))
        return route;
    route.local = ebpf_address_from(&socket->local);
    route.way.confined = socket->interface;
    if (!netlink_find_way(engine->portable->reconciler->netlink, &socket->local, socket->interface,
                          &ends->peer, &way) ||
        portable_owns(engine->portable, way.interface))
        return route;

    unsigned mtu = portable_path_mtu(engine->portable, &tunnel);

    route.way.next_hop = ebpf_address_from(&way.next_hop);
    route.way.next_hop_is_ipv4 = address_is_ipv4(&way.next_hop);
    route.way.interface = way.interface;
    route.way.hop_limit = way.hop_limit;
    route.way.mtu = (__u16)(mtu < LARGEST_MTU ? mtu : LARGEST_MTU);
    return route;
}

static void write_route(struct ebpf_engine *engine, uint16_t number, struct ebpf_route next)
{
    struct ebpf_route *route = &engine->state->routes[number];

    if (memcmp(route, &next, offsetof(struct ebpf_route, generation)) == 0)
        return;
    ebpf_gate_close(engine, &route->generation);
    memcpy(route, &next, offsetof(struct ebpf_route, generation));
}

static void review_some(struct timer *timer)
{
    struct ebpf_engine *engine = CONTAINER_OF(timer, struct ebpf_engine, routes.timer);
    struct list *unreviewed = &engine->routes.unreviewed;

    for (int i = 0; i < REVIEW_BATCH && unreviewed->first; i++) {
        struct ebpf_route_use *use =
            LIST_ITEM(unreviewed->first, struct ebpf_route_use, in_unreviewed);

        list_remove(unreviewed, &use->in_unreviewed);
        use->unreviewed = false;
        write_route(engine, use->number, look_up(engine, &use->ends));
    }
    if (unreviewed->first)
        timer_set(&engine->platform->timers, timer, clock_monotonic() + SETTLING);
}

static void review(struct ebpf_engine *engine, struct ebpf_route_use *use)
{
    struct timers *timers = &engine->platform->timers;

    if (!use->unreviewed)
        list_append(&engine->routes.unreviewed, &use->in_unreviewed);
    use->unreviewed = true;
    if (!timer_running(&engine->routes.timer))
        timer_set(timers, &engine->routes.timer, timers->now);
}

static void forget(struct ebpf_engine *engine, struct ebpf_route_use *use)
{
    if (use->unreviewed)
        list_remove(&engine->routes.unreviewed, &use->in_unreviewed);
    table_remove(&engine->routes.by_ends, &use->by_ends);
    engine->routes.uses[use->number] = NULL;
    if (use->number < engine->routes.vacant)
        engine->routes.vacant = use->number;
    free(use);
}

/* Unused routes are freed only here, since another node may soon use the same peer. */
static void review_all(struct timer *timer)
{
    struct ebpf_engine *engine = CONTAINER_OF(timer, struct ebpf_engine, routes.all_timer);
    struct timers *timers = &engine->platform->timers;

    ebpf_ipsec_review(engine);
    for (size_t i = 0; i < EBPF_MAX_ROUTES; i++)
        if (engine->routes.uses[i])
            (engine->routes.uses[i]->holders ? review : forget)(engine, engine->routes.uses[i]);
    timer_set(timers, timer, timers->now + ROUTINE);
}

void ebpf_review_routes(struct ebpf_engine *engine)
{
    if (!engine)
        return;

    struct timers *timers = &engine->platform->timers;

    if (engine->routes.all_timer.deadline > timers->now + SETTLING)
        timer_set(timers, &engine->routes.all_timer, timers->now + SETTLING);
}

static void events_ready(void *context)
{
    struct ebpf_engine *engine = context;

    if (netlink_ways_changed(engine->routes.events))
        ebpf_review_routes(engine);
}

static struct ebpf_route_use *obtain(struct ebpf_engine *engine, const struct tunnel *tunnel)
{
    struct ebpf_routes *routes = &engine->routes;
    struct ends ends = {tunnel->peer, tunnel->local};
    struct ebpf_route_use *use =
        TABLE_FIND(&routes->by_ends, &ends, sizeof(ends), struct ebpf_route_use, by_ends);

    if (use)
        return use;
    while (routes->vacant < EBPF_MAX_ROUTES && routes->uses[routes->vacant])
        routes->vacant++;
    if (routes->vacant == EBPF_MAX_ROUTES)
        return NULL;
    use = routes->uses[routes->vacant] = memory_new(sizeof(*use));
    use->ends = ends;
    use->number = routes->vacant;
    table_insert(&routes->by_ends, &use->by_ends, &use->ends, sizeof(ends));
    write_route(engine, use->number, (struct ebpf_route){.peer = ebpf_address_from(&ends.peer)});
    review(engine, use);
    return use;
}

struct ebpf_tunnel ebpf_tunnel_hold(struct ebpf_engine *engine, const struct tunnel *tunnel)
{
    unsigned layers = tunnel->encapsulation;
    struct ebpf_route_use *use = layers & LAYER_UDP ? NULL : obtain(engine, tunnel);

    if (!use)
        return (struct ebpf_tunnel){.encapsulation = EBPF_OTHER};
    use->holders++;
    if (layers & LAYER_KEY)
        return (struct ebpf_tunnel){tunnel->key_out, tunnel->key_in, use->number, EBPF_GRE_KEY};
    return (struct ebpf_tunnel){.route = use->number,
                                .encapsulation = layers & LAYER_GRE ? EBPF_GRE : EBPF_IP};
}

void ebpf_tunnel_release(struct ebpf_engine *engine, const struct ebpf_tunnel *tunnel)
{
    if (tunnel->route)
        engine->routes.uses[tunnel->route]->holders--;
}

void ebpf_tunnel_count(const struct ebpf_engine *engine, const struct ebpf_tunnel *tunnel,
                       struct ebpf_counts *counts, struct forward_entry *entry, size_t likely)
{
    uint64_t in = ebpf_take_count(&counts->in), out = ebpf_take_count(&counts->out);

    if (!tunnel->route || (!in && !out))
        return;

    const struct in6_addr *peer = &engine->routes.uses[tunnel->route]->ends.peer;
    struct forward_path *path =
        likely < entry->path_count && address_equal(&entry->paths[likely].tunnel.peer, peer)
            ? &entry->paths[likely]
            : forward_path_to(entry, peer);

    if (path) {
        path->packets_in += in;
        path->packets_out += out;
    }
}

bool ebpf_routes_open(struct ebpf_engine *engine, struct error *error)
{
    struct ebpf_routes *routes = &engine->routes;
    struct timers *timers = &engine->platform->timers;

    routes->vacant = 1;
    routes->timer.expired = review_some;
    routes->all_timer.expired = review_all;
    routes->events = netlink_watch_ways(error);
    if (!routes->events)
        return false;
    loop_watch(engine->portable->loop, netlink_descriptor(routes->events), events_ready, engine);
    ebpf_ipsec_review(engine);
    timer_set(timers, &routes->all_timer, timers->now + ROUTINE);
    return true;
}

void ebpf_routes_close(struct ebpf_engine *engine)
{
    struct ebpf_routes *routes = &engine->routes;

    timer_stop(&engine->platform->timers, &routes->timer);
    timer_stop(&engine->platform->timers, &routes->all_timer);
    if (routes->events)
        loop_unwatch(engine->portable->loop, netlink_descriptor(routes->events));
    netlink_close(routes->events);
    for (size_t i = 0; i < EBPF_MAX_ROUTES; i++)
        free(routes->uses[i]);
    table_free(&routes->by_ends);
}
