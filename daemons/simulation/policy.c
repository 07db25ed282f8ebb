/* With --late-policy, each daemon's policy store answers after a random delay. */
#include <stdlib.h>

#include "daemons/simulation/world.h"

#define USUAL_DELAY (50 * MILLISECOND)
/* Long enough for a PBU to be retransmitted, or a node to move on, while the look-up is pending. */
#define LONGEST_DELAY (3 * SECOND)

struct pending_answer {
    struct timer timer;
    struct policy_query *query;
};

static const char *asker(const struct policy_query *query)
{
    return plan_host_name(CONTAINER_OF(query->policy, struct host, platform.policy)->index);
}

static void answer(struct timer *timer)
{
    struct pending_answer *pending = CONTAINER_OF(timer, struct pending_answer, timer);
    struct policy_query *query = pending->query;

    trace(asker(query), "GETS THE PROFILE of %s", text_escape(query->identifier).string);
    free(pending);
    world.late_answers++;
    late_policy_answer(query);
}

static void start(struct policy_query *query)
{
    struct pending_answer *pending = query->backend_state = memory_new(sizeof(*pending));
    bool slow = world_percent(world.faults.slow_policy);
    nanoseconds delay =
        slow ? LONGEST_DELAY - world_duration(LONGEST_DELAY) : world_duration(USUAL_DELAY);

    trace(asker(query), "ASKS FOR THE PROFILE of %s", text_escape(query->identifier).string);
    if (slow)
        safety_note_delay(node_named(query->identifier), delay);
    pending->query = query;
    world_after(&pending->timer, delay, answer);
}

static void cancel(struct policy_query *query)
{
    struct pending_answer *pending = query->backend_state;

    timer_stop(&world.timers, &pending->timer);
    free(pending);
    world.cancelled_lookups++;
}

void policy_answer_late(struct host *host)
{
    late_policy_attach(&host->policy_store, &host->platform.policy);
    host->policy_store.on_start = start;
    host->policy_store.on_cancel = cancel;
}
