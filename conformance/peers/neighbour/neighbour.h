/*
 * The words of a case about fast handover (RFC 5949). The runner also plays the MAG's neighbour,
 * to and from which the main node moves. As in peers/lma/lma.h, only "expect" judges.
 */
#pragma once

#include "conformance/faults/fast_handover.h"
#include "conformance/peers/lma/lma.h"

/* How the neighbour answers an HI. Left zero, it agrees to everything. */
extern struct neighbour {
    bool silent;
    bool has_session; /* it is the old MAG, and answers a request with the context */
    void (*amend)(struct packet *ack);
} neighbour;

bool is_hi_from_mag(const struct packet *packet);
bool is_hack_from_mag(const struct packet *packet);
const struct match *hi_from_mag(void);

/* The neighbour's HIs. This one has the P flag, `flags` and the node's identifier. */
struct packet *neighbour_hi(uint8_t flags);
/* With the whole context, U, F and code 3. */
struct packet *neighbour_predictive_hi(void);
/* With a Context Request for the prefixes and the link-layer identifier. */
struct packet *neighbour_reactive_hi(uint8_t flags);
/* With F and code 2. */
struct packet *neighbour_final_hi(void);
/* Adds an option whose data is given as it stands on the wire, in place of any of its type. */
struct packet *with_raw_option(struct packet *packet, uint8_t type, const void *data, size_t size);

/* The HAck with which the neighbour would answer. */
struct packet *neighbour_hack(const struct packet *hi);
void neighbour_react(const struct packet *hi);

/* Sends the HI, and returns the next HAck to its source. */
struct packet *expect_hack(struct packet *hi);
/* The same, with a code below 128. */
struct packet *expect_handover_accepted(struct packet *hi);
void expect_handover_code(const struct packet *ack, uint8_t code);
void expect_lma_address(const struct packet *packet);
void expect_node_link_layer(const struct packet *packet);

/* The device as the old MAG, which serves the node. Gives the handover indication. */
void mag_indicate_handover(void);
/* The same, and returns the first HI. */
struct packet *mag_predictive_hi(void);
/* Registers the node, and takes a predictive handover as far as forwarding. */
void mag_hand_over(void);

/* The device as the new MAG. The node attaches after the neighbour's offer. Returns the PBU. */
struct packet *mobile_arrive_announced(void);
/* The node attaches and names its old access point. Returns the first HI. */
struct packet *mobile_arrive_from_neighbour(void);
/* The PBU, which may be NULL, goes to the LMA and names the node's prefixes or none. */
void expect_session_registered(const struct packet *pbu);
void expect_early_advertisement(void);
/* The silent LMA refuses once the prefix has been advertised. Judging begins there. */
void expect_withdrawal_after(uint8_t status);

/* Datagrams of the node, as they come out of the tunnel from the neighbour. */
struct packet *forwarded_downlink(void);
struct packet *forwarded_uplink(void);
/* Waits for a datagram that has been sent once. */
struct packet *expect_at_node(const struct packet *datagram);
struct packet *expect_at_neighbour(const struct packet *datagram);
/* Sends it, again if need be, until it comes through the tunnel to the neighbour. */
struct packet *expect_mag_forwards(struct packet *datagram);
