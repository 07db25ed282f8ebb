/*
 * The eBPF engine's tc programs. They stand beside the portable engine's devices and sockets, and
 * take the packets that they can forward just as it would. The others go on to it untouched.
 *
 *   routed to pmip0  ->  pmip_enter (egress of pmip0)    ->  the link towards the peer
 *   from a peer      ->  pmip_leave (ingress of a link)  ->  pmip0, as if written to it
 *   from a node      ->  pmip_check (ingress of an access link), which marks it for routing
 *
 * So the kernel still routes each inner packet: hop limits, filters and ICMP errors stay its own.
 */
#include <linux/if_packet.h>
#include <linux/pkt_cls.h>

#include "daemons/forward/ebpf/kernel/verdict.h"

enum {
    FAMILY_IPV4 = 2, /* AF_INET and AF_INET6, for which the kernel has no header */
    FAMILY_IPV6 = 10,
    VLAN_ID = 0xfff,
    LARGEST_PACKET = 0xffff,
};

/* A program's stack is too small for these. Each processor has its own. */
struct workspace {
    struct envelope envelope;
    struct packet packet;
    struct arrival arrival;
    struct verdict verdict;
};

struct workspace_map PER_PROCESSOR(struct workspace) pmip_workspace SEC(".maps");

INLINE int hand_over(struct ebpf_state *state)
{
    if (!state->handed_over)
        state->handed_over = true;
    return TC_ACT_UNSPEC;
}

/*
 * Counting the packet at the gate keeps it from opening until the daemon has forwarded that packet.
 * The caller then judges it again: the gate may just have opened, and a lookup can miss while the
 * daemon moves a neighbouring record.
 */
INLINE void count_at_gate(struct ebpf_state *state, int outcome)
{
    if (outcome == CLOSED && !state->drop_closed)
        __sync_fetch_and_add(&state->gate, 1);
    order_reads();
}

INLINE int decline(struct ebpf_state *state, int outcome, const struct packet *packet)
{
    struct ebpf_totals *totals = only_value(&pmip_totals);

    if (outcome != CLOSED || !READ_ONCE(state->drop_closed) || !totals)
        return hand_over(state);
    totals->dropped += packet->segments;
    return TC_ACT_SHOT;
}

CHECKED_ONCE int vrf_of_device(__u32 interface)
{
    const struct ebpf_state *state = only_value(&pmip_state);

    for (int i = 0; state && i < EBPF_MAX_VRFS; i++)
        if (state->vrfs[i].device == interface)
            return i;
    return 0;
}

/*
 * Makes room for the outer headers; on failure the packet is unchanged. Linux records one
 * encapsulation for a packet, and refuses a second even after the first is removed. Without GSO,
 * and within one family, the old record is still valid.
 */
INLINE bool make_room(struct __sk_buff *skb, __u32 size, bool ipv4, bool inner_ipv4, bool gre)
{
    __u64 flags = (ipv4 ? BPF_F_ADJ_ROOM_ENCAP_L3_IPV4 : BPF_F_ADJ_ROOM_ENCAP_L3_IPV6) |
                  (gre ? BPF_F_ADJ_ROOM_ENCAP_L4_GRE : 0) | BPF_F_ADJ_ROOM_FIXED_GSO;

    return !bpf_skb_adjust_room(skb, (__s32)size, BPF_ADJ_ROOM_MAC, flags) ||
           (!skb->gso_size && ipv4 == inner_ipv4 &&
            !bpf_skb_adjust_room(skb, (__s32)size, BPF_ADJ_ROOM_MAC, 0));
}

INLINE int send_by(const struct ebpf_way *way)
{
    struct bpf_redir_neigh hop = {.nh_family = FAMILY_IPV6};

    __builtin_memcpy(hop.ipv6_nh, way->next_hop.words, sizeof(hop.ipv6_nh));
    if (way->next_hop_is_ipv4) {
        hop.nh_family = FAMILY_IPV4;
        hop.ipv4_nh = way->next_hop.words[3];
    }
    return (int)bpf_redirect_neigh(way->interface, &hop, sizeof(hop), 0);
}

SEC("tc") int pmip_enter(struct __sk_buff *skb)
{
    struct ebpf_state *state = only_value(&pmip_state);
    struct workspace *space = only_value(&pmip_workspace);

    if (!state || !space)
        return TC_ACT_UNSPEC;

    struct envelope *inner = &space->envelope;
    struct packet *packet = &space->packet;
    struct verdict *verdict = &space->verdict;

    if (!read_envelope(skb, 0, skb->protocol == bpf_htons(ETH_P_IP), inner) ||
        !classify(inner, (int)state->is_lma, packet) || !count_segments(skb, 0, inner, packet))
        return hand_over(state);
    verdict->vrf = (__u32)vrf_of_device(skb->ifindex);

    int outcome = verdict_entering(packet, verdict);

    if (outcome != FORWARD) {
        count_at_gate(state, outcome);
        outcome = verdict_entering(packet, verdict);
    }
    if (outcome != FORWARD)
        return decline(state, outcome, packet);

    const struct ebpf_route *route = route_of(state, &verdict->tunnel);
    bool ipv4 = is_ipv4(&route->peer);
    __u32 size =
        (ipv4 ? sizeof(struct iphdr) : sizeof(struct ipv6hdr)) + gre_size(&verdict->tunnel);
    union header outer = {0};

    if (verdict->tunnel.encapsulation == EBPF_OTHER || size > sizeof(outer) ||
        packet->segment_size + size > route->way.mtu || inner->size + size > LARGEST_PACKET ||
        !make_room(skb, size, ipv4, inner->ipv4, gre_size(&verdict->tunnel)))
        return hand_over(state);
    write_outer(route, &verdict->tunnel, inner, &outer);
    /* A redirect wants an Ethernet header, only to replace it. */
    if (bpf_skb_store_bytes(skb, 0, &outer, size, 0) || bpf_skb_change_head(skb, ETH_HLEN, 0))
        return TC_ACT_SHOT;
    skb->mark = 0;
    count(packet, verdict, true, (int)state->is_lma);
    return send_by(&route->way);
}

/* Before Linux 6.3, only bpf_skb_change_proto can change a packet's family. */
INLINE long strip(struct __sk_buff *skb, __u32 size, bool ipv4, bool inner_ipv4)
{
    __u32 before = skb->len;

    if (ipv4 != inner_ipv4 &&
        bpf_skb_change_proto(skb, bpf_htons(inner_ipv4 ? ETH_P_IP : ETH_P_IPV6), 0))
        return -1;
    return bpf_skb_adjust_room(skb, (__s32)(before - skb->len - size), BPF_ADJ_ROOM_MAC,
                               BPF_F_ADJ_ROOM_FIXED_GSO);
}

INLINE bool is_tunnel(__u8 protocol)
{
    return protocol == IPPROTO_IPV6 || protocol == IPPROTO_IPIP || protocol == IPPROTO_GRE;
}

/* Most frames are not tunnel packets, so this reads as little as it can. */
INLINE bool may_be_tunnelled(struct __sk_buff *skb, bool ipv4)
{
    __u32 offset = ipv4 ? offsetof(struct iphdr, protocol) : offsetof(struct ipv6hdr, nexthdr);
    __u8 protocol;

    return (ipv4 || skb->protocol == bpf_htons(ETH_P_IPV6)) && skb->pkt_type == PACKET_HOST &&
           !skb->vlan_present && !bpf_skb_load_bytes(skb, ETH_HLEN + offset, &protocol, 1) &&
           is_tunnel(protocol);
}

SEC("tc") int pmip_leave(struct __sk_buff *skb)
{
    bool ipv4 = skb->protocol == bpf_htons(ETH_P_IP), inner_ipv4;

    if (!may_be_tunnelled(skb, ipv4))
        return TC_ACT_UNSPEC;

    struct ebpf_state *state = only_value(&pmip_state);
    struct workspace *space = only_value(&pmip_workspace);

    if (!state || !space)
        return TC_ACT_UNSPEC;

    struct envelope *envelope = &space->envelope;
    struct packet *packet = &space->packet;
    struct arrival *arrival = &space->arrival;
    struct verdict *verdict = &space->verdict;

    if (!read_envelope(skb, ETH_HLEN, ipv4, envelope) ||
        !read_tunnel(envelope, &arrival->tunnel, &inner_ipv4))
        return hand_over(state);
    arrival->interface = skb->ifindex;
    arrival->peer = envelope->source;
    arrival->local = envelope->destination;

    __u32 size = envelope->header_size + gre_size(&arrival->tunnel);
    __u8 outer_class = envelope->traffic_class;

    if (!read_envelope(skb, ETH_HLEN + size, inner_ipv4, envelope) ||
        !classify(envelope, !state->is_lma, packet) ||
        !count_segments(skb, ETH_HLEN + size, envelope, packet))
        return hand_over(state);

    __u32 vrfs = envelope->ipv4 ? state->vrf_count : 1;
    int outcome = verdict_leaving(packet, arrival, vrfs, verdict);

    if (outcome != FORWARD) {
        count_at_gate(state, outcome);
        outcome = verdict_leaving(packet, arrival, vrfs, verdict);
    }
    if (outcome != FORWARD)
        return decline(state, outcome, packet);
    if (strip(skb, size, ipv4, envelope->ipv4) ||
        ((outer_class & ECN_MASK) == ECN_CE && envelope->traffic_class & ECN_MASK &&
         mark_congestion(skb, envelope->ipv4)))
        return TC_ACT_SHOT;
    skb->mark = 0;
    bpf_set_hash_invalid(skb);
    count(packet, verdict, false, !state->is_lma);
    return (int)bpf_redirect(vrf_at(state, verdict->vrf)->device, BPF_F_INGRESS);
}

CHECKED_ONCE int is_bound_on(const union ebpf_address *source, __u32 vrf, __u32 interface)
{
    const struct ebpf_record *record = record_at((__u32)match_record(source, vrf));

    return record && record->interface == interface;
}

/* RFC 5213 6.10.5: the source must be from a prefix that is bound on the link of arrival. */
CHECKED_ONCE __u32 mark_for(const union ebpf_address *source, __u32 vrfs, __u32 interface)
{
    const struct ebpf_state *state = only_value(&pmip_state);

    for (__u32 i = 0; state && i < EBPF_MAX_VRFS && i < vrfs; i++)
        if (is_bound_on(source, state->vrfs[i].number, interface))
            return EBPF_MARK_UPLINK(state->vrfs[i].number);
    return EBPF_MARK_REFUSED;
}

INLINE bool read_source(struct __sk_buff *skb, union ebpf_address *source)
{
    *source = mapped(0);
    if (skb->protocol == bpf_htons(ETH_P_IP))
        return !bpf_skb_load_bytes(skb, ETH_HLEN + offsetof(struct iphdr, saddr), &source->words[3],
                                   sizeof(__be32));
    return skb->protocol == bpf_htons(ETH_P_IPV6) &&
           !bpf_skb_load_bytes(skb, ETH_HLEN + offsetof(struct ipv6hdr, saddr), source,
                               sizeof(*source)) &&
           !is_ipv4(source);
}

/* A tagged frame will arrive again, on its VLAN's interface. */
INLINE bool is_for_vlan(const struct __sk_buff *skb)
{
    return skb->vlan_present && skb->vlan_tci & VLAN_ID;
}

/* Left to itself, the compiler would store half the word, which the kernel forbids. */
INLINE void set_mark(struct __sk_buff *skb, __u32 mark)
{
    *(volatile __u32 *)&skb->mark = (skb->mark & ~EBPF_MARK_MASK) | mark;
}

SEC("tc") int pmip_check(struct __sk_buff *skb)
{
    const struct ebpf_state *state = only_value(&pmip_state);
    union ebpf_address source;
    __u32 mark = EBPF_MARK_REFUSED;

    if (is_for_vlan(skb))
        return TC_ACT_UNSPEC;
    if (state && read_source(skb, &source)) {
        __u32 vrfs = is_ipv4(&source) ? state->vrf_count : 1;

        mark = mark_for(&source, vrfs, skb->ifindex);
        if (mark == EBPF_MARK_REFUSED) /* see count_at_gate */
            mark = mark_for(&source, vrfs, skb->ifindex);
    }
    set_mark(skb, mark);
    return TC_ACT_UNSPEC;
}

/*
 * Links have only these stubs. The kernel empties their map when the daemon ends, however it ends:
 * what is left on a link then holds no memory, forwards nothing, and admits no node's source.
 */

SEC("tc") int pmip_transport(struct __sk_buff *skb)
{
    bpf_tail_call(skb, &pmip_programs, EBPF_TRANSPORT);
    return TC_ACT_UNSPEC;
}

SEC("tc") int pmip_access(struct __sk_buff *skb)
{
    bpf_tail_call(skb, &pmip_programs, EBPF_ACCESS);
    if (!is_for_vlan(skb))
        set_mark(skb, EBPF_MARK_REFUSED);
    return TC_ACT_UNSPEC;
}
