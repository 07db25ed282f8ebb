/* RFC 5213 5.3.3 and 5.3.5, RFC 6275 10.3.1: how long a binding lasts, and how it ends. */
#include "conformance/peers/mag/mag.h"

/* Sees, too, that this LMA shows its bindings in the way that the cases rely on. */
static const struct session *establish_visibly(void)
{
    const struct session *session = establish(valid_pbu());

    expect_binding(session);
    return session;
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
    wait_until_time(end + patience() / 5);
    expect_binding(session);
}

PBA_DISTORTION(grant_more, pba->message.lifetime++)

CASE(lifetime_granted, "rfc6275/10.3.1/granted-lifetime",
     "The lifetime granted is no longer than the one asked for", &against_lma,
     {{"rfc6275/10.3.1/granted-lifetime", grant_more}})
{
    presume_but_distort();

    const struct packet *pba = expect_accepted(exchange(lasting(SHORTEST_LIFETIME, valid_pbu())));

    judge();
    expect_that(pba, pba->message.lifetime <= SHORTEST_LIFETIME, "a lifetime of at most 4 s",
                "%u s", 4 * pba->message.lifetime);
}

PBA_DISTORTION(obey_acknowledge_flag, shim_drop())

CASE(acknowledge, "rfc6275/10.3.1/acknowledge", "A PBU without the A flag is acknowledged too",
     &against_lma, {{"rfc6275/10.3.1/acknowledge", obey_acknowledge_flag}})
{
    struct packet *pbu = valid_pbu();

    pbu->message.flags &= (uint16_t)~MH_UPDATE_ACKNOWLEDGE;
    judge();
    exchange(pbu);
}

CASE(keep_binding, "rfc6275/10.3.1/keep-binding", "A binding lasts for the lifetime granted",
     &against_lma, {{"rfc6275/10.3.1/keep-binding", deny_binding}, {"rfc5213/5/home-agent", NULL}})
{
    const struct session *session = shorten(establish_visibly());

    judge();
    expect_binding_until(session, session->began + granted_lifetime(session));
}

CASE(expiry, "rfc6275/10.3.1/expiry", "A binding that is not renewed is deleted", &against_lma,
     {{"rfc6275/10.3.1/expiry", claim_binding}})
{
    const struct session *session = shorten(establish_visibly());
    nanoseconds end = session->pba->time + granted_lifetime(session);

    /* An LMA may treat expiry as a deregistration, and wait for the next MAG. */
    wait_until_time(end);
    judge();
    expect_binding_gone_by(session, end + device()->delete_delay + patience());
}

CASE(expiry_stops_traffic, "rfc6275/6.1.7/lma-lifetime",
     "Traffic is no longer tunnelled when the lifetime has run out", &against_lma,
     {{"rfc6275/6.1.7/lifetime", keep_first_route}}, .needs = "forwarding")
{
    const struct session *session = shorten(establish_with_tunnel());
    nanoseconds end = session->pba->time + granted_lifetime(session);

    wait_until_time(end);
    judge();
    expect_traffic_stops_by(session, end + patience());
}

CASE(extend_lifetime, "rfc5213/5.3.3/extend-lifetime",
     "A renewed binding outlasts its earlier lifetime", &against_lma,
     {{"rfc5213/5.3.3/extend-lifetime", deny_binding}})
{
    const struct session *brief = shorten(establish_visibly());
    const struct session *renewed = establish(refresh_of(brief));

    judge();
    expect_binding_outlasts(renewed, brief->pba->time + granted_lifetime(brief));
}

CASE(accept_deregistration, "rfc5213/5.3.5/accept", "A deregistration gets status 0", &against_lma,
     {{"rfc5213/5.3.5/accept", refuse_anyway}})
{
    const struct session *session = establish(valid_pbu());

    judge();
    expect_status(exchange(deregistration_of(session)), MH_STATUS_ACCEPTED);
}

CASE(ignore_other_mag, "rfc5213/5.3.5/ignore-other-mag",
     "The previous MAG's late deregistration is ignored", &against_lma,
     {{"rfc5213/5.3.5/ignore-other-mag", answer_anyway}})
{
    const struct session *before = establish(valid_pbu());
    const struct session *after = establish(handoff_of(before, MH_HANDOFF_SAME_INTERFACE));

    judge();
    expect_ignored(deregistration_of(before));
    if (has_feature("forwarding"))
        expect_tunnel_to("mag2", after);
    expect_unmoved(after);
}

static void require_delete_delay(void)
{
    if (!device()->delete_delay)
        unsupported("the profile sets min-delay-before-bce-delete to 0");
}

CASE(delay_deletion, "rfc5213/5.3.5/delay-deletion",
     "A deregistered binding is kept for MinDelayBeforeBCEDelete", &against_lma,
     {{"rfc5213/5.3.5/delay-deletion", deny_binding}})
{
    require_delete_delay();

    const struct session *session = establish_visibly();
    nanoseconds began = clock_time_of_day();

    deregister(session);
    judge();
    expect_binding_until(session, began + device()->delete_delay);
}

CASE(drop_while_waiting, "rfc5213/5.3.5/drop-while-waiting",
     "The traffic of a deregistered binding is dropped", &against_lma,
     {{"rfc5213/5.3.5/drop-while-waiting", keep_first_route}}, .needs = "forwarding")
{
    require_delete_delay();

    const struct session *session = establish_with_tunnel();
    const struct packet *pba = deregister(session);

    judge();
    expect_traffic_stops_by(session, pba->time + device()->delete_delay / 2);
}

CASE(revive, "rfc5213/5.3.5/revive", "A registration during the wait cancels the deletion",
     &against_lma, {{"rfc5213/5.3.5/revive", deny_binding}})
{
    const struct session *session = establish_visibly();
    const struct packet *pbu = handoff_of(session, MH_HANDOFF_SAME_INTERFACE);

    require_delete_delay();

    const struct packet *pba = deregister(session);

    judge();
    session = establish(pbu);
    expect_binding_outlasts(session, pba->time + device()->delete_delay);
    if (has_feature("forwarding"))
        expect_tunnel_to("mag2", session);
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
     {{"rfc5213/5.3.5/delete-after-delay", claim_binding}})
{
    const struct session *session = establish_visibly();
    nanoseconds end = deregister(session)->time + device()->delete_delay;

    witness_session();
    wait_until_time(end);
    judge();
    expect_binding_gone_by(session, end + patience());
    if (has_feature("forwarding"))
        expect_traffic_stops_by(session, end + patience());
}
