/*
 * One run: the real cores of an LMA and its MAGs, their nodes, and the network between them, on
 * one virtual clock. All that happens follows from the seed.
 *
 *     storm ──▶ calm ──▶ do both sides agree? ──▶ a lossless handover ──▶ all leave ──▶ leftovers?
 */
#pragma once

#include "daemons/core/tests/late_policy.h"
#include "daemons/core/tests/memory_store.h"
#include "daemons/forward/portable/portable.h"
#include "daemons/lma/ext/flow-mobility/flows.h"
#include "daemons/mag/base/session.h"
#include "daemons/simulation/traffic.h"

#define MAX_LATENESS (3 * SECOND)

enum check {
    CHECK_OWNER,
    CHECK_KEEPING,
    CHECK_FLOWS,
    CHECK_SERVICE,
    CHECK_AGREEMENT,
    CHECK_FORWARDING,
    CHECK_LEFTOVERS,
    CHECK_MEMORY,
    CHECK_WIRE,
    CHECK_QUIET,
    CHECK_RECEIVER,
    CHECK_LOOP,
    CHECK_COPIES,
    CHECK_ACCOUNTS,
    CHECK_LOSSLESS,
    CHECK_ORDER,
    CHECKS,
};

enum {
    MAX_HOMES = 8, /* of one radio */
    FLOWS = 2,     /* of one node */
    FIRST_FLOW_PORT = 5000,
};

struct homes {
    size_t count;
    struct prefix items[MAX_HOMES];
};

struct host {
    struct platform platform;
    struct forward_table forwarding;
    union {
        struct lma lma;
        struct mag mag;
    };
    struct mag_io io;
    struct portable_engine engine;
    uint64_t packets_in, packets_out, drops_traced[COUNTER_KINDS];
    int index;
    bool up, has_lost_state;
    uint32_t restart_counter;
    struct timer restart, correction;
    nanoseconds clock_error, cut_until;
    struct memory_store stored;
    struct late_policy policy_store;
    size_t peer_count; /* the peers that a daemon would have in peers.json */
    struct in6_addr peers[2 * (HOSTS + MAX_MAGS * WANS * WAN_ADDRESSES)];
    struct wan {
        bool down, silent;
        unsigned generation;
    } wans[WANS];
};

/* A node's interface. Each MAG has an access link for it. */
struct radio {
    struct node *node;
    int index;
    unsigned interface;
    struct nd_station station;
    int at, bound_for, origin; /* MAGs, or NOWHERE */
    struct timer departure, arrival, next_frame;
    nanoseconds gap;
    bool solicits;
    struct port {
        struct radio *radio;
        struct timer report; /* of a change that the MAG's kernel is holding back */
        bool carrier;
        uint32_t changes;
    } ports[MAX_MAGS];
    struct homes told; /* what its present MAG has advertised or leased to it */
    struct stream stream;
    unsigned pbus_in_absence; /* that a MAG has sent to keep its binding, when it was not there */

    /* What the LMA has granted, and for how long it has to hold that. */
    struct homes granted;
    int granted_to;
    nanoseconds held_until, troubled_until;
    nanoseconds path_held_until[WANS];
    bool has_had[HOME_NUMBERS];
};

struct flow {
    bool exists; /* as the operator has last been told */
    struct lma_action action;
    uint64_t ticket; /* of a command that has had no answer */
    struct lma_action proposal;
};

struct node {
    const struct node_plan *plan;
    struct radio *radios;
    struct flow flows[FLOWS];
    bool deprived;            /* the operator has taken something away */
    nanoseconds unsure_until; /* its MAG may not know that the LMA has let its binding go */
};

extern struct world {
    const struct plan *plan;
    struct random random;
    struct timers timers;
    bool tracing, late_policy, no_packets;
    bool prompt_carrier;             /* no kernel reports a loss of carrier late */
    const struct sabotage *sabotage; /* NULL but in the selftest */
    struct network_faults {
        unsigned loss, duplication, lateness, slow_policy; /* in percent */
        nanoseconds delay, jitter;
    } faults;
    nanoseconds epoch, last_skew;
    struct host hosts[HOSTS];
    struct node nodes[MAX_NODES];
    struct radio radios[MAX_NODES * MAX_RADIOS];
    int radio_count;
    struct list datagrams;
    struct traffic traffic;
    const struct node *last_granted_to[HOME_NUMBERS];
    uint64_t tickets, steps, late_answers, cancelled_lookups, shared_prefixes;
    uint64_t counters[COUNTER_KINDS]; /* of the daemons that have ended */
    bool failed;
    enum check failed_check;
    struct text failure;
} world;

#define EACH_MAG(host) \
    for (struct host *host = world.hosts; (host) < world.hosts + world.plan->mag_count; (host)++)
#define EACH_HOST(host)                                                           \
    for (struct host *host = world.hosts; (host) < world.hosts + HOSTS; (host)++) \
        if ((host)->index == LMA || (host)->index < world.plan->mag_count)
#define EACH_NODE(node) \
    for (struct node *node = world.nodes; (node) < world.nodes + world.plan->node_count; (node)++)
#define EACH_RADIO(radio) \
    for (struct radio *radio = world.radios; (radio) < world.radios + world.radio_count; (radio)++)

/* world.c */

struct run {
    uint64_t seed;
    bool tracing, late_policy, extended, no_packets;
    const struct sabotage *sabotage;
};

/* Afterwards `world` says whether it has failed. */
void world_run(struct run run);
/* Advances the clock, and checks after each event what must always hold. */
void world_pass(nanoseconds duration);
void world_after(struct timer *timer, nanoseconds delay, void (*expired)(struct timer *timer));
unsigned world_below(unsigned limit);
bool world_percent(unsigned percent);
/* Up to `most`, and short ones are the likelier. */
nanoseconds world_duration(nanoseconds most);
const char *check_name(enum check check);

/* Only the first failure counts. Both evaluate their arguments only when they need them. */
#define expect(check, condition, ...) \
    ((condition) || (world_fail(check, text_format(__VA_ARGS__).string), false))
#define trace(who, ...) \
    (world.tracing ? world_trace(who, text_format(__VA_ARGS__).string) : (void)0)

void world_fail(enum check check, const char *text);
void world_trace(const char *who, const char *text);

/* host.c */

/* These two are NULL while the daemon is down. */
struct lma *the_lma(void);
struct mag *mag_at(int index);
void host_start(struct host *host);
void host_crash(struct host *host);
void host_reload(struct host *host);
void host_report_wans(struct host *host);
/* Makes the host lose its state file. */
void host_forget(struct host *host);

/* network.c */

void network_send(struct platform *platform, const struct in6_addr *local,
                  const struct in6_addr *destination, const struct mh_message *message);
/* Whether packets to and from the address get through. */
bool network_reaches(const struct in6_addr *address);
/* The tunnel as its peer sees a packet come out of it. */
struct tunnel network_far_end(const struct host *sender, const struct tunnel *tunnel);
void network_empty(void);

/* policy.c */

void policy_answer_late(struct host *host);

/* radio.c */

void radios_create(void);
struct text radio_name(const struct radio *radio);
struct node *node_named(struct bytes name);
/* By its link-layer identifier; or NULL. */
struct radio *radio_identified(struct bytes link_layer);
/* The session on its link, at a MAG that is up; or NULL. */
struct mag_session *radio_session(const struct radio *radio);
/* A MAG delivers by prefix, so it cannot serve two interfaces that share theirs. */
bool radio_may_be_at(const struct radio *radio, int mag);
void radio_arrive(struct radio *radio, int mag);
void radio_leave(struct radio *radio);
void radio_report(struct radio *radio, int mag);
/* As `pmipctl attach`, at the MAG given. */
void radio_announce(const struct radio *radio, int mag, int origin);
/* As `pmipctl handover`, at the radio's MAG, which is up. */
void radio_indicate_handover(const struct radio *radio, int target);

/* stack.c: what a node says and hears on its link */

void stack_send(struct timer *next_frame);
void stack_ask_for_leases(struct radio *radio);
void stack_hear_frame(struct mag_io *io, const struct mag_link *link, struct bytes frame);
void stack_hear_delegation(struct mag_io *io, const struct mag_link *link,
                           const struct in6_addr *client, struct bytes message);

/* storm.c */

void storm_begin(void);
void storm_event(void);
/* Ends the network faults, and starts the daemons that are down. */
void storm_end(void);

/* operator.c */

void operator_change_flow(void);
void operator_share_prefix(void);
void operator_revoke(void);
void operator_notify(void);
void operator_conclude(struct platform *platform, uint64_t ticket, const char *failure);
/* Attaches again the nodes that the operator has revoked or detached. */
void operator_readmit(void);
void operator_delete_flows(void);
void operator_check_flows(void);

/* safety.c: what holds at every step */

void safety_check(void);
void safety_note_told(const struct radio *radio, const struct prefix *home);
void safety_note_sent(int host, const struct in6_addr *destination,
                      const struct mh_message *message);
/* A message has been lost, or will come late. */
void safety_note_trouble(const struct mh_message *message, nanoseconds delay);
/* Something that the node's registration waits for will come late. */
void safety_note_delay(const struct node *node, nanoseconds delay);
void safety_note_restart_seen(int mag);

/* agreement.c, forwarding.c and leftovers.c */

void agreement_check(void);
void forwarding_check(void);
void leftovers_check(void);
/* How many blocks are allocated. */
long leftovers_blocks(void);

/* sabotage.c: faults that are put in on purpose, to show that each check can fail */

enum moment {
    MOMENT_CRASH,
    MOMENT_QUIET,
    MOMENT_HANDOVER,
    MOMENT_EMPTY,
};

struct sabotage {
    const char *name;
    enum check check;
    enum moment moment;
    void (*commit)(void);
};

extern const struct sabotage sabotages[]; /* ends with a zeroed row */
void sabotage_at(enum moment moment);
