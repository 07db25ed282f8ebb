#include "net/netlink_messages.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include <linux/filter.h>
#include <netlink/attr.h>
#include <netlink/msg.h>
#include <netlink/netlink.h>

#include "base/memory.h"

enum {
    LARGEST_DATAGRAM = 32768, /* of a dump */
    EVENT_BUFFER_SIZE = 1 << 20,
    MAX_EVENTS_AT_ONCE = 256,
};

union datagram {
    struct nlmsghdr first;
    uint8_t bytes[LARGEST_DATAGRAM];
};

bool netlink_is_loaded(int protocol)
{
    FILE *sockets = fopen("/proc/net/netlink", "re");
    char line[256];
    bool present = false;

    if (!sockets)
        return false;
    while (!present && fgets(line, sizeof(line), sockets))
        present = strtol(strchrnul(line, ' '), NULL, 10) == protocol;
    fclose(sockets);
    return present;
}

struct nl_sock *netlink_connect(int protocol, struct error *error)
{
    struct nl_sock *netlink = nl_socket_alloc();
    int result = netlink ? nl_connect(netlink, protocol) : -NLE_NOMEM;

    if (result < 0) {
        fail(error, "cannot open a netlink socket: %s", nl_geterror(result));
        nl_socket_free(netlink);
        return NULL;
    }
    nl_socket_disable_seq_check(netlink);
    setsockopt(nl_socket_get_fd(netlink), SOL_NETLINK, NETLINK_GET_STRICT_CHK, &(int){1},
               sizeof(int));
    return netlink;
}

/* An event bears the port of the socket whose request has caused it. */
static void leave_out_events_of(const struct nl_sock *events, const struct nl_sock *own)
{
    struct sock_filter program[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct nlmsghdr, nlmsg_pid)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ntohl(nl_socket_get_local_port(own)), 0, 1),
        BPF_STMT(BPF_RET | BPF_K, 0),
        BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
    };

    setsockopt(nl_socket_get_fd(events), SOL_SOCKET, SO_ATTACH_FILTER,
               &(struct sock_fprog){ARRAY_LENGTH(program), program}, sizeof(struct sock_fprog));
}

struct nl_sock *netlink_subscribe(int protocol, const int *groups, const struct nl_sock *own,
                                  struct error *error)
{
    struct nl_sock *events = netlink_connect(protocol, error);
    int result = 0;

    if (!events)
        return NULL;
    nl_socket_set_buffer_size(events, EVENT_BUFFER_SIZE, 0);
    leave_out_events_of(events, own);
    while (*groups && result == 0)
        result = nl_socket_add_membership(events, *groups++);
    if (result == 0)
        return events;
    fail(error, "cannot watch the kernel's tables: %s", nl_geterror(result));
    nl_socket_free(events);
    return NULL;
}

bool netlink_read_events(struct nl_sock *events, netlink_reader *read, void *context)
{
    union datagram datagram;
    bool complete = true;

    for (int i = 0; i < MAX_EVENTS_AT_ONCE; i++) {
        int size = (int)recv(nl_socket_get_fd(events), &datagram, sizeof(datagram), MSG_DONTWAIT);

        if (size < 0 && errno != ENOBUFS)
            break;
        complete &= size >= 0;
        for (struct nlmsghdr *at = &datagram.first; nlmsg_ok(at, size); at = nlmsg_next(at, &size))
            read(context, at);
    }
    return complete;
}

/*
 * libnl would refuse a whole dump if the table changed meanwhile, which on a busy host it may do
 * each time. Here the caller gets what there is, and learns of the change from its event.
 */
int netlink_dump(struct nl_sock *netlink, int type, void *request, size_t size,
                 netlink_reader *read, void *context)
{
    union datagram datagram;

    if (nl_send_simple(netlink, type, NLM_F_DUMP, request, size) < 0)
        return errno;
    for (;;) {
        int rest = (int)recv(nl_socket_get_fd(netlink), &datagram, sizeof(datagram), 0);

        if (rest < 0 && errno != EINTR)
            return errno;
        for (struct nlmsghdr *at = &datagram.first; nlmsg_ok(at, rest);
             at = nlmsg_next(at, &rest)) {
            if (at->nlmsg_type == NLMSG_DONE || at->nlmsg_type == NLMSG_ERROR)
                return -*(const int *)nlmsg_data(at);
            read(context, at);
        }
    }
}

uint32_t netlink_u32(struct nlmsghdr *message, size_t header_size, int type, uint32_t otherwise)
{
    const struct nlattr *attribute = nlmsg_find_attr(message, (int)header_size, type);

    return attribute ? nla_get_u32(attribute) : otherwise;
}
