#include "daemons/os/store/restart.h"

#include <errno.h>
#include <fcntl.h>
#include <jansson.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"

/*
 * A peer stays in peers.json for this long: it often returns soon, and a stale entry does no harm.
 */
#define FORGET_DELAY (60 * SECOND)
#define RETRY_INTERVAL SECOND
#define CLOCK_TICK (100 * MILLISECOND)
enum {
    FORMAT = 1
};

static bool write_json(const char *path, int flags, const json_t *content, bool durable)
{
    char *text = json_dumps(content, JSON_INDENT(2));
    int file = open(path, O_WRONLY | O_CLOEXEC | flags, 0600);
    int size = file < 0 ? -1 : dprintf(file, "%s\n", text);
    bool done = size > 0 && ftruncate(file, size) == 0 && (!durable || fsync(file) == 0);
    int cause = errno;

    if (file >= 0)
        close(file);
    free(text);
    errno = cause;
    return done;
}

/* If `durable`, even a power cut leaves either the old file or the new one. */
static bool replace_file(const char *path, const json_t *content, bool durable)
{
    char *fresh = memory_format("%s.new", path);
    bool done = write_json(fresh, O_CREAT | O_TRUNC, content, durable) && rename(fresh, path) == 0;
    int cause = errno;

    if (!done)
        unlink(fresh);
    free(fresh);
    errno = cause;
    return done;
}

/* Counts a failed write and has it tried again. Only a change is logged. */
static void note_outcome(struct restart_record *record, const char *path, bool *unsaved, bool saved)
{
    struct timers *timers = &record->platform->timers;

    if (!saved && !*unsaved)
        log_error("cannot write %s: %m; serving all the same", path);
    else if (saved && *unsaved)
        log_info("%s can be written again", path);
    *unsaved = !saved;
    if (saved)
        return;
    journal_count(&record->platform->journal, COUNT_STORE_FAILURES);
    if (!timer_running(&record->retry))
        timer_set(timers, &record->retry, timers->now + RETRY_INTERVAL);
}

/*
 * This does not sync, since packets must not wait for the disk. A peer that is missing from the
 * list learns of a restart from its own heartbeats.
 */
static void save_peers(struct timer *timer)
{
    struct restart_record *record = CONTAINER_OF(timer, struct restart_record, saving);
    json_t *peers = json_array(), *content = json_pack("{si so}", "format", FORMAT, "peers", peers);

    json_decref(record->stored);
    record->stored = json_object();
    LIST_EACH(struct heartbeat_peer, peer, &record->platform->heartbeats.peers, in_platform) {
        struct text address = address_text(&peer->address);

        if (peer->unsupported)
            continue;
        json_array_append_new(peers, json_string(address.string));
        json_object_set_new(record->stored, address.string, json_null());
    }
    timer_stop(&record->platform->timers, timer);
    note_outcome(record, record->peers_path, &record->peers_unsaved,
                 replace_file(record->peers_path, content, false));
    json_decref(content);
}

/*
 * Writes one more peer over the end of a list that save_peers has written, so that a new peer costs
 * the same however many there are. After a failure the file is as it was.
 */
static bool append_peer(const char *path, const char *address)
{
    static const char ending[] = "\"\n  ]\n}\n";
    const ssize_t ending_size = sizeof(ending) - 1;
    struct text added = text_format("\",\n    \"%s%s", address, ending);
    char found[sizeof(ending)] = "";
    int file = open(path, O_RDWR | O_CLOEXEC);

    if (file < 0)
        return false;

    off_t size = lseek(file, 0, SEEK_END), at = size - ending_size;
    ssize_t added_size = (ssize_t)strlen(added.string);
    bool fits = pread(file, found, sizeof(found) - 1, at) > 0 && strcmp(found, ending) == 0;
    bool done = fits && pwrite(file, added.string, (size_t)added_size, at) == added_size;

    if (fits && !done &&
        (ftruncate(file, size) < 0 || pwrite(file, ending, sizeof(ending) - 1, at) < 0))
        log_debug("cannot put back the end of %s: %m", path);
    close(file);
    return done;
}

static void store_peer(struct restart_record *record, const char *address)
{
    if (record->peers_unsaved)
        return; /* the next retry writes them all */
    if (record->stored && append_peer(record->peers_path, address))
        json_object_set_new(record->stored, address, json_null());
    else
        save_peers(&record->saving);
}

void restart_note_peers(struct restart_record *record, const struct in6_addr *added)
{
    if (!record->peers_path)
        return;

    struct timers *timers = &record->platform->timers;

    if (added && !json_object_get(record->stored, address_text(added).string))
        store_peer(record, address_text(added).string);
    else if (!timer_running(&record->saving))
        timer_set(timers, &record->saving, timers->now + FORGET_DELAY);
}

static void tell_peers(const struct restart_record *record)
{
    json_t *content = json_load_file(record->peers_path, 0, NULL);
    const json_t *peers = json_object_get(content, "peers"), *peer;
    struct in6_addr address;
    size_t i;

    json_array_foreach(peers, i, peer) {
        if (json_is_string(peer) && address_parse(json_string_value(peer), &address))
            heartbeat_announce_restart(record->platform, &address);
    }
    json_decref(content);
}

/* `*counter` becomes -1 if no daemon has run here. */
static bool read_counter(const char *path, json_int_t *counter, struct error *error)
{
    json_error_t fault;
    int format = FORMAT;

    *counter = -1;
    if (access(path, F_OK) < 0 && errno == ENOENT)
        return true;

    json_t *content = json_load_file(path, 0, &fault);
    bool whole = content && json_unpack_ex(content, &fault, 0, "{si sI}", "format", &format,
                                           "restart_counter", counter) == 0;

    json_decref(content);
    if (format != FORMAT)
        return fail(error, "%s has format %d, and this release reads %d", path, format, FORMAT);
    return whole ||
           fail(error, "%s is damaged (%s); remove it to start from zero", path, fault.text);
}

/*
 * A full disk has no room for a new file, but the old one's block can be overwritten. The content
 * is smaller than a sector, so it is not torn.
 */
static bool overwrite(const char *path, const json_t *content)
{
    int cause = errno;
    bool done = (cause == ENOSPC || cause == EDQUOT) && write_json(path, 0, content, true);

    errno = cause;
    return done;
}

static void save_counter(struct restart_record *record)
{
    json_t *content = json_pack("{si sI}", "format", FORMAT, "restart_counter",
                                (json_int_t)record->platform->heartbeats.restart_counter);

    note_outcome(record, record->counter_path, &record->counter_unsaved,
                 replace_file(record->counter_path, content, true) ||
                     overwrite(record->counter_path, content));
    json_decref(content);
}

static void try_again(struct timer *timer)
{
    struct restart_record *record = CONTAINER_OF(timer, struct restart_record, retry);

    if (record->counter_unsaved)
        save_counter(record);
    if (record->peers_unsaved)
        save_peers(&record->saving);
}

/*
 * The new Restart Counter is on the disk before any peer is told of it. If it cannot be, the next
 * start would arrive at the same number, and peers would miss that restart. So this run takes its
 * number from the clock.
 */
static bool count_start(struct restart_record *record, bool sessions_lost, struct error *error)
{
    struct platform *platform = record->platform;
    json_int_t last;

    if (!read_counter(record->counter_path, &last, error))
        return false;
    platform->heartbeats.restart_counter = (uint32_t)last;
    if (last >= 0 && !sessions_lost)
        return true;
    platform->heartbeats.restart_counter++;
    save_counter(record);
    if (record->counter_unsaved)
        platform->heartbeats.restart_counter =
            (uint32_t)(timers_time_of_day(&platform->timers) / CLOCK_TICK);
    return true;
}

bool restart_open(struct restart_record *record, struct platform *platform, const char *folder,
                  bool sessions_lost, struct error *error)
{
    *record = (struct restart_record){
        .platform = platform, .saving.expired = save_peers, .retry.expired = try_again};
    if (!folder) {
        platform->heartbeats.restart_counter =
            (uint32_t)(timers_time_of_day(&platform->timers) / SECOND);
        return true;
    }
    record->counter_path = memory_format("%s/heartbeat.json", folder);
    record->peers_path = memory_format("%s/peers.json", folder);
    if (!count_start(record, sessions_lost, error))
        return false;
    if (sessions_lost)
        tell_peers(record);
    return true;
}

void restart_close(struct restart_record *record)
{
    if (timer_running(&record->saving) || record->peers_unsaved)
        save_peers(&record->saving);
    if (timer_running(&record->retry))
        timer_stop(&record->platform->timers, &record->retry);
    json_decref(record->stored);
    free(record->counter_path);
    free(record->peers_path);
    *record = (struct restart_record){0};
}
