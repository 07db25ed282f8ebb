/* Fast handover (RFC 5949), as the operator and the access network see it. */
#pragma once

#include "daemons/mag/base/extension.h"

extern const struct mag_extension mag_fast_handover_extension;
MAG_DECLARE_CONTROL(mag_fast_handover_control);

/* The handover indication. Unless it fails at once, platform.conclude gets the ticket later. */
bool mag_indicate_handover(struct mag *mag, const char *node, const char *access_point,
                           uint64_t ticket, struct error *error);
/* Notes that the node's next attachment, if it is soon, comes from this access point. */
bool mag_handover_note_origin(struct mag_node *node, const char *access_point, struct error *error);
void mag_handover_forget_origin(struct mag_node *node);
/* Whether the node is on its link, and its handover is waiting for the binding. */
bool mag_handover_awaits_binding(const struct mag_session *session);
/*
 * Takes a packet from the session's link whose source was not routed there when it came. False if
 * the session is in no handover that could explain this.
 */
bool mag_handover_take_unrouted(struct mag_session *session, struct bytes packet);
/* The handovers that are under way, each a struct handover. */
struct list *mag_handovers(const struct mag *mag);
