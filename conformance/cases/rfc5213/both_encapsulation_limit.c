/* RFC 2473 4.1.1, by way of RFC 5213 5.6.2 and 6.10.5: packets that come from another tunnel. */
#include <netinet/ip6.h>

#include "conformance/peers/both/tunnel.h"

enum {
    EXPERIMENT = 0x1e, /* RFC 4727: an option that is skipped */
    LIMIT = IP6OPT_TUNNEL_LIMIT,
    PADN = IP6OPT_PADN,
};

/* Extension headers before the UDP header, and the place of the limit's value in them. */
static const struct layout {
    uint8_t first_header;
    size_t size, place;
    uint8_t bytes[16];
} layouts[] = {
    {IPPROTO_DSTOPTS, 8, 4, {IPPROTO_UDP, 0, LIMIT, 1, 0, PADN, 1, 0}},
    {IPPROTO_DSTOPTS, 8, 5, {IPPROTO_UDP, 0, IP6OPT_PAD1, LIMIT, 1, 0, PADN, 0}},
    {IPPROTO_DSTOPTS, 8, 7, {IPPROTO_UDP, 0, EXPERIMENT, 1, 0, LIMIT, 1, 0}},
    {IPPROTO_HOPOPTS,
     16,
     12,
     {IPPROTO_DSTOPTS, 0, PADN, 4, 0, 0, 0, 0, IPPROTO_UDP, 0, LIMIT, 1, 0, PADN, 1, 0}},
};

static struct packet *with_limit(const struct tunnel *tunnel, const struct layout *layout,
                                 uint8_t limit)
{
    struct packet *datagram = entering(tunnel);
    uint8_t *headers = memory_copy(layout->bytes, layout->size);

    headers[layout->place] = limit;
    datagram->size = 0;
    datagram->ip.next_header = layout->first_header;
    datagram->extensions = (struct bytes){headers, layout->size};
    return datagram;
}

/* The limit's value in the outer packet; or NULL. */
static const uint8_t *outer_limit(const struct packet *tunnelled)
{
    struct reader reader = reader_on(packet_ip_bytes(tunnelled));
    struct ipv6_header header;
    struct bytes body;

    ipv6_read_header(&reader, &header);
    for (uint8_t next = header.next_header, type = next; ipv6_read_extension(&reader, &next, &body);
         type = next)
        for (struct reader options = reader_on(body);
             type == IPPROTO_DSTOPTS && reader_left(&options) && !options.truncated;) {
            uint8_t code = read_u8(&options);
            struct bytes value = read_bytes(&options, code == IP6OPT_PAD1 ? 0 : read_u8(&options));

            if (code == LIMIT && value.size == 1)
                return value.data;
        }
    return NULL;
}

static const uint8_t *expect_outer_limit(const struct packet *tunnelled, unsigned expected)
{
    const uint8_t *limit = outer_limit(tunnelled);

    expect_that(tunnelled, limit != NULL, "a Tunnel Encapsulation Limit in the outer packet",
                "none");
    expect_number(tunnelled, "the outer limit", *limit, expected);
    return limit;
}

static const struct tunnel *working_tunnel(void)
{
    const struct tunnel *tunnel = open_tunnel(in_ip);

    expect_tunnel_works(tunnel);
    return tunnel;
}

/* Adds one to the limit in the first of the layouts. */
static void raise_limit(struct packet *packet)
{
    if (packet->from_device || packet->kind != PACKET_DATA || !packet->extensions.size)
        return;

    uint8_t *headers = memory_copy(packet->extensions.data, packet->extensions.size);

    headers[layouts[0].place]++;
    packet->extensions.data = headers;
}

CASE_FOR_BOTH(pass_on, "rfc2473/4.1.1/lma-pass-limit-on", "rfc2473/4.1.1/mag-pass-limit-on",
              "A packet's encapsulation limit, wherever it stands, is passed on less one",
              {{"rfc2473/4.1.1/pass-limit-on", raise_limit}})
{
    const uint8_t limits[] = {1, (uint8_t)varied(2, UINT8_MAX)};
    const struct tunnel *tunnel = working_tunnel();

    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(layouts); i++)
        for (size_t j = 0; j < ARRAY_LENGTH(limits); j++)
            expect_outer_limit(expect_wrapped(tunnel, with_limit(tunnel, &layouts[i], limits[j])),
                               limits[j] - 1U);
}

static const struct packet *expect_error_for(const struct packet *datagram, uint8_t type,
                                             uint8_t code, const char *what)
{
    const struct packet *error =
        expect_packet(MATCH(.kind = PACKET_ICMP, .type = type, .to = &datagram->ip.source), what);

    expect_number(error, "the code", error->icmp.code, code);
    return error;
}

static void point_to_option_type(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_ICMP && packet->icmp.type == ICMP6_PARAM_PROB)
        packet->icmp.parameter -= 2;
}

static void tunnel_all_the_same(struct packet *packet)
{
    if (!packet->from_device && packet->kind == PACKET_DATA && packet->extensions.size)
        shim_forge(packet_tunnel(packet_copy(packet), &device()->address, peer("router")));
}

CASE_FOR_BOTH(exhausted, "rfc2473/4.1.1/lma-limit-exhausted", "rfc2473/4.1.1/mag-limit-exhausted",
              "A packet with an encapsulation limit of zero gets a Parameter Problem",
              {{"rfc2473/4.1.1/limit-exhausted", point_to_option_type},
               {"rfc2473/4.1.1/limit-exhausted", tunnel_all_the_same}})
{
    const struct tunnel *tunnel = working_tunnel();
    const struct layout *layout = &layouts[varied(0, ARRAY_LENGTH(layouts) - 1)];

    judge();

    const struct packet *datagram = transmit(with_limit(tunnel, layout, 0));
    const struct packet *error =
        expect_error_for(datagram, ICMP6_PARAM_PROB, ICMP6_PARAMPROB_HEADER, "a Parameter Problem");

    expect_number(error, "the pointer", error->icmp.parameter, IPV6_HEADER_SIZE + layout->place);
    expect_wrapped(tunnel, entering(tunnel));
    settle();
    expect_none(MATCH(.kind = PACKET_DATA, .tag = datagram->tag), "such packet in the tunnel");
}

static void relay_as_it_came(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_ICMP &&
        packet->icmp.type == ICMP6_DST_UNREACH)
        packet->icmp.type = ICMP6_PARAM_PROB;
}

CASE_FOR_BOTH(exhausted_inside, "rfc2473/8.2/lma-relay-limit-exhausted",
              "rfc2473/8.2/mag-relay-limit-exhausted",
              "A limit that runs out inside the tunnel is reported as an unreachable address",
              {{"rfc2473/8.2/relay-unreachable", relay_as_it_came}})
{
    const struct tunnel *tunnel = working_tunnel();

    rely_on("rfc2473/4.1.1/pass-limit-on");

    const struct packet *carried = expect_wrapped(tunnel, with_limit(tunnel, layouts, 1));
    uint32_t pointer = (uint32_t)(expect_outer_limit(carried, 0) - packet_ip_bytes(carried).data);

    rely_on(NULL);
    judge();
    transmit(packet_tunnel_error(carried, peer("router"), ICMP6_PARAM_PROB, ICMP6_PARAMPROB_HEADER,
                                 pointer));
    expect_error_for(carried, ICMP6_DST_UNREACH, ICMP6_DST_UNREACH_ADDR,
                     "a Destination Unreachable");
}
