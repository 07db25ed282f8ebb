/* RFC 7864 5.2, with RFC 6089 5.3 and RFC 6088: where an LMA sends each packet. */
#include <netinet/icmp6.h>

#include "conformance/peers/mag/notification.h"

#define FLOW_MOBILITY .mode = "flow-mobility"

enum {
    EXPEDITED = 46 << 2,
    FRAGMENT_HEADER_SIZE = 8,
    FRAGMENT_SIZE = 64,
    FRAGMENTED_SIZE = 200,
    CORRESPONDENT_PORT = 40000,
};

static const struct test_flow video = {"video", "udp dport 5000-5010", 20, 5005};
static const struct test_flow other = {"other", "udp dport 6000", 40, 6000};

static const struct variant over_ipv4 = {"ipv4-transport", "over IPv4", .over_ipv4 = true};
static const struct variant with_information = {"flow-information", "with flow-level information",
                                                .mode = "flow-information"};

/* "main" at both MAGs, with a flow to its first session's prefixes that "mag2" is to carry. */
static const struct session *second;

/* Both sessions are refreshed, or the second interface goes to "mag1" and comes back. */
static void signal_for_variant(const struct session *first)
{
    if (variant() == &after_refresh) {
        expect_accepted(exchange(refresh_of(first)));
        expect_accepted(exchange(refresh_of(second)));
    } else if (variant() == &after_handover) {
        expect_accepted(exchange(sent_by("mag1", handoff_of(second, MH_HANDOFF_SAME_INTERFACE))));
        expect_accepted(exchange(handoff_of(second, MH_HANDOFF_SAME_INTERFACE)));
    }
}

static const struct session *establish_with(const struct test_flow *flow)
{
    const struct session *first = establish_with_tunnel();

    second = establish_beside(first);
    add_flow_via("mag2", flow);
    signal_for_variant(first);
    return first;
}

/* The case that judges whether every prefix moves is rfc7864/5.2/flow-cache. */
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

static void steer_witness_too(struct packet *packet)
{
    if (packet->data_port == video.port)
        tunnel_to_second_mag(packet);
}

/* Figure 4. */
CASE(flow_cache, "rfc7864/5.2/flow-cache",
     "A flow goes to its MAG, and the node's other packets and other nodes' packets stay",
     &against_notifying_lma,
     {{"rfc7864/5.2/flow-cache", leave_last_prefix},
      {"rfc7864/5.2/flow-cache", tunnel_to_second_mag},
      {"rfc7864/5.2/flow-cache", steer_witness_too}},
     .also = {&after_refresh, &after_handover, &over_ipv4, &with_information}, FLOW_MOBILITY)
{
    const struct session *first = establish_with(&video);

    judge();
    expect_flow_carried_by("mag2", &video, first);
    expect_flow_carried_by("mag2", &video, second);
    expect_flow_carried_by("mag1", &other, first);
    expect_flow_carried_by("mag2", &other, second);
    expect_flow_carried_by("mag1", &video, witness_session());
}

CASE(one_prefix, "rfc7864/5.2/flow-to-one-prefix",
     "A flow to one of a session's prefixes moves, and the others stay", &against_notifying_lma,
     {{"rfc7864/5.2/flow-cache", tunnel_to_first_mag}}, .needs = "flow-selectors", FLOW_MOBILITY)
{
    const struct session *first = establish_with_tunnel();
    size_t last = first->prefix_count - 1;

    establish_beside(first);
    judge();
    command_add_flow(flow_to_prefix(&video, &first->prefixes[last]), "mag2");
    expect_carried_by_then("mag2", data_of_flow_to(&video, first, last),
                           clock_time_of_day() + 2 * patience());
    for (size_t i = 0; i < last; i++)
        expect_carried_by("mag1", data_of_flow_to(&video, first, i));
}

CASE(move_back, "rfc7864/5.2/move-back", "A flow can be moved back, and away a second time",
     &against_notifying_lma, {{"rfc7864/5.2/flow-cache", tunnel_to_second_mag}}, FLOW_MOBILITY)
{
    const struct session *first = establish_with_video();

    judge();
    command_move_flow(&video, "mag1");
    device_await_triggers();
    expect_flow_carried_by("mag1", &video, first);
    expect_flow_carried_by("mag1", &video, second);
    command_move_flow(&video, "mag2");
    device_await_triggers();
    expect_flow_carried_by("mag2", &video, first);
    expect_flow_carried_by("mag2", &video, second);
}

CASE(deletion, "rfc7864/5.2/deleted-flow",
     "A deleted flow goes the way of its prefixes again, and another flow stays moved",
     &against_notifying_lma,
     {{"rfc7864/5.2/flow-cache", tunnel_to_second_mag},
      {"rfc7864/5.2/flow-cache", leave_last_prefix}},
     FLOW_MOBILITY)
{
    const struct session *first = establish_with_video();

    add_flow_via("mag2", &other);
    judge();
    command_delete_flow(&video);
    device_await_triggers();
    expect_flow_carried_by("mag1", &video, first);
    expect_flow_carried_by("mag2", &other, first);
    command_delete_flow(&other);
    device_await_triggers();
    expect_flow_carried_by("mag1", &other, first);
}

/* The LMA may refuse these commands, before the node has a flow and after. */
CASE(unknown_flow, "rfc7864/5.2/unknown-flow",
     "Moving or deleting a flow that does not exist changes the way of no packet",
     &against_notifying_lma, {{"rfc7864/5.2/flow-cache", leave_last_prefix}}, FLOW_MOBILITY)
{
    const struct session *first = establish_with_tunnel();

    establish_beside(first);
    judge();
    for (int round = 0; round < 2; round++) {
        command_move_flow(&other, "mag1");
        device_await_triggers();
        command_delete_flow(&other);
        device_await_triggers();
        expect_flow_carried_by(round ? "mag2" : "mag1", &video, first);
        if (!round)
            add_flow_via("mag2", &video);
    }
}

static void filter_by_own_prefixes(struct packet *packet)
{
    if (is_data_from_lma(packet))
        shim_drop();
}

static struct packet *moved_uplink(size_t prefix_index)
{
    struct packet *data = data_from_prefix(first_session(), prefix_index);

    data->outer.source = *peer("mag2");
    data->data_source_port = video.port;
    return data;
}

CASE(uplink, "rfc7864/3.2.2/lma-uplink", "A moved flow's uplink is taken from its new MAG",
     &against_notifying_lma, {{"rfc7864/3.2.2/both-directions", filter_by_own_prefixes}},
     .also = {&after_refresh, &after_handover}, FLOW_MOBILITY)
{
    const struct session *first = establish_with_video();

    judge();
    for (size_t i = 0; i < first->prefix_count; i++)
        forwarded_by_lma(moved_uplink(i));
    expect_uplink_from(first);
    expect_uplink_from(second);
}

static void answer_flow_through(const char *mag, const struct packet *downlink)
{
    struct packet *data = data_from(first_session());

    data->outer.source = *peer(mag);
    data->ip.source = downlink->ip.destination;
    data->data_source_port = downlink->data_port;
    data->data_port = downlink->data_source_port;
    transmit(data);
    let_traffic_drain();
}

/* RFC 7864 3.2: only one of them decides, and in this mode it is the LMA. */
CASE(lma_decides, "rfc7864/5.2/uplink-moves-no-flow",
     "A flow stays where the LMA has put it, whichever MAG its uplink comes from",
     &against_notifying_lma,
     {{"rfc7864/5.2/flow-cache", tunnel_to_first_mag},
      {"rfc7864/5.2/flow-cache", tunnel_to_second_mag}},
     FLOW_MOBILITY)
{
    const struct session *first = establish_with_video();
    struct packet *moved = data_of_flow(&video, first), *unmoved = data_of_flow(&other, first);

    moved->data_source_port = unmoved->data_source_port = CORRESPONDENT_PORT;
    expect_carried_by("mag1", unmoved);
    answer_flow_through("mag1", moved);
    answer_flow_through("mag2", unmoved);
    judge();
    expect_carried_by("mag2", moved);
    expect_carried_by("mag1", unmoved);
}

static void filter_other_flow(struct packet *packet)
{
    if (is_data_from_lma(packet) && packet->data_port == other.port)
        shim_drop();
}

CASE(drop, "rfc7864/5.2/drop", "A flow that is to be dropped is, and nothing else",
     &against_notifying_lma,
     {{"rfc7864/5.2/drop", keep_first_route}, {"rfc7864/5.2/drop", filter_other_flow}},
     .also = {&after_refresh}, FLOW_MOBILITY)
{
    const struct session *session = establish_with_tunnel();

    command_drop_flow(&video);
    device_await_triggers();
    if (variant())
        expect_accepted(exchange(refresh_of(session)));
    let_lma_catch_up();
    judge();
    for (size_t i = 0; i < session->prefix_count; i++) {
        const struct packet *data = transmit(data_of_flow_to(&video, session, i));

        let_traffic_drain();
        expect_none(MATCH(.kind = PACKET_DATA, .tag = data->tag), "packet of the flow");
    }
    expect_flow_carried_by("mag1", &other, session);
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

/* Each flow contains the one before. In the order of their priorities, they alternate between the
 * MAGs. */
CASE(wide_priorities, "rfc6089/5.3.6/wide-priorities", "Priorities are unsigned numbers of 16 bits",
     &against_notifying_lma, {{"rfc6089/5.3.6/first-match", tunnel_to_first_mag}}, FLOW_MOBILITY)
{
    static const struct test_flow flows[] = {
        {"a", "udp dport 5000-5001", 1, 5000},     {"b", "udp dport 5000-5002", 255, 5000},
        {"c", "udp dport 5000-5003", 256, 5000},   {"d", "udp dport 5000-5004", 32767, 5000},
        {"e", "udp dport 5000-5005", 32768, 5000}, {"f", "udp dport 5000-5006", 65535, 5000},
    };
    static const size_t order_of_adding[] = {3, 5, 0, 2, 4, 1};
    const struct session *first = establish_with_tunnel();

    establish_beside(first);
    for (const size_t *i = order_of_adding; i < order_of_adding + ARRAY_LENGTH(flows); i++)
        add_flow_via(*i % 2 ? "mag2" : "mag1", &flows[*i]);
    judge();
    /* Each port is in one flow fewer than the port before it. */
    for (size_t i = 0; i < ARRAY_LENGTH(flows); i++)
        expect_carried_by(i % 2 ? "mag2" : "mag1", data_to_port((uint16_t)(5001 + i)));
}

static void expect_policy_applied(const struct session *first)
{
    expect_flow_carried_by("mag2", &video, first);
    expect_carried_by("mag1", data_to_port(5001));
    expect_flow_carried_by("mag1", &other, first);
}

CASE(policy, "rfc7864/5.2/configured-flows",
     "The flows that the LMA starts with apply, also when an interface returns",
     &against_notifying_lma,
     {{"rfc7864/5.2/flow-cache", leave_last_prefix},
      {"rfc7864/5.2/flow-cache", tunnel_to_second_mag}},
     .mode = "flow-policy")
{
    const struct session *first = establish_with_tunnel();

    second = establish_beside(first);
    judge();
    expect_policy_applied(first);
    expect_accepted(exchange(deregistration_of(second)));
    establish(second->pbu);
    expect_policy_applied(first);
}

CASE(policy_again, "rfc7864/5.2/configured-flows-again",
     "The flows that the LMA starts with apply again after the node's last binding has ended",
     &against_notifying_lma,
     {{"rfc7864/5.2/flow-cache", tunnel_to_first_mag},
      {"rfc5213/5.3.5/delete-after-delay", claim_binding}},
     .mode = "flow-policy")
{
    const struct session *first = establish_with_tunnel();
    const struct packet *pba = expect_accepted(exchange(deregistration_of(first)));

    judge_by("rfc5213/5.3.5/delete-after-delay");
    expect_binding_gone_by(first, pba->time + device()->delete_delay + timer_tolerance());
    presume();
    first = establish(valid_pbu());
    establish_beside(first);
    judge();
    expect_flow_carried_by("mag2", &video, first);
}

static void expect_copied(const struct session *session)
{
    for (size_t i = 0; i < session->prefix_count; i++) {
        uint32_t tag = transmit(data_of_flow_to(&video, session, i))->tag;

        expect_packet(MATCH(.kind = PACKET_DATA, .tag = tag, .to = peer("mag1")),
                      "a copy of the flow's packet for the first MAG");
        expect_packet(MATCH(.kind = PACKET_DATA, .tag = tag, .to = peer("mag2")),
                      "a copy of the flow's packet for the second MAG");
    }
}

CASE(copies, "rfc6089/5.3.6/copy-to-each-mag",
     "Both MAGs of a flow get its packets, and the second does when the first has left",
     &against_notifying_lma, {{"rfc6089/5.3.6/copy-to-each", tunnel_to_first_mag}},
     .needs = "flow-copies", FLOW_MOBILITY)
{
    const struct session *first = establish_with_tunnel();

    second = establish_beside(first);
    command_copy_flow(&video, "mag1", "mag2");
    device_await_triggers();
    let_lma_catch_up();
    judge();
    expect_copied(first);
    /* Some of a burst may be lost, but the copying goes on after it. */
    for (unsigned i = 0; i < 200; i++)
        transmit(data_of_flow_to(&video, second, 0));
    let_traffic_drain();
    expect_copied(second);
    expect_accepted(exchange(deregistration_of(first)));
    expect_flow_carried_by("mag2", &video, second);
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

static bool is_fragment(const struct packet *packet)
{
    return packet->tunnelled && packet->ip.next_header == IPPROTO_FRAGMENT;
}

static void send_last_fragment_home(struct packet *packet)
{
    static unsigned seen;

    if (packet->from_device && is_fragment(packet) && ++seen == 4)
        packet->outer.destination = *peer("mag1");
}

/* The identification in a fragment's header is the tag of the whole packet. */
static bool is_part_of(const struct packet *packet, const void *argument)
{
    const struct packet *whole = argument;
    struct reader header =
        reader_on(packet->extensions.size ? packet->extensions : packet->payload);

    read_u32(&header);
    return (is_fragment(packet) ? read_u32(&header) : packet->tag) == whole->tag;
}

/* An LMA may also put the packet together. */
CASE(fragments, "rfc6089/5.3.6/fragments", "A later fragment follows the first",
     &against_notifying_lma, {{"rfc6089/5.3.6/fragments", send_last_fragment_home}}, FLOW_MOBILITY)
{
    struct packet *whole = data_of_flow(&video, establish_with_video());
    const struct match *parts = MATCH(.test = is_part_of, .argument = whole);
    struct packet *unrelated = data_of_flow(&other, first_session());

    whole->size = unrelated->size = FRAGMENTED_SIZE;
    packet_encode(whole);
    packet_encode(unrelated);
    judge();
    /* The first fragment of a packet outside the flow comes in between, and must not mislead. */
    transmit(fragment_of(whole, 0, FRAGMENT_SIZE));
    transmit(fragment_of(unrelated, 0, FRAGMENT_SIZE));
    transmit(fragment_of(whole, FRAGMENT_SIZE, FRAGMENT_SIZE));
    transmit(fragment_of(whole, 2 * FRAGMENT_SIZE, whole->payload.size - 2 * FRAGMENT_SIZE));

    const struct packet *first = expect_packet(parts, "the first fragment");

    expect_in_tunnel_to("mag2", first);
    for (int later = 0; is_fragment(first) && later < 2; later++)
        expect_in_tunnel_to("mag2", expect_packet(parts, "a later fragment"));
}

/* RFC 5213 5.3.5 lets the LMA keep the binding, and drop its packets, for a while. */
static void expect_falls_back(const struct session *first)
{
    const struct packet *pba = expect_accepted(exchange(deregistration_of(second)));

    expect_carried_by_then("mag1", data_of_flow(&video, first),
                           pba->time + device()->delete_delay + patience() / 10);
    expect_flow_carried_by("mag1", &video, first);
}

CASE(inactive, "rfc6089/5.3.1/inactive",
     "A flow whose interface has left goes the way of its prefix", &against_notifying_lma,
     {{"rfc6089/5.3.1/inactive", tunnel_to_second_mag}}, .also = {&after_handover}, FLOW_MOBILITY)
{
    const struct session *first = establish_with_video();

    judge();
    expect_falls_back(first);
}

CASE(active_again, "rfc6089/5.3.1/active-again",
     "A flow returns with its interface, and does so a second time", &against_notifying_lma,
     {{"rfc6089/5.3.1/active-again", leave_last_prefix}}, FLOW_MOBILITY)
{
    const struct session *first = establish_with_video();

    for (int round = 0; round < 2; round++) {
        presume();
        expect_falls_back(first);
        second = establish(second->pbu);
        judge();
        expect_flow_carried_by("mag2", &video, first);
    }
}

/* The LMA may keep the first flow or give it up, so the second one shows that it still works. */
CASE(left_before_fma, "rfc6089/5.3.1/inactive-before-fma",
     "A flow whose interface leaves before the FMA goes the way of its prefix",
     &against_notifying_lma,
     {{"rfc6089/5.3.1/inactive", tunnel_to_second_mag},
      {"rfc7864/5.2/flow-cache", leave_last_prefix}},
     FLOW_MOBILITY)
{
    const struct session *first = establish_with_tunnel();

    notified_mags.silent = true;
    second = establish_beside(first);
    command_add_flow(&video, "mag2");

    const struct packet *fmi = await(fmis_to("mag2"), 2 * patience());

    if (!fmi)
        unsupported("the LMA sends no FMI");
    judge();
    expect_falls_back(first);
    notified_mags.silent = false;
    transmit(upa_for(fmi, MH_UPA_NOT_ATTACHED));
    let_lma_catch_up();
    judge_by("rfc7864/5.2/flow-cache");
    establish(second->pbu);
    add_flow_via("mag2", &other);
    expect_flow_carried_by("mag2", &other, first);
}

static void keep_flow_route(struct packet *packet)
{
    if (packet->data_port == video.port)
        keep_first_route(packet);
}

CASE(teardown, "rfc7864/5.2/end-with-node", "A flow goes nowhere once both interfaces have left",
     &against_notifying_lma, {{"rfc5213/5.3.5/delete-after-delay", keep_flow_route}}, FLOW_MOBILITY)
{
    const struct session *first = establish_with_video();

    expect_accepted(exchange(deregistration_of(first)));

    nanoseconds end = expect_accepted(exchange(deregistration_of(second)))->time +
                      device()->delete_delay + patience();

    judge();
    for (size_t i = 0; i < first->prefix_count; i++)
        expect_data_stops_by(data_of_flow_to(&video, first, i), end);
}
