/* The sender's side of an echoed stream. Zeroed, it listens to nothing. */
#pragma once

#include <poll.h>

#include "traffic/listener.h"

struct echoes {
    struct listener *listeners;
    struct pollfd descriptors[DATAGRAM_MAX_STREAMS];
    size_t count;
    struct tally tally;
    nanoseconds last_heard;
};

/* One socket for each stream. */
void echoes_open(struct echoes *echoes, const int *sockets, size_t count);
/* Counts what comes until the monotonic deadline. False after SIGINT or SIGTERM. */
bool echoes_wait(struct echoes *echoes, nanoseconds deadline);
/* Waits for the last echoes and closes the sockets. False if a stream never came back. */
bool echoes_finish(struct echoes *echoes);
