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

/* Whatever does not plainly repeat one that the case has, so that a wrong D flag fails one case. */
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
        inconclusive("the command \"notify\" has brought no notification");
    return last;
}

struct packet *unanswered_upn(void)
{
    notified_mags.silent = true;

    struct packet *upn = upn_for("update");

    if (!(upn->message.flags & MH_UPN_ACKNOWLEDGE))
        unsupported("the LMA asks for no acknowledgement of the reason \"PBU\"");
    return upn;
}

/* RFC 7077 6.2, RFC 7864 4.3 */
struct packet *upa_for(const struct packet *upn, uint8_t status)
{
    struct packet *ack =
        packet_new(PORT_CORE, PACKET_SIGNAL, &upn->ip.destination, &upn->ip.source);

    mh_start(&ack->message, MH_NOTIFICATION_ACK);
    ack->message.sequence = upn->message.sequence;
    ack->message.status = status;
    if (!mh_copy(&ack->message, &upn->message, MH_OPTION_NODE_IDENTIFIER))
        mh_copy(&ack->message, &upn->message, MH_OPTION_GROUP_IDENTIFIER);
    if (is_fmi(upn) && status == MH_UPA_SUCCESS)
        MH_EACH_OPTION(prefix, &upn->message, MH_OPTION_HOME_PREFIX)
            *mh_add(&ack->message, MH_OPTION_HOME_PREFIX) = *prefix;
    return ack;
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

/* With a new tag, so that a straggler cannot be taken for it. */
static struct packet *another(const struct packet *data)
{
    struct packet *copy = packet_copy(data);

    copy->tag = packet_new(PORT_CORE, PACKET_DATA, &in6addr_any, &in6addr_any)->tag;
    return copy;
}

void expect_carried_by_then(const char *mag, const struct packet *data, nanoseconds end)
{
    while (clock_time_of_day() < end) {
        uint32_t tag = transmit(another(data))->tag;

        if (await(MATCH(.kind = PACKET_DATA, .tag = tag, .to = peer(mag)), RETRY_INTERVAL))
            return;
    }
    expect_in_tunnel_to(mag, forwarded_by_lma(another(data)));
}

void expect_carried_by(const char *mag, const struct packet *data)
{
    let_lma_catch_up();
    expect_carried_by_then(mag, data, clock_time_of_day() + patience() / 10);
}

static void prepare(void)
{
    against_lma.prepare();
}

static bool alive(nanoseconds duration)
{
    return against_lma.alive(duration);
}

static void react(struct packet *packet)
{
    if (is_upn_from_lma(packet) && packet->message.flags & MH_UPN_ACKNOWLEDGE &&
        !notified_mags.silent)
        transmit(upa_for(packet, notified_mags.status));
}

const struct counterpart against_notifying_lma = {
    .role = DEVICE_LMA, .prepare = prepare, .alive = alive, .react = react};
