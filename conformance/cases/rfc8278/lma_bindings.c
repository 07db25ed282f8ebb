/* RFC 8278 4: how an LMA answers a request for multipath, and keeps the bindings. */
#include "conformance/peers/both/multipath.h"

PBA_DISTORTION(echo_mag_identifier, option(pba, MH_OPTION_MAG_IDENTIFIER))

CASE(echo, "rfc8278/4.4/echo", "The acceptance has the option, and no MAG Identifier", &against_lma,
     {{"rfc8278/4.4/echo", echo_mag_identifier}}, MULTIPATH)
{
    presume_but_distort();

    const struct packet *pba = expect_accepted(exchange(over(first_path(), valid_pbu())));

    judge();
    expect_no_option(expect_path_granted(pba, first_path()), MH_OPTION_MAG_IDENTIFIER);
}

CASE(refusal_status, "rfc8278/4.3/refusal-status", "A node that may not have multipath gets 180",
     &against_lma, {{"rfc8278/4.3/refusal-status", refuse_vaguely}}, MULTIPATH)
{
    struct packet *pbu = over(first_path(), initial_pbu("mag1", "single-path"));

    judge();
    expect_status(exchange(pbu), MH_STATUS_MULTIPATH_UNSUPPORTED);
}

CASE(echo_in_refusal, "rfc8278/4.4/echo-in-refusal",
     "The refusal has the option, and no MAG Identifier", &against_lma,
     {{"rfc8278/4.4/echo-in-refusal", omit_path_option}}, MULTIPATH)
{
    struct packet *pbu = over(first_path(), initial_pbu("mag1", "single-path"));

    presume_but_distort();

    const struct packet *pba = expect_refused(exchange(pbu));

    judge();
    expect_echo(pba, pbu, MH_OPTION_MULTIPATH);
    expect_no_option(pba, MH_OPTION_MAG_IDENTIFIER);
}

CASE(reserved_ignored, "rfc8278/4.1/lma-reserved-ignored",
     "The reserved fields of both options are ignored", &against_lma,
     {{"rfc8278/4.1/reserved-ignored", refuse_anyway}, {"rfc8278/4.2/reserved-ignored", NULL}},
     MULTIPATH)
{
    open_first_path();

    struct packet *refresh = refreshing(first_path());
    struct mh_option *name = option(refresh, MH_OPTION_MAG_IDENTIFIER);
    struct writer data = {.data = memory_new(UINT8_MAX), .capacity = UINT8_MAX};

    write_u8(&data, name->identifier.subtype);
    write_u8(&data, UINT8_MAX);
    write_bytes(&data, name->identifier.value);
    name->raw = true;
    name->bytes = written(&data);
    judge();
    expect_path_granted(exchange(with_reserved_path_bits(refreshing(first_path()))), first_path());
    judge_by("rfc8278/4.2/reserved-ignored");
    expect_path_granted(exchange(refresh), first_path());
}

static void always_overwrite(struct packet *packet)
{
    if (is_pbu_to_lma(packet))
        flagged(MH_MULTIPATH_OVERWRITE, packet);
}

CASE(further_path, "rfc8278/4.1/further-path", "A second path joins the first", &against_lma,
     {{"rfc8278/4.1/further-path", always_overwrite}}, MULTIPATH)
{
    const struct session *session = open_first_path();

    expect_path_carries(first_path());
    judge();
    expect_same_session(expect_path_granted(exchange(joining(second_path())), second_path()),
                        session);
    expect_path_carries(second_path());
    expect_path_carries(first_path());
}

static void go_by_address(struct packet *packet)
{
    if (is_pbu_to_lma(packet))
        option(packet, MH_OPTION_MULTIPATH)->multipath.binding_id++;
}

CASE(binding_by_id, "rfc8278/4.1/binding-by-id", "A known BID moves to a new care-of address",
     &against_lma, {{"rfc8278/4.1/binding-by-id", go_by_address}}, MULTIPATH)
{
    open_first_path();
    expect_flow_takes(UNRULED_PORT, first_path());
    judge();
    expect_accepted(exchange(sent_by(second_path()->name, joining(first_path()))));
    expect_flow_takes(UNRULED_PORT, second_path());
}

static void keep_binding(struct packet *packet)
{
    if (is_pbu_to_lma(packet))
        lasting(USUAL_LIFETIME, packet);
}

CASE(deregister_path, "rfc8278/4.1/deregister-path",
     "The traffic of a deregistered path goes to the other", &against_lma,
     {{"rfc8278/4.1/deregister-path", keep_binding}}, MULTIPATH)
{
    open_paths();

    const struct path *busy = path_taken(carry_flow(UNRULED_PORT));

    judge();
    expect_accepted(exchange(ending(busy)));
    expect_flow_takes(UNRULED_PORT, other_path(busy));
}

static void ignore_flags(struct packet *packet)
{
    if (is_pbu_to_lma(packet))
        flagged(0, packet);
}

CASE(overwrite, "rfc8278/4.1/overwrite", "The O flag leaves a single path", &against_lma,
     {{"rfc8278/4.1/overwrite", ignore_flags}}, MULTIPATH)
{
    open_paths();

    const struct path *idle = other_path(path_taken(carry_flow(UNRULED_PORT)));

    judge();
    expect_accepted(exchange(flagged(MH_MULTIPATH_OVERWRITE, refreshing(idle))));
    expect_flow_takes(UNRULED_PORT, idle);
}

CASE(bulk, "rfc8278/4.1/bulk", "The B flag prolongs the other path too", &against_lma,
     {{"rfc8278/4.1/bulk", ignore_flags}}, MULTIPATH)
{
    open_first_path();

    const struct session *brief = establish(lasting(SHORTEST_LIFETIME, joining(second_path())));

    judge();

    const struct packet *pba = exchange(flagged(MH_MULTIPATH_BULK, refreshing(first_path())));

    require_in_time(pba, brief->began + granted_lifetime(brief), "the second path's lifetime");
    expect_accepted(pba);
    wait_until_time(brief->pba->time + granted_lifetime(brief) + SECOND / 4);
    expect_path_carries(second_path());
}

CASE(bulk_deregistration, "rfc8278/4.1/bulk-deregistration",
     "A deregistration with the B flag ends both paths", &against_lma,
     {{"rfc8278/4.1/bulk-deregistration", ignore_flags}}, MULTIPATH)
{
    open_paths();
    path_taken(carry_flow(UNRULED_PORT));
    judge();
    expect_accepted(exchange(flagged(MH_MULTIPATH_BULK, ending(first_path()))));
    let_lma_catch_up();
    expect_traffic_stops_by(first_session(), clock_time_of_day() + patience() / 10);
}
