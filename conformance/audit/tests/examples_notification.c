/* Faults of a UPN, of a UPA beside its UPN, and of the flows in an FMI or a PBA. */
#include "conformance/audit/tests/examples.h"

enum {
    ACK_RESERVED_OFFSET = 11
};

static struct mh_message *draft_upn(uint16_t reason)
{
    struct mh_message *upn = &scene.request.message;

    scene_wait(SECOND);
    scene.request = (struct draft){.source = lma, .destination = mag1};
    upn->type = MH_NOTIFICATION;
    upn->flags = MH_UPN_ACKNOWLEDGE;
    upn->reason = reason;
    upn->sequence = ++scene.sequence;
    mh_add_nai(upn, bytes_of_string(scene.node));
    mh_add(upn, MH_OPTION_HOME_PREFIX)->prefix = prefix_b;
    return upn;
}

/* Sends the drafted UPN, and drafts its UPA. */
static struct mh_message *draft_upa(void)
{
    send_pbu();
    scene.reply = (struct draft){.source = mag1, .destination = lma};
    scene.reply.message = scene.request.message;
    scene.reply.message.type = MH_NOTIFICATION_ACK;
    return &scene.reply.message;
}

static void name_group(struct mh_message *message, uint32_t id)
{
    struct mh_option *option = mh_obtain(message, MH_OPTION_GROUP_IDENTIFIER);

    option->group.subtype = MH_GROUP_BULK;
    option->group.id = id;
}

STORY(reserved_flag)
{
    draft_upn(MH_REASON_REREGISTER)->flags = wrong;
    send_pbu();
}

STORY(reserved_reason)
{
    draft_upn(wrong ? detail : detail + 256);
    send_pbu();
}

STORY(nobody_named)
{
    struct mh_message *upn = draft_upn(MH_REASON_REREGISTER);

    upn->option_count = 0;
    if (!wrong)
        name_group(upn, MH_GROUP_ALL_SESSIONS);
    send_pbu();
}

STORY(initiate_without)
{
    mh_remove(draft_upn(MH_REASON_FLOW_MOBILITY), wrong ? detail : MH_OPTION_FLOW);
    send_pbu();
}

STORY(flagged_original)
{
    draft_upn(MH_REASON_REREGISTER)->flags = wrong ? MH_UPN_RETRANSMISSION : 0;
    send_pbu();
}

static struct mh_message *draft_repetition(void)
{
    struct mh_message *upn = draft_upn(MH_REASON_UPDATE_PARAMETERS);

    send_pbu();
    scene_wait(SECOND);
    upn->flags |= MH_UPN_RETRANSMISSION;
    return upn;
}

STORY(unflagged_repetition)
{
    draft_repetition()->flags ^= wrong ? MH_UPN_RETRANSMISSION : 0;
    send_pbu();
}

STORY(changed_repetition)
{
    mh_obtain(draft_repetition(), MH_OPTION_HOME_PREFIX)->prefix = wrong ? prefix_a : prefix_b;
    send_pbu();
}

STORY(ack_reserved)
{
    draft_upn(MH_REASON_REREGISTER);
    draft_upa();
    scene.reply.patch_offset = ACK_RESERVED_OFFSET;
    scene.reply.patch = wrong;
    send_pba();
}

STORY(ack_sequence)
{
    draft_upn(MH_REASON_REREGISTER);
    send_pbu();
    draft_upn(MH_REASON_REREGISTER);
    draft_upa()->sequence += wrong ? 1 : -1;
    send_pba();
    assert_int_equal(scene.request_frame, wrong ? 2 : 1);
}

STORY(ack_from_elsewhere)
{
    draft_upn(MH_REASON_REREGISTER);
    draft_upa();
    scene.reply.source = wrong ? mag2 : mag1;
    send_pba();
}

/* Of a node and a group, either will do. */
STORY(ack_without_identifier)
{
    struct mh_message *upn = draft_upn(MH_REASON_REREGISTER);

    if (!wrong)
        name_group(upn, MH_GROUP_ALL_SESSIONS);
    mh_remove(draft_upa(), MH_OPTION_NODE_IDENTIFIER);
    send_pba();
}

STORY(ack_for_other_group)
{
    struct mh_message *upn = draft_upn(MH_REASON_REREGISTER);

    upn->option_count = 0;
    name_group(upn, MH_GROUP_ALL_SESSIONS);
    name_group(draft_upa(), MH_GROUP_ALL_SESSIONS + wrong);
    send_pba();
}

STORY(ack_without_prefix)
{
    draft_upn(MH_REASON_FLOW_MOBILITY);

    struct mh_message *ack = draft_upa();

    mh_remove(ack, MH_OPTION_HOME_PREFIX);
    ack->status = wrong ? MH_UPA_SUCCESS : MH_UPA_NOT_ATTACHED;
    send_pba();
}

/* The data of Flow Identification options. */
#define BYTES(...)                                                             \
    {                                                                          \
        (const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__}) \
    }
#define FLOW(id, priority, ...) BYTES(0, id, 0, priority, 0, 0, __VA_ARGS__)
#define ANY 3, 6, 2, 0, 0, 0, 0, 0
#define PORTS(flags) 3, 8, 2, 0, 0, flags, 0, 0, 0x13, 0x88
#define LABEL(first) 3, 10, 2, 0, 0x02, 0, 0, 0, first, 0, 0, 1
#define REFERENCE 2, 2, 0, 1

enum flow_fault {
    ZERO_ID,
    ZERO_PRIORITY,
    SAME_ID,
    SAME_PRIORITY,
    NO_SELECTOR,
    TWO_SELECTORS,
    TWO_REFERENCES,
    ODD_REFERENCE,
    HALF_A_BID,
    OVERRUN,
    ZERO_FORMAT,
    RESERVED_BYTE,
    RESERVED_BITS,
    END_ALONE,
    FIELD_MISSING,
    MISPLACED_SELECTOR,
    LABEL_PADDING,
};

/* Each is the second flow of its message, and starts at an offset of 4n. */
static const struct {
    struct bytes wrong, right;
} flows[] = {
    [ZERO_ID] = {FLOW(0, 2, ANY), FLOW(2, 2, ANY)},
    [ZERO_PRIORITY] = {FLOW(2, 0, ANY), FLOW(2, 2, ANY)},
    [SAME_ID] = {FLOW(1, 2, ANY), FLOW(2, 2, ANY)},
    [SAME_PRIORITY] = {FLOW(2, 1, ANY), FLOW(2, 2, ANY)},
    [NO_SELECTOR] = {FLOW(2, 2, REFERENCE), FLOW(2, 2, REFERENCE, ANY)},
    [TWO_SELECTORS] = {FLOW(2, 2, ANY, ANY), FLOW(2, 2, ANY, 200, 0)},
    [TWO_REFERENCES] = {FLOW(2, 2, ANY, REFERENCE, REFERENCE), FLOW(2, 2, ANY, 2, 4, 0, 1, 0, 2)},
    [ODD_REFERENCE] = {FLOW(2, 2, ANY, 0, REFERENCE), FLOW(2, 2, 0, ANY, 0, REFERENCE)},
    [HALF_A_BID] = {FLOW(2, 2, ANY, 2, 1, 1), FLOW(2, 2, ANY, 200, 1, 1)},
    /* The neighbour's PadN counts its header. */
    [OVERRUN] = {FLOW(2, 2, ANY, 200, 4, 0, 0), FLOW(2, 2, 1, 4, 0, 0, ANY)},
    [ZERO_FORMAT] = {FLOW(2, 2, 3, 2, 0, 0), FLOW(2, 2, 3, 2, 9, 0)},
    [RESERVED_BYTE] = {FLOW(2, 2, 3, 2, 9, 1), FLOW(2, 2, 3, 3, 9, 0, 1)},
    /* For IPv6 that bit is a flag. */
    [RESERVED_BITS] = {FLOW(2, 2, 3, 6, 1, 0, 0, 2, 0, 0), FLOW(2, 2, 3, 7, 2, 0, 0, 2, 0, 0, 17)},
    [END_ALONE] = {FLOW(2, 2, PORTS(0x10)), FLOW(2, 2, PORTS(0x20))},
    [FIELD_MISSING] = {FLOW(2, 2, PORTS(0x30)), FLOW(2, 2, PORTS(0x20))},
    [MISPLACED_SELECTOR] = {FLOW(2, 2, 1, 0, LABEL(0)), FLOW(2, 2, 1, 2, 0, 0, LABEL(0))},
    [LABEL_PADDING] = {FLOW(2, 2, LABEL(1)), FLOW(2, 2, LABEL(0))},
};

static void add_flow(struct mh_message *message, struct bytes data)
{
    struct mh_option *flow = mh_add(message, MH_OPTION_FLOW);

    flow->raw = true;
    flow->bytes = data;
}

STORY(flow_in_initiate)
{
    struct mh_message *initiate = draft_upn(MH_REASON_FLOW_MOBILITY);

    add_flow(initiate, (struct bytes)FLOW(1, 1, ANY));
    add_flow(initiate, wrong ? flows[detail].wrong : flows[detail].right);
    send_pbu();
}

/* The neighbour only copies what the PBU had. */
STORY(flow_in_reply)
{
    struct mh_message *pbu = draft_attachment();

    if (!wrong)
        add_flow(pbu, flows[detail].wrong);

    struct mh_message *pba = draft_pba(MH_STATUS_ACCEPTED);

    mh_remove(pba, MH_OPTION_FLOW);
    add_flow(pba, flows[detail].wrong);
    send_pba();
}

/* An IPv4-only session has the zero prefix, for want of any other. */
STORY(ack_for_ipv4_alone)
{
    struct mh_message *initiate = draft_upn(MH_REASON_FLOW_MOBILITY);

    mh_obtain(initiate, MH_OPTION_HOME_PREFIX)->prefix = any_prefix;
    mh_add(initiate, MH_OPTION_IPV4_HOME_ADDRESS)->prefix.length = 32;
    mh_remove(draft_upa(), wrong ? MH_OPTION_HOME_PREFIX : MH_OPTION_FLOW);
    assert_int_equal(scene.findings, 0);
    send_pba();
}

/* Only a prefix that the LMA has told the MAG to host becomes part of its session. */
STORY(refresh_with_added_prefix)
{
    draft_attachment();
    answer(MH_STATUS_ACCEPTED);
    mh_obtain(draft_pbu(&mag2, MH_HANDOFF_NEW_INTERFACE, &prefix_b), MH_OPTION_TECHNOLOGY)->value++;
    answer(MH_STATUS_ACCEPTED);
    mh_obtain(draft_upn(MH_REASON_FLOW_MOBILITY), MH_OPTION_HOME_PREFIX)->flags =
        wrong ? MH_PREFIX_OFF_LINK : 0;
    send_pbu();
    mh_add(draft_pbu(&mag1, MH_HANDOFF_UNCHANGED, &prefix_a), MH_OPTION_HOME_PREFIX)->prefix =
        prefix_b;
    send_pbu();
}

/* The session at mag1 has prefix A, and gains prefix B of the session at mag2. */
static void add_second_prefix(void)
{
    draft_attachment();
    answer(MH_STATUS_ACCEPTED);
    mh_obtain(draft_pbu(&mag2, MH_HANDOFF_NEW_INTERFACE, &prefix_b), MH_OPTION_TECHNOLOGY)->value++;
    answer(MH_STATUS_ACCEPTED);
    mh_obtain(draft_upn(MH_REASON_FLOW_MOBILITY), MH_OPTION_HOME_PREFIX)->flags = 0;
    send_pbu();
}

/* The added prefix may be named even after its first session has ended (`detail`), and no other. */
STORY(refresh_beside_shared_prefix)
{
    add_second_prefix();
    if (detail) {
        struct mh_message *leaving = draft_deregistration(&mag2);

        mh_obtain(leaving, MH_OPTION_HOME_PREFIX)->prefix = prefix_b;
        mh_obtain(leaving, MH_OPTION_TECHNOLOGY)->value++;
        answer(MH_STATUS_ACCEPTED);
    }

    struct mh_message *pbu = draft_pbu(&mag1, MH_HANDOFF_UNCHANGED, &prefix_a);
    struct prefix unassigned = prefix_b;

    unassigned.address.s6_addr[7] ^= 0x80;
    mh_add(pbu, MH_OPTION_HOME_PREFIX)->prefix = prefix_b;
    if (wrong)
        mh_add(pbu, MH_OPTION_HOME_PREFIX)->prefix = unassigned;
    send_pbu();
}

const struct example notification_examples[] = {
    FINDING("rfc5213/6.9.1.3/prefixes", refresh_beside_shared_prefix, 0),
    FINDING("rfc5213/6.9.1.3/prefixes", refresh_beside_shared_prefix, 1),
    FINDING("rfc5213/6.9.1.3/prefixes", refresh_with_added_prefix, 0),
    FINDING("rfc7864/4.3/options", ack_for_ipv4_alone, 0),
    FINDING("rfc7077/4.1/reserved-zero", reserved_flag, 0),
    FINDING("rfc7077/5/reason", reserved_reason, 0),
    FINDING("rfc7077/5/reason", reserved_reason, 255),
    FINDING("rfc7077/5/identifier", nobody_named, 0),
    FINDING("rfc7864/4.2/options", initiate_without, MH_OPTION_NODE_IDENTIFIER),
    FINDING("rfc7864/4.2/options", initiate_without, MH_OPTION_HOME_PREFIX),
    SUSPICION("rfc7077/4.1/first-transmission", flagged_original, 0),
    SUSPICION("rfc7077/4.1/retransmit-flag", unflagged_repetition, 0),
    SUSPICION("rfc7077/5.2/same-content", changed_repetition, 0),
    FINDING("rfc7077/4.2/reserved-zero", ack_reserved, 0),
    SUSPICION("rfc7077/6.2/sequence-number", ack_sequence, 0),
    SUSPICION("rfc7077/6.2/addresses", ack_from_elsewhere, 0),
    FINDING("rfc7077/6.2/identifier", ack_without_identifier, 0),
    SUSPICION("rfc7077/6.2/identifier", ack_for_other_group, 0),
    FINDING("rfc7864/4.3/options", ack_without_prefix, 0),
    FINDING("rfc6089/4.2/flow-id-not-zero", flow_in_initiate, ZERO_ID),
    FINDING("rfc6089/4.2/priority-not-zero", flow_in_initiate, ZERO_PRIORITY),
    FINDING("rfc6089/4.3/unique-flow-id", flow_in_initiate, SAME_ID),
    FINDING("rfc6089/4.2/unique-priority", flow_in_initiate, SAME_PRIORITY),
    FINDING("rfc7864/3.4/selector", flow_in_initiate, NO_SELECTOR),
    FINDING("rfc7864/3.4/selector", flow_in_reply, NO_SELECTOR),
    FINDING("rfc6089/4.2.1.4/one-selector", flow_in_initiate, TWO_SELECTORS),
    FINDING("rfc6089/4.2.1.3/one-binding-reference", flow_in_initiate, TWO_REFERENCES),
    FINDING("rfc6089/4.2/alignment", flow_in_initiate, ODD_REFERENCE),
    FINDING("rfc6089/4.2.1/suboption-format", flow_in_initiate, HALF_A_BID),
    FINDING("rfc6089/4.2.1/suboption-format", flow_in_initiate, OVERRUN),
    FINDING("rfc6089/4.2.1.4/format-not-zero", flow_in_initiate, ZERO_FORMAT),
    FINDING("rfc6089/4.2.1.4/reserved-zero", flow_in_initiate, RESERVED_BYTE),
    FINDING("rfc6088/3.2/reserved-zero", flow_in_initiate, RESERVED_BITS),
    FINDING("rfc6088/3.2/end-needs-start", flow_in_initiate, END_ALONE),
    FINDING("rfc6088/3.2/flags-match-fields", flow_in_initiate, FIELD_MISSING),
    FINDING("rfc6088/3.2/alignment", flow_in_initiate, MISPLACED_SELECTOR),
    FINDING("rfc6088/3.2/label-padding", flow_in_initiate, LABEL_PADDING),
    FINDING("rfc6088/3.2/label-padding", flow_in_reply, LABEL_PADDING),
    {0},
};
