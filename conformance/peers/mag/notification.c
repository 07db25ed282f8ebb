#include "conformance/peers/mag/notification.h"

#include <stdlib.h>

#define RETRY_INTERVAL (50 * MILLISECOND)

struct notified_mags notified_mags;

bool is_upn_from_lma(const struct packet *packet)
{
    return packet->from_device && packet->kind == PACKET_SIGNAL &&
           packet->message.type == MH_NOTIFICATION;
}

bool is_fmi(const struct packet *packet)
{
    return is_upn_from_lma(packet) && packet->message.reason == MH_REASON_FLOW_MOBILITY;
}

const struct match *upns_from_lma(void)
{
    static const struct match all = {.kind = PACKET_SIGNAL, .type = MH_NOTIFICATION};

    return &all;
}

static bool initiates_flow(const struct packet *packet, const void *unused)
{
    (void)unused;
    return is_fmi(packet);
}

const struct match *fmis_to(const char *mag)
{
    return memory_copy(MATCH(.to = peer(mag), .test = initiates_flow), sizeof(struct match));
}

void command_notify(const char *reason)
{
    if (!device()->notify)
        unsupported("the profile has no command \"notify\"");
    setenv("PMIP_NODE", node("main")->identifier, 1);
    setenv("PMIP_REASON", reason, 1);
    device_start_trigger(device()->notify);
}

/* Matches any UPN but a retransmission of `last`, so that a wrong D flag fails one case only. */
static bool is_new(const struct packet *packet, const void *last)
{
    return !last || !(packet->message.flags & MH_UPN_RETRANSMISSION) ||
           packet->message.sequence != ((const struct packet *)last)->message.sequence;
}

struct packet *upn_for(const char *reason)
{
    static struct packet *last;

    command_notify(reason);
    last = await(
        MATCH(.kind = PACKET_SIGNAL, .type = MH_NOTIFICATION, .test = is_new, .argument = last),
        2 * patience());
    if (!last)
        inconclusive("the command \"notify\" has brought no UPN");
    return last;
}

struct packet *unanswered_upn(void)
{
    notified_mags.silent = true;

    struct packet *upn = upn_for("update");

    if (!(upn->message.flags & MH_UPN_ACKNOWLEDGE))
        unsupported("the LMA asks for no UPA with the reason \"update\"");
    return upn;
}

const struct test_flow unanswered_flow = {"pending", "udp dport 5000", 10, 5000};

/* The MAGs fall silent first, since an LMA may send its FMI as soon as the node attaches. */
struct packet *unanswered_fmi(void)
{
    const struct session *first = establish_with_tunnel();

    notified_mags.silent = true;
    if (lists_off_link(establish_beside(first)->pba, first->prefixes))
        unsupported("the LMA needs no FMI, since its PBA has the first interface's prefix");
    command_add_flow(&unanswered_flow, "mag2");

    struct packet *fmi = expect_packet_within(fmis_to("mag2"), 2 * patience(), "an FMI");

    if (!(fmi->message.flags & MH_UPN_ACKNOWLEDGE))
        unsupported("the LMA asks for no FMA");
    return fmi;
}

/* RFC 7077 6.2, RFC 7864 4.3 */
struct packet *upa_for(const struct packet *upn, uint8_t status)
{
    struct packet *upa =
        packet_new(PORT_CORE, PACKET_SIGNAL, &upn->ip.destination, &upn->ip.source);

    mh_start(&upa->message, MH_NOTIFICATION_ACK);
    upa->message.sequence = upn->message.sequence;
    upa->message.status = status;
    if (!mh_copy(&upa->message, &upn->message, MH_OPTION_NODE_IDENTIFIER))
        mh_copy(&upa->message, &upn->message, MH_OPTION_GROUP_IDENTIFIER);
    if (is_fmi(upn) && status == MH_UPA_SUCCESS)
        MH_EACH_OPTION(prefix, &upn->message, MH_OPTION_HOME_PREFIX)
            *mh_add(&upa->message, MH_OPTION_HOME_PREFIX) = *prefix;
    return upa;
}

struct packet *binding_error_from(const char *mag, uint8_t status)
{
    struct packet *error = packet_new(PORT_CORE, PACKET_SIGNAL, peer(mag), &device()->address);

    mh_start(&error->message, MH_BINDING_ERROR);
    error->message.status = status;
    return error;
}

const struct session *establish_beside(const struct session *first)
{
    const struct session *second = establish(on_other_interface(initial_pbu("mag2", "main")));

    expect_other_session(second->pba, first);
    return second;
}

struct packet *sharing_pbu(const struct session *first)
{
    return on_other_interface(handoff_of(first, MH_HANDOFF_SHARED_PREFIXES));
}

void add_flow_via(const char *mag, const struct test_flow *flow)
{
    command_add_flow(flow, mag);
    device_await_triggers();
}

bool lists_off_link(const struct packet *message, const struct prefix *prefix)
{
    MH_EACH_OPTION(each, &message->message, MH_OPTION_HOME_PREFIX)
        if (each->flags & MH_PREFIX_OFF_LINK && (!prefix || prefix_equal(&each->prefix, prefix)))
            return true;
    return false;
}

const struct packet *expect_off_link_known(const struct prefix *prefix)
{
    const struct packet *const *latest = &notified_mags.off_link_message;
    nanoseconds deadline = clock_monotonic() + patience();

    do
        pass_time(*latest && lists_off_link(*latest, prefix) ? 0 : RETRY_INTERVAL);
    while (!(*latest && lists_off_link(*latest, prefix)) && clock_monotonic() < deadline);
    expect_that(*latest, *latest && lists_off_link(*latest, prefix),
                text_format("%s with the L flag", prefix_text(prefix).string).string, "%s",
                *latest ? "the MAG's latest FMI or PBA does not have it" : "no FMI or PBA has it");
    return *latest;
}

void expect_carried_by_then(const char *mag, const struct packet *data, nanoseconds end)
{
    while (clock_time_of_day() < end) {
        uint32_t tag = transmit(with_new_tag(data))->tag;

        if (await(MATCH(.kind = PACKET_DATA, .tag = tag, .to = peer(mag)), RETRY_INTERVAL))
            return;
    }
    expect_in_tunnel_to(mag, forwarded_by_lma(with_new_tag(data)));
}

void expect_carried_by(const char *mag, const struct packet *data)
{
    let_lma_catch_up();
    expect_carried_by_then(mag, data, clock_time_of_day() + patience() / 10);
}

void expect_flow_carried_by(const char *mag, const struct test_flow *flow,
                            const struct session *session)
{
    let_lma_catch_up();
    for (size_t i = 0; i < session->prefix_count; i++)
        expect_carried_by_then(mag, data_of_flow_to(flow, session, i),
                               clock_time_of_day() + patience() / 10);
}

static bool alive(nanoseconds duration)
{
    return against_lma.alive(duration);
}

static void react(struct packet *packet)
{
    against_lma.react(packet);
    if ((is_fmi(packet) || (is_pba_from_lma(packet) && lists_off_link(packet, NULL))) &&
        declared("peer", "mag2") && address_equal(&packet->ip.destination, peer("mag2")))
        notified_mags.off_link_message = packet;
    if (is_upn_from_lma(packet) && packet->message.flags & MH_UPN_ACKNOWLEDGE &&
        !notified_mags.silent)
        transmit(upa_for(packet, notified_mags.status));
}

const struct counterpart against_notifying_lma = {
    .role = DEVICE_LMA, .alive = alive, .explain_silence = explain_lma_silence, .react = react};
