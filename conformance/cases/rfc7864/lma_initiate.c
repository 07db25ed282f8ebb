/* RFC 7864 3.2.2 to 3.4: what an LMA tells the MAG to which it moves a flow. */
#include "conformance/peers/mag/notification.h"
#include "wire/flow.h"

#define FLOW_MOBILITY .mode = "flow-mobility"
#define FLOW_INFORMATION .mode = "flow-information"

/* The priorities are in this order only if all 16 bits count. */
static const struct test_flow video = {"video", "udp dport 5000", 255, 5000};
static const struct test_flow voice = {"voice", "udp dport 6000", 257, 6000};

static const struct session *second;

/* Returns the first, at "mag1", whose flows will move. */
static const struct session *establish_two(void)
{
    const struct session *first = establish_with_tunnel();

    second = establish_beside(first);
    return first;
}

static void expect_all_off_link(const struct session *session)
{
    for (size_t i = 0; i < session->prefix_count; i++)
        expect_off_link_known(&session->prefixes[i]);
}

UPN_DISTORTION(give_other_reason, upn->message.reason = MH_REASON_UPDATE_PARAMETERS)
UPN_DISTORTION(omit_node, remove_option(upn, MH_OPTION_NODE_IDENTIFIER))
UPN_DISTORTION(omit_prefixes, remove_option(upn, MH_OPTION_HOME_PREFIX))

/* The old MAG may be told something too. */
static struct packet *expect_fmi(void)
{
    return expect_packet(fmis_to("mag2"), "an FMI to the new MAG");
}

CASE(fmi, "rfc7864/3.2.2/initiate", "The MAG that is to carry a flow gets an FMI for the node",
     &against_notifying_lma,
     {{"rfc7864/3.2.2/initiate", give_other_reason},
      {"rfc7864/4.2/options", omit_node},
      {"rfc7864/4.2/options", omit_prefixes}},
     FLOW_MOBILITY)
{
    const struct session *first = establish_two();

    if (lists_off_link(second->pba, first->prefixes))
        unsupported("the LMA needs no FMI, since its PBA has the first interface's prefix");
    judge();
    command_add_flow(&video, "mag2"); /* It may never end, if the LMA waits and sends no FMI. */

    const struct packet *fmi =
        expect_packet_within(fmis_to("mag2"), 2 * patience(), "an FMI to the new MAG");

    judge_by("rfc7864/4.2/options");
    expect_echo(fmi, first->pbu, MH_OPTION_NODE_IDENTIFIER);
    expect_option(fmi, MH_OPTION_HOME_PREFIX);
}

static void clear_off_link_flags(struct packet *packet)
{
    if (is_fmi(packet) || is_pba_from_lma(packet))
        for (size_t i = 0; i < packet->message.option_count; i++)
            packet->message.options[i].flags = 0;
}

static void omit_last_off_link(struct packet *packet)
{
    struct mh_message *message = &packet->message;

    for (size_t i = message->option_count; packet->from_device && i-- > 0;) {
        if (message->options[i].type == MH_OPTION_HOME_PREFIX && message->options[i].flags) {
            message->options[i] = message->options[--message->option_count];
            return;
        }
    }
}

CASE(off_link_flag, "rfc7864/3.2.2/off-link-flag",
     "The FMI has each of the flow's prefixes with the L flag", &against_notifying_lma,
     {{"rfc7864/3.2.2/off-link-flag", clear_off_link_flags},
      {"rfc7864/3.2.2/off-link-flag", omit_last_off_link}},
     FLOW_MOBILITY)
{
    const struct session *first = establish_two();

    presume_but_distort();
    add_flow_via("mag2", &video);
    if (!notified_mags.off_link_message)
        expect_fmi();
    judge();
    expect_all_off_link(first);
}

/* It is the first session's, or else that of a third interface at "mag1". */
static const struct prefix *another_prefix_at_first_mag(const struct session *first)
{
    if (first->prefix_count > 1)
        return &first->prefixes[1];

    const struct session *third = establish(with_other_link_layer(on_other_interface(valid_pbu())));

    expect_other_session(third->pba, first);
    return third->prefixes;
}

static void list_new_prefix_only(struct packet *packet)
{
    struct mh_message *message = &packet->message;

    for (size_t i = 0; is_fmi(packet) && i < message->option_count; i++)
        if (message->options[i].type == MH_OPTION_HOME_PREFIX &&
            prefix_equal(&message->options[i].prefix, first_session()->prefixes))
            message->options[i] = message->options[--message->option_count];
}

CASE(all_prefixes, "rfc7864/4.2/all-prefixes",
     "The FMIs about a flow to a second prefix list the first prefix as well",
     &against_notifying_lma, {{"rfc7864/4.2/all-prefixes", list_new_prefix_only}},
     .needs = "flow-selectors", FLOW_MOBILITY)
{
    const struct session *first = establish_two();
    const struct prefix *one = first->prefixes, *other = another_prefix_at_first_mag(first);

    add_flow_via("mag2", flow_to_prefix(&video, one));
    expect_off_link_known(one);
    presume_but_distort();
    add_flow_via("mag2", flow_to_prefix(&voice, other));
    expect_off_link_known(other);
    judge();
    expect_off_link_known(one);
    command_delete_flow(&voice);
    device_await_triggers();
    let_lma_catch_up();
    expect_off_link_known(one);
}

static bool announces(const struct packet *packet, const void *prefix)
{
    return is_fmi(packet) && lists_off_link(packet, prefix);
}

static void withhold_further_prefix(struct packet *packet)
{
    if (is_fmi(packet) && count_options(packet, MH_OPTION_HOME_PREFIX) > 1)
        shim_drop();
}

CASE(further_prefix, "rfc7864/3.2.2/initiate-for-further-prefix",
     "A MAG that carries one prefix of another interface gets an FMI for a flow to a second",
     &against_notifying_lma, {{"rfc7864/3.2.2/initiate", withhold_further_prefix}},
     .needs = "flow-selectors", FLOW_MOBILITY)
{
    const struct session *first = establish_two();
    const struct prefix *other = another_prefix_at_first_mag(first);

    add_flow_via("mag2", flow_to_prefix(&video, first->prefixes));
    let_lma_catch_up();
    if (lists_off_link(expect_off_link_known(first->prefixes), other))
        unsupported("the LMA has told the MAG of both prefixes at once");
    disregard(upns_from_lma());
    judge();
    command_add_flow(flow_to_prefix(&voice, other), "mag2");
    expect_packet_within(MATCH(.to = peer("mag2"), .test = announces, .argument = other),
                         2 * patience(), "an FMI with the second prefix");
}

CASE(prefixes_beside_flows, "rfc7864/4.2/all-prefixes-with-flows",
     "The FMIs that add and remove a second flow still list the prefixes of the first",
     &against_notifying_lma, {{"rfc7864/4.2/all-prefixes", list_new_prefix_only}}, FLOW_INFORMATION)
{
    const struct session *first = establish_two();

    add_flow_via("mag2", &video);
    expect_all_off_link(first);
    judge();
    add_flow_via("mag2", &voice);
    let_lma_catch_up();
    expect_all_off_link(first);
    command_delete_flow(&voice);
    device_await_triggers();
    let_lma_catch_up();
    expect_all_off_link(first);
}

static void overlook_refusal(struct packet *packet)
{
    if (packet->kind == PACKET_SIGNAL && packet->message.type == MH_NOTIFICATION_ACK)
        packet->message.status = MH_UPA_SUCCESS;
}

static const struct variant lowest_refusal = {"status-128", "with the lowest status that refuses",
                                              .value = MH_UPA_UPDATE_FAILED};

/* The MAGs have accepted no FMI before the one that is refused, however early it comes. */
CASE(refused, "rfc7864/3.2.2/stay-when-refused", "A flow stays where it is if the FMI is refused",
     &against_notifying_lma, {{"rfc7864/3.2.2/stay-when-refused", overlook_refusal}},
     .also = {&lowest_refusal}, FLOW_MOBILITY)
{
    const struct packet *fmi = unanswered_fmi();

    notified_mags.silent = false;
    notified_mags.status = variant() ? (uint8_t)variant()->value : MH_UPA_UNSPECIFIED;
    presume_but_distort();
    transmit(upa_for(fmi, notified_mags.status));
    device_await_triggers();
    judge();
    expect_flow_carried_by("mag1", &unanswered_flow, first_session());
}

CASE(after_refusal, "rfc7864/3.2.2/move-after-refusal",
     "A MAG that has refused one FMI can be given a flow after its next PBU",
     &against_notifying_lma, {{"rfc7864/5.2/flow-cache", tunnel_to_first_mag}}, FLOW_MOBILITY)
{
    const struct session *first = establish_with_tunnel();

    notified_mags.status = MH_UPA_NOT_ATTACHED;
    second = establish_beside(first);
    add_flow_via("mag2", &video);
    let_lma_catch_up();
    notified_mags.status = MH_UPA_SUCCESS;
    expect_accepted(exchange(refresh_of(second)));
    add_flow_via("mag2", &voice);
    judge();
    expect_flow_carried_by("mag2", &voice, first);
}

/* The flow is at "mag2" before the node has the interface at "mag1". */
CASE(
    later_prefixes, "rfc7864/3.2.2/later-prefixes",
    "A flow's packets to a new interface's prefixes stay there, unless the flow's MAG accepts them",
    &against_notifying_lma,
    {{"rfc7864/3.2.2/await-fma", tunnel_to_second_mag},
     {"rfc7864/3.2.2/stay-when-refused", overlook_refusal}},
    FLOW_MOBILITY)
{
    establish(on_other_interface(initial_pbu("mag2", "main")));
    add_flow_via("mag2", &video);
    let_lma_catch_up();
    disregard(upns_from_lma());
    notified_mags.silent = true;

    const struct session *later = establish(valid_pbu());
    const struct packet *fmi = await(fmis_to("mag2"), patience());

    if (!fmi || !(fmi->message.flags & MH_UPN_ACKNOWLEDGE))
        unsupported("the LMA asks for no FMA about the new prefixes");
    judge();
    expect_flow_carried_by("mag1", &video, later);
    judge_by("rfc7864/3.2.2/stay-when-refused");
    notified_mags.silent = false;
    notified_mags.status = MH_UPA_UNSPECIFIED;
    transmit(upa_for(fmi, notified_mags.status));
    expect_flow_carried_by("mag1", &video, later);
}

static void take_any_fma(struct packet *packet)
{
    if (packet->kind == PACKET_SIGNAL && packet->message.type == MH_NOTIFICATION_ACK)
        sent_by("mag2", packet);
}

CASE(other_mag, "rfc7864/3.2.2/fma-of-other-mag",
     "A flow does not move on another MAG's FMA with the right sequence number",
     &against_notifying_lma, {{"rfc7864/3.2.2/await-fma", take_any_fma}}, FLOW_MOBILITY)
{
    const struct packet *fmi = unanswered_fmi();

    judge();
    transmit(sent_by("mag1", upa_for(fmi, MH_UPA_SUCCESS)));
    expect_flow_carried_by("mag1", &unanswered_flow, first_session());
}

/*
 * The second interface is deregistered, or handed over to "mag1", and then returns to "mag2". The
 * LMA may list the prefixes in the PBA or in an FMI.
 */
CASE(in_pba, "rfc7864/3.3/off-link-in-acknowledgement",
     "A MAG that a flow returns to learns its prefixes, with the L flag", &against_notifying_lma,
     {{"rfc7864/3.3/off-link-in-acknowledgement", clear_off_link_flags},
      {"rfc7864/3.3/off-link-in-acknowledgement", omit_last_off_link}},
     .also = {&after_handover}, FLOW_MOBILITY)
{
    const struct session *first = establish_two();
    struct packet *handoff = handoff_of(second, MH_HANDOFF_SAME_INTERFACE);

    add_flow_via("mag2", &video);
    expect_flow_carried_by("mag2", &video, first);
    expect_accepted(
        exchange(variant() ? sent_by("mag1", packet_copy(handoff)) : deregistration_of(second)));
    let_lma_catch_up();
    notified_mags.off_link_message = NULL;
    presume_but_distort();
    expect_accepted(exchange(variant() ? handoff : second->pbu));
    expect_flow_carried_by("mag2", &video, first);
    judge();
    expect_all_off_link(first);
}

/* A PBA without any off-link prefix is not judged: the RFC does not say that it withdraws them. */
CASE(in_refresh, "rfc7864/3.3/off-link-in-refresh",
     "If the PBA of a refresh lists off-link prefixes, it lists all of them",
     &against_notifying_lma, {{"rfc7864/3.3/off-link-in-acknowledgement", clear_off_link_flags}},
     FLOW_MOBILITY)
{
    const struct session *first = establish_two();

    add_flow_via("mag2", &video);
    expect_all_off_link(first);
    presume_but_distort();

    const struct packet *pba = expect_accepted(exchange(refresh_of(second)));

    judge();
    expect_all_off_link(first);
    MH_EACH_OPTION(each, &pba->message, MH_OPTION_HOME_PREFIX)
        if (prefix_listed(&each->prefix, first->prefixes, first->prefix_count))
            expect_that(pba, each->flags & MH_PREFIX_OFF_LINK,
                        "the L flag on the other interface's prefix", "%s",
                        mh_option_text(each).string);
}

static void move_first_session(struct packet *packet)
{
    if (packet->data_port != video.port)
        tunnel_to_second_mag(packet);
}

/*
 * RFC 7864 does not say whether a MAG repeats its off-link prefixes. An LMA may overlook them, or
 * refuse the PBU for its set of prefixes.
 */
CASE(echoed, "rfc7864/3.3/off-link-in-pbu",
     "A refresh that repeats the off-link prefixes does not take them from their session",
     &against_notifying_lma,
     {{"rfc5213/5.4.1.1/prefix-set-mismatch", move_first_session},
      {"rfc5213/5.4.1.1/prefix-set-mismatch", assign_first_prefixes}},
     FLOW_MOBILITY)
{
    const struct session *first = establish_two();
    struct packet *pbu = refresh_of(second);

    add_flow_via("mag2", &video);
    expect_all_off_link(first);
    for (size_t i = 0; i < first->prefix_count; i++)
        *mh_add(&pbu->message, MH_OPTION_HOME_PREFIX) = (struct mh_option){
            MH_OPTION_HOME_PREFIX, .flags = MH_PREFIX_OFF_LINK, .prefix = first->prefixes[i]};
    judge();

    const struct packet *pba = exchange(pbu);

    if (mh_status_accepts(pba->message.status))
        expect_same_session(pba, second);
    else if (pba->message.status != MH_STATUS_PREFIX_NOT_AUTHORIZED)
        expect_status(pba, MH_STATUS_PREFIX_SET_MISMATCH);
    expect_flow_carried_by("mag1", &voice, first);
    expect_same_session(exchange(refresh_of(first)), first);
}

/*
 * The option with the flow's selector, or NULL. An LMA may narrow a selector in the fields that the
 * command leaves open, for instance to the node's addresses.
 */
static const struct mh_option *description_of(const struct packet *fmi,
                                              const struct test_flow *flow)
{
    struct selector wanted, sent;
    struct error error;

    if (!selector_parse(flow->selector, &wanted, &error))
        inconclusive("the case has a wrong selector: %s", error.text);
    MH_EACH_OPTION(each, &fmi->message, MH_OPTION_FLOW) {
        if (!mh_flow_selector(&each->flow, &sent))
            continue;
        for (enum selector_field field = 0; field < SELECTOR_FIELD_COUNT; field++)
            sent.ranges[field].has_start &= wanted.ranges[field].has_start;
        if (selector_equal(&sent, &wanted))
            return each;
    }
    return NULL;
}

static bool describes(const struct packet *packet, const void *flow)
{
    return description_of(packet, flow) != NULL;
}

static bool omits(const struct packet *packet, const void *flow)
{
    return !describes(packet, flow);
}

static void expect_described(const struct packet *fmi, const struct test_flow *flow)
{
    expect_that(fmi, describes(fmi, flow),
                text_format("a flow with the selector \"%s\"", flow->selector).string,
                "none among %zu flows", count_options(fmi, MH_OPTION_FLOW));
}

static struct packet *expect_fmi_that(bool (*test)(const struct packet *, const void *),
                                      const struct test_flow *flow, const char *what)
{
    return expect_packet(MATCH(.kind = PACKET_SIGNAL, .type = MH_NOTIFICATION, .to = peer("mag2"),
                               .test = test, .argument = flow),
                         what);
}

static void omit_selector(struct packet *packet)
{
    if (is_fmi(packet))
        option(packet, MH_OPTION_FLOW)->flow.suboptions.size = 0;
}

static const struct variant every_field = {"every-field", "with a range in each field",
                                           .needs = "flow-selectors"};

static const struct variant with_sharing = {.name = "shared-prefixes",
                                            .title = "if the interfaces share their prefixes"};

CASE(selector, "rfc7864/3.4/selector", "Flow-level information has the flow's selector",
     &against_notifying_lma, {{"rfc7864/3.4/selector", omit_selector}},
     .also = {&every_field, &with_sharing}, FLOW_INFORMATION)
{
    static const struct test_flow detailed = {
        "detailed",
        "src 2001:db8:c::ff-2001:db8:c::8000:100 spi 256-2147483904 label 65535-1048574 "
        "sport 255-33024 dport 32767-65534 dscp 10-46 proto 6-17",
        UINT16_MAX, 0};
    const struct test_flow *flow = variant() == &every_field ? &detailed : &video;

    if (variant() == &with_sharing)
        establish(sharing_pbu(establish_with_tunnel()));
    else
        establish_two();
    presume_but_distort();
    add_flow_via("mag2", flow);

    const struct packet *fmi = expect_fmi();

    while (!count_options(fmi, MH_OPTION_FLOW))
        fmi = expect_fmi();
    judge();
    expect_described(fmi, flow);
}

static void list_new_flow_only(struct packet *packet)
{
    struct mh_message *message = &packet->message;
    struct selector selector;

    for (size_t i = 0; is_fmi(packet) && i < message->option_count; i++)
        if (message->options[i].type == MH_OPTION_FLOW &&
            mh_flow_selector(&message->options[i].flow, &selector) &&
            selector.ranges[SELECTOR_DESTINATION_PORT].start.number == video.port)
            message->options[i] = message->options[--message->option_count];
}

static void truncate_priorities(struct packet *packet)
{
    for (size_t i = 0; is_fmi(packet) && i < packet->message.option_count; i++)
        if (packet->message.options[i].type == MH_OPTION_FLOW)
            packet->message.options[i].flow.priority &= UINT8_MAX;
}

CASE(all_flows, "rfc7864/3.4/all-flows",
     "The FMI for a second flow lists the first as well, and their priorities keep their order",
     &against_notifying_lma,
     {{"rfc7864/3.4/all-flows", list_new_flow_only},
      {"rfc6089/4.2/priority-order", truncate_priorities}},
     FLOW_INFORMATION)
{
    establish_two();
    add_flow_via("mag2", &video);
    expect_fmi_that(describes, &video, "an FMI with the first flow");
    judge();
    command_add_flow(&voice, "mag2"); /* It may never end, if the LMA waits and sends no FMI. */

    const struct packet *fmi =
        expect_packet_within(MATCH(.kind = PACKET_SIGNAL, .type = MH_NOTIFICATION,
                                   .to = peer("mag2"), .test = describes, .argument = &voice),
                             2 * patience(), "an FMI with the second flow");

    expect_described(fmi, &video);

    uint16_t better = description_of(fmi, &video)->flow.priority;
    uint16_t worse = description_of(fmi, &voice)->flow.priority;

    judge_by("rfc6089/4.2/priority-order");
    expect_that(fmi, better < worse, "the lower FID-PRI for the flow that has precedence",
                "%u for it, and %u for the other", better, worse);
}

static void equalise_priorities(struct packet *packet)
{
    struct mh_message *message = &packet->message;

    for (size_t i = 0; is_fmi(packet) && i < message->option_count; i++)
        if (message->options[i].type == MH_OPTION_FLOW)
            message->options[i].flow.priority = 1;
}

/* The LMA may refuse the second flow, or give it another priority, or let it replace the first. */
CASE(same_priority, "rfc6089/4.2/same-priority-asked",
     "Flows that are added with one priority do not have the same one in an FMI",
     &against_notifying_lma, {{"rfc6089/4.2/unique-priority", equalise_priorities}},
     FLOW_INFORMATION)
{
    establish_two();
    add_flow_via("mag2", &video);
    judge();
    add_flow_via("mag2", &(struct test_flow){"rival", "udp dport 7000", video.priority, 7000});
    add_flow_via("mag2", &voice);

    const struct packet *fmi = expect_fmi_that(describes, &voice, "an FMI with the last flow");

    MH_EACH_OPTION(one, &fmi->message, MH_OPTION_FLOW)
        MH_EACH_OPTION(other, &fmi->message, MH_OPTION_FLOW)
            expect_that(fmi, one == other || one->flow.priority != other->flow.priority,
                        "a different FID-PRI for each flow", "%u twice", one->flow.priority);
}

static void omit_selector_from_pba(struct packet *packet)
{
    if (!is_pba_from_lma(packet))
        return;
    packet_read_all_options(packet);
    option(packet, MH_OPTION_FLOW)->flow.suboptions.size = 0;
}

/* A PBA need not have flow-level information. */
CASE(all_flows_in_pba, "rfc7864/3.4/all-flows-in-pba", "If a PBA lists flows, it lists all of them",
     &against_notifying_lma, {{"rfc7864/3.4/all-flows", omit_selector_from_pba}}, FLOW_INFORMATION)
{
    establish_two();
    add_flow_via("mag2", &video);
    add_flow_via("mag2", &voice);
    expect_fmi_that(describes, &voice, "an FMI with the second flow");
    let_lma_catch_up();
    presume_but_distort();

    struct packet *pba = exchange(refresh_of(second));

    packet_read_all_options(pba);
    expect_accepted(pba);
    judge();
    if (!count_options(pba, MH_OPTION_FLOW))
        unsupported("the LMA lists no flows in a PBA");
    expect_described(pba, &video);
    expect_described(pba, &voice);
}

static void repeat_last_fmi(struct packet *packet)
{
    if (is_fmi(packet))
        packet->message = notified_mags.off_link_message->message;
}

UPN_DISTORTION(omit_all_flows, remove_option(upn, MH_OPTION_FLOW))

CASE(omission, "rfc7864/3.4/remove-by-omission", "A deleted flow is left out, and the other is not",
     &against_notifying_lma,
     {{"rfc7864/3.4/remove-by-omission", repeat_last_fmi},
      {"rfc7864/3.4/all-flows", omit_all_flows}},
     FLOW_INFORMATION)
{
    establish_two();
    add_flow_via("mag2", &video);
    add_flow_via("mag2", &voice);
    expect_fmi_that(describes, &voice, "an FMI with the second flow");
    disregard(upns_from_lma());
    judge();
    command_delete_flow(&video);
    device_await_triggers();

    const struct packet *fmi = expect_fmi_that(omits, &video, "an FMI without the flow");

    judge_by("rfc7864/3.4/all-flows");
    expect_described(fmi, &voice);
}

static void withhold_removal(struct packet *packet)
{
    if (is_fmi(packet) && omits(packet, &video))
        shim_drop();
}

/* An LMA may refuse or delay the first deletion, so the command is given again after the FMA. */
CASE(deleted_before_fma, "rfc7864/3.4/deleted-before-fma",
     "A flow that is deleted before its FMA is left out of a later FMI", &against_notifying_lma,
     {{"rfc7864/3.4/remove-by-omission", withhold_removal}}, FLOW_INFORMATION)
{
    establish_two();
    add_flow_via("mag2", &voice);
    expect_fmi_that(describes, &voice, "an FMI with the first flow");
    notified_mags.silent = true;
    command_add_flow(&video, "mag2");

    const struct packet *fmi = expect_fmi_that(describes, &video, "an FMI with the second flow");

    disregard(upns_from_lma());
    judge();
    command_delete_flow(&video);
    pass_time(patience() / 10);
    notified_mags.silent = false;
    transmit(upa_for(fmi, MH_UPA_SUCCESS));
    device_await_triggers();
    command_delete_flow(&video);
    device_await_triggers();
    expect_fmi_that(omits, &video, "an FMI without the flow");
}

/* The MAG learns the flow anew, from the PBA or from an FMI. */
CASE(deleted_after_return, "rfc7864/3.4/deleted-after-return",
     "A flow that is deleted after its interface has returned is left out of an FMI",
     &against_notifying_lma, {{"rfc7864/3.4/remove-by-omission", withhold_removal}},
     FLOW_INFORMATION)
{
    const struct session *first = establish_two();

    add_flow_via("mag2", &video);
    add_flow_via("mag2", &voice);
    expect_accepted(exchange(deregistration_of(second)));
    let_lma_catch_up();
    disregard(upns_from_lma());

    struct packet *pba = exchange(second->pbu);

    packet_read_all_options(pba);
    expect_accepted(pba);
    expect_flow_carried_by("mag2", &video, first);
    if (!describes(pba, &video))
        expect_fmi_that(describes, &video, "an FMI with the flow");
    disregard(upns_from_lma());
    judge();
    command_delete_flow(&video);
    device_await_triggers();
    expect_fmi_that(omits, &video, "an FMI without the flow");
}

CASE(no_off_link_prefix, "rfc7864/4.2/fmi-for-shared-prefixes",
     "An FMI with flows and without off-link prefixes still has an HNP option",
     &against_notifying_lma, {{"rfc7864/4.2/options", omit_prefixes}}, FLOW_INFORMATION)
{
    establish(sharing_pbu(establish_with_tunnel()));
    presume_but_distort();
    add_flow_via("mag2", &video);

    const struct packet *fmi = await(fmis_to("mag2"), patience());

    if (!fmi)
        unsupported("the LMA sends no FMI for shared prefixes, which RFC 7864 3.2.1 allows");
    judge();
    expect_option(fmi, MH_OPTION_HOME_PREFIX);
}
