/* `pmip-conform check` whole: the capture reader, the audit, and the text, JSON and HTML. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/pcapng.h"
#include "ci/fuzz/fuzz.h"
#include "conformance/audit/dialect.h"
#include "conformance/audit/tests/examples.h"
#include "conformance/commands.h"
#include "esp/key_file.h"

/* The first byte. The rest is the file. */
enum {
    JSON = 0x01,
    DRAFT = 0x02,
    COMPLETE = 0x04,
    PAGE = 0x08,
    KEEP_CHECKSUMS = 0x10,
    WITH_KEYS = 0x20,
};

enum {
    MAX_SEED = 4096,
    PCAP_RAW_IP = 101,
};

static const char key_text[] =
    "association all { spi = 256 from = {'::/0'} to = {'::/0'} encryption = 'null' integrity-key "
    "=\n"
    "  '000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f' }";

/* Returns a path to it. The descriptor is 0 until the first call. */
static struct text fill_file(int *file, struct bytes bytes)
{
    if (!*file)
        *file = memfd_create("input", MFD_CLOEXEC);
    fuzz_require(pwrite(*file, bytes.data, bytes.size, 0) == (ssize_t)bytes.size &&
                 ftruncate(*file, (off_t)bytes.size) == 0);
    return text_format("/proc/self/fd/%d", *file);
}

void fuzz_one(struct bytes input)
{
    static int capture_file, key_file;
    struct text capture, keys;

    if (!input.size)
        return;

    uint8_t flags = input.data[0], *file = memory_copy(input.data + 1, input.size - 1);
    const char *words[9] = {"check"};
    int count = 1;

    if (!(flags & KEEP_CHECKSUMS))
        fuzz_fix_checksums(file, input.size - 1);
    if (flags & JSON)
        words[count++] = "--json";
    if (flags & DRAFT)
        words[count++] = "--draft";
    if (flags & COMPLETE)
        words[count++] = "--complete";
    if (flags & PAGE)
        words[count++] = "--html=/dev/null";
    if (flags & WITH_KEYS) {
        keys = fill_file(&key_file, bytes_of_string(key_text));
        words[count++] = "--keys";
        words[count++] = keys.string;
    }
    capture = fill_file(&capture_file, (struct bytes){file, input.size - 1});
    words[count++] = capture.string;
    free(file);

    int status = command_check(count, (char **)words);

    fuzz_require(status >= EXIT_SUCCESS && status <= EXIT_USAGE);
    dialect_choose_draft(0);
}

static FILE *seed;
static struct esp_association *association; /* while the story's IPv6 is to be protected */

/* Valid until the next call. */
static struct bytes as_captured(struct bytes packet)
{
    static uint8_t buffer[2 * MH_MAX_SIZE], sealed[2 * MH_MAX_SIZE];
    struct writer writer = WRITER_ON(buffer);
    struct reader reader = reader_on(packet);
    struct ipv6_header header;

    if (!association || !ipv6_read_header(&reader, &header))
        return packet;

    struct bytes esp =
        esp_seal(&WRITER_ON(sealed), association, header.next_header, read_rest(&reader));

    header.next_header = IPPROTO_ESP;
    header.payload_size = (uint16_t)esp.size;
    ipv6_write_header(&writer, &header);
    write_bytes(&writer, esp);
    return written(&writer);
}

static void write_block(struct bytes packet)
{
    struct bytes frame = fuzz_frame(1, as_captured(packet));
    uint64_t time = (uint64_t)scene.packet.time;

    pcapng_write_packet(seed,
                        &(struct pcapng_packet){0, (uint32_t)(time >> 32), (uint32_t)time,
                                                (uint32_t)frame.size, (uint32_t)frame.size},
                        frame.data, NULL);
    scene_capture(packet, packet.size);
}

static void write_record(struct bytes packet)
{
    const uint32_t header[] = {(uint32_t)(scene.packet.time / SECOND),
                               (uint32_t)(scene.packet.time % SECOND), (uint32_t)packet.size,
                               (uint32_t)packet.size};

    fwrite(header, sizeof(header), 1, seed);
    fwrite(packet.data, packet.size, 1, seed);
    scene_capture(packet, packet.size);
}

/* The stories that test the rules, in both formats by turns. */
static void seed_example(const struct example *example, unsigned number, uint8_t flags)
{
    static const uint32_t pcap_header[] = {0xa1b23c4d, 4 << 16 | 2, 0, 0, UINT16_MAX, PCAP_RAW_IP};
    /* A Name Resolution Block that gives 192.0.2.1 the name "lma". */
    static const uint32_t name_block[] = {4, 28, 8 << 16 | 1, 0x010200c0, 0x616d6c, 0, 28};
    char *bytes;
    size_t size;

    seed = open_memstream(&bytes, &size);
    fputc(flags | (association ? WITH_KEYS : 0) | (int)(number & (JSON | COMPLETE | PAGE)), seed);
    scene_begin();
    scene.divert = number % 3 ? write_record : write_block;
    if (number % 3) {
        fwrite(pcap_header, sizeof(pcap_header), 1, seed);
    } else {
        pcapng_write_section(seed);
        pcapng_write_interface(seed, "core");
        fwrite(name_block, sizeof(name_block), 1, seed);
    }
    example->tell(true, example->detail);
    scene_end();
    fclose(seed);
    fuzz_seed((struct bytes){(uint8_t *)bytes, size < MAX_SEED ? size : MAX_SEED});
    free(bytes);
}

void fuzz_write_seeds(void)
{
    const struct example *const sets[] = {
        message_examples,    pba_examples,          history_examples,  handover_examples,
        revocation_examples, notification_examples, draft_examples,    ipv4_examples,
        tunnel_examples,     session_examples,      multipath_examples};
    struct error error;
    struct key_file *keys = key_file_parse("keys", key_text, &error);
    unsigned number = 0;

    if (!keys)
        fuzz_fail(__FILE__, __LINE__, error.text);
    for (size_t i = 0; i < ARRAY_LENGTH(sets); i++) {
        for (const struct example *example = sets[i]; example->tell; example++) {
            association = number % 9 ? NULL : &key_file_inbound(keys, ESP_FIRST_SPI)->association;
            seed_example(example, number++, sets[i] == draft_examples ? DRAFT : 0);
        }
    }
    key_file_free(keys);
}
