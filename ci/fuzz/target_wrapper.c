/* What stands between a capture's bytes and the audit: the wrappers, and the decompressors. */
#include <lz4frame.h>
#include <lzma.h>
#include <zstd.h>

#include "ci/fuzz/fuzz.h"
#include "conformance/check/decoder.h"
#include "conformance/check/link.h"
#include "conformance/check/unwrap.h"

/* A step is a frame, whose choice picks one of these, or with COMPRESSED a whole stream. */
static const unsigned link_types[] = {
    LINK_TYPE_ETHERNET, LINK_TYPE_RAW,   LINK_TYPE_RADIOTAP,   LINK_TYPE_NFLOG,
    LINK_TYPE_PPP,      LINK_TYPE_PPPOE, LINK_TYPE_CISCO_HDLC, LINK_TYPE_COOKED,
    LINK_TYPE_COOKED_2, LINK_TYPE_WIFI,  LINK_TYPE_MPLS,       LINK_TYPE_PPP_DIRECTED,
};

enum {
    ETHERNET,
    RAW,
    RADIOTAP,
    NFLOG,
    LINK_MASK = 0x0f,
    CUT = 0x40,
    COMPRESSED = 0x80,
};

/* Every call makes progress, or the reader of a file would spin. */
static void decompress(struct bytes bytes)
{
    struct decoder *decoder = decoder_new(bytes);
    struct reader input = reader_on(bytes);
    uint8_t buffer[512];

    for (int round = 0; decoder && reader_left(&input) && round < 64; round++) {
        struct writer output = WRITER_ON(buffer);
        size_t before = input.offset;
        enum decoding decoding = decoder_run(decoder, &input, &output);

        if (decoding == DECODING_FAILED || decoding == DECODING_TOO_LARGE)
            break;
        fuzz_require(input.offset <= bytes.size && output.size <= sizeof(buffer));
        fuzz_require(input.offset > before || output.size);
    }
    decoder_free(decoder);
}

static void unwrap(struct unwrapper *unwrapper, const struct fuzz_step *step)
{
    struct capture_frame frame = {
        .link_type = link_types[(step->choice & LINK_MASK) % ARRAY_LENGTH(link_types)],
        .bytes = step->bytes,
        .wire_size = step->bytes.size + (step->choice & CUT),
    };
    struct audit_packet packet;
    enum content content = unwrap_frame(unwrapper, &frame, &packet);
    uintptr_t offset = (uintptr_t)packet.bytes.data - (uintptr_t)unwrapper->reassembled;

    fuzz_require(content != CONTENT_IP && content < CONTENT_KINDS);
    if (packet.bytes.size)
        fuzz_require_within(packet.bytes,
                            offset < FRAGMENTS_MAX_SIZE
                                ? (struct bytes){unwrapper->reassembled, FRAGMENTS_MAX_SIZE}
                                : step->bytes);
}

void fuzz_one(struct bytes input)
{
    struct signallers signallers = {0};
    struct unwrapper unwrapper = {.signallers = &signallers};
    struct in6_addr mag = fuzz_address("2001:db8::2");

    signallers_add(&signallers, &mag, 0);
    FUZZ_EACH_STEP(step, input) {
        if (step.choice & COMPRESSED)
            decompress(step.bytes);
        else
            unwrap(&unwrapper, &step);
    }
    unwrap_finish(&unwrapper);
    signallers_free(&signallers);
}

#define BYTES(text)                               \
    {                                             \
        (const uint8_t *)(text), sizeof(text) - 1 \
    }
#define STATIONS "targetsource"
#define UDP_TO(port) "\xc0\0" port "\0\x60\0\0"

static const struct {
    uint8_t choice, protocol; /* with a protocol, the header is the start of an IP payload */
    struct bytes header;
} seeds[] = {
    {ETHERNET, 0, BYTES(STATIONS "\x89\x26vntg\x81\0id\x88\x47\0\1\1\x40")},
    {ETHERNET, 0, BYTES(STATIONS "\x88\x64\x11\0id\0\x40\0\x57")},
    {ETHERNET, 0, BYTES(STATIONS "\0\x40\xaa\xaa\3\0\0\0\x86\xdd")},
    {RADIOTAP, 0,
     BYTES("\0\0\x09\0\2\0\0\0\0\x88\1\0\0" STATIONS "bssid.\0\0\0\0\xaa\xaa\3\0\0\0\x86\xdd")},
    {NFLOG, 0, BYTES("\x0a\0\0\0\6\0\x0a\0x\0\0\0\x3c\0\x09\0")},
    {RAW, IPPROTO_IPV6, BYTES("")},
    {RAW, IPPROTO_FRAGMENT, BYTES("\x29\0\0\1iden")},
    {RAW, IPPROTO_GRE, BYTES("\x20\0\x86\xddkey.")},
    {RAW, IPPROTO_GRE, BYTES("\x10\0\x88\xbeseq.erspanII" STATIONS "\x86\xdd")},
    {RAW, IPPROTO_GRE,
     BYTES("\0\0\x22\xeb"
           "erspan III\0\1platform" STATIONS "\x86\xdd")},
    {RAW, IPPROTO_UDP, BYTES(UDP_TO("\x12\xb5") "\x08\0\0\0vni\0" STATIONS "\x86\xdd")},
    {RAW, IPPROTO_UDP, BYTES(UDP_TO("\x17\xc1") "\1\0\x86\xddvni\0opt.")},
    {RAW, IPPROTO_UDP, BYTES(UDP_TO("\x90\x90") "\1\0\0\1\x0a\1x\1" STATIONS "\x86\xdd")},
};

static void seed_step(uint8_t choice, struct bytes bytes)
{
    fuzz_seed_step(choice, bytes);
    fuzz_seed_end();
}

static void seed_compressed(struct bytes plain)
{
    static const struct bytes empty_gzip = BYTES("\x1f\x8b\x08\0\0\0\0\0\0\3\3\0\0\0\0\0\0\0\0\0");
    uint8_t buffer[512];
    size_t size = 0;

    seed_step(COMPRESSED, empty_gzip);
    fuzz_require(lzma_easy_buffer_encode(0, LZMA_CHECK_NONE, NULL, plain.data, plain.size, buffer,
                                         &size, sizeof(buffer)) == LZMA_OK);
    seed_step(COMPRESSED, (struct bytes){buffer, size});
    size = ZSTD_compress(buffer, sizeof(buffer), plain.data, plain.size, 1);
    seed_step(COMPRESSED, (struct bytes){buffer, size});
    size = LZ4F_compressFrame(buffer, sizeof(buffer), plain.data, plain.size, NULL);
    seed_step(COMPRESSED, (struct bytes){buffer, size});
}

void fuzz_write_seeds(void)
{
    static const struct bytes pbu = BYTES("\x3b\1\5\0\0\0\0\1\x82\0\0\x09\1\2\0\0");

    for (size_t i = 0; i < ARRAY_LENGTH(seeds); i++) {
        uint8_t buffer[256];
        struct writer writer = WRITER_ON(buffer);

        write_data(&writer, seeds[i].header.data, seeds[i].header.size);
        write_bytes(&writer, fuzz_packet("2001:db8::3", "2001:db8::1", IPPROTO_MH, pbu));
        if (!seeds[i].protocol) {
            seed_step(seeds[i].choice, written(&writer));
            continue;
        }
        seed_step(RAW, fuzz_packet("192.0.2.1", "192.0.2.2", seeds[i].protocol, written(&writer)));
        seed_step(RAW,
                  fuzz_packet("2001:db8::8", "2001:db8::9", seeds[i].protocol, written(&writer)));
    }
    seed_compressed(pbu);
}
