/*
 * Everything outside itself that a protocol core can use. It holds no socket and reads no clock: a
 * daemon connects it to the kernel, and a test to a virtual clock and a list of sent messages.
 */
#pragma once

#include "base/random.h"
#include "daemons/core/heartbeat.h"
#include "daemons/core/journal.h"
#include "daemons/core/nat.h"
#include "daemons/core/policy.h"
#include "daemons/core/store.h"
#include "wire/message.h"

struct forward_table;
struct radius_client;

struct platform {
    struct timers timers;
    struct random random;
    struct journal journal;
    struct forward_table *forwarding;
    struct store store;
    struct policy policy;
    struct radius_client *radius; /* NULL in most tests */
    /* A zero `local` is the daemon's address. */
    void (*send)(struct platform *platform, const struct in6_addr *local,
                 const struct in6_addr *destination, const struct mh_message *message);
    /* Sends from the UDP port of the tunnels. Only a path behind a NAT needs it. */
    void (*send_datagram)(struct platform *platform, const struct in6_addr *local,
                          const struct in6_addr *destination, uint16_t port, struct bytes payload);
    /* Whether the peer's last message over IPv4 came from another than the well-known port. */
    bool (*port_is_translated)(struct platform *platform, const struct in6_addr *peer);
    /* Answers the operator's command that waits on `ticket`. `failure` is NULL for success. */
    void (*conclude)(struct platform *platform, uint64_t ticket, const char *failure);
    /* A peer has stopped answering heartbeats over some path, or answers again. May be NULL. */
    void (*reachability_changed)(struct platform *platform);
    /* The core has finished a reload, and no longer uses the old configuration. May be NULL. */
    void (*reconfigured)(struct platform *platform);
    /* Work on every session is done in slices of this many steps, with a pause after each. */
    struct {
        size_t size;
        nanoseconds pause;
    } slices;
    struct rate_limit stranger_replies;
    struct heartbeats heartbeats;
    struct table nat_paths;
    size_t reorder_bytes; /* what all reorder buffers take together */
    struct list transactions;
    struct table transactions_by_key;
    uint16_t transaction_sequence;
    uint32_t last_key;
};

/* The caller owns the forwarding table, and frees it before the platform. */
void platform_init(struct platform *platform, struct forward_table *forwarding, uint64_t seed);
void platform_free(struct platform *platform);

/*
 * Spreads work on many sessions over slices. Calls the timer's function at once if it belongs to
 * the first slice, and otherwise starts the timer. `*turn` counts the calls, and starts at 0.
 */
void platform_run_in_turn(struct platform *platform, struct timer *timer, size_t *turn);
/* The moment by which all that have been given a turn are due; now, if all have run. */
nanoseconds platform_end_of_turns(const struct platform *platform, size_t turns);
void platform_reconfigured(struct platform *platform);

/* Sends the message from the daemon's address. */
void platform_send(struct platform *platform, const struct in6_addr *destination,
                   const struct mh_message *message);

/* Returns a GRE key for packets sent to us. It is never 0, and repeats only after 2^32 - 1 keys. */
uint32_t platform_new_key(struct platform *platform);
/* Notes a key that an earlier run has given out, so that new keys follow it. */
void platform_reserve_key(struct platform *platform, uint32_t key);

/*
 * The rate limit for what any sender can provoke: ICMP errors, Binding Errors, and rejections of
 * unknown peers.
 */
bool platform_may_answer_stranger(struct platform *platform, const struct in6_addr *stranger);
