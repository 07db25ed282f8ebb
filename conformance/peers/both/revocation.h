/*
 * Binding revocation (RFC 5846). Either role may revoke and be revoked, so most functions serve
 * both: the runner is then "mag1" to an LMA, and "lma" to a MAG.
 */
#pragma once

#include "conformance/peers/lma/lma.h"
#include "conformance/peers/mag/mag.h"

/* Bindings: peers/both/bindings.c */

/* For `.also`: the history that bind_main gives the binding. */
extern const struct variant once_refreshed, once_moved, once_revoked;
extern const struct variant beside_second_lma;

/* A peer that does not hold the main node's binding: "mag2", "lma2" or "stranger". */
const struct in6_addr *peer_without_binding(void);

/* At an LMA. The case is inconclusive unless the wire can show that the binding exists. */
const struct session *establish_visibly(const struct packet *pbu);
/* Hands the session over to the other MAG. The old one accepts the BRI, if it gets one. */
const struct session *move_to_other_mag(const struct session *session);
/* Like expect_traffic_stops_by, with another probe, since the witness may lose its binding too. */
void expect_tunnelling_ends_by(const struct session *session, nanoseconds end, void (*probe)(void));
/* The binding is gone, and no prefix of it is tunnelled any more. */
void expect_session_revoked(const struct session *session);
/* At a MAG. The LMA then falls silent, so that the node cannot be registered anew. */
struct mobile *mobile_register_once(struct mobile *mobile);
/* Awaits the refresh of the shortest lifetime, and grants it one that outlasts the case. */
const struct packet *mobile_long_refresh(struct mobile *mobile);
/* Each of its prefixes is carried in both directions; or none in either. */
void expect_mobile_kept(const struct mobile *mobile);
void expect_mobile_revoked(const struct mobile *mobile);

/* At either. Returns a valid BRI for the binding, not yet sent. */
struct packet *bind_main(void);
void expect_main_kept(void);
void expect_main_revoked(void);
/* What follows the "@" in the main node's identifier. Without one, the case is unsupported. */
const char *main_realm(void);

/* The device as responder: peers/both/revocation.c */

/* A BRI for administrative reasons that names the node and no prefix. */
struct packet *bri_for(const char *identifier);
/* With the G flag. The identifier may be NULL. */
struct packet *global_revocation(enum mh_trigger trigger, const char *identifier);
/* A valid one, for the runner's role. */
struct packet *per_peer_revocation(void);
/* These change the BRI and return it. */
struct packet *triggered_by(uint8_t trigger, struct packet *bri);
struct packet *without_proxy_flag(struct packet *bri);

/* Sends a copy with a fresh sequence number, and returns the copy. */
struct packet *send_bri(const struct packet *bri);
struct packet *expect_bra(const struct packet *sent);
/* Both of the above. */
struct packet *ask_to_revoke(const struct packet *bri);
/* Has the device answer BRIs for a node that it does not have, and lets the settle time pass. */
void let_responder_catch_up(void);

/* An unexpected 133 makes the case unsupported, unless the profile has "revocation-triggers". */
void expect_revocation_status(const struct packet *bra, uint8_t status);
void expect_revocation_accepted(const struct packet *bra);
void expect_revocation_refused(const struct packet *bra);
/* These send the BRI, which must get no BRA; or at most a refusal. */
void expect_revocation_ignored(const struct packet *bri);
void expect_revocation_not_accepted(const struct packet *bri);
/* The BRI is accepted. If it is not, the device is blamed only if it accepts the plain one. */
void expect_bri_accepted_like(const struct packet *plain, const struct packet *bri);
void expect_revocation_flag(const struct packet *packet, uint16_t flag);

/* The device as initiator: peers/both/revocation.c */

/* Matches the device's BRIs. */
const struct match *bris_from_device(void);
/*
 * Runs the profile's command "revoke", "revoke-prefix", "revoke-ipv4", "revoke-peer" or
 * "revoke-realm", and returns the BRI. `value` is the node's identifier, the prefix, the address or
 * the realm. The selftest distorts from here on.
 */
const struct packet *make_device_revoke(const char *command, const char *value);
/* The same, but returns NULL if no BRI comes. */
const struct packet *command_revocation(const char *command, const char *value);
/* Binds "main", and has it revoked in the way that the role has. */
const struct packet *make_device_revoke_main(void);
/* A time of day before the device heard of the last command. */
nanoseconds revocation_began(void);
/* How long the device waits after the nth sending of a BRI, counted from 1. */
nanoseconds revocation_wait(unsigned number);
/* The BRA, not yet sent. */
struct packet *bra_for(const struct packet *bri, uint8_t status);
/* Sends the BRA. Returns a BRI that the device sends after it has read the BRA, or NULL. */
const struct packet *retransmission_despite(struct packet *bra);
/* There is none. Judging begins here. */
void expect_answer_ends_retransmission(const struct packet *bri, struct packet *bra);

/* For distortions, which leave the probes alone: peers/both/revocation.c */

bool is_bri_to_device(const struct packet *packet);
bool is_bri_from_device(const struct packet *packet);
bool is_bra_from_device(const struct packet *packet);

/* These define a distortion that does `change` to each of the device's BRIs, or BRAs. */
#define BRI_DISTORTION(name, change)     \
    static void name(struct packet *bri) \
    {                                    \
        if (is_bri_from_device(bri))     \
            (change);                    \
    }
#define BRA_DISTORTION(name, change)     \
    static void name(struct packet *bra) \
    {                                    \
        if (is_bra_from_device(bra))     \
            (change);                    \
    }

void omit_proxy_flag(struct packet *packet);
/* Drops every BRI of the device but the first, as if it had taken an answer. */
void never_repeat_bri(struct packet *packet);
/* At a MAG: the witness's traffic stops. */
void lose_witness(struct packet *packet);
/* Reports success for every BRI at once. */
void obey_any_revocation(struct packet *packet);
/* Status 128, whatever the BRI. */
void find_no_binding(struct packet *packet);
/* Acknowledges and does nothing: the main node's binding seems to stay. */
void keep_main_binding(struct packet *packet);
/* The opposite: whatever the device answers, the binding seems to be gone. */
void lose_main_binding(struct packet *packet);
/* Sends the last command's BRI again with each probe. */
void repeat_answered_bri(struct packet *packet);
