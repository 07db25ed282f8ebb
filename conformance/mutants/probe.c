/*
 * Linked into the baseline run's daemons. Each finding is appended to $PMIP_MUTANT_LOG at once, as
 * "MUTATION CHANGES CASE", because a daemon may end by SIGKILL.
 */
#include "conformance/mutants/probe.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    MAX_MUTATIONS = 1 << 16
};

static bool recorded[MAX_MUTATIONS][2];
static sigjmp_buf *fault_landing;
static int log_file = -1;

__attribute__((constructor)) static void open_log(void)
{
    const char *path = getenv("PMIP_MUTANT_LOG");

    log_file = path ? open(path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0666) : -1;
    if (log_file < 0 || !getenv("PMIP_CASE")) {
        fputs("the probes need PMIP_CASE, and a PMIP_MUTANT_LOG that can be written\n", stderr);
        _exit(EXIT_FAILURE);
    }
}

static void (*daemon_handler)(int number);
static volatile sig_atomic_t stopping;

static void note_stop(int number)
{
    stopping = true;
    daemon_handler(number);
}

/*
 * Stands in for the C library's sigaction, by which libevent takes signals. The runner sends
 * SIGTERM only after its verdict, so what the daemon does from then on is not recorded.
 */
/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): glibc reserves its names */
int sigaction(int number, const struct sigaction *action, struct sigaction *old)
{
    __typeof__(sigaction) *real = dlsym(RTLD_NEXT, "sigaction");
    struct sigaction ours;

    if (number != SIGTERM || !action || action->sa_flags & SA_SIGINFO ||
        action->sa_handler == SIG_DFL || action->sa_handler == SIG_IGN)
        return real(number, action, old);
    daemon_handler = action->sa_handler;
    ours = *action;
    ours.sa_handler = note_stop;
    return real(number, &ours, old);
}

int mutant_record(int mutation, int changes)
{
    int saved = errno;

    if (mutation >= MAX_MUTATIONS)
        abort();
    if (!recorded[mutation][changes != 0] && !stopping &&
        dprintf(log_file, "%d %d %s\n", mutation, changes != 0, getenv("PMIP_CASE")) < 0)
        abort();
    recorded[mutation][changes != 0] = true;
    errno = saved;
    return changes;
}

int mutant_has_changed(int mutation)
{
    return recorded[mutation][true];
}

static void land(int number)
{
    siglongjmp(*fault_landing, number);
}

void mutant_catch_faults(sigjmp_buf *landing)
{
    fault_landing = landing;
    signal(SIGSEGV, landing ? land : SIG_DFL);
    signal(SIGFPE, landing ? land : SIG_DFL);
}
