/*
 * Waits until an interface has a usable global IPv6 address and a default route. It runs on the
 * node, for the second of Duplicate Address Detection, in which a script would start dozens of
 * processes to look.
 */
#include "helper.h"

#include <linux/if_addr.h>
#include <poll.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum {
    PAUSE_MS = 20
};

/* A line of if_inet6: address, index, prefix length, scope, flags. */
static bool is_usable_address(const char *line)
{
    char scope[3], flags[9];

    return sscanf(line, "%*s %*s %*s %2s %8s", scope, flags) == 2 && strcmp(scope, "00") == 0 &&
           !(strtoul(flags, NULL, 16) & (IFA_F_TENTATIVE | IFA_F_DEPRECATED));
}

/* A line of ipv6_route: destination, prefix length. */
static bool is_default_route(const char *line)
{
    char length[3];

    return sscanf(line, "%*s %2s", length) == 1 && strcmp(length, "00") == 0;
}

/* In both tables a line ends with the interface's name. */
static bool table_has(const char *path, const char *interface, bool (*wanted)(const char *line))
{
    FILE *table = fopen(path, "r");
    char line[256];
    bool found = false;

    if (!table)
        helper_fail("cannot read %s", path);
    while (!found && fgets(line, sizeof(line), table)) {
        line[strcspn(line, "\n")] = '\0';

        const char *gap = strrchr(line, ' ');
        found = gap && strcmp(gap + 1, interface) == 0 && wanted(line);
    }
    fclose(table);
    return found;
}

static bool is_usable(const char *interface)
{
    return table_has("/proc/net/ipv6_route", interface, is_default_route) &&
           table_has("/proc/net/if_inet6", interface, is_usable_address);
}

static long long seconds_now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec;
}

int main(int count, char **arguments)
{
    if (count != 3)
        helper_usage("INTERFACE SECONDS");

    /* _exit, because a search for leaks would cost more than the wait. */
    long long deadline = seconds_now() + helper_number(arguments[2]);
    while (!is_usable(arguments[1])) {
        if (seconds_now() > deadline)
            _exit(1);
        poll(NULL, 0, PAUSE_MS);
    }
    _exit(0);
}
