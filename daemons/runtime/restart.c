#include "daemons/runtime/restart.h"

#include <errno.h>
#include <fcntl.h>
#include <jansson.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"

#define SAVE_INTERVAL SECOND
enum {
    FORMAT = 1
};

/* Whatever happens, the file is the old one or the new one. */
static bool replace_file(const char *path, const json_t *content, struct error *error)
{
    char *fresh = memory_format("%s.new", path);
    int file = open(fresh, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    bool done = file >= 0 && json_dumpfd(content, file, JSON_INDENT(2)) == 0 && fsync(file) == 0 &&
                rename(fresh, path) == 0;

    if (!done)
        fail(error, "cannot write %s: %m", path);
    if (file >= 0)
        close(file);
    free(fresh);
    return done;
}

static bool save(const struct restart_record *record, struct error *error)
{
    const struct heartbeats *heartbeats = &record->platform->heartbeats;
    json_t *peers = json_array();

    LIST_EACH(struct heartbeat_peer, peer, &heartbeats->peers, in_platform)
        if (!peer->unsupported)
            json_array_append_new(peers, json_string(address_text(&peer->address).string));

    json_t *content = json_pack("{si sI so}", "format", FORMAT, "restart_counter",
                                (json_int_t)heartbeats->restart_counter, "peers", peers);
    bool saved = replace_file(record->path, content, error);

    json_decref(content);
    return saved;
}

static void save_peers(struct timer *timer)
{
    struct restart_record *record = CONTAINER_OF(timer, struct restart_record, saving);
    struct error error;

    record->saved_at = record->platform->timers.now;
    if (!save(record, &error))
        log_error("%s", error.text);
}

void restart_note_peers(struct restart_record *record)
{
    if (record->path && !timer_running(&record->saving))
        timer_set(&record->platform->timers, &record->saving, record->saved_at + SAVE_INTERVAL);
}

static void tell_peers(struct platform *platform, const json_t *peers)
{
    struct in6_addr address;
    const json_t *peer;
    size_t i;

    json_array_foreach(peers, i, peer)
        if (json_is_string(peer) && address_parse(json_string_value(peer), &address))
            heartbeat_announce_restart(platform, &address);
}

/* The new count is on the disk before anyone hears it. */
static bool count_start(struct restart_record *record, json_t *content, struct error *error)
{
    json_int_t counter;
    json_t *peers;
    int format = 0;

    if (json_unpack(content, "{si}", "format", &format) == 0 && format != FORMAT)
        return fail(error, "%s has format %d, and this release reads %d", record->path, format,
                    FORMAT);
    if (json_unpack(content, "{sI so}", "restart_counter", &counter, "peers", &peers) != 0 ||
        !format)
        return fail(error, "%s is damaged: a key is missing; remove it to start from zero",
                    record->path);
    record->platform->heartbeats.restart_counter = (uint32_t)counter + 1;
    if (!save(record, error))
        return false;
    tell_peers(record->platform, peers);
    return true;
}

bool restart_open(struct restart_record *record, struct platform *platform, const char *folder,
                  struct error *error)
{
    json_error_t fault;

    *record = (struct restart_record){.platform = platform, .saving.expired = save_peers};
    if (!folder) {
        platform->heartbeats.restart_counter =
            (uint32_t)(timers_time_of_day(&platform->timers) / SECOND);
        return true;
    }
    record->path = memory_format("%s/heartbeat.json", folder);
    if (access(record->path, F_OK) < 0 && errno == ENOENT)
        return save(record, error);

    json_t *content = json_load_file(record->path, 0, &fault);
    bool counted = content ? count_start(record, content, error)
                           : fail(error, "%s:%d: damaged (%s); remove it to start from zero",
                                  record->path, fault.line, fault.text);

    json_decref(content);
    return counted;
}

void restart_close(struct restart_record *record)
{
    if (timer_running(&record->saving)) {
        timer_stop(&record->platform->timers, &record->saving);
        save_peers(&record->saving);
    }
    free(record->path);
    record->path = NULL;
}
