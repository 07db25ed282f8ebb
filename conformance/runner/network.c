#include "conformance/runner/network.h"

#include <netinet/icmp6.h>
#include <poll.h>
#include <stdlib.h>

#include "conformance/runner/device.h"
#include "conformance/runner/habits.h"
#include "conformance/runner/keys.h"
#include "conformance/runner/shim.h"
#include "conformance/runner/tap.h"
#include "conformance/runner/trial.h"

#define DEVICE_CHECK_INTERVAL (100 * MILLISECOND)
enum {
    MAX_PACKETS = 20000,
};

static const struct link_address runner_address = {{0x02, 0, 0, 0x52, 0x13, 0x01}};
static struct tap taps[PORT_END];
static struct link_address device_addresses[PORT_END];

nanoseconds patience(void)
{
    return trial_scaled(device()->response_time);
}

nanoseconds settle_time(void)
{
    return trial_scaled(device()->settle_time);
}

void settle(void)
{
    pass_time(settle_time());
}

bool network_open(enum port port, const char *interface, struct error *error)
{
    bool ours_to_switch = port_is_uplink(port) || (port_is_access(port) && !device()->attach);

    /* An earlier case may have left it down, and libpcap opens only an interface that is up. */
    taps[port].interface = interface;
    if (device()->interface && ours_to_switch && !tap_set_up(&taps[port], true, error))
        return false;
    return tap_open(&taps[port], interface, error);
}

void network_discard(void)
{
    for (enum port port = PORT_CORE; port < PORT_END; port++)
        while (tap_peek(&taps[port]))
            free((void *)tap_take(&taps[port]).bytes.data);
}

unsigned network_dropped_frames(void)
{
    unsigned dropped = 0;

    for (enum port port = PORT_CORE; port < PORT_END; port++)
        dropped += tap_dropped(&taps[port]);
    return dropped;
}

struct link_address device_link_address(enum port port)
{
    return device_addresses[port];
}

static void record(struct packet *packet)
{
    if (trial.packets.count == MAX_PACKETS)
        inconclusive("more than %d frames in one case", MAX_PACKETS);
    list_append(&trial.packets, &packet->in_trial);
    packet->frame = (unsigned)trial.packets.count;
}

static bool is_broadcast(const struct packet *packet)
{
    const struct in6_addr *destination = &packet_outermost(packet)->destination;

    if (packet->kind == PACKET_ARP)
        return !packet->arp.reply;
    return address_is_ipv4(destination) && address_to_ipv4(destination).s_addr == INADDR_BROADCAST;
}

static void choose_link_addresses(struct packet *packet)
{
    const struct in6_addr *destination = &packet_outermost(packet)->destination;

    if (link_address_is_zero(&packet->link_source))
        packet->link_source = runner_address;
    if (!link_address_is_zero(&packet->link_destination))
        return;
    packet->link_destination = device_addresses[packet->port];
    if (is_broadcast(packet)) {
        memset(&packet->link_destination, 0xff, sizeof(packet->link_destination));
    } else if (IN6_IS_ADDR_MULTICAST(destination)) {
        packet->link_destination = ethernet_group_address(destination);
    }
}

static void record_and_send(struct packet *packet)
{
    struct error error;

    packet->time = clock_time_of_day();
    record(packet);

    const struct packet *passed = shim_pass(packet);

    if (passed && !tap_send(&taps[packet->port], passed->bytes, &error))
        inconclusive("%s", error.text);
}

static void put_on_link(struct packet *packet)
{
    packet->from_device = false;
    habits_add_options(packet);
    keys_require(packet);
    choose_link_addresses(packet);
    if (!packet_encode(packet))
        inconclusive("the case has built a packet that does not fit into a frame");
    record_and_send(packet);
}

static bool answer_arp(const struct packet *request, const struct in6_addr *address,
                       const struct link_address *link_address)
{
    if (request->arp.reply || !address_equal(&request->ip.destination, address))
        return false;

    struct packet *reply = packet_new(request->port, PACKET_ARP, address, &request->ip.source);

    reply->link_source = *link_address;
    reply->link_destination = request->link_source;
    reply->arp = (struct arp_fields){.reply = true, .target = request->arp.sender};
    put_on_link(reply);
    return true;
}

bool answer_solicitation(const struct packet *packet, const struct in6_addr *address,
                         const struct link_address *link_address, bool router)
{
    struct reader body = reader_on(packet->icmp.body);
    struct in6_addr target = read_address(&body);

    if (packet->kind == PACKET_ARP)
        return answer_arp(packet, address, link_address);
    if (packet->kind != PACKET_ICMP || packet->icmp.type != ND_NEIGHBOR_SOLICIT ||
        !address_equal(&target, address) || address_is_zero(&packet->ip.source))
        return false;

    struct packet *answer = packet_new(packet->port, PACKET_ICMP, address, &packet->ip.source);
    struct writer writer = {.data = memory_new(24), .capacity = 24};

    write_address(&writer, address);
    nd_write_link_address_option(&writer, ND_OPT_TARGET_LINKADDR, link_address);
    answer->ip.hop_limit = ND_HOP_LIMIT;
    answer->link_source = *link_address;
    answer->link_destination = packet->link_source;
    answer->icmp = (struct icmp_message){
        ND_NEIGHBOR_ADVERT, 0,
        ntohl(ND_NA_FLAG_SOLICITED | ND_NA_FLAG_OVERRIDE | (router ? ND_NA_FLAG_ROUTER : 0)),
        written(&writer)};
    put_on_link(answer);
    return true;
}

static void accept_from_device(struct packet *packet)
{
    record(packet);
    if (packet->port == PORT_CORE)
        CONFIG_EACH(struct peer, played, &device()->peers)
            answer_solicitation(
                packet, packet->kind == PACKET_ARP ? &played->ipv4_address : &played->address,
                &runner_address, true);
    if (port_is_uplink(packet->port))
        answer_solicitation(packet, &uplink_at(packet->port)->router, &runner_address, true);
    if (trial.description->against->react)
        trial.description->against->react(packet);
}

static void accept_forgeries(void)
{
    for (struct packet *forgery; (forgery = shim_next_forgery());)
        accept_from_device(forgery);
}

/* An external device may share the core link with other hosts. */
static bool is_the_devices(const struct packet *packet)
{
    const struct link_address *known = &device_addresses[PORT_CORE];

    if (packet->port != PORT_CORE || !device()->interface)
        return true;
    return link_address_is_zero(known) ? address_equal(&packet->outer.source, &device()->address)
                                       : link_address_equal(known, &packet->link_source);
}

static void take_frame(enum port port, struct tap_frame frame)
{
    struct packet *packet = memory_new(sizeof(*packet));

    packet->port = port;
    packet->time = frame.time;
    packet->from_device = true;
    packet->bytes = frame.bytes;
    if (!packet_decode(packet) || !is_the_devices(packet)) {
        free((void *)frame.bytes.data);
        free(packet);
        return;
    }
    device_addresses[port] = packet->link_source;
    packet_reassemble(packet);
    packet = shim_pass(packet);
    if (packet)
        accept_from_device(packet);
    accept_forgeries();
}

/* In the order of their times, across the links. Sending from a reaction must not come back here.
 */
static void take_waiting_frames(void)
{
    static bool busy;

    if (busy && !trial.concluded)
        return;
    for (busy = true; busy;) {
        enum port earliest = PORT_ANY;

        for (enum port port = PORT_CORE; port < PORT_END; port++)
            if (tap_peek(&taps[port]) &&
                (!earliest || taps[port].next.time < taps[earliest].next.time))
                earliest = port;
        if (earliest)
            take_frame(earliest, tap_take(&taps[earliest]));
        busy = earliest != PORT_ANY;
    }
}

struct packet *transmit(struct packet *packet)
{
    if (packet->frame)
        packet = packet_copy(packet);
    take_waiting_frames();
    put_on_link(packet);
    accept_forgeries();
    return packet;
}

void transmit_frame(struct packet *packet, uint8_t *frame, size_t size)
{
    take_waiting_frames();
    choose_link_addresses(packet);
    memcpy(frame, &packet->link_destination, sizeof(struct link_address));
    memcpy(frame + sizeof(struct link_address), &packet->link_source, sizeof(struct link_address));
    packet->bytes = (struct bytes){frame, size};
    record_and_send(packet);
}

static bool matches(const struct match *match, const struct packet *packet)
{
    uint8_t type = packet->kind == PACKET_SIGNAL ? packet->message.type : packet->icmp.type;
    const struct ipv6_header *outermost = packet_outermost(packet);

    return packet->from_device && !packet->taken && (!match->kind || match->kind == packet->kind) &&
           (!match->port || match->port == packet->port) && (!match->type || match->type == type) &&
           (!match->to || address_equal(match->to, &outermost->destination)) &&
           (!match->tag || match->tag == packet->tag) &&
           (!match->test || match->test(packet, match->argument));
}

static struct packet *take_match(const struct match *match)
{
    LIST_EACH(struct packet, packet, &trial.packets, in_trial)
        if (match && matches(match, packet)) {
            packet->taken = true;
            return packet;
        }
    return NULL;
}

static void wait_for_frames(nanoseconds duration)
{
    struct pollfd waiting[PORT_END];

    for (enum port port = PORT_ANY; port < PORT_END; port++)
        waiting[port] = (struct pollfd){.fd = tap_descriptor(&taps[port]), .events = POLLIN};
    ppoll(
        waiting, PORT_END,
        &(struct timespec){0, duration < DEVICE_CHECK_INTERVAL ? duration : DEVICE_CHECK_INTERVAL},
        NULL);
}

struct packet *await(const struct match *match, nanoseconds duration)
{
    nanoseconds deadline = clock_monotonic() + duration;

    /* The clock is read before the links, so that our own lateness never counts against the device.
     */
    for (;;) {
        nanoseconds left = deadline - clock_monotonic();

        take_waiting_frames();

        struct packet *packet = take_match(match);

        if (packet || left <= 0)
            return packet;
        if (device_has_ended())
            trial_device_ended();
        wait_for_frames(left);
    }
}

void disregard(const struct match *match)
{
    while (await(match, 0))
        continue;
}

void pass_time(nanoseconds duration)
{
    await(NULL, duration);
}

void set_carrier(enum port port, bool present)
{
    struct error error;

    if (!port_is_uplink(port))
        access_link(port);
    if (trial.device_started) /* until then, the frames are an earlier case's */
        take_waiting_frames();
    if (!tap_set_up(&taps[port], present, &error))
        inconclusive("%s", error.text);
}

static bool find_by_solicitation(nanoseconds duration)
{
    struct in6_addr group = nd_solicited_node_group(&device()->address);
    struct writer body = {.data = memory_new(24), .capacity = 24};

    write_address(&body, &device()->address);
    nd_write_link_address_option(&body, ND_OPT_SOURCE_LINKADDR, &runner_address);

    struct packet *solicitation = packet_new(PORT_CORE, PACKET_ICMP, peer("router"), &group);

    solicitation->ip.hop_limit = ND_HOP_LIMIT;
    solicitation->icmp = (struct icmp_message){ND_NEIGHBOR_SOLICIT, 0, 0, written(&body)};
    transmit(solicitation);
    return await(MATCH(.kind = PACKET_ICMP, .type = ND_NEIGHBOR_ADVERT, .to = peer("router")),
                 duration);
}

static bool is_arp_reply(const struct packet *packet, const void *sender)
{
    return packet->arp.reply && address_equal(&packet->ip.source, sender);
}

bool network_find_device(nanoseconds duration)
{
    const struct in6_addr *address = &device()->address;

    if (!address_is_ipv4(address))
        return find_by_solicitation(duration);
    transmit(packet_new(PORT_CORE, PACKET_ARP, peer("router"), address));
    return await(MATCH(.kind = PACKET_ARP, .test = is_arp_reply, .argument = address), duration);
}
