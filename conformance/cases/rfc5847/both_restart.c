/* RFC 5847 3.2: the device's restart, and its peer's. */
#include "conformance/peers/both/heartbeat.h"
#include "conformance/peers/both/tunnel.h"
#include "conformance/peers/lma/lma.h"
#include "conformance/peers/mag/mag.h"
#include "conformance/runner/device.h"

static uint32_t restart_counter(void)
{
    return expect_restart_counter(expect_heartbeat_response(heartbeat_request()));
}

static void expect_counted_up(const struct packet *response, uint32_t before)
{
    uint32_t after = expect_restart_counter(response);

    expect_that(response, (int32_t)(after - before) > 0,
                text_format("a Restart Counter above %u", before).string, "%u", after);
}

static void forget_counter(struct packet *packet)
{
    if (packet->from_device && is_heartbeat_response(packet))
        option(packet, MH_OPTION_RESTART_COUNTER)->counter = 0;
}

/* Twice, since a counter that only tells the first start from later ones would pass once. */
CASE_FOR_BOTH(counter, "rfc5847/3.2/lma-restart-counter", "rfc5847/3.2/mag-restart-counter",
              "The Restart Counter rises with each restart, and not otherwise",
              {{"rfc5847/3.2/count-restarts", forget_counter},
               {"rfc5847/3.2/counter-persists", NULL},
               {"rfc5847/3.2/count-only-losses", NULL}},
              .mode = "heartbeat-restart")
{
    uint32_t counter = restart_counter();

    heartbeat_bind();

    struct packet *response = expect_heartbeat_response(heartbeat_request());

    judge_by("rfc5847/3.2/count-only-losses");
    expect_number(response, "Restart Counter", expect_restart_counter(response), counter);
    for (int round = 0; round < 2; round++) {
        presume();
        device_restart();
        response = expect_heartbeat_response(heartbeat_request());
        judge_by(round ? "rfc5847/3.2/counter-persists" : "rfc5847/3.2/count-restarts");
        expect_counted_up(response, counter);
        counter = expect_restart_counter(response);
    }
}

static void count_anyway(struct packet *packet)
{
    if (packet->from_device && is_heartbeat_response(packet))
        option(packet, MH_OPTION_RESTART_COUNTER)->counter++;
}

CASE_FOR_BOTH(recovery, "rfc5847/3.2/lma-recovery-keeps-counter",
              "rfc5847/3.2/mag-recovery-keeps-counter",
              "The Restart Counter stays as it is after a restart that loses no session",
              {{"rfc5847/3.2/count-only-losses", count_anyway}}, .mode = "stored-sessions")
{
    heartbeat_bind();

    uint32_t before = restart_counter();

    device_restart();
    presume_but_distort();

    const struct packet *response = expect_heartbeat_response(heartbeat_request());

    judge();
    expect_number(response, "Restart Counter", expect_restart_counter(response), before);
}

static bool is_announcement(const struct packet *packet, const void *unused)
{
    (void)unused;
    return is_heartbeat_response(packet) && packet->message.flags & MH_HEARTBEAT_UNSOLICITED;
}

CASE_FOR_BOTH(announcement, "rfc5847/3.2/lma-announces-restart",
              "rfc5847/3.2/mag-announces-restart",
              "After a restart, a peer that had a binding gets an unsolicited response",
              {{"rfc5847/3.2/announce-restart", forget_counter}}, .mode = "heartbeat-restart")
{
    const struct match *announcements = MATCH(.to = heartbeat_peer(), .test = is_announcement);

    heartbeat_bind();

    uint32_t before = restart_counter();

    disregard(announcements);
    presume_but_distort();
    device_restart();
    judge();
    expect_counted_up(expect_packet(announcements, "an unsolicited Heartbeat Response"), before);
}

/* Returns once the device has had responses in time, and so knows the runner's counter. */
static void bind_and_be_known(void)
{
    nanoseconds deadline = clock_monotonic() + 4 * (device()->heartbeat_interval + patience());

    heartbeat_bind();
    while (heartbeats.timely_answers < 2) {
        if (clock_monotonic() > deadline)
            inconclusive("the runner is too slow to answer within the heartbeat interval");
        expect_heartbeat_request();
    }
    expect_heartbeat_response(heartbeat_request());
    if (device()->role == DEVICE_LMA) {
        expect_tunnel_to("mag2", first_session());
        witness_session();
    } else {
        expect_mag_tunnels(mobile_uplink(main_mobile()));
        disregard(registrations_of(main_mobile()));
    }
}

/* What follows is the device's choice: a MAG may register the node again, or stop serving it. */
static void expect_binding_invalidated(void)
{
    nanoseconds allowance = 2 * device()->heartbeat_interval + patience();

    if (device()->role == DEVICE_LMA)
        expect_traffic_stops_by(first_session(), clock_time_of_day() + allowance);
    else if (!await(registrations_of(main_mobile()), allowance))
        expect_mag_drops(mobile_uplink(main_mobile()), "a packet of the session that the LMA lost");
}

static void overlook_counter(struct packet *packet)
{
    if (is_heartbeat_response(packet) && address_equal(&packet->ip.source, heartbeat_peer()))
        option(packet, MH_OPTION_RESTART_COUNTER)->counter -= heartbeats.restarts;
}

CASE_FOR_BOTH(peer_restart, "rfc5847/3.2/lma-notices-restart", "rfc5847/3.2/mag-notices-restart",
              "Another Restart Counter in a response invalidates the peer's bindings",
              {{"rfc5847/3.2/store-peer-counter", overlook_counter}}, .needs = "restart-recovery",
              .mode = "heartbeat-timers")
{
    bind_and_be_known();
    judge();
    heartbeats.restarts++;
    expect_binding_invalidated();
}

static void ignore_announcement(struct packet *packet)
{
    if (!packet->from_device && is_announcement(packet, NULL))
        shim_drop();
}

CASE_FOR_BOTH(peer_announcement, "rfc5847/3.2/lma-heeds-announcement",
              "rfc5847/3.2/mag-heeds-announcement",
              "An unsolicited response counts, whatever its sequence number",
              {{"rfc5847/3.2/heed-announcement", ignore_announcement}}, .needs = "restart-recovery",
              .mode = "heartbeat-timers")
{
    bind_and_be_known();
    judge();
    heartbeats.treatment = HEARTBEATS_UNANSWERED;
    heartbeats.restarts++;
    transmit(heartbeat_announcement());
    expect_binding_invalidated();
}
