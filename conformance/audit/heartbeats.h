/* The recent Heartbeat Requests, and which of them a response answers (RFC 5847 3.1). */
#pragma once

#include "conformance/audit/message.h"

enum {
    HEARTBEATS_REMEMBERED = 1024
};

/* Zeroed, it is empty. */
struct heartbeat_log {
    struct heartbeat_entry {
        uint64_t frame;
        struct in6_addr source, destination;
        uint32_t sequence;
    } ring[HEARTBEATS_REMEMBERED];
    uint64_t count;
};

/* Remembers a request. For a response, returns the frame of its request; otherwise 0. */
uint64_t heartbeats_take(struct heartbeat_log *log, uint64_t frame, const struct message *message);
