#include "conformance/check/capture.h"

#include <fcntl.h>
#include <inttypes.h>
#include <jansson.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/address.h"
#include "base/memory.h"
#include "conformance/check/source.h"
#include "wire/cursor.h"

#define CAPTURE_MAX_DROPS (UINT64_C(1) << 45)
#define MERGECAP "Mergecap (Wireshark)"
#define PCAP_MICROSECONDS 0xa1b2c3d4U
#define PCAP_NANOSECONDS 0xa1b23c4dU

enum {
    READ_AHEAD = 128 * 1024,
    BYTE_ORDER_MARK = 0x1a2b3c4d,
    BLOCK_SECTION = 0x0a0d0d0a,
    BLOCK_INTERFACE = 1,
    BLOCK_OLD_PACKET = 2,
    BLOCK_SIMPLE_PACKET = 3,
    BLOCK_NAMES = 4,
    BLOCK_STATISTICS = 5,
    BLOCK_PACKET = 6,
    OPTION_INTERFACE_DROPS = 5,
    OPTION_SYSTEM_DROPS = 7,
    OPTION_RESOLUTION = 9,
    OPTION_TIME_OFFSET = 14,
    RECORD_IPV4 = 1,
    RECORD_IPV6 = 2,
};

struct interface {
    unsigned link_type;
    uint32_t snap_length;
    uint64_t ticks_per_second;
    int64_t time_offset; /* in seconds */
    uint64_t interface_drops, system_drops;
    uint64_t counted_at; /* the frame before its last statistics, or before its description */
};

struct capture {
    struct source *source;
    json_t *names;
    bool pcapng, little_endian;
    bool foreign; /* the file has another format */
    bool merged;  /* a section's options name mergecap */
    uint64_t frames;
    uint64_t offset, record_offset; /* in the uncompressed file */
    enum capture_step step;         /* CAPTURE_FRAME until reading stops */
    struct error *error;
    struct capture_loss loss;
    struct interface *interfaces; /* of all sections */
    size_t interface_count, section_start;
    uint8_t *buffer;
    size_t capacity, start, end; /* what lies between the two is read, but not loaded yet */
};

static bool stop(struct capture *capture, enum capture_step step, const char *cause)
{
    capture->step = step;
    return fail(capture->error, "after frame %" PRIu64 ", at offset %" PRIu64 ": %s",
                capture->frames, capture->record_offset, cause);
}

static bool damaged(struct capture *capture, const char *cause)
{
    return stop(capture, CAPTURE_DAMAGED, cause);
}

static bool fill(struct capture *capture, size_t size)
{
    size_t held = capture->end - capture->start;
    enum source_state state = SOURCE_OPEN;
    struct error cause;

    if (size > CAPTURE_MAX_RECORD)
        return damaged(capture, "a record claims more than the limit of 16 MiB");
    if (size + READ_AHEAD > capture->capacity)
        capture->buffer = memory_resize(capture->buffer, capture->capacity = size + READ_AHEAD, 1);
    memmove(capture->buffer, capture->buffer + capture->start, held);

    /* A decompressor that meets damage may drop all that it has made in the same call. */
    size_t room = size + (source_is_plain_file(capture->source) ? READ_AHEAD : READ_AHEAD / 32);
    struct writer buffer = {.data = capture->buffer, .capacity = room, .size = held};

    while (buffer.size < size && state == SOURCE_OPEN)
        state = source_read(capture->source, &buffer, &cause);
    capture->start = 0;
    capture->end = buffer.size;
    if (capture->end >= size)
        return true;
    capture->offset += capture->end;
    if (state == SOURCE_FAILED)
        return damaged(capture, cause.text);
    if (state == SOURCE_CUT_OFF)
        return stop(capture, CAPTURE_CUT_OFF, cause.text);
    if (capture->offset != capture->record_offset)
        return stop(capture, CAPTURE_CUT_OFF, "the file ends in the middle of a record");
    if (state == SOURCE_STOPPED)
        return stop(capture, CAPTURE_STOPPED, "a signal has ended the reading");
    return stop(capture, CAPTURE_ENDED, "the file ends");
}

/* The next `size` bytes of the file. They replace those loaded before. */
static inline bool load(struct capture *capture, size_t size, struct reader *reader)
{
    if (size > capture->end - capture->start && !fill(capture, size))
        return false;
    *reader = reader_on((struct bytes){capture->buffer + capture->start, size});
    capture->start += size;
    capture->offset += size;
    return true;
}

/* In the byte order of the file. */
static inline uint64_t number(const struct capture *capture, struct reader *reader, size_t size)
{
    uint64_t value = read_number(reader, size);

    return capture->little_endian ? __builtin_bswap64(value) >> (64 - 8 * size) : value;
}

/* Held between 1970 and the 22nd century, so that no difference of two times overflows. */
static nanoseconds time_of(const struct interface *interface, uint64_t ticks)
{
    const nanoseconds last_second = NEVER / 2 / SECOND;
    uint64_t rate = interface->ticks_per_second;
    nanoseconds seconds;

    if (__builtin_add_overflow(ticks / rate, interface->time_offset, &seconds) ||
        seconds > last_second)
        seconds = last_second;
    return (seconds < 0 ? 0 : seconds) * SECOND +
           (nanoseconds)((double)(ticks % rate) * ((double)SECOND / (double)rate));
}

static bool add_interface(struct capture *capture, struct interface interface)
{
    if (capture->interface_count == CAPTURE_MAX_INTERFACES)
        return damaged(capture, "more than the limit of 65536 interfaces");
    capture->interfaces =
        memory_resize(capture->interfaces, capture->interface_count + 1, sizeof(interface));
    interface.counted_at = capture->frames;
    capture->interfaces[capture->interface_count++] = interface;
    return true;
}

static bool read_pcap_header(struct capture *capture, uint32_t magic)
{
    struct reader header;

    if (!load(capture, 20, &header))
        return false;
    read_bytes(&header, 16);
    /* The upper half of the link type's field describes frame check sequences. */
    return add_interface(capture,
                         (struct interface){
                             .link_type = (uint16_t)number(capture, &header, 4),
                             .ticks_per_second = magic == PCAP_NANOSECONDS ? SECOND : 1000000,
                         });
}

static bool read_pcap_record(struct capture *capture, struct capture_frame *frame)
{
    const struct interface *interface = capture->interfaces;
    struct reader reader;

    if (!load(capture, 16, &reader))
        return false;

    uint64_t ticks = number(capture, &reader, 4) * interface->ticks_per_second;

    frame->time = time_of(interface, ticks + number(capture, &reader, 4));
    frame->link_type = interface->link_type;

    size_t size = number(capture, &reader, 4);

    frame->wire_size = number(capture, &reader, 4);
    if (!load(capture, size, &reader))
        return false;
    frame->bytes = reader.bytes;
    return true;
}

/* Loads what is left of a block of `length` bytes, and checks the length that closes it. */
static bool load_body(struct capture *capture, size_t length, struct reader *body)
{
    size_t loaded = capture->offset - capture->record_offset;

    if (length % 4 || length < loaded + 4)
        return damaged(capture, "a block has an impossible length");
    if (!load(capture, length - loaded, body))
        return false;

    struct reader end = *body;

    body->bytes = read_bytes(&end, reader_left(&end) - 4);
    return number(capture, &end, 4) == length || damaged(capture, "a block's two lengths differ");
}

/* Starts after the block's type. Each section has its own byte order and interfaces. */
static bool read_section(struct capture *capture)
{
    struct reader start, body = {0};

    if (!load(capture, 8, &start))
        return false;

    struct reader length = reader_on(read_bytes(&start, 4));
    uint32_t mark = read_u32(&start);

    capture->little_endian = mark != BYTE_ORDER_MARK;
    capture->section_start = capture->interface_count;
    if (capture->little_endian && __builtin_bswap32(mark) != BYTE_ORDER_MARK)
        return damaged(capture, "a section has no byte-order mark");
    if (!load_body(capture, number(capture, &length, 4), &body))
        return false;
    if (body.bytes.size && memmem(body.bytes.data, body.bytes.size, MERGECAP, strlen(MERGECAP)))
        capture->merged = true;
    return number(capture, &body, 2) == 1 || damaged(capture, "an unknown version of pcapng");
}

/* The value of a numeric option among those that end a block. */
static uint64_t option_number(const struct capture *capture, struct reader options, unsigned wanted,
                              size_t size, uint64_t otherwise)
{
    for (uint64_t code; (code = number(capture, &options, 2)) != 0;) {
        size_t length = number(capture, &options, 2);
        struct reader value = reader_on(read_bytes(&options, (length + 3) / 4 * 4));

        if (code == wanted && length == size && !options.truncated)
            return number(capture, &value, size);
    }
    return otherwise;
}

static bool read_interface(struct capture *capture, struct reader *body)
{
    struct interface interface = {.link_type = number(capture, body, 2), .ticks_per_second = 1};

    read_u16(body);
    interface.snap_length = number(capture, body, 4);
    interface.time_offset = (int64_t)option_number(capture, *body, OPTION_TIME_OFFSET, 8, 0);

    uint64_t resolution = option_number(capture, *body, OPTION_RESOLUTION, 1, 6);

    for (unsigned i = 0; i < (resolution & 0x7f); i++)
        if (__builtin_mul_overflow(interface.ticks_per_second, resolution & 0x80 ? 2 : 10,
                                   &interface.ticks_per_second))
            return damaged(capture, "an interface has an impossible time resolution");
    if (body->truncated)
        return damaged(capture, "an interface's block is too short");
    return add_interface(capture, interface);
}

static struct interface *find_interface(struct capture *capture, uint64_t index)
{
    if (index < capture->interface_count - capture->section_start)
        return &capture->interfaces[capture->section_start + index];
    damaged(capture, "a block names an interface that was not described");
    return NULL;
}

/* Raises a running count of drops to what the block says, and returns by how much. */
static uint64_t read_drops(const struct capture *capture, struct reader options, unsigned code,
                           uint64_t *count)
{
    uint64_t now = option_number(capture, options, code, 8, 0);
    /* Some programs write all ones for "unknown". The bound also keeps the sum from overflowing. */
    uint64_t more = now > *count && now < CAPTURE_MAX_DROPS ? now - *count : 0;

    *count += more;
    return more;
}

static void read_statistics(struct capture *capture, struct reader *body)
{
    struct interface *interface = find_interface(capture, number(capture, body, 4));

    read_bytes(body, 8);
    if (!interface)
        return;

    struct capture_loss *loss = &capture->loss;
    uint64_t more =
        read_drops(capture, *body, OPTION_INTERFACE_DROPS, &interface->interface_drops) +
        read_drops(capture, *body, OPTION_SYSTEM_DROPS, &interface->system_drops);

    if (more) {
        if (!loss->missed || interface->counted_at < loss->after)
            loss->after = interface->counted_at;
        loss->before = capture->frames + 1;
        loss->missed += more;
    }
    interface->counted_at = capture->frames;
}

/* The first name of an address holds. */
static void add_name(struct capture *capture, const struct in6_addr *address, struct bytes names)
{
    struct text key = address_text(address);
    size_t size = names.size ? strnlen((const char *)names.data, names.size) : 0;
    struct bytes name = {names.data, size < CAPTURE_MAX_NAME ? size : CAPTURE_MAX_NAME};

    if (size && json_object_size(capture->names) < CAPTURE_MAX_NAMES &&
        !json_object_get(capture->names, key.string))
        json_object_set_new(capture->names, key.string, json_string(text_escape(name).string));
}

static void read_names(struct capture *capture, struct reader *body)
{
    for (uint64_t type; (type = number(capture, body, 2)) != 0;) {
        size_t length = number(capture, body, 2);
        struct reader record = reader_on(read_bytes(body, length));
        struct in6_addr address =
            type == RECORD_IPV4 ? read_ipv4_address(&record) : read_address(&record);

        read_bytes(body, -length % 4);
        if (type == RECORD_IPV4 || type == RECORD_IPV6)
            add_name(capture, &address, read_rest(&record));
    }
}

static bool read_packet(struct capture *capture, uint32_t type, struct reader *body,
                        struct capture_frame *frame)
{
    bool simple = type == BLOCK_SIMPLE_PACKET;
    const struct interface *interface =
        find_interface(capture, simple ? 0 : number(capture, body, type == BLOCK_PACKET ? 4 : 2));
    size_t size;

    if (!interface)
        return false;
    if (simple) {
        size = frame->wire_size = number(capture, body, 4);
        if (interface->snap_length && size > interface->snap_length)
            size = interface->snap_length;
    } else {
        read_bytes(body, type == BLOCK_OLD_PACKET ? 2 : 0);

        uint64_t high = number(capture, body, 4);

        frame->time = time_of(interface, high << 32 | number(capture, body, 4));
        size = number(capture, body, 4);
        frame->wire_size = number(capture, body, 4);
    }
    frame->interface = (unsigned)(interface - capture->interfaces);
    frame->link_type = interface->link_type;
    frame->bytes = read_bytes(body, size);
    return !body->truncated || damaged(capture, "a packet is longer than its block");
}

/* Wireshark gives frame numbers to journal entries, system calls and custom blocks too. */
static bool is_numbered(uint32_t type)
{
    return type == 9 || type == 0x204 || type == 0x216 || type == 0x221 || type == 0xbad ||
           type == 0x40000bad;
}

/* True if the block was a packet. */
static bool read_block(struct capture *capture, struct capture_frame *frame)
{
    struct reader reader;

    if (!load(capture, 4, &reader))
        return false;

    uint32_t type = number(capture, &reader, 4);

    if (type == BLOCK_SECTION) {
        read_section(capture);
        return false;
    }
    if (!load(capture, 4, &reader) || !load_body(capture, number(capture, &reader, 4), &reader))
        return false;
    if (type == BLOCK_PACKET || type == BLOCK_OLD_PACKET || type == BLOCK_SIMPLE_PACKET)
        return read_packet(capture, type, &reader, frame);
    if (type == BLOCK_INTERFACE)
        read_interface(capture, &reader);
    else if (type == BLOCK_NAMES)
        read_names(capture, &reader);
    else if (type == BLOCK_STATISTICS)
        read_statistics(capture, &reader);
    capture->frames += is_numbered(type);
    return false;
}

static bool read_file_header(struct capture *capture)
{
    struct reader reader;

    if (!load(capture, 4, &reader)) {
        if (capture->step == CAPTURE_ENDED || capture->end)
            fail(capture->error, "empty, or too short to be a capture");
        return capture->step == CAPTURE_STOPPED;
    }

    uint32_t magic = read_u32(&reader);

    capture->pcapng = magic == BLOCK_SECTION;
    if (capture->pcapng)
        return read_section(capture);
    capture->little_endian = magic != PCAP_MICROSECONDS && magic != PCAP_NANOSECONDS;
    if (capture->little_endian)
        magic = __builtin_bswap32(magic);
    capture->foreign = magic != PCAP_MICROSECONDS && magic != PCAP_NANOSECONDS;
    return !capture->foreign && read_pcap_header(capture, magic);
}

/* Takes the source over. `foreign`, unless NULL, is set if the file has another format. */
static struct capture *open_source(struct source *source, struct error *error, bool *foreign)
{
    if (!source)
        return NULL;

    struct capture *capture = memory_new(sizeof(*capture));

    capture->source = source;
    capture->names = json_object();
    capture->error = error;
    if (read_file_header(capture))
        return capture;
    if (foreign)
        *foreign = capture->foreign;
    capture_close(capture);
    return NULL;
}

/* The path, if a shell would take it as it stands. */
static const char *as_argument(const char *path)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-./";

    return *path != '-' && !path[strspn(path, plain)] && source_is_repeatable(path) ? path : "FILE";
}

struct capture *capture_open(const char *path, struct error *error)
{
    bool foreign = false;
    struct capture *capture = open_source(source_open(path, error), error, &foreign);

    if (!foreign)
        return capture;

    struct source *converted = source_convert(path);
    struct error cause = {"editcap wrote no pcapng"};

    if (!converted)
        fail(error,
             "not a pcap or pcapng file; if Wireshark can open it, convert it with: "
             "editcap -F pcapng %s converted.pcapng",
             as_argument(path));
    else if (!(capture = open_source(converted, &cause, NULL)))
        fail(error, "not a pcap or pcapng file, and editcap cannot convert it (%s)", cause.text);
    return capture;
}

enum capture_step capture_next(struct capture *capture, struct capture_frame *frame,
                               struct error *error)
{
    *frame = (struct capture_frame){0};
    capture->error = error;
    while (capture->step == CAPTURE_FRAME) {
        capture->record_offset = capture->offset;
        if (capture->pcapng ? read_block(capture, frame) : read_pcap_record(capture, frame)) {
            frame->number = ++capture->frames;
            break;
        }
    }
    return capture->step;
}

const char *capture_name_of(const struct capture *capture, const char *address)
{
    return json_string_value(json_object_get(capture->names, address));
}

bool capture_is_merged(const struct capture *capture)
{
    return capture->merged;
}

struct capture_loss capture_loss(const struct capture *capture)
{
    return capture->loss;
}

/* A program that counts drops closes its file with statistics. Other files are not read twice. */
static bool ends_with_statistics(const struct capture *capture, const char *path, off_t size)
{
    uint8_t word[4] = {0};
    int file = open(path, O_RDONLY | O_CLOEXEC);
    struct reader length = reader_on((struct bytes){word, 4}), type = length;
    bool found = pread(file, word, 4, size - 4) == 4 &&
                 pread(file, word, 4, size - (off_t)number(capture, &length, 4)) == 4 &&
                 number(capture, &type, 4) == BLOCK_STATISTICS;

    if (file >= 0)
        close(file);
    return found;
}

struct capture_loss capture_foresee_loss(const char *path)
{
    struct capture_frame frame;
    struct error ignored; /* the audit's own reading reports it */
    struct stat status;

    if (strcmp(path, "-") == 0)
        path = "/dev/stdin";

    bool regular = stat(path, &status) == 0 && S_ISREG(status.st_mode);
    struct capture *capture =
        regular ? open_source(source_open(path, &ignored), &ignored, NULL) : NULL;

    if (!capture)
        return (struct capture_loss){0};
    if (capture->pcapng && (!source_is_plain_file(capture->source) ||
                            ends_with_statistics(capture, path, status.st_size)))
        while (capture_next(capture, &frame, &ignored) == CAPTURE_FRAME)
            continue;

    struct capture_loss loss = capture->loss;

    capture_close(capture);
    return loss;
}

void capture_close(struct capture *capture)
{
    source_close(capture->source);
    json_decref(capture->names);
    free(capture->interfaces);
    free(capture->buffer);
    free(capture);
}
