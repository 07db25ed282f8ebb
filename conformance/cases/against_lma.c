#include "conformance/cases/against_lma.h"

enum {
    LIFETIME = 150,
    WIRELESS_LAN = 4,
};

struct packet *initial_update(const char *mag, const char *node_name)
{
    const struct node *subject = node(node_name);
    struct packet *update = packet_new(PORT_CORE, PACKET_SIGNAL, peer(mag), &device()->address);

    mh_start(&update->message, MH_BINDING_UPDATE);
    update->message.flags = MH_UPDATE_ACKNOWLEDGE | MH_UPDATE_HOME | MH_UPDATE_PROXY;
    update->message.lifetime = LIFETIME;
    option(update, MH_OPTION_NODE_IDENTIFIER)->identifier =
        (struct mh_identifier){MH_IDENTIFIER_NAI, bytes_of_string(subject->identifier)};
    for (size_t i = 0; !has_feature("prefix-assignment") && i < subject->prefixes.count; i++)
        mh_add(&update->message, MH_OPTION_HOME_PREFIX)->prefix = subject->prefixes.items[i];
    option(update, MH_OPTION_HOME_PREFIX);
    option(update, MH_OPTION_HANDOFF)->value = MH_HANDOFF_NEW_INTERFACE;
    option(update, MH_OPTION_TECHNOLOGY)->value = WIRELESS_LAN;
    option(update, MH_OPTION_LINK_LAYER)->bytes = link_address_bytes(&subject->link_layer);
    option(update, MH_OPTION_TIMESTAMP);
    return update;
}

static struct packet *send_update(struct packet *update)
{
    static uint16_t sequence;

    update = packet_copy(update);
    update->message.sequence = ++sequence;
    if (count_options(update, MH_OPTION_TIMESTAMP))
        option(update, MH_OPTION_TIMESTAMP)->timestamp =
            mh_timestamp_from_time(clock_time_of_day());
    return transmit(update);
}

struct packet *exchange(struct packet *update)
{
    send_update(update);
    return expect_packet(MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ACK),
                         "an acknowledgement");
}

void expect_status(const struct packet *ack, uint8_t status)
{
    expect_that(ack, ack->message.status == status,
                text_format("status %s", mh_status_text(status).string).string, "status %s",
                mh_status_text(ack->message.status).string);
}

void accept_anyway(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_SIGNAL)
        packet->message.status = MH_STATUS_ACCEPTED;
}

static bool alive(nanoseconds duration)
{
    disregard(MATCH(.kind = PACKET_SIGNAL));
    send_update(initial_update("mag1", "witness"));
    return await(MATCH(.kind = PACKET_SIGNAL), duration);
}

const struct counterpart against_lma = {.role = DEVICE_LMA, .alive = alive};
