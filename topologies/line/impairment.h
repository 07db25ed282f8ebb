/* What one sender's frames meet on a link, and how `pmip-lab impair` spells it. */
#pragma once

#include <stddef.h>

#include "base/clock.h"

/* Probabilities are in millionths. */
enum {
    IMPAIRMENT_CERTAIN = 1000000
};

/* The loss model of Gilbert and Elliott, with the parameters of netem's `loss gemodel`. */
struct gemodel {
    int64_t to_bad;    /* p */
    int64_t to_good;   /* r */
    int64_t bad_loss;  /* 1-h */
    int64_t good_loss; /* 1-k */
};

enum jitter_distribution {
    JITTER_UNIFORM, /* from -jitter to +jitter */
    JITTER_NORMAL,  /* with the jitter as its standard deviation */
};

/* Zeroed, it leaves every frame alone. */
struct impairment {
    int64_t loss;
    int64_t burst; /* the mean length of a run of `loss`, in thousandths of a frame, or 0 */
    struct gemodel gemodel;
    nanoseconds delay, jitter;
    int64_t distribution;
    int64_t rate; /* in bits a second, or 0 for no limit */
    struct queue_limit {
        int64_t frames;
        nanoseconds time;
    } queue; /* at most one of the two is set */
    int64_t reorder, duplicate, corrupt;
    int64_t seed;
};

enum impairment_setting {
    IMPAIR_LOSS,
    IMPAIR_BURST,
    IMPAIR_GEMODEL,
    IMPAIR_DELAY,
    IMPAIR_JITTER,
    IMPAIR_DISTRIBUTION,
    IMPAIR_RATE,
    IMPAIR_QUEUE,
    IMPAIR_REORDER,
    IMPAIR_DUPLICATE,
    IMPAIR_CORRUPT,
    IMPAIR_SEED,
    IMPAIR_SETTINGS
};

/* Zeroed, it changes nothing. */
struct impairment_change {
    bool clear;     /* first removes every setting and any trace */
    uint32_t given; /* a bit for each enum impairment_setting that `values` holds */
    struct impairment values;
};

static inline bool impairment_gives(const struct impairment_change *change,
                                    enum impairment_setting setting)
{
    return change->given & 1U << setting;
}

bool impairment_is_setting(const char *name);
/* Adds a setting as the command line has it, without the dashes: "delay" and "20ms". */
bool impairment_read(struct impairment_change *change, const char *name, const char *value,
                     struct error *error);
/* `loss` and `gemodel` replace each other. */
void impairment_apply(struct impairment *impairment, const struct impairment_change *change);
/* "loss 1% delay 20ms seed 0", with the seed wherever chance has a part. Empty if nothing is set.
 */
struct text impairment_text(const struct impairment *impairment);
