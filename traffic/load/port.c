#include "traffic/load/port.h"

#include <err.h>
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include <linux/sock_diag.h>

#include "base/memory.h"
#include "traffic/command.h"
#include "wire/ipv4.h"

#define SOCKET_BUFFER_SIZE (64 << 20)
#define BLOCKING_WAIT (10 * MILLISECOND)

union peer {
    struct sockaddr any;
    struct sockaddr_in ipv4;
    struct sockaddr_in6 ipv6;
};

struct slot {
    union peer peer;
    struct iovec vector;
    _Alignas(struct cmsghdr) uint8_t ancillary[CMSG_SPACE(sizeof(struct in6_pktinfo))];
    uint8_t data[MH_MAX_SIZE];
};

struct batch {
    struct mmsghdr headers[PORT_BATCH];
    struct slot slots[PORT_BATCH];
    size_t count;
};

struct port {
    const struct cast *cast;
    bool ipv4;
    int socket;
    struct batch in, out;
};

static union peer peer_at(const struct in6_addr *address, uint16_t udp_port)
{
    if (address_is_ipv4(address))
        return (union peer){.ipv4 = {AF_INET, htons(udp_port), address_to_ipv4(address), {0}}};
    return (union peer){.ipv6 = {AF_INET6, .sin6_addr = *address}};
}

static void require_address(struct in6_addr address)
{
    union peer peer = peer_at(&address, 0);
    int probe = socket(peer.any.sa_family, SOCK_DGRAM, 0);

    if (probe < 0 || bind(probe, &peer.any, sizeof(peer)) < 0)
        errx(EXIT_FAILURE, "cannot play the MAG %s: %s", address_text(&address).string,
             errno == EADDRNOTAVAIL ? "no interface has that address, or it is tentative"
                                    : strerror(errno));
    close(probe);
}

/* Over IPv4 the port is the kernel's choice, since the LMA answers to any (RFC 5844 4.1.3.2). */
static int open_socket(bool ipv4)
{
    int descriptor = ipv4 ? socket(AF_INET, SOCK_DGRAM, 0) : socket(AF_INET6, SOCK_RAW, IPPROTO_MH);
    struct timeval wait = {.tv_usec = BLOCKING_WAIT / MICROSECOND};
    int size = SOCKET_BUFFER_SIZE;

    if (descriptor < 0)
        err(EXIT_FAILURE, "cannot open a %s", ipv4 ? "socket" : "raw socket (needs CAP_NET_RAW)");
    if (ipv4) {
        command_set_socket_option(descriptor, IPPROTO_IP, IP_PKTINFO, 1);
    } else {
        command_set_socket_option(descriptor, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1);
        command_set_socket_option(descriptor, SOL_RAW, IPV6_CHECKSUM, -1);
    }
    if (setsockopt(descriptor, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size)) < 0)
        command_set_socket_option(descriptor, SOL_SOCKET, SO_RCVBUF, size);
    if (setsockopt(descriptor, SOL_SOCKET, SO_SNDBUFFORCE, &size, sizeof(size)) < 0)
        command_set_socket_option(descriptor, SOL_SOCKET, SO_SNDBUF, size);
    setsockopt(descriptor, SOL_SOCKET, SO_RCVTIMEO, &wait, sizeof(wait));
    return descriptor;
}

static void prepare_slots(struct batch *batch, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct slot *slot = &batch->slots[i];

        slot->vector = (struct iovec){slot->data, sizeof(slot->data)};
        batch->headers[i].msg_hdr = (struct msghdr){
            .msg_name = &slot->peer,
            .msg_namelen = sizeof(slot->peer),
            .msg_iov = &slot->vector,
            .msg_iovlen = 1,
            .msg_control = slot->ancillary,
            .msg_controllen = sizeof(slot->ancillary),
        };
    }
}

struct port *port_open(const struct cast *cast)
{
    for (uint32_t mag = 0; mag < cast->mags; mag++)
        require_address(cast_mag_address(cast, mag));

    bool ipv4 = address_is_ipv4(&cast->lma);
    int descriptor = open_socket(ipv4);
    struct port *port = memory_new(sizeof(*port));

    port->cast = cast;
    port->ipv4 = ipv4;
    port->socket = descriptor;
    prepare_slots(&port->in, PORT_BATCH);
    prepare_slots(&port->out, PORT_BATCH);
    for (size_t i = 0; i < PORT_BATCH; i++)
        port->out.slots[i].peer = peer_at(&cast->lma, UDP_PORT_SIGNALLING);
    return port;
}

uint64_t port_close(struct port *port)
{
    uint32_t memory[SK_MEMINFO_VARS] = {0};

    getsockopt(port->socket, SOL_SOCKET, SO_MEMINFO, memory, &(socklen_t){sizeof(memory)});
    close(port->socket);
    free(port);
    return memory[SK_MEMINFO_DROPS];
}

struct writer port_writer(struct port *port)
{
    return WRITER_ON(port->out.slots[port->out.count].data);
}

static void set_ancillary(struct msghdr *header, int level, int type, const void *data, size_t size)
{
    struct cmsghdr *item = header->msg_control;

    *item = (struct cmsghdr){.cmsg_len = CMSG_LEN(size), .cmsg_level = level, .cmsg_type = type};
    memcpy(CMSG_DATA(item), data, size);
    header->msg_controllen = CMSG_SPACE(size);
}

void port_queue(struct port *port, struct writer *writer, uint32_t mag)
{
    struct msghdr *header = &port->out.headers[port->out.count++].msg_hdr;
    struct in6_addr source = cast_mag_address(port->cast, mag);

    header->msg_iov->iov_len = writer->size;
    if (port->ipv4) { /* RFC 5844 4.2.2.1: the checksum stays zero */
        struct in_pktinfo from = {.ipi_spec_dst = address_to_ipv4(&source)};

        set_ancillary(header, IPPROTO_IP, IP_PKTINFO, &from, sizeof(from));
    } else {
        struct in6_pktinfo from = {.ipi6_addr = source};

        set_ancillary(header, IPPROTO_IPV6, IPV6_PKTINFO, &from, sizeof(from));
        mh_write_checksum(writer, &source, &port->cast->lma);
    }
}

bool port_flush(struct port *port, struct error *error)
{
    size_t count = port->out.count;

    port->out.count = 0;
    for (size_t done = 0; done < count;) {
        int sent = sendmmsg(port->socket, port->out.headers + done, (unsigned)(count - done), 0);

        if (sent < 0)
            return fail(error, "cannot send to %s: %m", address_text(&port->cast->lma).string);
        done += (size_t)sent;
    }
    return true;
}

/* Waiting in the receive itself saves a system call, but its timeout is coarse. */
size_t port_receive(struct port *port, nanoseconds now, nanoseconds deadline)
{
    bool precise = deadline - now < 3 * BLOCKING_WAIT;

    if (precise && deadline > now)
        ppoll(&(struct pollfd){.fd = port->socket, .events = POLLIN}, 1,
              &(struct timespec){.tv_nsec = deadline - now}, NULL);
    prepare_slots(&port->in, port->in.count);

    int count = recvmmsg(port->socket, port->in.headers, PORT_BATCH,
                         precise ? MSG_DONTWAIT : MSG_WAITFORONE, NULL);

    return port->in.count = count < 0 ? 0 : (size_t)count;
}

static struct in6_addr destination_of(const struct msghdr *header, bool ipv4)
{
    const struct cmsghdr *item = CMSG_FIRSTHDR(header);
    union {
        struct in_pktinfo ipv4;
        struct in6_pktinfo ipv6;
    } to = {.ipv6 = {.ipi6_ifindex = 0}};

    if (item)
        memcpy(&to, CMSG_DATA(item), ipv4 ? sizeof(to.ipv4) : sizeof(to.ipv6));
    return ipv4 ? address_from_ipv4(to.ipv4.ipi_addr) : to.ipv6.ipi6_addr;
}

bool port_read(const struct port *port, size_t position, struct mh_message *message, uint32_t *mag)
{
    const struct slot *slot = &port->in.slots[position];
    const struct mmsghdr *header = &port->in.headers[position];
    struct bytes bytes = {slot->data, header->msg_len};
    struct in6_addr destination = destination_of(&header->msg_hdr, port->ipv4);
    struct in6_addr source =
        port->ipv4 ? address_from_ipv4(slot->peer.ipv4.sin_addr) : slot->peer.ipv6.sin6_addr;

    return address_equal(&source, &port->cast->lma) &&
           cast_find_mag(port->cast, &destination, mag) &&
           (port->ipv4 || mh_checksum_valid(&source, &destination, bytes)) &&
           mh_read(bytes, message).fault == MH_FAULT_NONE;
}
