#include "topologies/play/report.h"

static struct text event_text(const struct event *event)
{
    struct text text = {0};

    for (size_t i = 0; i < json_array_size(event->words); i++)
        text_append(&text, "%s%s", i ? " " : "",
                    json_string_value(json_array_get(event->words, i)));
    return text;
}

static double seconds(nanoseconds time)
{
    nanoseconds whole_microseconds = time / MICROSECOND;

    return (double)whole_microseconds / 1e6;
}

void report_print_event(const struct stage *stage, const struct event *event)
{
    const struct radio_times *times = &event->move.times;

    if (!event->began)
        return;
    printf("%9.3f s %+8.2f ms  %s", seconds(event->time),
           1000 * seconds(event->began - stage->start_of_day - event->time),
           event_text(event).string);
    if (event_is_stream(event))
        printf(": %s has ended", event->stream.name);
    if (event->kind == EVENT_HANDOVER && times->link_up)
        printf(": down at %.4f s, up %.2f ms later",
               seconds(times->link_down - stage->start_of_day),
               1000 * seconds(times->link_up - times->link_down));
    putchar('\n');
    fflush(stdout);
}

static double figure(const struct event *event, const char *key)
{
    return json_number_value(json_object_get(event->result, key));
}

void report_print_streams(const struct schedule *schedule)
{
    const char *separator = "\n";

    for (const struct event *event = schedule->events; event < schedule->events + schedule->count;
         event++) {
        if (!event_is_stream(event) || !event->result)
            continue;
        printf("%s%-16s ", separator, event->stream.name);
        separator = "";
        if (event->kind == EVENT_UDP)
            printf("udp  sent %.0f, lost %.0f, duplicates %.0f, reordered %.0f",
                   figure(event, "sent"), figure(event, "lost"), figure(event, "duplicates"),
                   figure(event, "reordered"));
        else
            printf("tcp  %.2f Mbit/s, stalled %.1f ms", figure(event, "goodput_mbps"),
                   figure(event, "stalled_ms"));
        printf(", longest gap %.1f ms\n", figure(event, "longest_gap_ms"));
        if (figure(event, "socket_drops") > 0)
            printf("%16s %.0f of the losses overflowed the receiver's own socket\n", "",
                   figure(event, "socket_drops"));
    }
}

static void set_text(json_t *object, const char *key, const char *text)
{
    if (text)
        json_object_set_new(object, key, json_string(text));
}

static void set_time(json_t *object, const char *key, nanoseconds time_of_day)
{
    if (time_of_day)
        json_object_set_new(object, key, json_real(seconds(time_of_day)));
}

static void describe_move(json_t *object, const struct event *event)
{
    const struct move *move = &event->move;

    set_text(object, "node", event->link->ends->node->name);
    set_text(object, "identifier", event->link->ends->node->identifier);
    set_text(object, "radio", event->link->name);
    set_text(object, "from", move->from ? move->from->node->name : NULL);
    set_text(object, "to", move->to ? move->to->node->name : NULL);
    if (event->kind == EVENT_HANDOVER) {
        set_text(object, "mode", handover_mode_names[move->mode]);
        json_object_set_new(object, "gap", json_real(seconds(move->gap)));
        if (move->lead != NEVER)
            json_object_set_new(object, "lead", json_real(seconds(move->lead)));
    }
    set_time(object, "link_down", move->times.link_down);
    set_time(object, "link_up", move->times.link_up);
}

static json_t *event_json(const struct stage *stage, const struct event *event)
{
    json_t *object = json_pack("{sIssss}", "line", (json_int_t)event->line, "event",
                               event_names[event->kind], "text", event_text(event).string);

    set_time(object, "planned", stage->start_of_day + event->time);
    set_time(object, "began", event->began);
    set_time(object, "ended", event->ended);
    if (event_is_move(event))
        describe_move(object, event);
    else if (event_is_stream(event))
        set_text(object, "stream", event->stream.name);
    else if (event->link)
        set_text(object, "link", event->link->name);
    set_text(object, "node", event->node ? event->node->name : NULL);
    if (event->kind == EVENT_CTL && event->result && !json_is_null(event->result))
        json_object_set(object, "result", event->result);
    set_text(object, "error", event->error);
    return object;
}

static json_t *stream_json(const struct stage *stage, const struct event *event)
{
    const struct stream *stream = &event->stream;
    json_t *object = json_pack("{sssssssssI}", "name", stream->name, "protocol",
                               event_names[event->kind], "from", stream->from->name, "to",
                               stream->to->name, "port", (json_int_t)stream->port);

    if (event->kind == EVENT_UDP) {
        json_object_set_new(object, "rate", json_integer((json_int_t)stream->rate));
        json_object_set_new(object, "size", json_integer((json_int_t)stream->size));
    }
    if (stage->output)
        json_object_set_new(object, "log", json_sprintf("%s.csv", stream->name));
    json_object_update(object, event->result);
    return object;
}

bool report_write_json(FILE *file, const struct stage *stage, const struct schedule *schedule,
                       bool interrupted)
{
    json_t *events = json_array(), *streams = json_array();

    for (size_t i = schedule->setup_count; i < schedule->count; i++) {
        const struct event *event = &schedule->events[i];

        json_array_append_new(events, event_json(stage, event));
        if (event_is_stream(event) && event->result)
            json_array_append_new(streams, stream_json(stage, event));
    }

    json_t *report =
        json_pack("{sssOsfsbsoso}", "schedule", text_printable(schedule->path).string, "parameters",
                  schedule->parameters, "start", seconds(stage->start_of_day), "interrupted",
                  interrupted, "events", events, "streams", streams);
    bool written = json_dumpf(report, file, JSON_INDENT(2) | JSON_REAL_PRECISION(16)) == 0 &&
                   fputc('\n', file) != EOF && fflush(file) == 0;

    json_decref(report);
    return written;
}
