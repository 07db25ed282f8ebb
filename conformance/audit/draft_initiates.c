#include "conformance/audit/draft_initiates.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "wire/flow.h"

static uint64_t flow_digest(const struct mh_flow *flow)
{
    struct mh_suboptions walk = mh_flow_suboptions(flow);
    uint64_t digest = (uint64_t)flow->id << 16 | flow->priority;

    for (struct mh_tlv tlv; mh_read_suboption(&walk, &tlv);)
        digest += XXH3_64bits_withSeed(tlv.data.data, tlv.data.size, tlv.type);
    return XXH3_64bits(&digest, sizeof(digest));
}

uint64_t draft_flows_digest(const struct mh_message *message)
{
    uint64_t digest = 0;

    MH_EACH_OPTION(option, message, MH_OPTION_FLOW)
        digest += flow_digest(&option->flow);
    return digest;
}

size_t draft_count_options(const struct message *message, uint8_t type)
{
    struct reader reader = message_options(message);
    size_t count = 0;

    for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION;)
        count += tlv.type == type;
    return count;
}

static struct draft_initiate record_of(uint64_t frame, const struct message *message)
{
    return (struct draft_initiate){
        .frame = frame,
        .source = message->datagram.source,
        .destination = message->datagram.destination,
        .identifier = initiates_identifier(message),
        .flows = draft_flows_digest(&message->content),
        .sequence = message->content.sequence,
        .flags = message->content.flags,
        .lifetime = message->content.lifetime,
        .sound = message_is_sound(message),
        .invalid = draft_count_options(message, MH_OPTION_NODE_IDENTIFIER) != 1 ||
                   !draft_count_options(message, MH_OPTION_FLOW),
    };
}

/*
 * How well an FMA fits an FMI; 0 for not at all. Numbers may count for each flow apart, so the
 * flows tell equals apart. They also identify an FMA with a wrong number or destination.
 */
static unsigned fit(const struct draft_initiate *initiate, const struct draft_initiate *ack,
                    bool stale)
{
    bool open = !initiate->answered, flows = ack->flows && ack->flows == initiate->flows;
    /* 7.1: the refusal of a stale number carries the last one accepted instead. */
    bool sequence = stale ? open && !mh_sequence_after(initiate->sequence, ack->sequence)
                          : initiate->sequence == ack->sequence;
    unsigned right = sequence + address_equal(&initiate->source, &ack->destination);

    if (!address_equal(&initiate->destination, &ack->source) ||
        (ack->identifier && !initiate->invalid && ack->identifier != initiate->identifier) ||
        right < (flows && open && !stale ? 1 : 2))
        return 0;
    return 4 * right + 2 * flows + open;
}

const struct draft_initiate *draft_initiates_take(struct draft_initiates *initiates, uint64_t frame,
                                                  const struct message *message)
{
    struct draft_initiate record = record_of(frame, message), *best = NULL;
    unsigned best_fit = 0;

    if (message->content.flags & MH_DRAFT_INITIATE) {
        initiates->ring[initiates->count++ % INITIATES_REMEMBERED] = record;
        return NULL;
    }
    for (uint64_t age = 1; age <= initiates->count && age <= INITIATES_REMEMBERED; age++) {
        struct draft_initiate *each =
            &initiates->ring[(initiates->count - age) % INITIATES_REMEMBERED];
        unsigned score = fit(each, &record, draft_status_is_stale(message->content.status));

        if (score > best_fit) {
            best = each;
            best_fit = score;
        }
    }
    if (best)
        best->answered = true;
    return best;
}
