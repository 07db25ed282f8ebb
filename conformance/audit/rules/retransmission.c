/*
 * Retransmission and rate limiting (RFC 5213 6.9.4, RFC 6275 11.8). A reply in the capture may
 * still be lost on its way, so repeating an answered PBU is no fault.
 */
#include "conformance/audit/engine.h"

#define INITIAL_BINDACK_TIMEOUT SECOND
#define MAX_BINDACK_TIMEOUT (32 * SECOND)

enum {
    REREGISTRATION_CONTROL = 1, /* RFC 8127 3.1.1 */
    MAX_SEQUENCE_STEP = 16,     /* allows for PBUs that the capture lacks */
};

/* Packets that wait for address resolution leave in a burst, so their timestamps count. */
static nanoseconds time_sent(const struct request *request)
{
    nanoseconds stated = mh_timestamp_to_time(request->timestamp);
    bool precise = request->timestamped && (uint16_t)request->timestamp;

    return precise && stated < request->time && request->time - stated < 5 * SECOND ? stated
                                                                                    : request->time;
}

static void check_freshness(struct audit *audit, const struct request *request,
                            const struct request *previous)
{
    if (request->timestamped != previous->timestamped)
        return;
    if (request->timestamped) {
        /* A clock may be coarse, and some count only whole seconds. */
        nanoseconds tick = (uint16_t)request->timestamp ? SECOND / 2 : SECOND;

        if (request->timestamp == previous->timestamp && request->time - previous->time >= tick)
            audit_report(audit, "rfc5213/6.9.4/fresh-timestamp",
                         "the retransmission has the timestamp of frame %ju", previous->frame);
    } else if (!mh_sequence_after(request->sequence, previous->sequence) && !previous->refused) {
        bool waiting = !previous->reply_frame || previous->reply_fault;

        audit_suspect(audit, "rfc5213/6.9.4/fresh-sequence-number",
                      waiting && request->sequence == previous->sequence ? NULL
                                                                         : "the MAG restarted",
                      "the retransmission has sequence number %u, after %u in frame %ju",
                      request->sequence, previous->sequence, previous->frame);
    }
}

static bool follows(uint16_t sequence, uint16_t previous)
{
    return (uint16_t)(sequence - previous) <= MAX_SEQUENCE_STEP;
}

/* A MAG numbers each node's PBUs, or all together. A jump in both suggests that it has restarted.
 */
static void follow_sequence(struct request *request, const struct request *previous)
{
    request->peers->sequence_jumps += !follows(request->sequence, request->peers->last_sequence);
    request->peers->last_sequence = request->sequence;
    request->sequence_jumps = request->peers->sequence_jumps;
    if (previous && (follows(request->sequence, previous->sequence) ||
                     request->sequence_jumps == previous->sequence_jumps))
        request->pbus_in_sequence = previous->pbus_in_sequence + 1;
}

/* A MAG that restarts begins its back-off and its rate limit anew. */
static const char *suspected_restart(const struct request *request)
{
    return request->pbus_in_sequence < MAX_UPDATE_RATE ? "the MAG restarted" : NULL;
}

/* Far enough from doubling that no jitter explains it. A shrinking wait is a fresh start. */
static bool fails_to_double(nanoseconds wait, nanoseconds next)
{
    return wait > 0 && (double)next >= 0.75 * (double)wait && (double)next < 1.6 * (double)wait;
}

/*
 * A late timer or a missed frame spoils one ratio, so it takes two in a row. Waits that a rate
 * limit has stretched need not double while they exceed what doubling would have given.
 */
static void check_back_off(struct audit *audit, const struct message *pbu, struct request *request)
{
    const nanoseconds *sent = request->sent;
    nanoseconds waits[] = {sent[2] - sent[3], sent[1] - sent[2], sent[0] - sent[1]};
    nanoseconds due = request->retransmissions > 5
                          ? MAX_BINDACK_TIMEOUT
                          : INITIAL_BINDACK_TIMEOUT << request->retransmissions >> 1;

    if (request->peers->longest_wait && request->peers->longest_wait < due)
        due = request->peers->longest_wait;
    if (request->retransmissions < 3 || request->back_off_reported || waits[2] >= due / 4 * 3 ||
        !fails_to_double(waits[0], waits[1]) || !fails_to_double(waits[1], waits[2]))
        return;

    /* Without their replies, regular refreshes look just the same. */
    bool refresh = message_is_refresh(pbu);

    if (refresh && !request->peers->both_ways)
        return;
    request->back_off_reported = true;
    audit_suspect(audit, "rfc5213/6.9.4/back-off",
                  !request->peers->both_ways || refresh
                      ? "it got replies that the capture does not show"
                      : suspected_restart(request),
                  "the waits between retransmissions do not double: %.2f s, %.2f s, %.2f s",
                  (double)waits[0] / SECOND, (double)waits[1] / SECOND, (double)waits[2] / SECOND);
}

/* Read as a limit for each node, as it is in Mobile IPv6, with a tenth allowed for jitter. */
static void check_rate(struct audit *audit, const struct request *request)
{
    nanoseconds span = request->sent[0] - request->sent[MAX_UPDATE_RATE];

    if (request->earlier_pbus >= MAX_UPDATE_RATE && span > 0 && span < SECOND / 10 * 9)
        audit_suspect(audit, "rfc6275/11.8/rate-limit", suspected_restart(request),
                      "this is the node's fourth update in %.3f s", (double)span / SECOND);
}

static void take_pbu(struct audit *audit, const struct message *pbu, struct request *request,
                     const struct request *previous)
{
    request->sent[0] = time_sent(request);
    follow_sequence(request, previous);
    if (!previous || previous->frame < audit->blind_frame || !message_is_sound(pbu))
        return;
    memcpy(request->sent + 1, previous->sent, MAX_UPDATE_RATE * sizeof(*request->sent));
    request->earlier_pbus = previous->earlier_pbus + 1;
    check_rate(audit, request);
    if (request->purpose != previous->purpose ||
        request->time - previous->time > 2 * MAX_BINDACK_TIMEOUT)
        return;
    check_freshness(audit, request, previous);
    if (previous->reply_fault && !previous->refused && !message_is_refresh(pbu))
        audit_note(audit,
                   "the MAG sends the PBU of frame %ju again: the PBA in frame %ju %s, and a MAG "
                   "retransmits until it gets one that it can use",
                   previous->frame, previous->reply_frame, previous->reply_fault);
    if (previous->reply_frame)
        return;
    request->retransmissions = previous->retransmissions + 1;
    request->back_off_reported = previous->back_off_reported;
    check_back_off(audit, pbu, request);
}

/* RFC 8127 3.1.1: the LMA may give the MAG another MAX_BINDACK_TIMEOUT. */
static void take_pba(struct audit *audit, const struct message *pba,
                     const struct exchange *exchange)
{
    struct mh_option parameters;

    (void)audit;
    if (!exchange || !MESSAGE_CARRIES(pba, MH_OPTION_MAG_PARAMETERS) ||
        !message_decode(pba, MH_OPTION_MAG_PARAMETERS, &parameters))
        return;

    struct reader reader = reader_on(parameters.bytes);

    for (struct mh_tlv element; mh_read_element(&reader, &element) == MH_WALK_OPTION;) {
        struct reader times = reader_on(element.data);

        read_u32(&times); /* when to refresh, and the first wait */
        if (element.type == REREGISTRATION_CONTROL)
            exchange->record->peers->longest_wait = read_u16(&times) * SECOND;
    }
}

const struct rule_set retransmission_rules = {.pbu = take_pbu, .pba = take_pba};
