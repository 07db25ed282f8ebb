#include "daemons/os/store/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/log.h"

#define SYNC_INTERVAL (5 * SECOND)
#define RECOVERY_INTERVAL SECOND
#define REPAIR_POLL (10 * MILLISECOND)
#define REWRITE_PAUSE (200 * MICROSECOND)

enum {
    RESERVE = 128 << 10,
    BUFFER_SIZE = 2 * STORE_MAX_VALUE,
    WRITE_SIZE = RESERVE / 2,
    REWRITE_SLICE = 256,
    /* A rewrite starts when the file has this many records for each node, and then some. */
    REWRITE_RATIO = 4,
    REWRITE_SLACK = 4096,
};

/*
 * The header holds the boot id of its writer, since after a reboot the file's end may be missing.
 * These two values replace it after a clean stop and after a failed write.
 */
static const char clean_stop[STORE_BOOT_SIZE], with_gap[STORE_BOOT_SIZE] = "records are missing";

static bool mark(int descriptor, const char boot[STORE_BOOT_SIZE])
{
    return pwrite(descriptor, boot, STORE_BOOT_SIZE, STORE_BOOT_OFFSET) == STORE_BOOT_SIZE;
}

static void set_timer(struct store_file *file, struct timer *timer, nanoseconds delay)
{
    if (!timer_running(timer))
        timer_set(&file->platform->timers, timer, file->platform->timers.now + delay);
}

static void report_full(struct store_file *file)
{
    struct store *store = &file->platform->store;

    if (!store->full)
        log_error("cannot write %s: %m; %s until it can be written", file->path,
                  file->role == ROLE_LMA ? "no new prefix is given out"
                                         : "a restart may forget nodes");
    journal_count(&file->platform->journal, COUNT_STORE_FAILURES);
    store->full = true;
    set_timer(file, &file->recovery, RECOVERY_INTERVAL);
}

/* Allocates disk space ahead, so that a full disk is noticed before any record is lost. */
static bool reserve(struct store_file *file)
{
    if (file->reserved >= file->size + RESERVE)
        return true;
    if (fallocate(file->descriptor, FALLOC_FL_KEEP_SIZE, (off_t)file->size, (off_t)2 * RESERVE) <
            0 &&
        errno != EOPNOTSUPP)
        return false;
    file->reserved = file->size + (size_t)2 * RESERVE;
    return true;
}

static bool write_all(int descriptor, struct bytes bytes, size_t offset)
{
    for (size_t done = 0; done < bytes.size;) {
        ssize_t count =
            pwrite(descriptor, bytes.data + done, bytes.size - done, (off_t)(offset + done));

        if (count <= 0)
            return false;
        done += (size_t)count;
    }
    return true;
}

static void switch_to(struct store_file *file, int descriptor)
{
    file->descriptor = descriptor;
    file->size = STORE_HEADER_SIZE;
    file->reserved = file->records = 0;
}

static void abandon_repair(struct store_file *file)
{
    int cause = errno;

    unlink(file->new_path);
    close(file->descriptor);
    switch_to(file, file->repair.descriptor);
    file->size = file->repair.size;
    file->repair.phase = REPAIR_NONE;
    file->gap = true;
    errno = cause;
}

static void lose_records(struct store_file *file)
{
    report_full(file);
    if (file->repair.phase == REPAIR_WRITING)
        abandon_repair(file);
    timer_stop(&file->platform->timers, &file->rewrite);
    if (file->descriptor >= 0 &&
        (ftruncate(file->descriptor, (off_t)file->size) < 0 || !mark(file->descriptor, with_gap)))
        log_debug("cannot mark the gap in %s: %m", file->path);
    file->reserved = 0;
    file->gap = true;
}

static void write_out(struct store_file *file)
{
    struct bytes bytes = written(&file->unwritten);

    file->unwritten.size = 0;
    if (!write_all(file->descriptor, bytes, file->size)) {
        lose_records(file);
        return;
    }
    if (file->descriptor < 0)
        return;
    file->size += bytes.size;
    set_timer(file, &file->sync, SYNC_INTERVAL);
    if (!file->platform->store.full && !reserve(file))
        report_full(file);
}

static void put(struct store *store, struct bytes key, struct bytes value)
{
    struct store_file *file = store->keeper;

    store_write_record(&file->unwritten, key, value);
    file->records++;
    if (file->unwritten.size >= WRITE_SIZE)
        write_out(file);
}

static bool retire_old(const struct store_sync *job)
{
    return pwrite(job->descriptor, &(uint8_t){false}, 1, STORE_PARTIAL_OFFSET) == 1 &&
           fsync(job->descriptor) == 0 && unlink(job->then_remove) == 0;
}

/* Closing a large file that has lost its name takes long too, since that frees its blocks. */
static bool replace_with_new(const struct store_file *file)
{
    if (rename(file->new_path, file->path) < 0)
        return false;
    unlink(file->old_path);
    if (file->repair.descriptor >= 0)
        close(file->repair.descriptor);
    return true;
}

/*
 * Runs in a thread. The old file is removed only when the new one is on the disk and is no longer
 * marked partial.
 */
static void *wait_for_disk(void *argument)
{
    struct store_sync *job = argument;
    bool done = fsync(job->descriptor) == 0 && fsync(job->folder) == 0 &&
                (!job->then_remove || retire_old(job)) &&
                (!job->then_replace || replace_with_new(job->then_replace));

    job->result = done ? 0 : errno;
    return NULL;
}

static void end_repair(struct store_file *file)
{
    file->repair.phase = REPAIR_NONE;
    file->has_old = false;
    if (file->gap || !reserve(file))
        return;
    if (file->platform->store.full)
        log_info("%s can be written again", file->path);
    file->platform->store.full = false;
}

static void take_result(struct store_file *file)
{
    struct store_sync *job = &file->background;

    job->running = false;
    if (job->result) {
        errno = job->result;
        if (job->then_replace)
            abandon_repair(file);
        lose_records(file);
    } else if (job->then_replace) {
        end_repair(file);
    } else if (job->then_remove) {
        file->has_old = false;
    }
}

/* False if the last job is still under way. */
static bool background_is_idle(struct store_file *file)
{
    struct store_sync *job = &file->background;

    if (job->running && pthread_tryjoin_np(job->thread, NULL) == 0)
        take_result(file);
    return !job->running;
}

/* A repair's last step. It is left to the thread, unless the caller may wait for the disk. */
static void replace_file(struct store_file *file, bool may_wait)
{
    struct store_sync *job = &file->background;

    file->repair.phase = REPAIR_REPLACING;
    *job = (struct store_sync){
        .folder = file->folder, .descriptor = file->descriptor, .then_replace = file};
    job->running = !may_wait && pthread_create(&job->thread, NULL, wait_for_disk, job) == 0;
    if (job->running)
        return;
    if (file->records)
        wait_for_disk(job);
    else if (!replace_with_new(file))
        job->result = errno;
    take_result(file);
}

static void sync_due(struct timer *timer)
{
    struct store_file *file = CONTAINER_OF(timer, struct store_file, sync);
    struct store_sync *job = &file->background;

    if (background_is_idle(file) && file->repair.phase == REPAIR_NONE) {
        bool rewritten = file->has_old && !file->gap && !timer_running(&file->rewrite);

        *job = (struct store_sync){.folder = file->folder,
                                   .descriptor = file->descriptor,
                                   .then_remove = rewritten ? file->old_path : NULL};
        job->running = pthread_create(&job->thread, NULL, wait_for_disk, job) == 0;
        if (job->running)
            return;
    }
    set_timer(file, timer, SYNC_INTERVAL);
}

static void rewrite_some(struct timer *timer)
{
    struct store_file *file = CONTAINER_OF(timer, struct store_file, rewrite);
    struct timers *timers = &file->platform->timers;
    bool more = true;

    set_timer(file, timer, REWRITE_PAUSE); /* until a failed write stops it */
    for (int i = 0; i < REWRITE_SLICE && more; i++)
        more = store_rewrite_some(&file->platform->store, &file->position);
    write_out(file);
    if (more || !timer_running(timer))
        return;
    timer_stop(timers, timer);
    if (file->repair.phase == REPAIR_WRITING)
        replace_file(file, false);
    else
        timer_set(timers, &file->sync, timers->now);
}

/* Creates `bindings.new`, which a starting daemon never reads. Returns -1 on failure. */
static int create_new(const struct store_file *file, bool partial)
{
    int descriptor = open(file->new_path, O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    uint8_t header[STORE_HEADER_SIZE];
    struct writer writer = WRITER_ON(header);

    store_write_header(&writer, file->role, partial,
                       *file->stays_incomplete ? with_gap : file->boot);
    if (descriptor < 0 || write_all(descriptor, written(&writer), 0))
        return descriptor;
    close(descriptor);
    return -1;
}

/* Starts a rewrite of the file, which then runs in slices between messages. */
static void start_rewrite(struct store_file *file)
{
    int descriptor = create_new(file, true);

    /*
     * A hard link leaves no moment without a `bindings` file. Renaming is for file systems without
     * links.
     */
    if (descriptor < 0 ||
        (link(file->path, file->old_path) < 0 && rename(file->path, file->old_path) < 0)) {
        report_full(file);
    } else if (rename(file->new_path, file->path) < 0) {
        lose_records(file);
    } else {
        close(file->descriptor);
        switch_to(file, descriptor);
        file->has_old = true;
        file->position = 0;
        set_timer(file, &file->rewrite, 0);
        return;
    }
    if (descriptor >= 0)
        close(descriptor);
}

/* The new file starts empty, so that no record survives whose removal was lost. */
static bool begin_repair(struct store_file *file)
{
    int descriptor = create_new(file, false);

    if (descriptor < 0)
        return false;
    file->repair.phase = REPAIR_WRITING;
    file->repair.descriptor = file->descriptor;
    file->repair.size = file->size;
    switch_to(file, descriptor);
    file->gap = false;
    file->position = 0;
    return true;
}

/* It runs each second while the store is full. */
static void try_again(struct timer *timer)
{
    struct store_file *file = CONTAINER_OF(timer, struct store_file, recovery);
    struct store *store = &file->platform->store;

    if (background_is_idle(file) && store->full && file->repair.phase == REPAIR_NONE) {
        if (!file->gap && reserve(file)) {
            store->full = false;
            log_info("%s can be written again", file->path);
        } else if (file->gap && (file->descriptor < 0 || reserve(file)) && begin_repair(file)) {
            set_timer(file, &file->rewrite, 0);
        }
    }
    if (store->full)
        set_timer(file, timer, file->repair.phase == REPAIR_NONE ? RECOVERY_INTERVAL : REPAIR_POLL);
}

static void consider_rewrite(struct store_file *file)
{
    const struct store *store = &file->platform->store;

    if (file->records >= REWRITE_RATIO * store->nodes->count + REWRITE_SLACK && !store->full &&
        background_is_idle(file) && !file->has_old)
        start_rewrite(file);
}

void store_file_commit(struct store_file *file)
{
    store_settle(&file->platform->store);
    if (!file->unwritten.size)
        return;
    write_out(file);
    consider_rewrite(file);
}

bool store_file_reopen(struct store_file *file)
{
    if (file->untidy)
        return true;
    file->descriptor = open(file->path, O_RDWR | O_CLOEXEC);
    /* After a power cut, the file must not still say that its writer has stopped. */
    file->untidy = file->descriptor < 0 || !mark(file->descriptor, file->boot) ||
                   fdatasync(file->descriptor) < 0;
    return !file->untidy;
}

/* Nothing is appended to a file that may be torn. It is only marked, so that a load will know. */
static void serve_without_file(struct store_file *file)
{
    int descriptor;
    struct stat status;

    if (!file->platform->store.full)
        report_full(file);
    file->gap = true;
    descriptor = open(file->path, O_RDWR | O_CLOEXEC);
    if (descriptor < 0)
        return;
    if (fstat(descriptor, &status) == 0 && status.st_size >= STORE_HEADER_SIZE)
        mark(descriptor, with_gap);
    close(descriptor);
}

/* Before the daemon serves, nothing is gained by slices. */
static void repair_at_once(struct store_file *file)
{
    if (!begin_repair(file)) {
        serve_without_file(file);
        return;
    }
    while (!file->gap && store_rewrite_some(&file->platform->store, &file->position))
        continue;
    write_out(file);
    if (!file->gap)
        replace_file(file, true);
    if (file->gap)
        serve_without_file(file);
}

void store_file_start(struct store_file *file, const bool *stays_incomplete)
{
    struct store *store = &file->platform->store;

    file->stays_incomplete = stays_incomplete;
    file->unwritten = (struct writer){memory_new_sparse(BUFFER_SIZE), .capacity = BUFFER_SIZE};
    file->rewrite.expired = rewrite_some;
    file->recovery.expired = try_again;
    file->sync.expired = sync_due;
    store_settle(store);
    store->put = put;
    store->keeper = file;
    if (file->untidy)
        repair_at_once(file);
    else if (*stays_incomplete && !mark(file->descriptor, with_gap))
        lose_records(file);
    else
        unlink(file->old_path);
    if (!store->full && !reserve(file))
        report_full(file);
}

void store_file_close(struct store_file *file)
{
    struct store *store = &file->platform->store;

    if (!file->path)
        return;
    if (file->background.running) {
        pthread_join(file->background.thread, NULL);
        take_result(file);
    }
    if (file->repair.phase == REPAIR_WRITING) {
        file->unwritten.size = 0;
        abandon_repair(file);
    }
    if (store->put) {
        store_settle(store);
        write_out(file);
        if (!file->gap && !*file->stays_incomplete &&
            (fdatasync(file->descriptor) < 0 || !mark(file->descriptor, clean_stop)))
            log_error("cannot write %s: %m", file->path);
    }
    store->put = NULL;
    timer_stop(&file->platform->timers, &file->rewrite);
    timer_stop(&file->platform->timers, &file->recovery);
    timer_stop(&file->platform->timers, &file->sync);
    if (file->descriptor >= 0)
        close(file->descriptor);
    if (file->folder >= 0)
        close(file->folder);
    if (file->unwritten.data)
        memory_free_sparse(file->unwritten.data, BUFFER_SIZE);
    free(file->path);
    free(file->old_path);
    free(file->new_path);
    *file = (struct store_file){file->platform, file->role, .path = NULL};
}
