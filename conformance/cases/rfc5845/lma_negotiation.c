/* RFC 5845 3, 5 and 7.4: how an LMA answers a request for GRE or the TLV header. */
#include "conformance/peers/both/tunnel.h"

static const struct packet *answer_to_request_for(struct tunnel_format format)
{
    return exchange(asking_for(format, valid_pbu()));
}

CASE(no_key, "rfc5845/5.2/no-key", "A request for GRE without a key is granted without one",
     &against_lma, {{"rfc5845/5.2/no-key", add_gre_key}}, .mode = "gre-only")
{
    judge();
    expect_gre_without_key(expect_accepted(answer_to_request_for(in_gre)));
}

CASE(uplink_key, "rfc5845/5.2/uplink-key", "A downlink key is answered with an uplink key",
     &against_lma, {{"rfc5845/5.2/uplink-key", omit_gre_key}}, .mode = "gre-key")
{
    judge();
    expect_gre_key(expect_accepted(answer_to_request_for(in_keyed_gre)));
}

CASE(zero_key, "rfc5845/5.2/zero-downlink-key", "Zero is a downlink key like any other",
     &against_lma, {{"rfc5845/4.2/keyed-tunnel", wrap_in_gre}}, .mode = "gre-key")
{
    const struct tunnel *tunnel = open_tunnel(with_key(0, in_keyed_gre));

    judge();
    expect_wrapped(tunnel, entering(tunnel));
}

CASE(reserved_ignored, "rfc5845/6.1/lma-reserved-ignored",
     "Reserved bits in the GRE Key option change nothing", &against_lma,
     {{"rfc5845/6.1/reserved-ignored", refuse_anyway}}, .mode = "gre-key")
{
    struct packet *pbu = asking_for(in_keyed_gre, valid_pbu());

    pbu->flaws.option_reserved = true;
    judge();
    expect_gre_key(expect_accepted(exchange(pbu)));
}

PBA_DISTORTION(change_uplink_key, option(pba, MH_OPTION_GRE_KEY)->gre.key++)

static const struct session *keyed_session(void)
{
    const struct session *session = establish(asking_for(in_keyed_gre, valid_pbu()));

    expect_gre_key(session->pba);
    return session;
}

static void expect_same_uplink_key(const struct packet *pba, const struct session *session)
{
    expect_echo(expect_accepted(pba), session->pba, MH_OPTION_GRE_KEY);
}

CASE(constant_key, "rfc5845/3.3.2/constant-uplink-key", "A refresh gets the same uplink key",
     &against_lma, {{"rfc5845/3.3.2/constant-uplink-key", change_uplink_key}}, .mode = "gre-key")
{
    const struct session *session = keyed_session();

    judge();
    expect_same_uplink_key(exchange(refresh_of(session)), session);
}

static struct packet *handoff_asking_for(struct tunnel_format format, const struct session *session)
{
    return asking_for(format, handoff_of(session, MH_HANDOFF_SAME_INTERFACE));
}

CASE(key_after_handoff, "rfc5845/3.3.2/uplink-key-after-handoff",
     "The new MAG gets the uplink key that the old one had", &against_lma,
     {{"rfc5845/3.3.2/uplink-key-after-handoff", change_uplink_key}}, .mode = "gre-key")
{
    const struct session *session = keyed_session();
    struct packet *handoff = handoff_asking_for(with_key(RUNNER_KEY + 1, in_keyed_gre), session);

    judge();
    expect_same_uplink_key(exchange(handoff), session);
}

static void keep_old_downlink_key(struct packet *packet)
{
    if (is_wrapped_by_device(packet))
        packet->format.key = RUNNER_KEY;
}

CASE(new_downlink_key, "rfc5845/3.3.2/downlink-key-after-handoff",
     "After a handoff, packets have the new MAG's downlink key", &against_lma,
     {{"rfc5845/4.2/keyed-tunnel", keep_old_downlink_key}}, .mode = "gre-key")
{
    struct tunnel *tunnel = open_tunnel(in_keyed_gre);

    tunnel->peer = "mag2";
    tunnel->outbound.key++;
    tunnel->inbound.key = expect_gre_key(
        expect_accepted(exchange(handoff_asking_for(tunnel->outbound, tunnel->session))));
    judge();
    expect_tunnel_works(tunnel);
}

CASE(handoff_without_key, "rfc5845/3.3.2/handoff-without-key", "A new MAG without GRE is accepted",
     &against_lma, {{"rfc5845/3.3.2/handoff-without-key", refuse_anyway}}, .mode = "gre-key")
{
    const struct session *session = keyed_session();

    judge();
    expect_accepted(exchange(handoff_asking_for(in_ip, session)));
}

CASE(handoff_ends_gre, "rfc5845/3.3.2/handoff-ends-gre",
     "A new MAG without GRE gets neither the option nor GRE packets", &against_lma,
     {{"rfc5845/3.3.2/handoff-ends-gre", add_gre_key}}, .mode = "gre-key")
{
    const struct session *session = keyed_session();

    judge();

    const struct packet *pba = exchange(handoff_asking_for(in_ip, session));

    if (!mh_status_accepts(pba->message.status))
        unsupported("the LMA refuses a new MAG without GRE");
    expect_no_option(pba, MH_OPTION_GRE_KEY);
    if (has_feature("forwarding")) {
        struct tunnel *tunnel = tunnel_of(session, in_ip, in_ip);

        tunnel->peer = "mag2";
        expect_tunnel_works(tunnel);
    }
}

CASE(required, "rfc5845/5.2/required", "Where keys are required, a PBU without gets status 163",
     &against_lma, {{"rfc5845/5.2/required", accept_anyway}}, .mode = "gre-required")
{
    judge();
    expect_status(exchange(valid_pbu()), MH_STATUS_GRE_REQUIRED);
}

CASE(handoff_needs_key, "rfc5845/3.3.2/handoff-needs-key",
     "Where keys are required, a new MAG without one gets status 163", &against_lma,
     {{"rfc5845/3.3.2/handoff-needs-key", accept_anyway}}, .mode = "gre-required")
{
    const struct session *session = keyed_session();

    judge();
    expect_status(exchange(handoff_asking_for(in_ip, session)), MH_STATUS_GRE_REQUIRED);
}

CASE(not_required, "rfc5845/5.2/not-required", "Where GRE is not wanted, a request gets status 2",
     &against_lma, {{"rfc5845/5.2/not-required", accept_anyway}}, .mode = "gre-unneeded")
{
    judge();
    expect_status(answer_to_request_for(in_keyed_gre), MH_STATUS_GRE_NOT_REQUIRED);
}

CASE(not_required_option, "rfc5845/5.2/not-required-without-option",
     "Status 2 comes with neither the option nor GRE packets", &against_lma,
     {{"rfc5845/5.2/not-required-without-option", add_gre_key}}, .mode = "gre-unneeded")
{
    presume_but_distort();

    const struct session *session = establish(asking_for(in_keyed_gre, valid_pbu()));

    if (session->pba->message.status != MH_STATUS_GRE_NOT_REQUIRED)
        unsupported("the LMA does not use status 2");
    judge();
    expect_no_option(session->pba, MH_OPTION_GRE_KEY);
    if (has_feature("forwarding"))
        expect_tunnel_works(tunnel_of(session, in_ip, in_ip));
}

PBA_DISTORTION(flip_tlv_flag, pba->message.flags ^= MH_ACK_TLV_HEADER)

CASE(grant_tlv, "rfc5845/7.2/grant-tlv", "The T flag is answered with the T flag", &against_lma,
     {{"rfc5845/7.2/grant-tlv", flip_tlv_flag}}, .mode = "tlv-gre-key", OVER_IPV4)
{
    judge();
    expect_signal_flag(expect_accepted(answer_to_request_for(in_udp_keyed_gre)), "T",
                       MH_ACK_TLV_HEADER, true);
}

CASE(no_unasked_flag, "rfc5845/7.2/no-unasked-flag",
     "A new MAG that does not ask for the TLV header gets no T flag", &against_lma,
     {{"rfc5845/7.2/no-unasked-flag", flip_tlv_flag}}, .mode = "tlv-header", OVER_IPV4)
{
    const struct session *session = establish(asking_for(in_udp_tlv, valid_pbu()));

    judge();
    expect_signal_flag(exchange(handoff_asking_for(in_udp, session)), "T", MH_ACK_TLV_HEADER,
                       false);
}

CASE(refuse_tlv, "rfc5845/7.4/refuse-tlv",
     "Without the TLV header, a request for GRE in UDP gets status 3 and no T flag", &against_lma,
     {{"rfc5845/7.4/refuse-tlv", flip_tlv_flag}}, .mode = "no-tlv-header", OVER_IPV4)
{
    judge();

    const struct packet *pba = answer_to_request_for(in_udp_keyed_gre);

    expect_status(pba, MH_STATUS_GRE_WITHOUT_TLV);
    expect_signal_flag(pba, "T", MH_ACK_TLV_HEADER, false);
}

CASE(gre_without_udp, "rfc5845/7.3/lma-gre-without-udp", "After status 3, packets go in GRE alone",
     &against_lma, {{"rfc5845/7.3/gre-without-udp", wrap_in_udp}}, .mode = "no-tlv-header",
     OVER_IPV4)
{
    const struct session *session = establish(asking_for(in_udp_keyed_gre, valid_pbu()));

    expect_status(session->pba, MH_STATUS_GRE_WITHOUT_TLV);
    judge();
    expect_tunnel_works(
        tunnel_of(session, in_keyed_gre, with_key(expect_gre_key(session->pba), in_keyed_gre)));
}
