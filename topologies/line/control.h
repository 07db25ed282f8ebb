/*
 * How a program controls the line of an impaired link: the process lab-line, which listens on the
 * sequenced-packet socket "control" in the link's folder. Each request gets one reply. Both ends
 * are built from this header, so the messages are plain structs.
 *
 *     struct impairment_change change = {0};
 *     int line = line_connect("/tmp/pmip-lab-0/default/links/core", &error);
 *
 *     impairment_read(&change, "delay", "20ms", &error);
 *     line_change(line, "lma", &change, NULL, &when, &error);
 */
#pragma once

#include "topologies/line/channel.h"

enum {
    LINE_NAME_SIZE = 16,
    LINE_MAX_CLIENTS = 16,
};

struct line_sender {
    char node[LINE_NAME_SIZE];
    struct impairment impairment;
    uint64_t trace_steps; /* that are still to come */
    struct channel_counters counters;
    uint64_t overruns;    /* frames that the line was too slow to receive */
    uint64_t undelivered; /* frames that passed, but that no other node's port took */
};

/* Returns the connection, or -1. It serves any number of requests. */
int line_connect(const char *link_folder, struct error *error);
/*
 * Changes what `node` sends, or every sender if it is NULL. A `trace` replaces a running one, and
 * one without steps only ends it. The change is in force on return, since `when` on the monotonic
 * clock. `trace` and `when` may be NULL.
 */
bool line_change(int line, const char *node, const struct impairment_change *change,
                 const struct trace *trace, nanoseconds *when, struct error *error);
/* The sender with this index. Past the last one, its node is empty. */
bool line_show(int line, unsigned index, struct line_sender *sender, struct error *error);
/*
 * If nothing is set for any sender, the line delivers what it holds, gives the link back to its
 * bridge, and ends. `retired` says whether it has.
 */
bool line_retire(int line, bool *retired, struct error *error);

/* The messages behind these functions. */

struct line_request {
    enum {
        LINE_CHANGE,
        LINE_SHOW,
        LINE_RETIRE
    } kind;
    char node[LINE_NAME_SIZE];
    struct impairment_change change;
    bool has_trace;
    size_t trace_steps; /* if there are any, they come in a file whose descriptor is attached */
    unsigned index;
};

struct line_reply {
    char refusal[128]; /* empty on success */
    nanoseconds when;
    struct line_sender sender;
    bool retired;
};
