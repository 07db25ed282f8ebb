/* The `radius` sections of either daemon's configuration: one for each server, the best first. */
#pragma once

#include "daemons/core/settings.h"
#include "daemons/radius/packet.h"

enum {
    RADIUS_MAX_SERVERS = 4
};

struct radius_parameters {
    struct in6_addr address;
    unsigned port, accounting_port, retries;
    nanoseconds timeout, dead_time;
    struct radius_secret secret;
};

struct radius_server_config {
    struct config_item item;
    struct radius_parameters parameters;
    char *secret_file;
};

extern const struct setting radius_server_settings[];

/* The row for a daemon's table of sections. */
#define RADIUS_SECTION                                                                   \
    {                                                                                    \
        "radius", sizeof(struct radius_server_config),                                   \
            offsetof(struct daemon_config, radius_servers), radius_server_settings, NULL \
    }

/* What the extension of either daemon adds to a `node` section. */
struct radius_node_config {
    bool accounting;
    nanoseconds interim_interval;
};

extern const struct setting radius_node_settings[];

bool radius_config_check(void *file, void *item, struct error *error);
/* Fails if the section has turned `radius` or `accounting` on, and the file names no server. */
bool radius_config_check_node(const struct daemon_config *config, const struct config_item *node,
                              bool radius, bool accounting, struct error *error);
/* Reads each server's `secret-file`. radius_configure takes the secrets out again. */
bool radius_config_read_secrets(const struct daemon_config *config, struct error *error);
