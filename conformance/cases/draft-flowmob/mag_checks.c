/* The 2010 flow mobility draft, 7.1: the FMIs that a MAG ignores or refuses. */
#include "conformance/audit/draft_initiates.h"
#include "conformance/cases/draft-flowmob/peer_lma.h"
#include "wire/flow.h"

enum {
    UNASSIGNED_SELECTOR_FORMAT = 200
};

static void answer_first_fmi(struct packet *packet)
{
    static unsigned seen;

    if (is_draft_fmi(packet) && !seen++)
        shim_forge(draft_fma_for(packet));
}

CASE(stranger, "draft-flowmob/7.1/unknown-sender", "An FMI from an unknown sender is ignored",
     &against_draft_mag, {{"draft-flowmob/7.1/ignore-invalid", answer_first_fmi}},
     .mode = "flow-draft")
{
    struct packet *addition = addition_of(&first_flow);

    addition->ip.source = *peer("stranger");
    mobile_register(main_mobile());
    judge();
    expect_fmi_ignored(addition);
}

CASE(no_identifier, "draft-flowmob/7.1/no-identifier", "An FMI that names no node is ignored",
     &against_draft_mag, {{"draft-flowmob/7.1/ignore-invalid", answer_first_fmi}},
     .mode = "flow-draft")
{
    struct packet *addition = addition_of(&first_flow);

    remove_option(addition, MH_OPTION_NODE_IDENTIFIER);
    mobile_register(main_mobile());
    judge();
    expect_fmi_ignored(addition);
}

CASE(two_identifiers, "draft-flowmob/7.1/two-identifiers",
     "An FMI with two node identifiers is ignored", &against_draft_mag,
     {{"draft-flowmob/7.1/ignore-invalid", answer_first_fmi}}, .mode = "flow-draft")
{
    struct packet *addition = addition_of(&first_flow);

    mh_add_nai(&addition->message, bytes_of_string(node("witness")->identifier));
    mobile_register(main_mobile());
    judge();
    expect_fmi_ignored(addition);
}

CASE(no_flow, "draft-flowmob/7.1/no-flow", "An FMI without a flow is ignored", &against_draft_mag,
     {{"draft-flowmob/7.1/ignore-invalid", answer_first_fmi}}, .mode = "flow-draft")
{
    struct packet *addition = addition_of(&first_flow);

    remove_option(addition, MH_OPTION_FLOW);
    mobile_register(main_mobile());
    judge();
    expect_fmi_ignored(addition);
}

CASE(no_initiate_flag, "draft-flowmob/7.1/no-initiate-flag",
     "A message without the I flag is an FMA, and adds no flow", &against_draft_mag,
     {{"draft-flowmob/7.1/ignore-invalid", mag_forwards_anyway}}, .mode = "flow-draft")
{
    struct packet *fma = addition_of(&first_flow);

    fma->message.flags = 0;
    mobile_register(main_mobile());
    judge();
    expect_fmi_ignored(fma);
}

static void expect_stale(const struct packet *fma, uint16_t last_accepted)
{
    expect_that(fma, draft_status_is_stale(fma->message.status), "status 130 or 127", "status %s",
                mh_draft_status_text(fma->message.status).string);
    expect_number(fma, "sequence number", fma->message.sequence, last_accepted);
}

CASE(same_sequence, "draft-flowmob/7.1/same-sequence",
     "An FMI with the flow's last sequence number is refused", &against_draft_mag,
     {{"draft-flowmob/7.1/stale-sequence", mag_accepts_fmi},
      {"draft-flowmob/7.1/stale-sequence", mag_refuses_fmi}},
     .mode = "flow-draft")
{
    uint16_t last = register_with(addition_of(&first_flow))->message.sequence;

    judge();
    expect_stale(ask_mag(numbered(last, refreshing_fmi(&first_flow))), last);
    /* It is stale too if that flow is not its first. */
    expect_stale(ask_mag(numbered(last, also_about(&first_flow, addition_of(&second_flow)))), last);
}

DRAFT_DISTORTION(echo_stale_number, is_draft_fma, message->sequence = 501)

CASE(earlier_sequence, "draft-flowmob/7.1/earlier-sequence",
     "An overtaken cancellation is refused with the last number accepted, and cancels nothing",
     &against_draft_mag, {{"draft-flowmob/7.1/stale-sequence", echo_stale_number}},
     .mode = "flow-draft")
{
    register_with(numbered(500, addition_of(&first_flow)));
    expect_granted(numbered(502, refreshing_fmi(&first_flow)));
    judge();
    expect_stale(ask_mag(numbered(501, cancellation_of(&first_flow))), 502);
    expect_flow_delivered(&first_flow);
}

DRAFT_DISTORTION(call_it_stale, is_draft_fma, message->status = MH_FMA_SEQUENCE_OUT_OF_WINDOW)

CASE(sequence_modulo, "draft-flowmob/7.3/sequence-modulo",
     "Sequence numbers wrap, and half of them count as earlier", &against_draft_mag,
     {{"draft-flowmob/7.3/sequence-modulo", call_it_stale}}, .mode = "flow-draft")
{
    register_with(numbered(UINT16_MAX, addition_of(&first_flow)));
    judge();
    expect_granted(numbered(0, refreshing_fmi(&first_flow)));
    expect_stale(ask_mag(numbered(32768, refreshing_fmi(&first_flow))), 0);
    expect_granted(numbered(32767, refreshing_fmi(&first_flow)));
}

CASE(sequence_per_flow, "draft-flowmob/7.1/sequence-per-flow",
     "One flow's sequence number does not make another's stale", &against_draft_mag,
     {{"draft-flowmob/7.1/add", call_it_stale}}, .mode = "flow-draft")
{
    register_with(numbered(502, addition_of(&first_flow)));
    judge();
    expect_granted(numbered(501, addition_of(&second_flow)));
}

CASE(not_attached, "draft-flowmob/7.1/not-attached",
     "An FMI for a node that is not attached gets status 129", &against_draft_mag,
     {{"draft-flowmob/7.1/not-attached", mag_refuses_fmi}}, .mode = "flow-draft")
{
    struct packet *addition = addition_of(&first_flow);

    option(addition, MH_OPTION_NODE_IDENTIFIER)->identifier.value =
        bytes_of_string(node("witness")->identifier);
    mobile_register(main_mobile());
    judge();
    expect_draft_status(ask_mag(addition), MH_FMA_NOT_ATTACHED);
}

CASE(selector_format, "draft-flowmob/7.1/selector-format",
     "An FMI whose second selector has an unknown format gets status 131", &against_draft_mag,
     {{"draft-flowmob/7.1/selector-format", mag_accepts_fmi},
      {"draft-flowmob/7.1/selector-format", mag_refuses_fmi},
      {"draft-flowmob/7.1/selector-format", mag_forwards_anyway}},
     .mode = "flow-draft")
{
    static const uint8_t unknown[] = {
        MH_SUBOPTION_SELECTOR, 4, UNASSIGNED_SELECTOR_FORMAT, 0, 0, 0};
    struct packet *addition = addition_of(&first_flow);

    mh_add(&addition->message, MH_OPTION_FLOW)->flow =
        (struct mh_flow){.id = 9, .priority = 90, .suboptions = {unknown, sizeof(unknown)}};
    mobile_register(main_mobile());
    judge();
    expect_draft_status(ask_mag(addition), MH_FMA_FORMAT_UNSUPPORTED);
    expect_flow_dropped(&first_flow);
}

CASE(add_existing, "draft-flowmob/7.1/add-existing", "Adding a flow twice gets status 133",
     &against_draft_mag,
     {{"draft-flowmob/7.1/add-existing", mag_accepts_fmi},
      {"draft-flowmob/7.1/add-existing", mag_refuses_fmi}},
     .mode = "flow-draft")
{
    register_with(addition_of(&first_flow));
    judge();
    expect_draft_status(ask_mag(addition_of(&first_flow)), MH_FMA_ENTRY_EXISTS);
    expect_draft_status(ask_mag(also_about(&first_flow, addition_of(&second_flow))),
                        MH_FMA_ENTRY_EXISTS);
}

CASE(refresh_unknown, "draft-flowmob/7.1/refresh-unknown",
     "Refreshing an unknown flow gets status 132", &against_draft_mag,
     {{"draft-flowmob/7.1/refresh-unknown", mag_accepts_fmi},
      {"draft-flowmob/7.1/refresh-unknown", mag_refuses_fmi}},
     .mode = "flow-draft")
{
    register_with(addition_of(&first_flow));
    judge();
    expect_draft_status(ask_mag(refreshing_fmi(&second_flow)), MH_FMA_NO_ENTRY);
    expect_draft_status(ask_mag(also_about(&first_flow, refreshing_fmi(&second_flow))),
                        MH_FMA_NO_ENTRY);
    expect_flow_dropped(&second_flow);
}

CASE(cancel_unknown, "draft-flowmob/7.1/cancel-unknown",
     "Cancelling an unknown flow gets status 132", &against_draft_mag,
     {{"draft-flowmob/7.1/cancel-unknown", mag_accepts_fmi},
      {"draft-flowmob/7.1/cancel-unknown", mag_refuses_fmi}},
     .mode = "flow-draft")
{
    register_with(addition_of(&first_flow));
    judge();
    expect_draft_status(ask_mag(cancellation_of(&second_flow)), MH_FMA_NO_ENTRY);
}
