#include "daemons/os/kernel/device.h"

#include <errno.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <linux/if_tun.h>

#include "net/tun.h"

enum {
    DEVICE_QUEUE = 4096
};

bool device_raise(const struct device *device, struct nl_sock *netlink, struct error *error)
{
    return netlink_raise_unnumbered(netlink, device->interface, DEVICE_MTU, DEVICE_QUEUE, error);
}

bool device_open(struct device *device, struct nl_sock *netlink, struct error *error)
{
    device->heard_up = false;
    device->descriptor = (device->offloading ? tun_open_offloading : tun_open)(device->name, error);
    if (device->descriptor < 0)
        return false;
    device->interface = if_nametoindex(device->name);
    if (device->interface ? device_raise(device, netlink, error)
                          : fail(error, "the interface %s has vanished", device->name)) {
        loop_watch(device->loop, device->descriptor, device->ready, device->context);
        return true;
    }
    close(device->descriptor);
    device->descriptor = -1;
    device->interface = 0;
    return false;
}

enum device_condition device_inspect(const struct device *device, const struct nl_sock *netlink)
{
    int any_socket = netlink_descriptor(netlink);
    struct ifreq request = {0};

    /* A small MTU has also removed the device's IPv6 settings, so it is best made anew. */
    if (ioctl(device->descriptor, TUNGETIFF, &request) < 0 ||
        if_nametoindex(device->name) != device->interface ||
        ioctl(any_socket, SIOCGIFMTU, &request) < 0 || request.ifr_mtu != DEVICE_MTU)
        return DEVICE_LOST;
    return ioctl(any_socket, SIOCGIFFLAGS, &request) == 0 && request.ifr_flags & IFF_UP
               ? DEVICE_SOUND
               : DEVICE_DOWN;
}

ssize_t device_read(const struct device *device, void *buffer, size_t size)
{
    ssize_t result = read(device->descriptor, buffer, size);

    /* The descriptor of a deleted device is always ready. The deletion's event brings a new one. */
    if (result < 0 && errno == EBADFD)
        loop_unwatch(device->loop, device->descriptor);
    return result;
}

void device_close(struct device *device)
{
    if (!device->interface)
        return;
    loop_unwatch(device->loop, device->descriptor);
    close(device->descriptor);
    device->descriptor = -1;
    device->interface = 0;
}
