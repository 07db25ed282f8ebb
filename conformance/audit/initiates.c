#include "conformance/audit/initiates.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

uint64_t initiates_identifier(const struct message *message)
{
    const struct mh_option *option = message_option(message, MH_OPTION_NODE_IDENTIFIER);

    if (!option)
        return 0;
    return XXH3_64bits_withSeed(option->identifier.value.data, option->identifier.value.size,
                                option->identifier.subtype);
}

void initiates_add(struct initiates *initiates, uint64_t frame, const struct message *message)
{
    initiates->ring[initiates->count++ % INITIATES_REMEMBERED] = (struct initiate){
        .frame = frame,
        .source = message->datagram.source,
        .destination = message->datagram.destination,
        .identifier = initiates_identifier(message),
        .sequence = message->content.sequence,
        .proxy = message->proxy,
        .sound = message_is_sound(message),
    };
}

static unsigned differences(const struct initiate *initiate, const struct message *ack,
                            uint64_t identifier)
{
    return (initiate->sequence != ack->content.sequence) + (initiate->identifier != identifier) +
           !address_equal(&initiate->source, &ack->datagram.destination) +
           !address_equal(&initiate->destination, &ack->datagram.source);
}

const struct initiate *initiates_answer(struct initiates *initiates, const struct message *ack)
{
    uint64_t identifier = initiates_identifier(ack);
    struct initiate *best = NULL;

    for (uint64_t age = 1; age <= initiates->count && age <= INITIATES_REMEMBERED; age++) {
        struct initiate *each = &initiates->ring[(initiates->count - age) % INITIATES_REMEMBERED];
        unsigned wrong = differences(each, ack, identifier);

        if (wrong == 0 || (wrong == 1 && !best && !each->answered))
            best = each;
        if (wrong == 0)
            break;
    }
    if (best)
        best->answered = true;
    return best;
}
