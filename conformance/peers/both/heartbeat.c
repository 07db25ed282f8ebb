#include "conformance/peers/both/heartbeat.h"

#include "conformance/peers/lma/lma.h"
#include "conformance/peers/mag/mag.h"

enum {
    FIRST_RESTART_COUNTER = 5847,
    FIRST_SEQUENCE = 0x58470000, /* too large for a field of 16 bits */
};

struct heartbeats heartbeats;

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

static void answer_watched(const struct packet *request)
{
    struct packet *reply;

    switch (heartbeats.treatment) {
    case HEARTBEATS_ANSWERED:
        transmit(as_response(reply_to(request, MH_HEARTBEAT), heartbeats.restarts));
        if (clock_time_of_day() - request->time < device()->heartbeat_interval / 2)
            heartbeats.timely_answers++;
        break;
    case HEARTBEATS_UNKNOWN:
        reply = reply_to(request, MH_BINDING_ERROR);
        reply->message.status = MH_ERROR_UNKNOWN_TYPE;
        transmit(reply);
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
    } else if (watched) {
        answer_watched(packet);
    } else {
        packet->taken = true;
        transmit(as_response(reply_to(packet, MH_HEARTBEAT), 0));
    }
    return true;
}

const struct in6_addr *heartbeat_peer(void)
{
    heartbeats.watched = peer(device()->role == DEVICE_LMA ? "mag2" : "lma");
    return heartbeats.watched;
}

void heartbeat_bind(void)
{
    heartbeat_peer();
    if (device()->role == DEVICE_LMA)
        establish(initial_pbu("mag2", "main"));
    else
        mobile_register(main_mobile());
}

void heartbeat_unbind(void)
{
    if (device()->role == DEVICE_LMA)
        expect_accepted(exchange(deregistration_of(first_session())));
    else
        mobile_deregistration(main_mobile());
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
    return packet->message.type == MH_BINDING_ERROR ||
           (is_heartbeat_response(packet) && !(packet->message.flags & MH_HEARTBEAT_UNSOLICITED));
}

struct packet *expect_heartbeat_response(struct packet *request)
{
    static const char what[] = "a Heartbeat Response";

    transmit(request);

    struct packet *answer = expect_packet(
        MATCH(.kind = PACKET_SIGNAL, .to = heartbeat_peer(), .test = answers_request), what);

    expect_that(answer, is_heartbeat_response(answer), what, "%s", packet_label(answer).string);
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
