/* The 2010 flow mobility draft, 6.2 to 6.4: what an LMA makes of an FMA, and of packets. */
#include "conformance/cases/draft-flowmob/peer_mag.h"

enum {
    HIGHEST_SUCCESS = 126, /* 7.1 gives 127 to a stale sequence number */
    MOST_ATTEMPTS = 10,    /* the draft sets no number, so more than this counts as endless */
};

CASE(create_entry, "draft-flowmob/6.1/create-entry",
     "After the FMA, the flow takes the tunnel to the new MAG", &against_draft_lma,
     {{"draft-flowmob/6.1/create-entry", tunnel_to_first_mag}}, .mode = "flow-draft")
{
    attach_at_both_mags();
    complete_move(&moved_flow);
    judge();
    expect_flow_comes_to("mag2", &moved_flow);
}

static void move_first_flow_only(struct packet *packet)
{
    if (packet->data_port == other_flow.port)
        tunnel_to_first_mag(packet);
}

CASE(two_flows, "draft-flowmob/6.1/two-flows",
     "Two flows stay at the new MAG through a PBU, and one through the other's deletion",
     &against_draft_lma, {{"draft-flowmob/6.1/create-entry", move_first_flow_only}},
     .mode = "flow-draft")
{
    const struct session *second = attach_at_both_mags();

    complete_move(&moved_flow);
    command_add_flow(&other_flow, "mag2");
    device_await_triggers();
    expect_accepted(exchange(refresh_of(second)));
    expect_accepted(exchange(refresh_of(first_session())));
    judge();
    expect_flow_comes_to("mag2", &moved_flow);
    expect_flow_comes_to("mag2", &other_flow);
    command_delete_flow(&moved_flow);
    device_await_triggers();
    expect_flow_still_at("mag2", &other_flow);
}

CASE(second_flow, "draft-flowmob/6.1/second-flow", "The FMA for a second flow moves that flow too",
     &against_draft_lma, {{"draft-flowmob/6.1/create-entry", move_first_flow_only}},
     .mode = "flow-draft")
{
    attach_at_both_mags();
    complete_move(&moved_flow);
    begin_move(&other_flow);
    judge();
    expect_flow_comes_to("mag2", &other_flow);
}

CASE(one_prefix, "draft-flowmob/6.1/flow-to-one-prefix",
     "A flow to the last of a session's prefixes moves, and the first prefix stays",
     &against_draft_lma, {{"draft-flowmob/6.1/create-entry", tunnel_to_first_mag}},
     .needs = "flow-selectors", .mode = "flow-draft-partial")
{
    attach_at_both_mags();

    const struct session *first = first_session();
    size_t last = first->prefix_count - 1;

    judge();
    begin_move(flow_to_prefix(&moved_flow, &first->prefixes[last]));
    let_lma_catch_up();
    expect_data_tunnelled_to("mag2", data_of_flow_to(&moved_flow, first, last));
    if (last)
        expect_flow_still_at("mag1", &moved_flow);
}

PBA_DISTORTION(list_moved_prefix,
               *mh_add(&pba->message, MH_OPTION_HOME_PREFIX) = ((struct mh_option){
                   MH_OPTION_HOME_PREFIX, .flags = MH_PREFIX_OFF_LINK,
                   .prefix = first_session()->prefixes[0]}))

/* The draft has no L flag, so its MAG would advertise every prefix of the PBA. */
CASE(prefix_not_assigned, "draft-flowmob/6.1/prefix-not-in-pba",
     "The PBA to a flow's new MAG has only the prefixes of that MAG's session", &against_draft_lma,
     {{"rfc5213/5.3.6/assigned-prefixes", list_moved_prefix}}, .mode = "flow-draft")
{
    const struct session *second = attach_at_both_mags();

    complete_move(&moved_flow);
    presume_but_distort();

    const struct packet *pba = expect_accepted(exchange(refresh_of(second)));

    judge();
    expect_number(pba, "an HNP option count of", count_options(pba, MH_OPTION_HOME_PREFIX),
                  second->prefix_count);
}

DRAFT_DISTORTION(take_for_refusal, is_draft_fma, message->status = MH_FMA_UNSPECIFIED)

CASE(any_success, "draft-flowmob/6.2/any-status-below-128", "Status 126 moves the flow as 0 does",
     &against_draft_lma, {{"draft-flowmob/6.1/create-entry", take_for_refusal}},
     .mode = "flow-draft")
{
    attach_at_both_mags();
    draft_mags.status = HIGHEST_SUCCESS;
    presume_but_distort();
    complete_move(&moved_flow);
    judge();
    expect_flow_comes_to("mag2", &moved_flow);
}

CASE(other_packets, "draft-flowmob/6.4/other-packets",
     "Packets that match no flow still go by their prefix", &against_draft_lma,
     {{"draft-flowmob/6.4/other-packets", tunnel_to_second_mag}}, .mode = "flow-draft")
{
    const struct session *second = attach_at_both_mags();

    complete_move(&moved_flow);
    expect_flow_comes_to("mag2", &moved_flow);
    judge();
    expect_flow_still_at("mag1", &other_flow);
    expect_tunnel_to("mag2", second);
}

CASE(shared_prefix, "draft-flowmob/4.2/shared-prefix",
     "A flow moves back and forth between interfaces that share its prefix", &against_draft_lma,
     {{"draft-flowmob/4.2/shared-prefix", tunnel_to_second_mag}}, .mode = "flow-draft-shared")
{
    const struct session *second = attach_at_both_mags();

    expect_same_session(second->pba, first_session());
    command_add_flow(&moved_flow, "mag2");
    device_await_triggers();
    judge();
    expect_flow_comes_to("mag2", &moved_flow);
    command_move_flow(&moved_flow, "mag1");
    device_await_triggers();
    expect_flow_comes_to("mag1", &moved_flow);
}

static const struct packet *outstanding;

/* Returns a valid FMA for the case to spoil. */
static struct packet *leave_move_outstanding(void)
{
    attach_at_both_mags();
    draft_mags.silent = true;
    outstanding = begin_move(&moved_flow);
    expect_flow_still_at("mag1", &moved_flow);
    return draft_fma_for(outstanding);
}

/* The valid FMA that follows shows that the FMI was still outstanding. */
static void expect_fma_ignored(struct packet *fma)
{
    transmit(fma);
    expect_flow_still_at("mag1", &moved_flow);
    for (const struct packet *again; (again = await(draft_fmis_to("mag2"), 0));)
        outstanding = again;
    presume();
    transmit(draft_fma_for(outstanding));
    expect_flow_comes_to("mag2", &moved_flow);
}

static void take_for_valid(struct packet *packet)
{
    if (!is_draft_fma(packet))
        return;
    packet->ip.source = outstanding->ip.destination;
    packet->message.sequence = outstanding->message.sequence;
}

CASE(wrong_sequence, "draft-flowmob/6.2/wrong-sequence", "An FMA with another number is ignored",
     &against_draft_lma, {{"draft-flowmob/6.2/ignore-invalid", take_for_valid}},
     .mode = "flow-draft")
{
    struct packet *fma = leave_move_outstanding();

    fma->message.sequence += 1000;
    judge();
    expect_fma_ignored(fma);
}

CASE(stranger, "draft-flowmob/6.2/unknown-sender", "An FMA from an unknown sender is ignored",
     &against_draft_lma, {{"draft-flowmob/6.2/ignore-invalid", take_for_valid}},
     .mode = "flow-draft")
{
    struct packet *fma = sent_by("stranger", leave_move_outstanding());

    judge();
    expect_fma_ignored(fma);
}

CASE(other_mag, "draft-flowmob/6.2/other-mag", "An FMA from a MAG that was not asked is ignored",
     &against_draft_lma, {{"draft-flowmob/6.2/ignore-invalid", take_for_valid}},
     .mode = "flow-draft")
{
    struct packet *fma = sent_by("mag1", leave_move_outstanding());

    judge();
    expect_fma_ignored(fma);
}

static const struct variant lowest_refusal = {.name = "status-128",
                                              .title = "with the lowest status that refuses"};

DRAFT_DISTORTION(take_for_success, is_draft_fma, message->status = MH_FMA_SUCCESS)

CASE(refusal, "draft-flowmob/6.2/refusal", "A refused flow stays where it was", &against_draft_lma,
     {{"draft-flowmob/6.2/refusal", take_for_success}}, .also = {&lowest_refusal},
     .mode = "flow-draft")
{
    attach_at_both_mags();
    draft_mags.silent = true;

    /* It keeps the FMI's lifetime, so only the status says that it refuses. */
    struct packet *fma = draft_fma_for(begin_move(&moved_flow));

    fma->message.status = draft_mags.status = variant() ? MH_FMA_UNSPECIFIED : MH_FMA_NOT_ATTACHED;
    draft_mags.silent = false;
    presume_but_distort();
    transmit(fma);
    device_await_triggers();
    judge();
    expect_flow_still_at("mag1", &moved_flow);
}

/* Within a bound, since each forged FMI is answered in its turn. */
static void ask_again_and_again(struct packet *packet)
{
    static unsigned repeats;

    if (!is_draft_fma(packet) || repeats++ > MOST_ATTEMPTS)
        return;

    struct packet *again = turned_back(packet);

    again->message.flags = MH_DRAFT_INITIATE;
    again->message.sequence++;
    shim_forge(again);
}

/* The FMIs end within MOST_ATTEMPTS, of which one has come. */
static void expect_fmis_to_end(void)
{
    unsigned attempt = 2;

    for (const struct packet *again; (again = await(draft_fmis_to("mag2"), patience() / 5));
         attempt++)
        expect_that(again, attempt <= MOST_ATTEMPTS, "an end to the FMIs", "FMI number %u",
                    attempt);
}

/* An LMA may try to correct the cause of these. */
static const struct variant no_entry = {"status-132", "with status 132", .value = MH_FMA_NO_ENTRY};
static const struct variant entry_exists = {"status-133", "with status 133",
                                            .value = MH_FMA_ENTRY_EXISTS};

static const struct variant out_of_window = {"status-130", "with status 130",
                                             .value = MH_FMA_SEQUENCE_OUT_OF_WINDOW};

CASE(give_up, "draft-flowmob/6.2/give-up", "An LMA that is always refused stops asking",
     &against_draft_lma, {{"draft-flowmob/6.2/give-up", ask_again_and_again}},
     .also = {&out_of_window, &no_entry, &entry_exists}, .mode = "flow-draft-timers")
{
    attach_at_both_mags();
    draft_mags.status = variant() ? (uint8_t)variant()->value : MH_FMA_FORMAT_UNSUPPORTED;
    presume_but_distort();
    begin_move(&moved_flow);
    judge();
    expect_fmis_to_end();
}

CASE(refused_refresh, "draft-flowmob/6.2/refused-refresh",
     "An LMA whose refreshes are refused stops asking, and the flow falls back", &against_draft_lma,
     {{"draft-flowmob/6.2/give-up", ask_again_and_again},
      {"draft-flowmob/6.3/expiry", tunnel_to_second_mag}},
     .mode = "flow-draft")
{
    struct packet *fma = leave_move_outstanding();

    fma->message.lifetime = 1;
    draft_mags.status = MH_FMA_UNSPECIFIED;
    draft_mags.silent = false;
    disregard(draft_fmis_to(NULL));
    transmit(fma);
    presume_but_distort();
    expect_fmi_to("mag2", SECOND + patience());
    judge();
    expect_fmis_to_end();
    wait_until_time(fma->time + 2 * SECOND); /* one more, for timers that tick in seconds */
    judge_by("draft-flowmob/6.3/expiry");
    expect_flow_comes_to("mag1", &moved_flow);
}

static void repeat_refused_operation(struct packet *packet)
{
    if (is_draft_fmi(packet))
        packet->message.flags = outstanding->message.flags;
}

/* The LMA may give up, or correct the cause with another operation or another FID. */
static void judge_correction(const struct packet *fmi, uint8_t status)
{
    struct packet *fma = draft_fma_for(fmi);

    outstanding = fmi;
    fma->message.status = status;
    fma->message.lifetime = 0;
    judge();
    transmit(fma);
    let_lma_catch_up();
    for (const struct packet *next; (next = await(draft_fmis_to("mag2"), 0));) {
        if (next->message.sequence == fmi->message.sequence)
            continue;
        expect_that(next,
                    draft_operation(next) != draft_operation(fmi) ||
                        expect_option(next, MH_OPTION_FLOW)->flow.id !=
                            expect_option(fmi, MH_OPTION_FLOW)->flow.id,
                    "another operation than the refused one, or no FMI", "%s",
                    packet_label(next).string);
        return;
    }
}

CASE(correct_addition, "draft-flowmob/6.2/addition-of-known-flow",
     "A flow that the MAG says it has is not just added again", &against_draft_lma,
     {{"draft-flowmob/6.2/give-up", repeat_refused_operation}}, .mode = "flow-draft")
{
    leave_move_outstanding();
    judge_correction(outstanding, MH_FMA_ENTRY_EXISTS);
}

CASE(correct_refresh, "draft-flowmob/6.2/refresh-of-unknown-flow",
     "A flow that the MAG says it lacks is not just refreshed again", &against_draft_lma,
     {{"draft-flowmob/6.2/give-up", repeat_refused_operation}}, .mode = "flow-draft")
{
    struct packet *fma = leave_move_outstanding();

    fma->message.lifetime = 1;
    disregard(draft_fmis_to(NULL));
    transmit(fma);

    const struct packet *fmi = expect_fmi_to("mag2", SECOND + patience());

    if (draft_operation(fmi) != MH_DRAFT_REFRESH)
        unsupported("the LMA does not refresh a flow that is granted one second");
    judge_correction(fmi, MH_FMA_NO_ENTRY);
}

DRAFT_DISTORTION(overlook_lifetime, is_draft_fma, message->lifetime = outstanding->message.lifetime)

CASE(no_lifetime, "draft-flowmob/6.2/no-lifetime", "A flow that is granted no time does not move",
     &against_draft_lma, {{"draft-flowmob/6.2/shorter-lifetime", overlook_lifetime}},
     .mode = "flow-draft")
{
    struct packet *fma = leave_move_outstanding();

    fma->message.lifetime = 0;
    judge();
    transmit(fma);
    expect_flow_comes_to("mag1", &moved_flow);
}

static void retransmit_anyway(struct packet *packet)
{
    if (is_draft_fma(packet))
        shim_drop();
    else if (!packet->from_device && packet->kind == PACKET_DATA)
        shim_forge(packet_copy(outstanding));
}

CASE(stop_retransmitting, "draft-flowmob/6.2/stop-retransmitting",
     "An FMI is no longer repeated once it has been accepted", &against_draft_lma,
     {{"draft-flowmob/6.2/stop-retransmitting", retransmit_anyway}}, .mode = "flow-draft-timers")
{
    attach_at_both_mags();
    draft_mags.silent = true;

    const struct packet *first = begin_move(&moved_flow);

    outstanding = await(draft_fmis_to("mag2"), patience());
    if (!outstanding)
        unsupported("the LMA does not repeat an FMI within its response time");
    judge();
    draft_mags.silent = false;
    transmit(draft_fma_for(outstanding));
    let_lma_catch_up();
    let_lma_catch_up(); /* The LMA must also read the FMAs for FMIs that crossed that one. */
    disregard(draft_fmis_to(NULL));
    let_traffic_drain();
    pass_time(3 * (outstanding->time - first->time)); /* the wait may have doubled */
    for (const struct packet *later; (later = await(draft_fmis_to("mag2"), 0));)
        expect_that(later, draft_operation(later), "no further addition", "%s",
                    packet_label(later).string);
}

/* Sends the FMA with a lifetime of one second, and lets that run out. */
static void expect_fallback_at_expiry(struct packet *fma)
{
    fma->message.lifetime = 1;
    transmit(fma);
    let_lma_catch_up();
    pass_time(2 * SECOND); /* one more, for timers that tick in seconds */
    judge();
    expect_flow_comes_to("mag1", &moved_flow);
}

CASE(expiry, "draft-flowmob/6.3/expiry", "A flow whose refreshes go unanswered falls back",
     &against_draft_lma, {{"draft-flowmob/6.3/expiry", tunnel_to_second_mag}}, .mode = "flow-draft")
{
    expect_fallback_at_expiry(leave_move_outstanding());
}

CASE(expiry_of_one, "draft-flowmob/6.3/expiry-of-one-flow",
     "A flow falls back when its lifetime ends, although another flow to its prefix lasts",
     &against_draft_lma, {{"draft-flowmob/6.3/expiry", tunnel_to_second_mag}}, .mode = "flow-draft")
{
    attach_at_both_mags();
    complete_move(&other_flow);
    draft_mags.silent = true;
    expect_fallback_at_expiry(draft_fma_for(begin_move(&moved_flow)));
}
