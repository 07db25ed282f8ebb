#include "net/raw.h"

#include <errno.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include <linux/errqueue.h>

enum {
    SOCKET_BUFFER_SIZE = 4 << 20,
    FLOW_INFORMATION = 11, /* IPV6_FLOWINFO, from a kernel header that clashes with libc's */
};

union ancillary {
    struct cmsghdr aligned;
    uint8_t bytes[RAW_MAX_EXTENSIONS + 256];
};

static bool set_option(int socket, int level, int name, int value)
{
    return setsockopt(socket, level, name, &value, sizeof(value)) == 0;
}

static struct sockaddr_in6 socket_address(const struct in6_addr *address)
{
    return (struct sockaddr_in6){.sin6_family = AF_INET6, .sin6_addr = *address};
}

static int open_bound(uint8_t protocol, const struct in6_addr *local, struct error *error)
{
    struct sockaddr_in6 address = socket_address(local);
    int raw = socket(AF_INET6, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol);

    if (raw < 0) {
        fail(error, "cannot open a raw socket: %m%s", errno == EPERM ? " (needs CAP_NET_RAW)" : "");
        return -1;
    }
    if (bind(raw, (struct sockaddr *)&address, sizeof(address)) < 0) {
        const char *cause =
            errno == EADDRNOTAVAIL ? "no interface has it, or it is tentative" : strerror(errno);

        fail(error, "cannot use the address %s: %s", address_text(local).string, cause);
        close(raw);
        return -1;
    }
    return raw;
}

int raw_open(uint8_t protocol, const struct in6_addr *local, struct error *error)
{
    static const int wanted[] = {IPV6_RECVPKTINFO, IPV6_RECVHOPLIMIT, FLOW_INFORMATION,
                                 IPV6_RECVHOPOPTS, IPV6_RECVDSTOPTS,  IPV6_RECVRTHDR};
    int raw = open_bound(protocol, local, error);

    if (raw < 0)
        return -1;
    for (size_t i = 0; i < sizeof(wanted) / sizeof(*wanted); i++)
        set_option(raw, IPPROTO_IPV6, wanted[i], 1);
    set_option(raw, SOL_RAW, IPV6_CHECKSUM, -1);
    set_option(raw, IPPROTO_IPV6, IPV6_MULTICAST_ALL, 0);
    /* Only real root may exceed the system's limit; anyone else gets as much as it allows. */
    if (!set_option(raw, SOL_SOCKET, SO_RCVBUFFORCE, SOCKET_BUFFER_SIZE))
        set_option(raw, SOL_SOCKET, SO_RCVBUF, SOCKET_BUFFER_SIZE);
    if (!set_option(raw, SOL_SOCKET, SO_SNDBUFFORCE, SOCKET_BUFFER_SIZE))
        set_option(raw, SOL_SOCKET, SO_SNDBUF, SOCKET_BUFFER_SIZE);
    return raw;
}

static void keep_extension(struct raw_packet *packet, uint8_t protocol, struct bytes extension)
{
    if (extension.size > sizeof(packet->extensions) - packet->extensions_size)
        return;
    if (packet->extensions_size == 0)
        packet->header.next_header = protocol;
    memcpy(packet->extensions + packet->extensions_size, extension.data, extension.size);
    packet->extensions_size += extension.size;
}

static void read_ancillary(const struct cmsghdr *item, struct raw_packet *packet)
{
    struct bytes data = {CMSG_DATA(item), item->cmsg_len - CMSG_LEN(0)};
    struct reader reader = reader_on(data);
    struct in6_pktinfo information;
    uint32_t number;

    switch (item->cmsg_type) {
    case IPV6_PKTINFO:
        read_into(&reader, &information, sizeof(information));
        packet->header.destination = information.ipi6_addr;
        packet->interface = information.ipi6_ifindex;
        break;
    case IPV6_HOPLIMIT:
        read_into(&reader, &number, sizeof(number));
        packet->header.hop_limit = (uint8_t)number;
        break;
    case FLOW_INFORMATION:
        number = read_u32(&reader);
        packet->header.traffic_class = (uint8_t)(number >> 20);
        packet->header.flow_label = number & 0xfffff;
        break;
    case IPV6_HOPOPTS:
        keep_extension(packet, IPPROTO_HOPOPTS, data);
        break;
    case IPV6_DSTOPTS:
        keep_extension(packet, IPPROTO_DSTOPTS, data);
        break;
    case IPV6_RTHDR:
        keep_extension(packet, IPPROTO_ROUTING, data);
        break;
    default:
        break;
    }
}

/* A message header with everything that it points to. */
struct exchange {
    struct msghdr message;
    struct sockaddr_in6 peer;
    struct iovec vector;
    union ancillary ancillary;
};

static void prepare(struct exchange *exchange, const void *data, size_t size)
{
    exchange->vector = (struct iovec){(void *)data, size};
    exchange->message = (struct msghdr){
        .msg_name = &exchange->peer,
        .msg_namelen = sizeof(exchange->peer),
        .msg_iov = &exchange->vector,
        .msg_iovlen = 1,
        .msg_control = &exchange->ancillary,
        .msg_controllen = sizeof(exchange->ancillary),
    };
}

bool raw_receive(int socket, uint8_t protocol, uint8_t buffer[static IPV6_MAX_PAYLOAD],
                 struct raw_packet *packet)
{
    struct exchange in;

    prepare(&in, buffer, IPV6_MAX_PAYLOAD);

    ssize_t size = recvmsg(socket, &in.message, 0);

    if (size < 0)
        return false;
    packet->header = (struct ipv6_header){.source = in.peer.sin6_addr, .next_header = protocol};
    packet->payload = (struct bytes){buffer, (size_t)size};
    packet->interface = 0;
    packet->extensions_size = 0;
    for (struct cmsghdr *at = CMSG_FIRSTHDR(&in.message); at; at = CMSG_NXTHDR(&in.message, at))
        read_ancillary(at, packet);
    packet->header.payload_size = (uint16_t)(packet->extensions_size + packet->payload.size);
    return true;
}

void raw_rebuild(struct writer *writer, const struct raw_packet *packet)
{
    ipv6_write_header(writer, &packet->header);
    write_data(writer, packet->extensions, packet->extensions_size);
    write_bytes(writer, packet->payload);
}

static void add_ancillary(struct msghdr *message, int type, const void *data, size_t size)
{
    struct cmsghdr *item = (void *)((char *)message->msg_control + message->msg_controllen);

    memset(item, 0, CMSG_SPACE(size));
    item->cmsg_level = IPPROTO_IPV6;
    item->cmsg_type = type;
    item->cmsg_len = CMSG_LEN(size);
    memcpy(CMSG_DATA(item), data, size);
    message->msg_controllen += CMSG_SPACE(size);
}

int raw_send(int socket, const struct in6_addr *destination, struct bytes payload,
             const struct raw_options *options)
{
    struct exchange out;

    prepare(&out, payload.data, payload.size);
    out.peer = socket_address(destination);
    out.message.msg_controllen = 0;
    if (options && options->traffic_class)
        add_ancillary(&out.message, IPV6_TCLASS, &(int){options->traffic_class}, sizeof(int));
    if (options && options->destination_options.size > RAW_MAX_EXTENSIONS)
        return EINVAL;
    if (options && options->destination_options.size)
        add_ancillary(&out.message, IPV6_DSTOPTS, options->destination_options.data,
                      options->destination_options.size);
    return sendmsg(socket, &out.message, 0) < 0 ? errno : 0;
}

/* IPV6_DONTFRAG would do this for one packet, but Linux ignores it for most protocols. */
void raw_allow_fragments(int socket, bool allowed)
{
    set_option(socket, IPPROTO_IPV6, IPV6_MTU_DISCOVER,
               allowed ? IPV6_PMTUDISC_WANT : IPV6_PMTUDISC_DO);
}

void raw_enable_reports(int socket)
{
    set_option(socket, IPPROTO_IPV6, IPV6_RECVERR, 1);
}

static bool read_report(struct msghdr *message, struct icmp_error *error)
{
    for (struct cmsghdr *at = CMSG_FIRSTHDR(message); at; at = CMSG_NXTHDR(message, at)) {
        struct sock_extended_err details;

        if (at->cmsg_type != IPV6_RECVERR)
            continue;
        memcpy(&details, CMSG_DATA(at), sizeof(details));
        *error = (struct icmp_error){details.ee_type, details.ee_code, details.ee_info};
        return details.ee_origin == SO_EE_ORIGIN_ICMP6;
    }
    return false;
}

bool raw_receive_report(int socket, uint8_t buffer[static IPV6_MINIMUM_MTU],
                        struct raw_report *report)
{
    struct exchange in;
    ssize_t size;

    /* Local failures are queued too, but raw_send has returned those already. */
    do {
        prepare(&in, buffer, IPV6_MINIMUM_MTU);
        size = recvmsg(socket, &in.message, MSG_ERRQUEUE);
        if (size < 0)
            return false;
    } while (!read_report(&in.message, &report->error));
    report->destination = in.peer.sin6_addr;
    report->payload = (struct bytes){buffer, (size_t)size};
    return true;
}

int raw_open_icmp(const struct in6_addr *local, struct error *error)
{
    int raw = open_bound(IPPROTO_ICMPV6, local ? local : &in6addr_any, error);
    struct icmp6_filter filter;

    ICMP6_FILTER_SETBLOCKALL(&filter);
    if (raw >= 0)
        setsockopt(raw, IPPROTO_ICMPV6, ICMP6_FILTER, &filter, sizeof(filter));
    return raw;
}

bool raw_send_icmp_error(int socket, struct icmp_error error, struct bytes invoking)
{
    uint8_t buffer[IPV6_MINIMUM_MTU];
    struct writer writer = WRITER_ON(buffer);
    struct in6_addr destination;

    return icmp_write_error(&writer, error, invoking, &destination) &&
           raw_send(socket, &destination, written(&writer), NULL) == 0;
}

unsigned raw_path_mtu(const struct in6_addr *local, const struct in6_addr *remote)
{
    struct sockaddr_in6 from = socket_address(local), to = socket_address(remote);
    int probe = socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    unsigned mtu = 0;

    if (probe < 0)
        return 0;
    /* Connecting a datagram socket looks up the route and sends nothing. */
    if (bind(probe, (struct sockaddr *)&from, sizeof(from)) == 0 &&
        connect(probe, (struct sockaddr *)&to, sizeof(to)) == 0)
        getsockopt(probe, IPPROTO_IPV6, IPV6_MTU, &mtu, &(socklen_t){sizeof(mtu)});
    close(probe);
    return mtu;
}
