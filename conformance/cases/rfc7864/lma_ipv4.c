/* RFC 7864 with RFC 5844: flows of a node that has an IPv4 home address. */
#include "conformance/peers/mag/ipv4.h"
#include "conformance/peers/mag/notification.h"

static void garble_prefix(struct packet *packet)
{
    if (is_fmi(packet))
        option(packet, MH_OPTION_HOME_PREFIX)->prefix = foreign_prefix();
}

/* RFC 7864 has no way to name an IPv4 address, so the LMA may refuse to move that flow. */
CASE(ipv4_flow, "rfc7864/4.2/ipv4-flow",
     "The FMIs for a dual-stack node have only its IPv6 prefixes in HNP options",
     &against_notifying_lma, {{"rfc7864/4.2/options", garble_prefix}}, .mode = "ipv4-flows")
{
    const struct session *first = establish_ipv4_with_tunnel(dual_stack(valid_pbu()));
    const struct session *second = establish_beside(first);

    judge();
    add_flow_via("mag2", &(struct test_flow){"video", "udp dport 5000", 10, 5000});
    add_flow_via("mag2", &(struct test_flow){"voice", "ipv4 udp dport 6000", 20, 6000});
    let_lma_catch_up();

    const struct packet *fmi = await(fmis_to("mag2"), 0);

    if (!fmi)
        unsupported("the LMA sends no FMI");
    for (; fmi; fmi = await(fmis_to("mag2"), 0))
        MH_EACH_OPTION(each, &fmi->message, MH_OPTION_HOME_PREFIX)
            expect_that(fmi,
                        prefix_listed(&each->prefix, first->prefixes, first->prefix_count) ||
                            prefix_listed(&each->prefix, second->prefixes, second->prefix_count),
                        "a prefix of the node", "%s", mh_option_text(each).string);
}

PBA_DISTORTION(add_prefix, option(pba, MH_OPTION_HOME_PREFIX))

CASE(ipv4_only, "rfc7864/3.3/ipv4-only-session",
     "The PBA of an IPv4-only node has no HNP option, although the node has a flow",
     &against_notifying_lma, {{"rfc5844/3.1.2.6/no-unasked-prefix", add_prefix}},
     .mode = "ipv4-flows")
{
    const struct session *session = establish_ipv4(ipv4_alone(valid_pbu()));

    command_drop_flow(&(struct test_flow){"voice", "ipv4 udp dport 6000", 20, 6000});
    device_await_triggers();
    presume_but_distort();

    const struct packet *pba =
        expect_accepted(exchange(naming_ipv4_of(session, refresh_of(session))));

    judge();
    expect_no_option(pba, MH_OPTION_HOME_PREFIX);
}
