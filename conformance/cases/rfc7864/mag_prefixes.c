/* RFC 7864 3 and 4: a MAG that carries prefixes of the node's other interfaces. */
#include "conformance/peers/lma/notification.h"
#include "wire/flow.h"

/* The numbers of two off-link prefixes. */
enum {
    ONE_PREFIX,
    OTHER_PREFIX
};

enum {
    UNASSIGNED_SUBOPTION = 200
};

#define FLOW_MOBILITY .needs = "flow-mobility"

CASE(sharing_indicator, "rfc7864/3.2.1/sharing-indicator",
     "An interface that is to share prefixes is registered with handoff indicator 6", &against_mag,
     {{"rfc7864/3.2.1/sharing-indicator", mag_mistakes_handoff}}, .mode = "shared-prefixes")
{
    judge();
    expect_handoff_indicator(mobile_attach(main_mobile()), MH_HANDOFF_SHARED_PREFIXES);
}

static void omit_prefixes(struct packet *packet)
{
    if (is_upa_from_mag(packet))
        remove_option(packet, MH_OPTION_HOME_PREFIX);
}

CASE(acknowledge, "rfc7864/4.3/options", "An FMI gets an FMA with the node and a prefix",
     &against_mag, {{"rfc7864/3.2.2/acknowledge", NULL}, {"rfc7864/4.3/options", omit_prefixes}},
     FLOW_MOBILITY)
{
    mobile_awaiting_upn();

    struct packet *fmi = fmi_with_prefix(ONE_PREFIX);

    judge();

    const struct packet *ack = expect_upn_answered(fmi);

    presume();
    expect_upn_status(ack, MH_UPA_SUCCESS);
    judge_by("rfc7864/4.3/options");
    expect_same_option(ack, option(fmi, MH_OPTION_NODE_IDENTIFIER));
    expect_option(ack, MH_OPTION_HOME_PREFIX);
}

CASE(not_attached, "rfc7864/4.3/not-attached", "An FMI for an absent node gets status 132",
     &against_mag, {{"rfc7864/4.3/not-attached", mag_refuses_upn}}, FLOW_MOBILITY)
{
    struct packet *fmi = fmi_with_prefix(ONE_PREFIX);

    mobile_awaiting_upn();
    option(fmi, MH_OPTION_NODE_IDENTIFIER)->identifier.value =
        bytes_of_string(node("witness")->identifier);
    judge();
    expect_upn_status(expect_upn_answered(fmi), MH_UPA_NOT_ATTACHED);
}

static struct mobile *mobile_with_initiate(void)
{
    struct mobile *mobile = mobile_awaiting_upn();

    expect_upn_succeeds(fmi_with_prefix(ONE_PREFIX));
    return mobile;
}

static void route_back_to_core(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA)
        packet->port = PORT_CORE;
}

CASE(downlink, "rfc7864/4.1/route-off-link",
     "After an FMI, packets for its prefixes and for the node's own reach the node", &against_mag,
     {{"rfc7864/4.1/route-off-link", route_back_to_core}}, FLOW_MOBILITY)
{
    const struct mobile *mobile = mobile_awaiting_upn();

    expect_upn_succeeds(with_off_link_prefix(OTHER_PREFIX, fmi_with_prefix(ONE_PREFIX)));
    judge();
    expect_mag_delivers(off_link_downlink(ONE_PREFIX), mobile);
    expect_mag_delivers(off_link_downlink(OTHER_PREFIX), mobile);
    expect_mag_delivers(mobile_downlink(mobile), mobile);
}

CASE(uplink, "rfc7864/3.2.2/mag-uplink", "The node's packets from an off-link prefix are tunnelled",
     &against_mag, {{"rfc7864/3.2.2/both-directions", mag_skips_tunnel}}, FLOW_MOBILITY)
{
    mobile_with_initiate();
    judge();
    expect_mag_tunnels(off_link_uplink(ONE_PREFIX));
}

static const struct prefix *first_off_link(void)
{
    return &main_mobile()->prefixes[mobile_off_link_prefix(main_mobile(), ONE_PREFIX)];
}

static void advertise_off_link(struct packet *packet)
{
    struct advertisement *advertisement = &packet->advertisement;

    if (advertises_home_prefix(packet, main_mobile()))
        advertisement->prefixes[advertisement->prefix_count++] =
            (struct advertised_prefix){*first_off_link(), true, true, 3600, 3600};
}

static bool advertises_off_link(const struct packet *packet, const void *unused)
{
    const struct advertised_prefix *entry =
        advertisement_find(&packet->advertisement, first_off_link());

    (void)unused;
    return packet->kind == PACKET_ADVERTISEMENT && entry && entry->valid;
}

/* Those so far, and one that the node asks for when the MAG surely has the prefix. */
static void expect_not_advertised(const struct mobile *mobile)
{
    static const char what[] = "advertisement of the off-link prefix";

    mobile_presume(mag_carry(off_link_downlink(ONE_PREFIX)),
                   "a packet for the prefix to be forwarded");
    judge();
    expect_none(MATCH(.test = advertises_off_link), what);
    disregard(advertisements_for(mobile));
    mobile_advertisement(mobile)->taken = false;
    expect_none(MATCH(.test = advertises_off_link), what);
}

CASE(not_advertised, "rfc7864/3.2.2/not-advertised", "The prefix of an FMI is not advertised",
     &against_mag, {{"rfc7864/3.2.2/not-advertised", advertise_off_link}}, FLOW_MOBILITY)
{
    expect_not_advertised(mobile_with_initiate());
}

static void add_to_prefixes(struct packet *packet)
{
    if (is_upn_to_mag(packet))
        with_off_link_prefix(ONE_PREFIX, packet);
}

CASE(replace_prefixes, "rfc7864/4.2/replace-prefixes",
     "A prefix that the next FMI leaves out is no longer delivered", &against_mag,
     {{"rfc7864/4.2/replace-prefixes", add_to_prefixes}}, FLOW_MOBILITY)
{
    const struct mobile *mobile = mobile_with_initiate();

    expect_mag_delivers(off_link_downlink(ONE_PREFIX), mobile);
    judge();
    expect_upn_succeeds(fmi_with_prefix(OTHER_PREFIX));
    expect_mag_delivers(off_link_downlink(OTHER_PREFIX), mobile);
    expect_mag_comes_to_drop(off_link_downlink(ONE_PREFIX), "a packet for the omitted prefix");
}

static void add_off_link(struct packet *ack)
{
    with_off_link_prefix(ONE_PREFIX, ack);
}

static struct mobile *mobile_with_off_link_in_ack(void)
{
    main_mobile()->lma.amend = add_off_link;
    return mobile_awaiting_upn();
}

CASE(routed_from_ack, "rfc7864/3.3/mag-routes", "An off-link prefix in a PBA is routed both ways",
     &against_mag, {{"rfc7864/3.3/take-from-acknowledgement", route_back_to_core}}, FLOW_MOBILITY)
{
    const struct mobile *mobile = mobile_with_off_link_in_ack();

    judge();
    expect_mag_delivers(off_link_downlink(ONE_PREFIX), mobile);
    expect_mag_tunnels(off_link_uplink(ONE_PREFIX));
}

CASE(not_advertised_from_ack, "rfc7864/3.3/mag-not-advertised",
     "An off-link prefix in a PBA is not advertised", &against_mag,
     {{"rfc7864/3.2.2/not-advertised", advertise_off_link}}, FLOW_MOBILITY)
{
    expect_not_advertised(mobile_with_off_link_in_ack());
}

/* A MAG that wants no flow-level information skips the whole option, with the same result. */
static void expect_flow_accepted(const uint8_t *data, size_t size)
{
    const struct mobile *mobile = mobile_awaiting_upn();
    struct packet *fmi = fmi_with_prefix(ONE_PREFIX);

    option(fmi, MH_OPTION_FLOW)->raw = true;
    option(fmi, MH_OPTION_FLOW)->bytes = (struct bytes){data, size};
    judge();
    expect_upn_succeeds(fmi);
    expect_mag_delivers(off_link_downlink(ONE_PREFIX), mobile);
}

/* Flow 1 at priority 10; BID 1; and a selector for all of UDP, with these reserved fields. */
#define FLOW 0, 1, 0, 10, 0, 0
#define REFERENCE MH_SUBOPTION_BINDING_REFERENCE, 2, 0, 1
#define ALL_UDP(after_format, after_flags)                                                    \
    MH_SUBOPTION_SELECTOR, 7, SELECTOR_IPV6, after_format, 0, 0x02, after_flags, after_flags, \
        IPPROTO_UDP

CASE(unknown_suboption, "rfc6089/4.2.1/unknown-suboption",
     "An unknown sub-option of a flow is skipped", &against_mag,
     {{"rfc6089/4.2.1/unknown-suboption", mag_refuses_upn}}, FLOW_MOBILITY)
{
    static const uint8_t flow[] = {FLOW,      UNASSIGNED_SUBOPTION, 2, 0xff, 0xff,
                                   REFERENCE, ALL_UDP(0, 0)};

    expect_flow_accepted(flow, sizeof(flow));
}

CASE(reserved_in_selector, "rfc6088/3.2/reserved-ignored",
     "The reserved bits of a traffic selector are ignored", &against_mag,
     {{"rfc6088/3.2/reserved-ignored", mag_refuses_upn},
      {"rfc6089/4.2.1.4/reserved-ignored", NULL}},
     FLOW_MOBILITY)
{
    static const uint8_t flow[] = {FLOW, REFERENCE, ALL_UDP(0xff, 0xff)};

    expect_flow_accepted(flow, sizeof(flow));
}

/* 4.2.1 and 4.2.1.2 count its length differently. By the latter, an unknown sub-option follows. */
CASE(padding, "rfc6089/4.2.1.2/padding-ignored", "The data of a PadN sub-option is ignored",
     &against_mag, {{"rfc6089/4.2.1.2/padding-ignored", mag_refuses_upn}}, FLOW_MOBILITY)
{
    static const uint8_t flow[] = {FLOW,      MH_OPTION_PADN, 2, UNASSIGNED_SUBOPTION, 0,
                                   REFERENCE, ALL_UDP(0, 0)};

    expect_flow_accepted(flow, sizeof(flow));
}
