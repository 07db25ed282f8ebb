/* Stands in for lifecycle/ and os/: starts and kills a core, and keeps what outlives it. */
#include "daemons/mag/ext/multipath/multipath.h"
#include "daemons/mag/tests/idle_io.h"
#include "daemons/simulation/world.h"

static struct host *host_of(struct platform *platform)
{
    return CONTAINER_OF(platform, struct host, platform);
}

struct lma *the_lma(void)
{
    return world.hosts[LMA].up ? &world.hosts[LMA].lma : NULL;
}

struct mag *mag_at(int index)
{
    return index != NOWHERE && world.hosts[index].up ? &world.hosts[index].mag : NULL;
}

void host_forget(struct host *host)
{
    memory_store_clear(&host->stored);
    host->has_lost_state = true;
}

static void restore(struct host *host)
{
    MEMORY_STORE_EACH(record, &host->stored) {
        enum store_outcome outcome = host->index == LMA
                                         ? lma_restore(&host->lma, record->key, record->value)
                                         : mag_restore(&host->mag, record->key, record->value);

        expect(CHECK_KEEPING, outcome == STORE_WHOLE, "%s cannot restore all of %s",
               plan_host_name(host->index), text_escape(record->key).string);
    }
    memory_store_attach(&host->stored, &host->platform.store);
}

static void note_peer(struct platform *platform, const struct in6_addr *added)
{
    struct host *host = host_of(platform);

    if (added && !address_listed(added, host->peers, host->peer_count))
        host->peers[host->peer_count++] = *added;
}

static void note_event(void *context, const struct journal_event *event)
{
    const struct host *host = context;

    if (host->index == LMA && strcmp(event->kind, "peer-restarted") == 0)
        safety_note_restart_seen(plan_host_at(event->peer));
    if (host->up)
        trace(plan_host_name(host->index), "  %s %s%s%s %s", event->kind,
              text_escape(event->node).string, event->state ? " -> " : "",
              event->state ? event->state : "", event->text ? event->text : "");
}

void host_report_wans(struct host *host)
{
    struct in6_addr addresses[MAX_WANS][2] = {0};

    if (!host->up || !world.plan->mags[host->index].has_wans)
        return;
    for (int wan = 0; wan < WANS; wan++)
        for (int ipv4 = 0; ipv4 < 2 && !host->wans[wan].down; ipv4++)
            addresses[wan][ipv4] =
                plan_wan_address(host->index, wan, host->wans[wan].generation, ipv4);
    mag_wans_changed(&host->mag, addresses);
}

static void report_interfaces(struct host *host)
{
    host_report_wans(host);
    EACH_RADIO(radio)
        radio_report(radio, host->index);
}

static void start_lma(struct host *host)
{
    lma_init(&host->lma, &host->platform, world.plan->lma_config);
    restore(host);
}

static void start_mag(struct host *host)
{
    host->io = idle_io();
    host->io.send_frame = stack_hear_frame;
    host->io.send_to_dhcp_client = stack_hear_delegation;
    mag_init(&host->mag, &host->platform, &host->io, world.plan->mag_configs[host->index]);
    restore(host);
    report_interfaces(host);
    mag_restored(&host->mag);
}

static void open_platform(struct host *host)
{
    struct platform *platform = &host->platform;

    platform_init(platform, &host->forwarding, world_below(UINT32_MAX));
    platform->timers.now = world.timers.now;
    platform->timers.epoch = world.epoch + host->clock_error;
    /* Slices are tiny and far apart, so that other events fall between them. */
    platform->slices.size = 2;
    platform->slices.pause = MILLISECOND;
    platform->send = network_send;
    platform->conclude = operator_conclude;
    platform->journal.publish = note_event;
    platform->journal.context = host;
    platform->heartbeats.restart_counter = host->restart_counter +=
        host->has_lost_state; /* RFC 5847 3.2 */
    platform->heartbeats.peers_changed = note_peer;
    engine_start(host);
    if (world.late_policy)
        policy_answer_late(host);
}

void host_start(struct host *host)
{
    timer_stop(&world.timers, &host->restart);
    if (host->up)
        return;
    trace(plan_host_name(host->index), "STARTS");
    host->up = true;
    open_platform(host);
    for (size_t i = 0; host->has_lost_state && i < host->peer_count; i++)
        heartbeat_announce_restart(&host->platform, &host->peers[i]);
    host->has_lost_state = false;
    (host->index == LMA ? start_lma : start_mag)(host);
}

/* Nothing is sent or stored from here on, so freeing the core acts like SIGKILL. */
void host_crash(struct host *host)
{
    if (!host->up)
        return;
    host->up = false;
    host->platform.store.put = NULL;
    for (int i = 0; i < COUNTER_KINDS; i++)
        world.counters[i] += host->platform.journal.counters[i];
    if (host->index == LMA)
        lma_free(&host->lma);
    else
        mag_free(&host->mag);
    expect(CHECK_LEFTOVERS, !host->platform.timers.count, "%s is freed, and has %zu timers",
           plan_host_name(host->index), host->platform.timers.count);
    engine_stop(host);
    forward_table_free(host->platform.forwarding);
    platform_free(&host->platform);
}

void host_reload(struct host *host)
{
    if (host->up && host->index == LMA) {
        lma_reconfigure(&host->lma, world.plan->lma_config);
    } else if (host->up) {
        mag_reconfigure(&host->mag, world.plan->mag_configs[host->index]);
        report_interfaces(host);
    }
}
