/* What heartbeats keep in the state folder: the restart counter, and the peers to tell. */
#pragma once

#include "daemons/core/platform.h"

struct restart_record {
    struct platform *platform;
    char *counter_path, *peers_path;     /* NULL without a state folder */
    bool counter_unsaved, peers_unsaved; /* writing the file has failed, and is tried again */
    struct timer saving, retry;
    struct json_t *stored; /* an object whose keys are the peers in that file */
};

/*
 * RFC 5847 3.2: if sessions are lost, counts this start and tells the last run's peers of it.
 * `folder` may be NULL. It fails for a file that cannot be read, but not for one that cannot be
 * written.
 */
bool restart_open(struct restart_record *record, struct platform *platform, const char *folder,
                  bool sessions_lost, struct error *error);
/*
 * Stores a new peer before it is sent anything about its binding. `added` is NULL if a peer has
 * gone.
 */
void restart_note_peers(struct restart_record *record, const struct in6_addr *added);
/* Call it before the core releases its peers, since the next run must still notify them. */
void restart_close(struct restart_record *record);
