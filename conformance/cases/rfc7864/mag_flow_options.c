/* RFC 7864 3.4, with RFC 6089 4.2 and RFC 6088: the Flow Identification options that a MAG takes.
 */
#include "conformance/peers/lma/notification.h"
#include "wire/flow.h"

enum {
    UNASSIGNED_SUBOPTION = 200,
    MANY_FLOWS = 40,
};

#define FLOW_MOBILITY .needs = "flow-mobility"

/* A flow's fixed fields; BID 1; and a selector for all of UDP, with these reserved fields. */
#define FLOW(id, priority) (id) >> 8, (id)&0xff, (priority) >> 8, (priority)&0xff, 0, 0
#define REFERENCE MH_SUBOPTION_BINDING_REFERENCE, 2, 0, 1
#define ALL_UDP(after_format, after_flags)                                                    \
    MH_SUBOPTION_SELECTOR, 7, SELECTOR_IPV6, after_format, 0, 0x02, after_flags, after_flags, \
        IPPROTO_UDP
#define BYTES(...) \
    ((struct bytes){(const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__})})

static struct packet *with_flow(struct bytes flow, struct packet *fmi)
{
    struct mh_option *added = mh_add(&fmi->message, MH_OPTION_FLOW);

    added->raw = true;
    added->bytes = (struct bytes){memory_copy(flow.data, flow.size), flow.size};
    return fmi;
}

/* A MAG that wants no flow-level information skips the whole option, with the same result. */
static void expect_taken(unsigned prefixes, struct packet *fmi)
{
    expect_upn_succeeds(fmi);
    expect_mag_delivers(mobile_probe(off_link(prefixes), false), main_mobile());
}

/* Shows first that the MAG takes a plain flow. */
static void begin(void)
{
    mobile_awaiting_upn();
    expect_taken(OFF_LINK_FIRST,
                 with_flow(BYTES(FLOW(1, 10), REFERENCE, ALL_UDP(0, 0)), fmi_with(OFF_LINK_FIRST)));
    judge();
}

static void expect_flow_taken(unsigned prefixes, struct bytes flow)
{
    expect_taken(prefixes, with_flow(flow, fmi_with(prefixes)));
}

CASE(one_flow, "rfc7864/3.4/mag-one-flow", "An FMI with a flow is taken like one without",
     &against_flow_mag, {{"rfc7864/4.1/route-off-link", mag_refuses_upn}}, FLOW_MOBILITY)
{
    mobile_awaiting_upn();
    expect_taken(OFF_LINK_FIRST, fmi_with(OFF_LINK_FIRST));
    judge();
    expect_flow_taken(OFF_LINK_SECOND, BYTES(FLOW(1, 10), REFERENCE, ALL_UDP(0, 0)));
}

CASE(several_flows, "rfc7864/3.4/mag-several-flows",
     "An FMI is taken whose flows differ only in the high bytes of their numbers",
     &against_flow_mag, {{"rfc7864/4.1/route-off-link", mag_refuses_upn}}, FLOW_MOBILITY)
{
    begin();

    struct packet *fmi = fmi_with(OFF_LINK_SECOND);

    with_flow(BYTES(FLOW(0x100, 0xff00), REFERENCE, ALL_UDP(0, 0)), fmi);
    with_flow(BYTES(FLOW(0x8000, 0x100), REFERENCE, ALL_UDP(0, 0)), fmi);
    with_flow(BYTES(FLOW(0xffff, 0xffff), REFERENCE, ALL_UDP(0, 0)), fmi);
    expect_taken(OFF_LINK_SECOND, fmi);
}

static void answer_with_flow_zero(struct packet *packet)
{
    if (is_upa_from_mag(packet))
        with_flow(BYTES(FLOW(0, 10)), packet);
}

/* RFC 7864 4.3 does not ask for the flows in an FMA, so they may be missing. */
CASE(echoed_flows, "rfc6089/4.2/mag-echoed-flows", "No flow in an FMA has the identifier 0",
     &against_flow_mag, {{"rfc6089/4.2/flow-id-not-zero", answer_with_flow_zero}}, FLOW_MOBILITY)
{
    begin();

    struct packet *fma = expect_upn_answered(
        with_flow(BYTES(FLOW(0x100, 10), REFERENCE, ALL_UDP(0, 0)), fmi_with(OFF_LINK_SECOND)));

    packet_read_all_options(fma);
    MH_EACH_OPTION(each, &fma->message, MH_OPTION_FLOW)
        expect_that(fma, each->flow.id, "the identifier of the FMI's flow", "0");
}

static struct packet *with_flows(uint8_t first, uint8_t count, struct packet *fmi)
{
    for (uint8_t id = first; id < first + count; id++)
        with_flow(BYTES(FLOW(id, id), REFERENCE, ALL_UDP(0, 0)), fmi);
    return fmi;
}

/* A MAG may refuse the last FMI, which has many flows at once. */
CASE(changing_flows, "rfc7864/3.4/mag-changing-flows",
     "A long series of FMIs is taken, each of which replaces three flows by three others",
     &against_flow_mag, {{"rfc7864/4.1/route-off-link", mag_refuses_upn}}, FLOW_MOBILITY)
{
    begin();
    for (unsigned round = 0; round < MANY_FLOWS; round++) {
        unsigned prefixes = round % 2 ? OFF_LINK_FIRST : OFF_LINK_SECOND;

        expect_taken(prefixes, with_flows(2 + 3 * round, 3, fmi_with(prefixes)));
    }

    const struct packet *fma =
        expect_upn_answered(with_flows(1, MANY_FLOWS, fmi_with(OFF_LINK_THIRD)));

    if (mh_status_accepts(fma->message.status))
        expect_off_link_carried(OFF_LINK_THIRD, 0);
    expect_taken(OFF_LINK_SECOND, with_flows(1, 1, fmi_with(OFF_LINK_SECOND)));
}

static void grant_prefixes_and_flows(struct packet *pba)
{
    with_flows(1, 2, with_off_link(OFF_LINK_FIRST | OFF_LINK_SECOND, pba));
}

static void grant_second_prefix(struct packet *pba)
{
    with_off_link(OFF_LINK_SECOND, pba);
}

static void keep_first_prefix(struct packet *packet)
{
    if (is_pba_to_mag(packet) && mobile_of(packet) == main_mobile())
        with_off_link(OFF_LINK_FIRST, packet);
}

/* RFC 7864 does not say whether a PBA with no off-link prefix at all stands in for an FMI. */
static const struct variant plain_pba = {"plain-pba", "even if it lists none",
                                         .needs = "off-link-in-every-pba"};

CASE(omitted_from_pba, "rfc7864/3.3/mag-omitted-from-pba",
     "After a PBA that omits the flows, only the off-link prefixes that it lists are carried",
     &against_flow_mag, {{"rfc7864/3.3/take-from-acknowledgement", keep_first_prefix}},
     .also = {&plain_pba}, FLOW_MOBILITY)
{
    const unsigned both = OFF_LINK_FIRST | OFF_LINK_SECOND;
    struct mobile *mobile = main_mobile();

    require_feature("flow-mobility");
    mobile->lma.amend = grant_prefixes_and_flows;
    mobile_register_briefly(mobile);
    expect_off_link_carried(both, 0);
    disregard(registrations_of(mobile));
    mobile->lma.amend = variant() ? NULL : grant_second_prefix;
    mobile->lma.lifetime = 0;
    presume_but_distort();
    mobile_presume(await(registrations_of(mobile), MH_LIFETIME_UNIT + patience()), "a refresh");
    judge();
    expect_off_link_carried(variant() ? 0 : OFF_LINK_SECOND, both);
    expect_every_prefix_carried(mobile);
}

CASE(unknown_suboption, "rfc6089/4.2.1/unknown-suboption",
     "An unknown sub-option of a flow is skipped", &against_flow_mag,
     {{"rfc6089/4.2.1/unknown-suboption", mag_refuses_upn}}, FLOW_MOBILITY)
{
    begin();
    expect_flow_taken(OFF_LINK_SECOND, BYTES(FLOW(1, 10), UNASSIGNED_SUBOPTION, 2, 0xff, 0xff,
                                             REFERENCE, ALL_UDP(0, 0)));
}

static void refuse_second_fmi(struct packet *packet)
{
    static unsigned seen;

    if (is_upa_from_mag(packet) && seen++)
        mag_refuses_upn(packet);
}

CASE(reserved_in_selector, "rfc6088/3.2/reserved-ignored",
     "The reserved bits of a traffic selector are ignored", &against_flow_mag,
     {{"rfc6088/3.2/reserved-ignored", mag_refuses_upn},
      {"rfc6089/4.2.1.4/reserved-ignored", refuse_second_fmi}},
     FLOW_MOBILITY)
{
    begin();
    expect_flow_taken(OFF_LINK_SECOND, BYTES(FLOW(1, 10), REFERENCE, ALL_UDP(0, 0xff)));
    judge_by("rfc6089/4.2.1.4/reserved-ignored");
    expect_flow_taken(OFF_LINK_THIRD, BYTES(FLOW(1, 10), REFERENCE, ALL_UDP(0xff, 0)));
}

/* 4.2.1 and 4.2.1.2 count its length differently. By the latter, an unknown sub-option follows. */
CASE(padding, "rfc6089/4.2.1.2/padding-ignored", "The data of a PadN sub-option is ignored",
     &against_flow_mag, {{"rfc6089/4.2.1.2/padding-ignored", mag_refuses_upn}}, FLOW_MOBILITY)
{
    begin();
    expect_flow_taken(OFF_LINK_SECOND, BYTES(FLOW(1, 10), MH_OPTION_PADN, 2, UNASSIGNED_SUBOPTION,
                                             0, REFERENCE, ALL_UDP(0, 0)));
}
