/* The header of each UDP payload in a numbered stream. */
#pragma once

#include "base/clock.h"
#include "wire/cursor.h"

#define DATAGRAM_HEADER_SIZE 32
#define DATAGRAM_DEFAULT_PORT 9000
#define DATAGRAM_MAX_STREAMS 256
/* The receiver keeps a bit for each packet. */
#define DATAGRAM_MAX_SIZE 65507 /* what fits in an IPv4 packet */
#define DATAGRAM_MAX_RATE 10000000
#define DATAGRAM_MAX_COUNT 100000000

struct datagram {
    bool is_end_mark;
    uint32_t stream;
    uint64_t run;
    uint32_t sequence;
    uint32_t count; /* in every packet, so that loss at the tail shows without an end mark */
    nanoseconds sent_at;
};

void datagram_write(struct writer *writer, const struct datagram *datagram);
bool datagram_read(struct bytes payload, struct datagram *datagram);
