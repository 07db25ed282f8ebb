/* IPv4 nodes at the MAG (RFC 5844 3.2 and 3.4), as the base protocol sees them. */
#pragma once

#include "daemons/mag/base/session.h"

/* ipv4.c */

void mag_ipv4_write_request(const struct mag_session *session, struct mh_message *pbu);
/* The reply option, if the acceptance gives the session a usable address. */
const struct mh_option *mag_ipv4_grant(const struct mag_session *session,
                                       const struct mh_message *pba);
/* Takes the subnet, the default router and the DHCP mode from a PBA that grants an address. */
void mag_ipv4_read_pba(struct mag_session *session, const struct mh_message *pba);

/* arp.c */

/* Answers the frame if it is an ARP request that we should. */
void mag_receive_arp(struct mag_link *link, struct bytes frame);
/* False if the node has no IPv4 address to be asked for. */
bool mag_arp_probe(struct mag_link *link);

/* dhcp.c */

bool mag_dhcp_is_discovery(struct bytes frame);
void mag_receive_dhcp(struct mag_link *link, const struct link_address *sender, struct bytes frame);
/* The LMA has answered, so the request that has waited for it can be. */
void mag_dhcp_resume(struct mag_session *session);

/* What a server sends to our relay. */
void mag_dhcp_take_reply(struct mag *mag, const struct in6_addr *server, struct bytes bytes);
