#include "daemons/core/platform.h"

#define STRANGER_INTERVAL (10 * MILLISECOND)
#define SLICE_PAUSE (10 * MICROSECOND)
enum {
    STRANGER_BURST = 50,
    SLICE_SIZE = 256,
    STEPS_PER_TURN = 32, /* a turn may send a message, or change the kernel's routes */
};

void platform_init(struct platform *platform, struct forward_table *forwarding, uint64_t seed)
{
    *platform = (struct platform){
        .random = random_from_seed(seed),
        .forwarding = forwarding,
        .slices = {SLICE_SIZE, SLICE_PAUSE},
        .journal.clock = &platform->timers,
    };
    platform->transaction_sequence = (uint16_t)random_below(&platform->random, UINT16_MAX);
}

void platform_free(struct platform *platform)
{
    heartbeat_free(platform);
    table_free(&platform->nat_paths);
    policy_close_file(&platform->policy);
    table_free(&platform->transactions_by_key);
    timers_free(&platform->timers);
}

nanoseconds platform_end_of_turns(const struct platform *platform, size_t turns)
{
    size_t slice = turns ? (turns - 1) * STEPS_PER_TURN / platform->slices.size : 0;

    return platform->timers.now + (nanoseconds)slice * platform->slices.pause;
}

void platform_run_in_turn(struct platform *platform, struct timer *timer, size_t *turn)
{
    nanoseconds due = platform_end_of_turns(platform, ++*turn);

    if (due > platform->timers.now) {
        timer_set(&platform->timers, timer, due);
        return;
    }
    timer_stop(&platform->timers, timer);
    timer->expired(timer);
}

void platform_reconfigured(struct platform *platform)
{
    if (platform->reconfigured)
        platform->reconfigured(platform);
}

void platform_send(struct platform *platform, const struct in6_addr *destination,
                   const struct mh_message *message)
{
    platform->send(platform, &in6addr_any, destination, message);
}

uint32_t platform_new_key(struct platform *platform)
{
    if (!platform->last_key)
        platform->last_key = (uint32_t)random_below(&platform->random, UINT32_MAX);
    return ++platform->last_key ? platform->last_key : ++platform->last_key;
}

void platform_reserve_key(struct platform *platform, uint32_t key)
{
    if (key && (!platform->last_key || key - platform->last_key < INT32_MAX))
        platform->last_key = key;
}

bool platform_may_answer_stranger(struct platform *platform, const struct in6_addr *stranger)
{
    if (rate_allow(&platform->stranger_replies, platform->timers.now, STRANGER_INTERVAL,
                   STRANGER_BURST))
        return true;
    journal_drop(&platform->journal, DROP_REPLY_RATE, "no answer for %s",
                 address_text(stranger).string);
    return false;
}
