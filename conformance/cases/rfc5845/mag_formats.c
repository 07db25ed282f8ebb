/* RFC 5845 7 and RFC 5844 4: a MAG's tunnel when the LMA's answer mixes GRE and UDP. */
#include "conformance/peers/both/tunnel.h"
#include "conformance/peers/lma/ipv4.h"

static void require_gre(struct packet *pba)
{
    if (!count_options(pba, MH_OPTION_GRE_KEY))
        mobile_refuse(pba, MH_STATUS_GRE_REQUIRED);
}

static bool asks_for_gre(const struct packet *packet, const void *unused)
{
    (void)unused;
    return is_main_mobile_pbu(packet) && count_options(packet, MH_OPTION_GRE_KEY);
}

static void clear_tlv_flag(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        packet->message.flags &= (uint16_t)~MH_UPDATE_TLV_HEADER;
}

CASE(gre_in_forced_udp, "rfc5845/7.3/gre-required-in-udp",
     "After status 163, a MAG that forces UDP asks for GRE with the T flag", &against_mag,
     {{"rfc5845/7.2/ask-for-tlv", clear_tlv_flag}}, .needs = "tlv-gre-key", .mode = "forced-udp",
     OVER_IPV4)
{
    main_mobile()->lma.amend = require_gre;
    presume_but_distort();
    mobile_attach(main_mobile());

    const struct packet *pbu =
        await(MATCH(.test = asks_for_gre), retransmission_horizon(1) + patience());

    if (!pbu || !(pbu->message.flags & MH_UPDATE_FORCE_UDP))
        unsupported("the MAG does not ask for both GRE and UDP after status 163");
    judge();
    expect_signal_flag(pbu, "T", MH_UPDATE_TLV_HEADER, true);
}

static void offer_udp(struct packet *pba)
{
    option(pba, MH_OPTION_NAT_DETECTION)->flags = MH_NAT_FORCE_UDP;
    option(pba, MH_OPTION_NAT_DETECTION)->counter = UINT32_MAX; /* no keepalives */
}

static void decline_tlv_and_offer_udp(struct packet *pba)
{
    if (!(pba->message.flags & MH_ACK_TLV_HEADER))
        return;
    pba->message.status = MH_STATUS_GRE_WITHOUT_TLV;
    pba->message.flags &= (uint16_t)~MH_ACK_TLV_HEADER;
    offer_udp(pba);
}

CASE(status_beside_nat, "rfc5845/7.3/mag-gre-despite-nat-option",
     "After status 3, packets go in GRE alone although the PBA grants the F flag", &against_mag,
     {{"rfc5845/7.3/gre-without-udp", wrap_in_udp}}, .mode = "tlv-gre-key", OVER_IPV4)
{
    struct mobile *mobile = main_mobile();

    mobile->lma.amend = decline_tlv_and_offer_udp;
    expect_signal_flag(mobile_attach(mobile), "T", MH_UPDATE_TLV_HEADER, true);
    if (!mobile_served(mobile) || mobile->last_pba->message.status != MH_STATUS_GRE_WITHOUT_TLV)
        unsupported("the MAG deregisters or asks for another format, as it may");
    judge();
    expect_format(expect_mag_tunnels(mobile_uplink(mobile)),
                  with_key(mobile->uplink_key, in_keyed_gre));
}

/* RFC 5844 4 defines UDP tunnels over IPv4 alone. */
CASE(nat_over_ipv6, "rfc5213/6.10.5/nat-option-over-ipv6",
     "Over IPv6, a NAT Detection option in the PBA does not put the tunnel into UDP", &against_mag,
     {{"rfc5213/6.10.5/encapsulation", wrap_in_udp}})
{
    struct mobile *mobile = main_mobile();

    mobile->lma.amend = offer_udp;
    mobile_attach(mobile);
    if (!mobile_served(mobile))
        unsupported("the MAG does not take such a PBA");
    judge();

    const struct packet *carried = expect_mag_tunnels(mobile_uplink(mobile));

    expect_that(carried, !carried->format.udp, "a tunnel without UDP", "%s",
                packet_label(carried).string);
}
