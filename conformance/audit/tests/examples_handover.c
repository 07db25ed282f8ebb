/* Faults of an HI, and of an HAck beside its HI. */
#include "conformance/audit/tests/examples.h"

static void name_node(struct mh_option *option, const char *name)
{
    option->identifier = (struct mh_identifier){MH_IDENTIFIER_NAI, bytes_of_string(name)};
}

static struct mh_message *draft_hi(void)
{
    struct mh_message *hi = &scene.request.message;

    scene_wait(SECOND);
    scene.request = (struct draft){.source = mag1, .destination = mag2};
    hi->type = MH_HANDOVER_INITIATE;
    hi->flags = MH_HI_PROXY | MH_HI_BUFFER | MH_HI_FORWARD;
    hi->sequence = ++scene.sequence;
    name_node(mh_add(hi, MH_OPTION_NODE_IDENTIFIER), scene.node);
    mh_add(hi, MH_OPTION_HOME_PREFIX)->prefix = prefix_a;
    mh_add(hi, MH_OPTION_LMA_ADDRESS)->address = lma;
    return hi;
}

/* Sends the drafted HI, and drafts its HAck. */
static struct mh_message *draft_answer(uint8_t code)
{
    struct mh_message *ack = &scene.reply.message;

    send_pbu();
    scene.reply = (struct draft){.source = mag2, .destination = mag1};
    ack->type = MH_HANDOVER_ACK;
    ack->flags = MH_HACK_PROXY | MH_HACK_BUFFER | MH_HACK_FORWARD;
    ack->status = code;
    ack->sequence = scene.sequence;
    name_node(mh_add(ack, MH_OPTION_NODE_IDENTIFIER), scene.node);
    return ack;
}

static struct mh_message *draft_hack(uint8_t code)
{
    draft_hi();
    return draft_answer(code);
}

/* The legal neighbour changes the F flag instead. */
STORY(hi_flag)
{
    draft_hi()->flags ^= wrong ? detail : MH_HI_FORWARD;
    send_pbu();
}

STORY(hi_without_proxy_flag)
{
    struct mh_message *hi = draft_hi();

    hi->flags = 0;
    if (!wrong) { /* plain FMIPv6 */
        hi->flags = MH_HI_ASSIGN;
        hi->option_count = 0;
    }
    send_pbu();
}

STORY(hi_code)
{
    draft_hi()->status = wrong ? detail : MH_HI_CONTEXT_COMPLETE;
    send_pbu();
}

STORY(hi_without_identifier)
{
    mh_remove(draft_hi(), wrong ? MH_OPTION_NODE_IDENTIFIER : MH_OPTION_HOME_PREFIX);
    send_pbu();
}

static void add_second_identifier(struct mh_message *message, bool of_another_node)
{
    struct mh_option *second = mh_add(message, MH_OPTION_NODE_IDENTIFIER);

    name_node(second, "mn2@example.org");
    second->identifier.subtype += !of_another_node;
}

STORY(hi_for_two)
{
    add_second_identifier(draft_hi(), wrong);
    send_pbu();
}

STORY(option_reserved)
{
    uint8_t data[18] = {detail == MH_OPTION_LMA_ADDRESS, wrong, MH_OPTION_HOME_PREFIX};
    struct mh_option *option = mh_obtain(draft_hi(), detail);

    option->raw = true;
    option->bytes = (struct bytes){data, detail == MH_OPTION_LMA_ADDRESS ? 18 : 10};
    send_pbu();
}

STORY(lma_address_of_wrong_family)
{
    const uint8_t data[] = {wrong ? 1 : 2, 0, 192, 0, 2, 1};
    struct mh_option *option = mh_obtain(draft_hi(), MH_OPTION_LMA_ADDRESS);

    option->raw = true;
    option->bytes = (struct bytes){data, sizeof(data)};
    send_pbu();
}

STORY(misplaced_prefix)
{
    mh_obtain(draft_hi(), MH_OPTION_HOME_PREFIX)->misalignment = wrong ? 4 : 8;
    send_pbu();
}

STORY(ack_without_proxy_flag)
{
    draft_hack(wrong ? MH_HACK_ACCEPTED : MH_HACK_UNSPECIFIED)->flags = 0;
    send_pba();
}

STORY(ack_reserved)
{
    draft_hack(MH_HACK_CONTEXT_ACCEPTED)->flags ^= wrong ? 0x10 : MH_HACK_FORWARD;
    send_pba();
}

STORY(ack_for_two)
{
    add_second_identifier(draft_hack(MH_HACK_CONTEXT_ACCEPTED), wrong);
    send_pba();
}

STORY(ack_without_identifier)
{
    draft_hack(MH_HACK_PROHIBITED)->option_count = !wrong;
    send_pba();
    assert_int_equal(scene.request_frame, 1);
}

/* Nodes may share a sequence number. */
STORY(ack_for_other_node)
{
    struct mh_message *ack = draft_hack(MH_HACK_CONTEXT_ACCEPTED);

    name_node(mh_obtain(ack, MH_OPTION_NODE_IDENTIFIER), "mn2@example.org");
    name_node(mh_obtain(&scene.request.message, MH_OPTION_NODE_IDENTIFIER),
              wrong ? "mn3@example.org" : "mn2@example.org");
    send_pbu();
    send_pba();
}

/* An answer to the earlier of two HIs is only late. */
STORY(ack_sequence)
{
    draft_hi();
    send_pbu();
    draft_hack(MH_HACK_CONTEXT_ACCEPTED)->sequence += wrong ? 1 : -1;
    send_pba();
    assert_int_equal(scene.request_frame, wrong ? 2 : 1);
}

STORY(ack_from_elsewhere)
{
    draft_hack(MH_HACK_CONTEXT_ACCEPTED);
    scene.reply.source = wrong ? lma : mag2;
    send_pba();
}

STORY(context_despite_131)
{
    struct mh_message *ack = draft_hack(wrong ? MH_HACK_NO_CONTEXT : MH_HACK_NO_FORWARDING);

    mh_add(ack, MH_OPTION_HOME_PREFIX)->prefix = prefix_a;
    send_pba();
}

/* 4.1 (d) wants the prefix in any case, and code 131 if a part of the request cannot be met. */
STORY(part_of_context_with_131)
{
    static const uint8_t items[] = {MH_OPTION_LINK_LAYER, 0, MH_OPTION_HOME_PREFIX, 0};
    struct mh_message *request = draft_hi();

    request->option_count = 1;
    mh_add(request, MH_OPTION_CONTEXT_REQUEST)->bytes = (struct bytes){items, wrong ? 2 : 4};
    mh_add(draft_answer(MH_HACK_NO_CONTEXT), MH_OPTION_HOME_PREFIX)->prefix = prefix_a;
    send_pba();
}

const struct example handover_examples[] = {
    FINDING("rfc5949/6.1.1/assign-flag-zero", hi_flag, MH_HI_ASSIGN),
    FINDING("rfc5568/6.2.1.1/reserved", hi_flag, 0x08),
    FINDING("rfc5949/6.1.1/proxy-flag", hi_without_proxy_flag, 0),
    FINDING("rfc5949/6.1.1/code", hi_code, 1),
    FINDING("rfc5949/6.1.1/code", hi_code, 4),
    FINDING("rfc5949/6.1.1/identifier", hi_without_identifier, 0),
    FINDING("rfc5949/6.1.1/one-node", hi_for_two, 0),
    FINDING("rfc5949/6.2.1/reserved-zero", option_reserved, MH_OPTION_CONTEXT_REQUEST),
    FINDING("rfc5949/6.2.2/reserved-zero", option_reserved, MH_OPTION_LMA_ADDRESS),
    FINDING("rfc5949/6.2.3/reserved-zero", option_reserved, MH_OPTION_INTERFACE_ID),
    FINDING("rfc6275/6.2.1/option-format", lma_address_of_wrong_family, 0),
    FINDING("rfc5213/8.3/alignment", misplaced_prefix, 0),
    FINDING("rfc5949/6.1.2/proxy-flag", ack_without_proxy_flag, 0),
    FINDING("rfc5568/6.2.1.2/reserved", ack_reserved, 0),
    FINDING("rfc5949/6.1.2/one-node", ack_for_two, 0),
    FINDING("rfc5949/6.1.2/identifier", ack_without_identifier, 0),
    SUSPICION("rfc5949/6.1.2/identifier", ack_for_other_node, 0),
    SUSPICION("rfc5568/6.2.1.2/sequence-number", ack_sequence, 0),
    SUSPICION("rfc5949/6.1.2/addresses", ack_from_elsewhere, 0),
    FINDING("rfc5949/6.1.2/no-context-with-131", context_despite_131, 0),
    FINDING("rfc5949/6.1.2/no-context-with-131", part_of_context_with_131, 0),
    {0},
};
