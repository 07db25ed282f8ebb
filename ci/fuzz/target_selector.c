/* Traffic selectors, as they come from the wire and as an operator writes them. */
#include <stdlib.h>

#include "ci/fuzz/fuzz.h"
#include "wire/flow.h"

enum {
    AS_TEXT = 0 /* the first byte: this, or a selector_format */
};

static bool has_backward_range(const struct selector *selector)
{
    for (enum selector_field field = 0; field < SELECTOR_FIELD_COUNT; field++) {
        const struct selector_range *range = &selector->ranges[field];

        if (range->has_end && selector_compare(field, &range->start, &range->end) > 0)
            return true;
    }
    return false;
}

static void survives_the_wire(const struct selector *selector)
{
    uint8_t buffer[MH_FLOW_MAX_SIZE];
    struct writer writer = WRITER_ON(buffer);
    struct selector again;

    selector_write(&writer, selector);
    fuzz_require(selector_read(selector->format, written(&writer), &again));
    fuzz_require(selector_equal(selector, &again));
}

/* The wire can carry a range that ends before it starts, which an operator may not write. */
static void survives_as_text(const struct selector *selector)
{
    struct text text = selector_text(selector);
    struct selector again;
    struct error error;

    fuzz_require_printable(text.string);
    if (selector_parse(text.string, &again, &error))
        fuzz_require(selector_equal(selector, &again));
    else
        fuzz_require(has_backward_range(selector));
}

static void narrows_to_its_destinations(const struct selector *selector)
{
    struct prefix destinations = selector_destinations(selector);
    struct selector narrowed = *selector;

    if (!selector_reaches(selector, &destinations) || has_backward_range(selector))
        return;
    selector_narrow(&narrowed, &destinations);
    fuzz_require(selector_reaches(&narrowed, &destinations));
}

static bool parse(struct bytes bytes, struct selector *selector)
{
    char *words = strndup(bytes.size ? (const char *)bytes.data : "", bytes.size);
    struct error error;
    bool valid = selector_parse(words, selector, &error);

    free(words);
    if (!valid)
        fuzz_require_printable(error.text);
    return valid;
}

void fuzz_one(struct bytes input)
{
    struct reader reader = reader_on(input);
    unsigned form = read_u8(&reader) % (SELECTOR_IPV6 + 1);
    struct bytes bytes = read_rest(&reader);
    struct selector selector;

    if (form == AS_TEXT ? !parse(bytes, &selector) : !selector_read(form, bytes, &selector))
        return;
    survives_the_wire(&selector);
    survives_as_text(&selector);
    narrows_to_its_destinations(&selector);
}

void fuzz_write_seeds(void)
{
    static const char *const examples[] = {
        "any",
        "ipv4 icmp",
        "udp dport 5000-5010",
        "tcp src 192.0.2.1-192.0.2.9 dst 198.51.100.0/24 sport 80 dscp 46",
        "ipv6 esp spi 256-4096 label 1-99 src 2001:db8::1 dst 2001:db8:a::/64",
        "proto 50-60 sport 1-1023 dscp 8-15",
    };

    for (size_t i = 0; i < ARRAY_LENGTH(examples); i++) {
        uint8_t buffer[MH_FLOW_MAX_SIZE];
        struct writer writer = WRITER_ON(buffer);
        struct selector selector;

        fuzz_require(parse(bytes_of_string(examples[i]), &selector));
        selector_write(&writer, &selector);
        fuzz_seed_step(AS_TEXT, bytes_of_string(examples[i]));
        fuzz_seed_end();
        fuzz_seed_step(selector.format, written(&writer));
        fuzz_seed_end();
    }
}
