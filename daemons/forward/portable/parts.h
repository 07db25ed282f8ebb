/*
 * What the portable engine's files share. Packets wait in two queues, one for the sockets and one
 * for the devices, but only while the engine is reading more: it empties both before it returns or
 * enters a core. So a waiting packet may point into the forwarding table.
 */
#pragma once

#include "daemons/forward/bundle.h"
#include "daemons/forward/portable/coalescer.h"
#include "daemons/forward/portable/portable.h"
#include "daemons/forward/tunnel.h"
#include "net/raw.h"

enum {
    PORTABLE_MAX_PACKET = IPV6_HEADER_SIZE + IPV6_MAX_PAYLOAD
};

struct portable_buffers {
    struct portable_inbox {
        struct raw_batch batch;
        uint8_t routed[sizeof(struct virtio_net_hdr) + PORTABLE_MAX_PACKET];
        uint8_t segment[PORTABLE_MAX_PACKET];
        struct portable_link {
            unsigned interface, mtu;
            nanoseconds expires;
        } last_link;
    } inbox;

    struct portable_outbox {
        size_t count, used;
        struct raw_outgoing queue[RAW_BATCH];
        struct portable_queued {
            const struct portable_socket *socket;
            struct tunnel tunnel;
            struct forward_packet packet;
            struct forward_path *path;
            struct bundle *bundle;  /* if set, the path is a member's */
            unsigned fragment_size; /* 0 unless it exceeds a path MTU that the kernel may lack */
            uint8_t limit[TUNNEL_LIMIT_HEADER_SIZE];
            uint8_t *header; /* in `bytes`, and the packet follows it */
        } queued[RAW_BATCH];
        uint8_t bytes[2 * PORTABLE_MAX_PACKET];
    } outbox;

    struct portable_delivery {
        uint32_t vrf;
        enum counter counter;
        struct coalescer coalescer;
    } delivery;
};

/* read.c: from the devices and sockets */

void portable_device_ready(void *context);
void portable_socket_ready(void *context);
void portable_catch_up(void *context);

/* portable.c: carries out the verdicts */

void portable_take_routed(struct portable_engine *engine, uint32_t vrf, uint8_t *bytes,
                          size_t size);
void portable_take_tunnelled(struct portable_engine *engine, const struct tunnel *arrival,
                             struct forward_packet *packet);
void portable_emit(void *context, struct forward_path *path, uint32_t vrf, struct bytes bytes);
void portable_flush(struct portable_engine *engine);
void portable_drop(struct portable_engine *engine, enum counter reason,
                   const struct forward_packet *packet);

/* send.c: into the tunnels */

void portable_send(struct portable_engine *engine, struct forward_path *path,
                   const struct forward_packet *packet);
void portable_flush_sends(struct portable_engine *engine);
/* Relays the ICMP errors that have come about our packets, and says whether there were any. */
bool portable_read_reports(const struct portable_socket *socket);

/* deliver.c: to the kernel */

void portable_deliver(struct portable_engine *engine, const struct forward_packet *packet,
                      enum counter counter);
void portable_flush_delivery(struct portable_engine *engine);
void portable_tell_sender(struct portable_engine *engine, struct icmp_error error,
                          const struct forward_packet *packet);
