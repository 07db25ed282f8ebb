#include <stdlib.h>

#include "conformance/audit/bindings.h"

static struct peers *peers_of(struct audit *audit, const struct in6_addr *mag,
                              const struct in6_addr *lma)
{
    struct pairing *pairing = &audit->pairing;
    const struct in6_addr ends[] = {*mag, *lma};
    struct peers *peers = TABLE_FIND(&pairing->peers, ends, sizeof(ends), struct peers, link);

    if (!peers) {
        peers = memory_new(sizeof(*peers));
        memcpy(peers->ends, ends, sizeof(ends));
        peers->first_frame = audit->frame;
        table_insert(&pairing->peers, &peers->link, peers->ends, sizeof(ends));
        list_append(&pairing->all_peers, &peers->all);
    }
    return peers;
}

bool pairing_has_updates(const struct audit *audit, const struct in6_addr *mag,
                         const struct in6_addr *lma)
{
    const struct in6_addr ends[] = {*mag, *lma};
    const struct peers *peers =
        TABLE_FIND(&audit->pairing.peers, ends, sizeof(ends), struct peers, link);

    return peers && peers->updates;
}

/* Messages that name no node share one. */
static struct bytes key_of(const struct message *message)
{
    struct bytes identifier = message_identifier(message);

    return identifier.size ? identifier : bytes_of_string("");
}

struct node *pairing_find_node(const struct audit *audit, const struct message *message)
{
    struct bytes key = key_of(message);

    return TABLE_FIND(&audit->pairing.nodes, key.data, key.size, struct node, link);
}

static struct node *node_of(struct audit *audit, const struct message *message)
{
    struct node *node = pairing_find_node(audit, message);

    if (!node) {
        struct bytes key = key_of(message);

        node = memory_new(sizeof(*node) + key.size);
        memcpy(node->identifier, key.data, key.size);
        table_insert(&audit->pairing.nodes, &node->link, node->identifier, key.size);
        list_append(&audit->pairing.all_nodes, &node->all);
    }
    return node;
}

static bool same_registration(const struct request *a, const struct request *b)
{
    return a->peers == b->peers && a->interface == b->interface && a->proxy == b->proxy;
}

struct request *pairing_add(struct audit *audit, const struct message *update,
                            const struct request **previous)
{
    const struct datagram *datagram = &update->datagram;
    const struct mh_option *timestamp = message_option(update, MH_OPTION_TIMESTAMP);
    struct request *request = memory_new(sizeof(*request) + datagram->bytes.size);

    request->node = node_of(audit, update);
    request->peers = peers_of(audit, &datagram->source, &datagram->destination);
    request->frame = audit->frame;
    request->time = audit->time;
    request->interface = message_interface(update);
    request->purpose = message_purpose(update);
    request->sequence = update->content.sequence;
    request->proxy = update->proxy;
    request->timestamped = timestamp;
    request->timestamp = timestamp ? timestamp->timestamp : 0;
    request->datagram = *datagram;
    request->datagram.bytes.data =
        memcpy(request->bytes, datagram->bytes.data, datagram->bytes.size);
    request->peers->updates += request->proxy;

    *previous = NULL;
    if (message_identifier(update).size)
        LIST_EACH(struct request, earlier, &request->node->requests, link)
            if (same_registration(earlier, request))
                *previous = earlier;
    list_append(&request->node->requests, &request->link);
    if (!audit->pairing.by_sequence)
        audit->pairing.by_sequence = memory_new((UINT16_MAX + 1) * sizeof(void *));
    audit->pairing.by_sequence[request->sequence] = request->node;
    return request;
}

void pairing_trim(const struct request *newest)
{
    struct list *requests = &newest->node->requests;

    LIST_EACH(struct request, request, requests, link) {
        if (requests->count > PAIRING_REQUESTS_PER_NODE ||
            (request->reply_frame && same_registration(request, newest))) {
            list_remove(requests, &request->link);
            free(request);
        }
    }
}

static bool echoes_timestamp(const struct message *reply, const struct request *request)
{
    const struct mh_option *timestamp = message_option(reply, MH_OPTION_TIMESTAMP);

    return timestamp && request->timestamped && timestamp->timestamp == request->timestamp;
}

/*
 * How well a reply fits a request; 0 for not at all. Any one of its sequence number and its two
 * addresses may be wrong, if the timestamp vouches for it.
 */
static unsigned fit(const struct message *reply, const struct request *request)
{
    bool open = !request->reply_frame, timestamp = echoes_timestamp(reply, request);
    /* RFC 6275 9.5.1: this refusal carries the last number accepted instead. */
    bool sequence = reply->content.sequence == request->sequence ||
                    (open && reply->content.status == MH_STATUS_SEQUENCE_OUT_OF_WINDOW);
    unsigned right = sequence +
                     address_equal(&reply->datagram.source, &request->datagram.destination) +
                     address_equal(&reply->datagram.destination, &request->datagram.source);

    if (right < (timestamp && open ? 2 : 3))
        return 0;
    return 4 * right + 2 * open + timestamp;
}

static struct match best_match(const struct node *node, const struct message *reply)
{
    struct match match = {0};
    unsigned best = 0;

    LIST_EACH(struct request, request, &node->requests, link) {
        unsigned score = fit(reply, request);

        if (score > best) {
            best = score;
            match = (struct match){request, !request->reply_frame};
        } else if (score && score == best) {
            match.certain &= bytes_equal(match.request->datagram.bytes, request->datagram.bytes);
            match.request = request;
        }
    }
    return match;
}

/* Nodes can share a sequence number, so a reply that names another needs more in common. */
static bool fits_despite_identifier(const struct message *reply, const struct request *record)
{
    struct message request;

    message_read(&record->datagram, &request);

    const struct prefix *asked = message_named_prefix(&request);
    const struct prefix *given = message_named_prefix(reply);

    if (reply->content.sequence != record->sequence)
        return false;
    if (asked && given)
        return address_equal(&asked->address, &given->address);
    /* A clock that counts whole seconds gives many nodes the same timestamp. */
    return (echoes_timestamp(reply, record) && (uint16_t)record->timestamp) ||
           !message_option(reply, MH_OPTION_NODE_IDENTIFIER) ||
           (!message_identifier(&request).size &&
            reply->content.status == MH_STATUS_MISSING_IDENTIFIER);
}

struct match pairing_match(struct audit *audit, const struct message *reply)
{
    struct node *node = pairing_find_node(audit, reply);
    struct match match = node ? best_match(node, reply) : (struct match){0};

    if (match.request)
        return match;
    peers_of(audit, &reply->datagram.destination, &reply->datagram.source)->both_ways = true;
    node = audit->pairing.by_sequence ? audit->pairing.by_sequence[reply->content.sequence] : NULL;
    if (node)
        match = best_match(node, reply);
    return match.certain && fits_despite_identifier(reply, match.request) ? match
                                                                          : (struct match){0};
}

void pairing_explain_miss(struct audit *audit, const struct message *reply)
{
    const struct node *node = pairing_find_node(audit, reply);
    const struct request *last = node ? LIST_ITEM(node->requests.last, struct request, link) : NULL;

    if (last && !last->reply_frame && last->frame > audit->blind_frame && message_is_sound(reply) &&
        node->requests.count == 1 &&
        last->peers == peers_of(audit, &reply->datagram.destination, &reply->datagram.source))
        audit_suspect(audit, "rfc6275/6.1.8/sequence-number", "the capture missed its update",
                      "the reply has sequence number %u, but the update in frame %ju has %u",
                      reply->content.sequence, last->frame, last->sequence);
    else
        audit_note(audit, "the update that this reply answers is not in the capture, which may "
                          "start mid-session or show one direction");
}

void pairing_settle(struct audit *audit, struct request *request, const struct message *reply,
                    bool faulty)
{
    request->peers->both_ways = true;
    request->peers->answered += request->proxy && !request->reply_frame;
    request->reply_frame = audit->frame;
    request->refused = !mh_status_accepts(reply->content.status);
    request->reply_fault = NULL;
    if (faulty)
        request->reply_fault = reply->proxy ? "is faulty" : "has no P flag, so it is not a PBA";
}

static void note_unanswered(struct audit *audit, const struct peers *peers)
{
    if (peers->answered < peers->updates)
        audit_note_at(
            audit, peers->first_frame, "no reply is seen to %ju of the %ju updates from %s to %s%s",
            peers->updates - peers->answered, peers->updates, address_text(&peers->ends[0]).string,
            address_text(&peers->ends[1]).string,
            peers->both_ways ? "" : ": the LMA is silent, or the capture shows one direction");
}

void pairing_finish(struct audit *audit)
{
    struct pairing *pairing = &audit->pairing;

    LIST_EACH(struct peers, peers, &pairing->all_peers, all) {
        note_unanswered(audit, peers);
        free(peers);
    }
    LIST_EACH(struct node, node, &pairing->all_nodes, all) {
        LIST_EACH(struct request, request, &node->requests, link)
            free(request);
        LIST_EACH(struct binding, binding, &node->bindings, of_node)
            free(binding);
        free(node);
    }
    table_free(&pairing->peers);
    table_free(&pairing->nodes);
    free(pairing->by_sequence);
}
