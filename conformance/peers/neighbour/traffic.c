/* The node's datagrams in a fast handover. */
#include "conformance/peers/neighbour/neighbour.h"

#include "conformance/peers/both/tunnel.h"
#include "conformance/peers/lma/ipv4.h"

#define RETRY_INTERVAL (100 * MILLISECOND)
enum {
    /* It fits the longest outer header: IPv6, a Tunnel Encapsulation Limit, and GRE with a key. */
    LARGEST_DATAGRAM = CORE_LINK_MTU - IPV6_HEADER_SIZE - 8 - 8,
    MIDDLE_DATAGRAM = 256,
    EXPEDITED_FORWARDING = 46 << 2,
    LAST_CODE_POINT = 63,
    ECN_CAPABLE = 2,
};

static bool is_uplink(enum leg leg)
{
    return leg == NODE_TO_LMA || leg == NEIGHBOUR_TO_LMA || leg == NODE_TO_NEIGHBOUR;
}

/* The peer at the far end of the tunnel that the leg ends in; NULL for the node's link. */
static const char *far_end(enum leg leg)
{
    if (leg == LMA_TO_NODE || leg == NEIGHBOUR_TO_NODE)
        return NULL;
    return leg == NODE_TO_LMA || leg == NEIGHBOUR_TO_LMA ? main_mobile()->anchor : neighbour.name;
}

/* The node's addresses are counted through its prefixes. Its IPv4 address comes last. */
static size_t ipv6_count(void)
{
    return handover_mode()->ipv4_only ? 0 : main_mobile()->prefix_count;
}

static size_t address_count(void)
{
    return ipv6_count() + handover_mode()->ipv4;
}

static struct tunnel_format format_from_neighbour(void)
{
    if (!handover_mode()->format.keyed)
        return handover_mode()->format;
    expect_that(NULL, neighbour.key_message, "the MAG's GRE key in an HI or HAck", "none");
    return with_key(expect_gre_key(neighbour.key_message), handover_mode()->format);
}

static struct packet *datagram_of(enum leg leg, size_t address)
{
    const struct mobile *mobile = main_mobile();
    bool ipv4 = address == ipv6_count();
    struct in6_addr home = ipv4 ? mobile->ipv4.address : mobile_address(mobile, address);
    const struct in6_addr *other = ipv4 ? &device()->ipv4_correspondent : &device()->correspondent;

    if (leg == NODE_TO_LMA || leg == NODE_TO_NEIGHBOUR)
        return mobile_packet(mobile, PACKET_DATA, &home, other);

    bool from_lma = leg == LMA_TO_NODE || leg == LMA_TO_NEIGHBOUR;
    struct packet *datagram = is_uplink(leg) ? packet_new(PORT_CORE, PACKET_DATA, &home, other)
                                             : packet_new(PORT_CORE, PACKET_DATA, other, &home);

    packet_tunnel(datagram, peer(from_lma ? mobile->anchor : neighbour.name), &device()->address);
    return packet_in_format(datagram, from_lma ? mobile->downlink_format : format_from_neighbour());
}

struct packet *handover_datagram(enum leg leg)
{
    return datagram_of(leg, 0);
}

static bool takes_leg(const struct packet *packet, const void *leg)
{
    const char *name = far_end(*(const enum leg *)leg);

    if (!name)
        return packet->port == main_mobile()->port && !packet->tunnelled;
    return packet->tunnelled && address_equal(&packet->outer.source, &device()->address) &&
           address_equal(&packet->outer.destination, peer(name));
}

static struct packet *await_on_leg(enum leg leg, const struct packet *datagram,
                                   nanoseconds duration)
{
    return await(
        MATCH(.kind = PACKET_DATA, .tag = datagram->tag, .test = takes_leg, .argument = &leg),
        duration);
}

static struct text leg_text(enum leg leg)
{
    return far_end(leg) ? text_format("in the tunnel from the MAG to %s",
                                      address_text(peer(far_end(leg))).string)
                        : text_format("on the node's link, with no outer header");
}

static _Noreturn void missed_leg(enum leg leg, const struct packet *datagram)
{
    const struct packet *stray = await(MATCH(.kind = PACKET_DATA, .tag = datagram->tag), 0);
    const struct in6_addr *home = is_uplink(leg) ? &datagram->ip.source : &datagram->ip.destination;
    struct text size =
        datagram->size ? text_format("%zu bytes", datagram->size) : text_format("a few bytes");
    struct text expected =
        text_format("data #%u (%s, traffic class %u, %s %s) %s", datagram->tag, size.string,
                    datagram->ip.traffic_class, is_uplink(leg) ? "from" : "for",
                    address_text(home).string, leg_text(leg).string);

    if (!stray)
        unmet(datagram->frame ? datagram : NULL, expected.string, "it is not forwarded");
    unmet(stray, expected.string,
          text_format("it goes from %s to %s, %s",
                      address_text(&packet_outermost(stray)->source).string,
                      address_text(&packet_outermost(stray)->destination).string,
                      stray->tunnelled ? "in a tunnel" : "in no tunnel")
              .string);
}

/* Early attempts may still take the old way: nothing on the wire says when the MAG has switched. */
struct packet *expect_leg_open(enum leg leg, const struct packet *datagram)
{
    for (nanoseconds waited = 0; waited < patience(); waited += RETRY_INTERVAL) {
        transmit(packet_copy(datagram));

        struct packet *carried = await_on_leg(leg, datagram, RETRY_INTERVAL);

        if (carried)
            return carried;
    }
    missed_leg(leg, datagram);
}

/* The MTU that the MAG advertises: to the witness, while the main node is still away. */
static size_t largest_datagram(void)
{
    size_t mtu = main_mobile()->advertised_mtu;

    if (!mtu)
        mtu = witness_mobile()->advertised_mtu;
    return mtu < IPV6_MINIMUM_MTU   ? IPV6_MINIMUM_MTU
           : mtu < LARGEST_DATAGRAM ? mtu
                                    : LARGEST_DATAGRAM;
}

static struct stream *new_stream(enum leg leg)
{
    return memory_copy(&(struct stream){.leg = leg}, sizeof(struct stream));
}

/* `addresses` has a bit for each of the node's addresses that is to be used. */
static struct stream *send_for_addresses(enum leg leg, uint32_t addresses)
{
    const struct {
        size_t size;
        uint8_t traffic_class;
    } kinds[] = {
        {0, 0},
        {largest_datagram(), 0},
        {0, EXPEDITED_FORWARDING | ECN_CAPABLE},
        {varied(MIDDLE_DATAGRAM, IPV6_MINIMUM_MTU), (uint8_t)(varied(1, LAST_CODE_POINT) << 2)},
    };
    struct stream *stream = new_stream(leg);

    for (size_t kind = 0; kind < ARRAY_LENGTH(kinds); kind++)
        for (size_t address = 0; address < address_count(); address++) {
            if (!(addresses >> address & 1))
                continue;

            struct packet *datagram = datagram_of(leg, address);

            datagram->size = kinds[kind].size;
            datagram->ip.traffic_class = kinds[kind].traffic_class;
            stream->sent[stream->length++] = transmit(datagram);
        }
    return stream;
}

struct stream *send_varied_stream(enum leg leg)
{
    return send_for_addresses(leg, UINT32_MAX);
}

struct stream *send_steady_stream(enum leg leg, size_t length, nanoseconds interval)
{
    struct stream *stream = new_stream(leg);

    while (stream->length < length) {
        stream->sent[stream->length++] = transmit(handover_datagram(leg));
        pass_time(interval);
    }
    return stream;
}

static size_t inner_size(const struct packet *datagram)
{
    return layer_header_size(&datagram->ip) + datagram->ip.payload_size;
}

void expect_stream_begins(struct stream *stream, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const struct packet *sent = stream->sent[i];

        if (!stream->carried[i])
            stream->carried[i] = await_on_leg(stream->leg, sent, patience());

        const struct packet *carried = stream->carried[i];

        if (!carried)
            missed_leg(stream->leg, sent);
        expect_address(carried, "the inner source", &carried->ip.source, &sent->ip.source);
        expect_address(carried, "the inner destination", &carried->ip.destination,
                       &sent->ip.destination);
        if (sent->size && !carried->fragmentation.more)
            expect_number(carried, "the size", inner_size(carried), sent->size);
    }
}

struct stream *expect_stream(struct stream *stream)
{
    expect_stream_begins(stream, stream->length);
    return stream;
}

static struct stream *expect_leg_for_addresses(enum leg leg, uint32_t addresses)
{
    for (size_t address = 0; address < address_count(); address++)
        if (addresses >> address & 1)
            expect_leg_open(leg, datagram_of(leg, address));
    return expect_stream(send_for_addresses(leg, addresses));
}

struct stream *expect_leg(enum leg leg)
{
    return expect_leg_for_addresses(leg, UINT32_MAX);
}

struct stream *expect_ipv4_leg(enum leg leg)
{
    return expect_leg_for_addresses(leg, 1U << ipv6_count());
}

struct stream *expect_leg_in_each_family(enum leg leg)
{
    return expect_leg_for_addresses(leg, 1U | 1U << ipv6_count());
}

void expect_stream_format(const struct stream *stream)
{
    const struct mobile *mobile = main_mobile();
    struct tunnel_format format = far_end(stream->leg) == neighbour.name
                                      ? with_key(neighbour.key, handover_mode()->format)
                                      : with_key(mobile->uplink_key, mobile->downlink_format);

    for (size_t i = 0; i < stream->length; i++)
        expect_format(stream->carried[i], format);
}

void expect_stream_withheld(const struct stream *stream, const char *what)
{
    mag_settle();
    for (size_t i = 0; i < stream->length; i++) {
        const struct packet *carried = await_on_leg(stream->leg, stream->sent[i], 0);

        if (carried)
            unmet(carried,
                  text_format("no packet of the node %s %s", leg_text(stream->leg).string, what)
                      .string,
                  packet_label(carried).string);
    }
}
