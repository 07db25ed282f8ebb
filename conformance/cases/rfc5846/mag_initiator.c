/* RFC 5846 9.2: a MAG revokes all its bindings with an LMA. */
#include "conformance/peers/both/revocation.h"

BRI_DISTORTION(use_node_trigger, bri->message.status = MH_TRIGGER_ADMINISTRATIVE)

CASE(per_peer, "rfc5846/9.2/per-peer", "The MAG's BRI has the P and G flags and trigger 128",
     &against_mag,
     {{"rfc5846/9.2/per-peer", use_node_trigger}, {"rfc5846/6.1.1/proxy-flag", omit_proxy_flag}},
     .mode = "revocation")
{
    const struct packet *bri = make_device_revoke_main();

    judge();
    expect_revocation_flag(bri, MH_REVOCATION_GLOBAL);
    expect_number(bri, "trigger", bri->message.status, MH_TRIGGER_PEER_POLICY);
    judge_by("rfc5846/6.1.1/proxy-flag");
    expect_revocation_flag(bri, MH_REVOCATION_PROXY);
}

BRI_DISTORTION(name_the_node, option(bri, MH_OPTION_NODE_IDENTIFIER)->identifier.value =
                                  bytes_of_string(node("main")->identifier))

CASE(identity, "rfc5846/9.2/identity", "The MAG's BRI gives the MAG's identity, not a node's",
     &against_mag, {{"rfc5846/9.2/identity", name_the_node}}, .mode = "revocation")
{
    const struct packet *bri = make_device_revoke_main();

    judge();

    const struct mh_option *name = expect_option(bri, MH_OPTION_NODE_IDENTIFIER);

    expect_that(bri,
                !bytes_equal(name->identifier.value, bytes_of_string(node("main")->identifier)),
                "the MAG's identity", "%s", mh_option_text(name).string);
    if (device()->mag_identifier)
        expect_echo(bri, bri_for(device()->mag_identifier), name->type);
}

BRI_DISTORTION(name_other_care_of,
               option(bri, MH_OPTION_ALTERNATE_CARE_OF)->address = *peer("router"))

CASE(alternate_care_of, "rfc5846/9.2/alternate-care-of",
     "An alternate care-of address in the MAG's BRI is the one that it registered", &against_mag,
     {{"rfc5846/9.2/alternate-care-of", name_other_care_of}}, .mode = "revocation")
{
    const struct packet *bri = make_device_revoke_main();
    const struct packet *pbu = main_mobile()->last_pbu;
    const struct mh_option *registered = mh_find(&pbu->message, MH_OPTION_ALTERNATE_CARE_OF);

    judge();
    MH_EACH_OPTION(given, &bri->message, MH_OPTION_ALTERNATE_CARE_OF)
        expect_address(bri, "the care-of address", &given->address,
                       registered ? &registered->address : &pbu->ip.source);
}

/* A further command would be the operator's retry, so only the MAG's own is watched for. */
CASE(unauthorized, "rfc5846/9.2/no-retry-when-unauthorized",
     "After status 130 the MAG does not send its BRI again", &against_mag,
     {{"rfc5846/9.2/no-retry-when-unauthorized", repeat_answered_bri}}, .mode = "revocation-timers")
{
    const struct packet *bri = make_device_revoke_main();

    expect_answer_ends_retransmission(bri, bra_for(bri, MH_BRA_GLOBAL_NOT_AUTHORIZED));
}

CASE(unassigned_type, "rfc5846/6.3/mag-answer-of-unassigned-type",
     "A message whose B.R. Type is reserved or unassigned is not taken for the BRA", &against_mag,
     {{"rfc5846/6.3/retransmit", never_repeat_bri}}, .mode = "revocation-timers")
{
    static const uint8_t types[] = {0, 3, 0x80 | MH_REVOCATION_ACK};

    if (!device()->bri_retries)
        unsupported("the MAG does not retransmit a BRI");

    struct packet *stray = bra_for(make_device_revoke_main(), MH_BRA_SUCCESS);

    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(types); i++) {
        stray->message.revocation_type = types[i];
        transmit(packet_copy(stray));
    }
    expect_packet_within(bris_from_device(), revocation_wait(1) + patience(),
                         "the BRI to be sent again");
}

CASE(per_peer_scope, "rfc5846/6.2.2/mag-per-peer-scope",
     "Once an LMA accepts the MAG's BRI, the bindings with another LMA stay", &against_mag,
     {{"rfc5846/6.2.2/success", lose_witness}}, .mode = "revocation", .second_lma = true)
{
    access_link(PORT_SECOND_ACCESS);

    const struct mobile *elsewhere = mobile_register_once(witness_mobile());
    const struct packet *bri = make_device_revoke_main();

    expect_address(bri, "the destination", &bri->ip.destination, peer("lma"));
    transmit(bra_for(bri, MH_BRA_SUCCESS));
    let_responder_catch_up();
    judge();
    expect_main_revoked();
    expect_mobile_kept(elsewhere);
}
