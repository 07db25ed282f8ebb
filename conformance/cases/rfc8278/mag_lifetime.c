/* RFC 8278 3.2 and 4.4: how a MAG refreshes and deregisters its paths. */
#include "conformance/cases/rfc8278/path_pbus.h"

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
