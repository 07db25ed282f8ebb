/* RFC 5847 3, 3.1, 3.3 and 4: answering heartbeats, and sending them. */
#include "conformance/peers/both/heartbeat.h"

#include "conformance/peers/both/tunnel.h"
#include "conformance/peers/lma/lma.h"
#include "conformance/peers/mag/mag.h"

enum {
    UNASSIGNED_OPTION = 200,
    RESERVED_FLAGS = 0xfffc,
    WATCHED_INTERVALS = 3,
    HEARTBEAT_FIXED_SIZE = 12,
};

static void answer_with_error(struct packet *packet)
{
    if (!packet->from_device || !is_heartbeat_response(packet))
        return;
    mh_start(&packet->message, MH_BINDING_ERROR);
    packet->message.status = MH_ERROR_UNKNOWN_TYPE;
}

CASE_FOR_BOTH(unbound, "rfc5847/3/lma-responds-without-binding",
              "rfc5847/3/mag-responds-without-binding",
              "A request is answered although there is no binding",
              {{"rfc5847/3/respond", answer_with_error}}, .needs = "heartbeats")
{
    judge();
    expect_heartbeat_response(heartbeat_request());
}

static void shorten_sequence(struct packet *packet)
{
    if (packet->from_device && is_heartbeat_response(packet))
        packet->message.heartbeat_sequence &= UINT16_MAX;
}

static void answer_with_other_type(struct packet *packet)
{
    if (packet->from_device && is_heartbeat_response(packet))
        mh_start(&packet->message, UNASSIGNED_MESSAGE_TYPE);
}

static void omit_counter(struct packet *packet)
{
    if (packet->from_device && is_heartbeat_response(packet))
        remove_option(packet, MH_OPTION_RESTART_COUNTER);
}

static void mistype_counter(struct packet *packet)
{
    omit_counter(packet);
    if (packet->from_device && is_heartbeat_response(packet))
        option(packet, UNASSIGNED_OPTION)->bytes = bytes_of_string("four");
}

/* Another option of the counter's size, where the counter is missing, is the counter. */
static void judge_counter_option(const struct packet *response)
{
    struct reader options = reader_on(response->payload);
    struct mh_tlv each;

    read_bytes(&options, HEARTBEAT_FIXED_SIZE);
    judge_by("rfc5847/3.4/option-type");
    while (!count_options(response, MH_OPTION_RESTART_COUNTER) &&
           mh_read_tlv(&options, &each) == MH_WALK_OPTION)
        if (each.type > MH_OPTION_PADN && each.data.size == sizeof(uint32_t))
            expect_number(response, "the option type", each.type, MH_OPTION_RESTART_COUNTER);
    judge_by("rfc5847/3.2/counter-in-response");
    expect_restart_counter(response);
}

CASE_FOR_BOTH(response, "rfc5847/3.1/lma-response", "rfc5847/3.1/mag-response",
              "A response has the request's number, and the Restart Counter",
              {{"rfc5847/3.1/same-sequence-number", shorten_sequence},
               {"rfc5847/3/respond", answer_with_error},
               {"rfc5847/3.3/message-type", answer_with_other_type},
               {"rfc5847/3.2/counter-in-response", omit_counter},
               {"rfc5847/3.4/option-type", mistype_counter}},
              .needs = "heartbeats")
{
    static const uint32_t numbers[] = {0, 0x10000, 0x80000001, UINT32_MAX};

    heartbeat_bind();
    for (size_t i = 0; i < ARRAY_LENGTH(numbers); i++) {
        struct packet *request = heartbeat_request();

        request->message.heartbeat_sequence = numbers[i];
        judge_by("rfc5847/3/respond");

        struct packet *response = expect_heartbeat_answer(request);

        expect_that(response, response->message.type != MH_BINDING_ERROR, "a Heartbeat Response",
                    "%s", packet_label(response).string);
        expect_address(response, "source", &response->ip.source, &device()->address);
        judge_by("rfc5847/3.3/message-type");
        expect_number(response, "the message type", response->message.type, MH_HEARTBEAT);
        judge();
        expect_number(response, "sequence number", response->message.heartbeat_sequence,
                      numbers[i]);
        judge_counter_option(response);
    }
}

CASE_FOR_BOTH(unknown_option, "rfc5847/3.3/lma-unknown-option", "rfc5847/3.3/mag-unknown-option",
              "A request's unknown option is skipped",
              {{"rfc5847/3.3/unknown-option", answer_with_error}}, .needs = "heartbeats")
{
    struct packet *request = heartbeat_request();

    option(request, UNASSIGNED_OPTION)->bytes = bytes_of_string("unknown");
    expect_heartbeat_response(heartbeat_request());
    judge();
    expect_heartbeat_response(request);
}

CASE_FOR_BOTH(reserved, "rfc5847/3.3/lma-reserved-ignored", "rfc5847/3.3/mag-reserved-ignored",
              "A request's reserved bits are ignored",
              {{"rfc5847/3.3/reserved-ignored", answer_with_error}}, .needs = "heartbeats")
{
    struct packet *request = heartbeat_request();

    request->message.flags |= RESERVED_FLAGS;
    expect_heartbeat_response(heartbeat_request());
    judge();
    expect_heartbeat_response(request);
}

static void repeat_sequence(struct packet *packet)
{
    if (packet->from_device && is_heartbeat_request(packet))
        packet->message.heartbeat_sequence = 1;
}

static void omit_requests(struct packet *packet)
{
    if (packet->from_device && is_heartbeat_request(packet))
        shim_drop();
}

/* The first request may come at once, and the second at the next tick of a common timer. */
CASE_FOR_BOTH(requests, "rfc5847/3/lma-requests", "rfc5847/3/mag-requests",
              "While there is a binding, requests go out at the interval, with rising numbers",
              {{"rfc5847/3/rising-sequence-number", repeat_sequence},
               {"rfc5847/3/periodic-requests", omit_requests}},
              .mode = "heartbeat-timers", .also = {&bound_by_handover})
{
    nanoseconds began = clock_time_of_day();

    presume_but_distort();
    heartbeat_bind();
    judge_by("rfc5847/3/periodic-requests");

    struct packet *last = expect_heartbeat_request();

    for (int i = 0; i < WATCHED_INTERVALS; i++) {
        struct packet *next = expect_heartbeat_request();
        uint32_t number = next->message.heartbeat_sequence;

        judge();
        expect_that(next, (int32_t)(number - last->message.heartbeat_sequence) > 0,
                    "a higher sequence number", "%u after %u", number,
                    last->message.heartbeat_sequence);
        judge_by("rfc5847/3/periodic-requests");
        expect_that(next, next->time - began >= i * device()->heartbeat_interval * 3 / 4,
                    "one request in each interval", "%d in %.3g s", i + 2,
                    (double)(next->time - began) / SECOND);
        last = next;
    }
}

CASE(last_binding, "rfc5847/3/mag-requests-while-one-remains",
     "Requests go on when one of two bindings with the LMA ends", &against_mag,
     {{"rfc5847/3/periodic-requests", omit_requests}}, .mode = "heartbeat-timers")
{
    heartbeat_bind();
    heartbeat_bind_witness();
    expect_heartbeat_request();
    heartbeat_unbind();
    settle();
    disregard(heartbeat_requests());
    judge();
    for (int i = 0; i < WATCHED_INTERVALS; i++)
        expect_heartbeat_request();
}

static void forge_request(void)
{
    struct packet *request = heartbeat_request();

    request->ip.destination = request->ip.source;
    request->ip.source = device()->address;
    shim_forge(request);
}

static void request_when_asked(struct packet *packet)
{
    if (!packet->from_device && is_heartbeat_request(packet))
        forge_request();
}

/* An LMA keeps a deregistered entry for a while. */
static void expect_requests_cease(void)
{
    nanoseconds interval = device()->heartbeat_interval;
    nanoseconds end = clock_time_of_day() + interval + patience() + settle_time() +
                      (device()->role == DEVICE_LMA ? device()->delete_delay : 0);

    for (struct packet *request; (request = await(heartbeat_requests(), 2 * interval));)
        expect_that(request, request->time < end, "no more requests once the binding has ended",
                    "%s", packet_label(request).string);
}

static void never_resume(struct packet *packet)
{
    static bool ended;

    if (packet->kind == PACKET_SIGNAL && packet->message.type == MH_BINDING_UPDATE &&
        !packet->message.lifetime)
        ended = true;
    if (ended)
        omit_requests(packet);
}

CASE_FOR_BOTH(
    idle, "rfc5847/3/lma-no-requests-without-binding", "rfc5847/3/mag-no-requests-without-binding",
    "No request goes out before the first binding or after the last, until there is another",
    {{"rfc5847/3/no-requests-without-binding", request_when_asked},
     {"rfc5847/3/periodic-requests", never_resume}},
    .mode = "heartbeat-timers", .also = {&bound_by_handover})
{
    presume_but_distort();
    expect_heartbeat_response(heartbeat_request());
    pass_time(2 * device()->heartbeat_interval);
    judge();
    expect_none(heartbeat_requests(), "Heartbeat Request");
    presume();
    heartbeat_bind();
    expect_heartbeat_request();
    heartbeat_unbind();
    judge();
    expect_requests_cease();
    presume();
    heartbeat_bind();
    judge_by("rfc5847/3/periodic-requests");
    expect_heartbeat_request();
}

CASE(refused, "rfc5847/3/mag-no-requests-after-refusal",
     "No request goes to an LMA that has refused the only node", &against_mag,
     {{"rfc5847/3/no-requests-without-binding", request_when_asked}}, .mode = "heartbeat-timers")
{
    heartbeat_peer();
    main_mobile()->lma.status = MH_STATUS_PROXY_NOT_ENABLED;
    mobile_attach(main_mobile());
    expect_heartbeat_response(heartbeat_request());
    settle();
    disregard(heartbeat_requests());
    presume_but_distort();
    expect_heartbeat_response(heartbeat_request());
    pass_time(2 * device()->heartbeat_interval);
    judge();
    expect_none(heartbeat_requests(), "Heartbeat Request");
}

static void request_at_pba(struct packet *packet)
{
    if (packet->kind == PACKET_SIGNAL && packet->message.type == MH_BINDING_ACK)
        forge_request();
}

/* The binding stays until the device has read the error, which may else match no open request. */
CASE_FOR_BOTH(binding_error, "rfc5847/3/lma-binding-error", "rfc5847/3/mag-binding-error",
              "After a Binding Error no request goes to that peer, even for a new binding",
              {{"rfc5847/3/binding-error", request_at_pba}}, .mode = "heartbeat-timers")
{
    heartbeats.treatment = HEARTBEATS_UNKNOWN;
    heartbeat_bind();
    expect_heartbeat_request();
    settle();
    heartbeat_unbind();
    settle();
    disregard(heartbeat_requests());
    presume_but_distort();
    heartbeat_bind();
    pass_time(WATCHED_INTERVALS * device()->heartbeat_interval);
    judge();
    expect_none(heartbeat_requests(), "further Heartbeat Request");
}

static const struct variant other_status = {.name = "other-status",
                                            .title = "nor does one with status 1"};

static void send_unrelated_error(const struct packet *request)
{
    struct packet *error =
        binding_error_for(request, variant() ? MH_ERROR_UNKNOWN_BINDING : MH_ERROR_UNKNOWN_TYPE);

    if (!variant())
        error->ip.source = *peer("stranger");
    transmit(error);
}

CASE_FOR_BOTH(unrelated_error, "rfc5847/3/lma-unrelated-error", "rfc5847/3/mag-unrelated-error",
              "A Binding Error from a stranger does not end the requests",
              {{"rfc5847/3/periodic-requests", omit_requests}}, .mode = "heartbeat-timers",
              .also = {&other_status})
{
    peer("stranger");
    heartbeats.interfere = send_unrelated_error;
    heartbeat_bind();
    expect_heartbeat_request();
    settle();
    disregard(heartbeat_requests());
    judge();
    for (int i = 0; i < WATCHED_INTERVALS; i++)
        expect_heartbeat_request();
}

static void use_other_port(struct packet *packet)
{
    if (packet->from_device && is_heartbeat_response(packet))
        packet->data_port = UNUSUAL_PORT;
}

CASE_FOR_BOTH(ipv4, "rfc5847/4/lma-ipv4-transport", "rfc5847/4/mag-ipv4-transport",
              "Over IPv4, heartbeats travel in UDP", {{"rfc5847/4/ipv4-transport", use_other_port}},
              .mode = "heartbeat-timers", OVER_IPV4)
{
    heartbeat_bind();
    judge();

    struct packet *response = expect_heartbeat_response(heartbeat_request());
    struct packet *request = expect_heartbeat_request();

    expect_number(response, "destination port", response->data_port, UDP_PORT_SIGNALLING);
    expect_number(request, "destination port", request->data_port, UDP_PORT_SIGNALLING);
}
