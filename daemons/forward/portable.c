#include "daemons/forward/portable.h"

#include <errno.h>
#include <fcntl.h>
#include <net/if.h>
#include <unistd.h>

#include "daemons/forward/detour.h"
#include "daemons/forward/steering.h"
#include "daemons/forward/tunnel.h"
#include "daemons/forward/verdict.h"
#include "net/netlink.h"
#include "net/raw.h"
#include "net/setup.h"
#include "net/tun.h"

#define FORWARDING_SWITCH "/proc/sys/net/ipv6/conf/all/forwarding"

enum {
    DEVICE_MTU = 65000, /* each tunnel has its own MTU, so the engine judges size itself */
    DEVICE_QUEUE = 4096,
};

static uint8_t buffer[IPV6_MAX_PAYLOAD];

static void drop(struct portable_engine *engine, enum counter reason,
                 const struct ipv6_header *header)
{
    journal_drop(&engine->platform->journal, reason, "packet from %s to %s",
                 address_text(&header->source).string, address_text(&header->destination).string);
}

static void tell_sender(struct portable_engine *engine, struct icmp_error error,
                        const struct ipv6_header *header, struct bytes packet)
{
    if (platform_may_answer_stranger(engine->platform, &header->source) &&
        raw_send_icmp_error(engine->icmp, error, packet))
        journal_count(&engine->platform->journal, COUNT_ICMP_ERRORS_SENT);
}

/* RFC 2473 8.2. Only for a packet that we could have sent: anyone can forge a report. */
static void relay_report(struct portable_engine *engine, const struct raw_report *report)
{
    struct reader reader = reader_on(report->payload);
    struct ipv6_header header;
    struct icmp_error relayed;

    if (!ipv6_read_header(&reader, &header))
        return;

    struct verdict verdict = verdict_entering(&engine->platform->forwarding, engine->role, &header);

    if (verdict.action != VERDICT_TUNNEL ||
        !(verdict.entry ? forward_path_to(verdict.entry, &report->destination) != NULL
                        : address_equal(&verdict.path->peer, &report->destination)))
        return;
    if (tunnel_relay_error(report->error, &header, &relayed))
        tell_sender(engine, relayed, &header, report->payload);
    if (report->error.type == ICMP6_PACKET_TOO_BIG && engine->path_mtu_changed)
        engine->path_mtu_changed(engine->context);
}

static bool read_reports(struct portable_engine *engine)
{
    uint8_t quoted[IPV6_MINIMUM_MTU];
    struct raw_report report;
    int count = 0;

    for (; count < LOOP_BATCH && raw_receive_report(engine->socket, quoted, &report); count++)
        relay_report(engine, &report);
    return count > 0;
}

static void refuse_too_big(struct portable_engine *engine, const struct forward_path *path,
                           const struct ipv6_header *header, struct bytes packet, size_t overhead)
{
    unsigned path_mtu = raw_path_mtu(&engine->address, &path->peer);
    unsigned mtu = tunnel_mtu(path_mtu > overhead ? path_mtu - (unsigned)overhead : 0);

    drop(engine, DROP_TOO_BIG, header);
    tell_sender(engine, (struct icmp_error){ICMP6_PACKET_TOO_BIG, 0, mtu}, header, packet);
    if (engine->path_mtu_changed)
        engine->path_mtu_changed(engine->context);
}

static int send_outer(struct portable_engine *engine, const struct in6_addr *peer,
                      struct bytes packet, const struct raw_options *options)
{
    int result = raw_send(engine->socket, peer, packet, options);

    /* A waiting report about an earlier packet fails the next send, to whichever peer. */
    if (result && read_reports(engine))
        result = raw_send(engine->socket, peer, packet, options);
    /* RFC 2473 7.1: the sender cannot be asked to go below the minimum MTU. */
    if (result == EMSGSIZE && packet.size <= IPV6_MINIMUM_MTU) {
        raw_allow_fragments(engine->socket, true);
        result = raw_send(engine->socket, peer, packet, options);
        raw_allow_fragments(engine->socket, false);
    }
    return result;
}

static void encapsulate(struct portable_engine *engine, struct forward_path *path,
                        const struct ipv6_header *header, struct bytes packet)
{
    uint8_t limit_header[TUNNEL_LIMIT_HEADER_SIZE];
    struct writer limit_writer = WRITER_ON(limit_header);
    size_t limit = tunnel_find_limit(packet);

    if (limit && packet.data[limit] == 0) {
        drop(engine, DROP_ENCAPSULATION_LIMIT, header);
        tell_sender(engine, (struct icmp_error){ICMP6_PARAM_PROB, 0, (uint32_t)limit}, header,
                    packet);
        return;
    }
    if (limit)
        tunnel_write_limit(&limit_writer, packet.data[limit] - 1);

    struct raw_options options = {
        .traffic_class = tunnel_outer_class(header->traffic_class),
        .destination_options = written(&limit_writer),
    };
    int result = send_outer(engine, &path->peer, packet, &options);

    if (result == EMSGSIZE) {
        refuse_too_big(engine, path, header, packet, limit_writer.size);
    } else if (result) {
        journal_drop(&engine->platform->journal, DROP_SEND_FAILED, "tunnel to %s: %s",
                     address_text(&path->peer).string, strerror(result));
    } else {
        path->packets_out++;
        journal_count(&engine->platform->journal, COUNT_ENCAPSULATED);
    }
}

static void deliver(struct portable_engine *engine, struct bytes packet, enum counter counter)
{
    if (write(engine->tun, packet.data, packet.size) < 0)
        journal_drop(&engine->platform->journal, DROP_SEND_FAILED, "to the kernel: %m");
    else
        journal_count(&engine->platform->journal, counter);
}

static void enter_tunnels(struct portable_engine *engine, const struct verdict *verdict,
                          const struct ipv6_header *header, struct bytes packet)
{
    struct forward_table *table = &engine->platform->forwarding;
    struct forward_path *paths[FLOW_MAX_COPIES] = {verdict->path};
    size_t count = 1;

    if (engine->role == ROLE_LMA)
        count = steering_choose(table, verdict->entry, packet, paths);
    else if (verdict->entry)
        steering_note_uplink(table, verdict->entry, verdict->path, packet);
    if (count == 0)
        drop(engine, DROP_FLOW, header);
    for (size_t i = 0; i < count; i++)
        encapsulate(engine, paths[i], header, packet);
}

static void leave_tunnel(struct portable_engine *engine, const struct verdict *verdict,
                         struct bytes packet)
{
    struct forward_table *table = &engine->platform->forwarding;
    struct forward_path *unused[FLOW_MAX_COPIES];

    if (engine->role == ROLE_LMA)
        steering_note_uplink(table, verdict->entry, verdict->path, packet);
    else
        steering_choose(table, verdict->entry, packet, unused); /* a MAG only counts */
    verdict->path->packets_in++;
    deliver(engine, packet, COUNT_DECAPSULATED);
}

static void take_routed(struct portable_engine *engine, struct bytes packet)
{
    struct reader reader = reader_on(packet);
    struct ipv6_header header;

    /* The kernel's own listener reports on the device are nobody's traffic. */
    if (!ipv6_read_header(&reader, &header) || IN6_IS_ADDR_MULTICAST(&header.destination))
        return;

    struct verdict verdict = verdict_entering(&engine->platform->forwarding, engine->role, &header);

    switch (verdict.action) {
    case VERDICT_DROP:
        drop(engine, verdict.reason, &header);
        break;
    case VERDICT_TUNNEL:
        enter_tunnels(engine, &verdict, &header, packet);
        break;
    case VERDICT_DELIVER:
        buffer[IPV6_HOP_LIMIT_OFFSET]++; /* the kernel routes it twice, but we are one hop */
        deliver(engine, packet, COUNT_ROUTED_LOCALLY);
        break;
    case VERDICT_DETOUR:
        break; /* only packets from a tunnel take one */
    }
}

static void emit(void *context, struct forward_path *path, struct bytes packet)
{
    struct reader reader = reader_on(packet);
    struct ipv6_header header;

    if (!path)
        deliver(context, packet, COUNT_DECAPSULATED);
    else if (ipv6_read_header(&reader, &header))
        encapsulate(context, path, &header, packet);
}

/* The first packets of a new binding can be read before the message that they followed. */
static struct verdict judge_tunnelled(struct portable_engine *engine, const struct in6_addr *peer,
                                      const struct ipv6_header *header)
{
    const struct forward_table *table = &engine->platform->forwarding;
    struct verdict verdict = verdict_leaving(table, engine->role, peer, header);

    if (verdict.action != VERDICT_DROP)
        return verdict;
    engine->read_signalling(engine->context);
    return verdict_leaving(table, engine->role, peer, header);
}

static void take_tunnelled(struct portable_engine *engine, const struct raw_packet *outer)
{
    struct reader reader = reader_on(outer->payload);
    struct ipv6_header header;

    if (!engine->from_transport(engine->context, outer->interface)) {
        drop(engine, DROP_WRONG_INTERFACE, &outer->header);
        return;
    }
    if (!ipv6_read_header(&reader, &header) || header.payload_size > reader_left(&reader)) {
        drop(engine, DROP_MALFORMED_PACKET, &outer->header);
        return;
    }

    struct verdict verdict = judge_tunnelled(engine, &outer->header.source, &header);

    tunnel_inherit_congestion(buffer, outer->header.traffic_class);
    switch (verdict.action) {
    case VERDICT_DROP:
        journal_drop(&engine->platform->journal, verdict.reason,
                     "packet from %s to %s, tunnelled by %s", address_text(&header.source).string,
                     address_text(&header.destination).string,
                     address_text(&outer->header.source).string);
        break;
    case VERDICT_TUNNEL:
        encapsulate(engine, verdict.path, &header, outer->payload);
        break;
    case VERDICT_DELIVER:
        leave_tunnel(engine, &verdict, outer->payload);
        break;
    case VERDICT_DETOUR:
        verdict.path->packets_in++;
        detour_take(verdict.detour, verdict.path == &verdict.detour->neighbour, outer->payload);
        break;
    }
}

static void device_ready(void *context)
{
    struct portable_engine *engine = context;
    ssize_t size;

    for (int i = 0; i < LOOP_BATCH && (size = read(engine->tun, buffer, sizeof(buffer))) > 0; i++)
        take_routed(engine, (struct bytes){buffer, (size_t)size});
}

static void read_socket(struct portable_engine *engine, int most)
{
    struct raw_packet packet;
    int count = 0;

    for (; count < most && raw_receive(engine->socket, IPPROTO_IPV6, buffer, &packet); count++)
        take_tunnelled(engine, &packet);
    if (count == 0 || errno != EAGAIN)
        read_reports(engine);
}

static void socket_ready(void *engine)
{
    read_socket(engine, LOOP_BATCH);
}

static void catch_up(void *engine)
{
    read_socket(engine, DEVICE_QUEUE);
}

int portable_open_device(struct nl_sock *netlink, const char *name, struct error *error)
{
    int tun = tun_open(name, error);

    if (tun >= 0 &&
        !netlink_raise_unnumbered(netlink, if_nametoindex(name), DEVICE_MTU, DEVICE_QUEUE, error)) {
        close(tun);
        return -1;
    }
    return tun;
}

static bool forwarding_is_on(void)
{
    int file = open(FORWARDING_SWITCH, O_RDONLY | O_CLOEXEC);
    char digit = '0';

    if (file < 0)
        return false;

    bool on = read(file, &digit, 1) == 1 && digit != '0';

    close(file);
    return on;
}

bool portable_open(struct portable_engine *engine, struct loop *loop, struct nl_sock *netlink,
                   struct error *error)
{
    engine->tun = portable_open_device(netlink, PORTABLE_INTERFACE, error);
    if (engine->tun < 0)
        return false;
    engine->interface = if_nametoindex(PORTABLE_INTERFACE);
    engine->socket = raw_open(IPPROTO_IPV6, &engine->address, error);
    engine->icmp = raw_open_icmp(NULL, error);
    if (engine->socket < 0 || engine->icmp < 0)
        return false;
    if (!forwarding_is_on()) {
        engine->enabled_forwarding = setup_write(FORWARDING_SWITCH, "1", error);
        if (!engine->enabled_forwarding)
            return false;
    }
    engine->platform->forwarding.emit = emit;
    engine->platform->forwarding.catch_up = catch_up;
    engine->platform->forwarding.engine = engine;
    raw_enable_reports(engine->socket);
    raw_allow_fragments(engine->socket, false);
    loop_watch(loop, engine->tun, device_ready, engine);
    loop_watch(loop, engine->socket, socket_ready, engine);
    return true;
}

void portable_close(struct portable_engine *engine)
{
    const int descriptors[] = {engine->tun, engine->socket, engine->icmp};

    if (engine->enabled_forwarding)
        setup_write(FORWARDING_SWITCH, "0", &(struct error){""});
    for (size_t i = 0; engine->interface && i < ARRAY_LENGTH(descriptors); i++)
        if (descriptors[i] >= 0)
            close(descriptors[i]);
}
