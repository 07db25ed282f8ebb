#include "net/tun.h"

#include <errno.h>
#include <fcntl.h>
#include <net/if.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <linux/if_tun.h>

static int open_device(const char *name, int flags, struct error *error)
{
    struct ifreq request = {.ifr_flags = (short)(flags | IFF_NO_PI | IFF_TUN_EXCL)};
    int tun = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC);

    if (tun < 0) {
        fail(error, "cannot open /dev/net/tun: %m (`pmip-lab doctor` names the cure)");
        return -1;
    }
    snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", name);
    if (ioctl(tun, TUNSETIFF, &request) < 0) {
        fail(error, "cannot create the interface %s: %m (%s)", name,
             errno == EBUSY ? "a network namespace has room for one daemon"
                            : "needs CAP_NET_ADMIN");
        close(tun);
        return -1;
    }
    return tun;
}

int tun_open(const char *name, struct error *error)
{
    return open_device(name, IFF_TUN, error);
}

int tun_open_offloading(const char *name, struct error *error)
{
    int tun = open_device(name, IFF_TUN | IFF_VNET_HDR, error);

    /* If the kernel refuses the offloads, it computes checksums and segments packets itself. */
    if (tun >= 0)
        ioctl(tun, TUNSETOFFLOAD, TUN_F_CSUM | TUN_F_TSO4 | TUN_F_TSO6 | TUN_F_TSO_ECN);
    return tun;
}

int tap_open(const char *name, struct error *error)
{
    return open_device(name, IFF_TAP | IFF_VNET_HDR, error);
}
