/* Reads the command on a line of a schedule, and checks it against the lab. */
#pragma once

#include "topologies/play/event.h"
#include "topologies/play/words.h"

struct command {
    struct words words; /* from the command's name on */
    const struct lab *lab;
    const char *schedule_path;
    struct error *error;
    bool both; /* set by a stream with --both */
};

bool command_read(struct command *command, struct event *event);
/* A duration such as 100ms, of up to a day. `what` names it in the error. */
bool command_read_time(const char *what, const char *text, nanoseconds *time, struct error *error);
