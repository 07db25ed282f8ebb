/* The flow table (RFC 7847 5.2): where each flow's downlink arrives, for its uplink to follow. */
#pragma once

#include "daemons/lif/lif.h"

struct lif_flow {
    struct table_link by_key;
    struct list_link by_age;
    struct packet_key key; /* of the downlink; only what both directions share */
    struct lif_radio *radio;
    /* Until `settled_at`, packets on the radio that the flow has left may be late ones. */
    struct lif_radio *previous;
    nanoseconds settled_at;
    /* After such a packet, the uplink uses the previous radio until this time. */
    nanoseconds returned_until;
    nanoseconds last_downlink;
    uint64_t packets_in, packets_out;
};

void lif_flows_note_downlink(struct lif_radio *radio, const struct packet_key *key);
/* `key` is that of the downlink. NULL for a flow with no history. */
struct lif_flow *lif_flows_find(struct lif *lif, const struct packet_key *key);
/* The radio that the flow's uplink uses now. */
struct lif_radio *lif_flow_radio(const struct lif_flow *flow);

/* Removes flows that have timed out, and the oldest beyond the limit. */
void lif_flows_trim(struct lif *lif);
/* Removes the flows of this radio, or with NULL, all. */
void lif_flows_forget(struct lif *lif, const struct lif_radio *radio);
