#include <stdlib.h>

#include "daemons/lif/daemon.h"

static bool lost_interface;

static struct lif_daemon *lif_of(struct daemon *daemon)
{
    return CONTAINER_OF(daemon, struct lif_daemon, daemon);
}

static struct daemon_config *load(const char *path, const char *text, struct error *error)
{
    return (struct daemon_config *)lif_config_load(path, text, error);
}

static void unload(struct daemon_config *config)
{
    lif_config_free((struct lif_config *)config);
}

static bool start(struct daemon *daemon, struct error *error)
{
    lif_init(&lif_of(daemon)->core, &daemon->platform, (const struct lif_config *)daemon->config);
    return lif_kernel_open(lif_of(daemon), error);
}

static void reconfigure(struct daemon *daemon)
{
    lif_reconfigure(&lif_of(daemon)->core, (const struct lif_config *)daemon->config);
    platform_reconfigured(&daemon->platform);
}

static void stop(struct daemon *daemon)
{
    lost_interface = lif_of(daemon)->tap_deleted;
    lif_kernel_close(lif_of(daemon));
    lif_free(&lif_of(daemon)->core);
}

int main(int argc, char **argv)
{
    static const struct daemon_role role = {
        .role = ROLE_LIF,
        .program = "pmip-lif",
        .description = "A mobile node's logical interface: one IP interface over several radios.",
        .size = sizeof(struct lif_daemon),
        .commands = lif_commands,
        .load = load,
        .unload = unload,
        .start = start,
        .reconfigure = reconfigure,
        .stop = stop,
    };

    int status = daemon_main(argc, argv, &role);

    return lost_interface ? EXIT_FAILURE : status;
}
