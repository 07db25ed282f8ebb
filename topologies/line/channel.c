#include "topologies/line/channel.h"

#include <math.h>
#include <stdlib.h>

/* Without a limit of its own, a queue is full when it is past both of these. */
#define DEFAULT_QUEUE_TIME (100 * MILLISECOND)
enum {
    DEFAULT_QUEUE_FRAMES = 16
};

/* From 0 to just below 1. */
static double draw(struct channel *channel, enum channel_chance chance)
{
    return erand48(channel->chances[chance].state);
}

static double fraction(int64_t probability)
{
    return (double)probability / IMPAIRMENT_CERTAIN;
}

static bool happens(struct channel *channel, enum channel_chance chance, int64_t probability)
{
    return probability && draw(channel, chance) < fraction(probability);
}

static void restart_chances(struct channel *channel)
{
    uint64_t seed = (uint64_t)channel->impairment.seed << 16 | channel->number;
    struct random seeds = channel->chances[CHANCE_LOSS] = random_from_seed(seed + 1);

    for (int chance = CHANCE_LOSS + 1; chance < CHANCES; chance++)
        channel->chances[chance] = random_from_seed(random_below(&seeds, INT64_MAX));
    channel->bad_state = false;
}

/* Takes a step of the two-state Markov chain, and returns whether it was in the bad state. */
static bool step_chain(struct channel *channel, double to_bad, double to_good)
{
    bool was_bad = channel->bad_state;

    if (draw(channel, CHANCE_LOSS) < (was_bad ? to_good : to_bad))
        channel->bad_state = !was_bad;
    return was_bad;
}

/*
 * The simple Gilbert model whose share of bad steps is `loss`, and whose bad runs have the mean
 * length `burst`. A loss too high for such short runs gets longer ones.
 */
static bool is_lost_in_burst(struct channel *channel)
{
    double loss = fraction(channel->impairment.loss), odds = loss / (1 - loss);
    double to_good = fmin(1000 / (double)channel->impairment.burst, 1 / odds);

    return step_chain(channel, to_good * odds, to_good);
}

static bool is_lost(struct channel *channel)
{
    const struct impairment *impairment = &channel->impairment;
    const struct gemodel *model = &impairment->gemodel;

    if (model->to_bad || model->good_loss) {
        bool bad = step_chain(channel, fraction(model->to_bad), fraction(model->to_good));

        return happens(channel, CHANCE_LOSS, bad ? model->bad_loss : model->good_loss);
    }
    if (impairment->burst && impairment->loss > 0 && impairment->loss < IMPAIRMENT_CERTAIN)
        return is_lost_in_burst(channel);
    return happens(channel, CHANCE_LOSS, impairment->loss);
}

static nanoseconds draw_delay(struct channel *channel)
{
    double first = draw(channel, CHANCE_JITTER), deviation = 2 * first - 1;

    if (channel->impairment.distribution == JITTER_NORMAL) /* the Box-Muller transform */
        deviation = sqrt(-2 * log(1 - first)) * cos(2 * M_PI * draw(channel, CHANCE_JITTER));

    nanoseconds delay =
        channel->impairment.delay + (nanoseconds)(deviation * (double)channel->impairment.jitter);

    return delay > 0 ? delay : 0;
}

/* Only jitter and `reorder` let a frame overtake. A delay that shrinks does not. */
static nanoseconds choose_arrival(struct channel *channel, nanoseconds sent)
{
    const struct impairment *impairment = &channel->impairment;
    nanoseconds arrival = sent + (impairment->jitter ? draw_delay(channel) : impairment->delay);

    if (happens(channel, CHANCE_REORDER, impairment->reorder)) {
        channel->counters.reordered++;
        return sent;
    }
    if (arrival > channel->last_arrival)
        return channel->last_arrival = arrival;
    return impairment->jitter ? arrival : ++channel->last_arrival;
}

static nanoseconds time_on_wire(const struct channel *channel, size_t size)
{
    int64_t rate = channel->impairment.rate;

    return rate ? (int64_t)size * 8 * SECOND / rate : 0;
}

static void discard(struct channel *channel, struct list *list, struct channel_frame *frame)
{
    list_remove(list, &frame->link);
    timer_stop(channel->timers, &frame->arrival);
    channel->held_bytes -= frame->size;
    channel->counters.held--;
    free(frame);
}

static void arrive(struct timer *timer)
{
    struct channel_frame *frame = CONTAINER_OF(timer, struct channel_frame, arrival);
    struct channel *channel = frame->channel;

    channel->counters.passed++;
    channel->deliver(channel, frame);
    discard(channel, &channel->delayed, frame);
}

/* Puts the first queued frame on the wire. Without a rate, the others follow at once. */
static void transmit(struct channel *channel, nanoseconds start)
{
    LIST_EACH(struct channel_frame, frame, &channel->queued, link) {
        nanoseconds sent = start + time_on_wire(channel, frame->size);

        list_remove(&channel->queued, &frame->link);
        channel->queued_bytes -= frame->size;
        list_append(&channel->delayed, &frame->link);
        timer_set(channel->timers, &frame->arrival, choose_arrival(channel, sent));
        if (sent > start) {
            timer_set(channel->timers, &channel->transmitter, sent);
            return;
        }
    }
}

/* It goes on from its deadline, so that a timer which fires late costs none of the rate. */
static void transmitter_is_free(struct timer *timer)
{
    transmit(CONTAINER_OF(timer, struct channel, transmitter), timer->deadline);
}

/* The frame on the wire counts as queued. */
static bool queue_is_full(const struct channel *channel)
{
    const struct queue_limit *limit = &channel->impairment.queue;

    if (!timer_running(&channel->transmitter))
        return false;

    int64_t frames = (int64_t)channel->queued.count + 1;
    nanoseconds wait = channel->transmitter.deadline - channel->timers->now +
                       time_on_wire(channel, channel->queued_bytes);

    if (limit->frames)
        return frames >= limit->frames;
    if (limit->time)
        return wait > limit->time;
    return wait > DEFAULT_QUEUE_TIME && frames > DEFAULT_QUEUE_FRAMES;
}

static void enqueue(struct channel *channel, struct bytes bytes)
{
    size_t size = bytes.size - channel->header_size;

    if (queue_is_full(channel) || channel->held_bytes + size > CHANNEL_MAX_BYTES) {
        channel->counters.queue_drops++;
        return;
    }

    struct channel_frame *frame = memory_resize(NULL, 1, sizeof(*frame) + bytes.size);

    *frame = (struct channel_frame){
        .arrival.expired = arrive, .channel = channel, .wrong_bit = FRAME_INTACT, .size = size};
    memcpy(frame->bytes, bytes.data, bytes.size);
    if (happens(channel, CHANCE_CORRUPT, channel->impairment.corrupt)) {
        frame->wrong_bit = (int64_t)(draw(channel, CHANCE_CORRUPT) * 8 * (double)size);
        channel->counters.corrupted++;
    }
    list_append(&channel->queued, &frame->link);
    channel->queued_bytes += size;
    channel->held_bytes += size;
    channel->counters.held++;
    if (!timer_running(&channel->transmitter))
        transmit(channel, channel->timers->now);
}

void channel_send(struct channel *channel, struct bytes bytes)
{
    channel->counters.received++;
    if (is_lost(channel)) {
        channel->counters.lost++;
        return;
    }
    enqueue(channel, bytes);
    if (happens(channel, CHANCE_DUPLICATE, channel->impairment.duplicate)) {
        channel->counters.duplicated++;
        enqueue(channel, bytes);
    }
}

void channel_flush(struct channel *channel)
{
    channel->counters.flushed += channel->counters.held;
    list_splice(&channel->delayed, &channel->queued);
    LIST_EACH(struct channel_frame, frame, &channel->delayed, link)
        discard(channel, &channel->delayed, frame);
    timer_stop(channel->timers, &channel->transmitter);
    channel->queued_bytes = 0;
    channel->last_arrival = 0;
}

static void await_step(struct channel *channel)
{
    if (channel->trace.count)
        timer_set(channel->timers, &channel->trace_timer,
                  channel->trace_start + channel->trace.steps->time);
    else
        timer_stop(channel->timers, &channel->trace_timer);
}

void channel_follow(struct channel *channel, struct trace trace)
{
    channel->trace = trace;
    channel->trace_start = channel->timers->now;
    await_step(channel);
}

void channel_change(struct channel *channel, const struct impairment_change *change)
{
    impairment_apply(&channel->impairment, change);
    if (change->clear)
        channel_follow(channel, (struct trace){0});
    if (change->clear || impairment_gives(change, IMPAIR_SEED))
        restart_chances(channel);
}

static void take_step(struct timer *timer)
{
    struct channel *channel = CONTAINER_OF(timer, struct channel, trace_timer);

    channel->trace.count--;
    channel_change(channel, &channel->trace.steps++->change);
    await_step(channel);
}

void channel_start(struct channel *channel)
{
    channel->transmitter.expired = transmitter_is_free;
    channel->trace_timer.expired = take_step;
    restart_chances(channel);
}
