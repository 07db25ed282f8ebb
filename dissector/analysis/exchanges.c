/* Pairs responses with requests, and finds retransmissions and copies. */
#include "conformance/audit/datagram.h"
#include "dissector/analysis/analysis.h"
#include "wire/ipv6.h"

/* Twice the longest back-off, MAX_BINDACK_TIMEOUT (RFC 6275 12). Later, a number is used anew. */
#define REPETITION_WINDOW (64 * SECOND)

enum {
    IPV6_NEXT_HEADER_OFFSET = 6,
    IPV4_TTL_OFFSET = 8,
};

/* The ways to find a request again. */
enum lookup {
    BY_SEQUENCE,
    BY_SEQUENCE_AND_NODE, /* a MAG may count for each node apart */
    BY_PURPOSE,
};

/* It has no padding, because it is compared as bytes. Either peer may be the requester. */
struct request_key {
    struct in6_addr requester, responder;
    uint64_t detail;
    uint32_t sequence;
    uint16_t kind, lookup;
};

struct request_entry {
    struct table_link link;
    struct request_key key;
    struct transmission *latest;
};

static struct table requests;
static struct copies copies;
static GPtrArray *by_frame; /* requests, and NULL for other frames */
static unsigned indexed_frames;

static struct request_key key_for(const struct transmission *message, enum lookup lookup,
                                  uint64_t detail)
{
    bool response = kind_is_response(message->kind);

    return (struct request_key){
        .requester = response ? message->destination : message->source,
        .responder = response ? message->source : message->destination,
        .detail = detail,
        .sequence = lookup == BY_PURPOSE ? 0 : message->sequence,
        .kind = (uint16_t)(message->kind - response),
        .lookup = (uint16_t)lookup,
    };
}

static struct transmission *recall(struct request_key key)
{
    struct request_entry *entry =
        TABLE_FIND(&requests, &key, sizeof(key), struct request_entry, link);

    return entry ? entry->latest : NULL;
}

/* Returns the request that had the key until now. */
static struct transmission *remember(struct request_key key, struct transmission *request)
{
    struct request_entry *entry =
        TABLE_FIND(&requests, &key, sizeof(key), struct request_entry, link);

    if (!entry) {
        entry = wmem_new0(analysis_memory, struct request_entry);
        entry->key = key;
        table_insert(&requests, &entry->link, &entry->key, sizeof(key));
    }

    struct transmission *previous = entry->latest;

    entry->latest = request;
    return previous;
}

/* Both ask the same of the same peer. */
static bool repeats(const struct transmission *request, const struct transmission *previous)
{
    if (request->time - previous->time > REPETITION_WINDOW)
        return false;
    if (request->sequence == previous->sequence && request->timestamp == previous->timestamp)
        return true;
    /* These may come with a new number or timestamp (RFC 5213 6.9.4), as a refresh does. */
    return (request->kind == KIND_PBU || request->kind == KIND_HI) && previous->wants_response &&
           !previous->response;
}

static void take_request(const struct outline *outline, struct transmission *request)
{
    struct transmission *previous =
        remember(key_for(request, BY_PURPOSE, outline->purpose), request);

    request->wants_response = outline->wants_response;
    if (previous && repeats(request, previous)) {
        request->original = previous->original ? previous->original : previous;
        previous->retransmission = request;
    }
    if (!by_frame)
        by_frame = g_ptr_array_new();
    g_ptr_array_set_size(by_frame, (int)request->frame);
    g_ptr_array_add(by_frame, request);
}

static struct transmission *request_in(uint32_t frame)
{
    return by_frame && frame < by_frame->len ? g_ptr_array_index(by_frame, frame) : NULL;
}

/* Put off until a response needs it: the audit pairs most, and the index is dear. */
static void index_sequences(void)
{
    for (; by_frame && indexed_frames < by_frame->len; indexed_frames++) {
        struct transmission *request = request_in(indexed_frames);

        if (request) {
            remember(key_for(request, BY_SEQUENCE, 0), request);
            remember(key_for(request, BY_SEQUENCE_AND_NODE, (uintptr_t)request->node), request);
        }
    }
}

static struct transmission *find_request(const struct transmission *response)
{
    struct transmission *request = NULL;

    index_sequences();
    if (response->node)
        request = recall(key_for(response, BY_SEQUENCE_AND_NODE, (uintptr_t)response->node));
    if (!request) {
        request = recall(key_for(response, BY_SEQUENCE, 0));
        if (request && request->node && response->node)
            return NULL; /* another node's */
    }
    if (request && request->response && response->time - request->time > REPETITION_WINDOW)
        return NULL;
    return request;
}

/* The audit can pair a reply whose number or address is wrong, and its findings name that pair. */
static void take_response(struct transmission *response, uint32_t audited_request)
{
    struct transmission *request =
        audited_request ? request_in(audited_request) : find_request(response);

    if (!request)
        return;
    response->request = request;
    if (!response->node)
        response->node = request->node;
    if (!request->response)
        request->response = response;
}

/* The audit's test, here also for what the audit does not see: signalling in ESP. */
static bool is_copy(const struct outline *outline, const struct audited_frame *frame)
{
    struct audit_packet packet = frame->packet;
    uint8_t header[IPV6_HEADER_SIZE] = {0};

    if (packet.bytes.size >= IPV6_HEADER_SIZE && packet.bytes.data[0] >> 4 == 6 &&
        packet.bytes.data[IPV6_NEXT_HEADER_OFFSET] == IPPROTO_MH)
        return !frame->counted;
    if (packet.bytes.size > IPV4_TTL_OFFSET)
        header[IPV6_HOP_LIMIT_OFFSET] =
            packet.bytes
                .data[packet.bytes.data[0] >> 4 == 4 ? IPV4_TTL_OFFSET : IPV6_HOP_LIMIT_OFFSET];
    packet.bytes = (struct bytes){header, sizeof(header)};
    return copies_seen(&copies, &packet,
                       &(struct datagram){.origin = outline->source,
                                          .target = outline->destination,
                                          .bytes = outline->bytes});
}

struct transmission *exchanges_take(const packet_info *pinfo, const struct outline *outline,
                                    const struct audited_frame *frame)
{
    struct transmission *message = wmem_new(analysis_memory, struct transmission);

    *message = (struct transmission){
        .kind = outline->kind,
        .source = outline->source,
        .destination = outline->destination,
        .frame = pinfo->num,
        .sequence = outline->sequence,
        .time = frame->packet.time,
        .timestamp = outline->timestamp,
        .status = outline->status,
        .node = nodes_obtain(outline->identifier),
        .copy = is_copy(outline, frame),
    };
    if (!message->copy && kind_is_request(message->kind))
        take_request(outline, message);
    if (!message->copy && kind_is_response(message->kind))
        take_response(message, frame->request_frame);
    /* Without the P flag it is Mobile IPv6, unless it answers a PBU. */
    if (message->kind == KIND_PBA && !outline->proxy && !message->request)
        message->kind = KIND_OTHER;
    if (!message->copy)
        nodes_take(outline, message);
    return message;
}

void exchanges_end(void)
{
    table_free(&requests);
    copies_free(&copies);
    if (by_frame)
        g_ptr_array_free(by_frame, TRUE);
    by_frame = NULL;
    indexed_frames = 0;
    requests = (struct table){0};
    copies = (struct copies){0};
}
