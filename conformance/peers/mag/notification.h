/* The runner as MAGs that get update notifications (RFC 7077) and FMIs (RFC 7864) from an LMA. */
#pragma once

#include "conformance/peers/mag/flow_commands.h"

/* against_lma, with MAGs that answer each notification that has the A flag. */
extern const struct counterpart against_notifying_lma;

/* How they answer. Left zero, they accept. */
extern struct notified_mags {
    bool silent;
    uint8_t status;
} notified_mags;

/* Runs the profile's `notify` for the node "main", with a word for $PMIP_REASON. */
void command_notify(const char *reason);
/* The same, and returns the first new notification. */
struct packet *upn_for(const char *reason);
/* One with the A flag, which the MAGs leave unanswered like all that follow. */
struct packet *unanswered_upn(void);
/* What a MAG would answer. */
struct packet *upa_for(const struct packet *upn, uint8_t status);

bool is_upn_from_lma(const struct packet *packet);
bool is_fmi(const struct packet *packet);
const struct match *upns_from_lma(void);
const struct match *fmis_to(const char *mag);

/* A second session of "main", at "mag2": with prefixes of its own, or with the first one's. */
const struct session *establish_beside(const struct session *first);
struct packet *sharing_pbu(const struct session *first);
/* Adds the flow, and waits for the command to end. */
void add_flow_via(const char *mag, const struct test_flow *flow);
/* Packets like this one go through the tunnel to the MAG, if not at once then very soon. */
void expect_carried_by(const char *mag, const struct packet *data);
/* The same from a time of day on. Until then they may go anywhere, or be dropped. */
void expect_carried_by_then(const char *mag, const struct packet *data, nanoseconds end);

/* Defines a distortion that does `change` to each notification, which it knows by that name. */
#define UPN_DISTORTION(name, change)     \
    static void name(struct packet *upn) \
    {                                    \
        if (is_upn_from_lma(upn))        \
            (change);                    \
    }
