/* Expectations. One that is not met ends the case, with the packet as evidence. */
#pragma once

#include "conformance/runner/case.h"
#include "conformance/runner/network.h"

/* The next matching packet, within the device's response time. `what` is as in "a PBA". */
struct packet *expect_packet(const struct match *match, const char *what);
struct packet *expect_packet_within(const struct match *match, nanoseconds duration,
                                    const char *what);
/* None has arrived. Prove first, with a valid probe, that the device has had its chance. */
void expect_none(const struct match *match, const char *what);

/* `what` names the field, as in "the status". */
void expect_number(const struct packet *packet, const char *what, uint64_t observed,
                   uint64_t expected);
void expect_address(const struct packet *packet, const char *what, const struct in6_addr *observed,
                    const struct in6_addr *expected);
/* For any other condition. `expected` describes it, and `observed` is a printf format. */
void expect_that(const struct packet *packet, bool holds, const char *expected,
                 const char *observed, ...) __attribute__((format(printf, 4, 5)));

/* Of a Mobility Header. */
const struct mh_option *expect_option(const struct packet *packet, uint8_t type);
void expect_no_option(const struct packet *packet, uint8_t type);
/* The first of its type in the packet has the same value. */
void expect_same_option(const struct packet *packet, const struct mh_option *expected);

/* For building and distorting: the first option of the type, which is added if there is none. */
struct mh_option *option(struct packet *packet, uint8_t type);
/* Every option of the type. */
void remove_option(struct packet *packet, uint8_t type);
size_t count_options(const struct packet *packet, uint8_t type);
