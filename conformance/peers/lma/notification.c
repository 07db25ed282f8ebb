#include "conformance/peers/lma/notification.h"

static const struct match acks = {.kind = PACKET_SIGNAL, .type = MH_NOTIFICATION_ACK};

struct mobile *mobile_awaiting_upn(void)
{
    struct mobile *mobile = main_mobile();

    mobile_register(mobile);
    disregard(registrations_of(mobile));
    return mobile;
}

static struct packet *new_upn(uint16_t reason)
{
    static uint16_t sequence = 7076;
    struct packet *packet = packet_new(PORT_CORE, PACKET_SIGNAL, peer("lma"), &device()->address);

    mh_start(&packet->message, MH_NOTIFICATION);
    packet->message.sequence = ++sequence;
    packet->message.reason = reason;
    packet->message.flags = MH_UPN_ACKNOWLEDGE;
    return packet;
}

struct packet *upn_about(const struct mobile *mobile, uint16_t reason)
{
    struct packet *upn = new_upn(reason);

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
    return expect_packet(&acks, "an acknowledgement of the notification");
}

const struct packet *expect_upn_succeeds(struct packet *upn)
{
    const struct packet *ack = expect_upn_answered(upn);

    expect_that(ack, mh_status_accepts(ack->message.status), "a status below 128", "status %u",
                ack->message.status);
    return ack;
}

const struct packet *expect_upn_status(const struct packet *ack, uint8_t status)
{
    expect_number(ack, "status", ack->message.status, status);
    return ack;
}

static bool has_sequence(const struct packet *ack, const void *upn)
{
    return ack->message.sequence == ((const struct packet *)upn)->message.sequence;
}

#define ACK_OF(upn)                                                                 \
    MATCH(.kind = PACKET_SIGNAL, .type = MH_NOTIFICATION_ACK, .test = has_sequence, \
          .argument = (upn))

/* The probe is a notification that every MAG answers, and that changes nothing. */
void expect_upn_dropped(struct packet *upn)
{
    transmit(upn);

    const struct packet *probe = transmit(upn_about(main_mobile(), MH_REASON_VENDOR));

    mobile_presume(await(ACK_OF(probe), patience()), "an answer to the notification that follows");
    mag_settle();
    expect_none(ACK_OF(upn), "acknowledgement");
    expect_none(registrations_of(main_mobile()), "PBU for the node");
}

size_t mobile_off_link_prefix(struct mobile *mobile, uint8_t number)
{
    struct prefix prefix = {{.s6_addr = {0x20, 0x01, 0x0d, 0xb8, 0, 0x0a, 0xff, number}}, 64};

    for (size_t i = 0; i < mobile->prefix_count; i++)
        if (prefix_equal(&mobile->prefixes[i], &prefix))
            return i;
    if (mobile->prefix_count == MOBILE_MAX_PREFIXES)
        unsupported("the profile gives the node too many prefixes for a further one");
    mobile->prefixes[mobile->prefix_count] = prefix;
    return mobile->prefix_count++;
}

/* A PBA lists it already, once the node has it. */
struct packet *with_off_link_prefix(uint8_t number, struct packet *packet)
{
    struct mobile *mobile = main_mobile();
    const struct prefix *prefix = &mobile->prefixes[mobile_off_link_prefix(mobile, number)];
    struct mh_message *message = &packet->message;
    struct mh_option *entry = NULL;

    for (size_t i = 0; i < message->option_count; i++)
        if (message->options[i].type == MH_OPTION_HOME_PREFIX &&
            prefix_equal(&message->options[i].prefix, prefix))
            entry = &message->options[i];
    if (!entry)
        entry = mh_add(message, MH_OPTION_HOME_PREFIX);
    entry->prefix = *prefix;
    entry->flags = MH_PREFIX_OFF_LINK;
    return packet;
}

struct packet *fmi_with_prefix(uint8_t number)
{
    return with_off_link_prefix(number, upn_about(main_mobile(), MH_REASON_FLOW_MOBILITY));
}

static struct in6_addr off_link_address(uint8_t number)
{
    return mobile_address(main_mobile(), mobile_off_link_prefix(main_mobile(), number));
}

struct packet *off_link_downlink(uint8_t number)
{
    struct packet *datagram = mobile_downlink(main_mobile());

    datagram->ip.destination = off_link_address(number);
    return datagram;
}

struct packet *off_link_uplink(uint8_t number)
{
    struct packet *datagram = mobile_uplink(main_mobile());

    datagram->ip.source = off_link_address(number);
    return datagram;
}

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
