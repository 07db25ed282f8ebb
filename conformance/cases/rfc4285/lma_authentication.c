/* RFC 4285 5 and 6: an LMA that shares a key with its MAGs. */
#include <stdlib.h>

#include "conformance/cases/rfc4285/signatures.h"

CASE(signs_pba, "rfc4285/5.1.1/lma-signs", "The PBA of a signed PBU is signed", &against_lma,
     {{"rfc4285/5.1.1/include-option", omit_authentication},
      {"rfc4285/5.1/authentication-data", sign_with_wrong_key}},
     {&signed_over_ipv4}, AUTHENTICATED)
{
    judge();

    const struct packet *pba = exchange(valid_pbu());

    expect_signed(pba);
    judge_by("rfc4285/5.1/authentication-data");
    expect_valid_mac(pba);
}

/* A deregistration with the flaw gets the status, or no PBA for 0, and the binding stays. */
static void expect_powerless(enum signing_flaw flaw, uint8_t status)
{
    const struct session *session = establish(valid_pbu());
    const struct packet *pbu = signed_with(flaw, deregistration_of(session));

    judge();
    if (status)
        expect_status(exchange(pbu), status);
    else
        expect_ignored(pbu);
    expect_tunnel_to("mag1", session);
}

CASE(wrong_key, "rfc4285/5.1.1/wrong-key", "A PBU under a wrong key gets status 146", &against_lma,
     {{"rfc4285/5.1.1/authentication-failed", overlook_authentication},
      {"rfc4285/5.1.1/authentication-failed", refuse_vaguely}},
     {&signed_over_ipv4}, AUTHENTICATED)
{
    expect_powerless(SIGNING_WRONG_KEY, MH_STATUS_AUTHENTICATION_FAILED);
}

CASE(last_bit, "rfc4285/5.1.1/last-bit", "A PBU whose MAC is wrong in its last bit gets status 146",
     &against_lma, {{"rfc4285/5.1.1/verify", overlook_authentication}}, AUTHENTICATED)
{
    expect_powerless(SIGNING_LAST_BIT, MH_STATUS_AUTHENTICATION_FAILED);
}

CASE(unknown_spi, "rfc4285/5.1.1/unknown-spi", "A PBU with an unknown SPI is discarded",
     &against_lma, {{"rfc4285/5.1.1/no-association", overlook_authentication}}, AUTHENTICATED)
{
    expect_powerless(SIGNING_UNKNOWN_SPI, 0);
}

CASE(unsigned_pbu, "rfc4285/5/lma-unsigned", "A PBU without the option is discarded in silence",
     &against_lma, {{"rfc4285/5/discard-unsigned", overlook_authentication}}, AUTHENTICATED)
{
    expect_powerless(SIGNING_OMITTED, 0);
}

CASE(no_timestamp, "rfc4285/6/missing-option",
     "A PBU without the replay protection option gets status 145", &against_lma,
     {{"rfc4285/6/option-required", overlook_authentication}}, AUTHENTICATED)
{
    require_timestamps(valid_pbu());
    expect_powerless(SIGNING_NO_TIMESTAMP, MH_STATUS_REPLAY_PROTECTION_REQUIRED);
}

static struct packet *stamped(uint64_t timestamp, struct packet *pbu)
{
    require_timestamps(pbu);
    pbu->flaws.replay_timestamp = timestamp;
    return pbu;
}

static uint64_t expect_timestamp(const struct packet *pba)
{
    expect_that(pba, pba->authentication.has_timestamp, "a replay protection option", "none");
    return pba->authentication.timestamp;
}

PBA_DISTORTION(omit_timestamp, signed_with(SIGNING_NO_TIMESTAMP, pba))
PBA_DISTORTION(change_fraction, pba->flaws.replay_timestamp = pba->authentication.timestamp ^ 1)
PBA_DISTORTION(change_seconds,
               pba->flaws.replay_timestamp = pba->authentication.timestamp + (UINT64_C(600) << 32))

CASE(echo, "rfc4285/6/echo", "The PBA echoes the PBU's replay protection option", &against_lma,
     {{"rfc4285/6/echo", omit_timestamp}, {"rfc4285/6/echo", change_fraction}}, AUTHENTICATED)
{
    uint64_t timestamp = mh_ntp_from_time(clock_time_of_day());

    presume_but_distort();

    const struct packet *pba = expect_accepted(exchange(stamped(timestamp, valid_pbu())));

    judge();
    expect_number(pba, "the timestamp", expect_timestamp(pba), timestamp);
}

static const struct variant in_future = {"future", "in the future", .value = 1};

CASE(distant, "rfc4285/6/distant-timestamp",
     "A timestamp that is an hour off gets status 144, and the LMA's time", &against_lma,
     {{"rfc4285/6/id-mismatch", overlook_authentication},
      {"rfc4285/6/own-time", change_fraction},
      {"rfc4285/6/own-time", change_seconds}},
     {&in_future}, AUTHENTICATED)
{
    uint64_t timestamp =
        mh_ntp_from_time(clock_time_of_day() + (variant() ? 3600 : -3600) * SECOND);

    judge();

    const struct packet *pba = exchange(stamped(timestamp, valid_pbu()));

    expect_status(pba, MH_STATUS_ID_MISMATCH);
    judge_by("rfc4285/6/own-time");
    expect_number(pba, "the timestamp's fraction", (uint32_t)expect_timestamp(pba),
                  (uint32_t)timestamp);

    nanoseconds error = mh_ntp_to_time(expect_timestamp(pba)) - pba->time;

    expect_that(pba, llabs(error) <= signing_key_for(pba)->shared.window + SECOND,
                "the LMA's time of day", "a time that is %.0f s off", (double)error / SECOND);
}

CASE(repeated, "rfc4285/6/repeated-timestamp",
     "A timestamp that the LMA has already accepted for the node gets status 144", &against_lma,
     {{"rfc4285/6/id-mismatch", overlook_authentication}}, AUTHENTICATED)
{
    uint64_t timestamp = mh_ntp_from_time(clock_time_of_day());
    const struct session *session = establish(stamped(timestamp, valid_pbu()));

    judge();
    expect_status(exchange(stamped(timestamp, deregistration_of(session))), MH_STATUS_ID_MISMATCH);
    expect_tunnel_to("mag1", session);
}
