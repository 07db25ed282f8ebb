/* RFC 7148 5.2.3: the mobile network's traffic, from the delegation to its end. */
#include "conformance/peers/both/delegation.h"
#include "conformance/peers/both/revocation.h"

static const struct variant named_prefixes = {.name = "named-prefixes",
                                              .title = "with the prefixes that the profile lists"};
static const struct session *network;

static struct packet *router_pbu(bool named)
{
    if (!named)
        return delegating(prefix_everything(false), valid_pbu());
    return delegating_all(listed_delegated_prefixes()->items, listed_delegated_prefixes()->count,
                          valid_pbu());
}

/* Returns the router's own session. In a variant it has the listed prefixes, if there are any. */
static const struct session *establish_router(void)
{
    const struct session *session =
        establish(router_pbu(variant() && node("main")->delegated_prefixes.count));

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

static void judge_each_state(void (*expect)(const struct session *networks))
{
    FOR_EACH_STATE(state, router_pbu(variant())) {
        if (!state.session)
            continue;
        network = expect_network(state.session, false);
        delegating_all(network->prefixes, network->prefix_count, state.pbu);
        judge();
        expect(network);
    }
}

static void expect_downlink(const struct session *networks)
{
    expect_tunnel_to(mag_of(networks->pbu), networks);
}

CASE(downlink, "rfc7148/5.2.3/downlink",
     "A packet for a delegated prefix is tunnelled to the present MAG", &against_lma,
     {{"rfc7148/5.2.3/downlink", forward_without_tunnel}}, .needs = "forwarding",
     .mode = "delegation", .also = {&named_prefixes})
{
    judge_each_state(expect_downlink);
}

CASE(uplink, "rfc7148/5.2.3/uplink",
     "A packet from a delegated prefix is unwrapped and forwarded, in every state", &against_lma,
     {{"rfc7148/5.2.3/uplink", keep_tunnel_header}}, .needs = "forwarding", .mode = "delegation",
     .also = {&named_prefixes})
{
    judge_each_state(expect_uplink_from);
}

static void trust_any_tunnel(struct packet *packet)
{
    if (!packet->from_device && packet->tunnelled)
        packet->outer.source = *peer("mag1");
}

/* Just outside the mobile network, and in no HNP of "mag1", which may come from the same pool. */
static struct in6_addr undelegated_host(const struct session *router)
{
    const struct session *const owners[] = {network, router, witness_session()};
    struct prefix taken[ARRAY_LENGTH(owners) * MH_MAX_OPTIONS];
    size_t count = 0;

    for (size_t i = 0; i < ARRAY_LENGTH(owners); i++)
        for (size_t j = 0; j < owners[i]->prefix_count; j++)
            taken[count++] = owners[i]->prefixes[j];
    return host_beside(taken, count);
}

CASE(source_check, "rfc7148/5.2.3/source-check",
     "A delegated source is dropped in another MAG's tunnel, and any other in the router's",
     &against_lma, {{"rfc7148/5.2.3/source-check", trust_any_tunnel}}, .needs = "forwarding",
     .mode = "delegation", .also = {&named_prefixes})
{
    const struct session *router = establish_router();

    forwarded_by_lma(data_from(network));

    struct packet *misplaced = data_from_prefix(network, network->prefix_count - 1),
                  *undelegated = data_from(network);

    misplaced->outer.source = *peer("mag2");
    undelegated->ip.source = undelegated_host(router);
    judge();
    transmit(misplaced);
    transmit(undelegated);
    let_traffic_drain();
    expect_none(MATCH(.tag = misplaced->tag), "forwarding from another MAG's tunnel");
    expect_none(MATCH(.tag = undelegated->tag), "forwarding from a prefix that is not delegated");
}

CASE(handover, "rfc7148/5.1.3.1/handover",
     "A new MAG that does not know the prefixes is told them, and gets their traffic", &against_lma,
     {{"rfc7148/5.1.3.1/same-after-handover", omit_delegated_prefixes},
      {"rfc7148/5.2.3/downlink", tunnel_to_first_mag}},
     .needs = "forwarding", .mode = "delegation", .also = {&named_prefixes})
{
    const struct session *session = establish_router_with_tunnel();
    struct packet *pbu =
        without(MH_OPTION_DELEGATED_PREFIX, handoff_of(session, MH_HANDOFF_SAME_INTERFACE));

    presume_but_distort();

    const struct packet *pba = expect_accepted(exchange(delegating(prefix_everything(false), pbu)));

    judge();
    for (size_t i = 0; i < network->prefix_count; i++)
        expect_delegated_once(pba, network->prefixes[i]);
    judge_by("rfc7148/5.2.3/downlink");
    expect_tunnel_to("mag2", network);
}

static void keep_network_route(struct packet *packet)
{
    keep_route_of(&network->prefixes[network->prefix_count - 1], packet);
}

PBA_DISTORTION(repeat_last_delegation, delegating(network->prefixes[0], pba))

CASE(given_back, "rfc7148/5.2.2/given-back", "A refresh without the option ends the delegation",
     &against_lma,
     {{"rfc7148/5.2.2/not-enabled-unasked", keep_network_route},
      {"rfc7148/5.2.2/no-option-unasked", repeat_last_delegation}},
     .needs = "forwarding", .mode = "delegation", .also = {&named_prefixes})
{
    struct packet *refresh = refresh_of(establish_router_with_tunnel());

    presume_but_distort();

    const struct packet *pba =
        expect_accepted(exchange(without(MH_OPTION_DELEGATED_PREFIX, refresh)));

    judge_by("rfc7148/5.2.2/no-option-unasked");
    expect_no_option(pba, MH_OPTION_DELEGATED_PREFIX);
    judge();
    expect_traffic_stops_by(network, pba->time + patience() / 2 + settle_time());
}

CASE(handover_without, "rfc7148/5.2.2/handover-without-option",
     "A new MAG that does not ask for the prefixes ends the delegation", &against_lma,
     {{"rfc7148/5.2.2/not-enabled-unasked", keep_network_route}}, .needs = "forwarding",
     .mode = "delegation")
{
    struct packet *pbu = handoff_of(establish_router_with_tunnel(), MH_HANDOFF_SAME_INTERFACE);
    const struct packet *pba = expect_accepted(exchange(without(MH_OPTION_DELEGATED_PREFIX, pbu)));

    judge();
    expect_traffic_stops_by(network, pba->time + patience() / 2 + settle_time());
}

/* The LMA may keep a prefix that is no longer named, if its PBA says so. */
CASE(one_given_back, "rfc7148/5.2.2/one-given-back",
     "After a refresh with fewer prefixes, just those in the PBA are tunnelled", &against_lma,
     {{"rfc7148/5.2.2/one-option-each", keep_network_route}}, .needs = "forwarding",
     .mode = "delegation")
{
    const struct session *session = establish(router_pbu(true));

    network = expect_network(session, false);
    if (network->prefix_count < 2)
        unsupported("the router has only one delegated IPv6 prefix");
    expect_downlink(network);
    witness_session();

    const struct session *kept =
        expect_network(establish(delegating_all(network->prefixes, 1, refresh_of(session))), false);
    struct session ended = *network;

    ended.prefix_count = 0;
    for (size_t i = 0; i < network->prefix_count; i++)
        if (!prefix_listed(&network->prefixes[i], kept->prefixes, kept->prefix_count))
            ended.prefixes[ended.prefix_count++] = network->prefixes[i];
    judge();
    expect_traffic_stops_by(&ended, kept->pba->time + patience() / 2 + settle_time());
    expect_downlink(kept);
}

static const struct variant by_expiry = {.name = "on-expiry",
                                         .title = "as does the end of the lifetime"};
static const struct variant by_revocation = {.name = "on-revocation", .title = "as does a BRI"};

static void end_binding(const struct session *session)
{
    struct packet *pbu =
        delegating_all(network->prefixes, network->prefix_count,
                       variant() == &by_expiry ? lasting(SHORTEST_LIFETIME, refresh_of(session))
                                               : deregistration_of(session));

    if (variant() == &by_revocation) {
        require_feature("revocation");
        expect_revocation_accepted(ask_to_revoke(bri_for(node("main")->identifier)));
    } else if (variant() == &by_expiry) {
        pass_time(granted_lifetime(establish(pbu)));
    } else {
        expect_accepted(exchange(pbu));
    }
}

CASE(deregistration, "rfc7148/5.2.2/deregistration",
     "A deregistration ends the delegated prefixes' traffic", &against_lma,
     {{"rfc7148/5.2.2/deregistration", keep_network_route}}, .needs = "forwarding",
     .mode = "delegation", .also = {&named_prefixes, &by_expiry, &by_revocation})
{
    end_binding(establish_router_with_tunnel());
    judge();
    expect_traffic_stops_by(network, clock_time_of_day() + device()->delete_delay + patience() +
                                         settle_time());
}
