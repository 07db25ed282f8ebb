/*
 * The bridge's forwarding and the sockets' reading cannot be switched in one step. So they overlap
 * for a moment, in which the sockets also see what the bridge delivers. Each frame of that moment
 * is then sent to the ports that did not get it from the bridge.
 */
#include "ports.h"

#include "base/list.h"
#include "helper.h"

#include <arpa/inet.h>
#include <errno.h>
#include <net/if.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/rtnetlink.h>
#include <netlink/msg.h>

enum {
    SOCKET_BUFFER = 8 << 20,
    BRIDGE_TRANSIT_US = 1000,   /* far more than a frame needs from one port to the others */
    OVERLAP_MAX_FRAMES = 16384, /* of each port, so that a flood cannot prolong the overlap */
};

struct kept_frame {
    struct list_link link;
    size_t size;
    uint8_t bytes[];
};

struct overlap {
    struct list sent, bridged; /* by one port's node, and to it */
};

static bool set_option(int socket, int level, int name, int value)
{
    return setsockopt(socket, level, name, &value, sizeof(value)) == 0;
}

static bool see_only_bridged(const struct port *port)
{
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_B | BPF_ABS, (uint32_t)(SKF_AD_OFF + SKF_AD_PKTTYPE)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, PACKET_OUTGOING, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
        BPF_STMT(BPF_RET | BPF_K, 0),
    };
    struct sock_fprog filter = {ARRAY_LENGTH(code), code};

    return setsockopt(port->socket, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter)) == 0;
}

void port_open(struct port *port, const char *name)
{
    port->index = (int)if_nametoindex(name);
    port->socket = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK, 0);

    struct sockaddr_ll address = {
        .sll_family = AF_PACKET,
        .sll_protocol = htons(ETH_P_ALL),
        .sll_ifindex = port->index,
    };

    if (port->socket < 0 || port->index == 0 || !see_only_bridged(port) ||
        !set_option(port->socket, SOL_PACKET, PACKET_VNET_HDR, 1) ||
        bind(port->socket, (struct sockaddr *)&address, sizeof(address)) < 0)
        helper_fail("cannot open %s", name);
    if (!set_option(port->socket, SOL_SOCKET, SO_RCVBUFFORCE, SOCKET_BUFFER))
        set_option(port->socket, SOL_SOCKET, SO_RCVBUF, SOCKET_BUFFER);
}

enum port_event port_receive(const struct port *port, struct bytes *frame)
{
    static uint8_t bytes[1 << 17];
    struct sockaddr_ll origin = {0};
    socklen_t origin_size = sizeof(origin);
    ssize_t size =
        recvfrom(port->socket, bytes, sizeof(bytes), 0, (struct sockaddr *)&origin, &origin_size);

    if (size <= PORT_HEADER_SIZE)
        return size < 0 && errno == ENETDOWN ? PORT_DOWN : PORT_EMPTY;
    *frame = (struct bytes){bytes, (size_t)size};
    return origin.sll_pkttype == PACKET_OUTGOING ? PORT_BRIDGED : PORT_FRAME;
}

bool port_send(const struct port *port, struct bytes frame)
{
    return send(port->socket, frame.data, frame.size, 0) >= 0;
}

uint64_t port_count_overruns(const struct port *port)
{
    struct tpacket_stats since_last = {0};
    socklen_t size = sizeof(since_last);

    getsockopt(port->socket, SOL_PACKET, PACKET_STATISTICS, &since_last, &size);
    return since_last.tp_drops;
}

/* A bridge forwards nothing from one isolated port to another. */
static void isolate(const struct port *ports, size_t count, bool isolated)
{
    /* It stays open: while it was opened again, frames would wait, and later be overtaken. */
    static struct nl_sock *netlink;

    if (!netlink && (!(netlink = nl_socket_alloc()) || nl_connect(netlink, NETLINK_ROUTE) < 0))
        helper_fail("cannot open a netlink socket");
    for (size_t i = 0; i < count; i++) {
        struct ifinfomsg link = {.ifi_family = AF_BRIDGE, .ifi_index = ports[i].index};
        struct nl_msg *message = nlmsg_alloc_simple(RTM_SETLINK, 0);
        struct nlattr *options = NULL;

        if (!message || nlmsg_append(message, &link, sizeof(link), NLMSG_ALIGNTO) < 0 ||
            !(options = nla_nest_start(message, IFLA_PROTINFO | NLA_F_NESTED)) ||
            nla_put_u8(message, IFLA_BRPORT_ISOLATED, isolated) < 0 ||
            nla_nest_end(message, options) < 0)
            helper_fail("cannot build a netlink message");

        int result = nl_send_sync(netlink, message);

        if (result < 0) {
            errno = EPROTO;
            helper_fail("cannot switch the bridge's ports: %s", nl_geterror(result));
        }
    }
}

static void read_overlap(const struct port *port, struct overlap *overlap)
{
    for (int i = 0; i < OVERLAP_MAX_FRAMES; i++) {
        struct bytes frame;
        enum port_event event = port_receive(port, &frame);

        if (event == PORT_EMPTY)
            return;
        if (event == PORT_DOWN)
            continue;

        struct kept_frame *kept = memory_new(sizeof(*kept) + frame.size);

        kept->size = frame.size;
        memcpy(kept->bytes, frame.data, frame.size);
        list_append(event == PORT_FRAME ? &overlap->sent : &overlap->bridged, &kept->link);
    }
}

/* Removes one copy of the frame from the list, and says whether there was one. */
static bool take_copy(struct list *list, const struct kept_frame *frame)
{
    LIST_EACH(struct kept_frame, copy, list, link) {
        if (copy->size == frame->size &&
            memcmp(copy->bytes + PORT_HEADER_SIZE, frame->bytes + PORT_HEADER_SIZE,
                   frame->size - PORT_HEADER_SIZE) == 0) {
            list_remove(list, &copy->link);
            free(copy);
            return true;
        }
    }
    return false;
}

static void finish_overlap(const struct port *ports, size_t count)
{
    struct overlap *overlaps = memory_new(count * sizeof(*overlaps));

    usleep(BRIDGE_TRANSIT_US);
    for (size_t i = 0; i < count; i++)
        read_overlap(&ports[i], &overlaps[i]);
    for (size_t from = 0; from < count; from++)
        LIST_EACH(struct kept_frame, frame, &overlaps[from].sent, link)
            for (size_t to = 0; to < count; to++)
                if (to != from && !take_copy(&overlaps[to].bridged, frame))
                    port_send(&ports[to], (struct bytes){frame->bytes, frame->size});
    for (size_t i = 0; i < count; i++) {
        list_splice(&overlaps[i].sent, &overlaps[i].bridged);
        LIST_EACH(struct kept_frame, frame, &overlaps[i].sent, link)
            free(frame);
    }
    free(overlaps);
}

void ports_take_over(const struct port *ports, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!set_option(ports[i].socket, SOL_SOCKET, SO_DETACH_FILTER, 0))
            helper_fail("cannot start to read the link");
    isolate(ports, count, true);
    finish_overlap(ports, count);
}

void ports_hand_back(const struct port *ports, size_t count)
{
    isolate(ports, count, false);
    for (size_t i = 0; i < count; i++)
        if (!see_only_bridged(&ports[i]))
            helper_fail("cannot stop reading the link");
    finish_overlap(ports, count);
}
