/* The random events of a run. Each seed has its own network faults and its own mix of events. */
#include "daemons/simulation/world.h"

static struct host *any_mag(void)
{
    return &world.hosts[world_below((unsigned)world.plan->mag_count)];
}

static struct host *any_host(void)
{
    return world_percent(40) ? &world.hosts[LMA] : any_mag();
}

/* A random radio, or NULL if that one is moving. */
static struct radio *idle_radio(void)
{
    struct radio *radio = &world.radios[world_below((unsigned)world.radio_count)];

    return timer_running(&radio->departure) || timer_running(&radio->arrival) ? NULL : radio;
}

static void arrive(struct timer *timer)
{
    struct radio *radio = CONTAINER_OF(timer, struct radio, arrival);

    if (!radio_may_be_at(radio, radio->bound_for))
        return;
    if (radio->origin != NOWHERE && radio->origin != radio->bound_for)
        radio_announce(radio, radio->bound_for, radio->origin);
    radio_arrive(radio, radio->bound_for);
}

static void depart(struct timer *timer)
{
    struct radio *radio = CONTAINER_OF(timer, struct radio, departure);

    radio_leave(radio);
    world_after(&radio->arrival, radio->gap, arrive);
}

static void send_off(struct radio *radio, int mag, nanoseconds delay, bool reactive)
{
    radio->bound_for = mag;
    radio->origin = reactive ? radio->at : NOWHERE;
    radio->gap = world_duration(world_percent(10) ? 2 * DELETE_DELAY : 2 * SECOND);
    world_after(&radio->departure, delay, depart);
    traffic_accompany_move(radio, delay + radio->gap + 6 * world.faults.delay);
}

static void move(void)
{
    struct radio *radio = idle_radio();

    if (radio)
        send_off(radio, any_mag()->index, 0, false);
}

static void move_reactively(void)
{
    struct radio *radio = idle_radio();

    if (radio)
        send_off(radio, any_mag()->index, 0, world.plan->fast);
}

/* The node may leave before the MAGs are ready, go elsewhere, or stay. */
static void move_predictively(void)
{
    struct radio *radio = idle_radio();
    int target = any_mag()->index;

    if (!radio || !mag_at(radio->at) || target == radio->at || !world.plan->fast)
        return;
    radio_indicate_handover(radio, target);
    if (world_percent(10))
        target = any_mag()->index;

    nanoseconds delay = world_duration(2 * SECOND);

    if (world_percent(90))
        send_off(radio, target, delay, world_percent(10));
}

static void detach(void)
{
    struct radio *radio = idle_radio();

    if (radio)
        radio_leave(radio);
}

static void restart(struct timer *timer)
{
    host_start(CONTAINER_OF(timer, struct host, restart));
}

/* An LMA without its file can promise nothing until every MAG has refreshed or given up. */
static void lose_state(struct host *host)
{
    trace(plan_host_name(host->index), "LOSES ITS STATE");
    host_forget(host);
    EACH_RADIO(radio)
        if (radio->at == host->index) /* the MAG can no longer withdraw what it has advertised */
            radio->told.count = 0;
    if (host->index != LMA)
        return;
    EACH_NODE(node) {
        memset(node->flows, 0, sizeof(node->flows));
        node->unsure_until = world.timers.now + LIFETIME;
    }
    EACH_RADIO(radio)
        radio->granted.count = 0;
}

static void crash(void)
{
    struct host *host = any_host();

    if (!host->up)
        return;
    trace(plan_host_name(host->index), "CRASHES");
    host_crash(host);
    if (world_percent(10))
        lose_state(host);
    sabotage_at(MOMENT_CRASH);
    world_after(&host->restart, MILLISECOND + world_duration(2 * LIFETIME), restart);
}

static void cut(void)
{
    struct host *host = any_host();
    nanoseconds duration = world_duration(2 * LIFETIME);

    trace(plan_host_name(host->index), "IS CUT OFF for %.3f s", (double)duration / SECOND);
    host->cut_until = world.timers.now + duration;
}

static nanoseconds any_step(void)
{
    nanoseconds size = world_duration(world_percent(50) ? 10 * SECOND : 86400 * SECOND);

    return world_percent(50) ? size : -size;
}

static void step_all_clocks(void)
{
    nanoseconds step = any_step();

    trace("", "ALL CLOCKS STEP by %.3f s", (double)step / SECOND);
    world.epoch += step;
    world.last_skew = world.timers.now; /* for the messages that are on their way */
}

static void correct_clock(struct timer *timer)
{
    struct host *host = CONTAINER_OF(timer, struct host, correction);

    trace(plan_host_name(host->index), "ITS CLOCK IS SET RIGHT");
    host->clock_error = 0;
    world.last_skew = world.timers.now;
}

static void step_one_clock(void)
{
    struct host *host = any_host();

    host->clock_error = any_step();
    trace(plan_host_name(host->index), "ITS CLOCK IS OFF by %.3f s",
          (double)host->clock_error / SECOND);
    world_after(&host->correction, world_duration(LIFETIME), correct_clock);
}

static void change_wan(void)
{
    struct host *host = any_mag();
    unsigned index = world_below(WANS);
    struct wan *wan = &host->wans[index];

    if (!world.plan->mags[host->index].has_wans)
        return;
    wan->generation += world_percent(30);
    wan->down = world_percent(30);
    wan->silent = !wan->down && world_percent(25);
    trace(plan_host_name(host->index), "WAN%u IS %s, with address %u", index + 1,
          wan->down     ? "DOWN"
          : wan->silent ? "SILENT"
                        : "UP",
          wan->generation);
    host_report_wans(host);
}

static void reload(void)
{
    struct host *host = any_host();

    trace(plan_host_name(host->index), "RELOADS");
    host_reload(host);
}

static const struct event_kind {
    void (*act)(void);
    unsigned weight;
    unsigned share; /* the percentage of seeds that have it at all */
    bool extended;  /* only extended plans have it */
} event_kinds[] = {
    {move, 6, 100, false},
    {move_reactively, 4, 60, false},
    {move_predictively, 6, 60, false},
    {detach, 1, 60, false},
    {crash, 4, 70, false},
    {cut, 1, 30, false},
    {step_all_clocks, 1, 15, false},
    {step_one_clock, 1, 10, false},
    {change_wan, 6, 70, false},
    {reload, 1, 20, false},
    {operator_change_flow, 6, 60, false},
    {operator_revoke, 1, 25, false},
    {operator_notify, 2, 40, false},
    {operator_share_prefix, 6, 60, true},
};

static unsigned weights[ARRAY_LENGTH(event_kinds)], total_weight;

void storm_begin(void)
{
    struct network_faults *faults = &world.faults;

    faults->delay = 100 * MICROSECOND + world_duration(40 * MILLISECOND);
    faults->jitter = world_percent(60) ? 60 * MILLISECOND : 0;
    faults->loss = world_percent(50) ? world_below(40) : 0;
    faults->duplication = world_percent(40) ? world_below(30) : 0;
    faults->lateness = world_percent(40) ? world_below(30) : 0;
    faults->slow_policy = world.late_policy ? world_below(60) : 0;
    trace("", "--- storm: %u%% of messages are lost, %u%% repeated and %u%% late", faults->loss,
          faults->duplication, faults->lateness);
    total_weight = 0;
    for (size_t i = 0; i < ARRAY_LENGTH(event_kinds); i++) {
        const struct event_kind *kind = &event_kinds[i];
        bool happens = (!kind->extended || world.plan->extended) && world_percent(kind->share);

        total_weight += weights[i] = happens ? kind->weight : 0;
    }
    EACH_RADIO(radio)
        if (world_percent(80))
            send_off(radio, any_mag()->index, 0, false);
}

void storm_event(void)
{
    size_t i = 0;

    for (unsigned choice = world_below(total_weight); choice >= weights[i]; i++)
        choice -= weights[i];
    event_kinds[i].act();
    traffic_accompany_event();
}

/* An uplink that is down may stay so, if the other works. */
static void repair_wans(struct host *host)
{
    for (int wan = 0; wan < WANS; wan++)
        host->wans[wan].silent = false;
    if (host->wans[0].down && host->wans[1].down) {
        host->wans[world_below(WANS)].down = false;
        host_report_wans(host);
    }
}

void storm_end(void)
{
    world.faults = (struct network_faults){.delay = world.faults.delay};
    EACH_MAG(host)
        repair_wans(host);
    EACH_HOST(host) {
        host->cut_until = 0;
        if (timer_running(&host->correction))
            world_after(&host->correction, 0, correct_clock);
        if (!host->up)
            world_after(&host->restart, MILLISECOND, restart);
    }
    EACH_RADIO(radio) {
        radio->gap %= SECOND;
        if (timer_running(&radio->arrival))
            world_after(&radio->arrival, radio->gap, arrive);
    }
}
