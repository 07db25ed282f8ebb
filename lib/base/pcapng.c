#include "base/pcapng.h"

#include <string.h>

enum {
    BYTE_ORDER_MAGIC = 0x1a2b3c4d,
    LINK_TYPE_ETHERNET = 1,
    OPTION_END = 0,
    OPTION_COMMENT = 1,
    OPTION_NAME = 2,
    OPTION_INTERFACE_DROPS = 5,
    OPTION_TIME_RESOLUTION = 9,
    RECORD_END = 0,
    RECORD_IPV4 = 1,
    RECORD_IPV6 = 2,
};

struct piece {
    const void *data;
    size_t length;
};

static size_t padding(size_t length)
{
    return -length % 4;
}

/* Each piece is padded to 32 bits. The caller checks the stream for errors when it flushes. */
static void write_block(FILE *file, uint32_t type, const struct piece *pieces, size_t count)
{
    struct pcapng_block block = {type, sizeof(block) + sizeof(block.length)};

    for (size_t i = 0; i < count; i++)
        block.length += pieces[i].length + padding(pieces[i].length);
    fwrite(&block, sizeof(block), 1, file);
    for (size_t i = 0; i < count; i++) {
        fwrite(pieces[i].data, 1, pieces[i].length, file);
        fwrite("\0\0\0", 1, padding(pieces[i].length), file);
    }
    fwrite(&block.length, sizeof(block.length), 1, file);
}

void pcapng_write_section(FILE *file)
{
    const uint32_t magic = BYTE_ORDER_MAGIC;
    const uint16_t version[] = {1, 0};
    const int64_t unknown_length = -1;
    const struct piece pieces[] = {{&magic, 4}, {version, 4}, {&unknown_length, 8}};

    write_block(file, PCAPNG_SECTION, pieces, sizeof(pieces) / sizeof(*pieces));
}

void pcapng_write_interface(FILE *file, const char *name)
{
    const uint16_t link_type = LINK_TYPE_ETHERNET;
    const uint32_t snap_length = PCAPNG_SNAP_LENGTH;
    const uint16_t name_option[] = {OPTION_NAME, (uint16_t)strlen(name)};
    const uint16_t resolution_option[] = {OPTION_TIME_RESOLUTION, 1};
    const uint8_t decimal_places = 9;
    const uint16_t end_option[] = {OPTION_END, 0};
    const struct piece pieces[] = {
        {&link_type, 2},        {&snap_length, 4},    {name_option, 4}, {name, strlen(name)},
        {resolution_option, 4}, {&decimal_places, 1}, {end_option, 4},
    };

    write_block(file, PCAPNG_INTERFACE, pieces, sizeof(pieces) / sizeof(*pieces));
}

void pcapng_write_statistics(FILE *file, uint32_t interface, uint64_t time, uint64_t missed)
{
    const struct pcapng_statistics statistics = {
        interface, (uint32_t)(time >> 32), (uint32_t)time, OPTION_INTERFACE_DROPS, sizeof(missed),
        missed,
    };
    const uint16_t end_option[] = {OPTION_END, 0};
    const struct piece pieces[] = {{&statistics, sizeof(statistics)}, {end_option, 4}};

    write_block(file, PCAPNG_STATISTICS, pieces, sizeof(pieces) / sizeof(*pieces));
}

void pcapng_write_name(FILE *file, const void *address, size_t size, const char *name)
{
    const size_t name_size = strlen(name) + 1;
    const uint16_t record[] = {size == 4 ? RECORD_IPV4 : RECORD_IPV6, (uint16_t)(size + name_size)};
    const uint16_t end_record[] = {RECORD_END, 0};
    const struct piece pieces[] = {
        {record, 4}, {address, size}, {name, name_size}, {end_record, 4}};

    write_block(file, PCAPNG_NAMES, pieces, sizeof(pieces) / sizeof(*pieces));
}

void pcapng_write_packet(FILE *file, const struct pcapng_packet *packet, const void *frame,
                         const char *comment)
{
    const uint16_t comment_option[] = {OPTION_COMMENT, (uint16_t)(comment ? strlen(comment) : 0)};
    const uint16_t end_option[] = {OPTION_END, 0};
    const struct piece pieces[] = {
        {packet, sizeof(*packet)}, {frame, packet->captured_length},
        {comment_option, 4},       {comment, comment_option[1]},
        {end_option, 4},
    };

    write_block(file, PCAPNG_PACKET, pieces, comment ? sizeof(pieces) / sizeof(*pieces) : 2);
}
