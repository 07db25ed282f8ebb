#include "conformance/peers/both/heartbeat.h"

#include "conformance/peers/lma/lma.h"
#include "conformance/peers/mag/mag.h"

enum {
    FIRST_RESTART_COUNTER = 5847,
    OTHER_PEERS_RESTARTS = 1000, /* so that no two peers have the same counter */
    FIRST_SEQUENCE = 0x58470000, /* too large for a field of 16 bits */
};

struct heartbeats heartbeats;
const struct variant bound_by_handover = {
    "by-handover", "when the binding comes and goes by handover", .role = DEVICE_LMA};

static const struct session *session; /* at an LMA */

static bool is_heartbeat(const struct packet *packet)
{
    return packet->kind == PACKET_SIGNAL && !packet->tunnelled &&
           packet->message.type == MH_HEARTBEAT;
}

bool is_heartbeat_request(const struct packet *packet)
{
    return is_heartbeat(packet) && !mh_is_answer(&packet->message);
}

bool is_heartbeat_response(const struct packet *packet)
{
    return is_heartbeat(packet) && mh_is_answer(&packet->message);
}

static struct packet *as_response(struct packet *packet, uint32_t restarts)
{
    packet->message.flags |= MH_HEARTBEAT_RESPONSE;
    option(packet, MH_OPTION_RESTART_COUNTER)->counter = FIRST_RESTART_COUNTER + restarts;
    return packet;
}

static struct packet *reply_to(const struct packet *request, uint8_t type)
{
    struct packet *reply =
        packet_new(request->port, PACKET_SIGNAL, &request->ip.destination, &request->ip.source);

    mh_start(&reply->message, type);
    reply->message.heartbeat_sequence = request->message.heartbeat_sequence;
    reply->link_destination = request->link_source;
    reply->data_port = request->data_source_port;
    return reply;
}

struct packet *heartbeat_response_to(const struct packet *request, uint32_t restarts)
{
    return as_response(reply_to(request, MH_HEARTBEAT), restarts);
}

struct packet *binding_error_for(const struct packet *request, uint8_t status)
{
    struct packet *error = reply_to(request, MH_BINDING_ERROR);

    error->message.status = status;
    return error;
}

static void answer_watched(const struct packet *request)
{
    if (heartbeats.interfere)
        heartbeats.interfere(request);
    switch (heartbeats.treatment) {
    case HEARTBEATS_ANSWERED:
        transmit(heartbeat_response_to(request, heartbeats.restarts));
        if (clock_time_of_day() - request->time < device()->heartbeat_interval / 2)
            heartbeats.timely_answers++;
        break;
    case HEARTBEATS_UNKNOWN:
        transmit(binding_error_for(request, MH_ERROR_UNKNOWN_TYPE));
        break;
    case HEARTBEATS_UNANSWERED:
        break;
    }
}

bool heartbeat_react(struct packet *packet)
{
    bool watched = heartbeats.watched && address_equal(heartbeats.watched, &packet->ip.destination);

    if (!is_heartbeat(packet))
        return false;
    if (is_heartbeat_response(packet)) {
        packet->taken = !watched && packet->message.flags & MH_HEARTBEAT_UNSOLICITED;
        heartbeats.other_announcements += packet->taken;
    } else if (watched) {
        answer_watched(packet);
    } else {
        packet->taken = true;
        heartbeats.other_requests++;
        transmit(heartbeat_response_to(packet, OTHER_PEERS_RESTARTS));
    }
    return true;
}

const struct in6_addr *heartbeat_peer(void)
{
    heartbeats.watched = peer(device()->role == DEVICE_LMA ? "mag2" : "lma");
    return heartbeats.watched;
}

const struct in6_addr *heartbeat_other_peer(void)
{
    return peer(device()->role == DEVICE_LMA ? "mag1" : "lma2");
}

void heartbeat_bind_witness(void)
{
    heartbeat_peer();
    if (device()->role == DEVICE_LMA) {
        witness_session();
        return;
    }
    access_link(PORT_SECOND_ACCESS);
    mobile_register(witness_mobile());
}

void heartbeat_bind(void)
{
    heartbeat_peer();
    if (device()->role == DEVICE_MAG)
        mobile_register(main_mobile());
    else if (variant() == &bound_by_handover)
        session = establish(
            handoff_of(session ? session : establish(valid_pbu()), MH_HANDOFF_SAME_INTERFACE));
    else
        session = establish(initial_pbu("mag2", "main"));
}

void heartbeat_unbind(void)
{
    if (device()->role == DEVICE_MAG)
        mobile_deregistration(main_mobile());
    else if (variant() == &bound_by_handover)
        session = establish(sent_by("mag1", handoff_of(session, MH_HANDOFF_SAME_INTERFACE)));
    else
        expect_accepted(exchange(deregistration_of(session)));
}

struct packet *heartbeat_request(void)
{
    static uint32_t sequence = FIRST_SEQUENCE;
    struct packet *request =
        packet_new(PORT_CORE, PACKET_SIGNAL, heartbeat_peer(), &device()->address);

    mh_start(&request->message, MH_HEARTBEAT);
    request->message.heartbeat_sequence = ++sequence;
    return request;
}

struct packet *heartbeat_announcement(void)
{
    struct packet *announcement = heartbeat_request();

    announcement->message.flags = MH_HEARTBEAT_UNSOLICITED;
    return as_response(announcement, heartbeats.restarts);
}

static bool answers_request(const struct packet *packet, const void *unused)
{
    (void)unused;
    return packet->message.type == MH_BINDING_ERROR || packet->fault == MH_FAULT_UNKNOWN_TYPE ||
           (is_heartbeat_response(packet) && !(packet->message.flags & MH_HEARTBEAT_UNSOLICITED));
}

struct packet *expect_heartbeat_answer(struct packet *request)
{
    transmit(request);
    return expect_packet(
        MATCH(.kind = PACKET_SIGNAL, .to = heartbeat_peer(), .test = answers_request),
        "a Heartbeat Response");
}

struct packet *expect_heartbeat_response(struct packet *request)
{
    struct packet *answer = expect_heartbeat_answer(request);

    expect_that(answer, is_heartbeat_response(answer), "a Heartbeat Response", "%s",
                packet_label(answer).string);
    return answer;
}

uint32_t expect_restart_counter(const struct packet *response)
{
    return expect_option(response, MH_OPTION_RESTART_COUNTER)->counter;
}

static bool requests(const struct packet *packet, const void *unused)
{
    (void)unused;
    return is_heartbeat_request(packet);
}

const struct match *heartbeat_requests(void)
{
    return memory_copy(MATCH(.to = heartbeat_peer(), .test = requests), sizeof(struct match));
}

struct packet *expect_heartbeat_request(void)
{
    return expect_packet_within(heartbeat_requests(), 2 * device()->heartbeat_interval + patience(),
                                "a Heartbeat Request");
}

void expect_requests_to_other_peer(void)
{
    nanoseconds interval = device()->heartbeat_interval;

    pass_time(0);

    unsigned before = heartbeats.other_requests;

    for (nanoseconds waited = 0; heartbeats.other_requests < before + 2; waited += interval) {
        expect_that(NULL, waited <= 3 * interval + patience(),
                    "Heartbeat Requests to the other peer as before", "%u in %.3g s",
                    heartbeats.other_requests - before, (double)waited / SECOND);
        pass_time(interval);
    }
}

void neglect_other_peer(struct packet *packet)
{
    if (packet->from_device && is_heartbeat(packet) &&
        !address_equal(&packet->ip.destination, heartbeat_peer()))
        shim_drop();
}
