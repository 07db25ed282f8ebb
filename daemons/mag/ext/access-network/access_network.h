/* The Access Network Identifier at the MAG (RFC 6757 4.1): each PBU describes the node's link. */
#pragma once

#include "daemons/mag/base/extension.h"

extern const struct mag_extension mag_access_network_extension;
MAG_DECLARE_CONTROL(mag_access_network_control);

/* The sub-options that the session's PBUs carry. May be empty. */
struct bytes mag_session_access_network(const struct mag_session *session);
/* For an LMA that asks: adds the link's Network-Identifier, whatever the settings enable. */
void mag_add_network_identifier(const struct mag_link *link, struct mh_message *pbu,
                                struct writer *storage);
