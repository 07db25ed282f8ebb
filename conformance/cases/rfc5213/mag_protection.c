/* RFC 5213 4 and 6.9.1.2, RFC 5844 4.3: a MAG whose signalling IPsec protects. */
#include "conformance/peers/both/ipsec.h"
#include "conformance/peers/both/tunnel.h"

static void expect_protected_session(void)
{
    judge_by("rfc5213/4/esp-transport");

    const struct packet *pbu = mobile_arrive(main_mobile(), patience());

    if (!pbu)
        expect_no_tunnel_mode();
    judge_by("rfc5213/4/ipsec-implemented");
    expect_that(pbu, pbu, "a PBU that the runner can read", "none");
    expect_that(pbu, mobile_served(main_mobile()), "service for the node", "none");
    mobile_deregistration(main_mobile());
    judge();
    expect_all_protected(MH_BINDING_UPDATE);
}

CASE(in_esp, "rfc5213/4/mag-protected-exchange",
     "Registration and deregistration work in transport-mode ESP", &against_mag,
     {{"rfc5213/4/protected-signalling", send_in_cleartext},
      {"rfc5213/4/ipsec-implemented", mag_ignores_pba},
      {"rfc5213/4/esp-transport", use_tunnel_mode}},
     IN_ESP)
{
    expect_protected_session();
}

CASE(in_esp_over_ipv4, "rfc5844/4.3/mag-protected-exchange",
     "Over IPv4, signalling works in ESP around UDP", &against_mag,
     {{"rfc5213/4/protected-signalling", send_in_cleartext},
      {"rfc5213/4/ipsec-implemented", mag_ignores_pba},
      {"rfc5213/4/esp-transport", use_tunnel_mode}},
     IN_ESP, OVER_IPV4)
{
    expect_protected_session();
}

static enum protection_flaw chosen_flaw;

static void spoil(struct packet *pba)
{
    spoiled(chosen_flaw, pba);
}

static struct mobile *answered_with(enum protection_flaw flaw)
{
    chosen_flaw = flaw;
    main_mobile()->lma.amend = spoil;
    presume_but_distort();
    mobile_attach(main_mobile());
    return main_mobile();
}

static void fall_back_on_cleartext(struct packet *packet)
{
    if (is_pbu_from_mag(packet) && main_mobile()->last_pbu)
        send_in_cleartext(packet);
}

CASE(never_cleartext, "rfc5213/4/mag-never-cleartext",
     "The MAG does not fall back on cleartext, although its LMA answers only that way",
     &against_mag, {{"rfc5213/4/protected-signalling", fall_back_on_cleartext}}, IN_ESP)
{
    const struct mobile *mobile = answered_with(PROTECTION_CLEARTEXT);

    for (unsigned number = 1; number <= 2; number++)
        mobile_presume(mobile_await_retransmission(mobile, number), "a retransmission");
    judge();
    expect_all_protected(MH_BINDING_UPDATE);
}

static void expect_flawed_pba_ignored(enum protection_flaw flaw)
{
    const struct mobile *mobile = answered_with(flaw);

    judge();
    expect_mobile_unserved(mobile);
}

CASE(cleartext, "rfc5213/6.9.1.2/cleartext", "An acceptance in cleartext is ignored", &against_mag,
     {{"rfc5213/6.9.1.2/authenticate", overlook_protection}}, IN_ESP)
{
    expect_flawed_pba_ignored(PROTECTION_CLEARTEXT);
}

CASE(cleartext_over_ipv4, "rfc5844/4.3/mag-cleartext", "An acceptance in bare UDP is ignored",
     &against_mag, {{"rfc5844/4.2.2/authenticate", overlook_protection}}, IN_ESP, OVER_IPV4)
{
    expect_flawed_pba_ignored(PROTECTION_CLEARTEXT);
}

CASE(wrong_key, "rfc5213/6.9.1.2/wrong-key", "An acceptance under a wrong key is ignored",
     &against_mag, {{"rfc5213/6.9.1.2/authenticate", overlook_protection}}, IN_ESP)
{
    expect_flawed_pba_ignored(PROTECTION_WRONG_KEY);
}

CASE(bad_icv, "rfc5213/6.9.1.2/bad-icv",
     "An acceptance whose ICV is wrong in its last bit is ignored", &against_mag,
     {{"rfc5213/6.9.1.2/authenticate", overlook_protection}}, IN_ESP)
{
    expect_flawed_pba_ignored(PROTECTION_BAD_ICV);
}

CASE(unknown_spi, "rfc5213/6.9.1.2/unknown-spi", "An acceptance with an unknown SPI is ignored",
     &against_mag, {{"rfc5213/6.9.1.2/authenticate", overlook_protection}}, IN_ESP)
{
    expect_flawed_pba_ignored(PROTECTION_UNKNOWN_SPI);
}

CASE(other_association, "rfc5213/6.9.1.2/other-association",
     "The neighbour's association does not serve for an acceptance from the LMA's address",
     &against_mag, {{"rfc5213/6.9.1.2/authenticate", overlook_protection}}, IN_ESP,
     .mode = "fast-handover")
{
    expect_flawed_pba_ignored(PROTECTION_FOREIGN);
}

/* With timestamps, RFC 5213 6.9.1.2 step 5 lets a MAG match by the node's identifier alone. */
CASE(replayed, "rfc5213/6.9.1.2/replayed-acceptance",
     "Without timestamps, a recorded acceptance does not answer a later PBU", &against_mag,
     {{"rfc5213/6.9.1.2/unsolicited", mag_advertises_anyway}}, IN_ESP, .mode = "sequence-numbers")
{
    struct mobile *mobile = main_mobile();

    mobile_register(mobile);

    const struct packet *recorded = mobile->last_pba;

    mobile_leave(mobile);
    mobile->lma.silent = true;
    if (mobile_attach(mobile)->message.sequence == recorded->message.sequence)
        unsupported("the MAG begins each session with the same sequence number");
    rely_on("rfc5213/6.9.1.4/remove-state");
    expect_no_prefix_carried(mobile, "the packets of the ended binding", mag_settle);
    rely_on(NULL);
    judge();
    replay(recorded);
    expect_mobile_unserved(mobile);
}
