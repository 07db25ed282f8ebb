/*
 * Several paths to the LMA (RFC 8278). The session's own PBUs go over one of them, the primary
 * path. Every other path has a PBU of its own, which is sent after each of the session's accepting
 * PBAs.
 */
#pragma once

#include "daemons/forward/bundle.h"
#include "daemons/mag/base/extension.h"
#include "daemons/mag/ext/multipath/config.h"

extern const struct mag_extension mag_multipath_extension;

struct mag_path {
    struct bundle_member member;
    struct mag_session *session;
    uint8_t technology;
    unsigned configured; /* the configured encapsulation */
    bool present;        /* its interface has carrier and an address */
    bool known_to_lma;   /* the LMA may have a binding for it */
    bool stale;          /* it needs a PBU, even if it is registered */
    nanoseconds expires_at;
    /* The path's own PBU. */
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
    bool confirmed; /* the LMA has echoed the MAG Multipath Binding option */
    bool single;    /* the LMA has no multipath for this node, so one path is used at a time */
};

/* NULL unless the session's profile has multipath. */
struct mag_multipath *multipath_of(const struct mag_session *session);
/* Whether the session's PBUs carry its path rules as flows, which the PBAs then echo. */
bool multipath_sends_flows(const struct mag_session *session);
/* Whether any configuration of this run has had a WAN interface. */
bool multipath_had_wans(const struct mag *mag);
/*
 * Gives the address of each WAN interface: by its index in the configuration, then IPv6 and IPv4.
 */
void mag_wans_changed(struct mag *mag, struct in6_addr addresses[MAX_WANS][2]);

/* --- Between the files of this folder --- */

#define MULTIPATH_EACH(path, session) \
    LIST_EACH(struct mag_path, path, &multipath_of(session)->bundle.members, member.link)

static inline bool multipath_is_alive(const struct mag_path *path)
{
    return path->present && !bundle_member_is_silent(&path->member);
}

/* Adds the tunnel's options, and those that name the path, the MAG and the flows. */
void multipath_write_pbu(const struct mag_path *path, uint8_t flags, struct mh_message *pbu,
                         struct writer *storage);
void multipath_note_registered(struct mag_path *path, const struct mh_message *pba,
                               nanoseconds sent_at);
/* Registers and deregisters the paths other than the primary one, as they need. */
void multipath_settle(struct mag_session *session);
/* Status 180 makes the session use one path at a time. Returns whether that is a change. */
bool multipath_correct_pbu(struct mag_session *session, const struct mh_message *pba);
/* Takes the message if it is the PBA to a path's own PBU. */
bool multipath_receive_pba(struct mag *mag, const struct in6_addr *source,
                           const struct mh_message *pba);
void multipath_settle_path(struct mag_path *path);
void multipath_exchange_begin(struct mag_path *path, bool leaving);
void multipath_exchange_end(struct mag_path *path);
void multipath_log(const struct mag_path *path, const char *what);
