/* RFC 5213 5.2 and 5.3.2 to 5.3.4: new sessions, refreshes and handoffs. */
#include "conformance/peers/mag/mag.h"

CASE(unique_prefixes, "rfc5213/5.2/unique-prefixes", "Two nodes are assigned different prefixes",
     &against_lma, {{"rfc5213/5.2/unique-prefixes", assign_first_prefixes}},
     .needs = "prefix-assignment")
{
    const struct session *witness = witness_session();

    judge();

    const struct session *session = establish(valid_pbu());

    expect_other_session(session->pba, witness);
    for (size_t i = 1; i < session->prefix_count; i++)
        expect_that(session->pba, !prefix_listed(&session->prefixes[i], session->prefixes, i),
                    "each prefix once", "%s twice", prefix_text(&session->prefixes[i]).string);
}

/* The one that an LMA which hands out its prefixes in order would assign next. */
static struct prefix next_prefix(struct prefix prefix)
{
    for (unsigned bit = prefix.length; bit-- > 0;) {
        uint8_t mask = (uint8_t)(0x80 >> bit % 8);

        if ((prefix.address.s6_addr[bit / 8] ^= mask) & mask)
            break;
    }
    return prefix;
}

CASE(named_prefix_taken, "rfc5213/5.2/named-prefix-not-assigned",
     "A prefix that a MAG has asked for by name is not assigned again", &against_lma,
     {{"rfc5213/5.2/unique-prefixes", assign_first_prefixes}}, .needs = "multihoming")
{
    const struct packet *probe = initial_pbu("mag1", "witness");
    const struct mh_option *last = expect_option(exchange(probe), MH_OPTION_HOME_PREFIX);
    struct prefix named = next_prefix(last->prefix);
    const struct packet *pbu = naming(&named, 1, valid_pbu()), *pba = exchange(pbu);
    const struct session *session =
        mh_status_accepts(pba->message.status) ? session_from(pbu, pba) : establish(valid_pbu());

    judge();
    expect_other_session(exchange(on_other_interface(valid_pbu())), session);
}

/* The PBUs that have this purpose get status 0 in each state. */
static void expect_always_accepted(enum pbu_purpose purpose)
{
    FOR_EACH_STATE(state, valid_pbu()) {
        if (state.purpose != purpose)
            continue;
        judge();
        state.pba = exchange(state.pbu);
        expect_status(state.pba, MH_STATUS_ACCEPTED);
    }
}

enum {
    FIRST_HOME_STATUS = 131, /* RFC 6275 6.1.8: the three refusals that concern a home address */
    LAST_HOME_STATUS = 133,
};

PBA_DISTORTION(demand_home_address, pba->message.status = LAST_HOME_STATUS)
PBA_DISTORTION(overlook_nai, pba->message.status = MH_STATUS_MISSING_IDENTIFIER)

CASE(accept_new, "rfc5213/5.3.2/accept",
     "A valid first PBU, which has no Home Address option, gets status 0", &against_lma,
     {{"rfc5213/5.3.2/accept", accept_with_other_status},
      {"rfc5213/5.3.1/no-home-address-needed", demand_home_address},
      {"rfc4283/3.1/nai", overlook_nai}})
{
    judge();

    const struct packet *pba = exchange(valid_pbu());
    uint8_t status = pba->message.status;

    judge_by("rfc5213/5.3.1/no-home-address-needed");
    expect_that(pba, status < FIRST_HOME_STATUS || status > LAST_HOME_STATUS,
                "no refusal about a home address", "status %s", mh_status_text(status).string);
    judge_by("rfc4283/3.1/nai");
    expect_that(pba, status != MH_STATUS_MISSING_IDENTIFIER, "the NAI to be understood",
                "status %s", mh_status_text(status).string);
    judge();
    expect_status(pba, MH_STATUS_ACCEPTED);
}

CASE(register_again, "rfc5213/5.3.2/accept-after-deletion",
     "A node whose binding has been deleted can register again, with any sequence number",
     &against_lma, {{"rfc5213/5.3.2/accept", accept_with_other_status}})
{
    /* An LMA that has a single prefix for "starved" must have taken it back. */
    const struct packet *pbu =
        initial_pbu("mag1", declared("node", "starved") ? "starved" : "main");
    const struct packet *pba = exchange(pbu);

    if (!mh_status_accepts(pba->message.status)) {
        pbu = valid_pbu();
        pba = exchange(pbu);
    }

    const struct session *session = session_from(pbu, pba);

    expect_binding(session);

    nanoseconds end =
        expect_accepted(exchange(deregistration_of(session)))->time + device()->delete_delay;

    wait_until_time(end);
    rely_on("rfc5213/5.3.5/delete-after-delay");
    expect_binding_gone_by(session, end + timer_tolerance());
    rely_on(NULL);
    judge();
    pba = exchange_numbered(without(MH_OPTION_TIMESTAMP, packet_copy(pbu)), 1);
    expect_status(pba, MH_STATUS_ACCEPTED);
}

CASE(binding_cache, "rfc5213/5.1/binding-cache", "A later PBU finds the binding of a registration",
     &against_lma, {{"rfc5213/5.1/binding-cache", refuse_anyway}})
{
    const struct session *session = establish(valid_pbu());

    judge();
    expect_unmoved(session);
}

PBA_DISTORTION(assign_nothing, naming_no_prefix(pba))

CASE(allocate_prefix, "rfc5213/5.3.2/allocate-prefix",
     "A PBU with the zero prefix is assigned a real one", &against_lma,
     {{"rfc5213/5.3.2/allocate-prefix", assign_nothing}}, .needs = "prefix-assignment")
{
    judge();
    establish(naming_no_prefix(valid_pbu()));
}

static const struct variant zero_first = {.name = "zero-first", .title = "if it stands first"};

CASE(zero_among_named, "rfc5213/5.3.2/zero-prefix-beside-named",
     "The zero prefix asks for an assignment even beside a named one", &against_lma,
     {{"rfc5213/5.3.2/allocate-prefix", assign_nothing}}, .needs = "prefix-assignment",
     .also = {&zero_first})
{
    struct prefix prefixes[2] = {0};

    prefixes[variant() == &zero_first] = prefixes_kept_for("several")->items[0];
    judge();
    establish(naming(prefixes, ARRAY_LENGTH(prefixes), initial_pbu("mag1", "several")));
}

CASE(no_prefix_left, "rfc5213/5.3.2/no-prefix-left",
     "A PBU for which there is no prefix to assign gets status 130", &against_lma,
     {{"rfc5213/5.3.2/no-prefix-left", refuse_vaguely}})
{
    struct packet *pbu = naming_no_prefix(initial_pbu("mag1", "starved"));

    judge();

    const struct packet *pba = exchange(pbu);

    if (mh_status_accepts(pba->message.status)) /* and so has taken the last one */
        pba = exchange(on_other_interface(pbu));
    expect_status(pba, MH_STATUS_INSUFFICIENT_RESOURCES);
}

static void expect_prefixes_refused(const struct packet *pbu)
{
    judge();
    expect_status(exchange(pbu), MH_STATUS_PREFIX_NOT_AUTHORIZED);
}

CASE(prefix_not_owned, "rfc5213/5.3.2/foreign-prefix",
     "A PBU that names a prefix which is not the LMA's gets status 155", &against_lma,
     {{"rfc5213/5.3.2/unauthorized-prefix", refuse_vaguely}})
{
    struct prefix foreign = foreign_prefix();

    expect_prefixes_refused(naming(&foreign, 1, valid_pbu()));
    presume();

    /* A node that has a session is checked as well. */
    const struct session *session = establish(valid_pbu());

    note_tunnel(session);
    expect_prefixes_refused(naming(&foreign, 1, refresh_of(session)));
    expect_prefixes_refused(naming(&foreign, 1, on_other_interface(valid_pbu())));
    expect_tunnel_kept();
}

CASE(prefix_not_permitted, "rfc5213/5.3.2/unauthorized-prefix",
     "A PBU that names prefixes kept for another node gets status 155", &against_lma,
     {{"rfc5213/5.3.2/unauthorized-prefix", refuse_vaguely}})
{
    const prefix_list *kept = prefixes_kept_for("several");

    expect_prefixes_refused(naming(kept->items, kept->count, valid_pbu()));
    for (size_t i = 0; i < kept->count; i++)
        expect_prefixes_refused(naming(&kept->items[i], 1, valid_pbu()));
}

CASE(one_prefix_not_owned, "rfc5213/5.3.2/one-foreign-prefix",
     "One foreign prefix among the node's own gets status 155", &against_lma,
     {{"rfc5213/5.3.2/unauthorized-prefix", refuse_vaguely}})
{
    const prefix_list *own = prefixes_kept_for("several");

    for (size_t place = 0; place <= own->count; place++) {
        struct packet *pbu = naming(own->items, place, initial_pbu("mag1", "several"));

        mh_add(&pbu->message, MH_OPTION_HOME_PREFIX)->prefix = foreign_prefix();
        for (size_t i = place; i < own->count; i++)
            mh_add(&pbu->message, MH_OPTION_HOME_PREFIX)->prefix = own->items[i];
        expect_prefixes_refused(pbu);
    }
}

CASE(route_new, "rfc5213/5.3.2/tunnel-and-route",
     "A new session's traffic is tunnelled to the MAG that registered it", &against_lma,
     {{"rfc5213/5.3.2/tunnel-and-route", forward_without_tunnel},
      {"rfc5213/5.3.2/tunnel-and-route", lose_last_prefix}},
     .needs = "forwarding")
{
    const struct session *session = establish(valid_pbu());

    judge();
    expect_tunnel_to("mag1", session);
}

CASE(accept_refresh, "rfc5213/5.3.3/accept", "A refresh gets status 0", &against_lma,
     {{"rfc5213/5.3.3/accept", accept_with_other_status}})
{
    expect_always_accepted(PBU_REFRESH);
}

/* This handover finds the session only if the binding has stored the latest interface. */
static const struct session *expect_interface_stored(const struct session *session, const char *mag)
{
    const struct packet *pbu =
        sent_by(mag, indicating(MH_HANDOFF_SAME_INTERFACE, refresh_of(session)));

    judge();

    const struct packet *pba = exchange(pbu);

    expect_same_session(pba, session);
    presume();
    return session_from(pbu, pba);
}

CASE(update_by_refresh, "rfc5213/5.3.3/update-binding",
     "After a refresh the binding has the link-layer identifier of that PBU", &against_lma,
     {{"rfc5213/5.3.3/extend-lifetime", refuse_anyway}})
{
    const struct session *session = establish(valid_pbu());

    expect_interface_stored(establish(with_other_link_layer(refresh_of(session))), "mag2");
}

CASE(accept_handoff, "rfc5213/5.3.4/accept", "A handoff to another MAG gets status 0", &against_lma,
     {{"rfc5213/5.3.4/accept", accept_with_other_status}})
{
    peer("mag2");
    expect_always_accepted(PBU_HANDOVER);
}

CASE(update_binding, "rfc5213/5.3.4/update-binding",
     "After a handoff the binding is that of the new MAG and the new interface", &against_lma,
     {{"rfc5213/5.3.4/update-binding", refuse_anyway}})
{
    static const size_t sizes[] = {8, 20, 6, 32, 7};
    const struct session *session = establish(valid_pbu());

    for (size_t i = 0; i < ARRAY_LENGTH(sizes); i++) {
        struct packet *pbu = on_other_interface(
            with_link_layer_size(sizes[i], handoff_of(session, MH_HANDOFF_OTHER_INTERFACE)));

        session = expect_interface_stored(establish(pbu), "mag1");
    }
    session = establish(handoff_of(session, MH_HANDOFF_SAME_INTERFACE));
    judge();
    expect_unmoved(session);
}

/* Runs `check` after each handover of the session, whose tunnel worked before it. */
static void after_each_handover(void (*check)(const struct session *session, const char *old_mag))
{
    peer("mag2");
    FOR_EACH_STATE(state, valid_pbu()) {
        if (state.purpose != PBU_HANDOVER)
            continue;
        forwarded_by_lma(data_for(state.session));
        witness_session();
        state.pba = exchange(state.pbu);
        check(session_from(state.pbu, state.pba), mag_of(state.session->pbu));
    }
}

static void has_new_route(const struct session *session, const char *old_mag)
{
    (void)old_mag;
    judge();
    expect_tunnel_to(mag_of(session->pbu), session);
}

CASE(route_after_handoff, "rfc5213/5.3.4/tunnel-and-route",
     "Traffic follows the node to another MAG, and back", &against_lma,
     {{"rfc5213/5.3.4/tunnel-and-route", tunnel_to_first_mag},
      {"rfc5213/5.3.4/tunnel-and-route", tunnel_to_second_mag}},
     .needs = "forwarding")
{
    after_each_handover(has_new_route);
}

static void has_no_old_route(const struct session *session, const char *old_mag)
{
    rely_on("rfc5213/5.3.4/tunnel-and-route");
    expect_tunnel_to(mag_of(session->pbu), session);
    rely_on(NULL);
    settle();
    judge();

    uint32_t tags[MH_MAX_OPTIONS];

    for (size_t i = 0; i < session->prefix_count; i++)
        tags[i] = transmit(data_for_prefix(session, i))->tag;
    let_traffic_drain();
    for (size_t i = 0; i < session->prefix_count; i++)
        expect_none(MATCH(.tag = tags[i], .to = peer(old_mag)), "packet to the previous MAG");
}

CASE(remove_old_route, "rfc5213/5.3.4/remove-old-route",
     "After a handoff the previous MAG gets no copy of the traffic", &against_lma,
     {{"rfc5213/5.3.4/remove-old-route", keep_route_of_last_prefix}}, .needs = "forwarding")
{
    after_each_handover(has_no_old_route);
}

static struct packet *with_care_of(struct packet *pbu)
{
    option(pbu, MH_OPTION_ALTERNATE_CARE_OF)->address = *peer(alternate_care_of_peer());
    return pbu;
}

CASE(alternate_care_of, "rfc6275/6.2.5/alternate-care-of-address",
     "The tunnel ends at the alternate care-of address, not at the PBU's source", &against_lma,
     {{"rfc6275/6.2.5/alternate-care-of-address", tunnel_to_first_mag}},
     .needs = "alternate-care-of", .also = {&on_refresh})
{
    require_feature("forwarding");

    const struct session *session = establish(with_care_of(reach_state(valid_pbu()).pbu));

    judge();
    expect_tunnel_to(alternate_care_of_peer(), session);
    presume();

    /* Without the option, the source is the care-of address again. */
    struct packet *pbu = without(MH_OPTION_ALTERNATE_CARE_OF, refresh_of(session));

    session = establish(indicating(MH_HANDOFF_SAME_INTERFACE, pbu));
    judge();
    expect_tunnel_to("mag1", session);
}

CASE(alternate_deregistration, "rfc5213/5.3.5/alternate-care-of-address",
     "A deregistration must come with the care-of address that the binding has", &against_lma,
     {{"rfc5213/5.3.5/ignore-other-mag", answer_anyway}}, .needs = "alternate-care-of")
{
    const struct session *session = establish(with_care_of(valid_pbu()));

    judge();
    expect_ignored(without(MH_OPTION_ALTERNATE_CARE_OF, deregistration_of(session)));
    expect_unmoved(session);
}

PBA_DISTORTION(answer_care_of, pba->ip.destination = *peer(alternate_care_of_peer()))

CASE(alternate_destination, "rfc5213/5.3.6/destination-address",
     "The PBA goes to the PBU's source, not to its alternate care-of address", &against_lma,
     {{"rfc5213/5.3.6/destination-address", answer_care_of}}, .needs = "alternate-care-of")
{
    const struct session *session = establish(with_care_of(valid_pbu()));
    const struct packet *pbus[] = {without(MH_OPTION_HANDOFF, refresh_of(session)),
                                   refresh_of(session), deregistration_of(session)};

    judge();
    expect_address(session->pba, "the destination", &session->pba->ip.destination, peer("mag1"));
    for (size_t i = 0; i < ARRAY_LENGTH(pbus); i++) {
        const struct packet *pba = exchange(pbus[i]);

        expect_address(pba, "the destination", &pba->ip.destination, peer("mag1"));
    }
}

CASE(bad_care_of, "rfc6275/6.1.7/discard-bad-care-of-address",
     "A PBU with a multicast, unspecified or IPv4-mapped care-of address is ignored", &against_lma,
     {{"rfc6275/6.1.7/discard-bad-care-of-address", answer_anyway}}, .also = {&on_refresh})
{
    static const char *const unusable[] = {"ff0e::db8:0:1", "::", "::ffff:192.0.2.2"};
    struct lma_state state = reach_state(valid_pbu());
    struct packet *pbu = state.pbu;

    note_tunnel(state.session);
    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(unusable); i++) {
        address_parse(unusable[i], &option(pbu, MH_OPTION_ALTERNATE_CARE_OF)->address);
        expect_ignored(pbu);
    }
    expect_tunnel_kept();
}
