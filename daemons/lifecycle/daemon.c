#include "daemons/lifecycle/daemon.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/log.h"
#include "daemons/os/privileges.h"
#include "daemons/os/service.h"
#include "net/netlink.h"

#define LOG_RETRY_INTERVAL (20 * MILLISECOND)

static void reload_signalled(void *daemon)
{
    daemon_reload(daemon, 0);
}

static void stop_signalled(void *loop)
{
    ((struct loop *)loop)->stopping = true;
}

/*
 * Writes the state file before any message or answer reports a change, so that the change survives
 * a crash.
 */
static void commit(void *daemon)
{
    store_file_commit(&((struct daemon *)daemon)->store);
}

static void retry_log(struct timer *timer)
{
    (void)timer;
    log_catch_up();
}

static void follow_log(struct daemon *daemon)
{
    struct timers *timers = &daemon->platform.timers;
    struct log_status status = log_status();

    daemon->platform.journal.counters[COUNT_LOG_LINES_DROPPED] = status.dropped;
    if (status.is_behind && !timer_running(&daemon->log_retry))
        timer_set(timers, &daemon->log_retry, timers->now + LOG_RETRY_INTERVAL);
}

static void turn_ends(struct loop *loop)
{
    struct daemon *daemon = CONTAINER_OF(loop, struct daemon, loop);

    forward_commit(daemon->platform.forwarding);
    commit(daemon);
    follow_log(daemon);
}

bool daemon_recover(struct daemon *daemon, store_restorer *restore, struct error *error)
{
    const char *folder = daemon->config->state_folder;
    bool complete = false;

    if (!folder)
        return restart_open(&daemon->restart, &daemon->platform, NULL, true, error);
    if (!store_file_load(&daemon->store, folder, restore, daemon, &complete, error))
        return false;
    /* A file that cannot be written may have missed what an earlier run did. */
    complete &= store_file_reopen(&daemon->store);
    if (!restart_open(&daemon->restart, &daemon->platform, folder, !complete, error))
        return false;
    store_file_start(&daemon->store, &daemon->restart.counter_unsaved);
    return true;
}

static void send_message(struct platform *platform, const struct in6_addr *local,
                         const struct in6_addr *destination, const struct mh_message *message)
{
    signalling_send(&CONTAINER_OF(platform, struct daemon, platform)->signalling, local,
                    destination, message);
}

static void send_datagram(struct platform *platform, const struct in6_addr *local,
                          const struct in6_addr *destination, uint16_t port, struct bytes payload)
{
    portable_send_datagram(&CONTAINER_OF(platform, struct daemon, platform)->engine,
                           &(struct tunnel){.peer = *destination, .local = *local}, port, payload);
}

static bool port_is_translated(struct platform *platform, const struct in6_addr *peer)
{
    return signalling_port_is_odd(&CONTAINER_OF(platform, struct daemon, platform)->signalling,
                                  peer);
}

static void peers_changed(struct platform *platform, const struct in6_addr *added)
{
    restart_note_peers(&CONTAINER_OF(platform, struct daemon, platform)->restart, added);
}

static void conclude(struct platform *platform, uint64_t ticket, const char *failure)
{
    control_conclude(&CONTAINER_OF(platform, struct daemon, platform)->control, ticket, failure);
}

static void read_signalling(void *daemon)
{
    signalling_read(&((struct daemon *)daemon)->signalling);
}

static bool from_transport(void *context, unsigned interface)
{
    struct daemon *daemon = context;

    return !portable_owns(&daemon->engine, interface) &&
           !(daemon->role->is_access_link && daemon->role->is_access_link(daemon, interface));
}

static bool owns_link(void *daemon, unsigned interface)
{
    return !from_transport(daemon, interface);
}

/* All that the daemon wants of the kernel, besides its devices, which the reconciler knows. */
static void describe(void *context, struct wanted *wanted)
{
    struct daemon *daemon = context;

    security_describe(&daemon->protection, wanted);
    portable_describe(&daemon->engine, wanted);
    ebpf_describe(daemon->ebpf, wanted);
    daemon->role->describe(daemon, wanted);
}

static void path_mtu_changed(void *context)
{
    struct daemon *daemon = context;

    ebpf_review_routes(daemon->ebpf);
    if (daemon->role->path_mtu_changed)
        daemon->role->path_mtu_changed(daemon);
}

/* The descriptor stays open, and so the lock held, until the process ends. */
static bool lock_state_folder(const char *path, struct error *error)
{
    if (mkdir(path, 0700) < 0 && errno != EEXIST)
        return fail(error, "cannot create the state folder %s: %m", path);

    int folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (folder < 0)
        return fail(error, "cannot open the state folder %s: %m", path);
    if (flock(folder, LOCK_EX | LOCK_NB) < 0)
        return fail(error, "another daemon uses the state folder %s", path);
    return true;
}

void daemon_collect_counters(struct daemon *daemon)
{
    ebpf_count(daemon->ebpf);
    reconciler_count(&daemon->reconciler);
}

static const struct journal *read_counters(void *context)
{
    struct daemon *daemon = context;

    daemon_collect_counters(daemon);
    return &daemon->platform.journal;
}

static void prepare(struct daemon *daemon)
{
    platform_init(&daemon->platform, &daemon->forwarding, random_entropy());
    loop_open(&daemon->loop, &daemon->platform.timers);
    daemon->loop.turn_ends = turn_ends;
    daemon->log_retry.expired = retry_log;
    daemon->store = (struct store_file){.platform = &daemon->platform, .role = daemon->role->role};
    daemon->platform.send = send_message;
    daemon->platform.send_datagram = send_datagram;
    daemon->platform.port_is_translated = port_is_translated;
    daemon->platform.heartbeats.peers_changed = peers_changed;
    daemon->platform.conclude = conclude;
    daemon->platform.journal.publish = control_publish;
    daemon->platform.journal.is_heard = control_has_monitor;
    daemon->platform.journal.context = &daemon->control;
    daemon->control = (struct control){
        .loop = &daemon->loop,
        .tables = {{daemon->role->commands, daemon}, {daemon_commands, daemon}},
    };
    daemon->metrics = (struct metrics){
        .loop = &daemon->loop,
        .role = daemon->role->role,
        .program = daemon->role->program,
        .read = read_counters,
        .context = daemon,
    };
    daemon->reconciler = (struct reconciler){
        .loop = &daemon->loop,
        .journal = &daemon->platform.journal,
        .netlink = daemon->netlink,
        .describe = describe,
        .owns_link = owns_link,
        .context = daemon,
    };
    daemon->protection.mode = daemon->config->security;
    daemon->protection.journal = &daemon->platform.journal;
    daemon->signalling = (struct signalling){
        .platform = &daemon->platform,
        .loop = &daemon->loop,
        .protection = &daemon->protection,
        .draft_type = (uint8_t)daemon->config->draft_type,
        .features = daemon->role->features,
        .checksum = daemon->role->checksum,
        .receive = daemon->role->receive,
        .before_sending = commit,
        /* A MAG's messages must keep their places among the packets that it forwards. */
        .answers_in_batches = daemon->role->role == ROLE_LMA,
        .answers_pbus = daemon->role->role == ROLE_LMA,
        .from_transport = from_transport,
        .context = daemon,
    };
    daemon->engine = (struct portable_engine){
        .platform = &daemon->platform,
        .role = daemon->role->role,
        .loop = &daemon->loop,
        .reconciler = &daemon->reconciler,
        .from_transport = from_transport,
        .read_signalling = read_signalling,
        .path_mtu_changed = path_mtu_changed,
        .context = daemon,
    };
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    loop_on_signal(&daemon->loop, SIGHUP, reload_signalled, daemon);
    loop_on_signal(&daemon->loop, SIGINT, stop_signalled, &daemon->loop);
    loop_on_signal(&daemon->loop, SIGTERM, stop_signalled, &daemon->loop);
}

static bool drop_privileges(struct daemon *daemon, struct error *error)
{
    const struct daemon_role *role = daemon->role;
    const struct daemon_config *config = daemon->config;
    const struct radius_server_config *server =
        LIST_ITEM(config->radius_servers.all.first, struct radius_server_config, item.in_order);

    ebpf_settle(daemon->ebpf);
    return privileges_drop(
        &(struct privilege_needs){
            .tunnels = role->receive,
            .bpf = daemon->ebpf,
            .low_port = role->may_open_low_port && role->may_open_low_port(daemon),
            .config = config->item.name,
            .keys = config->key_file,
            .secret = server ? server->secret_file : NULL,
            .state_folder = config->state_folder,
            .control = config->control,
        },
        error);
}

static bool serve(struct daemon *daemon, struct error *error)
{
    const char *control = daemon->config->control;
    uint16_t port = (uint16_t)daemon->config->metrics_port;
    bool started =
        daemon_reload_open(daemon, error) && daemon->role->start(daemon, error) &&
        (!daemon->role->describe || reconciler_start(&daemon->reconciler, error)) &&
        (!port || metrics_open(&daemon->metrics, &daemon->config->metrics_address, port, error)) &&
        (!control || control_open(&daemon->control, control, error)) &&
        drop_privileges(daemon, error);

    if (started) {
        log_info("%s %s serving%s%s", daemon->role->program, PMIPLAB_VERSION,
                 daemon->role->receive ? " on " : "",
                 daemon->role->receive ? address_text(&daemon->config->address).string : "");
        service_ready("serving");
        loop_run(&daemon->loop);
        service_stopping();
        log_info("stopping");
    }
    daemon_reload_close(daemon);
    if (started && daemon->role->finish)
        daemon->role->finish(daemon);
    control_close(&daemon->control);
    metrics_close(&daemon->metrics);
    restart_close(&daemon->restart);
    store_file_close(&daemon->store);
    reconciler_stop(&daemon->reconciler);
    daemon->radius.is_stopping = true;
    daemon->role->stop(daemon);
    daemon_stop_radius(daemon);
    return started &&
           (!daemon->reconciler.has_given_up || fail(error, "%s", daemon->reconciler.failure.text));
}

bool daemon_listen(struct daemon *daemon, const struct in6_addr *local, unsigned interface,
                   struct error *error)
{
    ebpf_review_routes(daemon->ebpf);
    return signalling_listen(&daemon->signalling, local, interface, error) &&
           portable_listen(&daemon->engine, local, interface, error);
}

void daemon_stop_listening(struct daemon *daemon, const struct in6_addr *local)
{
    signalling_stop_listening(&daemon->signalling, local);
    portable_stop_listening(&daemon->engine, local);
    ebpf_review_routes(daemon->ebpf);
}

static bool choose_engine(struct daemon *daemon, struct error *error)
{
    struct error cause;

    if (daemon->config->engine == ENGINE_PORTABLE)
        return true;
    daemon->ebpf = ebpf_open(&daemon->engine, &cause);
    if (daemon->ebpf)
        log_info("forwarding with the eBPF engine");
    else if (daemon->config->engine == ENGINE_EBPF)
        return fail(error, "cannot use the eBPF engine: %s", cause.text);
    else
        log_info("forwarding with the portable engine, not the eBPF one: %s", cause.text);
    return true;
}

static bool serve_with_tunnels(struct daemon *daemon, struct error *error)
{
    if (!reconciler_open(&daemon->reconciler, error) ||
        !security_open(&daemon->protection, &daemon->reconciler, error) ||
        !daemon_listen(daemon, daemon_config_source(daemon->config, &in6addr_any), 0, error) ||
        !daemon_listen(daemon, &daemon->config->ipv4_address, 0, error) ||
        !portable_open(&daemon->engine, error))
        return false;
    /*
     * Creating the engine's interface shows that no other daemon runs in this namespace, so any
     * tagged routes, rules and policies are left from an earlier run.
     */
    security_clear_stale(&daemon->protection);

    bool served = choose_engine(daemon, error) && serve(daemon, error);

    ebpf_close(daemon->ebpf);
    return served;
}

bool daemon_run(struct daemon *daemon, struct error *error)
{
    const char *state_folder = daemon->config->state_folder;

    if (state_folder && !lock_state_folder(state_folder, error))
        return false;
    daemon->netlink = netlink_open(error);
    if (!daemon->netlink)
        return false;
    prepare(daemon);

    bool served = daemon->role->receive ? serve_with_tunnels(daemon, error) : serve(daemon, error);

    if (daemon->role->receive) {
        reconciler_close(&daemon->reconciler);
        portable_close(&daemon->engine);
        signalling_close(&daemon->signalling);
    }
    loop_close(&daemon->loop);
    netlink_close(daemon->netlink);
    forward_table_free(daemon->platform.forwarding);
    platform_free(&daemon->platform);
    return served;
}
