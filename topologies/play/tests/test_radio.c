/* The times of a move, when the kernel makes it wait for its lock. This file plays the kernel. */
#include "base/tests/check.h"

#include <linux/sockios.h>
#include <net/if.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "topologies/play/radio.h"

#define LOCK_WAIT_MICROSECONDS 5000
#define GAP (20 * MILLISECOND)

static struct radio_times switched;

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
int ioctl(int descriptor, unsigned long request, ...)
{
    va_list arguments;

    (void)descriptor;
    if (request != SIOCSIFFLAGS)
        return 0;
    va_start(arguments, request);

    const struct ifreq *port = va_arg(arguments, struct ifreq *);

    va_end(arguments);
    if (strcmp(port->ifr_name, "own") != 0) {
        usleep(LOCK_WAIT_MICROSECONDS);
        *(port->ifr_flags & IFF_UP ? &switched.link_up : &switched.link_down) = clock_time_of_day();
    }
    return 0;
}

TEST(a_wait_for_the_kernel_is_in_the_recorded_times_and_does_not_shorten_the_gap)
{
    char folder[] = "/tmp/test-radio-XXXXXX";
    struct radio_move move = {
        .folder = mkdtemp(folder),
        .namespace = "",
        .own_port = "own",
        .old_port = "old",
        .new_port = "new",
        .new_mag = "mag2",
        .gap = GAP,
    };
    struct radio_times times = {0};
    struct error error;

    assert_true(radio_move(&move, &times, &error));
    assert_true(switched.link_down > 0 && times.link_down >= switched.link_down);
    assert_true(switched.link_up >= times.link_down + GAP);
    assert_true(times.link_up >= switched.link_up);
    assert_string_equal(radio_gateway(folder).string, "mag2");
    assert_int_equal(unlink(text_format("%s/gateway", folder).string) | rmdir(folder), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            a_wait_for_the_kernel_is_in_the_recorded_times_and_does_not_shorten_the_gap),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
