/* A daemon's `bindings` file: as it stands, and with right checksums around any records. */
#include <stdlib.h>

#include "ci/fuzz/domain.h"
#include "daemons/os/store/format.h"

/* The first byte. Records are steps, whose choice is the length of the key at their start. */
enum {
    OF_A_MAG = 0x01,
    AS_RECORDS = 0x02,
};

enum {
    MAX_FILE = 1 << 16
};

static const char boot[STORE_BOOT_SIZE] = "of a daemon that was killed";
static uint8_t file_bytes[MAX_FILE];
static struct writer file;

static enum role role_of(enum domain_host host)
{
    return host == DOMAIN_LMA ? ROLE_LMA : ROLE_MAG;
}

static void begin_file(enum domain_host host)
{
    file = WRITER_ON(file_bytes);
    store_write_header(&file, role_of(host), false, boot);
}

static void put_in_file(struct store *store, struct bytes key, struct bytes value)
{
    (void)store;
    store_write_record(&file, key, value);
}

static void put_in_seed(struct store *store, struct bytes key, struct bytes value)
{
    uint8_t buffer[MAX_FILE];
    struct writer step = WRITER_ON(buffer);

    (void)store;
    write_bytes(&step, key);
    write_bytes(&step, value);
    fuzz_seed_step((uint8_t)key.size, written(&step));
}

static void put_all(enum domain_host host, void (*put)(struct store *, struct bytes, struct bytes))
{
    struct store *store = &domain_daemon(host)->platform.store;

    store->put = put;
    for (size_t position = 0; store_rewrite_some(store, &position);)
        continue;
    store->put = NULL;
}

static enum store_outcome restore(void *core, struct bytes key, struct bytes value)
{
    return core == &domain.lma.core ? lma_restore(core, key, value) : mag_restore(core, key, value);
}

/* Leaves the domain open. False if the daemon would refuse to start. */
static bool start_from(enum domain_host host, struct bytes bytes)
{
    uint8_t *exact = memory_copy(bytes.data, bytes.size);
    struct store_image image = {"bindings", {exact, bytes.size}, .boot = boot};
    void *core = host == DOMAIN_LMA ? (void *)&domain.lma.core : &domain.mags[0].core;
    struct error error;
    size_t reduced = 0;

    domain_open();

    bool started = store_check(&image, role_of(host), &error) &&
                   store_replay(&image, 1, restore, core, &reduced, &error);

    free(exact);
    return started;
}

static struct bytes file_of_records(enum domain_host host, struct bytes input)
{
    begin_file(host);
    FUZZ_EACH_STEP(step, input) {
        struct reader reader = reader_on(step.bytes);
        struct bytes key = read_bytes(&reader, step.choice);

        if (!reader.truncated)
            store_write_record(&file, key, read_rest(&reader));
    }
    return written(&file);
}

/* Whatever a daemon has restored, it can work with, and its next run can read what it then keeps.
 */
void fuzz_one(struct bytes input)
{
    struct reader reader = reader_on(input);
    uint8_t flags = read_u8(&reader);
    enum domain_host host = flags & OF_A_MAG ? DOMAIN_MAG1 : DOMAIN_LMA;
    struct bytes rest = read_rest(&reader);

    if (!rest.size)
        return;
    if (start_from(host, flags & AS_RECORDS ? file_of_records(host, rest) : rest)) {
        domain_raise_links();
        mag_restored(&domain.mags[0].core);
        begin_file(host);
        put_all(host, put_in_file);
        domain_attach_nodes();
        domain_go_on(flags);
        domain_finish();
        fuzz_require(file.overflowed || start_from(host, written(&file)));
    }
    domain_finish();
}

static void seed_host(enum domain_host host)
{
    uint8_t flags = 6 * DOMAIN_PAUSE | (host == DOMAIN_LMA ? 0 : OF_A_MAG);

    begin_file(host);
    put_all(host, put_in_file);
    fuzz_seed_step(flags, written(&file));
    fuzz_seed_end();
    fuzz_seed_lead(flags | AS_RECORDS);
    put_all(host, put_in_seed);
    fuzz_seed_end();
}

void fuzz_write_seeds(void)
{
    domain_start();
    for (int stage = 0; stage < 3; stage++) {
        if (stage == 1)
            domain_stir();
        if (stage == 2)
            domain_go_on(DOMAIN_PAUSE);
        seed_host(DOMAIN_LMA);
        seed_host(DOMAIN_MAG1);
    }
    domain_finish();
}
