/* RFC 5845 3, 4 and 7.3: what a MAG asks for, and how it follows the answer. */
#include "conformance/peers/both/tunnel.h"
#include "conformance/peers/lma/ipv4.h"

enum {
    FURTHER_PBUS = 3
};

CASE(ask_without_key, "rfc5845/3.2/ask-without-key", "GRE alone is asked for without a key",
     &against_mag, {{"rfc5845/3.2/ask-without-key", add_gre_key}}, .mode = "gre-only",
     .also = {&mag_on_refresh})
{
    expect_gre_without_key(judge_pbu_of_state());
}

CASE(ask_with_key, "rfc5845/3.3.1/ask-with-key", "The first PBU has the downlink key", &against_mag,
     {{"rfc5845/3.3.1/ask-with-key", omit_gre_key}}, .mode = "gre-key",
     .also = {&mag_on_retransmission, &mag_on_return})
{
    expect_gre_key(judge_pbu_of_state());
}

CASE(refresh_with_key, "rfc5845/3.3.2/refresh-with-key", "A refresh has the downlink key",
     &against_mag, {{"rfc5845/3.3.2/refresh-with-key", omit_gre_option}}, .mode = "gre-key")
{
    open_tunnel_briefly(in_keyed_gre);
    judge();
    expect_gre_key(mobile_next_refresh(main_mobile()));
}

static void keep_first_uplink_key(struct packet *packet)
{
    if (is_wrapped_by_device(packet))
        packet->format.key = main_mobile()->uplink_key - 1;
}

/* 3.3.2 lets an LMA change the key, as after a restart. */
CASE(latest_uplink_key, "rfc5845/4.2/latest-uplink-key", "A new uplink key replaces the old one",
     &against_mag, {{"rfc5845/4.2/latest-uplink-key", keep_first_uplink_key}}, .mode = "gre-key")
{
    struct tunnel *tunnel = open_tunnel_briefly(in_keyed_gre);

    tunnel->outbound.key = ++main_mobile()->uplink_key;
    refresh_tunnel(tunnel);
    judge();
    expect_tunnel_works(tunnel);
}

static void confuse_uplink_keys(struct packet *packet)
{
    if (is_wrapped_by_device(packet))
        packet->format.key = witness_mobile()->uplink_key;
}

static const struct variant extreme_keys = {.name = "extreme-keys",
                                            .title = "also with no bit set and with all"};

CASE(key_of_session, "rfc5845/4.2/key-for-each-session", "Two sessions each keep their own keys",
     &against_mag, {{"rfc5845/4.2/keyed-tunnel", confuse_uplink_keys}}, .mode = "gre-key",
     .also = {&extreme_keys, &beside_second_lma})
{
    struct mobile *witness = witness_mobile();

    if (variant() == &extreme_keys) {
        main_mobile()->uplink_key = 0;
        witness->uplink_key = UINT32_MAX;
    }

    const struct tunnel *tunnel = open_tunnel(in_keyed_gre);

    mobile_register(witness);
    judge();
    expect_tunnel_works(tunnel);
    expect_format(expect_mag_tunnels(mobile_uplink(witness)),
                  with_key(witness->uplink_key, in_keyed_gre));
    expect_mag_delivers(mobile_downlink(witness), witness);
}

static void set_reserved_bits(struct packet *pba)
{
    pba->flaws.option_reserved = true;
}

CASE(reserved_ignored, "rfc5845/6.1/mag-reserved-ignored",
     "Reserved bits in the GRE Key option change nothing", &against_mag,
     {{"rfc5845/6.1/reserved-ignored", wrap_plainly}}, .mode = "gre-key")
{
    struct mobile *mobile = main_mobile();

    expect_tunnel_works(open_tunnel(in_keyed_gre));
    mobile_leave(mobile);
    mobile->uplink_key++;
    mobile->lma.amend = set_reserved_bits;
    expect_gre_key(mobile_attach(mobile));
    judge();
    expect_tunnel_works(
        tunnel_of(NULL, with_key(mobile->uplink_key, in_keyed_gre), mobile->downlink_format));
}

CASE(deregistration, "rfc5845/4.2/deregister-without-option",
     "A deregistration has no GRE Key option", &against_mag,
     {{"rfc5845/4.2/deregister-without-option", add_gre_key}}, .mode = "gre-key")
{
    open_tunnel(in_keyed_gre);
    judge();
    expect_no_option(mobile_deregistration(main_mobile()), MH_OPTION_GRE_KEY);
}

static void ignore_gre(struct packet *pba)
{
    remove_option(pba, MH_OPTION_GRE_KEY);
}

static void decline_gre(struct packet *pba)
{
    if (count_options(pba, MH_OPTION_GRE_KEY))
        pba->message.status = MH_STATUS_GRE_NOT_REQUIRED;
    ignore_gre(pba);
}

static struct mobile *answered_without_gre(void (*amend)(struct packet *pba))
{
    struct mobile *mobile = main_mobile();

    mobile->lma.amend = witness_mobile()->lma.amend = amend;
    expect_gre_key(mobile_attach(mobile));
    return mobile;
}

/* A MAG that cannot do without GRE may leave the node unserved. */
CASE(lma_without_gre, "rfc5845/4.2/lma-without-gre",
     "An LMA that ignores the option gets no GRE packets", &against_mag,
     {{"rfc5845/4.2/lma-without-gre", wrap_in_gre}}, .mode = "gre-key")
{
    if (!mobile_served(answered_without_gre(ignore_gre)))
        unsupported("the MAG does not serve the node without GRE");
    judge();
    expect_tunnel_works(tunnel_of(NULL, in_ip, in_ip));
}

CASE(stop_asking, "rfc5845/4.2/stop-asking",
     "An LMA that ignores the option is not asked again, for any node", &against_mag,
     {{"rfc5845/4.2/stop-asking", add_gre_key}}, .mode = "gre-key")
{
    mobile_served(answered_without_gre(ignore_gre));
    settle();
    judge();
    expect_no_option(mobile_attach(witness_mobile()), MH_OPTION_GRE_KEY);
}

CASE(other_lma, "rfc5845/4.2/other-lma-still-asked",
     "An LMA that ignores the option does not keep the MAG from asking another", &against_mag,
     {{"rfc5845/3.3.1/ask-with-key", omit_gre_option}}, .mode = "gre-key", .second_lma = true)
{
    mobile_served(answered_without_gre(ignore_gre));
    settle();
    judge();
    expect_gre_key(mobile_attach(witness_mobile()));
}

CASE(not_required, "rfc5845/4.2/mag-not-required", "After status 2, packets go without GRE",
     &against_mag, {{"rfc5845/4.2/not-required", wrap_in_gre}}, .mode = "gre-key")
{
    answered_without_gre(decline_gre);
    judge();
    expect_tunnel_works(tunnel_of(NULL, in_ip, in_ip));
}

CASE(no_longer_required, "rfc5845/4.2/mag-no-longer-required",
     "After status 2 for a refresh, packets go without GRE", &against_mag,
     {{"rfc5845/4.2/not-required", wrap_in_gre}}, .mode = "gre-key")
{
    struct tunnel *tunnel = open_tunnel_briefly(in_keyed_gre);

    main_mobile()->lma.amend = decline_gre;
    refresh_tunnel(tunnel);
    judge();
    expect_tunnel_works(tunnel_of(NULL, in_ip, in_ip));
}

CASE(not_required_refresh, "rfc5845/4.2/not-required-stop-asking",
     "After status 2, a refresh has no GRE Key option", &against_mag,
     {{"rfc5845/4.2/not-required-stop-asking", add_gre_key}}, .mode = "gre-key")
{
    struct mobile *mobile = main_mobile();

    mobile->lma.amend = decline_gre;
    expect_gre_key(mobile_register_briefly(mobile));
    judge();
    expect_no_option(mobile_next_refresh(mobile), MH_OPTION_GRE_KEY);
}

static void require_gre(struct packet *pba)
{
    if (!count_options(pba, MH_OPTION_GRE_KEY))
        mobile_refuse(pba, MH_STATUS_GRE_REQUIRED);
}

static void repeat_refused_pbu(struct packet *packet)
{
    static int repeats;

    if (!is_pba_to_mag(packet))
        return;
    shim_drop();
    if (++repeats <= FURTHER_PBUS)
        shim_forge(main_mobile()->last_pbu);
}

/* A PBU or two may have crossed the refusal. */
CASE(ask_again, "rfc5845/4.2/ask-again", "Status 163 brings a PBU with the GRE Key option",
     &against_mag,
     {{"rfc5845/4.2/ask-again", repeat_refused_pbu}, {"rfc5845/4.2/keyed-tunnel", wrap_plainly}},
     .needs = "gre-key")
{
    struct mobile *mobile = main_mobile();

    mobile->lma.amend = require_gre;
    judge();

    const struct packet *pbu = mobile_attach(mobile);

    for (int more = 0; more < FURTHER_PBUS && !count_options(pbu, MH_OPTION_GRE_KEY); more++)
        pbu = expect_packet_within(registrations_of(mobile), retransmission_horizon(1) + patience(),
                                   "another PBU");
    if (!expect_option(pbu, MH_OPTION_GRE_KEY)->gre.has_key)
        return;
    judge_by("rfc5845/4.2/keyed-tunnel");
    expect_tunnel_works(
        tunnel_of(NULL, with_key(mobile->uplink_key, in_keyed_gre), mobile->downlink_format));
}

static void clear_tlv_flag(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        packet->message.flags &= (uint16_t)~MH_UPDATE_TLV_HEADER;
}

CASE(ask_for_tlv, "rfc5845/7.2/ask-for-tlv", "GRE in UDP is asked for with the T flag",
     &against_mag, {{"rfc5845/7.2/ask-for-tlv", clear_tlv_flag}}, .mode = "tlv-gre-key", OVER_IPV4,
     .also = {&mag_on_refresh})
{
    expect_signal_flag(judge_pbu_of_state(), "T", MH_UPDATE_TLV_HEADER, true);
}

static void decline_tlv(struct packet *pba)
{
    if (!(pba->message.flags & MH_ACK_TLV_HEADER))
        return;
    pba->message.status = MH_STATUS_GRE_WITHOUT_TLV;
    pba->message.flags &= (uint16_t)~MH_ACK_TLV_HEADER;
    remove_option(pba, MH_OPTION_NAT_DETECTION);
}

CASE(gre_without_udp, "rfc5845/7.3/mag-gre-without-udp", "After status 3, packets go in GRE alone",
     &against_mag, {{"rfc5845/7.3/gre-without-udp", wrap_in_udp}}, .mode = "tlv-gre-key", OVER_IPV4)
{
    struct mobile *mobile = main_mobile();

    mobile->lma.amend = decline_tlv;

    const struct packet *first = mobile_attach(mobile);

    expect_gre_key(first);
    expect_signal_flag(first, "T", MH_UPDATE_TLV_HEADER, true);
    mobile_served(mobile);
    if (!mobile->last_pbu->message.lifetime || !mobile->downlink_format.keyed)
        unsupported("the MAG deregisters or asks for another format, as it may");
    judge();
    expect_tunnel_works(
        tunnel_of(NULL, with_key(mobile->uplink_key, in_keyed_gre), mobile->downlink_format));
}
