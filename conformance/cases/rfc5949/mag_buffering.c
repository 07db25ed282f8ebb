/* The buffer of the new MAG, and of the old one (RFC 5949 4.1, 4.2; RFC 5568 5.4). */
#include "conformance/peers/neighbour/neighbour.h"

#define STREAM_INTERVAL (30 * MILLISECOND)
enum {
    STREAM_LENGTH = 20,
    LONGEST_BURST = 5,
    GREATEST_SPEEDUP = 10, /* the RFC ties the drain to the metered rate, but names no factor */
};

static const struct variant before_pba = {.name = "before-pba", .title = "while the LMA is silent"};
static const struct variant hi_repeated = {.name = "hi-repeated",
                                           .title = "although the HI is retransmitted after them"};
static const struct variant at_old_mag = {.name = "old-mag", .title = "at the old MAG"};

/* The witness's advertisement tells how large a packet may be. */
static void learn_mtu(void)
{
    mag_settle();
    if (witness_mobile()->present)
        mobile_solicit_until(witness_mobile(), advertisements_for(witness_mobile()),
                             advertisement_patience());
}

/* A MAG that keeps the first, plain packet has agreed to buffer, and must then keep all kinds. */
static void expect_stream_kept(struct stream *stream)
{
    judge();
    expect_stream_begins(stream, 1);
    judge_by("rfc5949/4.1/buffering");
    expect_stream(stream);
}

CASE(buffers_for_node, "rfc5949/4.2/buffer-until-arrival",
     "Packets that are forwarded ahead of the node reach it when it arrives", &against_mag,
     {{"rfc5949/4.2/buffer-until-arrival", mag_loses_first_address},
      {"rfc5949/4.1/buffering", mag_loses_large_datagrams},
      {"rfc5949/4.1/buffering", mag_loses_marked_datagrams},
      {"rfc5949/4.1/buffering", mag_loses_last_address}},
     .also = {&before_pba, &hi_repeated, &quick_return, &dual_stack_node, &ipv4_only_node,
              &dual_stack_gre_keys},
     .mode = "fast-handover")
{
    new_mag_prepare();
    learn_mtu();

    struct packet *hi = neighbour_predictive_hi();

    hi->message.sequence = neighbour_announce_node()->message.sequence;
    settle();

    struct stream *stream = send_varied_stream(NEIGHBOUR_TO_NODE);

    mag_settle();
    if (variant() == &hi_repeated)
        expect_handover_accepted(hi);
    main_mobile()->lma.silent = variant() == &before_pba;
    presume_but_distort();
    mobile_arrive(main_mobile(), 0);
    mobile_presume(new_mag_await_pbu(), "a PBU for the node");
    expect_stream_kept(stream);
}

static void ask_to_buffer_only(struct packet *hack)
{
    hack->message.flags = MH_HACK_PROXY | MH_HACK_BUFFER;
}

/* In a predictive handover the MAG may forward at once, since its own HI may have had F. */
static void old_mag_begin_buffering(void)
{
    old_mag_serve_node();
    if (handover_has(HANDOVER_REACTIVE)) {
        expect_handover_accepted(neighbour_reactive_hi(MH_HI_BUFFER));
    } else {
        neighbour.amend = ask_to_buffer_only;
        mag_predictive_hi();
        expect_handover_accepted(neighbour_hi(MH_HI_BUFFER));
        mobile_detach_and_settle(main_mobile());
    }
    mag_settle();
}

static void old_mag_end_buffering(void)
{
    mag_settle();
    expect_handover_accepted(neighbour_hi(MH_HI_FORWARD));
}

CASE(buffer_then_forward, "rfc5949/4.1/buffer-then-forward",
     "What comes after an HI with U is kept, and forwarded after an HI with F", &against_mag,
     {{"rfc5568/6.2.1.1/buffer-flag", mag_loses_first_address},
      {"rfc5949/4.1/buffering", mag_loses_large_datagrams}},
     .also = {&reactive_handover, &dual_stack_node_reactive, &dual_stack_gre_keys},
     .mode = "fast-handover")
{
    old_mag_begin_buffering();
    presume_but_distort();

    struct stream *stream = send_varied_stream(LMA_TO_NEIGHBOUR);

    old_mag_end_buffering();
    expect_stream_kept(stream);
}

/* The witness's handover takes the buffer, so nothing here settles by way of the witness. */
CASE(no_buffer_for_node, "rfc5949/4.2/no-buffer-for-node",
     "A node that arrives during another's handover is served, although no buffer is free",
     &against_mag,
     {{"rfc5949/4.1/register", mag_omits_pbus},
      {"rfc5949/4.1/direct-after-registration", mag_loses_last_address},
      {"rfc5949/6.1.2/context-accepted", mag_accepts_handover}},
     .also = {&reactive_handover}, .mode = "fast-handover-one-buffer")
{
    struct mobile *mobile = main_mobile();

    mobile_register(witness_mobile());
    expect_handover_accepted(about_witness(neighbour_reactive_hi(MH_HI_FORWARD)));
    judge();
    if (handover_has(HANDOVER_REACTIVE)) {
        mobile_attach_from_neighbour();
    } else {
        const struct packet *hack = expect_hack(neighbour_predictive_hi());

        judge_by("rfc5949/6.1.2/context-accepted");
        if (hack->message.status < MH_HACK_UNSPECIFIED)
            expect_handover_code(hack, MH_HACK_CONTEXT_ACCEPTED);
        judge();
        mobile_arrive(mobile, 0);
    }
    expect_that(NULL, new_mag_await_pbu(), "a PBU for the node", "none");
    judge_by("rfc5949/4.1/direct-after-registration");
    expect_leg(NODE_TO_LMA);
    expect_leg(LMA_TO_NODE);
}

static bool is_drained_datagram(const struct packet *packet)
{
    return packet->from_device && packet->kind == PACKET_DATA && mobile_of(packet) == main_mobile();
}

static void drain_in_one_burst(struct packet *packet)
{
    static nanoseconds first;

    if (!is_drained_datagram(packet))
        return;
    first = first ? first : packet->time;
    packet->time = first;
}

static void overtake_second_datagram(struct packet *packet)
{
    static struct packet *second;
    static unsigned seen;

    if (!is_drained_datagram(packet))
        return;
    if (++seen == 2) {
        second = packet_copy(packet);
        shim_drop();
    } else if (seen == 3) {
        shim_forge(second);
    }
}

static struct stream *fill_buffer_slowly(void)
{
    bool old = variant() == &at_old_mag;

    if (old) {
        handover_is_reactive();
        old_mag_begin_buffering();
    } else {
        neighbour_announce_node();
        settle();
    }

    struct stream *stream = send_steady_stream(old ? LMA_TO_NEIGHBOUR : NEIGHBOUR_TO_NODE,
                                               STREAM_LENGTH, STREAM_INTERVAL);

    presume_but_distort();
    if (old) {
        old_mag_end_buffering();
    } else {
        mag_settle();
        mobile_attach(main_mobile());
    }
    return stream;
}

CASE(paced_drain, "rfc5568/5.4/paced-drain",
     "A buffer that filled slowly is drained in order, and not in a burst", &against_mag,
     {{"rfc5568/5.4/paced-drain", drain_in_one_burst},
      {"rfc5568/5.4/drain-in-order", overtake_second_datagram}},
     .also = {&at_old_mag}, .mode = "fast-handover")
{
    struct packet *const *carried = expect_stream(fill_buffer_slowly())->carried;
    const struct packet *last = carried[STREAM_LENGTH - 1];
    nanoseconds least = (STREAM_LENGTH - LONGEST_BURST) * STREAM_INTERVAL / GREATEST_SPEEDUP;

    judge_by("rfc5568/5.4/drain-in-order");
    for (size_t i = 1; i < STREAM_LENGTH; i++)
        expect_that(carried[i], carried[i]->frame > carried[i - 1]->frame,
                    "the packets of a flow in their order", "data #%u comes before #%u",
                    carried[i]->tag, carried[i - 1]->tag);
    judge();
    expect_that(last, last->time - carried[0]->time >= least,
                text_format("a drain of %jd ms or more", (intmax_t)(least / MILLISECOND)).string,
                "%jd ms", (intmax_t)((last->time - carried[0]->time) / MILLISECOND));
}

static void complete_too_early(struct packet *packet)
{
    static bool forged;

    if (!is_drained_datagram(packet) || forged)
        return;
    forged = true;
    shim_forge(turned_back(neighbour_final_hi()));
}

/* A MAG may close the tunnel on the new MAG's code 2. Its own says that it has forwarded all. */
CASE(drain_before_completion, "rfc5949/4.1/code-2-after-buffer",
     "The old MAG's HI with code 2 comes after the last packet of its buffer", &against_mag,
     {{"rfc5949/4.1/end-of-forwarding", complete_too_early}}, .mode = "fast-handover")
{
    handover_is_reactive();
    old_mag_begin_buffering();

    struct stream *stream = send_steady_stream(LMA_TO_NEIGHBOUR, STREAM_LENGTH, STREAM_INTERVAL);

    presume_but_distort();
    old_mag_end_buffering();
    expect_stream_begins(stream, 1);

    const struct packet *final = old_mag_end_forwarding();

    if (!final)
        unsupported("the MAG sends no HI with code 2");
    judge();
    expect_stream(stream);
    for (size_t i = 0; i < stream->length; i++)
        expect_that(final, stream->carried[i]->time <= final->time + settle_time(),
                    "code 2 after the last buffered packet", "it comes before data #%u",
                    stream->sent[i]->tag);
}

static bool asks_to_forward(const struct packet *packet, const void *argument)
{
    (void)argument;
    return is_hi_from_mag(packet) && packet->message.flags & MH_HI_FORWARD &&
           packet->message.status != MH_HI_FORWARDING_COMPLETE;
}

CASE(forward_follows_buffer, "rfc5949/4.2/forward-follows-buffer",
     "A MAG that has asked for buffering asks for forwarding once the node is there", &against_mag,
     {{"rfc5949/4.2/forward-follows-buffer", mag_omits_hi}},
     .mode = "fast-handover-late-forwarding")
{
    new_mag_prepare();

    uint16_t flags = neighbour_announce_node()->message.flags;

    /* RFC 5949 6.1.2 gives a HAck's U flag the meaning of an HI's. */
    if ((flags & (MH_HACK_BUFFER | MH_HACK_FORWARD)) != MH_HACK_BUFFER) {
        struct packet *hi = expect_packet(hi_from_mag(), "an HI that asks for buffering");

        expect_number(hi, "the U and F flags", hi->message.flags & (MH_HI_BUFFER | MH_HI_FORWARD),
                      MH_HI_BUFFER);
    }
    judge();
    mobile_attach(main_mobile());
    expect_packet(MATCH(.test = asks_to_forward), "an HI with the F flag");
}

static void omit_prefixes_from_hi(struct packet *packet)
{
    if (is_hi_from_mag(packet))
        remove_option(packet, MH_OPTION_HOME_PREFIX);
}

CASE(later_request_names_prefixes, "rfc5949/4.2/later-request-names-prefixes",
     "The HI that asks for forwarding in step (e) has the node's prefixes", &against_mag,
     {{"rfc5949/4.2/tunnel-information", omit_prefixes_from_hi}},
     .mode = "fast-handover-late-forwarding")
{
    new_mag_prepare();
    neighbour_announce_node();
    presume_but_distort();
    mobile_attach(main_mobile());

    struct packet *hi = expect_packet(MATCH(.test = asks_to_forward), "an HI with the F flag");

    judge();
    expect_node_prefixes(hi);
}

static void ask_to_buffer_again(struct packet *packet)
{
    if (is_hack_from_mag(packet))
        shim_forge(turned_back(neighbour_hi(MH_HI_BUFFER)));
}

CASE(no_buffer_after_arrival, "rfc5949/4.2/late-copy-and-buffer-request",
     "If a late copy of the old MAG's HI draws an HI with U, one with F follows", &against_mag,
     {{"rfc5949/4.2/forward-follows-buffer", ask_to_buffer_again}},
     .mode = "fast-handover-late-forwarding")
{
    struct packet *copy = neighbour_predictive_hi();

    main_mobile()->lma.silent = true;
    copy->message.sequence = neighbour_announce_node()->message.sequence;
    mobile_attach(main_mobile());
    expect_hack(neighbour_final_hi());
    mag_settle();
    disregard(hi_from_mag());
    judge();
    try_hi(copy);
    mag_settle();

    const struct packet *hi = await(hi_from_mag(), 0);

    if (!hi || (hi->message.flags & (MH_HI_BUFFER | MH_HI_FORWARD)) != MH_HI_BUFFER)
        unsupported("the late copy draws no HI that asks only for buffering");
    new_mag_finish_registration();
    expect_packet(MATCH(.test = asks_to_forward), "an HI with the F flag");
}
