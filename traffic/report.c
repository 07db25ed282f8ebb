#include "traffic/report.h"

#include <arpa/inet.h>
#include <inttypes.h>
#include <jansson.h>
#include <netinet/ip.h>

#include "base/address.h"

static double milliseconds(nanoseconds duration)
{
    nanoseconds whole_microseconds = duration / MICROSECOND;

    return (double)whole_microseconds / 1000;
}

static struct text source_text(const struct in6_addr *address)
{
    struct text text = address_text(address);

    if (IN6_IS_ADDR_V4MAPPED(address))
        inet_ntop(AF_INET, &address->s6_addr[12], text.string, sizeof(text.string));
    return text;
}

/* Linux allows nearly any byte in an interface's name. */
static struct text interface_text(const char *name)
{
    return text_escape(bytes_of_string(name));
}

static void print_stream(FILE *file, const struct stream *stream)
{
    fprintf(file, "stream %" PRIu32 " from %s port %u to port %u%s\n", stream->id,
            source_text(&stream->first.source).string, stream->first.source_port,
            stream->first.port, stream->ended ? "" : " (no end mark: sent is as planned)");
    fprintf(file,
            "  sent %" PRIu32 ", received %" PRIu32 ", lost %" PRIu32 ", duplicates %" PRIu64
            ", reordered %" PRIu32 "\n",
            stream->sent, stream->received, stream_lost(stream), stream->duplicates,
            stream->reordered);
    fprintf(file, "  longest gap %.3f ms, longest run of losses %" PRIu32 "\n",
            milliseconds(stream->longest_gap), stream_longest_loss(stream));
    for (size_t i = 0; i < stream->interface_count; i++)
        fprintf(file, "  %" PRIu64 " arrived on %s\n", stream->interfaces[i].packets,
                interface_text(stream->interfaces[i].name).string);
}

void report_text(FILE *file, const struct tally *tally)
{
    for (size_t i = 0; i < tally->stream_count; i++)
        print_stream(file, tally->streams[i]);
    if (tally->socket_drops)
        fprintf(file, "%" PRIu64 " datagrams overflowed the receiver's own socket\n",
                tally->socket_drops);
    if (tally->ignored)
        fprintf(file, "%" PRIu64 " datagrams belonged to no counted stream\n", tally->ignored);
}

static void set_count(json_t *object, const char *key, uint64_t count)
{
    json_object_set_new(object, key, json_integer((json_int_t)count));
}

static json_t *stream_json(const struct stream *stream)
{
    json_t *object = json_object(), *interfaces = json_object(), *ecn = json_object();

    set_count(object, "id", stream->id);
    json_object_set_new(object, "source", json_string(source_text(&stream->first.source).string));
    set_count(object, "source_port", stream->first.source_port);
    set_count(object, "port", stream->first.port);
    set_count(object, "sent", stream->sent);
    json_object_set_new(object, "ended", json_boolean(stream->ended));
    set_count(object, "received", stream->received);
    set_count(object, "lost", stream_lost(stream));
    set_count(object, "duplicates", stream->duplicates);
    set_count(object, "reordered", stream->reordered);
    set_count(object, "longest_loss", stream_longest_loss(stream));
    json_object_set_new(object, "longest_gap_ms", json_real(milliseconds(stream->longest_gap)));
    for (size_t i = 0; i < stream->interface_count; i++)
        set_count(interfaces, interface_text(stream->interfaces[i].name).string,
                  stream->interfaces[i].packets);
    json_object_set_new(object, "interfaces", interfaces);
    set_count(ecn, "not_ect", stream->ecn[IPTOS_ECN_NOT_ECT]);
    set_count(ecn, "ect1", stream->ecn[IPTOS_ECN_ECT1]);
    set_count(ecn, "ect0", stream->ecn[IPTOS_ECN_ECT0]);
    set_count(ecn, "ce", stream->ecn[IPTOS_ECN_CE]);
    json_object_set_new(object, "ecn", ecn);
    return object;
}

void report_json(FILE *file, const struct tally *tally)
{
    json_t *report = json_object(), *streams = json_array();
    uint64_t sent = 0, received = 0, duplicates = 0, reordered = 0;
    nanoseconds longest_gap = 0;

    for (size_t i = 0; i < tally->stream_count; i++) {
        const struct stream *stream = tally->streams[i];

        json_array_append_new(streams, stream_json(stream));
        sent += stream->sent;
        received += stream->received;
        duplicates += stream->duplicates;
        reordered += stream->reordered;
        if (stream->longest_gap > longest_gap)
            longest_gap = stream->longest_gap;
    }
    set_count(report, "sent", sent);
    set_count(report, "received", received);
    set_count(report, "lost", sent - received);
    set_count(report, "duplicates", duplicates);
    set_count(report, "reordered", reordered);
    json_object_set_new(report, "longest_gap_ms", json_real(milliseconds(longest_gap)));
    set_count(report, "socket_drops", tally->socket_drops);
    set_count(report, "ignored", tally->ignored);
    json_object_set_new(report, "streams", streams);
    json_dumpf(report, file, JSON_INDENT(2) | JSON_REAL_PRECISION(12));
    fputc('\n', file);
    json_decref(report);
}

void report_log_heading(FILE *file)
{
    fputs("stream,sequence,sent,arrived,interface\n", file);
}

static void print_csv_field(FILE *file, const char *field)
{
    const char *quote = strpbrk(field, ",\"") ? "\"" : "";

    fputs(quote, file);
    for (; *field; field++) {
        if (*field == '"')
            fputc('"', file);
        fputc(*field, file);
    }
    fputs(quote, file);
}

void report_log_packet(FILE *file, const struct datagram *datagram, const struct arrival *arrival)
{
    fprintf(file, "%" PRIu32 ",%" PRIu32 ",%" PRId64 ".%09" PRId64 ",%" PRId64 ".%09" PRId64 ",",
            datagram->stream, datagram->sequence, datagram->sent_at / SECOND,
            datagram->sent_at % SECOND, arrival->time / SECOND, arrival->time % SECOND);
    print_csv_field(file, interface_text(arrival->interface).string);
    fputc('\n', file);
}
