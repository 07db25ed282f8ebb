#include "conformance/check/streams.h"

#include <stdlib.h>

#include "base/address.h"
#include "base/memory.h"
#include "conformance/audit/layers.h"

enum {
    TAG_NUMBERED = 0x504d5444, /* "PMTD" */
};

/* The start of the payload, as docs/traffic.md gives it. */
struct numbering {
    uint32_t stream;
    uint64_t run;
    uint32_t sequence;
};

struct tunnel_end {
    struct in6_addr address;
    bool is_mag; /* it has sent an update */
};

/* A packet is delivered when it shows bare after a tunnel. */
struct journey {
    nanoseconds time;
    const struct tunnel_end *start, *end; /* of its last tunnel */
    bool seen, delivered;
};

struct stream {
    struct numbering first;
    struct in6_addr destination;
    struct journey *journeys; /* by sequence number, from that of the first */
};

struct streams {
    struct stream streams[STREAMS_MAX];
    struct tunnel_end ends[STREAMS_MAX_ENDS];
    size_t stream_count, end_count;
    bool cut;
};

static bool read_numbering(struct reader *reader, struct numbering *numbering)
{
    read_bytes(reader, UDP_HEADER_SIZE);

    uint32_t tag = read_u32(reader);

    numbering->stream = read_u32(reader);
    numbering->run = read_number(reader, 8);
    numbering->sequence = read_u32(reader);
    return tag == TAG_NUMBERED && !reader->truncated;
}

static struct tunnel_end *find_end(struct streams *streams, const struct in6_addr *address)
{
    for (size_t i = 0; i < streams->end_count; i++)
        if (IN6_ARE_ADDR_EQUAL(&streams->ends[i].address, address))
            return &streams->ends[i];
    if (streams->end_count == STREAMS_MAX_ENDS)
        return NULL;
    streams->ends[streams->end_count].address = *address;
    return &streams->ends[streams->end_count++];
}

static struct stream *find_stream(struct streams *streams, const struct numbering *numbering,
                                  const struct in6_addr *destination)
{
    struct stream *stream = streams->streams;

    for (; stream < streams->streams + streams->stream_count; stream++)
        if (stream->first.run == numbering->run && stream->first.stream == numbering->stream)
            return stream;
    if (streams->stream_count == STREAMS_MAX)
        return NULL;
    streams->stream_count++;
    *stream = (struct stream){*numbering, *destination,
                              memory_new(STREAMS_MAX_PACKETS * sizeof(struct journey))};
    return stream;
}

/* `tunnel` is the outer header, or NULL. */
static void follow(struct streams *streams, const struct numbering *numbering, nanoseconds time,
                   const struct ipv6_header *inner, const struct ipv6_header *tunnel)
{
    struct stream *stream = find_stream(streams, numbering, &inner->destination);
    const struct tunnel_end *end = tunnel ? find_end(streams, &tunnel->destination) : NULL;

    if (stream && numbering->sequence < stream->first.sequence)
        return; /* it was under way when the capture began */
    if (!stream || (tunnel && !end) ||
        numbering->sequence - stream->first.sequence >= STREAMS_MAX_PACKETS) {
        streams->cut = true;
        return;
    }

    struct journey *journey = &stream->journeys[numbering->sequence - stream->first.sequence];

    if (journey->delivered)
        return;
    journey->delivered = !tunnel && journey->end;
    if (!journey->seen || journey->delivered)
        journey->time = time;
    if (tunnel) {
        journey->start = find_end(streams, &tunnel->source);
        journey->end = end;
    }
    journey->seen = true;
}

struct streams *streams_new(void)
{
    return memory_new(sizeof(struct streams));
}

void streams_add_mag(struct streams *streams, const struct in6_addr *address)
{
    struct tunnel_end *end = find_end(streams, address);

    if (end)
        end->is_mag = true;
}

void streams_take(struct streams *streams, const struct audit_packet *packet)
{
    struct layer outer, inner;
    struct tunnel_format format;
    struct numbering numbering;

    if (!layer_read(packet->bytes, &outer))
        return;

    bool tunnelled = layer_unwrap(&outer, &format, &inner);

    if (!tunnelled)
        inner = outer;

    struct reader reader = reader_on(inner.payload);

    if (inner.protocol == IPPROTO_UDP && read_numbering(&reader, &numbering))
        follow(streams, &numbering, packet->time, &inner.header, tunnelled ? &outer.header : NULL);
}

bool streams_are_cut(const struct streams *streams)
{
    return streams->cut;
}

/* The end of a delivered packet's last tunnel that is on the node's side; otherwise NULL. */
static const struct tunnel_end *mag_of(const struct journey *journey, bool uplink)
{
    return !journey->delivered ? NULL : uplink ? journey->start : journey->end;
}

/* Adds what `mag` carried, or with NULL what was not delivered, unless that is nothing. */
static void add_series(json_t *series, const struct stream *stream, const struct tunnel_end *mag,
                       bool uplink, nanoseconds start)
{
    json_t *points = json_array();

    for (size_t i = 0; i < STREAMS_MAX_PACKETS; i++) {
        const struct journey *journey = &stream->journeys[i];

        if (journey->seen && mag_of(journey, uplink) == mag)
            json_array_append_new(points,
                                  json_pack("[fI]", (double)(journey->time - start) / SECOND,
                                            stream->first.sequence + (json_int_t)i));
    }
    if (json_array_size(points))
        json_array_append_new(series, json_pack("{ss* sO}", "mag",
                                                mag ? address_text(&mag->address).string : NULL,
                                                "points", points));
    json_decref(points);
}

/* Returns false, and adds nothing, if no MAG has carried the stream in that direction. */
static bool add_stream(json_t *list, const struct streams *streams, const struct stream *stream,
                       bool uplink, nanoseconds start)
{
    json_t *series = json_array();

    for (size_t end = 0; end < streams->end_count; end++)
        if (streams->ends[end].is_mag)
            add_series(series, stream, &streams->ends[end], uplink, start);

    bool carried = json_array_size(series) > 0;

    if (carried) {
        add_series(series, stream, NULL, uplink, start);
        json_array_append_new(list,
                              json_pack("{sI ss sO so*}", "id", (json_int_t)stream->first.stream,
                                        "destination", address_text(&stream->destination).string,
                                        "series", series, "uplink", uplink ? json_true() : NULL));
    }
    json_decref(series);
    return carried;
}

json_t *streams_json(const struct streams *streams, nanoseconds start)
{
    json_t *list = json_array();

    for (size_t i = 0; i < streams->stream_count; i++)
        if (!add_stream(list, streams, &streams->streams[i], false, start))
            add_stream(list, streams, &streams->streams[i], true, start);
    return list;
}

void streams_free(struct streams *streams)
{
    for (size_t i = 0; i < streams->stream_count; i++)
        free(streams->streams[i].journeys);
    free(streams);
}
