#include "topologies/play/schedule.h"

#include <inttypes.h>
#include <stdlib.h>

#include "topologies/play/commands.h"
#include "traffic/datagram.h"

struct reading {
    struct schedule *schedule;
    const char *const *assignments;
    const struct lab *lab;
    unsigned line; /* that is being read or checked */
    nanoseconds last_time;
    size_t capacity, stream_count;
    struct error cause;
};

static bool read_parameter(struct reading *reading, const struct words *words)
{
    if (words->count != 3)
        return fail(&reading->cause, "usage: parameter NAME DEFAULT");

    const char *name = words->word[1], *value = words->word[2];
    size_t length = strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789_");

    if (*name < 'a' || name[length])
        return fail(&reading->cause, "'%s' is not a parameter's name, such as gap or delay_2",
                    name);
    if (json_object_get(reading->schedule->parameters, name))
        return fail(&reading->cause, "there is already a parameter '%s'", name);
    for (const char *const *given = reading->assignments; *given; given++)
        if (strncmp(*given, name, length) == 0 && (*given)[length] == '=')
            value = *given + length + 1;
    return json_object_set_new(reading->schedule->parameters, name, json_string(value)) == 0 ||
           fail(&reading->cause, "the value of %s is not UTF-8", name);
}

static struct event *add_event(struct reading *reading)
{
    struct schedule *schedule = reading->schedule;

    if (schedule->count == reading->capacity) {
        reading->capacity = 2 * reading->capacity + 16;
        schedule->events = memory_resize(schedule->events, reading->capacity, sizeof(struct event));
    }

    struct event *event = &schedule->events[schedule->count];

    memset(event, 0, sizeof(*event));
    event->line = reading->line;
    event->order = (unsigned)schedule->count++;
    return event;
}

static bool stream_is_named(const struct schedule *schedule, const char *name)
{
    for (size_t i = 0; i < schedule->count; i++)
        if (event_is_stream(&schedule->events[i]) &&
            strcmp(schedule->events[i].stream.name, name) == 0)
            return true;
    return false;
}

/* Gives the stream a port, and the name that was asked for or one made from its nodes. */
static bool register_stream(struct reading *reading, struct stream *stream, struct text name)
{
    if (reading->stream_count == SCHEDULE_MAX_STREAMS)
        return fail(&reading->cause, "a schedule has at most %d streams", SCHEDULE_MAX_STREAMS);
    if (!stream->port)
        stream->port = DATAGRAM_DEFAULT_PORT + reading->stream_count;
    reading->stream_count++;
    *stream->name = '\0';
    if (*name.string && stream_is_named(reading->schedule, name.string))
        return fail(&reading->cause, "there is already a stream '%s'", name.string);
    for (int number = 1; !*name.string || stream_is_named(reading->schedule, name.string);
         number++) {
        name = text_format("%s-%s", stream->from->name, stream->to->name);
        if (number > 1)
            text_append(&name, "-%d", number);
    }
    snprintf(stream->name, sizeof(stream->name), "%.63s", name.string);
    return true;
}

static bool add_streams(struct reading *reading, struct event *event, bool both)
{
    struct event forward = *event;

    if (!register_stream(reading, &event->stream, text_format("%s", forward.stream.name)))
        return false;
    if (!both)
        return true;

    struct event *back = add_event(reading);

    *back = forward;
    back->order++;
    json_incref(back->words);
    back->stream.from = forward.stream.to;
    back->stream.to = forward.stream.from;
    *back->stream.address = '\0';
    return register_stream(
        reading, &back->stream,
        text_format("%s%s", forward.stream.name, *forward.stream.name ? "-back" : ""));
}

static bool read_time(struct reading *reading, const char *word, struct event *event)
{
    bool relative = *word == '+';

    event->is_setup = strcmp(word, "setup") == 0;
    reading->schedule->setup_count += event->is_setup;
    if (event->is_setup)
        return true;
    if (!command_read_time("the first word, unless it is setup or parameter,", word + relative,
                           &event->time, &reading->cause))
        return false;
    reading->last_time = event->time += relative ? reading->last_time : 0;
    return event->time <= 86400 * SECOND || fail(&reading->cause, "a schedule lasts at most 24h");
}

static bool read_line(struct reading *reading, const char *line)
{
    struct command command = {
        .lab = reading->lab, .schedule_path = reading->schedule->path, .error = &reading->cause};

    if (!words_split(&command.words, line, reading->schedule->parameters, &reading->cause))
        return false;
    if (!command.words.count)
        return true;
    if (strcmp(command.words.word[0], "parameter") == 0)
        return read_parameter(reading, &command.words);
    if (reading->schedule->count >= SCHEDULE_MAX_EVENTS)
        return fail(&reading->cause, "a schedule has at most %d events", SCHEDULE_MAX_EVENTS);

    struct event *event = add_event(reading);

    return read_time(reading, words_take(&command.words, 0), event) &&
           command_read(&command, event) &&
           (!event_is_stream(event) || add_streams(reading, event, command.both));
}

static bool read_lines(struct reading *reading, FILE *file)
{
    static const char byte_order_mark[] = "\xef\xbb\xbf";
    char *line = NULL;
    size_t capacity = 0, total = 0;
    bool good = true;

    for (ssize_t size; good && (size = getline(&line, &capacity, file)) > 0;) {
        reading->line++;
        total += (size_t)size;
        while (size && (line[size - 1] == '\n' || line[size - 1] == '\r'))
            line[--size] = '\0';
        if (total > SCHEDULE_MAX_SIZE)
            good = fail(&reading->cause, "a schedule has at most %d MiB", SCHEDULE_MAX_SIZE >> 20);
        else if (strlen(line) != (size_t)size || strchr(line, '\r'))
            good = fail(&reading->cause, "this is not text with LF or CRLF line endings");
        else
            good = read_line(reading, line + (strncmp(line, byte_order_mark, 3) == 0 ? 3 : 0));
    }
    free(line);
    return good;
}

static int compare_events(const void *left, const void *right)
{
    const struct event *one = left, *other = right;

    if (one->is_setup != other->is_setup)
        return one->is_setup ? -1 : 1;
    if (one->time != other->time)
        return one->time < other->time ? -1 : 1;
    return one->order < other->order ? -1 : 1;
}

static nanoseconds move_duration(const struct move *move)
{
    return move->gap + (move->lead == NEVER ? 0 : move->lead);
}

/* `present` is where the radio is before the move, and `last` is its previous timed move. */
static bool check_move(const struct event *event, const struct lab_end *present,
                       const struct event *last, struct error *error)
{
    const struct move *move = &event->move;
    const char *radio = event->link->name;

    if (last && event->time < last->time + move_duration(&last->move))
        return fail(error, "%s is still in the handover of line %u", radio, last->line);
    if (event->kind == EVENT_DETACH)
        return !present || !move->from || move->from == present ||
               fail(error, "%s is attached to %s by then", radio, present->node->name);
    if (event->kind == EVENT_ATTACH)
        return !present || move->to == present ||
               fail(error, "%s is attached to %s by then: detach it first, or use handover", radio,
                    present->node->name);
    if (!present)
        return fail(error, "%s is not attached by then: use attach", radio);
    if (move->to == present)
        return fail(error, "%s is already attached to %s by then", radio, present->node->name);

    const struct lab_node *told = (move->mode == MODE_PREDICTIVE ? present : move->to)->node;

    return move->mode == MODE_PLAIN || told->is_mag ||
           fail(error, "%s is no MAG, so only --mode plain is possible", told->name);
}

/* Follows the radio from where it is now through all its moves. */
static bool check_radio(struct reading *reading, const struct lab_link *radio)
{
    const struct lab_end *present = lab_end(radio, radio_gateway(radio->folder).string);
    const struct event *last = NULL;

    for (size_t i = 0; i < reading->schedule->count; i++) {
        const struct event *event = &reading->schedule->events[i];

        if (event->link != radio || !event_is_move(event))
            continue;
        reading->line = event->line;
        if (!event->is_setup && !check_move(event, present, last, &reading->cause))
            return false;
        present = event->move.to;
        last = event;
    }
    return true;
}

static bool check_stream(struct reading *reading, struct event *event, const struct event *end)
{
    struct stream *stream = &event->stream;

    if (stream->duration == NEVER && !end)
        return fail(&reading->cause, "the stream needs a --duration, or the schedule an end");
    if (end && stream->duration > end->time - event->time)
        stream->duration = end->time - event->time;

    double packets = (double)stream->duration * (double)stream->rate / (double)SECOND;

    if (!stream->duration)
        return fail(&reading->cause, "the stream ends as it starts");
    if (event->kind == EVENT_UDP && (packets < 1 || packets > DATAGRAM_MAX_COUNT))
        return fail(&reading->cause, "that makes %.1f packets, but a stream has 1 to %d", packets,
                    DATAGRAM_MAX_COUNT);
    for (const struct event *other = reading->schedule->events; other < event; other++)
        if (other->kind == event->kind && other->stream.port == stream->port &&
            (other->stream.to == stream->to || other->stream.from == stream->from))
            return fail(&reading->cause, "the stream of line %u has port %" PRIu64 " already",
                        other->line, stream->port);
    return true;
}

static bool check_events(struct reading *reading)
{
    struct schedule *schedule = reading->schedule;
    const struct event *end = NULL;

    for (size_t i = 0; i < schedule->count && !end; i++)
        if (schedule->events[i].kind == EVENT_END)
            end = &schedule->events[i];
    for (size_t i = 0; i < schedule->count; i++) {
        struct event *event = &schedule->events[i];

        reading->line = event->line;
        if (end && event->time > end->time)
            return fail(&reading->cause, "this comes after the end, on line %u", end->line);
        if (event_is_stream(event) && !check_stream(reading, event, end))
            return false;
    }
    LIST_EACH(const struct lab_link, link, &reading->lab->links, link)
        if (lab_is_radio(link) && !check_radio(reading, link))
            return false;
    return true;
}

static bool check_assignments(const struct reading *reading, struct error *error)
{
    for (const char *const *given = reading->assignments; *given; given++) {
        struct text name = text_format("%.*s", (int)strcspn(*given, "="), *given);

        if (!json_object_get(reading->schedule->parameters, name.string))
            return fail(error, "%s has no parameter '%s'", reading->schedule->path, name.string);
    }
    return true;
}

bool schedule_read(struct schedule *schedule, FILE *file, const char *path,
                   const char *const *assignments, const struct lab *lab, struct error *error)
{
    struct reading reading = {.schedule = schedule, .assignments = assignments, .lab = lab};

    *schedule = (struct schedule){.path = path, .parameters = json_object()};
    if (read_lines(&reading, file)) {
        if (!schedule->count)
            return fail(error, "%s holds no event", path);
        qsort(schedule->events, schedule->count, sizeof(struct event), compare_events);
        if (check_events(&reading))
            return check_assignments(&reading, error);
    }
    return fail(error, "%s:%u: %s", path, reading.line, reading.cause.text);
}

void schedule_free(struct schedule *schedule)
{
    for (size_t i = 0; i < schedule->count; i++) {
        struct event *event = &schedule->events[i];

        if (event->kind == EVENT_IMPAIR)
            free(event->impair.trace.steps);
        json_decref(event->words);
        json_decref(event->result);
        free(event->error);
    }
    free(schedule->events);
    json_decref(schedule->parameters);
}
