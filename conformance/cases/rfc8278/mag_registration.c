/* RFC 8278 3.1, 4.1 and 4.4: how a MAG asks for multipath, and follows the answer. */
#include "conformance/peers/both/multipath.h"
#include "conformance/peers/both/tunnel.h"

static bool is_path_pbu(const struct packet *packet)
{
    return is_pbu_from_mag(packet) && count_options(packet, MH_OPTION_MULTIPATH);
}

/* Defines a distortion that does `change` to each request for multipath, known as `pbu`. */
#define PATH_DISTORTION(name, change)    \
    static void name(struct packet *pbu) \
    {                                    \
        if (is_path_pbu(pbu))            \
            (change);                    \
    }

PATH_DISTORTION(omit_mag_identifier, remove_option(pbu, MH_OPTION_MAG_IDENTIFIER))

CASE(request, "rfc8278/4.4/request", "The first PBU has both options", &against_multipath_mag,
     {{"rfc8278/4.4/option", omit_path_option},
      {"rfc8278/4.4/mag-identifier", omit_mag_identifier}},
     MULTIPATH)
{
    presume_but_distort();

    const struct packet *pbu = mobile_attach(main_mobile());

    judge();
    expect_option(pbu, MH_OPTION_MULTIPATH);
    judge_by("rfc8278/4.4/mag-identifier");
    expect_option(pbu, MH_OPTION_MAG_IDENTIFIER);
}

static void expect_options_in_later_pbus(void)
{
    for (size_t i = 1; path_pbu(i); i++) {
        judge();
        expect_option(path_pbu(i), MH_OPTION_MULTIPATH);
        judge_by("rfc8278/4.4/mag-identifier");
        expect_option(path_pbu(i), MH_OPTION_MAG_IDENTIFIER);
    }
}

PATH_DISTORTION(use_new_binding_id, option(pbu, MH_OPTION_MULTIPATH)->multipath.binding_id += 2)
PATH_DISTORTION(mistake_label, option(pbu, MH_OPTION_MULTIPATH)->multipath.label++)

static nanoseconds first_lifetime = MH_LIFETIME_UNIT;

/* A PBU in the second half of the path's first lifetime is no retransmission, and not too late. */
static bool is_path_refresh(const struct packet *pbu)
{
    const struct packet *first = path_of(pbu)->pbu;

    return first && pbu->time - first->time > first_lifetime / 2 &&
           pbu->time - first->time < first_lifetime - first_lifetime / 10;
}

static void refresh_as_new_interface(struct packet *packet)
{
    static unsigned seen;

    if (is_path_pbu(packet) && option(packet, MH_OPTION_HANDOFF)->value == MH_HANDOFF_UNCHANGED &&
        seen++)
        option(packet, MH_OPTION_HANDOFF)->value = MH_HANDOFF_NEW_INTERFACE;
}

static const struct variant retransmitted = {"retransmitted", "also when it is retransmitted",
                                             .mode = "multipath-timers"};

static const struct variant after_loss = {.name = "after-loss",
                                          .title = "after the other uplink has gone down"};

static int ignore_first_refresh(const struct packet *pbu)
{
    static unsigned seen;

    return is_path_refresh(pbu) && !seen++ ? NO_PBA : MH_STATUS_ACCEPTED;
}

CASE(option_in_refresh, "rfc8278/4.4/option-in-refresh",
     "A refresh has both options, with its path's BID and label", &against_multipath_mag,
     {{"rfc8278/4.4/option", omit_path_option},
      {"rfc8278/4.4/mag-identifier", omit_mag_identifier},
      {"rfc8278/4.1/unique-binding-id", use_new_binding_id},
      {"rfc8278/4.1/label", mistake_label},
      {"rfc5213/6.9.1.3/handoff-indicator", refresh_as_new_interface}},
     .also = {&bulk_refresh, &retransmitted, &after_loss}, MULTIPATH)
{
    if (variant() == &retransmitted)
        first_lifetime *= 2; /* so that the retransmission comes well before its end */
    main_mobile()->lma.lifetime = first_lifetime;
    expect_both_paths();
    if (variant() == &retransmitted)
        answer_paths_by(ignore_first_refresh);
    if (variant() == &after_loss) {
        mag_settle();
        lose_path(other_path(further_path()));
    }
    judge();
    mobile_next_refresh(main_mobile());
    if (variant() == &retransmitted) {
        disregard(registrations_of(main_mobile()));
        mobile_await_retransmission(main_mobile(), 1);
    }
    mag_settle();
    expect_options_in_later_pbus();
    for (size_t i = 1; path_pbu(i); i++) {
        const struct packet *pbu = path_pbu(i);
        const struct mh_multipath *given = &expect_option(pbu, MH_OPTION_MULTIPATH)->multipath;

        if (!pbu->message.lifetime)
            continue;
        judge_by("rfc8278/4.1/unique-binding-id");
        expect_number(pbu, "the BID", given->binding_id, path_of(pbu)->binding.binding_id);
        judge_by("rfc8278/4.1/label");
        expect_number(pbu, "the label", given->label, path_of(pbu)->binding.label);
        judge_by("rfc5213/6.9.1.3/handoff-indicator");
        if (is_path_refresh(pbu))
            expect_handoff_indicator(pbu, MH_HANDOFF_UNCHANGED);
    }
}

PATH_DISTORTION(end_first_path_alone,
                (flagged(0, pbu), option(pbu, MH_OPTION_MULTIPATH)->multipath.binding_id =
                                      first_path()->binding.binding_id))

CASE(option_in_deregistration, "rfc8278/4.4/option-in-deregistration",
     "The deregistration has both options, and ends every path", &against_multipath_mag,
     {{"rfc8278/4.4/option", omit_path_option},
      {"rfc8278/4.4/mag-identifier", omit_mag_identifier},
      {"rfc5213/6.9.1.4/deregister", end_first_path_alone}},
     MULTIPATH)
{
    open_paths();
    judge();
    mobile_deregistration(main_mobile());
    while ((path_is_registered(first_path()) || path_is_registered(second_path())) &&
           await(deregistrations_of(main_mobile()), patience()))
        continue;
    expect_options_in_later_pbus();
    judge_by("rfc5213/6.9.1.4/deregister");
    expect_that(main_mobile()->last_pbu,
                !path_is_registered(first_path()) && !path_is_registered(second_path()),
                "the B flag, or a deregistration for each BID", "one binding is left");
}

PATH_DISTORTION(always_overwrite, flagged(MH_MULTIPATH_OVERWRITE, pbu))

CASE(registered_paths, "rfc8278/3.2/registered-paths",
     "The uplink takes only paths that the MAG's own PBUs have left registered",
     &against_multipath_mag, {{"rfc8278/3.2/registered-paths", always_overwrite}}, MULTIPATH)
{
    main_mobile()->lma.lifetime = MH_LIFETIME_UNIT;
    presume_but_distort();
    open_paths();
    judge();
    expect_registered_paths_only();
    mobile_next_refresh(main_mobile());
    mag_settle();
    expect_registered_paths_only();
}

static void refresh_first_path_alone(struct packet *packet)
{
    if (!is_path_pbu(packet))
        return;
    flagged(0, packet);
    if (path_of(packet) == second_path())
        packet->time = second_path()->pbu->time;
}

/* When the LMA has last been asked to give the path a lifetime. */
static nanoseconds last_refresh_of(const struct path *path)
{
    nanoseconds last = 0;

    for (size_t i = 0; path_pbu(i); i++) {
        const struct packet *pbu = path_pbu(i);

        if (pbu->message.lifetime &&
            (path_of(pbu) == path ||
             expect_option(pbu, MH_OPTION_MULTIPATH)->flags & MH_MULTIPATH_BULK))
            last = pbu->time;
    }
    return last;
}

static void lose_second_paths_downlink(struct packet *packet)
{
    if (!packet->from_device && packet->kind == PACKET_DATA && packet->port == second_path()->port)
        shim_drop();
}

CASE(paths_outlive_lifetime, "rfc8278/4.4/every-path-refreshed",
     "Each path is refreshed, and carries packets beyond its first lifetime",
     &against_multipath_mag,
     {{"rfc6275/11.7.3/refresh-in-time", refresh_first_path_alone},
      {"rfc8278/3.2/any-path", lose_second_paths_downlink}},
     .also = {&bulk_refresh}, MULTIPATH)
{
    const struct path *paths[] = {first_path(), second_path()};

    main_mobile()->lma.lifetime = MH_LIFETIME_UNIT;
    expect_both_paths();
    main_mobile()->lma.lifetime = 0;
    judge();
    pass_time(MH_LIFETIME_UNIT + EXPIRY_TOLERANCE);
    mag_settle();
    for (size_t i = 0; i < ARRAY_LENGTH(paths); i++) {
        judge();
        expect_that(paths[i]->pbu, last_refresh_of(paths[i]) > paths[i]->pbu->time,
                    "a refresh of this path, or one with the B flag", "none");
        judge_by("rfc8278/3.2/any-path");
        expect_path_carries(paths[i]);
    }
    path_taken(carry_flow(UNRULED_PORT));
}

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

static const struct variant second_uplink_down = {.name = "second-uplink-down",
                                                  .title = "whichever uplink that is"};

CASE(one_uplink, "rfc8278/4.4/one-uplink-down",
     "With one uplink down, the node is registered and served over the other",
     &against_multipath_mag,
     {{"rfc5213/6.9.1.1/register", mag_omits_pbus}, {"rfc8278/3.2/any-path", swap_paths}},
     .also = {&second_uplink_down}, .mode = "multipath-timers")
{
    const struct path *left = variant() ? first_path() : second_path();

    mag_settle();
    lose_path(other_path(left));
    judge();
    expect_that(NULL, mobile_arrive(main_mobile(), retransmission_horizon(2) + patience()),
                "a PBU for the node", "none");
    mag_settle();
    judge_by("rfc8278/3.2/any-path");
    expect_flow_takes(UNRULED_PORT, left);
    expect_path_carries(left);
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

static const struct variant refresh_refused = {.name = "refused",
                                               .title = "nor one whose refresh is refused"};

CASE(expired_path, "rfc8278/3.2/expired-path",
     "The uplink does not take a path that has expired while its refresh is unanswered",
     &against_multipath_mag, {{"rfc8278/3.2/registered-paths", use_unregistered_path}},
     .also = {&refresh_refused}, MULTIPATH)
{
    main_mobile()->lma.lifetime = MH_LIFETIME_UNIT;
    open_paths();
    answer_multipath(variant() ? MULTIPATH_FURTHER_PATH_REFUSED : MULTIPATH_FURTHER_PATH_IGNORED);
    main_mobile()->lma.lifetime = 0;
    pass_time(MH_LIFETIME_UNIT + EXPIRY_TOLERANCE);
    for (size_t i = 0; path_pbu(i); i++)
        if (expect_option(path_pbu(i), MH_OPTION_MULTIPATH)->flags & MH_MULTIPATH_BULK)
            unsupported("the MAG refreshes both paths with one PBU");
    mag_settle();
    expire_path(further_path());
    judge();
    expect_registered_paths_only();
}

CASE(legacy_refresh, "rfc8278/4.4/legacy-answer-to-refresh",
     "A refresh that is accepted without the option leaves only its own path in use",
     &against_multipath_mag, {{"rfc8278/3.2/registered-paths", use_unregistered_path}}, MULTIPATH)
{
    main_mobile()->lma.lifetime = MH_LIFETIME_UNIT;
    open_paths();
    answer_multipath(MULTIPATH_SKIPPED);
    mobile_next_refresh(main_mobile());
    mag_settle();
    judge();
    expect_registered_paths_only();
}

static void skip_option_from_now_on(struct packet *pba)
{
    (void)pba;
    answer_multipath(MULTIPATH_SKIPPED);
}

CASE(legacy_further_path, "rfc8278/4.4/legacy-answer-to-further-path",
     "A further path that is accepted without the option is the only one in use",
     &against_multipath_mag, {{"rfc8278/3.2/registered-paths", use_unregistered_path}}, MULTIPATH)
{
    main_mobile()->lma.amend = skip_option_from_now_on;
    open_paths();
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

PATH_DISTORTION(end_all_paths, flagged(pbu->message.lifetime ? 0 : MH_MULTIPATH_BULK, pbu))

CASE(lost_path, "rfc8278/3.2/lost-path",
     "The deregistration of a lost path leaves the path that the uplink then takes",
     &against_multipath_mag, {{"rfc8278/3.2/registered-paths", end_all_paths}},
     .also = {&bulk_refresh}, MULTIPATH)
{
    open_paths();
    presume_but_distort();
    lose_path(first_path());
    if (!await(deregistrations_of(main_mobile()), patience()))
        unsupported("the MAG does not deregister a path that has lost its carrier");
    mag_settle();
    judge();
    expect_registered_paths_only();
}

static void repeat_deregistration(struct packet *packet)
{
    static unsigned repeats;

    if (is_pba_to_mag(packet) && !packet->message.lifetime && repeats++ < 2)
        shim_forge(main_mobile()->last_pbu);
}

/* One more deregistration proves nothing: it may have crossed the PBA. */
CASE(deregistered_once, "rfc8278/4.4/lost-path-deregistered-once",
     "The deregistration of a lost path is not repeated once it is accepted",
     &against_multipath_mag, {{"rfc6275/11.7.3/stop-retransmitting", repeat_deregistration}},
     MULTIPATH)
{
    const struct match *deregistrations = deregistrations_of(main_mobile());

    open_paths();
    presume_but_distort();
    lose_path(second_path());
    if (!await(deregistrations, patience()))
        unsupported("the MAG does not deregister a path that has lost its carrier");
    judge();
    if (!await(deregistrations, retransmission_horizon(1)))
        return;

    const struct packet *third = await(deregistrations, retransmission_horizon(2));

    expect_that(third, !third, "no more deregistrations", "it is sent a third time");
}

PATH_DISTORTION(omit_key, remove_option(pbu, MH_OPTION_GRE_KEY))

CASE(key_for_each_path, "rfc5845/3.3.1/ask-with-key-on-each-path",
     "The first PBU of each path has a downlink key", &against_multipath_mag,
     {{"rfc5845/3.3.1/ask-with-key", omit_key}}, .mode = "multipath-gre-key")
{
    presume_but_distort();
    expect_both_paths();
    judge();
    expect_gre_key(first_path()->pbu);
    expect_gre_key(second_path()->pbu);
}

static void expect_own_address(const struct path *path)
{
    const struct mh_option *alternate = mh_find(&path->pbu->message, MH_OPTION_ALTERNATE_CARE_OF);

    expect_address(path->pbu, "the care-of address",
                   alternate ? &alternate->address : &path->pbu->ip.source, &path->address);
}

PATH_DISTORTION(name_first_address,
                option(pbu, MH_OPTION_ALTERNATE_CARE_OF)->address = first_path()->address)

CASE(own_interface, "rfc8278/4.4/own-interface",
     "Each path is registered over its own uplink, with its address", &against_multipath_mag,
     {{"rfc8278/4.4/own-interface", name_first_address}}, MULTIPATH)
{
    judge();
    expect_both_paths();
    expect_own_address(first_path());
    expect_own_address(second_path());
}

/* 4.1 takes the label from the uplink, but words If-ATT as if it were the node's link's. */
static void expect_description(const struct path *path)
{
    const struct mh_multipath *given = &expect_option(path->pbu, MH_OPTION_MULTIPATH)->multipath;

    expect_number(path->pbu, "the label", given->label, path->binding.label);
    if (given->technology != access_link(main_mobile()->port)->technology)
        expect_number(path->pbu, "If-ATT", given->technology, path->binding.technology);
}

CASE(label, "rfc8278/4.1/label", "Each path has its uplink's label and technology",
     &against_multipath_mag, {{"rfc8278/4.1/label", mistake_label}}, MULTIPATH)
{
    presume_but_distort();
    expect_both_paths();
    judge();
    expect_description(first_path());
    expect_description(second_path());
}

static void reuse_binding_id(struct packet *packet)
{
    const struct packet *first = path_pbu(0);

    if (is_path_pbu(packet) && first)
        option(packet, MH_OPTION_MULTIPATH)->multipath.binding_id =
            mh_find(&first->message, MH_OPTION_MULTIPATH)->multipath.binding_id;
}

CASE(unique_binding_id, "rfc8278/4.1/unique-binding-id", "The two paths have different BIDs",
     &against_multipath_mag, {{"rfc8278/4.1/unique-binding-id", reuse_binding_id}}, MULTIPATH)
{
    presume_but_distort();
    expect_both_paths();
    judge();

    uint8_t id = first_path()->binding.binding_id;

    expect_that(second_path()->pbu, second_path()->binding.binding_id != id, "a BID for each path",
                "%u for both", id);
}

static const struct packet *later_pbu(void)
{
    const struct packet *first = first_path()->pbu, *second = second_path()->pbu;

    return first->frame > second->frame ? first : second;
}

PATH_DISTORTION(ask_for_new_prefix, naming_no_prefix(pbu))

/* A MAG that does not wait for the first answer is for rfc8278/4.4/one-path-first to judge. */
CASE(name_prefix, "rfc8278/3.1/name-prefix", "The second path names the prefixes of the first",
     &against_multipath_mag, {{"rfc8278/3.1/name-prefix", ask_for_new_prefix}}, MULTIPATH)
{
    presume_but_distort();
    expect_both_paths();
    judge();
    expect_assigned_prefixes(later_pbu(), main_mobile());
}

static bool takes_other_uplink(const struct packet *packet, const void *first)
{
    return is_path_pbu(packet) && packet->port != ((const struct packet *)first)->port;
}

static void register_both_at_once(struct packet *packet)
{
    if (!is_path_pbu(packet))
        return;

    struct packet *second = packet_copy(packet);
    const struct path *path = packet->port == PORT_FIRST_UPLINK ? second_path() : first_path();

    second->port = path->port;
    second->ip.source = path->address;
    option(second, MH_OPTION_MULTIPATH)->multipath.binding_id++;
    shim_forge(second);
}

/* Once the first PBU has timed out, its retransmission may try the other uplink. */
CASE(one_path_first, "rfc8278/4.4/one-path-first", "The second path waits for the LMA's answer",
     &against_multipath_mag, {{"rfc8278/4.4/one-path-first", register_both_at_once}}, MULTIPATH)
{
    main_mobile()->lma.silent = true;
    presume_but_distort();

    const struct packet *first = mobile_attach(main_mobile());

    expect_option(first, MH_OPTION_MULTIPATH);
    mag_settle();
    judge();

    const struct packet *second = await(MATCH(.test = takes_other_uplink, .argument = first), 0);

    if (second && second->time - first->time < device()->initial_timeout / 2)
        unmet(second, "one path until the LMA has answered", packet_label(second).string);
}

/* Retransmissions that crossed the answer to the first PBU do not count. */
static bool persists(const struct packet *packet, const void *answered)
{
    return is_path_pbu(packet) && packet->message.lifetime &&
           packet->time > *(const nanoseconds *)answered;
}

static void expect_multipath_given_up(enum multipath_answer answer)
{
    struct mobile *mobile = main_mobile();

    answer_multipath(answer);
    mobile->lma.silent = true;
    expect_option(mobile_attach(mobile), MH_OPTION_MULTIPATH);
    presume_but_distort();
    mobile_answer(mobile);

    nanoseconds answered = mobile->last_pba->time;

    mag_settle();
    judge();
    expect_none(MATCH(.test = persists, .argument = &answered), "further request for multipath");
    expect_registered_paths_only();
}

static void presume_support(struct packet *packet)
{
    if (!is_pba_to_mag(packet) || mobile_of(packet) != main_mobile())
        return;
    remove_option(packet, MH_OPTION_MULTIPATH);
    mh_copy(&packet->message, &main_mobile()->last_pbu->message, MH_OPTION_MULTIPATH);
}

CASE(legacy_lma, "rfc8278/4.4/legacy-lma", "An acceptance without the option ends multipath",
     &against_multipath_mag, {{"rfc8278/4.4/legacy-lma", presume_support}}, MULTIPATH)
{
    expect_multipath_given_up(MULTIPATH_SKIPPED);
}

static void ask_again(struct packet *packet)
{
    static bool asked;

    if (is_pba_to_mag(packet) && !asked)
        shim_forge(packet_copy(path_pbu(0)));
    asked |= is_pba_to_mag(packet);
}

CASE(refused, "rfc8278/4.4/refused", "Status 180 ends multipath", &against_multipath_mag,
     {{"rfc8278/4.4/refused", ask_again}}, MULTIPATH)
{
    expect_multipath_given_up(MULTIPATH_REFUSED);
}

static void ask_again_later(struct packet *packet)
{
    if (is_pba_to_mag(packet) && packet->message.status == MH_STATUS_MULTIPATH_UNSUPPORTED)
        ask_again(packet);
}

CASE(further_path_unsupported, "rfc8278/4.4/further-path-refused",
     "Status 180 for a further path ends multipath", &against_multipath_mag,
     {{"rfc8278/4.4/refused", ask_again_later}}, MULTIPATH)
{
    main_mobile()->lma.lifetime = MH_LIFETIME_UNIT;
    refuse_further_path(MH_STATUS_MULTIPATH_UNSUPPORTED);
    presume_but_distort();
    expect_both_paths();

    nanoseconds answered = further_path()->pbu->time;

    pass_time(MH_LIFETIME_UNIT);
    judge();
    expect_none(MATCH(.test = persists, .argument = &answered), "further request for multipath");
}

static void set_reserved_bits(struct packet *pba)
{
    if (count_options(pba, MH_OPTION_MULTIPATH))
        with_reserved_path_bits(pba);
}

static void give_up_after_first(struct packet *packet)
{
    static unsigned seen;

    if (is_path_pbu(packet) && seen++)
        omit_path_option(packet);
}

CASE(reserved_ignored, "rfc8278/4.1/mag-reserved-ignored",
     "An acceptance with reserved bits grants multipath", &against_multipath_mag,
     {{"rfc8278/4.1/reserved-ignored", give_up_after_first}}, MULTIPATH)
{
    struct mobile *mobile = main_mobile();

    open_paths();
    mobile_deregistration(mobile);
    mag_settle();
    disregard(MATCH(.kind = PACKET_SIGNAL));
    mobile->lma.amend = set_reserved_bits;
    judge();
    expect_both_paths();
}
