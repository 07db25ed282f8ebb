#include "conformance/report/document.h"

/* The size of the character at `text` if it is unsafe to show. jansson has checked the UTF-8. */
static size_t unsafe_size(const unsigned char *text)
{
    unsigned code;

    if (text[0] < ' ' || text[0] == 0x7f)
        return 1;
    if (text[0] == 0xc2 && text[1] >= 0x80 && text[1] <= 0x9f)
        return 2; /* C1 controls */
    if ((text[0] & 0xf0) != 0xe0 || !text[1] || !text[2])
        return 0;
    code = (text[0] & 0x0fU) << 12 | (text[1] & 0x3fU) << 6 | (text[2] & 0x3fU);

    bool breaks_or_reorders = code == 0x200e || code == 0x200f ||
                              (code >= 0x2028 && code <= 0x202e) ||
                              (code >= 0x2066 && code <= 0x2069);
    bool illegal_in_xml = code >= 0xfffe;

    return breaks_or_reorders || illegal_in_xml ? 3 : 0;
}

static const char *entity_of(unsigned char byte)
{
    static const char *const entities[UINT8_MAX + 1] = {
        ['<'] = "&lt;", ['>'] = "&gt;", ['&'] = "&amp;", ['"'] = "&quot;", ['\''] = "&#39;",
    };

    return entities[byte];
}

static void write_escaped(FILE *stream, const char *text, bool markup)
{
    size_t unsafe = 0;

    for (const unsigned char *next = (const unsigned char *)text; *next; next++) {
        if (!unsafe)
            unsafe = unsafe_size(next);
        if (unsafe) {
            fprintf(stream, "\\x%02x", *next);
            unsafe--;
        } else if (markup && entity_of(*next)) {
            fputs(entity_of(*next), stream);
        } else {
            fputc(*next, stream);
        }
    }
}

void report_plain(FILE *stream, const char *text)
{
    write_escaped(stream, text, false);
}

void report_markup(FILE *stream, const char *text)
{
    write_escaped(stream, text, true);
}

void report_element(FILE *stream, const char *before, const char *text, const char *after)
{
    fputs(before, stream);
    report_markup(stream, text);
    fputs(after, stream);
}
