/* Whether a peer answers over a path, and whether it has restarted (RFC 5847). */
#pragma once

#include "base/address.h"
#include "base/list.h"
#include "base/table.h"
#include "base/timer.h"
#include "wire/message.h"

struct platform;

/* How long a new Restart Counter may be on its way to a peer. */
#define HEARTBEAT_ANNOUNCEMENT_TIME (5 * SECOND)

enum {
    HEARTBEAT_MAX_REMEMBERED = 1024
};

struct heartbeat_parameters {
    nanoseconds interval; /* 0 sends none */
    unsigned missing_allowed;
    bool replies;
};

struct heartbeats {
    struct heartbeat_parameters parameters;
    uint32_t restart_counter;
    /* The time by which our restart announcement has arrived or is lost. 0 if we have sent none. */
    nanoseconds announcement_ends;
    struct table by_address;
    struct list peers;
    /* peers that have no path, kept to remember that they do not support heartbeats */
    size_t remembered;
    /*
     * Hooks that the core sets. `restarted` says that the peer has lost its state from before
     * `since`.
     */
    void (*restarted)(void *core, const struct in6_addr *peer, nanoseconds since);
    void (*silence_changed)(void *core); /* optional */
    void *core;
    void (*peers_changed)(struct platform *platform, const struct in6_addr *added); /* optional */
};

struct heartbeat_peer {
    struct table_link by_address;
    struct list_link in_platform;
    struct in6_addr address;
    struct list paths;
    bool unsupported, counter_known;
    uint32_t restart_counter;
    nanoseconds counter_seen_at;
};

/* One path to a peer, shared by all the bindings that use it. */
struct heartbeat {
    struct list_link in_peer;
    struct platform *platform;
    struct heartbeat_peer *peer;
    struct in6_addr local;
    unsigned holders, missing;
    struct timer timer;
    uint32_t sequence;
    bool awaiting, silent;
    nanoseconds sent_at, round_trip; /* 0 before the first answer */
    /* Behind a NAT, the requests carry a cookie, and leave at least this often (nat.h). */
    uint64_t cookie;
    nanoseconds longest_interval;
};

/*
 * Releases `*held` and sets it to the given path, or to NULL if `peer` is NULL. A zero `local` is
 * the daemon's address.
 */
void heartbeat_follow(struct platform *platform, struct heartbeat **held,
                      const struct in6_addr *local, const struct in6_addr *peer);
/* NULL unless a binding uses that path. */
const struct heartbeat *heartbeat_find(const struct platform *platform,
                                       const struct in6_addr *local, const struct in6_addr *peer);
/* Sets these two members. A request with a new cookie leaves at once. Zeros end it. */
void heartbeat_carry_cookie(struct heartbeat *heartbeat, uint64_t cookie,
                            nanoseconds longest_interval);
/* Adds the option that nat_read_cookie reads. It points into `storage`. */
void heartbeat_add_cookie(struct mh_message *message, struct writer *storage, uint64_t cookie);
void heartbeat_configure(struct platform *platform, const struct heartbeat_parameters *parameters);
void heartbeat_free(struct platform *platform);

void heartbeat_receive(struct platform *platform, const struct in6_addr *source, bool known_peer,
                       const struct mh_message *message);
/* Returns whether a Binding Error was the answer to a heartbeat. */
bool heartbeat_take_error(struct platform *platform, const struct in6_addr *source);
/* RFC 5847 3.2: sends an unsolicited Heartbeat Response with our new Restart Counter. */
void heartbeat_announce_restart(struct platform *platform, const struct in6_addr *peer);
/*
 * Sets `announcement_ends` without sending anything, since the previous run's announcement may
 * still be under way.
 */
void heartbeat_doubt_announcement(struct platform *platform);
