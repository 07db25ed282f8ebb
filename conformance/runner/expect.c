#include "conformance/runner/expect.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "conformance/runner/habits.h"

struct packet *expect_packet_within(const struct match *match, nanoseconds duration,
                                    const char *what)
{
    struct packet *packet = await(match, duration);

    if (!packet)
        unmet(NULL, what, text_format("none within %.3g s", (double)duration / SECOND).string);
    return packet;
}

struct packet *expect_packet(const struct match *match, const char *what)
{
    return expect_packet_within(match, patience(), what);
}

void expect_none(const struct match *match, const char *what)
{
    const struct packet *packet = await(match, 0);

    if (packet)
        expect_that(packet, false, text_format("no %s", what).string, "%s",
                    packet_label(packet).string);
}

void expect_that(const struct packet *packet, bool holds, const char *expected,
                 const char *observed, ...)
{
    struct text text;
    va_list arguments;

    if (holds)
        return;
    va_start(arguments, observed);
    vsnprintf(text.string, sizeof(text.string), observed, arguments);
    va_end(arguments);
    if (!habits_overlook(packet, expected, text.string))
        unmet(packet, expected, text.string);
}

void expect_number(const struct packet *packet, const char *what, uint64_t observed,
                   uint64_t expected)
{
    expect_that(packet, observed == expected, text_format("%s %" PRIu64, what, expected).string,
                "%s %" PRIu64, what, observed);
}

void expect_address(const struct packet *packet, const char *what, const struct in6_addr *observed,
                    const struct in6_addr *expected)
{
    expect_that(packet, address_equal(observed, expected),
                text_format("%s %s", what, address_text(expected).string).string, "%s %s", what,
                address_text(observed).string);
}

/* What a malformed message lacks cannot be told. The audit reports its fault. */
static const struct mh_option *look_for(const struct packet *packet, uint8_t type)
{
    const struct mh_option *found = mh_find(&packet->message, type);

    if (!found && packet->fault != MH_FAULT_NONE)
        inconclusive("frame %u cannot be read to its end (%s), so it may hold the %s option",
                     packet->frame, mh_fault_name(packet->fault), mh_option_format(type)->name);
    return found;
}

const struct mh_option *expect_option(const struct packet *packet, uint8_t type)
{
    const struct mh_option *found = look_for(packet, type);

    if (!found)
        unmet(packet, text_format("the %s option", mh_option_format(type)->name).string,
              text_format("none in %s", packet_label(packet).string).string);
    return found;
}

void expect_no_option(const struct packet *packet, uint8_t type)
{
    const struct mh_option *found = look_for(packet, type);

    if (found)
        unmet(packet, text_format("no %s option", mh_option_format(type)->name).string,
              mh_option_text(found).string);
}

void expect_same_option(const struct packet *packet, const struct mh_option *expected)
{
    const struct mh_option *found = expect_option(packet, expected->type);

    if (!mh_option_equal(found, expected))
        unmet(packet, mh_option_text(expected).string, mh_option_text(found).string);
}

struct mh_option *option(struct packet *packet, uint8_t type)
{
    return mh_obtain(&packet->message, type);
}

void remove_option(struct packet *packet, uint8_t type)
{
    mh_remove(&packet->message, type);
}

size_t count_options(const struct packet *packet, uint8_t type)
{
    size_t count = 0;

    MH_EACH_OPTION(each, &packet->message, type)
        count++;
    return count;
}
