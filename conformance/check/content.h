/* What a frame turns out to hold, or why that could not be found out. */
#pragma once

enum content {
    CONTENT_IP,         /* an IP packet that has not been looked into yet */
    CONTENT_SIGNALLING, /* a packet that may hold a Mobility Header, for the audit to read */
    CONTENT_ORDINARY,   /* plainly no signalling: ARP, TCP, STP and the like */
    CONTENT_TUNNELLED,  /* a mobile node's own packet in a PMIPv6 tunnel */
    /* The rest are the causes for which a frame is not audited. */
    UNREAD_CUT,
    UNREAD_LINK_TYPE,
    UNREAD_WRAPPER,
    UNREAD_TOO_DEEP,
    UNREAD_MALFORMED,
    UNREAD_ENCRYPTED,
    UNREAD_FRAGMENTS,
    UNREAD_TUNNEL,
    UNREAD_DAMAGED,
    CONTENT_KINDS,
    UNREAD_FIRST = UNREAD_CUT,
};
