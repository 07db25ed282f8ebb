/* The portable engine's way into the tunnels: the queue of sends, and what comes of each. */
#include <errno.h>
#include <limits.h>

#include "daemons/forward/portable/parts.h"
#include "daemons/forward/verdict.h"
#include "wire/ipv4.h"

/* As long as the kernel keeps a path's MTU. */
#define PATH_MTU_LIFETIME (600 * SECOND)

/*
 * The kernel notes a Packet Too Big on the preferred route to the peer, which may be another
 * uplink's. So the engine keeps the MTU of each uplink's path itself. When all places are taken,
 * the oldest is reused.
 */
static void note_path_mtu(const struct portable_socket *socket, const struct in6_addr *peer,
                          unsigned mtu)
{
    struct portable_engine *engine = socket->engine;
    struct portable_path_mtu *place = engine->path_mtus;
    nanoseconds now = engine->platform->timers.now;

    for (struct portable_path_mtu *at = place; at < engine->path_mtus + PORTABLE_PATH_MTUS; at++) {
        bool same = address_equal(&at->local, &socket->local) && address_equal(&at->peer, peer);

        if (same && now < at->expires && at->mtu < mtu)
            return; /* RFC 8201 4: such a message never raises the MTU */
        if (same || at->expires < place->expires)
            place = at;
        if (same)
            break;
    }
    *place = (struct portable_path_mtu){socket->local, *peer, mtu, now + PATH_MTU_LIFETIME};
    engine->path_mtus_expire = place->expires;
}

/* UINT_MAX if no MTU is noted for the way from the socket's address to the peer. */
static unsigned noted_path_mtu(const struct portable_socket *socket, const struct in6_addr *peer)
{
    const struct portable_engine *engine = socket->engine;
    nanoseconds now = engine->platform->timers.now;

    for (size_t i = 0; now < engine->path_mtus_expire && i < PORTABLE_PATH_MTUS; i++) {
        const struct portable_path_mtu *noted = &engine->path_mtus[i];

        if (now < noted->expires && address_equal(&noted->local, &socket->local) &&
            address_equal(&noted->peer, peer))
            return noted->mtu;
    }
    return UINT_MAX;
}

/*
 * RFC 2473 8.2: relays an ICMP error from inside the tunnel to the packet's sender. Anyone can
 * forge one, so it must quote a packet that we could have sent.
 */
static void relay_report(const struct portable_socket *socket, const struct raw_report *report)
{
    struct portable_engine *engine = socket->engine;
    struct tunnel quoted = {.peer = report->destination, .local = socket->local};
    struct bytes inner = encapsulation_unwrap(socket->protocol, report->payload, true, &quoted);
    struct forward_packet packet;
    struct icmp_error relayed;
    bool too_big = report->error.type == ICMP6_PACKET_TOO_BIG;
    bool ours = forward_packet_read(inner, 0, &packet) &&
                verdict_sender(engine->platform->forwarding, engine->role, &quoted, &packet);

    if (too_big && ours && socket->interface && report->error.parameter >= IPV6_MINIMUM_MTU)
        note_path_mtu(socket, &quoted.peer, report->error.parameter);
    if (too_big && engine->path_mtu_changed)
        engine->path_mtu_changed(engine->context);
    if (ours && tunnel_relay_error(&quoted, report->error, &packet, &relayed))
        portable_tell_sender(engine, relayed, &packet);
}

bool portable_read_reports(const struct portable_socket *socket)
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

    if (!socket)
        return 0;

    unsigned mtu = raw_path_mtu(&socket->local, socket->interface, &tunnel->peer);
    unsigned noted = noted_path_mtu(socket, &tunnel->peer);

    return noted < mtu ? noted : mtu;
}

static void refuse_too_big(const struct portable_socket *socket, const struct tunnel *tunnel,
                           const struct forward_packet *packet, size_t extra)
{
    struct portable_engine *engine = socket->engine;
    unsigned path_mtu = portable_path_mtu(engine, tunnel);
    unsigned mtu =
        tunnel_mtu(tunnel, path_mtu > extra ? path_mtu - (unsigned)extra : 0, packet->ipv4);

    portable_drop(engine, DROP_TOO_BIG, packet);
    portable_tell_sender(engine, (struct icmp_error){ICMP6_PACKET_TOO_BIG, 0, mtu}, packet);
    if (engine->path_mtu_changed)
        engine->path_mtu_changed(engine->context);
}

static int send_alone(const struct raw_outgoing *outgoing)
{
    return raw_send(outgoing->socket, &outgoing->destination, outgoing->payload,
                    &outgoing->options);
}

static int send_again(const struct portable_queued *queued, const struct raw_outgoing *outgoing)
{
    const struct portable_socket *socket = queued->socket;
    int result = outgoing->result;

    if (queued->fragment_size && !address_is_ipv4(&outgoing->destination))
        return raw_send_fragments(&socket->local, socket->interface, socket->protocol, outgoing,
                                  queued->fragment_size);
    /* A queued ICMP error about an earlier packet fails the next send, to whichever peer. */
    if ((portable_read_reports(socket) || result == RAW_CAUSE_UNKNOWN) && !queued->fragment_size)
        result = send_alone(outgoing);
    if (result == EMSGSIZE && queued->packet.may_fragment) {
        raw_allow_fragments(outgoing->socket, &outgoing->destination, true);
        result = send_alone(outgoing);
        raw_allow_fragments(outgoing->socket, &outgoing->destination, false);
    }
    return result;
}

static void count_sent(struct portable_engine *engine, const struct portable_queued *queued)
{
    journal_count(&engine->platform->journal, COUNT_ENCAPSULATED);
    queued->path->packets_out++;
    if (queued->bundle)
        CONTAINER_OF(queued->path, struct bundle_member, path)->bytes_out +=
            queued->packet.bytes.size;
}

static void count_unsent(struct portable_engine *engine, const struct tunnel *tunnel, int cause)
{
    journal_drop(&engine->platform->journal, DROP_SEND_FAILED, "tunnel to %s: %s",
                 address_text(&tunnel->peer).string, strerror(cause));
}

void portable_send_datagram(struct portable_engine *engine, const struct tunnel *tunnel,
                            uint16_t port, struct bytes payload)
{
    const struct portable_socket *socket = portable_socket_for(engine, tunnel, IPPROTO_UDP);
    int result = socket ? raw_send(socket->descriptor, &tunnel->peer, payload,
                                   &(struct raw_options){.port = port})
                        : EAFNOSUPPORT;

    if (result)
        count_unsent(engine, tunnel, result);
}

/* An unsent packet must not use up a sequence number, or the receiver would wait for it. */
static void give_number_back(struct portable_outbox *outbox, size_t index)
{
    struct bundle *bundle = outbox->queued[index].bundle;

    bundle->sequence--;
    while (++index < outbox->count) {
        struct portable_queued *later = &outbox->queued[index];
        struct writer header = {.data = later->header, .capacity = ENCAPSULATION_MAX_HEADER};

        if (later->bundle != bundle || !later->tunnel.numbered)
            continue;
        later->tunnel.sequence--;
        encapsulation_wrap(&header, &later->tunnel, later->packet.bytes);
    }
}

static void settle_failure(struct portable_engine *engine, size_t index)
{
    struct portable_outbox *outbox = &engine->buffers->outbox;
    const struct portable_queued *queued = &outbox->queued[index];
    const struct raw_outgoing *outgoing = &outbox->queue[index];
    int result = send_again(queued, outgoing);

    if (result == 0)
        count_sent(engine, queued);
    else if (result == EMSGSIZE)
        refuse_too_big(queued->socket, &queued->tunnel, &queued->packet,
                       outgoing->options.destination_options.size);
    else
        count_unsent(engine, &queued->tunnel, result);
    if (result && queued->tunnel.numbered)
        give_number_back(outbox, index);
}

/* How many of the queued packets from `first` on can leave whole. */
static size_t count_whole(const struct portable_outbox *outbox, size_t first)
{
    size_t end = first;

    while (end < outbox->count && !outbox->queued[end].fragment_size)
        end++;
    return end - first;
}

void portable_flush_sends(struct portable_engine *engine)
{
    struct portable_outbox *outbox = &engine->buffers->outbox;

    for (size_t next = 0; next < outbox->count; next++) {
        size_t sent = raw_send_until_failure(outbox->queue + next, count_whole(outbox, next));

        while (sent--)
            count_sent(engine, &outbox->queued[next++]);
        if (next < outbox->count)
            settle_failure(engine, next);
    }
    outbox->count = outbox->used = 0;
}

/* RFC 2473 4.1.1. False if the packet may enter no further tunnel. */
static bool pass_limit_on(struct portable_engine *engine, const struct forward_packet *packet,
                          struct writer *options)
{
    size_t limit = tunnel_find_limit(packet->bytes);

    if (limit && packet->bytes.data[limit] == 0) {
        portable_drop(engine, DROP_ENCAPSULATION_LIMIT, packet);
        portable_tell_sender(engine, (struct icmp_error){ICMP6_PARAM_PROB, 0, (uint32_t)limit},
                             packet);
        return false;
    }
    if (limit)
        tunnel_write_limit(options, packet->bytes.data[limit] - 1);
    return true;
}

/* The next place in the queue, which is taken only when the count is raised. */
static struct portable_queued *make_room(struct portable_engine *engine, size_t size)
{
    struct portable_outbox *outbox = &engine->buffers->outbox;

    if (outbox->count == RAW_BATCH ||
        ENCAPSULATION_MAX_HEADER + size > sizeof(outbox->bytes) - outbox->used)
        portable_flush_sends(engine);
    return &outbox->queued[outbox->count];
}

static uint16_t udp_port_of(const struct forward_path *path, const struct bundle *bundle)
{
    uint16_t port =
        bundle ? bundle_member_port(CONTAINER_OF(path, const struct bundle_member, path)) : 0;

    return port ? port : UDP_PORT_DATA;
}

static void enqueue(struct portable_engine *engine, struct forward_path *path,
                    struct bundle *bundle, bool numbered, const struct forward_packet *packet)
{
    struct portable_outbox *outbox = &engine->buffers->outbox;
    struct portable_queued *queued = make_room(engine, packet->bytes.size);
    struct tunnel *tunnel = &queued->tunnel;
    struct writer limit = WRITER_ON(queued->limit);
    struct writer payload = {.data = outbox->bytes + outbox->used,
                             .capacity = sizeof(outbox->bytes) - outbox->used};

    *queued = (struct portable_queued){.tunnel = path->tunnel,
                                       .packet = *packet,
                                       .path = path,
                                       .bundle = bundle,
                                       .header = payload.data};
    tunnel->numbered = numbered;
    tunnel->sequence = numbered ? bundle->sequence : 0;

    uint8_t protocol = encapsulation_wrap(&payload, tunnel, packet->bytes);

    if (!address_is_ipv4(&tunnel->peer) && !pass_limit_on(engine, packet, &limit))
        return;
    queued->socket = portable_socket_for(engine, tunnel, protocol);
    if (!queued->socket) {
        count_unsent(engine, tunnel, EAFNOSUPPORT);
        return;
    }

    unsigned mtu = noted_path_mtu(queued->socket, &tunnel->peer);

    if (packet->bytes.size + encapsulation_overhead(tunnel) + limit.size > mtu)
        queued->fragment_size = mtu;
    if (queued->fragment_size && !packet->may_fragment) {
        refuse_too_big(queued->socket, tunnel, packet, limit.size);
        return;
    }
    queued->packet.bytes.data = payload.data + payload.size;
    write_bytes(&payload, packet->bytes);
    outbox->used += payload.size;
    outbox->queue[outbox->count++] = (struct raw_outgoing){
        .socket = queued->socket->descriptor,
        .destination = tunnel->peer,
        .payload = written(&payload),
        .options = {.traffic_class = tunnel_outer_class(packet->traffic_class),
                    .port = protocol == IPPROTO_UDP ? udp_port_of(path, bundle) : 0,
                    .destination_options = written(&limit)},
        .result = queued->fragment_size ? EMSGSIZE : 0,
    };
    if (numbered)
        bundle->sequence++;
}

void portable_send(struct portable_engine *engine, struct forward_path *path,
                   const struct forward_packet *packet)
{
    if (!path->bundle) {
        enqueue(engine, path, NULL, false, packet);
        return;
    }

    struct bundle_choice choice =
        bundle_choose(path->bundle, packet->bytes, engine->role == ROLE_LMA);

    if (choice.count == 0)
        portable_drop(engine, DROP_NO_BINDING, packet);
    for (size_t i = 0; i < choice.count; i++)
        enqueue(engine, &choice.members[i]->path, path->bundle, choice.sequenced, packet);
}
