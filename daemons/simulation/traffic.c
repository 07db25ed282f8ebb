/* The ends of the data packets' way: the nodes and the correspondent send them, and check them. */
#include "daemons/simulation/world.h"
#include "wire/ipv4.h"
#include "wire/ipv6.h"

enum {
    MAX_PACKETS = 4096,
    /* A packet needs one tunnel, and one more for each handover that it waits through. */
    MAX_TUNNELS = 8,
    CORRESPONDENT_PORT = 4000,
    /* The payload is the packet's number, and how many tunnels it has entered. */
    PAYLOAD_SIZE = 3,
    PACKETS_PER_MOVE = 4,
};

/* It is outside `world`, so that a run need not clear it. */
static struct data_packet packets[MAX_PACKETS];

const char *fate_name(enum fate fate)
{
    static const char *const names[] = {
        [FATE_DELIVERED] = "delivered",
        [FATE_DROPPED] = "dropped by a daemon",
        [FATE_FILTERED] = "refused by a MAG's source filter",
        [FATE_LOST] = "lost in the network",
        [FATE_DAEMON_DOWN] = "lost at a daemon that is down",
        [FATE_NODE_GONE] = "sent on a link that the node has left",
    };

    return names[fate];
}

const char *prefix_use_name(enum prefix_use use)
{
    return (const char *const[]){"home", "shared", "off-link", "delegated"}[use];
}

uint64_t traffic_below(uint64_t limit)
{
    return random_below(&world.traffic.random, limit);
}

struct data_packet *traffic_packet(unsigned number)
{
    return &packets[number];
}

unsigned traffic_number(struct bytes packet)
{
    struct reader payload =
        reader_on((struct bytes){packet.data + packet.size - PAYLOAD_SIZE, PAYLOAD_SIZE});

    return read_u16(&payload);
}

void traffic_count_tunnel(uint8_t *packet, size_t size)
{
    expect(CHECK_LOOP, ++packet[size - 1] <= MAX_TUNNELS, "packet %u has entered %d tunnels",
           traffic_number((struct bytes){packet, size}), packet[size - 1]);
}

void traffic_end(enum fate fate, const struct host *host, struct bytes packet)
{
    world.traffic.counts.fates[fate]++;
    packets[traffic_number(packet)].missed_node |= fate == FATE_NODE_GONE;
    trace(plan_host_name(host->index), "    packet %u is %s", traffic_number(packet),
          fate_name(fate));
}

static bool has_been_granted(const struct radio *radio, const struct prefix *home)
{
    struct prefix plain = prefix_without_vrf(home);

    return prefix_listed(&plain, radio->granted.items, radio->granted.count);
}

static enum prefix_use use_of(const struct radio *radio, const struct prefix *home)
{
    const struct node *node = radio->node;

    if (!prefix_is_ipv4(home) && home->length < 64)
        return USE_DELEGATED;
    if (node->plan->radios == 1 || !has_been_granted(&node->radios[!radio->index], home))
        return USE_HOME;
    return has_been_granted(radio, home) ? USE_SHARED : USE_OFF_LINK;
}

static void arrive(unsigned number, int place, const struct radio *radio)
{
    struct data_packet *packet = &packets[number];

    world.traffic.counts.fates[FATE_DELIVERED]++;
    world.traffic.counts.delivered[packet->direction][use_of(radio, &packet->home)]++;
    if (!packet->rank[place])
        packet->rank[place] = ++world.traffic.arrivals;
    expect(CHECK_COPIES, ++packet->arrivals <= packet->copies, "packet %u has arrived %u times",
           number, packet->arrivals);
}

/*
 * An address may get a new owner while a packet is on its way. Another node with the same private
 * IPv4 address is never that owner.
 */
static void check_receiver(unsigned number, const struct radio *radio)
{
    const struct data_packet *packet = &packets[number];
    const struct node *node = radio->node;
    size_t home = plan_home_number(packet->node->plan, &packet->home);
    bool same_address = home == plan_home_number(node->plan, &packet->home);

    if (node == packet->node || (same_address && world.last_granted_to[home] == node))
        return;
    world.traffic.counts.misled +=
        expect(CHECK_RECEIVER, same_address && world.timers.now < node->unsure_until,
               "packet %u for %s at %s reaches %s", number, packet->node->plan->name,
               prefix_text(&packet->home).string, radio_name(radio).string);
}

void traffic_reach_node(const struct radio *radio, struct bytes packet)
{
    unsigned number = traffic_number(packet);

    trace(radio_name(radio).string, "    gets packet %u", number);
    check_receiver(number, radio);
    arrive(number, radio->index, radio);
}

void traffic_reach_correspondent(const struct forward_packet *packet)
{
    unsigned number = traffic_number(packet->bytes);
    const struct node *node = packets[number].node;

    trace("cn", "    gets packet %u", number);
    expect(CHECK_RECEIVER,
           !packet->ipv4 || (address_vrf(&packet->source) != 0) == node->plan->overlaps,
           "packet %u from %s leaves the LMA in another node's VRF", number, node->plan->name);
    arrive(number, 0, packets[number].radio);
}

static struct bytes write_packet(struct writer *writer, const struct stream *stream,
                                 enum direction direction, unsigned number)
{
    bool ipv4 = prefix_is_ipv4(&stream->home);
    struct in6_addr addresses[] = {plan_correspondent(ipv4),
                                   prefix_without_vrf(&stream->home).address};
    uint16_t ports[] = {CORRESPONDENT_PORT, (uint16_t)(FIRST_FLOW_PORT + stream->flow)};
    uint16_t size = UDP_HEADER_SIZE + PAYLOAD_SIZE;

    addresses[1].s6_addr[15] |= !ipv4;
    if (ipv4)
        ipv4_write_header(writer, &(struct ipv4_header){.ttl = IPV4_DEFAULT_TTL,
                                                        .protocol = IPPROTO_UDP,
                                                        .payload_size = size,
                                                        .source = addresses[direction],
                                                        .destination = addresses[!direction]});
    else
        ipv6_write_header(writer, &(struct ipv6_header){.payload_size = size,
                                                        .next_header = IPPROTO_UDP,
                                                        .hop_limit = IPV6_DEFAULT_HOP_LIMIT,
                                                        .source = addresses[direction],
                                                        .destination = addresses[!direction]});
    write_u16(writer, ports[direction]);
    write_u16(writer, ports[!direction]);
    write_u16(writer, size);
    write_u16(writer, 0);
    write_u16(writer, (uint16_t)number);
    write_u8(writer, 0);
    return written(writer);
}

/* RFC 6089 4.2.1.3: a flow with several targets has a copy for each. */
static unsigned copies_by_rule(const struct node *node, unsigned index)
{
    const struct flow *flow = &node->flows[index];
    size_t confirmed = index < FLOWS && flow->exists ? flow->action.count : 0;
    size_t proposed = index < FLOWS && flow->ticket ? flow->proposal.count : 0;

    return confirmed > 1 || proposed > 1 ? MAX_RADIOS : 1;
}

static void send_packet(const struct radio *radio, const struct node *node,
                        enum direction direction)
{
    const struct stream *stream = &radio->stream;
    unsigned number = world.traffic.packet_count;
    uint8_t buffer[IPV6_HEADER_SIZE + UDP_HEADER_SIZE + PAYLOAD_SIZE];
    size_t size = write_packet(&WRITER_ON(buffer), stream, direction, number).size;

    if (!expect(CHECK_QUIET, number < MAX_PACKETS, "there is no end after %u packets", number))
        return;
    packets[world.traffic.packet_count++] = (struct data_packet){
        .node = node,
        .radio = radio,
        .home = stream->home,
        .direction = direction,
        .copies = direction == DOWNLINK ? copies_by_rule(node, stream->flow) : 1,
    };
    trace(direction == DOWNLINK ? "cn" : radio_name(radio).string,
          "    sends packet %u %s %s port %u", number, direction == DOWNLINK ? "to" : "from",
          prefix_text(&stream->home).string, FIRST_FLOW_PORT + stream->flow);
    if (direction == DOWNLINK)
        engine_take_from_correspondent(address_vrf(&stream->home.address), buffer, size);
    else
        engine_take_from_link(radio, buffer, size);
}

/* A node sends data only after its Router Solicitation. */
void traffic_send(struct radio *radio)
{
    const struct lma_prefix *bound =
        the_lma() ? lma_prefix_find(the_lma(), &radio->stream.home) : NULL;

    send_packet(radio, bound ? node_named(lma_node_name(bound->node)) : radio->node, DOWNLINK);
    if (radio->at != NOWHERE && !radio->solicits)
        send_packet(radio, radio->node, UPLINK);
}

/* Without an LMA that knows the node, the stream keeps the prefix that it has. */
bool traffic_choose_stream(struct radio *radio)
{
    const struct lma_node *known =
        the_lma() ? lma_node_find(the_lma(), bytes_of_string(radio->node->plan->name)) : NULL;
    uint64_t seen = 0;

    for (const struct lma_prefix *prefix = known ? known->prefixes : NULL; prefix;
         prefix = prefix->next)
        if (traffic_below(++seen) == 0)
            radio->stream.home = prefix->value;
    radio->stream.flow = (unsigned)traffic_below(FLOWS + 1);
    return radio->stream.home.length > 0;
}

static void schedule(struct stream *stream)
{
    struct timers *timers = &world.traffic.timers;
    nanoseconds due = timers->now + 1 + (nanoseconds)traffic_below(2 * (uint64_t)stream->interval);

    if (due < stream->until)
        timer_set(timers, &stream->timer, due);
    else
        timer_stop(timers, &stream->timer);
}

static void stream_due(struct timer *timer)
{
    struct radio *radio = CONTAINER_OF(timer, struct radio, stream.timer);

    traffic_send(radio);
    schedule(&radio->stream);
}

void traffic_run_stream(struct radio *radio, nanoseconds duration, unsigned count)
{
    struct stream *stream = &radio->stream;

    stream->timer.expired = stream_due;
    stream->interval = duration / count + 1;
    stream->until = world.timers.now + duration;
    schedule(stream);
}

void traffic_accompany_move(struct radio *radio, nanoseconds duration)
{
    if (!world.no_packets && traffic_choose_stream(radio))
        traffic_run_stream(radio, duration, PACKETS_PER_MOVE);
}

void traffic_accompany_event(void)
{
    struct radio *radio = &world.radios[traffic_below((uint64_t)world.radio_count)];

    if (!world.no_packets && !timer_running(&radio->stream.timer) && traffic_choose_stream(radio))
        traffic_send(radio);
}
