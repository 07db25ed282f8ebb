/* The new MAG in a reactive handover (RFC 5949 4.1, figure 3; 5.2; 6.2.1). */
#include "conformance/peers/neighbour/neighbour.h"

enum {
    RESERVED_ACK_FLAGS = 0x1f
};

static void name_nobody(struct packet *packet)
{
    if (is_hi_from_mag(packet))
        remove_option(packet, MH_OPTION_NODE_IDENTIFIER);
}

CASE(request_identifier, "rfc5949/4.1/request-identifier",
     "The HI goes to the old MAG, with the P flag and the node's identifier", &against_mag,
     {{"rfc5949/4.1/request-identifier", name_nobody}}, .mode = "fast-handover")
{
    judge();

    struct packet *request = mobile_arrive_from_neighbour();

    expect_address(request, "the destination", &request->ip.destination, peer("neighbour"));
    expect_that(request, request->message.flags & MH_HI_PROXY, "the P flag", "it is clear");
    expect_same_option(request, option(neighbour_hi(0), MH_OPTION_NODE_IDENTIFIER));
}

static void request_only_prefix(struct packet *packet)
{
    static const uint8_t items[] = {MH_OPTION_HOME_PREFIX, 0};

    if (is_hi_from_mag(packet))
        option(packet, MH_OPTION_CONTEXT_REQUEST)->bytes = (struct bytes){items, sizeof(items)};
}

CASE(request_link_layer, "rfc5949/6.2.1/request-link-layer",
     "A Context Request asks for the link-layer identifier", &against_mag,
     {{"rfc5949/6.2.1/request-link-layer", request_only_prefix}}, .needs = "link-layer-identifier",
     .mode = "fast-handover")
{
    judge();

    struct packet *request = mobile_arrive_from_neighbour();
    const struct mh_option *asked = mh_find(&request->message, MH_OPTION_CONTEXT_REQUEST);

    if (!asked)
        unsupported("the MAG sends no Context Request");

    struct reader items = reader_on(asked->bytes);

    for (struct mh_tlv item; mh_read_request(&items, &item) == MH_WALK_OPTION;)
        if (item.type == MH_OPTION_LINK_LAYER)
            return;
    unmet(request, "a request for type 25", mh_option_text(asked).string);
}

static void expect_registration_after_ack(void)
{
    judge();
    mobile_arrive_from_neighbour();
    expect_session_registered(await(registrations_of(main_mobile()), patience()));
}

CASE(reactive_registers, "rfc5949/4.1/reactive-registers",
     "The node is registered with its LMA, for no other prefix than its own", &against_mag,
     {{"rfc5949/4.1/register", mag_forgets_context}}, .mode = "fast-handover")
{
    expect_registration_after_ack();
}

static void promise_more_once(struct packet *ack)
{
    neighbour.amend = NULL;
    ack->message.status = MH_HACK_CONTEXT_ACCEPTED;
}

CASE(answer_in_pieces, "rfc5949/6.1.2/answer-in-pieces",
     "Context with code 5 leads to the registration, whether or not the MAG asks for the rest",
     &against_mag, {{"rfc5949/4.1/register", mag_forgets_context}}, .mode = "fast-handover")
{
    neighbour.amend = promise_more_once;
    expect_registration_after_ack();
}

/* The LMA stays silent, so that only the HAck can have told the MAG anything. */
static void arrive_and_be_forwarded(void)
{
    main_mobile()->lma.silent = true;
    if (!(mobile_arrive_from_neighbour()->message.flags & MH_HI_FORWARD))
        unsupported("the MAG does not ask for forwarding");
}

CASE(reactive_delivers, "rfc5949/4.2/deliver-at-once",
     "Forwarded packets reach the node before the PBA", &against_mag,
     {{"rfc5949/4.2/deliver-at-once", mag_keeps_outer_header}}, .mode = "fast-handover")
{
    arrive_and_be_forwarded();
    judge();
    expect_mag_delivers(forwarded_downlink(), main_mobile());
}

static void set_reserved_bits(struct packet *ack)
{
    ack->message.flags |= RESERVED_ACK_FLAGS;
}

static void discard_ack(struct packet *packet)
{
    if (!packet->from_device && packet->kind == PACKET_SIGNAL &&
        packet->message.type == MH_HANDOVER_ACK)
        shim_drop();
}

CASE(answer_reserved, "rfc5568/6.2.1.2/reserved-ignored",
     "The reserved bits of an HAck are ignored", &against_mag,
     {{"rfc5568/6.2.1.2/reserved", discard_ack}}, .mode = "fast-handover")
{
    neighbour.amend = set_reserved_bits;
    judge();
    arrive_and_be_forwarded();
    expect_mag_delivers(forwarded_downlink(), main_mobile());
}

CASE(reactive_reverse_tunnel, "rfc5949/4.2/reactive-reverse-tunnel",
     "Between the HAck and the PBA, the uplink goes to the old MAG", &against_mag,
     {{"rfc5949/4.2/reverse-tunnel", mag_confuses_tunnels}}, .mode = "fast-handover")
{
    arrive_and_be_forwarded();
    judge();
    expect_mag_forwards(mobile_uplink(main_mobile()));
}

CASE(reactive_advertisement, "rfc5949/5.2/reactive-early-advertisement",
     "The prefix from the HAck is advertised before the PBA", &against_mag,
     {{"rfc5949/5.2/early-advertisement", mag_omits_home_prefixes}}, .mode = "fast-handover")
{
    main_mobile()->lma.silent = true;
    judge();
    mobile_arrive_from_neighbour();
    expect_early_advertisement();
}

CASE(reactive_withdrawal, "rfc5949/5.2/reactive-withdrawal",
     "The prefix from the HAck is withdrawn when the LMA refuses the node", &against_mag,
     {{"rfc5949/5.2/withdraw-prefix", mag_omits_home_prefixes}}, .mode = "fast-handover")
{
    main_mobile()->lma.silent = true;
    mobile_arrive_from_neighbour();
    expect_packet(registrations_of(main_mobile()), "a PBU for the node");
    expect_withdrawal_after(MH_STATUS_PROHIBITED);
}
