/* RFC 5949 4.3: a dual-stack node's IPv4 address and packets in a fast handover. */
#include "conformance/peers/lma/ipv4.h"
#include "conformance/peers/neighbour/neighbour.h"

static void expect_ipv4_in_context(const struct packet *message)
{
    expect_address(message, "the IPv4 address", &expect_one_ipv4_request(message)->prefix.address,
                   &main_mobile()->ipv4.address);
}

CASE(offered_address, "rfc5949/4.3/offered-ipv4-address", "The old MAG's HI has the IPv4 address",
     &against_mag, {{"rfc5949/4.3/ipv4-home-address", mag_omits_ipv4_request}},
     .mode = "ipv4-fast-handover")
{
    mobile_register_ipv4(main_mobile());
    presume_but_distort();

    const struct packet *offer = mag_predictive_hi();

    judge();
    expect_ipv4_in_context(offer);
}

CASE(requested_address, "rfc5949/4.3/requested-ipv4-address",
     "The old MAG's HAck in a reactive handover has the IPv4 address", &against_mag,
     {{"rfc5949/4.3/ipv4-home-address", mag_omits_ipv4_request}}, .mode = "ipv4-fast-handover")
{
    static const uint8_t items[] = {MH_OPTION_HOME_PREFIX, 0, MH_OPTION_IPV4_REQUEST, 0};
    struct packet *request = neighbour_reactive_hi(0);

    option(request, MH_OPTION_CONTEXT_REQUEST)->bytes = (struct bytes){items, sizeof(items)};
    mobile_register_ipv4(main_mobile());
    presume_but_distort();

    const struct packet *ack = expect_handover_accepted(request);

    judge();
    expect_ipv4_in_context(ack);
}

CASE(forward_ipv4, "rfc5949/4.3/forward-ipv4",
     "The old MAG forwards packets for the IPv4 address to the new one", &against_mag,
     {{"rfc5949/4.3/forward-ipv4", tunnel_from_other_address}}, .mode = "ipv4-fast-handover")
{
    struct mobile *mobile = main_mobile();

    mobile_register_ipv4(mobile);
    if (!(mag_predictive_hi()->message.flags & MH_HI_FORWARD))
        expect_handover_accepted(neighbour_hi(MH_HI_FORWARD));
    mag_settle();
    mobile_detach(mobile);

    struct packet *data = mobile_ipv4_downlink(mobile);

    judge();
    expect_ipv4_in_tunnel(expect_mag_forwards(data), data, "neighbour");
}

CASE(deliver_ipv4, "rfc5949/4.3/deliver-ipv4",
     "The new MAG delivers forwarded packets for the transferred address, before any PBA",
     &against_mag, {{"rfc5949/4.3/forward-ipv4", misroute_ipv4}}, .mode = "ipv4-fast-handover")
{
    struct mobile *mobile = main_mobile();

    neighbour.has_session = true;
    mobile->lma.silent = true;
    expect_handover_accepted(asking_for_ipv4(mobile->ipv4, neighbour_predictive_hi()));
    mobile_attach(mobile);
    judge();
    expect_mag_delivers(
        packet_tunnel(mobile_ipv4_downlink(mobile), peer("neighbour"), &device()->address), mobile);
}
