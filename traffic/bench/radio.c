/*
 * The handover benchmark's stopwatch. It prints times in nanoseconds since 1970.
 *
 *   round-trip LINK ADDRESS           at LINK's carrier event, pings ADDRESS
 *   delivery LINK NETNS INTERFACE     at LINK's carrier event, sends a frame to the far side
 *
 * Both stand in for a MAG that takes no time to think. They print "ready", and then the
 * times of the event and of the packet's arrival.
 */
#include <arpa/inet.h>
#include <err.h>
#include <fcntl.h>
#include <linux/rtnetlink.h>
#include <linux/sockios.h>
#include <net/ethernet.h>
#include <net/if.h>
#include <netinet/icmp6.h>
#include <netpacket/packet.h>
#include <sched.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

enum {
    PATIENCE_SECONDS = 10,
    EXPERIMENTAL_ETHERTYPE = 0x88b5,
    LINK_HAS_CARRIER = 1 << 16, /* IFF_LOWER_UP, which <net/if.h> lacks */
};

static int must(long result, const char *what)
{
    if (result < 0)
        err(EXIT_FAILURE, "%s", what);
    return (int)result;
}

static intmax_t since_1970(struct timespec time)
{
    return (intmax_t)time.tv_sec * 1000000000 + time.tv_nsec;
}

static intmax_t now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_REALTIME, &time);
    return since_1970(time);
}

static int index_of(const char *name)
{
    unsigned index = if_nametoindex(name);

    return must(index ? (long)index : -1, name);
}

static int open_link_events(void)
{
    struct sockaddr_nl groups = {.nl_family = AF_NETLINK, .nl_groups = RTMGRP_LINK};
    int events = must(socket(AF_NETLINK, SOCK_RAW, NETLINK_ROUTE), "netlink");

    must(bind(events, (struct sockaddr *)&groups, sizeof(groups)), "netlink");
    return events;
}

static intmax_t await_carrier(int events, int link)
{
    struct {
        struct nlmsghdr header;
        struct ifinfomsg link;
    } event;

    puts("ready");
    fflush(stdout);
    do
        must(recv(events, &event, sizeof(event), 0), "netlink");
    while (event.link.ifi_index != link || !(event.link.ifi_flags & LINK_HAS_CARRIER));
    return now();
}

/* By the kernel's timestamp, as pmip-traffic has it. */
static intmax_t await_packet(int listener)
{
    struct timespec time;
    char first;

    must(recv(listener, &first, 1, 0), "recv");
    must(ioctl(listener, SIOCGSTAMPNS, &time), "timestamp");
    return since_1970(time);
}

/* The first question fails, and turns timestamps on. */
static void start_timestamps(int listener)
{
    ioctl(listener, SIOCGSTAMPNS, &(struct timespec){0});
}

static intmax_t ping(int icmp)
{
    struct icmp6_hdr request = {.icmp6_type = ICMP6_ECHO_REQUEST};

    must(send(icmp, &request, sizeof(request), 0), "ping");
    return await_packet(icmp);
}

static void time_round_trip(const char *link, const char *address)
{
    struct sockaddr_in6 peer = {.sin6_family = AF_INET6};
    int icmp = must(socket(AF_INET6, SOCK_RAW, IPPROTO_ICMPV6), "socket");

    if (inet_pton(AF_INET6, address, &peer.sin6_addr) != 1)
        errx(2, "%s is no IPv6 address", address);
    must(connect(icmp, (struct sockaddr *)&peer, sizeof(peer)), address);
    start_timestamps(icmp);
    ping(icmp); /* neighbour discovery is no part of the floor */

    intmax_t event = await_carrier(open_link_events(), index_of(link));

    printf("%jd %jd\n", event, ping(icmp));
}

static struct sockaddr_ll everyone_on(const char *link)
{
    return (struct sockaddr_ll){
        .sll_family = AF_PACKET,
        .sll_protocol = htons(EXPERIMENTAL_ETHERTYPE),
        .sll_ifindex = index_of(link),
        .sll_halen = ETH_ALEN,
        .sll_addr = {0xff, 0xff, 0xff, 0xff, 0xff, 0xff},
    };
}

static void time_delivery(const char *link, const char *namespace, const char *interface)
{
    static const char payload[112]; /* the size of the stream's packets */
    struct sockaddr_ll near = everyone_on(link);
    int events = open_link_events(), sender = must(socket(AF_PACKET, SOCK_DGRAM, 0), "socket");

    must(setns(must(open(namespace, O_RDONLY), namespace), CLONE_NEWNET), namespace);

    struct sockaddr_ll far = everyone_on(interface);
    int listener = must(socket(AF_PACKET, SOCK_DGRAM, 0), "socket");

    must(bind(listener, (struct sockaddr *)&far, sizeof(far)), interface);
    start_timestamps(listener);

    intmax_t event = await_carrier(events, near.sll_ifindex);

    must(sendto(sender, payload, sizeof(payload), 0, (struct sockaddr *)&near, sizeof(near)), link);
    printf("%jd %jd\n", event, await_packet(listener));
}

int main(int argc, char **argv)
{
    alarm(PATIENCE_SECONDS);
    if (argc == 4 && strcmp(argv[1], "round-trip") == 0)
        time_round_trip(argv[2], argv[3]);
    else if (argc == 5 && strcmp(argv[1], "delivery") == 0)
        time_delivery(argv[2], argv[3], argv[4]);
    else
        errx(2, "this is a part of 'make bench': see traffic/bench/radio.c");
    return EXIT_SUCCESS;
}
