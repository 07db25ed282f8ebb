#include "net/raw.h"

#include <errno.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include <linux/errqueue.h>

#include "base/random.h"
#include "wire/ipv4.h"

enum {
    SOCKET_BUFFER_SIZE = 4 << 20,
    FRAGMENT_HEADER_SIZE = 8,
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

union socket_address {
    struct sockaddr any;
    struct sockaddr_in ipv4;
    struct sockaddr_in6 ipv6;
};

static union socket_address socket_address(const struct in6_addr *address, uint16_t port)
{
    if (address_is_ipv4(address))
        return (union socket_address){
            .ipv4 = {AF_INET, htons(port), address_to_ipv4(address), {0}}};
    return (union socket_address){.ipv6 = {AF_INET6, htons(port), .sin6_addr = *address}};
}

static struct in6_addr address_in(const union socket_address *address)
{
    return address->any.sa_family == AF_INET ? address_from_ipv4(address->ipv4.sin_addr)
                                             : address->ipv6.sin6_addr;
}

static int open_bound(uint8_t protocol, const struct in6_addr *local, uint16_t port,
                      struct error *error)
{
    union socket_address address = socket_address(local, port);
    int raw = socket(address.any.sa_family,
                     (port ? SOCK_DGRAM : SOCK_RAW) | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol);

    if (raw < 0) {
        fail(error, "cannot open a raw socket: %m%s", errno == EPERM ? " (needs CAP_NET_RAW)" : "");
        return -1;
    }
    if (bind(raw, &address.any, sizeof(address)) < 0) {
        const char *cause =
            errno == EADDRNOTAVAIL ? "no interface has it, or it is tentative" : strerror(errno);

        fail(error, "cannot use the address %s%s: %s", address_text(local).string,
             port ? text_format(", port %u", port).string : "", cause);
        close(raw);
        return -1;
    }
    return raw;
}

static int configure(int raw, const struct in6_addr *local)
{
    static const int wanted[] = {IPV6_RECVPKTINFO, IPV6_RECVHOPLIMIT, FLOW_INFORMATION,
                                 IPV6_RECVHOPOPTS, IPV6_RECVDSTOPTS,  IPV6_RECVRTHDR};

    if (raw < 0)
        return -1;
    if (address_is_ipv4(local)) {
        set_option(raw, IPPROTO_IP, IP_PKTINFO, 1);
        set_option(raw, IPPROTO_IP, IP_RECVTOS, 1);
    } else {
        for (size_t i = 0; i < sizeof(wanted) / sizeof(*wanted); i++)
            set_option(raw, IPPROTO_IPV6, wanted[i], 1);
        set_option(raw, SOL_RAW, IPV6_CHECKSUM, -1);
        set_option(raw, IPPROTO_IPV6, IPV6_MULTICAST_ALL, 0);
    }
    /* Only real root may exceed the system's limit; anyone else gets as much as it allows. */
    if (!set_option(raw, SOL_SOCKET, SO_RCVBUFFORCE, SOCKET_BUFFER_SIZE))
        set_option(raw, SOL_SOCKET, SO_RCVBUF, SOCKET_BUFFER_SIZE);
    if (!set_option(raw, SOL_SOCKET, SO_SNDBUFFORCE, SOCKET_BUFFER_SIZE))
        set_option(raw, SOL_SOCKET, SO_SNDBUF, SOCKET_BUFFER_SIZE);
    return raw;
}

int raw_open(uint8_t protocol, const struct in6_addr *local, struct error *error)
{
    return configure(open_bound(protocol, local, 0, error), local);
}

int raw_open_udp(uint16_t port, const struct in6_addr *local, struct error *error)
{
    return configure(open_bound(IPPROTO_UDP, local, port, error), local);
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

static void read_ipv4_ancillary(const struct cmsghdr *item, struct raw_packet *packet)
{
    struct in_pktinfo information;

    if (item->cmsg_type == IP_TOS)
        packet->header.traffic_class = *CMSG_DATA(item);
    if (item->cmsg_type != IP_PKTINFO)
        return;
    memcpy(&information, CMSG_DATA(item), sizeof(information));
    packet->header.destination = address_from_ipv4(information.ipi_addr);
    packet->interface = (unsigned)information.ipi_ifindex;
}

/* Everything that a message header points to. */
struct exchange {
    union socket_address peer;
    struct iovec vectors[2];
    union ancillary ancillary;
};

static struct msghdr prepare_receive(struct exchange *in, void *buffer, size_t size)
{
    in->vectors[0] = (struct iovec){buffer, size};
    return (struct msghdr){
        .msg_name = &in->peer,
        .msg_namelen = sizeof(in->peer),
        .msg_iov = in->vectors,
        .msg_iovlen = 1,
        .msg_control = &in->ancillary,
        .msg_controllen = sizeof(in->ancillary),
    };
}

static void read_packet(struct msghdr *message, size_t size, uint8_t protocol,
                        struct raw_packet *packet)
{
    const union socket_address *peer = message->msg_name;
    bool ipv4 = peer->any.sa_family == AF_INET;
    struct reader reader = reader_on((struct bytes){message->msg_iov->iov_base, size});
    struct ipv4_header skipped;

    if (ipv4 && protocol != IPPROTO_UDP)
        ipv4_read_header(&reader, &skipped);
    packet->header = (struct ipv6_header){.source = address_in(peer), .next_header = protocol};
    packet->port = ntohs(ipv4 ? peer->ipv4.sin_port : peer->ipv6.sin6_port);
    packet->payload = read_rest(&reader);
    packet->interface = 0;
    packet->extensions_size = 0;
    for (struct cmsghdr *at = CMSG_FIRSTHDR(message); at; at = CMSG_NXTHDR(message, at))
        (ipv4 ? read_ipv4_ancillary : read_ancillary)(at, packet);
    packet->header.payload_size = (uint16_t)(packet->extensions_size + packet->payload.size);
}

bool raw_receive(int socket, uint8_t protocol, uint8_t buffer[static IPV6_MAX_PAYLOAD],
                 struct raw_packet *packet)
{
    struct exchange in;
    struct msghdr message = prepare_receive(&in, buffer, IPV6_MAX_PAYLOAD);
    ssize_t size = recvmsg(socket, &message, 0);

    if (size >= 0)
        read_packet(&message, (size_t)size, protocol, packet);
    return size >= 0;
}

size_t raw_receive_batch(int socket, uint8_t protocol, struct raw_batch *batch)
{
    struct exchange in[RAW_BATCH];
    struct mmsghdr messages[RAW_BATCH];

    for (size_t i = 0; i < RAW_BATCH; i++)
        messages[i].msg_hdr = prepare_receive(&in[i], batch->buffers[i], IPV6_MAX_PAYLOAD);

    int count = recvmmsg(socket, messages, RAW_BATCH, 0, NULL);

    for (int i = 0; i < count; i++)
        read_packet(&messages[i].msg_hdr, messages[i].msg_len, protocol, &batch->packets[i]);
    return count < 0 ? 0 : (size_t)count;
}

void raw_rebuild(struct writer *writer, const struct raw_packet *packet)
{
    ipv6_write_header(writer, &packet->header);
    write_data(writer, packet->extensions, packet->extensions_size);
    write_bytes(writer, packet->payload);
}

static void add_ancillary(struct msghdr *message, int level, int type, const void *data,
                          size_t size)
{
    struct cmsghdr *item = (void *)((char *)message->msg_control + message->msg_controllen);

    memset(item, 0, CMSG_SPACE(size));
    item->cmsg_level = level;
    item->cmsg_type = type;
    item->cmsg_len = CMSG_LEN(size);
    memcpy(CMSG_DATA(item), data, size);
    message->msg_controllen += CMSG_SPACE(size);
}

static bool has_room(const struct raw_options *options)
{
    return options->destination_options.size <= RAW_MAX_EXTENSIONS;
}

static struct msghdr prepare_send(struct exchange *out, const struct in6_addr *destination,
                                  struct bytes payload, const struct raw_options *options)
{
    bool ipv4 = address_is_ipv4(destination);
    struct msghdr message = {
        .msg_name = &out->peer,
        .msg_namelen = sizeof(out->peer),
        .msg_iov = out->vectors,
        .msg_control = &out->ancillary,
    };

    out->peer = socket_address(destination, options->port);
    if (options->header.size)
        out->vectors[message.msg_iovlen++] =
            (struct iovec){(void *)options->header.data, options->header.size};
    out->vectors[message.msg_iovlen++] = (struct iovec){(void *)payload.data, payload.size};
    if (options->traffic_class)
        add_ancillary(&message, ipv4 ? IPPROTO_IP : IPPROTO_IPV6, ipv4 ? IP_TOS : IPV6_TCLASS,
                      &(int){options->traffic_class}, sizeof(int));
    if (options->destination_options.size)
        add_ancillary(&message, IPPROTO_IPV6, IPV6_DSTOPTS, options->destination_options.data,
                      options->destination_options.size);
    return message;
}

int raw_send(int socket, const struct in6_addr *destination, struct bytes payload,
             const struct raw_options *options)
{
    static const struct raw_options no_options;
    struct exchange out;

    options = options ? options : &no_options;
    if (!has_room(options))
        return EINVAL;

    struct msghdr message = prepare_send(&out, destination, payload, options);

    return sendmsg(socket, &message, 0) < 0 ? errno : 0;
}

size_t raw_send_until_failure(struct raw_outgoing *queue, size_t count)
{
    struct exchange out[RAW_BATCH];
    struct mmsghdr messages[RAW_BATCH];
    size_t done = 0;

    while (done < count) {
        struct raw_outgoing *run = queue + done;
        unsigned length = 0;

        for (const struct raw_outgoing *at = run;
             length < RAW_BATCH && at < queue + count && at->socket == run->socket &&
             has_room(&at->options);
             at++, length++)
            messages[length].msg_hdr =
                prepare_send(&out[length], &at->destination, at->payload, &at->options);
        errno = EINVAL;

        int sent = length ? sendmmsg(run->socket, messages, length, 0) : -1;

        for (int i = 0; i < sent; i++)
            queue[done++].result = 0;
        if (sent < (int)length) {
            queue[done].result = sent < 0 ? errno : RAW_CAUSE_UNKNOWN;
            break;
        }
    }
    return done;
}

void raw_send_batch(struct raw_outgoing *queue, size_t count)
{
    for (size_t done = 0; done < count;) {
        done += raw_send_until_failure(queue + done, count - done);
        if (done < count && queue[done].result != RAW_CAUSE_UNKNOWN)
            done++;
    }
}

/* IPV6_DONTFRAG would do this for one packet, but Linux ignores it for most protocols. */
void raw_allow_fragments(int socket, const struct in6_addr *of_its_family, bool allowed)
{
    if (address_is_ipv4(of_its_family))
        set_option(socket, IPPROTO_IP, IP_MTU_DISCOVER,
                   allowed ? IP_PMTUDISC_DONT : IP_PMTUDISC_DO);
    else
        set_option(socket, IPPROTO_IPV6, IPV6_MTU_DISCOVER,
                   allowed ? IPV6_PMTUDISC_WANT : IPV6_PMTUDISC_DO);
}

/* Linux fragments only to the MTU of its route, so the Fragment headers are written here. */
int raw_send_fragments(const struct in6_addr *local, unsigned interface, uint8_t protocol,
                       const struct raw_outgoing *packet, unsigned mtu)
{
    struct error error;
    int socket = open_bound(IPPROTO_FRAGMENT, local, 0, &error), result = 0;

    if (socket < 0)
        return EADDRNOTAVAIL;

    struct raw_options options = packet->options;
    uint32_t identification = (uint32_t)random_entropy();
    uint8_t buffer[FRAGMENT_HEADER_SIZE];
    size_t most =
        (mtu - IPV6_HEADER_SIZE - options.destination_options.size - sizeof(buffer)) / 8 * 8;

    raw_confine(socket, interface);
    for (size_t offset = 0; !result && offset < packet->payload.size; offset += most) {
        size_t left = packet->payload.size - offset;
        struct writer header = WRITER_ON(buffer);

        write_u8(&header, protocol);
        write_u8(&header, 0);
        write_u16(&header, (uint16_t)(offset | (left > most)));
        write_u32(&header, identification);
        options.header = written(&header);
        result = raw_send(socket, &packet->destination,
                          (struct bytes){packet->payload.data + offset, left > most ? most : left},
                          &options);
    }
    close(socket);
    return result;
}

void raw_enable_reports(int socket, const struct in6_addr *of_its_family)
{
    if (address_is_ipv4(of_its_family))
        set_option(socket, IPPROTO_IP, IP_RECVERR, 1);
    else
        set_option(socket, IPPROTO_IPV6, IPV6_RECVERR, 1);
}

static bool read_report(struct msghdr *message, struct icmp_error *error)
{
    for (struct cmsghdr *at = CMSG_FIRSTHDR(message); at; at = CMSG_NXTHDR(message, at)) {
        struct sock_extended_err details;

        if (at->cmsg_type != (at->cmsg_level == IPPROTO_IP ? IP_RECVERR : IPV6_RECVERR))
            continue;
        memcpy(&details, CMSG_DATA(at), sizeof(details));
        *error = (struct icmp_error){details.ee_type, details.ee_code, details.ee_info};
        if (details.ee_origin == SO_EE_ORIGIN_ICMP)
            *error = icmp_error_from_ipv4(details.ee_type, details.ee_code, details.ee_info);
        return details.ee_origin == SO_EE_ORIGIN_ICMP6 || details.ee_origin == SO_EE_ORIGIN_ICMP;
    }
    return false;
}

bool raw_receive_report(int socket, uint8_t buffer[static IPV6_MINIMUM_MTU],
                        struct raw_report *report)
{
    struct exchange in;
    struct msghdr message;
    ssize_t size;

    /* Local failures are queued too, but raw_send has returned those already. */
    do {
        message = prepare_receive(&in, buffer, IPV6_MINIMUM_MTU);
        size = recvmsg(socket, &message, MSG_ERRQUEUE);
        if (size < 0)
            return false;
    } while (!read_report(&message, &report->error));
    report->destination = address_in(&in.peer);
    report->payload = (struct bytes){buffer, (size_t)size};
    return true;
}

int raw_open_icmp(const struct in6_addr *local, struct error *error)
{
    int raw = open_bound(IPPROTO_ICMPV6, local ? local : &in6addr_any, 0, error);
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

void raw_confine(int socket, unsigned interface)
{
    if (interface)
        setsockopt(socket, SOL_SOCKET, SO_BINDTOIFINDEX, &interface, sizeof(interface));
}

unsigned raw_path_mtu(const struct in6_addr *local, unsigned interface,
                      const struct in6_addr *remote)
{
    union socket_address from = socket_address(local, 0), to = socket_address(remote, 0);
    bool ipv4 = address_is_ipv4(remote);
    int probe = socket(to.any.sa_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    unsigned mtu = 0;

    if (probe < 0)
        return 0;
    raw_confine(probe, interface);
    /* Connecting a datagram socket looks up the route and sends nothing. */
    if (bind(probe, &from.any, sizeof(from)) == 0 && connect(probe, &to.any, sizeof(to)) == 0)
        getsockopt(probe, ipv4 ? IPPROTO_IP : IPPROTO_IPV6, ipv4 ? IP_MTU : IPV6_MTU, &mtu,
                   &(socklen_t){sizeof(mtu)});
    close(probe);
    return mtu;
}
