#include "daemons/simulation/world.h"

#include <stdio.h>

#include "daemons/mag/ext/multipath/config.h"

#define START (1000 * SECOND)
/* Messages in flight, and limited retransmissions, have ended after this time. */
#define DRAIN_TIME (8 * SECOND)
/* A message that is lost for good is made up for by the next refresh, or by an expiry. */
#define SETTLE_TIME (LIFETIME + DELETE_DELAY + DRAIN_TIME)
/* RFC 5213 6.9.1.2 rule 9: a MAG whose clock is wrong waits this long. */
#define CLOCK_RETRY (300 * SECOND)
enum {
    MAX_EVENTS = 32,
    MAX_STEPS = 50000,
};

struct world world;

const char *check_name(enum check check)
{
    static const char *const names[] = {
        [CHECK_OWNER] = "a prefix has one owner",
        [CHECK_KEEPING] = "a node keeps its prefixes",
        [CHECK_FLOWS] = "the operator's flows last",
        [CHECK_SERVICE] = "every attached node is served",
        [CHECK_AGREEMENT] = "both sides agree",
        [CHECK_FORWARDING] = "packets pass each way",
        [CHECK_LEFTOVERS] = "nothing is left",
        [CHECK_MEMORY] = "all memory is freed",
        [CHECK_WIRE] = "every message can be read",
        [CHECK_QUIET] = "the network becomes quiet",
        [CHECK_RECEIVER] = "no packet reaches another node",
        [CHECK_LOOP] = "no packet loops",
        [CHECK_COPIES] = "no daemon duplicates a packet",
        [CHECK_ACCOUNTS] = "every packet is passed on or counted",
        [CHECK_LOSSLESS] = "a fast handover loses nothing",
        [CHECK_ORDER] = "a fast handover reorders nothing",
    };

    return names[check];
}

void world_trace(const char *who, const char *text)
{
    printf("# %10.6f %-5s %s\n", (double)(world.timers.now - START) / SECOND, who, text);
}

void world_fail(enum check check, const char *text)
{
    if (world.failed)
        return;
    trace("", "FAILED: %s", text);
    world.failed = true;
    world.failed_check = check;
    world.failure = text_format("%s", text);
}

unsigned world_below(unsigned limit)
{
    return (unsigned)random_below(&world.random, limit);
}

bool world_percent(unsigned percent)
{
    return percent && world_below(100) < percent;
}

nanoseconds world_duration(nanoseconds most)
{
    uint64_t limit = (uint64_t)most >> 3 * world_below(4);

    return (nanoseconds)random_below(&world.random, limit + 1);
}

void world_after(struct timer *timer, nanoseconds delay, void (*expired)(struct timer *timer))
{
    timer->expired = expired;
    timer_set(&world.timers, timer, world.timers.now + delay);
}

static void set_clocks(nanoseconds now)
{
    world.timers.now = world.traffic.timers.now = now;
    EACH_HOST(host) {
        host->platform.timers.now = now;
        host->platform.timers.epoch = world.epoch + host->clock_error;
    }
}

static void end_step(void)
{
    EACH_HOST(host)
        if (host->up)
            store_settle(&host->platform.store);
    safety_check();
    expect(CHECK_QUIET, ++world.steps < MAX_STEPS, "there is no end after %d steps", MAX_STEPS);
}

static struct timers *next_due(void)
{
    struct timers *next = &world.timers;

    EACH_HOST(host)
        if (host->up && timers_next_deadline(&host->platform.timers) < timers_next_deadline(next))
            next = &host->platform.timers;
    return timers_next_deadline(&world.traffic.timers) < timers_next_deadline(next)
               ? &world.traffic.timers
               : next;
}

void world_pass(nanoseconds duration)
{
    nanoseconds end = world.timers.now + duration;

    end_step();
    for (struct timers *next; !world.failed && timers_next_deadline(next = next_due()) <= end;) {
        nanoseconds due = timers_next_deadline(next);

        set_clocks(due > world.timers.now ? due : world.timers.now);
        timers_fire_one(next);
        if (next != &world.traffic.timers) /* a data packet changes no binding */
            end_step();
    }
    if (!world.failed)
        set_clocks(end);
}

static void begin(void)
{
    for (int i = 0; i < HOSTS; i++)
        world.hosts[i].index = i;
    set_clocks(START);
    radios_create();
    EACH_HOST(host) {
        if (world.tracing)
            printf("# --- %s.conf\n%s", plan_host_name(host->index),
                   world.plan->texts[host->index]);
        host_start(host);
    }
}

static void storm(void)
{
    storm_begin();
    for (unsigned left = 1 + world_below(MAX_EVENTS); left > 0 && !world.failed; left--) {
        storm_event();
        world_pass(world_duration(12 * SECOND));
    }
}

static bool waits_for_clock(void)
{
    EACH_MAG(host)
        LIST_EACH(struct mag_session, session, &host->mag.sessions, in_mag)
            if (session->state == MAG_REJECTED && session->status == MH_STATUS_TIMESTAMP_MISMATCH)
                return world.last_skew &&
                       world.timers.now < world.last_skew + CLOCK_RETRY + DRAIN_TIME;
    return false;
}

/* Only every fourth bulk refresh names each path, so such sessions take longer to settle. */
static bool has_bulk_refreshes(void)
{
    EACH_RADIO(radio)
        if (radio_session(radio) &&
            multipath_profile(mag_session_profile(radio_session(radio)))->bulk_refresh)
            return true;
    return false;
}

static void calm(void)
{
    trace("", "--- calm");
    storm_end();
    world_pass(DRAIN_TIME);
    operator_readmit();
    while (!world.failed && waits_for_clock())
        world_pass(DRAIN_TIME);
    world_pass(SETTLE_TIME + (has_bulk_refreshes() ? 2 * LIFETIME : 0));
}

static void inspect(void)
{
    trace("", "--- inspection");
    sabotage_at(MOMENT_QUIET);
    safety_check();
    operator_check_flows();
    agreement_check();
    forwarding_check();
}

/* The handover's stream is on one prefix only, so the inspection is repeated for all the others. */
static void hand_over(void)
{
    uint64_t before = world.traffic.counts.lossless_handovers;

    lossless_handover();
    if (world.failed || world.traffic.counts.lossless_handovers == before)
        return;
    world_pass(SETTLE_TIME);
    if (!world.failed)
        inspect();
}

static void empty(void)
{
    trace("", "--- everything leaves");
    EACH_RADIO(radio)
        radio_leave(radio);
    operator_delete_flows();
    world_pass(SETTLE_TIME);
    sabotage_at(MOMENT_EMPTY);
    leftovers_check();
}

static void end(void)
{
    EACH_HOST(host) {
        host_crash(host);
        host_forget(host);
    }
    network_empty();
    engine_empty_tunnels();
    timers_free(&world.timers);
}

void world_run(struct run run)
{
    static void (*const phases[])(void) = {begin, storm, calm, inspect, hand_over, empty};
    const struct plan *plan = plan_for(run.seed, run.extended);
    long blocks = leftovers_blocks();

    memset(&world, 0, sizeof(world));
    world.plan = plan;
    world.random = random_from_seed(run.seed);
    world.traffic.random = random_from_seed(~run.seed);
    world.epoch = 1700000000 * SECOND;
    world.tracing = run.tracing;
    world.late_policy = run.late_policy;
    world.no_packets = run.no_packets;
    world.sabotage = run.sabotage;
    for (size_t i = 0; i < ARRAY_LENGTH(phases) && !world.failed; i++)
        phases[i]();
    end();
    expect(CHECK_MEMORY, leftovers_blocks() == blocks, "%ld blocks are still allocated",
           leftovers_blocks() - blocks);
}
