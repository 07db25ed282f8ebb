/*
 * A network card's work for a TUN device: it finishes checksums, and cuts the kernel's large TCP
 * packets into the segments that a wire carries. coalescer.h has the way back.
 */
#pragma once

#include <linux/virtio_net.h>

#include "base/bytes.h"

enum {
    OFFLOAD_MAX_PACKET = 65535,
    /* The byte of a TCP header that has the flags, and those of them that libc does not name. */
    TCP_FLAGS_OFFSET = 13,
    TCP_FLAG_ECE = 0x40,
    TCP_FLAG_CWR = 0x80,
};

struct tcp_layout {
    bool ipv4;
    bool plain;          /* no IP option or extension header stands before TCP's */
    size_t tcp, payload; /* where they begin */
};

/* False unless it is TCP, exactly as long as it says, and neither a fragment nor authenticated. */
bool offload_find_tcp(struct bytes packet, struct tcp_layout *layout);
bool offload_checksums_are_right(struct bytes packet, const struct tcp_layout *layout);
/* An unfinished checksum has only the pseudo-header's sum, and leaves the rest to the card. */
bool offload_is_unfinished(struct bytes packet, const struct tcp_layout *layout);
/* Gives the packet this size in its IP header, and an unfinished checksum. */
void offload_resize(uint8_t *packet, size_t size, const struct tcp_layout *layout);
/* Asks for the checksum to be finished, and for segments with so much payload. */
struct virtio_net_hdr offload_request(const struct tcp_layout *layout, size_t segment_size);

struct segmenter {
    uint8_t *packet;
    size_t size, offset;
    size_t segment_size; /* of the payload; 0 if the packet stays in one piece */
    struct tcp_layout layout;
};

/* False if the request does not fit the packet. The packet is changed, and must stay in place. */
bool segmenter_start(struct segmenter *segmenter, const struct virtio_net_hdr *request,
                     uint8_t *packet, size_t size);
/* The next finished packet, in `room` or where it was, or NULL. `room` is as large as the whole. */
uint8_t *segmenter_next(struct segmenter *segmenter, uint8_t *room, size_t *size);

/* In network byte order, for headers whose layout has been checked. */

static inline uint16_t load_u16(const uint8_t *at)
{
    return (uint16_t)(at[0] << 8 | at[1]);
}

static inline uint32_t load_u32(const uint8_t *at)
{
    return (uint32_t)load_u16(at) << 16 | load_u16(at + 2);
}
