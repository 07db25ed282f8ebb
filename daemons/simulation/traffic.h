/*
 * Numbered data packets between the nodes and a correspondent. They have their own random numbers
 * and timers, so a seed has the same domain and the same faults with them as without.
 *
 *     traffic.c   who sends what, and whether a packet may arrive where it does
 *     engine.c    each daemon's forwarding engine, its kernel, and the network between tunnel ends
 *     lossless.c  a fast handover without faults, which must lose and reorder nothing
 */
#pragma once

#include "daemons/forward/packet.h"
#include "daemons/simulation/plan.h"

struct host;
struct node;
struct radio;

enum direction {
    DOWNLINK,
    UPLINK,
    DIRECTIONS,
};

/* How a copy of a packet ends. */
enum fate {
    FATE_DELIVERED,
    FATE_DROPPED, /* by a daemon, under one of its counters */
    FATE_FILTERED,
    FATE_LOST,
    FATE_DAEMON_DOWN,
    FATE_NODE_GONE,
    FATES,
};

/* What kind of prefix a packet has at the interface that sends or receives it. */
enum prefix_use {
    USE_HOME,
    USE_SHARED,
    USE_OFF_LINK,
    USE_DELEGATED,
    USES,
};

/* Packets in both directions between the correspondent and one address and port of a node. */
struct stream {
    struct timer timer;
    struct prefix home; /* in the LMA's VRF */
    unsigned flow;      /* the operator's flow that selects it, or FLOWS for none */
    nanoseconds interval, until;
};

struct data_packet {
    const struct node *node;   /* that sends it, or that the LMA had its destination for */
    const struct radio *radio; /* whose stream it belongs to */
    struct prefix home;
    enum direction direction;
    unsigned copies; /* 1, and one more for each that the network or a flow's rule may have made */
    unsigned arrivals;
    /* When its first copy came, at each of the node's interfaces or, first, at the other end.
     */
    unsigned rank[MAX_RADIOS];
    bool missed_node; /* a MAG has sent it on a link that the node had left */
};

struct traffic_counts {
    uint64_t delivered[DIRECTIONS][USES], fates[FATES];
    uint64_t misled; /* delivered to an address's former owner, whose MAG has not been told */
    uint64_t lossless_handovers, contested_handovers;
};

struct traffic {
    struct random random;
    struct timers timers;
    struct transit *transit; /* the packets in tunnels, by their time of arrival */
    struct timer next_arrival;
    unsigned packet_count, arrivals;
    struct traffic_counts counts;
};

/* traffic.c */

uint64_t traffic_below(uint64_t limit);
/* Gives the radio's stream one of its node's prefixes and a port. False if there is no prefix. */
bool traffic_choose_stream(struct radio *radio);
/* Sends one packet of the radio's stream in each direction. */
void traffic_send(struct radio *radio);
/* Does that about `count` times, at random moments. */
void traffic_run_stream(struct radio *radio, nanoseconds duration, unsigned count);
/* A few packets while the radio moves, and two of any idle stream after an event of the storm. */
void traffic_accompany_move(struct radio *radio, nanoseconds duration);
void traffic_accompany_event(void);
struct data_packet *traffic_packet(unsigned number);
unsigned traffic_number(struct bytes packet);
/* Counts a tunnel in the packet itself, and fails if it has been through too many. */
void traffic_count_tunnel(uint8_t *packet, size_t size);
void traffic_reach_node(const struct radio *radio, struct bytes packet);
void traffic_reach_correspondent(const struct forward_packet *packet);
void traffic_end(enum fate fate, const struct host *host, struct bytes packet);
const char *fate_name(enum fate fate);
const char *prefix_use_name(enum prefix_use use);

/* engine.c */

void engine_start(struct host *host);
/* Call it after the core has been freed. */
void engine_stop(struct host *host);
void engine_take_from_correspondent(uint32_t vrf, uint8_t *packet, size_t size);
void engine_take_from_link(const struct radio *radio, uint8_t *packet, size_t size);
/* Fails unless each packet that the host has taken has left it, or is counted as dropped. */
void engine_check_empty(const struct host *host);
void engine_empty_tunnels(void);

/* lossless.c */

void lossless_handover(void);
