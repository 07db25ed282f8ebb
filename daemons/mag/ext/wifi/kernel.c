/* The sockets to hostapd: Unix datagram sockets that never block. */
#include <errno.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "daemons/mag/ext/wifi/wifi.h"
#include "daemons/os/loop.h"

struct sockets {
    struct wifi_io io;
    struct loop *loop;
};

static void ready(void *context)
{
    struct wifi_access_point *ap = context;
    uint8_t buffer[HOSTAPD_MAX_REPLY]; /* only an event is longer, and its start is enough */

    for (int i = 0; i < LOOP_BATCH && ap->open; i++) {
        ssize_t size = recv(ap->descriptor, buffer, sizeof(buffer), 0);

        if (size >= 0)
            wifi_receive(ap, (struct bytes){buffer, (size_t)size});
        else if (errno == EAGAIN)
            return;
        else
            wifi_disconnect(ap, text_format("cannot receive: %s", strerror(errno)).string);
    }
}

/*
 * hostapd needs an address to reply to. Binding to none gives an abstract one, so there is no file
 * to share with hostapd or to clean up. Once connected, the socket hears nobody else.
 */
static bool open_socket(struct wifi_io *io, struct wifi_access_point *ap, struct error *error)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int descriptor = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    uint8_t byte;

    if (descriptor < 0)
        return fail(error, "cannot open a socket: %m");
    memcpy(address.sun_path, ap->socket, strlen(ap->socket));
    if (bind(descriptor, (struct sockaddr *)&address, sizeof(address.sun_family)) < 0 ||
        connect(descriptor, (struct sockaddr *)&address, sizeof(address)) < 0) {
        fail(error, "cannot connect: %m");
        close(descriptor);
        return false;
    }
    while (recv(descriptor, &byte, sizeof(byte), 0) >= 0)
        continue; /* anyone could send to it between bind and connect */
    ap->descriptor = descriptor;
    loop_watch(CONTAINER_OF(io, struct sockets, io)->loop, descriptor, ready, ap);
    return true;
}

static bool send_request(struct wifi_access_point *ap, const char *request, struct error *error)
{
    if (send(ap->descriptor, request, strlen(request), 0) >= 0)
        return true;
    return errno == EAGAIN ? fail(error, "it does not answer") : fail(error, "cannot send: %m");
}

static void close_socket(struct wifi_io *io, struct wifi_access_point *ap)
{
    send(ap->descriptor, "DETACH", strlen("DETACH"), 0);
    loop_unwatch(CONTAINER_OF(io, struct sockets, io)->loop, ap->descriptor);
    close(ap->descriptor);
}

void mag_wifi_use_sockets(struct mag *mag, struct loop *loop)
{
    static struct sockets sockets = {.io = {open_socket, send_request, close_socket}};

    sockets.loop = loop;
    mag_wifi(mag)->io = &sockets.io;
}
