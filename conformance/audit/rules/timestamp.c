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

static void check_value(struct audit *audit, uint64_t timestamp)
{
    nanoseconds skew = skew_of(timestamp, audit->time);
    const char *cause = NULL;

    if (timestamp >= YEAR_2200)
        cause = is_byte_swapped(timestamp, audit->time) ? "it is byte-swapped"
                                                        : "it lies centuries ahead";
    else if (llabs(skew - SINCE_1900) < DAY)
        cause = "it counts from 1900";
    if (cause)
        audit_report(audit, "rfc5213/5.5/timestamp-epoch",
                     "the timestamp 0x%016jx is not a time since 1970 in 48.16 format: %s",
                     timestamp, cause);
    else if (llabs(skew) > NOTABLE_SKEW)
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
