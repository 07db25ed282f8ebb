/*
 * What a case about fast handover (RFC 5949) is written with. The runner also plays the MAG's
 * neighbour, to and from which the main node moves. As in peers/lma/lma.h, only "expect" judges.
 */
#pragma once

#include "conformance/faults/fast_handover.h"
#include "conformance/faults/lma.h"
#include "conformance/peers/lma/lma.h"

/* HI and HAck: peers/neighbour/signalling.c */

/* How the neighbour behaves. Left zero, it agrees to everything. */
extern struct neighbour {
    const char *name; /* the peer that plays it: "neighbour", unless a case changes that */
    bool silent;
    bool has_session; /* it is the old MAG, and answers a request with the context */
    void (*amend)(struct packet *hack);

    /* Of the present handover. */
    uint32_t key;                     /* the neighbour's GRE key, in the modes that have keys */
    const struct packet *key_message; /* the MAG's last HI or HAck with a key */
} neighbour;

/* What the case's mode says about the node and the tunnel between the MAGs. */
struct handover_mode {
    const char *name;
    struct tunnel_format format;
    bool ipv4, ipv4_only;
};

const struct handover_mode *handover_mode(void);

bool is_hi_from_mag(const struct packet *packet);
bool is_hack_from_mag(const struct packet *packet);
/* Matches the MAG's HIs, but for those with code 2, which final_hi_from_mag matches. */
const struct match *hi_from_mag(void);
const struct match *final_hi_from_mag(void);

/* The neighbour's HIs. This one has the P flag, `flags` and the node's identifier. */
struct packet *neighbour_hi(uint8_t flags);
/* With the whole context, U, F and code 3. */
struct packet *neighbour_predictive_hi(void);
/* With a Context Request for the node's addresses and, if it is in use, link-layer identifier. */
struct packet *neighbour_reactive_hi(uint8_t flags);
/* With F and code 2. */
struct packet *neighbour_final_hi(void);
/* Gives the HI the witness's identifier, and returns it. */
struct packet *about_witness(struct packet *hi);
/* Adds an option whose data is given as it stands on the wire, in place of any of its type. */
struct packet *with_raw_option(struct packet *packet, uint8_t type, const void *data, size_t size);
/* A copy of the message, with the same sequence number, from another peer. */
struct packet *copy_from_peer(const char *name, const struct packet *message);

/* The HAck with which the neighbour would answer. */
struct packet *neighbour_hack(const struct packet *hi);
void neighbour_react(const struct packet *hi);

/* Sends the HI, and returns the next HAck to its source; try_hi returns NULL if none comes. */
struct packet *try_hi(struct packet *hi);
struct packet *expect_hack(struct packet *hi);
/* The same, with a code below 128. */
struct packet *expect_handover_accepted(struct packet *hi);
/* The same, but a refusal is lawful, and makes the case unsupported. `what` ends "refuses ...". */
struct packet *require_handover_accepted(struct packet *hi, const char *what);
/*
 * Judges that `unusual`, an HI with something to be overlooked, is accepted. If it is not, `plain`
 * must be, or else the case is inconclusive.
 */
struct packet *expect_accepted_like(struct packet *unusual, struct packet *plain);
void expect_handover_code(const struct packet *hack, uint8_t code);

/* Of the context in an HI or HAck: the node's prefixes and no others, and so on. */
void expect_node_prefixes(const struct packet *message);
void expect_node_link_layer(const struct packet *message);
void expect_lma_address(const struct packet *message);

/* The course of a handover: peers/neighbour/handover.c */

/* A variant's value is a set of these. */
enum handover_kind {
    HANDOVER_PREDICTIVE = 1 << 0,
    HANDOVER_REACTIVE = 1 << 1,
    HANDOVER_TO_DEVICE = 1 << 2, /* in a case that otherwise tests the old MAG */
    HANDOVER_SECOND = 1 << 3,    /* the node has moved between the two MAGs before */
    HANDOVER_UNNOTICED = 1 << 4, /* the neighbour has not told the MAG how that ended */
    HANDOVER_AFTER_DETACHMENT = 1 << 5,
};

extern const struct variant predictive_handover, reactive_handover, second_handover,
    second_reactive_handover, quick_return, after_detachment, as_new_mag, as_new_mag_reactive,
    dual_stack_node, dual_stack_node_reactive, ipv4_only_node, dual_stack_gre_keys, at_second_lma,
    with_second_neighbour, late_forwarding, context_only, for_mobile_router;

/* Makes the case's handover reactive, unless its variant is predictive. */
void handover_is_reactive(void);
bool handover_has(enum handover_kind kind);
/* A peer that is not party to the handover: "neighbour2" in its variant, and else "stranger". */
const char *uninvolved_peer(void);

/* The device as the old MAG. It comes to serve the node, in the way that the variant says. */
void old_mag_serve_node(void);
/* Gives the handover indication. */
void mag_indicate_handover(void);
/* The same, and returns the first HI. */
struct packet *mag_predictive_hi(void);
/* Takes the handover as far as forwarding. */
void old_mag_begin_forwarding(void);
/* old_mag_serve_node and old_mag_begin_forwarding. */
void mag_hand_over(void);
/* Says that the neighbour has registered the node. Returns the MAG's HI with code 2, or NULL. */
struct packet *old_mag_end_forwarding(void);

/* The device as the new MAG. It gets the past that the variant gives it, and the node is away. */
void new_mag_prepare(void);
/* Sends a predictive HI, which must be accepted. Returns the HAck. */
struct packet *neighbour_announce_node(void);
/* The same with an HI of the case's own. */
void neighbour_expect_announcement_accepted(struct packet *hi);
/* The node attaches and names its old access point. */
void mobile_attach_from_neighbour(void);
/* The same, and returns the first HI. */
struct packet *mobile_arrive_from_neighbour(void);
/* The PBU for a node that has attached, which asks for IPv4 if the node has that; or NULL. */
struct packet *new_mag_await_pbu(void);
/* The handover, up to the attachment. Returns the first PBU, or NULL. */
struct packet *new_mag_take_node(void);
/* new_mag_prepare and new_mag_take_node, up to where the MAGs forward. The LMA stays silent. */
void new_mag_begin_forwarding(void);
/* The LMA to which the MAG has turned ends its silence. */
void new_mag_finish_registration(void);
/* The same, if the MAG holds forwarded packets back until then: delivery at once is a SHOULD. */
void new_mag_begin_delivery(void);
/* The PBU, which may be NULL, goes to the context's LMA and names its addresses or none. */
void expect_session_registered(const struct packet *pbu);
void expect_early_advertisement(void);
/* The silent LMA refuses once the prefixes have been advertised. Judging begins there. */
void expect_withdrawal_after(uint8_t status);

/* The node's datagrams: peers/neighbour/traffic.c */

/* From where to where a datagram passes through the device. */
enum leg {
    LMA_TO_NODE,
    NODE_TO_LMA,
    LMA_TO_NEIGHBOUR, /* at the old MAG */
    NEIGHBOUR_TO_LMA,
    NEIGHBOUR_TO_NODE, /* at the new MAG */
    NODE_TO_NEIGHBOUR,
};

enum {
    STREAM_MAX_LENGTH = 4 * (MOBILE_MAX_PREFIXES + 1)
};

/* Datagrams that have each been sent once, and what the device has made of them. */
struct stream {
    enum leg leg;
    size_t length;
    struct packet *sent[STREAM_MAX_LENGTH], *carried[STREAM_MAX_LENGTH];
};

/* A small one of the node's first address, as it reaches the device. */
struct packet *handover_datagram(enum leg leg);
/* Sends it, again if need be, until it takes the leg. */
struct packet *expect_leg_open(enum leg leg, const struct packet *datagram);

/* For each prefix and IPv4 address, datagrams of several sizes and traffic classes. The first is a
 * handover_datagram. */
struct stream *send_varied_stream(enum leg leg);
/* Like handover_datagram, at intervals. */
struct stream *send_steady_stream(enum leg leg, size_t length, nanoseconds interval);
/* Its first `count` datagrams take the leg, and keep their addresses and sizes. */
void expect_stream_begins(struct stream *stream, size_t count);
struct stream *expect_stream(struct stream *stream);
/* The leg opens for each of the node's addresses, and then carries a varied stream. */
struct stream *expect_leg(enum leg leg);
/* The same for its IPv4 address alone; and for that, if it has one, and its first prefix. */
struct stream *expect_ipv4_leg(enum leg leg);
struct stream *expect_leg_in_each_family(enum leg leg);
/* Of a stream that has come: it has the outer headers of the tunnel that it has taken. */
void expect_stream_format(const struct stream *stream);
/* None of the stream has taken its leg, after the settle time. `what` is as in "after code 2". */
void expect_stream_withheld(const struct stream *stream, const char *what);
