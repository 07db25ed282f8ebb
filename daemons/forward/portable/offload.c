#include "daemons/forward/portable/offload.h"

#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/tcp.h>

#include "wire/ipv4.h"
#include "wire/ipv6.h"

enum {
    TCP_CHECKSUM = offsetof(struct tcphdr, th_sum),
    TCP_SEQUENCE = offsetof(struct tcphdr, th_seq),
    TCP_DATA_OFFSET = 12,
};

static void store_u16(uint8_t *at, size_t number)
{
    at[0] = (uint8_t)(number >> 8);
    at[1] = (uint8_t)number;
}

static uint16_t fold(uint64_t sum)
{
    while (sum >> 16)
        sum = (sum & UINT16_MAX) + (sum >> 16);
    return (uint16_t)sum;
}

/*
 * Every forwarded byte is summed here, so this uses vectors and the machine's byte order (RFC 1071
 * 2).
 */
static uint16_t sum_of(const uint8_t *data, size_t size)
{
    uint64_t __attribute__((vector_size(16))) first, second, low = {0}, high = {0};
    size_t done = 0;

    for (; size - done >= 2 * sizeof(first); done += 2 * sizeof(first)) {
        memcpy(&first, data + done, sizeof(first));
        memcpy(&second, data + done + sizeof(first), sizeof(second));
        low += (first & UINT32_MAX) + (second & UINT32_MAX);
        high += (first >> 32) + (second >> 32);
    }
    low += high;
    return fold((uint64_t)ntohs(fold(low[0] + low[1])) +
                (uint16_t)~internet_checksum((struct bytes){data + done, size - done}));
}

static uint16_t pseudo_header_sum(const uint8_t *packet, size_t size,
                                  const struct tcp_layout *layout)
{
    uint16_t addresses =
        layout->ipv4
            ? sum_of(packet + offsetof(struct ip, ip_src), 2 * sizeof(struct in_addr))
            : sum_of(packet + offsetof(struct ip6_hdr, ip6_src), 2 * sizeof(struct in6_addr));

    return fold((uint64_t)addresses + IPPROTO_TCP + (size - layout->tcp));
}

static bool skip_ipv4(struct reader *reader, struct tcp_layout *layout)
{
    struct ipv4_header header;

    if (!ipv4_read_header(reader, &header))
        return false;
    layout->plain = reader->offset == IPV4_HEADER_SIZE;
    return header.protocol == IPPROTO_TCP && !header.more_fragments && !header.fragment_offset &&
           header.payload_size == reader_left(reader);
}

static bool skip_ipv6(struct reader *reader, struct tcp_layout *layout)
{
    struct ipv6_header header;
    struct bytes body;

    if (!ipv6_read_header(reader, &header) || header.payload_size != reader_left(reader))
        return false;
    layout->plain = header.next_header == IPPROTO_TCP;
    for (uint8_t next = header.next_header; next != IPPROTO_TCP;) {
        if (next == IPPROTO_FRAGMENT || next == IPPROTO_AH ||
            !ipv6_read_extension(reader, &next, &body))
            return false;
    }
    return true;
}

bool offload_find_tcp(struct bytes packet, struct tcp_layout *layout)
{
    struct reader reader = reader_on(packet);

    layout->ipv4 = packet.size && packet.data[0] >> 4 == 4;
    if (!(layout->ipv4 ? skip_ipv4 : skip_ipv6)(&reader, layout))
        return false;
    layout->tcp = reader.offset;
    read_bytes(&reader, TCP_DATA_OFFSET);
    layout->payload = layout->tcp + 4 * (size_t)(read_u8(&reader) >> 4);
    return layout->payload >= layout->tcp + sizeof(struct tcphdr) && layout->payload <= packet.size;
}

bool offload_checksums_are_right(struct bytes packet, const struct tcp_layout *layout)
{
    return (!layout->ipv4 || sum_of(packet.data, layout->tcp) == UINT16_MAX) &&
           fold((uint64_t)pseudo_header_sum(packet.data, packet.size, layout) +
                sum_of(packet.data + layout->tcp, packet.size - layout->tcp)) == UINT16_MAX;
}

bool offload_is_unfinished(struct bytes packet, const struct tcp_layout *layout)
{
    return load_u16(packet.data + layout->tcp + TCP_CHECKSUM) ==
           pseudo_header_sum(packet.data, packet.size, layout);
}

static void set_size(uint8_t *packet, size_t size, const struct tcp_layout *layout)
{
    if (!layout->ipv4) {
        store_u16(packet + offsetof(struct ip6_hdr, ip6_plen), size - IPV6_HEADER_SIZE);
        return;
    }
    store_u16(packet + offsetof(struct ip, ip_len), size);
    store_u16(packet + offsetof(struct ip, ip_sum), 0);
    store_u16(packet + offsetof(struct ip, ip_sum), (uint16_t)~sum_of(packet, layout->tcp));
}

void offload_resize(uint8_t *packet, size_t size, const struct tcp_layout *layout)
{
    set_size(packet, size, layout);
    store_u16(packet + layout->tcp + TCP_CHECKSUM, pseudo_header_sum(packet, size, layout));
}

struct virtio_net_hdr offload_request(const struct tcp_layout *layout, size_t segment_size)
{
    return (struct virtio_net_hdr){
        .flags = VIRTIO_NET_HDR_F_NEEDS_CSUM,
        .gso_type = layout->ipv4 ? VIRTIO_NET_HDR_GSO_TCPV4 : VIRTIO_NET_HDR_GSO_TCPV6,
        .hdr_len = (uint16_t)layout->payload,
        .gso_size = (uint16_t)segment_size,
        .csum_start = (uint16_t)layout->tcp,
        .csum_offset = TCP_CHECKSUM,
    };
}

/* Only a TCP checksum may be 0: in UDP, 0 means that there is none (RFC 768). */
static void finish_checksum(uint8_t *start, size_t size, size_t field)
{
    uint16_t checksum = (uint16_t)~sum_of(start, size);

    store_u16(start + field, checksum || field == TCP_CHECKSUM ? checksum : UINT16_MAX);
}

bool segmenter_start(struct segmenter *segmenter, const struct virtio_net_hdr *request,
                     uint8_t *packet, size_t size)
{
    struct tcp_layout *layout = &segmenter->layout;
    bool unfinished = request->flags & VIRTIO_NET_HDR_F_NEEDS_CSUM;
    unsigned type = request->gso_type & ~(unsigned)VIRTIO_NET_HDR_GSO_ECN;

    *segmenter = (struct segmenter){.packet = packet, .size = size};
    if (unfinished && (size_t)request->csum_start + request->csum_offset + 2 > size)
        return false;
    if (type == VIRTIO_NET_HDR_GSO_NONE) {
        if (unfinished)
            finish_checksum(packet + request->csum_start, size - request->csum_start,
                            request->csum_offset);
        return true;
    }
    if (!offload_find_tcp((struct bytes){packet, size}, layout) || !request->gso_size ||
        type != offload_request(layout, 0).gso_type || layout->payload == size)
        return false;
    if (!unfinished)
        offload_resize(packet, size, layout);
    segmenter->segment_size = request->gso_size;
    segmenter->offset = layout->payload;
    return true;
}

/* Turns a copy of the whole packet's headers into those of the segment at `offset`. */
static void adapt_headers(const struct segmenter *whole, uint8_t *segment, size_t size)
{
    const struct tcp_layout *layout = &whole->layout;
    uint8_t *tcp = segment + layout->tcp, *identification = segment + offsetof(struct ip, ip_id);
    size_t before = whole->offset - layout->payload;
    uint32_t sequence = htonl(load_u32(tcp + TCP_SEQUENCE) + (uint32_t)before);

    if (layout->ipv4)
        store_u16(identification, load_u16(identification) + before / whole->segment_size);
    set_size(segment, size, layout);
    memcpy(tcp + TCP_SEQUENCE, &sequence, sizeof(sequence));
    if (before)
        tcp[TCP_FLAGS_OFFSET] &= (uint8_t)~TCP_FLAG_CWR; /* RFC 3168 6.1.2 */
    if (before + size < whole->size)
        tcp[TCP_FLAGS_OFFSET] &= (uint8_t) ~(TH_FIN | TH_PUSH);
    /*
     * The sender's pseudo-header sum is adjusted for the length, not computed anew, which stays
     * correct behind a routing header.
     */
    store_u16(tcp + TCP_CHECKSUM,
              fold((uint64_t)load_u16(tcp + TCP_CHECKSUM) + (uint16_t) ~(whole->size - size)));
    finish_checksum(tcp, size - layout->tcp, TCP_CHECKSUM);
}

uint8_t *segmenter_next(struct segmenter *segmenter, uint8_t *room, size_t *size)
{
    size_t left = segmenter->size - segmenter->offset, headers = segmenter->layout.payload;
    size_t taken = left < segmenter->segment_size ? left : segmenter->segment_size;

    if (left == 0)
        return NULL;
    if (!segmenter->segment_size) {
        *size = segmenter->offset = segmenter->size;
        return segmenter->packet;
    }
    *size = headers + taken;
    memcpy(room, segmenter->packet, headers);
    memcpy(room + headers, segmenter->packet + segmenter->offset, taken);
    adapt_headers(segmenter, room, *size);
    segmenter->offset += taken;
    return room;
}
