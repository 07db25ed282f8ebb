/*
 * Builds the nodes, all in one run. It works on the backplane, in the lab's folder.
 *
 *   make               Each line of input is "NODE SYSCTL=VALUE...", and leaves a new network
 *                      namespace mounted on netns/NODE. The word "one-processor" in place of a
 *                      sysctl has one processor receive all of the node's frames.
 *   configure NODE...  Runs `ip -batch nodes/NODE/network` on each, and prints the name of the
 *                      first on which that fails, as its last line.
 *   addresses NODE...  Prints "ADDRESS NODE" for each address that these nodes have now.
 */
#include "helper.h"

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <ifaddrs.h>
#include <limits.h>
#include <sched.h>
#include <spawn.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/wait.h>
#include <unistd.h>

static void set_sysctl(char *assignment)
{
    char *name = strsep(&assignment, "=");
    char path[PATH_MAX];

    snprintf(path, sizeof(path), "/proc/sys/%s", name);
    for (char *dot = path; (dot = strchr(dot, '.'));)
        *dot = '/';
    helper_write(path, "%s\n", assignment ? assignment : "");
}

/* Takes turns among the processors that the lab may use. Returns -1 if there is none. */
static int next_processor(void)
{
    static int last = -1;
    cpu_set_t allowed;

    if (sched_getaffinity(0, sizeof(allowed), &allowed) < 0)
        return -1;
    if (last < 0)
        last = sched_getcpu(); /* so that labs side by side do not all choose the same */
    for (int tries = 0; tries < CPU_SETSIZE; tries++) {
        last = (last + 1) % CPU_SETSIZE;
        if (CPU_ISSET((size_t)last, &allowed))
            return last;
    }
    return -1;
}

/*
 * A node sends what it has queued off the air from the processor that receives the router's first
 * frame. A packet from another processor would overtake that burst, in the node's kernel or on any
 * veth, which has a queue for each processor. So RPS gives all frames to one processor, and
 * lab-enter runs the node's programs there. Where the kernel cannot do that, nothing changes.
 */
static void receive_on_one_processor(void)
{
    int processor = next_processor();
    FILE *mask = processor < 0 ? NULL : fopen(HELPER_RPS_MASK, "we");

    if (!mask)
        return;
    fprintf(mask, "%x", 1U << processor % HELPER_MASK_WORD_BITS);
    for (int word = 0; word < processor / HELPER_MASK_WORD_BITS; word++)
        fputs(",0", mask);
    fclose(mask);
}

static void make_node(char *line)
{
    char path[PATH_MAX];

    snprintf(path, sizeof(path), "netns/%s", strsep(&line, " \n"));
    helper_write(path, "\n");
    if (unshare(CLONE_NEWNET) < 0 || mount("/proc/self/ns/net", path, NULL, MS_BIND, NULL) < 0)
        helper_fail("cannot make %s", path);
    for (char *word; (word = strsep(&line, " \n"));)
        if (strcmp(word, "one-processor") == 0)
            receive_on_one_processor();
        else if (*word)
            set_sysctl(word);
}

/* With br_netfilter, a bridge would take every frame through the IP hooks, which no cable does. */
static void keep_bridges_plain(void)
{
    static const char *const tables[] = {"iptables", "ip6tables"};
    char path[PATH_MAX];

    for (size_t i = 0; i < sizeof(tables) / sizeof(*tables); i++) {
        snprintf(path, sizeof(path), "/proc/sys/net/bridge/bridge-nf-call-%s", tables[i]);
        if (access(path, W_OK) == 0)
            helper_write(path, "0\n");
    }
}

static int make_nodes(void)
{
    char *line = NULL;
    size_t size = 0;

    /* The bridges and their ports must say nothing themselves. */
    helper_write("/proc/sys/net/ipv6/conf/default/disable_ipv6", "1\n");
    keep_bridges_plain();
    while (getline(&line, &size, stdin) > 0)
        make_node(line);
    free(line);
    return 0;
}

static void enter_node(const char *node)
{
    char path[PATH_MAX];

    snprintf(path, sizeof(path), "netns/%s", node);

    int network = open(path, O_RDONLY | O_CLOEXEC);
    if (network < 0 || setns(network, CLONE_NEWNET) < 0)
        helper_fail("cannot enter %s", path);
    close(network);
}

static bool configure_node(const char *node)
{
    char path[PATH_MAX], program[] = "ip", option[] = "-batch";
    pid_t child;
    int status;

    enter_node(node);
    snprintf(path, sizeof(path), "nodes/%s/network", node);
    errno =
        posix_spawnp(&child, program, NULL, NULL, (char *[]){program, option, path, NULL}, environ);
    if (errno)
        helper_fail("cannot run ip");
    return waitpid(child, &status, 0) == child && status == 0;
}

static int configure_nodes(char **nodes)
{
    for (; *nodes; nodes++) {
        if (!configure_node(*nodes)) {
            dprintf(STDOUT_FILENO, "%s\n", *nodes);
            return 1;
        }
    }
    return 0;
}

static void print_address(const struct sockaddr *address, const char *node)
{
    char text[INET6_ADDRSTRLEN];
    const void *bytes = &((const struct sockaddr_in *)address)->sin_addr;

    if (address->sa_family == AF_INET6)
        bytes = &((const struct sockaddr_in6 *)address)->sin6_addr;
    if (inet_ntop(address->sa_family, bytes, text, sizeof(text)))
        printf("%s %s\n", text, node);
}

static int print_addresses(char **nodes)
{
    for (; *nodes; nodes++) {
        struct ifaddrs *list;

        enter_node(*nodes);
        if (getifaddrs(&list) < 0)
            helper_fail("cannot list the addresses of %s", *nodes);
        for (const struct ifaddrs *entry = list; entry; entry = entry->ifa_next)
            if (entry->ifa_addr)
                print_address(entry->ifa_addr, *nodes);
        freeifaddrs(list);
    }
    return fflush(stdout) != 0;
}

int main(int count, char **arguments)
{
    /* _exit, because a search for leaks would cost more than the work. */
    if (count == 2 && strcmp(arguments[1], "make") == 0)
        _exit(make_nodes());
    if (count > 2 && strcmp(arguments[1], "configure") == 0)
        _exit(configure_nodes(arguments + 2));
    if (count > 2 && strcmp(arguments[1], "addresses") == 0)
        _exit(print_addresses(arguments + 2));
    helper_usage("make | configure NODE... | addresses NODE...");
}
