/* RFC 7864 3.2: the node decides where its flows go, and the LMA learns that from their uplink. */
#include <assert.h>
#include <netinet/icmp6.h>

#include "conformance/peers/mag/notification.h"

enum {
    FLOW_COUNT = 40,
    MANY_FLOWS = 600,
    NODE_PORT = 5000,
    CORRESPONDENT_PORT = 40000,
};

/* A flow differs from its neighbours in its prefix, in one of its ports, or in several of these. */
static struct packet *downlink_of(const struct session *session, unsigned flow)
{
    assert(session->prefix_count > 0);

    struct packet *data = data_for_prefix(session, flow / 2 % session->prefix_count);

    data->data_port = (uint16_t)(NODE_PORT + flow % 2);
    data->data_source_port = (uint16_t)(CORRESPONDENT_PORT + flow / 2 / session->prefix_count);
    return data;
}

static void send_uplink(const char *mag, const struct session *session, unsigned flow)
{
    const struct packet *downlink = downlink_of(session, flow);
    struct packet *data = data_from(session);

    data->outer.source = *peer(mag);
    data->ip.source = downlink->ip.destination;
    data->data_source_port = downlink->data_port;
    data->data_port = downlink->data_source_port;
    forwarded_by_lma(data);
}

/* Each round sends another third of the flows through "mag1". */
static const char *mag_in_round(unsigned round, unsigned flow)
{
    return (round + flow) % 3 ? "mag2" : "mag1";
}

static void expect_flows_followed(const struct session *session)
{
    for (unsigned round = 0; round < 2; round++) {
        for (unsigned flow = 0; flow < FLOW_COUNT; flow++)
            send_uplink(mag_in_round(round, flow), session, flow);
        let_lma_catch_up();
        for (unsigned flow = 0; flow < FLOW_COUNT; flow++)
            expect_in_tunnel_to(mag_in_round(round, flow),
                                forwarded_by_lma(downlink_of(session, flow)));
    }
}

static const struct variant with_sharing = {.name = "shared-prefixes",
                                            .title = "if the interfaces share their prefixes"};

CASE(follow_node, "rfc7864/3.2/follow-node",
     "Each flow goes to the MAG that its uplink last came from, while that MAG has the node",
     &against_notifying_lma,
     {{"rfc7864/3.2/follow-node", tunnel_to_first_mag},
      {"rfc7864/3.2/follow-node", tunnel_to_second_mag}},
     .also = {&with_sharing}, .mode = "flow-following")
{
    const struct session *first = establish_with_tunnel();
    const struct session *second =
        variant() ? establish(sharing_pbu(first)) : establish_beside(first);

    judge();
    for (size_t i = 0; !variant() && i < first->prefix_count; i++)
        expect_off_link_known(&first->prefixes[i]);
    let_lma_catch_up();
    let_lma_catch_up(); /* The LMA must also read the FMAs sent during the first call. */
    if (!variant()) {
        expect_tunnel_to("mag1", first);
        expect_flows_followed(second);
    }
    expect_flows_followed(first);
    send_uplink("mag2", first, 0);

    const struct packet *pba = expect_accepted(exchange(deregistration_of(second)));

    expect_carried_by_then("mag1", downlink_of(first, 0),
                           pba->time + device()->delete_delay + patience() / 10);
}

/* Returns the first of two sessions that share their prefixes. The other is at "mag2". */
static const struct session *establish_shared(void)
{
    const struct session *first = establish_with_tunnel();

    establish(sharing_pbu(first));
    let_lma_catch_up();
    return first;
}

/* An LMA may run out of room for flows, so only the flow that is in use has to keep its MAG. */
CASE(many_flows, "rfc7864/3.2/follow-among-many-flows",
     "A flow that is in use keeps its MAG while hundreds of others begin", &against_notifying_lma,
     {{"rfc7864/3.2/follow-node", tunnel_to_first_mag}}, .mode = "flow-following")
{
    const struct session *session = establish_shared();

    judge();
    for (unsigned flow = 0; flow < MANY_FLOWS; flow++) {
        send_uplink("mag2", session, flow);
        if (flow % FLOW_COUNT)
            continue;
        send_uplink("mag2", session, 0);
        expect_data_tunnelled_to("mag2", downlink_of(session, 0));
    }
}

static void lose_unreachable(struct packet *packet)
{
    if (is_icmp_from_lma(packet, ICMP6_DST_UNREACH))
        shim_drop();
}

CASE(error_from_each_mag, "rfc2473/8.2/lma-error-from-each-mag",
     "An error from the tunnel to either MAG of a shared prefix reaches the correspondent",
     &against_notifying_lma, {{"rfc2473/8.2/relay-unreachable", lose_unreachable}},
     .mode = "flow-following")
{
    static const char *const mags[] = {"mag1", "mag2"};
    const struct session *session = establish_shared();

    for (unsigned flow = 0; flow < ARRAY_LENGTH(mags); flow++) {
        presume();
        send_uplink(mags[flow], session, flow);
        let_lma_catch_up();

        const struct packet *carried = forwarded_by_lma(downlink_of(session, flow));

        expect_in_tunnel_to(mags[flow], carried);
        judge();
        transmit(packet_tunnel_error(carried, peer("router"), ICMP6_TIME_EXCEEDED, 0, 0));
        expect_packet(
            MATCH(.kind = PACKET_ICMP, .type = ICMP6_DST_UNREACH, .to = &carried->ip.source),
            "a Destination Unreachable");
    }
}
