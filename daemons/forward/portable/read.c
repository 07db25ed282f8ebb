/* The portable engine reads its devices and sockets in batches, and never waits to fill one. */
#include <sys/ioctl.h>

#include "daemons/forward/portable/parts.h"

enum {
    CATCH_UP_LIMIT = 4096,
    IPV4_SAFE_SIZE = 1200, /* fits any of our tunnels over a path of IPv6's minimum MTU */
};

static void begin_reading(struct portable_engine *engine)
{
    engine->reading = engine->batching = true;
}

static void end_reading(struct portable_engine *engine)
{
    portable_flush(engine);
    engine->reading = engine->batching = false;
}

/* Returns how many packets the read has yielded after segmentation, which is never 0. */
static size_t take_from_device(const struct portable_device *device, size_t size)
{
    struct portable_engine *engine = device->engine;
    struct portable_inbox *inbox = &engine->buffers->inbox;
    struct virtio_net_hdr request;
    struct segmenter segmenter;
    size_t count = 0;

    memcpy(&request, inbox->routed, sizeof(request));
    if (size <= sizeof(request) ||
        !segmenter_start(&segmenter, &request, inbox->routed + sizeof(request),
                         size - sizeof(request))) {
        journal_drop(&engine->platform->journal, DROP_MALFORMED_PACKET,
                     "from %s: it does not fit its offload of type %u", device->tun.name,
                     request.gso_type);
        return 1;
    }
    for (uint8_t *packet; (packet = segmenter_next(&segmenter, inbox->segment, &size)); count++)
        portable_take_routed(engine, device->vrf, packet, size);
    if (count > 1)
        engine->platform->journal.counters[COUNT_SEGMENTED] += count;
    return count;
}

static void read_device(const struct portable_device *device, size_t most_reads,
                        size_t most_packets)
{
    struct portable_engine *engine = device->engine;
    struct portable_inbox *inbox = &engine->buffers->inbox;

    begin_reading(engine);
    for (size_t reads = 0, packets = 0; reads < most_reads && packets < most_packets; reads++) {
        ssize_t size = device_read(&device->tun, inbox->routed, sizeof(inbox->routed));

        if (size <= 0)
            break;
        packets += take_from_device(device, (size_t)size);
        if (reads == 0)
            portable_flush(engine); /* a single packet is sent without waiting for a second read */
    }
    end_reading(engine);
}

void portable_device_ready(void *context)
{
    read_device(context, LOOP_BATCH, LOOP_BATCH);
}

static unsigned link_mtu(const struct portable_socket *socket, unsigned interface)
{
    struct portable_link *link = &socket->engine->buffers->inbox.last_link;
    nanoseconds now = socket->engine->platform->timers.now;
    struct ifreq request = {.ifr_ifindex = (int)interface};

    if (link->interface != interface || now >= link->expires) {
        bool known = ioctl(socket->descriptor, SIOCGIFNAME, &request) == 0 &&
                     ioctl(socket->descriptor, SIOCGIFMTU, &request) == 0;

        *link =
            (struct portable_link){interface, known ? (unsigned)request.ifr_mtu : 0, now + SECOND};
    }
    return link->mtu;
}

/*
 * A peer that tunnels in its kernel leaves segmenting to the network card, and a virtual link
 * passes the packet on uncut. The size that its sender meant is lost, so we take one that fits
 * anywhere.
 */
static bool needs_cutting(const struct portable_socket *socket, unsigned interface,
                          const struct tunnel *arrival, struct bytes inner,
                          struct virtio_net_hdr *request)
{
    struct tcp_layout layout;

    if (inner.size <= IPV6_MINIMUM_MTU || arrival->numbered || !offload_find_tcp(inner, &layout) ||
        layout.payload >= IPV4_SAFE_SIZE || !offload_is_unfinished(inner, &layout) ||
        inner.size + encapsulation_overhead(arrival) <= link_mtu(socket, interface))
        return false;
    *request = offload_request(&layout,
                               (layout.ipv4 ? IPV4_SAFE_SIZE : IPV6_MINIMUM_MTU) - layout.payload);
    return true;
}

static void take_in_segments(struct portable_engine *engine, const struct tunnel *arrival,
                             struct segmenter *segmenter)
{
    struct forward_packet packet;
    uint8_t *bytes;
    size_t size;

    while ((bytes = segmenter_next(segmenter, engine->buffers->inbox.segment, &size))) {
        journal_count(&engine->platform->journal, COUNT_SEGMENTED);
        if (forward_packet_read((struct bytes){bytes, size}, 0, &packet))
            portable_take_tunnelled(engine, arrival, &packet);
    }
}

static void take_from_socket(const struct portable_socket *socket, const struct raw_packet *outer,
                             uint8_t *buffer)
{
    struct portable_engine *engine = socket->engine;
    struct journal *journal = &engine->platform->journal;
    struct tunnel arrival = {.peer = outer->header.source, .local = socket->local};
    struct bytes inner = encapsulation_unwrap(socket->protocol, outer->payload, false, &arrival);
    bool from_transport = engine->from_transport(engine->context, outer->interface);
    struct forward_packet packet;

    if (from_transport && socket->protocol == IPPROTO_UDP && !inner.size &&
        nat_take_keepalive(engine->platform, &socket->local, &arrival.peer, outer->port,
                           outer->payload))
        return;
    if (!from_transport || !forward_packet_read(inner, 0, &packet) || packet.size > inner.size) {
        journal_drop(journal, from_transport ? DROP_MALFORMED_PACKET : DROP_WRONG_INTERFACE,
                     "tunnel packet from %s", address_text(&arrival.peer).string);
        return;
    }

    uint8_t *bytes = buffer + (inner.data - buffer);
    struct virtio_net_hdr request;
    struct segmenter segmenter;

    tunnel_inherit_congestion(bytes, outer->header.traffic_class);
    if (needs_cutting(socket, outer->interface, &arrival, inner, &request) &&
        segmenter_start(&segmenter, &request, bytes, inner.size)) {
        take_in_segments(engine, &arrival, &segmenter);
    } else {
        tunnel_finish_checksum(bytes, packet.size);
        portable_take_tunnelled(engine, &arrival, &packet);
    }
}

/* Packets that have waited in a socket must not go to a link that has lost carrier since. */
static void read_links(struct portable_engine *engine)
{
    engine->batching = false;
    engine->read_links(engine->context);
    engine->batching = true;
}

/* Returns whether more may be waiting. */
static bool read_socket(const struct portable_socket *socket)
{
    struct raw_batch *batch = &socket->engine->buffers->inbox.batch;
    size_t count = raw_receive_batch(socket->descriptor, socket->protocol, batch);

    begin_reading(socket->engine);
    if (count && socket->engine->read_links)
        read_links(socket->engine);
    for (size_t i = 0; i < count; i++)
        take_from_socket(socket, &batch->packets[i], batch->buffers[i]);
    end_reading(socket->engine);
    /* A queued ICMP error fails one receive, and keeps the socket ready until it is read. */
    if (count == 0 || count == RAW_BATCH)
        return portable_read_reports(socket) || count > 0;
    return true;
}

void portable_socket_ready(void *context)
{
    read_socket(context);
}

void portable_catch_up(void *context)
{
    const struct portable_engine *engine = context;

    if (engine->reading)
        return;
    LIST_EACH(struct portable_socket, socket, &engine->sockets, link)
        for (int taken = 0; taken < CATCH_UP_LIMIT && read_socket(socket);)
            taken += RAW_BATCH;
}

void portable_drain(struct portable_engine *engine)
{
    if (engine->reading)
        return;
    portable_catch_up(engine);
    LIST_EACH(struct portable_device, device, &engine->devices, link)
        read_device(device, CATCH_UP_LIMIT, SIZE_MAX);
}
