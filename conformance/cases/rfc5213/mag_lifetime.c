/* RFC 5213 6.9.1.3, 6.9.1.4, 6.12 and 6.13: a binding's refresh, its renumbering and its end. */
#include "conformance/peers/lma/lma.h"

static struct packet *judge_refresh(const struct mobile *mobile)
{
    judge();
    return mobile_presume(mobile_await_refresh(mobile), "a refresh");
}

CASE(refresh_options, "rfc5213/6.9.1.3/same-options", "A refresh has the first PBU's options",
     &against_mag, {{"rfc5213/6.9.1.3/same-options", mag_omits_technology}})
{
    struct packet *first = mobile_register_briefly(main_mobile());

    expect_options_of_first(judge_refresh(main_mobile()), first);
}

CASE(refresh_prefixes, "rfc5213/6.9.1.3/prefixes", "A refresh lists every assigned prefix",
     &against_mag,
     {{"rfc5213/6.9.1.3/prefixes", mag_omits_last_prefix},
      {"rfc5213/6.1/binding-update-list", NULL}})
{
    struct mobile *mobile = main_mobile();

    mobile_add_prefix(mobile);
    mobile_register_briefly(mobile);
    expect_assigned_prefixes(judge_refresh(mobile), mobile);
}

CASE(refresh_handoff, "rfc5213/6.9.1.3/handoff-indicator", "A refresh has handoff indicator 5",
     &against_mag, {{"rfc5213/6.9.1.3/handoff-indicator", mag_mistakes_handoff}})
{
    mobile_register_briefly(main_mobile());
    expect_handoff_indicator(judge_refresh(main_mobile()), MH_HANDOFF_UNCHANGED);
}

static void refresh_late(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        packet->time += main_mobile()->lma.lifetime;
}

CASE(refresh_in_time, "rfc6275/11.7.3/refresh-in-time",
     "A binding is refreshed before the granted lifetime ends", &against_mag,
     {{"rfc6275/11.7.3/refresh-in-time", refresh_late}})
{
    struct mobile *mobile = main_mobile();

    mobile->lma.lifetime = 2 * MH_LIFETIME_UNIT;
    mobile_register(mobile);

    nanoseconds granted = mobile->last_pba->time;

    judge();

    struct packet *refresh = mobile_await_refresh(mobile);

    if (!refresh)
        unmet(NULL, "a refresh within 8 s", "none");
    expect_that(refresh, refresh->time < granted + mobile->lma.lifetime, "a refresh within 8 s",
                "one after %.1f s", (double)(refresh->time - granted) / SECOND);
}

CASE(expiry, "rfc6275/11.7.3/shorter-lifetime",
     "Forwarding ends with the granted lifetime if no refresh is answered", &against_mag,
     {{"rfc6275/11.7.3/shorter-lifetime", mag_forwards_anyway}, {"rfc6275/6.1.7/lifetime", NULL}})
{
    struct mobile *mobile = main_mobile();

    mobile_register_briefly(mobile);
    mobile->lma.silent = true;
    expect_mag_tunnels(mobile_uplink(mobile));
    pass_time(mobile->lma.lifetime);
    judge();
    expect_mag_comes_to_drop(mobile_uplink(mobile), "a packet of the expired binding");
}

CASE(deregister, "rfc5213/6.9.1.4/deregister", "A node that leaves is deregistered", &against_mag,
     {{"rfc5213/6.9.1.4/deregister", mag_omits_pbus}})
{
    struct mobile *mobile = main_mobile();

    mobile_register(mobile);
    judge();
    mobile_detach(mobile);
    expect_packet(deregistrations_of(mobile), "a PBU with lifetime 0");
}

CASE(final_options, "rfc5213/6.9.1.4/same-options", "A deregistration has the first PBU's options",
     &against_mag, {{"rfc5213/6.9.1.4/same-options", mag_omits_technology}})
{
    struct packet *first = mobile_register(main_mobile());

    judge();
    expect_options_of_first(mobile_deregistration(main_mobile()), first);
}

CASE(final_prefixes, "rfc5213/6.9.1.4/prefixes", "A deregistration lists every assigned prefix",
     &against_mag, {{"rfc5213/6.9.1.4/prefixes", mag_omits_last_prefix}})
{
    struct mobile *mobile = main_mobile();

    mobile_add_prefix(mobile);
    mobile_register(mobile);
    judge();
    expect_assigned_prefixes(mobile_deregistration(mobile), mobile);
}

CASE(final_handoff, "rfc5213/6.9.1.4/handoff-indicator", "A deregistration has handoff indicator 4",
     &against_mag, {{"rfc5213/6.9.1.4/handoff-indicator", mag_mistakes_handoff}})
{
    mobile_register(main_mobile());
    judge();
    expect_handoff_indicator(mobile_deregistration(main_mobile()), MH_HANDOFF_UNKNOWN);
}

/* A route that was never there cannot be seen to go. */
static void register_with_routes(struct mobile *mobile)
{
    mobile_register(mobile);
    expect_mag_tunnels(mobile_uplink(mobile));
}

/* Routes show only on a live link, so the node comes back, and this time the LMA does not answer.
 */
static void expect_forgotten(struct mobile *mobile)
{
    mobile->lma.silent = true;
    mobile_attach(mobile);
    judge();
    expect_mag_comes_to_drop(mobile_uplink(mobile), "a packet of the ended binding");
    expect_mag_drops(mobile_downlink(mobile), "a packet for the ended binding");
}

CASE(remove_state, "rfc5213/6.9.1.4/remove-state",
     "The routes go when the deregistration is accepted", &against_mag,
     {{"rfc5213/6.9.1.4/remove-state", mag_forwards_anyway}})
{
    struct mobile *mobile = main_mobile();

    register_with_routes(mobile);
    mobile_deregistration(mobile);
    mag_settle();
    expect_forgotten(mobile);
}

CASE(remove_state_unanswered, "rfc5213/6.9.1.4/remove-state-unanswered",
     "The routes go when the deregistration gets no answer", &against_mag,
     {{"rfc5213/6.9.1.4/remove-state", mag_forwards_anyway}})
{
    struct mobile *mobile = main_mobile();

    register_with_routes(mobile);
    mobile->lma.silent = true;
    mobile_deregistration(mobile);
    pass_time(retransmission_horizon(1));
    expect_forgotten(mobile);
}

static void refresh_instead(struct packet *packet)
{
    if (!is_deregistration(packet))
        return;
    packet->message.lifetime = 1;
    option(packet, MH_OPTION_HANDOFF)->value = MH_HANDOFF_UNCHANGED;
}

CASE(presence, "rfc5213/6.13/refresh-only-while-attached",
     "A node that has fallen silent is deregistered, not refreshed", &against_mag,
     {{"rfc5213/6.13/refresh-only-while-attached", refresh_instead},
      {"rfc5213/6.9.1.4/deregister", NULL}},
     .mode = "presence-probes")
{
    struct mobile *mobile = main_mobile();

    mobile->lma.lifetime = 2 * MH_LIFETIME_UNIT;
    mobile_register(mobile);
    mobile->present = false;
    disregard(registrations_of(mobile));
    judge();

    struct packet *pbu = await(MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_UPDATE),
                               mobile->lma.lifetime + patience());

    expect_that(pbu, !pbu || is_deregistration(pbu), "no refresh for a silent node",
                "it is refreshed");
    judge_by("rfc5213/6.9.1.4/deregister");
    expect_that(NULL, pbu, "a PBU with lifetime 0", "none");
}

/* The LMA answers the refresh with another prefix. Returns the node as it was. */
static struct mobile renumber(struct mobile *mobile)
{
    mobile_register_briefly(mobile);
    mobile->lma.silent = true;
    mobile_presume(mobile_await_refresh(mobile), "a refresh");

    struct mobile before = *mobile;

    mobile->prefixes[0].address.s6_addr[4] ^= 0x80;
    mobile->lma.lifetime = 0;
    return before;
}

static bool withdraws(const struct packet *packet, const void *prefix)
{
    const struct advertised_prefix *entry = advertisement_find(&packet->advertisement, prefix);

    return entry && !entry->valid;
}

CASE(withdraw_prefix, "rfc5213/6.12/withdraw-prefix",
     "A renumbered prefix is advertised with lifetime zero", &against_mag,
     {{"rfc5213/6.12/withdraw-prefix", mag_omits_home_prefixes}}, .needs = "renumbering")
{
    struct mobile *mobile = main_mobile(), before = renumber(mobile);

    judge();
    mobile_answer(mobile);
    expect_packet_within(MATCH(.kind = PACKET_ADVERTISEMENT, .port = mobile->port,
                               .test = withdraws, .argument = before.prefixes),
                         advertisement_patience(), "the old prefix with lifetime 0");
}

CASE(remove_routes, "rfc5213/6.12/mag-remove-routes", "A renumbered prefix is no longer forwarded",
     &against_mag, {{"rfc5213/6.12/remove-routes", mag_forwards_anyway}}, .needs = "renumbering")
{
    struct mobile *mobile = main_mobile(), before = renumber(mobile);

    mobile_answer(mobile);
    expect_mag_tunnels(mobile_uplink(mobile));
    judge();
    expect_mag_comes_to_drop(mobile_uplink(&before), "a packet from the old prefix");
    expect_mag_drops(mobile_downlink(&before), "a packet for the old prefix");
}
