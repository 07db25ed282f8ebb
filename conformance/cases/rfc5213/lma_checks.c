/* RFC 5213 5.3.1: the checks that an LMA makes, and their order. */
#include "conformance/cases/against_lma.h"

CASE(missing_identifier, "rfc5213/5.3.1/missing-identifier",
     "An update that names no node gets status 160", &against_lma,
     {"rfc5213/5.3.1/missing-identifier"}, .distort = accept_anyway)
{
    struct packet *update = initial_update("mag1", "main");

    remove_option(update, MH_OPTION_NODE_IDENTIFIER);
    judge();
    expect_status(exchange(update), MH_STATUS_MISSING_IDENTIFIER);
}
