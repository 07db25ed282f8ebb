#include "wire/arp.h"

#include <net/ethernet.h>
#include <net/if_arp.h>

static const uint8_t ethernet_and_ipv4[] = {0, ARPHRD_ETHER, 0x08, 0x00, ETHER_ADDR_LEN, 4};

static void read_station(struct reader *reader, struct nd_station *station)
{
    read_into(reader, &station->link_address, ETHER_ADDR_LEN);
    station->address = read_ipv4_address(reader);
}

bool arp_read_frame(struct bytes bytes, struct arp_message *message)
{
    struct reader reader = reader_on(bytes);

    read_bytes(&reader, 2 * (size_t)ETHER_ADDR_LEN);
    if (read_u16(&reader) != ETHERTYPE_ARP ||
        !bytes_equal(read_bytes(&reader, sizeof(ethernet_and_ipv4)),
                     (struct bytes){ethernet_and_ipv4, sizeof(ethernet_and_ipv4)}))
        return false;
    message->request = read_u16(&reader) == ARPOP_REQUEST;
    read_station(&reader, &message->sender);
    read_station(&reader, &message->target);
    return !reader.truncated;
}

static void write_station(struct writer *writer, const struct nd_station *station)
{
    write_bytes(writer, link_address_bytes(&station->link_address));
    write_ipv4_address(writer, &station->address);
}

struct bytes arp_write_frame(struct writer *writer, const struct arp_message *message)
{
    ethernet_write_header(writer, &message->sender.link_address, &message->target.link_address,
                          ETHERTYPE_ARP);
    write_data(writer, ethernet_and_ipv4, sizeof(ethernet_and_ipv4));
    write_u16(writer, message->request ? ARPOP_REQUEST : ARPOP_REPLY);
    write_station(writer, &message->sender);
    write_station(writer, &message->target);
    return written(writer);
}
