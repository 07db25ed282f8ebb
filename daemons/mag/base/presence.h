/* Whether the node is still on its link (RFC 5213 6.13). */
#pragma once

#include "daemons/mag/base/mag.h"
#include "wire/neighbor.h"

struct mag_presence_state {
    struct nd_station node; /* as last heard; a link-local address is preferred */
    nanoseconds trusted_until;
    struct timer watch; /* for a rejected session, which has no refresh to trigger a probe */
    struct timer timer;
    unsigned probes_sent;
    bool pbu_waits;
};

/*
 * True if the node is known to be there now. Otherwise probes it, and then either calls
 * mag_send_pbu or detaches it.
 */
bool mag_presence_confirm(struct mag_link *link);
bool mag_presence_is_certain(const struct mag_link *link);
/* Probes the node, and detaches it if it is silent. */
void mag_presence_probe(struct mag_link *link);
/* Notes that the node is there. `frame` is NULL if the operator or the carrier says so. */
void mag_presence_note(struct mag_link *link, const struct nd_frame *frame);
/* Sends an MLD query, which any node on the link answers. */
void mag_presence_query(struct mag_link *link);
/*
 * Probes a rejected node now and then. Unless the MAG sees it leave, it cannot see it attach again.
 */
void mag_presence_watch(struct mag_link *link);
void mag_presence_reset(struct mag_link *link);
