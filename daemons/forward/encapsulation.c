#include "daemons/forward/encapsulation.h"

#include <net/ethernet.h>
#include <strings.h>

#include "base/address.h"
#include "base/memory.h"
#include "wire/gre.h"
#include "wire/ipv4.h"
#include "wire/ipv6.h"

enum {
    WORD_SIZE = 4, /* of a TLV header, a bare GRE header, and each of GRE's optional fields */
};

static const char *const names[] = {
    [ENCAPSULATION_IP] = "ip",
    [LAYER_GRE] = "gre",
    [LAYER_GRE | LAYER_KEY] = "gre-key",
    [LAYER_UDP] = "udp",
    [LAYER_UDP | LAYER_TLV] = "udp-tlv",
    [LAYER_UDP | LAYER_TLV | LAYER_GRE] = "udp-gre",
    [LAYER_UDP | LAYER_TLV | LAYER_GRE | LAYER_KEY] = "udp-gre-key",
};

const char *encapsulation_name(unsigned encapsulation)
{
    return names[encapsulation];
}

bool encapsulation_parse(const char *name, unsigned *encapsulation)
{
    for (*encapsulation = 0; *encapsulation < ARRAY_LENGTH(names); ++*encapsulation)
        if (names[*encapsulation] && strcasecmp(name, names[*encapsulation]) == 0)
            return true;
    return false;
}

static unsigned gre_size(const struct tunnel *tunnel)
{
    if (!(tunnel->encapsulation & LAYER_GRE))
        return 0;
    return WORD_SIZE + (tunnel->encapsulation & LAYER_KEY ? WORD_SIZE : 0) +
           (tunnel->numbered ? WORD_SIZE : 0);
}

unsigned encapsulation_overhead(const struct tunnel *tunnel)
{
    unsigned layers = tunnel->encapsulation;

    return (address_is_ipv4(&tunnel->peer) ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE) +
           (layers & LAYER_UDP ? UDP_HEADER_SIZE : 0) + (layers & LAYER_TLV ? WORD_SIZE : 0) +
           gre_size(tunnel);
}

static uint8_t protocol_of(struct bytes packet)
{
    return packet.size && packet.data[0] >> 4 == 4 ? IPPROTO_IPIP : IPPROTO_IPV6;
}

uint8_t encapsulation_wrap(struct writer *writer, const struct tunnel *tunnel, struct bytes packet)
{
    unsigned layers = tunnel->encapsulation;
    uint8_t inner = protocol_of(packet), next = layers & LAYER_GRE ? IPPROTO_GRE : inner;

    if (layers & LAYER_TLV) {
        write_u16(writer, next);
        write_u16(writer, (uint16_t)(gre_size(tunnel) + packet.size));
    }
    if (layers & LAYER_GRE) {
        write_u16(writer, (layers & LAYER_KEY ? GRE_HAS_KEY : 0) |
                              (tunnel->numbered ? GRE_HAS_SEQUENCE : 0));
        write_u16(writer, inner == IPPROTO_IPIP ? ETHERTYPE_IP : ETHERTYPE_IPV6);
    }
    if (layers & LAYER_KEY)
        write_u32(writer, tunnel->key_out);
    if (tunnel->numbered)
        write_u32(writer, tunnel->sequence);
    return layers & LAYER_UDP ? IPPROTO_UDP : next;
}

/* Each of these reads one layer, and returns the protocol that follows or IPPROTO_NONE. */

/* RFC 5845 7.1: a TLV header has zeros where an IP header has its version. */
static uint8_t read_udp_payload(struct reader *reader, bool quoted, struct tunnel *tunnel)
{
    struct reader ahead = *reader;
    uint8_t type = read_u8(&ahead) >> 4, next = read_u8(&ahead);
    size_t length = read_u16(&ahead);

    tunnel->encapsulation |= LAYER_UDP;
    if (type != 0)
        return protocol_of(reader->bytes);
    tunnel->encapsulation |= LAYER_TLV;
    *reader = ahead;
    return quoted || length == reader_left(reader) ? next : IPPROTO_NONE;
}

static uint8_t read_gre(struct reader *reader, bool quoted, struct tunnel *tunnel)
{
    struct reader whole = *reader;
    uint16_t flags = read_u16(reader), type = read_u16(reader);

    tunnel->encapsulation |= LAYER_GRE | (flags & GRE_HAS_KEY ? LAYER_KEY : 0);
    if (flags & GRE_HAS_CHECKSUM)
        read_u32(reader);
    if (flags & GRE_HAS_KEY)
        tunnel->key_in = read_u32(reader);
    tunnel->numbered = (flags & GRE_HAS_SEQUENCE) != 0;
    if (tunnel->numbered)
        tunnel->sequence = read_u32(reader);
    if (flags & GRE_MUST_BE_ZERO ||
        (flags & GRE_HAS_CHECKSUM && !quoted && internet_checksum(read_rest(&whole)) != 0))
        return IPPROTO_NONE;
    return type == ETHERTYPE_IP     ? IPPROTO_IPIP
           : type == ETHERTYPE_IPV6 ? IPPROTO_IPV6
                                    : IPPROTO_NONE;
}

struct bytes encapsulation_unwrap(uint8_t protocol, struct bytes payload, bool quoted,
                                  struct tunnel *tunnel)
{
    struct reader reader = reader_on(payload);

    tunnel->encapsulation = ENCAPSULATION_IP;
    if (protocol == IPPROTO_UDP)
        protocol = read_udp_payload(&reader, quoted, tunnel);
    if (protocol == IPPROTO_GRE)
        protocol = read_gre(&reader, quoted, tunnel);

    struct bytes packet = read_rest(&reader);

    return protocol == protocol_of(packet) ? packet : (struct bytes){0};
}

bool tunnel_admits(const struct tunnel *tunnel, const struct tunnel *arrival)
{
    return address_equal(&tunnel->peer, &arrival->peer) &&
           (address_is_zero(&tunnel->local) || address_equal(&tunnel->local, &arrival->local)) &&
           tunnel->encapsulation == arrival->encapsulation &&
           (!(tunnel->encapsulation & LAYER_KEY) || tunnel->key_in == arrival->key_in);
}
