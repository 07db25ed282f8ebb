/* Finds the IP packet in a captured frame. */
#pragma once

#include "conformance/audit/audit.h"
#include "conformance/check/capture.h"

/* From tcpdump.org's list of link-layer header types. */
enum {
    LINK_TYPE_NULL = 0,
    LINK_TYPE_ETHERNET = 1,
    LINK_TYPE_OLD_RAW = 12,
    LINK_TYPE_RAW = 101,
    LINK_TYPE_LOOP = 108,
    LINK_TYPE_COOKED = 113,
    LINK_TYPE_IPV4 = 228,
    LINK_TYPE_IPV6 = 229,
    LINK_TYPE_COOKED_2 = 276,
};

enum link_content {
    LINK_IP,
    LINK_OTHER_PROTOCOL,
    LINK_UNKNOWN_TYPE,
};

enum link_content link_unwrap(const struct capture_frame *frame, struct audit_packet *packet);
