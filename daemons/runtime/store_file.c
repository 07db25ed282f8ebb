#include "daemons/runtime/store_file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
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

/* The header names the boot in which the file is written: its end may not have reached the disk. */
static const char clean_stop[STORE_BOOT_SIZE], no_boot[STORE_BOOT_SIZE] = "records are missing";

static const char *this_boot(void)
{
    static char boot[STORE_BOOT_SIZE] = "unknown";
    int source = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);

    if (source >= 0 && read(source, boot, sizeof(boot)) < 0)
        log_warning("cannot read the boot id: %m");
    if (source >= 0)
        close(source);
    return boot;
}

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
        log_error("cannot write %s: %m; %s until that is mended", file->path,
                  file->role == ROLE_LMA ? "no new prefix is given out"
                                         : "a restart may forget nodes");
    journal_count(&file->platform->journal, COUNT_STORE_FAILURES);
    store->full = true;
    set_timer(file, &file->recovery, RECOVERY_INTERVAL);
}

/* With room taken ahead, a full disk shows before any record is lost. */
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
    if (ftruncate(file->descriptor, (off_t)file->size) < 0 || !mark(file->descriptor, no_boot))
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

/* The old file goes only when the new one is on the disk. */
static void *wait_for_disk(void *argument)
{
    struct store_sync *job = argument;

    job->result = fsync(job->descriptor) < 0 || (job->then_remove && unlink(job->then_remove) < 0)
                      ? errno
                      : 0;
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

        *job = (struct store_sync){.descriptor = file->descriptor,
                                   .then_remove = rewritten ? file->old_path : NULL};
        job->running = pthread_create(&job->thread, NULL, wait_for_disk, job) == 0;
        if (job->running)
            return;
    }
    set_timer(file, timer, SYNC_INTERVAL);
}

static void end_gap(struct store_file *file)
{
    if (file->platform->store.full)
        log_info("%s can be written again", file->path);
    file->gap = file->gap && !mark(file->descriptor, this_boot());
    file->platform->store.full = false;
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
    if (file->gap)
        end_gap(file);
    timer_set(timers, &file->sync, timers->now);
}

static void start_rewrite(struct store_file *file)
{
    file->position = 0;
    set_timer(file, &file->rewrite, 0);
}

/* It gets its name only once it has its header. */
static bool begin_file(struct store_file *file, bool keep_as_old)
{
    char *fresh = memory_format("%s.new", file->path);
    int descriptor = open(fresh, O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    uint8_t header[STORE_HEADER_SIZE];
    struct writer writer = WRITER_ON(header);

    store_write_header(&writer, file->role);

    bool done = descriptor >= 0 && write_all(descriptor, written(&writer), 0) &&
                mark(descriptor, file->gap ? no_boot : this_boot()) &&
                (!keep_as_old || rename(file->path, file->old_path) == 0) &&
                rename(fresh, file->path) == 0;
    int cause = errno, unused = done ? file->descriptor : descriptor;

    if (unused >= 0)
        close(unused);
    if (done) {
        file->descriptor = descriptor;
        file->size = STORE_HEADER_SIZE;
        file->reserved = file->records = 0;
        file->has_old |= keep_as_old;
    }
    free(fresh);
    errno = cause;
    return done;
}

/* A lost record may have been a removal, which only a new file makes up for. */
static void try_again(struct timer *timer)
{
    struct store_file *file = CONTAINER_OF(timer, struct store_file, recovery);

    if (!background_is_idle(file) || !reserve(file) ||
        (file->gap && !file->has_old && !begin_file(file, true)))
        set_timer(file, timer, RECOVERY_INTERVAL);
    else if (file->gap)
        start_rewrite(file);
    else
        end_gap(file);
}

static void consider_rewrite(struct store_file *file)
{
    const struct store *store = &file->platform->store;

    if (file->records < REWRITE_RATIO * store->nodes->count + REWRITE_SLACK || store->full ||
        !background_is_idle(file) || file->has_old)
        return;
    if (begin_file(file, true))
        start_rewrite(file);
    else
        report_full(file);
}

void store_file_commit(struct store_file *file)
{
    if (!file->path)
        return;
    store_settle(&file->platform->store);
    if (!file->unwritten.size)
        return;
    write_out(file);
    consider_rewrite(file);
}

/* A power cut can leave a new file without its first bytes, so an empty one counts as none. */
static bool map_image(struct store_image *image, enum role role, struct error *error)
{
    int descriptor = open(image->path, O_RDONLY | O_CLOEXEC);
    struct stat status = {0};

    if (descriptor < 0)
        return errno == ENOENT || fail(error, "cannot open %s: %m", image->path);

    void *start = fstat(descriptor, &status) < 0 ? MAP_FAILED
                  : status.st_size
                      ? mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, descriptor, 0)
                      : NULL;

    if (start == MAP_FAILED)
        fail(error, "cannot read %s: %m", image->path);
    else
        image->bytes = (struct bytes){start, (size_t)status.st_size};
    close(descriptor);
    return start != MAP_FAILED && (!start || store_check(image, role, error));
}

static bool continue_file(struct store_file *file, const struct store_image *image)
{
    if (!image->bytes.size)
        return begin_file(file, false);
    if (image->whole < image->bytes.size)
        log_warning("%s ends with a torn write at offset %zu, which is left out", image->path,
                    image->whole);
    file->descriptor = open(file->path, O_RDWR | O_CLOEXEC);
    file->size = image->whole;
    file->records = image->records;
    return file->descriptor >= 0 && ftruncate(file->descriptor, (off_t)file->size) == 0 &&
           mark(file->descriptor, this_boot());
}

static bool has_everything(const struct store_image *image)
{
    return image->bytes.size && (memcmp(image->boot.data, clean_stop, STORE_BOOT_SIZE) == 0 ||
                                 memcmp(image->boot.data, this_boot(), STORE_BOOT_SIZE) == 0);
}

bool store_file_open(struct store_file *file, const char *folder, store_restorer *restore,
                     void *core, bool *complete, struct error *error)
{
    struct store *store = &file->platform->store;
    size_t reduced = 0;

    file->path = memory_format("%s/bindings", folder);
    file->old_path = memory_format("%s/bindings.old", folder);
    file->descriptor = -1;
    file->unwritten = (struct writer){memory_new(BUFFER_SIZE), .capacity = BUFFER_SIZE};
    file->rewrite.expired = rewrite_some;
    file->recovery.expired = try_again;
    file->sync.expired = sync_due;

    struct store_image images[] = {{.path = file->old_path}, {.path = file->path}};
    bool opened = map_image(&images[0], file->role, error) &&
                  map_image(&images[1], file->role, error) &&
                  store_replay(images, ARRAY_LENGTH(images), restore, core, &reduced, error);

    *complete = opened && !reduced && has_everything(&images[images[1].bytes.size > 0]);
    file->has_old = images[0].bytes.size > 0;
    opened = opened &&
             (continue_file(file, &images[1]) || fail(error, "cannot write %s: %m", file->path));
    for (size_t i = 0; i < ARRAY_LENGTH(images); i++)
        if (images[i].bytes.size)
            munmap((void *)images[i].bytes.data, images[i].bytes.size);
    if (!opened)
        return false;
    if (store->nodes->count || reduced)
        log_info("%s: nodes restored: %zu; changed by the configuration: %zu", file->path,
                 store->nodes->count, reduced);
    store_settle(store);
    store->put = put;
    store->keeper = file;
    if (!reserve(file))
        report_full(file);
    /* What the core has refused must not come back, perhaps with a prefix that is taken by then. */
    if (file->has_old || (reduced && begin_file(file, true)))
        start_rewrite(file);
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
    free(file->unwritten.data);
    free(file->path);
    free(file->old_path);
    file->path = file->old_path = NULL;
}
