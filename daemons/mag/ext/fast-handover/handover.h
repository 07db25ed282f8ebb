/*
 * One handover of one session, at either MAG. Only this folder and its tests include this header.
 */
#pragma once

#include "daemons/forward/handover_buffer.h"
#include "daemons/mag/ext/fast-handover/config.h"
#include "daemons/mag/ext/fast-handover/fast_handover.h"
#include "wire/flow.h"

struct handover;

/* After this long without a packet from the LMA, the last one of a single path has passed. */
#define QUIET_TIME (5 * MILLISECOND)

enum handover_phase {
    /* At the old MAG. */
    HANDOVER_SENDING_CONTEXT, /* sending the context in HIs */
    HANDOVER_HOLDING,         /* waiting to be asked to forward */
    HANDOVER_FORWARDING,
    HANDOVER_CLOSING, /* the new MAG has registered; the LMA's last packets are passing through */
    /* At the new MAG. */
    HANDOVER_FETCHING,  /* the node is here, and its context is not */
    HANDOVER_EXPECTING, /* the context is here, and the node is not */
    HANDOVER_REGISTERING,
    /* Registered; packets from the LMA wait until the old MAG has forwarded its last. */
    HANDOVER_SETTLING,
    /* At either MAG. */
    HANDOVER_DRAINING, /* the node is ours, and the buffer not yet empty */
};

/* The HI that awaits its HAck. */
struct handover_request {
    struct retransmission retransmission; /* its timer runs until the HAck comes */
    uint16_t sequence;
    size_t size;
    uint8_t bytes[MH_MAX_SIZE];
    /* `hack` is NULL if none has come, and `cause` then says why. */
    void (*answered)(struct handover *handover, const struct mh_message *hack, const char *cause);
};

struct handover {
    struct list_link in_mag;
    struct mag_session *session;
    enum handover_phase phase;
    nanoseconds phase_began;
    struct timer timer;
    bool caught_up;
    struct handover_buffer buffer;
    struct handover_request request;

    bool keyed; /* the neighbour has given its GRE key */

    /* At the old MAG. */
    bool buffer_asked;
    bool reported_elsewhere; /* the neighbour claims the node, whose link is up here */
    bool context_sent;       /* all of it, in HIs */
    uint32_t vendor_items_sent;
    struct {
        size_t count;
        struct prefix items[FLOW_MAX_RULES];
    } off_link_sent;
    /* At the new MAG. */
    bool tunnel_open, refused_forwarding, old_mag_done;
    unsigned parts_fetched;
    bool suspended; /* the LMA has rejected a PBU, so nothing is served until it accepts one */
    struct link_address old_link_layer;

    /*
     * A handover indication whose caller waits for the result. If the node is still arriving here,
     * the indication is acted on when it has.
     */
    uint64_t ticket;
    struct in6_addr next_neighbour;
};

/* The extension's state for the MAG, for a node and for a session. */

struct handover_state {
    struct list handovers, waiting_his;
    uint16_t sequence; /* of the last HI sent */
};

/* The neighbour that the node's next attachment comes from, if it attaches before `until`. */
struct handover_origin {
    struct in6_addr neighbour;
    nanoseconds until;
};

struct handover_session {
    struct handover *handover;             /* NULL outside a handover */
    struct vendor_context *vendor_context; /* NULL until it is needed */
    uint32_t neighbour_key;                /* the GRE key of packets from a neighbour */
    /* Until the PBA: the context is of another interface, which the node may be using still. */
    bool of_other_interface;
    bool lma_knows_hold; /* the last PBA has echoed vendor_keep_forwarding */
    struct {
        bool awaits_pba;
        uint16_t sequence;
    } early_deregistration;
    /* The last HI that asked for the session's context. */
    struct context_transfer {
        struct in6_addr neighbour;
        uint16_t sequence;
        bool answered;
        uint32_t before, after; /* the vendor items given, before and after that HI */
    } transfer;
};

static inline struct handover_state *handover_state(const struct mag *mag)
{
    return mag_global_state(mag, &mag_fast_handover_extension);
}

static inline struct handover_origin *handover_origin(const struct mag_node *node)
{
    return mag_node_state(node, &mag_fast_handover_extension);
}

static inline struct handover_session *handover_session(const struct mag_session *session)
{
    return mag_session_state(session, &mag_fast_handover_extension);
}

static inline struct handover *handover_of(const struct mag_session *session)
{
    return handover_session(session)->handover;
}

static inline struct mag *handover_mag(const struct handover *handover)
{
    return mag_of(handover->session);
}

static inline bool handover_departs(const struct handover *handover)
{
    return handover->phase <= HANDOVER_CLOSING;
}

static inline bool handover_is_with(const struct handover *handover,
                                    const struct in6_addr *neighbour)
{
    return handover && address_equal(&handover->buffer.neighbour.tunnel.peer, neighbour);
}

static inline bool handover_may_forward(const struct handover *handover)
{
    const struct mag_neighbour *neighbour = mag_config_neighbour(
        handover_mag(handover)->config, &handover->buffer.neighbour.tunnel.peer);

    return neighbour && neighbour->forwarding;
}

/* handover.c */

/*
 * The session's handover, or a new one that still needs a phase. NULL if there is no buffer for it.
 */
struct handover *handover_obtain(struct mag_session *session);
/*
 * Sets the neighbour, which may be NULL. It forgets what was agreed with the last one, but keeps
 * the buffered packets.
 */
void handover_pair(struct handover *handover, const struct in6_addr *neighbour);
/* The one place where the phase changes. It starts the phase's timer anew. */
void handover_enter(struct handover *handover, enum handover_phase phase, const char *cause);
/* Makes the forwarding table and the handover buffer follow the handover and its session. */
void handover_apply(struct handover *handover);
/* The `write_route`, `routed` and `advertises_early` hooks. */
void handover_write_route(const struct mag_session *session, const struct prefix *prefix,
                          struct forward_access *access);
void handover_routed(struct mag_session *session);
/* RFC 5949 5.2: the prefixes may be advertised although the LMA has not answered yet. */
bool handover_advertises_early(const struct mag_session *session);
/* Sets the phase's timer. */
void handover_wake(struct handover *handover, nanoseconds delay);
/* Answers the waiting indication, if there is one. `failure` is NULL for success. */
void handover_conclude(struct handover *handover, const char *failure);
/* Counts and logs a handover that has failed. The caller then ends it or changes its phase. */
void handover_abandon(struct handover *handover, const char *cause);
/* Frees the handover, and leaves its session to the base protocol. */
void handover_end(struct handover *handover);
const char *handover_phase_name(enum handover_phase phase);

/* exchange.c */

/* Starts an HI with a new sequence number and the node's identifier. */
void mag_start_hi(const struct handover *handover, uint8_t flags, uint8_t code,
                  struct mh_message *message);
/*
 * Sends the HI until its HAck comes. It replaces any HI of this handover that is still unanswered.
 */
void mag_send_hi(struct handover *handover, struct mh_message *message, unsigned retries,
                 void (*answered)(struct handover *handover, const struct mh_message *hack,
                                  const char *cause));
/*
 * Sends an HI with code 2, which ends the forwarding. It is not retransmitted: if it is lost, the
 * neighbour's timer ends the handover.
 */
void mag_send_final_hi(struct handover *handover);
/* "the neighbour answers 130 (insufficient resources)", or the cause that there was no answer. */
struct text hack_failure(const struct mh_message *hack, const char *cause);

static inline bool hack_accepts(const struct mh_message *hack)
{
    return hack && hack->status < MH_HACK_UNSPECIFIED;
}

/* An HI from a neighbour, and the HAck that is being made for it. */
struct received_hi {
    struct mag *mag;
    const struct mag_neighbour *neighbour;
    const struct mh_message *message;
    const char *node;
    struct mh_message hack;
    uint8_t storage[FLOW_MAX_RULES * MH_FLOW_MAX_SIZE]; /* for the data of the HAck's flows */
};

/* Sends the HAck. `cause` is for the log, if the code refuses. */
void mag_send_hack(struct received_hi *hi, uint8_t code, const char *cause);

/* receive.c */

/*
 * Takes an HI, a HAck, or the PBA to an early deregistration. It also looks at each Binding Error,
 * which it leaves to others too.
 */
bool handover_receive(struct mag *mag, const struct in6_addr *source,
                      const struct mh_message *message);
/* The same for an HI that has been counted already. */
void handover_take_hi(struct mag *mag, const struct in6_addr *source,
                      const struct mh_message *message);

/* waiting.c */

/* Keeps the HI until its node's pending look-up has ended. */
void handover_keep_hi(const struct received_hi *hi);
/* Drops the kept HIs that have the same node and sender. */
void handover_forget_his(const struct received_hi *hi);
void handover_resume_his(struct mag_node *node);
void handover_free_his(struct mag *mag);

/* tunnel.c */

/* Each of these adds our GRE key if the tunnel is to have keys. */
void handover_write_hi_key(const struct handover *handover, struct mh_message *hi);
void handover_write_hack_key(const struct mag_session *session, struct received_hi *hi);
/* Takes the neighbour's GRE key from an HI or a HAck. It takes effect with handover_apply. */
void handover_read_key(struct handover *handover, const struct mh_message *message);
/*
 * If a reactive HI has no key and the node needs one, the old MAG answers "forwarding not
 * available" with the context and its own key. The new MAG then asks for forwarding again, with a
 * key.
 */
bool handover_hi_lacks_key(const struct mag_session *session, const struct received_hi *hi);
bool handover_hack_asks_for_key(const struct handover *handover, const struct mh_message *hack);
/* At the new MAG: if the old MAG uses keys for an IPv4 node, they are asked of the LMA too. */
void handover_follow_keys(struct handover *handover);
void handover_choose_tunnel(struct handover *handover);
/* Whether the old MAG may have more to forward, when no packet has come for the time `quiet`. */
bool handover_expects_downlink(const struct handover *handover, nanoseconds quiet);

/* failover.c */

/* The hooks by which a PBU and its PBA show whether the LMA can keep forwarding. */
void old_mag_ask_for_hold(const struct mag_session *session, struct mh_message *pbu,
                          struct writer *storage);
void old_mag_note_hold(struct mag_session *session, const struct mh_message *pba);
/* Whether the LMA may have another interface of the node for some of the session's packets. */
bool old_mag_may_carry_flows(const struct mag_session *session);
/* Deregisters a session that stays held, and asks the LMA to keep forwarding. */
void old_mag_deregister_early(struct mag_session *session);
/* Takes the PBA to that deregistration. Returns false for any other. */
bool old_mag_receive_pba(const struct mag *mag, const struct in6_addr *source,
                         const struct mh_message *pba);

/* old_mag.c and new_mag.c: each side's answers to an HI, and its timers. */

void old_mag_send_context(struct handover *handover);
void old_mag_update_context(struct handover *handover);
void old_mag_receive_hi(struct received_hi *hi, struct mag_session *session);
void old_mag_receive_final_hi(struct handover *handover);
/* Gives up the link if the neighbour has said that it has the node. That may free the session. */
void old_mag_believe_report(struct handover *handover);
bool old_mag_node_detached(struct mag_session *session, const char *cause);
void old_mag_timer(struct handover *handover);

void new_mag_receive_hi(struct received_hi *hi, struct mag_session *session);
void new_mag_receive_final_hi(struct handover *handover);
struct mag_session *new_mag_expected_session(const struct mag_node *node,
                                             const struct mag_link *link,
                                             const struct link_address *interface);
bool new_mag_node_attached(struct mag_session *session, const char *cause);
void new_mag_write_pbu(const struct mag_session *session, struct mh_message *pbu);
void new_mag_registered(struct handover *handover);
void new_mag_timer(struct handover *handover);
