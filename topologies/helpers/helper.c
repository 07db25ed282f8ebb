#include "helper.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <sys/syscall.h>
#include <unistd.h>

void helper_fail(const char *format, ...)
{
    const char *cause = strerror(errno);
    va_list arguments;

    fputs("pmip-lab: ", stderr);
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fprintf(stderr, ": %s\n", cause);
    _exit(1);
}

void helper_usage(const char *synopsis)
{
    fprintf(stderr, "usage: %s %s\nThis program is a private part of pmip-lab.\n",
            program_invocation_short_name, synopsis);
    _exit(2);
}

void helper_write(const char *path, const char *format, ...)
{
    int file = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    va_list arguments;

    va_start(arguments, format);
    if (file < 0 || vdprintf(file, format, arguments) < 0)
        helper_fail("cannot write %s", path);
    va_end(arguments);
    close(file);
}

void helper_sign_lock(int lock, int holder)
{
    if (ftruncate(lock, 0) < 0 || dprintf(lock, "%d\n", holder) < 0)
        helper_fail("cannot write to the lock");
}

long long helper_number(const char *text)
{
    char *end;
    long long number = strtoll(text, &end, 10);

    if (end == text || *end || number < 0) {
        errno = EINVAL;
        helper_fail("'%s' is not a number", text);
    }
    return number;
}

int helper_open_process(long long pid)
{
    return (int)syscall(SYS_pidfd_open, (pid_t)pid, 0);
}

int helper_open_stop_signals(void)
{
    sigset_t signals;

    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigprocmask(SIG_BLOCK, &signals, NULL);

    int descriptor = signalfd(-1, &signals, SFD_CLOEXEC);
    if (descriptor < 0)
        helper_fail("cannot watch signals");
    return descriptor;
}

void helper_report_ready(void)
{
    helper_write("ready", "\n");
}
