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

enum {
    MULTIPATH_MAX_FLOWS = BUNDLE_MAX_RULES * BUNDLE_MAX_LABELS
};

struct mag_path {
    struct bundle_member member;
    struct mag_session *session;
    unsigned configured; /* the configured encapsulation */
    bool present;        /* its interface has carrier and an address */
    bool known_to_lma;   /* the LMA may have a binding for it */
    bool stale;          /* it needs a PBU, even if it is registered */
    bool nat_refused;    /* the LMA has refused it for being behind a NAT */
    uint32_t sent_flows; /* a bit for each flow in the last PBU that has named it */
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
    uint8_t flow_statuses[MULTIPATH_MAX_FLOWS]; /* the last of each; UINT8_MAX if it was skipped */
    bool confirmed; /* the LMA has echoed the MAG Multipath Binding option */
    bool single;    /* the LMA has no multipath for this node, so one path is used at a time */
};

/* NULL unless the session's profile has multipath. */
struct mag_multipath *multipath_of(const struct mag_session *session);
/* The PBA without the copies of the flows that the session has sent. The result may be `rest`. */
const struct mh_message *multipath_without_own_flows(const struct mag_session *session,
                                                     const struct mh_message *pba,
                                                     struct mh_message *rest);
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
void multipath_write_pbu(struct mag_path *path, uint8_t flags, struct mh_message *pbu,
                         struct writer *storage);
/* Over IPv4, adds the path's own address, by which the LMA detects a NAT. */
void multipath_write_care_of(const struct mag_path *path, struct mh_message *pbu);
/* With `send-path-rules`, adds a flow for each label of each rule. */
void multipath_write_flows(struct mag_path *subject, struct mh_message *pbu,
                           struct writer *storage);
/* Reads the statuses of those flows in an accepting PBA. */
void multipath_read_flows(const struct mag_path *path, const struct mh_message *pba);
void multipath_note_registered(struct mag_path *path, const struct mh_message *pba,
                               nanoseconds sent_at);
/* Registers and deregisters the paths other than the primary one, as they need. */
void multipath_settle(struct mag_session *session);
/* Status 180 makes the session use one path at a time. Returns whether that is a change. */
bool multipath_take_status_180(struct mag_session *session, const struct mh_message *pba);
/* Whether the PBA refuses the path for being behind a NAT, which is then noted and logged. */
bool multipath_take_nat_refusal(struct mag_path *path, const struct mh_message *pba);
/* Takes the message if it is the PBA to a path's own PBU. */
bool multipath_receive_pba(struct mag *mag, const struct in6_addr *source,
                           const struct mh_message *pba);
void multipath_settle_path(struct mag_path *path);
void multipath_exchange_begin(struct mag_path *path, bool leaving);
void multipath_exchange_end(struct mag_path *path);
void multipath_log(const struct mag_path *path, const char *what);
