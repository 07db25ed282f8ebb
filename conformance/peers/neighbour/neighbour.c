/* The runner as the other MAG in a fast handover. */
#include "conformance/peers/neighbour/neighbour.h"

#include "conformance/runner/device.h"

#define RETRY_INTERVAL (100 * MILLISECOND)

struct neighbour neighbour;
/* The node as its context described it. Later, our LMA grants whatever the MAG asks for. */
static struct mobile transferred;

static bool is_from_mag(const struct packet *packet, uint8_t type)
{
    return packet->from_device && packet->kind == PACKET_SIGNAL && packet->message.type == type;
}

bool is_hi_from_mag(const struct packet *packet)
{
    return is_from_mag(packet, MH_HANDOVER_INITIATE);
}

bool is_hack_from_mag(const struct packet *packet)
{
    return is_from_mag(packet, MH_HANDOVER_ACK);
}

const struct match *hi_from_mag(void)
{
    static const struct match match = {.kind = PACKET_SIGNAL, .type = MH_HANDOVER_INITIATE};

    return &match;
}

static struct packet *neighbour_message(uint8_t type, uint16_t sequence, uint8_t flags)
{
    struct packet *packet =
        packet_new(PORT_CORE, PACKET_SIGNAL, peer("neighbour"), &device()->address);

    mh_start(&packet->message, type);
    packet->message.sequence = sequence;
    packet->message.flags = flags;
    option(packet, MH_OPTION_NODE_IDENTIFIER)->identifier =
        (struct mh_identifier){MH_IDENTIFIER_NAI, bytes_of_string(main_mobile()->node->identifier)};
    return packet;
}

static void add_context(struct packet *packet)
{
    const struct mobile *mobile = main_mobile();

    transferred = *mobile;
    for (size_t i = 0; i < mobile->prefix_count; i++)
        mh_add(&packet->message, MH_OPTION_HOME_PREFIX)->prefix = mobile->prefixes[i];
    option(packet, MH_OPTION_LMA_ADDRESS)->address = *peer("lma");
    option(packet, MH_OPTION_LINK_LAYER)->bytes = link_address_bytes(&mobile->node->link_layer);
}

struct packet *neighbour_hi(uint8_t flags)
{
    static uint16_t sequence = 5949;

    return neighbour_message(MH_HANDOVER_INITIATE, sequence++, MH_HI_PROXY | flags);
}

struct packet *neighbour_predictive_hi(void)
{
    struct packet *offer = neighbour_hi(MH_HI_BUFFER | MH_HI_FORWARD);

    offer->message.status = MH_HI_CONTEXT_COMPLETE;
    add_context(offer);
    return offer;
}

struct packet *neighbour_reactive_hi(uint8_t flags)
{
    static const uint8_t items[] = {MH_OPTION_HOME_PREFIX, 0, MH_OPTION_LINK_LAYER, 0};
    struct packet *request = neighbour_hi(flags);

    option(request, MH_OPTION_CONTEXT_REQUEST)->bytes = (struct bytes){items, sizeof(items)};
    return request;
}

struct packet *neighbour_final_hi(void)
{
    struct packet *completion = neighbour_hi(MH_HI_FORWARD);

    completion->message.status = MH_HI_FORWARDING_COMPLETE;
    return completion;
}

struct packet *with_raw_option(struct packet *packet, uint8_t type, const void *data, size_t size)
{
    struct mh_option *raw = option(packet, type);

    raw->raw = true;
    raw->bytes = (struct bytes){memory_copy(data, size), size};
    return packet;
}

/* RFC 5949 6.1.2 */
struct packet *neighbour_hack(const struct packet *hi)
{
    const struct mh_message *asked = &hi->message;
    struct packet *ack = neighbour_message(MH_HANDOVER_ACK, asked->sequence, MH_HACK_PROXY);

    if (asked->flags & MH_HI_BUFFER)
        ack->message.flags |= MH_HACK_BUFFER;
    if (asked->flags & MH_HI_FORWARD)
        ack->message.flags |= MH_HACK_FORWARD;
    if (asked->status == MH_HI_FORWARDING_COMPLETE)
        return ack;
    if (neighbour.has_session) {
        ack->message.status = MH_HACK_CONTEXT_COMPLETE;
        add_context(ack);
    } else if (mh_find(asked, MH_OPTION_HOME_PREFIX)) {
        ack->message.status = MH_HACK_CONTEXT_ACCEPTED;
    }
    if (neighbour.amend)
        neighbour.amend(ack);
    return ack;
}

void neighbour_react(const struct packet *hi)
{
    if (!neighbour.silent && declared("peer", "neighbour") &&
        address_equal(&hi->ip.destination, peer("neighbour")))
        transmit(neighbour_hack(hi));
}

struct packet *expect_hack(struct packet *hi)
{
    transmit(hi);
    return expect_packet(
        MATCH(.kind = PACKET_SIGNAL, .type = MH_HANDOVER_ACK, .to = &hi->ip.source), "an HAck");
}

struct packet *expect_handover_accepted(struct packet *hi)
{
    struct packet *ack = expect_hack(hi);

    expect_that(ack, ack->message.status < MH_HACK_UNSPECIFIED, "an HAck that accepts", "code %s",
                mh_hack_code_text(ack->message.status).string);
    return ack;
}

void expect_handover_code(const struct packet *ack, uint8_t code)
{
    expect_that(ack, ack->message.status == code,
                text_format("code %s", mh_hack_code_text(code).string).string, "code %s",
                mh_hack_code_text(ack->message.status).string);
}

/* The LMA's IPv4 address may stand beside it. */
void expect_lma_address(const struct packet *packet)
{
    MH_EACH_OPTION(each, &packet->message, MH_OPTION_LMA_ADDRESS)
        if (address_equal(&each->address, peer("lma")))
            return;
    expect_same_option(packet,
                       &(struct mh_option){.type = MH_OPTION_LMA_ADDRESS, .address = *peer("lma")});
}

void expect_node_link_layer(const struct packet *packet)
{
    struct bytes address = link_address_bytes(&main_mobile()->node->link_layer);

    expect_same_option(packet, &(struct mh_option){.type = MH_OPTION_LINK_LAYER, .bytes = address});
}

void mag_indicate_handover(void)
{
    const struct mobile *mobile = main_mobile();

    peer("neighbour");
    if (!device()->handover)
        unsupported("the profile has no 'handover' command");
    device_trigger_in_background(device()->handover, mobile->node, access_link(mobile->port));
}

struct packet *mag_predictive_hi(void)
{
    mag_indicate_handover();
    return mobile_presume(await(hi_from_mag(), patience()), "an HI after the handover indication");
}

void mag_hand_over(void)
{
    mobile_register(main_mobile());
    if (!(mag_predictive_hi()->message.flags & MH_HI_FORWARD))
        expect_handover_accepted(neighbour_hi(MH_HI_FORWARD));
    mag_settle();
    mobile_detach(main_mobile());
}

struct packet *mobile_arrive_announced(void)
{
    neighbour.has_session = true;
    expect_handover_accepted(neighbour_predictive_hi());
    return mobile_attach(main_mobile());
}

struct packet *mobile_arrive_from_neighbour(void)
{
    struct mobile *mobile = main_mobile();

    peer("neighbour");
    if (!device()->attach_from)
        unsupported("the profile has no 'attach-from' command");
    neighbour.has_session = true;
    mobile->present = true;
    mobile->arrival = clock_time_of_day();
    device_trigger(device()->attach_from, mobile->node, access_link(mobile->port));
    if (!device()->attach)
        set_carrier(mobile->port, true);
    return mobile_presume(mobile_solicit_until(mobile, hi_from_mag(), patience()),
                          "an HI after the attachment");
}

void expect_session_registered(const struct packet *pbu)
{
    if (!pbu)
        unmet(NULL, "a PBU for the node", "none");
    expect_address(pbu, "the destination", &pbu->ip.destination, peer("lma"));
    if (!address_is_zero(&expect_option(pbu, MH_OPTION_HOME_PREFIX)->prefix.address))
        expect_assigned_prefixes(pbu, &transferred);
}

static struct packet *await_early_advertisement(void)
{
    return mobile_solicit_until(main_mobile(), advertisements_for(main_mobile()),
                                advertisement_patience());
}

void expect_early_advertisement(void)
{
    expect_that(NULL, await_early_advertisement(), "an advertisement of the home prefix",
                "none while the LMA is silent");
}

static bool withdraws(const struct packet *packet, const void *prefix)
{
    const struct advertised_prefix *entry = advertisement_find(&packet->advertisement, prefix);

    return entry && !entry->valid;
}

void expect_withdrawal_after(uint8_t status)
{
    struct mobile *mobile = main_mobile();

    if (!await_early_advertisement())
        unsupported("the MAG advertises no prefix before the PBA");
    mobile->lma.status = status;
    judge();
    mobile_answer(mobile);
    expect_packet_within(MATCH(.kind = PACKET_ADVERTISEMENT, .port = mobile->port,
                               .test = withdraws, .argument = mobile->prefixes),
                         advertisement_patience(), "the prefix with a lifetime of zero");
}

struct packet *forwarded_downlink(void)
{
    return packet_tunnel(mobile_downlink(main_mobile()), peer("neighbour"), &device()->address);
}

struct packet *forwarded_uplink(void)
{
    struct in6_addr home = mobile_address(main_mobile(), 0);

    return packet_tunnel(packet_new(PORT_CORE, PACKET_DATA, &home, &device()->correspondent),
                         peer("neighbour"), &device()->address);
}

struct packet *expect_at_node(const struct packet *datagram)
{
    struct packet *carried = expect_packet(MATCH(.kind = PACKET_DATA, .tag = datagram->tag),
                                           text_format("data #%u", datagram->tag).string);

    expect_that(carried, carried->port == main_mobile()->port && !carried->tunnelled,
                "the packet on the node's link, with no outer header", "%s, to %s",
                packet_label(carried).string,
                address_text(&packet_outermost(carried)->destination).string);
    return carried;
}

static const struct match *at_neighbour(const struct packet *datagram)
{
    return memory_copy(MATCH(.kind = PACKET_DATA, .to = peer("neighbour"), .tag = datagram->tag),
                       sizeof(struct match));
}

struct packet *expect_at_neighbour(const struct packet *datagram)
{
    return expect_packet(
        at_neighbour(datagram),
        text_format("data #%u in the tunnel to the neighbour", datagram->tag).string);
}

/* As in mag_carry. Early attempts may still take the old way. */
struct packet *expect_mag_forwards(struct packet *datagram)
{
    for (nanoseconds waited = 0; waited < patience(); waited += RETRY_INTERVAL) {
        transmit(packet_copy(datagram));

        struct packet *carried = await(at_neighbour(datagram), RETRY_INTERVAL);

        if (carried)
            return carried;
    }

    struct packet *stray = await(MATCH(.kind = PACKET_DATA, .tag = datagram->tag), 0);

    unmet(stray, "the packet in the tunnel to the neighbour",
          stray ? "it takes another way" : "it is not forwarded");
}
