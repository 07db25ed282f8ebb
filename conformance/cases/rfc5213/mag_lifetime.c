/* RFC 5213 6.9.1.3, 6.9.1.4, 6.12 and 6.13: a binding's refresh, its renumbering and its end. */
#include "conformance/peers/lma/lma.h"
#include "conformance/runner/device.h"

static const struct variant with_link_local = {
    "assigned-link-local", "with a link-local address from the LMA", .mode = "assigned-link-local"};
static const struct variant with_presence_probes = {"presence-probes", "if the node answers probes",
                                                    .mode = "presence-probes"};

static struct packet *judge_refresh(struct mobile *mobile)
{
    if (state_has_binding())
        return judge_pbu_of_state();
    mobile_register_briefly(mobile);
    judge();
    return mobile_presume(mobile_await_refresh(mobile), "a refresh");
}

CASE(refresh_options, "rfc5213/6.9.1.3/same-options", "A refresh has the first PBU's options",
     &against_mag, {{"rfc5213/6.9.1.3/same-options", mag_omits_technology}},
     .also = {&with_link_local})
{
    struct packet *refresh = judge_refresh(main_mobile());

    expect_options_of_first(refresh, main_mobile()->first_pbu);
}

CASE(refresh_prefixes, "rfc5213/6.9.1.3/prefixes", "A refresh lists every assigned prefix",
     &against_mag, {{"rfc5213/6.9.1.3/prefixes", mag_omits_last_prefix}},
     .also = {&mag_on_second_refresh})
{
    struct mobile *mobile = main_mobile();

    mobile_add_prefix(mobile);
    expect_assigned_prefixes(judge_refresh(mobile), mobile);
}

CASE(refresh_handoff, "rfc5213/6.9.1.3/handoff-indicator", "A refresh has handoff indicator 5",
     &against_mag, {{"rfc5213/6.9.1.3/handoff-indicator", mag_mistakes_handoff}},
     .also = {&mag_on_second_refresh})
{
    expect_handoff_indicator(judge_refresh(main_mobile()), MH_HANDOFF_UNCHANGED);
}

/* The LMA answers the refresh alone, so the MAG cannot make up for it with a new binding. */
CASE(extension, "rfc5213/6.1/mag-refresh-extends",
     "An accepted refresh makes the binding outlast its first lifetime", &against_mag,
     {{"rfc5213/6.1/binding-update-list", mag_ignores_pba}})
{
    struct mobile *mobile = main_mobile();

    mobile_register_for_refresh(mobile);
    expect_mag_tunnels(mobile_probe(mobile, true));

    nanoseconds first_lifetime = mobile->lma.lifetime;

    mobile->lma.silent = true;
    mobile_presume(mobile_await_refresh(mobile), "a refresh");
    mobile->lma.lifetime = 0;
    judge();
    mobile_answer(mobile);
    mobile_served(mobile); /* if the answer was too late, the binding is made anew by now */
    mobile->lma.silent = true;
    pass_time(first_lifetime + settle_time());
    expect_mag_tunnels(mobile_probe(mobile, true));
}

static void refresh_late(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        packet->time += main_mobile()->lma.lifetime;
}

CASE(refresh_in_time, "rfc6275/11.7.3/refresh-in-time",
     "A binding is refreshed before the granted lifetime ends", &against_mag,
     {{"rfc6275/11.7.3/refresh-in-time", refresh_late}}, .also = {&with_presence_probes})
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
     "Forwarding lasts for the granted lifetime, and ends with it if no refresh is answered",
     &against_mag,
     {{"rfc6275/11.7.3/shorter-lifetime", mag_keeps_last_uplink},
      {"rfc6275/6.1.7/lifetime", mag_stops_forwarding}},
     .also = {&mag_on_refresh})
{
    struct mobile *mobile = main_mobile();

    mobile_register_briefly(mobile);
    if (state_has_binding())
        mobile_presume(mobile_await_refresh(mobile), "a refresh");
    mobile->lma.silent = true;

    nanoseconds end = mobile_binding_end(mobile);
    nanoseconds latest_end = mobile->last_pba->time + mobile->lma.lifetime + EXPIRY_TOLERANCE;

    mag_settle();
    judge_by("rfc6275/6.1.7/lifetime");
    pass_time(end - 3 * SECOND - clock_time_of_day());
    expect_binding_stands(mobile, end);
    /* A runner that is late leaves out a later probe, rather than send it after the end. */
    for (nanoseconds left = 2 * SECOND; left > 0; left -= SECOND) {
        pass_time(end - left - clock_time_of_day());
        if (clock_time_of_day() > end - SECOND / 2)
            break;
        expect_binding_stands(mobile, end);
    }
    pass_time(latest_end - clock_time_of_day());
    mag_settle();
    judge();
    expect_no_prefix_tunnelled(mobile, "the packets of the expired binding");
}

CASE(deregister, "rfc5213/6.9.1.4/deregister", "A node that leaves is deregistered", &against_mag,
     {{"rfc5213/6.9.1.4/deregister", mag_omits_pbus}}, .also = {&mag_on_refresh, &mag_on_return})
{
    struct mobile *mobile = main_mobile();

    mobile_approach_state(mobile);
    if (state_has_binding()) {
        mobile->lma.silent = true;
        mobile_pbu_of_state(mobile);
    } else {
        mobile_register(mobile);
    }
    disregard(deregistrations_of(mobile));
    judge();
    mobile_detach(mobile);
    expect_packet(deregistrations_of(mobile), "a PBU with lifetime 0");
}

static const struct variant from_other_interface = {
    "other-interface", "if it came from another interface", .mode = "other-interface"};
static const struct variant as_new_interface = {"new-interface", "if it came with a new interface",
                                                .mode = "new-interface"};

/*
 * The PBU may have arrived and only its PBA been lost. A MAG that has forgotten the prefixes
 * (RFC 5213 6.9.1.4) may wait for the PBA, since a deregistration has to name them.
 */
CASE(deregister_unanswered, "rfc5213/6.9.1.4/deregister-unanswered",
     "A node that returns, and leaves again before the PBA, is deregistered", &against_mag,
     {{"rfc5213/6.9.1.4/deregister", mag_omits_pbus}},
     .also = {&from_other_interface, &as_new_interface})
{
    struct mobile *mobile = main_mobile();

    mobile_register(mobile);
    mobile->lma.silent = true;
    mobile_deregistration(mobile);
    mobile_attach(mobile);
    disregard(deregistrations_of(mobile));
    judge();
    mobile_detach(mobile);
    if (await(deregistrations_of(mobile), detachment_delay() + patience()))
        return;
    mobile_answer(mobile);
    expect_packet(deregistrations_of(mobile), "a PBU with lifetime 0");
}

CASE(final_options, "rfc5213/6.9.1.4/same-options", "A deregistration has the first PBU's options",
     &against_mag, {{"rfc5213/6.9.1.4/same-options", mag_omits_technology}},
     .also = {&with_link_local})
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
    expect_mag_tunnels(mobile_probe(mobile, true));
}

/* Routes show only on a live link, so the node comes back, and this time the LMA is silent. */
static void expect_forgotten(struct mobile *mobile)
{
    mobile->lma.silent = true;
    mobile_attach(mobile);
    judge();
    expect_no_prefix_carried(mobile, "the packets of the ended binding", mag_settle);
}

CASE(remove_state, "rfc5213/6.9.1.4/remove-state",
     "The routes go when the deregistration is accepted", &against_mag,
     {{"rfc5213/6.9.1.4/remove-state", mag_keeps_last_uplink},
      {"rfc5213/6.9.1.4/remove-state", mag_keeps_last_downlink}})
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
      {"rfc5213/6.9.1.4/deregister", mag_omits_pbus}},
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

static const struct variant of_every_prefix = {"every-prefix", "when all prefixes are replaced",
                                               .value = 0};
static const struct variant of_last_prefix = {"last-prefix", "when the last prefix is taken away",
                                              .value = 0};

/*
 * The LMA is about to answer the refresh with another prefix in place of the first. Returns the
 * node with just the prefixes that it loses.
 */
static struct mobile renumber(struct mobile *mobile)
{
    if (variant() && mobile->prefix_count < 2)
        unsupported("the profile gives the node only one prefix");
    mobile_register_for_refresh(mobile);
    for (size_t i = 0; i < mobile->prefix_count; i++)
        mag_carry(mobile_downlink_to(mobile, i)); /* so that the MAG has resolved each address */
    mobile->lma.silent = true;
    mobile_presume(mobile_await_refresh(mobile), "a refresh");
    mobile->lma.lifetime = 0;

    struct mobile lost = *mobile;

    if (variant() != &of_every_prefix)
        lost.prefix_count = 1;
    if (variant() == &of_last_prefix)
        lost.prefixes[0] = mobile->prefixes[--mobile->prefix_count];
    else
        for (size_t i = 0; i < lost.prefix_count; i++)
            mobile->prefixes[i].address.s6_addr[4] ^= 0x80;
    return lost;
}

static void expect_withdrawn(const struct mobile *lost)
{
    for (size_t i = 0; i < lost->prefix_count; i++) {
        struct packet *sent = expect_packet_within(
            MATCH(.kind = PACKET_ADVERTISEMENT, .port = lost->port, .test = withdraws_prefix,
                  .argument = &lost->prefixes[i]),
            advertisement_patience(),
            text_format("%s with lifetime 0", prefix_text(&lost->prefixes[i]).string).string);

        sent->taken = false; /* it may have the other prefixes too */
    }
}

/* A MAG repeats a withdrawal a few times (RFC 4861 6.2.4), and may then leave the prefix out. */
static void expect_withdrawal_lasts(const struct mobile *mobile, const struct mobile *lost)
{
    disregard(MATCH(.kind = PACKET_ADVERTISEMENT));
    for (unsigned i = 0; i < 4; i++) {
        const struct packet *sent = mobile_advertisement(mobile);

        expect_that(sent, !advertises_home_prefix(sent, lost), "no lifetime for the old prefix",
                    "it is valid again");
    }
}

static void withdraw_nothing(struct packet *packet)
{
    for (size_t i = 0;
         packet->kind == PACKET_ADVERTISEMENT && i < packet->advertisement.prefix_count; i++)
        packet->advertisement.prefixes[i].valid |= 1;
}

static void advertise_no_new_prefix(struct packet *packet)
{
    for (size_t i = 0;
         packet->kind == PACKET_ADVERTISEMENT && i < packet->advertisement.prefix_count; i++)
        packet->advertisement.prefixes[i].valid = 0;
}

CASE(withdraw_prefix, "rfc5213/6.12/withdraw-prefix",
     "A renumbered prefix is advertised with lifetime zero, and the present ones as valid",
     &against_mag,
     {{"rfc5213/6.12/withdraw-prefix", withdraw_nothing},
      {"rfc5213/6.9.1.2/advertise-prefixes", advertise_no_new_prefix}},
     .also = {&of_every_prefix, &of_last_prefix}, .needs = "renumbering")
{
    struct mobile *mobile = main_mobile(), lost = renumber(mobile);

    disregard(MATCH(.kind = PACKET_ADVERTISEMENT));
    judge();
    mobile_answer(mobile);
    expect_withdrawn(&lost);
    judge_by("rfc5213/6.9.1.2/advertise-prefixes");
    expect_every_prefix_advertised(mobile, false);
    judge();
    if (!variant())
        expect_withdrawal_lasts(mobile, &lost);
}

/* The MAG registers the node again at once, or when the refresh is due. */
CASE(withdraw_after_restart, "rfc5213/6.12/withdraw-after-restart",
     "A MAG that has kept its bindings over a restart withdraws a prefix that is then renumbered",
     &against_mag, {{"rfc5213/6.12/withdraw-prefix", withdraw_nothing}}, .needs = "renumbering",
     .mode = "stored-sessions")
{
    struct mobile *mobile = main_mobile();

    if (mobile->node->prefixes.count)
        unsupported("the profile fixes the node's prefixes");
    mobile->lma.lifetime = 2 * MH_LIFETIME_UNIT;
    mobile_register(mobile);
    mobile_advertisement(mobile);
    mag_settle();
    mobile->lma.silent = true;
    device_restart();

    struct mobile lost = *mobile;
    const struct packet *pbu = mobile_await_refresh(mobile);

    if (!pbu || !mobile_owns(mobile, &expect_option(pbu, MH_OPTION_HOME_PREFIX)->prefix.address))
        inconclusive("after the restart, the MAG sends no PBU for the node's prefixes");
    lost.prefix_count = 1;
    mobile->prefixes[0].address.s6_addr[4] ^= 0x80;
    judge();
    mobile_answer(mobile);
    expect_withdrawn(&lost);
}

static void keep_old_routes(struct packet *packet)
{
    const struct mobile *mobile = main_mobile();

    if (!mobile_owns(mobile, &packet->ip.source) && !mobile_owns(mobile, &packet->ip.destination))
        mag_forwards_anyway(packet);
}

CASE(remove_routes, "rfc5213/6.12/mag-remove-routes",
     "A renumbered prefix is no longer forwarded, and the present ones are", &against_mag,
     {{"rfc5213/6.12/remove-routes", keep_old_routes},
      {"rfc5213/6.9.1.2/tunnel-and-route", mag_loses_last_uplink},
      {"rfc5213/6.9.1.4/prefixes", mag_omits_last_prefix}},
     .also = {&of_every_prefix, &of_last_prefix}, .needs = "renumbering")
{
    struct mobile *mobile = main_mobile(), lost = renumber(mobile);

    mobile_answer(mobile);
    mag_settle();
    judge_by("rfc5213/6.9.1.2/tunnel-and-route");
    expect_every_prefix_carried(mobile);
    judge();
    expect_no_prefix_carried(&lost, "the packets of an old prefix", mag_settle);
    judge_by("rfc5213/6.9.1.4/prefixes");
    expect_assigned_prefixes(mobile_deregistration(mobile), mobile);
}

static const struct variant as_prohibited = {"prohibited", "if the status is 129",
                                             .value = MH_STATUS_PROHIBITED};
static const struct variant as_disabled = {"disabled", "if the status is 152",
                                           .value = MH_STATUS_PROXY_NOT_ENABLED};

CASE(withdraw_refused, "rfc5213/6.12/withdraw-refused-prefix",
     "The prefixes of a refused refresh are advertised with lifetime zero", &against_mag,
     {{"rfc5213/6.12/withdraw-prefix", withdraw_nothing}}, .also = {&as_prohibited, &as_disabled},
     .needs = "prefix-invalidation")
{
    struct mobile *mobile = main_mobile();

    mobile_register_for_refresh(mobile);
    expect_every_prefix_advertised(mobile, false);
    mobile->lma.status = variant() ? (uint8_t)variant()->value : MH_STATUS_PREFIX_NOT_AUTHORIZED;
    judge();
    mobile_presume(mobile_await_refresh(mobile), "a refresh");
    expect_withdrawn(mobile);
}

static const struct variant with_gre_keys = {"gre-key", "with GRE keys", .mode = "gre-key"};

/* An LMA that has restarted may assign prefixes that the MAG still hosts for another node. */
CASE(reassigned, "rfc5213/6.12/reassigned-prefix",
     "Prefixes that the LMA gives to another node move to its link, and stay there", &against_mag,
     {{"rfc5213/6.12/withdraw-prefix", withdraw_nothing},
      {"rfc5213/6.9.1.2/tunnel-and-route", mag_delivers_on_first_link}},
     .also = {&with_gre_keys}, .needs = "prefix-invalidation")
{
    struct mobile *mobile = main_mobile(), *new_owner = witness_mobile();

    if (mobile->node->prefixes.count || new_owner->node->prefixes.count)
        unsupported("the profile fixes a node's prefixes");
    access_link(new_owner->port);
    mobile_register(mobile);
    expect_every_prefix_advertised(mobile, false);

    const struct mobile lost = *mobile;

    for (size_t i = 0; i < mobile->prefix_count; i++) {
        new_owner->prefixes[i] = mobile->prefixes[i];
        mobile->prefixes[i].address.s6_addr[4] ^= 0x80;
    }
    judge();
    mobile_attach(new_owner);
    expect_withdrawn(&lost);
    settle();
    judge_by("rfc5213/6.9.1.2/tunnel-and-route");
    expect_every_prefix_carried(new_owner);
    mobile_detach_and_settle(mobile);
    expect_every_prefix_carried(new_owner);
}
