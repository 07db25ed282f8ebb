/* What a message gives a node or asks for it: HNPs, an IPv4 home address and delegated prefixes. */
#pragma once

#include "conformance/audit/message.h"

enum address_kind {
    ADDRESS_HNP,
    ADDRESS_IPV4,
    ADDRESS_DELEGATED,
    ADDRESS_KINDS,
};

struct home_address {
    struct prefix prefix; /* an IPv4 one is mapped, and an IPv4 home address has the full length */
    enum address_kind kind;
};

/* Each stands once, in the order of the kinds. ALL_ZERO and a refused IPv4 address are left out. */
struct addresses {
    size_t count, of_kind[ADDRESS_KINDS];
    struct home_address all[MH_MAX_OPTIONS];
};

#define ADDRESSES_EACH(address, addresses)                      \
    for (const struct home_address *address = (addresses)->all; \
         address < (addresses)->all + (addresses)->count; address++)

void addresses_read(const struct message *message, struct addresses *addresses);
bool addresses_have(const struct addresses *addresses, const struct prefix *prefix);
/* RFC 1918 and RFC 6598: several networks may use such an IPv4 address. */
bool addresses_is_private(const struct prefix *prefix);
