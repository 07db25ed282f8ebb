#include "topologies/line/trace.h"

#include <stdlib.h>

#include "base/memory.h"

#define SPACE " \t\r\n"
#define BYTE_ORDER_MARK "\xef\xbb\xbf"

enum {
    MAX_LINE = 1000,
    MAX_COLUMNS = 1 + IMPAIR_SETTINGS
};

struct row {
    char text[MAX_LINE + 2];
    const char *cells[MAX_COLUMNS];
    size_t count; /* 0 for an empty line */
};

static char *trim(char *text)
{
    text += strspn(text, SPACE);
    for (char *end = text + strlen(text); end > text && strchr(SPACE, end[-1]);)
        *--end = '\0';
    return text;
}

static bool split(struct row *row, FILE *file, struct error *error)
{
    char *rest = row->text;

    if (!strchr(rest, '\n') && !feof(file))
        return fail(error, "this is not a line of text of up to %d characters", MAX_LINE);
    if (strncmp(rest, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)) == 0)
        rest += strlen(BYTE_ORDER_MARK);
    rest[strcspn(rest, "#")] = '\0';
    row->count = 0;
    if (!*trim(rest))
        return true;
    while (rest && row->count < MAX_COLUMNS)
        row->cells[row->count++] = trim(strsep(&rest, ","));
    return !rest || fail(error, "there are more than %d columns", MAX_COLUMNS);
}

static bool check_heading(const struct row *heading, struct error *error)
{
    if (heading->count < 2 || strcmp(heading->cells[0], "time") != 0)
        return fail(error, "the first line must name the columns, as in 'time,delay,rate,loss'");
    for (size_t i = 1; i < heading->count; i++) {
        if (!impairment_is_setting(heading->cells[i]))
            return fail(error, "there is no impairment '%s'",
                        text_printable(heading->cells[i]).string);
        for (size_t earlier = 1; earlier < i; earlier++)
            if (strcmp(heading->cells[earlier], heading->cells[i]) == 0)
                return fail(error, "there are two columns '%s'", heading->cells[i]);
    }
    return true;
}

static bool add_step(struct trace *trace, const struct row *heading, const struct row *row,
                     struct error *error)
{
    struct trace_step step = {0};

    if (row->count != heading->count)
        return fail(error, "expected %zu cells, not %zu", heading->count, row->count);
    if (!duration_parse(row->cells[0], SECOND, &step.time))
        return fail(error, "'%s' is not a time such as 100ms or 1.5s",
                    text_printable(row->cells[0]).string);
    if (trace->count && step.time < trace->steps[trace->count - 1].time)
        return fail(error, "the time %s is before that of the last row", row->cells[0]);
    if (trace->count == TRACE_MAX_STEPS)
        return fail(error, "a trace has at most %d rows", TRACE_MAX_STEPS);
    for (size_t i = 1; i < row->count; i++)
        if (*row->cells[i] &&
            !impairment_read(&step.change, heading->cells[i], row->cells[i], error))
            return false;
    /* The room doubles at each power of two. */
    if ((trace->count & (trace->count - 1)) == 0)
        trace->steps = memory_resize(trace->steps, 2 * trace->count + 1, sizeof(step));
    trace->steps[trace->count++] = step;
    return true;
}

bool trace_read(FILE *file, const char *name, struct trace *trace, struct error *error)
{
    struct row heading = {0}, later;
    struct error cause;
    size_t line = 0;
    bool sound = true;

    *trace = (struct trace){0};
    while (sound) {
        struct row *row = heading.count ? &later : &heading;

        if (!fgets(row->text, sizeof(row->text), file))
            break;
        line++;
        sound = split(row, file, &cause);
        if (sound && row->count)
            sound = row == &heading ? check_heading(row, &cause)
                                    : add_step(trace, &heading, row, &cause);
    }
    if (!sound)
        fail(error, "%s:%zu: %s", name, line, cause.text);
    else if (ferror(file))
        fail(error, "cannot read %s: %m", name);
    else if (!trace->count)
        fail(error, "%s: the trace has no row of values", name);
    else
        return true;
    free(trace->steps);
    *trace = (struct trace){0};
    return false;
}
