/*
 * The bytes of a `bindings` file. docs/recovery.md gives the layout.
 *
 *     header | record | record | ...        a key's last record is the one that counts
 */
#pragma once

#include "daemons/core/counters.h"
#include "daemons/core/store.h"

enum {
    STORE_FORMAT = 1,
    STORE_PARTIAL_OFFSET = 10,
    STORE_BOOT_OFFSET = 12,
    STORE_BOOT_SIZE = 36,
    STORE_HEADER_SIZE = STORE_BOOT_OFFSET + STORE_BOOT_SIZE,
    STORE_RECORD_OVERHEAD = 9,
};

/* How a file's writer has ended, as its header tells. */
enum store_ending {
    STORE_STOPPED, /* every byte is sound */
    STORE_KILLED,  /* in this boot: only the last write can be torn */
    STORE_CUT_OFF, /* by the machine's end, or a failed write: any record can be missing */
};

/* One file, and what has been found in it. */
struct store_image {
    const char *path;
    struct bytes bytes; /* empty if there is no such file */
    const char *boot;   /* our boot id, of STORE_BOOT_SIZE; NULL matches any */

    enum store_ending ending;
    bool partial; /* it has only some nodes, and the rest are in the old file */
    size_t records;
    size_t whole; /* the offset of the first fault, or the size */
};

typedef enum store_outcome store_restorer(void *core, struct bytes key, struct bytes value);

void store_write_header(struct writer *file, enum role role, bool partial,
                        const char boot[STORE_BOOT_SIZE]);
void store_write_record(struct writer *file, struct bytes key, struct bytes value);
/* Fills in the image's second group of members. Fails for a fault that its ending does not explain.
 */
bool store_check(struct store_image *image, enum role role, struct error *error);
/*
 * Gives the core the last record of each key. The images must be checked, and ordered oldest first.
 * `reduced` counts the records that the core has restored only in part.
 */
bool store_replay(const struct store_image *images, size_t count, store_restorer *restore,
                  void *core, size_t *reduced, struct error *error);
