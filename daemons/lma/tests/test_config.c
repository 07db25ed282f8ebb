/* The configuration reader, by way of the LMA's settings. */
#include "base/tests/check.h"

#include "daemons/lma/config/config.h"

/* Four lines, with a comment of each kind. */
#define HEAD \
    "# one\naddress = \"2001:db8:100::1\" // two\n/* three\n*/ security = \"none\" # it's four\n"

static struct error error;

TEST(each_fault_has_its_line_and_its_cause)
{
    static const char *const cases[][2] = {
        {"max-lifetme = 1h", "5: unknown setting 'max-lifetme'; did you mean 'max-lifetime'?"},
        {"pool a {\n prefx = x }",
         "6: unknown setting 'prefx' in pool \"a\"; did you mean 'prefix'?"},
        {"\nmax-lifetime = 1s", "6: max-lifetime = \"1s\": must be from 4s to 262140s"},
        {"max-sessions = many", "5: max-sessions = \"many\": expected a number"},
        {"address = \"2001:db8::1\"", "5: 'address' was already set on line 2"},
        {"node a { prefixes = {'2001:db8::/64'}\nprefixes = {'2001:db8:1::/64'} }",
         "6: 'prefixes' was already"},
        {"pool a {\n\n}", "5: pool \"a\" needs 'prefix'"},
        {"pool a {\nprefix = '2001:db8:1::/48'", "5: the brace is not closed"},
        {"control = \"a\n", "5: the quotation mark is not closed"},
        {"control = \xe2\x80\x9cx\xe2\x80\x9d", "5: a character outside ASCII"},
        {"mag a { address = '2001:db8::1' nodes = { } }", "5: an empty list"},
        {"}", "5: unexpected closing brace"},
        {"pool a { prefix = 'ff00::/8' }", "5: prefix = \"ff00::/8\": must be routable"},
        {"pool a { prefix = '2001:db8:1::/80' }", "5: 2001:db8:1::/80 is too small"},
        {"pool a { prefix = '2001:db8::/32' }",
         "5: 2001:db8::/32 of pool \"a\" contains the tunnel end"},
        {"pool a { prefix = '2001:db8:1001::/48' }\npool b { prefix = '2001:db8:1000::/40' }",
         "6: 2001:db8:1000::/40 of pool \"b\" overlaps 2001:db8:1001::/48 of pool \"a\" on line 5"},
        {"node a { prefixes = '2001:db8::/64' }\nnode b { prefixes = '2001:db8::/64' }",
         "6: 2001:db8::/64 of node \"b\" overlaps"},
        {"node a { enabled = no }\nnode a { enabled = no }",
         "6: node \"a\" was already defined on line 5"},
        {"node a {\npool = b\n}", "6: there is no pool \"b\""},
        {"node '*' { prefixes = {'2001:db8::/64'} }", "5: 'prefixes' belongs to one node"},
        {"flow-lingr = 1s", "5: unknown setting 'flow-lingr'; did you mean 'flow-linger'?"},
        {"node '*' { enabled = no\ndelegated-prefixes = {'2001:db8::/56'} }",
         "6: 'delegated-prefixes' belongs to one node"},
        {"node a { enabled = no\ndelegation-pools = {b} }", "6: there is no delegated pool \"b\""},
        {"pool a { prefix = '2001:db8:1::/48' }\n"
         "node b { pool = a delegated-prefixes = {'2001:db8:1:100::/56'} }",
         "6: 2001:db8:1:100::/56 of node \"b\" overlaps"},
        {"node a { enabled = no flows = {'f udp drop'}\nprefer = {1} }",
         "6: a BID can stand only in a command"},
        {"timestamp-based-approach-in-use = 0\nmobile-node-generated-timestamp-in-use = 1",
         "6: 'mobile-node"},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        assert_null(lma_config_load("f", text_format(HEAD "%s", cases[i][0]).string, &error));
        assert_contains(error.text, text_format("f:%s", cases[i][1]).string);
    }
}

TEST(security_has_no_default)
{
    assert_null(lma_config_load("f", "address = '2001:db8::1'", &error));
    assert_string_equal(error.text, "f:1: 'security' must be set");
}

TEST(defaults_are_the_rfcs_and_paths_start_at_the_file)
{
    struct lma_config *config = lma_config_load(
        "etc/f", "\xef\xbb\xbf" HEAD "control = \"a#b\"\r\nstate-dir = /c\r", &error);

    assert_non_null(config);
    assert_string_equal(config->daemon.control, "etc/a#b");
    assert_string_equal(config->daemon.state_folder, "/c");
    assert_int_equal(config->delete_delay, 10 * SECOND);
    assert_int_equal(config->new_session_delay, 1500 * MILLISECOND);
    assert_int_equal(config->timestamp_window, 300 * MILLISECOND);
    lma_config_free(config);
}

TEST(a_reload_may_not_move_the_daemon)
{
    struct lma_config *running = lma_config_load("f", HEAD, &error);
    struct lma_config *tuned = lma_config_load("f", HEAD "max-lifetime = 8", &error);
    struct lma_config *moved = lma_config_load("f", HEAD "control = x", &error);

    assert_true(config_check_reload(&running->daemon.item, &tuned->daemon.item, &error));
    assert_false(config_check_reload(&running->daemon.item, &moved->daemon.item, &error));
    assert_string_equal(error.text, "f:5: a change of 'control' needs a restart");
    lma_config_free(running);
    lma_config_free(tuned);
    lma_config_free(moved);
}

TEST(the_first_mag_whose_wan_addresses_hold_an_address_has_it)
{
    static const char *const cases[][2] = {
        {"2001:db8:1:1::1", "a"},
        {"2001:db8:2:1::1", "a"},
        {"2001:db8:2:2::1", "b"},
        {"2001:db8:3::1", "none"},
    };
    struct lma_config *config = lma_config_load(
        "f",
        HEAD "mag a { address = 2001:db8::a wan-addresses = {2001:db8:1::/48, 2001:db8:2:1::/64} }"
             "mag b { address = 2001:db8::b wan-addresses = {2001:db8:1:1::/64, 2001:db8:2::/48} }",
        &error);

    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        struct in6_addr address;

        assert_true(address_parse(cases[i][0], &address));

        const struct lma_mag *mag = lma_config_mag(config, &address);

        assert_string_equal(mag ? mag->item.name : "none", cases[i][1]);
    }
    lma_config_free(config);
}

TEST(pools_are_in_fifteen_tables_at_most)
{
    struct text text = text_format(HEAD "pool a { prefix = 10.0.0.0/24 table = 1 }\n");

    for (int table = 1; table <= 16; table++)
        text_append(&text, "pool %d { prefix = 10.1.0.0/24 table = %d }\n", table, table);
    assert_null(lma_config_load("f", text.string, &error));
    assert_contains(error.text, "f:21: pools are in 15 tables at most");
}

TEST(a_file_cut_anywhere_is_read_or_refused_with_a_line)
{
    static const char whole[] =
        HEAD "pool \"p\" { prefix = \"2001:db8:1::/48\" }\n"
             "node \"a\" { prefixes = {\"2001:db8:2::/64\", '2001:db8:3::/64'} }";

    for (int size = 0; size < (int)sizeof(whole); size++) {
        struct lma_config *config =
            lma_config_load("f", text_format("%.*s", size, whole).string, &error);

        if (config)
            lma_config_free(config);
        else
            assert_true(strncmp(error.text, "f:", 2) == 0 && error.text[2] >= '1' &&
                        error.text[2] <= '6');
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_fault_has_its_line_and_its_cause),
        cmocka_unit_test(security_has_no_default),
        cmocka_unit_test(defaults_are_the_rfcs_and_paths_start_at_the_file),
        cmocka_unit_test(a_reload_may_not_move_the_daemon),
        cmocka_unit_test(the_first_mag_whose_wan_addresses_hold_an_address_has_it),
        cmocka_unit_test(pools_are_in_fifteen_tables_at_most),
        cmocka_unit_test(a_file_cut_anywhere_is_read_or_refused_with_a_line),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
