/* RFC 6275 9.2 and 9.3.3, by RFC 5213 6.9.1.2 step 2: a MAG's checks of a Mobility Header. */
#include "conformance/peers/lma/lma.h"

enum {
    SHORTEST_HEADER = 8,
    BURST = 300,
    ATTEMPTS = 3,
};

static const struct match binding_errors = {.kind = PACKET_SIGNAL, .type = MH_BINDING_ERROR};
static const struct match parameter_problems = {
    .kind = PACKET_ICMP, .port = PORT_CORE, .type = ICMP6_PARAM_PROB};

static void spoil_checksum(struct packet *pba)
{
    pba->flaws.checksum = true;
}

static void spoil_payload_protocol(struct packet *pba)
{
    pba->flaws.payload_protocol = IPPROTO_UDP;
}

static void cut_short(struct packet *pba)
{
    pba->flaws.size = SHORTEST_HEADER;
}

static struct mobile *answer_with(void (*flaw)(struct packet *pba))
{
    struct mobile *mobile = main_mobile();

    mobile->lma.amend = flaw;
    judge();
    mobile_attach(mobile);
    return mobile;
}

/* The runner greets a new MAG with a message of unknown type, whose answer may come late. */
static void disregard_earlier_errors(void)
{
    mag_settle();
    disregard(&binding_errors);
}

static void forge_binding_error(const struct packet *cause)
{
    struct packet *error =
        packet_new(PORT_CORE, PACKET_SIGNAL, &device()->address, &cause->ip.source);

    mh_start(&error->message, MH_BINDING_ERROR);
    error->message.status = MH_ERROR_UNKNOWN_TYPE;
    shim_forge(error);
}

static void complain_of_checksum(struct packet *packet)
{
    if (is_pba_to_mag(packet) && packet->flaws.checksum)
        forge_binding_error(packet);
}

CASE(bad_checksum, "rfc6275/9.2/mag-bad-checksum",
     "A PBA with a wrong checksum is dropped in silence", &against_mag,
     {{"rfc6275/9.2/bad-checksum", mag_overlooks_amendment},
      {"rfc6275/9.2/bad-checksum", complain_of_checksum}})
{
    disregard_earlier_errors();
    expect_mobile_unserved(answer_with(spoil_checksum));
    expect_none(&binding_errors, "Binding Error");
    expect_none(&parameter_problems, "Parameter Problem");
}

CASE(payload_protocol, "rfc6275/9.2/mag-payload-protocol",
     "A PBA with a payload protocol is dropped", &against_mag,
     {{"rfc6275/9.2/payload-protocol", mag_overlooks_amendment}})
{
    expect_mobile_unserved(answer_with(spoil_payload_protocol));
}

CASE(short_header, "rfc6275/9.2/mag-short-header", "A PBA that is too short is dropped",
     &against_mag, {{"rfc6275/9.2/short-header", mag_overlooks_amendment}})
{
    expect_mobile_unserved(answer_with(cut_short));
}

static void refuse_with_each_flaw(struct packet *pba)
{
    pba->message.status = MH_STATUS_PROHIBITED;

    struct packet *second = packet_copy(pba), *third = packet_copy(pba);

    spoil_checksum(pba);
    spoil_payload_protocol(second);
    cut_short(third);
    transmit(second);
    transmit(third);
}

static void overlook_payload_protocol(struct packet *packet)
{
    if (is_pba_to_mag(packet))
        packet->flaws.payload_protocol = 0;
}

CASE(flawed_refusal, "rfc5213/6.9.1.2/malformed-refusal",
     "A refusal of a refresh that fails a check of its header leaves the binding alone",
     &against_mag, {{"rfc5213/6.9.1.2/header-checks", overlook_payload_protocol}})
{
    struct mobile *mobile = main_mobile();

    mag_settle();
    mobile_register_for_refresh(mobile);

    nanoseconds end = mobile_binding_end(mobile);

    mobile->lma.amend = refuse_with_each_flaw;
    judge();
    mobile_presume(mobile_await_refresh(mobile), "a refresh");
    mag_settle();
    expect_binding_stands(mobile, end);
}

static void point_into_header_alone(struct packet *packet)
{
    if (packet->kind == PACKET_ICMP && packet->icmp.type == ICMP6_PARAM_PROB)
        packet->icmp.parameter -= IPV6_HEADER_SIZE;
}

static void expect_problem_at(size_t offset)
{
    struct packet *problem = expect_packet(&parameter_problems, "a Parameter Problem");

    expect_address(problem, "destination", &problem->ip.destination, peer("lma"));
    expect_number(problem, "code", problem->icmp.code, ICMP6_PARAMPROB_HEADER);
    expect_number(problem, "pointer", problem->icmp.parameter, IPV6_HEADER_SIZE + offset);
}

CASE(payload_protocol_error, "rfc6275/9.2/mag-payload-protocol-error",
     "A Parameter Problem points at a wrong payload protocol", &against_mag,
     {{"rfc6275/9.2/payload-protocol-error", point_into_header_alone}})
{
    answer_with(spoil_payload_protocol);
    expect_problem_at(MH_PAYLOAD_PROTOCOL_OFFSET);
}

CASE(short_header_error, "rfc6275/9.2/mag-short-header-error",
     "A Parameter Problem points at a length that is too small", &against_mag,
     {{"rfc6275/9.2/short-header-error", point_into_header_alone}})
{
    answer_with(cut_short);
    expect_problem_at(MH_LENGTH_OFFSET);
}

static void report_unknown_binding(struct packet *packet)
{
    if (packet->kind == PACKET_SIGNAL && packet->message.type == MH_BINDING_ERROR)
        packet->message.status = MH_ERROR_UNKNOWN_BINDING;
}

static void name_home_address(struct packet *packet)
{
    if (packet->kind == PACKET_SIGNAL && packet->message.type == MH_BINDING_ERROR)
        packet->message.home_address = *peer("lma");
}

CASE(unknown_type, "rfc6275/9.2/mag-unknown-type",
     "A message of unknown type gets a Binding Error with status 2", &against_mag,
     {{"rfc6275/9.2/unknown-type", report_unknown_binding},
      {"rfc6275/9.3.3/home-address", name_home_address}})
{
    mobile_register(main_mobile());
    judge();

    struct packet *error = mag_provoke_binding_error();

    if (!error)
        unmet(NULL, "a Binding Error", "none");
    expect_address(error, "destination", &error->ip.destination, peer("lma"));
    expect_number(error, "status", error->message.status, MH_ERROR_UNKNOWN_TYPE);
    judge_by("rfc6275/9.3.3/home-address");
    expect_address(error, "home address", &error->message.home_address, &in6addr_any);
}

static void answer_every_unknown_message(struct packet *packet)
{
    if (packet->kind == PACKET_SIGNAL && packet->message.type == UNASSIGNED_MESSAGE_TYPE)
        forge_binding_error(packet);
}

CASE(unicast_only, "rfc6275/9.3.3/mag-unicast-only",
     "No Binding Error goes to a source that is not unicast", &against_mag,
     {{"rfc6275/9.3.3/unicast-only", answer_every_unknown_message}})
{
    static const struct in6_addr all_nodes = {.s6_addr = {0xff, 0x02, [15] = 1}};

    disregard_earlier_errors();
    judge();
    transmit(mag_unknown_message(&in6addr_any));
    transmit(mag_unknown_message(&all_nodes));
    mag_settle();
    expect_none(&binding_errors, "Binding Error");
}

static bool answers_whole_burst(void)
{
    unsigned answers = 0;

    for (unsigned i = 0; i < BURST; i++)
        transmit(mag_unknown_message(peer("lma")));
    mag_settle();
    while (await(&binding_errors, 0))
        answers++;
    return answers >= BURST;
}

/* On a busy machine one burst may go out slowly enough to stay under a generous limit. */
CASE(error_rate, "rfc6275/9.3.3/mag-rate-limit", "Binding Errors are limited in rate", &against_mag,
     {{"rfc6275/9.3.3/rate-limit", answer_every_unknown_message}})
{
    judge();
    for (unsigned attempt = 0; attempt < ATTEMPTS; attempt++)
        if (!answers_whole_burst())
            return;
    unmet(NULL, "fewer errors than messages in a burst", "an error for every message");
}
