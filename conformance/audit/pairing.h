/* The nodes' recent PBUs, and which of those a reply answers. */
#pragma once

#include "conformance/audit/message.h"
#include "conformance/audit/roster.h"

enum {
    PAIRING_REQUESTS_PER_NODE = 16,
    PAIRING_UNANSWERED_NAMED = 5,
    MAX_UPDATE_RATE = 3, /* a second (RFC 6275 12) */
};

/* A MAG and an LMA. */
struct peers {
    struct table_link link;
    struct list_link all;
    struct in6_addr ends[2];
    uint64_t pbus, answered;
    uint64_t unanswered[PAIRING_UNANSWERED_NAMED]; /* the first such frames, in order; then zeros */
    nanoseconds longest_wait; /* between retransmissions, if the LMA has set it (RFC 8127) */
    uint16_t last_sequence, sequence_jumps; /* of the MAG's PBUs for all nodes */
    nanoseconds offset; /* of the last accepted timestamp from the capture's clock */
    bool has_offset;
    bool both_ways; /* the capture has shown the LMA's side */
};

struct request {
    struct list_link link;
    struct peers *peers;
    uint64_t interface;   /* as message.h gives it, and the purpose */
    uint64_t reply_frame; /* 0 until it is answered */
    uint64_t timestamp;
    uint32_t registration;
    uint16_t sequence;
    bool proxy, timestamped;
    bool replay; /* it has the timestamp of the PBU before it */
    bool refused;
    struct node *node;
    uint64_t frame;
    nanoseconds time;
    uint64_t purpose;
    const char *reply_fault; /* why the MAG may be unable to use the reply, or NULL */
    /* Handed from each PBU to the next by the retransmission rules. */
    nanoseconds sent[MAX_UPDATE_RATE + 1]; /* this one first */
    unsigned earlier_pbus, retransmissions;
    unsigned pbus_in_sequence; /* the earlier ones since the sequence number last jumped */
    uint16_t sequence_jumps;   /* its MAG's so far */
    bool back_off_reported;
    struct kept_pbu *kept; /* until it is answered */
};

/* Zeroed, it is empty. */
struct pairing {
    struct roster nodes;
    struct table peers;
    struct list all_peers;
    struct node **by_sequence; /* who used each number last */
    struct node *last_node;    /* of the last PBU */
    struct recent_pbu *recent;
    size_t last_read; /* of those */
};

struct match {
    struct request *request; /* or NULL */
    bool certain;            /* enough to judge the reply by */
};

struct node *pairing_find_node(const struct audit *audit, const struct message *message);
/* Whether the capture has shown a PBU from the one address to the other. */
bool pairing_has_pbus(const struct audit *audit, const struct in6_addr *mag,
                      const struct in6_addr *lma);
/* As message_read. A PBU is read into a place where its reply may still find it. */
const struct message *pairing_read(struct audit *audit, const struct datagram *datagram,
                                   struct message *room);
/* The PBU of a request that has not been answered. It may be put in `room`. */
const struct message *pairing_recall(const struct request *request, struct message *room);

struct request *pairing_add(struct audit *audit, const struct message *pbu,
                            const struct request **previous);
/* Forgets the requests that the newest makes useless. */
void pairing_trim(const struct request *newest);

struct match pairing_match(struct audit *audit, const struct message *pba);
void pairing_explain_miss(struct audit *audit, const struct message *pba);
void pairing_settle(struct audit *audit, struct request *request, const struct message *pba,
                    bool faulty);
void pairing_finish(struct audit *audit);
