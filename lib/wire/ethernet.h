/* The Ethernet II header, without VLAN tags. */
#pragma once

#include <net/ethernet.h>

#include "base/address.h"
#include "wire/cursor.h"

struct ethernet_header {
    struct link_address destination, source;
    uint16_t type; /* ETHERTYPE_... */
};

/* A host or router on the link: its Ethernet address, and one IP address of either family. */
struct nd_station {
    struct link_address link_address;
    struct in6_addr address;
};

/* Leaves the reader at the payload. Returns false if the header is cut short. */
bool ethernet_read_header(struct reader *reader, struct ethernet_header *header);
/* A destination of all zeros is written as the broadcast address. */
void ethernet_write_header(struct writer *writer, const struct link_address *source,
                           const struct link_address *destination, uint16_t type);

/* The Ethernet address of an IPv6 multicast group: 33:33 and the group's last four bytes. */
struct link_address ethernet_group_address(const struct in6_addr *group);
