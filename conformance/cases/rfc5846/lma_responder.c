/* RFC 5846 8.2: an LMA receives a MAG's BRI. */
#include "conformance/peers/both/revocation.h"

static const struct variant with_flow_mobility = {"flow-mobility", "with flow mobility",
                                                  .mode = "flow-revocation"};

CASE(per_peer, "rfc5846/8.2/per-peer",
     "An authorized per-peer BRI gets status 0, and ends all of the MAG's bindings", &against_lma,
     {{"rfc5846/8.2/per-peer", keep_main_binding}}, .mode = "revocation",
     .also = {&once_moved, &once_revoked, &with_flow_mobility})
{
    const struct packet *bri = per_peer_revocation();
    const struct session *witness = establish_visibly(initial_pbu("mag1", "witness"));

    bind_main();
    judge();
    expect_revocation_status(ask_to_revoke(bri), MH_BRA_SUCCESS);
    expect_main_revoked();
    expect_session_revoked(witness);
}

CASE(per_peer_scope, "rfc5846/8.2/per-peer-scope",
     "A per-peer BRI leaves another MAG's bindings alone", &against_lma,
     {{"rfc5846/8.2/per-peer", deny_binding}}, .mode = "revocation", .also = {&once_moved})
{
    const struct session *elsewhere = variant() == &once_moved
                                          ? move_to_other_mag(establish_visibly(valid_pbu()))
                                          : establish_visibly(initial_pbu("mag2", "main"));

    witness_session();
    expect_revocation_accepted(ask_to_revoke(per_peer_revocation()));
    let_responder_catch_up();
    judge();
    expect_binding(elsewhere);
}

static void overlook_care_of(struct packet *packet)
{
    if (is_bri_to_device(packet))
        remove_option(packet, MH_OPTION_ALTERNATE_CARE_OF);
}

CASE(per_peer_care_of, "rfc5846/8.2/per-peer-alternate-care-of",
     "A per-peer BRI with an alternate care-of address ends only the bindings that have it",
     &against_lma, {{"rfc5846/8.2/per-peer-alternate-care-of", overlook_care_of}},
     .needs = "alternate-care-of", .mode = "revocation")
{
    struct packet *bri = per_peer_revocation(), *pbu = valid_pbu();

    option(pbu, MH_OPTION_ALTERNATE_CARE_OF)->address = *peer(alternate_care_of_peer());
    option(bri, MH_OPTION_ALTERNATE_CARE_OF)->address = *peer(alternate_care_of_peer());

    const struct session *revoked = establish_visibly(pbu);
    const struct session *kept = establish_visibly(initial_pbu("mag1", "witness"));

    judge();
    expect_revocation_status(ask_to_revoke(bri), MH_BRA_SUCCESS);
    expect_binding(kept);
    expect_session_revoked(revoked);
}

static void expect_unauthorized(const struct packet *bri, const char *mag)
{
    const struct session *session = establish_visibly(initial_pbu(mag, "main"));

    judge();
    expect_revocation_status(ask_to_revoke(sent_by(mag, packet_copy(bri))),
                             MH_BRA_GLOBAL_NOT_AUTHORIZED);
    let_responder_catch_up();
    expect_binding(session);
}

CASE(unauthorized_mag, "rfc5846/8.2/unauthorized-mag",
     "A per-peer BRI from a MAG that may not send one gets status 130", &against_lma,
     {{"rfc5846/8.2/not-authorized", find_no_binding},
      {"rfc5846/8.2/not-authorized", deny_binding}},
     .mode = "revocation")
{
    expect_unauthorized(global_revocation(MH_TRIGGER_PEER_POLICY, "mag2@example.net"), "mag2");
}

CASE(unknown_identity, "rfc5846/8.2/unknown-identity",
     "A per-peer BRI with an identity that is not authorized gets status 130", &against_lma,
     {{"rfc5846/8.2/not-authorized", obey_any_revocation}}, .mode = "revocation")
{
    expect_unauthorized(global_revocation(MH_TRIGGER_PEER_POLICY, "nobody@example.net"), "mag1");
}

CASE(missing_identity, "rfc5846/8.2/missing-identity",
     "A per-peer BRI without an identity gets status 130", &against_lma,
     {{"rfc5846/8.2/not-authorized", obey_any_revocation}}, .mode = "revocation",
     .also = {&with_flow_mobility})
{
    expect_unauthorized(global_revocation(MH_TRIGGER_PEER_POLICY, NULL), "mag1");
}

CASE(borrowed_identity, "rfc5846/8.2/identity-of-other-mag",
     "A per-peer BRI with the identity of another MAG leaves that MAG's bindings alone",
     &against_lma, {{"rfc5846/13/own-bindings-only", lose_main_binding}}, .mode = "revocation")
{
    const struct packet *bri = sent_by("mag2", per_peer_revocation());

    bind_main();
    judge();
    send_bri(bri);
    expect_main_kept();
}

/* An LMA may refuse this trigger from a MAG. */
CASE(other_realm, "rfc5846/8.2/other-realm",
     "A MAG's BRI for another realm leaves the node's binding alone", &against_lma,
     {{"rfc5846/8.2/per-peer", lose_main_binding}}, .mode = "revocation",
     .also = {&with_flow_mobility})
{
    const char *realm = memory_format("@other.%s", main_realm());

    bind_main();
    judge();
    send_bri(global_revocation(MH_TRIGGER_LOCAL_POLICY, realm));
    expect_main_kept();
}

/* An LMA need not answer a sender that it does not know. */
CASE(stranger, "rfc5846/8.2/stranger", "A sender that is no MAG revokes nothing", &against_lma,
     {{"rfc5846/13/own-bindings-only", obey_any_revocation},
      {"rfc5846/8.2/not-authorized", find_no_binding}},
     .mode = "revocation")
{
    const struct packet *global = sent_by("stranger", per_peer_revocation());
    const struct packet *bri = sent_by("stranger", bind_main());

    judge();
    expect_revocation_not_accepted(bri);
    send_bri(global);
    expect_main_kept();

    const struct packet *bra =
        await(MATCH(.kind = PACKET_SIGNAL, .type = MH_REVOCATION, .to = peer("stranger")), 0);

    judge_by("rfc5846/8.2/not-authorized");
    if (bra)
        expect_revocation_status(bra, MH_BRA_GLOBAL_NOT_AUTHORIZED);
}

CASE(missing_proxy_flag, "rfc5846/8.2/per-peer-without-proxy-flag",
     "A per-peer BRI without the P flag revokes nothing", &against_lma,
     {{"rfc5846/8.2/validate-per-peer", obey_any_revocation}}, .mode = "revocation")
{
    const struct packet *bri = without_proxy_flag(per_peer_revocation());

    bind_main();
    judge();
    expect_revocation_not_accepted(bri);
    expect_main_kept();
}

/* Another session of "main" at "mag1", on a new interface. */
static const struct session *establish_after(const struct session *session)
{
    return establish_visibly(on_other_interface(packet_copy(session->pbu)));
}

/* The session with its last prefix alone: a BRI that names one need not end the others. */
static const struct session *last_prefix_of(const struct session *session)
{
    struct session *part = memory_copy(session, sizeof(*session));

    part->prefixes[0] = session->prefixes[session->prefix_count - 1];
    part->prefix_count = 1;
    return part;
}

/* For the first prefix of each session. The second may be NULL. */
static struct packet *revocation_by_prefix(const struct session *one, const struct session *other)
{
    struct packet *bri = naming(one->prefixes, 1, bri_for(node("main")->identifier));

    if (other)
        mh_add(&bri->message, MH_OPTION_HOME_PREFIX)->prefix = other->prefixes[0];
    return bri;
}

CASE(whole_node, "rfc5846/8.2/whole-node", "A BRI that names only a node ends all its sessions",
     &against_lma, {{"rfc5846/8.2/whole-node", find_no_binding}}, .mode = "revocation")
{
    const struct session *first = establish_visibly(valid_pbu());
    const struct session *second = has_feature("multihoming") ? establish_after(first) : first;
    const struct session *witness = establish_visibly(initial_pbu("mag1", "witness"));

    judge();
    expect_revocation_accepted(ask_to_revoke(bri_for(node("main")->identifier)));
    expect_session_revoked(first);
    expect_session_revoked(second);
    expect_binding(witness);
}

CASE(every_prefix, "rfc5846/8.2/every-prefix",
     "A BRI with all of a session's prefixes ends the traffic of each", &against_lma,
     {{"rfc5846/8.2/several-prefixes", keep_first_route}}, .needs = "forwarding",
     .mode = "revocation", .also = {&once_refreshed, &once_moved})
{
    const struct packet *bri = bind_main();

    judge();
    expect_revocation_accepted(ask_to_revoke(bri));
    expect_main_revoked();
}

static void overlook_prefixes(struct packet *packet)
{
    if (is_bri_to_device(packet))
        remove_option(packet, MH_OPTION_HOME_PREFIX);
}

CASE(one_prefix, "rfc5846/8.2/one-prefix", "A BRI with one prefix ends only that session",
     &against_lma, {{"rfc5846/8.2/one-prefix", overlook_prefixes}}, .needs = "multihoming",
     .mode = "revocation")
{
    const struct session *kept = establish_visibly(valid_pbu());
    const struct session *revoked = last_prefix_of(establish_after(kept));

    judge();
    expect_revocation_accepted(ask_to_revoke(revocation_by_prefix(revoked, NULL)));
    expect_session_revoked(revoked);
    expect_binding(kept);
}

CASE(several_prefixes, "rfc5846/8.2/several-prefixes",
     "A BRI with prefixes of two sessions ends both, and not the third", &against_lma,
     {{"rfc5846/8.2/several-prefixes", overlook_prefixes}}, .needs = "multihoming",
     .mode = "revocation")
{
    const struct session *first = last_prefix_of(establish_visibly(valid_pbu()));
    const struct session *kept = establish_after(first),
                         *third = last_prefix_of(establish_after(kept));

    judge();
    expect_revocation_accepted(ask_to_revoke(revocation_by_prefix(first, third)));
    expect_session_revoked(first);
    expect_session_revoked(third);
    expect_binding(kept);
}

CASE(partly_released, "rfc5846/8.2/partly-released",
     "A BRI for two sessions is accepted although one has ended", &against_lma,
     {{"rfc5846/8.2/partly-released", find_no_binding}}, .needs = "multihoming",
     .mode = "revocation")
{
    const struct session *ended = last_prefix_of(establish_visibly(valid_pbu()));
    const struct session *live = last_prefix_of(establish_after(ended));

    expect_revocation_accepted(ask_to_revoke(revocation_by_prefix(ended, NULL)));
    expect_session_revoked(ended);
    expect_binding(live);
    judge();
    expect_revocation_accepted(ask_to_revoke(revocation_by_prefix(ended, live)));
    expect_session_revoked(live);
}
