#include "conformance/peers/mag/mag.h"

#include <stdlib.h>

#include "conformance/peers/both/heartbeat.h"

enum {
    WIRELESS_LAN = 4,
    TECHNOLOGIES = 5,      /* RFC 5213 8.5 defines 1 to 5 */
    FIRST_SEQUENCE = 1000, /* cases that choose their own numbers keep clear of these */
    ATTEMPTS = 5,
};

/* A second, and a margin for PBUs that the network brings closer together. */
#define RATE_INTERVAL (1020 * MILLISECOND)

static bool sequence_used[UINT16_MAX + 1];
static const struct packet **sent_pbus;
static size_t sent_count;

struct pbu_values {
    uint16_t lifetime;
    uint8_t technology, other_technology;
    size_t link_layer_size;
};

static const struct pbu_values *values_of_case(void)
{
    static const size_t sizes[] = {6, 8, 20, 6}; /* IEEE 802, EUI-64 and InfiniBand */
    static struct pbu_values values;

    if (!values.lifetime) {
        values.lifetime = (uint16_t)varied(USUAL_LIFETIME, UINT16_MAX);
        values.technology = (uint8_t)varied(1, TECHNOLOGIES);
        values.other_technology =
            (uint8_t)((values.technology + varied(0, TECHNOLOGIES - 2)) % TECHNOLOGIES + 1);
        values.link_layer_size = sizes[varied(0, ARRAY_LENGTH(sizes) - 1)];
    }
    return &values;
}

/* The address, repeated until it has the size. */
static struct bytes link_layer_identifier(const struct link_address *address, size_t size)
{
    uint8_t *octets = memory_new(size);

    for (size_t i = 0; i < size; i++)
        octets[i] = address->octets[i % sizeof(address->octets)];
    return (struct bytes){octets, size};
}

struct packet *initial_pbu(const char *mag, const char *node_name)
{
    static const struct pbu_values plain = {USUAL_LIFETIME, WIRELESS_LAN,
                                            .link_layer_size = sizeof(struct link_address)};
    const struct node *subject = node(node_name);
    const struct pbu_values *values = subject == node("witness") ? &plain : values_of_case();
    struct packet *pbu = packet_new(PORT_CORE, PACKET_SIGNAL, peer(mag), &device()->address);

    mh_start(&pbu->message, MH_BINDING_UPDATE);
    pbu->message.flags = MH_UPDATE_ACKNOWLEDGE | MH_UPDATE_HOME | MH_UPDATE_PROXY;
    pbu->message.lifetime = values->lifetime;
    option(pbu, MH_OPTION_NODE_IDENTIFIER)->identifier =
        (struct mh_identifier){MH_IDENTIFIER_NAI, bytes_of_string(subject->identifier)};
    if (!has_feature("prefix-assignment"))
        naming(subject->prefixes.items, subject->prefixes.count, pbu);
    option(pbu, MH_OPTION_HOME_PREFIX);
    option(pbu, MH_OPTION_HANDOFF)->value = MH_HANDOFF_NEW_INTERFACE;
    option(pbu, MH_OPTION_TECHNOLOGY)->value = values->technology;
    option(pbu, MH_OPTION_LINK_LAYER)->bytes =
        link_layer_identifier(&subject->link_layer, values->link_layer_size);
    option(pbu, MH_OPTION_TIMESTAMP);
    return pbu;
}

struct packet *valid_pbu(void)
{
    return initial_pbu("mag1", "main");
}

struct packet *without(uint8_t option_type, struct packet *pbu)
{
    remove_option(pbu, option_type);
    return pbu;
}

struct packet *sent_by(const char *mag, struct packet *pbu)
{
    pbu->ip.source = *peer(mag);
    return pbu;
}

struct packet *indicating(enum mh_handoff handoff, struct packet *pbu)
{
    option(pbu, MH_OPTION_HANDOFF)->value = (uint8_t)handoff;
    return pbu;
}

struct packet *lasting(uint16_t lifetime, struct packet *pbu)
{
    pbu->message.lifetime = lifetime;
    return pbu;
}

struct packet *naming(const struct prefix *prefixes, size_t count, struct packet *pbu)
{
    remove_option(pbu, MH_OPTION_HOME_PREFIX);
    for (size_t i = 0; i < count; i++)
        mh_add(&pbu->message, MH_OPTION_HOME_PREFIX)->prefix = prefixes[i];
    return pbu;
}

struct packet *naming_no_prefix(struct packet *pbu)
{
    return naming(&(struct prefix){0}, 1, pbu);
}

struct packet *with_other_link_layer(struct packet *pbu)
{
    struct bytes *identifier = &option(pbu, MH_OPTION_LINK_LAYER)->bytes;

    if (identifier->size < sizeof(struct link_address))
        *identifier = link_address_bytes(&node("main")->link_layer);

    uint8_t *other = memory_copy(identifier->data, identifier->size);

    /* One further on than the PBU's own, so that a third interface differs from the first. */
    other[4]++;
    identifier->data = other;
    return pbu;
}

struct packet *with_other_technology(struct packet *pbu)
{
    option(pbu, MH_OPTION_TECHNOLOGY)->value = values_of_case()->other_technology;
    return pbu;
}

struct packet *on_other_interface(struct packet *pbu)
{
    return with_other_technology(with_other_link_layer(pbu));
}

struct packet *with_link_layer_size(size_t size, struct packet *pbu)
{
    if (!size)
        return without(MH_OPTION_LINK_LAYER, pbu);
    option(pbu, MH_OPTION_LINK_LAYER)->bytes =
        link_layer_identifier(&node("main")->link_layer, size);
    return pbu;
}

struct packet *with_last_octet_changed(struct packet *pbu)
{
    struct bytes *identifier = &option(pbu, MH_OPTION_LINK_LAYER)->bytes;
    uint8_t *other = memory_copy(identifier->data, identifier->size);

    other[identifier->size - 1] ^= 0x80;
    identifier->data = other;
    return pbu;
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
    /* A future timestamp must still be outside the window when a slow LMA reads it. */
    nanoseconds distance = device()->timestamp_window * 3 / 2 + (direction > 0 ? patience() : 0);

    return clock_time_of_day() + direction * distance;
}

static bool has_same_mag_and_node(const struct packet *pbu, const struct packet *other)
{
    const struct mh_option *name = mh_find(&pbu->message, MH_OPTION_NODE_IDENTIFIER);
    const struct mh_option *other_name = mh_find(&other->message, MH_OPTION_NODE_IDENTIFIER);

    return address_equal(&pbu->ip.source, &other->ip.source) &&
           (name && other_name ? mh_option_equal(name, other_name) : name == other_name);
}

/* RFC 5213 6.9.4 */
void wait_for_rate_limit(const struct packet *pbu, unsigned count)
{
    for (size_t i = sent_count; i-- > 0;)
        if (has_same_mag_and_node(pbu, sent_pbus[i]) && ++count > device()->max_update_rate) {
            wait_until_time(sent_pbus[i]->time + RATE_INTERVAL);
            return;
        }
}

/* Waits for the rate limit, and returns a copy with a fresh sequence number and timestamp. */
static struct packet *freshen(const struct packet *pbu)
{
    wait_for_rate_limit(pbu, 1);

    static uint16_t sequence = FIRST_SEQUENCE;
    static uint64_t last_timestamp;
    uint64_t now = mh_timestamp_from_time(clock_time_of_day());
    struct packet *copy = packet_copy(pbu);

    last_timestamp = now > last_timestamp ? now : last_timestamp + 1;
    copy->message.sequence = ++sequence;
    if (count_options(copy, MH_OPTION_TIMESTAMP))
        option(copy, MH_OPTION_TIMESTAMP)->timestamp = last_timestamp;
    return copy;
}

static struct packet *send_as_it_is(struct packet *pbu)
{
    sequence_used[pbu->message.sequence] = true;
    pbu = transmit(pbu);
    sent_pbus = memory_resize(sent_pbus, sent_count + 1, sizeof(void *));
    sent_pbus[sent_count++] = pbu;
    return pbu;
}

struct packet *send_pbu(const struct packet *pbu)
{
    return send_as_it_is(freshen(pbu));
}

struct packet *resend_pbu(const struct packet *pbu)
{
    wait_for_rate_limit(pbu, 1);
    return send_as_it_is(packet_copy(pbu));
}

bool has_sequence_of(const struct packet *response, const void *request)
{
    return response->message.sequence == ((const struct packet *)request)->message.sequence;
}

/* Matches any PBA but another PBU's, so that a wrong sequence number fails one case only. */
static bool answers(const struct packet *pba, const void *pbu)
{
    return has_sequence_of(pba, pbu) || !sequence_used[pba->message.sequence] ||
           pba->message.status == MH_STATUS_SEQUENCE_OUT_OF_WINDOW;
}

#define ANSWER_TO(pbu) \
    MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ACK, .test = answers, .argument = (pbu))

/*
 * Whether a timestamp that was meant to be valid has been refused, and may have grown old first.
 * The LMA's clock may be a quarter of the window ahead of ours.
 */
static bool aged_on_the_way(const struct packet *sent, const struct packet *pba, nanoseconds made)
{
    const struct mh_option *stamp = mh_find(&sent->message, MH_OPTION_TIMESTAMP);
    nanoseconds window = device()->timestamp_window;

    return stamp && pba->message.status == MH_STATUS_TIMESTAMP_MISMATCH &&
           llabs(made - mh_timestamp_to_time(stamp->timestamp)) <= window &&
           pba->time - mh_timestamp_to_time(stamp->timestamp) > window * 3 / 4;
}

static _Noreturn void give_up_on_timestamp(void)
{
    inconclusive("an exchange took so long that its timestamp left the validity window");
}

struct packet *exchange_expecting(const struct packet *pbu, const char *what)
{
    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
        wait_for_rate_limit(pbu, 1);

        nanoseconds made = clock_time_of_day();
        const struct packet *sent = send_pbu(pbu);
        struct packet *pba = expect_packet(ANSWER_TO(sent), what);

        if (!aged_on_the_way(sent, pba, made))
            return pba;
    }
    give_up_on_timestamp();
}

struct packet *exchange(const struct packet *pbu)
{
    return exchange_expecting(pbu, "a PBA");
}

static struct packet *exchange_once(struct packet *pbu, nanoseconds made)
{
    const struct packet *sent = send_as_it_is(pbu);
    struct packet *pba = expect_packet(ANSWER_TO(sent), "a PBA");

    if (aged_on_the_way(sent, pba, made))
        give_up_on_timestamp();
    return pba;
}

struct packet *exchange_stamped(const struct packet *pbu, nanoseconds time_of_day)
{
    nanoseconds made = clock_time_of_day();
    struct packet *copy = freshen(pbu);

    option(copy, MH_OPTION_TIMESTAMP)->timestamp = mh_timestamp_from_time(time_of_day);
    return exchange_once(copy, made);
}

struct packet *exchange_numbered(const struct packet *pbu, uint16_t sequence)
{
    wait_for_rate_limit(pbu, 1);

    nanoseconds made = clock_time_of_day();
    struct packet *copy = freshen(pbu);

    copy->message.sequence = sequence;
    return exchange_once(copy, made);
}

static bool answers_probe(const struct packet *pba, const void *first)
{
    const struct packet *probe = first;
    const struct mh_option *identifier = mh_find(&pba->message, MH_OPTION_NODE_IDENTIFIER);

    if (identifier && !is_about_witness(pba))
        return false;
    return answers(pba, probe) || mh_sequence_after(pba->message.sequence, probe->message.sequence);
}

/* The probe is repeated, since a case may have filled the LMA's queue. */
static bool lma_answers(nanoseconds duration)
{
    const struct packet *probe = initial_pbu("mag1", "witness"), *first = send_pbu(probe);
    const struct match *answer = MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ACK,
                                       .test = answers_probe, .argument = first);

    if (await(answer, duration / 2))
        return true;
    send_pbu(probe);
    return await(answer, duration / 2);
}

/* The second round gives time to an answer that had to wait for address resolution. */
void let_lma_catch_up(void)
{
    for (int round = 0; round < 2; round++)
        if (!lma_answers(2 * patience()))
            inconclusive("the LMA does not answer the valid PBU that should prove its silence");
    settle();
}

void expect_ignored(const struct packet *pbu)
{
    const struct packet *sent = send_pbu(pbu);

    let_lma_catch_up();
    expect_none(ANSWER_TO(sent), "PBA");
}

static bool accepts(const struct packet *pba, const void *pbu)
{
    return mh_status_accepts(pba->message.status) && !is_about_witness(pba) &&
           pba->message.sequence == ((const struct packet *)pbu)->message.sequence;
}

void expect_not_accepted(const struct packet *sent)
{
    let_lma_catch_up();
    expect_none(
        MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ACK, .test = accepts, .argument = sent),
        "acceptance");
}

bool refuses_timestamp(const struct packet *pba)
{
    return pba->message.status == MH_STATUS_TIMESTAMP_MISMATCH ||
           pba->message.status == MH_STATUS_TIMESTAMP_LOWER;
}

static void expect_of_status(const struct packet *pba, bool holds, const char *expected)
{
    expect_that(pba, holds, expected, "status %s", mh_status_text(pba->message.status).string);
}

void expect_status(const struct packet *pba, uint8_t status)
{
    expect_of_status(pba, pba->message.status == status,
                     text_format("status %s", mh_status_text(status).string).string);
}

const struct packet *expect_accepted(const struct packet *pba)
{
    expect_of_status(pba, mh_status_accepts(pba->message.status), "an acceptance");
    return pba;
}

const struct packet *expect_refused(const struct packet *pba)
{
    expect_of_status(pba, !mh_status_accepts(pba->message.status), "a refusal");
    return pba;
}

void expect_echo(const struct packet *pba, const struct packet *pbu, uint8_t option_type)
{
    expect_same_option(pba, mh_find(&pbu->message, option_type));
}

/* A response or a Binding Error to a heartbeat shows that the LMA reads and sends signalling. */
void explain_lma_silence(void)
{
    const struct match *any_signal = MATCH(.kind = PACKET_SIGNAL, .to = peer("mag1"));
    struct packet *request = packet_new(PORT_CORE, PACKET_SIGNAL, peer("mag1"), &device()->address);

    mh_start(&request->message, MH_HEARTBEAT);
    transmit(request);
    if (!await(any_signal, patience()))
        return;
    rely_on("rfc5213/5/home-agent");
    exchange(initial_pbu("mag1", "witness"));
    rely_on(NULL);
}

static void react(struct packet *packet)
{
    heartbeat_react(packet);
}

const struct counterpart against_lma = {.role = DEVICE_LMA,
                                        .alive = lma_answers,
                                        .explain_silence = explain_lma_silence,
                                        .react = react};
