/* RFC 5846 3.4.1 and 8.1: an LMA revokes at the old MAG when a node moves. */
#include "conformance/peers/both/revocation.h"

#define PBA_TO_NEW_MAG MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ACK, .to = peer("mag2"))

static bool is_bri_or_pba_to_new_mag(const struct packet *packet, const void *unused)
{
    (void)unused;
    return is_bri_from_device(packet) ||
           (is_pba_from_lma(packet) && address_equal(&packet->ip.destination, peer("mag2")));
}

/* "mag2" cannot tell whether the node has left "mag1". */
static struct packet *unknown_handoff_pbu(void)
{
    return indicating(MH_HANDOFF_UNKNOWN, on_other_interface(initial_pbu("mag2", "main")));
}

/* Returns what the LMA does first. */
static const struct packet *send_unknown_handoff(void)
{
    const struct packet *pbu = unknown_handoff_pbu();

    establish(valid_pbu());
    presume_but_distort();
    send_pbu(pbu);
    return expect_packet_within(MATCH(.test = is_bri_or_pba_to_new_mag),
                                device()->new_session_delay + patience(), "a BRI or a PBA");
}

static const struct packet *bri_to_old_mag(void)
{
    const struct packet *reaction = send_unknown_handoff();

    if (!is_bri_from_device(reaction))
        unsupported("the LMA sends no BRI for handoff indicator 4");
    return reaction;
}

/* Like a MAG, sends the PBU again if its timestamp has become stale during the wait. */
static const struct packet *expect_pba_to_new_mag(nanoseconds delay)
{
    const struct packet *pba =
        expect_packet_within(PBA_TO_NEW_MAG, delay + patience(), "a PBA to the new MAG");

    if (!refuses_timestamp(pba))
        return pba;
    send_pbu(unknown_handoff_pbu());
    return expect_packet_within(PBA_TO_NEW_MAG, delay + patience(), "a PBA to the new MAG");
}

CASE(ask_old_mag, "rfc5846/8.1/ask-old-mag", "For handoff indicator 4 the LMA asks the old MAG",
     &against_lma, {{"rfc5846/8.1/ask-old-mag", answer_anyway}}, .needs = "prefix-assignment",
     .mode = "revocation")
{
    const struct packet *reaction = send_unknown_handoff();

    judge();
    expect_that(reaction, is_bri_from_device(reaction), "a BRI before the PBA", "%s",
                packet_label(reaction).string);
    expect_address(reaction, "the destination", &reaction->ip.destination, peer("mag1"));
}

BRI_DISTORTION(claim_known_handover, bri->message.status = MH_TRIGGER_HANDOVER_OTHER_ACCESS)

CASE(unknown_trigger, "rfc5846/8.1/unknown-handover-trigger",
     "The BRI for handoff indicator 4 has trigger 4", &against_lma,
     {{"rfc5846/8.1/unknown-handover-trigger", claim_known_handover}}, .needs = "prefix-assignment",
     .mode = "revocation")
{
    const struct packet *bri = bri_to_old_mag();

    judge();
    expect_number(bri, "trigger", bri->message.status, MH_TRIGGER_HANDOVER_UNKNOWN);
}

CASE(move_on_success, "rfc5846/8.1/move-on-success",
     "The session moves when the old MAG accepts the BRI", &against_lma,
     {{"rfc5846/8.1/move-when-released", assign_other_prefixes}}, .needs = "prefix-assignment",
     .mode = "revocation")
{
    transmit(bra_for(bri_to_old_mag(), MH_BRA_SUCCESS));
    judge();
    expect_same_session(expect_pba_to_new_mag(0), first_session());
}

CASE(move_on_deregistration, "rfc5846/8.1/move-on-deregistration",
     "The session moves when the old MAG deregisters instead of answering", &against_lma,
     {{"rfc5846/8.1/move-when-released", assign_other_prefixes}}, .needs = "prefix-assignment",
     .mode = "revocation")
{
    bri_to_old_mag();
    send_pbu(deregistration_of(first_session()));
    judge();
    expect_same_session(expect_pba_to_new_mag(0), first_session());
}

CASE(still_attached, "rfc5846/8.1/new-session-when-attached",
     "After status 132 the new MAG gets a new session, and the old one stays", &against_lma,
     {{"rfc5846/8.1/new-session-when-attached", assign_first_prefixes}}, .needs = "multihoming",
     .mode = "revocation")
{
    transmit(bra_for(bri_to_old_mag(), MH_BRA_NODE_ATTACHED));
    judge();
    expect_other_session(expect_pba_to_new_mag(device()->new_session_delay), first_session());
    expect_unmoved(first_session());
}

CASE(silent_old_mag, "rfc5846/8.1/new-session-when-silent",
     "If the old MAG never answers, the new MAG gets a new session", &against_lma,
     {{"rfc5846/8.1/new-session-when-silent", assign_first_prefixes}}, .needs = "multihoming",
     .mode = "revocation-timers")
{
    nanoseconds all_waits = 0;

    for (unsigned number = 1; number <= device()->bri_retries + 1; number++)
        all_waits += revocation_wait(number);
    bri_to_old_mag();
    judge();
    expect_other_session(expect_pba_to_new_mag(all_waits), first_session());
}

static void expect_kept_despite_bra(const struct packet *bri, const struct session *moved)
{
    transmit(bra_for(bri, MH_BRA_SUCCESS));
    let_responder_catch_up();
    judge();
    expect_binding(moved);
    if (has_feature("forwarding"))
        expect_tunnel_to(mag_of(moved->pbu), moved);
}

CASE(keep_moved_binding, "rfc5846/3.4.1/keep-moved-binding",
     "The old MAG's BRA does not delete the binding that has moved", &against_lma,
     {{"rfc5846/3.4.1/keep-moved-binding", deny_binding}}, .mode = "revocation")
{
    const struct session *old = establish_visibly(valid_pbu());
    const struct session *moved = establish(handoff_of(old, MH_HANDOFF_SAME_INTERFACE));
    const struct packet *bri = await(bris_from_device(), patience());

    if (!bri)
        unsupported("the LMA sends no BRI after a handover");
    expect_kept_despite_bra(bri, moved);
}

CASE(late_bra, "rfc5846/3.4.1/bra-after-deregistration",
     "A BRA that follows the old MAG's deregistration does not delete the binding that has moved",
     &against_lma, {{"rfc5846/3.4.1/keep-moved-binding", tunnel_to_first_mag}},
     .needs = "prefix-assignment", .mode = "revocation")
{
    const struct packet *bri = bri_to_old_mag();

    send_pbu(deregistration_of(first_session()));
    expect_same_session(expect_pba_to_new_mag(0), first_session());
    expect_kept_despite_bra(bri, establish_visibly(on_other_interface(
                                     handoff_of(first_session(), MH_HANDOFF_UNCHANGED))));
}

CASE(bra_without_node, "rfc5846/6.2.2/bra-after-last-session",
     "A BRA that comes after the node's last session has ended touches no other node", &against_lma,
     {{"rfc5846/6.2.2/success", deny_binding}}, .needs = "prefix-assignment", .mode = "revocation")
{
    const struct session *session = establish(valid_pbu());
    const struct session *other = establish_visibly(initial_pbu("mag1", "several"));

    send_pbu(unknown_handoff_pbu());

    const struct packet *bri = await(bris_from_device(), patience());

    if (!bri)
        unsupported("the LMA sends no BRI for handoff indicator 4");
    send_pbu(deregistration_of(session));
    expect_same_session(expect_pba_to_new_mag(0), session);
    expect_revocation_accepted(ask_to_revoke(sent_by("mag2", bri_for(node("main")->identifier))));
    judge();
    transmit(bra_for(bri, MH_BRA_SUCCESS));
    settle();
    expect_binding(other);
}

CASE(crossing_handover, "rfc5846/8.1/handover-during-revocation",
     "A PBU that is accepted while the operator's BRI is unanswered keeps the binding",
     &against_lma, {{"rfc5846/3.4.1/keep-moved-binding", deny_binding}}, .mode = "revocation",
     .also = {&on_return})
{
    const struct session *session = establish_visibly(valid_pbu());
    const struct packet *bri = make_device_revoke("revoke", node("main")->identifier);
    struct packet *pbu = handoff_of(session, MH_HANDOFF_SAME_INTERFACE);
    const struct packet *pba = exchange(pbu);

    if (variant() == &on_return)
        pba = exchange(sent_by("mag1", pbu));
    if (!mh_status_accepts(pba->message.status))
        unsupported("the LMA refuses a handover during a revocation");
    expect_kept_despite_bra(bri, session_from(pbu, pba));
}

BRI_DISTORTION(tell_new_mag, bri->ip.destination = *peer("mag2"))

/* `trigger` is the one that describes the handover. The LMA may also leave the reason open. */
static const struct session *expect_bri_after_handover(const struct session *old,
                                                       const struct packet *pbu, uint8_t trigger)
{
    presume_but_distort();

    const struct session *moved = establish(pbu);
    const struct packet *bri = await(bris_from_device(), patience());

    if (!bri)
        unsupported("the LMA sends no BRI after a handover");
    judge_by("rfc5846/8.1/destination");
    expect_address(bri, "the destination", &bri->ip.destination, &old->pbu->ip.source);
    judge_by("rfc5846/8.1/trigger");
    expect_that(bri,
                bri->message.status == trigger ||
                    bri->message.status == MH_TRIGGER_HANDOVER_UNKNOWN || !bri->message.status,
                text_format("trigger 0, %u or 4", trigger).string, "trigger %s",
                mh_trigger_text(bri->message.status).string);
    presume();
    transmit(bra_for(bri, MH_BRA_SUCCESS));
    let_responder_catch_up();
    disregard(bris_from_device());
    return moved;
}

CASE(handover_trigger, "rfc5846/8.1/handover-trigger",
     "The BRI after a handover goes to the old MAG, and says whether the technology has changed",
     &against_lma,
     {{"rfc5846/8.1/trigger", claim_known_handover}, {"rfc5846/8.1/destination", tell_new_mag}},
     .mode = "revocation")
{
    const struct session *first = establish(valid_pbu());
    const struct session *second = expect_bri_after_handover(
        first, handoff_of(first, MH_HANDOFF_SAME_INTERFACE), MH_TRIGGER_HANDOVER_SAME_ACCESS);
    struct packet *back = sent_by("mag1", handoff_of(second, MH_HANDOFF_OTHER_INTERFACE));

    expect_bri_after_handover(second, on_other_interface(back), MH_TRIGGER_HANDOVER_OTHER_ACCESS);
}

static void revoke_at_same_mag(struct packet *packet)
{
    if (!is_pba_from_lma(packet))
        return;

    struct packet *bri = packet_copy(packet);

    bri->message =
        triggered_by(MH_TRIGGER_HANDOVER_OTHER_ACCESS, bri_for(node("main")->identifier))->message;
    shim_forge(bri);
}

CASE(same_mag, "rfc5846/8.1/handover-within-mag",
     "A handoff between two interfaces at one MAG brings no BRI for an inter-MAG handover",
     &against_lma, {{"rfc5846/8.1/trigger", revoke_at_same_mag}}, .mode = "revocation")
{
    const struct session *session = establish(valid_pbu());
    struct packet *pbu = sent_by("mag1", handoff_of(session, MH_HANDOFF_OTHER_INTERFACE));

    presume_but_distort();
    expect_same_session(exchange(on_other_interface(pbu)), session);
    let_lma_catch_up();
    judge();
    for (const struct packet *bri; (bri = await(bris_from_device(), 0));)
        expect_that(bri,
                    bri->message.status < MH_TRIGGER_HANDOVER_SAME_ACCESS ||
                        bri->message.status > MH_TRIGGER_HANDOVER_UNKNOWN,
                    "no trigger of an inter-MAG handover", "trigger %s",
                    mh_trigger_text(bri->message.status).string);
}
