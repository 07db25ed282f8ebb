/* The runner as MAGs that get update notifications (RFC 7077) and FMIs (RFC 7864) from an LMA. */
#pragma once

#include "conformance/peers/mag/flow_commands.h"

/* against_lma, with MAGs that answer each UPN that has the A flag. */
extern const struct counterpart against_notifying_lma;

/* How they answer. Left zero, they accept. */
extern struct notified_mags {
    bool silent;
    uint8_t status;
    /*
     * What "mag2" knows of the node's other interfaces: its latest FMI, or its latest PBA with an
     * off-link prefix. Each replaces those before it (RFC 7864 3.3 and 4.2).
     */
    const struct packet *off_link_message;
} notified_mags;

/* Runs the profile's `notify` for the node "main", with the reason in $PMIP_REASON. */
void command_notify(const char *reason);
/* The same, and returns the first new UPN. */
struct packet *upn_for(const char *reason);
/* One with the A flag, which the MAGs leave unanswered like all that follow. */
struct packet *unanswered_upn(void);
/* The same for an FMI to "mag2", which moves `unanswered_flow` from a first session at "mag1". */
struct packet *unanswered_fmi(void);
extern const struct test_flow unanswered_flow;
/* What a MAG would answer. */
struct packet *upa_for(const struct packet *upn, uint8_t status);
struct packet *binding_error_from(const char *mag, uint8_t status);

bool is_upn_from_lma(const struct packet *packet);
bool is_fmi(const struct packet *packet);
const struct match *upns_from_lma(void);
const struct match *fmis_to(const char *mag);

/* A second session of "main", at "mag2": with prefixes of its own, or with the first one's. */
const struct session *establish_beside(const struct session *first);
struct packet *sharing_pbu(const struct session *first);
/* Adds the flow, and waits for the command to end. */
void add_flow_via(const char *mag, const struct test_flow *flow);
/* The message has the prefix with the L flag; any prefix, if `prefix` is NULL. */
bool lists_off_link(const struct packet *message, const struct prefix *prefix);
/* "mag2" knows the prefix as off-link, or soon does. Returns the FMI or PBA that says so. */
const struct packet *expect_off_link_known(const struct prefix *prefix);

/* Packets like this one go through the tunnel to the MAG, if not at once then very soon. */
void expect_carried_by(const char *mag, const struct packet *data);
/* The same from a time of day on. Until then they may go anywhere, or be dropped. */
void expect_carried_by_then(const char *mag, const struct packet *data, nanoseconds end);
/* expect_carried_by, for the flow's packets to each of the session's prefixes. */
void expect_flow_carried_by(const char *mag, const struct test_flow *flow,
                            const struct session *session);

/* Defines a distortion that does `change` to each UPN, which it knows as `upn`. */
#define UPN_DISTORTION(name, change)     \
    static void name(struct packet *upn) \
    {                                    \
        if (is_upn_from_lma(upn))        \
            (change);                    \
    }
