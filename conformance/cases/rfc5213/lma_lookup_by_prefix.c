/* RFC 5213 5.4.1.1: the session that a PBU belongs to when it names a prefix. */
#include "conformance/peers/mag/mag.h"

CASE(unbound_prefix, "rfc5213/5.4.1.1/unbound-prefix",
     "A PBU that names the node's unbound prefixes makes a session with them", &against_lma,
     {{"rfc5213/5.4.1.1/unbound-prefix", assign_other_prefixes}})
{
    const char *name = node("main")->prefixes.count ? "main" : "several";
    const prefix_list *own = prefixes_kept_for(name);
    const struct packet *pbu = naming(own->items, own->count, initial_pbu("mag1", name));

    judge();
    expect_prefix_set(expect_accepted(exchange(pbu)), own->items, own->count);
}

CASE(prefix_of_other_node, "rfc5213/5.4.1.1/prefix-of-other-node",
     "A PBU that names another node's bound prefix gets status 155", &against_lma,
     {{"rfc5213/5.4.1.1/prefix-of-other-node", accept_anyway}})
{
    const struct session *witness = witness_session();

    judge();
    expect_status(exchange(naming(witness->prefixes, witness->prefix_count, valid_pbu())),
                  MH_STATUS_PREFIX_NOT_AUTHORIZED);
}

CASE(prefix_too_many, "rfc5213/5.4.1.1/prefix-too-many",
     "A PBU that adds a prefix to the session's gets status 159", &against_lma,
     {{"rfc5213/5.4.1.1/prefix-set-mismatch", accept_anyway}})
{
    const struct session *session = establish(valid_pbu());

    judge();
    expect_status(ask_about_binding(session), MH_STATUS_PREFIX_SET_MISMATCH);
}

static const struct session *establish_with_several_prefixes(void)
{
    const struct session *session = establish(initial_pbu("mag1", "several"));

    expect_that(session->pba, session->prefix_count > 1, "more than one prefix", "one");
    return session;
}

CASE(prefix_too_few, "rfc5213/5.4.1.1/prefix-too-few",
     "A PBU that leaves out one of the session's prefixes gets status 159", &against_lma,
     {{"rfc5213/5.4.1.1/prefix-set-mismatch", accept_anyway}})
{
    const struct session *session = establish_with_several_prefixes();

    judge();
    expect_status(
        exchange(naming(session->prefixes + 1, session->prefix_count - 1, refresh_of(session))),
        MH_STATUS_PREFIX_SET_MISMATCH);
}

PBA_DISTORTION(compare_in_order, pba->message.status = MH_STATUS_PREFIX_SET_MISMATCH)

CASE(prefix_order, "rfc5213/5.4.1.1/prefixes-in-any-order",
     "The session's prefixes match in another order", &against_lma,
     {{"rfc5213/5.4.1.1/same-mag", compare_in_order}})
{
    const struct session *session = establish_with_several_prefixes();
    struct packet *pbu =
        naming(session->prefixes + 1, session->prefix_count - 1, refresh_of(session));

    mh_add(&pbu->message, MH_OPTION_HOME_PREFIX)->prefix = session->prefixes[0];
    judge();
    expect_same_session(exchange(pbu), session);
}

static void leave_last_prefix_behind(struct packet *packet)
{
    const struct session *session = first_session();

    if (prefix_contains(&session->prefixes[session->prefix_count - 1], &packet->ip.destination))
        tunnel_to_first_mag(packet);
}

CASE(prefixes_together, "rfc5213/5.4/prefixes-together",
     "All the prefixes of an interface move with it", &against_lma,
     {{"rfc5213/5.4/prefixes-together", leave_last_prefix_behind}}, .needs = "forwarding")
{
    const struct session *session = establish_with_several_prefixes();

    expect_tunnel_to("mag1", session);
    judge();
    expect_same_session(exchange(handoff_of(session, MH_HANDOFF_SAME_INTERFACE)), session);
    expect_tunnel_to("mag2", session);
}

/* Rule 5. Each case meets one of its four conditions, and none of the others. */

static void expect_pbus(const struct session *session, const struct packet *pbu)
{
    judge();
    expect_same_session(exchange(pbu), session);
}

CASE(same_link_layer_id, "rfc5213/5.4.1.1/same-link-layer-id",
     "The same link-layer identifier and technology at another MAG PBU the session", &against_lma,
     {{"rfc5213/5.4.1.1/same-link-layer-id", assign_other_prefixes}})
{
    const struct session *session = establish(valid_pbu());

    expect_pbus(session, handoff_of(session, MH_HANDOFF_UNKNOWN));
}

CASE(interface_handoff, "rfc5213/5.4.1.1/interface-handoff",
     "Handoff indicator 2 moves the named session to another interface", &against_lma,
     {{"rfc5213/5.4.1.1/interface-handoff", assign_other_prefixes},
      {"rfc5213/5.4/interface-handoff", NULL}})
{
    const struct session *session = establish(valid_pbu());

    expect_pbus(session, on_other_interface(handoff_of(session, MH_HANDOFF_OTHER_INTERFACE)));
}

CASE(gateway_handoff, "rfc5213/5.4.1.1/gateway-handoff",
     "Handoff indicator 3 moves a session that has no link-layer identifier", &against_lma,
     {{"rfc5213/5.4.1.1/gateway-handoff", assign_other_prefixes},
      {"rfc5213/5.1/absent-link-layer-id", NULL}})
{
    const struct session *session = establish(without(MH_OPTION_LINK_LAYER, valid_pbu()));

    expect_pbus(session, handoff_of(session, MH_HANDOFF_SAME_INTERFACE));
}

CASE(same_mag, "rfc5213/5.4.1.1/same-mag",
     "The same MAG and technology PBU the session without a link-layer identifier", &against_lma,
     {{"rfc5213/5.4.1.1/same-mag", assign_other_prefixes}})
{
    const struct session *session = establish(valid_pbu());

    expect_pbus(session, without(MH_OPTION_LINK_LAYER, refresh_of(session)));
}

/*
 * Rule 6. Each case just misses a condition of rule 5. The request for a new session may be granted
 * or, since its prefixes are in use, refused; either way the old session stays where it is.
 */

static void expect_no_pbu(const struct session *session, const struct packet *pbu)
{
    judge();
    exchange(pbu);
    expect_unmoved(session);
}

CASE(other_link_layer_id, "rfc5213/5.4.1.1/other-link-layer-id",
     "Another link-layer identifier at another MAG does not take the session", &against_lma,
     {{"rfc5213/5.4.1.1/new-session", move_session_anyway}})
{
    const struct session *session = establish(valid_pbu());

    expect_no_pbu(session, with_other_link_layer(handoff_of(session, MH_HANDOFF_SAME_INTERFACE)));
}

CASE(other_technology, "rfc5213/5.4.1.1/other-technology",
     "The same link-layer identifier on another technology does not take the session", &against_lma,
     {{"rfc5213/5.4.1.1/new-session", move_session_anyway}})
{
    const struct session *session = establish(valid_pbu());

    expect_no_pbu(session, with_other_technology(handoff_of(session, MH_HANDOFF_SAME_INTERFACE)));
}

CASE(lost_link_layer_id, "rfc5213/5.4.1.1/missing-link-layer-id",
     "Handoff indicator 3 without a link-layer identifier does not take a session that has one",
     &against_lma, {{"rfc5213/5.4.1.1/new-session", move_session_anyway}})
{
    const struct session *session = establish(valid_pbu());

    expect_no_pbu(session,
                  without(MH_OPTION_LINK_LAYER, handoff_of(session, MH_HANDOFF_SAME_INTERFACE)));
}

CASE(unmatched_deregistration, "rfc5213/5.4.1.1/unmatched-deregistration",
     "A deregistration with the session's prefixes but another interface is ignored", &against_lma,
     {{"rfc5213/5.4.1.1/unmatched-deregistration", answer_anyway}})
{
    const struct session *session = establish(valid_pbu());

    judge();
    expect_ignored(on_other_interface(deregistration_of(session)));
}
