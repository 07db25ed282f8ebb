/* RFC 7148 5.2.2: what an LMA delegates, and what it refuses. */
#include "conformance/peers/both/delegation.h"
#include "conformance/peers/mag/ipv4.h"

static struct packet *asking_for_any(struct packet *update)
{
    return delegating(prefix_everything(false), update);
}

CASE(assignment, "rfc7148/5.2.2/assignment", "The zero prefix is answered with delegated ones",
     &against_lma,
     {{"rfc7148/5.2.2/enable", omit_delegated_prefixes}, {"rfc7148/5.2.2/status-zero", NULL}},
     .mode = "delegation")
{
    judge();

    const struct session *session = establish(asking_for_any(valid_update()));

    expect_network(session, false);
    judge_by("rfc7148/5.2.2/status-zero");
    expect_status(session->ack, MH_STATUS_ACCEPTED);
}

CASE(named, "rfc7148/5.2.2/named-prefixes", "Each prefix that is named and free is granted",
     &against_lma,
     {{"rfc7148/5.2.2/one-option-each", repeat_delegated_prefix}, {"rfc7148/5.2.2/enable", NULL}},
     .mode = "delegation")
{
    const prefix_list *wanted = listed_delegated_prefixes();
    struct packet *update = valid_update();

    for (size_t i = 0; i < wanted->count; i++)
        delegating(wanted->items[i], update);
    judge_by("rfc7148/5.2.2/enable");

    const struct packet *ack = expect_accepted(exchange(update));

    judge();
    for (size_t i = 0; i < wanted->count; i++)
        expect_delegated_once(ack, wanted->items[i]);
}

static void overlook_ipv4(struct packet *packet)
{
    if (!is_update_to_lma(packet))
        return;
    remove_option(packet, MH_OPTION_DELEGATED_PREFIX);
    asking_for_any(packet);
}

CASE(both_families, "rfc7148/5.2.2/both-families",
     "A zero prefix of each family is answered in each, and IPv4 is tunnelled", &against_lma,
     {{"rfc7148/5.2.2/enable", overlook_ipv4}, {"rfc7148/5.2.3/downlink", NULL}},
     .mode = "ipv4-delegation")
{
    struct packet *update = asking_for_any(dual_stack(valid_update()));

    judge();

    const struct session *session = establish(delegating(prefix_everything(true), update));
    struct in6_addr host = host_in(expect_network(session, true)->prefixes[0]);

    expect_network(session, false);
    judge_by("rfc7148/5.2.3/downlink");
    expect_in_tunnel_to("mag1", forwarded_by_lma(packet_new(PORT_CORE, PACKET_DATA,
                                                            &device()->ipv4_correspondent, &host)));
}

ACK_DISTORTION(delegate_anyway, delegating(foreign_prefix(), ack))

CASE(unasked, "rfc7148/5.2.2/unasked", "An update without the option gets no delegated prefix",
     &against_lma, {{"rfc7148/5.2.2/no-option-unasked", delegate_anyway}}, .mode = "delegation")
{
    presume_but_distort();

    const struct packet *ack = expect_accepted(exchange(valid_update()));

    judge();
    expect_no_option(ack, MH_OPTION_DELEGATED_PREFIX);
}

CASE(unsupported_option, "rfc7148/5.2.2/without-support",
     "An LMA that is not set up for delegation ignores the option", &against_lma,
     {{"rfc7148/5.2.2/ignored-without-support", delegate_anyway}}, .mode = "no-delegation")
{
    judge();
    expect_no_option(establish(asking_for_any(valid_update()))->ack, MH_OPTION_DELEGATED_PREFIX);
}

CASE(taken, "rfc7148/5.2.2/prefix-of-another", "Another router's prefix gets status 178",
     &against_lma, {{"rfc7148/5.2.2/in-use", accept_anyway}}, .mode = "delegation")
{
    const struct session *other = establish(asking_for_any(initial_update("mag1", "witness")));
    struct packet *update = delegating(expect_network(other, false)->prefixes[0], valid_update());

    judge();
    expect_status(exchange(update), MH_STATUS_DELEGATION_IN_USE);
}

CASE(foreign, "rfc7148/5.2.2/foreign-prefix",
     "A foreign prefix gets status 178, even after a permitted one", &against_lma,
     {{"rfc7148/5.2.2/in-use", accept_anyway}}, .mode = "delegation")
{
    struct packet *update = delegating(listed_delegated_prefixes()->items[0], valid_update());

    judge();
    expect_status(exchange(delegating(foreign_prefix(), update)), MH_STATUS_DELEGATION_IN_USE);
}

CASE(reserved, "rfc7148/4.1/lma-reserved-ignored", "The option's reserved bits are ignored",
     &against_lma, {{"rfc7148/4.1/reserved-ignored", omit_delegated_prefixes}},
     .mode = "delegation")
{
    struct packet *update = asking_for_any(valid_update());

    expect_network(establish(asking_for_any(initial_update("mag1", "witness"))), false);
    soil_delegated_options(update);
    judge();
    expect_network(establish(update), false);
}
