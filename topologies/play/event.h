/* One line of a schedule: what is to happen and when, and afterwards what did happen. */
#pragma once

#include <jansson.h>

#include "topologies/line/trace.h"
#include "topologies/play/model.h"
#include "topologies/play/radio.h"

enum event_kind {
    EVENT_ATTACH,
    EVENT_DETACH,
    EVENT_HANDOVER,
    EVENT_IMPAIR,
    EVENT_CTL,
    EVENT_UDP,
    EVENT_TCP,
    EVENT_END,
    EVENT_KINDS
};

enum handover_mode {
    MODE_PLAIN,
    MODE_PREDICTIVE,
    MODE_REACTIVE,
    HANDOVER_MODES
};

extern const char *const event_names[EVENT_KINDS], *const handover_mode_names[HANDOVER_MODES];

struct move {
    const struct lab_end *from, *to; /* the MAGs' ends; `from` is known only as the move is made */
    enum handover_mode mode;
    nanoseconds gap, lead; /* without --lead it is NEVER, and the node waits for the MAG's answer */
    struct radio_times times;
};

struct impair {
    struct impairment_change change;
    bool has_trace;
    struct trace trace;
};

/* One direction: a line with --both makes two events. */
struct stream {
    char name[64], congestion[16], address[48];
    const struct lab_node *from, *to;
    uint64_t port, rate, size;
    nanoseconds duration;
    bool ipv4;
};

struct event {
    enum event_kind kind;
    unsigned line, order;
    bool is_setup;
    nanoseconds time; /* from the start of the play */
    json_t *words;    /* as they would follow `pmip-lab` */

    const struct lab_link *link; /* the radio that moves, or the link that is impaired */
    const struct lab_node *node; /* the daemon of a ctl, or the --from of an impair */
    union {
        struct move move;
        struct impair impair;
        struct stream stream;
    };

    nanoseconds began, ended; /* times of day, or 0 */
    json_t *result;           /* a daemon's answer, or a stream's figures */
    char *error;
};

static inline bool event_is_move(const struct event *event)
{
    return event->kind <= EVENT_HANDOVER;
}

static inline bool event_is_stream(const struct event *event)
{
    return event->kind == EVENT_UDP || event->kind == EVENT_TCP;
}
