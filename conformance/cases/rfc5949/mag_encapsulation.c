/* The tunnel between two MAGs in the formats of RFC 5844 and RFC 5845 (RFC 5949 4.2, 4.3). */
#include "conformance/peers/both/tunnel.h"
#include "conformance/peers/neighbour/neighbour.h"

#define NEIGHBOUR_KEY (RUNNER_KEY + 5949)

static void give_key(struct packet *message)
{
    option(message, MH_OPTION_GRE_KEY)->gre = (struct mh_gre){true, NEIGHBOUR_KEY};
}

static const struct packet *offer_so_far(void)
{
    mobile_register(main_mobile());

    const struct packet *offer = mag_predictive_hi();

    if (!(offer->message.flags & MH_HI_FORWARD))
        unsupported("the MAG does not offer to forward in its first HI");
    mag_settle();
    mobile_detach(main_mobile());
    return offer;
}

/* The device is the old MAG. */
static void expect_forwarding(struct tunnel_format outbound, struct tunnel_format inbound)
{
    expect_format(expect_mag_forwards(mobile_downlink(main_mobile())), outbound);
    expect_format(expect_mag_tunnels(packet_in_format(forwarded_uplink(), inbound)),
                  with_key(main_mobile()->uplink_key, main_mobile()->downlink_format));
}

static void judge_forwarding(struct tunnel_format format)
{
    offer_so_far();
    judge();
    expect_forwarding(format, format);
}

CASE(over_ipv4, "rfc5949/4.2/forward-over-ipv4", "Packets are forwarded over IPv4", &against_mag,
     {{"rfc5949/4.2/encapsulation-modes", wrap_in_udp}}, .mode = "fast-handover", OVER_IPV4)
{
    judge_forwarding(in_ip);
}

CASE(over_udp, "rfc5949/4.2/forward-in-udp", "Packets are forwarded in UDP", &against_mag,
     {{"rfc5949/4.2/encapsulation-modes", wrap_plainly}}, .mode = "fast-handover-udp", OVER_IPV4)
{
    judge_forwarding(in_udp);
}

CASE(over_tlv, "rfc5949/4.2/forward-with-tlv", "Packets are forwarded in UDP with the TLV header",
     &against_mag, {{"rfc5949/4.2/encapsulation-modes", wrap_without_tlv}},
     .mode = "fast-handover-tlv", OVER_IPV4)
{
    judge_forwarding(in_udp_tlv);
}

CASE(configured, "rfc5949/4.2/configured-encapsulation",
     "The tunnel to the neighbour can be set to GRE while that to the LMA is not", &against_mag,
     {{"rfc5949/4.2/configurable-encapsulation", wrap_plainly}}, .mode = "fast-handover-gre-only")
{
    judge_forwarding(in_gre);
}

CASE(old_keys, "rfc5949/4.2/old-mag-keys",
     "The old MAG gives its key in the HI, and forwards with that of the HAck", &against_mag,
     {{"rfc5949/4.2/tunnel-information", omit_gre_option}}, .mode = "fast-handover-gre-key")
{
    neighbour.amend = give_key;
    mobile_register(main_mobile());
    judge();

    uint32_t key = expect_gre_key(mag_predictive_hi());

    mag_settle();
    mobile_detach(main_mobile());
    expect_forwarding(with_key(NEIGHBOUR_KEY, in_keyed_gre), with_key(key, in_keyed_gre));
}

static struct packet *offer_with_key(void)
{
    struct packet *offer = neighbour_predictive_hi();

    neighbour.has_session = true;
    give_key(offer);
    return offer;
}

CASE(new_keys, "rfc5949/4.2/new-mag-keys",
     "The new MAG gives its key in the HAck, and takes packets that have it", &against_mag,
     {{"rfc5949/4.2/tunnel-information", omit_gre_option}}, .mode = "fast-handover-gre-key")
{
    judge();

    uint32_t key = expect_gre_key(expect_handover_accepted(offer_with_key()));

    main_mobile()->lma.silent = true;
    mobile_attach(main_mobile());
    expect_mag_delivers(packet_in_format(forwarded_downlink(), with_key(key, in_keyed_gre)),
                        main_mobile());
}

CASE(reactive_key, "rfc5949/4.2/reactive-keys",
     "In a reactive handover, the new MAG's key is in its HI", &against_mag,
     {{"rfc5949/4.2/tunnel-information", omit_gre_option}}, .mode = "fast-handover-gre-key")
{
    neighbour.amend = give_key;
    judge();

    const struct packet *request = mobile_arrive_from_neighbour();

    if (!(request->message.flags & MH_HI_FORWARD))
        unsupported("the MAG does not ask for forwarding in its first HI");
    expect_gre_key(request);
}

CASE(handoff_key, "rfc5845/3.3.2/handoff-with-key", "The PBU after a handoff has a downlink key",
     &against_mag, {{"rfc5845/3.3.2/handoff-with-key", omit_gre_key}},
     .mode = "fast-handover-gre-key")
{
    expect_handover_accepted(offer_with_key());
    judge();
    expect_gre_key(mobile_attach(main_mobile()));
}

CASE(offer_ipv4_lma, "rfc5949/4.3/offer-ipv4-lma", "Over IPv4, the HI has the LMA's IPv4 address",
     &against_mag, {{"rfc5949/4.3/ipv4-lma-address", mag_transfers_no_lma}},
     .mode = "fast-handover", OVER_IPV4)
{
    mobile_register(main_mobile());
    judge();
    expect_lma_address(mag_predictive_hi());
}

static void register_with_router(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        packet->ip.destination = *peer("router");
}

CASE(use_ipv4_lma, "rfc5949/4.3/use-ipv4-lma", "The new MAG registers at the LMA's IPv4 address",
     &against_mag, {{"rfc5949/4.3/ipv4-lma-address", register_with_router}},
     .mode = "fast-handover", OVER_IPV4)
{
    judge();
    expect_session_registered(mobile_arrive_announced());
}
