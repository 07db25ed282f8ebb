/* The runner as the initiator and as the responder of a revocation. */
#include "conformance/peers/both/revocation.h"

#include "conformance/runner/signing.h"
#include <stdlib.h>

#include "conformance/runner/device.h"

enum {
    FIRST_SEQUENCE = 0x1000,
    FIRST_PROBE_SEQUENCE = 0x7000,
};

static uint16_t last_sequence = FIRST_SEQUENCE, last_probe_sequence = FIRST_PROBE_SEQUENCE;
static const struct packet *commanded; /* the BRI that the last command caused */
static nanoseconds command_time;

static bool is_revocation(const struct packet *packet, enum mh_revocation_type type)
{
    return packet->kind == PACKET_SIGNAL && packet->message.type == MH_REVOCATION &&
           packet->message.revocation_type == type;
}

static bool has_probe_sequence(const struct packet *packet)
{
    return packet->message.sequence > FIRST_PROBE_SEQUENCE &&
           packet->message.sequence <= last_probe_sequence;
}

static bool is_revocation_probe(const struct packet *packet)
{
    return !packet->from_device && is_revocation(packet, MH_REVOCATION_INDICATION) &&
           has_probe_sequence(packet);
}

bool is_bri_to_device(const struct packet *packet)
{
    return !packet->from_device && is_revocation(packet, MH_REVOCATION_INDICATION) &&
           !has_probe_sequence(packet);
}

bool is_bri_from_device(const struct packet *packet)
{
    return packet->from_device && is_revocation(packet, MH_REVOCATION_INDICATION);
}

bool is_bra_from_device(const struct packet *packet)
{
    return packet->from_device && is_revocation(packet, MH_REVOCATION_ACK) &&
           !has_probe_sequence(packet);
}

struct packet *bri_for(const char *identifier)
{
    const char *sender = device()->role == DEVICE_LMA ? "mag1" : "lma";
    struct packet *bri = packet_new(PORT_CORE, PACKET_SIGNAL, peer(sender), &device()->address);

    mh_start(&bri->message, MH_REVOCATION);
    bri->message.revocation_type = MH_REVOCATION_INDICATION;
    bri->message.flags = MH_REVOCATION_PROXY;
    if (identifier)
        option(bri, MH_OPTION_NODE_IDENTIFIER)->identifier = (struct mh_identifier){
            MH_IDENTIFIER_NAI, bytes_of_string(memory_copy(identifier, strlen(identifier) + 1))};
    return triggered_by(MH_TRIGGER_ADMINISTRATIVE, bri);
}

struct packet *global_revocation(enum mh_trigger trigger, const char *identifier)
{
    struct packet *bri = triggered_by(trigger, bri_for(identifier));

    bri->message.flags |= MH_REVOCATION_GLOBAL;
    return bri;
}

struct packet *per_peer_revocation(void)
{
    if (device()->role == DEVICE_MAG)
        return global_revocation(MH_TRIGGER_PEER_POLICY, NULL);
    if (!device()->mag_identifier)
        unsupported("the profile has no \"mag-identifier\"");
    return global_revocation(MH_TRIGGER_PEER_POLICY, device()->mag_identifier);
}

struct packet *triggered_by(uint8_t trigger, struct packet *bri)
{
    bri->message.status = trigger;
    return bri;
}

struct packet *without_proxy_flag(struct packet *bri)
{
    bri->message.flags &= ~MH_REVOCATION_PROXY;
    return bri;
}

struct packet *send_bri(const struct packet *bri)
{
    struct packet *copy = packet_copy(bri);

    copy->message.sequence = ++last_sequence;
    return transmit(copy);
}

/* Matches any BRA but another BRI's, so that a wrong sequence number fails one case only. */
static bool answers(const struct packet *bra, const void *bri)
{
    uint16_t sequence = bra->message.sequence;
    bool used = (sequence > FIRST_SEQUENCE && sequence <= last_sequence) || has_probe_sequence(bra);

    return is_revocation(bra, MH_REVOCATION_ACK) &&
           (!used || sequence == ((const struct packet *)bri)->message.sequence);
}

#define ANSWER_TO(bri) MATCH(.test = answers, .argument = (bri))

struct packet *expect_bra(const struct packet *sent)
{
    return expect_packet(ANSWER_TO(sent), "a BRA");
}

struct packet *ask_to_revoke(const struct packet *bri)
{
    return expect_bra(send_bri(bri));
}

/* The second round gives time to an answer that had to wait for address resolution. */
void let_responder_catch_up(void)
{
    for (int round = 0; round < 2; round++) {
        struct packet *probe = bri_for("probe@example.net");

        probe->message.sequence = ++last_probe_sequence;
        if (!await(ANSWER_TO(transmit(probe)), 2 * patience()))
            inconclusive("the device does not answer the BRI that should prove its silence");
    }
    settle();
}

static void expect_of_status(const struct packet *bra, bool holds, const char *expected)
{
    expect_that(bra, holds, expected, "status %s",
                mh_revocation_status_text(bra->message.status).string);
}

static void require_trigger_support(const struct packet *bra)
{
    if (bra->message.status == MH_BRA_TRIGGER_UNSUPPORTED && !has_feature("revocation-triggers"))
        unsupported("the device says in frame %u that it lacks the trigger", bra->frame);
}

void expect_revocation_status(const struct packet *bra, uint8_t status)
{
    if (status != MH_BRA_TRIGGER_UNSUPPORTED)
        require_trigger_support(bra);
    expect_of_status(bra, bra->message.status == status,
                     text_format("status %s", mh_revocation_status_text(status).string).string);
}

void expect_revocation_accepted(const struct packet *bra)
{
    require_trigger_support(bra);
    expect_of_status(bra, mh_status_accepts(bra->message.status), "an acceptance");
}

void expect_revocation_refused(const struct packet *bra)
{
    expect_of_status(bra, !mh_status_accepts(bra->message.status), "a refusal");
}

void expect_revocation_ignored(const struct packet *bri)
{
    const struct packet *sent = send_bri(bri);

    let_responder_catch_up();
    expect_none(ANSWER_TO(sent), "BRA");
}

void expect_revocation_not_accepted(const struct packet *bri)
{
    const struct packet *sent = send_bri(bri);

    let_responder_catch_up();

    const struct packet *bra = await(ANSWER_TO(sent), 0);

    if (bra)
        expect_revocation_refused(bra);
}

void expect_bri_accepted_like(const struct packet *plain, const struct packet *bri)
{
    const struct packet *bra = await(ANSWER_TO(send_bri(bri)), patience());

    if (bra && mh_status_accepts(bra->message.status))
        return;
    presume();
    expect_revocation_accepted(ask_to_revoke(plain));
    judge();
    unmet(bra, "an acceptance, as for the plain BRI", bra ? packet_label(bra).string : "no BRA");
}

void expect_revocation_flag(const struct packet *packet, uint16_t flag)
{
    expect_that(packet, packet->message.flags & flag,
                flag == MH_REVOCATION_PROXY    ? "the P flag"
                : flag == MH_REVOCATION_GLOBAL ? "the G flag"
                                               : "the V flag",
                "the flags 0x%04x", packet->message.flags);
}

static bool is_bri_other_than(const struct packet *packet, const void *earlier)
{
    return is_bri_from_device(packet) && !(earlier && signing_same_message(packet, earlier));
}

const struct match *bris_from_device(void)
{
    static const struct match any = {.test = is_bri_other_than};

    return &any;
}

static void start_command(const char *name, const char *value)
{
    const struct {
        const char *name, *line, *variable;
    } commands[] = {
        {"revoke", device()->revoke, "PMIP_NODE"},
        {"revoke-prefix", device()->revoke_prefix, "PMIP_PREFIX"},
        {"revoke-peer", device()->revoke_peer, NULL},
        {"revoke-realm", device()->revoke_realm, "PMIP_REALM"},
        {"revoke-ipv4", device()->revoke_ipv4, "PMIP_ADDRESS"},
    };

    setenv("PMIP_NODE", node("main")->identifier, 1);
    for (size_t i = 0; i < ARRAY_LENGTH(commands); i++) {
        if (strcmp(commands[i].name, name) != 0 || !commands[i].line)
            continue;
        if (commands[i].variable)
            setenv(commands[i].variable, value, 1);
        device_start_trigger(commands[i].line);
        return;
    }
    unsupported("the profile has no \"%s\" command", name);
}

/* Retransmissions may be read together with the first BRI, and must not escape the selftest. */
const struct packet *command_revocation(const char *command, const char *value)
{
    command_time = clock_time_of_day();
    start_command(command, value);
    presume_but_distort();
    commanded = await(MATCH(.test = is_bri_other_than, .argument = commanded), 2 * patience());
    return commanded;
}

const struct packet *make_device_revoke(const char *command, const char *value)
{
    const struct packet *bri = command_revocation(command, value);

    expect_that(bri, bri != NULL, "a BRI after the profile's command", "none");
    return bri;
}

const struct packet *make_device_revoke_main(void)
{
    bind_main();
    return device()->role == DEVICE_LMA ? make_device_revoke("revoke", node("main")->identifier)
                                        : make_device_revoke("revoke-peer", NULL);
}

nanoseconds revocation_began(void)
{
    return command_time;
}

nanoseconds revocation_wait(unsigned number)
{
    nanoseconds doubled = device()->bri_timeout << (number - 1);

    return doubled < device()->max_bri_timeout ? doubled : device()->max_bri_timeout;
}

struct packet *bra_for(const struct packet *bri, uint8_t status)
{
    struct packet *bra =
        packet_new(PORT_CORE, PACKET_SIGNAL, &bri->ip.destination, &bri->ip.source);

    mh_start(&bra->message, MH_REVOCATION);
    bra->message.revocation_type = MH_REVOCATION_ACK;
    bra->message.status = status;
    bra->message.sequence = bri->message.sequence;
    bra->message.flags = bri->message.flags;
    return bra;
}

const struct packet *retransmission_despite(struct packet *bra)
{
    if (!device()->bri_retries)
        unsupported("the device does not retransmit a BRI");
    transmit(bra);
    let_responder_catch_up();
    disregard(bris_from_device()); /* they may have crossed the BRA */

    const struct packet *repeated = await(bris_from_device(), 2 * revocation_wait(1));

    if (repeated)
        return repeated;
    let_responder_catch_up();
    return await(bris_from_device(), 0);
}

void expect_answer_ends_retransmission(const struct packet *bri, struct packet *bra)
{
    const struct packet *repeated = retransmission_despite(bra);

    judge();
    if (repeated)
        unmet(repeated, text_format("no BRI after the answer to frame %u", bri->frame).string,
              packet_label(repeated).string);
}

void omit_proxy_flag(struct packet *packet)
{
    if (is_bri_from_device(packet) || is_bra_from_device(packet))
        without_proxy_flag(packet);
}

void never_repeat_bri(struct packet *packet)
{
    static unsigned seen;

    if (is_bri_from_device(packet) && seen++)
        shim_drop();
}

void lose_witness(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA && mobile_of(packet) == witness_mobile())
        shim_drop();
}

void obey_any_revocation(struct packet *packet)
{
    if (is_bri_to_device(packet))
        shim_forge(bra_for(packet, MH_BRA_SUCCESS));
}

void find_no_binding(struct packet *packet)
{
    if (is_bra_from_device(packet))
        packet->message.status = MH_BRA_NO_BINDING;
}

void keep_main_binding(struct packet *packet)
{
    if (device()->role == DEVICE_MAG)
        mag_forwards_anyway(packet);
    else
        claim_binding(packet);
}

void lose_main_binding(struct packet *packet)
{
    if (device()->role == DEVICE_LMA)
        deny_binding(packet);
    else if (packet->from_device && packet->kind == PACKET_DATA &&
             mobile_of(packet) == main_mobile())
        shim_drop();
}

void repeat_answered_bri(struct packet *packet)
{
    if (is_revocation_probe(packet))
        shim_forge(packet_copy(commanded));
}
