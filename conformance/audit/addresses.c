#include "conformance/audit/addresses.h"

bool addresses_have(const struct addresses *addresses, const struct prefix *prefix)
{
    ADDRESSES_EACH(address, addresses)
    if (prefix_equal(&address->prefix, prefix))
        return true;
    return false;
}

static inline void add(struct addresses *addresses, enum address_kind kind, struct prefix prefix)
{
    if (address_is_unspecified(&prefix.address) || addresses_have(addresses, &prefix))
        return;
    addresses->all[addresses->count++] = (struct home_address){prefix, kind};
    addresses->of_kind[kind]++;
}

void addresses_read(const struct message *message, struct addresses *addresses)
{
    bool is_pba = message->content.type == MH_BINDING_ACK;
    const struct mh_option *ipv4 =
        message_option(message, is_pba ? MH_OPTION_IPV4_REPLY : MH_OPTION_IPV4_REQUEST);

    addresses->count = 0;
    memset(addresses->of_kind, 0, sizeof(addresses->of_kind));
    MESSAGE_EACH_OPTION(option, message, MH_OPTION_HOME_PREFIX)
        add(addresses, ADDRESS_HNP, option->prefix);
    /* The option's length is that of the subnet, which nodes share. */
    if (ipv4 && (!is_pba || mh_status_accepts(ipv4->status)))
        add(addresses, ADDRESS_IPV4, (struct prefix){ipv4->prefix.address, 128});
    MESSAGE_EACH_OPTION(option, message, MH_OPTION_DELEGATED_PREFIX)
        add(addresses, ADDRESS_DELEGATED, mh_delegated_prefix(option));
}

bool addresses_is_private(const struct prefix *prefix)
{
    const uint8_t *octets = &prefix->address.s6_addr[12];

    return prefix_is_ipv4(prefix) &&
           (octets[0] == 10 || (octets[0] == 172 && (octets[1] & 0xf0) == 16) ||
            (octets[0] == 192 && octets[1] == 168) ||
            (octets[0] == 100 && (octets[1] & 0xc0) == 64));
}
