/*
 * IPv4 home addresses at a MAG. The runner's LMA grants what is asked for, and makes the MAG a DHCP
 * server unless a case amends that. As in peers/lma/lma.h, only "expect" judges.
 */
#pragma once

#include "conformance/peers/both/ipv4.h"
#include "conformance/runner/bootp.h"

/* Signalling and traffic: peers/lma/ipv4.c */

/* Matches the node's registrations that have an IPv4 request. */
const struct match *ipv4_registrations_of(const struct mobile *mobile);
/* Sends DHCP discoveries, which the MAG may be waiting for, until one comes; or NULL. */
struct packet *mobile_await_ipv4_pbu(const struct mobile *mobile);
/* The node comes onto its link. These return the first PBU with an IPv4 request. */
struct packet *mobile_attach_ipv4(struct mobile *mobile);
/* The same, and waits until the MAG tunnels the node's IPv4. */
struct packet *mobile_register_ipv4(struct mobile *mobile);
/* For amending: turns the acceptance of the node's last PBU into a refusal. */
void mobile_refuse(struct packet *pba, uint8_t status);

struct packet *mobile_ipv4_uplink(const struct mobile *mobile);
struct packet *mobile_ipv4_downlink(const struct mobile *mobile);
/* The node's IPv4 is carried in both directions; or, within the response time, in neither. */
void expect_ipv4_carried(const struct mobile *mobile);
void expect_ipv4_ends(const struct mobile *mobile);
/* Asks, again if need be. Returns the reply. */
struct packet *expect_arp_reply(const struct mobile *mobile, const struct in6_addr *target);
/* The node gets no DHCP offer, and its IPv4 packets go nowhere. */
void expect_no_ipv4(const struct mobile *mobile);

/* Distortions, about the main node. */
bool is_main_mobile_pbu(const struct packet *packet);
void mag_omits_ipv4_request(struct packet *packet);
void mag_adds_prefix(struct packet *packet);
void mag_omits_dhcp4_answers(struct packet *packet);

/* The node as a DHCP client (RFC 2131 4.3.2, 4.4): peers/dhcp/dhcpv4.c */

struct packet *dhcp4_discovery(const struct mobile *mobile);
/* In the offer's transaction. */
struct packet *dhcp4_selection(const struct mobile *mobile, const struct packet *offer);
/* These two go to the server that the lease names. */
struct packet *dhcp4_renewal(const struct mobile *mobile, const struct packet *lease);
struct packet *dhcp4_release(const struct mobile *mobile, const struct packet *lease);
/* After a change of link: asks all servers whether the address is still good. */
struct packet *dhcp4_confirmation(const struct mobile *mobile, const struct in6_addr *address);

/* Match the same transaction: the answers on the node's link, and the copies on the core link. */
const struct match *dhcp4_answers_to(const struct packet *request);
const struct match *dhcp4_relayed(const struct packet *request);
/* Sends the request, again if need be, until a packet matches. */
struct packet *expect_dhcp4(struct packet *request, const struct match *match, const char *what);
/* The answer must have the type and the node's address; a DHCPNAK, no address. */
struct packet *expect_dhcp4_answer(struct packet *request, enum bootp_type type);
/* A discovery and a selection. Returns the DHCPACK. */
struct packet *expect_dhcp4_lease(const struct mobile *mobile);

uint32_t mobile_subnet_mask(const struct mobile *mobile);
/* As the server behind the relay: a DHCPOFFER or DHCPACK of the address, not yet sent. */
struct packet *dhcp4_server_answer(const struct packet *relayed, const struct in6_addr *address);

/* Defines a distortion that does `change` to the MAG's answers, which it knows as `answer`. */
#define DHCP4_DISTORTION(name, change)                      \
    static void name(struct packet *packet)                 \
    {                                                       \
        struct bootp *answer = bootp_read(packet);          \
                                                            \
        if (answer && answer->reply && packet->from_device) \
            bootp_write(packet, ((change), answer));        \
    }

/*
 * The node gets a lease and a short binding, the LMA falls silent, and the node releases the lease.
 * Returns the PBU that deregisters IPv4 alone, without which the case is unsupported.
 */
const struct packet *mobile_release_ipv4_unanswered(struct mobile *mobile);
