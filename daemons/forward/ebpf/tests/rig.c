#include "daemons/forward/ebpf/tests/rig.h"

#include <net/ethernet.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/uio.h>
#include <unistd.h>

#include <linux/if_packet.h>
#include <linux/virtio_net.h>

#include "net/netlink.h"
#include "net/netlink_routes.h"
#include "net/setup.h"
#include "net/tun.h"

#define LINK "core"
#define DONE(call) assert_done(call, &error)

struct rig rig;

static const struct link_address link_address = {{2, 0, 0, 0, 0, 1}};
static struct error error;

static void assert_done(bool done, const struct error *cause)
{
    if (!done)
        assert_string_equal(cause->text, "");
}

struct in6_addr rig_address(const char *text)
{
    struct in6_addr address;

    assert_true(address_parse(text, &address));
    return address;
}

struct in6_addr rig_peer(size_t index)
{
    bool far = index >= RIG_PEERS / 2;

    return rig_address(
        index % 2 ? text_format("%s.%zu", far ? "198.51.100" : "192.0.2", 10 + index).string
                  : text_format("2001:db8:10%d::%zu", far, 10 + index).string);
}

struct in6_addr rig_local(const struct in6_addr *peer)
{
    return rig_address(address_is_ipv4(peer) ? "192.0.2.1" : "2001:db8:100::1");
}

static bool from_transport(void *context, unsigned interface)
{
    (void)context;
    return interface == rig.link;
}

static bool owns_link(void *context, unsigned interface)
{
    return !from_transport(context, interface);
}

static void describe(void *context, struct wanted *wanted)
{
    (void)context;
    portable_describe(&rig.portable, wanted);
}

static void read_no_signalling(void *context)
{
    (void)context;
}

/* Without ARP every neighbour is there at once, so each packet has left when the call returns. */
static void raise_link(struct nl_sock *netlink)
{
    struct ifreq request = {.ifr_name = LINK, .ifr_flags = IFF_UP | IFF_NOARP};

    DONE((rig.tap = tap_open(LINK, &error)) >= 0);
    rig.link = if_nametoindex(LINK);
    DONE(netlink_set_link_address(netlink, rig.link, &link_address, &error));
    assert_int_equal(ioctl(rig.packets, SIOCSIFFLAGS, &request), 0);
    DONE(netlink_set_up(netlink, "lo", true, &error));
    for (size_t ipv4 = 0; ipv4 < 2; ipv4++) {
        struct in6_addr near = rig_peer(ipv4), far = rig_peer(RIG_PEERS / 2 + ipv4);
        struct prefix local = {rig_local(&near), 120};
        struct netlink_route route = {prefix_of(&far, 120), rig.link, .gateway = &near};
        struct netlink_way way;

        DONE(netlink_address(netlink, NETLINK_ADD, rig.link, &local, &error));
        DONE(netlink_route(netlink, NETLINK_ADD, &route, &error));
        /* The kernel takes a moment to see an IPv6 address as its own. */
        while (netlink_find_way(netlink, &local.address, 0, &local.address, &way))
            usleep(1000);
        DONE(portable_listen(&rig.portable, &local.address, 0, &error));
    }
}

void rig_start(enum role role, bool with_ebpf)
{
    if (unshare(CLONE_NEWNET) < 0) {
        print_message("only root can load the eBPF engine\n");
        skip();
    }
    rig = (struct rig){0};
    platform_init(&rig.platform, &rig.forwarding, 1);
    loop_open(&rig.loop, &rig.platform.timers);
    rig.reconciler = (struct reconciler){
        .loop = &rig.loop,
        .journal = &rig.platform.journal,
        .netlink = netlink_open(&error),
        .describe = describe,
        .owns_link = owns_link,
    };
    DONE(reconciler_open(&rig.reconciler, &error));
    rig.portable = (struct portable_engine){
        .platform = &rig.platform,
        .loop = &rig.loop,
        .reconciler = &rig.reconciler,
        .role = role,
        .from_transport = from_transport,
        .read_signalling = read_no_signalling,
    };
    rig.sender = socket(AF_PACKET, SOCK_DGRAM, 0);
    rig.packets = socket(AF_PACKET, SOCK_DGRAM | SOCK_NONBLOCK, htons(ETH_P_ALL));
    DONE(setup_write("/proc/sys/net/ipv6/auto_flowlabels", "0", &error));
    DONE(setup_write("/proc/sys/net/ipv6/conf/default/hop_limit", "61", &error));
    DONE(setup_write("/proc/sys/net/ipv4/ip_default_ttl", "62", &error));
    DONE(portable_open(&rig.portable, &error));
    DONE(reconciler_start(&rig.reconciler, &error));
    raise_link(rig.reconciler.netlink); /* after the scan, which would remove its tagged routes */
    if (with_ebpf && !(rig.ebpf = ebpf_open(&rig.portable, &error))) {
        if (!strstr(error.text, "CAP_BPF") && !strstr(error.text, "without clang"))
            assert_string_equal(error.text, "");
        print_message("%s\n", error.text);
        rig_finish();
        skip();
    }
    for (uint32_t vrf = 0; vrf < RIG_VRFS; vrf++)
        DONE(portable_ipv4_device(&rig.portable, vrf, &error));
    ebpf_settle(rig.ebpf);
    rig_settle();
}

void rig_finish(void)
{
    ebpf_close(rig.ebpf);
    reconciler_close(&rig.reconciler);
    portable_close(&rig.portable);
    loop_close(&rig.loop);
    netlink_close(rig.reconciler.netlink);
    forward_table_free(rig.platform.forwarding);
    platform_free(&rig.platform);
    close(rig.tap);
    close(rig.sender);
    close(rig.packets);
}

void rig_settle(void)
{
    do {
        loop_read_clock(&rig.loop);
        timers_fire_one(&rig.platform.timers);
        forward_commit(rig.platform.forwarding);
    } while (rig.ebpf && (rig.ebpf->gate.closings || rig.ebpf->routes.unreviewed.count));
}

static uint16_t type_of(struct bytes packet)
{
    return htons(packet.data[0] >> 4 == 4 ? ETHERTYPE_IP : ETHERTYPE_IPV6);
}

void rig_route_in(uint32_t vrf, struct bytes packet)
{
    struct sockaddr_ll to = {.sll_family = AF_PACKET, .sll_protocol = type_of(packet)};

    LIST_EACH(struct portable_device, device, &rig.portable.devices, link)
        if (device->vrf == vrf)
            to.sll_ifindex = (int)device->tun.interface;
    assert_int_equal(sendto(rig.sender, packet.data, packet.size, 0, (void *)&to, sizeof(to)),
                     packet.size);
}

void rig_receive(struct bytes packet)
{
    struct virtio_net_hdr no_offload = {0};
    struct ether_header header = {.ether_shost = {2, 0, 0, 0, 0, 2}, .ether_type = type_of(packet)};
    struct iovec parts[] = {{&no_offload, sizeof(no_offload)},
                            {&header, sizeof(header)},
                            {(void *)packet.data, packet.size}};

    memcpy(header.ether_dhost, &link_address, sizeof(link_address));
    assert_true(writev(rig.tap, parts, ARRAY_LENGTH(parts)) > 0);
}

/* The kernel's own: neighbour discovery, multicast reports and errors. */
static bool is_link_control(const uint8_t *packet)
{
    return packet[0] >> 4 == 4 ? packet[9] == IPPROTO_ICMP
                               : packet[6] == IPPROTO_ICMPV6 || packet[6] == IPPROTO_HOPOPTS;
}

bool rig_see(struct sighting *sighting)
{
    for (;;) {
        struct sockaddr_ll from = {0};
        ssize_t size = recvfrom(rig.packets, sighting->bytes, sizeof(sighting->bytes), 0,
                                (void *)&from, &(socklen_t){sizeof(from)});

        if (size < 0)
            return false;
        sighting->size = (size_t)size;
        sighting->vrf = 0;
        sighting->on_link = (unsigned)from.sll_ifindex == rig.link;
        if (sighting->on_link && from.sll_pkttype == PACKET_OUTGOING &&
            !is_link_control(sighting->bytes))
            return true;
        LIST_EACH(struct portable_device, device, &rig.portable.devices, link) {
            sighting->vrf = device->vrf;
            if (device->tun.interface == (unsigned)from.sll_ifindex &&
                from.sll_pkttype == PACKET_HOST)
                return true;
        }
    }
}

uint64_t rig_counter(enum counter counter)
{
    ebpf_count(rig.ebpf);
    return rig.platform.journal.counters[counter];
}
