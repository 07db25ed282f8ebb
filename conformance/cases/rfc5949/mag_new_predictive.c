/* The new MAG in a predictive handover (RFC 5949 4.1, figure 2; 4.2; 5.2; RFC 5568 5.4). */
#include "conformance/peers/neighbour/neighbour.h"

#define STREAM_INTERVAL (30 * MILLISECOND)
enum {
    STREAM_LENGTH = 20,
    LONGEST_BURST = 5,
    GREATEST_SPEEDUP = 10, /* the RFC ties the drain to the metered rate, but names no factor */
    DOCUMENTATION_VENDOR = 32473,
    RESERVED_INITIATE_FLAGS = 0x0f,
};

CASE(offer_accepted, "rfc5949/6.1.2/offer-gets-code-5", "An HI with context gets code 5",
     &against_mag, {{"rfc5949/6.1.2/context-accepted", mag_accepts_handover}},
     .mode = "fast-handover")
{
    judge();
    expect_handover_code(expect_hack(neighbour_predictive_hi()), MH_HACK_CONTEXT_ACCEPTED);
}

static void answer_only_once(struct packet *packet)
{
    static unsigned seen;

    if (is_hack_from_mag(packet) && seen++)
        shim_drop();
}

CASE(offer_duplicate, "rfc5568/6.2.1.2/repeated-initiate", "A retransmitted HI is answered again",
     &against_mag, {{"rfc5568/6.2.1.2/acknowledge", answer_only_once}}, .mode = "fast-handover")
{
    struct packet *offer = neighbour_predictive_hi();

    judge();
    expect_hack(offer);
    pass_time(device()->hi_timeout);
    expect_hack(offer);
}

static struct packet *with_vendor_context(struct packet *offer, uint8_t subtype)
{
    option(offer, MH_OPTION_VENDOR)->vendor =
        (struct mh_vendor){DOCUMENTATION_VENDOR, subtype, bytes_of_string("context")};
    return offer;
}

CASE(offer_in_pieces, "rfc5949/6.1.1/offer-in-pieces", "Context that comes in two HIs is accepted",
     &against_mag, {{"rfc5949/6.1.1/last-piece", mag_refuses_handover}}, .mode = "fast-handover")
{
    struct packet *first = with_vendor_context(neighbour_predictive_hi(), 1);

    first->message.flags = MH_HI_PROXY;
    first->message.status = MH_HI_DEFAULT;
    judge();
    expect_handover_accepted(first);
    expect_handover_accepted(with_vendor_context(neighbour_predictive_hi(), 2));
}

CASE(offer_reserved, "rfc5568/6.2.1.1/reserved-ignored", "The reserved bits of an HI are ignored",
     &against_mag, {{"rfc5568/6.2.1.1/reserved", mag_refuses_handover}}, .mode = "fast-handover")
{
    struct packet *offer = neighbour_predictive_hi();

    offer->message.flags |= RESERVED_INITIATE_FLAGS;
    judge();
    expect_handover_accepted(offer);
}

CASE(lma_address_reserved, "rfc5949/6.2.2/reserved-ignored",
     "The reserved field of an LMA Address option is ignored", &against_mag,
     {{"rfc5949/6.2.2/reserved-ignored", mag_refuses_handover}}, .mode = "fast-handover")
{
    uint8_t data[2 + sizeof(struct in6_addr)] = {1, 0xff};

    memcpy(data + 2, peer("lma"), sizeof(struct in6_addr));
    judge();
    expect_handover_accepted(
        with_raw_option(neighbour_predictive_hi(), MH_OPTION_LMA_ADDRESS, data, sizeof(data)));
}

CASE(interface_id_reserved, "rfc5949/6.2.3/reserved-ignored",
     "The reserved field of an interface identifier option is ignored", &against_mag,
     {{"rfc5949/6.2.3/reserved-ignored", mag_refuses_handover}}, .mode = "fast-handover")
{
    uint8_t data[2 + 8] = {0xff, 0xff};

    memcpy(data + 2, &main_mobile()->link_local.s6_addr[8], 8);
    judge();
    expect_handover_accepted(
        with_raw_option(neighbour_predictive_hi(), MH_OPTION_INTERFACE_ID, data, sizeof(data)));
}

CASE(predictive_registers, "rfc5949/4.1/predictive-registers",
     "The announced node is registered with its LMA, for no other prefix than its own",
     &against_mag, {{"rfc5949/4.1/register", mag_forgets_context}}, .mode = "fast-handover")
{
    neighbour.has_session = true;
    expect_handover_accepted(neighbour_predictive_hi());
    judge();
    expect_session_registered(mobile_arrive(main_mobile(), patience()));
}

static void claim_other_interface(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        option(packet, MH_OPTION_HANDOFF)->value = MH_HANDOFF_OTHER_INTERFACE;
}

/* Appendix A.1 only proposes its values, so the MAG is held to not contradicting the comparison. */
CASE(same_link_layer, "rfc5949/4.1/same-link-layer",
     "With the same link-layer identifier, the PBU speaks of no other interface", &against_mag,
     {{"rfc5949/4.1/compare-link-layer", claim_other_interface}}, .needs = "link-layer-identifier",
     .mode = "fast-handover")
{
    neighbour.has_session = true;
    expect_handover_accepted(neighbour_predictive_hi());
    judge();

    struct packet *pbu = mobile_attach(main_mobile());
    uint8_t handoff = expect_option(pbu, MH_OPTION_HANDOFF)->value;

    expect_that(pbu, handoff != MH_HANDOFF_NEW_INTERFACE && handoff != MH_HANDOFF_OTHER_INTERFACE,
                "a handoff indicator other than 1 and 2", "%u", handoff);
}

CASE(other_link_layer, "rfc5949/4.1/other-link-layer",
     "With another link-layer identifier, the PBU does not claim the same interface", &against_mag,
     {{"rfc5949/4.1/compare-link-layer", mag_mistakes_handoff}}, .needs = "link-layer-identifier",
     .mode = "fast-handover")
{
    static const struct link_address other = {{0x00, 0x00, 0x5e, 0x00, 0x53, 0x49}};
    struct packet *offer = neighbour_predictive_hi();

    option(offer, MH_OPTION_LINK_LAYER)->bytes = link_address_bytes(&other);
    expect_handover_accepted(offer);
    judge();

    struct packet *pbu = mobile_attach(main_mobile());
    uint8_t handoff = expect_option(pbu, MH_OPTION_HANDOFF)->value;

    expect_that(pbu, handoff != MH_HANDOFF_SAME_INTERFACE, "a handoff indicator other than 3", "%u",
                handoff);
}

/* The packets come while the node is off the air, and then the node does. */
static void stream_ahead_of_node(struct packet **stream, size_t length, nanoseconds interval)
{
    neighbour.has_session = true;
    expect_handover_accepted(neighbour_predictive_hi());
    for (size_t i = 0; i < length; i++) {
        stream[i] = transmit(forwarded_downlink());
        pass_time(interval);
    }
    mag_settle();
    judge();
    mobile_attach(main_mobile());
}

CASE(buffers_for_node, "rfc5949/4.2/buffer-until-arrival",
     "Packets that are forwarded ahead of the node reach it when it arrives", &against_mag,
     {{"rfc5949/4.2/buffer-until-arrival", mag_loses_first_datagram},
      {"rfc5949/4.1/buffering", NULL}},
     .mode = "fast-handover")
{
    struct packet *stream[3];

    stream_ahead_of_node(stream, ARRAY_LENGTH(stream), 0);
    for (size_t i = 0; i < ARRAY_LENGTH(stream); i++)
        expect_at_node(stream[i]);
}

static void drain_in_one_burst(struct packet *packet)
{
    static nanoseconds first;

    if (!packet->from_device || packet->kind != PACKET_DATA || packet->port != main_mobile()->port)
        return;
    first = first ? first : packet->time;
    packet->time = first;
}

CASE(paced_drain, "rfc5568/5.4/paced-drain",
     "A buffer that filled slowly is not drained in a burst", &against_mag,
     {{"rfc5568/5.4/paced-drain", drain_in_one_burst}}, .mode = "fast-handover")
{
    struct packet *stream[STREAM_LENGTH];
    nanoseconds least = (STREAM_LENGTH - LONGEST_BURST) * STREAM_INTERVAL / GREATEST_SPEEDUP;

    stream_ahead_of_node(stream, STREAM_LENGTH, STREAM_INTERVAL);
    presume();

    struct packet *first = expect_at_node(stream[0]);
    struct packet *last = expect_at_node(stream[STREAM_LENGTH - 1]);

    judge_by("rfc5568/5.4/paced-drain");
    expect_that(last, last->time - first->time >= least,
                text_format("a drain of %jd ms or more", (intmax_t)(least / MILLISECOND)).string,
                "%jd ms", (intmax_t)((last->time - first->time) / MILLISECOND));
}

CASE(predictive_reverse_tunnel, "rfc5949/4.2/predictive-reverse-tunnel",
     "Until the PBA, the announced node's uplink goes to the old MAG", &against_mag,
     {{"rfc5949/4.2/reverse-tunnel", mag_confuses_tunnels}}, .mode = "fast-handover")
{
    main_mobile()->lma.silent = true;
    mobile_arrive_announced();
    judge();
    expect_mag_forwards(mobile_uplink(main_mobile()));
}

CASE(direct_after_ack, "rfc5949/4.1/direct-after-registration",
     "After the PBA, packets travel to and from the LMA", &against_mag,
     {{"rfc5949/4.1/direct-after-registration", mag_confuses_tunnels}}, .mode = "fast-handover")
{
    mobile_arrive_announced();
    mag_settle();
    judge();
    expect_mag_delivers(mobile_downlink(main_mobile()), main_mobile());
    expect_mag_tunnels(mobile_uplink(main_mobile()));
}

CASE(forwarding_ends, "rfc5949/4.1/end-of-forwarding",
     "Code 2 from the old MAG is acknowledged, and leaves the node served", &against_mag,
     {{"rfc5949/4.1/end-of-forwarding", mag_confuses_tunnels}}, .mode = "fast-handover")
{
    mobile_arrive_announced();
    mag_settle();
    judge();
    expect_hack(neighbour_final_hi());
    expect_mag_delivers(mobile_downlink(main_mobile()), main_mobile());
    expect_mag_tunnels(mobile_uplink(main_mobile()));
}

static bool asks_to_forward(const struct packet *packet, const void *argument)
{
    (void)argument;
    return is_hi_from_mag(packet) && packet->message.flags & MH_HI_FORWARD &&
           packet->message.status != MH_HI_FORWARDING_COMPLETE;
}

CASE(late_forwarding, "rfc5949/4.2/forward-follows-buffer",
     "A MAG that has asked for buffering asks for forwarding once the node is there", &against_mag,
     {{"rfc5949/4.2/forward-follows-buffer", mag_omits_hi}},
     .mode = "fast-handover-late-forwarding")
{
    expect_handover_accepted(neighbour_predictive_hi());

    struct packet *request = expect_packet(hi_from_mag(), "an HI that asks for buffering");

    expect_number(request, "the U and F flags",
                  request->message.flags & (MH_HI_BUFFER | MH_HI_FORWARD), MH_HI_BUFFER);
    judge();
    mobile_attach(main_mobile());
    expect_packet(MATCH(.test = asks_to_forward), "an HI with the F flag");
}

CASE(predictive_advertisement, "rfc5949/5.2/predictive-early-advertisement",
     "The announced node gets its prefix before the PBA", &against_mag,
     {{"rfc5949/5.2/early-advertisement", mag_omits_home_prefixes}}, .mode = "fast-handover")
{
    main_mobile()->lma.silent = true;
    neighbour.has_session = true;
    expect_handover_accepted(neighbour_predictive_hi());
    judge();
    mobile_attach(main_mobile());
    expect_early_advertisement();
}

CASE(predictive_withdrawal, "rfc5949/5.2/predictive-withdrawal",
     "The early prefix is withdrawn when the LMA refuses it", &against_mag,
     {{"rfc5949/5.2/withdraw-prefix", mag_omits_home_prefixes}}, .mode = "fast-handover")
{
    main_mobile()->lma.silent = true;
    mobile_arrive_announced();
    expect_withdrawal_after(MH_STATUS_PREFIX_NOT_AUTHORIZED);
}
