/* An IP packet of either family, and the formats in which a tunnel carries one inside another. */
#pragma once

#include "base/address.h"
#include "wire/ipv4.h"
#include "wire/ipv6.h"

/* What an IPv4 header has beyond the fields of an IPv6 one. */
struct fragmentation {
    bool forbidden, more; /* DF and MF */
    uint16_t identification, offset;
};

struct layer {
    /* IPv4 has mapped addresses here, its TOS, its TTL as the hop limit, and its protocol. */
    struct ipv6_header header;
    struct fragmentation fragmentation;
    struct bytes extensions;
    uint8_t protocol;     /* of the payload; IPPROTO_NONE in a later fragment */
    struct bytes payload; /* as much as is there */
};

/* What stands between the two IP headers, in this order. Zeroed, it is nothing. */
struct tunnel_format {
    bool udp;        /* port 5437: RFC 5844 4 */
    bool tlv;        /* RFC 5845 7.2 */
    bool gre, keyed; /* RFC 2784, RFC 2890 */
    uint32_t key;
    bool numbered; /* RFC 2890 2.2 */
    uint32_t sequence;
    uint16_t gre_flags; /* further ones, for sending; with GRE_HAS_CHECKSUM, it has that field */
    /* Right while zero. */
    bool wrong_gre_checksum;
    uint8_t tlv_reserved;
    int tlv_excess; /* of its Length over what the UDP length leaves */
};

static inline bool layer_is_ipv4(const struct ipv6_header *header)
{
    return address_is_ipv4(&header->source) && address_is_ipv4(&header->destination);
}

static inline size_t layer_header_size(const struct ipv6_header *header)
{
    return layer_is_ipv4(header) ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE;
}

bool layer_read(struct bytes bytes, struct layer *layer);
void layer_write_header(struct writer *writer, const struct ipv6_header *header,
                        const struct fragmentation *fragmentation);
/* Whether it is UDP over IPv4 with this port at either end. */
bool layer_uses_port(const struct layer *layer, uint16_t port);
/* Whether a Mobility Header follows its UDP header (RFC 5844 4). */
bool layer_is_signalling_in_udp(const struct layer *layer);

/* False unless `outer` is a tunnel packet whose headers all name what does follow them. */
bool layer_unwrap(const struct layer *outer, struct tunnel_format *format, struct layer *inner);
/* Writes the outer header's payload, with a zero UDP checksum. Returns its protocol. */
uint8_t layer_wrap(struct writer *writer, const struct tunnel_format *format, struct bytes inner);
/* As in "UDP, TLV, GRE key 7". */
struct text layer_format_text(const struct tunnel_format *format);
