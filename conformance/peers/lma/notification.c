#include "conformance/peers/lma/notification.h"

static const struct match upas = {.kind = PACKET_SIGNAL, .type = MH_NOTIFICATION_ACK};

struct mobile *mobile_awaiting_upn(void)
{
    struct mobile *mobile = main_mobile();

    mobile_register(mobile);
    disregard(registrations_of(mobile));
    return mobile;
}

static struct packet *new_upn(uint16_t reason)
{
    static uint16_t sequence;
    struct packet *packet = packet_new(PORT_CORE, PACKET_SIGNAL, peer("lma"), &device()->address);

    if (!sequence)
        sequence = (uint16_t)varied(1, UINT16_MAX - 1000);
    mh_start(&packet->message, MH_NOTIFICATION);
    packet->message.sequence = ++sequence;
    packet->message.reason = reason;
    packet->message.flags = MH_UPN_ACKNOWLEDGE;
    return packet;
}

struct packet *upn_about(const struct mobile *mobile, uint16_t reason)
{
    struct packet *upn = new_upn(reason);

    upn->ip.source = *peer(mobile->anchor);
    mh_add_nai(&upn->message, bytes_of_string(mobile->node->identifier));
    return upn;
}

struct packet *upn_about_all(uint16_t reason)
{
    struct packet *upn = new_upn(reason);
    struct mh_option *group = option(upn, MH_OPTION_GROUP_IDENTIFIER);

    group->group.subtype = MH_GROUP_BULK;
    group->group.id = MH_GROUP_ALL_SESSIONS;
    return upn;
}

struct packet *upn_unacknowledged(const struct packet *upn)
{
    struct packet *copy = packet_copy(upn);

    copy->message.flags &= ~MH_UPN_ACKNOWLEDGE;
    return copy;
}

struct packet *upn_repeated(const struct packet *upn)
{
    struct packet *copy = packet_copy(upn);

    copy->message.flags |= MH_UPN_RETRANSMISSION;
    return copy;
}

struct packet *expect_upn_answered(struct packet *upn)
{
    transmit(upn);
    return expect_packet(&upas, "a UPA");
}

const struct packet *expect_upn_succeeds(struct packet *upn)
{
    const struct packet *upa = expect_upn_answered(upn);

    expect_that(upa, mh_status_accepts(upa->message.status), "a status below 128", "status %u",
                upa->message.status);
    return upa;
}

const struct packet *expect_upn_status(const struct packet *upa, uint8_t status)
{
    expect_number(upa, "status", upa->message.status, status);
    return upa;
}

static bool has_sequence(const struct packet *upa, const void *upn)
{
    return upa->message.sequence == ((const struct packet *)upn)->message.sequence;
}

#define UPA_OF(upn)                                                                 \
    MATCH(.kind = PACKET_SIGNAL, .type = MH_NOTIFICATION_ACK, .test = has_sequence, \
          .argument = (upn))

/* A UPN that the MAG must answer and that changes nothing. RFC 7864 alone brings only the FMI. */
static struct packet *probe_after(const struct packet *upn)
{
    if (upn->message.reason != MH_REASON_FLOW_MOBILITY)
        return upn_about(main_mobile(), MH_REASON_VENDOR);

    struct packet *fmi = fmi_with(OFF_LINK_THIRD);

    option(fmi, MH_OPTION_NODE_IDENTIFIER)->identifier.value =
        bytes_of_string("nobody@example.org");
    return fmi;
}

void expect_upn_dropped(struct packet *upn)
{
    transmit(upn);

    const struct packet *probe = transmit(probe_after(upn));

    mobile_presume(await(UPA_OF(probe), patience()), "a UPA for the UPN that follows");
    mag_settle();
    expect_none(UPA_OF(upn), "UPA");
    expect_none(registrations_of(main_mobile()), "PBU for the node");
}

const struct mobile *off_link(unsigned set)
{
    struct mobile *copy = memory_copy(main_mobile(), sizeof(*copy));

    copy->prefix_count = 0;
    for (unsigned member = OFF_LINK_FIRST; member <= OFF_LINK_SHORT; member *= 2) {
        struct prefix prefix = {{.s6_addr = {0x20, 0x01, 0x0d, 0xb8, 0, 0x0a, 0xff, member}}, 64};

        if (member == OFF_LINK_SHORT)
            prefix = (struct prefix){{.s6_addr = {0x20, 0x01, 0x0d, 0xb8, 0, 0x0a, 0xfe}}, 56};
        if (set & member)
            copy->prefixes[copy->prefix_count++] = prefix;
    }
    return copy;
}

struct packet *with_off_link(unsigned set, struct packet *packet)
{
    const struct mobile *others = off_link(set);

    for (size_t i = 0; i < others->prefix_count; i++) {
        struct mh_option *entry = mh_add(&packet->message, MH_OPTION_HOME_PREFIX);

        entry->prefix = others->prefixes[i];
        entry->flags = MH_PREFIX_OFF_LINK;
    }
    return packet;
}

struct packet *fmi_with(unsigned set)
{
    struct packet *fmi = with_off_link(set, upn_about(main_mobile(), MH_REASON_FLOW_MOBILITY));

    for (size_t i = 0; !set && i < main_mobile()->prefix_count; i++)
        mh_add(&fmi->message, MH_OPTION_HOME_PREFIX)->prefix = main_mobile()->prefixes[i];
    return fmi;
}

void expect_off_link_carried(unsigned set, unsigned known)
{
    if (known & ~set)
        expect_no_prefix_carried(off_link(known & ~set),
                                 "the packets of an off-link prefix that the MAG should not have",
                                 mag_settle);
    expect_every_prefix_carried(off_link(set));
}

/* The node's logical interface has its other addresses on this link too. */
static void react(struct packet *packet)
{
    against_mag.react(packet);
    if (packet->port != PORT_FIRST_ACCESS || packet->kind != PACKET_ICMP || !main_mobile()->present)
        return;

    const struct mobile *others = off_link(OFF_LINK_ALL);

    for (size_t i = 0; i < others->prefix_count; i++) {
        struct in6_addr address = mobile_address(others, i);

        answer_solicitation(packet, &address, &others->node->link_layer, false);
    }
}

const struct counterpart against_flow_mag = {
    .role = DEVICE_MAG, .prepare = mag_prepare, .alive = mag_is_alive, .react = react};

bool is_upn_to_mag(const struct packet *packet)
{
    return !packet->from_device && packet->kind == PACKET_SIGNAL &&
           packet->message.type == MH_NOTIFICATION;
}

bool is_upa_from_mag(const struct packet *packet)
{
    return packet->from_device && packet->kind == PACKET_SIGNAL &&
           packet->message.type == MH_NOTIFICATION_ACK;
}

void mag_refuses_upn(struct packet *packet)
{
    if (is_upa_from_mag(packet))
        packet->message.status = MH_UPA_UNSPECIFIED;
}

void mag_omits_upa(struct packet *packet)
{
    if (is_upa_from_mag(packet))
        shim_drop();
}

void mag_accepts_upn(struct packet *packet)
{
    if (is_upa_from_mag(packet))
        packet->message.status = MH_UPA_SUCCESS;
}

void mag_answers_upn(struct packet *packet)
{
    if (!is_upn_to_mag(packet))
        return;
    packet->flaws = (struct flaws){0};
    packet->message.flags |= MH_UPN_ACKNOWLEDGE;
}
