#include "conformance/audit/links.h"

#include <stdlib.h>

#include "base/memory.h"

enum {
    MOST_COPIES = 32, /* of one message, that are looked at */
};

/* A message passing a point of capture. They are numbered from 1, in the order of their frames. */
struct passage {
    uint64_t frame, request_frame;
    nanoseconds time;
    uint64_t copy; /* in the original, the number of its latest copy; in a copy, the one before */
    unsigned interface;
    uint8_t hop_limit;
    bool paired; /* with a passage of its reply */
};

/* NULL if it is forgotten. */
static struct passage *numbered(const struct links *links, uint64_t number)
{
    return number && links->count - number < LINKS_REMEMBERED
               ? &links->ring[number % LINKS_REMEMBERED]
               : NULL;
}

static struct passage *in_frame(const struct links *links, uint64_t frame)
{
    uint64_t low = links->count < LINKS_REMEMBERED ? 1 : links->count - LINKS_REMEMBERED + 1;

    for (uint64_t high = links->count; low <= high;) {
        uint64_t middle = low + (high - low) / 2;
        struct passage *passage = &links->ring[middle % LINKS_REMEMBERED];

        if (passage->frame == frame)
            return passage;
        if (passage->frame < frame)
            low = middle + 1;
        else
            high = middle - 1;
    }
    return NULL;
}

void links_add(struct links *links, const struct audit_packet *packet, uint8_t hop_limit)
{
    if (!links->ring)
        links->ring = memory_new(LINKS_REMEMBERED * sizeof(*links->ring));
    links->ring[++links->count % LINKS_REMEMBERED] =
        (struct passage){.frame = packet->frame,
                         .time = packet->time,
                         .interface = packet->interface,
                         .hop_limit = hop_limit};
}

static bool is_same_link(const struct passage *a, const struct passage *b)
{
    return a->interface == b->interface && a->hop_limit == b->hop_limit;
}

/*
 * Where one interface of the capture stands for several links, the hop limit tells them apart: the
 * reply passes them in the opposite order.
 */
static struct passage *pair(const struct links *links, struct passage *request,
                            const struct passage *reply)
{
    struct passage *best = NULL, *passage = request;

    for (size_t i = 0; passage && i <= MOST_COPIES; i++, passage = numbered(links, passage->copy))
        if (passage->interface == reply->interface && !passage->paired &&
            (!best || passage->hop_limit < best->hop_limit))
            best = passage;
    if (best)
        best->paired = true;
    return best;
}

uint64_t links_take_reply(struct links *links, uint64_t request_frame)
{
    struct passage *reply = &links->ring[links->count % LINKS_REMEMBERED];
    struct passage *request = links->has_copies ? in_frame(links, request_frame) : NULL;
    const struct passage *beside = request ? pair(links, request, reply) : NULL;

    reply->request_frame = request_frame;
    return beside ? beside->frame : request_frame;
}

struct audit_copy links_take_copy(struct links *links, uint64_t original_frame)
{
    struct passage *copy = &links->ring[links->count % LINKS_REMEMBERED];
    struct passage *original = in_frame(links, original_frame), *passage = original;
    struct audit_copy result = {
        .frame = copy->frame, .time = copy->time, .original_frame = original_frame};

    links->has_copies = true;
    if (!original || original == copy)
        return result;
    /* Of several passages on one link, the first counts. */
    for (size_t i = 0; passage; i++, passage = numbered(links, passage->copy))
        if (i == MOST_COPIES || is_same_link(passage, copy))
            return result;
    copy->copy = original->copy;
    original->copy = links->count;

    struct passage *request = in_frame(links, original->request_frame);
    const struct passage *beside = request ? pair(links, request, copy) : NULL;

    if (beside) {
        result.request_frame = beside->frame;
        result.response_time = copy->time - beside->time;
        result.at_requester = beside == request;
        result.delay = copy->time - original->time;
    }
    return result;
}

void links_free(struct links *links)
{
    free(links->ring);
}
