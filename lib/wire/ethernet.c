#include "wire/ethernet.h"

bool ethernet_read_header(struct reader *reader, struct ethernet_header *header)
{
    read_into(reader, &header->destination, ETHER_ADDR_LEN);
    read_into(reader, &header->source, ETHER_ADDR_LEN);
    header->type = read_u16(reader);
    return !reader->truncated;
}

void ethernet_write_header(struct writer *writer, const struct link_address *source,
                           const struct link_address *destination, uint16_t type)
{
    if (link_address_is_zero(destination))
        write_number(writer, UINT64_MAX, ETHER_ADDR_LEN);
    else
        write_bytes(writer, link_address_bytes(destination));
    write_bytes(writer, link_address_bytes(source));
    write_u16(writer, type);
}

struct link_address ethernet_group_address(const struct in6_addr *group)
{
    const uint8_t *last = &group->s6_addr[12];

    return (struct link_address){{0x33, 0x33, last[0], last[1], last[2], last[3]}};
}
