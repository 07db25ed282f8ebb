#include "config/source.h"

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

char *config_text_copy(const char *text)
{
    char *copy = memory_format("%s", text);

    unify_line_endings(copy);
    return copy;
}

/* The line on which the string ends. */
static int last_line(const char *string)
{
    int line = 1;

    for (; *string; string++)
        line += string[0] == '\n' || (string[0] == '\r' && string[1] != '\n');
    return line;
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
    else if (utf16 && !convert_utf16(&content, &size))
        usable = fail(error, "%s:%d: not text, but broken UTF-16; save it as UTF-8", path,
                      last_line(content));
    else if (memchr(content, 0, size))
        usable = fail(error, "%s:%d: not text, since it has a zero byte; save it as UTF-8", path,
                      last_line(content));
    fclose(file);
    if (usable) {
        unify_line_endings(content);
        return content;
    }
    free(content);
    return NULL;
}
