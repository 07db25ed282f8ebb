/* The nodes seen so far, their recent updates, and which of those a reply answers. */
#pragma once

#include "conformance/audit/message.h"

enum {
    PAIRING_REQUESTS_PER_NODE = 16,
    MAX_UPDATE_RATE = 3, /* a second (RFC 6275 12) */
};

struct node {
    struct table_link link;
    struct list_link all;
    struct list requests; /* oldest first */
    struct list bindings;
    uint8_t identifier[];
};

/* A MAG and an LMA. */
struct peers {
    struct table_link link;
    struct list_link all;
    struct in6_addr ends[2];
    uint64_t first_frame;
    uint64_t updates, answered;
    bool both_ways; /* the capture has shown the LMA's side */
};

struct request {
    struct list_link link;
    struct node *node;
    struct peers *peers;
    uint64_t frame;
    nanoseconds time;
    uint64_t interface, purpose; /* as message.h gives them */
    uint64_t timestamp;
    uint16_t sequence;
    bool proxy, timestamped;
    bool replay;          /* it has the timestamp of the update before it */
    uint64_t reply_frame; /* 0 until it is answered */
    bool refused;
    const char *reply_fault; /* why the MAG may be unable to use the reply, or NULL */
    /* Handed from each update to the next by the retransmission rules. */
    nanoseconds sent[MAX_UPDATE_RATE + 1]; /* this one first */
    unsigned earlier_updates, retransmissions;
    bool back_off_reported;
    struct datagram datagram; /* a view of `bytes` */
    uint8_t bytes[];
};

/* Zeroed, it is empty. */
struct pairing {
    struct table nodes, peers;
    struct list all_nodes, all_peers;
    struct node **by_sequence; /* who used each number last */
};

struct match {
    struct request *request; /* or NULL */
    bool certain;            /* enough to judge the reply by */
};

struct node *pairing_find_node(const struct audit *audit, const struct message *message);
/* Whether the capture has shown a PBU from the one address to the other. */
bool pairing_has_updates(const struct audit *audit, const struct in6_addr *mag,
                         const struct in6_addr *lma);
struct request *pairing_add(struct audit *audit, const struct message *update,
                            const struct request **previous);
/* Forgets the requests that the newest makes useless. */
void pairing_trim(const struct request *newest);

struct match pairing_match(struct audit *audit, const struct message *reply);
void pairing_explain_miss(struct audit *audit, const struct message *reply);
void pairing_settle(struct audit *audit, struct request *request, const struct message *reply,
                    bool faulty);
void pairing_finish(struct audit *audit);
