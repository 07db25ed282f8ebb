/* RFC 7148 5.2.3: the mobile network's traffic, from the delegation to its end. */
#include "conformance/peers/both/delegation.h"

static const struct session *network;

/* Returns the router's own session. */
static const struct session *establish_router(void)
{
    const struct session *session = establish(delegating(prefix_everything(false), valid_pbu()));

    network = expect_network(session, false);
    witness_session();
    return session;
}

static const struct session *establish_router_with_tunnel(void)
{
    const struct session *session = establish_router();

    expect_tunnel_to("mag1", network);
    return session;
}

CASE(downlink, "rfc7148/5.2.3/downlink", "A packet for a delegated prefix is tunnelled to the MAG",
     &against_lma, {{"rfc7148/5.2.3/downlink", forward_without_tunnel}}, .needs = "forwarding",
     .mode = "delegation")
{
    establish_router();
    judge();
    expect_tunnel_to("mag1", network);
}

static void leave_in_tunnel(struct packet *packet)
{
    if (is_data_from_lma(packet))
        packet_tunnel(packet, &device()->address, &packet->ip.destination);
}

CASE(uplink, "rfc7148/5.2.3/uplink", "A packet from a delegated prefix is unwrapped and forwarded",
     &against_lma, {{"rfc7148/5.2.3/uplink", leave_in_tunnel}}, .needs = "forwarding",
     .mode = "delegation")
{
    establish_router();
    judge();

    const struct packet *forwarded = forwarded_by_lma(data_from(network));

    expect_that(forwarded, !forwarded->tunnelled, "no outer header", "a tunnel");
    expect_address(forwarded, "destination", &forwarded->ip.destination, &device()->correspondent);
}

static void trust_any_tunnel(struct packet *packet)
{
    if (!packet->from_device && packet->tunnelled)
        packet->outer.source = *peer("mag1");
}

CASE(source_check, "rfc7148/5.2.3/source-check",
     "A delegated source is dropped in another MAG's tunnel, and any other in the router's",
     &against_lma, {{"rfc7148/5.2.3/source-check", trust_any_tunnel}}, .needs = "forwarding",
     .mode = "delegation")
{
    establish_router();
    forwarded_by_lma(data_from(network));

    struct packet *misplaced = data_from(network), *undelegated = data_from(network);

    misplaced->outer.source = *peer("mag2");
    undelegated->ip.source = host_in(foreign_prefix());
    judge();
    transmit(misplaced);
    transmit(undelegated);
    let_traffic_drain();
    expect_none(MATCH(.tag = misplaced->tag), "forwarding from another MAG's tunnel");
    expect_none(MATCH(.tag = undelegated->tag), "forwarding from a prefix that is not delegated");
}

CASE(handover, "rfc7148/5.1.3.1/handover",
     "A new MAG that does not know the prefixes is told them, and gets their traffic", &against_lma,
     {{"rfc7148/5.1.3.1/same-after-handover", NULL},
      {"rfc7148/5.2.3/downlink", tunnel_to_first_mag}},
     .needs = "forwarding", .mode = "delegation")
{
    const struct session *session = establish_router_with_tunnel();
    const struct packet *pba =
        expect_accepted(exchange(handoff_of(session, MH_HANDOFF_SAME_INTERFACE)));

    judge();
    for (size_t i = 0; i < network->prefix_count; i++)
        expect_delegated_once(pba, network->prefixes[i]);
    judge_by("rfc7148/5.2.3/downlink");
    expect_tunnel_to("mag2", network);
}

static void keep_network_route(struct packet *packet)
{
    if (packet->from_device || packet->kind != PACKET_DATA ||
        !prefix_contains(&network->prefixes[0], &packet->ip.destination))
        return;

    struct packet *forwarded = turned_back(packet);

    forwarded->ip = packet->ip;
    shim_forge(packet_tunnel(forwarded, &device()->address, peer("mag1")));
}

CASE(given_back, "rfc7148/5.2.2/given-back", "A refresh without the option ends the delegation",
     &against_lma,
     {{"rfc7148/5.2.2/not-enabled-unasked", keep_network_route},
      {"rfc7148/5.2.2/no-option-unasked", NULL}},
     .needs = "forwarding", .mode = "delegation")
{
    struct packet *refresh = refresh_of(establish_router_with_tunnel());
    const struct packet *pba =
        expect_accepted(exchange(without(MH_OPTION_DELEGATED_PREFIX, refresh)));

    judge_by("rfc7148/5.2.2/no-option-unasked");
    expect_no_option(pba, MH_OPTION_DELEGATED_PREFIX);
    judge();
    expect_traffic_stops_by(network, pba->time + patience() / 2);
}

CASE(deregistration, "rfc7148/5.2.2/deregistration",
     "A deregistration ends the delegated prefixes' traffic", &against_lma,
     {{"rfc7148/5.2.2/deregistration", keep_network_route}}, .needs = "forwarding",
     .mode = "delegation")
{
    struct packet *pbu =
        without(MH_OPTION_DELEGATED_PREFIX, deregistration_of(establish_router_with_tunnel()));

    for (size_t i = 0; i < network->prefix_count; i++)
        delegating(network->prefixes[i], pbu);

    const struct packet *pba = expect_accepted(exchange(pbu));

    judge();
    expect_traffic_stops_by(network, pba->time + device()->delete_delay + patience() / 2);
}
