#include "topologies/play/radio.h"

#include <fcntl.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sched.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "topologies/play/wait.h"

/* Switching a port takes the kernel's lock, which the old MAG's carrier event needs first. */
#define CARRIER_EVENT_TIME MILLISECOND
#define LONGEST_CARRIER_DELAY (100 * MILLISECOND)

struct backplane {
    int control, gateway;
    struct error *error;
};

static bool switch_port(const struct backplane *backplane, const char *port, int up)
{
    struct ifreq request = {0};

    snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", port);
    if (ioctl(backplane->control, SIOCGIFFLAGS, &request) == 0) {
        request.ifr_flags = (short)((request.ifr_flags & ~IFF_UP) | up);
        if (ioctl(backplane->control, SIOCSIFFLAGS, &request) == 0)
            return true;
    }
    return fail(backplane->error, "cannot switch the port %s: %m", port);
}

/* One write of a fixed width replaces the name, so the file is right whenever `status` reads it. */
static bool note_gateway(const struct backplane *backplane, const char *mag)
{
    struct text line = text_format("%-15s\n", mag);
    ssize_t size = (ssize_t)strlen(line.string);

    return pwrite(backplane->gateway, line.string, (size_t)size, 0) == size ||
           fail(backplane->error, "cannot note the radio's MAG: %m");
}

/* Returns a socket in another network namespace, or -1. */
static int open_socket_in(const char *path)
{
    int home = open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC);
    int away = open(path, O_RDONLY | O_CLOEXEC), control = -1;

    if (home >= 0 && away >= 0 && setns(away, CLONE_NEWNET) == 0) {
        control = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
        setns(home, CLONE_NEWNET);
    }
    if (home >= 0)
        close(home);
    if (away >= 0)
        close(away);
    return control;
}

/*
 * The kernel acts on a change of carrier later, and forgets one that is undone by then. Without
 * this wait, a node would not notice a short gap. Since Linux 6.8, ETHTOOL_GLINK makes it act now.
 */
static void await_loss_of_carrier(const struct radio_move *move)
{
    nanoseconds deadline = clock_monotonic() + LONGEST_CARRIER_DELAY;
    struct ethtool_value link = {.cmd = ETHTOOL_GLINK};
    struct ifreq request = {.ifr_data = (void *)&link};
    int control = open_socket_in(move->namespace);

    if (control < 0)
        return;
    snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", move->interface);
    ioctl(control, SIOCETHTOOL, &request);
    while (ioctl(control, SIOCGIFFLAGS, &request) == 0 && request.ifr_flags & IFF_RUNNING &&
           clock_monotonic() < deadline && wait_until(clock_monotonic() + 100 * MICROSECOND))
        ;
    close(control);
}

static bool leave(const struct backplane *backplane, const struct radio_move *move,
                  struct radio_times *times)
{
    if (!switch_port(backplane, move->old_port, 0))
        return false;
    times->link_down = clock_time_of_day();

    nanoseconds start = clock_monotonic(), pause = CARRIER_EVENT_TIME;

    if (move->new_port && move->gap / 2 < pause)
        pause = move->gap / 2;
    wait_until(start + pause);
    if (!switch_port(backplane, move->own_port, 0) || !note_gateway(backplane, ""))
        return false;
    await_loss_of_carrier(move);
    return !move->new_port || wait_until(start + move->gap) ||
           fail(backplane->error, "interrupted during the gap, so the node stays detached");
}

/* The node's port is first up and last down, so that it hears whatever a MAG sends. */
static bool arrive(const struct backplane *backplane, const struct radio_move *move,
                   struct radio_times *times)
{
    if (!switch_port(backplane, move->own_port, IFF_UP) ||
        !switch_port(backplane, move->new_port, IFF_UP))
        return false;
    times->link_up = clock_time_of_day();
    return note_gateway(backplane, move->new_mag);
}

bool radio_move(const struct radio_move *move, struct radio_times *times, struct error *error)
{
    struct text path = text_format("%s/gateway", move->folder);
    struct backplane backplane = {
        .control = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0),
        .gateway = open(path.string, O_WRONLY | O_CREAT | O_CLOEXEC, 0644),
        .error = error,
    };
    bool moved = (backplane.gateway >= 0 || fail(error, "cannot write %s: %m", path.string)) &&
                 (!move->old_port || leave(&backplane, move, times)) &&
                 (!move->new_port || arrive(&backplane, move, times));

    if (backplane.control >= 0)
        close(backplane.control);
    if (backplane.gateway >= 0)
        close(backplane.gateway);
    return moved;
}

struct text radio_gateway(const char *folder)
{
    struct text name = {0};
    FILE *file = fopen(text_format("%s/gateway", folder).string, "re");

    if (file && fgets(name.string, sizeof(name.string), file))
        name.string[strcspn(name.string, " \n")] = '\0';
    if (file)
        fclose(file);
    return name;
}
