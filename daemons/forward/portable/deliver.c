/* The portable engine's way to the kernel: packets for it to route, and ICMP errors. */
#include <errno.h>
#include <sys/uio.h>

#include "daemons/forward/portable/parts.h"
#include "wire/ipv4.h"

#define NO_IPV4_ADDRESS 0xc0000008 /* 192.0.0.8, which IANA keeps as the source of such errors */

static const struct virtio_net_hdr no_offload;

/* Counts a failure for each of the segments that the packet stands for. */
static bool give_to_kernel(struct portable_engine *engine, uint32_t vrf,
                           const struct virtio_net_hdr *request, struct bytes bytes,
                           size_t segments)
{
    struct iovec parts[] = {{(void *)request, sizeof(*request)}, {(void *)bytes.data, bytes.size}};
    int cause = ENODEV;

    LIST_EACH(struct portable_device, device, &engine->devices, link) {
        if (device->vrf != vrf)
            continue;
        if (writev(device->tun.descriptor, parts, ARRAY_LENGTH(parts)) >= 0)
            return true;
        cause = errno;
    }
    while (segments--)
        journal_drop(&engine->platform->journal, DROP_SEND_FAILED, "to the kernel: %s",
                     strerror(cause));
    return false;
}

void portable_flush_delivery(struct portable_engine *engine)
{
    struct portable_delivery *delivery = &engine->buffers->delivery;
    uint64_t *counters = engine->platform->journal.counters;
    size_t segments = delivery->coalescer.count;
    struct virtio_net_hdr request;
    struct bytes packet = coalescer_take(&delivery->coalescer, &request);

    if (!segments || !give_to_kernel(engine, delivery->vrf, &request, packet, segments))
        return;
    counters[delivery->counter] += segments;
    if (segments > 1)
        counters[COUNT_COALESCED] += segments;
}

/* Only consecutive packets are joined, so all packets keep their order, whatever their flow. */
void portable_deliver(struct portable_engine *engine, const struct forward_packet *packet,
                      enum counter counter)
{
    struct portable_delivery *delivery = &engine->buffers->delivery;
    uint32_t vrf = address_vrf(&packet->source);

    if (delivery->coalescer.count && delivery->vrf == vrf && delivery->counter == counter &&
        coalescer_add(&delivery->coalescer, packet->bytes))
        return;
    portable_flush_delivery(engine);
    delivery->vrf = vrf;
    delivery->counter = counter;
    if (!coalescer_add(&delivery->coalescer, packet->bytes) &&
        give_to_kernel(engine, vrf, &no_offload, packet->bytes, 1))
        journal_count(&engine->platform->journal, counter);
}

/*
 * The host may have no address in the VRF, so the ICMP error has the node's default router as its
 * source.
 */
static bool tell_ipv4_sender(struct portable_engine *engine, struct icmp_error error,
                             const struct forward_packet *packet)
{
    const struct forward_table *table = engine->platform->forwarding;
    const struct forward_entry *entry = forward_match(table, &packet->source);
    uint8_t message[IPV6_MINIMUM_MTU];
    struct writer writer = WRITER_ON(message);

    if (!entry)
        entry = forward_match(table, &packet->destination);
    return entry &&
           icmp_write_ipv4_error(&writer, error, packet->bytes,
                                 entry->access->router.s_addr
                                     ? entry->access->router
                                     : (struct in_addr){htonl(NO_IPV4_ADDRESS)}) &&
           give_to_kernel(engine, address_vrf(&packet->source), &no_offload, written(&writer), 1);
}

void portable_tell_sender(struct portable_engine *engine, struct icmp_error error,
                          const struct forward_packet *packet)
{
    if (platform_may_answer_stranger(engine->platform, &packet->source) &&
        (packet->ipv4 ? tell_ipv4_sender(engine, error, packet)
                      : raw_send_icmp_error(engine->icmp, error, packet->bytes)))
        journal_count(&engine->platform->journal, COUNT_ICMP_ERRORS_SENT);
}
