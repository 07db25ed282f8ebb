#include "daemons/forward/portable.h"

#include <errno.h>
#include <unistd.h>

#include "daemons/forward/bundle.h"
#include "daemons/forward/detour.h"
#include "daemons/forward/steering.h"
#include "daemons/forward/tunnel.h"
#include "daemons/forward/verdict.h"
#include "net/raw.h"
#include "wire/ipv4.h"

enum {
    CATCH_UP_LIMIT = 4096
};

#define NO_IPV4_ADDRESS 0xc0000008 /* 192.0.0.8, which IANA keeps as the source of such errors */

static uint8_t buffer[IPV6_MAX_PAYLOAD];

static void drop(struct portable_engine *engine, enum counter reason,
                 const struct forward_packet *packet)
{
    journal_drop(&engine->platform->journal, reason, "packet from %s to %s",
                 address_text(&packet->source).string, address_text(&packet->destination).string);
}

static bool give_to_kernel(struct portable_engine *engine, uint32_t zone, struct bytes bytes)
{
    errno = ENODEV;
    LIST_EACH(struct portable_device, device, &engine->devices, link)
        if (device->zone == zone && write(device->descriptor, bytes.data, bytes.size) >= 0)
            return true;
    journal_drop(&engine->platform->journal, DROP_SEND_FAILED, "to the kernel: %m");
    return false;
}

/* The host may have no address in the zone, so the node's default router speaks for it. */
static bool tell_ipv4_sender(struct portable_engine *engine, struct icmp_error error,
                             const struct forward_packet *packet)
{
    const struct forward_table *table = &engine->platform->forwarding;
    const struct forward_entry *entry = forward_match(table, &packet->source);
    uint8_t message[IPV6_MINIMUM_MTU];
    struct writer writer = WRITER_ON(message);

    if (!entry)
        entry = forward_match(table, &packet->destination);
    return entry &&
           icmp_write_ipv4_error(&writer, error, packet->bytes,
                                 entry->access->router.s_addr
                                     ? entry->access->router
                                     : (struct in_addr){htonl(NO_IPV4_ADDRESS)}) &&
           give_to_kernel(engine, address_zone(&packet->source), written(&writer));
}

static void tell_sender(struct portable_engine *engine, struct icmp_error error,
                        const struct forward_packet *packet)
{
    if (platform_may_answer_stranger(engine->platform, &packet->source) &&
        (packet->ipv4 ? tell_ipv4_sender(engine, error, packet)
                      : raw_send_icmp_error(engine->icmp, error, packet->bytes)))
        journal_count(&engine->platform->journal, COUNT_ICMP_ERRORS_SENT);
}

/* RFC 2473 8.2. Only for a packet that we could have sent: anyone can forge a report. */
static void relay_report(const struct portable_socket *socket, const struct raw_report *report)
{
    struct portable_engine *engine = socket->engine;
    struct tunnel quoted = {.peer = report->destination, .local = socket->local};
    struct bytes inner = encapsulation_unwrap(socket->protocol, report->payload, true, &quoted);
    struct forward_packet packet;
    struct icmp_error relayed;

    if (report->error.type == ICMP6_PACKET_TOO_BIG && engine->path_mtu_changed)
        engine->path_mtu_changed(engine->context);
    if (forward_packet_read(inner, 0, &packet) &&
        verdict_sender(&engine->platform->forwarding, engine->role, &quoted, &packet) &&
        tunnel_relay_error(&quoted, report->error, &packet, &relayed))
        tell_sender(engine, relayed, &packet);
}

static bool read_reports(const struct portable_socket *socket)
{
    uint8_t quoted[IPV6_MINIMUM_MTU];
    struct raw_report report;
    int count = 0;

    for (; count < LOOP_BATCH && raw_receive_report(socket->descriptor, quoted, &report); count++)
        relay_report(socket, &report);
    return count > 0;
}

const struct portable_socket *portable_socket_for(const struct portable_engine *engine,
                                                  const struct tunnel *tunnel, uint8_t protocol)
{
    LIST_EACH(struct portable_socket, socket, &engine->sockets, link)
        if (socket->protocol == protocol &&
            (address_is_zero(&tunnel->local)
                 ? address_is_ipv4(&socket->local) == address_is_ipv4(&tunnel->peer)
                 : address_equal(&socket->local, &tunnel->local)))
            return socket;
    return NULL;
}

unsigned portable_path_mtu(const struct portable_engine *engine, const struct tunnel *tunnel)
{
    const struct portable_socket *socket = portable_socket_for(engine, tunnel, IPPROTO_GRE);

    return socket ? raw_path_mtu(&socket->local, socket->interface, &tunnel->peer) : 0;
}

static void refuse_too_big(const struct portable_socket *socket, const struct tunnel *tunnel,
                           const struct forward_packet *packet, size_t extra)
{
    struct portable_engine *engine = socket->engine;
    unsigned path_mtu = portable_path_mtu(engine, tunnel);
    unsigned mtu =
        tunnel_mtu(tunnel, path_mtu > extra ? path_mtu - (unsigned)extra : 0, packet->ipv4);

    drop(engine, DROP_TOO_BIG, packet);
    tell_sender(engine, (struct icmp_error){ICMP6_PACKET_TOO_BIG, 0, mtu}, packet);
    if (engine->path_mtu_changed)
        engine->path_mtu_changed(engine->context);
}

static int send_outer(const struct portable_socket *socket, const struct in6_addr *peer,
                      const struct forward_packet *packet, const struct raw_options *options)
{
    int result = raw_send(socket->descriptor, peer, packet->bytes, options);

    /* A waiting report about an earlier packet fails the next send, to whichever peer. */
    if (result && read_reports(socket))
        result = raw_send(socket->descriptor, peer, packet->bytes, options);
    if (result == EMSGSIZE && packet->may_fragment) {
        raw_allow_fragments(socket->descriptor, peer, true);
        result = raw_send(socket->descriptor, peer, packet->bytes, options);
        raw_allow_fragments(socket->descriptor, peer, false);
    }
    return result;
}

/* RFC 2473 4.1.1. False if the packet may enter no further tunnel. */
static bool pass_limit_on(struct portable_engine *engine, const struct forward_packet *packet,
                          struct writer *options)
{
    size_t limit = tunnel_find_limit(packet->bytes);

    if (limit && packet->bytes.data[limit] == 0) {
        drop(engine, DROP_ENCAPSULATION_LIMIT, packet);
        tell_sender(engine, (struct icmp_error){ICMP6_PARAM_PROB, 0, (uint32_t)limit}, packet);
        return false;
    }
    if (limit)
        tunnel_write_limit(options, packet->bytes.data[limit] - 1);
    return true;
}

static bool send_in(struct portable_engine *engine, const struct tunnel *tunnel,
                    const struct forward_packet *packet)
{
    uint8_t limit_bytes[TUNNEL_LIMIT_HEADER_SIZE], header_bytes[ENCAPSULATION_MAX_HEADER];
    struct writer limit = WRITER_ON(limit_bytes), header = WRITER_ON(header_bytes);
    uint8_t protocol = encapsulation_wrap(&header, tunnel, packet->bytes);
    const struct portable_socket *socket = portable_socket_for(engine, tunnel, protocol);

    if (!address_is_ipv4(&tunnel->peer) && !pass_limit_on(engine, packet, &limit))
        return false;

    struct raw_options options = {
        .traffic_class = tunnel_outer_class(packet->traffic_class),
        .port = protocol == IPPROTO_UDP ? UDP_PORT_DATA : 0,
        .destination_options = written(&limit),
        .header = written(&header),
    };
    int result = socket ? send_outer(socket, &tunnel->peer, packet, &options) : EAFNOSUPPORT;

    if (result == EMSGSIZE) {
        refuse_too_big(socket, tunnel, packet, limit.size);
    } else if (result) {
        journal_drop(&engine->platform->journal, DROP_SEND_FAILED, "tunnel to %s: %s",
                     address_text(&tunnel->peer).string, strerror(result));
    } else {
        journal_count(&engine->platform->journal, COUNT_ENCAPSULATED);
    }
    return result == 0;
}

/* A packet that is not sent takes no number: the receiver would wait for it. */
static void send_in_bundle(struct portable_engine *engine, struct bundle *bundle,
                           const struct forward_packet *packet)
{
    struct bundle_choice choice = bundle_choose(bundle, packet->bytes, engine->role == ROLE_LMA);

    if (choice.count == 0)
        drop(engine, DROP_NO_BINDING, packet);
    for (size_t i = 0; i < choice.count; i++) {
        struct bundle_member *member = choice.members[i];
        struct tunnel tunnel = member->path.tunnel;

        tunnel.numbered = choice.sequenced;
        tunnel.sequence = bundle->sequence;
        if (!send_in(engine, &tunnel, packet))
            continue;
        bundle->sequence += choice.sequenced;
        member->path.packets_out++;
        member->bytes_out += packet->bytes.size;
    }
}

static void encapsulate(struct portable_engine *engine, struct forward_path *path,
                        const struct forward_packet *packet)
{
    if (path->bundle)
        send_in_bundle(engine, path->bundle, packet);
    else
        path->packets_out += send_in(engine, &path->tunnel, packet);
}

static void deliver(struct portable_engine *engine, const struct forward_packet *packet,
                    enum counter counter)
{
    if (give_to_kernel(engine, address_zone(&packet->source), packet->bytes))
        journal_count(&engine->platform->journal, counter);
}

static void enter_tunnels(struct portable_engine *engine, const struct verdict *verdict,
                          const struct forward_packet *packet)
{
    struct forward_table *table = &engine->platform->forwarding;
    struct forward_path *paths[FLOW_MAX_COPIES] = {verdict->path};
    size_t count = 1;

    if (engine->role == ROLE_LMA)
        count = steering_choose(table, verdict->entry, packet->bytes, paths);
    else if (verdict->entry)
        steering_note_uplink(table, verdict->entry, verdict->path, packet->bytes);
    if (count == 0)
        drop(engine, DROP_FLOW, packet);
    for (size_t i = 0; i < count; i++)
        encapsulate(engine, paths[i], packet);
}

static void leave_tunnel(struct portable_engine *engine, const struct verdict *verdict,
                         const struct tunnel *arrival, const struct forward_packet *packet)
{
    struct forward_table *table = &engine->platform->forwarding;
    struct forward_path *unused[FLOW_MAX_COPIES];
    struct bundle *bundle = verdict->path->bundle;
    struct bundle_member *member = bundle ? bundle_admit(bundle, arrival) : NULL;

    if (engine->role == ROLE_LMA)
        steering_note_uplink(table, verdict->entry, verdict->path, packet->bytes);
    else
        steering_choose(table, verdict->entry, packet->bytes, unused); /* a MAG only counts */
    verdict->path->packets_in++;
    if (member)
        bundle_note_arrival(bundle, member, packet->bytes, engine->role == ROLE_MAG);
    if (member && arrival->numbered)
        bundle_take_numbered(bundle, member, arrival->sequence, address_zone(&packet->source),
                             packet->bytes);
    else
        deliver(engine, packet, COUNT_DECAPSULATED);
}

static void take_routed(const struct portable_device *device, struct bytes bytes)
{
    struct portable_engine *engine = device->engine;
    struct forward_packet packet;

    /* A MAG has heard its nodes' DHCP on the link already. */
    if (!forward_packet_read(bytes, device->zone, &packet) || packet.stays_on_link ||
        (engine->role == ROLE_MAG && packet.for_dhcp_server))
        return;

    struct verdict verdict = verdict_entering(&engine->platform->forwarding, engine->role, &packet);

    switch (verdict.action) {
    case VERDICT_DROP:
        drop(engine, verdict.reason, &packet);
        break;
    case VERDICT_TUNNEL:
        enter_tunnels(engine, &verdict, &packet);
        break;
    case VERDICT_DELIVER:
        forward_packet_refund_hop(buffer);
        deliver(engine, &packet, COUNT_ROUTED_LOCALLY);
        break;
    case VERDICT_DETOUR:
        break; /* only packets from a tunnel take one */
    }
}

void portable_emit(void *context, struct forward_path *path, uint32_t zone, struct bytes bytes)
{
    struct forward_packet packet;

    if (!forward_packet_read(bytes, zone, &packet))
        return;
    if (path)
        encapsulate(context, path, &packet);
    else
        deliver(context, &packet, COUNT_DECAPSULATED);
}

/* The first packets of a new binding can be read before the message that they followed. */
static struct verdict judge_tunnelled(struct portable_engine *engine, const struct tunnel *arrival,
                                      struct forward_packet *packet)
{
    const struct forward_table *table = &engine->platform->forwarding;
    struct verdict verdict = verdict_leaving(table, engine->role, arrival, packet);

    if (verdict.action != VERDICT_DROP)
        return verdict;
    engine->read_signalling(engine->context);
    return verdict_leaving(table, engine->role, arrival, packet);
}

static void take_tunnelled(const struct portable_socket *socket, const struct raw_packet *outer)
{
    struct portable_engine *engine = socket->engine;
    struct journal *journal = &engine->platform->journal;
    struct tunnel arrival = {.peer = outer->header.source, .local = socket->local};
    struct bytes inner = encapsulation_unwrap(socket->protocol, outer->payload, false, &arrival);
    bool from_transport = engine->from_transport(engine->context, outer->interface);
    struct forward_packet packet;

    if (!from_transport || !forward_packet_read(inner, 0, &packet) || packet.size > inner.size) {
        journal_drop(journal, from_transport ? DROP_MALFORMED_PACKET : DROP_WRONG_INTERFACE,
                     "tunnel packet from %s", address_text(&arrival.peer).string);
        return;
    }

    struct verdict verdict = judge_tunnelled(engine, &arrival, &packet);

    tunnel_inherit_congestion(buffer + (inner.data - buffer), outer->header.traffic_class);
    tunnel_finish_checksum(buffer + (inner.data - buffer), packet.size);
    switch (verdict.action) {
    case VERDICT_DROP:
        journal_drop(journal, verdict.reason, "packet from %s to %s, tunnelled by %s as %s",
                     address_text(&packet.source).string, address_text(&packet.destination).string,
                     address_text(&arrival.peer).string, encapsulation_name(arrival.encapsulation));
        break;
    case VERDICT_TUNNEL:
        encapsulate(engine, verdict.path, &packet);
        break;
    case VERDICT_DELIVER:
        leave_tunnel(engine, &verdict, &arrival, &packet);
        break;
    case VERDICT_DETOUR:
        verdict.path->packets_in++;
        detour_take(verdict.detour, verdict.path == &verdict.detour->neighbour, inner);
        break;
    }
}

static void read_device(const struct portable_device *device, int most)
{
    ssize_t size;

    for (int i = 0; i < most && (size = read(device->descriptor, buffer, sizeof(buffer))) > 0; i++)
        take_routed(device, (struct bytes){buffer, (size_t)size});
}

void portable_device_ready(void *context)
{
    read_device(context, LOOP_BATCH);
}

static void read_socket(const struct portable_socket *socket, int most)
{
    struct raw_packet packet;
    int count = 0;

    for (; count < most && raw_receive(socket->descriptor, socket->protocol, buffer, &packet);
         count++)
        take_tunnelled(socket, &packet);
    if (count == 0 || errno != EAGAIN)
        read_reports(socket);
}

void portable_socket_ready(void *context)
{
    read_socket(context, LOOP_BATCH);
}

void portable_catch_up(void *context)
{
    const struct portable_engine *engine = context;

    LIST_EACH(struct portable_socket, socket, &engine->sockets, link)
        read_socket(socket, CATCH_UP_LIMIT);
}

void portable_drain(struct portable_engine *engine)
{
    portable_catch_up(engine);
    LIST_EACH(struct portable_device, device, &engine->devices, link)
        read_device(device, CATCH_UP_LIMIT);
}
