/* The subtypes of a MAG Identifier (RFC 8278 4.2), which are those of RFC 4283 and RFC 8371. */
#pragma once

#include "wire/cursor.h"
#include "wire/registry.h"

enum identifier_subtype {
    IDENTIFIER_NAI = MH_IDENTIFIER_NAI,
    IDENTIFIER_IPV6,
    IDENTIFIER_IMSI,
    IDENTIFIER_P_TMSI,
    IDENTIFIER_EUI48,
    IDENTIFIER_EUI64,
    IDENTIFIER_GUTI,
    IDENTIFIER_DUID,
};

/* Writes a configured identifier as the subtype has it on the wire. False if it is not of that
 * subtype. An unassigned subtype is text, like an NAI. */
bool identifier_write(struct writer *writer, unsigned subtype, const char *text);
/* How an identifier of the subtype is written in a configuration, for an error message. */
const char *identifier_form(unsigned subtype);
