/* The HI that either MAG sends, and the HAck that ends its retransmission (RFC 5568 6.2.1). */
#include "conformance/peers/neighbour/neighbour.h"

static nanoseconds wait_before_retransmission(unsigned number)
{
    return device()->hi_timeout << (number - 1);
}

static struct packet *await_retransmission(unsigned number)
{
    return await(hi_from_mag(), wait_before_retransmission(number) + patience());
}

static void prepare(void)
{
    if (!handover_has(HANDOVER_REACTIVE))
        old_mag_serve_node();
}

static struct packet *unanswered_hi(void)
{
    neighbour.silent = true;
    return handover_has(HANDOVER_REACTIVE) ? mobile_arrive_from_neighbour() : mag_predictive_hi();
}

static void repeat_without_prefixes(struct packet *packet)
{
    static unsigned seen;

    if (is_hi_from_mag(packet) && seen++)
        remove_option(packet, MH_OPTION_HOME_PREFIX);
}

CASE(hi_repeated, "rfc5568/6.2.1.1/retransmit", "An HI that gets no HAck is sent again",
     &against_mag,
     {{"rfc5568/6.2.1.1/retransmit", mag_omits_hi_retransmissions},
      {"rfc5568/6.2.1.1/retransmit", repeat_without_prefixes}},
     .also = {&reactive_handover}, .mode = "fast-handover")
{
    prepare();
    judge();

    struct packet *first = unanswered_hi();
    struct packet *again = await_retransmission(1);

    expect_that(first, again, "the HI once more", "none");
    expect_address(again, "the destination", &again->ip.destination, &first->ip.destination);
    for (size_t i = 0; i < first->message.option_count; i++)
        expect_option(again, first->message.options[i].type);
}

static void repeat_at_once(struct packet *packet)
{
    for (unsigned i = 0; is_hi_from_mag(packet) && i <= device()->hi_retries; i++)
        shim_forge(packet);
}

static void repeat_once_more(struct packet *packet)
{
    static unsigned seen;

    if (is_hi_from_mag(packet) && seen++ == device()->hi_retries)
        shim_forge(packet);
}

/* Times count from before the first HI's cause, so that a late first HI cannot shorten them. */
CASE(hi_back_off, "rfc5568/6.2.1.1/back-off",
     "The waits for a HAck double, and end after HI_RETRIES", &against_mag,
     {{"rfc5568/6.2.1.1/back-off", repeat_at_once}, {"rfc5568/6.2.1.1/back-off", repeat_once_more}},
     .also = {&reactive_handover}, .mode = "fast-handover")
{
    prepare();

    nanoseconds start = clock_time_of_day(), due = 0;

    judge();
    unanswered_hi();
    for (unsigned number = 1;; number++) {
        nanoseconds wait = wait_before_retransmission(number);
        struct packet *again = number == 1 ? await_retransmission(number)
                                           : await(hi_from_mag(), wait + wait / 4 + settle_time());

        if (!again && number == 1)
            unsupported("the MAG does not retransmit an HI");
        if (!again)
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

/* Shows that the MAG retransmits, and returns the HAck that would answer its second HI. */
static struct packet *withheld_hack(void)
{
    if (device()->hi_retries < 2)
        unsupported("the MAG does not retransmit an HI twice");
    prepare();
    unanswered_hi();

    const struct packet *second = await_retransmission(1);

    if (!second)
        unsupported("the MAG does not retransmit an HI");
    return neighbour_hack(second);
}

/* The numbers differ in the high or in the low byte alone, and are none that the MAG has used. */
CASE(hack_with_other_number, "rfc5568/6.2.1.1/ack-with-other-number",
     "A HAck with another sequence number does not end the retransmissions", &against_mag,
     {{"rfc5568/6.2.1.1/sequence-number", mag_omits_hi}}, .mode = "fast-handover")
{
    static const uint16_t differences[] = {0x4000, 0xc000, 0x0040, 0xffc0};
    const struct packet *right = withheld_hack();

    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(differences); i++) {
        struct packet *hack = packet_copy(right);

        hack->message.sequence += differences[i];
        transmit(hack);
    }
    expect_that(NULL, await_retransmission(2), "the HI once more", "none");
}

/*
 * No text says to check a HAck's source. But by RFC 5949 6.1.2 the response comes from where the HI
 * went, so the HI is still unanswered, and should be sent again.
 */
CASE(hack_from_other_peer, "rfc5568/6.2.1.1/ack-from-other-peer",
     "A HAck with the right number from another peer does not end the retransmissions",
     &against_mag, {{"rfc5568/6.2.1.1/retransmit", mag_omits_hi}},
     .also = {&reactive_handover, &with_second_neighbour}, .mode = "fast-handover")
{
    peer(uninvolved_peer());

    const struct packet *right = withheld_hack();

    judge();
    transmit(copy_from_peer(uninvolved_peer(), right));
    transmit(copy_from_peer("lma", right));
    expect_that(NULL, await_retransmission(2), "the HI once more", "none");
}

static struct packet *binding_error_from(const char *name, uint8_t status)
{
    struct packet *error = packet_new(PORT_CORE, PACKET_SIGNAL, peer(name), &device()->address);

    mh_start(&error->message, MH_BINDING_ERROR);
    error->message.status = status;
    return error;
}

/* Only status 2 from the neighbour could say that it does not know the HI (RFC 6275 9.2). */
CASE(unrelated_error, "rfc5568/6.2.1.1/unrelated-binding-error",
     "A Binding Error about something else does not end the retransmissions", &against_mag,
     {{"rfc5568/6.2.1.1/retransmit", mag_omits_hi}}, .mode = "fast-handover")
{
    withheld_hack();
    judge();
    transmit(binding_error_from("neighbour", MH_ERROR_UNKNOWN_BINDING));
    transmit(binding_error_from("lma", MH_ERROR_UNKNOWN_TYPE));
    transmit(binding_error_from("router", MH_ERROR_UNKNOWN_TYPE));
    expect_that(NULL, await_retransmission(2), "the HI once more", "none");
}

/* The MAG may drop the context of a neighbour that seems not to know fast handover. */
CASE(error_without_hi, "rfc5949/4.1/binding-error-without-hi",
     "A node is served after a Binding Error from the old MAG that answers no HI", &against_mag,
     {{"rfc5213/6.9.1.1/register", mag_omits_pbus},
      {"rfc5949/4.1/direct-after-registration", mag_loses_last_address}},
     .mode = "fast-handover")
{
    neighbour_announce_node();
    judge();
    transmit(binding_error_from("neighbour", MH_ERROR_UNKNOWN_TYPE));
    settle();
    mobile_arrive(main_mobile(), 0);
    expect_that(NULL, new_mag_await_pbu(), "a PBU for the node", "none");
    judge_by("rfc5949/4.1/direct-after-registration");
    expect_leg(NODE_TO_LMA);
    expect_leg(LMA_TO_NODE);
}

/* The old MAG answers each retransmission of an HI, so a second HAck may come at any time. */
CASE(second_hack, "rfc5949/4.1/late-copy-of-hack",
     "A second HAck with the context does not take a registered node off its LMA's tunnel",
     &against_mag, {{"rfc5949/4.1/direct-after-registration", mag_confuses_tunnels}},
     .mode = "fast-handover")
{
    main_mobile()->lma.silent = true;

    struct packet *copy = neighbour_hack(mobile_arrive_from_neighbour());

    mobile_presume(new_mag_await_pbu(), "a PBU for the node");
    /* This HAck comes before the PBA, and the next one after it. */
    transmit(packet_copy(copy));
    new_mag_finish_registration();
    expect_leg_open(NODE_TO_LMA, handover_datagram(NODE_TO_LMA));
    /* The LMA must not repair the damage by answering a further PBU. */
    main_mobile()->lma.silent = true;
    transmit(copy);
    mag_settle();
    judge();
    expect_stream(send_varied_stream(NODE_TO_LMA));
    expect_stream(send_varied_stream(LMA_TO_NODE));
}

static bool repeats_hi(const struct packet *packet, const void *first)
{
    const struct mh_message *message = &((const struct packet *)first)->message;

    return is_hi_from_mag(packet) && packet->message.sequence == message->sequence &&
           packet->message.status == message->status && packet->message.flags == message->flags;
}

static void ignore_hacks(struct packet *packet)
{
    if (!packet->from_device && packet->kind == PACKET_SIGNAL &&
        packet->message.type == MH_HANDOVER_ACK)
        shim_drop();
}

/* A copy may cross the HAck, so only one that comes after the settle time counts. */
CASE(hack_ends_retransmission, "rfc5568/6.2.1.1/ack-ends-retransmission",
     "An HI that has its HAck is not sent again", &against_mag,
     {{"rfc5568/6.2.1.1/sequence-number", ignore_hacks}}, .mode = "fast-handover")
{
    prepare();
    mag_settle();
    judge();

    const struct packet *hi = mag_predictive_hi();
    const struct match *copies = MATCH(.test = repeats_hi, .argument = hi);

    mag_settle();
    disregard(copies);
    pass_time(wait_before_retransmission(1) + wait_before_retransmission(2));
    expect_none(copies, "further copy of the HI");
}
