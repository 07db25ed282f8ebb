/*
 * RFC 5213 5.6.2 and 6.10.5: TCP with data, which a device with offloads treats apart from other
 * packets. On a virtual link it may pass consecutive segments on as one, so the octets are counted.
 */
#include <netinet/tcp.h>

#include "conformance/peers/both/tunnel.h"
#include "conformance/peers/lma/ipv4.h"

enum {
    TCP_HEADER_SIZE = 20,
    SEGMENT_SIZE = 48,
    SEGMENTS = 24, /* of a connection; even as one packet they fit any link */
    CONNECTIONS = 2,
    FIRST_PORT = 49152,
    SERVER_PORT = 443,
};

struct connection {
    struct packet *model; /* a datagram with the connection's addresses and tunnel */
    uint16_t port;
    enum port onward;
    bool arrived[SEGMENTS];
};

static uint8_t octet_at(const struct connection *connection, size_t sequence)
{
    return (uint8_t)(sequence % 251 + connection->model->tag);
}

static struct packet *segment_of(const struct connection *connection, size_t index)
{
    struct packet *segment = packet_copy(connection->model);
    uint8_t buffer[TCP_HEADER_SIZE + SEGMENT_SIZE];
    struct writer writer = WRITER_ON(buffer);

    write_u16(&writer, connection->port);
    write_u16(&writer, SERVER_PORT);
    write_u32(&writer, (uint32_t)(index * SEGMENT_SIZE));
    write_u32(&writer, 1);
    write_u8(&writer, TCP_HEADER_SIZE / 4 << 4);
    write_u8(&writer, TH_ACK);
    write_u16(&writer, UINT16_MAX);
    write_zeros(&writer, 4);
    for (size_t i = 0; i < SEGMENT_SIZE; i++)
        write_u8(&writer, octet_at(connection, index * SEGMENT_SIZE + i));
    write_number_at(&writer, offsetof(struct tcphdr, th_sum),
                    packet_checksum(segment, IPPROTO_TCP, written(&writer)), 2);
    segment->kind = PACKET_OTHER;
    segment->protocol = IPPROTO_TCP;
    segment->fragmentation.identification = (uint16_t)(index + 1);
    segment->payload = (struct bytes){memory_copy(buffer, writer.size), writer.size};
    return segment;
}

static bool belongs_to(const struct packet *packet, const void *argument)
{
    const struct connection *connection = argument;
    struct reader reader = reader_on(packet->payload);

    return packet->protocol == IPPROTO_TCP && read_u16(&reader) == connection->port &&
           packet->port == connection->onward && packet->tunnelled != connection->model->tunnelled;
}

static void note_arrival(struct connection *connection, const struct packet *carried)
{
    struct reader reader = reader_on(carried->payload);

    read_u32(&reader);

    size_t sequence = read_u32(&reader);

    read_bytes(&reader, TCP_HEADER_SIZE - reader.offset);
    for (; reader_left(&reader); sequence++) {
        expect_that(carried,
                    sequence / SEGMENT_SIZE < SEGMENTS &&
                        read_u8(&reader) == octet_at(connection, sequence),
                    "the connection's data as it was sent", "another octet at number %zu",
                    sequence);
        if (sequence % SEGMENT_SIZE == SEGMENT_SIZE - 1)
            connection->arrived[sequence / SEGMENT_SIZE] = true;
    }
}

/* Sends the segments back to back, `run` of each connection in turn, and expects them all. */
static void expect_connections_carried(struct connection connections[CONNECTIONS], size_t run)
{
    struct packet *burst[CONNECTIONS * SEGMENTS];
    size_t count = 0;

    for (size_t first = 0; first < SEGMENTS; first += run)
        for (size_t i = 0; i < CONNECTIONS; i++)
            for (size_t index = first; index < first + run; index++)
                burst[count++] = segment_of(&connections[i], index);
    for (size_t i = 0; i < count; i++)
        transmit(burst[i]);
    for (struct connection *each = connections; each < connections + CONNECTIONS; each++)
        for (size_t index = 0; index < SEGMENTS; index++)
            while (!each->arrived[index])
                note_arrival(
                    each,
                    expect_packet(
                        MATCH(.test = belongs_to, .argument = each),
                        text_format("TCP segment %zu of port %u", index + 1, each->port).string));
}

/* The datagram passes first, so that the device knows the next hop and need not queue for it. */
static struct connection connection_like(struct packet *datagram, uint16_t port)
{
    presume();

    const struct packet *carried = mag_carry(datagram);

    if (!carried)
        unmet(NULL, "a datagram to be passed on", "none of its copies was");
    return (struct connection){.model = datagram, .port = port, .onward = carried->port};
}

static void lose_tenth_segment(struct packet *packet)
{
    static unsigned seen;

    if (!packet->from_device && packet->protocol == IPPROTO_TCP && ++seen == 10)
        shim_drop();
}

static void lose_segment_leaving(struct packet *packet)
{
    if (packet->tunnelled)
        lose_tenth_segment(packet);
}

static void lose_segment_entering(struct packet *packet)
{
    if (!packet->tunnelled)
        lose_tenth_segment(packet);
}

static void judge_tcp(const char *out_of_tunnel, const char *into_tunnel)
{
    static const size_t runs[] = {1, 4, SEGMENTS};
    const struct tunnel *tunnel = open_tunnel(in_ip);
    uint16_t port = FIRST_PORT;

    for (size_t i = 0; i < 2 * ARRAY_LENGTH(runs); i++) {
        struct connection connections[CONNECTIONS];

        for (size_t j = 0; j < CONNECTIONS; j++)
            connections[j] = connection_like((i % 2 ? entering : leaving)(tunnel), port++);
        judge_by(i % 2 ? into_tunnel : out_of_tunnel);
        expect_connections_carried(connections, runs[i / 2]);
    }
}

CASE(lma_tcp, "rfc5213/5.6.2/tcp", "The data of two TCP connections goes both ways unchanged",
     &against_lma,
     {{"rfc5213/5.6.2/uplink", lose_segment_leaving},
      {"rfc5213/5.6.2/downlink", lose_segment_entering}},
     .needs = "forwarding")
{
    judge_tcp("rfc5213/5.6.2/uplink", "rfc5213/5.6.2/downlink");
}

CASE(mag_tcp, "rfc5213/6.10.5/tcp", "The data of two TCP connections goes both ways unchanged",
     &against_mag,
     {{"rfc5213/6.10.5/downlink", lose_segment_leaving},
      {"rfc5213/6.10.5/uplink", lose_segment_entering}})
{
    judge_tcp("rfc5213/6.10.5/downlink", "rfc5213/6.10.5/uplink");
}

static void go_by_address_alone(struct packet *packet)
{
    if (!packet->from_device && packet->tunnelled)
        packet->format = main_mobile()->downlink_format;
}

/* The connections differ in nothing but the key and the data. */
CASE(overlapping_tcp, "rfc5845/4.2/overlapping-tcp",
     "Two nodes with one IPv4 address and the same ports each get their own TCP data", &against_mag,
     {{"rfc5845/4.2/session-by-key", go_by_address_alone}}, .mode = "ipv4-gre-key")
{
    struct mobile *both[CONNECTIONS] = {main_mobile(), witness_mobile()};
    struct connection connections[CONNECTIONS];

    expect_gre_key(mobile_register_ipv4(both[0]));
    both[1]->ipv4 = both[0]->ipv4;
    both[1]->ipv4_router = both[0]->ipv4_router;
    both[1]->ipv4_assigned = true;
    expect_gre_key(mobile_attach_ipv4(both[1]));
    judge();
    for (size_t i = 0; i < CONNECTIONS; i++) {
        connections[i] = (struct connection){
            .model = mobile_ipv4_downlink(both[i]), .port = FIRST_PORT, .onward = both[i]->port};
        expect_mag_delivers(connections[i].model, both[i]);
    }
    expect_connections_carried(connections, 1);
}
