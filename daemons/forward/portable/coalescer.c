#include "daemons/forward/portable/coalescer.h"

#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/tcp.h>

static bool start(struct coalescer *coalescer, struct bytes packet)
{
    struct tcp_layout *layout = &coalescer->layout;

    if (packet.size > sizeof(coalescer->packet) || !offload_find_tcp(packet, layout) ||
        !layout->plain || layout->payload == packet.size ||
        (packet.data[layout->tcp + TCP_FLAGS_OFFSET] & ~TCP_FLAG_ECE) != TH_ACK ||
        !offload_checksums_are_right(packet, layout))
        return false;
    memcpy(coalescer->packet, packet.data, packet.size);
    coalescer->count = 1;
    coalescer->size = packet.size;
    coalescer->segment_size = packet.size - layout->payload;
    coalescer->ended = false;
    return true;
}

static bool same(const uint8_t *a, const uint8_t *b, size_t from, size_t to)
{
    return memcmp(a + from, b + from, to - from) == 0;
}

/* The traffic class must be the same too, so a congestion mark stays on the packet that had it. */
static bool ip_continues(const struct coalescer *coalescer, struct bytes packet)
{
    const uint8_t *first = coalescer->packet, *next = packet.data;
    size_t end = coalescer->layout.tcp, length = offsetof(struct ip6_hdr, ip6_plen);

    if (!coalescer->layout.ipv4)
        return same(first, next, 0, length) &&
               load_u16(next + length) == packet.size - sizeof(struct ip6_hdr) &&
               same(first, next, offsetof(struct ip6_hdr, ip6_nxt), end);
    return same(first, next, 0, offsetof(struct ip, ip_len)) &&
           load_u16(next + offsetof(struct ip, ip_len)) == packet.size &&
           load_u16(next + offsetof(struct ip, ip_id)) ==
               (uint16_t)(load_u16(first + offsetof(struct ip, ip_id)) + coalescer->count) &&
           same(first, next, offsetof(struct ip, ip_off), offsetof(struct ip, ip_sum)) &&
           same(first, next, offsetof(struct ip, ip_src), end);
}

static bool tcp_continues(const struct coalescer *coalescer, struct bytes packet)
{
    const struct tcp_layout *layout = &coalescer->layout;
    const uint8_t *first = coalescer->packet + layout->tcp, *next = packet.data + layout->tcp;
    size_t sequence = offsetof(struct tcphdr, th_seq);

    return same(first, next, 0, sequence) &&
           load_u32(next + sequence) - load_u32(first + sequence) ==
               coalescer->size - layout->payload &&
           same(first, next, offsetof(struct tcphdr, th_ack), TCP_FLAGS_OFFSET) &&
           (next[TCP_FLAGS_OFFSET] & ~TH_PUSH) == first[TCP_FLAGS_OFFSET] &&
           same(first, next, offsetof(struct tcphdr, th_win), offsetof(struct tcphdr, th_sum)) &&
           same(first, next, offsetof(struct tcphdr, th_urp), layout->payload - layout->tcp);
}

bool coalescer_add(struct coalescer *coalescer, struct bytes packet)
{
    const struct tcp_layout *layout = &coalescer->layout;

    if (!coalescer->count)
        return start(coalescer, packet);

    size_t added = packet.size > layout->payload ? packet.size - layout->payload : 0;

    /*
     * The kernel does not verify a joined packet's checksum, so a damaged segment is never joined.
     */
    if (coalescer->ended || !added || added > coalescer->segment_size ||
        added > sizeof(coalescer->packet) - coalescer->size || !ip_continues(coalescer, packet) ||
        !tcp_continues(coalescer, packet) || !offload_checksums_are_right(packet, layout))
        return false;

    uint8_t flags = packet.data[layout->tcp + TCP_FLAGS_OFFSET];

    memcpy(coalescer->packet + coalescer->size, packet.data + layout->payload, added);
    coalescer->packet[layout->tcp + TCP_FLAGS_OFFSET] = flags;
    coalescer->size += added;
    coalescer->count++;
    coalescer->ended = flags & TH_PUSH || added < coalescer->segment_size;
    return true;
}

struct bytes coalescer_take(struct coalescer *coalescer, struct virtio_net_hdr *request)
{
    struct bytes packet = {coalescer->packet, coalescer->count ? coalescer->size : 0};

    *request = (struct virtio_net_hdr){0};
    if (coalescer->count > 1) {
        offload_resize(coalescer->packet, coalescer->size, &coalescer->layout);
        *request = offload_request(&coalescer->layout, coalescer->segment_size);
    }
    coalescer->count = 0;
    return packet;
}
