#include <stdlib.h>

#include "base/small.h"
#include "conformance/audit/bindings.h"

enum {
    RECENT_UPDATES = 64,
    CACHE_LINE = 64,
};

struct kept_pbu {
    struct recent_pbu *recent; /* while that still holds it */
    struct datagram datagram;
    uint8_t bytes[];
};

/* Most replies follow closely, and are spared reading their PBU again. */
struct recent_pbu {
    struct kept_pbu *kept; /* NULL if the place is free */
    struct message message;
    uint8_t bytes[MH_MAX_SIZE];
};

/* The last place serves again if it is free, since it is in the processor's cache. */
static struct recent_pbu *make_room(struct pairing *pairing)
{
    if (!pairing->recent)
        pairing->recent = memory_new(RECENT_UPDATES * sizeof(*pairing->recent));
    if (pairing->recent[pairing->last_read].kept)
        pairing->last_read = (pairing->last_read + 1) % RECENT_UPDATES;

    struct recent_pbu *recent = &pairing->recent[pairing->last_read];

    if (recent->kept)
        recent->kept->recent = NULL;
    recent->kept = NULL;
    return recent;
}

const struct message *pairing_read(struct audit *audit, const struct datagram *datagram,
                                   struct message *room)
{
    struct bytes bytes = datagram->bytes;

    if (bytes.size <= MH_TYPE_OFFSET || bytes.size > MH_MAX_SIZE ||
        bytes.data[MH_TYPE_OFFSET] != MH_BINDING_UPDATE) {
        message_read(datagram, room);
        return room;
    }

    struct recent_pbu *recent = make_room(&audit->pairing);
    struct datagram copy = *datagram;

    copy.bytes.data = memcpy(recent->bytes, bytes.data, bytes.size);
    message_read(&copy, &recent->message);
    roster_expect(&audit->pairing.nodes, message_identifier(&recent->message));
    return &recent->message;
}

const struct message *pairing_recall(const struct request *request, struct message *room)
{
    if (request->kept->recent)
        return &request->kept->recent->message;
    message_read(&request->kept->datagram, room);
    return room;
}

static struct kept_pbu *keep_pbu(const struct pairing *pairing, const struct message *pbu)
{
    struct bytes bytes = pbu->datagram.bytes;
    struct kept_pbu *kept = small_new(sizeof(*kept) + bytes.size);

    kept->datagram = pbu->datagram;
    kept->datagram.bytes.data = memcpy(kept->bytes, bytes.data, bytes.size);
    if (pairing->recent && pbu == &pairing->recent[pairing->last_read].message) {
        kept->recent = &pairing->recent[pairing->last_read];
        kept->recent->kept = kept;
    }
    return kept;
}

static void drop_pbu(struct request *request)
{
    struct kept_pbu *kept = request->kept;

    if (!kept)
        return;
    if (kept->recent)
        kept->recent->kept = NULL;
    small_free(kept, sizeof(*kept) + kept->datagram.bytes.size);
    request->kept = NULL;
}

static void list_unanswered(struct peers *peers, uint64_t frame)
{
    for (size_t i = 0; i < PAIRING_UNANSWERED_NAMED && frame; i++) {
        uint64_t listed = peers->unanswered[i];

        if (!listed || frame < listed) {
            peers->unanswered[i] = frame;
            frame = listed;
        }
    }
}

static void free_request(struct request *request)
{
    if (request->proxy && !request->reply_frame)
        list_unanswered(request->peers, request->frame);
    drop_pbu(request);
    small_free(request, sizeof(*request));
}

static struct peers *peers_of(struct audit *audit, const struct in6_addr *mag,
                              const struct in6_addr *lma)
{
    struct pairing *pairing = &audit->pairing;
    const struct in6_addr ends[] = {*mag, *lma};
    struct peers *peers = TABLE_FIND(&pairing->peers, ends, sizeof(ends), struct peers, link);

    if (!peers) {
        peers = memory_new(sizeof(*peers));
        memcpy(peers->ends, ends, sizeof(ends));
        table_insert(&pairing->peers, &peers->link, peers->ends, sizeof(ends));
        list_append(&pairing->all_peers, &peers->all);
    }
    return peers;
}

bool pairing_has_pbus(const struct audit *audit, const struct in6_addr *mag,
                      const struct in6_addr *lma)
{
    const struct in6_addr ends[] = {*mag, *lma};
    const struct peers *peers =
        TABLE_FIND(&audit->pairing.peers, ends, sizeof(ends), struct peers, link);

    return peers && peers->pbus;
}

/* Messages that name no node share one. */
struct node *pairing_find_node(const struct audit *audit, const struct message *message)
{
    struct bytes identifier = message_identifier(message);
    struct node *last = audit->pairing.last_node;

    return last && bytes_equal(node_identifier(last), identifier)
               ? last
               : roster_find(&audit->pairing.nodes, identifier);
}

static bool same_registration(const struct request *a, const struct request *b)
{
    return a->peers == b->peers && a->interface == b->interface &&
           a->registration == b->registration && a->proxy == b->proxy;
}

static inline void prefetch(const void *block, size_t size)
{
    for (size_t offset = 0; block && offset < size; offset += CACHE_LINE)
        __builtin_prefetch((const char *)block + offset);
}

struct request *pairing_add(struct audit *audit, const struct message *pbu,
                            const struct request **previous)
{
    const struct datagram *datagram = &pbu->datagram;
    const struct mh_option *timestamp = message_option(pbu, MH_OPTION_TIMESTAMP);
    struct node *node = roster_obtain(&audit->pairing.nodes, message_identifier(pbu));
    struct request *request = small_new(sizeof(*request));

    /* The rules will want these, and each would be a wait for memory of its own. */
    prefetch(node->requests.first, sizeof(struct request));
    prefetch(node->requests.last, sizeof(struct request));
    prefetch(LIST_ITEM(node->bindings.last, struct binding, of_node), sizeof(struct binding));
    request->node = audit->pairing.last_node = node;
    request->peers = peers_of(audit, &datagram->source, &datagram->destination);
    request->frame = audit->frame;
    request->time = audit->time;
    request->interface = message_interface(pbu);
    request->registration = message_registration(pbu);
    request->purpose = message_purpose(pbu);
    request->sequence = pbu->content.sequence;
    request->proxy = pbu->proxy;
    request->timestamped = timestamp;
    request->timestamp = timestamp ? timestamp->timestamp : 0;
    request->kept = keep_pbu(&audit->pairing, pbu);
    request->peers->pbus += request->proxy;

    *previous = NULL;
    if (message_identifier(pbu).size)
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
            free_request(request);
        }
    }
}

static bool echoes_timestamp(const struct message *pba, const struct request *request)
{
    const struct mh_option *timestamp = message_option(pba, MH_OPTION_TIMESTAMP);

    return timestamp && request->timestamped && timestamp->timestamp == request->timestamp;
}

/*
 * How well a reply fits a request; 0 for not at all. Any one of its sequence number and its two
 * addresses may be wrong, if the timestamp confirms it.
 */
static unsigned fit(const struct message *pba, const struct request *request)
{
    bool open = !request->reply_frame, timestamp = echoes_timestamp(pba, request);
    /* RFC 6275 9.5.1: this refusal carries the last number accepted instead. */
    bool sequence = pba->content.sequence == request->sequence ||
                    (open && pba->content.status == MH_STATUS_SEQUENCE_OUT_OF_WINDOW);
    unsigned right = sequence + address_equal(&pba->datagram.source, &request->peers->ends[1]) +
                     address_equal(&pba->datagram.destination, &request->peers->ends[0]);

    if (right < (timestamp && open ? 2 : 3))
        return 0;
    return 8 * right + 4 * open + 2 * timestamp +
           (message_registration(pba) == request->registration);
}

static struct match best_match(const struct node *node, const struct message *pba)
{
    struct match match = {0};
    unsigned best = 0;

    LIST_EACH(struct request, request, &node->requests, link) {
        unsigned score = fit(pba, request);

        if (score > best) {
            best = score;
            match = (struct match){request, !request->reply_frame};
        } else if (score && score == best) {
            match.certain = match.certain && bytes_equal(match.request->kept->datagram.bytes,
                                                         request->kept->datagram.bytes);
            match.request = request;
        }
    }
    /*
     * Status 135 may answer a replay that was taken for a copy. It is then not for an earlier PBU
     * that the LMA has ignored, nor for a later one, whose number is not stale.
     */
    if (match.request && pba->content.status == MH_STATUS_SEQUENCE_OUT_OF_WINDOW &&
        (&match.request->link != node->requests.last ||
         mh_sequence_after(match.request->sequence, pba->content.sequence)))
        match.certain = false;
    return match;
}

/* Nodes can share a sequence number, so a reply that names another needs more in common. */
static bool fits_despite_identifier(const struct message *pba, const struct request *record)
{
    struct message room;
    const struct message *request = pairing_recall(record, &room);
    const struct prefix *asked = message_named_prefix(request);
    const struct prefix *given = message_named_prefix(pba);

    if (pba->content.sequence != record->sequence)
        return false;
    if (asked && given)
        return address_equal(&asked->address, &given->address);
    /* A clock that counts whole seconds gives many nodes the same timestamp. */
    return (echoes_timestamp(pba, record) && (uint16_t)record->timestamp) ||
           !message_option(pba, MH_OPTION_NODE_IDENTIFIER) ||
           (!message_identifier(request).size &&
            pba->content.status == MH_STATUS_MISSING_IDENTIFIER);
}

struct match pairing_match(struct audit *audit, const struct message *pba)
{
    struct node *node = pairing_find_node(audit, pba);
    struct match match = node ? best_match(node, pba) : (struct match){0};

    if (match.request)
        return match;
    peers_of(audit, &pba->datagram.destination, &pba->datagram.source)->both_ways = true;
    node = audit->pairing.by_sequence ? audit->pairing.by_sequence[pba->content.sequence] : NULL;
    if (node)
        match = best_match(node, pba);
    return match.certain && fits_despite_identifier(pba, match.request) ? match : (struct match){0};
}

void pairing_explain_miss(struct audit *audit, const struct message *pba)
{
    const struct node *node = pairing_find_node(audit, pba);
    const struct request *last = node ? LIST_ITEM(node->requests.last, struct request, link) : NULL;

    if (last && !last->reply_frame && last->frame > audit->blind_frame && message_is_sound(pba) &&
        node->requests.count == 1 &&
        last->peers == peers_of(audit, &pba->datagram.destination, &pba->datagram.source))
        audit_suspect(audit, "rfc6275/6.1.8/sequence-number", "the capture missed its update",
                      "the PBA has sequence number %u, but the PBU in frame %ju has %u",
                      pba->content.sequence, last->frame, last->sequence);
    else
        audit_note(audit, "the PBU that this PBA answers is not in the capture, which may "
                          "start mid-session or show one direction");
}

void pairing_settle(struct audit *audit, struct request *request, const struct message *pba,
                    bool faulty)
{
    request->peers->both_ways = true;
    request->peers->answered += request->proxy && !request->reply_frame;
    request->reply_frame = audit->frame;
    request->refused = !mh_status_accepts(pba->content.status);
    drop_pbu(request);
    request->reply_fault = NULL;
    if (faulty)
        request->reply_fault = pba->proxy ? "is faulty" : "has no P flag, so it is not a PBA";
}

static void note_unanswered(struct audit *audit, const struct peers *peers)
{
    uint64_t count = peers->pbus - peers->answered;
    struct text frames = {""};

    if (!count)
        return;
    for (size_t i = 0; i < PAIRING_UNANSWERED_NAMED && peers->unanswered[i]; i++)
        text_append(&frames, "%sframe %ju", i ? ", " : "", peers->unanswered[i]);
    if (count > PAIRING_UNANSWERED_NAMED)
        text_append(&frames, " and %ju more", count - PAIRING_UNANSWERED_NAMED);
    audit_note_at(
        audit, peers->unanswered[0], "no reply is seen to %ju of the %ju PBUs from %s to %s (%s)%s",
        count, peers->pbus, address_text(&peers->ends[0]).string,
        address_text(&peers->ends[1]).string, frames.string,
        peers->both_ways ? "" : ": the LMA is silent, or the capture shows one direction");
}

static void empty_node(struct node *node)
{
    LIST_EACH(struct request, request, &node->requests, link)
        free_request(request);
    bindings_free_node(node);
}

void pairing_finish(struct audit *audit)
{
    struct pairing *pairing = &audit->pairing;

    roster_free(&pairing->nodes, empty_node);
    LIST_EACH(struct peers, peers, &pairing->all_peers, all) {
        note_unanswered(audit, peers);
        free(peers);
    }
    table_free(&pairing->peers);
    free(pairing->by_sequence);
    free(pairing->recent);
}
