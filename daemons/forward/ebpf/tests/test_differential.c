/* Both engines get the same tables and packets, and must put out the same bytes and counts. */
#include "daemons/forward/ebpf/tests/world.h"

#include <stdlib.h>

#include "wire/ipv6.h"

enum {
    PACKETS = 12000,
    PACKETS_PER_CHANGE = 15,
    CHANGES_PER_COUNT = 10,
    STEP_SIZE = 4 * RIG_MAX_PACKET,
};

/* What the portable engine did with each packet. */
static struct bytes expected[PACKETS];

/* The portable engine's sockets draw these at random. */
static void forget_identification(struct sighting *seen)
{
    uint8_t *outer = seen->bytes;

    if (outer[0] >> 4 == 6 && outer[6] == IPPROTO_FRAGMENT)
        memset(outer + IPV6_HEADER_SIZE + 4, 0, 4);
    if (outer[0] >> 4 == 4 && (outer[9] == IPPROTO_UDP || !(outer[6] & 0x40)))
        outer[4] = outer[5] = outer[10] = outer[11] = 0;
}

static void write_outcome(struct writer *writer)
{
    /* It is the source of ICMP errors, whose rate is limited by the clock. */
    static const uint8_t router[] = {192, 0, 0, 8};
    struct sighting seen;

    portable_drain(&rig.portable);
    while (rig_see(&seen)) {
        if (seen.on_link)
            forget_identification(&seen);
        else if (seen.bytes[0] >> 4 == 4 && memcmp(seen.bytes + 12, router, sizeof(router)) == 0)
            continue;
        write_u8(writer, seen.on_link);
        write_u8(writer, (uint8_t)seen.vrf);
        write_data(writer, seen.bytes, seen.size);
    }
}

static void write_counts(struct writer *writer)
{
    world_write_counts(writer);
    for (enum counter counter = 0; counter < COUNTER_KINDS; counter++)
        if (counter != COUNT_EBPF_ENCAPSULATED && counter != COUNT_EBPF_DECAPSULATED &&
            counter != COUNT_ICMP_ERRORS_SENT && counter != DROP_REPLY_RATE)
            write_u32(writer, (uint32_t)rig_counter(counter));
}

static struct bytes take_step(size_t step)
{
    static uint8_t bytes[STEP_SIZE];
    struct writer writer = WRITER_ON(bytes);

    if (step % PACKETS_PER_CHANGE == 0) {
        world_change();
        rig_settle();
    }
    world_send();
    write_outcome(&writer);
    if ((step + 1) % (PACKETS_PER_CHANGE * CHANGES_PER_COUNT) == 0)
        write_counts(&writer);
    return written(&writer);
}

static void print_start(const char *engine, struct bytes outcome)
{
    print_error("%-8s ", engine);
    for (size_t i = 0; i < outcome.size && i < 100; i++)
        print_error("%02x", outcome.data[i]);
    print_error("\n");
}

static void assert_kernel_took_most(enum counter in_kernel, enum counter all)
{
    assert_uint_in_range(rig_counter(all), PACKETS / 4, PACKETS);
    assert_uint_in_range(rig_counter(in_kernel), rig_counter(all) * 6 / 10, rig_counter(all) - 1);
}

static void compare_engines(enum role role)
{
    const char *given = getenv("PMIP_TEST_SEED");
    uint64_t seed = given ? strtoull(given, NULL, 10) : 5213;

    rig_start(role, false);
    world_start(seed);
    for (size_t step = 0; step < PACKETS; step++) {
        struct bytes outcome = take_step(step);

        free((void *)expected[step].data);
        expected[step] = (struct bytes){memory_copy(outcome.data, outcome.size), outcome.size};
    }
    world_finish();
    rig_finish();

    rig_start(role, true);
    world_start(seed);
    for (size_t step = 0; step < PACKETS; step++) {
        struct bytes outcome = take_step(step);

        if (!bytes_equal(outcome, expected[step])) {
            print_error("packet %zu of seed %ju\n", step, (uintmax_t)seed);
            print_start("portable", expected[step]);
            print_start("eBPF", outcome);
        }
        assert_int_equal(outcome.size, expected[step].size);
        assert_memory_equal(outcome.data, expected[step].data, outcome.size);
    }
    assert_kernel_took_most(COUNT_EBPF_ENCAPSULATED, COUNT_ENCAPSULATED);
    assert_kernel_took_most(COUNT_EBPF_DECAPSULATED, COUNT_DECAPSULATED);
    world_finish();
    rig_finish();
}

TEST(the_engines_agree_at_an_lma)
{
    compare_engines(ROLE_LMA);
}

TEST(the_engines_agree_at_a_mag)
{
    compare_engines(ROLE_MAG);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_engines_agree_at_an_lma),
        cmocka_unit_test(the_engines_agree_at_a_mag),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
