/* What `check` prints as the audit goes, and what it keeps for the page. */
#pragma once

#include "conformance/check/ladder.h"
#include "conformance/check/streams.h"

enum {
    OUTPUT_PAGE_STEPS = 2000,
    OUTPUT_PAGE_FINDINGS = 2000,
};

struct output {
    bool json, draw_ladder, keep_page;
    nanoseconds start; /* of the first frame */
    uint64_t messages, errors, warnings;
    uint64_t unread; /* ESP packets; set it before the end */
    uint64_t missed; /* frames, by the capture's own statistics; likewise */
    struct ladder ladder;
    struct streams *streams; /* learns of the MAGs, if there is a page */
    json_t *document;        /* the notes, and what the page will show */
};

/* Set the three flags and `streams` first. */
struct audit_listener output_begin(struct output *output, const char *capture);
void output_note(void *context, uint64_t frame, const char *text);
void output_end(struct output *output);
