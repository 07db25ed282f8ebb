/* RFC 7864 3.2: the node decides where its flows go, and the LMA learns that from their uplink. */
#include "conformance/peers/mag/notification.h"

enum {
    FLOW_COUNT = 40,
    NODE_PORT = 5000,
    CORRESPONDENT_PORT = 40000,
};

/* A flow differs from its neighbours in its prefix, in one of its ports, or in several of these. */
static struct packet *downlink_of(const struct session *session, unsigned flow)
{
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
