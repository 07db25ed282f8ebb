/* ARP for IPv4 on Ethernet (RFC 826). */
#pragma once

#include "wire/neighbor.h"

/* Where the two Ethernet addresses stand in the ARP packet, for code that rewrites them. */
enum {
    ARP_SENDER_OFFSET = 8,
    ARP_TARGET_OFFSET = 18,
};

struct arp_message {
    bool request;                     /* false for a reply */
    struct nd_station sender, target; /* their IPv4 addresses are held as mapped ones */
};

/*
 * Reads the packet that follows an Ethernet header. Returns false if it is cut short, is not about
 * IPv4 on Ethernet, or is neither a request nor a reply.
 */
bool arp_read(struct reader *reader, struct arp_message *message);
void arp_write(struct writer *writer, const struct arp_message *message);

/* The same with the Ethernet header. */
bool arp_read_frame(struct bytes frame, struct arp_message *message);
/* The frame goes to the target's Ethernet address, or is broadcast if that is zero. */
struct bytes arp_write_frame(struct writer *writer, const struct arp_message *message);
