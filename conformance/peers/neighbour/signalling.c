/* The runner as the other MAG in a fast handover: its HIs and HAcks. */
#include "conformance/peers/neighbour/neighbour.h"

#include "conformance/peers/both/ipv4.h"
#include "conformance/runner/trial.h"

struct neighbour neighbour = {.name = "neighbour", .key = 0x59490001};

const struct handover_mode *handover_mode(void)
{
    static const struct handover_mode modes[] = {
        {"fast-handover-gre-only", .format = {.gre = true}},
        {"fast-handover-gre-key", .format = {.gre = true, .keyed = true}},
        {"fast-handover-udp", .format = {.udp = true}},
        {"fast-handover-tlv", .format = {.udp = true, .tlv = true}},
        {"ipv4-fast-handover", .ipv4 = true},
        {"ipv4-only-fast-handover", .ipv4 = true, .ipv4_only = true},
        {"ipv4-fast-handover-gre-key", .format = {.gre = true, .keyed = true}, .ipv4 = true},
        {0},
    };
    const struct handover_mode *mode = modes;
    const char *name = trial.description->mode;

    while (mode->name && !(name && strcmp(mode->name, name) == 0))
        mode++;
    return mode;
}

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

static bool is_hi_of_kind(const struct packet *packet, const void *final)
{
    return is_hi_from_mag(packet) &&
           (packet->message.status == MH_HI_FORWARDING_COMPLETE) == *(const bool *) final;
}

const struct match *hi_from_mag(void)
{
    static const bool final = false;
    static const struct match match = {.test = is_hi_of_kind, .argument = &final};

    return &match;
}

const struct match *final_hi_from_mag(void)
{
    static const bool final = true;
    static const struct match match = {.test = is_hi_of_kind, .argument = &final};

    return &match;
}

static struct packet *neighbour_message(uint8_t type, uint16_t sequence, uint8_t flags)
{
    struct packet *packet =
        packet_new(PORT_CORE, PACKET_SIGNAL, peer(neighbour.name), &device()->address);

    mh_start(&packet->message, type);
    packet->message.sequence = sequence;
    packet->message.flags = flags;
    option(packet, MH_OPTION_NODE_IDENTIFIER)->identifier =
        (struct mh_identifier){MH_IDENTIFIER_NAI, bytes_of_string(main_mobile()->node->identifier)};
    return packet;
}

static void add_context(struct packet *message)
{
    const struct mobile *mobile = main_mobile();

    for (size_t i = 0; !handover_mode()->ipv4_only && i < mobile->prefix_count; i++)
        mh_add(&message->message, MH_OPTION_HOME_PREFIX)->prefix = mobile->prefixes[i];
    if (handover_mode()->ipv4)
        asking_for_ipv4(mobile->ipv4, message);
    option(message, MH_OPTION_LMA_ADDRESS)->address = *peer(mobile->anchor);
    option(message, MH_OPTION_LINK_LAYER)->bytes = link_address_bytes(&mobile->node->link_layer);
}

/* RFC 5949 4.2: each MAG chooses the key of the packets that it receives. */
static void add_key(struct packet *message)
{
    if (handover_mode()->format.keyed)
        option(message, MH_OPTION_GRE_KEY)->gre = (struct mh_gre){true, neighbour.key};
}

static void note_key(const struct packet *message)
{
    const struct mh_option *given = mh_find(&message->message, MH_OPTION_GRE_KEY);

    if (given && given->gre.has_key)
        neighbour.key_message = message;
}

struct packet *neighbour_hi(uint8_t flags)
{
    static uint32_t sequence;

    sequence = sequence ? sequence + 1 : (uint32_t)varied(1, UINT16_MAX);

    struct packet *hi =
        neighbour_message(MH_HANDOVER_INITIATE, (uint16_t)sequence, MH_HI_PROXY | flags);

    if (flags)
        add_key(hi);
    return hi;
}

struct packet *neighbour_predictive_hi(void)
{
    struct packet *hi = neighbour_hi(MH_HI_BUFFER | MH_HI_FORWARD);

    hi->message.status = MH_HI_CONTEXT_COMPLETE;
    add_context(hi);
    return hi;
}

struct packet *neighbour_reactive_hi(uint8_t flags)
{
    enum {
        ITEMS_SIZE = 6
    };
    struct writer items = {.data = memory_new(ITEMS_SIZE), .capacity = ITEMS_SIZE};
    struct packet *hi = neighbour_hi(flags);

    if (!handover_mode()->ipv4_only)
        write_u16(&items, MH_OPTION_HOME_PREFIX << 8);
    if (handover_mode()->ipv4)
        write_u16(&items, MH_OPTION_IPV4_REQUEST << 8);
    if (has_feature("link-layer-identifier"))
        write_u16(&items, MH_OPTION_LINK_LAYER << 8);
    option(hi, MH_OPTION_CONTEXT_REQUEST)->bytes = written(&items);
    return hi;
}

struct packet *neighbour_final_hi(void)
{
    struct packet *hi = neighbour_hi(0);

    hi->message.flags |= MH_HI_FORWARD;
    hi->message.status = MH_HI_FORWARDING_COMPLETE;
    return hi;
}

struct packet *about_witness(struct packet *hi)
{
    option(hi, MH_OPTION_NODE_IDENTIFIER)->identifier.value =
        bytes_of_string(witness_mobile()->node->identifier);
    return hi;
}

struct packet *with_raw_option(struct packet *packet, uint8_t type, const void *data, size_t size)
{
    struct mh_option *raw = option(packet, type);

    raw->raw = true;
    raw->bytes = (struct bytes){memory_copy(data, size), size};
    return packet;
}

struct packet *copy_from_peer(const char *name, const struct packet *message)
{
    struct packet *copy = packet_copy(message);

    copy->ip.source = *peer(name);
    return copy;
}

/* RFC 5949 6.1.2 */
struct packet *neighbour_hack(const struct packet *hi)
{
    const struct mh_message *asked = &hi->message;
    struct packet *hack = neighbour_message(MH_HANDOVER_ACK, asked->sequence, MH_HACK_PROXY);

    hack->ip.source = hi->ip.destination;
    if (asked->flags & MH_HI_BUFFER)
        hack->message.flags |= MH_HACK_BUFFER;
    if (asked->flags & MH_HI_FORWARD)
        hack->message.flags |= MH_HACK_FORWARD;
    if (asked->status == MH_HI_FORWARDING_COMPLETE)
        return hack;
    if (neighbour.has_session) {
        hack->message.status = MH_HACK_CONTEXT_COMPLETE;
        add_context(hack);
    } else if (mh_find(asked, MH_OPTION_HOME_PREFIX) || mh_find(asked, MH_OPTION_IPV4_REQUEST)) {
        hack->message.status = MH_HACK_CONTEXT_ACCEPTED;
    }
    add_key(hack);
    if (neighbour.amend)
        neighbour.amend(hack);
    return hack;
}

static bool is_addressed_to(const char *name, const struct packet *message)
{
    return declared("peer", name) && address_equal(&message->ip.destination, peer(name));
}

void neighbour_react(const struct packet *hi)
{
    if (is_addressed_to(neighbour.name, hi))
        note_key(hi);
    if (!neighbour.silent &&
        (is_addressed_to("neighbour", hi) || is_addressed_to("neighbour2", hi)))
        transmit(neighbour_hack(hi));
}

struct packet *try_hi(struct packet *hi)
{
    const struct match *hacks =
        MATCH(.kind = PACKET_SIGNAL, .type = MH_HANDOVER_ACK, .to = &hi->ip.source);

    disregard(hacks);
    transmit(hi);

    struct packet *hack = await(hacks, patience());

    if (hack)
        note_key(hack);
    return hack;
}

struct packet *expect_hack(struct packet *hi)
{
    struct packet *hack = try_hi(hi);

    expect_that(NULL, hack, "a HAck", "none");
    return hack;
}

static bool accepts(const struct packet *hack)
{
    return hack && hack->message.status < MH_HACK_UNSPECIFIED;
}

static struct packet *expect_acceptance(struct packet *hack)
{
    expect_that(hack, accepts(hack), "a HAck that accepts", "%s%s", hack ? "code " : "none",
                hack ? mh_hack_code_text(hack->message.status).string : "");
    return hack;
}

struct packet *expect_handover_accepted(struct packet *hi)
{
    return expect_acceptance(try_hi(hi));
}

struct packet *require_handover_accepted(struct packet *hi, const char *what)
{
    struct packet *hack = expect_hack(hi);

    if (!accepts(hack))
        unsupported("the MAG refuses %s, with code %s", what,
                    mh_hack_code_text(hack->message.status).string);
    return hack;
}

struct packet *expect_accepted_like(struct packet *unusual, struct packet *plain)
{
    presume_but_distort();

    struct packet *hack = try_hi(unusual);

    if (!accepts(hack))
        expect_handover_accepted(plain);
    judge();
    return expect_acceptance(hack);
}

void expect_handover_code(const struct packet *hack, uint8_t code)
{
    expect_that(hack, hack->message.status == code,
                text_format("code %s", mh_hack_code_text(code).string).string, "code %s",
                mh_hack_code_text(hack->message.status).string);
}

void expect_node_prefixes(const struct packet *message)
{
    const struct mobile *mobile = main_mobile();

    expect_assigned_prefixes(message, mobile);
    MH_EACH_OPTION(each, &message->message, MH_OPTION_HOME_PREFIX)
        expect_that(message, prefix_listed(&each->prefix, mobile->prefixes, mobile->prefix_count),
                    "no other prefix than the node's", "%s", prefix_text(&each->prefix).string);
}

void expect_node_link_layer(const struct packet *message)
{
    struct bytes address = link_address_bytes(&main_mobile()->node->link_layer);

    expect_same_option(message,
                       &(struct mh_option){.type = MH_OPTION_LINK_LAYER, .bytes = address});
}

/* The LMA's address of the other family may stand beside it. */
void expect_lma_address(const struct packet *message)
{
    const struct in6_addr *lma = peer(main_mobile()->anchor);

    MH_EACH_OPTION(each, &message->message, MH_OPTION_LMA_ADDRESS)
        if (address_equal(&each->address, lma))
            return;
    expect_same_option(message,
                       &(struct mh_option){.type = MH_OPTION_LMA_ADDRESS, .address = *lma});
}
