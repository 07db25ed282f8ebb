/* RFC 5844 3.1 and RFC 5845 5 */
#include "daemons/lma/tests/fixture.h"

#include "daemons/lma/base/cache.h"

#define DUAL "pool four { prefix = '10.0.0.0/29' } node 'd*' { pool = home ipv4-pool = four } "

static void prepare_ipv4(const char *node, const char *text)
{
    prepare(node, 1, "radio1");
    mh_add(&pbu, MH_OPTION_IPV4_REQUEST)->prefix.address = address(text);
}

static struct text given(void)
{
    return mh_option_text(mh_find(&bench.message, MH_OPTION_IPV4_REPLY));
}

#define assert_given(text) assert_non_null(strstr(given().string, text))

TEST(a_pool_hands_out_only_its_free_hosts)
{
    configure(DUAL "node fixed { ipv4-pool = four ipv4-address = '10.0.0.3' }");
    for (int host = 2; host < 7; host += host == 2 ? 2 : 1) {
        struct text node = text_format("d%d", host);

        prepare_ipv4(node.string, "0.0.0.0");
        assert_int_equal(send_from(MAG1), 0);
        assert_given(text_format("10.0.0.%d/29", host).string);
    }
    for (int round = 0; round < 2; round++) {
        prepare_ipv4("d7", "0.0.0.0");
        assert_int_equal(send_from(MAG1), MH_STATUS_INSUFFICIENT_RESOURCES);
        prepare_ipv4("d7", "10.0.0.3");
        assert_int_equal(send_from(MAG1), MH_STATUS_IPV4_ADDRESS_NOT_AUTHORIZED);
        prepare_ipv4("fixed", "0.0.0.0");
        assert_int_equal(send_from(MAG1), MH_STATUS_IPV6_NOT_AUTHORIZED);
        mh_remove(&pbu, MH_OPTION_HOME_PREFIX);
        assert_int_equal(send_from(MAG1), 0);
        assert_given("10.0.0.3/29");
        deregister_from(MAG1);
        bench_wait(11 * SECOND);
    }
}

TEST(either_family_leaves_and_returns_alone)
{
    configure(DUAL);
    prepare_ipv4("d", "0.0.0.0");
    send_from(MAG1);
    prepare_ipv4("d", "10.0.0.2");
    mh_remove(&pbu, MH_OPTION_HOME_PREFIX);
    assert_int_equal(deregister_from(MAG1), 0);
    assert_int_equal(bench.message.lifetime, 0);
    assert_routed("10.0.0.2", "none");
    assert_routed(IN_FIRST, MAG1);
    prepare_ipv4("d", "10.0.0.2");
    ask_for(FIRST);
    assert_int_equal(send_from(MAG2), 0);
    mh_remove(&pbu, MH_OPTION_IPV4_REQUEST);
    assert_int_equal(deregister_from(MAG2), 0);
    assert_routed("10.0.0.2", MAG2);
    assert_routed(IN_FIRST, "none");
    assert_int_equal(lma.sessions.count, 1);
}

TEST(an_ipv6_option_cannot_reach_an_ipv4_address)
{
    configure(DUAL);
    prepare_ipv4("d", "0.0.0.0");
    send_from(MAG1);
    prepare("d", 2, NULL);
    ask_for("::ffff:10.0.0.2/128");
    assert_int_equal(send_from(MAG2), MH_STATUS_PREFIX_NOT_AUTHORIZED);
    prepare("d", 2, NULL);
    mh_add(&pbu, MH_OPTION_ALTERNATE_CARE_OF)->address = address("192.0.2.1");
    assert_int_equal(send_from(MAG2), SILENCE);
}

TEST(overlapping_pools_need_keys_and_the_uplink_key_survives_a_handover)
{
    configure(
        DUAL
        "pool blue { prefix = '10.0.0.0/29' table = 100 } node b { pool = home ipv4-pool = blue }");
    prepare_ipv4("d", "0.0.0.0");
    send_from(MAG1);
    prepare_ipv4("b", "10.0.0.2");
    assert_int_equal(send_from(MAG1), MH_STATUS_GRE_REQUIRED);
    mh_add(&pbu, MH_OPTION_GRE_KEY)->gre = (struct mh_gre){true, 1};
    assert_int_equal(send_from(MAG1), 0);

    uint32_t key = mh_find(&bench.message, MH_OPTION_GRE_KEY)->gre.key;

    assert_int_equal(send_from(MAG2), 0);
    assert_int_equal(mh_find(&bench.message, MH_OPTION_GRE_KEY)->gre.key, key);
    assert_routed("10.0.0.2", MAG1);
    assert_int_equal(bench_counter(COUNT_HANDOVERS), 1);
}

/* RFC 7148 5.2.2: an acceptance would have to have the option. */
TEST(a_router_that_asks_only_for_a_family_that_it_lacks_is_told_so)
{
    configure("pool networks { prefix = '2001:db8:d000::/40' prefix-length = 56 delegated = lma }"
              "node router { pool = home delegation-pools = {networks} }");
    prepare("router", 1, "radio1");
    mh_add_delegated_prefix(&pbu, (struct prefix[]){prefix_everything(true)});
    assert_int_equal(send_from(MAG1), MH_STATUS_DELEGATION_NOT_AUTHORIZED);
    mh_add_delegated_prefix(&pbu, (struct prefix[]){prefix_everything(false)});
    assert_int_equal(send_from(MAG1), 0);
    assert_non_null(mh_find(&bench.message, MH_OPTION_DELEGATED_PREFIX));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LMA_TEST(a_pool_hands_out_only_its_free_hosts),
        LMA_TEST(either_family_leaves_and_returns_alone),
        LMA_TEST(an_ipv6_option_cannot_reach_an_ipv4_address),
        LMA_TEST(overlapping_pools_need_keys_and_the_uplink_key_survives_a_handover),
        LMA_TEST(a_router_that_asks_only_for_a_family_that_it_lacks_is_told_so),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
