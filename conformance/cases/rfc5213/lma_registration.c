/* RFC 5213 5.2 and 5.3.2 to 5.3.4: new sessions, renewals and handoffs. */
#include "conformance/peers/mag/mag.h"

CASE(unique_prefixes, "rfc5213/5.2/unique-prefixes", "Two nodes are assigned different prefixes",
     &against_lma, {{"rfc5213/5.2/unique-prefixes", assign_first_prefixes}},
     .needs = "prefix-assignment")
{
    const struct session *witness = witness_session();

    judge();
    expect_other_session(exchange(valid_pbu()), witness);
}

CASE(accept_new, "rfc5213/5.3.2/accept",
     "A valid first PBU, which has no Home Address option, gets status 0", &against_lma,
     {{"rfc5213/5.3.2/accept", refuse_anyway},
      {"rfc5213/5.3.1/no-home-address-needed", NULL},
      {"rfc4283/3.1/nai", NULL}})
{
    judge();
    expect_status(exchange(valid_pbu()), MH_STATUS_ACCEPTED);
}

PBA_DISTORTION(assign_nothing, naming_no_prefix(pba))

CASE(allocate_prefix, "rfc5213/5.3.2/allocate-prefix",
     "A PBU with the zero prefix is assigned a real one", &against_lma,
     {{"rfc5213/5.3.2/allocate-prefix", assign_nothing}}, .needs = "prefix-assignment")
{
    judge();
    establish(naming_no_prefix(valid_pbu()));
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
     {{"rfc5213/5.3.2/unauthorized-prefix", accept_anyway}})
{
    struct prefix foreign = foreign_prefix();

    expect_prefixes_refused(naming(&foreign, 1, valid_pbu()));
}

CASE(prefix_not_permitted, "rfc5213/5.3.2/unauthorized-prefix",
     "A PBU that names prefixes kept for another node gets status 155", &against_lma,
     {{"rfc5213/5.3.2/unauthorized-prefix", accept_anyway}})
{
    const prefix_list *kept = prefixes_kept_for("several");

    expect_prefixes_refused(naming(kept->items, kept->count, valid_pbu()));
}

CASE(one_prefix_not_owned, "rfc5213/5.3.2/one-foreign-prefix",
     "One foreign prefix among the node's own gets status 155", &against_lma,
     {{"rfc5213/5.3.2/unauthorized-prefix", accept_anyway}})
{
    const prefix_list *own = prefixes_kept_for("several");
    struct packet *pbu = naming(own->items, own->count, initial_pbu("mag1", "several"));

    mh_add(&pbu->message, MH_OPTION_HOME_PREFIX)->prefix = foreign_prefix();
    expect_prefixes_refused(pbu);
}

CASE(route_new, "rfc5213/5.3.2/tunnel-and-route",
     "A new session's traffic is tunnelled to the MAG that registered it", &against_lma,
     {{"rfc5213/5.3.2/tunnel-and-route", forward_without_tunnel},
      {"rfc5213/5.1/binding-cache", NULL},
      {"rfc5213/5.6.2/downlink", NULL}},
     .needs = "forwarding")
{
    const struct session *session = establish(valid_pbu());

    judge();
    expect_tunnel_to("mag1", session);
}

CASE(accept_renewal, "rfc5213/5.3.3/accept", "A renewal gets status 0", &against_lma,
     {{"rfc5213/5.3.3/accept", refuse_anyway}})
{
    const struct session *session = establish(valid_pbu());

    judge();
    expect_status(exchange(refresh_of(session)), MH_STATUS_ACCEPTED);
}

CASE(accept_handoff, "rfc5213/5.3.4/accept", "A handoff to another MAG gets status 0", &against_lma,
     {{"rfc5213/5.3.4/accept", refuse_anyway}})
{
    const struct session *session = establish(valid_pbu());

    judge();
    expect_status(exchange(handoff_of(session, MH_HANDOFF_SAME_INTERFACE)), MH_STATUS_ACCEPTED);
}

CASE(pbu_binding, "rfc5213/5.3.4/update-binding",
     "After a handoff the binding is that of the new MAG and the new interface", &against_lma,
     {{"rfc5213/5.3.4/update-binding", refuse_anyway}})
{
    const struct session *before = establish(valid_pbu());
    const struct session *after =
        establish(on_other_interface(handoff_of(before, MH_HANDOFF_OTHER_INTERFACE)));

    judge();
    expect_unmoved(after);
}

CASE(route_after_handoff, "rfc5213/5.3.4/tunnel-and-route",
     "Traffic follows the node to another MAG, and back", &against_lma,
     {{"rfc5213/5.3.4/tunnel-and-route", tunnel_to_first_mag}}, .needs = "forwarding")
{
    const struct session *session = establish_with_tunnel();

    establish(handoff_of(session, MH_HANDOFF_SAME_INTERFACE));
    judge();
    expect_tunnel_to("mag2", session);
    presume();
    establish(sent_by("mag1", handoff_of(session, MH_HANDOFF_SAME_INTERFACE)));
    judge();
    expect_tunnel_to("mag1", session);
}

CASE(remove_old_route, "rfc5213/5.3.4/remove-old-route",
     "After a handoff the previous MAG gets no copy of the traffic", &against_lma,
     {{"rfc5213/5.3.4/remove-old-route", keep_first_route}}, .needs = "forwarding")
{
    const struct session *session = establish_with_tunnel();

    expect_tunnel_to("mag2", establish(handoff_of(session, MH_HANDOFF_SAME_INTERFACE)));
    judge();

    const struct packet *data = transmit(data_for(session));

    let_traffic_drain();
    expect_none(MATCH(.tag = data->tag, .to = peer("mag1")), "packet to the previous MAG");
}

static struct packet *with_care_of(struct packet *pbu)
{
    option(pbu, MH_OPTION_ALTERNATE_CARE_OF)->address = *peer(alternate_care_of_peer());
    return pbu;
}

CASE(alternate_care_of, "rfc6275/6.2.5/alternate-care-of-address",
     "The tunnel ends at the alternate care-of address, not at the PBU's source", &against_lma,
     {{"rfc6275/6.2.5/alternate-care-of-address", tunnel_to_first_mag}},
     .needs = "alternate-care-of")
{
    if (!has_feature("forwarding"))
        unsupported("the profile does not declare the feature \"forwarding\"");

    const struct session *session = establish(with_care_of(valid_pbu()));

    judge();
    expect_tunnel_to(alternate_care_of_peer(), session);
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
     "The answer goes to the PBU's source, not to its alternate care-of address", &against_lma,
     {{"rfc5213/5.3.6/destination-address", answer_care_of}}, .needs = "alternate-care-of")
{
    const struct packet *pbu = with_care_of(valid_pbu());

    judge();

    const struct packet *pba = exchange(pbu);

    expect_address(pba, "the destination", &pba->ip.destination, peer("mag1"));
}

CASE(bad_care_of, "rfc6275/6.1.7/discard-bad-care-of-address",
     "A PBU with a multicast or unspecified care-of address is ignored", &against_lma,
     {{"rfc6275/6.1.7/discard-bad-care-of-address", answer_anyway}})
{
    static const char *const unusable[] = {"ff0e::db8:0:1", "::"};
    struct packet *pbu = valid_pbu();

    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(unusable); i++) {
        address_parse(unusable[i], &option(pbu, MH_OPTION_ALTERNATE_CARE_OF)->address);
        expect_ignored(pbu);
    }
}
