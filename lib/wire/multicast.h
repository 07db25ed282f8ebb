/* The MLD or IGMP report in a Multicast option or its acknowledgement (RFC 7411 5.3, 5.4). */
#pragma once

#include "wire/option.h"

enum mh_multicast_code {
    MH_MULTICAST_IGMPV3 = 1,
    MH_MULTICAST_MLDV2 = 2,
    MH_MULTICAST_IGMPV2 = 3,
    MH_MULTICAST_MLDV1 = 4,
};

struct mh_multicast_record {
    uint8_t type;
    struct in6_addr group; /* mapped, in an IGMP report */
    struct bytes sources;  /* addresses of the group's family */
};

struct mh_multicast_records {
    struct reader reader;
    uint16_t left;
    bool ipv4;
};

/* False if the option's code is unknown, or its records do not fill it exactly. */
bool mh_multicast_records(const struct mh_option *option, struct mh_multicast_records *walk);
bool mh_read_multicast_record(struct mh_multicast_records *walk,
                              struct mh_multicast_record *record);
