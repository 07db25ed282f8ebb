/* Counts what became of numbered streams. It does no I/O, and a zeroed tally is empty. */
#pragma once

#include <net/if.h>

#include "traffic/datagram.h"

#define TALLY_MAX_INTERFACES 16

/* What the receiving host knows about a datagram. */
struct arrival {
    nanoseconds time;
    struct in6_addr source; /* an IPv4 address is mapped */
    uint16_t source_port, port;
    uint8_t traffic_class;
    char interface[IF_NAMESIZE];
};

struct interface_count {
    char name[IF_NAMESIZE];
    uint64_t packets;
};

struct stream {
    uint32_t id;
    uint64_t run;
    struct arrival first;
    bool ended;
    uint32_t sent;
    uint8_t *seen; /* a bit for each sequence number */
    uint32_t next; /* one above the highest number seen */
    uint32_t received, reordered;
    uint64_t duplicates;
    nanoseconds latest, longest_gap;
    uint64_t ecn[4];
    struct interface_count interfaces[TALLY_MAX_INTERFACES + 1]; /* the last takes the rest */
    size_t interface_count;
};

struct tally {
    struct stream *streams[DATAGRAM_MAX_STREAMS];
    size_t stream_count, ended_count;
    uint64_t ignored, socket_drops;
};

/* False if the datagram fits no stream, and so counts as ignored. */
bool tally_add(struct tally *tally, const struct datagram *datagram, const struct arrival *arrival);
/* Every packet of every stream came once, and in order. */
bool tally_is_flawless(const struct tally *tally);
void tally_free(struct tally *tally);

uint32_t stream_lost(const struct stream *stream);
uint32_t stream_longest_loss(const struct stream *stream);
