#include "traffic/listener.h"

#include <err.h>
#include <errno.h>
#include <linux/sock_diag.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"
#include "traffic/command.h"

/* Several seconds of a stream, so that a busy machine does not add loss of its own. */
#define BUFFER_SIZE (16 << 20)

/* Returns the port. An IPv4 address becomes a mapped one. */
static uint16_t read_endpoint(const struct sockaddr_in6 *endpoint, struct in6_addr *address)
{
    struct sockaddr_in ipv4;

    memcpy(&ipv4, endpoint, sizeof(ipv4));

    struct reader reader = reader_on((struct bytes){(const uint8_t *)&ipv4.sin_addr, 4});

    *address = ipv4.sin_family == AF_INET ? read_ipv4_address(&reader) : endpoint->sin6_addr;
    return ntohs(ipv4.sin_family == AF_INET ? ipv4.sin_port : endpoint->sin6_port);
}

static void configure(int descriptor, int family)
{
    if (family == AF_INET6) {
        command_set_socket_option(descriptor, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1);
        command_set_socket_option(descriptor, IPPROTO_IPV6, IPV6_RECVTCLASS, 1);
    } else {
        command_set_socket_option(descriptor, IPPROTO_IP, IP_PKTINFO, 1);
    }
    command_set_socket_option(descriptor, IPPROTO_IP, IP_RECVTOS, 1);
    command_set_socket_option(descriptor, SOL_SOCKET, SO_TIMESTAMPNS, 1);
    /* Only root may pass net.core.rmem_max. */
    if (setsockopt(descriptor, SOL_SOCKET, SO_RCVBUFFORCE, &(int){BUFFER_SIZE}, sizeof(int)) < 0)
        command_set_socket_option(descriptor, SOL_SOCKET, SO_RCVBUF, BUFFER_SIZE);
}

void listener_adopt(struct listener *listener, int descriptor)
{
    struct sockaddr_in6 own = {0};

    if (getsockname(descriptor, (struct sockaddr *)&own, &(socklen_t){sizeof(own)}) < 0)
        err(EXIT_FAILURE, "cannot tell a socket's port");
    configure(descriptor, own.sin6_family);
    *listener = (struct listener){.socket = descriptor};
    listener->port = read_endpoint(&own, &listener->local);
}

void listener_open(struct listener *listener, uint16_t port)
{
    struct sockaddr_in6 address = {.sin6_family = AF_INET6, .sin6_port = htons(port)};
    int descriptor = socket(AF_INET6, SOCK_DGRAM | SOCK_NONBLOCK, 0);

    if (descriptor < 0)
        err(EXIT_FAILURE, "cannot open a UDP socket");
    command_set_socket_option(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, 0);
    configure(descriptor, AF_INET6);
    if (bind(descriptor, (struct sockaddr *)&address, sizeof(address)) < 0)
        err(EXIT_FAILURE, "cannot listen on port %u", port);
    *listener = (struct listener){.socket = descriptor, .port = port};
}

static const char *interface_name(struct listener *listener, unsigned index)
{
    size_t slot = index % ARRAY_LENGTH(listener->interfaces);
    char *name = listener->interfaces[slot].name;

    if (listener->interfaces[slot].index != index && !if_indextoname(index, name))
        snprintf(name, IF_NAMESIZE, "#%u", index);
    listener->interfaces[slot].index = index;
    return name;
}

static bool is_kind(const struct cmsghdr *control, int level, int type)
{
    return control->cmsg_level == level && control->cmsg_type == type;
}

static void read_control(struct listener *listener, const struct cmsghdr *control,
                         struct arrival *arrival)
{
    if (is_kind(control, SOL_SOCKET, SCM_TIMESTAMPNS)) {
        struct timespec time;

        memcpy(&time, CMSG_DATA(control), sizeof(time));
        arrival->time = time.tv_sec * SECOND + time.tv_nsec;
    } else if (is_kind(control, IPPROTO_IPV6, IPV6_PKTINFO)) {
        struct in6_pktinfo info;

        memcpy(&info, CMSG_DATA(control), sizeof(info));
        memcpy(arrival->interface, interface_name(listener, info.ipi6_ifindex), IF_NAMESIZE);
        listener->local = info.ipi6_addr;
    } else if (is_kind(control, IPPROTO_IP, IP_PKTINFO)) {
        struct in_pktinfo info;

        memcpy(&info, CMSG_DATA(control), sizeof(info));
        memcpy(arrival->interface, interface_name(listener, (unsigned)info.ipi_ifindex),
               IF_NAMESIZE);
    } else if (is_kind(control, IPPROTO_IPV6, IPV6_TCLASS)) {
        int traffic_class;

        memcpy(&traffic_class, CMSG_DATA(control), sizeof(traffic_class));
        arrival->traffic_class = (uint8_t)traffic_class;
    } else if (is_kind(control, IPPROTO_IP, IP_TOS)) {
        arrival->traffic_class = *CMSG_DATA(control);
    }
}

bool listener_read(struct listener *listener, struct writer *payload, struct arrival *arrival)
{
    _Alignas(struct cmsghdr) uint8_t controls[256];
    struct msghdr message = {
        .msg_name = &listener->peer,
        .msg_namelen = sizeof(listener->peer),
        .msg_iov = &(struct iovec){payload->data, payload->capacity},
        .msg_iovlen = 1,
        .msg_control = controls,
        .msg_controllen = sizeof(controls),
    };
    ssize_t size = recvmsg(listener->socket, &message, 0);

    if (size < 0 && errno == EAGAIN)
        return false;
    if (size < 0)
        err(EXIT_FAILURE, "cannot receive on port %u", listener->port);
    payload->size = (size_t)size;
    *arrival = (struct arrival){.port = listener->port};
    arrival->source_port = read_endpoint(&listener->peer, &arrival->source);
    for (struct cmsghdr *at = CMSG_FIRSTHDR(&message); at; at = CMSG_NXTHDR(&message, at))
        read_control(listener, at, arrival);
    return true;
}

/* The route chooses the interface, as for any application; only the source address is fixed. */
bool listener_reply(struct listener *listener, struct bytes payload)
{
    struct in6_pktinfo from = {.ipi6_addr = listener->local};
    _Alignas(struct cmsghdr) uint8_t controls[CMSG_SPACE(sizeof(from))] = {0};
    struct msghdr message = {
        .msg_name = &listener->peer,
        .msg_namelen = sizeof(listener->peer),
        .msg_iov = &(struct iovec){(void *)payload.data, payload.size},
        .msg_iovlen = 1,
        .msg_control = controls,
        .msg_controllen = sizeof(controls),
    };
    struct cmsghdr control = {
        .cmsg_len = CMSG_LEN(sizeof(from)), .cmsg_level = IPPROTO_IPV6, .cmsg_type = IPV6_PKTINFO};

    memcpy(controls, &control, sizeof(control));
    memcpy(controls + CMSG_LEN(0), &from, sizeof(from));
    return sendmsg(listener->socket, &message, 0) >= 0;
}

uint32_t listener_close(struct listener *listener)
{
    uint32_t figures[SK_MEMINFO_VARS] = {0};
    socklen_t size = sizeof(figures);

    if (getsockopt(listener->socket, SOL_SOCKET, SO_MEMINFO, figures, &size) < 0)
        warn("cannot tell whether the socket overflowed");
    close(listener->socket);
    return figures[SK_MEMINFO_DROPS];
}
