#include "wire/selector.h"

#include <arpa/inet.h>

#define FIRST_FLAG UINT32_C(0x80000000)

static const struct {
    const char *name;
    uint8_t ipv4_size, ipv6_size;
} fields[SELECTOR_FIELD_COUNT] = {
    [SELECTOR_SOURCE] = {"src", 4, 16},
    [SELECTOR_DESTINATION] = {"dst", 4, 16},
    [SELECTOR_SPI] = {"spi", 4, 4},
    [SELECTOR_FLOW_LABEL] = {"label", 0, 4},
    [SELECTOR_SOURCE_PORT] = {"sport", 2, 2},
    [SELECTOR_DESTINATION_PORT] = {"dport", 2, 2},
    [SELECTOR_TRAFFIC_CLASS] = {"dscp", 1, 1},
    [SELECTOR_PROTOCOL] = {"proto", 1, 1},
};

/* Zero for a field that the format lacks, which takes no flags either. */
static unsigned field_size(const struct selector *selector, enum selector_field field)
{
    return selector->format == SELECTOR_IPV4 ? fields[field].ipv4_size : fields[field].ipv6_size;
}

static void read_value(struct reader *reader, enum selector_field field, unsigned size,
                       union selector_value *value)
{
    if (selector_field_is_address(field))
        value->address = size == 4 ? read_ipv4_address(reader) : read_address(reader);
    else
        value->number = (uint32_t)read_number(reader, size);
}

static void write_value(struct writer *writer, enum selector_field field, unsigned size,
                        const union selector_value *value)
{
    if (selector_field_is_address(field))
        (size == 4 ? write_ipv4_address : write_address)(writer, &value->address);
    else
        write_number(writer, value->number, size);
}

bool selector_read(enum selector_format format, struct bytes bytes, struct selector *selector)
{
    struct reader reader = reader_on(bytes);
    uint32_t flags = read_u32(&reader);

    *selector = (struct selector){.format = format};
    for (enum selector_field field = 0; field < SELECTOR_FIELD_COUNT; field++) {
        struct selector_range *range = &selector->ranges[field];
        unsigned size = field_size(selector, field);

        if (!size)
            continue;
        range->has_start = flags & FIRST_FLAG;
        range->has_end = flags & FIRST_FLAG >> 1;
        flags <<= 2;
        if (range->has_end && !range->has_start)
            return false;
        if (range->has_start)
            read_value(&reader, field, size, &range->start);
        if (range->has_end)
            read_value(&reader, field, size, &range->end);
    }
    return !reader.truncated && !reader_left(&reader);
}

void selector_write(struct writer *writer, const struct selector *selector)
{
    size_t flags_offset = writer->size;
    uint32_t flags = 0, flag = FIRST_FLAG;

    write_u32(writer, 0);
    for (enum selector_field field = 0; field < SELECTOR_FIELD_COUNT; field++) {
        const struct selector_range *range = &selector->ranges[field];
        unsigned size = field_size(selector, field);

        if (!size)
            continue;
        if (range->has_start) {
            flags |= flag;
            write_value(writer, field, size, &range->start);
        }
        if (range->has_end) {
            flags |= flag >> 1;
            write_value(writer, field, size, &range->end);
        }
        flag >>= 2;
    }
    write_number_at(writer, flags_offset, flags, 4);
}

unsigned selector_alignment(const struct selector *selector)
{
    /* The widest fields come first. */
    for (enum selector_field field = 0; field < SELECTOR_FIELD_COUNT; field++) {
        unsigned size = field_size(selector, field);

        if (size && selector->ranges[field].has_start)
            return size < 8 ? size : 8;
    }
    return 1;
}

static bool range_equal(enum selector_field field, const struct selector_range *a,
                        const struct selector_range *b)
{
    if (!a->has_start || !b->has_start)
        return a->has_start == b->has_start;
    return selector_compare(field, &a->start, &b->start) == 0 &&
           selector_compare(field, selector_range_end(a), selector_range_end(b)) == 0;
}

bool selector_equal(const struct selector *a, const struct selector *b)
{
    for (enum selector_field field = 0; field < SELECTOR_FIELD_COUNT; field++)
        if (!range_equal(field, &a->ranges[field], &b->ranges[field]))
            return false;
    return a->format == b->format;
}

const char *selector_field_name(enum selector_field field)
{
    return fields[field].name;
}

const char *selector_protocol_name(uint8_t protocol)
{
    static const char *const names[UINT8_MAX + 1] = {
        [IPPROTO_ICMP] = "icmp", [IPPROTO_TCP] = "tcp",      [IPPROTO_UDP] = "udp",
        [IPPROTO_ESP] = "esp",   [IPPROTO_ICMPV6] = "icmp6", [IPPROTO_SCTP] = "sctp",
    };

    return names[protocol];
}

static struct text value_text(const struct selector *selector, enum selector_field field,
                              const union selector_value *value)
{
    if (!selector_field_is_address(field))
        return text_format("%u", selector_significant(field, value->number));
    if (selector->format == SELECTOR_IPV4)
        return address_text(&value->address);

    struct text text;

    /* A mapped address must read back as IPv6. */
    inet_ntop(AF_INET6, &value->address, text.string, sizeof(text.string));
    return text;
}

struct text selector_text(const struct selector *selector)
{
    const struct selector_range *protocols = &selector->ranges[SELECTOR_PROTOCOL];
    const char *protocol = protocols->has_start && !protocols->has_end
                               ? selector_protocol_name((uint8_t)protocols->start.number)
                               : NULL;
    struct text words = text_format("%s", selector->format == SELECTOR_IPV4 ? " ipv4" : "");

    if (protocol)
        text_append(&words, " %s", protocol);
    for (enum selector_field field = 0; field < SELECTOR_FIELD_COUNT; field++) {
        const struct selector_range *range = &selector->ranges[field];

        if (!range->has_start || (field == SELECTOR_PROTOCOL && protocol))
            continue;
        text_append(&words, " %s %s", fields[field].name,
                    value_text(selector, field, &range->start).string);
        if (range->has_end)
            text_append(&words, "-%s", value_text(selector, field, &range->end).string);
    }
    return text_format("%s", *words.string ? words.string + 1 : "any");
}

static struct in6_addr last_address(const struct prefix *prefix)
{
    struct in6_addr last = address_in_vrf(prefix->address, 0);

    for (unsigned bit = prefix->length; bit < 128; bit++)
        last.s6_addr[bit / 8] |= (uint8_t)(0x80 >> bit % 8);
    return last;
}

static bool address_below(const struct in6_addr *a, const struct in6_addr *b)
{
    return memcmp(a, b, sizeof(*a)) < 0;
}

bool selector_reaches(const struct selector *selector, const struct prefix *prefix)
{
    const struct selector_range *range = &selector->ranges[SELECTOR_DESTINATION];
    struct in6_addr first = address_in_vrf(prefix->address, 0), last = last_address(prefix);

    if ((selector->format == SELECTOR_IPV4) != prefix_is_ipv4(prefix))
        return false;
    return !range->has_start || !(address_below(&last, &range->start.address) ||
                                  address_below(&selector_range_end(range)->address, &first));
}

void selector_narrow(struct selector *selector, const struct prefix *prefix)
{
    struct selector_range *range = &selector->ranges[SELECTOR_DESTINATION];
    struct in6_addr first = address_in_vrf(prefix->address, 0), last = last_address(prefix);

    if (range->has_start && address_below(&first, &range->start.address))
        first = range->start.address;
    if (range->has_start && address_below(&selector_range_end(range)->address, &last))
        last = selector_range_end(range)->address;
    *range = (struct selector_range){true, !address_equal(&first, &last), {first}, {last}};
}

struct prefix selector_destinations(const struct selector *selector)
{
    const struct selector_range *range = &selector->ranges[SELECTOR_DESTINATION];
    struct prefix prefix = prefix_of(&range->start.address, range->has_start ? 128 : 0);

    while (!prefix_contains(&prefix, &selector_range_end(range)->address))
        prefix = prefix_of(&prefix.address, prefix.length - 1U);
    return prefix;
}
