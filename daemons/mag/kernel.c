#include "daemons/mag/kernel.h"

#include <net/ethernet.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"
#include "daemons/forward/ebpf/layout.h"
#include "daemons/forward/packet.h"
#include "daemons/mag/base/ipv4.h"
#include "daemons/mag/ext/fast-handover/fast_handover.h"
#include "daemons/mag/ext/multipath/multipath.h"
#include "net/frames.h"
#include "net/netlink.h"
#include "net/raw.h"
#include "wire/dhcp.h"
#include "wire/dhcp4.h"

#define REFUSED_INTERFACE "pmip1"

/* Each value is a routing table's number, and the priority of the rules that select it. */
enum {
    TABLE_DOWNLINK = 5212,
    TABLE_UPLINK = 5213,
    TABLE_REFUSED = 5214,
    TABLES_PER_VRF = 10, /* what a VRF adds to the number, but not to the priority */
};

enum {
    CATCH_UP_LIMIT = 4096 /* frames or packets: a whole queue, but no endless flood */
};

static struct mag_kernel *kernel_of(struct mag_io *io)
{
    return CONTAINER_OF(io, struct mag_kernel, io);
}

static uint32_t table_for(const struct prefix *prefix, uint32_t table)
{
    return table + TABLES_PER_VRF * address_vrf(&prefix->address);
}

static bool set_rule(const struct mag_kernel *kernel, bool present, const char *interface,
                     const struct prefix *source, uint32_t table, struct error *error)
{
    return netlink_rule(kernel->daemon->netlink, present ? NETLINK_ADD : NETLINK_REMOVE,
                        &(struct netlink_rule){.priority = table,
                                               .interface = interface,
                                               .source = source,
                                               .table = table_for(source, table)},
                        error);
}

static bool set_route(const struct mag_kernel *kernel, bool present, struct netlink_route route,
                      struct error *error)
{
    route.table = table_for(&route.prefix, route.table);
    return netlink_route(kernel->daemon->netlink, present ? NETLINK_ADD : NETLINK_REMOVE, &route,
                         error);
}

/* With the eBPF engine, one such rule stands for those of all links. */
static bool set_mark_rule(const struct mag_kernel *kernel, struct prefix everything, uint32_t table,
                          struct error *error)
{
    struct netlink_rule rule = {
        .priority = table,
        .source = &everything,
        .table = table_for(&everything, table),
        .mark = table == TABLE_UPLINK ? EBPF_MARK_UPLINK(address_vrf(&everything.address))
                                      : EBPF_MARK_REFUSED,
        .mark_mask = EBPF_MARK_MASK,
    };

    return !kernel->daemon->ebpf ||
           netlink_rule(kernel->daemon->netlink, NETLINK_ADD, &rule, error);
}

/* IPv4 too, even if we serve none: the host may forward it for its own reasons. */
static bool set_filter(const struct mag_kernel *kernel, bool present, const struct mag_link *link,
                       struct error *error)
{
    struct prefix ipv6 = prefix_everything(false), ipv4 = prefix_everything(true);
    bool was_guarded = !present && ebpf_guards(kernel->daemon->ebpf, link->state.index);

    ebpf_guard(kernel->daemon->ebpf, link->state.index, present);
    return was_guarded || ebpf_guards(kernel->daemon->ebpf, link->state.index) ||
           (set_rule(kernel, present, link->state.name, &ipv6, TABLE_REFUSED, error) &&
            set_rule(kernel, present, link->state.name, &ipv4, TABLE_REFUSED, error));
}

/* `everything` gives the family and the VRF. */
static bool connect_engine(const struct mag_kernel *kernel, struct prefix everything,
                           unsigned interface, const char *name, struct error *error)
{
    return set_route(kernel, true,
                     (struct netlink_route){everything, interface, .table = TABLE_UPLINK}, error) &&
           set_mark_rule(kernel, everything, TABLE_UPLINK, error) &&
           set_rule(kernel, true, name, &everything, TABLE_DOWNLINK, error) &&
           (address_vrf(&everything.address) ||
            set_rule(kernel, true, "lo", &everything, TABLE_DOWNLINK, error));
}

/*
 * The reverse path filter drops a downlink packet unless some route leads back from the node's
 * link. That lookup has no mark, and the host may have no IPv4 route at all. So a last rule finds
 * one for whatever we forward, and the host's own packets fail just before it, as they always did.
 */
static bool add_reverse_path_rules(const struct mag_kernel *kernel, struct error *error)
{
    struct prefix ipv4 = prefix_everything(true);
    struct netlink_rule own = {.priority = UINT32_MAX - 1, .interface = "lo", .source = &ipv4};
    struct netlink_rule others = {.priority = UINT32_MAX, .source = &ipv4, .table = TABLE_REFUSED};

    return !kernel->daemon->ebpf ||
           (netlink_rule(kernel->daemon->netlink, NETLINK_ADD, &own, error) &&
            netlink_rule(kernel->daemon->netlink, NETLINK_ADD, &others, error));
}

static bool set_up_vrf(struct mag_kernel *kernel, uint32_t vrf, struct error *error)
{
    struct prefix everything = prefix_everything(true);

    if (kernel->vrfs_set_up >> vrf & 1)
        return true;

    const struct portable_device *device =
        portable_ipv4_device(&kernel->daemon->engine, vrf, error);

    everything.address = address_in_vrf(everything.address, vrf);
    if (!device || !connect_engine(kernel, everything, device->interface, device->name, error) ||
        !add_reverse_path_rules(kernel, error))
        return false;
    ebpf_follow_devices(kernel->daemon->ebpf);
    kernel->vrfs_set_up |= 1U << vrf;
    return true;
}

/* An interface may be deleted at any moment. Its netlink event then follows, so that is no error.
 */
static void log_link_error(const struct mag_link *link, const struct error *error)
{
    if (if_nametoindex(link->state.name) == link->state.index)
        log_warning("%s: %s", link->state.name, error->text);
}

static bool claim(struct mag_io *io, const struct mag_link *link)
{
    struct mag_kernel *kernel = kernel_of(io);
    const struct link_address *shared = &kernel->daemon->config->fixed_link_address;
    struct error error;

    if (!set_filter(kernel, true, link, &error) ||
        !mag_dhcp_relay_listen(&kernel->dhcp, link->state.index, true, &error))
        log_link_error(link, &error);
    if (link_address_is_zero(shared))
        return false;
    if (link_address_equal(shared, &link->state.address) ||
        netlink_set_link_address(kernel->daemon->netlink, link->state.index, shared, &error))
        return true;
    log_link_error(link, &error);
    return false;
}

static void release(struct mag_io *io, const struct mag_link *link)
{
    struct mag_kernel *kernel = kernel_of(io);
    struct error error;

    if (!set_filter(kernel, false, link, &error) ||
        !mag_dhcp_relay_listen(&kernel->dhcp, link->state.index, false, &error))
        log_link_error(link, &error);
    if (link->state.exists && !link_address_equal(&link->own_address, &link->router.link_address) &&
        link->shares_address &&
        !netlink_set_link_address(kernel->daemon->netlink, link->state.index, &link->own_address,
                                  &error))
        log_link_error(link, &error);
}

static void set_router_address(struct mag_io *io, const struct mag_link *link, bool present)
{
    struct error error;

    if (!netlink_address(kernel_of(io)->daemon->netlink, present ? NETLINK_ADD : NETLINK_REMOVE,
                         link->state.index, &(struct prefix){link->router.address, 64}, &error))
        log_link_error(link, &error);
}

/*
 * A packet that came just after the node had left has begun an address resolution: for the route's
 * next hop if it has one, as a delegated prefix does, and otherwise for the packet's destination.
 * If the node returned during it, its packets would wait for the next attempt, and overflow the
 * queue.
 */
static void end_address_resolution(const struct mag_kernel *kernel, const struct mag_link *link,
                                   const struct forward_entry *entry)
{
    struct prefix next_hop = {entry->access->next_hop, 128};

    netlink_forget_neighbours(kernel->daemon->netlink, link->state.index,
                              address_is_zero(&next_hop.address) ? &entry->key.prefix : &next_hop);
}

static void forwarding_changed(void *context, const struct forward_entry *entry, bool present)
{
    struct mag_kernel *kernel = context;
    const struct mag_link *link = mag_link_find(kernel->core, entry->access->interface);
    struct error error;

    if (prefix_is_ipv4(&entry->key.prefix) &&
        !set_up_vrf(kernel, address_vrf(&entry->key.prefix.address), &error))
        log_error("%s", error.text);
    if (!link)
        return;
    if ((!ebpf_guards(kernel->daemon->ebpf, link->state.index) &&
         !set_rule(kernel, present, link->state.name, &entry->key.prefix, TABLE_UPLINK, &error)) ||
        !set_route(kernel, present,
                   (struct netlink_route){entry->key.prefix, link->state.index, TABLE_DOWNLINK,
                                          &entry->access->next_hop},
                   &error))
        log_link_error(link, &error);
    if (!present)
        end_address_resolution(kernel, link, entry);
}

/* A node that a neighbour hands over may send before the kernel has reported its carrier. */
static bool awaits_node(const struct mag_link *link)
{
    if (link->session)
        return mag_handover_awaits_binding(link->session);
    return mag_link_is_vacant(link) ||
           (!link->state.carrier && link->mag->config->neighbours.all.count);
}

static void update_filter(struct timer *timer)
{
    struct mag_kernel *kernel = CONTAINER_OF(timer, struct mag_kernel, filter_update);
    unsigned *vacant = memory_new(kernel->core->links.count * sizeof(*vacant));
    size_t count = 0;

    LIST_EACH(struct mag_link, link, &kernel->core->links, in_mag)
        if (awaits_node(link))
            vacant[count++] = link->state.index;
    if (count != kernel->vacant.count ||
        (count && memcmp(vacant, kernel->vacant.items, count * sizeof(*vacant)) != 0))
        frames_hear_all_on(kernel->frames, vacant, count);
    free(kernel->vacant.items);
    kernel->vacant.items = vacant;
    kernel->vacant.count = count;
}

static void vacancy_changed(struct mag_io *io)
{
    struct mag_kernel *kernel = kernel_of(io);
    struct timers *timers = &kernel->daemon->platform.timers;

    timer_set(timers, &kernel->filter_update, timers->now);
}

static void send_frame(struct mag_io *io, const struct mag_link *link, struct bytes frame)
{
    struct mag_kernel *kernel = kernel_of(io);
    int result = frames_send(kernel->frames, link->state.index, frame);

    if (result)
        journal_drop(&kernel->daemon->platform.journal, DROP_SEND_FAILED, "on %s: %s",
                     link->state.name, strerror(result));
}

static unsigned path_mtu(struct mag_io *io, const struct tunnel *tunnel)
{
    return portable_path_mtu(&kernel_of(io)->daemon->engine, tunnel);
}

static void send_to_dhcp_client(struct mag_io *io, const struct mag_link *link,
                                const struct in6_addr *client, struct bytes message)
{
    mag_dhcp_relay_send(&kernel_of(io)->dhcp, message, client, link->state.index, DHCP_CLIENT_PORT);
}

static void send_to_dhcp_server(struct mag_io *io, const struct in6_addr *server,
                                struct bytes message)
{
    struct mag_kernel *kernel = kernel_of(io);
    int result =
        raw_send(kernel->dhcp4, server, message, &(struct raw_options){.port = DHCP4_SERVER_PORT});

    if (result)
        journal_drop(&kernel->daemon->platform.journal, DROP_SEND_FAILED, "DHCP to %s: %s",
                     address_text(server).string, strerror(result));
}

/* A datagram from an access link or a tunnel is never taken as a DHCP server's, whatever its source
 * address. */
static void dhcp4_ready(void *context)
{
    static uint8_t buffer[IPV6_MAX_PAYLOAD];
    struct mag_kernel *kernel = context;
    const struct signalling *signalling = &kernel->daemon->signalling;
    struct raw_packet packet;

    for (int i = 0; i < LOOP_BATCH && raw_receive(kernel->dhcp4, IPPROTO_UDP, buffer, &packet); i++)
        if (signalling->from_transport(signalling->context, packet.interface))
            mag_receive_dhcp_reply(kernel->core, &packet.header.source, packet.payload);
}

static bool open_dhcp4(struct mag_kernel *kernel, struct error *error)
{
    if (!kernel->core->config->ipv4_dhcp_servers.count)
        return true;
    kernel->dhcp4 = raw_open_udp(DHCP4_SERVER_PORT, &kernel->daemon->config->ipv4_address, error);
    if (kernel->dhcp4 >= 0)
        loop_watch(&kernel->daemon->loop, kernel->dhcp4, dhcp4_ready, kernel);
    return kernel->dhcp4 >= 0;
}

static void review_uplinks(struct timer *timer)
{
    mag_uplinks_review(&CONTAINER_OF(timer, struct mag_kernel, uplink_review)->uplinks);
}

/* Netlink events come in bursts, so the WAN interfaces are read once, from a timer. */
static void uplink_changed(void *context)
{
    struct mag_kernel *kernel = context;
    struct timers *timers = &kernel->daemon->platform.timers;

    timer_set(timers, &kernel->uplink_review, timers->now);
}

static void link_changed(void *context, const struct link_state *state)
{
    struct mag_kernel *kernel = context;

    loop_read_clock(&kernel->daemon->loop); /* a dump of many links can take long */
    if (config_find(&kernel->core->config->wans, state->name))
        uplink_changed(kernel);
    mag_link_changed(kernel->core, state);
}

static void list_links(struct mag_kernel *kernel)
{
    char name[IF_NAMESIZE];

    link_watch_list(&kernel->links);
    LIST_EACH(struct mag_link, link, &kernel->core->links, in_mag)
        if (!if_indextoname(link->state.index, name))
            mag_link_changed(kernel->core, &(struct link_state){.index = link->state.index});
}

static void links_ready(void *context)
{
    struct mag_kernel *kernel = context;

    if (!link_watch_read(&kernel->links))
        list_links(kernel);
}

static void note_sighting(struct mag_kernel *kernel, unsigned interface, struct bytes frame)
{
    const struct mag_link *link = mag_link_find(kernel->core, interface);
    struct forward_packet packet;

    if (link && link->session && mag_session_is_held(link->session) && frame.size > ETHER_HDR_LEN &&
        forward_packet_read((struct bytes){frame.data + ETHER_HDR_LEN, frame.size - ETHER_HDR_LEN},
                            0, &packet) &&
        !packet.stays_on_link)
        sightings_note(&kernel->sightings, kernel->daemon->platform.timers.now, interface,
                       packet.bytes, packet.size, link->state.mtu);
}

static void read_frames(struct mag_kernel *kernel, int most)
{
    uint8_t buffer[2048];
    unsigned interface;

    for (int i = 0; i < most; i++) {
        struct bytes frame = frames_receive(kernel->frames, buffer, sizeof(buffer), &interface);
        const struct mag_link *link = mag_link_find(kernel->core, interface);

        if (!frame.size)
            return;
        /* A node's first frame can arrive before the netlink event for its carrier. */
        if (link && !link->state.carrier) {
            link_watch_hasten(&kernel->links, interface);
            links_ready(kernel);
        }
        mag_frame_arrived(kernel->core, interface, frame);
        note_sighting(kernel, interface, frame);
    }
}

static void frames_ready(void *context)
{
    read_frames(context, LOOP_BATCH);
}

/* Whether the packet is from a node that is being handed over, whose handover has now taken it. */
static bool give_to_handover(struct mag_kernel *kernel, struct bytes packet)
{
    nanoseconds now = kernel->daemon->platform.timers.now;

    if (!kernel->core->config->neighbours.all.count)
        return false;

    unsigned interface = sightings_claim(&kernel->sightings, now, packet);

    if (!interface) {
        read_frames(kernel, CATCH_UP_LIMIT);
        interface = sightings_claim(&kernel->sightings, now, packet);
    }

    const struct mag_link *link = mag_link_find(kernel->core, interface);

    return link && link->session && mag_handover_take_unrouted(link->session, packet);
}

/* RFC 5213 6.10.5: the source is not from a prefix that is bound on the link of arrival. */
static void read_refused(struct mag_kernel *kernel, int most)
{
    static uint8_t buffer[IPV6_HEADER_SIZE + IPV6_MAX_PAYLOAD];
    struct forward_packet packet;
    ssize_t size;

    for (int i = 0; i < most && (size = read(kernel->refused, buffer, sizeof(buffer))) > 0; i++)
        if (forward_packet_read((struct bytes){buffer, (size_t)size}, 0, &packet) &&
            !packet.stays_on_link && !packet.for_dhcp_server &&
            !give_to_handover(kernel, packet.bytes))
            journal_drop(&kernel->daemon->platform.journal, DROP_SPOOFED_SOURCE,
                         "packet from %s to %s", address_text(&packet.source).string,
                         address_text(&packet.destination).string);
}

static void refused_ready(void *context)
{
    read_refused(context, LOOP_BATCH);
}

void mag_kernel_read_refused(struct mag_kernel *kernel)
{
    read_refused(kernel, CATCH_UP_LIMIT);
}

void mag_kernel_init(struct mag_kernel *kernel, struct daemon *daemon, struct mag *core)
{
    *kernel = (struct mag_kernel){
        .io = {claim, release, set_router_address, vacancy_changed, send_frame, path_mtu,
               send_to_dhcp_server, send_to_dhcp_client},
        .uplinks = {.daemon = daemon, .core = core},
        .uplink_review.expired = review_uplinks,
        .daemon = daemon,
        .core = core,
        .links = {.changed = link_changed, .context = kernel},
        .dhcp = {core, -1},
        .frames = -1,
        .refused = -1,
        .dhcp4 = -1,
        .filter_update.expired = update_filter,
    };
    daemon->platform.forwarding->changed = forwarding_changed;
    daemon->platform.forwarding->context = kernel;
}

/* If the daemon is killed, the counting device and its route vanish. The blackhole route stays, so
 * packets from access links are still dropped. */
static bool add_refused_routes(const struct mag_kernel *kernel, bool ipv4, struct error *error)
{
    struct netlink_route black_hole = {prefix_everything(ipv4), .table = TABLE_REFUSED};
    struct netlink_route counted = black_hole;

    counted.interface = if_nametoindex(REFUSED_INTERFACE);
    return set_route(kernel, true, counted, error) && set_route(kernel, true, black_hole, error) &&
           set_mark_rule(kernel, counted.prefix, TABLE_REFUSED, error);
}

static bool add_routes(struct mag_kernel *kernel, struct error *error)
{
    return connect_engine(kernel, prefix_everything(false), kernel->daemon->engine.interface,
                          PORTABLE_INTERFACE, error) &&
           add_refused_routes(kernel, false, error) && add_refused_routes(kernel, true, error);
}

bool mag_kernel_open(struct mag_kernel *kernel, struct error *error)
{
    struct daemon *daemon = kernel->daemon;

    kernel->refused = portable_open_device(daemon->netlink, REFUSED_INTERFACE, error);
    if (kernel->refused < 0 || !add_routes(kernel, error))
        return false;
    kernel->frames = frames_open(error);
    if (kernel->frames < 0 || !link_watch_open(&kernel->links, error) ||
        !mag_dhcp_relay_open(&kernel->dhcp, &daemon->loop, error) || !open_dhcp4(kernel, error))
        return false;
    loop_watch(&daemon->loop, kernel->refused, refused_ready, kernel);
    loop_watch(&daemon->loop, kernel->frames, frames_ready, kernel);
    loop_watch(&daemon->loop, link_watch_descriptor(&kernel->links), links_ready, kernel);
    mag_kernel_refresh(kernel);
    return true;
}

/* The kernel must forward IPv4 before a reactive HAck names the first IPv4 home address. */
static bool expects_ipv4_handovers(const struct mag_config *config)
{
    CONFIG_EACH(struct mag_profile, profile, &config->profiles)
        if (profile->families & FAMILY_IPV4)
            return config->neighbours.all.count;
    return false;
}

/* A fixed host's packets go straight to a node only under local routing (RFC 5213 6.10.5). */
void mag_kernel_refresh(struct mag_kernel *kernel)
{
    const struct mag_config *config = kernel->core->config;
    struct error error;

    for (size_t i = 0; i < config->local_networks.count; i++)
        if (!netlink_rule(kernel->daemon->netlink,
                          config->local_routing ? NETLINK_ADD : NETLINK_REMOVE,
                          &(struct netlink_rule){.priority = TABLE_REFUSED + 1,
                                                 .source = &config->local_networks.items[i],
                                                 .table = TABLE_DOWNLINK},
                          &error))
            log_error("%s", error.text);
    if (!mag_dhcp_relay_open(&kernel->dhcp, &kernel->daemon->loop, &error))
        log_error("%s", error.text);
    if (expects_ipv4_handovers(config) && !set_up_vrf(kernel, 0, &error))
        log_error("%s", error.text);
    vacancy_changed(&kernel->io);
    if (config->wans.all.count)
        link_watch_addresses(&kernel->links, uplink_changed);
    if (multipath_had_wans(kernel->core))
        mag_uplinks_review(&kernel->uplinks);
    list_links(kernel);
}

void mag_kernel_close(struct mag_kernel *kernel)
{
    timer_stop(&kernel->daemon->platform.timers, &kernel->filter_update);
    timer_stop(&kernel->daemon->platform.timers, &kernel->uplink_review);
    free(kernel->vacant.items);
    sightings_free(&kernel->sightings);
    link_watch_close(&kernel->links);
    mag_dhcp_relay_close(&kernel->dhcp);
    if (kernel->frames >= 0)
        close(kernel->frames);
    if (kernel->dhcp4 >= 0)
        close(kernel->dhcp4);
    if (kernel->refused >= 0)
        close(kernel->refused);
}
