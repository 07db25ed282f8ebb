/* Each format is written here, byte by byte, and read back. */
#include <sys/mman.h>
#include <unistd.h>
#include <zlib.h>

#include "base/memory.h"
#include "base/tests/check.h"
#include "conformance/check/capture.h"
#include "conformance/check/link.h"

static uint8_t storage[4096];
static struct writer file;
static bool little_endian;
static struct error error;
static struct capture_frame frame;

static const struct bytes payload = {(const uint8_t *)"\x60payload!", 9};

static void begin(bool little)
{
    file = WRITER_ON(storage);
    little_endian = little;
}

static void put(uint64_t number, size_t size)
{
    write_number(&file, little_endian ? __builtin_bswap64(number) >> (64 - 8 * size) : number,
                 size);
}

static void put_pcap(uint32_t magic)
{
    put(magic, 4), put(2, 2), put(4, 2), put(0, 8), put(65535, 4), put(LINK_TYPE_RAW, 4);
    for (int i = 0; i < 2; i++) {
        put(100 + i, 4), put(5, 4), put(payload.size, 4), put(90, 4);
        write_bytes(&file, payload);
    }
}

static size_t open_block(uint32_t type)
{
    put(type, 4), put(0, 4);
    return file.size - 8;
}

static void close_block(size_t start)
{
    write_zeros(&file, -file.size % 4);
    put(file.size + 4 - start, 4);
    memcpy(storage + start + 4, storage + file.size - 4, 4);
}

static void put_section(void)
{
    size_t start = open_block(0x0a0d0d0a);

    put(0x1a2b3c4d, 4), put(1, 2), put(0, 2), put(UINT64_MAX, 8);
    close_block(start);
}

static void put_interface(unsigned link_type, uint8_t resolution, uint64_t offset)
{
    size_t start = open_block(1);

    put(link_type, 2), put(0, 6);
    if (resolution)
        put(9, 2), put(1, 2), put(resolution, 1), put(0, 3), put(14, 2), put(8, 2), put(offset, 8);
    close_block(start);
}

static void put_packet(unsigned interface, uint64_t ticks)
{
    size_t start = open_block(6);

    put(interface, 4), put(ticks >> 32, 4), put(ticks & UINT32_MAX, 4);
    put(payload.size, 4), put(90, 4);
    write_bytes(&file, payload);
    close_block(start);
}

static void put_small_pcapng(void)
{
    put_section();
    put_interface(LINK_TYPE_RAW, 9, 0);
    put_packet(0, 1);
    put_packet(0, 2);
}

static struct capture *open_bytes(struct bytes bytes)
{
    int descriptor = memfd_create("capture", 0);

    assert_int_equal(write(descriptor, bytes.data, bytes.size), bytes.size);

    struct capture *capture = capture_open(text_format("/dev/fd/%d", descriptor).string, &error);

    close(descriptor);
    return capture;
}

static void expect_frame(struct capture *capture, uint64_t number, nanoseconds time, unsigned type)
{
    assert_int_equal(capture_next(capture, &frame, &error), CAPTURE_FRAME);
    assert_int_equal(frame.number, number);
    assert_int_equal(frame.time, time);
    assert_int_equal(frame.link_type, type);
    assert_true(bytes_equal(frame.bytes, payload));
}

/* Reads to the end, and closes. */
static enum capture_step drain(struct capture *capture, unsigned *frames)
{
    enum capture_step step;

    for (*frames = 0; (step = capture_next(capture, &frame, &error)) == CAPTURE_FRAME;)
        ++*frames;
    capture_close(capture);
    return step;
}

static void expect_end(struct capture *capture)
{
    unsigned frames;

    assert_int_equal(drain(capture, &frames), CAPTURE_ENDED);
    assert_int_equal(frames, 0);
}

TEST(pcap_in_either_byte_order_and_resolution)
{
    for (int variant = 0; variant < 4; variant++) {
        begin(variant & 1);
        put_pcap(variant & 2 ? 0xa1b23c4d : 0xa1b2c3d4);

        struct capture *capture = open_bytes(written(&file));
        nanoseconds fraction = variant & 2 ? 5 : 5 * MICROSECOND;

        expect_frame(capture, 1, 100 * SECOND + fraction, LINK_TYPE_RAW);
        expect_frame(capture, 2, 101 * SECOND + fraction, LINK_TYPE_RAW);
        assert_int_equal(frame.wire_size, 90);
        expect_end(capture);
    }
}

TEST(pcapng_interfaces_and_sections_keep_their_own_settings)
{
    begin(true);
    put_section();
    put_interface(LINK_TYPE_ETHERNET, 0, 0);
    put_interface(LINK_TYPE_COOKED, 0x80 | 10, 50);
    put_packet(1, 1536);
    put_packet(0, 5000000007);
    little_endian = false;
    put_section();
    put_interface(LINK_TYPE_RAW, 9, 0);
    put_packet(0, 7);

    struct capture *capture = open_bytes(written(&file));

    expect_frame(capture, 1, 51500 * MILLISECOND, LINK_TYPE_COOKED);
    expect_frame(capture, 2, 5000000007 * MICROSECOND, LINK_TYPE_ETHERNET);
    expect_frame(capture, 3, 7, LINK_TYPE_RAW);
    assert_int_equal(frame.interface, 2);
    expect_end(capture);
}

TEST(pcapng_has_older_packet_blocks_and_statistics)
{
    begin(true);
    put_section();
    put_interface(LINK_TYPE_RAW, 9, 0);

    size_t start = open_block(3);

    put(payload.size, 4), write_bytes(&file, payload), close_block(start);
    start = open_block(5);
    put(0, 4), put(0, 8), put(5, 2), put(8, 2), put(42, 8), close_block(start);
    start = open_block(2);
    put(0, 2), put(3, 2), put(0, 4), put(8, 4), put(payload.size, 4), put(payload.size, 4);
    write_bytes(&file, payload), close_block(start);

    struct capture *capture = open_bytes(written(&file));

    expect_frame(capture, 1, 0, LINK_TYPE_RAW);
    expect_frame(capture, 2, 8, LINK_TYPE_RAW);
    assert_int_equal(capture_loss(capture).missed, 42);
    assert_int_equal(capture_loss(capture).after, 0);
    assert_int_equal(capture_loss(capture).before, 2);
    expect_end(capture);
}

TEST(a_file_cut_at_any_byte_keeps_its_whole_frames)
{
    for (int pcapng = 0; pcapng < 2; pcapng++) {
        begin(true);
        pcapng ? put_small_pcapng() : put_pcap(0xa1b2c3d4);

        size_t header = pcapng ? 28 : 24, record = pcapng ? 44 : 25;
        size_t first = file.size - 2 * record;

        for (size_t size = 0; size <= file.size; size++) {
            struct capture *capture = open_bytes((struct bytes){storage, size});
            bool neat = size == header || (size >= first && (size - first) % record == 0);
            unsigned frames;

            assert_int_equal(capture != NULL, size >= header);
            if (!capture)
                continue;
            assert_int_equal(drain(capture, &frames), neat ? CAPTURE_ENDED : CAPTURE_CUT_OFF);
            assert_int_equal(frames, size < first ? 0 : (size - first) / record);
        }
    }
}

TEST(no_changed_byte_makes_more_frames_or_a_silent_refusal)
{
    begin(true);
    put_small_pcapng();
    for (size_t change = 0; change < 8 * file.size; change++) {
        storage[change / 8] ^= 1U << change % 8;
        error.text[0] = '\0';

        struct capture *capture = open_bytes(written(&file));
        unsigned frames = 0;

        if (!capture || drain(capture, &frames) != CAPTURE_ENDED)
            assert_string_not_equal(error.text, "");
        assert_uint_in_range(frames, 0, 2);
        storage[change / 8] ^= 1U << change % 8;
    }
}

TEST(damage_is_named_with_its_place)
{
    unsigned frames;

    begin(true);
    put_small_pcapng();
    put_packet(1, 3);
    assert_int_equal(drain(open_bytes(written(&file)), &frames), CAPTURE_DAMAGED);
    assert_contains(error.text, "after frame 2, at offset 156: a block names an interface");

    begin(true);
    put_pcap(0xa1b2c3d4);
    put(0, 8), put(CAPTURE_MAX_RECORD + 1, 4), put(0, 4);
    assert_int_equal(drain(open_bytes(written(&file)), &frames), CAPTURE_DAMAGED);
    assert_contains(error.text, "limit of 16 MiB");
}

TEST(gzip_whole_and_cut_off)
{
    uint8_t packed[512];
    int descriptor = memfd_create("packed", 0);
    gzFile stream = gzdopen(dup(descriptor), "wb");
    unsigned frames;

    begin(true);
    put_small_pcapng();
    gzwrite(stream, storage, (unsigned)file.size);
    gzclose(stream);

    size_t size = (size_t)pread(descriptor, packed, sizeof(packed), 0);

    close(descriptor);
    assert_int_equal(drain(open_bytes((struct bytes){packed, size}), &frames), CAPTURE_ENDED);
    assert_int_equal(frames, 2);
    assert_int_equal(drain(open_bytes((struct bytes){packed, size - 12}), &frames),
                     CAPTURE_CUT_OFF);
}

#define HEADER(type, text)                            \
    {                                                 \
        type,                                         \
        {                                             \
            (const uint8_t *)(text), sizeof(text) - 1 \
        }                                             \
    }

TEST(every_link_type_gives_up_its_packet)
{
    static const struct {
        unsigned type;
        struct bytes header;
    } links[] = {
        HEADER(LINK_TYPE_ETHERNET, "target"
                                   "source"
                                   "\x86\xdd"),
        HEADER(LINK_TYPE_ETHERNET, "target"
                                   "source"
                                   "\x88\xa8id\x81\x00id\x86\xdd"),
        HEADER(LINK_TYPE_COOKED, "\0\4\0\1\0\6source\0\0\x86\xdd"),
        HEADER(LINK_TYPE_COOKED, "\0\4\0\1\0\6source\0\0\x81\x00id\x86\xdd"),
        HEADER(LINK_TYPE_COOKED_2, "\x86\xdd\0\0\0\0\0\3\0\1\4\6source\0\0"),
        HEADER(LINK_TYPE_NULL, "\x1e\0\0\0"),
        HEADER(LINK_TYPE_LOOP, "\0\0\0\x18"),
        HEADER(LINK_TYPE_RAW, ""),
        HEADER(LINK_TYPE_IPV6, ""),
    };
    unsigned interface;

    for (size_t i = 0; i < ARRAY_LENGTH(links); i++) {
        begin(false);
        write_bytes(&file, links[i].header);
        write_bytes(&file, payload);

        struct reader reader = reader_on(written(&file));

        interface = 0;
        assert_int_equal(link_open(&reader, links[i].type, &interface), CONTENT_IP);
        assert_true(bytes_equal(read_rest(&reader), payload));
        assert_int_equal(interface != 0,
                         links[i].type == LINK_TYPE_COOKED || links[i].type == LINK_TYPE_COOKED_2);
        for (size_t size = 0; size < links[i].header.size; size++) {
            reader = reader_on((struct bytes){storage, size});
            link_open(&reader, links[i].type, &interface);
            assert_true(reader.truncated);
        }
    }
    assert_int_equal(link_open(&(struct reader){0}, 147, &interface), UNREAD_LINK_TYPE);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(pcap_in_either_byte_order_and_resolution),
        cmocka_unit_test(pcapng_interfaces_and_sections_keep_their_own_settings),
        cmocka_unit_test(pcapng_has_older_packet_blocks_and_statistics),
        cmocka_unit_test(a_file_cut_at_any_byte_keeps_its_whole_frames),
        cmocka_unit_test(no_changed_byte_makes_more_frames_or_a_silent_refusal),
        cmocka_unit_test(damage_is_named_with_its_place),
        cmocka_unit_test(gzip_whole_and_cut_off),
        cmocka_unit_test(every_link_type_gives_up_its_packet),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
