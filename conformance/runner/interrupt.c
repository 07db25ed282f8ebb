#include "conformance/runner/interrupt.h"

#include <signal.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

static sigset_t interrupting, awaited, usual_mask;
static int received;

void interrupt_catch(void)
{
    sigemptyset(&interrupting);
    sigaddset(&interrupting, SIGINT);
    sigaddset(&interrupting, SIGTERM);
    awaited = interrupting;
    sigaddset(&awaited, SIGCHLD);
    signal(SIGCHLD, SIG_DFL);
    sigprocmask(SIG_BLOCK, &awaited, &usual_mask);
}

static void note(int number)
{
    if (!received && (number == SIGINT || number == SIGTERM))
        received = number;
}

int interrupt_signal(void)
{
    note(sigtimedwait(&interrupting, NULL, &(struct timespec){0}));
    return received;
}

pid_t interrupt_wait(int *status)
{
    pid_t ended;

    while (!(ended = waitpid(-1, status, WNOHANG)) && !interrupt_signal())
        note(sigwaitinfo(&awaited, NULL));
    return ended;
}

pid_t interrupt_fork(void)
{
    fflush(NULL);

    pid_t child = fork();

    if (child == 0)
        sigprocmask(SIG_SETMASK, &usual_mask, NULL);
    return child;
}

void interrupt_end(void)
{
    if (!received)
        return;
    fflush(NULL);
    signal(received, SIG_DFL);
    raise(received);
    sigprocmask(SIG_UNBLOCK, &interrupting, NULL);
}
