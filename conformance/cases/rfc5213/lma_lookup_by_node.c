/*
 * RFC 5213 5.4, 5.4.1.2 and 5.4.1.3: multihoming, and the session that a PBU belongs to when it
 * has only the zero prefix. The prefixes in the PBA show which one the LMA took.
 */
#include "conformance/peers/mag/mag.h"

/* From "mag2", which knows no prefix, for an interface that the LMA has not seen. */
static struct packet *new_interface(enum mh_handoff handoff)
{
    require_feature("prefix-assignment");
    return indicating(handoff, on_other_interface(initial_pbu("mag2", "main")));
}

/* The same, without saying which interface it is. */
static struct packet *unnamed_interface(enum mh_handoff handoff)
{
    return without(MH_OPTION_LINK_LAYER, new_interface(handoff));
}

static const struct session *establish_second(const struct session *first)
{
    const struct session *second = establish(new_interface(MH_HANDOFF_NEW_INTERFACE));

    expect_other_session(second->pba, first);
    return second;
}

static void expect_found(const struct packet *pbu)
{
    const struct session *session = establish_in_state(valid_pbu());

    judge();
    expect_same_session(exchange(pbu), session);
}

static void expect_new_beside(const struct packet *first_pbu, const struct packet *pbu)
{
    const struct session *session = establish(first_pbu);

    note_tunnel(session);
    judge();
    expect_other_session(exchange(pbu), session);
    expect_tunnel_kept();
}

static void expect_new(const struct packet *pbu)
{
    expect_new_beside(valid_pbu(), pbu);
}

static void expect_third(const struct packet *pbu)
{
    const struct session *first = establish(valid_pbu()), *second = establish_second(first);

    judge();

    const struct packet *pba = exchange(pbu);

    expect_other_session(pba, first);
    expect_other_session(pba, second);
}

CASE(session_per_interface, "rfc5213/5.4/session-per-interface",
     "Each interface has its own tunnel, and outlasts the other's deregistration", &against_lma,
     {{"rfc5213/5.4/session-per-interface", deny_binding}}, .needs = "multihoming")
{
    const struct session *first = establish(valid_pbu()), *second = establish_second(first);

    expect_binding(second);
    judge();
    if (has_feature("forwarding")) {
        expect_tunnel_to("mag1", first);
        expect_tunnel_to("mag2", second);
        expect_uplink_from(first);
        expect_uplink_from(second);
    }

    const struct packet *pba = expect_accepted(exchange(deregistration_of(first)));

    expect_binding_until(second, pba->time + device()->delete_delay + timer_tolerance());
    if (has_feature("forwarding"))
        expect_tunnel_to("mag2", second);
}

CASE(lifetime_per_interface, "rfc5213/5.4/lifetime-per-interface",
     "The second interface's session expires alone, although the first is refreshed", &against_lma,
     {{"rfc5213/5.4/session-per-interface", claim_binding}}, .needs = "multihoming")
{
    const struct session *first = establish(valid_pbu()), *second = establish_second(first);

    expect_binding(second);
    second = establish(lasting(SHORTEST_LIFETIME, refresh_of(second)));
    first = establish(refresh_of(first));
    note_tunnel(first);

    nanoseconds end = second->pba->time + granted_lifetime(second);

    wait_until_time(end);
    judge();
    expect_binding_gone_by(second, end + device()->delete_delay + timer_tolerance());
    expect_tunnel_kept();
    expect_unmoved(first);
}

CASE(lookup_order, "rfc5213/5.4.1/lookup-order",
     "A prefix counts before a link-layer identifier, and that before the node's name",
     &against_lma, {{"rfc5213/5.4.1/lookup-order", assign_first_prefixes}}, .needs = "multihoming")
{
    const struct session *first = establish(valid_pbu()), *second = establish_second(first);
    struct packet *pbu = new_interface(MH_HANDOFF_OTHER_INTERFACE);

    judge();
    expect_same_session(exchange(refresh_of(first)), first);
    expect_same_session(exchange(refresh_of(second)), second);
    expect_same_session(exchange(naming_no_prefix(refresh_of(first))), first);
    expect_same_session(exchange(pbu), second);
    expect_same_session(exchange(naming(first->prefixes, first->prefix_count, pbu)), first);
}

/* Handoff state unknown. */

#define PBA_TO_SECOND_MAG MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ACK, .to = peer("mag2"))

/*
 * Like a MAG, asks again if the PBA that is due does not come, or if the deregistration's later
 * timestamp has made the waiting PBU stale.
 */
static const struct packet *delayed_pba(const struct packet *pbu, nanoseconds due)
{
    const struct packet *pba = await(PBA_TO_SECOND_MAG, due + patience() / 5);

    if (pba && !refuses_timestamp(pba))
        return pba;
    send_pbu(pbu);
    return expect_packet_within(PBA_TO_SECOND_MAG, device()->new_session_delay + patience(),
                                "a PBA");
}

static void expect_wait(const struct packet *pbu, int transmissions)
{
    static const char timer[] = "MaxDelayBeforeNewBCEAssign";

    if (!device()->new_session_delay)
        unsupported("the profile sets max-delay-before-new-bce-assign to 0");

    const struct session *session = establish_in_state(valid_pbu());
    const struct packet *probe = initial_pbu("mag1", "witness");
    nanoseconds pause = device()->new_session_delay / 4 / transmissions;

    /* The wait is too short for the rate limit to hold anything back, or for a long settle time. */
    wait_for_rate_limit(session->pbu, 1);
    wait_for_rate_limit(pbu, (unsigned)transmissions);
    wait_for_rate_limit(probe, (unsigned)transmissions);
    disregard(PBA_TO_SECOND_MAG);

    nanoseconds end = clock_time_of_day() + device()->new_session_delay;

    judge();
    while (transmissions--) {
        send_pbu(pbu);
        presume();
        exchange(probe);
        judge();
        pass_time(settle_time() < pause ? settle_time() : pause);
    }

    const struct packet *early = await(PBA_TO_SECOND_MAG, 0);

    if (early) {
        require_in_time(early, end, timer);
        unmet(early, "no PBA before the deregistration", packet_label(early).string);
    }
    require_in_time(exchange(deregistration_of(session)), end, timer);
    expect_same_session(delayed_pba(pbu, 0), session);
}

static void expect_timeout(const struct packet *pbu)
{
    const struct session *session = establish(valid_pbu());

    note_tunnel(session);
    judge();
    send_pbu(pbu);
    expect_other_session(delayed_pba(pbu, device()->new_session_delay), session);
    expect_tunnel_kept();
}

/* RFC 5213 5.4.1.2: the PBU has a link-layer identifier. */

CASE(same_interface, "rfc5213/5.4.1.2/same-interface",
     "The same link-layer identifier and technology find the session, whatever the indicator",
     &against_lma, {{"rfc5213/5.4.1.2/same-interface", assign_other_prefixes}},
     .needs = "prefix-assignment")
{
    const struct session *session = establish(valid_pbu());

    judge();
    for (enum mh_handoff handoff = MH_HANDOFF_NEW_INTERFACE; handoff <= MH_HANDOFF_UNCHANGED;
         handoff++) {
        struct packet *pbu = initial_pbu(handoff % 2 ? "mag2" : "mag1", "main");

        expect_same_session(exchange(indicating(handoff, pbu)), session);
    }
    expect_same_session(exchange(naming_no_prefix(sent_by("mag2", deregistration_of(session)))),
                        session);
}

CASE(interface_handoff, "rfc5213/5.4.1.2/interface-handoff",
     "Handoff indicator 2 moves the node's only session to a new interface", &against_lma,
     {{"rfc5213/5.4.1.2/interface-handoff", assign_other_prefixes}},
     .also = {&after_deregistration})
{
    expect_found(new_interface(MH_HANDOFF_OTHER_INTERFACE));
}

CASE(wait_with_identifier, "rfc5213/5.4.1.2/wait-for-deregistration",
     "With handoff indicator 4, a new interface gets the session once it is deregistered",
     &against_lma, {{"rfc5213/5.4.1.2/wait-for-deregistration", move_session_anyway}},
     .also = {&on_return})
{
    expect_wait(new_interface(MH_HANDOFF_UNKNOWN), 1);
}

CASE(wait_with_retransmission, "rfc5213/5.4.1.2/retransmission-while-waiting",
     "A retransmission does not end the wait for the deregistration", &against_lma,
     {{"rfc5213/5.4.1.2/wait-for-deregistration", assign_other_prefixes}})
{
    expect_wait(new_interface(MH_HANDOFF_UNKNOWN), 2);
}

CASE(timeout_with_identifier, "rfc5213/5.4.1.2/unknown-handoff-timeout",
     "With handoff indicator 4 and no deregistration, a new interface gets a new session",
     &against_lma, {{"rfc5213/5.4.1.2/unknown-handoff-timeout", move_session_anyway}},
     .needs = "multihoming")
{
    expect_timeout(new_interface(MH_HANDOFF_UNKNOWN));
}

static void expect_delayed_answer(const struct packet *pbu)
{
    expect_packet_within(MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ACK, .to = &pbu->ip.source,
                               .test = has_sequence_of, .argument = pbu),
                         device()->new_session_delay + patience(), "a PBA for each waiting PBU");
}

static void answer_one_interface(struct packet *packet)
{
    static unsigned seen;

    if (is_pba_from_lma(packet) && seen++)
        shim_drop();
}

/* Each may be refused: for want of prefixes, or since a later timestamp has been accepted. */
CASE(several_waiting, "rfc5213/5.4.1.2/several-interfaces-waiting",
     "Each of three new interfaces with handoff indicator 4 gets its PBA", &against_lma,
     {{"rfc6275/10.3.1/acknowledge", answer_one_interface}}, .needs = "multihoming")
{
    const struct packet *pbu = new_interface(MH_HANDOFF_UNKNOWN);
    const struct packet *pbus[] = {
        pbu, with_other_link_layer(packet_copy(pbu)),
        indicating(MH_HANDOFF_UNKNOWN, with_other_link_layer(initial_pbu("mag2", "main")))};

    establish(valid_pbu());
    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(pbus); i++)
        pbus[i] = send_pbu(pbus[i]);
    for (size_t i = 0; i < ARRAY_LENGTH(pbus); i++)
        expect_delayed_answer(pbus[i]);
}

/* The node has moved on while the first PBU waits. Either may be refused, as above. */
CASE(two_mags_waiting, "rfc5213/5.4.1.2/two-mags-waiting",
     "Each of two MAGs that register one new interface with handoff indicator 4 gets its PBA",
     &against_lma, {{"rfc6275/10.3.1/acknowledge", answer_one_interface}}, .needs = "multihoming")
{
    const struct packet *pbu = new_interface(MH_HANDOFF_UNKNOWN);

    establish(valid_pbu());
    judge();

    const struct packet *earlier = send_pbu(pbu),
                        *later = send_pbu(sent_by("mag1", packet_copy(pbu)));

    expect_delayed_answer(earlier);
    expect_delayed_answer(later);
}

static const struct variant last_octet = {.name = "last-octet",
                                          .title = "if only the last of 20 octets differs"};
static const struct variant longer = {.name = "longer", .title = "if it begins like the session's"};

CASE(new_with_identifier, "rfc5213/5.4.1.2/new-session",
     "Another link-layer identifier with handoff indicator 1 gets a new session", &against_lma,
     {{"rfc5213/5.4.1.2/new-session", move_session_anyway}}, .needs = "multihoming",
     .also = {&last_octet, &longer})
{
    struct packet *first = valid_pbu(), *second = with_other_link_layer(valid_pbu());

    if (variant() == &last_octet) {
        with_link_layer_size(20, first);
        with_last_octet_changed(with_link_layer_size(20, second));
    } else if (variant() == &longer) {
        with_link_layer_size(6, first);
        with_link_layer_size(8, second);
    }
    expect_new_beside(first, second);
}

CASE(new_with_technology, "rfc5213/5.4.1.2/other-technology",
     "The same link-layer identifier on another technology gets a new session", &against_lma,
     {{"rfc5213/5.4.1.2/new-session", move_session_anyway}}, .needs = "multihoming")
{
    expect_new(indicating(MH_HANDOFF_SAME_INTERFACE, with_other_technology(valid_pbu())));
}

CASE(third_with_identifier, "rfc5213/5.4.1.2/handoff-among-several",
     "Handoff indicator 2 on a new interface gets a new session if the node has two", &against_lma,
     {{"rfc5213/5.4.1.2/new-session", assign_first_prefixes}}, .needs = "multihoming")
{
    expect_third(with_other_link_layer(new_interface(MH_HANDOFF_OTHER_INTERFACE)));
}

CASE(unknown_among_several, "rfc5213/5.4.1.2/unknown-handoff-among-several",
     "Handoff indicator 4 on a new interface gets a new session if the node has two", &against_lma,
     {{"rfc5213/5.4.1.2/new-session", assign_first_prefixes}}, .needs = "multihoming")
{
    expect_third(with_other_link_layer(new_interface(MH_HANDOFF_UNKNOWN)));
}

CASE(new_beside_deregistered, "rfc5213/5.4.1.2/new-session-while-waiting",
     "A new interface with handoff indicator 1 does not get a deregistered session's prefixes",
     &against_lma, {{"rfc5213/5.4.1.2/new-session", move_session_anyway}}, .needs = "multihoming")
{
    const struct packet *pbu = new_interface(MH_HANDOFF_NEW_INTERFACE);
    const struct session *session = establish(valid_pbu());
    nanoseconds end = clock_time_of_day() + device()->delete_delay;

    require_delete_delay();
    expect_accepted(exchange(deregistration_of(session)));
    judge();

    const struct packet *pba = exchange(pbu);

    require_in_time(pba, end, "MinDelayBeforeBCEDelete");
    expect_other_session(pba, session);
}

static struct packet *deregistration_of_nothing(void)
{
    return lasting(0, indicating(MH_HANDOFF_UNKNOWN, naming_no_prefix(valid_pbu())));
}

CASE(unmatched_with_identifier, "rfc5213/5.4.1.2/unmatched-deregistration",
     "A deregistration for an interface that has no session is ignored", &against_lma,
     {{"rfc5213/5.4.1.2/unmatched-deregistration", answer_anyway}})
{
    judge();
    expect_ignored(deregistration_of_nothing());
    presume();

    const struct session *session = establish(valid_pbu());

    note_tunnel(session);
    judge();
    expect_ignored(with_other_link_layer(deregistration_of_nothing()));
    expect_tunnel_kept();
}

/* RFC 5213 5.4.1.3: the PBU has no link-layer identifier. */

CASE(unnamed_interface_handoff, "rfc5213/5.4.1.3/interface-handoff",
     "Handoff indicator 2 alone moves the node's only session", &against_lma,
     {{"rfc5213/5.4.1.3/handoff", assign_other_prefixes}})
{
    expect_found(unnamed_interface(MH_HANDOFF_OTHER_INTERFACE));
}

CASE(unnamed_gateway_handoff, "rfc5213/5.4.1.3/gateway-handoff",
     "Handoff indicator 3 alone moves the node's only session", &against_lma,
     {{"rfc5213/5.4.1.3/handoff", assign_other_prefixes}}, .needs = "prefix-assignment")
{
    const struct session *session = establish(without(MH_OPTION_LINK_LAYER, valid_pbu()));

    judge();
    expect_same_session(exchange(naming_no_prefix(handoff_of(session, MH_HANDOFF_SAME_INTERFACE))),
                        session);
}

CASE(wait_without_identifier, "rfc5213/5.4.1.3/wait-for-deregistration",
     "Handoff indicator 4 alone gets the session once it is deregistered", &against_lma,
     {{"rfc5213/5.4.1.3/wait-for-deregistration", move_session_anyway}})
{
    expect_wait(unnamed_interface(MH_HANDOFF_UNKNOWN), 1);
}

CASE(timeout_without_identifier, "rfc5213/5.4.1.3/unknown-handoff-timeout",
     "Handoff indicator 4 alone gets a new session if no deregistration comes", &against_lma,
     {{"rfc5213/5.4.1.3/unknown-handoff-timeout", move_session_anyway}}, .needs = "multihoming")
{
    expect_timeout(unnamed_interface(MH_HANDOFF_UNKNOWN));
}

CASE(new_without_identifier, "rfc5213/5.4.1.3/new-session",
     "Handoff indicator 1 alone gets a new session", &against_lma,
     {{"rfc5213/5.4.1.3/new-session", move_session_anyway}}, .needs = "multihoming")
{
    expect_new(unnamed_interface(MH_HANDOFF_NEW_INTERFACE));
}

CASE(new_at_same_mag, "rfc5213/5.4.1.3/new-session-at-same-mag",
     "Handoff indicator 1 alone gets a new session, even with the MAG and technology of another",
     &against_lma, {{"rfc5213/5.4.1.3/new-session", move_session_anyway}}, .needs = "multihoming")
{
    const struct packet *pbu = without(MH_OPTION_LINK_LAYER, valid_pbu());

    expect_new_beside(pbu, pbu);
}

CASE(third_without_identifier, "rfc5213/5.4.1.3/handoff-among-several",
     "Handoff indicator 3 alone gets a new session if the node has two", &against_lma,
     {{"rfc5213/5.4.1.3/new-session", assign_first_prefixes}}, .needs = "multihoming")
{
    expect_third(unnamed_interface(MH_HANDOFF_SAME_INTERFACE));
}

CASE(unmatched_without_identifier, "rfc5213/5.4.1.3/unmatched-deregistration",
     "A deregistration for a node that has no session is ignored", &against_lma,
     {{"rfc5213/5.4.1.3/unmatched-deregistration", answer_anyway}})
{
    judge();
    expect_ignored(without(MH_OPTION_LINK_LAYER, deregistration_of_nothing()));
}

CASE(all_prefixes_of_link, "rfc5213/6.11/all-prefixes-of-link",
     "A link's prefixes are assigned together, and stay with the session through a handoff",
     &against_lma, {{"rfc5213/6.11/all-prefixes-of-link", list_one_prefix}},
     .needs = "prefix-assignment")
{
    const prefix_list *own = prefixes_kept_for("several");

    judge();

    const struct session *session = establish(initial_pbu("mag1", "several"));

    expect_prefix_set(session->pba, own->items, own->count);
    expect_same_session(exchange(naming_no_prefix(handoff_of(session, MH_HANDOFF_SAME_INTERFACE))),
                        session);
}
