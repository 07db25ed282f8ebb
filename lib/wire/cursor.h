/*
 * Every byte of a packet is read through a reader and written through a writer. Running past the
 * end sets a flag that stays, so a sequence of calls needs one check, after the last.
 */
#pragma once

#include <netinet/in.h>

#include "base/bytes.h"

struct reader {
    struct bytes bytes;
    size_t offset;
    bool truncated;
};

struct writer {
    uint8_t *data;
    size_t capacity;
    size_t size;
    bool overflowed;
};

#define WRITER_ON(array) ((struct writer){.data = (array), .capacity = sizeof(array)})

static inline struct reader reader_on(struct bytes bytes)
{
    return (struct reader){.bytes = bytes};
}

static inline size_t reader_left(const struct reader *reader)
{
    return reader->bytes.size - reader->offset;
}

/* The one bounds check. Past the end, the result is empty. */
static inline struct bytes read_bytes(struct reader *reader, size_t size)
{
    if (reader->truncated || size > reader_left(reader)) {
        reader->truncated = true;
        return (struct bytes){0};
    }
    reader->offset += size;
    return (struct bytes){size ? reader->bytes.data + reader->offset - size : NULL, size};
}

static inline struct bytes read_rest(struct reader *reader)
{
    return read_bytes(reader, reader_left(reader));
}

static inline void read_into(struct reader *reader, void *destination, size_t size)
{
    struct bytes bytes = read_bytes(reader, size);

    if (bytes.size)
        memcpy(destination, bytes.data, size);
    else
        memset(destination, 0, size);
}

/* In network byte order. */
static inline uint64_t read_number(struct reader *reader, size_t size)
{
    struct bytes bytes = read_bytes(reader, size);
    uint64_t number = 0;

    if (!bytes.size)
        return 0;
#pragma GCC unroll 8 /* which makes it one load */
    for (size_t i = 0; i < size; i++)
        number = number << 8 | bytes.data[i];
    return number;
}

static inline uint8_t read_u8(struct reader *reader)
{
    return (uint8_t)read_number(reader, 1);
}

static inline uint16_t read_u16(struct reader *reader)
{
    return (uint16_t)read_number(reader, 2);
}

static inline uint32_t read_u32(struct reader *reader)
{
    return (uint32_t)read_number(reader, 4);
}

static inline struct in6_addr read_address(struct reader *reader)
{
    struct in6_addr address;

    read_into(reader, &address, sizeof(address));
    return address;
}

/* Four bytes, as a mapped address. */
static inline struct in6_addr read_ipv4_address(struct reader *reader)
{
    struct in6_addr address = {.s6_addr = {[10] = 0xff, 0xff}};

    read_into(reader, &address.s6_addr[12], 4);
    return address;
}

/* The one bounds check. Without `data`, writes zeros. */
static inline void write_data(struct writer *writer, const void *data, size_t size)
{
    if (writer->overflowed || size > writer->capacity - writer->size) {
        writer->overflowed = true;
        return;
    }
    if (data)
        memcpy(writer->data + writer->size, data, size);
    else
        memset(writer->data + writer->size, 0, size);
    writer->size += size;
}

static inline void write_zeros(struct writer *writer, size_t size)
{
    write_data(writer, NULL, size);
}

static inline void write_bytes(struct writer *writer, struct bytes bytes)
{
    write_data(writer, bytes.data, bytes.size);
}

static inline void write_number(struct writer *writer, uint64_t number, size_t size)
{
    while (size--)
        write_data(writer, &(uint8_t){(uint8_t)(number >> 8 * size)}, 1);
}

static inline void write_u8(struct writer *writer, uint8_t number)
{
    write_number(writer, number, 1);
}

static inline void write_u16(struct writer *writer, uint16_t number)
{
    write_number(writer, number, 2);
}

static inline void write_u32(struct writer *writer, uint32_t number)
{
    write_number(writer, number, 4);
}

static inline void write_address(struct writer *writer, const struct in6_addr *address)
{
    write_data(writer, address, sizeof(*address));
}

static inline void write_ipv4_address(struct writer *writer, const struct in6_addr *mapped)
{
    write_data(writer, &mapped->s6_addr[12], 4);
}

static inline void write_either_address(struct writer *writer, const struct in6_addr *address)
{
    (IN6_IS_ADDR_V4MAPPED(address) ? write_ipv4_address : write_address)(writer, address);
}

/* Replaces a number written earlier: a length or a checksum. */
static inline void write_number_at(struct writer *writer, size_t offset, uint64_t number,
                                   size_t size)
{
    struct writer patch = {writer->data, writer->size, offset, offset > writer->size};

    write_number(&patch, number, size);
    writer->overflowed |= patch.overflowed;
}

/* The bytes written so far, or none if they did not all fit. */
static inline struct bytes written(const struct writer *writer)
{
    return (struct bytes){writer->data, writer->overflowed ? 0 : writer->size};
}
