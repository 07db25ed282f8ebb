/* RFC 5845 3, 5 and 7.4: how an LMA answers a request for GRE or the TLV header. */
#include "conformance/peers/both/tunnel.h"

static const struct packet *answer_to_request_for(struct tunnel_format format)
{
    return exchange(asking_for(format, valid_pbu()));
}

/* RFC 5845 4.2: a deregistration has no GRE Key option. */
static bool is_plain_deregistration(struct lma_state *state)
{
    if (state->purpose == PBU_DEREGISTRATION)
        asking_for(in_ip, state->pbu);
    return state->purpose == PBU_DEREGISTRATION;
}

static const struct packet *ask_in_state(struct lma_state *state, struct tunnel_format format)
{
    state->pba = exchange(asking_for(format, state->pbu));
    return state->pba;
}

CASE(no_key, "rfc5845/5.2/no-key",
     "A request for GRE without a key is granted without one, in every state", &against_lma,
     {{"rfc5845/5.2/no-key", add_gre_key}}, .mode = "gre-only")
{
    FOR_EACH_STATE(state, valid_pbu()) {
        if (is_plain_deregistration(&state))
            continue;
        judge();
        expect_gre_without_key(expect_accepted(ask_in_state(&state, in_gre)));
    }
}

static const struct variant keys_required = {"keys-required", "where keys are required",
                                             .mode = "gre-required"};

CASE(uplink_key, "rfc5845/5.2/uplink-key", "A downlink key is answered with an uplink key",
     &against_lma, {{"rfc5845/5.2/uplink-key", omit_gre_key}}, .mode = "gre-key",
     .also = {&keys_required})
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

    expect_gre_key(expect_accepted(
        exchange(asking_for(with_key(1, in_keyed_gre), initial_pbu("mag1", "witness")))));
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

static void judge_uplink_key_in(enum pbu_purpose purpose)
{
    uint32_t downlink_key = RUNNER_KEY;

    FOR_EACH_STATE(state, valid_pbu()) {
        if (is_plain_deregistration(&state))
            continue;
        downlink_key += state.purpose == PBU_HANDOVER;
        asking_for(with_key(downlink_key, in_keyed_gre), state.pbu);
        if (state.purpose != purpose)
            continue;
        expect_gre_key(state.session->pba);
        judge();
        state.pba = exchange(state.pbu);
        expect_same_uplink_key(state.pba, state.session);
    }
}

CASE(constant_key, "rfc5845/3.3.2/constant-uplink-key",
     "A refresh gets the same uplink key, at the new MAG too", &against_lma,
     {{"rfc5845/3.3.2/constant-uplink-key", change_uplink_key}}, .mode = "gre-key")
{
    judge_uplink_key_in(PBU_REFRESH);
}

static struct packet *handoff_asking_for(struct tunnel_format format, const struct session *session)
{
    return asking_for(format, handoff_of(session, MH_HANDOFF_SAME_INTERFACE));
}

CASE(key_after_handoff, "rfc5845/3.3.2/uplink-key-after-handoff",
     "Each new MAG gets the uplink key that the old one had", &against_lma,
     {{"rfc5845/3.3.2/uplink-key-after-handoff", change_uplink_key}}, .mode = "gre-key")
{
    peer("mag2");
    judge_uplink_key_in(PBU_HANDOVER);
}

static void keep_old_downlink_key(struct packet *packet)
{
    if (is_wrapped_by_device(packet))
        packet->format.key = RUNNER_KEY;
}

static struct tunnel *keyed_tunnel_after(const struct packet *pbu, const struct packet *pba)
{
    struct tunnel *tunnel =
        tunnel_of(session_from(pbu, pba), with_key(expect_gre_key(pbu), in_keyed_gre),
                  with_key(expect_gre_key(pba), in_keyed_gre));

    tunnel->peer = mag_of(pbu);
    return tunnel;
}

CASE(new_downlink_key, "rfc5845/3.3.2/downlink-key-after-handoff",
     "After each handoff and in a new session, packets have the downlink key of the present MAG",
     &against_lma, {{"rfc5845/4.2/keyed-tunnel", keep_old_downlink_key}}, .mode = "gre-key")
{
    static const uint32_t keys[] = {RUNNER_KEY, UINT32_MAX, 0, 0x80000000, 1};
    size_t chosen = 0;

    peer("mag2");
    FOR_EACH_STATE(state, valid_pbu()) {
        if (is_plain_deregistration(&state))
            continue;
        chosen += state.steps && state.purpose != PBU_REFRESH;
        ask_in_state(&state, with_key(keys[chosen % ARRAY_LENGTH(keys)], in_keyed_gre));

        const struct tunnel *tunnel = keyed_tunnel_after(state.pbu, state.pba);

        judge();
        expect_tunnel_works(tunnel);
    }
}

/* RFC 5845 does not say that a MAG may change its key, so a refusal is right too. */
CASE(key_in_refresh, "rfc5845/5.2/latest-downlink-key",
     "An LMA that accepts a refresh with another downlink key uses that key", &against_lma,
     {{"rfc5845/5.2/latest-downlink-key", keep_old_downlink_key}}, .mode = "gre-key")
{
    const struct tunnel *tunnel = open_tunnel(in_keyed_gre);

    expect_wrapped(tunnel, entering(tunnel));

    const struct packet *pbu =
        asking_for(with_key(~RUNNER_KEY, in_keyed_gre), refresh_of(tunnel->session));
    const struct packet *pba = exchange(pbu);

    if (!mh_status_accepts(pba->message.status))
        unsupported("the LMA refuses another downlink key in a refresh");
    tunnel = keyed_tunnel_after(pbu, pba);
    judge();
    expect_wrapped(tunnel, entering(tunnel));
}

CASE(handoff_begins_gre, "rfc5845/3.3.2/handoff-begins-gre",
     "A new MAG with a key gets GRE for a session that had none", &against_lma,
     {{"rfc5845/4.2/keyed-tunnel", wrap_plainly}}, .mode = "gre-key")
{
    const struct packet *pbu = handoff_asking_for(in_keyed_gre, establish(valid_pbu()));
    const struct packet *pba = exchange(pbu);

    if (pba->message.status != MH_STATUS_ACCEPTED)
        unsupported("the LMA does not begin GRE in the course of a session");

    const struct tunnel *tunnel = keyed_tunnel_after(pbu, pba);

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
     &against_lma, {{"rfc5845/5.2/required", refuse_vaguely}}, .mode = "gre-required",
     .also = {&on_refresh})
{
    struct lma_state state = reach_state(asking_for(in_keyed_gre, valid_pbu()));

    judge();
    expect_status(exchange(asking_for(in_ip, state.pbu)), MH_STATUS_GRE_REQUIRED);
}

CASE(handoff_needs_key, "rfc5845/3.3.2/handoff-needs-key",
     "Where keys are required, a new MAG without one gets status 163, and no packets", &against_lma,
     {{"rfc5845/3.3.2/handoff-needs-key", refuse_vaguely},
      {"rfc5845/3.3.2/handoff-needs-key", tunnel_to_second_mag}},
     .mode = "gre-required")
{
    const struct session *session = keyed_session();

    judge();
    expect_status(exchange(handoff_asking_for(in_ip, session)), MH_STATUS_GRE_REQUIRED);
    settle();
    if (has_feature("forwarding"))
        expect_tunnel_works(keyed_tunnel_after(session->pbu, session->pba));
}

CASE(not_required, "rfc5845/5.2/not-required",
     "Where GRE is not wanted, a request gets status 2, from a new MAG too", &against_lma,
     {{"rfc5845/5.2/not-required", accept_anyway}}, .mode = "gre-unneeded")
{
    FOR_EACH_STATE(state, valid_pbu()) {
        asking_for(in_ip, state.pbu); /* RFC 5845 4.2: a MAG that has had status 2 stops asking */
        if (state.purpose != PBU_REGISTRATION && state.purpose != PBU_HANDOVER)
            continue;
        judge();
        expect_status(ask_in_state(&state, in_keyed_gre), MH_STATUS_GRE_NOT_REQUIRED);
    }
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
PBA_DISTORTION(accept_without_tlv, pba->message.status = MH_STATUS_GRE_WITHOUT_TLV)

CASE(grant_tlv, "rfc5845/7.2/grant-tlv", "The T flag is answered with the T flag", &against_lma,
     {{"rfc5845/7.2/grant-tlv", flip_tlv_flag}, {"rfc5845/7.2/grant-tlv", accept_without_tlv}},
     .mode = "tlv-gre-key", OVER_IPV4)
{
    judge();

    const struct packet *pba = expect_accepted(answer_to_request_for(in_udp_keyed_gre));

    expect_signal_flag(pba, "T", MH_ACK_TLV_HEADER, true);
    expect_that(pba, pba->message.status != MH_STATUS_GRE_WITHOUT_TLV,
                "a status that grants the TLV header", "status 3");
}

CASE(no_unasked_flag, "rfc5845/7.2/no-unasked-flag",
     "A new MAG that does not ask for the TLV header gets neither the T flag nor that header",
     &against_lma,
     {{"rfc5845/7.2/no-unasked-flag", flip_tlv_flag}, {"rfc5844/4.1.3.1/udp-tunnel", wrap_plainly}},
     .mode = "tlv-header", OVER_IPV4)
{
    const struct session *session = establish(asking_for(in_udp_tlv, valid_pbu()));

    judge();

    const struct packet *pba = exchange(handoff_asking_for(in_udp, session));

    expect_signal_flag(pba, "T", MH_ACK_TLV_HEADER, false);
    if (!has_feature("forwarding") || !mh_status_accepts(pba->message.status))
        return;

    struct tunnel *tunnel = tunnel_of(session, in_udp, in_udp);

    tunnel->peer = "mag2";
    judge_by("rfc5844/4.1.3.1/udp-tunnel");
    expect_tunnel_works(tunnel);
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
