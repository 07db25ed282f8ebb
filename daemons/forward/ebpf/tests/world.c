#include "daemons/forward/ebpf/tests/world.h"

#include "daemons/forward/steering.h"
#include "wire/ipv4.h"
#include "wire/ipv6.h"

enum {
    MOST_PATHS = 3,
    MOST_RULES = 5,
    LABELS = 3,
    PORTS = 6,
};

#define PICK(...) pick((const unsigned[]){__VA_ARGS__}, ARRAY_LENGTH(((unsigned[]){__VA_ARGS__})))

/* Some lie within others, and the IPv4 ones overlap across VRFs. */
static const struct {
    const char *text;
    uint32_t vrf;
} homes[] = {
    {"2001:db8:a::/48", 0},    {"2001:db8:a:1::/64", 0},    {"2001:db8:a:1::8/125", 0},
    {"2001:db8:b:10::/61", 0}, {"2001:db8:b:20::/64", 0},   {"2001:db8:b:30::/64", 0},
    {"2001:db8:b:40::/64", 0}, {"2001:db8:b:50::1/128", 0}, {"203.0.113.1/32", 0},
    {"203.0.113.1/32", 1},     {"203.0.113.16/28", 0},      {"203.0.113.40/32", 1},
};

static struct node {
    struct prefix prefix;
    bool has_bundle;
    struct forward_path paths[MOST_PATHS];
    size_t path_count;
    struct forward_flow flows[MOST_RULES];
    struct follower follower;

    struct bundle bundle;
    struct bundle_member members[MOST_PATHS];
    struct heartbeat heartbeats[MOST_PATHS];
    struct bundle_binding bindings[2];
    struct path_rule path_rules[2];
    struct path_policy policy;
} nodes[ARRAY_LENGTH(homes)];

static struct random chance;

static unsigned below(size_t limit)
{
    return (unsigned)random_below(&chance, limit);
}

static bool one_in(unsigned odds)
{
    return below(odds) == 0;
}

static unsigned pick(const unsigned *choices, size_t count)
{
    return choices[below(count)];
}

static struct in6_addr address_at(const struct node *node)
{
    struct in6_addr address = address_in_vrf(node->prefix.address, 0);

    address.s6_addr[15] += node->prefix.length <= 125 || one_in(20) ? below(8) : 0;
    return address;
}

static struct in6_addr correspondent(bool ipv4)
{
    struct in6_addr address = rig_address(ipv4 ? "203.0.113.200" : "2001:db8:c::");

    address.s6_addr[15] += below(4);
    address.s6_addr[7] += ipv4 ? 0 : below(2);
    return address;
}

static void draw_number_range(struct selector *selector, enum selector_field field, unsigned start)
{
    if (one_in(field == SELECTOR_DESTINATION_PORT ? 2 : 6))
        selector->ranges[field] = (struct selector_range){
            true, one_in(2), {.number = start}, {.number = start + below(4)}};
}

static struct selector draw_selector(const struct node *node)
{
    bool ipv4 = prefix_is_ipv4(&node->prefix) != one_in(10);
    struct selector selector = {.format = ipv4 ? SELECTOR_IPV4 : SELECTOR_IPV6};

    draw_number_range(&selector, SELECTOR_DESTINATION_PORT, below(PORTS));
    draw_number_range(&selector, SELECTOR_SOURCE_PORT, below(PORTS));
    draw_number_range(&selector, SELECTOR_PROTOCOL, PICK(IPPROTO_TCP, IPPROTO_UDP, IPPROTO_ESP));
    draw_number_range(&selector, SELECTOR_TRAFFIC_CLASS, below(12));
    draw_number_range(&selector, one_in(2) ? SELECTOR_SPI : SELECTOR_FLOW_LABEL, below(3));
    if (one_in(4))
        selector.ranges[SELECTOR_SOURCE] =
            (struct selector_range){true, one_in(2), {correspondent(ipv4)}, {correspondent(ipv4)}};
    if (one_in(6))
        selector.ranges[SELECTOR_DESTINATION] =
            (struct selector_range){true, one_in(2), {address_at(node)}, {address_at(node)}};
    return selector;
}

/* A node's tunnels go to different peers. Only their keys tell the VRFs apart. */
static struct tunnel draw_tunnel(const struct node *node, size_t peer)
{
    struct tunnel tunnel = {
        .peer = rig_peer(peer % RIG_PEERS),
        .encapsulation = PICK(ENCAPSULATION_IP, LAYER_GRE, LAYER_GRE | LAYER_KEY),
        .key_out = below(UINT32_MAX),
        .key_in = (uint32_t)(node - nodes),
    };

    if (address_vrf(&node->prefix.address))
        tunnel.encapsulation = LAYER_GRE | LAYER_KEY;
    else if (address_is_ipv4(&tunnel.peer) && one_in(8))
        tunnel.encapsulation = LAYER_UDP;
    if (one_in(3))
        tunnel.local = rig_local(&tunnel.peer);
    return tunnel;
}

static void change_bundle(struct node *node)
{
    struct bundle *bundle = &node->bundle;

    for (size_t i = 0; i < MOST_PATHS; i++) {
        node->members[i].label = (uint8_t)below(LABELS);
        node->members[i].in_use = !one_in(5);
        node->heartbeats[i].silent = one_in(5);
    }
    node->policy = (struct path_policy){{node->path_rules, below(3)}, .per_packet = one_in(8)};
    bundle->binding_count = below(3);
    bundle->label_means_lowest = one_in(3);
    for (size_t i = 0; i < 2; i++) {
        node->path_rules[i] = (struct path_rule){
            draw_selector(node), PICK(0, 1, 1, 2, 2), {below(LABELS), below(LABELS)}};
        node->bindings[i] = (struct bundle_binding){.selector = draw_selector(node),
                                                    .count = PICK(1, 1, 2),
                                                    .members = {below(9), below(9)}};
    }
    bundle_changed(bundle);
}

static void make_bundle(struct node *node, size_t first_peer)
{
    node->has_bundle = true;
    node->bundle = (struct bundle){
        .platform = &rig.platform, .policy = &node->policy, .bindings = node->bindings};
    reorder_configure(&node->bundle.reorder, &rig.platform, (struct reorder_limits){.packets = 2});
    for (size_t i = 0; i < MOST_PATHS; i++) {
        node->members[i] = (struct bundle_member){.id = (uint8_t)(7 - 3 * i + below(2)),
                                                  .path.tunnel = draw_tunnel(node, first_peer + i),
                                                  .heartbeat = &node->heartbeats[i]};
        list_append(&node->bundle.members, &node->members[i].link);
    }
    node->paths[0].bundle = &node->bundle;
    change_bundle(node);
}

static void steer(struct node *node)
{
    struct forward_table *table = rig.platform.forwarding;
    struct forward_rule rules[MOST_RULES];
    size_t count = below(MOST_RULES + 1), paths = node->path_count;
    bool is_lma = rig.portable.role == ROLE_LMA;

    for (size_t i = 0; i < count; i++) {
        if (!node->flows[i].selector.format || one_in(2)) {
            forward_flow_end(table, &node->flows[i]);
            node->flows[i] = (struct forward_flow){.selector = draw_selector(node)};
        }
        rules[i] = (struct forward_rule){
            &node->flows[i], is_lma ? PICK(0, 1, 1, 1, 1, 2) : 1, {below(paths), below(paths)}};
    }
    forward_steer(table, &node->prefix, rules, count, is_lma && one_in(8) ? &node->follower : NULL);
}

static void end_bundle(struct node *node)
{
    if (node->has_bundle)
        bundle_end(&node->bundle);
    node->has_bundle = false;
}

static void change(struct node *node)
{
    bool is_lma = rig.portable.role == ROLE_LMA, bundled = one_in(3);
    struct forward_access access = {.interface = !is_lma, .local_routing = !is_lma && one_in(3)};
    size_t first_peer = below(RIG_PEERS);

    if (node->has_bundle && !one_in(3)) {
        change_bundle(node);
        return;
    }
    if (node->has_bundle) /* only the portable engine counts on the path that stands for it */
        forward_remove(rig.platform.forwarding, &node->prefix);
    end_bundle(node);
    node->path_count = one_in(12) ? 0 : is_lma && !bundled ? 1 + below(MOST_PATHS) : 1;
    for (size_t i = 0; i < node->path_count; i++)
        node->paths[i] = (struct forward_path){.tunnel = draw_tunnel(node, first_peer + i)};
    if (bundled && node->path_count)
        make_bundle(node, first_peer);
    forward_set(rig.platform.forwarding, &node->prefix, access, node->paths, node->path_count);
    if (node->path_count && one_in(bundled ? 10 : 2))
        steer(node);
}

void world_change(void)
{
    change(&nodes[below(ARRAY_LENGTH(nodes))]);
}

void world_start(uint64_t seed)
{
    struct error error;

    chance = random_from_seed(seed);
    memset(nodes, 0, sizeof(nodes));
    for (size_t i = 0; i < ARRAY_LENGTH(nodes); i++) {
        assert_true(prefix_parse(homes[i].text, &nodes[i].prefix, &error));
        nodes[i].prefix.address = address_in_vrf(nodes[i].prefix.address, homes[i].vrf);
        change(&nodes[i]);
    }
}

void world_finish(void)
{
    for (struct node *node = nodes; node < nodes + ARRAY_LENGTH(nodes); node++) {
        forward_remove(rig.platform.forwarding, &node->prefix);
        end_bundle(node);
    }
}

static void write_ip(struct writer *writer, struct ipv6_header header, bool fragment)
{
    if (!address_is_ipv4(&header.source)) {
        ipv6_write_header(writer, &header);
        return;
    }
    ipv4_write_header(writer, &(struct ipv4_header){.traffic_class = header.traffic_class,
                                                    .ttl = header.hop_limit,
                                                    .protocol = header.next_header,
                                                    .identification = below(4),
                                                    .payload_size = header.payload_size,
                                                    .dont_fragment = !fragment && !one_in(4),
                                                    .more_fragments = fragment,
                                                    .source = header.source,
                                                    .destination = header.destination});
}

static struct in6_addr far_end(bool ipv4)
{
    static const char *const unfit[2][3] = {{"fe80::1", "ff0e::1", "::1"},
                                            {"169.254.0.1", "224.0.0.9", "127.0.0.1"}};
    const struct node *other = &nodes[below(ARRAY_LENGTH(nodes))];

    if (one_in(40))
        return rig_address(unfit[ipv4][below(3)]);
    return one_in(8) && prefix_is_ipv4(&other->prefix) == ipv4 ? address_at(other)
                                                               : correspondent(ipv4);
}

static void write_inner(struct writer *writer, const struct node *node, bool downlink)
{
    struct in6_addr near = address_at(node), far = far_end(address_is_ipv4(&near));
    uint8_t payload[1500];
    size_t size = one_in(12) ? 1390 + below(100) : one_in(20) ? below(9) : 8 + below(100);
    struct writer start = WRITER_ON(payload);

    random_fill(&chance, payload, size);
    /* No UDP or TCP checksum may happen to look unfinished: the portable engine would finish it. */
    payload[6] = payload[7] = payload[16] = payload[17] = 0;
    write_u16(&start, one_in(30) ? 0x500 : below(PORTS));
    write_u16(&start, one_in(30) ? 67 : below(PORTS));
    write_ip(writer,
             (struct ipv6_header){
                 .traffic_class = one_in(8) ? below(256) : below(16),
                 .flow_label = one_in(8) ? below(1 << 20) : below(4),
                 .payload_size = (uint16_t)(size + (one_in(60) ? below(3) - (size > 0) : 0)),
                 .next_header = one_in(12) ? PICK(IPPROTO_FRAGMENT, IPPROTO_DSTOPTS, IPPROTO_AH)
                                           : PICK(IPPROTO_TCP, IPPROTO_UDP, IPPROTO_UDP,
                                                  IPPROTO_SCTP, IPPROTO_ESP, IPPROTO_ICMP),
                 .hop_limit = (uint8_t)(2 + below(254)),
                 .source = downlink ? far : near,
                 .destination = downlink ? near : far,
             },
             one_in(30));
    write_data(writer, payload, size);
}

/* Nearly always as one of the node's own tunnels would bring it. */
static void write_outer(struct writer *writer, const struct node *node, struct bytes inner)
{
    uint8_t header_bytes[ENCAPSULATION_MAX_HEADER];
    struct writer header = WRITER_ON(header_bytes);
    struct tunnel tunnel = node->has_bundle   ? node->members[below(MOST_PATHS)].path.tunnel
                           : node->path_count ? node->paths[below(node->path_count)].tunnel
                                              : draw_tunnel(node, 0);

    tunnel.key_out = tunnel.key_in + one_in(20);
    if (one_in(20))
        tunnel.peer = rig_peer(below(RIG_PEERS));
    if (one_in(20) || tunnel.encapsulation & LAYER_UDP)
        tunnel.encapsulation = PICK(ENCAPSULATION_IP, LAYER_GRE, LAYER_GRE | LAYER_KEY);
    tunnel.numbered = tunnel.encapsulation & LAYER_GRE && one_in(20);

    uint8_t protocol = encapsulation_wrap(&header, &tunnel, inner);

    if (header.size && one_in(30))
        header_bytes[below(4)] ^= 1 << below(8);
    if (!header.size && one_in(30))
        protocol ^= IPPROTO_IPV6 ^ IPPROTO_IPIP;
    write_ip(writer,
             (struct ipv6_header){.traffic_class = (uint8_t)below(256),
                                  .payload_size = (uint16_t)(header.size + inner.size),
                                  .next_header = protocol,
                                  .hop_limit = 1,
                                  .source = tunnel.peer,
                                  .destination = rig_local(&tunnel.peer)},
             false);
    if (address_is_ipv4(&tunnel.peer) && one_in(40))
        writer->data[IPV4_TTL_OFFSET]++; /* which spoils the checksum */
    write_bytes(writer, written(&header));
    write_bytes(writer, inner);
}

void world_send(void)
{
    const struct node *node = &nodes[below(ARRAY_LENGTH(nodes))];
    uint8_t inner_bytes[RIG_MAX_PACKET], outer_bytes[RIG_MAX_PACKET];
    struct writer inner = WRITER_ON(inner_bytes), outer = WRITER_ON(outer_bytes);
    bool entering = one_in(2);

    write_inner(&inner, node, entering == (rig.portable.role == ROLE_LMA));
    if (entering) {
        rig_route_in(address_vrf(&node->prefix.address), written(&inner));
        return;
    }
    write_outer(&outer, node, written(&inner));
    rig_receive(written(&outer));
}

static void write_pair(struct writer *writer, uint64_t first, uint64_t second)
{
    write_u32(writer, (uint32_t)first);
    write_u32(writer, (uint32_t)second);
}

void world_write_counts(struct writer *writer)
{
    struct forward_table *table = rig.platform.forwarding;

    for (const struct node *node = nodes; node < nodes + ARRAY_LENGTH(nodes); node++) {
        struct forward_entry *entry = forward_find(table, &node->prefix);

        if (entry)
            forward_count(table, entry);
        for (size_t i = 0; node->has_bundle && i < MOST_PATHS; i++) {
            const struct bundle_member *member = &node->members[i];

            write_pair(writer, member->path.packets_in, member->path.packets_out);
            write_pair(writer, member->bytes_in, member->bytes_out);
        }
        for (size_t i = 0; entry && !node->has_bundle && i < entry->path_count; i++)
            write_pair(writer, entry->paths[i].packets_in, entry->paths[i].packets_out);
        for (size_t i = 0; i < MOST_RULES; i++) {
            struct flow_counts packets = forward_flow_counts(table, &node->flows[i]);

            write_pair(writer, packets.down, packets.up);
        }
    }
}
