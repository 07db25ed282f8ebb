/* RFC 7864 5.2, with RFC 6089 5.3 and RFC 6088: where an LMA sends each packet. */
#include <netinet/icmp6.h>

#include "conformance/peers/mag/notification.h"

#define FLOW_MOBILITY .mode = "flow-mobility"

enum {
    EXPEDITED = 46 << 2,
    FRAGMENT_HEADER_SIZE = 8,
    FIRST_FRAGMENT_SIZE = 64,
    FRAGMENTED_SIZE = 200,
};

static const struct test_flow video = {"video", "udp dport 5000-5010", 20, 5005};

/* "main" at both MAGs, with a flow to its first session's prefix that "mag2" is to carry. */
static const struct session *second;

static const struct session *establish_with(const struct test_flow *flow)
{
    const struct session *first = establish_with_tunnel();

    second = establish_beside(first);
    add_flow_via("mag2", flow);
    return first;
}

static const struct session *establish_with_video(void)
{
    const struct session *first = establish_with(&video);

    expect_carried_by("mag2", data_of_flow(&video, first));
    return first;
}

static struct packet *data_to_port(uint16_t port)
{
    return data_of_flow(&(struct test_flow){.port = port}, first_session());
}

/* Figure 4. */
CASE(flow_cache, "rfc7864/5.2/flow-cache",
     "A flow goes to its MAG, and the rest of its prefix stays", &against_notifying_lma,
     {{"rfc7864/5.2/flow-cache", tunnel_to_second_mag}}, FLOW_MOBILITY)
{
    const struct session *first = establish_with(&video);

    judge();
    expect_carried_by("mag2", data_of_flow(&video, first));
    expect_carried_by("mag1", data_for(first));
    expect_carried_by("mag2", data_for(second));
}

CASE(move_back, "rfc7864/5.2/move-back", "A flow can be moved back", &against_notifying_lma,
     {{"rfc7864/5.2/flow-cache", tunnel_to_second_mag}}, FLOW_MOBILITY)
{
    const struct session *first = establish_with_video();

    judge();
    command_move_flow(&video, "mag1");
    device_await_triggers();
    expect_carried_by("mag1", data_of_flow(&video, first));
}

static void filter_by_own_prefixes(struct packet *packet)
{
    if (is_data_from_lma(packet))
        shim_drop();
}

CASE(uplink, "rfc7864/3.2.2/lma-uplink", "A moved flow's uplink is taken from its new MAG",
     &against_notifying_lma, {{"rfc7864/3.2.2/both-directions", filter_by_own_prefixes}},
     FLOW_MOBILITY)
{
    struct packet *data = data_from(establish_with_video());

    data->outer.source = *peer("mag2");
    data->data_source_port = video.port;
    judge();
    forwarded_by_lma(data);
}

CASE(drop, "rfc7864/5.2/drop", "A flow that is to be dropped is, and nothing else",
     &against_notifying_lma, {{"rfc7864/5.2/drop", keep_first_route}}, FLOW_MOBILITY)
{
    const struct session *session = establish_with_tunnel();

    command_drop_flow(&video);
    device_await_triggers();
    let_lma_catch_up();
    judge();

    const struct packet *data = transmit(data_of_flow(&video, session));

    let_traffic_drain();
    expect_none(MATCH(.kind = PACKET_DATA, .tag = data->tag), "packet of the flow");
    expect_carried_by("mag1", data_for(session));
}

/* One wins by its priority although it is the later, and one although it is the wider. */
CASE(first_match, "rfc6089/5.3.6/first-match",
     "Of overlapping flows, the lowest priority number wins", &against_notifying_lma,
     {{"rfc6089/5.3.6/first-match", tunnel_to_second_mag}}, FLOW_MOBILITY)
{
    static const struct test_flow before = {"before", "udp dport 5001", 10, 5001};
    static const struct test_flow after = {"after", "udp dport 5002", 30, 5002};
    const struct session *first = establish_with_video();

    add_flow_via("mag1", &before);
    add_flow_via("mag1", &after);
    judge();
    expect_carried_by("mag1", data_of_flow(&before, first));
    expect_carried_by("mag2", data_of_flow(&after, first));
}

static void exclude_end_of_range(struct packet *packet)
{
    if (packet->data_port == 5010)
        tunnel_to_first_mag(packet);
}

CASE(range, "rfc6088/3.2/inclusive-range", "A range of ports includes its ends and no more",
     &against_notifying_lma, {{"rfc6088/3.2/inclusive-range", exclude_end_of_range}}, FLOW_MOBILITY)
{
    establish_with_video();
    judge();
    expect_carried_by("mag1", data_to_port(4999));
    expect_carried_by("mag2", data_to_port(5000));
    expect_carried_by("mag2", data_to_port(5010));
    expect_carried_by("mag1", data_to_port(5011));
}

static struct packet *data_of_class(uint8_t traffic_class)
{
    struct packet *data = data_for(first_session());

    data->ip.traffic_class = traffic_class;
    return data;
}

static void compare_whole_class(struct packet *packet)
{
    if (packet->ip.traffic_class != EXPEDITED)
        tunnel_to_first_mag(packet);
}

CASE(ecn, "rfc6088/3.2/ecn-ignored", "A packet's ECN bits do not take it out of its flow",
     &against_notifying_lma, {{"rfc6088/3.2/ecn-ignored", compare_whole_class}}, FLOW_MOBILITY)
{
    establish_with(&(struct test_flow){"expedited", "dscp 46", 10, 0});
    expect_carried_by("mag2", data_of_class(EXPEDITED));
    judge();
    for (uint8_t bits = 1; bits <= 3; bits++)
        expect_carried_by("mag2", data_of_class(EXPEDITED | bits));
}

static void exempt_own_packets(struct packet *packet)
{
    if (is_icmp_from_lma(packet, ICMP6_ECHO_REPLY))
        packet->outer.destination = *peer("mag1");
}

CASE(own_traffic, "rfc6089/4.3/own-traffic", "The LMA's own packets to the node follow its flows",
     &against_notifying_lma, {{"rfc6089/4.3/own-traffic", exempt_own_packets}}, FLOW_MOBILITY)
{
    struct packet *request = data_from(establish_with(&(struct test_flow){"ping", "icmp6", 10, 0}));

    request->kind = PACKET_ICMP;
    request->icmp.type = ICMP6_ECHO_REQUEST;
    request->ip.destination = device()->address;
    let_lma_catch_up();
    judge();
    transmit(request);

    const struct packet *reply =
        await(MATCH(.kind = PACKET_ICMP, .type = ICMP6_ECHO_REPLY), patience());

    if (!reply)
        unsupported("the LMA does not answer the node's Echo Request");
    expect_in_tunnel_to("mag2", reply);
}

/* RFC 8200 4.5 */
static struct packet *fragment_of(const struct packet *whole, size_t offset, size_t size)
{
    struct packet *fragment =
        packet_new(PORT_CORE, PACKET_OTHER, &whole->ip.source, &whole->ip.destination);
    struct writer writer = {.data = memory_new(FRAGMENT_HEADER_SIZE + size),
                            .capacity = FRAGMENT_HEADER_SIZE + size};

    write_u16(&writer, IPPROTO_UDP << 8);
    write_u16(&writer, (uint16_t)(offset | (offset + size < whole->payload.size)));
    write_u32(&writer, whole->tag);
    write_data(&writer, whole->payload.data + offset, size);
    fragment->protocol = IPPROTO_FRAGMENT;
    fragment->payload = written(&writer);
    return fragment;
}

static bool is_fragment(const struct packet *packet, const void *unused)
{
    (void)unused;
    return packet->tunnelled && packet->ip.next_header == IPPROTO_FRAGMENT;
}

static void send_later_fragment_home(struct packet *packet)
{
    static unsigned seen;

    if (packet->from_device && is_fragment(packet, NULL) && seen++)
        packet->outer.destination = *peer("mag1");
}

static bool is_part_of(const struct packet *packet, const void *whole)
{
    return is_fragment(packet, NULL) || packet->tag == ((const struct packet *)whole)->tag;
}

/* An LMA may also put the packet together. */
CASE(fragments, "rfc6089/5.3.6/fragments", "A later fragment follows the first",
     &against_notifying_lma, {{"rfc6089/5.3.6/fragments", send_later_fragment_home}}, FLOW_MOBILITY)
{
    struct packet *whole = data_of_flow(&video, establish_with_video());
    const struct match *parts = MATCH(.test = is_part_of, .argument = whole);

    whole->size = FRAGMENTED_SIZE;
    packet_encode(whole);
    judge();
    transmit(fragment_of(whole, 0, FIRST_FRAGMENT_SIZE));
    transmit(fragment_of(whole, FIRST_FRAGMENT_SIZE, whole->payload.size - FIRST_FRAGMENT_SIZE));

    const struct packet *first = expect_packet(parts, "the first fragment");

    expect_in_tunnel_to("mag2", first);
    if (is_fragment(first, NULL))
        expect_in_tunnel_to("mag2", expect_packet(parts, "the second fragment"));
}

/* RFC 5213 5.3.5 lets the LMA keep the binding, and drop its packets, for a while. */
static void expect_falls_back(const struct session *first)
{
    const struct packet *ack = expect_accepted(exchange(deregistration_of(second)));

    expect_carried_by_then("mag1", data_of_flow(&video, first),
                           ack->time + device()->delete_delay + patience() / 10);
}

CASE(inactive, "rfc6089/5.3.1/inactive",
     "A flow whose interface has left goes the way of its prefix", &against_notifying_lma,
     {{"rfc6089/5.3.1/inactive", tunnel_to_second_mag}}, FLOW_MOBILITY)
{
    const struct session *first = establish_with_video();

    judge();
    expect_falls_back(first);
}

CASE(active_again, "rfc6089/5.3.1/active-again", "A flow returns with its interface",
     &against_notifying_lma, {{"rfc6089/5.3.1/active-again", tunnel_to_first_mag}}, FLOW_MOBILITY)
{
    const struct session *first = establish_with_video();

    expect_falls_back(first);
    expect_accepted(exchange(second->pbu));
    judge();
    expect_carried_by("mag2", data_of_flow(&video, first));
}
