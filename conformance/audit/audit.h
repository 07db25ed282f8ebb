/*
 * The rule book for exchanges: timestamped packets in, findings out. It does no I/O. Live cases,
 * `pmip-conform check` and anything else that judges packets all use it.
 */
#pragma once

#include "base/bytes.h"
#include "base/clock.h"
#include "conformance/requirements/catalogue.h"
#include "esp/key_file.h"
#include "wire/message.h"

struct audit_packet {
    uint64_t frame; /* counted from 1 */
    nanoseconds time;
    unsigned interface;
    struct bytes bytes; /* from the IP header on, as captured */
    size_t wire_size;   /* of the same part; larger than `bytes` after a short snap length */
    /* What the packet's ESP holds, if the caller has decrypted it. The audit takes it on trust. */
    struct esp_payload decrypted;
};

/* A broken MUST is an error, and a broken SHOULD a warning. */
struct audit_finding {
    uint64_t frame; /* whose sender is at fault; always that of the packet being taken */
    const struct requirement *requirement;
    const char *text; /* printable ASCII; valid during the call */
};

/* A Mobility Header message, given once however often it was captured. Valid during the call. */
struct audit_message {
    uint64_t frame; /* of the last fragment */
    nanoseconds time;
    struct in6_addr source, destination;
    struct bytes bytes;               /* from the start of the Mobility Header */
    const struct mh_message *content; /* as much as could be read */
    const char *damage;               /* why that is not all of it, or NULL */
    uint64_t request_frame;           /* of the PBU or HI that it answers, or 0 */
    uint64_t link_request_frame;      /* the same, or the copy of it that was seen on this link */
};

/* A frame that shows a message again, mostly on another link. */
struct audit_copy {
    uint64_t frame, original_frame;
    nanoseconds time;
    /* The rest is set if it is a reply, and its request was seen on the same link. */
    uint64_t request_frame;
    nanoseconds response_time;
    nanoseconds delay; /* since the original */
    bool at_requester; /* the link is the first that showed the request */
};

struct audit_listener {
    void (*finding)(void *context, const struct audit_finding *finding);
    /* What limits the audit or helps to read the capture, and is nobody's fault. The frame is 0
     * if it concerns the whole capture. Their number is bounded. Optional. */
    void (*note)(void *context, uint64_t frame, const char *text);
    void *context;
    /* Comes before the message's findings. Optional. */
    void (*message)(void *context, const struct audit_message *message);
    void (*copy)(void *context, const struct audit_copy *copy); /* Optional. */
};

/* How many packets could not be read so far. */
struct audit_unread {
    uint64_t esp, cut, fragmented;
};

struct audit *audit_new(const struct audit_listener *listener);
/*
 * Declares that no frame was missed or lost, and that no device restarted. What only such an event
 * could excuse is then a finding instead of a note.
 */
void audit_assume_complete(struct audit *audit);
/*
 * Frames may be missing before the next packet. No earlier exchange is relied on any more, and the
 * capture no longer counts as complete.
 */
void audit_miss_frames(struct audit *audit);
/* Declares that the capture may be merged from several hosts, whose clocks may differ. */
void audit_allow_merged(struct audit *audit);
/* It is known to be merged, so a second clock needs no further sign. */
void audit_assume_merged(struct audit *audit);
/*
 * The function is called at most once, when a fault could also be the work of a second clock.
 * It returns what audit_shows_several_clocks says of the whole capture.
 */
void audit_allow_look_ahead(struct audit *audit, bool (*look_ahead)(void *context), void *context);
bool audit_shows_several_clocks(const struct audit *audit);
/* Opens ESP with these keys, and holds their peers to using it. They must outlast the audit. */
void audit_use_keys(struct audit *audit, struct key_file *keys);
struct audit_unread audit_unread(const struct audit *audit);
/* Returns whether the packet holds or completes a message, or a copy of one. */
bool audit_take(struct audit *audit, const struct audit_packet *packet);
/* Gives the notes that only the end of the capture allows, and frees the audit. */
void audit_finish(struct audit *audit);

/* The ids of the requirements that some rule checks. Ends with NULL. */
const char *const *audit_requirements(void);
