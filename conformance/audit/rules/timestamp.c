/*
 * Timestamps (RFC 5213 5.5, 8.8). The capture's clock may be wrong and the validity window is a
 * setting, so a timestamp is not at fault merely for differing from the capture's time.
 */
#include <stdlib.h>

#include "conformance/audit/engine.h"

#define DAY (86400 * SECOND)
#define SINCE_1900 (2208988800 * SECOND)
#define NOTABLE_SKEW (2 * SECOND)
#define YEAR_2200 ((uint64_t)7258118400 << 16)
#define START_OF_2005 1104537600.0
#define START_OF_2050 2524608000.0

static nanoseconds skew_of(uint64_t timestamp, nanoseconds time)
{
    return mh_timestamp_to_time(timestamp) - time;
}

/* What a little-endian sender makes of the whole field, of its halves, or of the seconds alone. */
static bool is_byte_swapped(uint64_t timestamp, nanoseconds time)
{
    uint64_t swapped = __builtin_bswap64(timestamp);
    const uint64_t readings[] = {swapped, swapped << 32 | swapped >> 32, swapped << 16};

    for (size_t i = 0; i < ARRAY_LENGTH(readings); i++)
        if (llabs(skew_of(readings[i], time)) < DAY)
            return true;
    return false;
}

/* What senders put into the field instead. */
static const struct other_format {
    const char *name;
    double per_second, epoch; /* the epoch in seconds since 1970 */
} other_formats[] = {
    {"seconds with no fraction", 1, 0},
    {"milliseconds", 1e3, 0},
    {"microseconds", 1e6, 0},
    {"nanoseconds", 1e9, 0},
    {"seconds in 32.32 format", 0x1p32, 0},
    {"seconds since 1900 in NTP's 32.32 format", 0x1p32, -(double)SINCE_1900 / SECOND},
};

/* The format in which the timestamp is a time between the two, in seconds since 1970; or NULL. */
static const char *format_between(uint64_t timestamp, double earliest, double latest)
{
    for (size_t i = 0; i < ARRAY_LENGTH(other_formats); i++) {
        double time = (double)timestamp / other_formats[i].per_second + other_formats[i].epoch;

        if (time >= earliest && time <= latest)
            return other_formats[i].name;
    }
    return NULL;
}

/* Empty if the timestamp may well be the time of a clock that is off by `skew`. */
static struct text explain(uint64_t timestamp, nanoseconds time, nanoseconds skew)
{
    /* A simulator's clock starts at 0, where every format gives a time within the day. */
    double now = (double)time / SECOND;
    double tolerance = (double)(llabs(skew) / 100 < DAY ? llabs(skew) / 100 : DAY) / SECOND;
    const char *format =
        tolerance < now ? format_between(timestamp, now - tolerance, now + tolerance) : NULL;

    if (timestamp >= YEAR_2200 && is_byte_swapped(timestamp, time))
        return text_format("it is byte-swapped");
    if (format)
        return text_format("it counts %s", format);
    if (timestamp < YEAR_2200)
        return text_format("%s", llabs(skew - SINCE_1900) < DAY ? "it counts from 1900" : "");
    format = format_between(timestamp, START_OF_2005, START_OF_2050);
    return text_format("it lies centuries ahead%s%s", format ? ", and may count " : "",
                       format ? format : "");
}

static void check_value(struct audit *audit, uint64_t timestamp)
{
    nanoseconds skew = skew_of(timestamp, audit->time);

    if (timestamp < YEAR_2200 && llabs(skew) <= NOTABLE_SKEW)
        return;

    struct text cause = explain(timestamp, audit->time, skew);

    if (*cause.string)
        audit_report(audit, "rfc5213/5.5/timestamp-epoch",
                     "the timestamp 0x%016jx is not a time since 1970 in 48.16 format: %s",
                     timestamp, cause.string);
    else
        audit_note_once(audit,
                        "a timestamp is %.1f s %s the capture's clock: one of the clocks is off, "
                        "or the nodes make the timestamps",
                        (double)llabs(skew) / SECOND, skew < 0 ? "behind" : "ahead of");
}

static void take_pbu(struct audit *audit, const struct message *pbu, struct request *record,
                     const struct request *previous)
{
    (void)pbu;
    record->replay = previous && previous->timestamp == record->timestamp;
    if (record->timestamped)
        check_value(audit, record->timestamp);
}

/* A repeated timestamp is refused too, and an LMA with node-made timestamps returns it (rule 7). */
static void check_refusal(struct audit *audit, const struct exchange *exchange, uint64_t given)
{
    const struct request *request = exchange->record;

    if (given != request->timestamp)
        check_value(audit, given);
    else if (exchange->pba->content.status == MH_STATUS_TIMESTAMP_MISMATCH && !request->replay &&
             llabs(skew_of(given, audit->time)) > NOTABLE_SKEW)
        audit_report(audit, "rfc5213/5.5/refusal-gives-time",
                     "the PBA repeats the refused timestamp of frame %ju instead of the LMA's time",
                     request->frame);
}

static void take_pba(struct audit *audit, const struct message *pba,
                     const struct exchange *exchange)
{
    const struct mh_option *given = message_option(pba, MH_OPTION_TIMESTAMP);
    uint8_t status = pba->content.status;

    if (!exchange || !given || !exchange->record->timestamped)
        return;
    if (status == MH_STATUS_TIMESTAMP_MISMATCH || status == MH_STATUS_TIMESTAMP_LOWER)
        check_refusal(audit, exchange, given->timestamp);
    else if (exchange->accepted && given->timestamp != exchange->record->timestamp)
        audit_report(
            audit, "rfc5213/5.5/echo-timestamp",
            "the PBA accepts frame %ju, but has the timestamp 0x%016jx instead of 0x%016jx",
            exchange->record->frame, given->timestamp, exchange->record->timestamp);
}

const struct rule_set timestamp_rules = {.pbu = take_pbu, .pba = take_pba};
