#include "daemons/ctl/render.h"

#include <ctype.h>
#include <stdlib.h>
#include <time.h>
#include <wchar.h>

#include "base/memory.h"
#include "base/text.h"

struct column {
    const char *key;
    int width;
    bool used, numeric;
};

static struct text plain_text(const json_t *value)
{
    if (json_is_string(value))
        return text_format("%s", json_string_value(value));
    if (json_is_integer(value))
        return text_format("%" JSON_INTEGER_FORMAT, json_integer_value(value));
    if (json_is_real(value))
        return text_format("%.6f", json_real_value(value));
    if (json_is_boolean(value))
        return text_format("%s", json_is_true(value) ? "yes" : "no");
    return text_format("-");
}

/* Spaces separate columns, so those in a node's name are escaped: the name stays one word. */
static struct text node_text(const char *name)
{
    struct text text = {""};

    for (; strchr(name, ' '); name = strchr(name, ' ') + 1)
        text_append(&text, "%.*s\\x20", (int)strcspn(name, " "), name);
    text_append(&text, "%s", name);
    return text;
}

/* How many columns of a terminal the text takes. */
static int width_of(struct text text)
{
    wchar_t wide[sizeof(text.string)];
    size_t count = mbstowcs(wide, text.string, ARRAY_LENGTH(wide));
    int width = count == (size_t)-1 ? -1 : wcswidth(wide, count);

    return width < 0 ? (int)strlen(text.string) : width;
}

static struct text cell_text(const json_t *row, const char *key)
{
    const json_t *value = json_object_get(row, key);
    struct text text = {""};
    const json_t *element;
    size_t i;

    if (json_is_string(value) && strcmp(key, "node") == 0)
        return node_text(json_string_value(value));
    json_array_foreach(value, i, element)
        text_append(&text, "%s%s", i ? "," : "", plain_text(element).string);
    return json_array_size(value) ? text : plain_text(value);
}

static struct text heading_text(const char *key)
{
    struct text text = text_format("%s", key);

    for (char *at = text.string; *at; at++)
        *at = (char)(*at == '_' ? '-' : toupper((unsigned char)*at));
    return text;
}

static struct column measure(const json_t *rows, const char *key)
{
    struct column column = {.key = key, .width = (int)strlen(key)};
    const json_t *row;
    size_t i;

    json_array_foreach(rows, i, row) {
        const json_t *value = json_object_get(row, key);
        int width = width_of(cell_text(row, key));

        column.width = width > column.width ? width : column.width;
        column.used |= value && !json_is_null(value);
        column.numeric |= json_is_number(value);
    }
    return column;
}

/* Prints the headings if `row` is NULL. */
static void print_row(const struct column *columns, size_t count, const json_t *row)
{
    for (size_t i = 0; i < count; i++) {
        const struct column *column = &columns[i];
        struct text text = row ? cell_text(row, column->key) : heading_text(column->key);
        int padding = column->width - width_of(text);

        printf("%s%*s%s%*s", i ? "  " : "", column->numeric ? padding : 0, "", text.string,
               !column->numeric && i + 1 < count ? padding : 0, "");
    }
    putchar('\n');
}

void render_table(const json_t *rows)
{
    json_t *first = json_array_get(rows, 0);
    struct column *columns = memory_new((json_object_size(first) + 1) * sizeof(*columns));
    const json_t *value;
    const char *key;
    size_t count = 0, i;

    json_object_foreach(first, key, value) {
        columns[count] = measure(rows, key);
        count += columns[count].used;
    }
    if (first)
        print_row(columns, count, NULL);
    else
        puts("(none)");
    json_array_foreach(rows, i, value)
        print_row(columns, count, value);
    free(columns);
}

void render_pairs(json_t *object)
{
    json_t *rows = json_array(), *value;
    const char *key;

    json_object_foreach(object, key, value)
        json_array_append_new(rows, json_pack("{ss sO}", "name", key, "value", value));
    render_table(rows);
    json_decref(rows);
}

void render_line(FILE *stream, const char *lead, const char *text)
{
    fprintf(stream, "%s%s\n", lead, text_printable(text).string);
}

void render_event(const json_t *event)
{
    static const char *const parts[][2] = {
        {"node", " "}, {"state", " -> "}, {"peer", ", peer "}, {"text", ": "}};
    double time = json_number_value(json_object_get(event, "time"));
    time_t seconds = (time_t)time;
    struct tm local;

    localtime_r(&seconds, &local);
    printf("%02d:%02d:%02d.%03d  %-14s", local.tm_hour, local.tm_min, local.tm_sec,
           (int)((time - (double)seconds) * 1000), cell_text(event, "event").string);
    for (size_t i = 0; i < ARRAY_LENGTH(parts); i++)
        if (json_string_length(json_object_get(event, parts[i][0])))
            printf("%s%s", parts[i][1],
                   text_printable(cell_text(event, parts[i][0]).string).string);
    putchar('\n');
}
