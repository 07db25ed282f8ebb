/* A daemon's life: arguments, configuration, start, reload and stop. A role fills in the rest. */
#pragma once

#include "daemons/core/settings.h"
#include "daemons/forward/ebpf/ebpf.h"
#include "daemons/os/control/control.h"
#include "daemons/os/ipsec/keys.h"
#include "daemons/os/metrics.h"
#include "daemons/os/signalling/signalling.h"
#include "daemons/os/store/file.h"
#include "daemons/os/store/restart.h"
#include "daemons/radius/policy.h"

/* A reload (reload.c). */
struct reload {
    enum {
        RELOAD_IDLE,
        RELOAD_READING,  /* a thread reads the files */
        RELOAD_APPLYING, /* the core fits its sessions to the new configuration */
    } phase;
    bool is_wanted; /* another has been asked for since this one began */
    /* The commands that wait: the first `served` for this reload, the others for the next. */
    uint64_t *tickets;
    size_t ticket_count, served;
    struct daemon_config *old;
    struct timer step;

    pthread_t thread;
    bool has_thread;
    int thread_done; /* an eventfd */
    /* While the thread runs, these are its own. */
    struct daemon_config *next;
    struct key_file *keys;
    struct error error;
};

struct daemon {
    struct platform platform;
    struct forward_table forwarding;
    const struct daemon_role *role;
    struct daemon_config *config;
    struct loop loop;
    struct nl_sock *netlink;
    struct reconciler reconciler;
    struct protection protection;
    struct signalling signalling;
    struct portable_engine engine;
    struct ebpf_engine *ebpf; /* NULL if the portable one works alone */
    struct control control;
    struct metrics metrics;
    struct restart_record restart;
    struct store_file store;
    struct reload reload;
    struct radius_client radius;
    int radius_socket; /* -1 until the first request */
    struct timer log_retry;
};

/* Every callback's context is the role's structure, which starts with its struct daemon. */
struct daemon_role {
    enum role role;
    const char *program, *description;
    size_t size;
    const struct control_command *commands;
    /* For a reload, these two and `list_peers` run in another thread. */
    struct daemon_config *(*load)(const char *path, const char *text, struct error *error);
    void (*unload)(struct daemon_config *config);
    bool (*start)(struct daemon *daemon, struct error *error);
    /*
     * Called on reload. `daemon->config` is the new configuration. The old one stays readable until
     * the core calls platform_reconfigured, which it may do at once.
     */
    void (*reconfigure)(struct daemon *daemon);
    /* Optional. Before a stop, does at once the work that the core has left for later slices. */
    void (*finish)(struct daemon *daemon);
    /* Called after a failed `start` too. */
    void (*stop)(struct daemon *daemon);
    /* These five are NULL for a role with neither signalling nor tunnels. */
    void (*describe)(struct daemon *daemon, struct wanted *wanted);
    void (*list_peers)(const struct daemon_config *config, struct security_peers *peers);
    const struct mh_features *(*features)(void *context, const struct in6_addr *peer);
    enum checksum (*checksum)(void *context, const struct in6_addr *peer);
    void (*receive)(void *context, const struct in6_addr *source, const struct mh_message *message);
    /* These three are for a MAG. */
    bool (*may_open_low_port)(struct daemon *daemon);
    bool (*is_access_link)(struct daemon *daemon, unsigned interface);
    void (*path_mtu_changed)(void *context);
};

/* Returns the exit status. */
int daemon_main(int argc, char **argv, const struct daemon_role *role);
/*
 * The two steps of daemon_main. The first does nothing without a key file; the second returns when
 * the daemon is stopped.
 */
bool daemon_load_keys(struct daemon *daemon, const struct daemon_config *config,
                      struct error *error);
bool daemon_run(struct daemon *daemon, struct error *error);
/*
 * Restores the state folder's contents. A role's `start` calls it once its core exists, before the
 * core has sent anything.
 */
bool daemon_recover(struct daemon *daemon, store_restorer *restore, struct error *error);
/*
 * Starts a reload, or another after the one that is under way. A ticket other than 0 is answered
 * when every session has been fitted to the new file.
 */
void daemon_reload(struct daemon *daemon, uint64_t ticket);
bool daemon_reload_open(struct daemon *daemon, struct error *error);
void daemon_reload_close(struct daemon *daemon);
/*
 * Receives signalling and tunnel packets on one more address; if `interface` is not 0, only on that
 * interface.
 */
bool daemon_listen(struct daemon *daemon, const struct in6_addr *local, unsigned interface,
                   struct error *error);
void daemon_stop_listening(struct daemon *daemon, const struct in6_addr *local);
/* Adds what the kernel has counted for the daemon to its journal's counters. */
void daemon_collect_counters(struct daemon *daemon);

/* radius.c. A role's `start` calls the first before it initialises its core. */
void daemon_start_radius(struct daemon *daemon, const struct radius_role *role, void *core);
void daemon_stop_radius(struct daemon *daemon);
bool daemon_show_radius(struct control_request *request);

/* The commands that both daemons have. */
extern const struct control_command daemon_commands[];
