/* RFC 4285 at a daemon: a message as it comes, then signed, replayed and changed in one bit. */
#include "ci/fuzz/fuzz.h"
#include "daemons/os/signalling/authenticator.h"
#include "wire/tests/sample.h"

static const char key_text[] =
    "authentication 'a' { spi = 256 between = {'::1'} and = {'::'} shared-text = 'k' }";

static struct platform platform = {.journal.clock = &platform.timers};
static struct key_file *keys;

static bool is_accepted(struct authenticator *authenticator, struct bytes bytes)
{
    struct authenticator_refusal refusal;
    struct mh_message message;
    enum mh_fault fault = mh_read(bytes, &message).fault;

    return (fault == MH_FAULT_NONE || fault == MH_FAULT_UNKNOWN_TYPE) &&
           authenticator_check(authenticator, keys, &in6addr_loopback, &in6addr_any, bytes,
                               &message, &refusal) == AUTHENTICATOR_ACCEPT;
}

void fuzz_one(struct bytes input)
{
    struct authenticator authenticator = {.platform = &platform};
    uint64_t timestamp = mh_ntp_from_time(0);
    uint8_t buffer[MH_MAX_SIZE];
    struct writer writer = WRITER_ON(buffer);
    struct reader reader = reader_on(input);
    uint16_t bit = read_u16(&reader);
    struct bytes bytes = read_rest(&reader);
    struct error error;

    if (!keys && !(keys = key_file_parse("keys", key_text, &error)))
        fuzz_fail(__FILE__, __LINE__, error.text);
    authentication_verify(keys, &in6addr_loopback, &in6addr_any, bytes);
    is_accepted(&authenticator, bytes);
    write_bytes(&writer, bytes);
    if (bytes.size >= MH_HEADER_SIZE &&
        authentication_sign(&writer, key_file_shared(keys, &in6addr_loopback, &in6addr_any, 0),
                            &in6addr_loopback, &in6addr_any, &timestamp) &&
        is_accepted(&authenticator, written(&writer))) {
        size_t offset = bit / 8 % writer.size;

        fuzz_require(!is_accepted(&authenticator, written(&writer)));
        authenticator_free(&authenticator);
        authenticator = (struct authenticator){.platform = &platform};
        buffer[offset] ^= (uint8_t)(1 << bit % 8);
        fuzz_require(offset / 2 == MH_CHECKSUM_OFFSET / 2 ||
                     !is_accepted(&authenticator, written(&writer)));
    }
    authenticator_free(&authenticator);
}

void fuzz_write_seeds(void)
{
    struct mh_message message;

    for (unsigned number = 0; number < 32; number++) {
        uint8_t buffer[MH_MAX_SIZE], seed[1 + MH_MAX_SIZE];
        struct writer writer = WRITER_ON(seed);

        sample_message(number, false, &message);
        write_u8(&writer, (uint8_t)(7 * number));
        write_bytes(&writer, mh_write(&WRITER_ON(buffer), &message));
        fuzz_seed_step(0, written(&writer));
        fuzz_seed_end();
    }
}
