/* RFC 5213 5.3.3 and 5.3.5, RFC 6275 10.3.1: how long a binding lasts, and how it ends. */
#include "conformance/peers/mag/mag.h"

/* Sees, too, that this LMA shows its bindings in the way that the cases rely on. */
static const struct session *establish_visibly(void)
{
    const struct session *session = establish_in_state(valid_pbu());

    expect_binding(session);
    return session;
}

/* The same, and the PBU of the variant's state asks for the shortest lifetime. */
static const struct session *establish_briefly(void)
{
    struct lma_state state = reach_state(valid_pbu());

    expect_binding(state.session ? state.session : witness_session());
    return establish(lasting(SHORTEST_LIFETIME, state.pbu));
}

static const struct session *shorten(const struct session *session)
{
    return establish(lasting(SHORTEST_LIFETIME, refresh_of(session)));
}

static const struct packet *deregister(const struct session *session)
{
    return expect_accepted(exchange(deregistration_of(session)));
}

/* A little past the time at which a timer that was left running would have ended the binding. */
static void expect_binding_outlasts(const struct session *session, nanoseconds end)
{
    wait_until_time(end + timer_tolerance());
    expect_binding(session);
}

PBA_DISTORTION(grant_more, pba->message.lifetime += pba->message.lifetime == 255)
PBA_DISTORTION(grant_nothing, pba->message.lifetime = 0)

CASE(lifetime_granted, "rfc6275/10.3.1/granted-lifetime",
     "The lifetime granted is no longer than the one asked for", &against_lma,
     {{"rfc6275/10.3.1/granted-lifetime", grant_more}, {"rfc5213/5/home-agent", grant_nothing}})
{
    /* They fall from step to step, so that a lifetime that the binding has kept is too long. */
    static const uint16_t lifetimes[] = {UINT16_MAX, 256, 255, 16, 3, 2, 0, SHORTEST_LIFETIME, 0};

    FOR_EACH_STATE(state, valid_pbu()) {
        uint16_t asked = lifetimes[state.steps];

        presume_but_distort();
        state.pba = exchange(lasting(asked, state.pbu));
        if (state.steps && !mh_status_accepts(state.pba->message.status))
            break;

        uint16_t granted = expect_accepted(state.pba)->message.lifetime;

        judge();
        expect_that(state.pba, granted <= asked,
                    text_format("a lifetime of at most %u s", 4 * asked).string, "%u s",
                    4 * granted);
        judge_by("rfc5213/5/home-agent");
        expect_that(state.pba, granted || !asked, "a lifetime for the binding", "0 s");
    }
}

PBA_DISTORTION(obey_acknowledge_flag, shim_drop())

CASE(acknowledge, "rfc6275/10.3.1/acknowledge", "A PBU without the A flag is acknowledged too",
     &against_lma, {{"rfc6275/10.3.1/acknowledge", obey_acknowledge_flag}})
{
    struct packet *pbu = valid_pbu();

    pbu->message.flags &= (uint16_t)~MH_UPDATE_ACKNOWLEDGE;
    FOR_EACH_STATE(state, pbu) {
        judge();
        state.pba = exchange(state.pbu);
    }
}

CASE(keep_binding, "rfc6275/10.3.1/keep-binding", "A binding lasts for the lifetime granted",
     &against_lma, {{"rfc6275/10.3.1/keep-binding", deny_binding}},
     .also = {&on_refresh, &on_handover})
{
    const struct session *session = establish_briefly();

    judge();
    expect_binding_until(session, session->began + granted_lifetime(session));
}

CASE(expiry, "rfc6275/10.3.1/expiry", "A binding that is not refreshed is deleted", &against_lma,
     {{"rfc6275/10.3.1/expiry", claim_binding}},
     .also = {&on_refresh, &on_handover, &after_deregistration})
{
    const struct session *session = establish_briefly();
    nanoseconds end = session->pba->time + granted_lifetime(session);

    /* An LMA may treat expiry as a deregistration, and wait for the next MAG. */
    wait_until_time(end);
    judge();
    expect_binding_gone_by(session, end + device()->delete_delay + timer_tolerance());
}

CASE(expiry_stops_traffic, "rfc6275/6.1.7/lma-lifetime",
     "Traffic is no longer tunnelled when the lifetime has run out", &against_lma,
     {{"rfc6275/6.1.7/lifetime", keep_route_of_last_prefix}}, .needs = "forwarding")
{
    const struct session *session = shorten(establish_with_tunnel());
    nanoseconds end = session->pba->time + granted_lifetime(session);

    wait_until_time(end);
    judge();
    expect_traffic_stops_by(session, end + timer_tolerance());
}

static void expect_extended(struct packet *(*next_pbu)(const struct session *session))
{
    const struct session *brief = shorten(establish_visibly());
    const struct session *extended = establish(next_pbu(brief));

    note_tunnel(extended);
    judge();
    expect_binding_outlasts(extended, brief->pba->time + granted_lifetime(brief));
    expect_tunnel_kept();
}

CASE(extend_lifetime, "rfc5213/5.3.3/extend-lifetime",
     "A refreshed binding outlasts its earlier lifetime", &against_lma,
     {{"rfc5213/5.3.3/extend-lifetime", deny_binding}})
{
    expect_extended(refresh_of);
}

static struct packet *handover_of(const struct session *session)
{
    return handoff_of(session, MH_HANDOFF_SAME_INTERFACE);
}

CASE(extend_by_handover, "rfc5213/5.3.4/extend-lifetime",
     "After a handoff the binding outlasts the previous MAG's lifetime", &against_lma,
     {{"rfc5213/5.3.4/update-binding", deny_binding}})
{
    expect_extended(handover_of);
}

CASE(accept_deregistration, "rfc5213/5.3.5/accept", "A deregistration gets status 0", &against_lma,
     {{"rfc5213/5.3.5/accept", accept_with_other_status}},
     .also = {&after_handover, &after_deregistration})
{
    const struct session *session = establish_in_state(valid_pbu());

    judge();
    expect_status(exchange(deregistration_of(session)), MH_STATUS_ACCEPTED);
}

static bool take_from_any_mag(struct packet *pbu)
{
    if (pbu->message.lifetime || !address_equal(&pbu->ip.source, peer("mag1")))
        return false;
    sent_by("mag2", pbu);
    return true;
}

static void deregister_in_silence(struct packet *packet)
{
    feign_refusal(packet, MH_STATUS_ACCEPTED, take_from_any_mag);
}

CASE(ignore_other_mag, "rfc5213/5.3.5/ignore-other-mag",
     "The previous MAG's late deregistration is ignored", &against_lma,
     {{"rfc5213/5.3.5/ignore-other-mag", answer_anyway},
      {"rfc5213/5.3.5/ignore-other-mag", deregister_in_silence}},
     .also = {&after_handover})
{
    const struct session *before = establish_in_state(valid_pbu());
    const struct session *after =
        establish(sent_by(variant() ? "mag1" : "mag2", handover_of(before)));

    note_tunnel(after);
    judge();
    expect_ignored(deregistration_of(before));
    expect_ignored(naming_no_prefix(deregistration_of(before)));
    expect_tunnel_kept();
    expect_unmoved(after);
}

CASE(delay_deletion, "rfc5213/5.3.5/delay-deletion",
     "A deregistered binding is kept for MinDelayBeforeBCEDelete", &against_lma,
     {{"rfc5213/5.3.5/delay-deletion", deny_binding}}, .also = {&after_deregistration})
{
    require_delete_delay();

    const struct session *session = establish_visibly();

    wait_for_rate_limit(session->pbu, 2);

    nanoseconds began = clock_time_of_day();

    deregister(session);
    judge();
    expect_binding_until(session, began + device()->delete_delay);
}

CASE(drop_while_waiting, "rfc5213/5.3.5/drop-while-waiting",
     "The traffic of a deregistered binding is dropped", &against_lma,
     {{"rfc5213/5.3.5/drop-while-waiting", keep_route_of_last_prefix}}, .needs = "forwarding",
     .also = {&after_handover, &after_deregistration})
{
    require_delete_delay();

    const struct session *session = establish_in_state(valid_pbu());

    forwarded_by_lma(data_for(session));
    witness_session();

    const struct packet *pba = deregister(session);

    judge();
    expect_traffic_stops_by(session, pba->time + device()->delete_delay / 3);
}

static const struct variant at_same_mag = {.name = "same-mag",
                                           .title = "at the MAG that deregistered it"};

CASE(revive, "rfc5213/5.3.5/revive", "A registration during the wait cancels the deletion",
     &against_lma, {{"rfc5213/5.3.5/revive", deny_binding}}, .also = {&at_same_mag})
{
    const struct session *session = establish_visibly();
    const struct packet *pbu = variant() ? refresh_of(session) : handover_of(session);

    require_delete_delay();
    if (has_feature("forwarding"))
        forwarded_by_lma(data_from(session));
    wait_for_rate_limit(pbu, 2);

    const struct packet *pba = deregister(session);

    judge();
    session = establish(pbu);
    expect_binding_outlasts(session, pba->time + device()->delete_delay);
    if (has_feature("forwarding")) {
        expect_tunnel_to(mag_of(pbu), session);
        expect_uplink_from(session);
    }
}

CASE(revive_unnamed, "rfc5213/5.3.5/revive-without-prefix",
     "A MAG that does not know the prefixes gets those of the waiting binding", &against_lma,
     {{"rfc5213/5.3.5/revive", assign_other_prefixes}}, .needs = "prefix-assignment")
{
    const struct session *session = establish(valid_pbu());
    const struct packet *pbu = naming_no_prefix(handoff_of(session, MH_HANDOFF_UNKNOWN));
    nanoseconds began = clock_time_of_day();

    require_delete_delay();
    deregister(session);
    judge();

    const struct packet *pba = exchange(pbu);

    require_in_time(pba, began + device()->delete_delay, "MinDelayBeforeBCEDelete");
    expect_same_session(pba, session);
}

CASE(delete_after_delay, "rfc5213/5.3.5/delete-after-delay",
     "A deregistered binding and its routes are gone after MinDelayBeforeBCEDelete", &against_lma,
     {{"rfc5213/5.3.5/delete-after-delay", claim_binding},
      {"rfc5213/5.3.5/delete-after-delay", keep_route_of_last_prefix}},
     .also = {&after_handover, &after_deregistration})
{
    const struct session *session = establish_visibly();
    nanoseconds end = deregister(session)->time + device()->delete_delay;

    witness_session();
    wait_until_time(end);
    judge();
    expect_binding_gone_by(session, end + timer_tolerance());
    if (has_feature("forwarding"))
        expect_traffic_stops_by(session, end + timer_tolerance());
}
