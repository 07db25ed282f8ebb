#include "conformance/runner/advertisement.h"

#include <netinet/icmp6.h>

static void read_prefix(struct reader *body, struct advertised_prefix *entry)
{
    entry->prefix.length = read_u8(body);

    uint8_t flags = read_u8(body);

    entry->on_link = flags & ND_OPT_PI_FLAG_ONLINK;
    entry->autonomous = flags & ND_OPT_PI_FLAG_AUTO;
    entry->valid = read_u32(body);
    entry->preferred = read_u32(body);
    read_u32(body);
    entry->prefix.address = read_address(body);
    entry->prefix = prefix_of(&entry->prefix.address, entry->prefix.length);
}

bool advertisement_read(struct bytes icmp, struct advertisement *advertisement)
{
    struct reader reader = reader_on(icmp);
    struct bytes option;
    uint8_t type;

    if (read_u16(&reader) != ND_ROUTER_ADVERT << 8)
        return false;
    read_bytes(&reader, 3);
    *advertisement = (struct advertisement){.managed = read_u8(&reader) & ND_RA_FLAG_MANAGED};
    advertisement->router_lifetime = read_u16(&reader);
    read_bytes(&reader, 8);
    while (nd_read_option(&reader, &type, &option)) {
        struct reader body = reader_on(option);

        if (type == ND_OPT_SOURCE_LINKADDR)
            read_into(&body, &advertisement->link_address, sizeof(advertisement->link_address));
        if (type == ND_OPT_MTU)
            advertisement->mtu = (uint32_t)read_number(&body, 6);
        if (type == ND_OPT_PREFIX_INFORMATION && advertisement->prefix_count < ND_MAX_PREFIXES)
            read_prefix(&body, &advertisement->prefixes[advertisement->prefix_count++]);
    }
    return !reader.truncated;
}

static void write_prefix(struct writer *writer, const struct advertised_prefix *entry)
{
    write_u16(writer, ND_OPT_PREFIX_INFORMATION << 8 | 4);
    write_u8(writer, entry->prefix.length);
    write_u8(writer, (entry->on_link ? ND_OPT_PI_FLAG_ONLINK : 0) |
                         (entry->autonomous ? ND_OPT_PI_FLAG_AUTO : 0));
    write_u32(writer, entry->valid);
    write_u32(writer, entry->preferred);
    write_zeros(writer, 4);
    write_address(writer, &entry->prefix.address);
}

void advertisement_write(struct writer *writer, const struct advertisement *advertisement)
{
    write_u8(writer, ND_ROUTER_ADVERT);
    write_zeros(writer, 4);
    write_u8(writer, advertisement->managed ? ND_RA_FLAG_MANAGED : 0);
    write_u16(writer, advertisement->router_lifetime);
    write_zeros(writer, 8);
    if (!link_address_is_zero(&advertisement->link_address))
        nd_write_link_address_option(writer, ND_OPT_SOURCE_LINKADDR, &advertisement->link_address);
    if (advertisement->mtu) {
        write_u16(writer, ND_OPT_MTU << 8 | 1);
        write_number(writer, advertisement->mtu, 6);
    }
    for (size_t i = 0; i < advertisement->prefix_count; i++)
        write_prefix(writer, &advertisement->prefixes[i]);
}

const struct advertised_prefix *advertisement_find(const struct advertisement *advertisement,
                                                   const struct prefix *prefix)
{
    for (size_t i = 0; i < advertisement->prefix_count; i++)
        if (prefix_equal(&advertisement->prefixes[i].prefix, prefix))
            return &advertisement->prefixes[i];
    return NULL;
}
