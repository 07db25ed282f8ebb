/* What heartbeats keep in the state folder: the restart counter, and the peers to tell. */
#pragma once

#include "daemons/runtime/platform.h"

struct restart_record {
    struct platform *platform;
    char *peers_path; /* NULL without a state folder */
    struct timer saving;
    nanoseconds saved_at;
};

/* Counts this start, and tells the last run's peers of it. `folder` may be NULL. */
bool restart_open(struct restart_record *record, struct platform *platform, const char *folder,
                  struct error *error);
void restart_note_peers(struct restart_record *record);
/* Before the core lets go of its peers, which the next run must still tell. */
void restart_close(struct restart_record *record);
