/*
 * A mobile router in a fast handover (RFC 5949). Neither RFC says that the MAGs forward a delegated
 * prefix between them, so only the router's own prefixes are judged until the LMA has answered.
 */
#include "conformance/peers/both/delegation.h"
#include "conformance/peers/neighbour/neighbour.h"

static const struct mobile *static_networks(void)
{
    return networks_behind_router(listed_delegated_prefixes()->items,
                                  listed_delegated_prefixes()->count);
}

CASE(router_leaves, "rfc7148/5.1.4/router-leaves-by-fast-handover",
     "The old MAG forwards the packets of a router that has left with delegated prefixes",
     &against_mag, {{"rfc5949/4.1/forward-on-request", mag_loses_large_datagrams}},
     .mode = "delegation-fast-handover")
{
    const struct mobile *networks = static_networks();

    mobile_router(MH_STATUS_ACCEPTED);
    old_mag_serve_node();
    expect_mag_tunnels(mobile_uplink(networks));
    judge();
    old_mag_begin_forwarding();
    expect_leg(LMA_TO_NEIGHBOUR);
}

static void lose_network_downlink(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA &&
        mobile_owns(static_networks(), &packet->ip.destination))
        shim_drop();
}

CASE(router_arrives, "rfc7148/5.1.4/router-arrives-by-fast-handover",
     "The new MAG serves the delegated prefixes of a router once the LMA has accepted it",
     &against_mag,
     {{"rfc7148/5.1.4/downlink", lose_network_downlink},
      {"rfc7148/5.1.2/uplink-route", mag_skips_tunnel}},
     .also = {&reactive_handover}, .mode = "delegation-fast-handover")
{
    const struct mobile *networks = static_networks();

    mobile_router(MH_STATUS_ACCEPTED);
    new_mag_prepare();
    expect_option(mobile_presume(new_mag_take_node(), "a PBU for the router"),
                  MH_OPTION_DELEGATED_PREFIX);
    mobile_await_service(main_mobile());
    mag_settle();
    judge();
    for (size_t i = 0; i < networks->prefix_count; i++)
        expect_mag_delivers(mobile_downlink_to(networks, i), networks);
    judge_by("rfc7148/5.1.2/uplink-route");
    for (size_t i = 0; i < networks->prefix_count; i++)
        expect_mag_tunnels(mobile_uplink_from(networks, i));
}
