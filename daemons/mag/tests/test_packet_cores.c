/* A service for each access link, and the Access Network Identifier. */
#include "daemons/mag/tests/fixture.h"

#include "daemons/mag/ext/service-selection/service.h"
#include "wire/access_network.h"

#define NEIGHBOUR "2001:db8:100::7"
#define PER_SERVICE "session-per-service = true service-format = labels"
#define LINKS                                                                               \
    "enable-ani-sub-opt-operator-identifier = true enable-ani-sub-opt-geo-location = true " \
    "access wlan2 { technology = '802.11' service = web.gprs operator = example.org "       \
    "network-name = unsent location = '-0.5,179' } "                                        \
    "access wlan3 { technology = '802.11' service = ims }"

static void assert_selected(const char *identifier)
{
    const struct mh_option *option = mh_find(&bench.message, MH_OPTION_SERVICE);

    assert_non_null(option);
    assert_true(bytes_equal(option->bytes, bytes_of_string(identifier)));
}

static void attach_to(unsigned interface, const char *granted)
{
    set_carrier(interface, true);
    hear(interface, 2, true);
    prepare_pba(0);
    mh_obtain(&pba, MH_OPTION_HOME_PREFIX)->prefix = prefix(granted);
    send_pba();
    bench_wait(SECOND);
}

/* Both links see the same link-layer address. */
static void attach_twice(void)
{
    configure_lma(PER_SERVICE, LINKS);
    attach_to(WLAN2, HOME);
    assert_selected("\3web\4gprs");
    attach_to(WLAN3, "2001:db8:2::/64");
    assert_selected("\3ims");
    assert_int_equal(mag.sessions.count, 2);
}

TEST(a_deregistration_has_the_service_and_the_network_of_the_link_that_was_left)
{
    struct mh_access_network network;

    attach_twice();
    assert_null(mh_find(&bench.message, MH_OPTION_ACCESS_NETWORK));
    set_carrier(WLAN2, false);
    assert_int_equal(bench.message.lifetime, 0);
    assert_selected("\3web\4gprs");
    assert_true(mh_read_access_network(mh_obtain(&bench.message, MH_OPTION_ACCESS_NETWORK)->bytes,
                                       &network));
    assert_int_equal(network.name.size, 0);
    assert_int_equal(network.latitude, -MH_DEGREE / 2);
    assert_int_equal(network.longitude, 179 * MH_DEGREE);
    assert_true(bytes_equal(network.operator_id, bytes_of_string("example.org")));
}

TEST(a_bri_that_names_a_service_ends_that_session_alone)
{
    struct in6_addr lma = address(LMA);
    struct mh_message bri;

    attach_twice();
    mh_start(&bri, MH_REVOCATION);
    bri.revocation_type = MH_REVOCATION_INDICATION;
    bri.flags = MH_REVOCATION_PROXY;
    mh_add_nai(&bri, mh_nai(&bench.message));
    mh_add(&bri, MH_OPTION_SERVICE)->bytes = bytes_of_string("Web.GPRS");
    mag_receive(&mag, &lma, &bri);
    assert_int_equal(mag.sessions.count, 1);
    assert_true(
        bytes_equal(mag_session_service(LIST_ITEM(mag.sessions.first, struct mag_session, in_mag)),
                    bytes_of_string("\3ims")));
}

TEST(a_bri_for_one_service_spares_another_that_awaits_its_pba)
{
    struct in6_addr lma = address(LMA);
    struct mh_message bri;

    configure_lma(PER_SERVICE, LINKS);
    attach_to(WLAN2, HOME);
    set_carrier(WLAN3, true);
    hear(WLAN3, 2, true);
    mh_start(&bri, MH_REVOCATION);
    bri.revocation_type = MH_REVOCATION_INDICATION;
    bri.flags = MH_REVOCATION_PROXY;
    mh_add_nai(&bri, mh_nai(&bench.message));
    mh_add(&bri, MH_OPTION_HOME_PREFIX)->prefix = prefix(HOME);
    mag_receive(&mag, &lma, &bri);
    assert_int_equal(mag.sessions.count, 1);
    assert_state("registering");
}

/* The neighbour hands over a session of node b, whose links all have one link-layer address. */
static void announce(const char *service, const char *hnp)
{
    static uint16_t sequence;
    struct in6_addr neighbour = address(NEIGHBOUR);
    struct mh_message hi;

    mh_start(&hi, MH_HANDOVER_INITIATE);
    hi.sequence = ++sequence;
    hi.flags = MH_HI_PROXY;
    hi.status = MH_HI_CONTEXT_COMPLETE;
    mh_add_nai(&hi, bytes_of_string("b@example.org"));
    mh_add(&hi, MH_OPTION_LINK_LAYER)->bytes = (struct bytes){(uint8_t[]){2, 0, 0, 0, 0, 2}, 6};
    mh_add(&hi, MH_OPTION_SERVICE)->bytes = bytes_of_string(service);
    mh_add(&hi, MH_OPTION_HOME_PREFIX)->prefix = prefix(hnp);
    mh_add(&hi, MH_OPTION_LMA_ADDRESS)->address = address(LMA);
    mag_receive(&mag, &neighbour, &hi);
    assert_int_equal(bench.message.status, MH_HACK_CONTEXT_ACCEPTED);
}

TEST(each_link_takes_the_context_of_its_own_service)
{
    configure_lma(PER_SERVICE,
                  LINKS " neighbour old { address = '" NEIGHBOUR "' forwarding = false }");
    /* The fixture expects a link for every route, and an announced session has none yet. */
    bench.platform.forwarding->changed = NULL;
    announce("\3ims", "2001:db8:2::/64");
    announce("\3web\4gprs", HOME);
    assert_int_equal(mag.sessions.count, 2);

    set_carrier(WLAN3, true);
    hear(WLAN3, 2, true);
    assert_selected("\3ims");
    assert_asked("2001:db8:2::/64");
    bench_wait(500 * MILLISECOND);
    set_carrier(WLAN2, true);
    hear(WLAN2, 2, true);
    assert_selected("\3web\4gprs");
    assert_asked(HOME);
}

TEST(a_restored_session_has_the_service_that_it_had)
{
    configure_lma(PER_SERVICE, LINKS);
    attach_to(WLAN3, HOME);
    assert_int_equal(restart(""), STORE_WHOLE);
    assert_true(
        bytes_equal(mag_session_service(LIST_ITEM(mag.sessions.first, struct mag_session, in_mag)),
                    bytes_of_string("\3ims")));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        MAG_TEST(a_deregistration_has_the_service_and_the_network_of_the_link_that_was_left),
        MAG_TEST(a_bri_that_names_a_service_ends_that_session_alone),
        MAG_TEST(a_bri_for_one_service_spares_another_that_awaits_its_pba),
        MAG_TEST(each_link_takes_the_context_of_its_own_service),
        MAG_TEST(a_restored_session_has_the_service_that_it_had),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
