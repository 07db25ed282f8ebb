/*
 * Keeps a core's store in the state folder. Records are appended to `bindings`. When most of them
 * are outdated it becomes `bindings.old`, and is removed once every node is in the new file.
 */
#pragma once

#include <pthread.h>

#include "daemons/core/platform.h"
#include "daemons/os/store/format.h"

struct store_file {
    struct platform *platform;
    enum role role;

    char *path, *old_path, *new_path; /* NULL until it is loaded */
    char boot[STORE_BOOT_SIZE];
    int folder, descriptor;
    size_t size, reserved, records;
    struct writer unwritten;

    bool untidy; /* the file found at the start must be written anew */
    bool has_old;
    bool gap; /* a record has been lost, and no new file has made up for it yet */
    struct timer rewrite, recovery, sync;
    size_t position; /* of the rewrite */

    /* Waiting for the disk is left to a thread, which reads only this. */
    struct store_sync {
        pthread_t thread;
        bool running;
        int folder, descriptor, result;
        const char *then_remove;
    } background;
};

/*
 * The caller fills in the first two members. Gives the core its last run's records, and writes
 * nothing. `complete` says whether no record was lost or reduced. Call store_file_close after a
 * failure too.
 */
bool store_file_load(struct store_file *file, const char *folder, store_restorer *restore,
                     void *core, bool *complete, struct error *error);
/*
 * Starts writing the core's changes. It repairs the file, so a later load cannot tell that this one
 * was incomplete.
 */
bool store_file_start(struct store_file *file, struct error *error);
/* After this, what the core has done so far outlives the process. */
void store_file_commit(struct store_file *file);
/* Call it before the core is freed, so that freeing the nodes does not remove their records. */
void store_file_close(struct store_file *file);
