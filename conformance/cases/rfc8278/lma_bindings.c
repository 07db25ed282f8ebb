/* RFC 8278 4: how an LMA answers a request for multipath, and keeps the bindings. */
#include "conformance/peers/both/multipath.h"

PBA_DISTORTION(echo_mag_identifier, option(pba, MH_OPTION_MAG_IDENTIFIER))

static void expect_grant_without_identifier(const struct packet *pbu, const struct path *path)
{
    presume_but_distort();

    const struct packet *pba = expect_accepted(exchange(pbu));

    judge();
    expect_no_option(expect_path_granted(pba, path), MH_OPTION_MAG_IDENTIFIER);
}

static void echo_only_at_first(struct packet *packet)
{
    static unsigned seen;

    if (is_pba_from_lma(packet) && seen++)
        remove_option(packet, MH_OPTION_MULTIPATH);
}

CASE(echo, "rfc8278/4.4/echo", "Each acceptance has the path's option, and no MAG Identifier",
     &against_lma,
     {{"rfc8278/4.4/echo", echo_mag_identifier}, {"rfc8278/4.4/echo", echo_only_at_first}},
     MULTIPATH)
{
    presume_but_distort();

    const struct packet *pba = establish(over(first_path(), valid_pbu()))->pba;

    judge();
    expect_no_option(expect_path_granted(pba, first_path()), MH_OPTION_MAG_IDENTIFIER);
    expect_grant_without_identifier(joining(second_path()), second_path());
    expect_grant_without_identifier(refreshing(first_path()), first_path());
    expect_grant_without_identifier(flagged(MH_MULTIPATH_BULK, refreshing(second_path())),
                                    second_path());
}

CASE(first_grant, "rfc8278/4.4/first-path", "An authorized MAG is granted its first path",
     &against_lma, {{"rfc8278/4.4/echo", omit_path_option}}, MULTIPATH)
{
    witness_session();
    judge();
    expect_path_granted(exchange(over(first_path(), valid_pbu())), first_path());
}

static void refuse_bid(struct packet *packet, uint8_t id)
{
    const struct mh_option *path = mh_find(&packet->message, MH_OPTION_MULTIPATH);

    if (is_pba_from_lma(packet) && path && path->multipath.binding_id == id)
        refuse_anyway(packet);
}

static void refuse_least_bid(struct packet *packet)
{
    refuse_bid(packet, 1);
}

static void refuse_greatest_bid(struct packet *packet)
{
    refuse_bid(packet, 254);
}

CASE(binding_id, "rfc8278/4.1/lma-binding-id", "The least and the greatest BID are granted",
     &against_lma,
     {{"rfc8278/4.1/binding-id", refuse_greatest_bid},
      {"rfc8278/4.1/binding-id", refuse_least_bid}},
     MULTIPATH)
{
    static const uint8_t ids[] = {1, 127, 128, 254};
    struct path *path = second_path();
    uint8_t first_id = first_path()->binding.binding_id;

    open_first_path();
    for (size_t i = 0; i < ARRAY_LENGTH(ids); i++) {
        if (ids[i] == first_id)
            continue;
        path->binding.binding_id = ids[i];
        judge();
        expect_path_granted(exchange(joining(path)), path);
        expect_path_carries(path);
        presume();
        lose_path(path);
    }
}

CASE(refusal_status, "rfc8278/4.3/refusal-status",
     "A node that may not have multipath gets 180, also when it has a binding", &against_lma,
     {{"rfc8278/4.3/refusal-status", refuse_vaguely}}, MULTIPATH)
{
    struct packet *pbu = over(first_path(), initial_pbu("mag1", "single-path"));

    judge();
    expect_status(exchange(pbu), MH_STATUS_MULTIPATH_UNSUPPORTED);
    presume();

    const struct session *session = establish(initial_pbu("mag1", "single-path"));

    judge();
    expect_status(exchange(over(second_path(), refresh_of(session))),
                  MH_STATUS_MULTIPATH_UNSUPPORTED);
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

static void refuse_reserved_octet(struct packet *packet)
{
    static bool heard;

    if (is_pbu_to_lma(packet))
        heard = option(packet, MH_OPTION_MAG_IDENTIFIER)->raw;
    else if (heard)
        refuse_anyway(packet);
}

static void always_overwrite(struct packet *packet)
{
    if (is_pbu_to_lma(packet) && count_options(packet, MH_OPTION_MULTIPATH)) {
        option(packet, MH_OPTION_MULTIPATH)->raw = false;
        flagged(MH_MULTIPATH_OVERWRITE, packet);
    }
}

CASE(reserved_ignored, "rfc8278/4.1/lma-reserved-ignored",
     "The reserved fields of both options are ignored", &against_lma,
     {{"rfc8278/4.1/reserved-ignored", refuse_anyway},
      {"rfc8278/4.1/reserved-ignored", always_overwrite},
      {"rfc8278/4.2/reserved-ignored", refuse_reserved_octet}},
     MULTIPATH)
{
    open_paths();
    expect_path_granted(exchange(refreshing(first_path())), first_path());
    expect_path_carries(second_path());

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
    settle();
    expect_path_carries(second_path());
    judge_by("rfc8278/4.2/reserved-ignored");
    expect_path_granted(exchange(refresh), first_path());
}

CASE(add_path, "rfc8278/4.1/further-path",
     "A second path joins the first, and outlasts its refresh", &against_lma,
     {{"rfc8278/4.1/further-path", always_overwrite}}, MULTIPATH)
{
    const struct session *session = open_first_path();

    expect_path_carries(first_path());
    judge();
    expect_same_session(expect_path_granted(exchange(joining(second_path())), second_path()),
                        session);
    settle();
    expect_path_carries(second_path());
    expect_path_carries(first_path());
    expect_same_session(exchange(refreshing(first_path())), session);
    settle();
    expect_path_carries(second_path());
}

static void go_by_address(struct packet *packet)
{
    if (is_pbu_to_lma(packet) && count_options(packet, MH_OPTION_MULTIPATH))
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
    expect_path_carries(second_path());
}

static void keep_labels(struct packet *packet)
{
    const struct path *path =
        address_equal(&packet->ip.source, &first_path()->address) ? first_path() : second_path();

    if (is_pbu_to_lma(packet) && count_options(packet, MH_OPTION_MULTIPATH))
        option(packet, MH_OPTION_MULTIPATH)->multipath.label = path->binding.label;
}

static void register_with_others_label(const struct path *path)
{
    struct packet *pbu = refreshing(path);

    option(pbu, MH_OPTION_MULTIPATH)->multipath.label = other_path(path)->binding.label;
    expect_path_granted(exchange(pbu), path);
}

CASE(label_changes, "rfc8278/4.1/label-changes", "A binding has the label of its latest PBU",
     &against_lma, {{"rfc8278/4.1/label-policy", keep_labels}}, MULTIPATH_POLICY)
{
    open_paths();
    expect_flow_takes(FIRST_PATH_PORT, first_path());
    presume_but_distort();
    register_with_others_label(first_path());
    register_with_others_label(second_path());
    judge();
    expect_flow_takes(FIRST_PATH_PORT, second_path());
    expect_flow_takes(SECOND_PATH_PORT, first_path());
}

static void keep_binding(struct packet *packet)
{
    if (is_pbu_to_lma(packet))
        lasting(USUAL_LIFETIME, packet);
}

static const struct variant over_other_path = {
    .name = "over-other-path", .title = "when the PBU comes over the path that stays"};

/* The second PBU is a retransmission, as after a lost PBA. It need not be answered. */
static void expect_path_ends(const struct path *path)
{
    const struct path *sender = variant() ? other_path(path) : path;

    judge();
    expect_accepted(exchange(sent_by(sender->name, ending(path))));
    send_pbu(sent_by(sender->name, ending(path)));
    let_lma_catch_up();
    expect_flow_takes(UNRULED_PORT, other_path(path));
    expect_path_carries(other_path(path));
    presume();
}

CASE(deregister_path, "rfc8278/4.1/deregister-path",
     "The traffic of a deregistered path goes to the other, and ends with the last", &against_lma,
     {{"rfc8278/4.1/deregister-path", keep_binding}}, .also = {&over_other_path}, MULTIPATH)
{
    open_paths();
    path_taken(carry_flow(UNRULED_PORT));
    expect_path_ends(first_path());
    regain_path(first_path());
    expect_path_ends(second_path());
    judge();
    expect_accepted(exchange(ending(first_path())));
    let_lma_catch_up();
    expect_traffic_stops_by(first_session(), clock_time_of_day() + patience() / 10);
}

static void ignore_flags(struct packet *packet)
{
    if (is_pbu_to_lma(packet) && count_options(packet, MH_OPTION_MULTIPATH))
        flagged(0, packet);
}

CASE(overwrite, "rfc8278/4.1/overwrite",
     "The O flag leaves a single path, of a known BID or a new one", &against_lma,
     {{"rfc8278/4.1/overwrite", ignore_flags}}, MULTIPATH)
{
    open_paths();

    const struct path *idle = other_path(path_taken(carry_flow(UNRULED_PORT)));

    judge();
    expect_accepted(exchange(flagged(MH_MULTIPATH_OVERWRITE, refreshing(idle))));
    expect_flow_takes(UNRULED_PORT, idle);
    expect_accepted(exchange(flagged(MH_MULTIPATH_OVERWRITE, joining(other_path(idle)))));
    expect_flow_takes(UNRULED_PORT, other_path(idle));
}

static void overwrite_before_checking(struct packet *packet)
{
    if (is_pbu_to_lma(packet) && count_options(packet, MH_OPTION_MULTIPATH))
        naming(first_session()->prefixes, first_session()->prefix_count, packet);
    else if (is_pba_from_lma(packet))
        refuse_anyway(packet);
}

CASE(overwrite_refused, "rfc8278/4.1/refused-overwrite",
     "A PBU with the O flag replaces nothing if it is refused", &against_lma,
     {{"rfc8278/4.1/overwrite", overwrite_before_checking}}, MULTIPATH)
{
    open_paths();
    expect_path_carries(second_path());

    struct packet *pbu = flagged(MH_MULTIPATH_OVERWRITE, refreshing(first_path()));

    mh_add(&pbu->message, MH_OPTION_HOME_PREFIX)->prefix = foreign_prefix();
    presume_but_distort();
    expect_refused(exchange(pbu));
    settle();
    judge();
    expect_path_carries(second_path());
    expect_path_carries(first_path());
}

static void leave_one_path(struct packet *packet)
{
    if (is_data_from_lma(packet) && packet->tunnelled && packet->tag % 2)
        packet->outer.destination = second_path()->address;
}

static const struct variant to_multipath_mag = {.name = "with-multipath",
                                                .title = "when the new MAG asks for multipath too"};

/* The new MAG's BID is one that the first has not used. */
static struct packet *asking_as_other_mag(struct packet *pbu)
{
    option(pbu, MH_OPTION_MULTIPATH)->multipath = first_path()->binding;
    option(pbu, MH_OPTION_MULTIPATH)->multipath.binding_id = 1;
    option(pbu, MH_OPTION_MAG_IDENTIFIER)->identifier =
        (struct mh_identifier){MH_IDENTIFIER_NAI, bytes_of_string("mag2@example.org")};
    return pbu;
}

static struct packet *without_multipath(struct packet *pbu)
{
    return without(MH_OPTION_MULTIPATH, without(MH_OPTION_MAG_IDENTIFIER, pbu));
}

CASE(handover_ends_paths, "rfc8278/4.1/handover-ends-paths",
     "After a handover to another MAG, no flow takes a path of the first", &against_lma,
     {{"rfc5213/5.3.4/remove-old-route", leave_one_path}}, .also = {&to_multipath_mag}, MULTIPATH)
{
    open_paths();

    struct packet *pbu = without_multipath(handoff_of(first_session(), MH_HANDOFF_SAME_INTERFACE));
    const struct packet *pba = exchange(variant() ? asking_as_other_mag(pbu) : pbu);

    if (variant() && !mh_status_accepts(pba->message.status))
        unsupported("the LMA grants the second MAG no multipath");
    expect_accepted(pba);
    let_lma_catch_up();
    if (!variant())
        expect_tunnel_to("mag2", first_session());
    judge();
    for (unsigned flow = 0; flow < MANY_FLOWS; flow++)
        expect_in_tunnel_to("mag2", carry_datagram(flow_datagram(UNRULED_PORT, flow)));
}

static void ignore_plain_pbu(struct packet *packet)
{
    if (is_pbu_to_lma(packet) && !count_options(packet, MH_OPTION_MULTIPATH))
        shim_drop();
}

/* RFC 8278 does not say what becomes of the other path, and the LMA may refuse the PBU. */
CASE(plain_pbu, "rfc8278/4.4/pbu-without-option",
     "A PBU without the option from a registered path is answered, and that path still works",
     &against_lma,
     {{"rfc6275/10.3.1/acknowledge", ignore_plain_pbu}, {"rfc8278/3.2/any-path", lose_last_prefix}},
     MULTIPATH)
{
    open_paths();
    judge();
    exchange(without_multipath(refreshing(second_path())));
    let_lma_catch_up();
    judge_by("rfc8278/3.2/any-path");
    expect_path_carries(second_path());
    for (unsigned flow = 0; flow < MANY_FLOWS; flow++)
        path_taken(carry_datagram(flow_datagram(UNRULED_PORT, flow)));
}

static void share_lifetime(struct packet *packet)
{
    if (is_pbu_to_lma(packet) && count_options(packet, MH_OPTION_MULTIPATH))
        flagged(MH_MULTIPATH_BULK, packet);
}

static const struct variant after_other_refresh = {
    .name = "other-refreshed", .title = "although the other path is refreshed meanwhile"};

/* The brief path is registered last, so that its end could be taken for the session's. */
CASE(path_expires, "rfc8278/4.1/path-expires",
     "Without the B flag, one path expires while the other lasts", &against_lma,
     {{"rfc8278/4.1/own-lifetime", share_lifetime}}, .also = {&after_other_refresh}, MULTIPATH)
{
    open_first_path();
    presume_but_distort();

    const struct session *brief = establish(lasting(SHORTEST_LIFETIME, joining(second_path())));

    if (granted_lifetime(brief) > SHORTEST_LIFETIME * MH_LIFETIME_UNIT)
        unsupported("the LMA grants a longer lifetime than is asked for");
    if (variant())
        expect_accepted(exchange(refreshing(first_path())));
    wait_until_time(brief->pba->time + granted_lifetime(brief) + SECOND);
    judge();
    expect_flow_takes(UNRULED_PORT, first_path());
    expect_path_carries(first_path());
}

static void outlast_grant(struct packet *packet)
{
    keep_binding(packet);
    if (is_pba_from_lma(packet))
        packet->message.lifetime = SHORTEST_LIFETIME;
}

CASE(last_path_expires, "rfc8278/4.1/last-path-expires",
     "The traffic stops when the last path has expired", &against_lma,
     {{"rfc8278/4.1/own-lifetime", outlast_grant}}, MULTIPATH)
{
    open_paths();
    presume_but_distort();
    expect_accepted(exchange(lasting(SHORTEST_LIFETIME, refreshing(first_path()))));

    const struct packet *pba =
        expect_accepted(exchange(lasting(SHORTEST_LIFETIME, refreshing(second_path()))));

    if (pba->message.lifetime > SHORTEST_LIFETIME)
        unsupported("the LMA grants a longer lifetime than is asked for");
    wait_until_time(pba->time + SHORTEST_LIFETIME * MH_LIFETIME_UNIT);
    judge();
    expect_traffic_stops_by(first_session(), clock_time_of_day() + SECOND);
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

/* The LMA may refuse or ignore the PBU, or accept it without that option. */
static void expect_not_granted(const struct packet *pbu)
{
    const struct mh_option *asked = mh_find(&pbu->message, MH_OPTION_MULTIPATH);
    const struct match *pbas =
        MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ACK, .to = &pbu->ip.source);

    disregard(pbas);
    judge();
    send_pbu(pbu);
    let_lma_catch_up();

    const struct packet *pba = await(pbas, 0);

    if (pba && mh_status_accepts(pba->message.status))
        MH_EACH_OPTION(path, &pba->message, MH_OPTION_MULTIPATH)
            expect_that(pba,
                        path->multipath.binding_id != asked->multipath.binding_id ||
                            path->flags != asked->flags,
                        "no acceptance with that option", "%s", mh_option_text(path).string);
}

CASE(forbidden_option, "rfc8278/4.1/forbidden-option",
     "No path is granted with a reserved BID, or with both the B and the O flag", &against_lma,
     {{"rfc8278/4.1/no-forbidden-grant", accept_anyway}}, MULTIPATH)
{
    struct packet *pbu;

    open_first_path();
    pbu = joining(second_path());
    expect_not_granted(flagged(MH_MULTIPATH_BULK | MH_MULTIPATH_OVERWRITE, packet_copy(pbu)));
    option(pbu, MH_OPTION_MULTIPATH)->multipath.binding_id = 0;
    expect_not_granted(pbu);
    option(pbu, MH_OPTION_MULTIPATH)->multipath.binding_id = UINT8_MAX;
    expect_not_granted(pbu);
}

/* RFC 8278 does not say how the LMA answers a PBU that lacks the option. */
CASE(no_mag_identifier, "rfc8278/4.4/without-mag-identifier",
     "A path can still be registered after a PBU without the MAG Identifier", &against_lma,
     {{"rfc8278/4.1/further-path", refuse_anyway}}, MULTIPATH)
{
    open_first_path();
    judge();
    send_pbu(without(MH_OPTION_MAG_IDENTIFIER, refreshing(first_path())));
    let_lma_catch_up();
    expect_path_granted(exchange(joining(second_path())), second_path());
}

CASE(overwritten_lifetime, "rfc8278/4.1/overwritten-lifetime",
     "A path that was overwritten and is registered again outlasts its former lifetime",
     &against_lma, {{"rfc8278/4.1/overwrite", lose_last_prefix}}, MULTIPATH)
{
    open_first_path();

    const struct session *brief = establish(lasting(SHORTEST_LIFETIME, joining(second_path())));

    if (granted_lifetime(brief) > SHORTEST_LIFETIME * MH_LIFETIME_UNIT)
        unsupported("the LMA grants a longer lifetime than is asked for");
    expect_accepted(exchange(flagged(MH_MULTIPATH_OVERWRITE, refreshing(first_path()))));
    regain_path(second_path());
    judge();
    wait_until_time(brief->pba->time + granted_lifetime(brief) + SECOND / 4);
    expect_path_carries(second_path());
    expect_path_carries(first_path());
}

static void refuse_all_but_nai(struct packet *packet)
{
    static bool other;

    if (is_pbu_to_lma(packet))
        other = count_options(packet, MH_OPTION_MAG_IDENTIFIER) &&
                option(packet, MH_OPTION_MAG_IDENTIFIER)->identifier.subtype != MH_IDENTIFIER_NAI;
    else if (other)
        refuse_anyway(packet);
}

CASE(any_subtype, "rfc8278/4.2/any-subtype", "A MAG Identifier of each registered subtype is taken",
     &against_lma, {{"rfc8278/4.2/any-subtype", refuse_all_but_nai}},
     .mode = "multipath-any-identifier")
{
    /* An IPv6 address, IMSI, P-TMSI, EUI-48, EUI-64, GUTI and DUID, which are subtypes 2 to 8. */
    static const struct {
        uint8_t size, bytes[16];
    } identifiers[] = {
        {16, {0x20, 1, 0xd, 0xb8, [15] = 1}},
        {8, {0, 0x10, 0x10, 0, 0, 0, 0, 0x1f}},
        {4, {0xc0, 0, 0, 1}},
        {6, {2, [5] = 1}},
        {8, {2, [7] = 1}},
        {10, {0, 0xf1, 0x10, [9] = 1}},
        {10, {0, 3, 0, 1, 2, [9] = 1}},
    };

    open_first_path();
    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(identifiers); i++) {
        struct packet *pbu = flagged(MH_MULTIPATH_OVERWRITE, joining(first_path()));

        option(pbu, MH_OPTION_MAG_IDENTIFIER)->identifier =
            (struct mh_identifier){(uint8_t)(2 + i), {identifiers[i].bytes, identifiers[i].size}};
        expect_path_granted(exchange(pbu), first_path());
    }
}
