/* Data through an LMA. A route may take effect a little after the PBA. */
#include "conformance/peers/mag/mag.h"

enum {
    ATTEMPTS = 10,
    SMALLEST_SIZE = 56,
    LARGEST_SIZE = 1200, /* fits any tunnel, even over a path of 1280 octets */
    LAST_FLOW_LABEL = 0xfffff,
};

struct data_values {
    size_t size;
    uint8_t dscp;
    uint32_t flow_label;
    uint64_t host_bits;
};

static const struct data_values *values_of_case(void)
{
    static const uint8_t dscps[] = {0, 8, 18, 38, 56}; /* none that a case's selector names */
    static struct data_values values;

    if (!values.size) {
        values.size = varied(SMALLEST_SIZE, LARGEST_SIZE);
        values.dscp = dscps[varied(0, ARRAY_LENGTH(dscps) - 1)];
        values.flow_label = (uint32_t)varied(0, LAST_FLOW_LABEL);
        /* RFC 2526 reserves the highest 128 for anycast. */
        values.host_bits = varied(1, UINT64_MAX - 256) | 1;
    }
    return &values;
}

struct in6_addr home_address_in(const struct session *session, size_t prefix_index)
{
    const struct prefix *prefix = &session->prefixes[prefix_index];
    struct in6_addr address = prefix->address;

    for (unsigned bit = prefix->length; bit < 128; bit++)
        if (values_of_case()->host_bits >> (127 - bit) % 64 & 1)
            address.s6_addr[bit / 8] |= (uint8_t)(0x80 >> bit % 8);
    return address;
}

static struct packet *data_between(const struct session *session, const struct in6_addr *source,
                                   const struct in6_addr *destination)
{
    struct packet *data = packet_new(PORT_CORE, PACKET_DATA, source, destination);

    if (!is_about_witness(session->pbu)) {
        data->size = values_of_case()->size;
        data->ip.traffic_class = (uint8_t)(values_of_case()->dscp << 2);
        data->ip.flow_label = values_of_case()->flow_label;
    }
    return data;
}

struct packet *data_for_prefix(const struct session *session, size_t prefix_index)
{
    struct in6_addr home = home_address_in(session, prefix_index);

    return data_between(session, &device()->correspondent, &home);
}

struct packet *data_from_prefix(const struct session *session, size_t prefix_index)
{
    struct in6_addr home = home_address_in(session, prefix_index);

    return packet_tunnel(data_between(session, &home, &device()->correspondent),
                         &session->pbu->ip.source, &device()->address);
}

struct packet *data_for(const struct session *session)
{
    return data_for_prefix(session, 0);
}

struct packet *data_from(const struct session *session)
{
    return data_from_prefix(session, 0);
}

struct packet *with_new_tag(const struct packet *data)
{
    struct packet *copy = packet_copy(data);

    copy->tag = packet_new(PORT_CORE, PACKET_DATA, &in6addr_any, &in6addr_any)->tag;
    return copy;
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

void expect_data_tunnelled_to(const char *mag, const struct packet *data)
{
    for (int attempt = 1; attempt < ATTEMPTS; attempt++) {
        if (is_tunnelled_to(mag, forwarded_by_lma(with_new_tag(data))))
            return;
        pass_time((patience() / 10 + settle_time()) / (ATTEMPTS - 1));
    }
    expect_in_tunnel_to(mag, forwarded_by_lma(with_new_tag(data)));
}

void expect_tunnel_to(const char *mag, const struct session *session)
{
    for (size_t i = 0; i < session->prefix_count; i++)
        expect_data_tunnelled_to(mag, data_for_prefix(session, i));
}

void expect_uplink_from(const struct session *session)
{
    for (size_t i = 0; i < session->prefix_count; i++) {
        const struct packet *forwarded = forwarded_by_lma(data_from_prefix(session, i));

        expect_that(forwarded, !forwarded->tunnelled, "no outer header", "one to %s",
                    address_text(&forwarded->outer.destination).string);
    }
}

static const struct session *noted;

/* A tunnel that does not work is for other cases to report, and is not waited for twice. */
void note_tunnel(const struct session *session)
{
    static bool broken;

    noted = session && has_feature("forwarding") && !broken ? session : NULL;
    for (size_t i = 0; noted && i < session->prefix_count; i++) {
        const struct packet *forwarded = try_forwarding(data_for_prefix(session, i));

        broken = !forwarded;
        if (broken || !is_tunnelled_to(mag_of(session->pbu), forwarded))
            noted = NULL;
    }
}

void expect_tunnel_kept(void)
{
    if (!noted)
        return;
    settle();
    expect_tunnel_to(mag_of(noted->pbu), noted);
}

const struct session *establish_with_tunnel(void)
{
    const struct session *session = establish(valid_pbu());

    rely_on("rfc5213/5.3.2/tunnel-and-route");
    expect_data_tunnelled_to("mag1", data_for(session));
    rely_on(NULL);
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

void expect_data_stops_by(const struct packet *data, nanoseconds end)
{
    for (;;) {
        const struct packet *sent = transmit(with_new_tag(data));

        let_traffic_drain();

        const struct packet *forwarded = await(MATCH(.tag = sent->tag, .test = is_in_tunnel), 0);

        if (!forwarded)
            return;
        expect_that(forwarded, sent->time < end, "no more such packets in a tunnel", "%s",
                    packet_label(forwarded).string);
        pass_time(patience() / 20);
    }
}

/* Sends a packet to each prefix, and returns one that the LMA has tunnelled, or NULL. */
static const struct packet *still_tunnelled(const struct session *session)
{
    const struct packet *forwarded = NULL;
    uint32_t tags[MH_MAX_OPTIONS];

    for (size_t i = 0; i < session->prefix_count; i++)
        tags[i] = transmit(data_for_prefix(session, i))->tag;
    let_traffic_drain();
    for (size_t i = 0; !forwarded && i < session->prefix_count; i++)
        forwarded = await(MATCH(.tag = tags[i], .test = is_in_tunnel), 0);
    return forwarded;
}

void expect_traffic_stops_by(const struct session *session, nanoseconds end)
{
    for (nanoseconds last_seen = 0;;) {
        const struct packet *forwarded = still_tunnelled(session);

        if (!forwarded)
            return;
        expect_that(forwarded, last_seen < end, "no more of the node's traffic in a tunnel", "%s",
                    packet_label(forwarded).string);
        last_seen = forwarded->time;
        pass_time(patience() / 20);
    }
}
