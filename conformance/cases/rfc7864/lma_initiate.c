/* RFC 7864 3.2.2 to 3.4: what an LMA tells the MAG to which it moves a flow. */
#include "conformance/peers/mag/notification.h"
#include "wire/flow.h"

#define FLOW_MOBILITY .mode = "flow-mobility"
#define FLOW_INFORMATION .mode = "flow-information"

static const struct test_flow video = {"video", "udp dport 5000", 10, 5000};
static const struct test_flow voice = {"voice", "udp dport 6000", 20, 6000};

/* Returns the first, at "mag1", whose flows will move. */
static const struct session *establish_two(void)
{
    const struct session *first = establish_with_tunnel();

    establish_beside(first);
    return first;
}

/* The option for the prefix that the flows use, or NULL. */
static const struct mh_option *moved_prefix(const struct packet *packet)
{
    MH_EACH_OPTION(each, &packet->message, MH_OPTION_HOME_PREFIX)
        if (prefix_equal(&each->prefix, &first_session()->prefixes[0]))
            return each;
    return NULL;
}

static void expect_off_link(const struct packet *packet)
{
    const struct mh_option *prefix = moved_prefix(packet);

    expect_that(
        packet, prefix && prefix->flags & MH_PREFIX_OFF_LINK,
        text_format("%s with the L flag", prefix_text(first_session()->prefixes).string).string,
        "%s", prefix ? "it has no L flag" : "no such prefix");
}

UPN_DISTORTION(give_other_reason, upn->message.reason = MH_REASON_UPDATE_PARAMETERS)

/* The old MAG may be told something too. */
static struct packet *expect_initiate(void)
{
    return expect_packet(fmis_to("mag2"), "an FMI to the new MAG");
}

CASE(fmi, "rfc7864/3.2.2/initiate", "The MAG that is to carry a flow gets an FMI for the node",
     &against_notifying_lma,
     {{"rfc7864/3.2.2/initiate", give_other_reason}, {"rfc7864/4.2/options", NULL}}, FLOW_MOBILITY)
{
    const struct session *first = establish_two();

    judge();
    add_flow_via("mag2", &video);

    const struct packet *fmi = expect_initiate();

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

CASE(off_link_flag, "rfc7864/3.2.2/off-link-flag", "The FMI has the flow's prefix with the L flag",
     &against_notifying_lma, {{"rfc7864/3.2.2/off-link-flag", clear_off_link_flags}}, FLOW_MOBILITY)
{
    establish_two();
    presume_but_distort();
    add_flow_via("mag2", &video);

    const struct packet *fmi = expect_initiate();

    judge();
    expect_off_link(fmi);
}

static void overlook_refusal(struct packet *packet)
{
    if (packet->kind == PACKET_SIGNAL && packet->message.type == MH_NOTIFICATION_ACK)
        packet->message.status = MH_UPA_SUCCESS;
    tunnel_to_second_mag(packet);
}

CASE(refused, "rfc7864/3.2.2/stay-when-refused", "A flow stays where it is if the FMI is refused",
     &against_notifying_lma, {{"rfc7864/3.2.2/stay-when-refused", overlook_refusal}}, FLOW_MOBILITY)
{
    const struct session *first = establish_two();

    notified_mags.status = MH_UPA_UNSPECIFIED;
    presume_but_distort();
    add_flow_via("mag2", &video);
    expect_initiate();
    judge();
    expect_carried_by("mag1", data_of_flow(&video, first));
}

/* The LMA has the choice between the PBA and an FMI. */
CASE(in_acknowledgement, "rfc7864/3.3/off-link-in-acknowledgement",
     "A MAG that a flow returns to learns its prefix, with the L flag", &against_notifying_lma,
     {{"rfc7864/3.3/off-link-in-acknowledgement", clear_off_link_flags}}, FLOW_MOBILITY)
{
    const struct session *first = establish_with_tunnel(), *second = establish_beside(first);

    add_flow_via("mag2", &video);
    expect_carried_by("mag2", data_of_flow(&video, first));
    expect_accepted(exchange(deregistration_of(second)));
    disregard(upns_from_lma());
    presume_but_distort();

    const struct packet *ack = expect_accepted(exchange(second->pbu));

    expect_carried_by("mag2", data_of_flow(&video, first));
    judge();
    expect_off_link(moved_prefix(ack) ? ack : expect_initiate());
}

/* An LMA may narrow a selector, for instance to the node's addresses. */
static bool describes(const struct packet *packet, const void *argument)
{
    const struct test_flow *flow = argument;
    struct selector selector;
    const struct selector_range *ports = &selector.ranges[SELECTOR_DESTINATION_PORT];

    MH_EACH_OPTION(each, &packet->message, MH_OPTION_FLOW)
        if (mh_flow_selector(&each->flow, &selector) && ports->has_start &&
            ports->start.number == flow->port && selector_range_end(ports)->number == flow->port)
            return true;
    return false;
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

static struct packet *expect_initiate_that(bool (*test)(const struct packet *, const void *),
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

CASE(selector, "rfc7864/3.4/selector", "Flow-level information has the flow's selector",
     &against_notifying_lma, {{"rfc7864/3.4/selector", omit_selector}}, FLOW_INFORMATION)
{
    establish_two();
    presume_but_distort();
    add_flow_via("mag2", &video);

    const struct packet *fmi = expect_initiate();

    while (!count_options(fmi, MH_OPTION_FLOW))
        fmi = expect_initiate();
    judge();
    expect_described(fmi, &video);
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

CASE(all_flows, "rfc7864/3.4/all-flows", "The FMI for a second flow lists the first as well",
     &against_notifying_lma, {{"rfc7864/3.4/all-flows", list_new_flow_only}}, FLOW_INFORMATION)
{
    establish_two();
    add_flow_via("mag2", &video);
    expect_initiate_that(describes, &video, "an FMI with the first flow");
    judge();
    add_flow_via("mag2", &voice);
    expect_described(expect_initiate_that(describes, &voice, "an FMI with the second flow"),
                     &video);
}

UPN_DISTORTION(omit_all_flows, remove_option(upn, MH_OPTION_FLOW))

CASE(omission, "rfc7864/3.4/remove-by-omission", "A deleted flow is left out, and the other is not",
     &against_notifying_lma,
     {{"rfc7864/3.4/remove-by-omission", NULL}, {"rfc7864/3.4/all-flows", omit_all_flows}},
     FLOW_INFORMATION)
{
    establish_two();
    add_flow_via("mag2", &video);
    add_flow_via("mag2", &voice);
    expect_initiate_that(describes, &voice, "an FMI with the second flow");
    disregard(upns_from_lma());
    judge();
    command_delete_flow(&video);
    device_await_triggers();

    const struct packet *fmi = expect_initiate_that(omits, &video, "an FMI without the flow");

    judge_by("rfc7864/3.4/all-flows");
    expect_described(fmi, &voice);
}
