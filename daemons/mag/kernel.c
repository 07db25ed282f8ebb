#include "daemons/mag/kernel.h"

#include <net/ethernet.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"
#include "daemons/forward/packet.h"
#include "daemons/mag/base/ipv4.h"
#include "daemons/mag/ext/fast-handover/fast_handover.h"
#include "daemons/mag/ext/multipath/multipath.h"
#include "daemons/mag/wanted.h"
#include "net/frames.h"
#include "net/netlink.h"
#include "net/raw.h"
#include "wire/dhcp.h"
#include "wire/dhcp4.h"

enum {
    CATCH_UP_LIMIT = 4096 /* frames or packets: a whole queue, but no endless flood */
};

static struct mag_kernel *kernel_of(struct mag_io *io)
{
    return CONTAINER_OF(io, struct mag_kernel, io);
}

static struct wanted *change(const struct mag_kernel *kernel, bool present)
{
    return reconciler_change(&kernel->daemon->reconciler, present);
}

static bool set_up_vrf(struct mag_kernel *kernel, uint32_t vrf, struct error *error)
{
    if (kernel->vrfs_set_up >> vrf & 1)
        return true;

    const struct device *device = portable_ipv4_device(&kernel->daemon->engine, vrf, error);

    if (!device)
        return false;
    mag_describe_ipv4_vrf(kernel, change(kernel, true), vrf, device);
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

    ebpf_guard(kernel->daemon->ebpf, link->state.index, true);
    mag_describe_link(kernel, change(kernel, true), link);
    if (!mag_dhcp_relay_listen(&kernel->dhcp, link->state.index, true, &error))
        log_link_error(link, &error);
    if (link_address_is_zero(shared) || link->access->keeps_address)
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

    mag_describe_link(kernel, change(kernel, false), link);
    ebpf_guard(kernel->daemon->ebpf, link->state.index, false);
    if (!mag_dhcp_relay_listen(&kernel->dhcp, link->state.index, false, &error))
        log_link_error(link, &error);
    if (link->state.exists && !link_address_equal(&link->own_address, &link->router.link_address) &&
        link->shares_address &&
        !netlink_set_link_address(kernel->daemon->netlink, link->state.index, &link->own_address,
                                  &error))
        log_link_error(link, &error);
}

static void set_router_address(struct mag_io *io, const struct mag_link *link, bool present)
{
    mag_describe_router_address(change(kernel_of(io), present), link);
}

static void releasing(void *context, const struct forward_entry *entry,
                      const struct in6_addr *destination)
{
    struct mag_kernel *kernel = context;
    const struct mag_link *link = mag_link_find(kernel->core, entry->access->interface);

    if (link)
        resolution_skip(&kernel->resolution, link, entry, destination);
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
    mag_describe_entry(kernel, change(kernel, present), link, entry);
    if (!present)
        resolution_end(&kernel->resolution, link, entry);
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
    const struct mag_link *link = mag_link_find(kernel->core, state->index);

    loop_read_clock(&kernel->daemon->loop); /* a dump of many links can take long */
    if (link && link->shares_address &&
        !link_address_equal(&state->address, &link->state.address) &&
        !link_address_equal(&state->address, &link->router.link_address))
        reconciler_schedule(&kernel->daemon->reconciler);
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

/* Only a MAG with neighbours buffers the packets of a node that has left. */
void mag_kernel_read_links(struct mag_kernel *kernel)
{
    if (kernel->core->config->neighbours.all.count && link_watch_has_events(&kernel->links))
        links_ready(kernel);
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
        resolution_review(&kernel->resolution, mag_link_find(kernel->core, interface));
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

    for (int i = 0; i < most && (size = device_read(&kernel->refused, buffer, sizeof(buffer))) > 0;
         i++)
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
        .resolution.netlink = daemon->netlink,
        .dhcp = {core, -1},
        .frames = -1,
        .refused = {"pmip1", .ready = refused_ready, .context = kernel},
        .dhcp4 = -1,
        .filter_update.expired = update_filter,
    };
    daemon->platform.forwarding->changed = forwarding_changed;
    daemon->platform.forwarding->releasing = releasing;
    daemon->platform.forwarding->context = kernel;
}

bool mag_kernel_open(struct mag_kernel *kernel, struct error *error)
{
    struct daemon *daemon = kernel->daemon;

    if (!reconciler_add_device(&daemon->reconciler, &kernel->refused, error))
        return false;
    kernel->frames = frames_open(error);
    if (kernel->frames < 0 || !link_watch_open(&kernel->links, error) ||
        !mag_dhcp_relay_open(&kernel->dhcp, &daemon->loop, error) || !open_dhcp4(kernel, error))
        return false;
    loop_watch(&daemon->loop, kernel->frames, frames_ready, kernel);
    loop_watch(&daemon->loop, link_watch_descriptor(&kernel->links), links_ready, kernel);
    mag_kernel_refresh(kernel);
    return true;
}

void mag_kernel_refresh(struct mag_kernel *kernel)
{
    const struct mag_config *config = kernel->core->config;
    struct error error;

    if (!mag_dhcp_relay_open(&kernel->dhcp, &kernel->daemon->loop, &error))
        log_error("%s", error.text);
    if (mag_expects_ipv4_handovers(config) && !set_up_vrf(kernel, 0, &error))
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
    device_close(&kernel->refused);
}
