/* RFC 5847 3.2: the device's own restart. */
#include "conformance/peers/both/heartbeat.h"
#include "conformance/peers/both/revocation.h"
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

static void count_anyway(struct packet *packet)
{
    if (packet->from_device && is_heartbeat_response(packet))
        option(packet, MH_OPTION_RESTART_COUNTER)->counter++;
}

/* The third response follows the second restart, and gets the counter of the second response. */
static void count_first_restart_only(struct packet *packet)
{
    static unsigned seen;

    if (packet->from_device && is_heartbeat_response(packet) &&
        !(packet->message.flags & MH_HEARTBEAT_UNSOLICITED) && ++seen == 3)
        option(packet, MH_OPTION_RESTART_COUNTER)->counter--;
}

static void count_no_restart(struct packet *packet)
{
    static unsigned seen;

    if (packet->from_device && is_heartbeat_response(packet) && seen++)
        forget_counter(packet);
}

/* Only a restart that loses a session has to be counted. A MAG may have found the node again. */
static void bind_again(void)
{
    if (device()->role == DEVICE_MAG)
        mobile_detach_and_settle(main_mobile());
    heartbeat_bind();
}

/* Twice, since a counter that only tells the first start from later ones would pass once. */
CASE_FOR_BOTH(counter, "rfc5847/3.2/lma-restart-counter", "rfc5847/3.2/mag-restart-counter",
              "The Restart Counter rises with each restart, and not otherwise",
              {{"rfc5847/3.2/count-restarts", count_no_restart},
               {"rfc5847/3.2/counter-persists", count_first_restart_only},
               {"rfc5847/3.2/count-only-losses", count_anyway}},
              .mode = "heartbeat-restart")
{
    uint32_t counter = restart_counter();

    heartbeat_bind();
    presume_but_distort();

    struct packet *response = expect_heartbeat_response(heartbeat_request());

    judge_by("rfc5847/3.2/count-only-losses");
    expect_number(response, "Restart Counter", expect_restart_counter(response), counter);
    for (int round = 0; round < 2; round++) {
        presume();
        if (round)
            bind_again();
        device_restart();
        response = expect_heartbeat_response(heartbeat_request());
        judge_by(round ? "rfc5847/3.2/counter-persists" : "rfc5847/3.2/count-restarts");
        expect_counted_up(response, counter);
        counter = expect_restart_counter(response);
    }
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

/* An unchanged Restart Counter tells the MAGs that they need not register their nodes again. */
CASE(recovered_sessions, "rfc5847/3.2/lma-recovery-keeps-sessions",
     "After a restart that is not counted, a session works and its prefixes are still taken",
     &against_lma,
     {{"rfc5847/3.2/count-restarts", deny_binding},
      {"rfc5213/5.2/unique-prefixes", assign_first_prefixes}},
     .mode = "stored-sessions")
{
    heartbeat_bind();

    const struct session *session = first_session();
    uint32_t before = restart_counter();

    expect_binding(session);
    device_restart();
    if (restart_counter() != before)
        unsupported("the LMA has counted the restart");
    settle();
    judge();
    if (has_feature("forwarding"))
        expect_tunnel_to("mag2", session);
    expect_binding(session);
    if (!has_feature("multihoming"))
        return;
    judge_by("rfc5213/5.2/unique-prefixes");
    expect_other_session(exchange(on_other_interface(valid_pbu())), session);
}

static bool is_announcement(const struct packet *packet, const void *unused)
{
    (void)unused;
    return is_heartbeat_response(packet) && packet->message.flags & MH_HEARTBEAT_UNSOLICITED;
}

CASE_FOR_BOTH(announcement, "rfc5847/3.2/lma-announces-restart",
              "rfc5847/3.2/mag-announces-restart",
              "After a restart, each peer that had a binding gets an unsolicited response",
              {{"rfc5847/3.2/announce-restart", forget_counter}}, .mode = "heartbeat-restart",
              .also = {&beside_second_lma})
{
    const struct match *announcements = MATCH(.to = heartbeat_peer(), .test = is_announcement);
    bool has_other_peer = device()->role == DEVICE_LMA || has_second_lma();

    heartbeat_bind();
    if (has_other_peer)
        heartbeat_bind_witness();

    uint32_t before = restart_counter();

    disregard(announcements);
    heartbeats.other_announcements = 0;
    presume_but_distort();
    device_restart();
    judge();
    expect_counted_up(expect_packet(announcements, "an unsolicited Heartbeat Response"), before);
    if (!has_other_peer)
        return;
    for (nanoseconds end = clock_monotonic() + patience();
         !heartbeats.other_announcements && clock_monotonic() < end;)
        pass_time(patience() / 20);
    expect_that(NULL, heartbeats.other_announcements,
                "an unsolicited Heartbeat Response to the other peer too", "none");
}
