/*
 * Several paths to the LMA (RFC 8278), as the base protocol sees them. The session's own updates
 * go over one path, the carrier. Every other path has a small exchange of its own, which follows
 * each of the session's acceptances.
 */
#pragma once

#include "daemons/forward/bundle.h"
#include "daemons/mag/base/session.h"

struct mag_path {
    struct bundle_member member;
    struct mag_session *session;
    uint8_t technology;
    unsigned configured; /* encapsulation */
    bool present;        /* its interface has carrier and an address */
    bool known_to_lma;   /* it may have a binding there */
    bool stale;          /* it needs an update, though it may be registered */
    nanoseconds expires_at;
    /* Its own exchange. */
    struct retransmission retransmission;
    nanoseconds transmit_at;
    struct mag_sent_pbu sent;
    uint8_t handoff; /* the indicator in that PBU */
    unsigned attempts;
    bool awaiting, leaving;
};

struct mag_multipath {
    struct bundle bundle;
    struct mag_path *primary; /* NULL while no path is present */
    unsigned bulk_refreshes;
    bool confirmed; /* the LMA has echoed the option */
    bool single;    /* the LMA has no multipath for this node */
};

/* Makes the session's paths follow its profile and the WAN interfaces. Returns whether the
 * session's own updates must now go another way. */
bool multipath_follow(struct mag_session *session);
/* Registers and deregisters the other paths as they need. */
void multipath_settle(struct mag_session *session);
void multipath_free(struct mag_session *session);
/* The core has been told of a WAN interface, or of a heartbeat. */
void multipath_review(struct mag *mag);

/* Completes one of the session's own updates, and sends it over the carrier. */
void multipath_send(struct mag_session *session, struct mh_message *pbu, struct mag_sent_pbu *sent,
                    struct writer *storage);
/* After a timeout. */
void multipath_try_another(struct mag_session *session);
/* Makes the path that the update took the carrier, before its answer is read. */
void multipath_recall(struct mag_session *session, const struct mag_sent_pbu *sent);
void multipath_take_acceptance(struct mag_session *session, const struct mh_message *pba);
/* Status 180. Returns whether there is anything left to try. */
bool multipath_take_refusal(struct mag_session *session);
void multipath_lma_restarted(struct mag_session *session);

/* exchange.c */

/* False unless it answers the update of a path other than the carrier. */
bool multipath_receive_pba(struct mag *mag, const struct in6_addr *source,
                           const struct mh_message *pba);

/* --- Between the files of this folder --- */

#define MULTIPATH_EACH(path, session) \
    LIST_EACH(struct mag_path, path, &(session)->multipath->bundle.members, member.link)

static inline bool multipath_is_alive(const struct mag_path *path)
{
    return path->present && !bundle_member_is_silent(&path->member);
}

/* The tunnel's options, and those that name the path, the MAG and the flows. */
void multipath_write_pbu(const struct mag_path *path, uint8_t flags, struct mh_message *pbu,
                         struct writer *storage);
void multipath_note_registered(struct mag_path *path, const struct mh_message *pba,
                               nanoseconds sent_at);
void multipath_settle_path(struct mag_path *path);
void multipath_exchange_begin(struct mag_path *path, bool leaving);
void multipath_exchange_end(struct mag_path *path);
void multipath_announce(const struct mag_path *path, const char *what);
