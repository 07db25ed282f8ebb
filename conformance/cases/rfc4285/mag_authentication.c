/* RFC 4285 5 and 6: a MAG that shares a key with its LMA, and so has the mobile node's part. */
#include <stdlib.h>

#include "conformance/cases/rfc4285/signatures.h"

CASE(signs_pbu, "rfc4285/5.1.1/mag-signs", "A PBU is signed", &against_mag,
     {{"rfc4285/5.1.1/include-option", omit_authentication},
      {"rfc4285/5.1/authentication-data", sign_with_wrong_key}},
     {&signed_over_ipv4, &mag_on_retransmission, &mag_on_deregistration}, AUTHENTICATED)
{
    const struct packet *pbu = judge_pbu_of_state();

    expect_signed(pbu);
    judge_by("rfc4285/5.1/authentication-data");
    expect_valid_mac(pbu);
}

static void omit_option(struct packet *pba)
{
    signed_with(SIGNING_OMITTED, pba);
}

static void change_last_bit(struct packet *pba)
{
    signed_with(SIGNING_LAST_BIT, pba);
}

static void echo_other_timestamp(struct packet *pba)
{
    require_timestamps(pba);
    pba->flaws.replay_timestamp =
        main_mobile()->last_pbu->authentication.timestamp - (UINT64_C(1) << 32);
}

CASE(unsigned_pba, "rfc4285/5/mag-unsigned", "An acceptance without the option is ignored",
     &against_mag, {{"rfc4285/5/discard-unsigned", overlook_authentication}}, AUTHENTICATED)
{
    expect_pba_ignored(omit_option);
}

CASE(wrong_mac, "rfc4285/5.1.1/mag-last-bit",
     "An acceptance whose MAC is wrong in its last bit is ignored", &against_mag,
     {{"rfc4285/5.1.1/verify", overlook_authentication}}, AUTHENTICATED)
{
    expect_pba_ignored(change_last_bit);
}

CASE(other_timestamp, "rfc4285/6/other-timestamp",
     "An acceptance that echoes another timestamp is ignored", &against_mag,
     {{"rfc4285/6/match-timestamp", overlook_authentication}}, AUTHENTICATED)
{
    expect_pba_ignored(echo_other_timestamp);
}

static void keep_first_timestamp(struct packet *packet)
{
    if (is_pbu_from_mag(packet) && main_mobile()->first_pbu)
        packet->flaws.replay_timestamp = main_mobile()->first_pbu->authentication.timestamp;
}

/* The LMA may have accepted the first PBU, and only its PBA been lost. */
CASE(fresh_timestamp, "rfc4285/6/retransmission", "A retransmitted PBU has a later timestamp",
     &against_mag, {{"rfc4285/6/increasing-timestamp", keep_first_timestamp}}, AUTHENTICATED)
{
    const struct mobile *mobile = main_mobile();

    main_mobile()->lma.silent = true;
    mobile_attach(main_mobile());
    require_timestamps(mobile->first_pbu);
    presume_but_distort();

    const struct packet *pbu =
        mobile_presume(mobile_await_retransmission(mobile, 1), "a retransmission");

    judge();
    expect_that(pbu,
                pbu->authentication.has_timestamp &&
                    (int64_t)(pbu->authentication.timestamp -
                              mobile->first_pbu->authentication.timestamp) > 0,
                "a timestamp after that of the first PBU", "none that is later");
}

enum {
    LMA_AHEAD = 3600 /* seconds */
};

static void refuse_timestamp(struct packet *pba)
{
    require_timestamps(pba);
    pba->flaws.replay_timestamp =
        main_mobile()->first_pbu->authentication.timestamp + ((uint64_t)LMA_AHEAD << 32);
}

CASE(adjusts, "rfc4285/6/adjust-timestamp", "After status 144 the MAG stamps with the LMA's time",
     &against_mag, {{"rfc4285/6/adjust-timestamp", keep_first_timestamp}}, AUTHENTICATED)
{
    struct mobile *mobile = main_mobile();

    mobile->lma.status = MH_STATUS_ID_MISMATCH;
    mobile->lma.amend = refuse_timestamp;
    mobile_attach(mobile);
    mobile->lma.silent = true;
    presume_but_distort();

    const struct packet *pbu = mobile_await_retransmission(mobile, 1);

    if (!pbu)
        unsupported("the MAG sends no further PBU after status 144");
    judge();

    nanoseconds ahead = mh_ntp_to_time(pbu->authentication.timestamp) - pbu->time;

    expect_that(pbu, llabs(ahead - LMA_AHEAD * SECOND) <= signing_key_for(pbu)->shared.window,
                "a timestamp an hour ahead, as the LMA's clock is", "one that is %.0f s ahead",
                (double)ahead / SECOND);
}
