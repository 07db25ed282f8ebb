/*
 * A capture may be merged from several hosts whose clocks differ. One transmission can then show
 * twice, seconds apart, and the exchanges of two MAGs can stand in the wrong order.
 */
#pragma once

#include "conformance/audit/audit.h"

enum {
    CLOCKS_MAX_LAGS = 8,
};

/* An accepted PBU, as far as it tells when and where it was captured. Zeroed, there was none. */
struct acceptance {
    const struct peers *peers;
    nanoseconds time;
    nanoseconds offset; /* of its timestamp from that time */
    nanoseconds drift;  /* of that offset, since the same MAG's acceptance before; -1 if none */
    unsigned interface;
    uint8_t handoff;
    bool timestamped;
    bool misplaced; /* the capture may show it after an exchange that really followed it */
};

/* How far the capture's order of two exchanges can be trusted. */
enum order {
    ORDER_CERTAIN,
    ORDER_INCOMPLETE, /* right, but what happened between them may be yet to come */
    ORDER_DOUBTFUL,
};

/* By which two clocks seem to differ. */
struct lag {
    nanoseconds size;
    unsigned copies; /* further messages that came again after that time */
};

/* Zeroed, it takes the capture to have one clock. */
struct clocks {
    bool may_differ;
    bool copies_lag; /* a copy of a message has come a second or more after it */
    bool several;    /* the capture is known to be merged, or has shown two clocks */
    bool foreseen;   /* `several` holds for the whole capture, and not only so far */
    bool (*look_ahead)(void *context);
    void *context;
    const struct peers *newcomer; /* the last MAG whose first timestamp had an offset of its own */
    const struct exchange *compared; /* while the rules compare it with an earlier one */
    const struct node *earlier_node;
    unsigned interface; /* of the last message */
    nanoseconds time;
    struct acceptance latest;
    struct lag lags[CLOCKS_MAX_LAGS]; /* a ring */
    size_t lag_count;
};

struct exchange;
struct message;
struct node;
struct repeat;

/* Notes a message whose time is before that of the last. */
void clocks_take(struct audit *audit, const struct audit_packet *packet);
/* Whether a message that repeats earlier bytes is a copy, be it one stamped by another clock. */
bool clocks_is_copy(struct audit *audit, const struct message *message,
                    const struct repeat *repeat);
/*
 * Until clocks_end_comparison, a finding that rests on the exchange having followed the last
 * acceptance for `node` is a note if the capture cannot tell.
 */
static inline void clocks_begin_comparison(struct clocks *clocks, const struct exchange *exchange,
                                           const struct node *node)
{
    clocks->compared = exchange;
    clocks->earlier_node = node;
}

static inline void clocks_end_comparison(struct clocks *clocks)
{
    clocks->compared = NULL;
}

enum order clocks_order(struct audit *audit);
/* To be called with each accepted exchange, after the rules. */
void clocks_accept(struct audit *audit, const struct exchange *exchange);
