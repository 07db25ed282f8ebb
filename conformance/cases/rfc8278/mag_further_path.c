/* RFC 8278 3.2 and 4.4: a MAG whose further path gets no PBA, a refusal, or a false PBA. */
#include "conformance/cases/rfc8278/path_pbus.h"

static const struct variant further_path_refused = {.name = "refused",
                                                    .title = "nor one that the LMA has refused"};
static const struct variant refused_with_lifetime = {
    .name = "refused-with-lifetime", .title = "nor one whose refusal has a lifetime"};

/* RFC 6275 6.1.8 leaves the lifetime of a refusal undefined. */
static void echo_lifetime_in_refusal(struct packet *pba)
{
    if (!mh_status_accepts(pba->message.status))
        pba->message.lifetime = main_mobile()->last_pbu->message.lifetime;
}

static const struct variant per_packet = {
    .name = "per-packet", .title = "in per-packet distribution", .mode = "multipath-per-packet"};

CASE(unanswered_path, "rfc8278/3.2/unanswered-path",
     "The uplink does not take a path whose PBU is unanswered", &against_multipath_mag,
     {{"rfc8278/3.2/registered-paths", use_unregistered_path}},
     .also = {&further_path_refused, &refused_with_lifetime, &per_packet}, MULTIPATH)
{
    bool refused = variant() && variant() != &per_packet;

    answer_multipath(refused ? MULTIPATH_FURTHER_PATH_REFUSED : MULTIPATH_FURTHER_PATH_IGNORED);
    if (variant() == &refused_with_lifetime)
        main_mobile()->lma.amend = echo_lifetime_in_refusal;
    open_paths();
    judge();
    expect_registered_paths_only();
}

/* The acceptance of the first path, made to fit the further path's PBU. */
static struct packet *further_path_pba(void)
{
    const struct packet *pbu = further_path()->pbu;
    struct packet *pba = packet_copy(main_mobile()->last_pba);
    static const uint8_t echoed[] = {MH_OPTION_MULTIPATH, MH_OPTION_HANDOFF, MH_OPTION_TIMESTAMP};

    pba->port = pbu->port;
    pba->ip.destination = pbu->ip.source;
    pba->link_source = pbu->link_destination;
    pba->link_destination = pbu->link_source;
    pba->message.sequence = pbu->message.sequence;
    for (size_t i = 0; i < ARRAY_LENGTH(echoed); i++) {
        remove_option(pba, echoed[i]);
        mh_copy(&pba->message, &pbu->message, echoed[i]);
    }
    return pba;
}

static void believe_any_pba(struct packet *packet)
{
    if (!is_pba_to_mag(packet) || mobile_of(packet) != main_mobile())
        return;
    packet->ip.source = *peer("lma");
}

static const struct variant by_sequence_number = {"sequence-numbers", "by its sequence number",
                                                  .mode = "multipath-sequence-numbers"};

CASE(unmatched_pba, "rfc8278/3.2/unmatched-pba",
     "A PBA from a stranger, or one that answers no PBU, does not open a further path",
     &against_multipath_mag, {{"rfc8278/3.2/registered-paths", believe_any_pba}},
     .also = {&by_sequence_number}, MULTIPATH)
{
    answer_multipath(MULTIPATH_FURTHER_PATH_IGNORED);
    open_paths();

    struct packet *foreign = further_path_pba(), *unsolicited = further_path_pba();

    foreign->ip.source = *peer("stranger");
    unsolicited->message.sequence += 0x4000;
    /* With timestamps, RFC 5213 6.9.1.2 step 5 lets a MAG match by the node's identifier alone. */
    if (count_options(unsolicited, MH_OPTION_TIMESTAMP))
        option(unsolicited, MH_OPTION_NODE_IDENTIFIER)->identifier.value =
            bytes_of_string("nobody@example.org");
    judge();
    transmit(foreign);
    transmit(unsolicited);
    mag_settle();
    expect_registered_paths_only();
}

static void overlook_technology(struct packet *packet)
{
    if (is_pba_to_mag(packet) && mobile_of(packet) == main_mobile())
        *option(packet, MH_OPTION_TECHNOLOGY) = *option(further_path_pba(), MH_OPTION_TECHNOLOGY);
}

CASE(altered_pba, "rfc8278/3.2/altered-pba",
     "A PBA with another access technology does not open a further path", &against_multipath_mag,
     {{"rfc5213/6.9.1.2/altered-options", overlook_technology}}, MULTIPATH)
{
    answer_multipath(MULTIPATH_FURTHER_PATH_IGNORED);
    open_paths();

    struct packet *pba = further_path_pba();

    option(pba, MH_OPTION_TECHNOLOGY)->value ^= 1;
    judge();
    transmit(pba);
    mag_settle();
    expect_registered_paths_only();
}

static bool is_reregistration(const struct packet *packet, const void *unused)
{
    const struct mh_option *handoff =
        is_path_pbu(packet) ? mh_find(&packet->message, MH_OPTION_HANDOFF) : NULL;

    (void)unused;
    return handoff && handoff->value == MH_HANDOFF_UNCHANGED && packet->message.lifetime;
}

static void omit_refreshes(struct packet *packet)
{
    if (is_reregistration(packet, NULL))
        shim_drop();
}

static const struct variant beside_refusal = {.name = "refused", .title = "or refused"};

CASE(refresh_beside_failure, "rfc8278/4.4/refresh-beside-failed-path",
     "The first path is refreshed although a further path's PBU is unanswered",
     &against_multipath_mag, {{"rfc6275/11.7.3/refresh-in-time", omit_refreshes}},
     .also = {&beside_refusal}, MULTIPATH)
{
    answer_multipath(variant() ? MULTIPATH_FURTHER_PATH_REFUSED : MULTIPATH_FURTHER_PATH_IGNORED);
    main_mobile()->lma.lifetime = MH_LIFETIME_UNIT;
    expect_both_paths();
    judge();
    expect_packet_within(MATCH(.port = path_pbu(0)->port, .test = is_reregistration),
                         MH_LIFETIME_UNIT + patience(), "a refresh over the registered path");
}

PATH_DISTORTION(claim_handoff, option(pbu, MH_OPTION_HANDOFF)->value = MH_HANDOFF_SAME_INTERFACE)

CASE(handoff_beside_refusal, "rfc8278/4.4/no-handoff-beside-refused-path",
     "The refusal of a further path does not make the first path's next PBU a handoff",
     &against_multipath_mag, {{"rfc5213/6.9.1.1/no-guessed-handoff", claim_handoff}},
     .needs = "unknown-handoff", MULTIPATH)
{
    answer_multipath(MULTIPATH_FURTHER_PATH_REFUSED);
    main_mobile()->lma.lifetime = MH_LIFETIME_UNIT;
    expect_both_paths();
    presume_but_distort();

    const struct packet *pbu = mobile_presume(
        await(MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_UPDATE, .port = path_pbu(0)->port),
              MH_LIFETIME_UNIT + patience()),
        "another PBU over the registered path");
    uint8_t handoff = expect_option(pbu, MH_OPTION_HANDOFF)->value;

    judge();
    expect_that(pbu, handoff != MH_HANDOFF_SAME_INTERFACE && handoff != MH_HANDOFF_OTHER_INTERFACE,
                "a handoff indicator other than 2 and 3", "%u", handoff);
}

CASE(late_first_pba, "rfc8278/3.2/late-first-pba",
     "A PBA that comes after a retransmission opens only the path whose PBU it answers",
     &against_multipath_mag, {{"rfc8278/3.2/registered-paths", use_unregistered_path}},
     .mode = "multipath-timers")
{
    struct mobile *mobile = main_mobile();

    answer_multipath(MULTIPATH_FURTHER_PATH_IGNORED);
    mobile->lma.silent = true;
    mobile_attach(mobile);
    mobile_presume(mobile_await_retransmission(mobile, 1), "a retransmission");
    mobile_answer(mobile);
    mag_settle();
    judge();
    expect_registered_paths_only();
}

static void hurry_pbus(struct packet *packet)
{
    if (is_path_pbu(packet) && path_pbu(0))
        packet->time = path_pbu(0)->time;
}

static void omit_retries(struct packet *packet)
{
    static unsigned seen;

    if (is_path_pbu(packet) && ++seen > 2)
        shim_drop();
}

/* Status 157 invites another PBU at once. Times count from the attachment, which precedes all. */
CASE(rate_across_paths, "rfc6275/11.8/rate-limit-across-paths",
     "A further path's PBU is repeated after status 157, and all paths share the maximum rate",
     &against_multipath_mag,
     {{"rfc6275/11.8/rate-limit", hurry_pbus},
      {"rfc5213/6.9.1.2/retry-lower-timestamp", omit_retries}},
     .needs = "timestamps", MULTIPATH)
{
    struct mobile *mobile = main_mobile();
    unsigned rate = device()->max_update_rate;

    refuse_further_path(MH_STATUS_TIMESTAMP_LOWER);
    presume_but_distort();
    expect_both_paths();
    judge_by("rfc5213/6.9.1.2/retry-lower-timestamp");
    expect_packet_within(registrations_of(mobile), retransmission_horizon(1) + patience(),
                         "another PBU for the refused path");
    judge();

    const struct packet *pbu = path_pbu(0);

    for (unsigned i = 1; pbu && i <= rate; i++) {
        while (!path_pbu(i) && await(registrations_of(mobile), 3 * SECOND / 2))
            continue;
        pbu = path_pbu(i);
    }
    if (pbu)
        expect_that(pbu, pbu->time - mobile->arrival >= SECOND * 9 / 10,
                    text_format("at most %u PBUs in a second", rate).string, "%u in %jd ms",
                    rate + 1, (intmax_t)((pbu->time - mobile->arrival) / MILLISECOND));
}

static void repeat_further_path_early(struct packet *packet)
{
    static unsigned seen;

    if (is_path_pbu(packet) && ++seen == 1)
        shim_forge(packet);
}

/* Times count from the attachment, so that a late first PBU cannot shorten them. */
CASE(path_back_off, "rfc8278/4.4/further-path-back-off",
     "The wait for a further path's PBA doubles", &against_multipath_mag,
     {{"rfc5213/6.9.4/back-off", repeat_further_path_early}}, .mode = "multipath-timers")
{
    answer_multipath(MULTIPATH_FURTHER_PATH_IGNORED);
    expect_both_paths();

    const struct match *copies =
        MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_UPDATE, .port = further_path()->port);

    judge();

    const struct packet *second = await(copies, retransmission_horizon(1) + patience());
    const struct packet *third = await(copies, retransmission_horizon(2) + patience());

    if (!second || !third)
        unsupported("the MAG does not send a further path's PBU three times");

    nanoseconds taken = third->time - main_mobile()->arrival;
    nanoseconds wait = second->time - main_mobile()->arrival;

    if (wait > device()->initial_timeout)
        wait = device()->initial_timeout;

    nanoseconds doubled = 2 * wait < device()->max_timeout ? 2 * wait : device()->max_timeout;

    expect_that(third, taken >= (wait + doubled) * 9 / 10, "a second wait of twice the first",
                "%jd ms", (intmax_t)((third->time - second->time) / MILLISECOND));
}

static void take_as_refusal_of_path(struct packet *packet)
{
    if (is_pba_to_mag(packet) && packet->message.status == MH_STATUS_PROXY_NOT_ENABLED)
        packet->message.status = MH_STATUS_INSUFFICIENT_RESOURCES;
}

static void refresh_all_the_same(struct packet *packet)
{
    if (is_pba_to_mag(packet) && packet->message.status == MH_STATUS_PROXY_NOT_ENABLED)
        shim_forge(packet_copy(path_pbu(0)));
}

CASE(disabled_on_further_path, "rfc5213/6.9.1.2/disabled-on-further-path",
     "After status 152 for a further path, the node is served over no path", &against_multipath_mag,
     {{"rfc5213/6.9.1.2/deny-when-disabled", take_as_refusal_of_path},
      {"rfc5213/6.9.1.2/stop-when-disabled", refresh_all_the_same}},
     MULTIPATH)
{
    main_mobile()->lma.lifetime = MH_LIFETIME_UNIT;
    refuse_further_path(MH_STATUS_PROXY_NOT_ENABLED);
    presume_but_distort();
    expect_both_paths();
    mag_settle();
    judge();

    uint32_t tag = transmit(flow_datagram(UNRULED_PORT, 0))->tag;

    mag_settle();
    expect_none(MATCH(.kind = PACKET_DATA, .tag = tag), "packet of the node in a tunnel");
    judge_by("rfc5213/6.9.1.2/stop-when-disabled");

    const struct packet *pbu = await(registrations_of(main_mobile()), MH_LIFETIME_UNIT);

    expect_that(pbu, !pbu, "no further PBU for the node", "it is registered again");
}
