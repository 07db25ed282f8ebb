/* RFC 5213 5.3.1, 5.3.6 and 5.5 */
#include "daemons/lma/tests/fixture.h"

TEST(the_checks_run_in_the_order_of_the_specification)
{
    configure("node 'disabled@example.org' { enabled = false }");
    mh_start(&pbu, MH_BINDING_UPDATE);
    pbu.flags = MH_UPDATE_PROXY;
    pbu.lifetime = 1;
    mh_obtain(&pbu, MH_OPTION_TIMESTAMP)->timestamp = 1;
    assert_int_equal(send_as_is(MAG3), 160);

    struct mh_identifier *identifier = &mh_obtain(&pbu, MH_OPTION_NODE_IDENTIFIER)->identifier;

    *identifier = (struct mh_identifier){MH_IDENTIFIER_NAI, bytes_of_string("a@example.net")};
    assert_int_equal(send_as_is(MAG3), 154);
    assert_int_equal(send_as_is(MAG1), 153);
    identifier->value = bytes_of_string("disabled@example.org");
    assert_int_equal(send_as_is(MAG1), 152);
    identifier->value = bytes_of_string("a@example.org");
    assert_int_equal(send_as_is(MAG1), 156);
    assert_int_equal(send_from(MAG1), 158);
    ask_for("2001:db8:9::/64");
    assert_int_equal(send_from(MAG1), 161);
    mh_obtain(&pbu, MH_OPTION_HANDOFF)->value = 1;
    assert_int_equal(send_from(MAG1), 162);
    mh_obtain(&pbu, MH_OPTION_TECHNOLOGY)->value = 4;
    assert_int_equal(send_from(MAG1), 155);
    assert_granted("2001:db8:9::/64");
    ask_for("::/0");
    assert_int_equal(send_from(MAG1), 0);
}

TEST(a_rejection_carries_the_mandatory_options_and_no_others)
{
    configure("");
    mh_start(&pbu, MH_BINDING_UPDATE);
    pbu.flags = MH_UPDATE_PROXY;
    assert_int_equal(send_from(MAG1), 160);
    assert_int_equal(bench.message.option_count, 4);
    assert_int_equal(mh_obtain(&bench.message, MH_OPTION_NODE_IDENTIFIER)->identifier.value.size,
                     0);
    assert_int_equal(mh_obtain(&bench.message, MH_OPTION_HANDOFF)->value, 0);
    assert_int_equal(mh_obtain(&bench.message, MH_OPTION_TECHNOLOGY)->value, 0);
    assert_int_equal(bench.message.option_count, 4);
    assert_granted("::/0");
}

TEST(timestamps_must_rise_for_the_node_and_be_recent)
{
    configure("");
    prepare("a@example.org", 1, "one");
    assert_int_equal(send_from(MAG1), 0);

    uint64_t *timestamp = &mh_obtain(&pbu, MH_OPTION_TIMESTAMP)->timestamp, accepted = *timestamp;

    assert_int_equal(mh_obtain(&bench.message, MH_OPTION_TIMESTAMP)->timestamp, accepted);
    assert_int_equal(send_as_is(MAG1), 156);
    mh_obtain(&pbu, MH_OPTION_LINK_LAYER)->bytes = bytes_of_string("two");
    *timestamp = accepted - 1;
    assert_int_equal(send_as_is(MAG2), 157);
    *timestamp = accepted + mh_timestamp_from_time(301 * MILLISECOND);
    assert_int_equal(send_as_is(MAG2), 156);
    assert_int_equal(mh_obtain(&bench.message, MH_OPTION_TIMESTAMP)->timestamp, accepted);
    *timestamp = UINT64_MAX;
    assert_int_equal(send_as_is(MAG2), 156);
    configure("mobile-node-generated-timestamp-in-use = true");
    assert_int_equal(send_as_is(MAG2), 0);
}

TEST(clocks_that_are_set_back_do_not_stop_refreshes)
{
    configure("");
    prepare("a@example.org", 1, "one");
    assert_int_equal(send_from(MAG1), 0);
    bench.platform.timers.epoch -= 3600 * SECOND;
    assert_int_equal(send_from(MAG1), 0);
    mh_obtain(&pbu, MH_OPTION_TIMESTAMP)->timestamp--;
    assert_int_equal(send_as_is(MAG1), 157);
}

TEST(without_a_timestamp_sequence_numbers_rule)
{
    configure("");
    prepare("a@example.org", 3, "one");
    mh_remove(&pbu, MH_OPTION_TIMESTAMP);
    pbu.sequence = 65535;
    assert_int_equal(send_as_is(MAG1), 0);
    assert_null(mh_find(&bench.message, MH_OPTION_TIMESTAMP));
    pbu.sequence = 40000;
    assert_int_equal(send_as_is(MAG2), 135);
    assert_int_equal(bench.message.sequence, 65535);
    pbu.sequence = 0;
    assert_int_equal(send_as_is(MAG2), 0);
    assert_routed(IN_FIRST, MAG2);
}

TEST(a_mag_is_held_to_its_nodes_prefixes_and_addresses)
{
    configure("node 'guest-2@example.org' { prefixes = {'2001:db8:a::/64'} }\n"
              "mag three { address = '" MAG3 "' nodes = {'guest-*'} prefixes = {'2001:db8:a::/48'}"
              " care-of = {'2001:db8:200::/64'} }");
    prepare("a@example.org", 3, "one");
    assert_int_equal(send_from(MAG3), 154);
    prepare("guest-1@example.org", 3, "one");
    assert_int_equal(send_from(MAG3), 155);
    assert_int_equal(send_from(MAG1), 0);
    assert_int_equal(send_from(MAG3), 155);
    prepare("guest-2@example.org", 3, "one");
    mh_obtain(&pbu, MH_OPTION_ALTERNATE_CARE_OF)->address = address(MAG1);
    assert_int_equal(send_from(MAG3), 154);
    mh_obtain(&pbu, MH_OPTION_ALTERNATE_CARE_OF)->address = address("2001:db8:200::1");
    assert_int_equal(send_from(MAG3), 0);
    assert_routed("2001:db8:a::1", "2001:db8:200::1");
}

TEST(a_care_of_address_must_lead_away_from_the_lma)
{
    configure("");
    prepare("a@example.org", 1, "one");
    mh_obtain(&pbu, MH_OPTION_ALTERNATE_CARE_OF)->address = address("ff02::1");
    assert_int_equal(send_from(MAG1), SILENCE);
    mh_obtain(&pbu, MH_OPTION_ALTERNATE_CARE_OF)->address = address(IN_FIRST);
    assert_int_equal(send_from(MAG1), 174);
}

TEST(a_name_with_a_zero_byte_matches_no_pattern)
{
    configure("");
    prepare("a@example.org", 1, "one");
    mh_obtain(&pbu, MH_OPTION_NODE_IDENTIFIER)->identifier.value.size++;
    assert_int_equal(send_from(MAG1), 153);
}

TEST(strangers_get_a_limited_number_of_pbas)
{
    configure("");
    prepare("a@example.org", 1, "one");
    for (int i = 0; i < 1000; i++)
        send_as_is(MAG3);
    assert_int_equal(bench.sent, 50);
    assert_int_equal(send_from(MAG1), 0);
}

TEST(a_host_that_signals_for_itself_is_turned_away)
{
    configure("");
    prepare("a@example.org", 1, "one");
    pbu.flags = MH_UPDATE_ACKNOWLEDGE | MH_UPDATE_HOME;
    assert_int_equal(send_from(MAG1), 131);
    assert_int_equal(bench.message.flags, 0);
    assert_int_equal(lma.sessions.count, 0);
}

TEST(the_link_local_address_is_generated_kept_and_replaced)
{
    configure("");
    prepare("a@example.org", 3, "one");
    mh_obtain(&pbu, MH_OPTION_LINK_LOCAL);
    send_from(MAG1);

    struct in6_addr generated = mh_obtain(&bench.message, MH_OPTION_LINK_LOCAL)->address;

    assert_true(IN6_IS_ADDR_LINKLOCAL(&generated));
    send_from(MAG2);
    assert_true(
        address_equal(&mh_obtain(&bench.message, MH_OPTION_LINK_LOCAL)->address, &generated));
    mh_obtain(&pbu, MH_OPTION_LINK_LOCAL)->address = address("fe80::7");
    send_from(MAG2);
    mh_obtain(&pbu, MH_OPTION_LINK_LOCAL)->address = in6addr_any;
    send_from(MAG1);
    assert_string_equal(
        address_text(&mh_obtain(&bench.message, MH_OPTION_LINK_LOCAL)->address).string, "fe80::7");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LMA_TEST(the_checks_run_in_the_order_of_the_specification),
        LMA_TEST(a_rejection_carries_the_mandatory_options_and_no_others),
        LMA_TEST(timestamps_must_rise_for_the_node_and_be_recent),
        LMA_TEST(clocks_that_are_set_back_do_not_stop_refreshes),
        LMA_TEST(without_a_timestamp_sequence_numbers_rule),
        LMA_TEST(a_mag_is_held_to_its_nodes_prefixes_and_addresses),
        LMA_TEST(a_care_of_address_must_lead_away_from_the_lma),
        LMA_TEST(a_name_with_a_zero_byte_matches_no_pattern),
        LMA_TEST(strangers_get_a_limited_number_of_pbas),
        LMA_TEST(a_host_that_signals_for_itself_is_turned_away),
        LMA_TEST(the_link_local_address_is_generated_kept_and_replaced),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
