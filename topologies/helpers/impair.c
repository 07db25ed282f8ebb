/*
 * Talks to the line of a link for `pmip-lab impair` and `status`. FOLDER is the link's, and NODE is
 * empty for all senders.
 *
 *   change FOLDER NODE [SETTING VALUE]...  Besides those of impairment.h, the settings are `clear`,
 *                                          whose value is ignored, and `trace`.
 *   describe|table|json FOLDER NODE        Prints the settings, or those and the counters.
 *   retire FOLDER NODE                     Fails if the line still has work to do.
 *
 * The exit status is 2 for a change that is refused.
 */
#include "helper.h"
#include "topologies/line/control.h"

#include <inttypes.h>
#include <stdlib.h>

enum {
    REFUSED = 2
};

#define COUNTER(name, member)                      \
    {                                              \
        name, offsetof(struct line_sender, member) \
    }

static const struct {
    const char *name;
    size_t offset;
} counters[] = {
    COUNTER("received", counters.received),
    COUNTER("passed", counters.passed),
    COUNTER("lost", counters.lost),
    COUNTER("queue_drops", counters.queue_drops),
    COUNTER("flushed", counters.flushed),
    COUNTER("held", counters.held),
    COUNTER("duplicated", counters.duplicated),
    COUNTER("corrupted", counters.corrupted),
    COUNTER("reordered", counters.reordered),
    COUNTER("overruns", overruns),
    COUNTER("undelivered", undelivered),
};

static uint64_t counter_of(const struct line_sender *sender, size_t which)
{
    return *(const uint64_t *)(const void *)((const char *)sender + counters[which].offset);
}

static int complain(int status, const char *prefix, const struct error *error)
{
    fprintf(stderr, "pmip-lab: %s%s\n", prefix, error->text);
    return status;
}

static bool load_trace(const char *path, struct trace *trace, struct error *error)
{
    free(trace->steps);
    *trace = (struct trace){0};
    if (strcmp(path, "off") == 0)
        return true;

    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "r");

    if (!file)
        return fail(error, "cannot read %s: %m", path);

    bool read = trace_read(file, path, trace, error);

    if (file != stdin)
        fclose(file);
    return read;
}

static int change(int line, const char *node, char **words)
{
    static struct trace trace;
    struct impairment_change change = {0};
    struct error error;
    bool has_trace = false;

    for (; words[0] && words[1]; words += 2) {
        if (strcmp(words[0], "clear") == 0) {
            change.clear = true;
        } else if (strcmp(words[0], "trace") == 0) {
            has_trace = true;
            if (!load_trace(words[1], &trace, &error))
                return complain(REFUSED, "", &error);
        } else if (!impairment_read(&change, words[0], words[1], &error)) {
            return complain(REFUSED, "--", &error);
        }
    }

    nanoseconds when;

    if (line_change(line, node, &change, has_trace ? &trace : NULL, &when, &error))
        return 0;
    return complain(when ? REFUSED : 1, "", &error); /* only a reply has a time */
}

static struct text describe(const struct line_sender *sender)
{
    struct text text = impairment_text(&sender->impairment);

    if (sender->trace_steps)
        text_append(&text, "%s(a trace has %" PRIu64 " more row%s)", *text.string ? " " : "",
                    sender->trace_steps, sender->trace_steps == 1 ? "" : "s");
    return text;
}

static void print_description(const struct line_sender *sender, bool first)
{
    struct text text = describe(sender);

    (void)first;
    if (*text.string)
        printf("\n%16s from %s: %s", "", sender->node, text.string);
}

static int column_width(size_t which)
{
    int width = (int)strlen(counters[which].name);

    return width > 8 ? width : 8;
}

static void print_row(const struct line_sender *sender, bool first)
{
    struct text text = describe(sender);

    if (first) {
        printf("%-15s", "FROM");
        for (size_t i = 0; i < ARRAY_LENGTH(counters); i++)
            printf(" %*s", column_width(i), counters[i].name);
        putchar('\n');
    }
    printf("%-15s", sender->node);
    for (size_t i = 0; i < ARRAY_LENGTH(counters); i++)
        printf(" %*" PRIu64, column_width(i), counter_of(sender, i));
    printf("\n  %s\n", *text.string ? text.string : "not impaired");
}

/* Neither a node's name nor the text of an impairment holds a character that JSON escapes. */
static void print_object(const struct line_sender *sender, bool first)
{
    printf("%s\n  {\"from\": \"%s\", \"impairment\": \"%s\", \"seed\": %" PRId64
           ", \"trace_rows\": %" PRIu64,
           first ? "[" : ",", sender->node, impairment_text(&sender->impairment).string,
           sender->impairment.seed, sender->trace_steps);
    for (size_t i = 0; i < ARRAY_LENGTH(counters); i++)
        printf(", \"%s\": %" PRIu64, counters[i].name, counter_of(sender, i));
    putchar('}');
}

static int print_senders(int line, const char *node,
                         void (*print)(const struct line_sender *, bool first), const char *end)
{
    struct line_sender sender;
    struct error error;
    size_t printed = 0;

    for (unsigned index = 0; line_show(line, index, &sender, &error); index++) {
        if (!*sender.node)
            return fputs(end, stdout) < 0 || fflush(stdout) != 0;
        if (!*node || strcmp(node, sender.node) == 0)
            print(&sender, printed++ == 0);
    }
    return complain(1, "", &error);
}

int main(int count, char **arguments)
{
    struct error error;
    bool retired;

    if (count < 4)
        helper_usage("change|describe|table|json|retire FOLDER NODE [SETTING VALUE]...");

    const char *action = arguments[1], *node = arguments[3];
    int line = line_connect(arguments[2], &error);

    if (line < 0)
        return complain(1, "", &error);
    if (strcmp(action, "change") == 0)
        return change(line, node, arguments + 4);
    if (strcmp(action, "retire") == 0)
        return line_retire(line, &retired, &error) ? !retired : complain(1, "", &error);
    if (strcmp(action, "json") == 0)
        return print_senders(line, node, print_object, "\n]\n");
    return print_senders(line, node, strcmp(action, "table") == 0 ? print_row : print_description,
                         "");
}
