/* RFC 7077 5.2: a UPN that gets no answer, or none that counts. */
#include "conformance/peers/mag/notification.h"

#define TIMERS .mode = "notification-timers"

enum {
    UNASSIGNED_OPTION = 200
};

static const struct variant of_fmi = {"fmi", "if it is an FMI", .mode = "flow-timers"};
static const struct variant second_round = {.name = "second-round",
                                            .title = "after another has been given up"};

static const struct packet *original;

static bool goes_where_original_went(const struct packet *packet, const void *unused)
{
    (void)unused;
    return variant() != &of_fmi ||
           address_equal(&packet->ip.destination, &original->ip.destination);
}

/* An LMA that moves a flow may have something to tell the old MAG too. */
static const struct match later_upns = {
    .kind = PACKET_SIGNAL, .type = MH_NOTIFICATION, .test = goes_where_original_went};

static struct packet *expect_retransmission(void)
{
    return expect_packet_within(&later_upns, device()->notification_delay + patience(),
                                "a retransmission of the UPN");
}

static void expect_all_retransmissions(void)
{
    for (unsigned i = 0; i < device()->notification_retries; i++)
        expect_retransmission();
}

static void begin(void)
{
    if (!device()->notification_retries)
        unsupported("the LMA is set to retransmit no UPN");
    if (variant() != &of_fmi)
        establish(valid_pbu());
    if (variant() != &second_round)
        return;
    unanswered_upn();
    expect_all_retransmissions();
    pass_time(2 * device()->notification_delay);
    disregard(&later_upns);
}

/* The original is left unanswered. */
static void judge_after_original(void)
{
    begin();
    presume_but_distort();
    original = variant() == &of_fmi ? unanswered_fmi() : unanswered_upn();
    judge();
}

static bool is_retransmission(const struct packet *packet)
{
    return is_upn_from_lma(packet) && packet->message.flags & MH_UPN_RETRANSMISSION;
}

static void never_repeat(struct packet *packet)
{
    if (is_retransmission(packet))
        shim_drop();
}

static void repeat_once_too_few(struct packet *packet)
{
    static unsigned seen;

    if (is_retransmission(packet) && ++seen == device()->notification_retries)
        shim_drop();
}

CASE(retransmit, "rfc7077/5.2/retransmit",
     "An unanswered UPN is retransmitted as often as is configured", &against_notifying_lma,
     {{"rfc7077/5.2/retransmit", never_repeat}, {"rfc7077/5.2/retransmit", repeat_once_too_few}},
     .also = {&of_fmi, &second_round}, TIMERS)
{
    judge_after_original();
    expect_all_retransmissions();
}

/* The retransmission is only the means, and its fields are judged. */
static const struct packet *judged_retransmission(void)
{
    presume();

    const struct packet *retransmission = expect_retransmission();

    judge();
    return retransmission;
}

UPN_DISTORTION(never_flag, upn->message.flags &= ~MH_UPN_RETRANSMISSION)

CASE(retransmit_flag, "rfc7077/4.1/retransmit-flag", "Each retransmission has the D flag",
     &against_notifying_lma, {{"rfc7077/4.1/retransmit-flag", never_flag}}, TIMERS)
{
    judge_after_original();
    for (unsigned i = 0; i < device()->notification_retries; i++) {
        const struct packet *retransmission = judged_retransmission();

        expect_that(retransmission, is_retransmission(retransmission), "the D flag", "it is clear");
    }
}

static void renumber_retransmission(struct packet *packet)
{
    if (is_retransmission(packet))
        packet->message.sequence++;
}

static void shorten_retransmission(struct packet *packet)
{
    if (is_retransmission(packet) && packet->message.option_count)
        packet->message.option_count--;
}

static void expect_options_of_original(const struct packet *retransmission)
{
    const struct mh_message *first = &original->message, *again = &retransmission->message;

    expect_number(retransmission, "number of options", again->option_count, first->option_count);
    for (size_t i = 0; i < first->option_count; i++) {
        bool found = false;

        MH_EACH_OPTION(each, again, first->options[i].type)
            found |= mh_option_equal(each, &first->options[i]);
        expect_that(retransmission, found, mh_option_text(&first->options[i]).string,
                    "no such option");
    }
}

CASE(same_content, "rfc7077/5.2/same-content",
     "Each retransmission has the original's sequence number and content", &against_notifying_lma,
     {{"rfc7077/5.2/same-content", renumber_retransmission},
      {"rfc7077/5.2/same-content", shorten_retransmission}},
     .also = {&of_fmi}, TIMERS)
{
    judge_after_original();
    for (unsigned i = 0; i < device()->notification_retries; i++) {
        const struct packet *again = judged_retransmission();

        expect_number(again, "sequence number", again->message.sequence,
                      original->message.sequence);
        expect_number(again, "reason", again->message.reason, original->message.reason);
        expect_that(again, again->message.flags & MH_UPN_ACKNOWLEDGE, "the A flag", "it is clear");
        expect_options_of_original(again);
    }
}

static void repeat_without_delay(struct packet *packet)
{
    if (is_retransmission(packet))
        packet->time = first_session()->pba->time;
}

/*
 * One transmission may leave late and the next on time. So each is measured from before the
 * command, which lateness can only make longer.
 */
CASE(minimum_delay, "rfc7077/5.2/minimum-delay", "Retransmissions wait for the configured delay",
     &against_notifying_lma, {{"rfc7077/5.2/minimum-delay", repeat_without_delay}}, TIMERS)
{
    begin();
    presume_but_distort();

    nanoseconds asked = clock_time_of_day(), delay = device()->notification_delay;

    unanswered_upn();
    for (unsigned i = 1; i <= device()->notification_retries; i++) {
        const struct packet *retransmission = judged_retransmission();
        nanoseconds waited = retransmission->time - asked, least = i * delay;

        expect_that(
            retransmission, waited >= least - least / 20,
            text_format("retransmission %u after at least %.3f s", i, (double)least / SECOND)
                .string,
            "after at most %.3f s", (double)waited / SECOND);
    }
}

static void expect_no_more_retransmissions(void)
{
    pass_time(2 * device()->notification_delay);
    let_lma_catch_up();
    expect_none(&later_upns, "further retransmission");
}

static void repeat_too_often(struct packet *packet)
{
    if (!is_upn_from_lma(packet))
        return;

    struct packet *retransmission = packet_copy(packet);

    retransmission->message.flags |= MH_UPN_RETRANSMISSION;
    for (unsigned i = 0; i <= device()->notification_retries; i++)
        shim_forge(retransmission);
}

CASE(give_up, "rfc7077/5.2/give-up", "After the last retransmission there is no other",
     &against_notifying_lma, {{"rfc7077/5.2/give-up", repeat_too_often}}, TIMERS)
{
    establish(valid_pbu());
    presume_but_distort();
    unanswered_upn();
    expect_all_retransmissions();
    judge();
    expect_no_more_retransmissions();
}

static void repeat_for_ever(struct packet *packet)
{
    if (original && !packet->from_device && packet->kind == PACKET_SIGNAL &&
        packet->message.type != MH_NOTIFICATION_ACK)
        shim_forge(packet_copy(original));
}

/* A retransmission that crosses the UPA proves nothing. */
static void expect_ends_retransmissions(struct packet *upa)
{
    transmit(upa);
    let_lma_catch_up();
    disregard(&later_upns);
    expect_no_more_retransmissions();
}

static const struct variant by_refusal = {"refusal", "if the UPA is a refusal",
                                          .value = MH_UPA_UPDATE_FAILED};

CASE(stop, "rfc7077/7/stop-when-acknowledged", "An acknowledged UPN is not retransmitted",
     &against_notifying_lma, {{"rfc7077/7/stop-when-acknowledged", repeat_for_ever}},
     .also = {&of_fmi, &by_refusal}, TIMERS)
{
    judge_after_original();
    expect_ends_retransmissions(upa_for(original, variant() ? (uint8_t)variant()->value : 0));
}

/* Shows that a plain UPA works, and returns one for a second UPN. */
static struct packet *judged_upa_after_plain(void)
{
    begin();
    expect_ends_retransmissions(upa_for(unanswered_upn(), MH_UPA_SUCCESS));
    original = unanswered_upn();
    judge();
    return upa_for(original, MH_UPA_SUCCESS);
}

CASE(reserved_bits, "rfc7077/4.2/reserved-ignored", "A UPA's reserved bits are ignored",
     &against_notifying_lma, {{"rfc7077/4.2/reserved-ignored", repeat_for_ever}}, TIMERS)
{
    struct packet *upa = judged_upa_after_plain();

    upa->flaws.after_status = true;
    expect_ends_retransmissions(upa);
}

CASE(unknown_option, "rfc7077/4.2/unknown-option", "An unknown option in a UPA is skipped",
     &against_notifying_lma, {{"rfc7077/4.2/unknown-option", repeat_for_ever}}, TIMERS)
{
    struct packet *upa = judged_upa_after_plain();

    option(upa, UNASSIGNED_OPTION)->bytes = bytes_of_string("unknown");
    expect_ends_retransmissions(upa);
}

CASE(unmatched, "rfc7077/5.2/unmatched-sequence-number",
     "A UPA with another sequence number does not end the retransmissions", &against_notifying_lma,
     {{"rfc7077/5.2/unmatched-sequence-number", repeat_once_too_few}}, TIMERS)
{
    static const uint16_t offsets[] = {1, 0x100, 0x8000, UINT16_MAX};

    judge_after_original();
    for (size_t i = 0; i < ARRAY_LENGTH(offsets); i++) {
        struct packet *upa = upa_for(original, MH_UPA_SUCCESS);

        upa->message.sequence += offsets[i];
        transmit(upa);
    }
    expect_all_retransmissions();
}

static bool repeats_original(const struct packet *packet, const void *unused)
{
    (void)unused;
    return is_upn_from_lma(packet) && packet->message.sequence == original->message.sequence;
}

CASE(two_outstanding, "rfc7077/5.2/two-outstanding",
     "The UPA for one of two UPNs does not end the retransmissions of the other",
     &against_notifying_lma, {{"rfc7077/5.2/retransmit", never_repeat}}, TIMERS)
{
    judge_after_original();
    presume();
    transmit(upa_for(upn_for("reregister"), MH_UPA_SUCCESS));
    judge();
    for (unsigned i = 0; i < device()->notification_retries; i++)
        expect_packet_within(MATCH(.test = repeats_original),
                             device()->notification_delay + patience(),
                             "a retransmission of the first UPN");
}

static const struct variant from_stranger = {.name = "stranger",
                                             .title = "if the sender is a stranger"};

CASE(other_mag, "rfc7077/5.2/other-mag",
     "Another MAG's UPA with the right sequence number, and its Binding Error, end nothing",
     &against_notifying_lma, {{"rfc7077/5.2/retransmit", repeat_once_too_few}},
     .also = {&from_stranger}, TIMERS)
{
    const char *sender = variant() ? "stranger" : "mag2";

    peer(sender);
    judge_after_original();
    transmit(sent_by(sender, upa_for(original, MH_UPA_SUCCESS)));
    transmit(binding_error_from(sender, MH_ERROR_UNKNOWN_TYPE));
    expect_all_retransmissions();
}

static void repeat_despite_error(struct packet *packet)
{
    static bool refused;

    refused |= packet->kind == PACKET_SIGNAL && packet->message.type == MH_BINDING_ERROR;
    if (refused)
        repeat_for_ever(packet);
}

static const struct variant behind_other_mag = {
    "behind-other-mag", "if another MAG has an older one outstanding", .needs = "multihoming"};

/* A retransmission that crosses the error proves nothing. */
CASE(error_ends_all, "rfc7077/5.2/binding-error-ends-retransmissions",
     "After a Binding Error, none of the MAG's outstanding UPNs is retransmitted",
     &against_notifying_lma, {{"rfc7077/5.2/binding-error", repeat_despite_error}},
     .also = {&behind_other_mag}, TIMERS)
{
    const char *mag = variant() ? "mag2" : "mag1";
    const struct match *upns =
        MATCH(.kind = PACKET_SIGNAL, .type = MH_NOTIFICATION, .to = peer(mag));

    begin();
    if (variant())
        establish_beside(first_session());
    notified_mags.silent = true;
    for (int i = 0; i < 2; i++) {
        command_notify("update");
        do
            original = expect_packet(upns, "a UPN");
        while (is_retransmission(original));
    }
    judge();
    transmit(binding_error_from(mag, MH_ERROR_UNKNOWN_TYPE));
    let_lma_catch_up();
    disregard(upns);
    pass_time(2 * device()->notification_delay);
    let_lma_catch_up();
    expect_none(upns, "further UPN");
}

CASE(other_error, "rfc7077/5.2/other-binding-error",
     "A Binding Error with status 1 does not end the retransmissions", &against_notifying_lma,
     {{"rfc7077/5.2/retransmit", repeat_once_too_few}}, TIMERS)
{
    judge_after_original();
    transmit(binding_error_from("mag1", MH_ERROR_UNKNOWN_BINDING));
    expect_all_retransmissions();
}

CASE(header_checks, "rfc7077/5.2/header-checks",
     "A UPA with a wrong checksum or payload protocol does not end the retransmissions",
     &against_notifying_lma, {{"rfc7077/5.2/header-checks", repeat_once_too_few}}, TIMERS)
{
    static const struct flaws flaws[] = {{.checksum = true}, {.payload_protocol = IPPROTO_UDP}};

    judge_after_original();
    for (size_t i = 0; i < ARRAY_LENGTH(flaws); i++) {
        struct packet *upa = upa_for(original, MH_UPA_SUCCESS);

        upa->flaws = flaws[i];
        transmit(upa);
    }
    expect_all_retransmissions();
}
