#include "base/text.h"

#include <ctype.h>
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"

static bool is_continuation(uint8_t byte)
{
    return (byte & 0xc0) == 0x80;
}

/* The size of the UTF-8 sequence that starts with this byte, or 0 if none can. */
static size_t sequence_size(uint8_t first)
{
    return first < 0x80   ? 1
           : first < 0xc0 ? 0
           : first < 0xe0 ? 2
           : first < 0xf0 ? 3
           : first < 0xf8 ? 4
                          : 0;
}

/* As vsnprintf, but text that is too long is cut between characters, so UTF-8 stays valid. */
__attribute__((format(printf, 3, 0))) static void format_into(char *string, size_t room,
                                                              const char *format, va_list arguments)
{
    if (vsnprintf(string, room, format, arguments) < (int)room || room == 1)
        return;

    size_t last = room - 2;

    while (last > 0 && is_continuation((uint8_t)string[last]))
        last--;
    if (last + sequence_size((uint8_t)string[last]) >= room)
        string[last] = '\0';
}

struct text text_format(const char *format, ...)
{
    struct text text;
    va_list arguments;

    va_start(arguments, format);
    format_into(text.string, sizeof(text.string), format, arguments);
    va_end(arguments);
    return text;
}

void text_append(struct text *text, const char *format, ...)
{
    size_t used = strlen(text->string);
    va_list arguments;

    va_start(arguments, format);
    format_into(text->string + used, sizeof(text->string) - used, format, arguments);
    va_end(arguments);
}

/* The size of the UTF-8 sequence that starts the bytes, or 0 if it is not valid (RFC 3629 3). */
static size_t decode_utf8(const uint8_t *bytes, size_t available, uint32_t *code)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    size_t size = sequence_size(bytes[0]);

    if (size == 0 || size > available)
        return 0;
    *code = size == 1 ? bytes[0] : bytes[0] & 0x7fU >> size;
    for (size_t i = 1; i < size; i++) {
        if (!is_continuation(bytes[i]))
            return 0;
        *code = *code << 6 | (bytes[i] & 0x3fU);
    }
    return *code < least[size] || *code > 0x10ffff || (*code >= 0xd800 && *code <= 0xdfff) ? 0
                                                                                           : size;
}

/* Whether a reader sees the character, and it leaves the text around it alone. */
static bool is_visible(uint32_t code)
{
    static const uint32_t hidden[][2] = {
        {0x0000, 0x001f},   /* C0 controls */
        {0x007f, 0x00a0},   /* DEL, C1 controls, no-break space */
        {0x00ad, 0x00ad},   /* soft hyphen */
        {0x061c, 0x061c},   /* Arabic letter mark */
        {0x180e, 0x180e},   /* Mongolian vowel separator */
        {0x2000, 0x200f},   /* spaces, joiners, directional marks */
        {0x2028, 0x202f},   /* line breaks, bidirectional embeddings and overrides */
        {0x205f, 0x206f},   /* invisible operators, bidirectional isolates */
        {0x3000, 0x3000},   /* ideographic space */
        {0xfeff, 0xfeff},   /* byte-order mark */
        {0xfff9, 0xfffb},   /* annotation marks */
        {0xfffe, 0xffff},   /* not characters, and illegal in XML */
        {0xe0000, 0xe007f}, /* tags */
    };

    for (size_t i = 0; i < ARRAY_LENGTH(hidden) && code >= hidden[i][0]; i++)
        if (code <= hidden[i][1])
            return false;
    return true;
}

bool text_is_printable(struct bytes bytes)
{
    for (size_t i = 0, size; i < bytes.size; i += size) {
        uint32_t code;

        size = decode_utf8(bytes.data + i, bytes.size - i, &code);
        if (!size || !is_visible(code))
            return false;
    }
    return true;
}

enum escaping {
    FOR_DISPLAY,
    REVERSIBLE,
    AS_ARGUMENT,
};

/* A leading hyphen would make an argument an option, and a space at either end cannot be seen. */
static bool spoils_argument(struct bytes bytes, size_t i)
{
    return (i == 0 && bytes.data[i] == '-') ||
           ((i == 0 || i == bytes.size - 1) && bytes.data[i] == ' ');
}

static struct text escape(struct bytes bytes, enum escaping escaping)
{
    struct text text;
    size_t used = 0;

    for (size_t i = 0; i < bytes.size && used + sizeof("\\xNN") <= sizeof(text.string);) {
        uint32_t code;
        size_t size = decode_utf8(bytes.data + i, bytes.size - i, &code);

        if (!size || !is_visible(code) || (escaping == AS_ARGUMENT && spoils_argument(bytes, i))) {
            used +=
                (size_t)snprintf(text.string + used, sizeof("\\xNN"), "\\x%02x", bytes.data[i++]);
            continue;
        }
        if (code == '\\' && escaping != FOR_DISPLAY)
            text.string[used++] = '\\';
        while (size-- > 0)
            text.string[used++] = (char)bytes.data[i++];
    }
    text.string[used] = '\0';
    return text;
}

struct text text_escape(struct bytes bytes)
{
    return escape(bytes, REVERSIBLE);
}

struct text text_name(struct bytes name)
{
    return escape(name, AS_ARGUMENT);
}

struct text text_printable(const char *string)
{
    return escape(bytes_of_string(string), FOR_DISPLAY);
}

size_t text_unescape(const char *text, char *bytes)
{
    size_t size = 0;

    while (*text) {
        if (text[0] == '\\' && text[1] == 'x' && isxdigit((unsigned char)text[2]) &&
            isxdigit((unsigned char)text[3])) {
            bytes[size++] = (char)strtoul((char[]){text[2], text[3], '\0'}, NULL, 16);
            text += 4;
        } else {
            bytes[size++] = *text;
            text += text[0] == '\\' && text[1] == '\\' ? 2 : 1;
        }
    }
    bytes[size] = '\0';
    return size;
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
    format_into(result.text, sizeof(result.text), format, arguments);
    va_end(arguments);
    *error = result;
    return false;
}
