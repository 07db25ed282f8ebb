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
     {{"rfc5213/5.4.1.1/prefix-of-other-node", refuse_vaguely},
      {"rfc5213/5.4.1.1/prefix-of-other-node", accept_after_registration}})
{
    const struct session *witness = witness_session();

    note_tunnel(witness);
    FOR_EACH_STATE(state, valid_pbu()) {
        judge();
        expect_status(
            exchange(naming(witness->prefixes, witness->prefix_count, packet_copy(state.pbu))),
            MH_STATUS_PREFIX_NOT_AUTHORIZED);
        if (state.purpose != PBU_REFRESH)
            continue;
        /* Each of a session's prefixes is protected, not only its first. */
        for (size_t i = 0; i < state.session->prefix_count; i++)
            expect_status(exchange(naming(&state.session->prefixes[i], 1, refresh_of(witness))),
                          MH_STATUS_PREFIX_NOT_AUTHORIZED);
    }
    judge();
    expect_tunnel_kept();
}

CASE(own_and_other_prefix, "rfc5213/5.4.1.1/prefix-of-other-node-among-own",
     "Another node's bound prefix gets status 155 behind the node's own unbound ones too",
     &against_lma, {{"rfc5213/5.4.1.1/prefix-of-other-node", refuse_vaguely}})
{
    const struct session *witness = witness_session(), *session = establish(valid_pbu());
    nanoseconds end =
        expect_accepted(exchange(deregistration_of(session)))->time + device()->delete_delay;
    struct packet *pbu = naming(session->prefixes, session->prefix_count, valid_pbu());

    mh_add(&pbu->message, MH_OPTION_HOME_PREFIX)->prefix = witness->prefixes[0];
    wait_until_time(end + timer_tolerance());
    note_tunnel(witness);
    judge();

    const struct packet *pba = exchange(pbu);

    /* An LMA that has kept the binding for too long is reported by another case. */
    if (pba->message.status != MH_STATUS_PREFIX_SET_MISMATCH)
        expect_status(pba, MH_STATUS_PREFIX_NOT_AUTHORIZED);
    expect_tunnel_kept();
}

/*
 * The LMA may look up any one of the prefixes. If it takes the foreign one, it finds no binding and
 * answers with status 155, so the foreign one stands last and then first.
 */
static void expect_mismatch_with_foreign(const struct prefix *own, size_t count,
                                         const struct packet *valid)
{
    struct prefix set[MH_MAX_OPTIONS + 2];
    const struct packet *pbas[2];

    set[0] = set[count + 1] = foreign_prefix();
    memcpy(set + 1, own, count * sizeof(*own));
    for (size_t i = 0; i < 2; i++)
        pbas[i] = expect_refused(exchange(naming(set + i, count + 1, packet_copy(valid))));
    expect_status(pbas[pbas[0]->message.status == MH_STATUS_PREFIX_NOT_AUTHORIZED],
                  MH_STATUS_PREFIX_SET_MISMATCH);
}

CASE(prefix_too_many, "rfc5213/5.4.1.1/prefix-too-many",
     "A PBU that adds a prefix to the session's gets status 159", &against_lma,
     {{"rfc5213/5.4.1.1/prefix-set-mismatch", deny_binding}})
{
    FOR_EACH_STATE(state, valid_pbu()) {
        if (!state.session)
            continue;
        note_tunnel(state.session);
        judge();
        if (state.purpose == PBU_DEREGISTRATION) {
            struct packet *pbu = packet_copy(state.pbu);

            /* An LMA may ignore it, as a deregistration that fits no session. */
            mh_add(&pbu->message, MH_OPTION_HOME_PREFIX)->prefix = foreign_prefix();
            expect_not_accepted(send_pbu(pbu));
        } else {
            expect_mismatch_with_foreign(state.session->prefixes, state.session->prefix_count,
                                         state.pbu);
        }
        expect_tunnel_kept();
    }
}

static const struct session *establish_with_several_prefixes(void)
{
    const struct session *session = establish(initial_pbu("mag1", "several"));

    expect_that(session->pba, session->prefix_count > 1, "more than one prefix", "one");
    return session;
}

CASE(prefix_too_few, "rfc5213/5.4.1.1/prefix-too-few",
     "A PBU that leaves out one of the session's prefixes gets status 159", &against_lma,
     {{"rfc5213/5.4.1.1/prefix-set-mismatch", refuse_vaguely}}, .also = {&on_handover})
{
    const struct session *session = establish_with_several_prefixes();
    const struct packet *valid =
        variant() ? handoff_of(session, MH_HANDOFF_SAME_INTERFACE) : refresh_of(session);
    size_t fewer = session->prefix_count - 1;

    note_tunnel(session);
    judge();
    for (size_t first = 0; first < 2; first++) {
        struct packet *pbu = naming(session->prefixes + first, fewer, packet_copy(valid));

        expect_status(exchange(pbu), MH_STATUS_PREFIX_SET_MISMATCH);
        expect_status(
            exchange(indicating(MH_HANDOFF_NEW_INTERFACE, on_other_interface(packet_copy(pbu)))),
            MH_STATUS_PREFIX_SET_MISMATCH);
        /* The count is right again, with a prefix that stands twice or with a foreign one. */
        mh_add(&pbu->message, MH_OPTION_HOME_PREFIX)->prefix = session->prefixes[first];
        expect_refused(exchange(pbu));
        expect_mismatch_with_foreign(session->prefixes + first, fewer, valid);
    }
    expect_not_accepted(send_pbu(naming(session->prefixes, fewer, deregistration_of(session))));
    expect_tunnel_kept();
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

CASE(prefixes_together, "rfc5213/5.4/prefixes-together",
     "All the prefixes of an interface move with it", &against_lma,
     {{"rfc5213/5.4/prefixes-together", leave_last_prefix}}, .needs = "forwarding")
{
    const struct session *session = establish_with_several_prefixes();

    expect_tunnel_to("mag1", session);
    judge();
    expect_same_session(exchange(handoff_of(session, MH_HANDOFF_SAME_INTERFACE)), session);
    expect_tunnel_to("mag2", session);
}

/* Rule 5. Each case meets one of its four conditions, and none of the others. */

static void expect_update(const struct session *session, const struct packet *pbu)
{
    judge();
    expect_same_session(exchange(pbu), session);
}

CASE(same_link_layer_id, "rfc5213/5.4.1.1/same-link-layer-id",
     "The same link-layer identifier and technology at another MAG update the session",
     &against_lma, {{"rfc5213/5.4.1.1/same-link-layer-id", assign_other_prefixes}})
{
    const struct session *session = establish(valid_pbu());

    for (enum mh_handoff handoff = MH_HANDOFF_UNCHANGED; handoff >= MH_HANDOFF_NEW_INTERFACE;
         handoff--)
        expect_update(session,
                      sent_by(handoff % 2 ? "mag2" : "mag1", handoff_of(session, handoff)));
}

static void refuse_first_mag(struct packet *packet)
{
    if (address_equal(&packet->ip.destination, peer("mag1")))
        refuse_anyway(packet);
}

CASE(interface_handoff, "rfc5213/5.4.1.1/interface-handoff",
     "Handoff indicator 2 moves the named session to another interface, and back", &against_lma,
     {{"rfc5213/5.4.1.1/interface-handoff", assign_other_prefixes},
      {"rfc5213/5.4/interface-handoff", refuse_first_mag}})
{
    const struct session *session = establish(valid_pbu());

    expect_update(session, on_other_interface(handoff_of(session, MH_HANDOFF_OTHER_INTERFACE)));
    judge_by("rfc5213/5.4/interface-handoff");
    expect_same_session(exchange(indicating(MH_HANDOFF_OTHER_INTERFACE, refresh_of(session))),
                        session);
}

CASE(gateway_handoff, "rfc5213/5.4.1.1/gateway-handoff",
     "Handoff indicator 3 moves a session that has no link-layer identifier", &against_lma,
     {{"rfc5213/5.4.1.1/gateway-handoff", assign_other_prefixes}})
{
    const struct session *session = establish(without(MH_OPTION_LINK_LAYER, valid_pbu()));

    expect_update(session, handoff_of(session, MH_HANDOFF_SAME_INTERFACE));
}

CASE(absent_link_layer_id, "rfc5213/5.1/absent-link-layer-id",
     "A handoff without a link-layer identifier leaves the binding with none", &against_lma,
     {{"rfc5213/5.1/absent-link-layer-id", refuse_anyway}})
{
    const struct session *session = establish(valid_pbu());

    session =
        establish(without(MH_OPTION_LINK_LAYER, handoff_of(session, MH_HANDOFF_OTHER_INTERFACE)));
    expect_update(session, sent_by("mag1", handoff_of(session, MH_HANDOFF_SAME_INTERFACE)));
}

CASE(same_mag, "rfc5213/5.4.1.1/same-mag",
     "The same MAG and technology update the session, whatever the link-layer identifier",
     &against_lma, {{"rfc5213/5.4.1.1/same-mag", assign_other_prefixes}})
{
    const struct session *session = establish(valid_pbu());

    expect_update(session, with_other_link_layer(refresh_of(session)));
    expect_update(session, without(MH_OPTION_LINK_LAYER, refresh_of(session)));
}

/*
 * Rule 6. Each case just misses a condition of rule 5. The request for a new session may be granted
 * or, since its prefixes are in use, refused; either way the old session stays where it is.
 */

static void expect_no_update(const struct session *session, const struct packet *pbu)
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

    expect_no_update(session,
                     with_other_link_layer(handoff_of(session, MH_HANDOFF_SAME_INTERFACE)));
}

CASE(similar_link_layer_id, "rfc5213/5.4.1.1/similar-link-layer-id",
     "A link-layer identifier that differs only at its end does not take the session", &against_lma,
     {{"rfc5213/5.4.1.1/new-session", move_session_anyway}})
{
    const struct session *session = establish(with_link_layer_size(20, valid_pbu()));
    const struct packet *pbu = handoff_of(session, MH_HANDOFF_SAME_INTERFACE);

    judge();
    exchange(with_link_layer_size(6, packet_copy(pbu)));
    exchange(with_link_layer_size(21, packet_copy(pbu)));
    expect_no_update(session, with_last_octet_changed(packet_copy(pbu)));
}

CASE(no_link_layer_id, "rfc5213/5.4.1.1/no-link-layer-id",
     "Without link-layer identifiers, only indicator 3 and the same technology take the session",
     &against_lma, {{"rfc5213/5.4.1.1/new-session", move_session_anyway}})
{
    const struct session *session = establish(without(MH_OPTION_LINK_LAYER, valid_pbu()));

    judge();
    exchange(handoff_of(session, MH_HANDOFF_NEW_INTERFACE));
    exchange(handoff_of(session, MH_HANDOFF_UNCHANGED));
    /* With indicator 4, an LMA may first wait for a deregistration. */
    send_pbu(handoff_of(session, MH_HANDOFF_UNKNOWN));
    await(MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ACK, .to = peer("mag2")),
          device()->new_session_delay + patience());
    expect_no_update(session,
                     with_other_technology(handoff_of(session, MH_HANDOFF_SAME_INTERFACE)));
}

CASE(same_mag_other_technology, "rfc5213/5.4.1.1/same-mag-other-technology",
     "The session's own MAG does not update it with another technology", &against_lma,
     {{"rfc5213/5.4.1.1/new-session", move_session_anyway}})
{
    const struct session *session = establish(valid_pbu());

    expect_no_update(session, with_other_technology(refresh_of(session)));
}

CASE(other_technology, "rfc5213/5.4.1.1/other-technology",
     "The same link-layer identifier on another technology does not take the session", &against_lma,
     {{"rfc5213/5.4.1.1/new-session", move_session_anyway}})
{
    const struct session *session = establish(valid_pbu());

    expect_no_update(session,
                     with_other_technology(handoff_of(session, MH_HANDOFF_SAME_INTERFACE)));
}

CASE(lost_link_layer_id, "rfc5213/5.4.1.1/missing-link-layer-id",
     "Handoff indicator 3 without a link-layer identifier does not take a session that has one",
     &against_lma, {{"rfc5213/5.4.1.1/new-session", move_session_anyway}})
{
    const struct session *session = establish(valid_pbu());

    expect_no_update(session,
                     without(MH_OPTION_LINK_LAYER, handoff_of(session, MH_HANDOFF_SAME_INTERFACE)));
}

/* A refusal's status cannot be about an IPv4 address, since the PBU asks for none. */
static void expect_not_shared(const struct packet *pbu, const struct session *holder)
{
    judge();

    const struct packet *pba = exchange(pbu);
    uint8_t status = pba->message.status;

    if (mh_status_accepts(status))
        expect_other_session(pba, holder);
    judge_by("rfc5213/5.3.2/unauthorized-prefix");
    expect_that(pba,
                status != MH_STATUS_IPV4_NOT_AUTHORIZED &&
                    status != MH_STATUS_IPV4_ADDRESS_NOT_AUTHORIZED,
                "a status that concerns the prefixes", "status %s", mh_status_text(status).string);
}

PBA_DISTORTION(blame_ipv4_address, pba->message.status = MH_STATUS_IPV4_ADDRESS_NOT_AUTHORIZED)

CASE(prefixes_in_use, "rfc5213/5.2/prefixes-of-other-interface",
     "A new interface that names the prefixes of any of the node's sessions does not get them",
     &against_lma,
     {{"rfc5213/5.2/unique-prefixes", accept_anyway},
      {"rfc5213/5.3.2/unauthorized-prefix", blame_ipv4_address}})
{
    const struct session *sessions[2] = {establish(valid_pbu())};
    struct packet *pbu = on_other_interface(initial_pbu("mag2", "main"));

    if (has_feature("multihoming"))
        sessions[1] = establish(pbu);
    for (size_t i = 0; i < ARRAY_LENGTH(sessions) && sessions[i]; i++) {
        /* The second session's own MAG would update it. */
        sent_by(i ? "mag1" : "mag2", with_other_link_layer(pbu));
        expect_not_shared(naming(sessions[i]->prefixes, sessions[i]->prefix_count, pbu),
                          sessions[i]);
    }
}

CASE(free_and_used_prefix, "rfc5213/5.2/used-prefix-beside-free-one",
     "A new interface does not get a session's prefix by naming it beside a free one", &against_lma,
     {{"rfc5213/5.2/unique-prefixes", accept_anyway},
      {"rfc5213/5.3.2/unauthorized-prefix", blame_ipv4_address}})
{
    const prefix_list *own = prefixes_kept_for("several");
    const struct packet *first = naming(own->items, 1, initial_pbu("mag1", "several"));
    const struct packet *pba = exchange(first);

    if (own->count < 2 || !mh_status_accepts(pba->message.status) ||
        count_options(pba, MH_OPTION_HOME_PREFIX) != 1)
        unsupported("the LMA makes no session with only one of the node's prefixes");

    const struct session *session = session_from(first, pba);
    const struct prefix orders[] = {own->items[1], own->items[0], own->items[1]};

    for (size_t i = 0; i < 2; i++)
        expect_not_shared(naming(orders + i, 2, on_other_interface(initial_pbu("mag2", "several"))),
                          session);
}

CASE(unmatched_deregistration, "rfc5213/5.4.1.1/unmatched-deregistration",
     "A deregistration with the session's prefixes but another interface is ignored", &against_lma,
     {{"rfc5213/5.4.1.1/unmatched-deregistration", answer_anyway}})
{
    const struct session *session = establish(valid_pbu());

    note_tunnel(session);
    judge();
    expect_ignored(on_other_interface(deregistration_of(session)));
    expect_tunnel_kept();
}
