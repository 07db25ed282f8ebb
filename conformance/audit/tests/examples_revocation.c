/* Faults of a BRI, and of a BRA beside its BRI. */
#include "conformance/audit/tests/examples.h"

static void identify(struct mh_message *message, const char *name)
{
    mh_obtain(message, MH_OPTION_NODE_IDENTIFIER)->identifier =
        (struct mh_identifier){MH_IDENTIFIER_NAI, bytes_of_string(name)};
}

/* From the LMA, for the node and its prefix. */
static struct mh_message *draft_bri(void)
{
    struct mh_message *bri = &scene.request.message;

    scene_wait(SECOND);
    scene.request = (struct draft){.source = lma, .destination = mag1};
    bri->type = MH_REVOCATION;
    bri->revocation_type = MH_REVOCATION_INDICATION;
    bri->status = MH_TRIGGER_ADMINISTRATIVE;
    bri->flags = MH_REVOCATION_PROXY;
    bri->sequence = ++scene.sequence;
    identify(bri, scene.node);
    mh_add(bri, MH_OPTION_HOME_PREFIX)->prefix = prefix_a;
    return bri;
}

static struct mh_message *draft_global(uint8_t trigger)
{
    struct mh_message *bri = draft_bri();

    bri->flags |= MH_REVOCATION_GLOBAL;
    bri->status = trigger;
    bri->option_count = 0;
    return bri;
}

/* Sends the drafted BRI, and drafts its BRA. */
static struct mh_message *draft_bra(void)
{
    send_pbu();
    scene.reply =
        (struct draft){.source = mag1, .destination = lma, .message = scene.request.message};
    scene.reply.message.revocation_type = MH_REVOCATION_ACK;
    scene.reply.message.status = MH_BRA_SUCCESS;
    return &scene.reply.message;
}

/* Shows which of the two is the LMA. */
static void attach(void)
{
    draft_attachment();
    answer(MH_STATUS_ACCEPTED);
}

STORY(revocation_type)
{
    draft_bri()->revocation_type = wrong ? detail : MH_REVOCATION_ACK;
    send_pbu();
}

STORY(reserved_flag)
{
    draft_bri()->flags |= wrong ? MH_REVOCATION_GLOBAL >> 1 : 0;
    send_pbu();
}

STORY(misplaced_prefix)
{
    mh_obtain(draft_bri(), MH_OPTION_HOME_PREFIX)->misalignment = wrong;
    send_pbu();
}

STORY(without_proxy_flag)
{
    struct mh_message *bri = draft_bri();

    bri->flags = 0;
    if (!wrong) /* plain Mobile IPv6 */
        bri->option_count = 0;
    send_pbu();
}

STORY(node_trigger)
{
    draft_bri()->status = wrong ? detail : MH_TRIGGER_OUT_OF_SYNC;
    send_pbu();
}

/* The legal neighbour has a trigger for testing. */
STORY(global_trigger)
{
    identify(draft_global(wrong ? detail : 250), "@example.org");
    send_pbu();
}

/* RFC 6602 lets a group stand for its nodes. */
STORY(without_identifier)
{
    struct mh_message *bri = draft_bri();

    bri->option_count = 0;
    if (!wrong) {
        struct mh_option *group = mh_add(bri, MH_OPTION_GROUP_IDENTIFIER);

        group->raw = true;
        group->bytes = (struct bytes){(const uint8_t *)"\1\0\0\0\0\1", 6};
    }
    send_pbu();
}

/* Without a registration in the capture, its sender could be the MAG. */
STORY(per_peer_with_option)
{
    if (wrong)
        attach();
    identify(draft_global(MH_TRIGGER_PEER_POLICY), "lma@example.org");
    send_pbu();
}

STORY(per_peer_without_identity)
{
    attach();
    draft_global(MH_TRIGGER_PEER_POLICY);
    if (wrong) {
        scene.request.source = mag1;
        scene.request.destination = lma;
    }
    send_pbu();
}

STORY(realm_without_at_sign)
{
    attach();
    identify(draft_global(MH_TRIGGER_LOCAL_POLICY), wrong ? "example.org" : "@example.org");
    send_pbu();
}

STORY(ack_status)
{
    draft_bri();
    draft_bra()->status = wrong ? detail : detail - 1;
    send_pba();
}

STORY(ack_without_identifier)
{
    draft_bri();
    mh_remove(draft_bra(), wrong ? MH_OPTION_NODE_IDENTIFIER : MH_OPTION_HOME_PREFIX);
    send_pba();
}

/* The legal neighbour answers a BRI that the capture missed. */
STORY(ack_without_flag)
{
    draft_global(MH_TRIGGER_PEER_POLICY);

    struct mh_message *ack = draft_bra();

    ack->flags &= ~(detail << 8);
    ack->sequence += !wrong;
    send_pba();
    assert_int_equal(scene.request_frame, wrong ? scene.packet.frame - 1 : 0);
}

/* The legal neighbour answers an intact retransmission. */
STORY(ack_of_damaged_bri)
{
    draft_bri();
    scene.request.bad_checksum = true;
    if (!wrong) {
        send_pbu();
        scene_wait(SECOND);
        scene.request.bad_checksum = false;
    }
    draft_bra();
    send_pba();
}

static struct mh_message *draft_ipv4_bri(void)
{
    attach();

    struct mh_message *bri = draft_bri();

    bri->flags |= MH_REVOCATION_IPV4_ONLY;
    mh_remove(bri, MH_OPTION_HOME_PREFIX);
    assert_true(
        address_parse("198.51.100.7", &mh_add(bri, MH_OPTION_IPV4_REQUEST)->prefix.address));
    return bri;
}

STORY(address_without_flag)
{
    draft_ipv4_bri()->flags ^= wrong ? MH_REVOCATION_IPV4_ONLY : 0;
    send_pbu();
}

STORY(ipv4_with_option)
{
    struct mh_message *bri = draft_ipv4_bri();

    if (wrong)
        mh_add(bri, detail);
    send_pbu();
}

STORY(flag_without_address)
{
    mh_remove(draft_ipv4_bri(), wrong ? MH_OPTION_IPV4_REQUEST : MH_OPTION_HOME_PREFIX);
    send_pbu();
}

STORY(ack_without_ipv4_flag)
{
    draft_ipv4_bri();
    draft_bra()->flags ^= wrong ? MH_REVOCATION_IPV4_ONLY : 0;
    send_pba();
}

const struct example revocation_examples[] = {
    FINDING("rfc5846/5.1/ipv4-options", address_without_flag, 0),
    FINDING("rfc5846/5.1/ipv4-options", ipv4_with_option, MH_OPTION_IPV4_HOME_ADDRESS),
    FINDING("rfc5846/6.1.1/ipv4-only", ipv4_with_option, MH_OPTION_HOME_PREFIX),
    FINDING("rfc5846/6.1.1/ipv4-only", flag_without_address, 0),
    FINDING("rfc5846/6.1.2/ipv4-only-flag", ack_without_ipv4_flag, 0),
    FINDING("rfc5846/6.1.1/format", revocation_type, 0),
    FINDING("rfc5846/5/reserved-zero", reserved_flag, 0),
    FINDING("rfc5213/8.3/alignment", misplaced_prefix, 0),
    FINDING("rfc5846/6.1.1/proxy-flag", without_proxy_flag, 0),
    FINDING("rfc5846/6.1.1/node-trigger", node_trigger, MH_TRIGGER_OUT_OF_SYNC + 1),
    FINDING("rfc5846/6.1.1/node-trigger", node_trigger, MH_TRIGGER_PEER_POLICY),
    FINDING("rfc5846/6.1.1/global-trigger", global_trigger, MH_TRIGGER_ADMINISTRATIVE),
    FINDING("rfc5846/6.1.1/global-trigger", global_trigger, 249),
    FINDING("rfc5846/5.1/identifier", without_identifier, 0),
    FINDING("rfc5846/8.1/per-peer-without-options", per_peer_with_option, 0),
    FINDING("rfc5846/9.2/identity", per_peer_without_identity, 0),
    FINDING("rfc5846/8.1/realm", realm_without_at_sign, 0),
    FINDING("rfc5846/6.1.2/valid-status", ack_status, MH_BRA_PARTIAL + 1),
    FINDING("rfc5846/6.1.2/valid-status", ack_status, MH_BRA_PROXY_UNSUPPORTED + 1),
    FINDING("rfc5846/5.2/identifier-with-prefix", ack_without_identifier, 0),
    FINDING("rfc5846/6.1.2/proxy-flag", ack_without_flag, MH_REVOCATION_PROXY >> 8),
    FINDING("rfc5846/6.1.2/global-flag", ack_without_flag, MH_REVOCATION_GLOBAL >> 8),
    SUSPICION("rfc5846/6.1.2/no-answer-when-discarded", ack_of_damaged_bri, 0),
    {0},
};
