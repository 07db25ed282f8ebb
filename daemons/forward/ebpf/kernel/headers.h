/* Reads and writes the headers. Whatever is unusual is left to the portable engine. */
#pragma once

#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>

#include "daemons/forward/ebpf/kernel/maps.h"

enum {
    IPV4_PLAIN = 0x45, /* the version, and a length without options */
    IPV4_DONT_FRAGMENT = 0x4000,
    IPV4_FRAGMENTED = 0x3fff,
    ECN_MASK = 3,
    ECN_ECT0 = 2,
    ECN_CE = 3,
    GRE_HAS_KEY = 0x2000,
    GRE_WORD = 4,
    UDP_HEADER_SIZE = 8,
    TCP_LENGTH_OFFSET = 12,
    ICMP_REDIRECT = 5,
    DHCP_SERVER_PORT = 67,
};

/* An IP header of either family, and the two words after it. */
union header {
    struct {
        struct ipv6hdr ipv6;
        __be32 after_ipv6[2];
    };
    struct {
        struct iphdr ipv4;
        __be32 after_ipv4[2];
    };
    __be32 words[12];
    __u8 octets[48];
};

/* What is read of an IP header. */
struct envelope {
    union ebpf_address source, destination;
    __u32 next[2]; /* the words after it */
    __u32 size, header_size;
    __u32 flow_label;
    __u8 protocol, traffic_class, ipv4;
};

/* A node's packet, seen as its flow's downlink whichever way it goes. */
struct packet {
    union ebpf_address far, node;
    __u32 numbers[EBPF_FIELDS];
    __u32 traits;
    __u32 segments;     /* that it is on the wire: more than one under GSO */
    __u32 segment_size; /* of the largest */
    __u32 bytes;        /* of all */
};

INLINE union ebpf_address mapped(__be32 ipv4)
{
    return (union ebpf_address){.words = {0, 0, bpf_htonl(0xffff), ipv4}};
}

INLINE __u16 fold(__u64 sum)
{
    sum = (sum & 0xffffffff) + (sum >> 32);
    sum = (sum & 0xffff) + (sum >> 16);
    sum = (sum & 0xffff) + (sum >> 16);
    return (__u16)(sum + (sum >> 16));
}

INLINE __u16 ipv4_checksum(const union header *header)
{
    const __be32 *words = header->words;

    return (__u16)~fold((__u64)words[0] + words[1] + words[2] + words[3] + words[4]);
}

INLINE bool read_ipv4(struct __sk_buff *skb, __u32 offset, struct envelope *envelope)
{
    union header header;

    if (bpf_skb_load_bytes(skb, offset, &header, sizeof(header.ipv4) + sizeof(header.after_ipv4)) ||
        header.octets[0] != IPV4_PLAIN || header.ipv4.frag_off & bpf_htons(IPV4_FRAGMENTED) ||
        ipv4_checksum(&header) != 0)
        return false;
    *envelope = (struct envelope){
        .source = mapped(header.ipv4.saddr),
        .destination = mapped(header.ipv4.daddr),
        .next = {bpf_ntohl(header.after_ipv4[0]), bpf_ntohl(header.after_ipv4[1])},
        .size = bpf_ntohs(header.ipv4.tot_len),
        .header_size = sizeof(header.ipv4),
        .protocol = header.ipv4.protocol,
        .traffic_class = header.ipv4.tos,
        .ipv4 = true,
    };
    return true;
}

INLINE bool read_ipv6(struct __sk_buff *skb, __u32 offset, struct envelope *envelope)
{
    union header header;

    if (bpf_skb_load_bytes(skb, offset, &header, sizeof(header)) || header.octets[0] >> 4 != 6)
        return false;
    *envelope = (struct envelope){
        .source.words = {header.words[2], header.words[3], header.words[4], header.words[5]},
        .destination.words = {header.words[6], header.words[7], header.words[8], header.words[9]},
        .next = {bpf_ntohl(header.after_ipv6[0]), bpf_ntohl(header.after_ipv6[1])},
        .size = sizeof(header.ipv6) + bpf_ntohs(header.ipv6.payload_len),
        .header_size = sizeof(header.ipv6),
        .flow_label = bpf_ntohl(header.words[0]) & 0xfffff,
        .protocol = header.ipv6.nexthdr,
        .traffic_class = (__u8)(bpf_ntohl(header.words[0]) >> 20),
    };
    /* An address that starts with a zero word could be mistaken for a mapped IPv4 one. */
    return header.words[2] && header.words[6];
}

/* Only for a packet that ends where the frame does, and has no options and is no fragment. */
INLINE bool read_envelope(struct __sk_buff *skb, __u32 offset, bool ipv4, struct envelope *envelope)
{
    return (ipv4 ? read_ipv4(skb, offset, envelope) : read_ipv6(skb, offset, envelope)) &&
           offset + envelope->size == skb->len;
}

/* As address_is_usable. */
CHECKED_ONCE int is_usable(const union ebpf_address *address)
{
    if (!address)
        return false;

    __u32 start = bpf_ntohl(address->words[0]), ipv4 = bpf_ntohl(address->words[3]);

    if (start)
        return start >> 24 != 0xff && start >> 22 != 0xfe80 >> 6;
    return ipv4 >> 24 != 0 && ipv4 >> 24 != 127 && ipv4 >> 24 < 224 && ipv4 >> 16 != 0xa9fe;
}

INLINE bool is_extension(__u8 protocol)
{
    return protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_ROUTING ||
           protocol == IPPROTO_FRAGMENT || protocol == IPPROTO_DSTOPTS || protocol == IPPROTO_AH;
}

INLINE bool has_ports(__u8 protocol)
{
    return protocol == IPPROTO_TCP || protocol == IPPROTO_UDP || protocol == IPPROTO_SCTP ||
           protocol == IPPROTO_DCCP || protocol == IPPROTO_UDPLITE;
}

/* The portable engine keeps these from entering a tunnel. */
INLINE bool is_link_control(const struct envelope *envelope)
{
    return envelope->ipv4 &&
           ((envelope->protocol == IPPROTO_ICMP && envelope->next[0] >> 24 == ICMP_REDIRECT) ||
            (envelope->protocol == IPPROTO_UDP && (__u16)envelope->next[0] == DHCP_SERVER_PORT));
}

/* As packet_classify and packet_key_reverse. False for a packet that is not ours to forward. */
CHECKED_ONCE int classify(const struct envelope *envelope, int downlink, struct packet *packet)
{
    if (!envelope || !packet || is_extension(envelope->protocol) || is_link_control(envelope) ||
        !is_usable(&envelope->source) || !is_usable(&envelope->destination))
        return false;

    __u32 ports = downlink ? envelope->next[0] : envelope->next[0] << 16 | envelope->next[0] >> 16;

    *packet = (struct packet){
        .far = downlink ? envelope->source : envelope->destination,
        .node = downlink ? envelope->destination : envelope->source,
        .numbers[EBPF_PROTOCOL] = envelope->protocol,
        .numbers[EBPF_CODE_POINT] = envelope->traffic_class >> 2,
        .numbers[EBPF_FLOW_LABEL] = envelope->flow_label,
        .traits = envelope->ipv4 ? EBPF_IS_IPV4 : EBPF_IS_IPV6,
        .segments = 1,
        .segment_size = envelope->size,
        .bytes = envelope->size,
    };
    if (has_ports(envelope->protocol)) {
        packet->traits |= EBPF_HAS_PORTS;
        packet->numbers[EBPF_SOURCE_PORT] = ports >> 16;
        packet->numbers[EBPF_DESTINATION_PORT] = ports & 0xffff;
    } else if (envelope->protocol == IPPROTO_ESP) {
        packet->traits |= EBPF_HAS_SPI;
        packet->numbers[EBPF_SPI] = envelope->next[0];
    }
    return true;
}

/* Under GSO, one buffer stands for many packets, each with its own copy of the headers. */
INLINE bool count_segments(struct __sk_buff *skb, __u32 offset, const struct envelope *envelope,
                           struct packet *packet)
{
    __u32 each = skb->gso_size, headers = envelope->header_size;
    __u8 length;

    if (!each)
        return true;
    if (envelope->protocol == IPPROTO_UDP)
        headers += UDP_HEADER_SIZE;
    else if (envelope->protocol == IPPROTO_TCP &&
             !bpf_skb_load_bytes(skb, offset + headers + TCP_LENGTH_OFFSET, &length, 1))
        headers += (length >> 4) * 4;
    else
        return false;
    if (envelope->size <= headers + each)
        return true;
    packet->segments = (envelope->size - headers + each - 1) / each;
    packet->segment_size = headers + each;
    packet->bytes += (packet->segments - 1) * headers;
    return true;
}

INLINE __u32 gre_size(const struct ebpf_tunnel *tunnel)
{
    return GRE_WORD * (tunnel->encapsulation & (EBPF_GRE | EBPF_GRE_KEY));
}

/* As encapsulation_unwrap. GRE with a checksum or a sequence number is the portable engine's. */
INLINE bool read_tunnel(const struct envelope *outer, struct ebpf_tunnel *tunnel, bool *ipv4)
{
    __u16 flags = (__u16)(outer->next[0] >> 16), type = (__u16)outer->next[0];

    *tunnel = (struct ebpf_tunnel){.encapsulation = EBPF_IP};
    *ipv4 = outer->protocol == IPPROTO_IPIP;
    if (outer->protocol != IPPROTO_GRE)
        return true;
    tunnel->encapsulation = flags ? EBPF_GRE_KEY : EBPF_GRE;
    tunnel->key_in = flags ? outer->next[1] : 0;
    *ipv4 = type == ETH_P_IP;
    return !(flags & ~GRE_HAS_KEY) && (type == ETH_P_IP || type == ETH_P_IPV6);
}

/* As encapsulation_wrap and tunnel_outer_class. The inner size does not count the new headers. */
CHECKED_ONCE int write_outer(const struct ebpf_route *route, const struct ebpf_tunnel *tunnel,
                             const struct envelope *inner, union header *header)
{
    if (!route || !tunnel || !inner || !header)
        return 0;

    __u8 ecn = inner->traffic_class & ECN_MASK, class = ecn == ECN_CE ? ECN_ECT0 : ecn;
    __u8 protocol = gre_size(tunnel) ? IPPROTO_GRE : inner->ipv4 ? IPPROTO_IPIP : IPPROTO_IPV6;
    __u32 payload = gre_size(tunnel) + inner->size;
    __be32 gre = bpf_htonl((tunnel->encapsulation == EBPF_GRE_KEY ? GRE_HAS_KEY << 16 : 0) |
                           (inner->ipv4 ? ETH_P_IP : ETH_P_IPV6));

    if (is_ipv4(&route->peer)) {
        header->words[0] =
            bpf_htonl(IPV4_PLAIN << 24 | class << 16 | (sizeof(header->ipv4) + payload));
        header->words[1] = bpf_htonl(IPV4_DONT_FRAGMENT);
        header->words[2] = bpf_htonl((__u32)route->way.hop_limit << 24 | protocol << 16);
        header->ipv4.saddr = route->local.words[3];
        header->ipv4.daddr = route->peer.words[3];
        header->ipv4.check = ipv4_checksum(header);
        header->after_ipv4[0] = gre;
        header->after_ipv4[1] = bpf_htonl(tunnel->key_out);
        return 0;
    }
    header->words[0] = bpf_htonl(6 << 28 | class << 20);
    header->words[1] = bpf_htonl(payload << 16 | protocol << 8 | route->way.hop_limit);
    __builtin_memcpy(&header->ipv6.saddr, route->local.words, sizeof(route->local));
    __builtin_memcpy(&header->ipv6.daddr, route->peer.words, sizeof(route->peer));
    header->after_ipv6[0] = gre;
    header->after_ipv6[1] = bpf_htonl(tunnel->key_out);
    return 0;
}

/* As tunnel_inherit_congestion, once the outer headers have gone. */
INLINE long mark_congestion(struct __sk_buff *skb, bool ipv4)
{
    union header header;

    if (bpf_skb_load_bytes(skb, ETH_HLEN, &header, sizeof(header.ipv4)))
        return -1;
    if (ipv4) {
        header.ipv4.tos |= ECN_CE;
        header.ipv4.check = 0;
        header.ipv4.check = ipv4_checksum(&header);
    } else {
        header.octets[1] |= ECN_CE << 4;
    }
    return bpf_skb_store_bytes(skb, ETH_HLEN, &header, sizeof(header.ipv4), BPF_F_RECOMPUTE_CSUM);
}
