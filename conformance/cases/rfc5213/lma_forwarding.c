/* RFC 5213 5.6: traffic through the tunnel, in both directions, and its ECN marks. */
#include <netinet/ip.h>

#include "conformance/peers/mag/mag.h"

enum {
    ROUNDS = 3,
    LAST_FLOW_LABEL = 0xfffff,
    LARGEST_SIZE = 1232, /* with any IPv6 tunnel header it is no more than 1280 octets */
};

static const uint8_t dscps[] = {0, IPTOS_DSCP_EF, IPTOS_DSCP_MASK};

static void expect_intact(const struct packet *forwarded, const struct packet *sent)
{
    expect_address(forwarded, "the source", &forwarded->ip.source, &sent->ip.source);
    expect_address(forwarded, "the destination", &forwarded->ip.destination, &sent->ip.destination);
    expect_number(forwarded, "flow label", forwarded->ip.flow_label, sent->ip.flow_label);
    expect_that(forwarded, bytes_equal(forwarded->payload, sent->payload), "the payload as it was",
                "a changed one");
}

/* Round 0 has the least of each value, round 1 the most, and round 2 the case's usual ones. */
static struct packet *with_values_of_round(int round, struct packet *data)
{
    if (round < 2) {
        data->size = round ? LARGEST_SIZE : 0;
        data->ip.flow_label = round ? LAST_FLOW_LABEL : 0;
        data->ip.traffic_class = round ? IPTOS_DSCP_MASK : 0;
    }
    return data;
}

static void tunnel_from_correspondent(struct packet *packet)
{
    if (is_data_from_lma(packet))
        packet->outer.source = packet->ip.source;
}

CASE(encapsulation, "rfc5213/5.6.2/encapsulation",
     "The tunnel runs from the LMA's address, and leaves the packet intact", &against_lma,
     {{"rfc5213/5.6.2/encapsulation", tunnel_from_correspondent},
      {"rfc5213/5.6.1/tunnel", forward_without_tunnel}},
     .needs = "forwarding", .also = {&on_handover})
{
    const struct session *session = establish_in_state(valid_pbu());

    rely_on(variant() ? "rfc5213/5.3.4/tunnel-and-route" : "rfc5213/5.3.2/tunnel-and-route");
    expect_tunnel_to(mag_of(session->pbu), session);
    rely_on(NULL);
    for (int round = 0; round < ROUNDS; round++) {
        struct packet *sent = with_values_of_round(round, data_for(session));

        judge_by("rfc5213/5.6.1/tunnel");

        const struct packet *forwarded = forwarded_by_lma(sent);

        expect_in_tunnel_to(mag_of(session->pbu), forwarded);
        judge();
        expect_address(forwarded, "the outer source", &forwarded->outer.source, &device()->address);
        expect_intact(forwarded, sent);
    }
}

CASE(downlink, "rfc5213/5.6.2/downlink",
     "Each prefix is tunnelled to the session's MAG in every state, and other nodes' stay put",
     &against_lma,
     {{"rfc5213/5.6.2/downlink", lose_last_prefix},
      {"rfc5213/5.6.2/downlink", tunnel_to_first_mag}},
     .needs = "forwarding")
{
    FOR_EACH_STATE(state, valid_pbu()) {
        if (!state.session)
            continue;

        const struct session *witness = witness_session();

        judge();
        expect_tunnel_to(mag_of(state.session->pbu), state.session);
        expect_tunnel_to("mag1", witness);
    }
}

CASE(intercept, "rfc5213/5.6.2/intercept", "The whole prefix is tunnelled, not one address",
     &against_lma, {{"rfc5213/5.6.2/intercept", forward_without_tunnel}}, .needs = "forwarding")
{
    const struct session *session = establish_with_tunnel();

    judge();
    for (size_t i = 0; i < session->prefix_count; i++) {
        const struct prefix *prefix = &session->prefixes[i];
        struct packet *low = data_for(session), *high = data_for(session);

        low->ip.destination = prefix->address;
        low->ip.destination.s6_addr[15] |= prefix->length < 128;
        /* High in the prefix, but below its reserved anycast addresses. */
        high->ip.destination = low->ip.destination;
        for (unsigned bit = prefix->length; bit < 120; bit++)
            high->ip.destination.s6_addr[bit / 8] |= (uint8_t)(0x80 >> bit % 8);
        expect_in_tunnel_to("mag1", forwarded_by_lma(low));
        expect_in_tunnel_to("mag1", forwarded_by_lma(high));
    }
}

CASE(uplink_to_correspondent, "rfc5213/5.6.2/uplink",
     "A packet from the tunnel is routed on without its outer header", &against_lma,
     {{"rfc5213/5.6.2/uplink", keep_tunnel_header}}, .needs = "forwarding")
{
    const struct session *session = establish(valid_pbu());

    judge();
    expect_uplink_from(session);
    for (int round = 0; round < ROUNDS; round++) {
        struct packet *sent = with_values_of_round(round, data_from(session));

        expect_intact(forwarded_by_lma(sent), sent);
    }
}

CASE(uplink_after_handoff, "rfc5213/5.6.2/uplink-after-handoff",
     "After each handoff and refresh, the MAG's tunnel carries the packets of every prefix",
     &against_lma, {{"rfc5213/5.6.2/uplink", lose_last_prefix}}, .needs = "forwarding")
{
    peer("mag2");
    FOR_EACH_STATE(state, valid_pbu()) {
        if (!state.session)
            continue;
        judge();
        expect_uplink_from(state.session);
    }
}

CASE(node_to_node, "rfc5213/5.6.2/node-to-node",
     "A packet from one node to another goes back into the tunnel", &against_lma,
     {{"rfc5213/5.6.2/uplink", forward_without_tunnel}}, .needs = "forwarding")
{
    const struct session *session = establish_with_tunnel();
    struct packet *sent = data_from(session);

    forwarded_by_lma(data_from(session));
    sent->ip.destination = home_address_in(witness_session(), 0);
    judge();

    const struct packet *forwarded = forwarded_by_lma(sent);

    expect_in_tunnel_to("mag1", forwarded);
    expect_intact(forwarded, sent);
}

static void expect_mark(const struct packet *packet, const struct ipv6_header *header, uint8_t mark)
{
    static const char *const names[] = {"Not-ECT", "ECT(1)", "ECT(0)", "CE"};
    uint8_t observed = IPTOS_ECN(header->traffic_class);

    expect_that(packet, observed == mark, names[mark], "%s", names[observed]);
}

static void clear_outer_mark(struct packet *packet)
{
    if (packet->kind == PACKET_DATA && packet->tunnelled)
        packet->outer.traffic_class = IPTOS_ECN_NOT_ECT;
}

CASE(ecn_encapsulation, "rfc5213/5.6.3/lma-ecn-encapsulation",
     "ECT(0) and ECT(1) are copied to the outer header", &against_lma,
     {{"rfc5213/5.6.3/ecn-encapsulation", clear_outer_mark}}, .needs = "forwarding")
{
    const struct session *session = establish_with_tunnel();

    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(dscps); i++)
        for (uint8_t mark = IPTOS_ECN_ECT1; mark <= IPTOS_ECN_ECT0; mark++) {
            struct packet *data = data_for(session);

            data->ip.traffic_class = dscps[i] | mark;
            data = forwarded_by_lma(data);
            expect_mark(data, &data->outer, mark);
        }
}

static struct packet *marked(const struct session *session, uint8_t outer, uint8_t inner)
{
    struct packet *data = data_from(session);

    data->outer.traffic_class = outer;
    data->ip.traffic_class = inner;
    return data;
}

static void expect_exit(const struct session *session, uint8_t outer, uint8_t inner, uint8_t result)
{
    for (size_t i = 0; i < ARRAY_LENGTH(dscps); i++) {
        const struct packet *forwarded =
            forwarded_by_lma(marked(session, dscps[i] | outer, dscps[i] | inner));

        expect_mark(forwarded, &forwarded->ip, result);
    }
}

CASE(ecn_congestion, "rfc5213/5.6.3/lma-ecn-congestion",
     "Congestion in the tunnel is marked on an ECN-capable packet", &against_lma,
     {{"rfc5213/5.6.3/ecn-congestion", clear_outer_mark}}, .needs = "forwarding")
{
    const struct session *session = establish(valid_pbu());

    forwarded_by_lma(data_from(session));
    judge();
    expect_exit(session, IPTOS_ECN_CE, IPTOS_ECN_ECT0, IPTOS_ECN_CE);
    expect_exit(session, IPTOS_ECN_CE, IPTOS_ECN_ECT1, IPTOS_ECN_CE);
}

static void copy_outer_mark_in(struct packet *packet)
{
    if (!packet->from_device && packet->tunnelled)
        packet->ip.traffic_class = packet->outer.traffic_class;
}

/*
 * RFC 3168, to which the section defers, and RFC 6040 after it let the exit drop a packet that is
 * not ECN-capable under a mark, and pass ECT(1) on to ECT(0). Neither is held against it.
 */
CASE(ecn_unchanged, "rfc5213/5.6.3/lma-ecn-unchanged",
     "Otherwise the tunnel's exit leaves the inner ECN field alone", &against_lma,
     {{"rfc5213/5.6.3/ecn-unchanged", copy_outer_mark_in}}, .needs = "forwarding")
{
    const struct session *session = establish(valid_pbu());

    forwarded_by_lma(data_from(session));
    judge();

    const struct packet *incapable = transmit(marked(session, IPTOS_ECN_CE, IPTOS_ECN_NOT_ECT));

    for (uint8_t inner = IPTOS_ECN_NOT_ECT; inner <= IPTOS_ECN_CE; inner++) {
        expect_exit(session, inner, inner, inner);
        expect_exit(session, IPTOS_ECN_NOT_ECT, inner, inner);
    }
    expect_exit(session, IPTOS_ECN_ECT0, IPTOS_ECN_ECT1, IPTOS_ECN_ECT1);
    expect_exit(session, IPTOS_ECN_ECT0, IPTOS_ECN_CE, IPTOS_ECN_CE);
    settle();
    incapable = await(MATCH(.tag = incapable->tag), 0);
    if (incapable)
        expect_mark(incapable, &incapable->ip, IPTOS_ECN_NOT_ECT);
}
