#include "base/text.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

struct text text_format(const char *format, ...)
{
    struct text text;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text.string, sizeof(text.string), format, arguments);
    va_end(arguments);
    return text;
}

void text_append(struct text *text, const char *format, ...)
{
    size_t used = strlen(text->string);
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text->string + used, sizeof(text->string) - used, format, arguments);
    va_end(arguments);
}

struct text text_escape(struct bytes bytes)
{
    struct text text;
    size_t used = 0;

    for (size_t i = 0; i < bytes.size && used + sizeof("\\xNN") <= sizeof(text.string); i++) {
        uint8_t byte = bytes.data[i];

        if (byte < ' ' || byte > '~') {
            used += (size_t)snprintf(text.string + used, sizeof("\\xNN"), "\\x%02x", byte);
            continue;
        }
        if (byte == '\\')
            text.string[used++] = '\\';
        text.string[used++] = (char)byte;
    }
    text.string[used] = '\0';
    return text;
}

struct text text_hex(struct bytes bytes)
{
    struct text text = {""};

    for (size_t i = 0; i < bytes.size; i++)
        text_append(&text, "%s%02x", i ? ":" : "", bytes.data[i]);
    return text;
}

bool text_to_number(const char *string, uint64_t maximum, uint64_t *number)
{
    if (!*string || string[strspn(string, "0123456789")])
        return false;
    errno = 0;
    *number = strtoull(string, NULL, 10);
    return errno == 0 && *number <= maximum;
}

bool fail(struct error *error, const char *format, ...)
{
    struct error result; /* the arguments may include the old text */
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(result.text, sizeof(result.text), format, arguments);
    va_end(arguments);
    *error = result;
    return false;
}
