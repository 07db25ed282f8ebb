/* RFC 8278 4.4: how a MAG finds out whether its LMA has multipath. */
#include "conformance/cases/rfc8278/path_pbus.h"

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
