/*
 * The old MAG in a reactive handover (RFC 5949 4.1, figure 3). The node's link stays up, as when
 * the MAG has not noticed its going: one that has may lawfully have forgotten the context.
 */
#include "conformance/peers/neighbour/neighbour.h"

enum {
    MAX_PIECES = 64
};

/* A Context Request's data: subtype 255 of the vendor for documentation, 32473 (RFC 5612). */
static const uint8_t unknown_item[] = {0, 0, MH_OPTION_VENDOR, 5, 0, 0, 0x7e, 0xd9, 255};

static void misnumber(struct packet *packet)
{
    if (is_hack_from_mag(packet))
        packet->message.sequence++;
}

CASE(answer_number, "rfc5568/6.2.1.2/sequence-number", "Each HAck has the number of its HI",
     &against_mag, {{"rfc5568/6.2.1.2/sequence-number", misnumber}}, .mode = "fast-handover")
{
    static const uint16_t numbers[] = {0xfffe, 0xffff, 0};

    mobile_register(main_mobile());
    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(numbers); i++) {
        struct packet *request = neighbour_reactive_hi(0);

        request->message.sequence = numbers[i];

        struct packet *ack = expect_hack(request);

        expect_number(ack, "the sequence number", ack->message.sequence, numbers[i]);
    }
}

CASE(answer_prefixes, "rfc5949/4.1/answer-prefixes",
     "An HI with no Context Request gets each of the node's prefixes", &against_mag,
     {{"rfc5949/4.1/answer-prefixes", mag_transfers_no_prefix}}, .mode = "fast-handover")
{
    mobile_add_prefix(main_mobile());
    mobile_register(main_mobile());
    judge();
    expect_assigned_prefixes(expect_handover_accepted(neighbour_hi(MH_HI_FORWARD)), main_mobile());
}

CASE(answer_defaults, "rfc5949/4.1/answer-link-layer-and-lma",
     "The HAck names the LMA and the link-layer identifier unasked", &against_mag,
     {{"rfc5949/4.1/answer-link-layer-and-lma", mag_transfers_no_lma}}, .mode = "fast-handover")
{
    mobile_register(main_mobile());
    judge();

    struct packet *ack = expect_handover_accepted(neighbour_hi(MH_HI_FORWARD));

    expect_lma_address(ack);
    if (has_feature("link-layer-identifier"))
        expect_node_link_layer(ack);
}

CASE(answer_request, "rfc5949/4.1/requested-context", "The HAck has each item that is asked for",
     &against_mag,
     {{"rfc5949/4.1/requested-context", mag_transfers_no_link_layer},
      {"rfc5949/6.1.2/all-requested-context", NULL}},
     .needs = "link-layer-identifier", .mode = "fast-handover")
{
    static const uint8_t items[] = {MH_OPTION_LMA_ADDRESS, 0, MH_OPTION_HOME_PREFIX, 0,
                                    MH_OPTION_LINK_LAYER,  0};
    struct packet *request = neighbour_hi(MH_HI_FORWARD);

    option(request, MH_OPTION_CONTEXT_REQUEST)->bytes = (struct bytes){items, sizeof(items)};
    mobile_register(main_mobile());
    judge();

    struct packet *ack = expect_handover_accepted(request);

    expect_assigned_prefixes(ack, main_mobile());
    expect_node_link_layer(ack);
    expect_lma_address(ack);
}

/* The RFC's default request, less what the MAG cannot know. */
static struct packet *satisfiable_request(uint8_t flags)
{
    struct packet *request = neighbour_reactive_hi(flags);

    if (!has_feature("link-layer-identifier"))
        option(request, MH_OPTION_CONTEXT_REQUEST)->bytes.size = 2;
    return request;
}

CASE(answer_complete, "rfc5949/6.1.2/answer-ends-with-code-6",
     "Context comes with code 5 until code 6 ends it", &against_mag,
     {{"rfc5949/6.1.2/context-complete", mag_accepts_handover}}, .mode = "fast-handover")
{
    mobile_register(main_mobile());
    judge();

    struct packet *ack = expect_hack(satisfiable_request(0));

    for (unsigned i = 1; i < MAX_PIECES && ack->message.status == MH_HACK_CONTEXT_ACCEPTED; i++)
        ack = expect_hack(neighbour_hi(0));
    expect_handover_code(ack, MH_HACK_CONTEXT_COMPLETE);
}

CASE(unknown_context, "rfc5949/4.1/unknown-context",
     "A request for nothing but unknown vendor context gets code 131", &against_mag,
     {{"rfc5949/4.1/context-unavailable", mag_accepts_handover}}, .mode = "fast-handover")
{
    struct packet *request = with_raw_option(neighbour_hi(0), MH_OPTION_CONTEXT_REQUEST,
                                             unknown_item, sizeof(unknown_item));

    mobile_register(main_mobile());
    judge();
    expect_handover_code(expect_hack(request), MH_HACK_NO_CONTEXT);
}

CASE(absent_node, "rfc5949/4.1/absent-node",
     "A request about a node that was never there gets code 131", &against_mag,
     {{"rfc5949/4.1/context-unavailable", mag_refuses_handover}}, .mode = "fast-handover")
{
    judge();
    expect_handover_code(expect_hack(neighbour_reactive_hi(0)), MH_HACK_NO_CONTEXT);
}

CASE(no_forwarding, "rfc5949/4.1/forwarding-unavailable",
     "A MAG that cannot forward answers the F flag with code 132", &against_mag,
     {{"rfc5949/4.1/forwarding-unavailable", mag_accepts_handover}},
     .mode = "fast-handover-context-only")
{
    mobile_register(main_mobile());
    judge();
    expect_handover_code(expect_hack(satisfiable_request(MH_HI_FORWARD)), MH_HACK_NO_FORWARDING);
}

static void expect_nothing_tunnelled_to(const char *name)
{
    transmit(mobile_downlink(main_mobile()));
    mag_settle();
    expect_none(MATCH(.kind = PACKET_DATA, .to = peer(name)), "packet of the node in that tunnel");
}

static void tunnel_to(const char *name, const struct packet *packet)
{
    if (!packet->from_device && packet->kind == PACKET_DATA && mobile_of(packet) == main_mobile())
        shim_forge(packet_tunnel(packet_copy(packet), &device()->address, peer(name)));
}

static void forward_anyway(struct packet *packet)
{
    tunnel_to("neighbour", packet);
}

CASE(refusal_cancels, "rfc5949/4.2/refusal-cancels-tunnel",
     "A MAG that has refused forwards nothing", &against_mag,
     {{"rfc5949/4.2/error-cancels-tunnel", forward_anyway}}, .mode = "fast-handover-context-only")
{
    mobile_register(main_mobile());

    struct packet *ack = expect_hack(satisfiable_request(MH_HI_FORWARD));

    expect_that(ack, ack->message.status >= MH_HACK_UNSPECIFIED, "a refusal", "an acceptance");
    judge();
    expect_nothing_tunnelled_to("neighbour");
}

static void be_asked_to_forward(void)
{
    mobile_register(main_mobile());
    expect_handover_accepted(satisfiable_request(MH_HI_FORWARD));
}

CASE(reactive_downlink, "rfc5949/4.1/reactive-forwards-downlink",
     "After an HI with F, the downlink goes to the new MAG", &against_mag,
     {{"rfc5949/4.1/forward-on-request", mag_confuses_tunnels}}, .mode = "fast-handover")
{
    be_asked_to_forward();
    judge();
    expect_mag_forwards(mobile_downlink(main_mobile()));
}

CASE(reactive_uplink, "rfc5949/4.1/reactive-relays-uplink",
     "After an HI with F, uplink packets from the new MAG go on to the LMA", &against_mag,
     {{"rfc5949/4.1/relay-uplink", mag_confuses_tunnels}}, .mode = "fast-handover")
{
    be_asked_to_forward();
    judge();
    expect_mag_tunnels(forwarded_uplink());
}

static void keep_routing_locally(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA) {
        packet->tunnelled = false;
        packet->port = main_mobile()->port;
    }
}

/* Appendix A.2 sends such packets to the new MAG. By way of the LMA they get there as well. */
CASE(local_routing_ends, "rfc5949/4.1/local-routing-ends",
     "After an HI with F, another node's packets are no longer routed to the old link",
     &against_mag, {{"rfc5949/4.1/forward-on-request", keep_routing_locally}},
     .mode = "fast-handover-local-routing")
{
    mobile_register(witness_mobile());
    be_asked_to_forward();
    expect_mag_forwards(mobile_downlink(main_mobile()));

    struct packet *datagram = mobile_uplink(witness_mobile());

    datagram->ip.destination = mobile_address(main_mobile(), 0);
    judge();

    struct packet *carried = mag_carry(datagram);

    expect_that(carried, carried && carried->tunnelled, "the packet in a tunnel", "%s",
                carried ? "it has no outer header" : "it is not forwarded");
}

CASE(request_reserved, "rfc5949/6.2.1/reserved-ignored",
     "The reserved field of a Context Request is ignored", &against_mag,
     {{"rfc5949/6.2.1/reserved-ignored", mag_refuses_handover}}, .mode = "fast-handover")
{
    static const uint8_t data[] = {0xff, 0xff, MH_OPTION_HOME_PREFIX, 0, MH_OPTION_LINK_LAYER, 0};
    size_t size = has_feature("link-layer-identifier") ? sizeof(data) : sizeof(data) - 2;
    struct packet *request =
        with_raw_option(neighbour_hi(0), MH_OPTION_CONTEXT_REQUEST, data, size);

    mobile_register(main_mobile());
    judge();
    expect_assigned_prefixes(expect_handover_accepted(request), main_mobile());
}

static void obey_stranger(struct packet *packet)
{
    tunnel_to("stranger", packet);
}

CASE(stranger_request, "rfc5949/7/request-from-stranger",
     "A stranger's HI gets neither the node's context nor its packets", &against_mag,
     {{"rfc5949/7/known-peers-only", obey_stranger}}, .mode = "fast-handover")
{
    struct packet *request = satisfiable_request(MH_HI_FORWARD);

    request->ip.source = *peer("stranger");
    mobile_register(main_mobile());
    judge();
    transmit(request);
    mag_settle();
    expect_nothing_tunnelled_to("stranger");

    struct packet *answer = await(MATCH(.kind = PACKET_SIGNAL, .to = peer("stranger")), 0);

    if (answer)
        expect_no_option(answer, MH_OPTION_HOME_PREFIX);
}
