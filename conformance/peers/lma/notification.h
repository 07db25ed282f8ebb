/* The runner as an LMA that sends a MAG update notifications (RFC 7077) and FMIs (RFC 7864). */
#pragma once

#include "conformance/peers/lma/lma.h"

/* against_mag, with a main node that answers for its addresses in the off-link prefixes too. */
extern const struct counterpart against_flow_mag;

/* Registers the main node, so that any further PBU for it is news. */
struct mobile *mobile_awaiting_upn(void);

/* With the A flag and a new sequence number. The first comes from the node's own LMA. */
struct packet *upn_about(const struct mobile *mobile, uint16_t reason);
struct packet *upn_about_all(uint16_t reason);
/* These return a changed copy. */
struct packet *upn_unacknowledged(const struct packet *upn);
struct packet *upn_repeated(const struct packet *upn);

/* Sends it, and returns the next UPA. */
struct packet *expect_upn_answered(struct packet *upn);
/* These return the UPA. */
const struct packet *expect_upn_succeeds(struct packet *upn);
const struct packet *expect_upn_status(const struct packet *upa, uint8_t status);
/* Sends it. It must bring neither a UPA nor a PBU for the main node. */
void expect_upn_dropped(struct packet *upn);

/* Prefixes of the main node's other interfaces. A set of them is these values or-ed together. */
enum {
    OFF_LINK_FIRST = 1,
    OFF_LINK_SECOND = 2,
    OFF_LINK_THIRD = 4,
    OFF_LINK_SHORT = 8, /* a /56; the others are /64 */
    OFF_LINK_ALL = 15,
};

/* A copy of the main node with just these prefixes, for making and expecting their traffic. */
const struct mobile *off_link(unsigned set);
/* Adds the prefixes to an FMI or a PBA, with the L flag, and returns the packet. */
struct packet *with_off_link(unsigned set, struct packet *packet);
/* An FMI for the main node. Without an off-link prefix it has the node's own, with L clear. */
struct packet *fmi_with(unsigned set);
/* Of the prefixes in `known`, the MAG carries those in `set` both ways, and drops the others. */
void expect_off_link_carried(unsigned set, unsigned known);

/* Distortions */

bool is_upn_to_mag(const struct packet *packet);
bool is_upa_from_mag(const struct packet *packet);
void mag_refuses_upn(struct packet *packet); /* with status 131 */
void mag_omits_upa(struct packet *packet);
void mag_accepts_upn(struct packet *packet);
/* Whatever the UPN's flags and flaws. */
void mag_answers_upn(struct packet *packet);
