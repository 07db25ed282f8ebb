/* What RFC 5213 6.9.1.2 and RFC 6275 11.7.3 ask after a PBA holds for each of a MAG's paths. */
#include "conformance/peers/both/multipath.h"
#include "conformance/peers/lma/notification.h"

enum {
    REFUSALS = 3,
    CROSSING_PBUS = 2,
    FAR_AHEAD = 0x4000,
};

#define MULTIPATH_SEQUENCE_NUMBERS .mode = "multipath-sequence-numbers"

static bool is_on_further_path(const struct packet *packet)
{
    return path_pbu(0) && packet->kind == PACKET_SIGNAL && packet->port == further_path()->port;
}

static const struct packet *expect_further_pbu(unsigned retransmission)
{
    return expect_packet_within(
        MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_UPDATE, .port = further_path()->port),
        retransmission_horizon(retransmission) + patience(), "another PBU for the refused path");
}

static void grant_further_path_nothing(struct packet *pba)
{
    if (!is_on_further_path(pba))
        return;
    pba->message.lifetime = 0;
    expire_path(further_path());
}

CASE(no_lifetime, "rfc8278/3.2/path-without-lifetime",
     "The uplink does not take a path that is accepted with a lifetime of 0",
     &against_multipath_mag, {{"rfc8278/3.2/registered-paths", use_unregistered_path}}, MULTIPATH)
{
    main_mobile()->lma.amend = grant_further_path_nothing;
    open_paths();
    judge();
    expect_registered_paths_only();
}

static void grant_further_path_little(struct packet *pba)
{
    if (is_on_further_path(pba))
        pba->message.lifetime = 1;
}

CASE(shorter_lifetime, "rfc8278/3.2/path-with-shorter-lifetime",
     "A path that is granted less time than the first is not used beyond that time",
     &against_multipath_mag, {{"rfc6275/11.7.3/shorter-lifetime", use_unregistered_path}},
     MULTIPATH)
{
    main_mobile()->lma.amend = grant_further_path_little;
    open_paths();
    answer_multipath(MULTIPATH_FURTHER_PATH_IGNORED);

    const struct packet *pba = main_mobile()->last_pba;

    pass_time(MH_LIFETIME_UNIT + EXPIRY_TOLERANCE);
    if (main_mobile()->last_pba != pba &&
        expect_option(main_mobile()->last_pbu, MH_OPTION_MULTIPATH)->flags & MH_MULTIPATH_BULK)
        unsupported("the MAG refreshes both paths with one PBU");
    mag_settle();
    expire_path(further_path());
    judge();
    expect_registered_paths_only();
}

CASE(shorter_lifetime_refreshed, "rfc8278/4.4/shorter-path-refreshed",
     "A path that is granted less time than the first is refreshed by its own lifetime",
     &against_multipath_mag, {{"rfc6275/11.7.3/refresh-in-time", mag_omits_pbus}}, MULTIPATH)
{
    main_mobile()->lma.amend = grant_further_path_little;
    open_paths();
    disregard(registrations_of(main_mobile()));
    judge();
    expect_packet_within(registrations_of(main_mobile()), MH_LIFETIME_UNIT + patience(),
                         "a refresh");
}

static int ignore_every_pbu(const struct packet *pbu)
{
    (void)pbu;
    return NO_PBA;
}

/* The UPN has the MAG refresh the first path long before its lifetime ends. */
CASE(expiry_during_refresh, "rfc8278/3.2/expiry-during-refresh",
     "A path is not used beyond its lifetime while the other path's refresh is unanswered",
     &against_multipath_mag, {{"rfc6275/11.7.3/shorter-lifetime", use_unregistered_path}},
     .needs = "update-notifications", MULTIPATH)
{
    main_mobile()->lma.amend = grant_further_path_little;
    open_paths();
    answer_paths_by(ignore_every_pbu);
    transmit(upn_unacknowledged(upn_about(main_mobile(), MH_REASON_REREGISTER)));
    pass_time(MH_LIFETIME_UNIT + EXPIRY_TOLERANCE);
    mag_settle();
    expire_path(further_path());
    judge();
    expect_registered_paths_only();
}

static const struct variant of_shorter_path = {.name = "shorter-path",
                                               .title = "also if one has a shorter lifetime"};

static nanoseconds silent_since;

static void fall_silent_after_further_path(struct packet *pba)
{
    if (variant() == &of_shorter_path)
        grant_further_path_little(pba);
    if (is_on_further_path(pba) && main_mobile()->present) {
        main_mobile()->present = false;
        silent_since = clock_time_of_day();
    }
}

static bool refreshes_or_deregisters(const struct packet *packet, const void *unused)
{
    (void)unused;
    /* For a moment the MAG may still trust what it last heard from the node. */
    if (!is_pbu_from_mag(packet) || mobile_of(packet) != main_mobile() ||
        packet->time < silent_since + SECOND)
        return false;

    const struct mh_option *handoff = mh_find(&packet->message, MH_OPTION_HANDOFF);

    return is_deregistration(packet) || (handoff && handoff->value == MH_HANDOFF_UNCHANGED);
}

static void refresh_instead(struct packet *packet)
{
    if (!is_deregistration(packet))
        return;
    packet->message.lifetime = 1;
    option(packet, MH_OPTION_HANDOFF)->value = MH_HANDOFF_UNCHANGED;
}

CASE(silent_node, "rfc5213/6.13/no-path-refreshed-for-silent-node",
     "No path of a node that has fallen silent is refreshed", &against_multipath_mag,
     {{"rfc5213/6.13/refresh-only-while-attached", refresh_instead}}, .also = {&of_shorter_path},
     .mode = "multipath-probes")
{
    struct mobile *mobile = main_mobile();

    mobile->lma.lifetime = (variant() ? 2 : 1) * MH_LIFETIME_UNIT;
    mobile->lma.amend = fall_silent_after_further_path;
    expect_both_paths();
    judge();

    const struct packet *pbu =
        await(MATCH(.test = refreshes_or_deregisters), mobile->lma.lifetime + patience());

    expect_that(pbu, !pbu || is_deregistration(pbu), "no refresh for a silent node",
                "a path is refreshed");
}

CASE(refused_refresh_of_path, "rfc8278/3.2/refused-refresh",
     "The uplink leaves a path as soon as its refresh is refused", &against_multipath_mag,
     {{"rfc5213/6.9.1.2/rejected-no-forwarding", use_unregistered_path}}, MULTIPATH)
{
    main_mobile()->lma.lifetime = MH_LIFETIME_UNIT;
    open_paths();

    const struct match *pbus =
        MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_UPDATE, .port = further_path()->port);

    disregard(pbus);
    refuse_further_path(MH_STATUS_PROHIBITED);
    main_mobile()->lma.lifetime = 0;
    if (!await(pbus, MH_LIFETIME_UNIT + patience()))
        unsupported("the MAG does not refresh each path by itself");
    mag_settle();
    expire_path(further_path());
    judge();
    expect_registered_paths_only();
}

static int refuse_further_path_repeatedly(const struct packet *pbu)
{
    static unsigned refused;

    return is_on_further_path(pbu) && refused++ < REFUSALS ? MH_STATUS_TIMESTAMP_LOWER
                                                           : MH_STATUS_ACCEPTED;
}

static void give_up_further_path(struct packet *packet)
{
    static unsigned seen;

    if (is_pbu_from_mag(packet) && is_on_further_path(packet) && ++seen > REFUSALS)
        shim_drop();
}

CASE(overtaken_path, "rfc8278/4.4/further-path-overtaken",
     "A further path's PBU is sent again after each of three PBAs with status 157",
     &against_multipath_mag, {{"rfc5213/6.9.1.2/retry-lower-timestamp", give_up_further_path}},
     .needs = "timestamps", MULTIPATH_TIMERS)
{
    answer_paths_by(refuse_further_path_repeatedly);
    presume_but_distort();
    expect_both_paths();
    judge();
    for (unsigned i = 1; i <= REFUSALS; i++)
        expect_further_pbu(i);
}

static const struct packet *refused_refresh;

static int refuse_once(const struct packet *pbu)
{
    if (refused_refresh)
        return MH_STATUS_ACCEPTED;
    refused_refresh = pbu;
    return MH_STATUS_TIMESTAMP_LOWER;
}

static bool retries_refresh(const struct packet *packet, const void *unused)
{
    (void)unused;
    return is_pbu_from_mag(packet) && mobile_of(packet) == main_mobile() &&
           packet->message.lifetime && refused_refresh && packet->frame > refused_refresh->frame;
}

static void omit_retry(struct packet *packet)
{
    if (is_pbu_from_mag(packet) && refused_refresh)
        shim_drop();
}

static void lose_downlink(struct packet *packet)
{
    if (!packet->from_device && packet->kind == PACKET_DATA && port_is_uplink(packet->port))
        shim_drop();
}

/* The MAG may repeat the refresh, or register anew. */
CASE(overtaken_refresh, "rfc8278/4.4/refresh-overtaken",
     "After status 157 for a refresh, the node is registered again and its paths carry packets",
     &against_multipath_mag,
     {{"rfc5213/6.9.1.2/retry-lower-timestamp", omit_retry},
      {"rfc8278/3.2/any-path", lose_downlink}},
     .also = {&bulk_refresh}, .needs = "timestamps", MULTIPATH)
{
    struct mobile *mobile = main_mobile();

    mobile->lma.lifetime = MH_LIFETIME_UNIT;
    open_paths();
    disregard(registrations_of(mobile));
    mobile->lma.lifetime = 0;
    answer_paths_by(refuse_once);
    presume_but_distort();
    mobile_presume(await(registrations_of(mobile), MH_LIFETIME_UNIT + patience()), "a refresh");
    judge();

    const struct packet *retry = expect_packet_within(
        MATCH(.test = retries_refresh), retransmission_horizon(1) + patience(), "another PBU");

    mag_settle();
    judge_by("rfc8278/3.2/any-path");
    expect_path_carries(path_of(retry));
    path_taken(carry_flow(UNRULED_PORT));
}

static int require_gre_on_further_path(const struct packet *pbu)
{
    return is_on_further_path(pbu) && !count_options(pbu, MH_OPTION_GRE_KEY)
               ? MH_STATUS_GRE_REQUIRED
               : MH_STATUS_ACCEPTED;
}

static void refuse_for_timestamp(struct packet *packet)
{
    if (is_pba_to_mag(packet) && packet->message.status == MH_STATUS_GRE_REQUIRED)
        packet->message.status = MH_STATUS_TIMESTAMP_LOWER;
}

CASE(gre_required, "rfc5845/4.2/ask-again-on-further-path",
     "Status 163 for a further path brings a PBU with the GRE Key option", &against_multipath_mag,
     {{"rfc5845/4.2/ask-again", refuse_for_timestamp}}, .needs = "gre-key", MULTIPATH)
{
    answer_paths_by(require_gre_on_further_path);
    presume_but_distort();
    expect_both_paths();
    judge();

    const struct packet *pbu = further_path()->pbu;

    for (unsigned i = 1; i <= CROSSING_PBUS && !count_options(pbu, MH_OPTION_GRE_KEY); i++)
        pbu = expect_further_pbu(i);
    expect_option(pbu, MH_OPTION_GRE_KEY);
}

static void alter_further_paths_technology(struct packet *pba)
{
    if (is_on_further_path(pba))
        option(pba, MH_OPTION_TECHNOLOGY)->value ^= 1;
}

static void lose_further_paths_pba(struct packet *packet)
{
    if (is_pba_to_mag(packet) && is_on_further_path(packet))
        shim_drop();
}

CASE(stop_after_altered, "rfc8278/4.4/stop-after-altered-pba",
     "A further path's PBU is not repeated once its options have come back altered",
     &against_multipath_mag,
     {{"rfc5213/6.9.1.2/stop-after-altered-options", lose_further_paths_pba}}, MULTIPATH_TIMERS)
{
    main_mobile()->lma.amend = alter_further_paths_technology;
    presume_but_distort();
    expect_both_paths();
    judge();
    expect_no_more_pbus(main_mobile(), "no retransmission");
}

static void give_up_multipath(struct packet *packet)
{
    if (!is_pba_to_mag(packet) || packet->message.status != MH_STATUS_MULTIPATH_UNSUPPORTED)
        return;

    struct packet *pbu = packet_copy(further_path()->pbu);

    remove_option(pbu, MH_OPTION_MULTIPATH);
    shim_forge(pbu);
}

static bool is_single_path_pbu(const struct packet *packet, const void *unused)
{
    (void)unused;
    return is_pbu_from_mag(packet) && mobile_of(packet) == main_mobile() &&
           !count_options(packet, MH_OPTION_MULTIPATH);
}

CASE(second_answer, "rfc8278/4.4/second-pba",
     "Status 180 is ignored for a further path's PBU that has already been accepted",
     &against_multipath_mag, {{"rfc6275/11.7.3/unmatched-sequence-number", give_up_multipath}},
     MULTIPATH_SEQUENCE_NUMBERS)
{
    open_paths();

    struct packet *refusal = mobile_pba_for(main_mobile(), further_path()->pbu);

    refusal->message.status = MH_STATUS_MULTIPATH_UNSUPPORTED;
    refusal->message.lifetime = 0;
    judge();
    transmit(refusal);
    mag_settle();
    expect_none(MATCH(.test = is_single_path_pbu), "PBU without multipath");
    expect_path_carries(first_path());
    expect_path_carries(second_path());
}

static uint16_t lma_sequence(void)
{
    return (uint16_t)(path_pbu(0)->message.sequence + FAR_AHEAD);
}

static int refuse_further_paths_number(const struct packet *pbu)
{
    return is_on_further_path(pbu) && !mh_sequence_after(pbu->message.sequence, lma_sequence())
               ? MH_STATUS_SEQUENCE_OUT_OF_WINDOW
               : MH_STATUS_ACCEPTED;
}

static void tell_lma_sequence(struct packet *pba)
{
    if (pba->message.status == MH_STATUS_SEQUENCE_OUT_OF_WINDOW)
        pba->message.sequence = lma_sequence();
}

static void keep_own_numbers(struct packet *packet)
{
    if (is_pba_to_mag(packet) && packet->message.status == MH_STATUS_SEQUENCE_OUT_OF_WINDOW)
        packet->message.sequence = main_mobile()->last_pbu->message.sequence;
}

CASE(adopt_sequence, "rfc6275/11.7.3/adopt-sequence-number-on-further-path",
     "After status 135 for a further path, numbering goes on from the LMA's number",
     &against_multipath_mag, {{"rfc6275/11.7.3/adopt-sequence-number", keep_own_numbers}},
     MULTIPATH_SEQUENCE_NUMBERS)
{
    const struct packet *pbu = NULL;

    answer_paths_by(refuse_further_paths_number);
    main_mobile()->lma.amend = tell_lma_sequence;
    presume_but_distort();
    expect_both_paths();
    for (unsigned i = 1; i <= CROSSING_PBUS; i++) {
        pbu = expect_further_pbu(i);
        if (mh_sequence_after(pbu->message.sequence, lma_sequence()))
            break;
    }
    judge();
    expect_that(pbu, mh_sequence_after(pbu->message.sequence, lma_sequence()),
                text_format("a sequence number after %u", lma_sequence()).string, "%u",
                pbu->message.sequence);
}

CASE(unasked_refusal, "rfc8278/4.3/refusal-without-request",
     "Status 180 is a refusal also to a MAG that has not asked for multipath", &against_mag,
     {{"rfc5213/6.9.1.2/rejected-no-forwarding", mag_forwards_anyway}})
{
    main_mobile()->lma.status = MH_STATUS_MULTIPATH_UNSUPPORTED;
    mag_settle();
    judge();
    mobile_attach(main_mobile());
    mag_settle();
    expect_no_prefix_tunnelled(main_mobile(), "the packets of a refused node");
}
