/* The portable engine carries out the verdict on each packet, as a wire would have carried it. */
#include "daemons/forward/handover_buffer.h"
#include "daemons/forward/portable/parts.h"
#include "daemons/forward/steering.h"
#include "daemons/forward/verdict.h"

void portable_drop(struct portable_engine *engine, enum counter reason,
                   const struct forward_packet *packet)
{
    journal_drop(&engine->platform->journal, reason, "packet from %s to %s",
                 address_text(&packet->source).string, address_text(&packet->destination).string);
}

void portable_flush(struct portable_engine *engine)
{
    portable_flush_sends(engine);
    portable_flush_delivery(engine);
}

static void enter_tunnels(struct portable_engine *engine, const struct verdict *verdict,
                          const struct forward_packet *packet)
{
    struct forward_table *table = engine->platform->forwarding;
    struct forward_path *paths[FLOW_MAX_COPIES] = {verdict->path};
    size_t count = 1;

    if (engine->role == ROLE_LMA)
        count = steering_choose(table, verdict->entry, packet->bytes, paths);
    else if (verdict->entry)
        steering_note_uplink(table, verdict->entry, verdict->path, packet->bytes);
    if (count == 0)
        portable_drop(engine, DROP_FLOW, packet);
    for (size_t i = 0; i < count; i++)
        portable_send(engine, paths[i], packet);
}

static void leave_tunnel(struct portable_engine *engine, const struct verdict *verdict,
                         const struct tunnel *arrival, const struct forward_packet *packet)
{
    struct forward_table *table = engine->platform->forwarding;
    struct forward_path *unused[FLOW_MAX_COPIES];
    struct bundle *bundle = verdict->path->bundle;
    struct bundle_member *member = verdict->member;

    if (engine->role == ROLE_LMA)
        steering_note_uplink(table, verdict->entry, verdict->path, packet->bytes);
    else
        steering_choose(table, verdict->entry, packet->bytes, unused); /* a MAG only counts */
    verdict->path->packets_in++;
    if (member)
        bundle_note_arrival(bundle, member, packet->bytes, engine->role == ROLE_MAG);
    if (member && arrival->numbered)
        bundle_take_numbered(bundle, member, arrival->sequence, address_vrf(&packet->source),
                             packet->bytes);
    else
        portable_deliver(engine, packet, COUNT_DECAPSULATED);
}

void portable_take_routed(struct portable_engine *engine, uint32_t vrf, uint8_t *bytes, size_t size)
{
    struct forward_packet packet;

    /* A MAG has already received its nodes' DHCP messages on the access link. */
    if (!forward_packet_read((struct bytes){bytes, size}, vrf, &packet) || packet.stays_on_link ||
        (engine->role == ROLE_MAG && packet.for_dhcp_server))
        return;

    struct verdict verdict = verdict_entering(engine->platform->forwarding, engine->role, &packet);

    switch (verdict.action) {
    case VERDICT_DROP:
        portable_drop(engine, verdict.reason, &packet);
        break;
    case VERDICT_TUNNEL:
        enter_tunnels(engine, &verdict, &packet);
        break;
    case VERDICT_DELIVER:
        forward_packet_refund_hop(bytes);
        portable_deliver(engine, &packet, COUNT_ROUTED_LOCALLY);
        break;
    case VERDICT_BUFFER:
        handover_buffer_take_uplink(verdict.buffer, true, packet.bytes);
        break;
    }
}

void portable_emit(void *context, struct forward_path *path, uint32_t vrf, struct bytes bytes)
{
    struct portable_engine *engine = context;
    struct forward_packet packet;

    if (!forward_packet_read(bytes, vrf, &packet))
        return;
    if (path)
        portable_send(engine, path, &packet);
    else
        portable_deliver(engine, &packet, COUNT_DECAPSULATED);
    if (!engine->batching)
        portable_flush(engine);
}

/*
 * A new binding's first packets can be read before the message that creates it, so waiting
 * signalling is read before a packet is dropped.
 */
static struct verdict judge_tunnelled(struct portable_engine *engine, const struct tunnel *arrival,
                                      struct forward_packet *packet)
{
    const struct forward_table *table = engine->platform->forwarding;
    struct verdict verdict = verdict_leaving(table, engine->role, arrival, packet);

    if (verdict.action != VERDICT_DROP)
        return verdict;
    portable_flush(engine);
    engine->batching = false;
    engine->read_signalling(engine->context);
    engine->batching = true;
    return verdict_leaving(table, engine->role, arrival, packet);
}

void portable_take_tunnelled(struct portable_engine *engine, const struct tunnel *arrival,
                             struct forward_packet *packet)
{
    struct verdict verdict = judge_tunnelled(engine, arrival, packet);

    switch (verdict.action) {
    case VERDICT_DROP:
        journal_drop(&engine->platform->journal, verdict.reason,
                     "packet from %s to %s, tunnelled by %s as %s",
                     address_text(&packet->source).string,
                     address_text(&packet->destination).string, address_text(&arrival->peer).string,
                     encapsulation_name(arrival->encapsulation));
        break;
    case VERDICT_TUNNEL:
        portable_send(engine, verdict.path, packet);
        break;
    case VERDICT_DELIVER:
        leave_tunnel(engine, &verdict, arrival, packet);
        break;
    case VERDICT_BUFFER:
        verdict.path->packets_in++;
        if (verdict.member && arrival->numbered)
            bundle_take_numbered(verdict.path->bundle, verdict.member, arrival->sequence,
                                 address_vrf(&packet->source), packet->bytes);
        else
            handover_buffer_take(verdict.buffer, verdict.path == &verdict.buffer->neighbour,
                                 packet->bytes);
        break;
    }
}
