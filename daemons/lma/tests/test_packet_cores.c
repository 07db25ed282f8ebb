/* A session for each service, and the other habits of packet cores. */
#include "daemons/lma/tests/fixture.h"

#include <stdlib.h>

#include "daemons/lma/ext/access-network/access_network.h"
#include "daemons/lma/ext/service-selection/service.h"
#include "daemons/lma/ext/vendor/vendor.h"

#define OLD "2001:db8:100::a"
#define NEW "2001:db8:100::b"
#define VOICE "2001:db8:2000::/64"
#define CORE                                                      \
    "mag old { address = '" OLD "' session-per-service = true } " \
    "mag new { address = '" NEW "' session-per-service = true } " \
    "pool voice { prefix = '2001:db8:2000::/48' } "               \
    "node ue { pool = home services = {web.gprs, ims} service-pools = {'ims=voice'} } "
#define WEB_LABELS "\3web\4gprs"
#define IMS_LABELS "\3ims"

static void prepare_for(const char *service, uint8_t handoff, const char *link_layer)
{
    prepare("ue", handoff, link_layer);
    if (service)
        mh_add(&pbu, MH_OPTION_SERVICE)->bytes = bytes_of_string(service);
}

static void register_both(const char *link_layer)
{
    prepare_for(WEB_LABELS, 1, link_layer);
    assert_int_equal(send_from(OLD), 0);
    assert_granted(FIRST);
    prepare_for(IMS_LABELS, 1, link_layer);
    assert_int_equal(send_from(OLD), 0);
    assert_granted(VOICE);
}

static void assert_echoed(uint8_t type, struct bytes expected)
{
    assert_non_null(mh_find(&bench.message, type));
    assert_true(bytes_equal(mh_find(&bench.message, type)->bytes, expected));
}

static const struct lma_session *first_session(void)
{
    return LIST_ITEM(lma.sessions.first, struct lma_session, in_cache);
}

TEST(each_service_of_one_interface_moves_and_leaves_by_itself)
{
    configure(CORE);
    register_both("radio");
    assert_echoed(MH_OPTION_SERVICE, bytes_of_string(IMS_LABELS));
    assert_int_equal(restart(CORE), STORE_WHOLE);

    prepare_for("IMS", 3, "radio");
    assert_int_equal(send_from(NEW), 0);
    assert_granted(VOICE);
    assert_echoed(MH_OPTION_SERVICE, bytes_of_string("IMS"));
    assert_routed("2001:db8:2000::9", NEW);
    assert_routed(IN_FIRST, OLD);

    prepare_for(WEB_LABELS, 4, "radio");
    assert_int_equal(deregister_from(OLD), 0);
    bench_wait(11 * SECOND);
    assert_int_equal(lma.sessions.count, 1);
    assert_routed("2001:db8:2000::9", NEW);
}

TEST(without_the_setting_an_interface_has_one_session)
{
    configure(CORE);
    prepare_for("web.gprs", 1, "radio");
    assert_int_equal(send_from(MAG1), 0);
    assert_null(mh_find(&bench.message, MH_OPTION_SERVICE));
    prepare_for(IMS_LABELS, 1, "radio");
    assert_int_equal(send_from(MAG1), 0);
    assert_granted(FIRST);
}

TEST(case_matters_in_text_and_not_in_an_apn)
{
    configure("pool voice { prefix = '2001:db8:2000::/48' } "
              "node ue { pool = home services = {ims, IMS} service-pools = {'ims=voice'} }");
    prepare_for("Ims", 1, "first");
    assert_int_equal(send_from(MAG1), MH_STATUS_SERVICE_NOT_AUTHORIZED);
    prepare_for("IMS", 1, "first");
    assert_int_equal(send_from(MAG1), 0);
    assert_granted(FIRST);
    prepare_for("\3Ims", 1, "second");
    assert_int_equal(send_from(MAG1), 0);
    assert_granted(VOICE);
}

TEST(the_service_finds_the_session_of_a_handoff_that_names_nothing_else)
{
    configure(CORE);
    register_both(NULL);
    prepare_for(WEB_LABELS, 2, NULL);
    assert_int_equal(send_from(NEW), 0);
    assert_granted(FIRST);
    prepare_for(NULL, 2, NULL);
    assert_int_equal(send_from(NEW), 0);
    assert_granted(SECOND_PREFIX);
}

TEST(the_pbus_of_two_services_wait_side_by_side)
{
    configure(CORE);
    register_both(NULL);
    prepare_for(WEB_LABELS, 4, NULL);
    assert_int_equal(send_from(NEW), SILENCE);
    prepare_for(IMS_LABELS, 4, NULL);
    assert_int_equal(send_from(NEW), SILENCE);

    prepare_for(NULL, 4, NULL);
    ask_for(FIRST);
    assert_int_equal(deregister_from(OLD), 0);
    bench_wait(MILLISECOND);
    ask_for(VOICE);
    assert_int_equal(deregister_from(OLD), 0);
    bench_wait(MILLISECOND);
    assert_routed(IN_FIRST, NEW);
    assert_routed("2001:db8:2000::9", NEW);
}

TEST(a_prefix_stays_with_its_service_and_its_pool)
{
    configure(CORE);
    register_both("radio");
    prepare_for(IMS_LABELS, 5, "radio");
    ask_for(FIRST);
    assert_int_equal(send_from(OLD), MH_STATUS_PREFIX_NOT_AUTHORIZED);
    assert_echoed(MH_OPTION_SERVICE, bytes_of_string(IMS_LABELS));
    assert_string_equal(lma_session_service(first_session()), "web.gprs");
    assert_routed(IN_FIRST, OLD);

    prepare_for(WEB_LABELS, 1, "other");
    ask_for("2001:db8:2000:7::/64");
    assert_int_equal(send_from(OLD), MH_STATUS_PREFIX_NOT_AUTHORIZED);
    prepare_for("\3mms", 1, "radio");
    assert_int_equal(send_from(OLD), MH_STATUS_SERVICE_NOT_AUTHORIZED);
    assert_int_equal(lma.sessions.count, 2);
}

TEST(a_service_chooses_the_ipv4_pool)
{
    configure("pool a { prefix = '10.1.0.0/24' } pool b { prefix = '10.2.0.0/24' } "
              "node ue { pool = home ipv4-pool = a service-pools = {'ims=b'} }");
    prepare_for("ims", 1, "radio");
    mh_add(&pbu, MH_OPTION_IPV4_REQUEST)->prefix.address = address("0.0.0.0");
    assert_int_equal(send_from(MAG1), 0);
    assert_granted(FIRST);
    assert_string_equal(address_text(&lma_session_ipv4(first_session())->address).string,
                        "10.2.0.2");
}

TEST(an_interface_identifier_after_the_prefix_is_ignored)
{
    struct in6_addr mag = address(MAG1);
    uint8_t buffer[MH_MAX_SIZE];
    struct mh_message sent;

    configure("");
    prepare("a@example.org", 1, NULL);
    assert_int_equal(send_from(MAG1), 0);
    mh_obtain(&pbu, MH_OPTION_HOME_PREFIX)->prefix = (struct prefix){address(IN_FIRST), 64};
    sent = pbu;
    mh_read_as(lma_features(&lma, &mag), mh_write(&WRITER_ON(buffer), &sent), &pbu);
    assert_int_equal(send_from(MAG1), 0);
    assert_granted(FIRST);
    assert_int_equal(lma.sessions.count, 1);
}

TEST(the_enabled_suboptions_of_the_access_network_are_kept_and_echoed)
{
    static const uint8_t sent[] = {2, 6, 0, 0, 1, 0, 0, 2, 1, 5, 0x80, 2, 'h', 'q', 0, 99, 1, 7};
    const struct bytes network = {sent + 8, 7};
    const char *settings = "enable-ani-sub-opt-network-identifier = true";

    configure(settings);
    prepare("a@example.org", 1, "radio");
    mh_add(&pbu, MH_OPTION_ACCESS_NETWORK)->bytes = (struct bytes){sent, sizeof(sent)};
    assert_int_equal(send_from(MAG1), 0);
    assert_echoed(MH_OPTION_ACCESS_NETWORK, network);
    assert_int_equal(restart(settings), STORE_WHOLE);
    assert_true(bytes_equal(lma_session_access_network(first_session()), network));

    mh_remove(&pbu, MH_OPTION_ACCESS_NETWORK);
    assert_int_equal(send_from(MAG1), 0);
    assert_null(mh_find(&bench.message, MH_OPTION_ACCESS_NETWORK));
    assert_int_equal(lma_session_access_network(first_session()).size, 0);
}

TEST(more_than_a_few_vendor_options_are_sent_and_shown)
{
    configure(
        "node ue { pool = home vendor-options = {'1:1:', '1:2:', '1:3:', '1:4:', '1:5:ab'} }");
    prepare("ue", 1, NULL);
    for (uint8_t subtype = 1; subtype <= 5; subtype++)
        mh_add(&pbu, MH_OPTION_VENDOR)->vendor = (struct mh_vendor){7, subtype, {0}};
    assert_int_equal(send_from(MAG1), 0);
    assert_string_equal(lma_session_vendor_options(first_session()), "7:1: 7:2: 7:3: 7:4: 7:5:");

    size_t count = 0;

    MH_EACH_OPTION(option, &bench.message, MH_OPTION_VENDOR)
        assert_int_equal(option->vendor.subtype, ++count);
    assert_int_equal(count, 5);
}

static void assert_refused(const char *node_settings, const char *cause)
{
    char *text = memory_format("address = '2001:db8::1' security = none "
                               "pool six { prefix = '2001:db8:1::/48' } "
                               "pool four { prefix = '10.0.0.0/24' } node ue { pool = six %s }",
                               node_settings);
    struct error error = {""};

    assert_null(lma_config_load("lma.conf", text, &error));
    assert_non_null(strstr(error.text, cause));
    free(text);
}

TEST(settings_that_cannot_work_are_refused)
{
    struct text item = text_format("'1:1:%0500d'", 0);
    const char *big = item.string;
    char *five = memory_format("vendor-options = {%s, %s, %s, %s, %s}", big, big, big, big, big);

    assert_refused(five, "these 5 vendor options take 1300 bytes");
    free(five);
    assert_refused("service-pools = {six}", "expected SERVICE=POOL");
    assert_refused("service-pools = {'ims=none'}", "no such pool");
    assert_refused("service-pools = {'ims=four'}", "needs an 'ipv4-pool'");
    assert_refused("service-pools = {'ims=six', 'IMS=six'}", "has a pool of that family already");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LMA_TEST(each_service_of_one_interface_moves_and_leaves_by_itself),
        LMA_TEST(without_the_setting_an_interface_has_one_session),
        LMA_TEST(case_matters_in_text_and_not_in_an_apn),
        LMA_TEST(the_service_finds_the_session_of_a_handoff_that_names_nothing_else),
        LMA_TEST(the_pbus_of_two_services_wait_side_by_side),
        LMA_TEST(a_prefix_stays_with_its_service_and_its_pool),
        LMA_TEST(a_service_chooses_the_ipv4_pool),
        LMA_TEST(an_interface_identifier_after_the_prefix_is_ignored),
        LMA_TEST(the_enabled_suboptions_of_the_access_network_are_kept_and_echoed),
        LMA_TEST(more_than_a_few_vendor_options_are_sent_and_shown),
        cmocka_unit_test(settings_that_cannot_work_are_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
