/* What `check` prints as the audit goes, and what it keeps for the page. */
#pragma once

#include "conformance/check/content.h"
#include "conformance/check/ladder.h"
#include "conformance/check/streams.h"

enum {
    OUTPUT_PAGE_STEPS = 2000,
    OUTPUT_PAGE_FINDINGS = 2000,
};

struct output {
    const struct merge *merge;
    bool json, draw_ladder, keep_page;
    nanoseconds start; /* of the first frame */
    uint64_t messages, errors, warnings;
    uint64_t unread_esp;            /* packets; set it before the end */
    uint64_t unread[CONTENT_KINDS]; /* frames, by cause; likewise */
    uint64_t missed;                /* frames, by the capture's own statistics; likewise */
    struct ladder ladder;
    struct streams *streams; /* learns of the MAGs, if there is a page */
    json_t *document;        /* the notes, and what the page will show */
};

/* Set `merge`, the three flags and `streams` first. */
void output_begin(struct output *output);
/* Frames have the numbers of the merged series, here and in the texts. */
void output_message(struct output *output, const struct audit_message *message);
void output_copy(struct output *output, const struct audit_copy *copy);
void output_finding(struct output *output, const struct audit_finding *found);
void output_note(struct output *output, uint64_t frame, const char *text);
/* A note about a whole file. */
void output_file_note(struct output *output, const struct merge_file *file, const char *text);
/* Counts a frame that is not audited. The first of each cause gets a note. */
void output_unread(struct output *output, enum content cause, const struct capture_frame *frame);
uint64_t output_unread_frames(const struct output *output);
void output_end(struct output *output);
/* Gives the page's lanes and plots the names that the captures have for their addresses. */
void output_name_stations(struct output *output);
