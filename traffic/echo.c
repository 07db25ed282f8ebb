#include "traffic/echo.h"

#include <err.h>
#include <stdlib.h>

#include "base/memory.h"
#include "traffic/command.h"

#define SETTLE (100 * MILLISECOND)
#define IDLE (5 * SECOND)
#define READS_PER_TURN 1024

void echoes_open(struct echoes *echoes, const int *sockets, size_t count)
{
    echoes->listeners = memory_new(count * sizeof(*echoes->listeners));
    echoes->count = count;
    for (size_t i = 0; i < count; i++) {
        listener_adopt(&echoes->listeners[i], sockets[i]);
        echoes->descriptors[i] = (struct pollfd){.fd = sockets[i], .events = POLLIN};
    }
}

static bool read_one(struct echoes *echoes, struct listener *listener)
{
    uint8_t header[DATAGRAM_HEADER_SIZE];
    struct writer payload = WRITER_ON(header);
    struct datagram datagram;
    struct arrival arrival;

    if (!listener_read(listener, &payload, &arrival))
        return false;
    if (!datagram_read(written(&payload), &datagram))
        echoes->tally.ignored++;
    else if (tally_add(&echoes->tally, &datagram, &arrival))
        echoes->last_heard = clock_monotonic();
    return true;
}

static bool take_turn(struct echoes *echoes, nanoseconds deadline)
{
    bool running = command_wait(echoes->descriptors, echoes->count, deadline);

    for (size_t i = 0; i < echoes->count; i++)
        for (int reads = 0; reads < READS_PER_TURN; reads++)
            if (!read_one(echoes, &echoes->listeners[i]))
                break;
    return running;
}

bool echoes_wait(struct echoes *echoes, nanoseconds deadline)
{
    while (take_turn(echoes, deadline))
        if (!echoes->count || clock_monotonic() >= deadline)
            return true;
    return false;
}

static nanoseconds end_of_waiting(const struct echoes *echoes)
{
    return echoes->last_heard + (echoes->tally.ended_count >= echoes->count ? SETTLE : IDLE);
}

bool echoes_finish(struct echoes *echoes)
{
    struct tally *tally = &echoes->tally;

    /* A signal has ended the streams, and must not turn the packets in flight into losses. */
    for (echoes->last_heard = clock_monotonic(); clock_monotonic() < end_of_waiting(echoes);)
        take_turn(echoes, end_of_waiting(echoes));
    for (size_t i = 0; i < echoes->count; i++)
        tally->socket_drops += listener_close(&echoes->listeners[i]);
    free(echoes->listeners);
    if (tally->stream_count < echoes->count)
        warnx("%zu of %zu streams came back", tally->stream_count, echoes->count);
    return tally->stream_count >= echoes->count;
}
