/*
 * Preloaded, this shifts one process's time of day, and no other clock. The shift in seconds is the
 * target of the symbolic link that CLOCK_STEP names, so it can change at a stroke.
 */
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
int clock_gettime(clockid_t clock, struct timespec *time)
{
    const char *link = getenv("CLOCK_STEP");
    char seconds[24] = "";
    int result = (int)syscall(SYS_clock_gettime, clock, time);

    if (result == 0 && (clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE) && link &&
        readlink(link, seconds, sizeof(seconds) - 1) > 0)
        time->tv_sec += strtol(seconds, NULL, 10);
    return result;
}
