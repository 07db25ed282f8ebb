/* Passes the link-layer headers that stand before an IP packet. */
#pragma once

#include "conformance/check/content.h"
#include "wire/cursor.h"

/* From tcpdump.org's list of link-layer header types. */
enum {
    LINK_TYPE_NULL = 0,
    LINK_TYPE_ETHERNET = 1,
    LINK_TYPE_PPP = 9,
    LINK_TYPE_OLD_RAW = 12,
    LINK_TYPE_PPP_HDLC = 50,
    LINK_TYPE_PPPOE = 51,
    LINK_TYPE_RAW = 101,
    LINK_TYPE_CISCO_HDLC = 104,
    LINK_TYPE_WIFI = 105,
    LINK_TYPE_LOOP = 108,
    LINK_TYPE_COOKED = 113,
    LINK_TYPE_RADIOTAP = 127,
    LINK_TYPE_ERF = 197,
    LINK_TYPE_PPP_DIRECTED = 204,
    LINK_TYPE_MPLS = 219,
    LINK_TYPE_IPV4 = 228,
    LINK_TYPE_IPV6 = 229,
    LINK_TYPE_NFLOG = 239,
    LINK_TYPE_COOKED_2 = 276,
};

enum {
    ETHERTYPE_OF_PPP = 0x880b,
};

/*
 * Both return CONTENT_IP with the reader at the IP header, or else what the frame holds. If the
 * reader ends up truncated, the result means nothing. A header that tells on which device the frame
 * was seen adds that to `interface`.
 */
enum content link_open(struct reader *reader, unsigned link_type, unsigned *interface);
enum content link_follow(struct reader *reader, uint16_t ethertype);
