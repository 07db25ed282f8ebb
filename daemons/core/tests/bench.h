/* A platform for tests: a virtual clock, and the messages that were sent, as read off the wire. */
#pragma once

#include "base/tests/check.h"

#include "daemons/core/platform.h"
#include "daemons/forward/table.h"

struct bench {
    struct platform platform;
    struct forward_table forwarding;
    size_t sent;
    /* The last message. */
    struct mh_message message;
    struct in6_addr destination;
    nanoseconds moment;
    uint8_t wire[MH_MAX_SIZE];
    /* The last datagram from the port of the tunnels. */
    size_t datagrams;
    uint16_t datagram_port;
    bool port_is_translated; /* of every peer */
    struct bytes datagram;
    uint8_t datagram_buffer[64];
    struct text conclusion; /* what the operator was last told: "done", or the failure */
};

extern struct bench bench;

void bench_start(void);
/* Fails if the core has left a timer or a forwarding entry behind. */
void bench_finish(void);
/* From now on the core's records are kept. */
void bench_keep_records(void);
/* A crash: nothing that the core does from now on is stored. The caller frees it. */
void bench_crash(void);
/* Gives a new core the records. Returns the worst outcome, and keeps records again. */
enum store_outcome bench_restore(enum store_outcome (*restore)(struct bytes key,
                                                               struct bytes value));
struct bytes bench_record(const char *key);
void bench_forget_records(void);

void bench_wait(nanoseconds duration);
uint64_t bench_counter(enum counter counter);
/* The peer that packets for the address are tunnelled to, or "none". */
struct text bench_route(const char *text);

struct in6_addr address(const char *text);
struct prefix prefix(const char *text);
/* Joined by spaces. */
struct text prefixes_in(const struct mh_message *message);
