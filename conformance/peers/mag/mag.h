/*
 * The words of a case that tests an LMA. The runner plays its MAGs and a correspondent. MAGs and
 * nodes go by their names in the profile; the node "witness" is kept for probes.
 */
#pragma once

#include "conformance/faults/lma.h"
#include "conformance/runner/expect.h"

/* PBUs and their answers: peers/mag/signalling.c */

enum {
    SHORTEST_LIFETIME = 1,
    USUAL_LIFETIME = 150,
};

/* A valid first PBU. It names the node's prefixes if the LMA cannot assign any. */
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

/* The peer whose address "mag1" may register as its alternate care-of address. */
const char *alternate_care_of_peer(void);
/* Those that the profile lists. Without any, the case is unsupported. */
const prefix_list *prefixes_kept_for(const char *node_name);
/* One that the LMA does not own. */
struct prefix foreign_prefix(void);
/* A time of day too far from now for the LMA to accept: in the past for -1, the future for 1. */
nanoseconds distant_time(int direction);

/* Sends a copy with a fresh sequence number and timestamp, and returns the copy. */
struct packet *send_pbu(const struct packet *pbu);
/* The same, but returns the answer. */
struct packet *exchange(const struct packet *pbu);
/* `what` says what a silence would mean, as in "an answer to ...". */
struct packet *exchange_expecting(const struct packet *pbu, const char *what);
/* With this timestamp, or this sequence number, in place of a fresh one. */
struct packet *exchange_stamped(const struct packet *pbu, nanoseconds time_of_day);
struct packet *exchange_numbered(const struct packet *pbu, uint16_t sequence);

/* Returns once the LMA has answered valid PBUs that follow all that was sent before. */
void let_lma_catch_up(void);
/* Sends the PBU, which must get no PBA. */
void expect_ignored(const struct packet *pbu);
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

/* Exchanges the PBU, which must be accepted with a prefix. */
const struct session *establish(const struct packet *pbu);
/* The first that the case has established. */
const struct session *first_session(void);
/* The witness's, at "mag1". */
const struct session *witness_session(void);

/* PBUs that name the session's prefixes and interface. */
struct packet *refresh_of(const struct session *session);
struct packet *deregistration_of(const struct session *session);
/* From "mag2". */
struct packet *handoff_of(const struct session *session, enum mh_handoff handoff);

/* The PBA lists these prefixes and no others, in any order. */
void expect_prefix_set(const struct packet *pba, const struct prefix *prefixes, size_t count);
/* An acceptance with the session's prefixes; or with others that overlap none of them. */
void expect_same_session(const struct packet *pba, const struct session *session);
void expect_other_session(const struct packet *pba, const struct session *session);
/* The session has not moved: its MAG can still deregister it, and does. */
void expect_unmoved(const struct session *session);

/*
 * Asks for the session's prefixes and a foreign one, which changes nothing. The refusal has status
 * 159 while the LMA has the binding, and 155 when it has not.
 */
const struct packet *ask_about_binding(const struct session *session);
void expect_binding(const struct session *session);
/* Watch the binding until a time of day. Lateness, ours or the LMA's, cannot fail either. */
void expect_binding_until(const struct session *session, nanoseconds end);
void expect_binding_gone_by(const struct session *session, nanoseconds end);

nanoseconds granted_lifetime(const struct session *session);
void wait_until_time(nanoseconds time_of_day);
/* Inconclusive if the packet came after a time of day at which a timer of the LMA may have run. */
void require_in_time(const struct packet *packet, nanoseconds end, const char *timer);

/* Traffic: peers/mag/traffic.c */

/* An address in one of the session's prefixes. */
struct in6_addr home_address_in(const struct session *session, size_t prefix_index);
/* From the correspondent to the node, and from the node through its MAG's tunnel. */
struct packet *data_for(const struct session *session);
struct packet *data_from(const struct session *session);
/* Sends the data, again if need be, and returns it as the LMA has forwarded it. */
struct packet *forwarded_by_lma(struct packet *data);
void expect_in_tunnel_to(const char *mag, const struct packet *packet);
/* Traffic for each of the session's prefixes goes through the tunnel to the MAG. */
void expect_tunnel_to(const char *mag, const struct session *session);
/* Establishes a session for "main" at "mag1", and sees that its tunnel works. */
const struct session *establish_with_tunnel(void);
/* Returns once the LMA has forwarded the witness's packets, which follow all that was sent. */
void let_traffic_drain(void);
/* The session's traffic enters no tunnel, at the latest from a time of day on. */
void expect_traffic_stops_by(const struct session *session, nanoseconds end);
