#include "net/frames.h"

#include <errno.h>
#include <net/ethernet.h>
#include <netinet/icmp6.h>
#include <sys/socket.h>
#include <unistd.h>

#include <linux/filter.h>
#include <linux/if_packet.h>

#include "base/memory.h"

enum {
    /* With more groups than this, receiving every frame costs less than testing the list. */
    MAX_GROUPS = 128,
    GROUP_BITS = 5,
    GROUP_MASK = (1 << GROUP_BITS) - 1,
    IPV4_PROTOCOL_OFFSET = ETHER_HDR_LEN + 9,
    DHCP_SERVER_PORT = 67,
    NEXT_HEADER_OFFSET = ETHER_HDR_LEN + 6,
    ICMP_TYPE_OFFSET = ETHER_HDR_LEN + 40,
};

#define LOAD(size, offset) BPF_STMT(BPF_LD | BPF_ABS | (size), (uint32_t)(offset))
#define JUMP(test, value, yes, no) BPF_JUMP(BPF_JMP | BPF_K | (test), value, yes, no)
#define ACCEPT BPF_STMT(BPF_RET | BPF_K, UINT16_MAX)
#define IGNORE BPF_STMT(BPF_RET | BPF_K, 0)

/* clang-format off */
static const struct sock_filter ethernet_only[] = {
    LOAD(BPF_W, SKF_AD_OFF + SKF_AD_HATYPE),   JUMP(BPF_JEQ, 1 /* ARPHRD_ETHER */, 1, 0),
    IGNORE,
    /* Leaves the interface's group in A, and its bit in X. */
    LOAD(BPF_W, SKF_AD_OFF + SKF_AD_IFINDEX),  BPF_STMT(BPF_ALU | BPF_AND | BPF_K, GROUP_MASK),
    BPF_STMT(BPF_MISC | BPF_TAX, 0),
    BPF_STMT(BPF_LD | BPF_IMM, 1),             BPF_STMT(BPF_ALU | BPF_LSH | BPF_X, 0),
    BPF_STMT(BPF_MISC | BPF_TAX, 0),
    LOAD(BPF_W, SKF_AD_OFF + SKF_AD_IFINDEX),  BPF_STMT(BPF_ALU | BPF_RSH | BPF_K, GROUP_BITS),
};

static const struct sock_filter multicast_or_discovery[] = {
    LOAD(BPF_B, 0),                            JUMP(BPF_JSET, 1, 14, 0),
    LOAD(BPF_W, SKF_AD_OFF + SKF_AD_PROTOCOL), JUMP(BPF_JEQ, ETHERTYPE_ARP, 12, 0),
                                               JUMP(BPF_JEQ, ETHERTYPE_IP, 0, 5),
    LOAD(BPF_B, IPV4_PROTOCOL_OFFSET),         JUMP(BPF_JEQ, IPPROTO_UDP, 0, 10),
    BPF_STMT(BPF_LDX | BPF_B | BPF_MSH, ETHER_HDR_LEN),
    BPF_STMT(BPF_LD | BPF_H | BPF_IND, ETHER_HDR_LEN + 2),
                                               JUMP(BPF_JEQ, DHCP_SERVER_PORT, 6, 7),
                                               JUMP(BPF_JEQ, ETHERTYPE_IPV6, 0, 6),
    LOAD(BPF_B, NEXT_HEADER_OFFSET),           JUMP(BPF_JEQ, IPPROTO_ICMPV6, 0, 4),
    LOAD(BPF_B, ICMP_TYPE_OFFSET),             JUMP(BPF_JGE, ND_ROUTER_SOLICIT, 0, 2),
                                               JUMP(BPF_JGT, ND_NEIGHBOR_ADVERT, 1, 0),
    ACCEPT,
    IGNORE,
};
/* clang-format on */

/* Interfaces whose indexes differ only in their last five bits. */
struct group {
    uint32_t number, members;
};

/*
 * Sorts the interfaces into groups. Returns how many, which is above MAX_GROUPS if they do not fit.
 */
static size_t gather(const unsigned *interfaces, size_t count, struct group groups[MAX_GROUPS])
{
    size_t used = 0;

    for (size_t i = 0; i < count; i++) {
        size_t at = 0;

        while (at < used && groups[at].number != interfaces[i] >> GROUP_BITS)
            at++;
        if (at == MAX_GROUPS)
            return at + 1;
        if (at == used)
            groups[used++] = (struct group){interfaces[i] >> GROUP_BITS, 0};
        groups[at].members |= 1U << (interfaces[i] & GROUP_MASK);
    }
    return used;
}

/* Every frame passes this filter, so it tests a group at a time. */
void frames_hear_all_on(int socket, const unsigned *interfaces, size_t count)
{
    struct sock_filter code[ARRAY_LENGTH(ethernet_only) + 5 * (size_t)MAX_GROUPS +
                            ARRAY_LENGTH(multicast_or_discovery)];
    struct sock_filter *end = mempcpy(code, ethernet_only, sizeof(ethernet_only));
    struct group groups[MAX_GROUPS];
    size_t used = gather(interfaces, count, groups);

    if (used > MAX_GROUPS)
        *end++ = (struct sock_filter)ACCEPT;
    for (size_t i = 0; used <= MAX_GROUPS && i < used; i++) {
        const struct sock_filter test[] = {
            JUMP(BPF_JEQ, groups[i].number, 0, 4),
            BPF_STMT(BPF_MISC | BPF_TXA, 0),
            JUMP(BPF_JSET, groups[i].members, 0, 1),
            ACCEPT,
            BPF_STMT(BPF_JMP | BPF_JA, 5 * (uint32_t)(used - 1 - i)),
        };

        end = mempcpy(end, test, sizeof(test));
    }
    end = mempcpy(end, multicast_or_discovery, sizeof(multicast_or_discovery));

    struct sock_fprog program = {(unsigned short)(end - code), code};

    setsockopt(socket, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof(program));
}

int frames_open(struct error *error)
{
    int frames = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, htons(ETH_P_ALL));

    if (frames < 0) {
        fail(error, "cannot open a packet socket: %m");
        return -1;
    }
    if (setsockopt(frames, SOL_PACKET, PACKET_IGNORE_OUTGOING, &(int){1}, sizeof(int)) < 0) {
        fail(error, "cannot configure a packet socket: %m (needs Linux 4.20)");
        close(frames);
        return -1;
    }
    setsockopt(frames, SOL_SOCKET, SO_RCVBUF, &(int){2 << 20}, sizeof(int));
    frames_hear_all_on(frames, NULL, 0);
    return frames;
}

struct bytes frames_receive(int socket, uint8_t *buffer, size_t capacity, unsigned *interface)
{
    struct sockaddr_ll from = {0};
    ssize_t size =
        recvfrom(socket, buffer, capacity, 0, (struct sockaddr *)&from, &(socklen_t){sizeof(from)});

    *interface = (unsigned)from.sll_ifindex;
    return (struct bytes){buffer, size < 0 ? 0 : (size_t)size};
}

int frames_send(int socket, unsigned interface, struct bytes frame)
{
    struct sockaddr_ll to = {
        .sll_family = AF_PACKET,
        .sll_protocol = frame.size < ETHER_HDR_LEN
                            ? 0
                            : htons((uint16_t)(frame.data[12] << 8 | frame.data[13])),
        .sll_ifindex = (int)interface,
    };
    ssize_t sent = sendto(socket, frame.data, frame.size, 0, (struct sockaddr *)&to, sizeof(to));

    return sent < 0 ? errno : 0;
}
