/* Data through an LMA. A route may take effect a little after the PBA. */
#include "conformance/peers/mag/mag.h"

enum {
    ATTEMPTS = 10
};

struct in6_addr home_address_in(const struct session *session, size_t prefix_index)
{
    struct in6_addr address = session->prefixes[prefix_index].address;

    if (session->prefixes[prefix_index].length < 128)
        address.s6_addr[15] |= 1;
    return address;
}

struct packet *data_for(const struct session *session)
{
    struct in6_addr home = home_address_in(session, 0);

    return packet_new(PORT_CORE, PACKET_DATA, &device()->correspondent, &home);
}

struct packet *data_from(const struct session *session)
{
    struct in6_addr home = home_address_in(session, 0);

    return packet_tunnel(packet_new(PORT_CORE, PACKET_DATA, &home, &device()->correspondent),
                         &session->pbu->ip.source, &device()->address);
}

static struct packet *try_forwarding(struct packet *data)
{
    struct packet *forwarded = NULL;

    for (int attempt = 0; !forwarded && attempt < ATTEMPTS; attempt++) {
        transmit(data);
        forwarded = await(MATCH(.kind = PACKET_DATA, .tag = data->tag), patience() / ATTEMPTS);
    }
    return forwarded;
}

struct packet *forwarded_by_lma(struct packet *data)
{
    struct packet *forwarded = try_forwarding(data);

    expect_that(data, forwarded != NULL, "the packet to be forwarded", "none of %d copies was",
                ATTEMPTS);
    return forwarded;
}

static bool is_tunnelled_to(const char *mag, const struct packet *packet)
{
    return packet->tunnelled && address_equal(&packet->outer.destination, peer(mag));
}

void expect_in_tunnel_to(const char *mag, const struct packet *packet)
{
    expect_that(packet, is_tunnelled_to(mag, packet),
                text_format("a tunnel to %s", address_text(peer(mag)).string).string, "%s%s",
                packet->tunnelled ? "a tunnel to " : "no tunnel",
                packet->tunnelled ? address_text(&packet->outer.destination).string : "");
}

static const struct packet *forwarded_to_prefix(const struct session *session, size_t index)
{
    struct packet *data = data_for(session);

    data->ip.destination = home_address_in(session, index);
    return forwarded_by_lma(data);
}

static void expect_prefix_tunnelled(const char *mag, const struct session *session, size_t index)
{
    for (int attempt = 1; attempt < ATTEMPTS; attempt++) {
        if (is_tunnelled_to(mag, forwarded_to_prefix(session, index)))
            return;
        pass_time(patience() / 10 / ATTEMPTS);
    }
    expect_in_tunnel_to(mag, forwarded_to_prefix(session, index));
}

void expect_tunnel_to(const char *mag, const struct session *session)
{
    for (size_t i = 0; i < session->prefix_count; i++)
        expect_prefix_tunnelled(mag, session, i);
}

const struct session *establish_with_tunnel(void)
{
    const struct session *session = establish(valid_pbu());

    expect_tunnel_to("mag1", session);
    witness_session(); /* here, so that its failure is one of the set-up */
    return session;
}

void let_traffic_drain(void)
{
    for (int round = 0; round < 2; round++)
        if (!try_forwarding(data_for(witness_session())))
            inconclusive("the LMA does not forward the packet that should prove its silence");
    settle();
}

static bool is_in_tunnel(const struct packet *packet, const void *unused)
{
    (void)unused;
    return packet->tunnelled;
}

void expect_traffic_stops_by(const struct session *session, nanoseconds end)
{
    for (;;) {
        const struct packet *data = transmit(data_for(session));

        let_traffic_drain();

        const struct packet *forwarded = await(MATCH(.tag = data->tag, .test = is_in_tunnel), 0);

        if (!forwarded)
            return;
        expect_that(forwarded, data->time < end, "no more of the node's traffic in a tunnel", "%s",
                    packet_label(forwarded).string);
        pass_time(patience() / 20);
    }
}
