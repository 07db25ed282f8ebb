/* Follows pmip-traffic's numbered packets through a capture, to see which MAG carried each. */
#pragma once

#include <jansson.h>

#include "conformance/audit/audit.h"

enum {
    STREAMS_MAX = 16,
    STREAMS_MAX_PACKETS = 20000, /* of each stream */
    STREAMS_MAX_ENDS = 64,       /* of tunnels */
};

struct streams *streams_new(void);
/* It has sent an update. Only what such an address carries is plotted. */
void streams_add_mag(struct streams *streams, const struct in6_addr *address);
void streams_take(struct streams *streams, const struct audit_packet *packet);
/* Whether a limit kept any packet out. */
bool streams_are_cut(const struct streams *streams);
/*
 * The streams: [{"id", "destination", "series": [{"mag", "points": [[seconds, sequence]]}]}], with
 * "uplink": true if they come from a node. Packets that were not seen delivered are in a series
 * without "mag", at the time of their first frame. Times count from `start`.
 */
json_t *streams_json(const struct streams *streams, nanoseconds start);
void streams_free(struct streams *streams);
