/* RFC 5846 8.1: the BRIs that an LMA sends when its operator revokes. */
#include "conformance/peers/both/revocation.h"

static const struct packet *revoke_node(const char *name)
{
    return make_device_revoke("revoke", node(name)->identifier);
}

BRI_DISTORTION(name_other_node, option(bri, MH_OPTION_NODE_IDENTIFIER)->identifier.value.size--)

CASE(identifier, "rfc5846/8.1/identifier",
     "A BRI for a node has the P flag and the node's identifier", &against_lma,
     {{"rfc5846/8.1/identifier", name_other_node}, {"rfc5846/6.1.1/proxy-flag", omit_proxy_flag}},
     .mode = "revocation")
{
    const struct session *session = establish(valid_pbu());
    const struct packet *bri = revoke_node("main");

    judge();
    expect_echo(bri, session->pbu, MH_OPTION_NODE_IDENTIFIER);
    judge_by("rfc5846/6.1.1/proxy-flag");
    expect_revocation_flag(bri, MH_REVOCATION_PROXY);
}

BRI_DISTORTION(claim_handover, bri->message.status = MH_TRIGGER_HANDOVER_UNKNOWN)

CASE(trigger, "rfc5846/8.1/trigger",
     "An operator's revocation of a node has a trigger for one node, and not a handover's",
     &against_lma, {{"rfc5846/8.1/trigger", claim_handover}}, .mode = "revocation")
{
    const struct packet *bri = make_device_revoke_main();
    uint8_t trigger = bri->message.status;

    judge();
    expect_that(bri,
                trigger <= MH_TRIGGER_ADMINISTRATIVE ||
                    (trigger >= MH_TRIGGER_USER && trigger <= MH_TRIGGER_OUT_OF_SYNC),
                "trigger 0, 1, 5, 6 or 7", "trigger %s", mh_trigger_text(trigger).string);
}

static void tell_first_mag(struct packet *packet)
{
    if (is_bri_from_device(packet))
        without(MH_OPTION_ALTERNATE_CARE_OF, packet)->ip.destination = *peer("mag1");
}

CASE(destination, "rfc5846/8.1/destination", "The BRI goes to the MAG that holds the binding",
     &against_lma, {{"rfc5846/8.1/destination", tell_first_mag}}, .mode = "revocation",
     .also = {&once_moved})
{
    if (variant() == &once_moved)
        move_to_other_mag(establish(valid_pbu()));
    else
        establish(initial_pbu("mag2", "main"));

    const struct packet *bri = revoke_node("main");

    judge();
    expect_address(bri, "the destination", &bri->ip.destination, peer("mag2"));
}

CASE(every_mag, "rfc5846/8.1/every-mag",
     "Each MAG that has a session of the node gets a BRI, and both sessions end", &against_lma,
     {{"rfc5846/8.1/destination", never_repeat_bri}, {"rfc5846/6.2.2/success", claim_binding}},
     .needs = "multihoming", .mode = "revocation")
{
    const struct session *one = establish_visibly(valid_pbu());
    const struct session *other =
        establish_visibly(on_other_interface(initial_pbu("mag2", "main")));
    const struct packet *first = revoke_node("main");
    struct match to_other_mag = *bris_from_device();

    to_other_mag.to = peer(address_equal(&first->ip.destination, peer("mag1")) ? "mag2" : "mag1");
    transmit(bra_for(first, MH_BRA_SUCCESS));
    judge();
    transmit(
        bra_for(expect_packet(&to_other_mag, "a BRI to the node's other MAG"), MH_BRA_SUCCESS));
    judge_by("rfc5846/6.2.2/success");
    expect_session_revoked(one);
    expect_session_revoked(other);
}

CASE(alternate_care_of, "rfc5846/8.1/alternate-care-of",
     "The BRI goes to an alternate care-of address, or names it in an option", &against_lma,
     {{"rfc5846/8.1/alternate-care-of", tell_first_mag}}, .needs = "alternate-care-of",
     .mode = "revocation")
{
    const struct mh_option care_of = {.type = MH_OPTION_ALTERNATE_CARE_OF,
                                      .address = *peer(alternate_care_of_peer())};
    struct packet *pbu = valid_pbu();

    *option(pbu, care_of.type) = care_of;
    establish(pbu);

    const struct packet *bri = revoke_node("main");

    judge();
    if (!address_equal(&bri->ip.destination, &care_of.address))
        expect_same_option(bri, &care_of);
}

BRI_DISTORTION(name_no_prefix, remove_option(bri, MH_OPTION_HOME_PREFIX))

CASE(single_session, "rfc5846/8.1/single-session",
     "A BRI for one of two sessions names its prefix, and the other stays", &against_lma,
     {{"rfc5846/8.1/single-session", name_no_prefix}}, .needs = "multihoming", .mode = "revocation")
{
    const struct session *kept = establish_visibly(valid_pbu());
    const struct session *revoked = establish_visibly(on_other_interface(valid_pbu()));
    const struct packet *bri =
        make_device_revoke("revoke-prefix", prefix_text(&revoked->prefixes[0]).string);

    judge();
    expect_option(bri, MH_OPTION_HOME_PREFIX);
    MH_EACH_OPTION(each, &bri->message, MH_OPTION_HOME_PREFIX)
        expect_that(bri, prefix_listed(&each->prefix, revoked->prefixes, revoked->prefix_count),
                    "only prefixes of the revoked session", "%s",
                    prefix_text(&each->prefix).string);
    transmit(bra_for(bri, MH_BRA_SUCCESS));
    let_responder_catch_up();
    expect_binding(kept);
}

BRI_DISTORTION(tell_second_mag, bri->ip.destination = *peer("mag2"))

CASE(other_mag_spared, "rfc5846/8.1/prefix-at-one-mag",
     "No BRI for a prefix goes to the MAG of the node's other session", &against_lma,
     {{"rfc5846/8.1/destination", tell_second_mag}}, .needs = "multihoming", .mode = "revocation")
{
    const struct session *revoked = establish(valid_pbu());

    expect_other_session(establish(on_other_interface(initial_pbu("mag2", "main")))->pba, revoked);

    const struct packet *bri =
        make_device_revoke("revoke-prefix", prefix_text(revoked->prefixes).string);

    let_responder_catch_up();
    judge();
    for (; bri; bri = await(bris_from_device(), 0))
        expect_address(bri, "the destination", &bri->ip.destination, peer("mag1"));
}

/* The LMA may end the whole session with the first of them, and then sends no further BRI. */
CASE(prefix_by_prefix, "rfc5846/6.2.2/prefix-by-prefix",
     "Each revoked prefix loses its traffic, and the session ends with the last", &against_lma,
     {{"rfc5846/6.2.2/success", keep_first_route}, {"rfc5846/6.2.2/success", answer_anyway}},
     .needs = "forwarding", .mode = "revocation")
{
    const struct session *session = establish_with_tunnel();
    struct session part = *session;

    part.prefix_count = 1;
    for (size_t i = 0; i < session->prefix_count; i++) {
        struct text prefix = prefix_text(&session->prefixes[i]);
        const struct packet *bri = i ? command_revocation("revoke-prefix", prefix.string)
                                     : make_device_revoke("revoke-prefix", prefix.string);

        if (bri)
            transmit(bra_for(bri, MH_BRA_SUCCESS));
        let_responder_catch_up();
        part.prefixes[0] = session->prefixes[i];
        judge();
        expect_tunnelling_ends_by(&part, clock_time_of_day() + patience(), let_responder_catch_up);
    }
    expect_not_accepted(send_pbu(naming_no_prefix(deregistration_of(session))));
}

static bool names_prefix_of(const struct packet *bri, const struct session *session)
{
    MH_EACH_OPTION(each, &bri->message, MH_OPTION_HOME_PREFIX)
        if (prefix_listed(&each->prefix, session->prefixes, session->prefix_count))
            return true;
    return false;
}

static void withhold_bri(struct packet *packet)
{
    if (is_bri_from_device(packet) && !names_prefix_of(packet, first_session()))
        shim_drop();
}

CASE(later_session, "rfc5846/6.2.2/later-session",
     "A node's second session ends with its last revoked prefix, and the first stays", &against_lma,
     {{"rfc5846/6.2.2/success", claim_binding}, {"rfc5846/8.1/single-session", withhold_bri}},
     .needs = "multihoming", .mode = "revocation")
{
    const struct session *kept = establish_visibly(valid_pbu());
    const struct session *revoked = establish_visibly(on_other_interface(valid_pbu()));

    for (size_t i = 0; i < revoked->prefix_count; i++) {
        const struct packet *bri =
            command_revocation("revoke-prefix", prefix_text(&revoked->prefixes[i]).string);

        /* The LMA is blamed only if the same command works for the first session. */
        if (!bri && !i)
            make_device_revoke("revoke-prefix", prefix_text(kept->prefixes).string);
        judge_by("rfc5846/8.1/single-session");
        expect_that(bri, bri || i, "a BRI for the second session", "none");
        if (bri)
            transmit(bra_for(bri, MH_BRA_SUCCESS));
        let_responder_catch_up();
    }
    judge();
    expect_session_revoked(revoked);
    expect_not_accepted(send_pbu(naming_no_prefix(deregistration_of(revoked))));
    expect_binding(kept);
}

BRI_DISTORTION(name_first_prefix, naming(first_session()->prefixes, 1, bri))

CASE(every_prefix, "rfc5846/8.1/every-prefix",
     "A BRI for a session with several prefixes lists all of them or none", &against_lma,
     {{"rfc5846/8.1/every-prefix", name_first_prefix}}, .mode = "revocation")
{
    const struct session *session = establish(initial_pbu("mag1", "several"));
    const struct packet *bri = revoke_node("several");

    judge();
    if (count_options(bri, MH_OPTION_HOME_PREFIX))
        expect_prefix_set(bri, session->prefixes, session->prefix_count);
}

BRI_DISTORTION(use_one_number, bri->message.sequence = 1)

CASE(distinct_sequence_numbers, "rfc5846/5.1/distinct-sequence-numbers",
     "Two unanswered BRIs have different sequence numbers", &against_lma,
     {{"rfc5846/5.1/distinct-sequence-numbers", use_one_number}}, .mode = "revocation")
{
    witness_session();

    const struct packet *first = make_device_revoke_main(), *second = revoke_node("witness");

    judge();
    expect_that(second, second->message.sequence != first->message.sequence,
                "a sequence number that is not in use", "%u, as in frame %u",
                second->message.sequence, first->frame);
}

static void expect_global(const struct packet *bri, enum mh_trigger trigger)
{
    expect_revocation_flag(bri, MH_REVOCATION_GLOBAL);
    expect_number(bri, "trigger", bri->message.status, trigger);
}

BRI_DISTORTION(omit_global_flag, bri->message.flags &= ~MH_REVOCATION_GLOBAL)

BRI_DISTORTION(add_prefix, option(bri, MH_OPTION_HOME_PREFIX))

CASE(per_peer, "rfc5846/8.1/per-peer",
     "A BRI for all of a MAG's bindings has the G flag, trigger 128 and no options", &against_lma,
     {{"rfc5846/8.1/per-peer", omit_global_flag},
      {"rfc5846/8.1/per-peer-without-options", add_prefix}},
     .mode = "revocation")
{
    establish(valid_pbu());

    const struct packet *bri = make_device_revoke("revoke-peer", NULL);

    judge();
    expect_global(bri, MH_TRIGGER_PEER_POLICY);
    judge_by("rfc5846/8.1/per-peer-without-options");
    expect_number(bri, "an option count of", bri->message.option_count, 0);
}

static const struct variant by_realm = {.name = "realm", .title = "in a realm"};

CASE(per_peer_scope, "rfc5846/6.2.2/per-peer-scope",
     "Once a MAG accepts a global BRI its bindings end, and no other MAG's", &against_lma,
     {{"rfc5846/6.2.2/success", deny_binding}}, .mode = "revocation", .also = {&by_realm})
{
    const struct session *elsewhere = establish_visibly(initial_pbu("mag2", "main"));
    const struct session *revoked = establish_visibly(initial_pbu("mag1", "witness"));
    const char *at_sign = strrchr(node("witness")->identifier, '@');

    if (variant() && !at_sign)
        unsupported("the identifier of the node \"witness\" has no realm");
    transmit(bra_for(variant() ? make_device_revoke("revoke-realm", at_sign + 1)
                               : make_device_revoke("revoke-peer", NULL),
                     MH_BRA_SUCCESS));
    let_responder_catch_up();
    judge();
    expect_session_revoked(revoked);
    expect_binding(elsewhere);
    if (has_feature("forwarding"))
        expect_tunnel_to("mag2", elsewhere);
}

CASE(every_binding, "rfc5846/6.2.2/every-binding",
     "Once a MAG accepts a global BRI, each of several sessions at that MAG ends", &against_lma,
     {{"rfc5846/6.2.2/success", claim_binding}}, .needs = "multihoming", .mode = "revocation",
     .also = {&by_realm})
{
    const struct session *first = establish_visibly(valid_pbu());
    const struct session *second = establish_visibly(on_other_interface(valid_pbu()));

    transmit(bra_for(variant() ? make_device_revoke("revoke-realm", main_realm())
                               : make_device_revoke("revoke-peer", NULL),
                     MH_BRA_SUCCESS));
    let_responder_catch_up();
    judge();
    expect_session_revoked(first);
    expect_session_revoked(second);
}

static void end_binding_with_any_bra(struct packet *packet)
{
    static bool answered;

    answered |= !packet->from_device && packet->kind == PACKET_SIGNAL &&
                packet->message.type == MH_REVOCATION && mh_is_answer(&packet->message);
    if (answered)
        deny_binding(packet);
}

static const struct variant for_other_node = {.name = "other-node",
                                              .title = "nor the same MAG's BRA for another node"};

/* The LMA may stop the traffic at once, and refuse PBUs with any status. */
CASE(keep_entry, "rfc5846/8.1/keep-entry",
     "Another MAG's BRA does not end a binding whose BRI is unanswered", &against_lma,
     {{"rfc5846/8.1/keep-entry", end_binding_with_any_bra}}, .mode = "revocation",
     .also = {&for_other_node})
{
    const struct session *session =
        establish_visibly(initial_pbu(variant() ? "mag1" : "mag2", "main"));

    witness_session();
    revoke_node("main");

    nanoseconds end = revocation_began() + revocation_wait(1); /* the least that an LMA waits */

    presume();
    if (ask_about_binding(session)->message.status != MH_STATUS_PREFIX_SET_MISMATCH)
        unsupported("the LMA's PBAs do not show a binding that is being revoked");
    transmit(bra_for(variant() ? revoke_node("witness") : make_device_revoke("revoke-peer", NULL),
                     MH_BRA_SUCCESS));
    let_responder_catch_up();
    judge();
    expect_binding_until(session, end);
}

CASE(keep_other_entry, "rfc5846/8.1/keep-entry-of-other-session",
     "The BRA for one of a node's sessions does not end another whose BRI is unanswered",
     &against_lma, {{"rfc5846/8.1/keep-entry", end_binding_with_any_bra}}, .needs = "multihoming",
     .mode = "revocation")
{
    const struct session *one = establish_visibly(valid_pbu());
    const struct session *other = establish_visibly(on_other_interface(valid_pbu()));
    const struct packet *bri = revoke_node("main");
    const struct session *waiting = names_prefix_of(bri, one) ? other : one;
    nanoseconds end = revocation_began() + revocation_wait(1);

    presume();
    if (names_prefix_of(bri, one) == names_prefix_of(bri, other))
        unsupported("the LMA revokes both sessions with one BRI");
    if (ask_about_binding(waiting)->message.status != MH_STATUS_PREFIX_SET_MISMATCH)
        unsupported("the LMA's PBAs do not show a binding that is being revoked");
    transmit(bra_for(bri, MH_BRA_SUCCESS));
    let_responder_catch_up();
    judge();
    expect_binding_until(waiting, end);
}

/* An LMA need not send a BRI for a realm without nodes. */
CASE(other_realm, "rfc5846/6.2.2/other-realm",
     "The revocation of another realm leaves the node's binding alone", &against_lma,
     {{"rfc5846/6.2.2/success", lose_main_binding}}, .mode = "revocation")
{
    bind_main();

    const struct packet *bri =
        command_revocation("revoke-realm", text_format("other.%s", main_realm()).string);

    if (bri)
        transmit(bra_for(bri, MH_BRA_SUCCESS));
    judge();
    expect_main_kept();
}

BRI_DISTORTION(omit_at_sign, option(bri, MH_OPTION_NODE_IDENTIFIER)->identifier.value =
                                 bytes_of_string(main_realm()))

CASE(realm, "rfc5846/8.1/realm",
     "A BRI for a realm has the G flag, trigger 129 and the realm after an \"@\"", &against_lma,
     {{"rfc5846/8.1/realm", omit_at_sign}}, .mode = "revocation")
{
    struct text ending = text_format("@%s", main_realm());
    size_t size = strlen(ending.string);

    establish(valid_pbu());

    const struct packet *bri = make_device_revoke("revoke-realm", main_realm());

    judge();
    expect_global(bri, MH_TRIGGER_LOCAL_POLICY);

    const struct mh_option *name = expect_option(bri, MH_OPTION_NODE_IDENTIFIER);
    struct bytes value = name->identifier.value;

    expect_that(bri,
                name->identifier.subtype == MH_IDENTIFIER_NAI && value.size >= size &&
                    memcmp(value.data + value.size - size, ending.string, size) == 0,
                text_format("an NAI that ends in %s", ending.string).string, "%s",
                mh_option_text(name).string);
}
