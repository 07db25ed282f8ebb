/* The first 16 bits of a GRE header (RFC 2784, RFC 2890). */
#pragma once

enum {
    GRE_HAS_CHECKSUM = 0x8000,
    GRE_HAS_KEY = 0x2000,
    GRE_HAS_SEQUENCE = 0x1000,
    GRE_MUST_BE_ZERO = 0x4807, /* RFC 2784 2.3, erratum 3719: RFC 1701's routing, and the version */
};
