#include <stdlib.h>

#include "conformance/audit/engine.h"

/* RFC 5213 9.1, TimestampValidityWindow: MAGs' own clocks are closer together than this. */
#define NOTABLE_LAG (300 * MILLISECOND)
#define LEAST_LAG (150 * MILLISECOND) /* below it, equal messages are copies anyway */
#define LAG_TOLERANCE (50 * MILLISECOND)

void clocks_take(struct audit *audit, const struct audit_packet *packet)
{
    struct clocks *clocks = &audit->clocks;
    nanoseconds step_back = clocks->time - packet->time;

    /* A program that captures on several interfaces writes their frames in batches. */
    if (step_back > MILLISECOND && clocks->may_differ &&
        (packet->interface == clocks->interface || step_back > SECOND)) {
        audit_note(audit,
                   "time runs backwards by %.3f s: nothing is compared with earlier exchanges",
                   (double)step_back / SECOND);
        clocks->several = true;
        if (audit->blind_frame < audit->frame)
            audit_lose_sight(audit);
    }
    clocks->time = packet->time;
    clocks->interface = packet->interface;
}

/*
 * Decides what could be a fault as well as the work of a second clock. It is a fault unless the
 * capture shows several clocks elsewhere. If its rest cannot be seen yet, --complete decides.
 */
static bool may_be_merged(struct audit *audit)
{
    struct clocks *clocks = &audit->clocks;

    if (!clocks->several && !clocks->foreseen && clocks->look_ahead) {
        clocks->several = clocks->look_ahead(clocks->context);
        clocks->foreseen = true;
    }
    return clocks->several || (!clocks->foreseen && !audit->complete);
}

static struct lag *find_lag(struct clocks *clocks, nanoseconds lag)
{
    for (size_t i = 0; i < CLOCKS_MAX_LAGS && i < clocks->lag_count; i++)
        if (llabs(clocks->lags[i].size - lag) <= LAG_TOLERANCE)
            return &clocks->lags[i];
    return NULL;
}

static void add_lag(struct clocks *clocks, nanoseconds lag)
{
    if (!find_lag(clocks, lag))
        clocks->lags[clocks->lag_count++ % CLOCKS_MAX_LAGS] = (struct lag){.size = lag};
}

static void note_lag(struct audit *audit, nanoseconds lag)
{
    audit_note_once(audit,
                    "the capture seems to be merged from hosts whose clocks differ by %.1f s",
                    (double)lag / SECOND);
}

bool clocks_is_copy(struct audit *audit, const struct message *message, const struct repeat *repeat)
{
    struct clocks *clocks = &audit->clocks;

    /* Within a second, the path between two places may account for the delay. */
    if (!clocks->may_differ || (repeat->is_copy && repeat->delay < SECOND))
        return repeat->is_copy;

    struct lag *lag = find_lag(clocks, repeat->delay);

    if (repeat->elsewhere || lag) {
        /* The first copy at a lag may be no more than the PBA to a replay. */
        clocks->several |= repeat->elsewhere || ++lag->copies > 1;
        clocks->copies_lag = true;
        note_lag(audit, repeat->delay);
        return true;
    }
    /* A MAG has no cause to repeat an accepted PBU, least of all byte for byte. */
    if (message->content.type != MH_BINDING_UPDATE ||
        !copies_was_accepted(&audit->copies, repeat) || !may_be_merged(audit))
        return false;
    audit_note(audit,
               "it equals the accepted PBU of frame %ju, and is taken for a copy from a host whose "
               "clock differs by %.1f s; in a capture with one clock it would be a replay",
               repeat->frame, (double)repeat->delay / SECOND);
    add_lag(clocks, repeat->delay);
    return true;
}

static inline struct acceptance acceptance_of(const struct audit *audit,
                                              const struct exchange *exchange)
{
    const struct request *request = exchange->record;
    const struct peers *peers = request->peers;
    nanoseconds stated = request->timestamped ? mh_timestamp_to_time(request->timestamp) : 0;
    /* The bound keeps differences of offsets from overflowing. */
    bool usable = stated > 0 && stated < NEVER / 4 && request->time < NEVER / 4;
    nanoseconds offset = usable ? stated - request->time : 0;

    return (struct acceptance){
        .peers = peers,
        .time = request->time,
        .offset = offset,
        .drift = usable && peers->has_offset ? llabs(offset - peers->offset) : -1,
        .interface = audit->clocks.interface,
        .handoff = message_value(exchange->pbu, MH_OPTION_HANDOFF),
        .timestamped = usable,
    };
}

/* A clock's offset is steady. One that has jumped by much of the lag shows a faulty timestamp. */
static bool has_jumped(const struct acceptance *acceptance, nanoseconds lag)
{
    return acceptance->drift > lag / 2;
}

static bool shows_steady_lag(const struct acceptance *now, const struct acceptance *before)
{
    nanoseconds lag = llabs(now->offset - before->offset);

    return now->timestamped && before->timestamped && lag > 2 * MILLISECOND && now->drift >= 0 &&
           !has_jumped(now, lag) && !has_jumped(before, lag);
}

/* A handover cannot have come before the attachment, whatever the clocks say. */
static bool must_follow(const struct acceptance *second, const struct acceptance *first)
{
    return first->handoff == MH_HANDOFF_NEW_INTERFACE && second->handoff != first->handoff &&
           second->handoff != MH_HANDOFF_UNCHANGED;
}

static nanoseconds time_stated(const struct acceptance *acceptance)
{
    return acceptance->time + acceptance->offset;
}

/*
 * Whether the lower of two timestamps is better explained by the capture than by its MAG: it is
 * right by the capture's clock, or it is that of the attachment which a handover has followed.
 */
static bool seems_misplaced(const struct acceptance *now, const struct acceptance *before)
{
    return time_stated(now) < time_stated(before) &&
           (llabs(now->offset) <= NOTABLE_LAG || must_follow(before, now));
}

/* Whether the two may have been stamped by different clocks. */
static bool on_different_clocks(struct audit *audit, const struct acceptance *now,
                                const struct acceptance *before)
{
    struct clocks *clocks = &audit->clocks;
    bool timestamped = now->timestamped && before->timestamped;
    bool elsewhere = now->interface != before->interface;
    nanoseconds lag = llabs(now->offset - before->offset);

    if (timestamped && clocks->copies_lag && find_lag(clocks, lag))
        return true;
    if (now->peers == before->peers)
        return elsewhere && timestamped && lag > NOTABLE_LAG && !audit->complete;
    if (!timestamped)
        return clocks->copies_lag || (elsewhere && !audit->complete);
    if (has_jumped(now, lag) || has_jumped(before, lag))
        return false;
    if (shows_steady_lag(now, before))
        return true;
    if (must_follow(now, before))
        return false;
    if (lag <= NOTABLE_LAG)
        return elsewhere && !audit->complete;
    return elsewhere || seems_misplaced(now, before) || may_be_merged(audit);
}

static enum order order_of(struct audit *audit, const struct acceptance *now,
                           const struct acceptance *before)
{
    if (!audit->clocks.may_differ || !before->peers)
        return ORDER_CERTAIN;
    if (now->time < before->time && now->interface != before->interface)
        return ORDER_DOUBTFUL;
    if (!on_different_clocks(audit, now, before))
        return ORDER_CERTAIN;

    bool confirmed = now->timestamped && before->timestamped && !before->misplaced &&
                     time_stated(now) > time_stated(before);

    return confirmed ? ORDER_INCOMPLETE : ORDER_DOUBTFUL;
}

enum order clocks_order(struct audit *audit)
{
    const struct clocks *clocks = &audit->clocks;

    if (!clocks->compared)
        return ORDER_CERTAIN;

    struct acceptance now = acceptance_of(audit, clocks->compared);

    return order_of(audit, &now, &clocks->earlier_node->accepted);
}

/* Two MAGs' timestamps tell by how much the clocks that captured them differ. */
static void learn_lag(struct audit *audit, const struct acceptance *now,
                      const struct acceptance *before)
{
    nanoseconds lag = llabs(now->offset - before->offset);

    if (lag <= LEAST_LAG || now->peers == before->peers || !now->timestamped ||
        !before->timestamped || has_jumped(now, lag) || has_jumped(before, lag))
        return;
    add_lag(&audit->clocks, lag);
    if (lag > NOTABLE_LAG && now->drift < 0)
        audit->clocks.newcomer = now->peers;
    if (lag > NOTABLE_LAG && shows_steady_lag(now, before)) {
        audit->clocks.several |= before->drift >= 0;
        note_lag(audit, lag);
    }
}

void clocks_accept(struct audit *audit, const struct exchange *exchange)
{
    if (!audit->clocks.may_differ)
        return;

    struct acceptance now = acceptance_of(audit, exchange),
                      *last = &exchange->record->node->accepted;
    struct peers *peers = exchange->record->peers;

    if (peers == audit->clocks.newcomer) {
        audit->clocks.several |= now.drift >= 0 && now.drift <= LEAST_LAG;
        audit->clocks.newcomer = NULL;
    }
    learn_lag(audit, &now, &audit->clocks.latest);
    now.misplaced = last->peers == peers ? last->misplaced : time_stated(&now) < time_stated(last);
    peers->offset = now.offset;
    peers->has_offset = now.timestamped;
    audit->clocks.latest = *last = now;
}
