/*
 * What a case needs to test an LMA. The runner plays its MAGs and a correspondent. MAGs and nodes
 * go by their names in the profile; the node "witness" is kept for probes.
 */
#pragma once

#include "conformance/faults/lma.h"
#include "conformance/runner/expect.h"

/* PBUs and PBAs: peers/mag/signalling.c */

enum {
    SHORTEST_LIFETIME = 1,
    USUAL_LIFETIME = 150, /* the least that a PBU asks for, unless the case chooses */
};

/*
 * A valid first PBU. It names the node's prefixes if the LMA cannot assign any. Its lifetime, its
 * technology and the length of its link-layer identifier vary from case to case, except for the
 * witness.
 */
struct packet *initial_pbu(const char *mag, const char *node_name);
/* The same from "mag1" for "main", which is where most cases begin. */
struct packet *valid_pbu(void);

/* Each of these changes the PBU and returns it. */
struct packet *without(uint8_t option_type, struct packet *pbu);
struct packet *sent_by(const char *mag, struct packet *pbu);
struct packet *indicating(enum mh_handoff handoff, struct packet *pbu);
struct packet *lasting(uint16_t lifetime, struct packet *pbu);
struct packet *naming(const struct prefix *prefixes, size_t count, struct packet *pbu);
/* With the zero prefix alone. */
struct packet *naming_no_prefix(struct packet *pbu);
struct packet *with_other_link_layer(struct packet *pbu);
struct packet *with_other_technology(struct packet *pbu);
/* Both of the above. */
struct packet *on_other_interface(struct packet *pbu);
/* The address of "main", cut or repeated to the size. Without the option for 0. */
struct packet *with_link_layer_size(size_t size, struct packet *pbu);
/* Of its link-layer identifier. */
struct packet *with_last_octet_changed(struct packet *pbu);

/* The peer whose address "mag1" may register as its alternate care-of address. */
const char *alternate_care_of_peer(void);
/* Those that the profile lists. Without any, the case is unsupported. */
const prefix_list *prefixes_kept_for(const char *node_name);
/* One that the LMA does not own. */
struct prefix foreign_prefix(void);
/* A time of day too far from now for the LMA to accept: in the past for -1, the future for 1. */
nanoseconds distant_time(int direction);

/*
 * No MAG sends more PBUs a second for one node than the profile's max-update-rate, so sending may
 * wait. After this call, `count` PBUs of this MAG and node will not.
 */
void wait_for_rate_limit(const struct packet *pbu, unsigned count);
/* Sends a copy with a fresh sequence number and timestamp, and returns the copy. */
struct packet *send_pbu(const struct packet *pbu);
/* Sends a copy that keeps its sequence number and timestamp, and returns the copy. */
struct packet *resend_pbu(const struct packet *pbu);
/* As send_pbu, but returns the PBA. */
struct packet *exchange(const struct packet *pbu);
/* `what` says what a silence would mean, as in "an answer to ...". */
struct packet *exchange_expecting(const struct packet *pbu, const char *what);
/* With this timestamp, or this sequence number, in place of a fresh one. */
struct packet *exchange_stamped(const struct packet *pbu, nanoseconds time_of_day);
struct packet *exchange_numbered(const struct packet *pbu, uint16_t sequence);

/* Registers the witness, after all that was sent before, and then lets the settle time pass. */
void let_lma_catch_up(void);
/* For a counterpart's `explain_silence`: blames an LMA that signals and yet answers no valid PBU.
 */
void explain_lma_silence(void);
/* A test for MATCH, whose argument is the request. */
bool has_sequence_of(const struct packet *response, const void *request);
/* Sends the PBU, which must get no PBA. */
void expect_ignored(const struct packet *pbu);
/* The PBU, which has been sent, gets a refusal or no PBA. */
void expect_not_accepted(const struct packet *sent);
/* Whether it has status 156 or 157. */
bool refuses_timestamp(const struct packet *pba);
void expect_status(const struct packet *pba, uint8_t status);
/* These return the PBA. */
const struct packet *expect_accepted(const struct packet *pba);
const struct packet *expect_refused(const struct packet *pba);
/* The PBA has the PBU's first option of the type. */
void expect_echo(const struct packet *pba, const struct packet *pbu, uint8_t option_type);

/* Mobility sessions: peers/mag/sessions.c */

struct session {
    const struct packet *pbu, *pba;
    nanoseconds began; /* a time of day before the LMA heard of it */
    size_t prefix_count;
    struct prefix prefixes[MH_MAX_OPTIONS];
};

/*
 * Exchanges a valid PBU as set-up. Where a requirement demands its acceptance, the case relies on
 * that requirement for the PBA; the second function also for the acceptance.
 */
const struct packet *exchange_valid(const struct packet *pbu);
const struct packet *exchange_accepted(const struct packet *pbu);
/* Exchanges the PBU, which must be accepted with a prefix. */
const struct session *establish(const struct packet *pbu);
/* The same for an exchange that has taken place. Off-link prefixes are no part of a session. */
const struct session *session_from(const struct packet *pbu, const struct packet *pba);
/* The first that the case has established. */
const struct session *first_session(void);
/* The witness's, at "mag1". */
const struct session *witness_session(void);

/* PBUs that name the session's prefixes and interface. */
struct packet *refresh_of(const struct session *session);
struct packet *deregistration_of(const struct session *session);
/* From "mag2". */
struct packet *handoff_of(const struct session *session, enum mh_handoff handoff);

/* The message lists these prefixes, in any order, and no others but off-link ones. */
void expect_prefix_set(const struct packet *pba, const struct prefix *prefixes, size_t count);
/* An acceptance with the session's prefixes; or with others that overlap none of them. */
void expect_same_session(const struct packet *pba, const struct session *session);
void expect_other_session(const struct packet *pba, const struct session *session);
/* The session has not moved: its MAG can still deregister it, and does. */
void expect_unmoved(const struct session *session);
/* The same, and first its traffic still goes to its MAG: a refused PBU has had no effect. */
void expect_unchanged(const struct session *session);

/*
 * Asks for one of the session's prefixes among foreign ones, which changes nothing. The refusal has
 * status 159 while the LMA has the binding, and 155 when it has not.
 */
const struct packet *ask_about_binding(const struct session *session);
void expect_binding(const struct session *session);
/* Watch the binding until a time of day. Lateness, ours or the LMA's, cannot fail either. */
void expect_binding_until(const struct session *session, nanoseconds end);
void expect_binding_gone_by(const struct session *session, nanoseconds end);

/* How long after its time a timer of the LMA may take effect. */
nanoseconds timer_tolerance(void);
nanoseconds granted_lifetime(const struct session *session);
void wait_until_time(nanoseconds time_of_day);
/* Inconclusive if the packet came after a time of day at which a timer of the LMA may have run. */
void require_in_time(const struct packet *packet, nanoseconds end, const char *timer);
/* Unsupported unless the LMA keeps a deregistered binding for a while. */
void require_delete_delay(void);

/* The states of a session: peers/mag/states.c */

enum pbu_purpose {
    PBU_REGISTRATION = 1,
    PBU_REFRESH,
    PBU_HANDOVER,
    PBU_DEREGISTRATION,
};

struct lma_state {
    const struct session *session; /* as last accepted; NULL before a registration */
    enum pbu_purpose purpose;
    struct packet *pbu;       /* the valid next PBU, not yet sent */
    const struct packet *pba; /* see FOR_EACH_STATE */

    const struct packet *first_pbu;
    size_t steps;
};

/* For `.also`. "on" names the next PBU, and "after" what has happened before it. */
extern const struct variant on_refresh, on_handover, on_deregistration, on_return, after_refresh,
    after_handover, after_return, after_deregistration;

/*
 * Brings the LMA into the state of the running variant. The later PBUs keep the options of
 * `first_pbu`, which comes from "mag1". In the plain case, and in any other variant, it sends
 * nothing, and the next PBU is a copy of `first_pbu`.
 */
struct lma_state reach_state(const struct packet *first_pbu);

/*
 * Runs its body in each state of one session, which is much cheaper than a variant for each:
 * before the registration, a refresh, a handover, a refresh there, the return, a second handover,
 * the deregistration, and a second registration and deregistration. Each round begins as set-up.
 * A body that has exchanged `state.pbu` puts the PBA into `state.pba`; otherwise the loop exchanges
 * it. The loop ends early if that PBU is refused.
 */
#define FOR_EACH_STATE(state, first_pbu) \
    for (struct lma_state state = first_state(first_pbu); (state).pbu; next_state(&(state)))
struct lma_state first_state(const struct packet *first_pbu);
void next_state(struct lma_state *state);
/* Goes one step further than reach_state, and returns the session that the PBU has led to. */
const struct session *establish_in_state(const struct packet *first_pbu);
/* "mag1" or "mag2", whichever sends the PBU. */
const char *mag_of(const struct packet *pbu);

/* Traffic: peers/mag/traffic.c */

/* An address in one of the session's prefixes. Where it lies varies from case to case. */
struct in6_addr home_address_in(const struct session *session, size_t prefix_index);
/*
 * From the correspondent to the node's first prefix, and from there through its MAG's tunnel. The
 * size (at most 1200), the DSCP and the flow label vary from case to case, except for the witness.
 */
struct packet *data_for(const struct session *session);
struct packet *data_from(const struct session *session);
/* The same for any of its prefixes. */
struct packet *data_for_prefix(const struct session *session, size_t prefix_index);
struct packet *data_from_prefix(const struct session *session, size_t prefix_index);
/* A copy that the forwarded copies of earlier packets cannot be taken for. */
struct packet *with_new_tag(const struct packet *data);
/* Sends the data, again if need be, and returns it as the LMA has forwarded it. */
struct packet *forwarded_by_lma(struct packet *data);
void expect_in_tunnel_to(const char *mag, const struct packet *packet);
/* Packets like this one go through the tunnel to the MAG, at the latest after the settle time. */
void expect_data_tunnelled_to(const char *mag, const struct packet *data);
/* Traffic for each of the session's prefixes goes through the tunnel to the MAG. */
void expect_tunnel_to(const char *mag, const struct session *session);
/* Traffic from each of its prefixes, as IPv6 in IPv6 from its MAG, reaches the correspondent. */
void expect_uplink_from(const struct session *session);
/*
 * For a message that must have no effect. Before it, note_tunnel sees whether the session, which
 * may be NULL, has a working tunnel. If it has, expect_tunnel_kept demands that it still does.
 */
void note_tunnel(const struct session *session);
void expect_tunnel_kept(void);
/* Establishes a session for "main" at "mag1", and sees that its first prefix is tunnelled. */
const struct session *establish_with_tunnel(void);
/* Returns once the LMA has forwarded the witness's packets, which follow all that was sent. */
void let_traffic_drain(void);
/* Packets like this one are not tunnelled, at the latest from a time of day on. */
void expect_data_stops_by(const struct packet *data, nanoseconds end);
/* No prefix of the session has its traffic tunnelled, at the latest from a time of day on. */
void expect_traffic_stops_by(const struct session *session, nanoseconds end);
