/*
 * The rule book for exchanges: timestamped packets in, findings out. It does no I/O. Live cases,
 * `pmip-conform check` and anything else that judges packets all use it.
 */
#pragma once

#include "base/bytes.h"
#include "base/clock.h"
#include "conformance/requirements/catalogue.h"

struct audit_packet {
    uint64_t frame; /* counted from 1 */
    nanoseconds time;
    unsigned interface;
    struct bytes bytes; /* from the IP header on, as captured */
    size_t wire_size;   /* of the same part; larger than `bytes` after a short snap length */
};

/* A broken MUST is an error, and a broken SHOULD a warning. */
struct audit_finding {
    uint64_t frame; /* whose sender is at fault; always that of the packet being taken */
    const struct requirement *requirement;
    const char *text; /* printable ASCII; valid during the call */
};

struct audit_listener {
    void (*finding)(void *context, const struct audit_finding *finding);
    /* What limits the audit or helps to read the capture, and is nobody's fault. Optional. */
    void (*note)(void *context, uint64_t frame, const char *text);
    void *context;
};

struct audit *audit_new(const struct audit_listener *listener);
void audit_take(struct audit *audit, const struct audit_packet *packet);
/* Gives the notes that only the end of the capture allows, and frees the audit. */
void audit_finish(struct audit *audit);

/* The ids of the requirements that some rule checks. Ends with NULL. */
const char *const *audit_requirements(void);
