#include "config/source.h"

#include <ctype.h>
#include <iconv.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"

enum {
    MAX_FILE_SIZE = 64 << 20
};

static char *read_whole(FILE *file, size_t *size)
{
    char *content = NULL;

    *size = 0;
    for (size_t capacity = 4096;; capacity *= 2) {
        content = memory_resize(content, capacity + 1, 1);
        *size += fread(content + *size, 1, capacity - *size, file);
        if (*size < capacity || *size > MAX_FILE_SIZE) {
            content[*size] = '\0';
            return content;
        }
    }
}

static bool convert_utf16(char **content, size_t *size)
{
    size_t in_left = *size, out_left = 2 * *size;
    char *converted = memory_new(out_left + 1), *in = *content, *out = converted;
    iconv_t converter = iconv_open("UTF-8", "UTF-16");
    bool done =
        (intptr_t)converter != -1 && iconv(converter, &in, &in_left, &out, &out_left) != (size_t)-1;

    if ((intptr_t)converter != -1)
        iconv_close(converter);
    free(*content);
    *content = converted;
    *size = (size_t)(out - converted);
    return done;
}

static void unify_line_endings(char *string)
{
    const char *from = string + (strncmp(string, "\xef\xbb\xbf", 3) == 0 ? 3 : 0);

    for (; *from; from++)
        if (from[0] != '\r')
            *string++ = from[0];
        else if (from[1] != '\n')
            *string++ = '\n';
    *string = '\0';
}

char *config_text_read(const char *path, struct error *error)
{
    FILE *file = fopen(path, "re");
    size_t size;

    if (!file) {
        fail(error, "%s: %m", path);
        return NULL;
    }

    char *content = read_whole(file, &size);
    bool utf16 = !strncmp(content, "\xff\xfe", 2) || !strncmp(content, "\xfe\xff", 2);
    bool usable = true;

    if (ferror(file))
        usable = fail(error, "%s: %m", path);
    else if (size > MAX_FILE_SIZE)
        usable = fail(error, "%s: larger than %d MiB", path, MAX_FILE_SIZE >> 20);
    else if ((utf16 && !convert_utf16(&content, &size)) || memchr(content, 0, size))
        usable = fail(error, "%s: not text; save it as UTF-8", path);
    fclose(file);
    if (usable) {
        unify_line_endings(content);
        return content;
    }
    free(content);
    return NULL;
}

struct scan {
    struct config_text *text;
    char *at;
    int line;
    char previous; /* the last character that meant something */
    int depth, opened_on;
};

static bool skip_quoted(struct scan *scan, struct error *error)
{
    char quote = *scan->at++;

    for (; *scan->at != quote; scan->at++) {
        if (*scan->at == '\\' && scan->at[1] && scan->at[1] != '\n')
            scan->at++;
        if (!*scan->at || *scan->at == '\n')
            return fail(error, "the quotation mark is not closed");
    }
    scan->previous = *scan->at++;
    return true;
}

static bool blank_comment(struct scan *scan, struct error *error)
{
    bool block = strncmp(scan->at, "/*", 2) == 0;
    const char *end = block ? strstr(scan->at + 2, "*/") : strchrnul(scan->at, '\n');

    if (!end)
        return fail(error, "the comment is not closed");
    for (; scan->at < end + (block ? 2 : 0); scan->at++)
        if (*scan->at == '\n')
            scan->line++;
        else
            *scan->at = ' ';
    return true;
}

static void open_brace(struct scan *scan)
{
    struct config_text *text = scan->text;

    if (scan->depth++ > 0)
        return;
    scan->opened_on = scan->line;
    if (scan->previous != '=') {
        text->section_lines =
            memory_resize(text->section_lines, text->section_count + 1, sizeof(int));
        text->section_lines[text->section_count++] = scan->line;
    }
}

static bool opens_empty_list(const struct scan *scan)
{
    return scan->previous == '=' && scan->at[1 + strspn(scan->at + 1, " \t\n")] == '}';
}

static bool scan_one(struct scan *scan, struct error *error)
{
    char here = *scan->at;
    bool in_word = scan->at > scan->text->string && !isspace((unsigned char)scan->at[-1]) &&
                   !strchr("\"'{},", scan->at[-1]);

    if (here == '"' || here == '\'')
        return skip_quoted(scan, error);
    if (here == '#' || (here == '/' && !in_word && (scan->at[1] == '/' || scan->at[1] == '*')))
        return blank_comment(scan, error);
    if ((unsigned char)here > 127)
        return fail(error, "a character outside ASCII stands outside quotation marks; is it a "
                           "typographic quotation mark or a no-break space?");
    if (here == '{' && opens_empty_list(scan))
        return fail(error, "an empty list is ambiguous; leave the setting out, or give it values");
    if (here == '{')
        open_brace(scan);
    scan->depth -= here == '}';
    scan->line += here == '\n';
    if (!isspace((unsigned char)here))
        scan->previous = here;
    scan->at++;
    return true;
}

bool config_text_prepare(struct config_text *text, char *string, struct error *error)
{
    struct scan scan = {.text = text, .at = string, .line = 1};

    *text = (struct config_text){.string = string};
    unify_line_endings(string);
    while (*scan.at) {
        text->fault_line = scan.line;
        if (!scan_one(&scan, error))
            return false;
    }
    text->fault_line = scan.opened_on;
    return scan.depth <= 0 || fail(error, "the brace is not closed");
}

void config_text_free(struct config_text *text)
{
    free(text->string);
    free(text->section_lines);
}
