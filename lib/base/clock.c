#include "base/clock.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#include "base/memory.h"

static nanoseconds read_clock(clockid_t clock)
{
    struct timespec time;

    clock_gettime(clock, &time);
    return time.tv_sec * SECOND + time.tv_nsec;
}

nanoseconds clock_monotonic(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

nanoseconds clock_time_of_day(void)
{
    return read_clock(CLOCK_REALTIME);
}

struct text clock_text(nanoseconds time_of_day)
{
    time_t seconds = time_of_day / SECOND;
    char date[32];
    struct tm parts;

    strftime(date, sizeof(date), "%FT%T", gmtime_r(&seconds, &parts));
    return text_format("%s.%06dZ", date, (int)(time_of_day % SECOND / MICROSECOND));
}

bool duration_parse(const char *text, nanoseconds bare_unit, nanoseconds *duration)
{
    const struct {
        const char *name;
        nanoseconds length;
    } units[] = {
        {"", bare_unit}, {"us", MICROSECOND},  {"ms", MILLISECOND},
        {"s", SECOND},   {"min", 60 * SECOND}, {"h", 3600 * SECOND},
    };
    char *end;
    double number = strtod(text, &end);

    /* strtod also takes signs, exponents, hexadecimal and "inf". */
    if (end == text || (size_t)(end - text) != strspn(text, "0123456789."))
        return false;
    end += strspn(end, " ");
    for (size_t i = 0; i < ARRAY_LENGTH(units); i++) {
        double value = number * (double)units[i].length;

        if (strcasecmp(end, units[i].name) == 0 && value < (double)NEVER / 4) {
            *duration = (nanoseconds)(value + 0.5);
            return true;
        }
    }
    return false;
}
