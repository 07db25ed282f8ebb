#include "daemons/core/vendor.h"

#include <stdlib.h>

/* "32473:1:c0ffee" */
static bool parse_vendor_item(const struct setting *setting, const char *text, void *value,
                              struct error *error)
{
    struct vendor_item *item = value;
    struct text copy = text_format("%s", text);
    char *rest = copy.string;
    const char *id_text = strsep(&rest, ":"), *subtype_text = strsep(&rest, ":");
    uint64_t id, subtype;

    (void)setting;
    if (!rest || !text_to_number(id_text, UINT32_MAX, &id) ||
        !text_to_number(subtype_text, UINT8_MAX, &subtype) ||
        rest[strspn(rest, "0123456789abcdefABCDEF")] || strlen(rest) % 2 ||
        strlen(rest) / 2 > sizeof(item->data))
        return fail(error, "expected VENDOR:SUBTYPE:HEX, with up to %zu bytes", sizeof(item->data));
    *item = (struct vendor_item){.id = (uint32_t)id, .subtype = (uint8_t)subtype};
    for (; *rest; rest += 2)
        item->data[item->size++] = (uint8_t)strtoul((char[]){rest[0], rest[1], '\0'}, NULL, 16);
    return true;
}

const struct setting_type setting_vendor_item = {sizeof(struct vendor_item),
                                                 .parse = parse_vendor_item};

const struct vendor_item vendor_keep_forwarding = {32473, 59, 4, "hold"};
const struct vendor_item vendor_has_context = {32473, 59, 7, "context"};
const struct vendor_item vendor_flow_list = {32473, 59, 5, "flows"};
const struct vendor_item vendor_stale_flows = {32473, 59, 5, "stale"};

static bool begins_with(const struct mh_option *option, const struct vendor_item *item)
{
    const struct mh_vendor *vendor = &option->vendor;

    return vendor->id == item->id && vendor->subtype == item->subtype &&
           vendor->data.size >= item->size &&
           bytes_equal((struct bytes){vendor->data.data, item->size},
                       (struct bytes){item->data, item->size});
}

/* The option has 7 bytes before its data, and is padded since the next is aligned to 4n+2. */
static size_t size_on_wire(size_t data_size)
{
    return (7 + data_size + 3) / 4 * 4;
}

bool vendor_check_list(const struct config_item *file, const struct config_item *node,
                       const vendor_list *list, struct error *error)
{
    size_t size = 0;

    for (size_t i = 0; i < list->count; i++)
        size += size_on_wire(list->items[i].size);
    return (size <= MAX_VENDOR_BYTES && list->count <= MAX_VENDOR_OPTIONS) ||
           config_fail(file, config_line(node, "vendor-options"), error,
                       "these %zu vendor options take %zu bytes; a message has room for %d options "
                       "and %d bytes",
                       list->count, size, MAX_VENDOR_OPTIONS, MAX_VENDOR_BYTES);
}

static bool is_item(const struct mh_option *option, const struct vendor_item *item)
{
    return begins_with(option, item) && option->vendor.data.size == item->size;
}

bool vendor_is_in(const struct mh_message *message, const struct vendor_item *item)
{
    MH_EACH_OPTION(option, message, MH_OPTION_VENDOR)
        if (is_item(option, item))
            return true;
    return false;
}

void vendor_add(struct mh_message *message, const struct vendor_item *item)
{
    mh_add(message, MH_OPTION_VENDOR)->vendor =
        (struct mh_vendor){item->id, item->subtype, {item->data, item->size}};
}

bool vendor_find_with(const struct mh_message *message, const struct vendor_item *item,
                      struct reader *rest)
{
    MH_EACH_OPTION(option, message, MH_OPTION_VENDOR) {
        struct bytes data = option->vendor.data;

        if (begins_with(option, item)) {
            *rest = reader_on((struct bytes){data.data + item->size, data.size - item->size});
            return true;
        }
    }
    return false;
}

void vendor_add_with(struct mh_message *message, struct writer *storage,
                     const struct vendor_item *item, struct bytes rest)
{
    size_t start = storage->size;

    write_bytes(storage, (struct bytes){item->data, item->size});
    write_bytes(storage, rest);
    mh_add(message, MH_OPTION_VENDOR)->vendor =
        (struct mh_vendor){item->id, item->subtype, {storage->data + start, storage->size - start}};
}

void vendor_add_all(struct mh_message *message, const vendor_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        vendor_add(message, &list->items[i]);
}

struct vendor_item vendor_item_of(const struct mh_option *option)
{
    const struct mh_vendor *vendor = &option->vendor;
    struct vendor_item item = {vendor->id, vendor->subtype, .size = (uint8_t)vendor->data.size};

    if (item.size)
        memcpy(item.data, vendor->data.data, item.size);
    return item;
}

void vendor_remember(char **heard, const struct mh_message *message)
{
    size_t count = 0, size = 0;

    free(*heard);
    *heard = NULL;
    MH_EACH_OPTION(option, message, MH_OPTION_VENDOR) {
        struct text text = text_format("%u:%u:", option->vendor.id, option->vendor.subtype);
        char *before = *heard;

        if (is_item(option, &vendor_keep_forwarding) || is_item(option, &vendor_has_context) ||
            begins_with(option, &vendor_flow_list) || begins_with(option, &vendor_stale_flows))
            continue;
        size += size_on_wire(option->vendor.data.size);
        if (count++ == MAX_VENDOR_OPTIONS || size > MAX_VENDOR_BYTES)
            return;
        for (size_t i = 0; i < option->vendor.data.size; i++)
            text_append(&text, "%02x", option->vendor.data.data[i]);
        *heard = memory_format("%s%s%s", before ? before : "", before ? " " : "", text.string);
        free(before);
    }
}
