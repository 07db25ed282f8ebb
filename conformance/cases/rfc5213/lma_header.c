/* RFC 6275 9.2 and 9.3.3, by way of RFC 5213 5.3.1 step 2: faults in the Mobility Header. */
#include <netinet/icmp6.h>

#include "conformance/peers/mag/mag.h"

enum {
    UNASSIGNED_TYPE = 200,
    BURST = 200,
    ATTEMPTS = 5,
    SEQUENCE_LEAP = 1000,
    ERROR_RESERVED_OFFSET = 7,
};

#define BINDING_ERROR MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ERROR)
#define PARAMETER_PROBLEM MATCH(.kind = PACKET_ICMP, .type = ICMP6_PARAM_PROB, .to = peer("mag1"))

static struct packet *flawed(struct flaws flaws)
{
    struct packet *pbu = valid_pbu();

    pbu->flaws = flaws;
    return pbu;
}

static struct packet *with_wrong_protocol(void)
{
    return flawed((struct flaws){.payload_protocol = IPPROTO_TCP});
}

static struct packet *cut_short(void)
{
    return flawed((struct flaws){.size = 8});
}

CASE(bad_checksum, "rfc6275/9.2/lma-bad-checksum", "A PBU with a wrong checksum is ignored",
     &against_lma, {{"rfc6275/9.2/bad-checksum", answer_anyway}})
{
    judge();
    expect_ignored(flawed((struct flaws){.checksum = true}));
    expect_none(BINDING_ERROR, "Binding Error");
    expect_none(PARAMETER_PROBLEM, "Parameter Problem");
}

CASE(payload_protocol, "rfc6275/9.2/lma-payload-protocol",
     "A PBU whose payload protocol is not 59 is dropped", &against_lma,
     {{"rfc6275/9.2/payload-protocol", answer_anyway}})
{
    judge();
    expect_ignored(with_wrong_protocol());
}

CASE(short_header, "rfc6275/9.2/lma-short-header", "A PBU too short for its type is dropped",
     &against_lma, {{"rfc6275/9.2/short-header", answer_anyway}})
{
    judge();
    expect_ignored(cut_short());
}

static bool repair_header(struct packet *pbu)
{
    bool was_flawed = pbu->flaws.checksum || pbu->flaws.payload_protocol;

    pbu->flaws = (struct flaws){0};
    return was_flawed;
}

static void act_in_silence(struct packet *packet)
{
    feign_refusal(packet, MH_STATUS_ACCEPTED, repair_header);
}

CASE(no_effect, "rfc5213/5.3.1/header-checks",
     "A PBU with a faulty Mobility Header neither moves nor ends a session", &against_lma,
     {{"rfc5213/5.3.1/header-checks", act_in_silence}})
{
    static const struct flaws flaws[] = {{.checksum = true}, {.payload_protocol = IPPROTO_TCP}};
    const struct session *session = establish(valid_pbu());
    struct packet *deregistration = deregistration_of(session);
    struct packet *handover = handoff_of(session, MH_HANDOFF_SAME_INTERFACE);

    note_tunnel(session);
    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(flaws); i++) {
        deregistration->flaws = handover->flaws = flaws[i];
        send_pbu(deregistration);
        send_pbu(handover);
    }
    let_lma_catch_up();
    expect_tunnel_kept();
    expect_unmoved(session);
}

/* The LMA limits the rate of its errors, so what provokes one is repeated if none comes. */
static const struct packet *error_for(struct packet *(*send)(const struct packet *message),
                                      const struct packet *message, const struct match *error,
                                      const char *what)
{
    for (int attempt = 1; attempt < ATTEMPTS; attempt++) {
        send(message);

        const struct packet *answer = await(error, patience() / ATTEMPTS);

        if (answer)
            return answer;
    }
    send(message);
    return expect_packet(error, what);
}

static void expect_problem_at(const struct packet *pbu, size_t offset)
{
    judge();

    const struct packet *problem =
        error_for(send_pbu, pbu, PARAMETER_PROBLEM, "a Parameter Problem");

    expect_number(problem, "code", problem->icmp.code, ICMP6_PARAMPROB_HEADER);
    expect_number(problem, "pointer", problem->icmp.parameter, IPV6_HEADER_SIZE + offset);
}

static void point_from_mobility_header(struct packet *packet)
{
    if (is_icmp_from_lma(packet, ICMP6_PARAM_PROB))
        packet->icmp.parameter -= IPV6_HEADER_SIZE;
}

CASE(payload_protocol_error, "rfc6275/9.2/lma-payload-protocol-error",
     "A Parameter Problem points at a wrong payload protocol", &against_lma,
     {{"rfc6275/9.2/payload-protocol-error", point_from_mobility_header}})
{
    expect_problem_at(with_wrong_protocol(), MH_PAYLOAD_PROTOCOL_OFFSET);
}

CASE(short_header_error, "rfc6275/9.2/lma-short-header-error",
     "A Parameter Problem points at a length that is too small", &against_lma,
     {{"rfc6275/9.2/short-header-error", point_from_mobility_header}})
{
    expect_problem_at(cut_short(), MH_LENGTH_OFFSET);
}

static struct packet *of_unknown_type(const struct in6_addr *source)
{
    struct packet *packet = packet_new(PORT_CORE, PACKET_SIGNAL, source, &device()->address);

    mh_start(&packet->message, UNASSIGNED_TYPE);
    return packet;
}

static struct packet *send_copy(const struct packet *message)
{
    return transmit(packet_copy(message));
}

static const struct packet *provoke_error(void)
{
    return error_for(send_copy, of_unknown_type(peer("mag1")), BINDING_ERROR, "a Binding Error");
}

static bool is_binding_error(const struct packet *packet)
{
    return packet->from_device && packet->kind == PACKET_SIGNAL &&
           packet->message.type == MH_BINDING_ERROR;
}

static void blame_binding(struct packet *packet)
{
    if (is_binding_error(packet))
        packet->message.status = MH_ERROR_UNKNOWN_BINDING;
}

CASE(unknown_type, "rfc6275/9.2/lma-unknown-type",
     "A message of unknown type gets a Binding Error with status 2", &against_lma,
     {{"rfc6275/9.2/unknown-type", blame_binding}})
{
    judge();

    const struct packet *error = provoke_error();

    expect_number(error, "status", error->message.status, MH_ERROR_UNKNOWN_TYPE);
}

static void give_source_as_home(struct packet *packet)
{
    if (is_binding_error(packet))
        packet->message.home_address = packet->ip.destination;
}

CASE(error_home_address, "rfc6275/9.3.3/lma-home-address",
     "A Binding Error for a packet without a home address holds the unspecified one", &against_lma,
     {{"rfc6275/9.3.3/home-address", give_source_as_home}})
{
    presume_but_distort();

    const struct packet *error = provoke_error();

    judge();
    expect_address(error, "the home address", &error->message.home_address, &in6addr_any);
}

/* struct mh_message has no member for the reserved octet, so the encoded message is changed. */
static void fill_reserved_octet(struct packet *packet)
{
    if (!is_binding_error(packet))
        return;

    size_t size = packet->payload.size;
    struct writer message = {memory_copy(packet->payload.data, size), size, size, false};

    write_number_at(&message, ERROR_RESERVED_OFFSET, 0xff, 1);
    mh_write_checksum(&message, &packet->ip.source, &packet->ip.destination);
    packet->kind = PACKET_OTHER;
    packet->payload = written(&message);
}

CASE(error_reserved, "rfc6275/6.1.9/lma-reserved-zero", "A Binding Error's reserved octet is zero",
     &against_lma, {{"rfc6275/6.1.9/reserved-zero", fill_reserved_octet}})
{
    presume_but_distort();

    const struct packet *error = provoke_error();
    struct reader message = reader_on(error->payload);

    read_bytes(&message, ERROR_RESERVED_OFFSET);
    judge();
    expect_number(error, "a reserved octet of", read_u8(&message), 0);
}

static void report_every_unknown_type(struct packet *packet)
{
    if (is_binding_error(packet))
        shim_drop();
    if (packet->from_device || packet->message.type != UNASSIGNED_TYPE)
        return;

    struct packet *error = turned_back(packet);

    mh_start(&error->message, MH_BINDING_ERROR);
    error->message.status = MH_ERROR_UNKNOWN_TYPE;
    shim_forge(error);
}

CASE(error_unicast_only, "rfc6275/9.3.3/lma-unicast-only",
     "A Binding Error goes to the offending source, and only if that is unicast", &against_lma,
     {{"rfc6275/9.3.3/unicast-only", report_every_unknown_type}})
{
    const struct in6_addr all_nodes = {.s6_addr = {0xff, 0x02, [15] = 1}};
    const struct packet *error = provoke_error();

    judge();
    expect_address(error, "the destination", &error->ip.destination, peer("mag1"));
    transmit(of_unknown_type(&all_nodes));
    transmit(of_unknown_type(&in6addr_any));
    let_lma_catch_up();
    disregard(MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ERROR, .to = peer("mag1")));
    expect_none(BINDING_ERROR, "Binding Error");
}

/* RFC 4443 sets no figure, so any limit that a burst meets will do. */
CASE(error_rate_limit, "rfc6275/9.3.3/lma-rate-limit",
     "Not every message in a burst gets a Binding Error", &against_lma,
     {{"rfc6275/9.3.3/rate-limit", report_every_unknown_type}})
{
    const struct packet *error, *last = provoke_error();
    unsigned errors = 0;

    judge();
    for (int i = 0; i < BURST; i++)
        transmit(of_unknown_type(peer("mag1")));
    let_lma_catch_up();
    for (; (error = await(BINDING_ERROR, 0)); last = error)
        errors++;
    expect_that(last, errors < BURST, "a limit to the rate of Binding Errors",
                "%u in answer to a burst of %d messages", errors, BURST);

    /* An external LMA keeps its limiter into the next case, so the limiter is left to recover. */
    if (device()->interface)
        pass_time(SECOND);
}

static void acknowledge_any_message(struct packet *packet)
{
    if (packet->from_device || packet->kind != PACKET_SIGNAL ||
        packet->message.type != MH_NOTIFICATION)
        return;

    struct packet *ack = turned_back(packet);

    mh_start(&ack->message, MH_BINDING_ACK);
    ack->message.sequence = packet->message.sequence;
    ack->message.status = MH_STATUS_NO_HOME_REGISTRATION;
    shim_forge(ack);
}

static void expect_no_acknowledgement_of(const struct packet *message)
{
    expect_none(MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ACK, .test = has_sequence_of,
                      .argument = message),
                "Binding Acknowledgement");
}

/* Each has the options of a deregistration, and every flag. A Binding Error is a lawful answer. */
CASE(other_types, "rfc6275/6.1.1/lma-messages-for-a-mag",
     "A message that only a MAG receives is not taken for a PBU", &against_lma,
     {{"rfc6275/6.1.1/message-type", acknowledge_any_message}})
{
    static const uint8_t types[] = {MH_BINDING_ACK, MH_NOTIFICATION};
    const struct session *session = establish(valid_pbu());
    struct packet *message = deregistration_of(session);

    /* The number is one that the LMA would accept, and that no probe of this case reaches. */
    message->message.sequence = session->pba->message.sequence + SEQUENCE_LEAP;
    message->message.flags = UINT16_MAX;
    note_tunnel(session);
    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(types); i++) {
        message->message.type = types[i];
        transmit(packet_copy(message));
    }
    settle(); /* The probe could take an early answer without an identifier for its own. */
    expect_no_acknowledgement_of(message);
    let_lma_catch_up();
    expect_no_acknowledgement_of(message);
    expect_tunnel_kept();
}
