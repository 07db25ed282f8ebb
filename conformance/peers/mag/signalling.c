#include "conformance/peers/mag/mag.h"

#include <stdlib.h>

#include "conformance/peers/both/heartbeat.h"

enum {
    ETHERNET = 3,
    WIRELESS_LAN = 4,
    FIRST_SEQUENCE = 1000, /* cases that choose their own numbers keep clear of these */
    ATTEMPTS = 5,
};

static bool sequence_used[UINT16_MAX + 1];

struct packet *initial_update(const char *mag, const char *node_name)
{
    const struct node *subject = node(node_name);
    struct packet *update = packet_new(PORT_CORE, PACKET_SIGNAL, peer(mag), &device()->address);

    mh_start(&update->message, MH_BINDING_UPDATE);
    update->message.flags = MH_UPDATE_ACKNOWLEDGE | MH_UPDATE_HOME | MH_UPDATE_PROXY;
    update->message.lifetime = USUAL_LIFETIME;
    option(update, MH_OPTION_NODE_IDENTIFIER)->identifier =
        (struct mh_identifier){MH_IDENTIFIER_NAI, bytes_of_string(subject->identifier)};
    if (!has_feature("prefix-assignment"))
        naming(subject->prefixes.items, subject->prefixes.count, update);
    option(update, MH_OPTION_HOME_PREFIX);
    option(update, MH_OPTION_HANDOFF)->value = MH_HANDOFF_NEW_INTERFACE;
    option(update, MH_OPTION_TECHNOLOGY)->value = WIRELESS_LAN;
    option(update, MH_OPTION_LINK_LAYER)->bytes = link_address_bytes(&subject->link_layer);
    option(update, MH_OPTION_TIMESTAMP);
    return update;
}

struct packet *valid_update(void)
{
    return initial_update("mag1", "main");
}

struct packet *without(uint8_t option_type, struct packet *update)
{
    remove_option(update, option_type);
    return update;
}

struct packet *sent_by(const char *mag, struct packet *update)
{
    update->ip.source = *peer(mag);
    return update;
}

struct packet *indicating(enum mh_handoff handoff, struct packet *update)
{
    option(update, MH_OPTION_HANDOFF)->value = (uint8_t)handoff;
    return update;
}

struct packet *lasting(uint16_t lifetime, struct packet *update)
{
    update->message.lifetime = lifetime;
    return update;
}

struct packet *naming(const struct prefix *prefixes, size_t count, struct packet *update)
{
    remove_option(update, MH_OPTION_HOME_PREFIX);
    for (size_t i = 0; i < count; i++)
        mh_add(&update->message, MH_OPTION_HOME_PREFIX)->prefix = prefixes[i];
    return update;
}

struct packet *naming_no_prefix(struct packet *update)
{
    return naming(&(struct prefix){0}, 1, update);
}

struct packet *with_other_link_layer(struct packet *update)
{
    struct mh_option *identifier = option(update, MH_OPTION_LINK_LAYER);
    struct link_address *other = memory_copy(&node("main")->link_layer, sizeof(*other));

    /* One further on than the update's own, so that a third interface differs from the first. */
    if (identifier->bytes.size == sizeof(*other))
        memcpy(other, identifier->bytes.data, sizeof(*other));
    other->octets[4]++;
    identifier->bytes = link_address_bytes(other);
    return update;
}

struct packet *with_other_technology(struct packet *update)
{
    option(update, MH_OPTION_TECHNOLOGY)->value = ETHERNET;
    return update;
}

struct packet *on_other_interface(struct packet *update)
{
    return with_other_technology(with_other_link_layer(update));
}

const char *alternate_care_of_peer(void)
{
    return declared("peer", "care-of") ? "care-of" : "mag2";
}

const prefix_list *prefixes_kept_for(const char *node_name)
{
    if (!node(node_name)->prefixes.count)
        unsupported("the profile gives the node \"%s\" no prefixes", node_name);
    return &node(node_name)->prefixes;
}

struct prefix foreign_prefix(void)
{
    return (struct prefix){{.s6_addr = {0x20, 0x01, 0x0d, 0xb8, 0xde, 0xad, 0xde, 0xad}}, 64};
}

nanoseconds distant_time(int direction)
{
    /* A time to come draws nearer while the LMA takes its time. */
    nanoseconds distance = 2 * device()->timestamp_window + (direction > 0 ? patience() : 0);

    return clock_time_of_day() + direction * distance;
}

static struct packet *freshen(const struct packet *update)
{
    static uint16_t sequence = FIRST_SEQUENCE;
    static uint64_t last_timestamp;
    uint64_t now = mh_timestamp_from_time(clock_time_of_day());
    struct packet *copy = packet_copy(update);

    last_timestamp = now > last_timestamp ? now : last_timestamp + 1;
    copy->message.sequence = ++sequence;
    if (count_options(copy, MH_OPTION_TIMESTAMP))
        option(copy, MH_OPTION_TIMESTAMP)->timestamp = last_timestamp;
    return copy;
}

static struct packet *send_as_it_is(struct packet *update)
{
    sequence_used[update->message.sequence] = true;
    return transmit(update);
}

struct packet *send_update(const struct packet *update)
{
    return send_as_it_is(freshen(update));
}

/* Whatever is not plainly the answer to another update, so that a wrong echo fails one case. */
static bool answers(const struct packet *ack, const void *update)
{
    return ack->message.sequence == ((const struct packet *)update)->message.sequence ||
           !sequence_used[ack->message.sequence] ||
           ack->message.status == MH_STATUS_SEQUENCE_OUT_OF_WINDOW;
}

#define ANSWER_TO(update) \
    MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ACK, .test = answers, .argument = (update))

/* Whether a timestamp that was meant to be valid has been refused, and may have grown old first. */
static bool aged_on_the_way(const struct packet *sent, const struct packet *ack, nanoseconds made)
{
    const struct mh_option *stamp = mh_find(&sent->message, MH_OPTION_TIMESTAMP);
    nanoseconds window = device()->timestamp_window;

    return stamp && ack->message.status == MH_STATUS_TIMESTAMP_MISMATCH &&
           llabs(made - mh_timestamp_to_time(stamp->timestamp)) <= window &&
           ack->time - mh_timestamp_to_time(stamp->timestamp) > window;
}

static _Noreturn void give_up_on_timestamp(void)
{
    inconclusive("an exchange took so long that its timestamp left the validity window");
}

struct packet *exchange_expecting(const struct packet *update, const char *what)
{
    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
        nanoseconds made = clock_time_of_day();
        const struct packet *sent = send_update(update);
        struct packet *ack = expect_packet(ANSWER_TO(sent), what);

        if (!aged_on_the_way(sent, ack, made))
            return ack;
    }
    give_up_on_timestamp();
}

struct packet *exchange(const struct packet *update)
{
    return exchange_expecting(update, "an acknowledgement");
}

static struct packet *exchange_once(struct packet *update, nanoseconds made)
{
    const struct packet *sent = send_as_it_is(update);
    struct packet *ack = expect_packet(ANSWER_TO(sent), "an acknowledgement");

    if (aged_on_the_way(sent, ack, made))
        give_up_on_timestamp();
    return ack;
}

struct packet *exchange_stamped(const struct packet *update, nanoseconds time_of_day)
{
    struct packet *copy = freshen(update);

    option(copy, MH_OPTION_TIMESTAMP)->timestamp = mh_timestamp_from_time(time_of_day);
    return exchange_once(copy, clock_time_of_day());
}

struct packet *exchange_numbered(const struct packet *update, uint16_t sequence)
{
    nanoseconds made = clock_time_of_day();
    struct packet *copy = freshen(update);

    copy->message.sequence = sequence;
    return exchange_once(copy, made);
}

static bool answers_probe(const struct packet *ack, const void *first)
{
    const struct packet *probe = first;
    const struct mh_option *identifier = mh_find(&ack->message, MH_OPTION_NODE_IDENTIFIER);

    if (identifier && !is_about_witness(ack))
        return false;
    return answers(ack, probe) || mh_sequence_after(ack->message.sequence, probe->message.sequence);
}

/* The probe is repeated, since a case may have filled the LMA's queue. */
static bool lma_answers(nanoseconds duration)
{
    const struct packet *probe = initial_update("mag1", "witness"), *first = send_update(probe);
    const struct match *answer = MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ACK,
                                       .test = answers_probe, .argument = first);

    if (await(answer, duration / 2))
        return true;
    send_update(probe);
    return await(answer, duration / 2);
}

/* The second round gives time to an answer that had to wait for address resolution. */
void let_lma_catch_up(void)
{
    for (int round = 0; round < 2; round++)
        if (!lma_answers(2 * patience()))
            inconclusive("the LMA does not answer the valid update that should prove its silence");
    settle();
}

void expect_ignored(const struct packet *update)
{
    const struct packet *sent = send_update(update);

    let_lma_catch_up();
    expect_none(ANSWER_TO(sent), "acknowledgement");
}

static void expect_of_status(const struct packet *ack, bool holds, const char *expected)
{
    expect_that(ack, holds, expected, "status %s", mh_status_text(ack->message.status).string);
}

void expect_status(const struct packet *ack, uint8_t status)
{
    expect_of_status(ack, ack->message.status == status,
                     text_format("status %s", mh_status_text(status).string).string);
}

const struct packet *expect_accepted(const struct packet *ack)
{
    expect_of_status(ack, mh_status_accepts(ack->message.status), "an acceptance");
    return ack;
}

const struct packet *expect_refused(const struct packet *ack)
{
    expect_of_status(ack, !mh_status_accepts(ack->message.status), "a refusal");
    return ack;
}

void expect_echo(const struct packet *ack, const struct packet *update, uint8_t option_type)
{
    expect_same_option(ack, mh_find(&update->message, option_type));
}

static void check_profile(void)
{
    if (has_feature("prefix-assignment"))
        return;
    if (!node("main")->prefixes.count || !node("witness")->prefixes.count)
        inconclusive(
            "without \"prefix-assignment\", the nodes \"main\" and \"witness\" need prefixes");
    if (has_feature("multihoming"))
        inconclusive("the feature \"multihoming\" needs \"prefix-assignment\"");
}

static void react(struct packet *packet)
{
    heartbeat_react(packet);
}

const struct counterpart against_lma = {
    .role = DEVICE_LMA, .prepare = check_profile, .alive = lma_answers, .react = react};
