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
    const bool *stays_incomplete;
    struct timer rewrite, recovery, sync;
    size_t position; /* of the rewrite */

    /* A repair writes all nodes to `bindings.new`, which then replaces the file with the gap. */
    struct {
        enum {
            REPAIR_NONE,
            REPAIR_WRITING,
            REPAIR_REPLACING,
        } phase;
        int descriptor; /* this and `size` are those of the file with the gap */
        size_t size;
    } repair;

    /* Waiting for the disk is left to a thread, which reads only this. */
    struct store_sync {
        pthread_t thread;
        bool running;
        int folder, descriptor, result;
        const char *then_remove;
        const struct store_file *then_replace; /* of which it reads the paths and `repair` */
    } background;
};

/*
 * The caller fills in the first two members. Gives the core its last run's records, and writes
 * nothing. `complete` says whether no record was lost or reduced. Call store_file_close after a
 * failure too.
 */
bool store_file_load(struct store_file *file, const char *folder, store_restorer *restore,
                     void *core, bool *complete, struct error *error);
/* After a load: opens the file for appending, if it is sound. False if that fails. */
bool store_file_reopen(struct store_file *file);
/*
 * Starts writing the core's changes. It repairs the file, so a later load cannot tell that this one
 * was incomplete, unless `*stays_incomplete` is true then. If the file cannot be written, the store
 * is full until it can.
 */
void store_file_start(struct store_file *file, const bool *stays_incomplete);
/* After this, what the core has done so far outlives the process. */
void store_file_commit(struct store_file *file);
/* Call it before the core is freed, so that freeing the nodes does not remove their records. */
void store_file_close(struct store_file *file);
