/* ARP for IPv4 on Ethernet (RFC 826), as whole frames. */
#pragma once

#include "wire/neighbor.h"

struct arp_message {
    bool request;
    struct nd_station sender, target; /* with mapped addresses */
};

bool arp_read_frame(struct bytes bytes, struct arp_message *message);
/* To the target's link-layer address, or to everyone if that is zero. */
struct bytes arp_write_frame(struct writer *writer, const struct arp_message *message);
