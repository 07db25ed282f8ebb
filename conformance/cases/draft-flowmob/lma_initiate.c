/* The 2010 flow mobility draft, 6.1: the FMIs that an LMA sends, and when. */
#include "conformance/cases/draft-flowmob/peer_mag.h"
#include "wire/classify.h"
#include "wire/flow.h"

enum {
    ROUNDS = 3
};

DRAFT_DISTORTION(add_as_refresh, is_draft_fmi, message->flags |= MH_DRAFT_REFRESH)

CASE(add_flags, "draft-flowmob/6.1/add-flags", "The FMI for a new flow has neither C nor R",
     &against_draft_lma, {{"draft-flowmob/6.1/add-flags", add_as_refresh}}, .mode = "flow-draft")
{
    attach_at_both_mags();
    presume_but_distort();

    const struct packet *addition = begin_move(&moved_flow);

    judge();
    expect_that(addition, !draft_operation(addition), "neither the C nor the R flag", "%s",
                packet_label(addition).string);
}

static bool is_addition(const struct packet *packet, const void *unused)
{
    (void)unused;
    return is_draft_fmi(packet) && !draft_operation(packet);
}

/* The LMA may refuse a flow for a MAG that does not have the node yet. */
CASE(add_on_arrival, "draft-flowmob/6.1/add-on-arrival",
     "A flow that waits for an interface goes to its MAG only with an FMI that adds it",
     &against_draft_lma, {{"draft-flowmob/6.1/add-flags", add_as_refresh}}, .mode = "flow-draft")
{
    require_feature("multihoming");

    const struct session *first = establish_with_tunnel();

    command_add_flow(&moved_flow, "mag2");
    device_await_triggers();
    presume_but_distort();
    expect_other_session(exchange(sent_by("mag2", on_other_interface(valid_pbu()))), first);
    let_lma_catch_up();
    let_lma_catch_up(); /* The LMA must also read the FMA sent during the first call. */

    const struct packet *data = forwarded_by_lma(data_of_flow(&moved_flow, first));

    if (!address_equal(&data->outer.destination, peer("mag2")))
        unsupported("the LMA does not move a flow to an interface that comes later");
    judge();
    expect_packet(MATCH(.to = peer("mag2"), .test = is_addition), "an FMI that adds the flow");
}

static bool describes(const struct packet *fmi, const struct test_flow *flow, size_t prefix)
{
    static struct fragment_memory fragments;
    struct packet *data = data_of_flow_to(flow, first_session(), prefix);
    struct selector selector;
    struct packet_key key;

    packet_encode(data);
    packet_classify(&fragments, packet_ip_bytes(data), &key);
    MH_EACH_OPTION(each, &fmi->message, MH_OPTION_FLOW)
        if (mh_flow_selector(&each->flow, &selector) && selector_matches(&selector, &key))
            return true;
    return false;
}

DRAFT_DISTORTION(omit_selector, is_draft_fmi,
                 mh_obtain(message, MH_OPTION_FLOW)->flow.suboptions.size = 0)

DRAFT_DISTORTION(omit_node, is_draft_fmi, mh_remove(message, MH_OPTION_NODE_IDENTIFIER))

CASE(describe_flow, "draft-flowmob/6.1/describe-flow",
     "The FMI names the node, and has a selector that matches the flow", &against_draft_lma,
     {{"draft-flowmob/6.1/describe-flow", omit_selector}, {"draft-flowmob/5.1/options", omit_node}},
     .mode = "flow-draft")
{
    attach_at_both_mags();
    judge();

    const struct packet *addition = begin_move(&moved_flow);

    expect_that(addition, describes(addition, &moved_flow, 0), "a selector that matches the flow",
                "%s", mh_option_text(expect_option(addition, MH_OPTION_FLOW)).string);
    judge_by("draft-flowmob/5.1/options");
    expect_echo(addition, first_session()->pbu, MH_OPTION_NODE_IDENTIFIER);
}

/* The LMA may use one FMI or several, and may leave some of the prefixes where they are. */
CASE(describe_each_prefix, "draft-flowmob/6.1/describe-each-prefix",
     "A flow that covers several prefixes moves only as far as its FMIs describe it",
     &against_draft_lma, {{"draft-flowmob/6.1/describe-flow", omit_selector}},
     .mode = "flow-draft-partial")
{
    bool described[MH_MAX_OPTIONS] = {false};

    attach_at_both_mags();
    presume_but_distort();
    for (const struct packet *fmi = complete_move(&moved_flow); fmi;
         fmi = await(draft_fmis_to("mag2"), settle_time()))
        for (size_t i = 0; i < first_session()->prefix_count; i++)
            described[i] |= describes(fmi, &moved_flow, i);
    let_lma_catch_up();
    for (size_t i = 0; i < first_session()->prefix_count; i++) {
        presume_but_distort();

        const struct packet *data =
            forwarded_by_lma(data_of_flow_to(&moved_flow, first_session(), i));

        judge();
        expect_that(data, described[i] || !address_equal(&data->outer.destination, peer("mag2")),
                    "at the new MAG only packets that an FMI has described", "also those to %s",
                    prefix_text(&first_session()->prefixes[i]).string);
    }
}

static void send_to_first_mag(struct packet *packet)
{
    if (is_draft_fmi(packet))
        packet->ip.destination = *peer("mag1");
}

CASE(addresses, "draft-flowmob/6.1/addresses",
     "The FMI goes from the LMA's address to the MAG that is to take the flow", &against_draft_lma,
     {{"draft-flowmob/6.1/addresses", send_to_first_mag}}, .mode = "flow-draft")
{
    const struct packet *addition;

    attach_at_both_mags();
    presume_but_distort();
    command_add_flow(&moved_flow, "mag2");
    do /* it may first cancel the flow at the other MAG */
        addition = expect_fmi_to(NULL, 2 * patience());
    while (draft_operation(addition) & MH_DRAFT_CANCEL);
    judge();
    expect_address(addition, "source", &addition->ip.source, &device()->address);
    expect_address(addition, "destination", &addition->ip.destination, peer("mag2"));
}

static const struct packet *earlier_addition;

DRAFT_DISTORTION(add_earlier_flow_again, is_draft_fmi,
                 mh_copy(message, &earlier_addition->message, MH_OPTION_FLOW))

CASE(one_operation, "draft-flowmob/6.1/one-operation",
     "The FMI that adds a second flow does not carry the first along", &against_draft_lma,
     {{"draft-flowmob/6.1/one-operation", add_earlier_flow_again}}, .mode = "flow-draft")
{
    attach_at_both_mags();
    earlier_addition = complete_move(&moved_flow);

    uint16_t first = expect_option(earlier_addition, MH_OPTION_FLOW)->flow.id;

    presume_but_distort();
    command_add_flow(&other_flow, "mag2");

    /* An LMA that signals whole prefixes has nothing more to say. */
    const struct packet *next = await(draft_fmis_to("mag2"), patience());

    if (!next || draft_operation(next))
        unsupported("the LMA sends no FMI that adds a second flow to the same prefix");
    judge();
    MH_EACH_OPTION(each, &next->message, MH_OPTION_FLOW)
        expect_that(next, each->flow.id != first, "only new flows in an addition",
                    "also the flow %u, which the MAG has", first);
}

DRAFT_DISTORTION(omit_flags, is_draft_fmi, message->flags = MH_DRAFT_INITIATE)

DRAFT_DISTORTION(cancel_with_lifetime, is_draft_fmi, message->lifetime = 60)

CASE(cancel, "draft-flowmob/6.1/cancel-flag",
     "A deleted flow falls back, and an FMI about that has the C flag and no lifetime",
     &against_draft_lma,
     {{"draft-flowmob/6.1/cancel-flag", omit_flags},
      {"draft-flowmob/5.1/cancel-lifetime-zero", cancel_with_lifetime},
      {"draft-flowmob/6.4/other-packets", tunnel_to_second_mag}},
     .mode = "flow-draft")
{
    attach_at_both_mags();

    uint16_t id = expect_option(complete_move(&moved_flow), MH_OPTION_FLOW)->flow.id;

    disregard(draft_fmis_to(NULL));
    presume_but_distort();
    command_delete_flow(&moved_flow);
    device_await_triggers();

    /* It may leave the flow to expire instead. */
    const struct packet *last = await(draft_fmis_to("mag2"), patience());

    judge_by("draft-flowmob/6.4/other-packets");
    expect_flow_comes_to("mag1", &moved_flow);
    if (!last)
        return;
    judge();
    expect_that(last, draft_operation(last) & MH_DRAFT_CANCEL, "the C flag", "%s",
                packet_label(last).string);
    expect_number(last, "the flow", expect_option(last, MH_OPTION_FLOW)->flow.id, id);
    judge_by("draft-flowmob/5.1/cancel-lifetime-zero");
    expect_number(last, "lifetime", last->message.lifetime, 0);
}

CASE(other_packets_after_deregistration, "draft-flowmob/6.4/other-packets-after-deregistration",
     "When a prefix's session has ended, packets outside the moved flow do not follow it",
     &against_draft_lma, {{"draft-flowmob/6.4/other-packets", keep_first_route}},
     .mode = "flow-draft")
{
    attach_at_both_mags();
    complete_move(&moved_flow);
    expect_flow_comes_to("mag2", &moved_flow);

    const struct packet *pba = exchange_accepted(deregistration_of(first_session()));

    judge();
    expect_data_stops_by(data_of_flow(&other_flow, first_session()),
                         pba->time + device()->delete_delay);
}

static void grant_one_second(const struct packet *fmi)
{
    struct packet *fma = draft_fma_for(fmi);

    fma->message.lifetime = 1;
    disregard(draft_fmis_to(NULL));
    draft_mags.last_fma = transmit(fma);
}

/* Moves the flow with a lifetime of one second. The MAGs then stay silent. */
static const struct packet *move_briefly(void)
{
    attach_at_both_mags();
    draft_mags.silent = true;

    const struct packet *addition = begin_move(&moved_flow);

    grant_one_second(addition);
    return addition;
}

static const struct packet *expect_next_refresh(void)
{
    return expect_fmi_to("mag2", draft_mags.last_fma->message.lifetime * SECOND + patience());
}

/*
 * A busy machine can delay one refresh, and an LMA that has missed the end adds the flow anew. So
 * there are several rounds, each with more time. Returns the first timely FMI, or else the last.
 */
static const struct packet *expect_timely_fmi(const struct packet *previous)
{
    for (uint16_t granted = 1;; granted++) {
        const struct packet *next = expect_next_refresh();
        /* The LMA may count from its FMI, and the MAG counts from its FMA. */
        nanoseconds start = (draft_operation(next) ? draft_mags.last_fma : previous)->time;

        if (next->time - start < granted * SECOND || granted == ROUNDS)
            return next;

        struct packet *fma = draft_fma_for(next);

        fma->message.lifetime = granted + 1;
        draft_mags.last_fma = transmit(fma);
        previous = next;
    }
}

CASE(refresh, "draft-flowmob/6.1/refresh", "A flow in use is refreshed with the R flag, and again",
     &against_draft_lma, {{"draft-flowmob/6.1/refresh", omit_flags}}, .mode = "flow-draft")
{
    const struct packet *fmi = move_briefly();
    uint16_t id = expect_option(fmi, MH_OPTION_FLOW)->flow.id;

    judge();
    for (int round = 0; round < 2; round++) {
        fmi = expect_timely_fmi(fmi);
        expect_that(fmi, draft_operation(fmi) == MH_DRAFT_REFRESH, "the R flag alone", "%s",
                    packet_label(fmi).string);
        expect_number(fmi, "the flow", expect_option(fmi, MH_OPTION_FLOW)->flow.id, id);
        grant_one_second(fmi);
    }
}

DRAFT_DISTORTION(reuse_number, is_draft_fmi,
                 message->sequence = draft_mags.last_fma->message.sequence)

CASE(increasing_sequence, "draft-flowmob/5.1/increasing-sequence",
     "A refresh has a later sequence number than the addition", &against_draft_lma,
     {{"draft-flowmob/5.1/increasing-sequence", reuse_number}}, .mode = "flow-draft")
{
    uint16_t first = move_briefly()->message.sequence;

    presume_but_distort();

    const struct packet *next = expect_next_refresh();

    judge();
    expect_that(next, mh_sequence_after(next->message.sequence, first),
                text_format("a sequence number after %u", first).string, "%u",
                next->message.sequence);
}

static void refresh_late(struct packet *packet)
{
    if (is_draft_fmi(packet))
        packet->time += 3600 * SECOND;
}

CASE(shorter_lifetime, "draft-flowmob/6.2/shorter-lifetime",
     "The refresh follows the lifetime that was granted, not the one asked for", &against_draft_lma,
     {{"draft-flowmob/6.2/shorter-lifetime", refresh_late}}, .mode = "flow-draft")
{
    nanoseconds latest = SECOND + patience();

    if (move_briefly()->message.lifetime * SECOND <= 2 * latest)
        unsupported("the LMA asks for so short a lifetime that a shorter one would not show");
    judge();

    const struct packet *next = expect_next_refresh();
    nanoseconds elapsed = next->time - draft_mags.last_fma->time;

    expect_that(next, elapsed <= latest, "a refresh for the 1 s that was granted",
                "one after %.3f s", (double)elapsed / SECOND);
}

CASE(refresh_early, "draft-flowmob/6.2/refresh-early", "A refresh comes before the lifetime ends",
     &against_draft_lma, {{"draft-flowmob/6.2/refresh-early", refresh_late}}, .mode = "flow-draft")
{
    const struct packet *addition = move_briefly();

    judge();

    const struct packet *next = expect_timely_fmi(addition);
    nanoseconds elapsed = next->time - draft_mags.last_fma->time;
    uint16_t granted = draft_mags.last_fma->message.lifetime;

    expect_that(next, elapsed < granted * SECOND, "a refresh within the lifetime",
                "one after %.3f s of %u s", (double)elapsed / SECOND, granted);
}
