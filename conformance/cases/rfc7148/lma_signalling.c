/* RFC 7148 5.2.2: what an LMA delegates, and what it refuses. */
#include "conformance/peers/both/delegation.h"
#include "conformance/peers/mag/ipv4.h"

static struct packet *asking_for_any(struct packet *pbu)
{
    return delegating(prefix_everything(false), pbu);
}

CASE(assignment, "rfc7148/5.2.2/assignment", "The zero prefix is answered with delegated ones",
     &against_lma,
     {{"rfc7148/5.2.2/enable", omit_delegated_prefixes}, {"rfc7148/5.2.2/status-zero", NULL}},
     .mode = "delegation")
{
    judge();

    const struct session *session = establish(asking_for_any(valid_pbu()));

    expect_network(session, false);
    judge_by("rfc7148/5.2.2/status-zero");
    expect_status(session->pba, MH_STATUS_ACCEPTED);
}

CASE(named, "rfc7148/5.2.2/named-prefixes", "Each prefix that is named and free is granted",
     &against_lma,
     {{"rfc7148/5.2.2/one-option-each", repeat_delegated_prefix}, {"rfc7148/5.2.2/enable", NULL}},
     .mode = "delegation")
{
    const prefix_list *wanted = listed_delegated_prefixes();
    struct packet *pbu = valid_pbu();

    for (size_t i = 0; i < wanted->count; i++)
        delegating(wanted->items[i], pbu);
    judge_by("rfc7148/5.2.2/enable");

    const struct packet *pba = expect_accepted(exchange(pbu));

    judge();
    for (size_t i = 0; i < wanted->count; i++)
        expect_delegated_once(pba, wanted->items[i]);
}

static void overlook_ipv4(struct packet *packet)
{
    if (!is_pbu_to_lma(packet))
        return;
    remove_option(packet, MH_OPTION_DELEGATED_PREFIX);
    asking_for_any(packet);
}

CASE(both_families, "rfc7148/5.2.2/both-families",
     "A zero prefix of each family is answered in each, and IPv4 is tunnelled", &against_lma,
     {{"rfc7148/5.2.2/enable", overlook_ipv4}, {"rfc7148/5.2.3/downlink", NULL}},
     .mode = "ipv4-delegation")
{
    struct packet *pbu = asking_for_any(dual_stack(valid_pbu()));

    judge();

    const struct session *session = establish(delegating(prefix_everything(true), pbu));
    struct in6_addr host = host_in(expect_network(session, true)->prefixes[0]);

    expect_network(session, false);
    judge_by("rfc7148/5.2.3/downlink");
    expect_in_tunnel_to("mag1", forwarded_by_lma(packet_new(PORT_CORE, PACKET_DATA,
                                                            &device()->ipv4_correspondent, &host)));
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

CASE(taken, "rfc7148/5.2.2/prefix-of-another", "Another router's prefix gets status 178",
     &against_lma, {{"rfc7148/5.2.2/in-use", accept_anyway}}, .mode = "delegation")
{
    const struct session *other = establish(asking_for_any(initial_pbu("mag1", "witness")));
    struct packet *pbu = delegating(expect_network(other, false)->prefixes[0], valid_pbu());

    judge();
    expect_status(exchange(pbu), MH_STATUS_DELEGATION_IN_USE);
}

CASE(foreign, "rfc7148/5.2.2/foreign-prefix",
     "A foreign prefix gets status 178, even after a permitted one", &against_lma,
     {{"rfc7148/5.2.2/in-use", accept_anyway}}, .mode = "delegation")
{
    struct packet *pbu = delegating(listed_delegated_prefixes()->items[0], valid_pbu());

    judge();
    expect_status(exchange(delegating(foreign_prefix(), pbu)), MH_STATUS_DELEGATION_IN_USE);
}

CASE(reserved, "rfc7148/4.1/lma-reserved-ignored", "The option's reserved bits are ignored",
     &against_lma, {{"rfc7148/4.1/reserved-ignored", omit_delegated_prefixes}},
     .mode = "delegation")
{
    struct packet *pbu = asking_for_any(valid_pbu());

    expect_network(establish(asking_for_any(initial_pbu("mag1", "witness"))), false);
    soil_delegated_options(pbu);
    judge();
    expect_network(establish(pbu), false);
}
