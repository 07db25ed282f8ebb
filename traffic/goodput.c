#include "traffic/goodput.h"

#include <inttypes.h>

void goodput_start(struct goodput *goodput, nanoseconds now)
{
    goodput->start = goodput->last_read = now;
    if (goodput->log)
        fputs("arrived,bytes\n", goodput->log);
}

/* Writes a row for the last read, unless it has one. */
static void log_last_read(struct goodput *goodput)
{
    if (!goodput->log || goodput->logged_bytes == goodput->bytes)
        return;
    fprintf(goodput->log, "%" PRId64 ".%09" PRId64 ",%" PRIu64 "\n", goodput->last_read / SECOND,
            goodput->last_read % SECOND, goodput->bytes);
    goodput->logged_bytes = goodput->bytes;
}

static void count_pause(struct goodput *goodput, nanoseconds now)
{
    nanoseconds pause = now - goodput->last_read;

    if (pause > goodput->longest_gap)
        goodput->longest_gap = pause;
    if (pause >= goodput->least_stall) {
        goodput->stalls++;
        goodput->stalled += pause;
    }
}

/* The log has the last read of each millisecond, so both ends of a pause are in it. */
void goodput_add(struct goodput *goodput, nanoseconds now, uint64_t bytes)
{
    count_pause(goodput, now);
    if (now / MILLISECOND != goodput->last_read / MILLISECOND)
        log_last_read(goodput);
    goodput->last_read = now;
    goodput->bytes += bytes;
}

void goodput_end(struct goodput *goodput, nanoseconds now)
{
    count_pause(goodput, now);
    log_last_read(goodput);
    goodput->end = now;
}

void goodput_print(FILE *file, const struct goodput *goodput, bool json)
{
    double seconds = (double)(goodput->end - goodput->start) / 1e9;

    fprintf(file,
            json ? "{\"bytes\": %" PRIu64 ", \"seconds\": %.6f, \"goodput_mbps\": %.3f, "
                   "\"longest_gap_ms\": %.3f, \"stalls\": %" PRIu64 ", \"stalled_ms\": %.3f}\n"
                 : "received %" PRIu64 " bytes in %.3f s, %.3f Mbit/s\n"
                   "  longest gap %.3f ms, stalls %" PRIu64 ", stalled %.3f ms\n",
            goodput->bytes, seconds, seconds > 0 ? (double)goodput->bytes * 8e-6 / seconds : 0,
            (double)goodput->longest_gap / 1e6, goodput->stalls, (double)goodput->stalled / 1e6);
}
