/* Which of an entry's paths a flow takes (RFC 7864 5.2). */
#pragma once

#include "daemons/forward/table.h"

enum {
    FOLLOWER_SIZE = 256
};

/* Where each of a node's recent flows last came from, for when the node decides. */
struct follower {
    uint64_t clock;
    size_t count;
    struct followed {
        uint32_t hash;
        uint64_t used;
        struct packet_key key; /* of the downlink */
        struct in6_addr peer;
        struct flow_counts packets;
    } flows[FOLLOWER_SIZE];
};

/* Fills `paths` with those that get a copy of a downlink packet. None means drop. */
size_t steering_choose(struct forward_table *table, struct forward_entry *entry,
                       struct bytes packet, struct forward_path *paths[FLOW_MAX_COPIES]);
/* Counts an uplink packet that goes by `path`, and lets the downlink follow it if it should. */
void steering_note_uplink(struct forward_table *table, const struct forward_entry *entry,
                          const struct forward_path *path, struct bytes packet);
