/* RFC 5846 8 */
#include "daemons/lma/tests/fixture.h"

#include "daemons/core/revocation.h"
#include "daemons/lma/ext/revocation/revocation.h"

#define NODE "a@example.org"

#define DUAL \
    "pool four { prefix = '10.0.0.0/29' } node '" NODE "' { pool = home ipv4-pool = four } "

static struct error error;

static void attach(const char *settings)
{
    configure(settings);
    prepare(NODE, 1, "radio1");
    assert_int_equal(send_from(MAG1), 0);
}

TEST(a_revoked_session_is_kept_until_the_bra_or_the_last_timeout)
{
    attach("bri-max-retries-number = 2");
    assert_true(lma_revoke_node(&lma, bytes_of_string(NODE), NULL, 1, &error));
    assert_routed(IN_FIRST, "none");
    assert_int_equal(send_from(MAG1), MH_STATUS_PROHIBITED);
    bench_wait(4900 * MILLISECOND);
    assert_int_equal(bench_counter(COUNT_BRI_SENT), 3);
    assert_int_equal(lma.sessions.count, 1);
    bench_wait(100 * MILLISECOND);
    assert_int_equal(lma.sessions.count, 0);
    assert_told(MAG1 " does not answer the revocation");
}

TEST(no_bra_ends_a_binding_that_has_moved_since)
{
    attach("revoke-on-handover = true");
    assert_true(lma_revoke_node(&lma, bytes_of_string(NODE), NULL, 1, &error));
    assert_int_equal(send_from(MAG2), 0);
    assert_int_equal(send_from(MAG1), 0);
    bench_wait(10 * SECOND);
    assert_int_equal(bench_counter(COUNT_BRI_SENT), 4);
    assert_routed(IN_FIRST, MAG1);
}

TEST(the_old_mag_decides_an_unknown_handoff)
{
    static const struct {
        uint8_t status;
        const char *granted;
    } outcomes[] = {{0, FIRST}, {MH_BRA_NO_BINDING, FIRST}, {MH_BRA_NODE_ATTACHED, SECOND_PREFIX}};

    for (size_t i = 0; i < ARRAY_LENGTH(outcomes); i++) {
        if (i)
            finish(NULL);
        attach("revoke-on-handover = true");
        prepare(NODE, 4, "radio2");
        mh_remove(&pbu, MH_OPTION_TIMESTAMP);
        lma_receive(&lma, (struct in6_addr[]){address(MAG2)}, &pbu);
        assert_int_equal(bench.message.status, MH_TRIGGER_HANDOVER_UNKNOWN);
        reply(outcomes[i].status);
        assert_int_equal(bench.message.type, MH_BINDING_ACK);
        assert_granted(outcomes[i].granted);
    }
}

TEST(a_mag_revokes_only_its_own_bindings)
{
    attach("");
    revocation_start(&pbu, MH_TRIGGER_USER);
    mh_add_nai(&pbu, bytes_of_string(NODE));
    assert_int_equal(send_as_is(MAG2), MH_BRA_NO_BINDING);
    assert_int_equal(send_as_is(MAG3), MH_BRA_NO_BINDING);
    assert_int_equal(send_as_is(MAG1), MH_BRA_SUCCESS);
    assert_int_equal(lma.sessions.count, 0);
}

TEST(a_realm_is_matched_whole)
{
    assert_true(
        revocation_in_realm(bytes_of_string("a@Example.org"), bytes_of_string("@example.org")));
    assert_false(
        revocation_in_realm(bytes_of_string("a@b.example.org"), bytes_of_string("@example.org")));
    attach("");
    assert_true(lma_revoke_mag(&lma, config_find(&lma.config->mags, "one"), bytes_of_string("@org"),
                               1, &error));
    reply(0);
    assert_routed(IN_FIRST, MAG1);
}

/* To the MAG, a BRI with all of the prefixes is about the whole session. */
TEST(the_last_prefix_takes_the_ipv4_address_with_it)
{
    configure(DUAL);
    prepare(NODE, 1, "radio1");
    mh_add(&pbu, MH_OPTION_IPV4_REQUEST)->prefix.address = address("0.0.0.0");
    assert_int_equal(send_from(MAG1), 0);
    assert_true(
        lma_revoke_node(&lma, bytes_of_string(NODE), (struct prefix[]){prefix(FIRST)}, 1, &error));
    reply(0);
    assert_routed("10.0.0.2", "none");
    assert_int_equal(lma.sessions.count, 0);
}

TEST(one_of_two_sessions_is_named_even_if_it_has_no_prefix)
{
    attach(DUAL);
    prepare(NODE, 1, "radio2");
    mh_remove(&pbu, MH_OPTION_HOME_PREFIX);
    mh_add(&pbu, MH_OPTION_IPV4_REQUEST)->prefix.address = address("0.0.0.0");
    assert_int_equal(send_from(MAG1), 0);
    assert_true(lma_revoke_node(&lma, bytes_of_string(NODE), NULL, 1, &error));
    assert_int_equal(bench.message.flags, MH_REVOCATION_PROXY | MH_REVOCATION_IPV4_ONLY);
    assert_true(revocation_names_ipv4(&bench.message, (struct in6_addr[]){address("10.0.0.2")}));
    reply(0);
    assert_int_equal(lma.sessions.count, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LMA_TEST(a_revoked_session_is_kept_until_the_bra_or_the_last_timeout),
        LMA_TEST(no_bra_ends_a_binding_that_has_moved_since),
        LMA_TEST(the_old_mag_decides_an_unknown_handoff),
        LMA_TEST(a_mag_revokes_only_its_own_bindings),
        LMA_TEST(a_realm_is_matched_whole),
        LMA_TEST(the_last_prefix_takes_the_ipv4_address_with_it),
        LMA_TEST(one_of_two_sessions_is_named_even_if_it_has_no_prefix),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
