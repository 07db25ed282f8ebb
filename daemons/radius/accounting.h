/* Accounting for one mobility session (RFC 2866, RFC 6572 7), at either daemon. */
#pragma once

#include "daemons/forward/table.h"
#include "daemons/radius/policy.h"

/* RFC 2866 5.10 */
enum radius_terminate_cause {
    RADIUS_USER_REQUEST = 1,
    RADIUS_LOST_CARRIER = 2,
    RADIUS_LOST_SERVICE = 3,
    RADIUS_SESSION_TIMED_OUT = 5,
    RADIUS_ADMIN_RESET = 6,
};

/* The packets that have come out of a session's tunnels, and gone into them. */
struct radius_packets {
    uint64_t in, out;
};

struct radius_account {
    struct platform *platform;
    void *session;
    /* Brings the counts up to date, and adds the attributes that describe the session. */
    void (*describe)(struct radius_account *account, struct writer *attributes);
    uint64_t id;         /* the Acct-Session-Id; 0 unless the account is open */
    nanoseconds started; /* a time of day */
    nanoseconds interval;
    struct timer interim;
    struct radius_packets total, last_read;
    bool uplink_is_in; /* as at the LMA */
};

/* Sends the Start record. The caller has set `platform`, `session`, `describe` and `uplink_is_in`.
 */
void radius_account_open(struct radius_account *account, const struct radius_node_config *config,
                         const struct policy_profile *profile);
/* Sends an Interim-Update at once. */
void radius_account_update(struct radius_account *account);
/* Sends the Stop record, unless the account is not open or the daemon is stopping. */
void radius_account_close(struct radius_account *account, enum radius_terminate_cause cause);

/* Adds to `packets` what the prefix's entry has counted for the peer, or else for the bundle. */
void radius_count_packets(struct platform *platform, const struct prefix *prefix,
                          const struct in6_addr *peer, struct radius_packets *packets);
/*
 * Takes the present counts of the session's forwarding entries. They start anew when an entry or
 * its tunnel is replaced, so this is called before and after each such change.
 */
void radius_account_read(struct radius_account *account, struct radius_packets packets);

/* The Acct-Session-Id. */
struct text radius_account_id(const struct radius_account *account);
/* An open account goes on after a restart. For `restore`, the caller sets what `open` needs. */
void radius_account_store(const struct radius_account *account, struct writer *record);
void radius_account_restore(struct radius_account *account, struct reader *record);
