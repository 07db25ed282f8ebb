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
enum {
    FORMAT = 1
};

/* Releases `content`. If `durable`, even a power cut leaves either the old file or the new one. */
static bool replace_file(const char *path, json_t *content, bool durable, struct error *error)
{
    char *fresh = memory_format("%s.new", path), *text = json_dumps(content, JSON_INDENT(2));
    int file = open(fresh, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    bool done = file >= 0 && dprintf(file, "%s\n", text) > 0 && (!durable || fsync(file) == 0) &&
                rename(fresh, path) == 0;

    if (!done)
        fail(error, "cannot write %s: %m", path);
    if (file >= 0)
        close(file);
    free(fresh);
    free(text);
    json_decref(content);
    return done;
}

/*
 * This does not sync, since packets must not wait for the disk. A peer that is missing from the
 * list learns of a restart from its own heartbeats.
 */
static void save_peers(struct timer *timer)
{
    struct restart_record *record = CONTAINER_OF(timer, struct restart_record, saving);
    json_t *peers = json_array();
    struct error error;

    LIST_EACH(struct heartbeat_peer, peer, &record->platform->heartbeats.peers, in_platform)
        if (!peer->unsupported)
            json_array_append_new(peers, json_string(address_text(&peer->address).string));
    json_decref(record->stored);
    record->stored = json_incref(peers);
    timer_stop(&record->platform->timers, timer);
    if (!replace_file(record->peers_path, json_pack("{si so}", "format", FORMAT, "peers", peers),
                      false, &error))
        log_error("%s", error.text);
}

static bool is_stored(const struct restart_record *record, const struct in6_addr *address)
{
    struct text text = address_text(address);
    const json_t *peer;
    size_t i;

    json_array_foreach(record->stored, i, peer) {
        if (strcmp(json_string_value(peer), text.string) == 0)
            return true;
    }
    return false;
}

void restart_note_peers(struct restart_record *record, const struct in6_addr *added)
{
    if (!record->peers_path)
        return;

    struct timers *timers = &record->platform->timers;
    if (added && !is_stored(record, added))
        save_peers(&record->saving);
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

/* The new Restart Counter is on the disk before any peer is told of it. */
static bool count_start(struct heartbeats *heartbeats, const char *path, bool sessions_lost,
                        struct error *error)
{
    json_int_t last;

    if (!read_counter(path, &last, error))
        return false;
    heartbeats->restart_counter = (uint32_t)last;
    if (last >= 0 && !sessions_lost)
        return true;
    heartbeats->restart_counter++;
    return replace_file(path,
                        json_pack("{si sI}", "format", FORMAT, "restart_counter",
                                  (json_int_t)heartbeats->restart_counter),
                        true, error);
}

bool restart_open(struct restart_record *record, struct platform *platform, const char *folder,
                  bool sessions_lost, struct error *error)
{
    *record = (struct restart_record){.platform = platform, .saving.expired = save_peers};
    if (!folder) {
        platform->heartbeats.restart_counter =
            (uint32_t)(timers_time_of_day(&platform->timers) / SECOND);
        return true;
    }

    char *path = memory_format("%s/heartbeat.json", folder);
    bool counted = count_start(&platform->heartbeats, path, sessions_lost, error);

    free(path);
    record->peers_path = memory_format("%s/peers.json", folder);
    if (counted && sessions_lost)
        tell_peers(record);
    return counted;
}

void restart_close(struct restart_record *record)
{
    if (timer_running(&record->saving))
        save_peers(&record->saving);
    json_decref(record->stored);
    record->stored = NULL;
    free(record->peers_path);
    record->peers_path = NULL;
}
