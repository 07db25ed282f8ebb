#include "conformance/cases/draft-flowmob/peer_lma.h"

#include "wire/flow.h"

enum {
    FIRST_SEQUENCE = 1000,
    FOREIGN_PREFIXES = 2,
};

/* The FIDs, which serve as priorities too, differ only in their high bytes. */
const struct draft_flow first_flow = {0x0100, 0, "udp dport 9"},
                        second_flow = {0x8000, 1, "udp dport 9"},
                        sibling_flow = {0xff00, 0, "tcp dport 80"};

static struct in6_addr foreign_address(uint8_t prefix)
{
    return (struct in6_addr){.s6_addr = {0x20, 0x01, 0x0d, 0xb8, 0, 0x0f, 0, prefix, [15] = 1}};
}

struct packet *with_selector(uint16_t id, const char *words, struct packet *fmi)
{
    struct writer suboptions = {.data = memory_new(UINT8_MAX), .capacity = UINT8_MAX};
    struct selector selector;
    struct error error;

    if (!selector_parse(words, &selector, &error))
        inconclusive("the case has a wrong selector: %s", error.text);
    mh_flow_write_selector(&suboptions, &selector);
    mh_add(&fmi->message, MH_OPTION_FLOW)->flow = (struct mh_flow){id, id, written(&suboptions)};
    return fmi;
}

struct packet *also_about(const struct draft_flow *flow, struct packet *fmi)
{
    struct in6_addr address = foreign_address(flow->prefix);
    struct prefix prefix = prefix_of(&address, 64);

    return with_selector(
        flow->id, text_format("%s dst %s", flow->selector, prefix_text(&prefix).string).string,
        fmi);
}

static struct packet *fmi_about(const struct draft_flow *flow, uint16_t operation)
{
    static uint16_t sequence = FIRST_SEQUENCE;
    struct packet *fmi = packet_new(PORT_CORE, PACKET_SIGNAL, peer("lma"), &device()->address);

    mh_start(&fmi->message, MH_EXPERIMENTAL);
    fmi->message.draft = true;
    fmi->message.flags = MH_DRAFT_INITIATE | operation;
    fmi->message.sequence = ++sequence;
    fmi->message.lifetime = operation == MH_DRAFT_CANCEL ? 0 : DRAFT_USUAL_LIFETIME;
    mh_add_nai(&fmi->message, bytes_of_string(node("main")->identifier));
    return also_about(flow, fmi);
}

struct packet *addition_of(const struct draft_flow *flow)
{
    return fmi_about(flow, 0);
}

struct packet *refreshing_fmi(const struct draft_flow *flow)
{
    return fmi_about(flow, MH_DRAFT_REFRESH);
}

struct packet *cancellation_of(const struct draft_flow *flow)
{
    return fmi_about(flow, MH_DRAFT_CANCEL);
}

struct packet *numbered(uint16_t sequence, struct packet *fmi)
{
    fmi->message.sequence = sequence;
    return fmi;
}

struct packet *for_seconds(uint16_t lifetime, struct packet *fmi)
{
    fmi->message.lifetime = lifetime;
    return fmi;
}

/* Any, or the one with the number of `fmi`. */
static bool is_fma_for(const struct packet *packet, const void *fmi)
{
    return is_draft_fma(packet) &&
           (!fmi || packet->message.sequence == ((const struct packet *)fmi)->message.sequence);
}

const struct packet *ask_mag(struct packet *fmi)
{
    disregard(MATCH(.test = is_fma_for));
    transmit(fmi);
    return expect_packet(MATCH(.test = is_fma_for), "an FMA");
}

const struct packet *expect_granted(struct packet *fmi)
{
    return expect_draft_status(ask_mag(fmi), MH_FMA_SUCCESS);
}

const struct packet *register_with(struct packet *addition)
{
    mobile_register(main_mobile());
    expect_granted(addition);
    return addition;
}

void expect_fmi_ignored(struct packet *fmi)
{
    transmit(fmi);

    const struct packet *probe = transmit(addition_of(&second_flow));

    mobile_presume(await(MATCH(.test = is_fma_for, .argument = probe), patience()),
                   "an FMA to the valid FMI that follows");
    expect_flow_dropped(&first_flow);
    expect_none(MATCH(.test = is_fma_for), "FMA");
}

static struct packet *flow_downlink(const struct draft_flow *flow)
{
    struct packet *data = mobile_downlink(main_mobile());

    data->ip.destination = foreign_address(flow->prefix);
    return data;
}

struct packet *flow_uplink(const struct draft_flow *flow)
{
    struct packet *data = mobile_uplink(main_mobile());

    data->ip.source = foreign_address(flow->prefix);
    return data;
}

void expect_flow_delivered(const struct draft_flow *flow)
{
    expect_mag_delivers(flow_downlink(flow), main_mobile());
}

void expect_flow_dropped(const struct draft_flow *flow)
{
    mag_settle();
    expect_mag_drops(flow_downlink(flow), "a packet of a flow that the MAG should not have");
    expect_mag_drops(flow_uplink(flow), "the uplink of a flow that the MAG should not have");
}

void mag_accepts_fmi(struct packet *packet)
{
    if (is_draft_fma(packet))
        packet->message.status = MH_FMA_SUCCESS;
}

void mag_refuses_fmi(struct packet *packet)
{
    if (is_draft_fma(packet))
        packet->message.status = MH_FMA_UNSPECIFIED;
}

void mag_delivers_to_witness(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA && packet->port == PORT_FIRST_ACCESS)
        packet->port = PORT_SECOND_ACCESS;
}

static void prepare(void)
{
    draft_prepare();
    mag_prepare();
}

/* The node's logical interface has its other addresses on this link too. */
static void react(struct packet *packet)
{
    against_mag.react(packet);
    if (packet->port != PORT_FIRST_ACCESS)
        return;
    for (unsigned prefix = 0; prefix < FOREIGN_PREFIXES; prefix++) {
        struct in6_addr address = foreign_address((uint8_t)prefix);

        answer_solicitation(packet, &address, &node("main")->link_layer, false);
    }
}

const struct counterpart against_draft_mag = {
    .role = DEVICE_MAG, .prepare = prepare, .alive = mag_is_alive, .react = react};
