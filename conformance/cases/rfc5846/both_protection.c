/* RFC 5846 6.1, 6.2 and 8.1: revocation under the association that protects registration. */
#include "conformance/peers/both/ipsec.h"
#include "conformance/peers/both/revocation.h"

CASE_FOR_BOTH(protected_bra, "rfc5846/6.1/lma-protected-acknowledgement",
              "rfc5846/6.1/mag-protected-acknowledgement",
              "A BRI in ESP is obeyed, and answered in ESP",
              {{"rfc5846/6.1/same-protection", send_in_cleartext}}, IN_ESP, .mode = "revocation")
{
    const struct packet *bri = bind_main();

    judge();
    expect_revocation_accepted(expect_protected(ask_to_revoke(bri)));
}

CASE_FOR_BOTH(protected_bri, "rfc5846/6.1/lma-protected-indication",
              "rfc5846/6.1/mag-protected-indication", "The device's BRI comes in ESP",
              {{"rfc5846/6.1/same-protection", send_in_cleartext}}, IN_ESP, .mode = "revocation")
{
    const struct packet *bri = make_device_revoke_main();

    judge();
    expect_protected(bri);
}

static void expect_powerless(enum protection_flaw flaw)
{
    struct packet *bri = spoiled(flaw, bind_main());

    judge();
    expect_revocation_not_accepted(bri);
    expect_main_kept();
}

CASE_FOR_BOTH(cleartext, "rfc5846/6.2/lma-cleartext-indication",
              "rfc5846/6.2/mag-cleartext-indication", "A BRI in cleartext revokes nothing",
              {{"rfc5846/6.1/same-protection", overlook_protection}}, IN_ESP, .mode = "revocation")
{
    expect_powerless(PROTECTION_CLEARTEXT);
}

CASE_FOR_BOTH(other_association, "rfc5846/6.2/lma-other-association",
              "rfc5846/6.2/mag-other-association",
              "A BRI under another peer's association revokes nothing",
              {{"rfc5846/6.1/same-protection", overlook_protection}}, IN_ESP, .mode = "revocation")
{
    expect_powerless(PROTECTION_FOREIGN);
}

static const struct packet *retransmitted_bri(void)
{
    if (!device()->bri_retries)
        unsupported("the device does not retransmit a BRI");
    return make_device_revoke_main();
}

static void expect_no_answer_taken(struct packet *bra)
{
    transmit(bra);
    judge();
    for (unsigned number = 1; number <= device()->bri_retries; number++)
        expect_packet_within(bris_from_device(), revocation_wait(number) + patience(),
                             "the BRI to be sent again");
}

CASE_FOR_BOTH(cleartext_bra, "rfc5846/6.2/lma-cleartext-acknowledgement",
              "rfc5846/6.2/mag-cleartext-acknowledgement", "A BRA in cleartext answers nothing",
              {{"rfc5846/6.1/same-protection", never_repeat_bri}}, IN_ESP,
              .mode = "revocation-timers")
{
    expect_no_answer_taken(
        spoiled(PROTECTION_CLEARTEXT, bra_for(retransmitted_bri(), MH_BRA_SUCCESS)));
}

CASE_FOR_BOTH(bra_of_other_peer, "rfc5846/6.2/lma-acknowledgement-from-other-peer",
              "rfc5846/6.2/mag-acknowledgement-from-other-peer",
              "A BRA from another peer, under that peer's association, answers nothing",
              {{"rfc5846/6.1/same-protection", never_repeat_bri}}, IN_ESP,
              .mode = "revocation-timers", .also = {&beside_second_lma})
{
    const struct in6_addr *other = peer_without_binding();
    struct packet *bra = bra_for(retransmitted_bri(), MH_BRA_SUCCESS);

    bra->ip.source = *other;
    expect_no_answer_taken(bra);
}

BRI_DISTORTION(tell_care_of_address, bri->ip.destination = *peer(alternate_care_of_peer()))

BRI_DISTORTION(omit_care_of, remove_option(bri, MH_OPTION_ALTERNATE_CARE_OF))

CASE(keyed_address, "rfc5846/8.1/destination-with-ipsec",
     "The BRI goes to the address that the MAG signals from, and names the care-of address",
     &against_lma,
     {{"rfc5846/8.1/destination-with-ipsec", tell_care_of_address},
      {"rfc5846/8.1/alternate-care-of", omit_care_of}},
     .needs = "alternate-care-of", .mode = "revocation", IN_ESP)
{
    const struct mh_option care_of = {.type = MH_OPTION_ALTERNATE_CARE_OF,
                                      .address = *peer(alternate_care_of_peer())};
    struct packet *pbu = valid_pbu();

    *option(pbu, care_of.type) = care_of;
    establish(pbu);

    const struct packet *bri = make_device_revoke("revoke", node("main")->identifier);

    judge();
    expect_address(bri, "the destination", &bri->ip.destination, peer("mag1"));
    judge_by("rfc5846/8.1/alternate-care-of");
    expect_same_option(bri, &care_of);
}
