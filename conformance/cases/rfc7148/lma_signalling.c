/* RFC 7148 5.2.2: what an LMA delegates, and what it refuses. */
#include "conformance/peers/both/delegation.h"
#include "conformance/peers/mag/ipv4.h"

static struct packet *asking_for_any(struct packet *pbu)
{
    return delegating(prefix_everything(false), pbu);
}

CASE(assignment, "rfc7148/5.2.2/assignment", "The zero prefix is answered with delegated ones",
     &against_lma,
     {{"rfc7148/5.2.2/enable", omit_delegated_prefixes},
      {"rfc7148/5.2.2/status-zero", accept_with_other_status}},
     .mode = "delegation")
{
    judge();

    const struct session *session = establish(asking_for_any(valid_pbu()));

    expect_network(session, false);
    judge_by("rfc7148/5.2.2/status-zero");
    expect_status(session->pba, MH_STATUS_ACCEPTED);
}

CASE(named, "rfc7148/5.2.2/named-prefixes",
     "Each prefix that is named and free is granted, in a refresh and a handover too", &against_lma,
     {{"rfc7148/5.2.2/one-option-each", repeat_delegated_prefix},
      {"rfc7148/5.2.2/enable", refuse_anyway}},
     .mode = "delegation")
{
    const prefix_list *wanted = listed_delegated_prefixes();

    FOR_EACH_STATE(state, delegating_all(wanted->items, wanted->count, valid_pbu())) {
        if (state.purpose == PBU_DEREGISTRATION)
            continue;
        judge_by("rfc7148/5.2.2/enable");
        state.pba = expect_accepted(exchange(state.pbu));
        judge();
        for (size_t i = 0; i < wanted->count; i++)
            expect_delegated_once(state.pba, wanted->items[i]);
    }
}

static void overlook_ipv4(struct packet *packet)
{
    if (!is_pbu_to_lma(packet))
        return;
    remove_option(packet, MH_OPTION_DELEGATED_PREFIX);
    asking_for_any(packet);
}

static void judge_ipv4_network(const struct session *session, struct prefix network)
{
    struct in6_addr host = host_in(network);
    const struct in6_addr *correspondent = &device()->ipv4_correspondent;
    struct packet *up = packet_new(PORT_CORE, PACKET_DATA, &host, correspondent);

    settle();
    judge_by("rfc7148/5.2.3/downlink");
    expect_in_tunnel_to(mag_of(session->pbu),
                        forwarded_by_lma(packet_new(PORT_CORE, PACKET_DATA, correspondent, &host)));
    judge_by("rfc7148/5.2.3/uplink");
    up = forwarded_by_lma(packet_tunnel(up, &session->pbu->ip.source, &device()->address));
    expect_that(up, !up->tunnelled, "no outer header", "a tunnel");
}

CASE(both_families, "rfc7148/5.2.2/both-families",
     "A zero prefix of each family is answered in each, and IPv4 is tunnelled", &against_lma,
     {{"rfc7148/5.2.2/enable", overlook_ipv4},
      {"rfc7148/5.2.3/downlink", misroute_ipv4},
      {"rfc7148/5.2.3/uplink", keep_ipv4_wrapped}},
     .mode = "ipv4-delegation", .also = {&on_handover})
{
    struct packet *pbu =
        reach_state(delegating(prefix_everything(true), asking_for_any(dual_stack(valid_pbu()))))
            .pbu;

    peer_ipv4("router");
    judge();

    const struct session *session = establish(pbu);
    struct prefix network = expect_network(session, true)->prefixes[0];

    expect_network(session, false);
    if (has_feature("forwarding"))
        judge_ipv4_network(session, network);
}

PBA_DISTORTION(delegate_anyway, delegating(foreign_prefix(), pba))

CASE(unasked, "rfc7148/5.2.2/unasked", "A PBU without the option gets no delegated prefix",
     &against_lma, {{"rfc7148/5.2.2/no-option-unasked", delegate_anyway}}, .mode = "delegation")
{
    presume_but_distort();

    const struct packet *pba = expect_accepted(exchange(valid_pbu()));

    judge();
    expect_no_option(pba, MH_OPTION_DELEGATED_PREFIX);
}

CASE(unsupported_option, "rfc7148/5.2.2/without-support",
     "An LMA that is not set up for delegation ignores the option", &against_lma,
     {{"rfc7148/5.2.2/ignored-without-support", delegate_anyway}}, .mode = "no-delegation")
{
    judge();
    expect_no_option(establish(asking_for_any(valid_pbu()))->pba, MH_OPTION_DELEGATED_PREFIX);
}

/* In each state, and before or after a prefix that the router may have. */
static void expect_refused_anywhere(struct prefix unavailable)
{
    const prefix_list *own = &node("main")->delegated_prefixes;

    FOR_EACH_STATE(state, valid_pbu()) {
        struct packet *pbu = packet_copy(state.pbu);
        bool first = state.steps % 2;

        if (state.purpose == PBU_DEREGISTRATION)
            continue;
        if (own->count && !first)
            delegating(own->items[0], pbu);
        delegating(unavailable, pbu);
        if (own->count && first)
            delegating(own->items[0], pbu);
        judge();
        expect_status(exchange(pbu), MH_STATUS_DELEGATION_IN_USE);
        if (state.purpose == PBU_HANDOVER && has_feature("forwarding")) {
            settle();
            expect_tunnel_to(mag_of(state.session->pbu), state.session);
        }
    }
}

CASE(taken, "rfc7148/5.2.2/prefix-of-another",
     "Another router's prefix gets status 178, in every state", &against_lma,
     {{"rfc7148/5.2.2/in-use", refuse_vaguely}}, .mode = "delegation")
{
    const struct session *other = establish(asking_for_any(initial_pbu("mag1", "witness")));

    expect_refused_anywhere(expect_network(other, false)->prefixes[0]);
}

CASE(foreign, "rfc7148/5.2.2/foreign-prefix",
     "A foreign prefix gets status 178 in every state, even beside a permitted one", &against_lma,
     {{"rfc7148/5.2.2/in-use", refuse_vaguely}, {"rfc7148/5.2.2/in-use", tunnel_to_second_mag}},
     .mode = "delegation")
{
    expect_refused_anywhere(foreign_prefix());
}

CASE(foreign_ipv4, "rfc7148/5.2.2/foreign-ipv4-prefix",
     "An IPv4 prefix that the router may not have gets status 178", &against_lma,
     {{"rfc7148/5.2.2/in-use", refuse_vaguely}}, .mode = "delegation")
{
    struct prefix network = {foreign_ipv4_address().address, 128};

    judge();
    expect_status(exchange(delegating(network, valid_pbu())), MH_STATUS_DELEGATION_IN_USE);
}

/* The LMA may refuse either PBU: one asks for a family that it need not have. */
CASE(odd_requests, "rfc7148/5.2.2/repeated-requests",
     "A prefix that is asked for twice, or beside another family, is delegated once", &against_lma,
     {{"rfc7148/5.2.2/one-option-each", repeat_delegated_prefix}}, .mode = "delegation")
{
    const struct session *session = establish(asking_for_any(valid_pbu()));
    struct prefix network = expect_network(session, false)->prefixes[0];
    const struct prefix requests[][2] = {{network, network}, {prefix_everything(true), network}};

    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(requests); i++) {
        const struct packet *pba = exchange(delegating_all(requests[i], 2, refresh_of(session)));

        /* RFC 7148 5.2.2: beside a zero prefix, a named one need not be granted. */
        if (mh_status_accepts(pba->message.status) && (i == 0 || count_delegated(pba, network)))
            expect_delegated_once(pba, network);
    }
}

CASE(provisioned, "rfc7148/5.2.2/provisioned-prefixes",
     "A router with fixed prefixes gets each of them, for the zero prefix and by name",
     &against_lma, {{"rfc7148/5.2.2/enable", omit_delegated_prefixes}}, .mode = "delegation")
{
    const prefix_list *own = &node("several")->delegated_prefixes;

    if (!own->count)
        unsupported("the profile gives the node \"several\" no delegated prefixes");
    judge();

    const struct session *session = establish(asking_for_any(initial_pbu("mag1", "several")));
    const struct packet *pba =
        expect_accepted(exchange(delegating_all(own->items, own->count, refresh_of(session))));

    for (size_t i = 0; i < own->count; i++) {
        expect_delegated_once(session->pba, own->items[i]);
        expect_delegated_once(pba, own->items[i]);
    }
}

CASE(reserved, "rfc7148/4.1/lma-reserved-ignored", "The option's reserved bits are ignored",
     &against_lma, {{"rfc7148/4.1/reserved-ignored", omit_delegated_prefixes}},
     .mode = "delegation")
{
    struct packet *pbu = asking_for_any(valid_pbu());

    expect_network(establish(asking_for_any(initial_pbu("mag1", "witness"))), false);
    set_delegated_reserved_bits(pbu);
    judge();
    expect_network(establish(pbu), false);
}

enum {
    MANY_NETWORKS = 40, /* their options still fit into one unfragmented PBU */
    FURTHER_SESSIONS = 2,
};

/* The prefix of the same length that follows. */
static struct prefix next_network(struct prefix network)
{
    for (unsigned bit = network.length; bit-- > 0;) {
        uint8_t mask = (uint8_t)(0x80 >> bit % 8);

        if ((network.address.s6_addr[bit / 8] ^= mask) & mask)
            break;
    }
    return network;
}

static void accept_without_networks(struct packet *packet)
{
    if (is_pba_from_lma(packet) && !mh_status_accepts(packet->message.status)) {
        accept_anyway(packet);
        omit_delegated_prefixes(packet);
    }
}

/* The LMA need not have those prefixes, and may have a limit. */
CASE(many_named, "rfc7148/5.2.2/many-named-prefixes",
     "A PBU that names many prefixes is refused, or gets each of them", &against_lma,
     {{"rfc7148/5.2.2/one-option-each", accept_without_networks}}, .mode = "delegation")
{
    struct prefix wanted[MANY_NETWORKS] = {listed_delegated_prefixes()->items[0]};

    for (size_t i = 1; i < MANY_NETWORKS; i++)
        wanted[i] = next_network(wanted[i - 1]);
    judge();

    const struct packet *pba = exchange(delegating_all(wanted, MANY_NETWORKS, valid_pbu()));

    for (size_t i = 0; mh_status_accepts(pba->message.status) && i < MANY_NETWORKS; i++)
        expect_delegated_once(pba, wanted[i]);
}

static const struct variant with_ipv4 = {"ipv4-delegation", "with IPv4 delegation enabled too",
                                         .mode = "ipv4-delegation"};

CASE(exhausted, "rfc7148/5.2.2/no-prefix-left",
     "A router's further session is refused, or its PBA has the option too", &against_lma,
     {{"rfc7148/5.2.2/enable", accept_without_networks}}, .needs = "multihoming",
     .mode = "delegation", .also = {&with_ipv4})
{
    struct packet *pbu = asking_for_any(initial_pbu("mag1", "restricted"));
    const struct packet *pba = exchange(pbu);

    if (!mh_status_accepts(pba->message.status) || !count_options(pba, MH_OPTION_DELEGATED_PREFIX))
        unsupported("the LMA delegates nothing to the node \"restricted\"");
    judge();
    for (int i = 0; i < FURTHER_SESSIONS; i++) {
        pba = exchange(on_other_interface(pbu));
        if (mh_status_accepts(pba->message.status))
            expect_option(pba, MH_OPTION_DELEGATED_PREFIX);
    }
}
