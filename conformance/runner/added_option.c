#include "conformance/runner/added_option.h"

#include <stdlib.h>

#include "wire/message.h"
#include "wire/service.h"

/* Reads the number before the next colon, and moves past that colon. */
static bool take_number(char **rest, uint64_t most, uint64_t *number)
{
    const char *text = strsep(rest, ":");

    return *rest && text_to_number(text, most, number);
}

static bool write_hex(struct writer *data, const char *hex)
{
    if (hex[strspn(hex, "0123456789abcdefABCDEF")] || strlen(hex) % 2)
        return false;
    for (; *hex; hex += 2)
        write_u8(data, (uint8_t)strtoul((char[]){hex[0], hex[1], '\0'}, NULL, 16));
    return true;
}

/* Writes the option's data. Returns its type, or 0 if the text has none of the forms. */
static uint8_t write_described(struct writer *data, const char *kind, char *rest)
{
    struct mh_service_name storage;
    uint64_t number, subtype;

    if (strcmp(kind, "service") == 0 || strcmp(kind, "apn") == 0) {
        write_bytes(data, *kind == 'a' ? mh_service_labels(rest, &storage) : bytes_of_string(rest));
        return data->size || data->overflowed ? MH_OPTION_SERVICE : 0;
    }
    if (strcmp(kind, "vendor") == 0) {
        if (!take_number(&rest, UINT32_MAX, &number) || !take_number(&rest, UINT8_MAX, &subtype))
            return 0;
        write_u32(data, (uint32_t)number);
        write_u8(data, (uint8_t)subtype);
        return write_hex(data, rest) ? MH_OPTION_VENDOR : 0;
    }
    return text_to_number(kind, UINT8_MAX, &number) && number > MH_OPTION_PADN &&
                   write_hex(data, rest)
               ? (uint8_t)number
               : 0;
}

static bool parse(const struct setting *setting, const char *text, void *value, struct error *error)
{
    struct added_option *added = value;
    struct writer data = WRITER_ON(added->data);
    char *copy = memory_format("%s", text), *rest = copy;
    const char *kind = strsep(&rest, ":");

    (void)setting;
    added->type = rest ? write_described(&data, kind, rest) : 0;
    added->size = (uint8_t)data.size;
    free(copy);
    if (!added->type)
        return fail(error, "expected service:NAME, apn:NAME, vendor:ID:SUBTYPE:HEX, or TYPE:HEX "
                           "with a type from 2 to 255");
    return !data.overflowed || fail(error, "an option has up to %d bytes of data", UINT8_MAX);
}

const struct setting_type setting_added_option = {sizeof(struct added_option), .parse = parse};

struct text added_option_text(const struct added_option *added)
{
    struct text text = text_format("%u:", added->type);

    for (size_t i = 0; i < added->size; i++)
        text_append(&text, "%02x", added->data[i]);
    return text;
}
