/* A schedule for `pmip-lab play`: see docs/schedules.md. */
#pragma once

#include "topologies/play/event.h"

enum {
    SCHEDULE_MAX_SIZE = 16 << 20,
    SCHEDULE_MAX_EVENTS = 100000,
    SCHEDULE_MAX_STREAMS = 1000,
};

struct schedule {
    const char *path;
    json_t *parameters;
    struct event *events; /* the setup lines, and then the others by time */
    size_t count, setup_count;
};

/*
 * `assignments` are "NAME=VALUE" and end with NULL. The error names the file and the line. The
 * schedule must be freed in either case.
 */
bool schedule_read(struct schedule *schedule, FILE *file, const char *path,
                   const char *const *assignments, const struct lab *lab, struct error *error);
void schedule_free(struct schedule *schedule);
