/* Links each response to the request that the audit names, and finds retransmissions and copies. */
#include "conformance/audit/datagram.h"
#include "dissector/analysis/analysis.h"
#include "wire/ipv6.h"

/* Twice the longest back-off, MAX_BINDACK_TIMEOUT (RFC 6275 12). A later request is a new one. */
#define REPETITION_WINDOW (64 * SECOND)

enum {
    IPV4_TTL_OFFSET = 8,
};

/* What a request shares with its retransmissions. It is compared as bytes, so it has no padding. */
struct request_key {
    struct in6_addr requester, responder;
    uint64_t purpose, kind;
};

struct request_entry {
    struct table_link link;
    struct request_key key;
    struct transmission *latest;
};

static struct table requests;
static struct copies copies;
static GPtrArray *by_frame; /* requests and their copies, and NULL for other frames */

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

/* Whether `request` is a retransmission of `previous`, which asks the same of the same peer. */
static bool repeats(const struct transmission *request, const struct transmission *previous)
{
    if (request->time - previous->time > REPETITION_WINDOW)
        return false;
    if (request->sequence == previous->sequence && request->timestamp == previous->timestamp)
        return true;
    /*
     * An unanswered PBU or HI may be retransmitted with a new sequence number or timestamp (RFC
     * 5213 6.9.4).
     */
    return (request->kind == KIND_PBU || request->kind == KIND_HI) && previous->wants_response &&
           !previous->response;
}

static void take_request(const struct outline *outline, struct transmission *request)
{
    struct request_key key = {request->source, request->destination, outline->purpose,
                              request->kind};
    struct transmission *previous = remember(key, request);

    request->wants_response = outline->wants_response;
    if (previous && repeats(request, previous)) {
        request->original = previous->original ? previous->original : previous;
        previous->retransmission = request;
    }
}

static void index_request(struct transmission *request)
{
    if (!by_frame)
        by_frame = g_ptr_array_new();
    g_ptr_array_set_size(by_frame, (int)request->frame);
    g_ptr_array_add(by_frame, request);
}

static struct transmission *request_in(uint32_t frame)
{
    return by_frame && frame < by_frame->len ? g_ptr_array_index(by_frame, frame) : NULL;
}

static void take_response(struct transmission *response, struct transmission *request)
{
    if (!request)
        return;
    response->request = request;
    if (!response->node)
        response->node = request->node;
    if (!request->response)
        request->response = response;
}

static void pair_on_link(struct transmission *response, struct transmission *request)
{
    response->link_request = request;
    if (request && !request->link_response)
        request->link_response = response;
}

/*
 * Whether the capture has shown this transmission before. If the audit has not found the message,
 * its test is applied here.
 */
static bool is_copy(const struct outline *outline, const struct audited_frame *frame)
{
    struct audit_packet packet = frame->packet;
    uint8_t header[IPV6_HEADER_SIZE] = {0};

    if (frame->counted || frame->copy)
        return frame->copy;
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
        .service = outline->service,
        .multipath_mag = outline->multipath_mag,
        .status = outline->status,
        .node = nodes_obtain(outline->identifier),
        .copy = is_copy(outline, frame),
    };

    uint32_t request_frame = message->copy ? 0 : auditing_pair(message, outline, frame);

    if (!message->copy && kind_is_request(message->kind))
        take_request(outline, message);
    if (!message->copy && kind_is_response(message->kind))
        take_response(message, request_in(request_frame));
    if (kind_is_request(message->kind))
        index_request(message);
    if (kind_is_response(message->kind))
        pair_on_link(message, frame->link_request_frame ? request_in(frame->link_request_frame)
                                                        : message->request);
    /*
     * A Binding Acknowledgement without the P flag is plain Mobile IPv6, unless it answers a PBU.
     */
    if (message->kind == KIND_PBA && !outline->proxy && !message->request && !message->link_request)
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
    requests = (struct table){0};
    copies = (struct copies){0};
}
