/* DHCPv6 prefix delegation (RFC 3633, RFC 3315), as far as a router with one client needs it. */
#include "wire/dhcp.h"

enum {
    OPTION_CLIENT = 1,
    OPTION_SERVER = 2,
    OPTION_STATUS = 13,
    OPTION_RAPID_COMMIT = 14,
    OPTION_ASSOCIATION = 25,
    OPTION_PREFIX = 26,
    STATUS_SUCCESS = 0,
    STATUS_NO_BINDING = 3,
    STATUS_NO_PREFIX = 6,
    DUID_LINK_LAYER = 3,
    HARDWARE_ETHERNET = 1,
};

static bool next_option(struct reader *reader, uint16_t *code, struct reader *value)
{
    if (!reader_left(reader))
        return false;
    *code = read_u16(reader);
    *value = reader_on(read_bytes(reader, read_u16(reader)));
    return !reader->truncated;
}

static bool read_association(struct reader *reader, struct dhcp_message *message)
{
    uint32_t id = read_u32(reader);
    struct reader value;

    message->association = message->has_association ? message->association : id;
    message->has_association = true;
    read_bytes(reader, 8);
    for (uint16_t code; next_option(reader, &code, &value);) {
        if (code != OPTION_PREFIX || message->prefix_count == DHCP_MAX_PREFIXES)
            continue;
        read_u32(&value);

        uint32_t valid_seconds = read_u32(&value);
        uint8_t length = read_u8(&value);
        struct in6_addr address = read_address(&value);

        if (!value.truncated && address_is_routable(&address))
            message->prefixes[message->prefix_count++] =
                (struct dhcp_prefix){prefix_of(&address, length), valid_seconds};
    }
    return !reader->truncated;
}

bool dhcp_read(struct bytes bytes, struct dhcp_message *message)
{
    struct reader reader = reader_on(bytes), value;

    *message = (struct dhcp_message){.type = read_u8(&reader)};
    message->transaction = (uint32_t)read_number(&reader, 3);
    for (uint16_t code; next_option(&reader, &code, &value);) {
        if (code == OPTION_CLIENT)
            message->client = value.bytes;
        if (code == OPTION_SERVER)
            message->server = value.bytes;
        message->rapid_commit |= code == OPTION_RAPID_COMMIT;
        if (code == OPTION_ASSOCIATION && !read_association(&value, message))
            return false;
    }
    return !reader.truncated;
}

/* Returns where it starts, for end_option. */
static size_t begin_option(struct writer *writer, uint16_t code)
{
    write_u16(writer, code);
    write_u16(writer, 0);
    return writer->size;
}

static void end_option(struct writer *writer, size_t start)
{
    write_number_at(writer, start - 2, writer->size - start, 2);
}

static void write_option(struct writer *writer, uint16_t code, struct bytes value)
{
    size_t start = begin_option(writer, code);

    write_bytes(writer, value);
    end_option(writer, start);
}

static void write_status(struct writer *writer, uint8_t status)
{
    write_option(writer, OPTION_STATUS, (struct bytes){(const uint8_t[]){0, status}, 2});
}

static void write_prefix(struct writer *writer, const struct prefix *prefix, uint32_t seconds)
{
    size_t start = begin_option(writer, OPTION_PREFIX);

    write_u32(writer, seconds);
    write_u32(writer, seconds);
    write_u8(writer, prefix->length);
    write_address(writer, &prefix->address);
    end_option(writer, start);
}

/*
 * RFC 3633 12.2: a prefix that the router wants to keep, but may not, is returned with lifetimes of
 * zero.
 */
static void write_association(struct writer *writer, const struct dhcp_message *request,
                              const struct dhcp_lease *lease)
{
    bool extending = request->type == DHCP_RENEW || request->type == DHCP_REBIND;
    size_t start = begin_option(writer, OPTION_ASSOCIATION);

    write_u32(writer, request->association);
    write_u32(writer, lease->count ? lease->seconds / 2 : 0);
    write_u32(writer, lease->count ? lease->seconds - lease->seconds / 5 : 0);
    for (size_t i = 0; i < lease->count; i++)
        write_prefix(writer, &lease->prefixes[i], lease->seconds);
    for (size_t i = 0; extending && i < request->prefix_count; i++)
        if (!prefix_listed(&request->prefixes[i].prefix, lease->prefixes, lease->count))
            write_prefix(writer, &request->prefixes[i].prefix, 0);
    if (!lease->count)
        write_status(writer, extending ? STATUS_NO_BINDING : STATUS_NO_PREFIX);
    end_option(writer, start);
}

struct bytes dhcp_write_answer(struct writer *writer, const struct dhcp_message *request,
                               const struct dhcp_lease *lease)
{
    uint8_t identifier[4 + sizeof(lease->server)] = {0, DUID_LINK_LAYER, 0, HARDWARE_ETHERNET};
    struct bytes server = {identifier, sizeof(identifier)};
    bool to_any = request->type == DHCP_SOLICIT || request->type == DHCP_REBIND;
    bool to_one = request->type == DHCP_REQUEST || request->type == DHCP_RENEW ||
                  request->type == DHCP_RELEASE;
    bool rapid = request->type == DHCP_SOLICIT && request->rapid_commit;

    memcpy(identifier + 4, &lease->server, sizeof(lease->server));
    /* RFC 3315 15 */
    if (!request->client.size ||
        !(to_any ? !request->server.size : to_one && bytes_equal(request->server, server)))
        return (struct bytes){0};
    write_u8(writer, request->type == DHCP_SOLICIT && !rapid ? DHCP_ADVERTISE : DHCP_REPLY);
    write_number(writer, request->transaction, 3);
    write_option(writer, OPTION_CLIENT, request->client);
    write_option(writer, OPTION_SERVER, server);
    if (rapid)
        write_option(writer, OPTION_RAPID_COMMIT, (struct bytes){0});
    if (request->type == DHCP_RELEASE)
        write_status(writer, STATUS_SUCCESS);
    else
        write_association(writer, request, lease);
    return written(writer);
}
