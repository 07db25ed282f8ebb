#include "wire/arp.h"

#include <net/if_arp.h>

static const uint8_t ethernet_and_ipv4[] = {0, ARPHRD_ETHER, 0x08, 0x00, ETHER_ADDR_LEN, 4};

static void read_station(struct reader *reader, struct nd_station *station)
{
    read_into(reader, &station->link_address, ETHER_ADDR_LEN);
    station->address = read_ipv4_address(reader);
}

bool arp_read(struct reader *reader, struct arp_message *message)
{
    struct bytes types_and_sizes = read_bytes(reader, sizeof(ethernet_and_ipv4));
    uint16_t operation = read_u16(reader);

    message->request = operation == ARPOP_REQUEST;
    read_station(reader, &message->sender);
    read_station(reader, &message->target);
    return !reader->truncated && (operation == ARPOP_REQUEST || operation == ARPOP_REPLY) &&
           bytes_equal(types_and_sizes,
                       (struct bytes){ethernet_and_ipv4, sizeof(ethernet_and_ipv4)});
}

bool arp_read_frame(struct bytes frame, struct arp_message *message)
{
    struct reader reader = reader_on(frame);
    struct ethernet_header header;

    return ethernet_read_header(&reader, &header) && header.type == ETHERTYPE_ARP &&
           arp_read(&reader, message);
}

static void write_station(struct writer *writer, const struct nd_station *station)
{
    write_bytes(writer, link_address_bytes(&station->link_address));
    write_ipv4_address(writer, &station->address);
}

void arp_write(struct writer *writer, const struct arp_message *message)
{
    write_data(writer, ethernet_and_ipv4, sizeof(ethernet_and_ipv4));
    write_u16(writer, message->request ? ARPOP_REQUEST : ARPOP_REPLY);
    write_station(writer, &message->sender);
    write_station(writer, &message->target);
}

struct bytes arp_write_frame(struct writer *writer, const struct arp_message *message)
{
    ethernet_write_header(writer, &message->sender.link_address, &message->target.link_address,
                          ETHERTYPE_ARP);
    arp_write(writer, message);
    return written(writer);
}
