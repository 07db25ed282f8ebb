/*
 * A capture of several links shows one message on each of them. A response time means something
 * only between a request and a reply that were seen on the same link.
 */
#pragma once

#include "conformance/audit/audit.h"

enum {
    LINKS_REMEMBERED = 4096, /* frames with a message, copies included */
};

/* Zeroed, it is empty. */
struct links {
    struct passage *ring;
    uint64_t count;
    bool has_copies;
};

/* To be called for each frame that has a message or a copy of one, before the next two. */
void links_add(struct links *links, const struct audit_packet *packet, uint8_t hop_limit);
/* The frame answers that request. Returns the frame that shows the request on the same link. */
uint64_t links_take_reply(struct links *links, uint64_t request_frame);
/* The frame repeats an earlier one. */
struct audit_copy links_take_copy(struct links *links, uint64_t original_frame);
void links_free(struct links *links);
