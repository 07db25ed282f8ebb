/* The attributes of a Quality-of-Service option (RFC 7222 4.2). mh_read_element walks them. */
#pragma once

#include "wire/option.h"
#include "wire/selector.h"

enum mh_qos_type {
    MH_QOS_NODE_DOWNLINK = 1,
    MH_QOS_NODE_UPLINK = 2,
    MH_QOS_SESSION_DOWNLINK = 3,
    MH_QOS_SESSION_UPLINK = 4,
    MH_QOS_RETENTION = 5,
    MH_QOS_AGGREGATE_DOWNLINK = 6,
    MH_QOS_AGGREGATE_UPLINK = 7,
    MH_QOS_GUARANTEED_DOWNLINK = 8,
    MH_QOS_GUARANTEED_UPLINK = 9,
    MH_QOS_SELECTOR = 10,
    MH_QOS_VENDOR = 11,
};

/* Each type uses those members that it has. */
struct mh_qos_attribute {
    uint32_t rate;         /* in bits a second */
    bool service, exclude; /* the S and E flags of a session's rate */
    uint8_t priority, preemption_capability, preemption_vulnerability;
    bool has_selector; /* in a format of RFC 6088 */
    struct selector selector;
    struct mh_vendor vendor;
};

/* False if the attribute is malformed. One of an unknown type is valid, and empty. */
bool mh_decode_qos_attribute(const struct mh_tlv *tlv, struct mh_qos_attribute *attribute);
