/* Moments and durations, both in nanoseconds. */
#pragma once

#include "base/text.h"

typedef int64_t nanoseconds;

#define MICROSECOND ((nanoseconds)1000)
#define MILLISECOND (1000 * MICROSECOND)
#define SECOND (1000 * MILLISECOND)
#define NEVER INT64_MAX

/* The clock for deadlines. Setting the time of day does not move it. */
nanoseconds clock_monotonic(void);
/* Nanoseconds since 1970. */
nanoseconds clock_time_of_day(void);

/* A time of day, in UTC: "2026-01-31T12:00:00.000000Z". */
struct text clock_text(nanoseconds time_of_day);

/* Reads "1.5s" or "200ms" (us, ms, s, min, h). A bare number counts bare_unit. */
bool duration_parse(const char *text, nanoseconds bare_unit, nanoseconds *duration);
