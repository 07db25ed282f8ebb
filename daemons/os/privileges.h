/* A daemon that has started keeps only the capabilities that its further work takes. */
#pragma once

#include "base/text.h"

/*
 * What the daemon still does after its start, beside changing links and routes. A path may be NULL.
 */
struct privilege_needs {
    bool tunnels;
    bool bpf;                  /* makes maps */
    bool low_port;             /* binds one below 1024 */
    const char *config, *keys; /* reads them again */
    const char *secret;        /* likewise */
    const char *state_folder;  /* makes and renames files in it */
    const char *control;       /* removes it */
};

/*
 * Drops all other capabilities permanently, also for any program that the daemon executes. Call it
 * before any thread starts.
 */
bool privileges_drop(const struct privilege_needs *needs, struct error *error);
