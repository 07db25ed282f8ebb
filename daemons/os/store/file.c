#include "daemons/os/store/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"

#define SYNC_INTERVAL (5 * SECOND)
#define RECOVERY_INTERVAL SECOND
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

static void lose_records(struct store_file *file)
{
    report_full(file);
    timer_stop(&file->platform->timers, &file->rewrite);
    if (ftruncate(file->descriptor, (off_t)file->size) < 0 || !mark(file->descriptor, with_gap))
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

/*
 * Runs in a thread. The old file is removed only when the new one is on the disk and is no longer
 * marked partial.
 */
static void *wait_for_disk(void *argument)
{
    struct store_sync *job = argument;
    bool done = fsync(job->descriptor) == 0 && fsync(job->folder) == 0 &&
                (!job->then_remove || retire_old(job));

    job->result = done ? 0 : errno;
    return NULL;
}

/* False if the last job is still under way. */
static bool background_is_idle(struct store_file *file)
{
    struct store_sync *job = &file->background;

    if (job->running && pthread_tryjoin_np(job->thread, NULL) != 0)
        return false;
    if (job->running && job->result) {
        errno = job->result;
        lose_records(file);
    } else if (job->running && job->then_remove) {
        file->has_old = false;
    }
    job->running = false;
    return true;
}

static void sync_due(struct timer *timer)
{
    struct store_file *file = CONTAINER_OF(timer, struct store_file, sync);
    struct store_sync *job = &file->background;

    if (background_is_idle(file)) {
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
    if (more)
        return;
    timer_stop(timers, timer);
    timer_set(timers, &file->sync, timers->now);
}

/* Creates `bindings.new`, which a starting daemon never reads. Returns -1 on failure. */
static int create_new(const struct store_file *file, bool partial)
{
    int descriptor = open(file->new_path, O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    uint8_t header[STORE_HEADER_SIZE];
    struct writer writer = WRITER_ON(header);

    store_write_header(&writer, file->role, partial, file->boot);
    if (descriptor < 0 || write_all(descriptor, written(&writer), 0))
        return descriptor;
    close(descriptor);
    return -1;
}

static void switch_to(struct store_file *file, int descriptor)
{
    file->descriptor = descriptor;
    file->size = STORE_HEADER_SIZE;
    file->reserved = file->records = 0;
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

/*
 * Writes the whole file in one step, so that no outdated record survives, such as one whose removal
 * was lost.
 */
static bool write_anew(struct store_file *file)
{
    const struct store_file before = *file;
    int descriptor = create_new(file, false);

    if (descriptor < 0)
        return false;
    switch_to(file, descriptor);
    file->gap = false;
    for (size_t position = 0; !file->gap && store_rewrite_some(&file->platform->store, &position);)
        continue;
    write_out(file);

    bool done = !file->gap && (!file->records || fsync(descriptor) == 0) &&
                rename(file->new_path, file->path) == 0;
    int cause = errno, unused = done ? before.descriptor : descriptor;

    unlink(done ? file->old_path : file->new_path);
    if (unused >= 0)
        close(unused);
    file->has_old &= !done;
    if (!done) {
        switch_to(file, before.descriptor);
        file->size = before.size;
        file->gap = true;
    }
    errno = cause;
    return done;
}

static void try_again(struct timer *timer)
{
    struct store_file *file = CONTAINER_OF(timer, struct store_file, recovery);

    if (!background_is_idle(file) || !reserve(file) || (file->gap && !write_anew(file))) {
        set_timer(file, timer, RECOVERY_INTERVAL);
        return;
    }
    timer_stop(&file->platform->timers, timer);
    file->platform->store.full = false;
    log_info("%s can be written again", file->path);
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

bool store_file_start(struct store_file *file, struct error *error)
{
    struct store *store = &file->platform->store;

    file->unwritten = (struct writer){memory_new_sparse(BUFFER_SIZE), .capacity = BUFFER_SIZE};
    file->rewrite.expired = rewrite_some;
    file->recovery.expired = try_again;
    file->sync.expired = sync_due;
    store_settle(store);
    store->put = put;
    store->keeper = file;
    if (!file->untidy)
        file->descriptor = open(file->path, O_RDWR | O_CLOEXEC);
    if (file->untidy ? !write_anew(file)
                     : file->descriptor < 0 || !mark(file->descriptor, file->boot)) {
        store->put = NULL;
        return fail(error, "cannot write %s: %m", file->path);
    }
    unlink(file->old_path);
    /* After a power cut, the file must not still say that its writer has stopped. */
    if (!file->untidy && fdatasync(file->descriptor) < 0)
        lose_records(file);
    else if (!reserve(file))
        report_full(file);
    return true;
}

void store_file_close(struct store_file *file)
{
    struct store *store = &file->platform->store;

    if (!file->path)
        return;
    if (file->background.running)
        pthread_join(file->background.thread, NULL);
    file->background.running = false;
    if (store->put) {
        store_settle(store);
        write_out(file);
        if (!file->gap && (fdatasync(file->descriptor) < 0 || !mark(file->descriptor, clean_stop)))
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
