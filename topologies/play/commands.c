#include "topologies/play/commands.h"

#include <arpa/inet.h>
#include <inttypes.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <unistd.h>

#include "traffic/datagram.h"

#define LONGEST_TIME (86400 * SECOND)

const char *const event_names[] = {"attach", "detach", "handover", "impair",
                                   "ctl",    "udp",    "tcp",      "end"};
const char *const handover_mode_names[] = {"plain", "predictive", "reactive"};

static size_t index_of(const char *name, const char *const *names, size_t count)
{
    size_t index = 0;

    while (index < count && strcmp(names[index], name) != 0)
        index++;
    return index;
}

bool command_read_time(const char *what, const char *text, nanoseconds *time, struct error *error)
{
    return (duration_parse(text, SECOND, time) && *time <= LONGEST_TIME) ||
           fail(error, "%s is a time such as 100ms or 1.5s, up to 24h, not '%s'", what, text);
}

static bool take_time(struct command *command, const char *name, nanoseconds *time)
{
    const char *text = words_take_option(&command->words, name, NULL);

    return !text || command_read_time(text_format("--%s", name).string, text, time, command->error);
}

static bool take_number(struct command *command, const char *name, uint64_t least, uint64_t most,
                        uint64_t *number)
{
    const char *text = words_take_option(&command->words, name, NULL);

    return !text || (text_to_number(text, most, number) && *number >= least) ||
           fail(command->error, "--%s is a number from %" PRIu64 " to %" PRIu64 ", not '%s'", name,
                least, most, text);
}

/* For when the options have been taken. */
static bool need_arguments(struct command *command, size_t least, size_t most, const char *usage)
{
    const struct words *words = &command->words;

    if (words_first_option(words))
        return fail(command->error, "%s has no option '%s' in a schedule", words->word[0],
                    words_first_option(words));
    return (words->count > least && words->count <= most + 1) ||
           fail(command->error, "usage: TIME %s", usage);
}

static bool find_node(struct command *command, const char *name, const struct lab_node **node)
{
    *node = lab_node(command->lab, name);
    return *node || fail(command->error, "there is no node '%s'", name);
}

/* From the words MOBILE[:INTERFACE] [MAG]. */
static bool find_radio(struct command *command, struct event *event)
{
    const char *wanted = command->words.word[1], *mag = command->words.word[2];
    const char *colon = strchrnul(wanted, ':');
    const struct lab_node *mobile, *gateway;

    if (!find_node(command, text_format("%.*s", (int)(colon - wanted), wanted).string, &mobile) ||
        (mag && !find_node(command, mag, &gateway)))
        return false;
    LIST_EACH(const struct lab_link, link, &command->lab->links, link) {
        if (!lab_is_radio(link) || link->ends->node != mobile ||
            (*colon && strcmp(link->ends->interface, colon + 1) != 0) ||
            (mag && (!lab_end(link, mag) || lab_end(link, mag) == link->ends)))
            continue;
        if (event->link)
            return fail(command->error, "%s has several radios: name one, as in %s:%s", wanted,
                        wanted, event->link->ends->interface);
        event->link = link;
        *(event->kind == EVENT_DETACH ? &event->move.from : &event->move.to) =
            mag ? lab_end(link, mag) : NULL;
    }
    return event->link || fail(command->error, "%s has no radio%s%s", wanted,
                               mag ? " that reaches " : "", mag ? mag : "");
}

static bool read_attach(struct command *command, struct event *event)
{
    return need_arguments(command, 2, 2, "attach MOBILE MAG") && find_radio(command, event);
}

static bool read_detach(struct command *command, struct event *event)
{
    return need_arguments(command, 1, 2, "detach MOBILE [MAG]") && find_radio(command, event);
}

static bool read_handover(struct command *command, struct event *event)
{
    const char *mode = words_take_option(&command->words, "mode", "plain");

    event->move.mode = (enum handover_mode)index_of(mode, handover_mode_names, HANDOVER_MODES);
    if (event->move.mode == HANDOVER_MODES)
        return fail(command->error, "unknown mode '%s'; use plain, predictive or reactive", mode);
    event->move.lead = NEVER;
    return take_time(command, "gap", &event->move.gap) &&
           take_time(command, "lead", &event->move.lead) &&
           need_arguments(command, 2, 2,
                          "handover MOBILE MAG [--mode MODE] [--gap TIME] [--lead TIME]") &&
           find_radio(command, event);
}

/* A relative path starts from the schedule's folder. */
static bool load_trace(struct command *command, struct event *event, const char *name)
{
    const char *slash = strrchr(command->schedule_path, '/');
    int folder = *name == '/' || !slash ? 0 : (int)(slash + 1 - command->schedule_path);
    struct text path = text_format("%.*s%s", folder, command->schedule_path, name);
    FILE *file = fopen(path.string, "re");

    if (!file)
        return fail(command->error, "cannot read %s: %m", path.string);

    bool read = trace_read(file, path.string, &event->impair.trace, command->error);

    fclose(file);
    if (!read)
        event->impair.trace = (struct trace){0};
    /* A setup line is run as a command, from another folder, and the last --trace counts. */
    if (event->is_setup && folder)
        json_array_append_new(event->words, json_sprintf("--trace=%s", path.string));
    return read;
}

static bool take_impairments(struct command *command, struct impairment_change *change)
{
    for (const char *option; (option = words_first_option(&command->words));) {
        const char *start = option + (option[1] == '-' ? 2 : 0);
        struct text name = text_format("%.*s", (int)strcspn(start, "="), start);
        struct error cause;

        if (!impairment_is_setting(name.string))
            break;
        if (!impairment_read(change, name.string,
                             words_take_option(&command->words, name.string, ""), &cause))
            return fail(command->error, "--%s", cause.text);
    }
    return true;
}

static bool read_impair(struct command *command, struct event *event)
{
    struct impair *impair = &event->impair;
    const char *from = words_take_option(&command->words, "from", NULL);
    const char *trace = words_take_option(&command->words, "trace", NULL);

    impair->change.clear = words_take_flag(&command->words, "clear");
    impair->has_trace = trace;
    if (!take_impairments(command, &impair->change) ||
        !need_arguments(command, 1, 1, "impair LINK [--from NODE] --SETTING VALUE..."))
        return false;
    event->link = lab_link(command->lab, command->words.word[1]);
    if (!event->link)
        return fail(command->error, "there is no link '%s'", command->words.word[1]);
    if (from && !lab_end(event->link, from))
        return fail(command->error, "'%s' is not on %s", from, event->link->name);
    if (!trace && !impair->change.clear && !impair->change.given)
        return fail(command->error, "impair was given nothing to change");
    event->node = from ? lab_node(command->lab, from) : NULL;
    return !trace || strcmp(trace, "off") == 0 || load_trace(command, event, trace);
}

/* Only the daemon can judge the arguments, but a mistyped name is found before the play. */
static bool read_ctl(struct command *command, struct event *event)
{
    static const char *const names[] = {"show", "reload", "attach", "detach",
                                        "flow", "revoke", "notify", "handover"};
    static const char *const flow_names[] = {"add", "move", "del", "share"};
    const char *const *word = command->words.word;

    if (command->words.count < 3)
        return fail(command->error, "usage: TIME ctl NODE COMMAND...");
    if (!find_node(command, word[1], &event->node))
        return false;
    if (!event->node->has_daemon)
        return fail(command->error, "%s runs no daemon", word[1]);
    if (index_of(word[2], names, ARRAY_LENGTH(names)) == ARRAY_LENGTH(names))
        return fail(command->error, "'%s' is no pmipctl command that a schedule can run", word[2]);
    if (strcmp(word[2], "flow") == 0 &&
        (command->words.count < 5 ||
         index_of(word[3], flow_names, ARRAY_LENGTH(flow_names)) == ARRAY_LENGTH(flow_names)))
        return fail(command->error, "usage: TIME ctl NODE flow add|move|del|share ARGUMENT...");
    return true;
}

static bool take_stream_name(struct command *command, struct stream *stream)
{
    static const char allowed[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_";
    const char *name = words_take_option(&command->words, "name", NULL);

    if (name && (!*name || *name == '-' || strlen(name) > 40 || name[strspn(name, allowed)]))
        return fail(command->error, "--name is up to 40 letters, digits, '_' and '-', not '%s'",
                    name);
    snprintf(stream->name, sizeof(stream->name), "%s", name ? name : "");
    return true;
}

static bool take_stream_address(struct command *command, struct stream *stream)
{
    const char *text = words_take_option(&command->words, "to", NULL);
    struct in6_addr address;

    stream->ipv4 = words_take_flag(&command->words, "ipv4");
    if (!text)
        return true;
    stream->ipv4 |= inet_pton(AF_INET, text, &address) == 1;
    if (inet_pton(stream->ipv4 ? AF_INET : AF_INET6, text, &address) != 1)
        return fail(command->error, "--to is an IP%s address, not '%s'", stream->ipv4 ? "v4" : "",
                    text);
    snprintf(stream->address, sizeof(stream->address), "%s", text);
    return true;
}

static bool read_stream(struct command *command, struct stream *stream, const char *usage)
{
    command->both = words_take_flag(&command->words, "both");
    stream->duration = NEVER;
    return take_stream_name(command, stream) && take_stream_address(command, stream) &&
           take_number(command, "port", 1, UINT16_MAX, &stream->port) &&
           take_time(command, "duration", &stream->duration) &&
           need_arguments(command, 2, 2, usage) &&
           find_node(command, command->words.word[1], &stream->from) &&
           find_node(command, command->words.word[2], &stream->to) &&
           (stream->from != stream->to || fail(command->error, "a stream joins two nodes"));
}

static bool read_udp(struct command *command, struct event *event)
{
    event->stream = (struct stream){.rate = 1000, .size = 64};
    return take_number(command, "rate", 1, DATAGRAM_MAX_RATE, &event->stream.rate) &&
           take_number(command, "size", DATAGRAM_HEADER_SIZE, DATAGRAM_MAX_SIZE,
                       &event->stream.size) &&
           read_stream(command, &event->stream, "udp FROM TO [OPTION...]");
}

static bool kernel_has_congestion_control(const char *name)
{
    int probe = socket(AF_INET, SOCK_STREAM, 0);
    bool known = setsockopt(probe, IPPROTO_TCP, TCP_CONGESTION, name, (socklen_t)strlen(name)) == 0;

    if (probe >= 0)
        close(probe);
    return known;
}

static bool read_tcp(struct command *command, struct event *event)
{
    const char *congestion = words_take_option(&command->words, "congestion", NULL);

    if (congestion && !kernel_has_congestion_control(congestion))
        return fail(command->error, "this kernel offers no congestion control '%s'", congestion);
    snprintf(event->stream.congestion, sizeof(event->stream.congestion), "%s",
             congestion ? congestion : "");
    return read_stream(command, &event->stream, "tcp FROM TO [OPTION...]");
}

static bool read_end(struct command *command, struct event *event)
{
    (void)event;
    return need_arguments(command, 0, 0, "end");
}

bool command_read(struct command *command, struct event *event)
{
    static bool (*const readers[EVENT_KINDS])(struct command *, struct event *) = {
        [EVENT_ATTACH] = read_attach,     [EVENT_DETACH] = read_detach,
        [EVENT_HANDOVER] = read_handover, [EVENT_IMPAIR] = read_impair,
        [EVENT_CTL] = read_ctl,           [EVENT_UDP] = read_udp,
        [EVENT_TCP] = read_tcp,           [EVENT_END] = read_end,
    };
    const char *name = command->words.count ? command->words.word[0] : "";

    event->kind = (enum event_kind)index_of(name, event_names, EVENT_KINDS);
    if (event->kind == EVENT_KINDS)
        return fail(command->error,
                    "'%s' is none of attach, detach, handover, impair, ctl, udp, tcp and end",
                    name);
    if (event->is_setup && (event->kind == EVENT_HANDOVER || event->kind > EVENT_CTL))
        return fail(command->error, "%s needs a time: setup is for attach, detach, impair and ctl",
                    name);
    event->words = json_array();
    for (size_t i = 0; i < command->words.count; i++)
        json_array_append_new(event->words, json_string(command->words.word[i]));
    return readers[event->kind](command, event);
}
