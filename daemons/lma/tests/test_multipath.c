#include "daemons/lma/tests/fixture.h"

#include "daemons/forward/bundle.h"
#include "daemons/forward/verdict.h"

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

static bool takes_uplink_from(const char *peer)
{
    struct forward_packet packet = {.source = address(IN_FIRST),
                                    .destination = address("2001:db8:c::2")};
    struct tunnel arrival = {.peer = address(peer)};

    return verdict_leaving(bench.platform.forwarding, ROLE_LMA, &arrival, &packet).action ==
           VERDICT_DELIVER;
}

static void deregister_first_path(void)
{
    register_two();
    name_path(1, 0, "cpe");
    assert_int_equal(deregister_from(WAN2), MH_STATUS_ACCEPTED);
    assert_int_equal(paths(), 1);
}

TEST(a_deregistered_path_delivers_what_was_queued_on_it)
{
    deregister_first_path();
    assert_routed(IN_FIRST, WAN2);
    bench_wait(SECOND);
    assert_true(takes_uplink_from(WAN1));
    assert_false(takes_uplink_from("2001:db8:9::3"));
    bench_wait(SECOND + MILLISECOND);
    assert_false(takes_uplink_from(WAN1));
    assert_true(takes_uplink_from(WAN2));
}

TEST(a_deregistered_path_delivers_nothing_after_a_handover)
{
    deregister_first_path();
    prepare("cpe@example.org", MH_HANDOFF_OTHER_INTERFACE, NULL);
    ask_for(FIRST);
    assert_int_equal(send_from(MAG1), MH_STATUS_ACCEPTED);
    assert_true(takes_uplink_from(MAG1));
    assert_false(takes_uplink_from(WAN1));
    assert_false(takes_uplink_from(WAN2));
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

static const struct bundle_member *member(uint8_t id)
{
    struct in6_addr node = address(IN_FIRST);

    return bundle_find(forward_match(bench.platform.forwarding, &node)->paths->bundle, id);
}

TEST(each_paths_technology_is_kept_through_a_restart)
{
    register_two();
    bench_keep_records();
    mh_obtain(&pbu, MH_OPTION_MULTIPATH)->multipath.technology = 8;
    assert_int_equal(send_from(WAN2), MH_STATUS_ACCEPTED);
    assert_int_equal(restart(CPE), STORE_WHOLE);
    assert_int_equal(member(1)->technology, 4);
    assert_int_equal(member(2)->technology, 8);
}

TEST(the_identifier_is_compared_in_the_subtype_that_the_mag_sends)
{
    static const struct {
        const char *configured;
        uint8_t subtype, size, wire[16];
    } identifiers[] = {
        {"2001:db8::7", 2, 16, {0x20, 1, 0xd, 0xb8, [15] = 7}},
        {"00101987654", 3, 6, {0, 0x10, 0x19, 0x87, 0x65, 0x4f}},
        {"c0ffee01", 4, 4, {0xc0, 0xff, 0xee, 1}},
        {"02-00-5E-10-00-01", 5, 6, {2, 0, 0x5e, 0x10, 0, 1}},
        {"02:00:5e:ff:fe:10:00:01", 6, 8, {2, 0, 0x5e, 0xff, 0xfe, 0x10, 0, 1}},
        {"00f110800101c0ffee01", 7, 10, {0, 0xf1, 0x10, 0x80, 1, 1, 0xc0, 0xff, 0xee, 1}},
        {"00:03:00:01:02:00:5e:10:00:01", 8, 10, {0, 3, 0, 1, 2, 0, 0x5e, 0x10, 0, 1}},
    };

    for (size_t i = 0; i < ARRAY_LENGTH(identifiers); i++) {
        configure(text_format("mag cpe { address = '" MAG3 "' identifier = '%s' }",
                              identifiers[i].configured)
                      .string);
        prepare("cpe@example.org", MH_HANDOFF_SAME_INTERFACE, NULL);
        name_path(1, MH_MULTIPATH_OVERWRITE, "");

        struct mh_identifier *sent = &mh_obtain(&pbu, MH_OPTION_MAG_IDENTIFIER)->identifier;

        *sent = (struct mh_identifier){identifiers[i].subtype,
                                       {identifiers[i].wire, identifiers[i].size}};
        assert_int_equal(send_from(MAG3), MH_STATUS_ACCEPTED);
        sent->value.size--;
        assert_int_equal(send_from(MAG3), MH_STATUS_MAG_NOT_AUTHORIZED);
        sent->value.size++;
        sent->subtype = MH_IDENTIFIER_NAI;
        assert_int_equal(send_from(MAG3), MH_STATUS_MAG_NOT_AUTHORIZED);
    }
}

#define PUBLIC "198.51.100.9"
#define BEHIND_NAT(settings)                                                           \
    "ipv4-address = '192.0.2.1' accept-forced-ipv4-udp-encapsulation-request = true\n" \
    "mag cpe { address = '" MAG3 "' wan-addresses = {'" PUBLIC "/32'} " settings " }"
#define TRAVERSING BEHIND_NAT("nat-traversal = true")

static int register_through_nat(uint8_t id, const char *inside)
{
    name_path(id, 0, "cpe");
    pbu.flags |= MH_UPDATE_FORCE_UDP;
    mh_obtain(&pbu, MH_OPTION_IPV4_CARE_OF)->address = address(inside);
    return send_from(PUBLIC);
}

/* The first path is direct, and the second is behind a NAT. Returns that one's status. */
static int register_beside_nat(const char *settings)
{
    configure(settings);
    bench_keep_records();
    prepare("cpe@example.org", MH_HANDOFF_NEW_INTERFACE, NULL);
    name_path(1, MH_MULTIPATH_OVERWRITE, "cpe");
    assert_int_equal(send_from(MAG3), MH_STATUS_ACCEPTED);
    ask_for(FIRST);
    return register_through_nat(2, "10.0.0.2");
}

/* The cookie comes from these ports, to the port of the signalling and to that of the data. */
static void keep_alive(uint64_t cookie, uint16_t signalling_port, uint16_t data_port)
{
    struct in6_addr source = address(PUBLIC), local = address("192.0.2.1");
    uint8_t storage[8], buffer[12];
    struct writer datagram = WRITER_ON(buffer);
    struct mh_message request;

    mh_start(&request, MH_HEARTBEAT);
    heartbeat_add_cookie(&request, &WRITER_ON(storage), cookie);
    nat_note_signalling(&bench.platform, &source, signalling_port, &request);
    write_u32(&datagram, IPPROTO_NONE << 16 | 8);
    write_number(&datagram, cookie, 8);
    assert_true(
        nat_take_keepalive(&bench.platform, &local, &source, data_port, written(&datagram)));
}

static void assert_ports(uint16_t signalling_port, uint16_t data_port)
{
    assert_int_equal(member(2)->nat->peer.signalling_port, signalling_port);
    assert_int_equal(bundle_member_port(member(2)), data_port);
}

static bool second_is_usable(void)
{
    struct in6_addr node = address(IN_FIRST);

    return bundle_member_is_usable(forward_match(bench.platform.forwarding, &node)->paths->bundle,
                                   member(2));
}

TEST(a_path_behind_a_nat_is_refused_unless_it_can_work)
{
    assert_int_equal(register_beside_nat(BEHIND_NAT("")), MH_STATUS_ACCEPTED);
    name_path(1, MH_MULTIPATH_OVERWRITE, "cpe");
    mh_remove(&pbu, MH_OPTION_IPV4_CARE_OF);
    pbu.flags &= (uint16_t)~MH_UPDATE_FORCE_UDP;
    assert_int_equal(send_from(MAG3), MH_STATUS_ACCEPTED);
    bench.port_is_translated = true;
    assert_int_equal(register_through_nat(2, "10.0.0.2"), MH_STATUS_PROHIBITED);
    assert_non_null(mh_find(&bench.message, MH_OPTION_NAT_DETECTION));
    configure(TRAVERSING);
    pbu.flags &= (uint16_t)~MH_UPDATE_FORCE_UDP;
    assert_int_equal(send_from(PUBLIC), MH_STATUS_PROHIBITED);
    assert_int_equal(paths(), 1);
    assert_int_equal(register_through_nat(2, "10.0.0.2"), MH_STATUS_ACCEPTED);
    assert_int_equal(register_through_nat(3, "10.0.0.3"), MH_STATUS_PROHIBITED);
    assert_int_equal(register_through_nat(2, "10.0.0.3"), MH_STATUS_ACCEPTED);
    mh_remove(&pbu, MH_OPTION_MULTIPATH);
    assert_int_equal(send_from(PUBLIC), MH_STATUS_PROHIBITED);
    assert_int_equal(paths(), 2);
}

TEST(a_nat_that_keeps_the_ports_needs_no_setting)
{
    assert_int_equal(register_beside_nat(BEHIND_NAT("")), MH_STATUS_ACCEPTED);

    uint64_t cookie = nat_read_cookie(&bench.message);

    assert_int_equal(restart(BEHIND_NAT("")), STORE_WHOLE);
    keep_alive(cookie, 1000, 1001);
    assert_ports(0, 0);
    assert_false(second_is_usable());
    keep_alive(cookie, 5436, 5437);
    assert_true(second_is_usable());
}

TEST(a_path_without_udp_crosses_a_static_nat)
{
    register_beside_nat(BEHIND_NAT(""));
    pbu.flags &= (uint16_t)~MH_UPDATE_FORCE_UDP;
    assert_int_equal(send_from(PUBLIC), MH_STATUS_ACCEPTED);
    assert_null(mh_find(&bench.message, MH_OPTION_NAT_DETECTION));
    assert_true(second_is_usable());
    mh_remove(&pbu, MH_OPTION_MULTIPATH);
    assert_int_equal(send_from(PUBLIC), MH_STATUS_ACCEPTED);
}

TEST(only_the_cookie_moves_a_path_behind_a_nat)
{
    assert_int_equal(register_beside_nat(TRAVERSING), MH_STATUS_ACCEPTED);
    assert_int_equal(mh_obtain(&bench.message, MH_OPTION_NAT_DETECTION)->counter, 20);

    uint64_t cookie = nat_read_cookie(&bench.message);

    assert_false(second_is_usable());
    keep_alive(cookie, 1000, 1001);
    assert_true(second_is_usable());
    keep_alive(cookie ^ 1, 2000, 2001);
    keep_alive(0, 2000, 2001);
    assert_ports(1000, 1001);
    assert_int_equal(bench.datagrams, 1);
    keep_alive(cookie, 3000, 3001);
    assert_ports(3000, 3001);
    assert_int_equal(bench.datagram_port, 3001);
    assert_int_equal(bench_counter(COUNT_NAT_REBINDINGS), 2);
    bench_wait(60 * SECOND);
    assert_false(second_is_usable());
}

TEST(a_nats_ports_and_cookie_survive_a_restart)
{
    register_beside_nat(TRAVERSING);

    uint64_t cookie = nat_read_cookie(&bench.message);

    bench_record("cpe@example.org");
    keep_alive(cookie, 1000, 1001);
    assert_int_equal(restart(TRAVERSING), STORE_WHOLE);
    assert_ports(1000, 1001);
    assert_true(second_is_usable());
    keep_alive(cookie, 2000, 2001);
    assert_ports(2000, 2001);
}

TEST(nat_traversal_is_refused_with_settings_that_defeat_it)
{
    static const char *const faults[][2] = {
        {"security = kernel " TRAVERSING, "ESP"},
        {"security = authentication key-file = keys " TRAVERSING, "RFC 4285"},
        {"security = none heartbeat-replies = false " TRAVERSING, "heartbeat-replies"},
        {"security = none ipv4-address = '192.0.2.1' mag m { address = '" MAG3
         "' nat-traversal = true }",
         "accept-forced"},
    };
    struct error error;

    for (size_t i = 0; i < ARRAY_LENGTH(faults); i++) {
        assert_null(lma_config_load(
            "f", text_format("address = '2001:db8:100::1' %s", faults[i][0]).string, &error));
        assert_non_null(strstr(error.text, faults[i][1]));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LMA_TEST(a_forbidden_option_changes_no_path),
        LMA_TEST(each_path_has_its_own_lifetime_across_a_reload),
        LMA_TEST(a_deregistered_path_delivers_what_was_queued_on_it),
        LMA_TEST(a_deregistered_path_delivers_nothing_after_a_handover),
        LMA_TEST(a_restart_ends_only_the_sessions_of_that_mag),
        LMA_TEST(each_paths_technology_is_kept_through_a_restart),
        LMA_TEST(the_identifier_is_compared_in_the_subtype_that_the_mag_sends),
        LMA_TEST(a_path_behind_a_nat_is_refused_unless_it_can_work),
        LMA_TEST(a_nat_that_keeps_the_ports_needs_no_setting),
        LMA_TEST(a_path_without_udp_crosses_a_static_nat),
        LMA_TEST(only_the_cookie_moves_a_path_behind_a_nat),
        LMA_TEST(a_nats_ports_and_cookie_survive_a_restart),
        cmocka_unit_test(nat_traversal_is_refused_with_settings_that_defeat_it),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
