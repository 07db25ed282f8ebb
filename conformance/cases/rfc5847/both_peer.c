/* RFC 5847 3 and 3.2: what a device concludes about one of its peers, and only about that one. */
#include "conformance/peers/both/heartbeat.h"
#include "conformance/peers/both/revocation.h"

enum {
    /* More than the default MISSING_HEARTBEATS_ALLOWED, with the request that finds it exceeded. */
    MISSED_REQUESTS = 6,
    LONG_LIFETIME = 15, /* a minute */
};

static const struct session *session; /* at an LMA */

static void let_device_catch_up(void)
{
    expect_heartbeat_response(heartbeat_request());
    settle();
}

/* Returns once the device has had responses in time, and so knows the runner's counter. */
static void give_restart_counter(void)
{
    nanoseconds deadline = clock_monotonic() + 4 * (device()->heartbeat_interval + patience());

    disregard(heartbeat_requests());
    for (heartbeats.timely_answers = 0; heartbeats.timely_answers < 2;) {
        if (clock_monotonic() > deadline)
            inconclusive("the runner is too slow to answer within the heartbeat interval");
        expect_heartbeat_request();
    }
    let_device_catch_up();
}

static void bind_and_give_counter(void)
{
    if (device()->role == DEVICE_LMA)
        require_feature("forwarding");
    heartbeat_bind();
    give_restart_counter();
    if (device()->role == DEVICE_LMA) {
        session = first_session();
        expect_tunnel_to("mag2", session);
    } else {
        expect_mag_tunnels(mobile_probe(main_mobile(), true));
        disregard(registrations_of(main_mobile()));
    }
}

/*
 * What follows is the device's choice: a MAG may register the node again, or stop serving it.
 * Returns whether it has registered the node again.
 */
static bool expect_binding_invalidated(void)
{
    nanoseconds allowance = 2 * device()->heartbeat_interval + patience() + settle_time();

    if (device()->role == DEVICE_LMA)
        expect_tunnelling_ends_by(session, clock_time_of_day() + allowance, let_device_catch_up);
    else if (await(registrations_of(main_mobile()), allowance))
        return true;
    else
        expect_no_prefix_carried(main_mobile(), "the packets of a session that the LMA lost",
                                 let_device_catch_up);
    return false;
}

/* No refresh is due within a case, so a PBU shows that the MAG has given the binding up. */
static void expect_mobile_valid(const struct mobile *mobile)
{
    if (mobile->last_pba->message.lifetime < LONG_LIFETIME)
        unsupported("the MAG asks for so short a lifetime that a refresh may be due");
    expect_mobile_kept(mobile);
    expect_none(registrations_of(mobile), "PBU for a binding that is still valid");
}

static void expect_binding_valid(void)
{
    if (device()->role == DEVICE_LMA)
        expect_tunnel_to("mag2", session);
    else
        expect_mobile_valid(main_mobile());
}

static bool is_response_of_watched_peer(const struct packet *packet)
{
    return is_heartbeat_response(packet) && address_equal(&packet->ip.source, heartbeat_peer());
}

static void overlook_counter(struct packet *packet)
{
    if (is_response_of_watched_peer(packet))
        option(packet, MH_OPTION_RESTART_COUNTER)->counter -= heartbeats.restarts;
}

static const struct variant lower_counter = {"lower-counter", "also a lower one", .value = -1};
static const struct variant upper_half = {
    "upper-bits", "also one that differs only in its upper 16 bits", .value = 0x10000};

CASE_FOR_BOTH(peer_restart, "rfc5847/3.2/lma-notices-restart", "rfc5847/3.2/mag-notices-restart",
              "Another Restart Counter in a response invalidates the peer's bindings",
              {{"rfc5847/3.2/store-peer-counter", overlook_counter}}, .needs = "restart-recovery",
              .mode = "heartbeat-timers", .also = {&lower_counter, &upper_half})
{
    bind_and_give_counter();
    judge();
    heartbeats.restarts += variant() ? (uint32_t)variant()->value : 1;
    expect_binding_invalidated();
}

CASE(every_session, "rfc5847/3.2/mag-restart-of-every-session",
     "The LMA's restart invalidates the binding of each node", &against_mag,
     {{"rfc5847/3.2/store-peer-counter", overlook_counter}}, .needs = "restart-recovery",
     .mode = "heartbeat-timers")
{
    struct mobile *witness = witness_mobile();

    access_link(witness->port);
    mobile_register(witness);
    bind_and_give_counter();
    disregard(registrations_of(witness));
    judge();
    heartbeats.restarts++;
    expect_binding_invalidated();
    if (!await(registrations_of(witness), patience()))
        expect_no_prefix_carried(witness, "the packets of a session that the LMA lost",
                                 let_device_catch_up);
}

static void see_restart_in_each_response(struct packet *packet)
{
    static uint32_t seen;

    if (is_response_of_watched_peer(packet))
        option(packet, MH_OPTION_RESTART_COUNTER)->counter += ++seen;
}

CASE_FOR_BOTH(second_restart, "rfc5847/3.2/lma-stores-new-counter",
              "rfc5847/3.2/mag-stores-new-counter",
              "A binding made after the peer's restart lasts until the next restart",
              {{"rfc5847/3.2/store-peer-counter", see_restart_in_each_response}},
              .needs = "restart-recovery", .mode = "heartbeat-timers")
{
    bind_and_give_counter();
    heartbeats.restarts++;

    bool registered = expect_binding_invalidated();

    if (device()->role == DEVICE_LMA)
        session = establish(session->pbu);
    else if (!registered)
        unsupported("the MAG does not register the node again by itself");
    settle();
    if (device()->role == DEVICE_MAG)
        disregard(registrations_of(main_mobile()));
    judge();
    for (int round = 0; round < 3; round++) {
        pass_time(device()->heartbeat_interval);
        expect_binding_valid();
    }
    presume();
    give_restart_counter();
    judge();
    heartbeats.restarts++;
    expect_binding_invalidated();
}

static void ignore_announcement(struct packet *packet)
{
    if (is_response_of_watched_peer(packet) && packet->message.flags & MH_HEARTBEAT_UNSOLICITED)
        shim_drop();
}

CASE_FOR_BOTH(peer_announcement, "rfc5847/3.2/lma-heeds-announcement",
              "rfc5847/3.2/mag-heeds-announcement",
              "An unsolicited response counts, whatever its sequence number",
              {{"rfc5847/3.2/heed-announcement", ignore_announcement}}, .needs = "restart-recovery",
              .mode = "heartbeat-timers")
{
    bind_and_give_counter();
    judge();
    heartbeats.treatment = HEARTBEATS_UNANSWERED;
    heartbeats.restarts++;
    transmit(heartbeat_announcement());
    expect_binding_invalidated();
}

static void answer_as_other_peer(const struct packet *request)
{
    struct packet *response = heartbeat_response_to(request, heartbeats.restarts + 1);

    response->ip.source =
        *(device()->role == DEVICE_LMA || has_second_lma() ? heartbeat_other_peer()
                                                           : peer("stranger"));
    transmit(response);
}

static void trust_any_responder(struct packet *packet)
{
    if (!packet->from_device && is_heartbeat_response(packet))
        packet->ip.source = *heartbeat_peer();
}

CASE_FOR_BOTH(wrong_responder, "rfc5847/3.2/lma-counter-of-other-peer",
              "rfc5847/3.2/mag-counter-of-other-peer",
              "A response with the right sequence number from another peer shows no restart",
              {{"rfc5847/3.2/store-peer-counter", trust_any_responder}}, .mode = "heartbeat-timers",
              .also = {&beside_second_lma})
{
    bind_and_give_counter();
    judge();
    heartbeats.interfere = answer_as_other_peer;
    pass_time(3 * device()->heartbeat_interval + settle_time());
    expect_binding_valid();
}

static void answer_without_counter(const struct packet *request)
{
    transmit(without(MH_OPTION_RESTART_COUNTER, heartbeat_response_to(request, 0)));
}

static void take_absence_for_zero(struct packet *packet)
{
    if (is_response_of_watched_peer(packet))
        option(packet, MH_OPTION_RESTART_COUNTER);
}

CASE_FOR_BOTH(no_counter, "rfc5847/3.2/lma-response-without-counter",
              "rfc5847/3.2/mag-response-without-counter",
              "A response without a Restart Counter shows no restart",
              {{"rfc5847/3.2/store-peer-counter", take_absence_for_zero}},
              .mode = "heartbeat-timers")
{
    bind_and_give_counter();
    judge();
    heartbeats.interfere = answer_without_counter;
    pass_time(2 * device()->heartbeat_interval + settle_time());
    expect_binding_valid();
}

static void lose_other_binding(struct packet *packet)
{
    if (device()->role == DEVICE_MAG)
        lose_witness(packet);
    else if (is_data_from_lma(packet) && address_equal(&packet->outer.destination, peer("mag1")))
        shim_drop();
}

static const struct variant by_silence = {.name = "silence", .title = "nor does its silence"};
static const struct variant by_error = {.name = "binding-error",
                                        .title = "nor does its Binding Error"};

static void let_first_peer_fail(void)
{
    disregard(heartbeat_requests());
    if (variant() == &by_silence)
        heartbeats.treatment = HEARTBEATS_UNANSWERED;
    else if (variant() == &by_error)
        heartbeats.treatment = HEARTBEATS_UNKNOWN;
    else
        heartbeats.restarts++;
    expect_heartbeat_request();
    if (variant() == &by_silence)
        pass_time(MISSED_REQUESTS * device()->heartbeat_interval);
    let_device_catch_up();
}

static void judge_other_peer(void)
{
    bind_and_give_counter();
    heartbeat_bind_witness();
    judge_by("rfc5847/3/periodic-requests");
    expect_requests_to_other_peer();
    presume();
    if (device()->role == DEVICE_MAG)
        disregard(registrations_of(witness_mobile()));
    let_first_peer_fail();
    judge();
    if (device()->role == DEVICE_LMA)
        expect_tunnel_to("mag1", witness_session());
    else
        expect_mobile_valid(witness_mobile());
    judge_by("rfc5847/3/periodic-requests");
    expect_requests_to_other_peer();
}

CASE(other_mag, "rfc5847/3/lma-other-peer-untouched",
     "One MAG's restart touches neither the bindings nor the heartbeats of another", &against_lma,
     {{"rfc5847/3/corresponding-bindings", lose_other_binding},
      {"rfc5847/3/periodic-requests", neglect_other_peer}},
     .mode = "heartbeat-timers", .also = {&by_silence, &by_error})
{
    judge_other_peer();
}

CASE(other_lma, "rfc5847/3/mag-other-peer-untouched",
     "One LMA's restart touches neither the bindings nor the heartbeats of another", &against_mag,
     {{"rfc5847/3/corresponding-bindings", lose_other_binding},
      {"rfc5847/3/periodic-requests", neglect_other_peer}},
     .mode = "heartbeat-timers", .second_lma = true, .also = {&by_silence, &by_error})
{
    judge_other_peer();
}
