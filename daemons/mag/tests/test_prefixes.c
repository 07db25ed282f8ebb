/* Two sessions that are given overlapping prefixes, for every pair of kinds of prefix. */
#include "daemons/mag/tests/fixture.h"

#define OTHER_LMA "2001:db8:100::7"
#define NEIGHBOUR "2001:db8:100::3"
#define CONTESTED "2001:db8:41::/56"
#define AT_CONTESTED "2001:db8:41:80::1"

enum kind {
    HNP,
    DELEGATED,
    OFF_LINK,
    KINDS
};

/* Node N has the link-layer address 02:00:00:00:00:0N, and attaches to link N. */
static const struct router {
    uint8_t number;
    const char *name, *lma, *hnp;
} first = {5, "first@example.org", LMA, "2001:db8:5::/64"},
  second = {6, "second@example.org", LMA, "2001:db8:6::/64"},
  foreign = {7, "foreign@example.net", OTHER_LMA, "2001:db8:7::/64"};

/* CONTESTED itself, a part of it and a prefix that covers it. Neither starts where it does. */
static const char *const overlapping[] = {CONTESTED, "2001:db8:41:80::/65", "2001:db8:40::/44"};

static void start(void)
{
    configure("lma other { address = '" OTHER_LMA "' realms = {'example.net'} }"
              "neighbour next { address = '" NEIGHBOUR "' } max-update-rate = 100 "
              "node '*' { delegation = static family = dual }");
    bench.platform.forwarding->changed = NULL; /* in a handover, a prefix is on no link */
}

static void receive(const char *source, const struct mh_message *message)
{
    mag_receive(&mag, (struct in6_addr[]){address(source)}, message);
    bench_wait(0);
}

static void add_prefix(struct mh_message *message, enum kind kind, const char *text)
{
    if (kind == DELEGATED)
        mh_add_delegated_prefix(message, (struct prefix[]){prefix(text)});
    else
        *mh_add(message, MH_OPTION_HOME_PREFIX) =
            (struct mh_option){MH_OPTION_HOME_PREFIX, kind == OFF_LINK ? MH_PREFIX_OFF_LINK : 0,
                               .prefix = prefix(text)};
}

/* Attaches the router, and prepares a PBA that grants only its own HNP. */
static void attach(const struct router *router)
{
    struct text link = text_format("wlan%u", router->number);
    struct error error;

    set_carrier(router->number, true);
    assert_true(mag_attach(&mag,
                           &(struct mag_attachment){router->name, link.string,
                                                    .link_layer = {{2, [5] = router->number}}},
                           &error));
    prepare_pba(MH_STATUS_ACCEPTED);
    while (mh_find(&pba, MH_OPTION_DELEGATED_PREFIX))
        mh_remove(&pba, MH_OPTION_DELEGATED_PREFIX);
    mh_obtain(&pba, MH_OPTION_HOME_PREFIX)->prefix = prefix(router->hnp);
}

static void grant(const struct router *router, enum kind kind, const char *text)
{
    attach(router);
    add_prefix(&pba, kind, text);
    receive(router->lma, &pba);
}

static void grant_ipv4(const struct router *router, const char *text)
{
    attach(router);
    mh_add(&pba, MH_OPTION_IPV4_REPLY)->prefix = (struct prefix){address(text), 24};
    mh_add(&pba, MH_OPTION_IPV4_ROUTER)->address = address("10.1.0.1");
    receive(router->lma, &pba);
}

static void leave(const struct router *router)
{
    set_carrier(router->number, false);
    bench_wait(10 * SECOND);
}

/* The link that packets for the address are sent to, or 0. */
static unsigned link_of(const char *text)
{
    const struct forward_entry *entry =
        forward_match(bench.platform.forwarding, (struct in6_addr[]){address(text)});

    return entry ? entry->access->interface : 0;
}

static size_t routes_to(const struct router *router)
{
    size_t count = 0;

    LIST_EACH(struct forward_entry, entry, &bench.platform.forwarding->entries, in_order)
        count += entry->access->interface == router->number;
    return count;
}

/* Runs `check` on a new MAG at which the first router has CONTESTED, for every combination. */
static void for_every_overlap(void (*check)(enum kind kind, const char *text))
{
    for (enum kind held = 0; held < KINDS; held++)
        for (enum kind kind = 0; kind < KINDS; kind++)
            for (size_t i = 0; i < ARRAY_LENGTH(overlapping); i++) {
                start();
                grant(&first, held, CONTESTED);
                assert_int_equal(link_of(AT_CONTESTED), first.number);
                check(kind, overlapping[i]);
                assert_int_equal(finish(NULL), 0);
            }
    start(); /* for the teardown */
}

static void check_other_lma(enum kind kind, const char *text)
{
    grant(&foreign, kind, text);
    assert_int_equal(bench_counter(DROP_INVALID_ACK), 1);
    /* A bad HNP spoils the PBA. With any other kind the binding stands without that prefix. */
    assert_int_equal(routes_to(&foreign), kind == HNP ? 0 : 1);
    assert_int_equal(link_of(AT_CONTESTED), first.number);
    leave(&foreign);
    assert_int_equal(link_of(AT_CONTESTED), first.number);
}

TEST(an_lma_cannot_take_any_part_of_what_another_has_granted)
{
    for_every_overlap(check_other_lma);
}

static void check_same_lma(enum kind kind, const char *text)
{
    /* An off-link prefix is no part of a binding, so it displaces nothing. */
    const struct router *winner = kind == OFF_LINK ? &first : &second;

    grant(&second, kind, text);
    assert_int_equal(link_of(AT_CONTESTED), winner->number);
    assert_true(routes_to(winner == &first ? &second : &first) <= 1);
    leave(winner == &first ? &second : &first);
    assert_int_equal(link_of(AT_CONTESTED), winner->number);
    leave(winner);
    assert_int_equal(bench.platform.forwarding->entries.count, 0);
}

TEST(the_loser_of_a_prefix_that_its_lma_grants_again_cannot_remove_the_route)
{
    for_every_overlap(check_same_lma);
}

static void check_context(enum kind kind, const char *text)
{
    struct mh_message hi;

    mh_start(&hi, MH_HANDOVER_INITIATE);
    hi.flags = MH_HI_PROXY;
    mh_add_nai(&hi, bytes_of_string(second.name));
    add_prefix(&hi, HNP, second.hnp);
    add_prefix(&hi, kind, text);
    receive(NEIGHBOUR, &hi);
    assert_int_equal(bench.message.status,
                     kind == OFF_LINK ? MH_HACK_CONTEXT_ACCEPTED : MH_HACK_PROHIBITED);
    assert_int_equal(link_of(AT_CONTESTED), first.number);
}

TEST(a_handover_context_takes_no_prefix_from_another_node)
{
    for_every_overlap(check_context);
}

static void check_notification(enum kind kind, const char *text)
{
    struct mh_message upn;

    if (kind == DELEGATED) /* a UPN cannot carry one */
        return;
    attach(&foreign);
    receive(foreign.lma, &pba);
    mh_start(&upn, MH_NOTIFICATION);
    upn.flags = MH_UPN_ACKNOWLEDGE;
    upn.reason = kind == HNP ? MH_REASON_UPDATE_PARAMETERS : MH_REASON_FLOW_MOBILITY;
    mh_add_nai(&upn, bytes_of_string(foreign.name));
    add_prefix(&upn, kind, text);
    receive(foreign.lma, &upn);
    assert_int_equal(bench.message.status, kind == HNP ? MH_UPA_UPDATE_FAILED : MH_UPA_UNSPECIFIED);
    assert_int_equal(routes_to(&foreign), 1);
}

TEST(a_upn_that_overlaps_another_session_is_refused)
{
    for_every_overlap(check_notification);
}

TEST(prefixes_of_one_session_may_nest_and_still_keep_others_out)
{
    start();
    attach(&first);
    add_prefix(&pba, DELEGATED, "2001:db8:4::/47"); /* which covers its HNP */
    receive(first.lma, &pba);
    assert_int_equal(routes_to(&first), 2);
    grant(&foreign, DELEGATED, "2001:db8:5:1::/64");
    assert_int_equal(link_of("2001:db8:5:1::1"), first.number);
}

TEST(a_prefix_that_covers_two_sessions_is_refused_if_either_is_another_lmas)
{
    start();
    grant(&first, DELEGATED, "2001:db8:41::/64");
    grant(&foreign, DELEGATED, "2001:db8:41:80::/64");
    grant(&second, DELEGATED, CONTESTED);
    assert_int_equal(link_of("2001:db8:41::1"), first.number);
    assert_int_equal(link_of(AT_CONTESTED), foreign.number);
    assert_int_equal(routes_to(&second), 1);
}

TEST(an_ipv4_address_inside_a_prefix_of_another_lma_goes_into_another_vrf)
{
    start();
    grant(&first, DELEGATED, "10.1.0.0/24");
    grant_ipv4(&foreign, "10.1.0.9");
    assert_int_equal(routes_to(&foreign), 2);
    assert_int_equal(link_of("10.1.0.9"), first.number);
}

TEST(a_delegated_ipv4_prefix_cannot_cover_an_address_of_another_lma)
{
    start();
    grant_ipv4(&first, "10.1.0.9");
    grant(&foreign, DELEGATED, "10.1.0.0/24");
    assert_int_equal(bench_counter(DROP_INVALID_ACK), 1);
    assert_int_equal(link_of("10.1.0.10"), 0);
}

TEST(a_prefix_cannot_cover_the_address_of_any_peer)
{
    static const char *const covering[] = {"2001:db8:100::/48", "10.8.0.0/24", "2001:db8:200::/48"};

    configure("ipv4-address = '10.7.0.2' node '*' { delegation = static family = dual }"
              "lma other { address = '" OTHER_LMA "' ipv4-address = '10.8.0.1' }"
              "neighbour next { address = '2001:db8:200::3' }");
    attach(&first);
    for (size_t i = 0; i < ARRAY_LENGTH(covering); i++)
        add_prefix(&pba, DELEGATED, covering[i]);
    receive(first.lma, &pba);
    assert_int_equal(routes_to(&first), 1);
    assert_int_equal(bench_counter(DROP_INVALID_ACK), ARRAY_LENGTH(covering));
}

static void count_change(void *context, const struct journal_event *event)
{
    *(int *)context +=
        strcmp(event->kind, "change") == 0 && bytes_equal(event->node, bytes_of_string(first.name));
}

TEST(the_loss_of_a_delegated_or_off_link_prefix_is_logged)
{
    static int changes;

    start();
    attach(&first);
    add_prefix(&pba, DELEGATED, "2001:db8:41::/64");
    add_prefix(&pba, OFF_LINK, "2001:db8:41:80::/64");
    receive(first.lma, &pba);
    bench.platform.journal.publish = count_change;
    bench.platform.journal.context = &changes;
    grant(&second, DELEGATED, CONTESTED);
    assert_int_equal(routes_to(&first), 1);
    assert_int_equal(changes, 2);
}

static struct text next_hop_of(const char *text)
{
    return address_text(
        &forward_match(bench.platform.forwarding, (struct in6_addr[]){address(text)})
             ->access->next_hop);
}

static void a_delegated_prefix_has_a_next_hop_before_the_router_is_heard(void **state)
{
    (void)state;
    start();
    grant(&first, DELEGATED, CONTESTED);
    assert_string_equal(next_hop_of(AT_CONTESTED).string, "fe80::ff:fe00:5");
    hear(first.number, first.number, false);
    assert_string_equal(next_hop_of(AT_CONTESTED).string, "fe80::5");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        MAG_TEST(an_lma_cannot_take_any_part_of_what_another_has_granted),
        MAG_TEST(the_loser_of_a_prefix_that_its_lma_grants_again_cannot_remove_the_route),
        MAG_TEST(a_handover_context_takes_no_prefix_from_another_node),
        MAG_TEST(a_upn_that_overlaps_another_session_is_refused),
        MAG_TEST(prefixes_of_one_session_may_nest_and_still_keep_others_out),
        MAG_TEST(a_prefix_that_covers_two_sessions_is_refused_if_either_is_another_lmas),
        MAG_TEST(an_ipv4_address_inside_a_prefix_of_another_lma_goes_into_another_vrf),
        MAG_TEST(a_delegated_ipv4_prefix_cannot_cover_an_address_of_another_lma),
        MAG_TEST(a_prefix_cannot_cover_the_address_of_any_peer),
        MAG_TEST(the_loss_of_a_delegated_or_off_link_prefix_is_logged),
        MAG_TEST(a_delegated_prefix_has_a_next_hop_before_the_router_is_heard),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
