#include "wire/icmp.h"

#include <netinet/ip_icmp.h>

#include "base/address.h"
#include "wire/ipv4.h"

enum {
    MAX_QUOTED_IPV4 = 576 - IPV4_HEADER_SIZE - ICMP_MINLEN, /* RFC 1812 4.3.2.3 */
    MAX_QUOTED = IPV6_MINIMUM_MTU - IPV6_HEADER_SIZE - sizeof(struct icmp6_hdr)
};

bool icmp_write_error(struct writer *writer, struct icmp_error error, struct bytes invoking,
                      struct in6_addr *destination)
{
    struct reader reader = reader_on(invoking);
    struct ipv6_header header;

    if (!ipv6_read_header(&reader, &header))
        return false;
    if (IN6_IS_ADDR_UNSPECIFIED(&header.source) || IN6_IS_ADDR_MULTICAST(&header.source))
        return false;
    if (IN6_IS_ADDR_MULTICAST(&header.destination) && error.type != ICMP6_PACKET_TOO_BIG)
        return false;
    if (ipv6_skip_extensions(&reader, header.next_header) == IPPROTO_ICMPV6 &&
        !(read_u8(&reader) & ICMP6_INFOMSG_MASK))
        return false;

    *destination = header.source;
    write_u8(writer, error.type);
    write_u8(writer, error.code);
    write_u16(writer, 0);
    write_u32(writer, error.parameter);
    write_data(writer, invoking.data, invoking.size < MAX_QUOTED ? invoking.size : MAX_QUOTED);
    return !writer->overflowed;
}

bool icmp_write_ipv4_error(struct writer *writer, struct icmp_error error, struct bytes invoking,
                           struct in_addr source)
{
    struct reader reader = reader_on(invoking);
    size_t quoted = invoking.size < MAX_QUOTED_IPV4 ? invoking.size : MAX_QUOTED_IPV4;
    bool too_big = error.type == ICMP6_PACKET_TOO_BIG;
    struct ipv4_header header;

    if (!ipv4_read_header(&reader, &header) || header.fragment_offset ||
        !address_is_usable(&header.source) || !address_is_usable(&header.destination))
        return false;

    uint8_t type = read_u8(&reader);

    if (header.protocol == IPPROTO_ICMP && !ICMP_INFOTYPE(type))
        return false;
    ipv4_write_header(writer,
                      &(struct ipv4_header){.ttl = IPV4_DEFAULT_TTL,
                                            .protocol = IPPROTO_ICMP,
                                            .payload_size = (uint16_t)(ICMP_MINLEN + quoted),
                                            .source = address_from_ipv4(source),
                                            .destination = header.source});
    write_u8(writer, ICMP_DEST_UNREACH);
    write_u8(writer, too_big ? ICMP_FRAG_NEEDED : ICMP_HOST_UNREACH);
    write_u32(writer, 0);
    write_u16(writer, too_big ? (uint16_t)error.parameter : 0);
    write_data(writer, invoking.data, quoted);
    if (!writer->overflowed)
        write_number_at(writer, IPV4_HEADER_SIZE + ICMP_CHECKSUM_OFFSET,
                        internet_checksum(
                            (struct bytes){writer->data + IPV4_HEADER_SIZE, ICMP_MINLEN + quoted}),
                        2);
    return !writer->overflowed;
}

struct icmp_error icmp_error_from_ipv4(uint8_t type, uint8_t code, uint32_t mtu)
{
    if (type == ICMP_DEST_UNREACH && code == ICMP_FRAG_NEEDED)
        return (struct icmp_error){ICMP6_PACKET_TOO_BIG, 0, mtu};
    if (type == ICMP_DEST_UNREACH)
        return (struct icmp_error){
            ICMP6_DST_UNREACH,
            code == ICMP_PORT_UNREACH ? ICMP6_DST_UNREACH_NOPORT : ICMP6_DST_UNREACH_ADDR, 0};
    if (type == ICMP_TIME_EXCEEDED || type == ICMP_PARAMETERPROB)
        return (struct icmp_error){
            type == ICMP_TIME_EXCEEDED ? ICMP6_TIME_EXCEEDED : ICMP6_PARAM_PROB, 0, 0};
    return (struct icmp_error){0};
}
