/* Data packets: tunnel headers, IP headers, classification and the ICMP errors that quote them. */
#include "ci/fuzz/fuzz.h"
#include "daemons/forward/tunnel.h"
#include "wire/classify.h"
#include "wire/ipv4.h"

/* In a step's choice. */
enum {
    PROTOCOL = 0x03,
    QUOTED = 0x04,
};

static const uint8_t protocols[] = {IPPROTO_IPV6, IPPROTO_IPIP, IPPROTO_GRE, IPPROTO_UDP};

static void wrap_and_unwrap_again(struct tunnel tunnel, struct bytes packet)
{
    static uint8_t buffer[ENCAPSULATION_MAX_HEADER + IPV6_MAX_PAYLOAD];
    struct writer writer = WRITER_ON(buffer);
    struct tunnel arrival = {0};

    tunnel.key_out = tunnel.key_in;

    uint8_t protocol = encapsulation_wrap(&writer, &tunnel, packet);

    fuzz_require(writer.size <= ENCAPSULATION_MAX_HEADER);
    write_bytes(&writer, packet);
    fuzz_require(
        bytes_equal(encapsulation_unwrap(protocol, written(&writer), false, &arrival), packet));
    fuzz_require(tunnel_admits(&tunnel, &arrival) && arrival.sequence == tunnel.sequence);
}

static void classify(struct fragment_memory *fragments, struct bytes packet)
{
    struct packet_key key;

    fuzz_require(packet_classify(fragments, packet, &key));

    struct selector own = selector_of_flow(&key);
    uint32_t hash = packet_key_hash(&key);

    fuzz_require(selector_matches(&own, &key));
    packet_key_reverse(&key);
    fuzz_require(packet_key_hash(&key) == hash);
}

static void answer_with_error(const struct forward_packet *packet)
{
    uint8_t buffer[IPV6_MINIMUM_MTU];
    struct icmp_error error = {ICMP6_PACKET_TOO_BIG, 0, IPV6_MINIMUM_MTU};
    struct writer writer = WRITER_ON(buffer);
    struct in6_addr destination;

    if (packet->ipv4 ? icmp_write_ipv4_error(&writer, error, packet->bytes, (struct in_addr){1})
                     : icmp_write_error(&writer, error, packet->bytes, &destination))
        fuzz_require(written(&writer).size);
}

void fuzz_one(struct bytes input)
{
    struct fragment_memory fragments = {0};

    FUZZ_EACH_STEP(step, input) {
        struct tunnel tunnel = {0};
        struct forward_packet packet;
        struct bytes inner = encapsulation_unwrap(protocols[step.choice & PROTOCOL], step.bytes,
                                                  step.choice & QUOTED, &tunnel);

        fuzz_require_within(inner, step.bytes);
        if (!forward_packet_read(inner, 0, &packet))
            continue;
        fuzz_require(encapsulation_name(tunnel.encapsulation));
        fuzz_require(tunnel_find_limit(inner) < inner.size);
        wrap_and_unwrap_again(tunnel, inner);
        classify(&fragments, inner);
        answer_with_error(&packet);

        uint8_t *header = step.data + (inner.data - step.data);

        tunnel_inherit_congestion(header, step.choice);
        forward_packet_refund_hop(header);
    }
}

static void seed_in_every_tunnel(struct bytes packet)
{
    static const char *const names[] = {"ip",      "gre",     "gre-key",    "udp",
                                        "udp-tlv", "udp-gre", "udp-gre-key"};

    for (size_t i = 0; i < ARRAY_LENGTH(names); i++) {
        uint8_t buffer[256];
        struct writer writer = WRITER_ON(buffer);
        unsigned layers;

        fuzz_require(encapsulation_parse(names[i], &layers));

        struct tunnel tunnel = {
            .encapsulation = layers, .key_out = 7, .numbered = (layers & LAYER_KEY) != 0};
        const uint8_t *protocol =
            memchr(protocols, encapsulation_wrap(&writer, &tunnel, packet), sizeof(protocols));

        write_bytes(&writer, packet);
        fuzz_seed_step((uint8_t)(protocol - protocols), written(&writer));
        fuzz_seed_step((uint8_t)(protocol - protocols) | QUOTED, written(&writer));
        fuzz_seed_end();
    }
}

void fuzz_write_seeds(void)
{
    static const uint8_t inner[] = {IPPROTO_UDP,     IPPROTO_ESP,      IPPROTO_AH,
                                    IPPROTO_DSTOPTS, IPPROTO_FRAGMENT, IPPROTO_ICMPV6};
    uint8_t buffer[64];
    struct writer payload = WRITER_ON(buffer);

    tunnel_write_limit(&payload, 4);
    write_zeros(&payload, 24);
    for (size_t i = 0; i < ARRAY_LENGTH(inner); i++) {
        seed_in_every_tunnel(
            fuzz_packet("2001:db8:c::2", "2001:db8:a::9", inner[i], written(&payload)));
        seed_in_every_tunnel(fuzz_packet("192.0.2.9", "198.51.100.2", inner[i], written(&payload)));
    }
}
