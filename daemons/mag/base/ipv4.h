/* IPv4 nodes at the MAG: their home address, ARP and DHCP (RFC 5844 3.2 and 3.4). */
#pragma once

#include "daemons/mag/base/session.h"

/* ipv4.c */

void mag_ipv4_write_request(const struct mag_session *session, struct mh_message *pbu);
/* The IPv4 Home Address Reply option if the PBA grants a usable address, or else NULL. */
const struct mh_option *mag_ipv4_grant(const struct mag_session *session,
                                       const struct mh_message *pba);
/* Takes the subnet, the default router and the DHCP mode from a PBA that grants an address. */
void mag_ipv4_read_pba(struct mag_session *session, const struct mh_message *pba);

/* arp.c */

/*
 * Answers the frame if it is an ARP request for the default router or another address of the
 * subnet.
 */
void mag_receive_arp(struct mag_link *link, struct bytes frame);
/* Sends an ARP request for the node's address. Returns false if it has none. */
bool mag_arp_probe(struct mag_link *link);
/* Tells the node the default router's link-layer address, if the link cannot have the shared one.
 */
void mag_arp_announce(struct mag_link *link);

/* dhcp.c */

bool mag_dhcp_is_discovery(struct bytes frame);
void mag_receive_dhcp(struct mag_link *link, const struct link_address *sender, struct bytes frame);
/* A PBA has come, so the DHCP request that has waited for it is handled now. */
void mag_dhcp_resume(struct mag_session *session);

/* Passes a DHCP server's reply on to the node that it is for. */
void mag_receive_dhcp_reply(struct mag *mag, const struct in6_addr *server, struct bytes bytes);
