/* RFC 6089 5.2: a multipath MAG sends its policy with its PBUs (RFC 8278 3.2). */
#include "conformance/peers/both/multipath.h"
#include "conformance/peers/lma/notification.h"
#include "wire/flow.h"

/* Of BIDs or FIDs. */
static bool lists(struct bytes ids, uint16_t id)
{
    for (struct reader reader = reader_on(ids); reader_left(&reader) >= 2;)
        if (read_u16(&reader) == id)
            return true;
    return false;
}

static bool describes(const struct packet *pbu, uint16_t id)
{
    MH_EACH_OPTION(each, &pbu->message, MH_OPTION_FLOW)
        if (each->flow.id == id)
            return true;
    return false;
}

static bool described_before(size_t index, uint16_t id)
{
    for (size_t i = 0; i < index; i++)
        if (describes(path_pbu(i), id))
            return true;
    return false;
}

static bool registered_by(size_t index, uint16_t binding_id)
{
    for (size_t i = 0; i <= index; i++)
        MH_EACH_OPTION(each, &path_pbu(i)->message, MH_OPTION_MULTIPATH)
            if (each->multipath.binding_id == binding_id)
                return true;
    return false;
}

/* The flow that binds the port to the path; or 0. */
static uint16_t find_flow(uint16_t port, const struct path *path)
{
    struct selector selector;

    for (size_t i = 0; path_pbu(i); i++)
        MH_EACH_OPTION(each, &path_pbu(i)->message, MH_OPTION_FLOW)
            if (lists(mh_flow_bindings(&each->flow), path->binding.binding_id) &&
                mh_flow_selector(&each->flow, &selector) &&
                selector.ranges[SELECTOR_DESTINATION_PORT].start.number == port)
                return each->flow.id;
    return 0;
}

static void expect_new_flow(size_t index, const struct mh_flow *flow)
{
    const struct packet *pbu = path_pbu(index);
    struct reader ids = reader_on(mh_flow_bindings(flow));

    judge_by("rfc6089/5.2.2.1/selector");
    expect_that(pbu, mh_flow_has_selector(flow), "a selector", "none in flow %u", flow->id);
    judge_by("rfc6089/4.2.1.3/registered-binding");
    expect_that(pbu, reader_left(&ids), "a binding reference", "none in flow %u", flow->id);
    while (reader_left(&ids)) {
        uint16_t id = read_u16(&ids);

        expect_that(pbu, registered_by(index, id), "BIDs that have been registered",
                    "BID %u in flow %u", id, flow->id);
    }
}

static void expect_known_flows(size_t index, struct bytes summary)
{
    judge_by("rfc6089/5.2.3/summary-of-known-flows");
    for (struct reader ids = reader_on(summary); reader_left(&ids);) {
        uint16_t id = read_u16(&ids);

        expect_that(path_pbu(index), described_before(index, id),
                    "a summary of flows that have been described", "flow %u", id);
    }
}

/* A MAG may register its paths first, and send its flows in a PBU of their own. */
static void open_paths_with_flows(void)
{
    open_paths();
    for (size_t i = 0; path_pbu(i); i++)
        if (count_options(path_pbu(i), MH_OPTION_FLOW))
            return;
    expect_option(expect_packet(registrations_of(main_mobile()), "a PBU with flows"),
                  MH_OPTION_FLOW);
}

/* Writes the PBU's first flow anew, with one binding reference, and with or without its selector.
 */
static void rewrite_flow(struct packet *packet, uint16_t binding_id, bool with_selector)
{
    struct selector selector;

    if (!is_pbu_from_mag(packet) || mobile_of(packet) != main_mobile())
        return;
    packet_read_all_options(packet);
    if (!count_options(packet, MH_OPTION_FLOW))
        return;

    struct mh_flow *flow = &option(packet, MH_OPTION_FLOW)->flow;
    struct writer suboptions = {.data = memory_new(UINT8_MAX), .capacity = UINT8_MAX};

    mh_flow_write_bindings(&suboptions, &binding_id, 1);
    if (with_selector && mh_flow_selector(flow, &selector))
        mh_flow_write_selector(&suboptions, &selector);
    flow->suboptions = written(&suboptions);
}

static void refer_to_other_binding(struct packet *packet)
{
    rewrite_flow(packet, UINT8_MAX + 1, true);
}

static void omit_selector(struct packet *packet)
{
    rewrite_flow(packet, 1, false);
}

static void summarise_unknown_flow(struct packet *packet)
{
    static const uint8_t id[] = {0xff, 0xfe};

    if (!is_pbu_from_mag(packet) || mobile_of(packet) != main_mobile())
        return;
    packet_read_all_options(packet);
    mh_add(&packet->message, MH_OPTION_FLOW_SUMMARY)->bytes = (struct bytes){id, sizeof(id)};
}

CASE(new_flows, "rfc6089/5.2.2.1/new-flows", "A new flow has a selector, and a registered BID",
     &against_multipath_mag,
     {{"rfc6089/4.2.1.3/registered-binding", refer_to_other_binding},
      {"rfc6089/5.2.2.1/selector", omit_selector},
      {"rfc6089/5.2.3/summary-of-known-flows", summarise_unknown_flow}},
     MULTIPATH_FLOWS)
{
    presume_but_distort();
    open_paths_with_flows();
    for (size_t i = 0; path_pbu(i); i++) {
        MH_EACH_OPTION(each, &path_pbu(i)->message, MH_OPTION_FLOW)
            if (!described_before(i, each->flow.id))
                expect_new_flow(i, &each->flow);
        MH_EACH_OPTION(each, &path_pbu(i)->message, MH_OPTION_FLOW_SUMMARY)
            expect_known_flows(i, each->bytes);
    }
}

static uint16_t open_paths_with_standing_flow(void)
{
    open_paths_with_flows();

    uint16_t id = find_flow(FIRST_PATH_PORT, first_path());

    expect_that(NULL, id, "a flow that binds the first path's port to that path", "none");
    return id;
}

static void expect_listed(const struct packet *pbu, uint16_t id)
{
    bool listed = describes(pbu, id);

    MH_EACH_OPTION(each, &pbu->message, MH_OPTION_FLOW_SUMMARY)
        listed |= lists(each->bytes, id);
    expect_that(pbu, listed, text_format("flow %u, described or summarised", id).string,
                "it is left out");
}

/* RFC 8278 does not oblige a MAG to say that it has lost a path. */
static const struct packet *deregistration_of_second_path(void)
{
    lose_path(second_path());

    const struct packet *pbu = await(deregistrations_of(main_mobile()), patience());

    if (!pbu)
        unsupported("the MAG does not deregister a path that has lost its carrier");
    return pbu;
}

static void omit_flows(struct packet *packet)
{
    if (!is_pbu_from_mag(packet))
        return;
    packet_read_all_options(packet);
    remove_option(packet, MH_OPTION_FLOW);
    remove_option(packet, MH_OPTION_FLOW_SUMMARY);
}

static void omit_second_paths_flows(struct packet *packet)
{
    if (packet->port == second_path()->port)
        omit_flows(packet);
}

CASE(policy_sent, "rfc8278/4.1/policy-in-flows",
     "The MAG's flows bind each port of its policy to the path with the preferred label",
     &against_multipath_mag, {{"rfc8278/4.1/label-policy", omit_second_paths_flows}},
     MULTIPATH_FLOWS)
{
    presume_but_distort();
    open_paths();
    judge();
    while (!find_flow(FIRST_PATH_PORT, first_path()) || !find_flow(SECOND_PATH_PORT, second_path()))
        expect_packet(registrations_of(main_mobile()), "a flow for each port's preferred path");
}

CASE(flows_in_deregistration, "rfc6089/5.3.3/flows-in-deregistration",
     "The end of one path keeps the other's flow", &against_multipath_mag,
     {{"rfc6089/5.3.3/flows-in-deregistration", omit_flows}}, MULTIPATH_FLOWS)
{
    uint16_t id = open_paths_with_standing_flow();

    judge();
    expect_listed(deregistration_of_second_path(), id);
}

CASE(refresh_flows, "rfc6089/5.2/refresh-flows", "A returning path's PBU keeps the other's flow",
     &against_multipath_mag, {{"rfc6089/5.2/refresh-flows", omit_flows}}, MULTIPATH_FLOWS)
{
    uint16_t id = open_paths_with_standing_flow();

    deregistration_of_second_path();
    disregard(registrations_of(main_mobile()));
    presume_but_distort();
    set_carrier(second_path()->port, true);

    const struct packet *pbu =
        expect_packet(registrations_of(main_mobile()), "a PBU for the path that has returned");

    judge();
    expect_listed(pbu, id);
}

static void refuse_flows(struct packet *pba)
{
    for (size_t i = 0; i < pba->message.option_count; i++)
        if (pba->message.options[i].type == MH_OPTION_FLOW)
            pba->message.options[i].status = MH_FLOW_PROHIBITED;
}

static void skip_flows(struct packet *pba)
{
    remove_option(pba, MH_OPTION_FLOW);
}

static void lose_downlink(struct packet *packet)
{
    if (!packet->from_device && packet->kind == PACKET_DATA && port_is_uplink(packet->port))
        shim_drop();
}

static const struct variant flows_skipped = {.name = "skipped", .title = "or has no copy of them"};

CASE(refused_flows, "rfc6089/5.2.6/refused-flows",
     "Both paths carry packets although each PBA refuses the flows", &against_multipath_mag,
     {{"rfc8278/3.2/any-path", lose_downlink}}, .also = {&flows_skipped}, MULTIPATH_FLOWS)
{
    main_mobile()->lma.amend = variant() ? skip_flows : refuse_flows;
    open_paths_with_flows();
    judge();
    expect_path_carries(first_path());
    expect_path_carries(second_path());
}

static const struct variant on_further_path = {.name = "further-path",
                                               .title = "also if only a further path's PBA has it"};

static void grant_off_link_prefix(struct packet *pba)
{
    if (!variant() || pba->port == further_path()->port)
        with_off_link(OFF_LINK_FIRST, pba);
}

static void overlook_off_link_prefix(struct packet *packet)
{
    if (!is_pba_to_mag(packet))
        return;
    for (size_t i = 0; i < packet->message.option_count; i++)
        if (packet->message.options[i].type == MH_OPTION_HOME_PREFIX &&
            packet->message.options[i].flags & MH_PREFIX_OFF_LINK)
            packet->message.options[i].prefix = off_link(OFF_LINK_SECOND)->prefixes[0];
}

CASE(off_link_beside_flows, "rfc7864/3.3/off-link-beside-own-flows",
     "An off-link prefix is served although its PBA also has copies of the MAG's flows",
     &against_multipath_mag, {{"rfc7864/3.3/take-from-acknowledgement", overlook_off_link_prefix}},
     .also = {&on_further_path}, MULTIPATH_FLOWS)
{
    require_feature("flow-mobility");
    main_mobile()->lma.amend = grant_off_link_prefix;
    presume_but_distort();
    open_paths_with_flows();
    mag_settle();
    judge();

    struct packet *datagram = mobile_downlink_to(off_link(OFF_LINK_FIRST), 0);

    datagram->port = first_path()->port;
    datagram->outer.destination = first_path()->address;
    expect_mag_delivers(datagram, main_mobile());
}
