#include "daemons/core/tests/bench.h"

#include "daemons/mag/sightings.h"

static struct sightings sightings;
static uint8_t bytes[4000] = {0x60, [6] = IPPROTO_TCP, [8] = 0x20, [24] = 0x20};

/* An IPv6 TCP packet from this port. It lasts until the next call. */
static struct bytes segment(uint8_t port, size_t size)
{
    bytes[4] = (uint8_t)((size - 40) >> 8);
    bytes[5] = (uint8_t)(size - 40);
    bytes[41] = port;
    return (struct bytes){bytes, size};
}

TEST(a_frame_accounts_for_one_packet_of_its_own_flow)
{
    sightings_note(&sightings, 0, 7, segment(1, 200), 200, 1500);
    sightings_note(&sightings, 0, 8, segment(2, 200), 200, 1500);
    assert_int_equal(sightings_claim(&sightings, 0, segment(3, 200)), 0);
    assert_int_equal(sightings_claim(&sightings, 0, segment(2, 201)), 0);
    assert_int_equal(sightings_claim(&sightings, 0, segment(2, 200)), 8);
    assert_int_equal(sightings_claim(&sightings, 0, segment(2, 200)), 0);
    assert_int_equal(sightings_claim(&sightings, 0, segment(1, 200)), 7);
}

TEST(only_the_hop_limit_and_the_checksum_may_differ)
{
    sightings_note(&sightings, 0, 7, segment(1, 200), 200, 1500);
    bytes[199]++;
    assert_int_equal(sightings_claim(&sightings, 0, segment(1, 200)), 0);
    bytes[199]--;
    bytes[7]--;
    bytes[56]++;
    assert_int_equal(sightings_claim(&sightings, 0, segment(1, 200)), 7);
}

TEST(a_large_frame_accounts_for_its_segments)
{
    sightings_note(&sightings, 0, 7, (struct bytes){segment(1, 3672).data, 2034}, 3672, 1500);
    for (int i = 0; i < 3; i++)
        assert_int_equal(sightings_claim(&sightings, 0, segment(1, 1272)), 7);
    assert_int_equal(sightings_claim(&sightings, 0, segment(1, 1272)), 0);
    sightings_free(&sightings);
}

TEST(sightings_are_limited_in_number_and_in_time)
{
    for (int i = 0; i < 5000; i++)
        sightings_note(&sightings, 0, 7, segment(1, 200), 200, 1500);
    assert_int_equal(sightings.list.count, 4096);
    assert_int_equal(sightings_claim(&sightings, SECOND, segment(1, 200)), 0);
    assert_int_equal(sightings.list.count, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_frame_accounts_for_one_packet_of_its_own_flow),
        cmocka_unit_test(only_the_hop_limit_and_the_checksum_may_differ),
        cmocka_unit_test(a_large_frame_accounts_for_its_segments),
        cmocka_unit_test(sightings_are_limited_in_number_and_in_time),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
