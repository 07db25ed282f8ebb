/*
 * A reload. A thread reads the configuration and the keys, since a large file or a slow disk must
 * not hold up signalling. The core then applies them in slices, and a thread frees the old ones.
 */
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "daemons/lifecycle/daemon.h"
#include "daemons/os/service.h"

/* `*keys` stays NULL without a key file. */
static bool read_keys(const struct daemon_role *role, const struct daemon_config *config,
                      struct key_file **keys, struct error *error)
{
    struct security_peers peers = {0};

    *keys = NULL;
    if (!radius_config_read_secrets(config, error))
        return false;
    if (!config->key_file)
        return true;
    role->list_peers(config, &peers);
    *keys = security_load_keys(config, &peers, error);
    free(peers.items);
    return *keys;
}

bool daemon_load_keys(struct daemon *daemon, const struct daemon_config *config,
                      struct error *error)
{
    struct key_file *keys;

    if (!read_keys(daemon->role, config, &keys, error))
        return false;
    if (keys)
        security_replace_keys(&daemon->protection, keys);
    return true;
}

static void join_thread(struct reload *reload)
{
    if (reload->has_thread)
        pthread_join(reload->thread, NULL);
    reload->has_thread = false;
}

/* If no thread can be made, the work is done here. */
static void run_in_thread(struct daemon *daemon, void *(*work)(void *daemon))
{
    struct reload *reload = &daemon->reload;

    join_thread(reload);
    reload->has_thread = pthread_create(&reload->thread, NULL, work, daemon) == 0;
    if (!reload->has_thread)
        work(daemon);
}

static void *read_files(void *argument)
{
    struct daemon *daemon = argument;
    struct reload *reload = &daemon->reload;
    const struct config_item *running = &daemon->config->item;
    struct daemon_config *next = daemon->role->load(running->name, NULL, &reload->error);

    if (next && !(config_check_reload(running, &next->item, &reload->error) &&
                  read_keys(daemon->role, next, &reload->keys, &reload->error))) {
        daemon->role->unload(next);
        next = NULL;
    }
    reload->next = next;
    eventfd_write(reload->thread_done, 1);
    return NULL;
}

static void *free_old(void *argument)
{
    struct daemon *daemon = argument;

    daemon->role->unload(daemon->reload.old);
    daemon->reload.old = NULL;
    return NULL;
}

static void begin(struct daemon *daemon)
{
    struct reload *reload = &daemon->reload;

    service_reloading();
    reload->phase = RELOAD_READING;
    reload->is_wanted = false;
    reload->served = reload->ticket_count;
    run_in_thread(daemon, read_files);
}

/* `failure` is NULL for success. */
static void end(struct daemon *daemon, const char *failure)
{
    struct reload *reload = &daemon->reload;
    struct journal *journal = &daemon->platform.journal;

    journal_count(journal, failure ? COUNT_RELOADS_FAILED : COUNT_RELOADS);
    journal_record(journal,
                   &(struct journal_event){.kind = failure ? "reload-failed" : "reloaded",
                                           .text = failure ? failure : daemon->config->item.name});
    service_ready(failure ? text_format("serving; the last reload failed: %s", failure).string
                          : "serving");
    for (size_t i = 0; i < reload->ticket_count; i++)
        if (i < reload->served)
            control_conclude(&daemon->control, reload->tickets[i], failure);
        else
            reload->tickets[i - reload->served] = reload->tickets[i];
    reload->ticket_count -= reload->served;
    reload->phase = RELOAD_IDLE;
    if (reload->is_wanted)
        begin(daemon);
}

static void files_are_read(void *context)
{
    struct daemon *daemon = context;
    struct reload *reload = &daemon->reload;
    eventfd_t count;

    if (eventfd_read(reload->thread_done, &count) < 0)
        return;
    join_thread(reload);
    if (!reload->next) {
        end(daemon, reload->error.text);
        return;
    }
    if (reload->keys)
        security_replace_keys(&daemon->protection, reload->keys);
    reload->phase = RELOAD_APPLYING;
    reload->old = daemon->config;
    reconciler_catch_up(&daemon->reconciler);
    daemon->config = reload->next;
    radius_configure(&daemon->radius, daemon->config);
    daemon->role->reconfigure(daemon);
    reconciler_apply(&daemon->reconciler);
}

static void applied(struct timer *timer)
{
    struct daemon *daemon = CONTAINER_OF(timer, struct daemon, reload.step);

    run_in_thread(daemon, free_old);
    end(daemon, NULL);
}

/* The role's `reconfigure` may not have returned yet, so the rest is left to a timer. */
static void core_has_finished(struct platform *platform)
{
    timer_set(&platform->timers, &CONTAINER_OF(platform, struct daemon, platform)->reload.step,
              platform->timers.now);
}

void daemon_reload(struct daemon *daemon, uint64_t ticket)
{
    struct reload *reload = &daemon->reload;

    if (ticket) {
        reload->tickets = memory_resize(reload->tickets, reload->ticket_count + 1, sizeof(ticket));
        reload->tickets[reload->ticket_count++] = ticket;
    }
    reload->is_wanted = true;
    if (reload->phase == RELOAD_IDLE)
        begin(daemon);
}

bool daemon_reload_open(struct daemon *daemon, struct error *error)
{
    struct reload *reload = &daemon->reload;

    reload->thread_done = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (reload->thread_done < 0)
        return fail(error, "cannot make an eventfd: %m");
    reload->step.expired = applied;
    daemon->platform.reconfigured = core_has_finished;
    loop_watch(&daemon->loop, reload->thread_done, files_are_read, daemon);
    return true;
}

/* The core may still use `old`, which daemon_main frees. */
void daemon_reload_close(struct daemon *daemon)
{
    struct reload *reload = &daemon->reload;

    if (reload->thread_done < 0)
        return;
    join_thread(reload);
    if (reload->phase == RELOAD_READING && reload->next) {
        key_file_free(reload->keys);
        daemon->role->unload(reload->next);
    }
    daemon->platform.reconfigured = NULL;
    timer_stop(&daemon->platform.timers, &reload->step);
    loop_unwatch(&daemon->loop, reload->thread_done);
    close(reload->thread_done);
    free(reload->tickets);
}
