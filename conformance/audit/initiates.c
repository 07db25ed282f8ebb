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

uint64_t initiates_group(const struct message *message)
{
    const struct mh_option *option = message_option(message, MH_OPTION_GROUP_IDENTIFIER);

    if (!option)
        return 0;
    return XXH3_64bits_withSeed(&option->group.id, sizeof(option->group.id), option->group.subtype);
}

/* Padding and the order of the options do not count. */
uint64_t initiates_content(const struct message *message)
{
    const struct mh_message *content = &message->content;
    uint64_t digest = (uint64_t)content->reason << 16 | (content->flags & MH_UPN_ACKNOWLEDGE);
    struct reader reader = message_options(message);

    for (struct mh_tlv tlv; mh_read_tlv(&reader, &tlv) == MH_WALK_OPTION;)
        if (tlv.type > MH_OPTION_PADN)
            digest += XXH3_64bits_withSeed(tlv.data.data, tlv.data.size, tlv.type);
    return digest;
}

const struct initiate *initiates_find(const struct initiates *initiates,
                                      const struct message *message)
{
    for (uint64_t age = 1; age <= initiates->count && age <= INITIATES_REMEMBERED; age++) {
        const struct initiate *each =
            &initiates->ring[(initiates->count - age) % INITIATES_REMEMBERED];

        if (each->sequence == message->content.sequence &&
            address_equal(&each->source, &message->datagram.source) &&
            address_equal(&each->destination, &message->datagram.destination))
            return each;
    }
    return NULL;
}

static uint64_t requested_types(const struct message *message)
{
    const struct mh_option *request = message_option(message, MH_OPTION_CONTEXT_REQUEST);
    struct reader items = reader_on(request ? request->bytes : (struct bytes){0});
    uint64_t types = 0;

    for (struct mh_tlv item; mh_read_request(&items, &item) == MH_WALK_OPTION;)
        if (item.type < 64)
            types |= UINT64_C(1) << item.type;
    return types;
}

void initiates_add(struct initiates *initiates, uint64_t frame, const struct message *message)
{
    initiates->ring[initiates->count++ % INITIATES_REMEMBERED] = (struct initiate){
        .frame = frame,
        .source = message->datagram.source,
        .destination = message->datagram.destination,
        .identifier = initiates_identifier(message),
        .group = initiates_group(message),
        .content = initiates_content(message),
        .requested = requested_types(message),
        .sequence = message->content.sequence,
        .reason = message->content.reason,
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
