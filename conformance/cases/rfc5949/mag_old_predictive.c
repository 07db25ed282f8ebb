/* The old MAG in a predictive handover (RFC 5949 4.1, figure 2; RFC 5568 6.2.1.1). */
#include "conformance/peers/neighbour/neighbour.h"

static struct packet *expect_offer(void)
{
    mag_indicate_handover();
    return expect_packet(hi_from_mag(), "an HI");
}

CASE(offer_context, "rfc5949/4.1/offer-context",
     "The handover indication brings an HI with the node, its prefixes and its LMA", &against_mag,
     {{"rfc5949/4.1/offer-context", mag_transfers_no_lma}}, .mode = "fast-handover")
{
    struct packet *pbu = mobile_register(main_mobile());
    const struct mh_option *identifier = expect_option(pbu, MH_OPTION_NODE_IDENTIFIER);

    judge();

    struct packet *offer = expect_offer();

    expect_address(offer, "the destination", &offer->ip.destination, peer("neighbour"));
    expect_that(offer, offer->message.flags & MH_HI_PROXY, "the P flag", "it is clear");
    expect_same_option(offer, identifier);
    expect_assigned_prefixes(offer, main_mobile());
    expect_lma_address(offer);
}

CASE(offer_prefixes, "rfc5949/4.2/offer-every-prefix", "The HI has each of the node's prefixes",
     &against_mag, {{"rfc5949/4.2/tunnel-information", mag_transfers_no_prefix}},
     .mode = "fast-handover")
{
    mobile_add_prefix(main_mobile());
    mobile_register(main_mobile());
    judge();
    expect_assigned_prefixes(mag_predictive_hi(), main_mobile());
}

CASE(offer_link_layer, "rfc5949/4.1/offer-link-layer",
     "The HI has the node's link-layer identifier", &against_mag,
     {{"rfc5949/4.1/offer-link-layer", mag_transfers_no_link_layer}},
     .needs = "link-layer-identifier", .mode = "fast-handover")
{
    mobile_register(main_mobile());
    judge();
    expect_node_link_layer(mag_predictive_hi());
}

static void never_complete(struct packet *packet)
{
    if (is_hi_from_mag(packet))
        packet->message.status = MH_HI_DEFAULT;
}

CASE(offer_complete, "rfc5949/6.1.1/offer-ends-with-code-3",
     "The HI that completes the context has code 3", &against_mag,
     {{"rfc5949/6.1.1/last-piece", never_complete}}, .mode = "fast-handover")
{
    mobile_register(main_mobile());
    judge();
    for (struct packet *piece = mag_predictive_hi();
         piece->message.status != MH_HI_CONTEXT_COMPLETE;)
        piece = expect_packet(hi_from_mag(), "a further HI, until one has code 3");
}

static nanoseconds wait_before_retransmission(unsigned number)
{
    return device()->hi_timeout << (number - 1);
}

static struct packet *await_retransmission(unsigned number)
{
    return await(hi_from_mag(), wait_before_retransmission(number) + patience());
}

static struct packet *unanswered_offer(void)
{
    neighbour.silent = true;
    return mag_predictive_hi();
}

static void omit_retransmissions(struct packet *packet)
{
    static unsigned seen;

    if (is_hi_from_mag(packet) && seen++)
        shim_drop();
}

CASE(offer_repeated, "rfc5568/6.2.1.1/retransmit", "An HI that gets no HAck is sent again",
     &against_mag, {{"rfc5568/6.2.1.1/retransmit", omit_retransmissions}}, .mode = "fast-handover")
{
    mobile_register(main_mobile());
    judge();

    struct packet *first = unanswered_offer();

    expect_that(first, await_retransmission(1), "the HI once more", "none");
}

static void repeat_at_once(struct packet *packet)
{
    for (unsigned i = 0; is_hi_from_mag(packet) && i <= device()->hi_retries; i++)
        shim_forge(packet);
}

/* Times count from before the indication, so that a late first HI cannot shorten them. */
CASE(offer_back_off, "rfc5568/6.2.1.1/back-off",
     "The waits for an HAck double, and end after HI_RETRIES", &against_mag,
     {{"rfc5568/6.2.1.1/back-off", repeat_at_once}}, .mode = "fast-handover")
{
    mobile_register(main_mobile());

    nanoseconds start = clock_time_of_day(), due = 0;

    judge();
    unanswered_offer();
    for (unsigned number = 1;; number++) {
        nanoseconds wait = wait_before_retransmission(number);
        struct packet *again = number <= device()->hi_retries
                                   ? await_retransmission(number)
                                   : await(hi_from_mag(), wait + wait / 4);

        if (!again && number == 1)
            unsupported("the MAG does not retransmit an HI");
        if (!again || again->message.status == MH_HI_FORWARDING_COMPLETE)
            return;
        due += wait;
        expect_that(again, number <= device()->hi_retries, "HI_RETRIES retransmissions at most",
                    "number %u", number);
        expect_that(again, again->time - start >= due - due / 10,
                    text_format("retransmission %u after %jd ms or more", number,
                                (intmax_t)(due / MILLISECOND))
                        .string,
                    "after %jd ms", (intmax_t)((again->time - start) / MILLISECOND));
    }
}

CASE(foreign_ack, "rfc5568/6.2.1.1/ack-with-other-number",
     "An HAck with another sequence number does not end the retransmissions", &against_mag,
     {{"rfc5568/6.2.1.1/sequence-number", mag_omits_hi}}, .mode = "fast-handover")
{
    if (device()->hi_retries < 2)
        unsupported("the MAG does not retransmit an HI twice");
    mobile_register(main_mobile());
    unanswered_offer();

    struct packet *ack = neighbour_hack(mobile_presume(await_retransmission(1), "a second HI"));

    ack->message.sequence ^= 0x4000;
    judge();
    transmit(ack);
    expect_that(NULL, await_retransmission(2), "the HI once more", "none");
}

static void forward_from_elsewhere(struct packet *packet)
{
    if (packet->from_device && packet->tunnelled)
        packet->outer.source = *peer("lma");
}

CASE(predictive_downlink, "rfc5949/4.1/predictive-forwards-downlink",
     "After the HAck, the downlink goes to the new MAG in IPv6-in-IPv6", &against_mag,
     {{"rfc5949/4.1/forward-on-request", forward_from_elsewhere},
      {"rfc5949/4.2/same-encapsulation", NULL}},
     .mode = "fast-handover")
{
    struct packet *datagram = mobile_downlink(main_mobile());

    mag_hand_over();
    judge();

    struct packet *carried = expect_mag_forwards(datagram);

    expect_address(carried, "the outer source", &carried->outer.source, &device()->address);
    judge_by("rfc5949/4.2/same-encapsulation");
    expect_address(carried, "the inner destination", &carried->ip.destination,
                   &datagram->ip.destination);
}

CASE(predictive_uplink, "rfc5949/4.1/predictive-relays-uplink",
     "Uplink packets from the new MAG go on to the LMA", &against_mag,
     {{"rfc5949/4.1/relay-uplink", mag_confuses_tunnels}}, .mode = "fast-handover")
{
    mag_hand_over();
    judge();
    expect_mag_tunnels(forwarded_uplink());
}

static void take_context_only(struct packet *ack)
{
    ack->message.flags = MH_HACK_PROXY;
}

CASE(later_requests, "rfc5949/4.1/buffer-then-forward",
     "What comes after an HI with U is kept, and forwarded after an HI with F", &against_mag,
     {{"rfc5568/6.2.1.1/buffer-flag", mag_loses_first_datagram}}, .mode = "fast-handover")
{
    neighbour.amend = take_context_only;
    mobile_register(main_mobile());
    mag_predictive_hi();
    expect_handover_accepted(neighbour_hi(MH_HI_BUFFER));
    mobile_detach(main_mobile());
    judge();

    struct packet *first = transmit(mobile_downlink(main_mobile()));
    struct packet *second = transmit(mobile_downlink(main_mobile()));

    mag_settle();
    presume();
    expect_handover_accepted(neighbour_hi(MH_HI_FORWARD));
    judge_by("rfc5568/6.2.1.1/buffer-flag");
    expect_at_neighbour(first);
    expect_at_neighbour(second);
}
