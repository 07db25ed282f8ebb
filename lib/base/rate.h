/* A token bucket, kept as the moment at which it will be full again. Zeroed, it is full. */
#pragma once

#include "base/clock.h"

struct rate_limit {
    nanoseconds full_at;
};

/* Allows `burst` events at once, and then one every `interval`. */
static inline bool rate_allow(struct rate_limit *limit, nanoseconds now, nanoseconds interval,
                              int burst)
{
    nanoseconds full_at = (limit->full_at > now ? limit->full_at : now) + interval;

    if (full_at - now > burst * interval)
        return false;
    limit->full_at = full_at;
    return true;
}
