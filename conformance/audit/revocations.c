#include "conformance/audit/revocations.h"

static void remember(struct revocations *revocations, uint64_t frame, const struct message *message)
{
    revocations->ring[revocations->count++ % REVOCATIONS_REMEMBERED] = (struct revocation){
        .frame = frame,
        .source = message->datagram.source,
        .destination = message->datagram.destination,
        .sequence = message->content.sequence,
        .flags = message->content.flags,
        .bad_checksum = message->bad_checksum,
    };
}

static const struct revocation *answer(struct revocations *revocations, const struct message *ack)
{
    for (uint64_t age = 1; age <= revocations->count && age <= REVOCATIONS_REMEMBERED; age++) {
        struct revocation *each =
            &revocations->ring[(revocations->count - age) % REVOCATIONS_REMEMBERED];

        if (each->sequence == ack->content.sequence &&
            address_equal(&each->source, &ack->datagram.destination) &&
            address_equal(&each->destination, &ack->datagram.source)) {
            each->answers++;
            return each;
        }
    }
    return NULL;
}

const struct revocation *revocations_take(struct revocations *revocations, uint64_t frame,
                                          const struct message *message)
{
    if (message->content.revocation_type == MH_REVOCATION_ACK)
        return answer(revocations, message);
    if (message->content.revocation_type == MH_REVOCATION_INDICATION)
        remember(revocations, frame, message);
    return NULL;
}
