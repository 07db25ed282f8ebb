/*
 * What a case that tests a MAG is written with. The runner plays its LMA and two mobile nodes,
 * which answer by themselves as real ones would. A case changes how by setting the fields below.
 *
 * Functions that begin with "expect" judge. The others are means: if the MAG does not play along,
 * the case is inconclusive, and the failure is left to the case that exists for it.
 */
#pragma once

#include <netinet/icmp6.h>

#include "conformance/faults/mag.h"
#include "conformance/runner/advertisement.h"
#include "conformance/runner/expect.h"

enum {
    MOBILE_MAX_PREFIXES = 16,
    MOBILE_SUBNET_LENGTH = 26,
    CORE_LINK_MTU = 1500,
    UNASSIGNED_MESSAGE_TYPE = 200,
    TOO_MANY_PBUS = 7,
};

/* RFC 4861 10: how long a router may put off an advertisement. */
#define MAX_RA_DELAY_TIME (500 * MILLISECOND)
#define MIN_DELAY_BETWEEN_RAS (3 * SECOND)
/* How long a MAG may keep an expired binding, since its timers may have a coarse tick. */
#define EXPIRY_TOLERANCE SECOND

struct mobile {
    const struct node *node;
    const char *anchor; /* its LMA: the peer "lma", or "lma2" for the witness of some cases */
    enum port port;
    struct in6_addr link_local;
    bool present;     /* it answers on its link */
    bool ignores_arp; /* it has not configured its IPv4 address */
    nanoseconds arrival;
    unsigned served_since; /* the frame that first showed it */

    /* Its datagrams form one flow, whose marks differ from case to case. */
    uint8_t traffic_class; /* not ECN-capable */
    uint32_t flow_label;
    uint32_t advertised_mtu; /* the latest; 0 before the first */

    /* What the LMA assigns, unless the MAG asks for others: two prefixes, or the profile's. */
    nanoseconds usual_lifetime; /* differs from case to case, and outlasts the case */
    size_t prefix_count;
    struct prefix prefixes[MOBILE_MAX_PREFIXES];
    struct in6_addr router_link_local;
    struct prefix ipv4; /* with the length of its subnet */
    struct in6_addr ipv4_router;
    bool ipv4_assigned; /* the LMA no longer takes up another that is asked for */

    /* The LMA grants any tunnel that the MAG asks for. */
    uint32_t uplink_key;
    struct tunnel_format downlink_format;

    /* How the LMA answers the node's PBUs. Left zero, it accepts them. */
    struct {
        bool silent;
        uint8_t status;
        nanoseconds lifetime; /* in place of the usual one */
        void (*amend)(struct packet *pba);
    } lma;
    struct packet *first_pbu, *last_pbu, *last_pba;
    struct packet *plain_pba; /* the last one, as it was before `amend` */
};

/* The profile's "main" on the first access link, and its "witness" on the second. */
struct mobile *main_mobile(void);
struct mobile *witness_mobile(void);
/* In the modes "two-interfaces*": makes the witness a second interface of the main node. */
struct mobile *second_interface(void);
/* Whom a packet concerns. What is not clearly the witness's counts as the main node's. */
struct mobile *mobile_of(const struct packet *packet);
/* Returns the packet, without which the case is inconclusive. */
struct packet *mobile_presume(struct packet *packet, const char *what);

/* Coming and going: peers/node/attachment.c */

/* The node comes onto its link. Returns the MAG's first PBU, or NULL after `duration`. */
struct packet *mobile_arrive(struct mobile *mobile, nanoseconds duration);
struct packet *mobile_attach(struct mobile *mobile);
/* Attaches it, and waits until the MAG serves it. Returns the first PBU. */
struct packet *mobile_register(struct mobile *mobile);
/* Waits until the MAG serves a node that the LMA has accepted. */
void mobile_await_service(struct mobile *mobile);
void mobile_detach(struct mobile *mobile);
/* How late a MAG may learn of a detachment: Linux reports a lost carrier up to a second late. */
nanoseconds detachment_delay(void);
/* Detaches it, and waits until the MAG knows of that, whether or not it deregisters the node. */
void mobile_detach_and_settle(struct mobile *mobile);
/* Detaches it, and disregards what has shown its service, so that it can attach anew. */
void mobile_leave(struct mobile *mobile);
/*
 * The valid probe that proves a silence: the witness registers, if it has not yet, and sends and
 * receives a packet. A MAG with one access link is given its response time instead.
 */
void mag_settle(void);
/* The hooks of against_mag, for the counterparts that add to it. */
void mag_prepare(void);
bool mag_is_alive(nanoseconds duration);

/* The LMA: peers/lma/signalling.c */

bool is_pbu_from_mag(const struct packet *packet);
bool is_pba_to_mag(const struct packet *packet);
bool is_deregistration(const struct packet *packet);
/* Matches for the node's PBUs that ask for a lifetime, and for those that ask for none. */
const struct match *registrations_of(const struct mobile *mobile);
const struct match *deregistrations_of(const struct mobile *mobile);

/* A Mobility Header of the unassigned type. */
struct packet *mag_unknown_message(const struct in6_addr *source);
/* The LMA sends one each second, since the answers are limited in rate. Returns the first, or NULL.
 */
struct packet *mag_provoke_binding_error(void);

/* From now on the LMA assigns the node a further prefix, unless the profile fixes its prefixes. */
void mobile_add_prefix(struct mobile *mobile);
/* The LMA ends its silence, beginning with the last PBU. */
void mobile_answer(struct mobile *mobile);
/* The LMA's answer to any of the node's PBUs, not amended and not yet sent. */
struct packet *mobile_pba_for(struct mobile *mobile, const struct packet *pbu);
/* Registers the node for the shortest lifetime. Returns the first PBU. */
struct packet *mobile_register_briefly(struct mobile *mobile);
/* The first PBU after the MAG has begun to serve the node, in or soon after its lifetime. */
struct packet *mobile_await_refresh(const struct mobile *mobile);
/* The next PBU that says it is one. Those after it are granted all that they ask for. */
struct packet *mobile_next_refresh(struct mobile *mobile);
/* Detaches the node. */
struct packet *mobile_deregistration(struct mobile *mobile);
/* Longer than the MAG may wait before its nth retransmission, counted from 1. */
nanoseconds retransmission_horizon(unsigned number);
struct packet *mobile_await_retransmission(const struct mobile *mobile, unsigned number);

void expect_handoff_indicator(const struct packet *pbu, uint8_t handoff);
void expect_assigned_prefixes(const struct packet *pbu, const struct mobile *mobile);
void expect_options_of_first(const struct packet *pbu, const struct packet *first);
/* The node attaches, and is served although `amend` has changed the PBA. */
void expect_pba_taken(void (*amend)(struct packet *pba));
/* The same under another of the case's requirements. A node that is attached leaves first. */
void expect_pba_taken_by(const char *requirement, void (*amend)(struct packet *pba));
/* The LMA has answered the node's PBU, and the MAG leaves it at that. */
void expect_no_more_pbus(struct mobile *mobile, const char *expected);
/*
 * RFC 6275 11.7.3 lets a MAG correct a refused PBU, and names no number of attempts. Sends the
 * packet that starts the refusals, and objects only if TOO_MANY_PBUS then match in so short a time
 * that the MAG can have neither given up nor backed off.
 */
void expect_refused_pbus_slow_down(struct packet *trigger, const struct match *pbus);

void mobile_react_as_lma(struct packet *pbu);
/* Completes the PBA of a PBU that has an IPv4 request: peers/lma/ipv4.c */
void mobile_answer_ipv4(struct mobile *mobile, const struct packet *pbu, struct packet *pba);

/* The states in which a MAG sends a PBU: peers/lma/states.c */

/* A variant with one of these as its value reaches the state. They stand apart from small values.
 */
enum mag_pbu_state {
    MAG_PBU_RETRANSMISSION = 0x5213,
    MAG_PBU_REFRESH,
    MAG_PBU_SECOND_REFRESH,
    MAG_PBU_DEREGISTRATION,
    MAG_PBU_RETURN,
    MAG_PBU_EARLY_RETURN,
    MAG_PBU_EXPIRY,
};

/* For a case's `.also`. In the plain case, and in other variants, the PBU is the node's first. */
extern const struct variant mag_on_retransmission, mag_on_refresh, mag_on_second_refresh,
    mag_on_deregistration, mag_on_return, mag_on_early_return, mag_on_expiry;

/* Not a state: the LMA assigns a /61 and a /56, since RFC 5213 8.3 allows any length. */
extern const struct variant mag_with_short_prefixes;

/* Brings the node to where the PBU of the variant's state is the next to come. */
void mobile_approach_state(struct mobile *mobile);
/* Causes or awaits that PBU, which the LMA answers as `mobile->lma` then says. */
struct packet *mobile_pbu_of_state(struct mobile *mobile);
/* Both steps for the main node, with judge() between them. */
struct packet *judge_pbu_of_state(void);
/* Whether the node has a binding when that PBU is sent. */
bool state_has_binding(void);
/* Registers the node for so long that a few settle times are left of it at the refresh. */
void mobile_register_for_refresh(struct mobile *mobile);
/* When the binding of the last PBA ends, as a time of day. */
nanoseconds mobile_binding_end(const struct mobile *mobile);
/* The acceptance of that state's PBU has no effect, since `amend` has changed it. */
void expect_pba_ignored(void (*amend)(struct packet *pba));

/* The node on its link: peers/node/host.c */

struct in6_addr mobile_address(const struct mobile *mobile, size_t prefix);
/* Whether the address is in one of its prefixes. */
bool mobile_owns(const struct mobile *mobile, const struct in6_addr *address);
/* From the node's link-layer address to its router's. */
struct packet *mobile_packet(const struct mobile *mobile, enum packet_kind kind,
                             const struct in6_addr *source, const struct in6_addr *destination);
struct packet *mobile_solicitation(const struct mobile *mobile);
/* Solicits a router from time to time, until a packet matches; or NULL. */
struct packet *mobile_solicit_until(const struct mobile *mobile, const struct match *match,
                                    nanoseconds duration);
/* Tests for a match: an advertisement gives the prefix a lifetime, or a lifetime of zero. */
bool advertises_prefix(const struct packet *packet, const void *prefix);
bool withdraws_prefix(const struct packet *packet, const void *prefix);
/* Advertisements, on any link, that give one of the node's prefixes a lifetime. */
bool advertises_home_prefix(const struct packet *packet, const void *mobile);
const struct match *advertisements_for(const struct mobile *mobile);
/* The response time, and the delays that a router may add. */
nanoseconds advertisement_patience(void);
struct packet *mobile_advertisement(const struct mobile *mobile);
/* Each of the prefixes is advertised as on-link. The node solicits, unless it has just done so. */
void expect_every_prefix_advertised(const struct mobile *mobile, bool solicited);
/* None of them, although the node asks. */
void expect_no_home_prefix(const struct mobile *mobile);

void mobile_react_as_host(struct mobile *mobile, const struct packet *packet);

/* Its traffic: peers/lma/traffic.c */

/*
 * Datagrams between the node and the correspondent, as they reach the MAG. Their size is varied, up
 * to mobile_largest_datagram; set `size` to 0 for the smallest. The last two use the first prefix.
 */
struct packet *mobile_uplink_from(const struct mobile *mobile, size_t prefix);
struct packet *mobile_downlink_to(const struct mobile *mobile, size_t prefix);
struct packet *mobile_uplink(const struct mobile *mobile);
struct packet *mobile_downlink(const struct mobile *mobile);
/* The plainest datagram, for a step that is only a means: small, unmarked, of the first prefix. */
struct packet *mobile_probe(const struct mobile *mobile, bool uplink);
/* The advertised MTU, within the 1280 to 1400 bytes that any of the tunnels can carry. */
size_t mobile_largest_datagram(const struct mobile *mobile);
/* Sends the datagram, again if need be. Returns it as it leaves the MAG on any link; or NULL. */
struct packet *mag_carry(struct packet *datagram);
struct packet *expect_mag_tunnels(struct packet *datagram);
struct packet *expect_mag_delivers(struct packet *datagram, const struct mobile *mobile);
void expect_mag_drops(struct packet *datagram, const char *what);
/* The same, but the MAG has its response time to come to it. */
void expect_mag_comes_to_drop(struct packet *datagram, const char *what);
/* In service: each of the node's prefixes is carried in both directions, in both extreme sizes. */
void expect_every_prefix_carried(const struct mobile *mobile);
/*
 * At teardown: within its response time, the MAG comes to carry none of them in either direction.
 * `what` is as in "the packets of the ended binding". `probe` shows that the MAG has read them: it
 * is mag_settle, unless the witness has lost its binding too.
 */
void expect_no_prefix_carried(const struct mobile *mobile, const char *what, void (*probe)(void));
/* The uplink alone, with no time to come to it. */
void expect_no_prefix_tunnelled(const struct mobile *mobile, const char *what);
/* The node's packets are still tunnelled. A loss only near the binding's `end` is inconclusive. */
void expect_binding_stands(const struct mobile *mobile, nanoseconds end);
/* Whether the MAG advertises the node's prefix or tunnels its packets, in its response time. */
bool mobile_served(struct mobile *mobile);
/* It does neither, for any of the prefixes. */
void expect_mobile_unserved(const struct mobile *mobile);
