/* Reads an Ethernet frame, and changes the link-layer addresses that stand in it. */
#pragma once

#include "wire/dhcp4.h"
#include "wire/neighbor.h"

enum lif_frame_kind {
    LIF_FRAME_OTHER,            /* neither IP nor ARP */
    LIF_FRAME_DATA,             /* IPv6 or IPv4 */
    LIF_FRAME_NEIGHBOR_REQUEST, /* Neighbor Solicitation or ARP request */
    LIF_FRAME_NEIGHBOR_REPLY,   /* Neighbor Advertisement or ARP reply */
    LIF_FRAME_SOLICITATION,     /* Router Solicitation */
    LIF_FRAME_ADVERTISEMENT,    /* Router Advertisement */
    LIF_FRAME_DHCP,             /* for IPv4, between a client and a server */
};

struct lif_frame {
    struct writer whole; /* the frame, for lif_frame_patch */
    enum lif_frame_kind kind;
    struct ethernet_header ethernet;
    struct bytes packet; /* what follows the Ethernet header */
    /* The address that Neighbor Discovery or ARP is about; in DHCP, the one given or asked for. */
    struct in6_addr target;
    bool is_arp;
    /* Set for Neighbor Discovery. A message that RFC 4861 calls invalid counts as data. */
    struct ipv6_header header;
    struct nd_message nd;
    /* Set for DHCP. A message that is cut short or has a wrong checksum counts as data. */
    struct ipv4_header ipv4;
    struct bytes udp;
    uint8_t dhcp_type;
};

/* False if there is no Ethernet header. */
bool lif_frame_read(uint8_t *data, size_t size, struct lif_frame *frame);

static inline bool lif_frame_is_multicast(const struct lif_frame *frame)
{
    return link_address_is_multicast(&frame->ethernet.destination);
}

/* Replaces a number in a part of the frame. lif_frame_seal must follow. */
void lif_frame_patch(struct lif_frame *frame, struct bytes field, uint64_t number);
/* Renews the checksum of Neighbor Discovery. */
void lif_frame_seal(struct lif_frame *frame);
/*
 * These change the address in the Ethernet header, and wherever Neighbor Discovery, ARP or DHCP
 * repeats it.
 */
void lif_frame_set_source(struct lif_frame *frame, const struct link_address *address);
void lif_frame_set_destination(struct lif_frame *frame, const struct link_address *address);
/*
 * Changes the client's hardware address in a DHCP message, if it is `old`. A broadcast reply names
 * the client only there.
 */
void lif_frame_set_client(struct lif_frame *frame, const struct link_address *old,
                          const struct link_address *address);
