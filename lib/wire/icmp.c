#include "wire/icmp.h"

enum {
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
