#include "daemons/lma/tests/fixture.h"

#include "daemons/forward/bundle.h"

#define CPE "mag cpe { address = '" MAG3 "' wan-addresses = {'2001:db8:9::/64'} identifier = cpe }"
#define WAN1 "2001:db8:9::1"
#define WAN2 "2001:db8:9::2"

static void name_path(uint8_t id, uint8_t flags, const char *identity)
{
    *mh_obtain(&pbu, MH_OPTION_MULTIPATH) =
        (struct mh_option){MH_OPTION_MULTIPATH, flags, .multipath = {4, id, id}};
    mh_obtain(&pbu, MH_OPTION_MAG_IDENTIFIER)->identifier =
        (struct mh_identifier){MH_IDENTIFIER_NAI, bytes_of_string(identity)};
}

static size_t paths(void)
{
    struct in6_addr node = address(IN_FIRST);
    const struct forward_entry *entry = forward_match(bench.platform.forwarding, &node);

    return entry ? entry->paths->bundle->members.count : 0;
}

static void register_two(void)
{
    configure(CPE);
    prepare("cpe@example.org", MH_HANDOFF_NEW_INTERFACE, NULL);
    name_path(1, MH_MULTIPATH_OVERWRITE, "cpe");
    assert_int_equal(send_from(WAN1), MH_STATUS_ACCEPTED);
    ask_for(FIRST);
    name_path(2, 0, "cpe");
    assert_int_equal(send_from(WAN2), MH_STATUS_ACCEPTED);
    assert_int_equal(paths(), 2);
}

TEST(a_forbidden_option_changes_no_path)
{
    register_two();
    name_path(0, 0, "cpe");
    assert_int_equal(send_from(WAN1), MH_STATUS_UNSPECIFIED);
    name_path(UINT8_MAX, 0, "cpe");
    assert_int_equal(send_from(WAN1), MH_STATUS_UNSPECIFIED);
    name_path(1, MH_MULTIPATH_OVERWRITE | MH_MULTIPATH_BULK, "cpe");
    assert_int_equal(send_from(WAN1), MH_STATUS_UNSPECIFIED);
    name_path(1, MH_MULTIPATH_OVERWRITE, "cpe");
    assert_int_equal(deregister_from(WAN1), MH_STATUS_UNSPECIFIED);
    name_path(1, MH_MULTIPATH_OVERWRITE, "another");
    assert_int_equal(send_from(WAN1), MH_STATUS_MAG_NOT_AUTHORIZED);
    assert_int_equal(paths(), 2);
}

TEST(each_path_has_its_own_lifetime_across_a_reload)
{
    register_two();
    bench_wait(60 * SECOND);
    assert_int_equal(send_from(WAN2), MH_STATUS_ACCEPTED);
    configure(CPE);
    bench_wait(60 * SECOND);
    assert_int_equal(paths(), 1);
    assert_routed(IN_FIRST, WAN2);
    bench_wait(60 * SECOND);
    assert_int_equal(paths(), 0);
}

TEST(a_restart_ends_only_the_sessions_of_that_mag)
{
    register_two();
    prepare("mn@example.org", MH_HANDOFF_NEW_INTERFACE, NULL);
    assert_int_equal(send_from(MAG1), MH_STATUS_ACCEPTED);
    mh_start(&pbu, MH_HEARTBEAT);
    pbu.flags = MH_HEARTBEAT_RESPONSE | MH_HEARTBEAT_UNSOLICITED;
    mh_add(&pbu, MH_OPTION_RESTART_COUNTER)->counter = 1;
    assert_int_equal(send_from(MAG3), SILENCE);
    assert_int_equal(paths(), 0);
    assert_routed("2001:db8:1000:1::9", MAG1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LMA_TEST(a_forbidden_option_changes_no_path),
        LMA_TEST(each_path_has_its_own_lifetime_across_a_reload),
        LMA_TEST(a_restart_ends_only_the_sessions_of_that_mag),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
