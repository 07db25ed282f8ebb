/* The Access Network Identifier option (RFC 6757 3, RFC 7563 3). */
#include <stdlib.h>

#include "wire/access_network.h"
#include "wire/option_tables.h"

enum {
    NAME_IS_UTF8 = 0x80,
    DEGREES_SIZE = 3,
    DEGREES_SIGN = 1 << 23,
    COUNTRY_SIZE = 2,
};

static int32_t read_degrees(struct reader *data)
{
    return ((int32_t)read_number(data, DEGREES_SIZE) ^ DEGREES_SIGN) - DEGREES_SIGN;
}

static bool is_civic_address(struct bytes location)
{
    struct reader reader = reader_on(location);

    read_bytes(&reader, COUNTRY_SIZE);
    for (struct mh_tlv element; mh_read_element(&reader, &element) == MH_WALK_OPTION;)
        continue;
    return !reader.truncated;
}

static bool read_suboption(enum mh_ani_type type, struct reader *data,
                           struct mh_access_network *network)
{
    switch (type) {
    case MH_ANI_NETWORK:
        network->name_is_utf8 = read_u8(data) & NAME_IS_UTF8;
        network->name = read_bytes(data, read_u8(data));
        network->access_point = read_bytes(data, read_u8(data));
        return network->name.size;
    case MH_ANI_GEO_LOCATION:
        network->has_location = true;
        network->latitude = read_degrees(data);
        network->longitude = read_degrees(data);
        return abs(network->latitude) <= 90 * MH_DEGREE &&
               abs(network->longitude) <= 180 * MH_DEGREE;
    case MH_ANI_OPERATOR:
        network->operator_type = read_u8(data);
        network->operator_id = read_rest(data);
        return network->operator_id.size;
    case MH_ANI_CIVIC_LOCATION:
        network->civic_format = read_u8(data);
        read_u8(data);
        network->civic_location = read_rest(data);
        return network->civic_format != MH_CIVIC_BINARY ||
               is_civic_address(network->civic_location);
    case MH_ANI_MAG_GROUP:
        /* RFC 7563 3.2 speaks of three bytes once, but its figure and its length have two. */
        network->has_group = true;
        network->group = read_u16(data);
        return true;
    case MH_ANI_UPDATE_TIMER:
        network->has_update_timer = true;
        network->update_timer = read_u16(data);
        return true;
    }
    return false;
}

bool mh_read_access_network(struct bytes suboptions, struct mh_access_network *network)
{
    struct reader reader = reader_on(suboptions);
    bool seen[MH_ANI_UPDATE_TIMER + 1] = {false};

    *network = (struct mh_access_network){0};
    for (struct mh_tlv tlv; mh_read_element(&reader, &tlv) == MH_WALK_OPTION;) {
        struct reader data = reader_on(tlv.data);

        if (tlv.type < MH_ANI_NETWORK || tlv.type > MH_ANI_UPDATE_TIMER)
            continue;
        if (seen[tlv.type] || !read_suboption(tlv.type, &data, network) || data.truncated ||
            reader_left(&data))
            return false;
        seen[tlv.type] = true;
    }
    return !reader.truncated;
}

static void write_header(struct writer *writer, enum mh_ani_type type, size_t size)
{
    writer->overflowed |= size > UINT8_MAX;
    write_u8(writer, (uint8_t)type);
    write_u8(writer, (uint8_t)size);
}

void mh_write_access_network(struct writer *suboptions, const struct mh_access_network *network)
{
    if (network->name.size) {
        write_header(suboptions, MH_ANI_NETWORK,
                     3 + network->name.size + network->access_point.size);
        write_u8(suboptions, network->name_is_utf8 ? NAME_IS_UTF8 : 0);
        write_u8(suboptions, (uint8_t)network->name.size);
        write_bytes(suboptions, network->name);
        write_u8(suboptions, (uint8_t)network->access_point.size);
        write_bytes(suboptions, network->access_point);
    }
    if (network->has_location) {
        write_header(suboptions, MH_ANI_GEO_LOCATION, (size_t)2 * DEGREES_SIZE);
        write_number(suboptions, (uint32_t)network->latitude, DEGREES_SIZE);
        write_number(suboptions, (uint32_t)network->longitude, DEGREES_SIZE);
    }
    if (network->operator_id.size) {
        write_header(suboptions, MH_ANI_OPERATOR, 1 + network->operator_id.size);
        write_u8(suboptions, network->operator_type);
        write_bytes(suboptions, network->operator_id);
    }
    if (network->civic_location.size) {
        write_header(suboptions, MH_ANI_CIVIC_LOCATION, 2 + network->civic_location.size);
        write_u8(suboptions, network->civic_format);
        write_zeros(suboptions, 1);
        write_bytes(suboptions, network->civic_location);
    }
    if (network->has_group) {
        write_header(suboptions, MH_ANI_MAG_GROUP, 2);
        write_u16(suboptions, network->group);
    }
    if (network->has_update_timer) {
        write_header(suboptions, MH_ANI_UPDATE_TIMER, 2);
        write_u16(suboptions, network->update_timer);
    }
}

void mh_add_access_network(struct mh_message *message, struct writer *storage,
                           const struct mh_access_network *network)
{
    size_t start = storage->size;

    mh_write_access_network(storage, network);
    message->overflowed |= storage->overflowed;
    mh_add(message, MH_OPTION_ACCESS_NETWORK)->bytes =
        (struct bytes){storage->data + start, storage->size - start};
}

static bool read_network(struct reader *data, struct mh_option *option)
{
    struct mh_access_network network;

    option->bytes = read_rest(data);
    return mh_read_access_network(option->bytes, &network);
}

static struct text show_network(const struct mh_option *option)
{
    struct mh_access_network network;
    struct text text = {""};

    if (!mh_read_access_network(option->bytes, &network))
        return text_hex(option->bytes);
    if (network.name.size)
        text_append(&text, " network %s", text_escape(network.name).string);
    if (network.access_point.size)
        text_append(&text, " access point %s", text_escape(network.access_point).string);
    if (network.has_location)
        text_append(&text, " at %.5f,%.5f", (double)network.latitude / MH_DEGREE,
                    (double)network.longitude / MH_DEGREE);
    if (network.operator_id.size)
        text_append(&text, " operator %s",
                    network.operator_type == MH_OPERATOR_REALM
                        ? text_escape(network.operator_id).string
                        : text_hex(network.operator_id).string);
    if (network.civic_location.size)
        text_append(&text, " civic location %s", text_escape(network.civic_location).string);
    if (network.has_group)
        text_append(&text, " MAG group %u", network.group);
    if (network.has_update_timer)
        text_append(&text, " update timer %us", 4U * network.update_timer);
    return *text.string ? text_format("%s", text.string + 1) : text_hex(option->bytes);
}

/* clang-format off */
const struct mh_option_format mh_network_options[MH_OPTION_TABLE_SIZE] = {
    /*                             name                         size     align  repeats */
    [MH_OPTION_ACCESS_NETWORK] = {"Access Network Identifier",  2, 255,  4, 0,  false, read_network, mh_write_bytes, show_network},
};
/* clang-format on */
