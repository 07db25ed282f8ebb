#include "conformance/audit/heartbeats.h"

uint64_t heartbeats_take(struct heartbeat_log *log, uint64_t frame, const struct message *message)
{
    const struct datagram *datagram = &message->datagram;
    uint32_t sequence = message->content.heartbeat_sequence;

    if (!mh_is_answer(&message->content)) {
        log->ring[log->count++ % HEARTBEATS_REMEMBERED] =
            (struct heartbeat_entry){frame, datagram->source, datagram->destination, sequence};
        return 0;
    }
    if (message->content.flags & MH_HEARTBEAT_UNSOLICITED)
        return 0;
    for (uint64_t age = 1; age <= log->count && age <= HEARTBEATS_REMEMBERED; age++) {
        const struct heartbeat_entry *each = &log->ring[(log->count - age) % HEARTBEATS_REMEMBERED];

        if (each->sequence == sequence && address_equal(&each->source, &datagram->destination) &&
            address_equal(&each->destination, &datagram->source))
            return each->frame;
    }
    return 0;
}
