#include "ci/fuzz/fuzz.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "wire/icmp.h"
#include "wire/ipv4.h"
#include "wire/ipv6.h"
#include "wire/message.h"
#include "wire/neighbor.h"

#define SEEDS_OPTION "--seeds=" /* libFuzzer leaves alone what starts with two hyphens */

enum {
    MAX_SEED = 65536,
    IPV6_NEXT_HEADER_OFFSET = 6,
};

int LLVMFuzzerInitialize(const int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const char separator[] = {'\n', '-', '-', '\n'};
static const char *seed_folder;
static uint8_t story_bytes[MAX_SEED];
static size_t story_steps;
static struct writer story = {.data = story_bytes, .capacity = sizeof(story_bytes)};

/* libFuzzer's own limit counts wall time, of which a busy machine gives it little. */
static void time_is_up(int number)
{
    (void)number;
    raise(SIGUSR1); /* NOLINT(bugprone-signal-handler, cert-sig30-c): POSIX allows it */
}

int LLVMFuzzerInitialize(const int *argc, char ***argv)
{
    if (*argc == 2 && strncmp((*argv)[1], SEEDS_OPTION, strlen(SEEDS_OPTION)) == 0) {
        seed_folder = (*argv)[1] + strlen(SEEDS_OPTION);
        fuzz_write_seeds();
        _exit(EXIT_SUCCESS);
    }
    signal(SIGXCPU, time_is_up);
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz_one((struct bytes){data, size});
    return 0;
}

void fuzz_fail(const char *file, int line, const char *condition)
{
    fprintf(stderr, "%s:%d: does not hold: %s\n", file, line, condition);
    abort();
}

void fuzz_require_printable(const char *text)
{
    fuzz_require(text_is_printable(bytes_of_string(text)));
}

void fuzz_require_within(struct bytes part, struct bytes whole)
{
    fuzz_require(!part.size ||
                 (part.data >= whole.data && part.data + part.size <= whole.data + whole.size));
}

bool fuzz_next_step(struct reader *input, struct fuzz_step *step)
{
    free(step->data);
    *step = (struct fuzz_step){.choice = read_u8(input)};
    if (input->truncated)
        return false;

    const uint8_t *start = input->bytes.data + input->offset;
    const uint8_t *end = memmem(start, reader_left(input), separator, sizeof(separator));
    size_t size = end ? (size_t)(end - start) : reader_left(input);

    read_bytes(input, size + (end ? sizeof(separator) : 0));
    step->data = memory_copy(start, size);
    step->bytes = (struct bytes){step->data, size};
    return true;
}

static void fix_checksum(struct writer writer, size_t offset)
{
    struct reader reader = reader_on(written(&writer));
    struct ipv6_header header;

    if (!ipv6_read_header(&reader, &header))
        return;

    struct bytes payload = read_bytes(&reader, header.payload_size);

    if (payload.size < offset + 2)
        return;
    write_number_at(&writer, IPV6_HEADER_SIZE + offset, 0, 2);
    write_number_at(&writer, IPV6_HEADER_SIZE + offset,
                    ipv6_checksum(&header.source, &header.destination, header.next_header, payload),
                    2);
}

__attribute__((no_sanitize("coverage"))) void fuzz_fix_checksums(uint8_t *data, size_t size)
{
    for (size_t at = 0; at + IPV6_HEADER_SIZE < size; at++) {
        uint8_t protocol = data[at + IPV6_NEXT_HEADER_OFFSET];

        if (protocol == IPPROTO_MH || protocol == IPPROTO_ICMPV6)
            fix_checksum((struct writer){data + at, size - at, size - at, false},
                         protocol == IPPROTO_MH ? MH_CHECKSUM_OFFSET : ICMP_CHECKSUM_OFFSET);
    }
}

void fuzz_seed(struct bytes bytes)
{
    static unsigned count;
    FILE *file = fopen(text_format("%s/%04u", seed_folder, ++count).string, "we");

    fuzz_require(file && bytes.size);
    fuzz_require(fwrite(bytes.data, bytes.size, 1, file) == 1 && fclose(file) == 0);
}

void fuzz_seed_step(uint8_t choice, struct bytes bytes)
{
    if (story_steps++)
        write_data(&story, separator, sizeof(separator));
    write_u8(&story, choice);
    write_bytes(&story, bytes);
}

void fuzz_seed_lead(uint8_t byte)
{
    write_u8(&story, byte);
}

void fuzz_seed_end(void)
{
    fuzz_seed(written(&story));
    story.size = story_steps = 0;
}

struct in6_addr fuzz_address(const char *text)
{
    struct in6_addr address;

    fuzz_require(address_parse(text, &address));
    return address;
}

struct bytes fuzz_packet(const char *source, const char *destination, uint8_t protocol,
                         struct bytes payload)
{
    static uint8_t buffer[2 * MH_MAX_SIZE];
    struct writer writer = WRITER_ON(buffer);
    struct in6_addr from = fuzz_address(source), to = fuzz_address(destination);
    uint16_t size = (uint16_t)payload.size;

    if (address_is_ipv4(&from))
        ipv4_write_header(&writer, &(struct ipv4_header){.ttl = UINT8_MAX,
                                                         .protocol = protocol,
                                                         .payload_size = size,
                                                         .source = from,
                                                         .destination = to});
    else
        ipv6_write_header(&writer,
                          &(struct ipv6_header){0, 0, size, protocol, UINT8_MAX, from, to});
    write_bytes(&writer, payload);
    fuzz_fix_checksums(buffer, writer.size);
    return written(&writer);
}

struct bytes fuzz_frame(uint8_t sender, struct bytes packet)
{
    static uint8_t buffer[ETHER_HDR_LEN + 2 * MH_MAX_SIZE];
    struct writer writer = WRITER_ON(buffer);

    ethernet_write_header(&writer, &(struct link_address){{2, [5] = sender}},
                          &(struct link_address){0},
                          packet.data[0] >> 4 == 4 ? ETHERTYPE_IP : ETHERTYPE_IPV6);
    write_bytes(&writer, packet);
    return written(&writer);
}
