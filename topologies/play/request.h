/* A command to a daemon, as pmipctl sends it: see daemons/os/control/control.h. */
#pragma once

#include <jansson.h>

#include "base/clock.h"
#include "topologies/play/model.h"

enum request_state {
    REQUEST_PENDING,
    REQUEST_DONE,
    REQUEST_FAILED
};

struct request {
    enum request_state state;
    json_t *result;     /* or the rows of a listing; NULL if there is neither */
    struct error error; /* says why it is not done */

    const struct lab_node *daemon;
    char *path, *line;
    int connection;
};

/* Takes over `words`, a list. */
void request_send(struct request *request, const struct lab *lab, const struct lab_node *daemon,
                  json_t *words);
/* Returns with the answer, at the monotonic deadline, or at a signal. It may be called again. */
void request_await(struct request *request, nanoseconds deadline);
void request_free(struct request *request);
