/* Traffic selectors as an operator writes them. */

#include "wire/selector.h"

#define SPACE " \t\n"

static const uint32_t maximum[SELECTOR_FIELD_COUNT] = {
    [SELECTOR_SPI] = UINT32_MAX,         [SELECTOR_FLOW_LABEL] = 0xffffff,
    [SELECTOR_SOURCE_PORT] = UINT16_MAX, [SELECTOR_DESTINATION_PORT] = UINT16_MAX,
    [SELECTOR_TRAFFIC_CLASS] = 63,       [SELECTOR_PROTOCOL] = UINT8_MAX,
};

struct parser {
    char *rest;
    struct selector selector; /* its format is zero until a word settles it */
    struct error *error;
};

static char *next_word(struct parser *parser)
{
    return strtok_r(NULL, SPACE, &parser->rest);
}

static struct text shown(const char *word)
{
    return text_format(
        "'%s'", text_escape((struct bytes){(const uint8_t *)word, strnlen(word, 80)}).string);
}

/* Ends `word` at the separator, and returns what follows it, or NULL. */
static char *split(char *word, char separator)
{
    char *found = strchr(word, separator);

    if (found)
        *found++ = '\0';
    return found;
}

static bool settle_format(struct parser *parser, enum selector_format format, const char *word)
{
    if (parser->selector.format && parser->selector.format != format)
        return fail(parser->error, "%s is for %s, and the words before it are not",
                    shown(word).string, format == SELECTOR_IPV4 ? "IPv4" : "IPv6");
    parser->selector.format = format;
    return true;
}

static bool parse_address(struct parser *parser, const char *word, struct in6_addr *address)
{
    if (address_parse(word, address))
        return settle_format(parser, strchr(word, ':') ? SELECTOR_IPV6 : SELECTOR_IPV4, word);
    return fail(parser->error, "%s is not an address", shown(word).string);
}

static bool parse_prefix(struct parser *parser, const char *word, const char *length_word,
                         struct selector_range *range)
{
    uint64_t length;

    if (!parse_address(parser, word, &range->start.address))
        return false;

    unsigned skipped = parser->selector.format == SELECTOR_IPV4 ? IPV4_MAPPED_BITS : 0;

    if (!text_to_number(length_word, 128 - skipped, &length))
        return fail(parser->error, "%s is not a prefix length from 0 to %u",
                    shown(length_word).string, 128 - skipped);

    struct prefix prefix = prefix_of(&range->start.address, skipped + (unsigned)length);

    if (!address_equal(&prefix.address, &range->start.address))
        return fail(parser->error, "%s has bits set beyond its length of %u", shown(word).string,
                    (unsigned)length);
    range->has_end = prefix.length < 128;
    range->end = range->start;
    for (unsigned bit = prefix.length; bit < 128; bit++)
        range->end.address.s6_addr[bit / 8] |= 0x80U >> bit % 8;
    return true;
}

static bool parse_value(struct parser *parser, enum selector_field field, const char *word,
                        union selector_value *value)
{
    uint64_t number;

    if (selector_field_is_address(field))
        return parse_address(parser, word, &value->address);
    if (!text_to_number(word, maximum[field], &number))
        return fail(parser->error, "%s takes a number from 0 to %u, not %s",
                    selector_field_name(field), maximum[field], shown(word).string);
    value->number = (uint32_t)(field == SELECTOR_TRAFFIC_CLASS ? number << 2 : number);
    return true;
}

static bool parse_range(struct parser *parser, enum selector_field field, char *word)
{
    struct selector_range *range = &parser->selector.ranges[field];
    const char *length = selector_field_is_address(field) ? split(word, '/') : NULL;

    if (length)
        return parse_prefix(parser, word, length, range);

    const char *end = split(word, '-');

    if (!parse_value(parser, field, word, &range->start))
        return false;
    if (!end)
        return true;
    range->has_end = true;
    if (!parse_value(parser, field, end, &range->end))
        return false;
    if (selector_compare(field, &range->start, &range->end) > 0)
        return fail(parser->error, "the range '%s-%s' ends before it starts", word, end);
    return true;
}

static bool claim(struct parser *parser, enum selector_field field, const char *word)
{
    if (parser->selector.ranges[field].has_start)
        return fail(parser->error, "%s: a selector takes one %s", shown(word).string,
                    field == SELECTOR_PROTOCOL ? "protocol" : "range of each field");
    parser->selector.ranges[field].has_start = true;
    return field != SELECTOR_FLOW_LABEL || settle_format(parser, SELECTOR_IPV6, word);
}

static bool parse_field(struct parser *parser, enum selector_field field, const char *name)
{
    char *value = next_word(parser);

    if (!value)
        return fail(parser->error, "%s needs a value", shown(name).string);
    return claim(parser, field, name) && parse_range(parser, field, value);
}

static bool parse_term(struct parser *parser, const char *word)
{
    if (strcmp(word, "any") == 0)
        return true;
    if (strcmp(word, "ipv4") == 0)
        return settle_format(parser, SELECTOR_IPV4, word);
    if (strcmp(word, "ipv6") == 0)
        return settle_format(parser, SELECTOR_IPV6, word);
    for (enum selector_field field = 0; field < SELECTOR_FIELD_COUNT; field++)
        if (strcmp(word, selector_field_name(field)) == 0)
            return parse_field(parser, field, word);
    for (unsigned protocol = 0; protocol <= UINT8_MAX; protocol++) {
        const char *name = selector_protocol_name((uint8_t)protocol);

        if (name && strcmp(word, name) == 0) {
            parser->selector.ranges[SELECTOR_PROTOCOL].start.number = protocol;
            return claim(parser, SELECTOR_PROTOCOL, word);
        }
    }
    return fail(parser->error,
                "%s is not a selector word: any, ipv4, ipv6, tcp, udp, sctp, esp, icmp, icmp6, "
                "proto, src, dst, sport, dport, spi, label or dscp",
                shown(word).string);
}

bool selector_parse(const char *words, struct selector *selector, struct error *error)
{
    struct text copy = text_format("%s", words);
    struct parser parser = {.error = error};

    if (strlen(words) >= sizeof(copy.string))
        return fail(error, "a selector has at most %zu characters", sizeof(copy.string) - 1);

    const char *word = strtok_r(copy.string, SPACE, &parser.rest);

    if (!word)
        return fail(error, "the selector is empty; 'any' matches every IPv6 packet");
    for (; word; word = next_word(&parser))
        if (!parse_term(&parser, word))
            return false;
    if (!parser.selector.format)
        parser.selector.format = SELECTOR_IPV6;
    *selector = parser.selector;
    return true;
}
