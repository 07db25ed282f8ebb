/* Fast handover (RFC 5949), as the base protocol and the operator see it. */
#pragma once

#include "daemons/mag/base/session.h"

/* HI, HAck, and a Binding Error from a neighbour that does not know them. */
void fast_receive(struct mag *mag, const struct in6_addr *source, const struct mh_message *message);

/* The handover indication. Unless it fails at once, platform.conclude gets the ticket later. */
bool mag_indicate_handover(struct mag *mag, const char *node, const char *access_point,
                           uint64_t ticket, struct error *error);
/* The node's next attachment, if it is soon, comes from this access point. */
bool fast_note_origin(struct mag_node *node, const char *access_point, struct error *error);

/* The session that a neighbour has announced for the node, and the interface if given; or NULL. */
struct mag_session *fast_expected_session(const struct mag_node *node,
                                          const struct link_address *interface);
/* These two return true if they have raised the session's event themselves. */
bool fast_node_arrived(struct mag_session *session, const char *cause);
bool fast_node_left(struct mag_session *session, const char *cause);
/* After each transition of a session that has a handover, which owns its forwarding entries. */
void fast_session_changed(struct mag_session *session, enum mag_event event);
void fast_session_ends(struct mag_session *session);
/* RFC 5949 5.2: the prefixes may be advertised although the LMA has not answered yet. */
bool fast_advertises_early(const struct mag_session *session);
