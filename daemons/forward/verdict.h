/* What becomes of a data packet (RFC 5213 5.6.2, 6.10.5). Engines carry these verdicts out. */
#pragma once

#include "daemons/core/counters.h"
#include "daemons/forward/packet.h"
#include "daemons/forward/table.h"

struct verdict {
    enum {
        VERDICT_DROP,
        VERDICT_TUNNEL,
        VERDICT_DELIVER,
        VERDICT_BUFFER,
    } action;
    enum counter reason;          /* for a drop */
    struct forward_path *path;    /* the tunnel that it enters, or else the one that it leaves */
    struct bundle_member *member; /* that it has come by, if the path is a bundle */
    struct handover_buffer *buffer;
    struct forward_entry *entry; /* whose steering applies, if any */
};

/* For a packet that the kernel has routed towards the tunnels. */
struct verdict verdict_entering(const struct forward_table *table, enum role role,
                                const struct forward_packet *packet);
/* For a packet that has come out of a tunnel. This and verdict_sender set the packet's VRF. */
struct verdict verdict_leaving(const struct forward_table *table, enum role role,
                               const struct tunnel *arrival, struct forward_packet *packet);
/* The path by which we could have sent what an ICMP error quotes, or NULL. */
const struct forward_path *verdict_sender(const struct forward_table *table, enum role role,
                                          const struct tunnel *quoted,
                                          struct forward_packet *packet);
