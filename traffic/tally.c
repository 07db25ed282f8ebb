#include "traffic/tally.h"

#include <netinet/ip.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"

static bool has_seen(const struct stream *stream, uint32_t sequence)
{
    return stream->seen[sequence / 8] >> sequence % 8 & 1;
}

static struct stream *find_or_add_stream(struct tally *tally, const struct datagram *datagram,
                                         const struct arrival *arrival)
{
    for (size_t i = 0; i < tally->stream_count; i++)
        if (tally->streams[i]->id == datagram->stream && tally->streams[i]->run == datagram->run)
            return tally->streams[i];
    if (tally->stream_count == DATAGRAM_MAX_STREAMS)
        return NULL;

    struct stream *stream = memory_new(sizeof(*stream));

    stream->id = datagram->stream;
    stream->run = datagram->run;
    stream->first = *arrival;
    stream->sent = datagram->count;
    stream->seen = memory_new(datagram->count / 8 + 1);
    tally->streams[tally->stream_count++] = stream;
    return stream;
}

static struct interface_count *find_or_add_interface(struct stream *stream, const char *name)
{
    for (size_t i = 0; i < stream->interface_count; i++)
        if (i == TALLY_MAX_INTERFACES || strcmp(stream->interfaces[i].name, name) == 0)
            return &stream->interfaces[i];

    struct interface_count *interface = &stream->interfaces[stream->interface_count++];

    snprintf(interface->name, sizeof(interface->name), "%s",
             stream->interface_count > TALLY_MAX_INTERFACES ? "other" : name);
    return interface;
}

/* An end mark may cut a stream short, but not below what has already come. */
static bool add_end_mark(struct tally *tally, struct stream *stream, uint32_t count)
{
    if (count > stream->sent || count < stream->next)
        return false;
    stream->sent = count;
    tally->ended_count += !stream->ended;
    stream->ended = true;
    return true;
}

static bool add_packet(struct stream *stream, uint32_t sequence, const struct arrival *arrival)
{
    if (sequence >= stream->sent)
        return false;
    stream->ecn[IPTOS_ECN(arrival->traffic_class)]++;
    find_or_add_interface(stream, arrival->interface)->packets++;
    if (has_seen(stream, sequence)) {
        stream->duplicates++;
        return true;
    }
    stream->seen[sequence / 8] |= 1U << sequence % 8;
    if (sequence < stream->next)
        stream->reordered++;
    else
        stream->next = sequence + 1;
    if (stream->received++ && arrival->time - stream->latest > stream->longest_gap)
        stream->longest_gap = arrival->time - stream->latest;
    stream->latest = arrival->time;
    return true;
}

bool tally_add(struct tally *tally, const struct datagram *datagram, const struct arrival *arrival)
{
    struct stream *stream = find_or_add_stream(tally, datagram, arrival);
    bool counted =
        stream && (datagram->is_end_mark ? add_end_mark(tally, stream, datagram->count)
                                         : add_packet(stream, datagram->sequence, arrival));

    tally->ignored += !counted;
    return counted;
}

bool tally_is_flawless(const struct tally *tally)
{
    for (size_t i = 0; i < tally->stream_count; i++) {
        const struct stream *stream = tally->streams[i];

        if (stream_lost(stream) || stream->duplicates || stream->reordered)
            return false;
    }
    return true;
}

void tally_free(struct tally *tally)
{
    for (size_t i = 0; i < tally->stream_count; i++) {
        free(tally->streams[i]->seen);
        free(tally->streams[i]);
    }
    *tally = (struct tally){0};
}

uint32_t stream_lost(const struct stream *stream)
{
    return stream->sent - stream->received;
}

uint32_t stream_longest_loss(const struct stream *stream)
{
    uint32_t longest = stream->sent - stream->next, run = 0;

    for (uint32_t sequence = 0; sequence < stream->next; sequence++) {
        run = has_seen(stream, sequence) ? 0 : run + 1;
        if (run > longest)
            longest = run;
    }
    return longest;
}
