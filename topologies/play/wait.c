#include "topologies/play/wait.h"

#include <err.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/signalfd.h>

static int signals = -1;

void wait_catch_signals(void)
{
    sigset_t set;

    sigemptyset(&set);
    sigaddset(&set, SIGINT);
    sigaddset(&set, SIGTERM);
    sigaddset(&set, SIGHUP);
    sigprocmask(SIG_BLOCK, &set, NULL);
    signals = signalfd(-1, &set, SFD_CLOEXEC);
    if (signals < 0)
        err(EXIT_FAILURE, "cannot watch signals");
}

void wait_raise_priority(void)
{
    sched_setscheduler(0, SCHED_FIFO | SCHED_RESET_ON_FORK,
                       &(struct sched_param){.sched_priority = 1});
}

bool wait_is_interrupted(void)
{
    return poll(&(struct pollfd){.fd = signals, .events = POLLIN}, 1, 0) > 0;
}

bool wait_for_input(int descriptor, nanoseconds deadline)
{
    struct pollfd watched[] = {{.fd = signals, .events = POLLIN},
                               {.fd = descriptor, .events = POLLIN}};

    for (nanoseconds left; (left = deadline - clock_monotonic()) > 0;) {
        /* The kernel lets ppoll overshoot by up to 0.5% of its timeout, so this one ends early. */
        left -= left / 128;

        struct timespec timeout = {.tv_sec = left / SECOND, .tv_nsec = left % SECOND};

        if (ppoll(watched, 2, &timeout, NULL) > 0)
            return !watched[0].revents;
    }
    return false;
}

bool wait_until(nanoseconds deadline)
{
    wait_for_input(-1, deadline);
    return !wait_is_interrupted();
}
