/*
 * Copies what lab-record has seen so far to standard output. It runs in the recorder's folder.
 * Each argument is a recorded link, in the recorder's order: its name to keep it, or "-".
 * Standard input lists the nodes' addresses. If the recorder has gone, its file is copied up to
 * the last whole frame.
 *
 * With --examine FILE it only says what saving would replace: "capture", "keys", "binary" or
 * nothing.
 */
#include "base/clock.h"
#include "base/overwrite.h"
#include "base/pcapng.h"
#include "helper.h"
#include "names.h"
#include "progress.h"

#include <errno.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/un.h>
#include <unistd.h>

enum {
    LEFT_OUT = -1,
    ANSWER_TIMEOUT_S = 30
};

struct link {
    int number;      /* in the copy, or LEFT_OUT */
    uint64_t missed; /* frames, as the recorder says now */
    uint64_t copied; /* the same count, in the last statistics that were copied */
};

static bool receive(int recorder, void *value, size_t size)
{
    return recv(recorder, value, size, MSG_WAITALL) == (ssize_t)size;
}

/* Returns how much of the file is complete, or UINT64_MAX if no recorder is there to ask. */
static uint64_t ask_recorder(struct link *links, size_t count)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX, .sun_path = "progress"};
    struct timeval timeout = {.tv_sec = ANSWER_TIMEOUT_S};
    struct record_progress progress;
    int recorder = socket(AF_UNIX, SOCK_STREAM, 0);

    if (recorder < 0 ||
        setsockopt(recorder, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout)) < 0)
        helper_fail("cannot ask the recorder");

    bool answered = connect(recorder, (struct sockaddr *)&address, sizeof(address)) == 0 &&
                    receive(recorder, &progress, sizeof(progress));

    for (size_t i = 0; answered && i < count; i++)
        answered = receive(recorder, &links[i].missed, sizeof(links[i].missed));
    if (!answered && errno == EAGAIN)
        fputs("pmip-lab: warning: the recorder does not answer, so the last frames are missing\n",
              stderr);
    close(recorder);
    return answered ? progress.length : UINT64_MAX;
}

static _Noreturn void fail_damaged(void)
{
    errno = EBADMSG;
    helper_fail("the recorded file is damaged");
}

static void copy_statistics(const struct pcapng_statistics *statistics, struct link *link)
{
    link->copied = statistics->missed;
    pcapng_write_statistics(stdout, (uint32_t)link->number,
                            (uint64_t)statistics->time_high << 32 | statistics->time_low,
                            statistics->missed);
}

/* Copies one block if it belongs to a kept link. Returns its length, or 0 at the file's end. */
static uint32_t copy_block(FILE *input, struct link *links, size_t count)
{
    static union {
        uint32_t interface; /* both kinds of block start with it */
        struct pcapng_statistics statistics;
        struct {
            struct pcapng_packet packet;
            uint8_t frame[PCAPNG_SNAP_LENGTH + 8];
        };
    } body;
    struct pcapng_block block;

    if (fread(&block, sizeof(block), 1, input) != 1)
        return 0;
    if (block.length <= sizeof(block) || block.length - sizeof(block) > sizeof(body))
        fail_damaged();
    if (fread(&body, block.length - sizeof(block), 1, input) != 1)
        return 0;
    if (block.type != PCAPNG_PACKET && block.type != PCAPNG_STATISTICS)
        return block.length;
    if (body.interface >= count ||
        (block.type == PCAPNG_PACKET && body.packet.captured_length > PCAPNG_SNAP_LENGTH))
        fail_damaged();

    struct link *link = &links[body.interface];

    if (link->number != LEFT_OUT && block.type == PCAPNG_STATISTICS) {
        copy_statistics(&body.statistics, link);
    } else if (link->number != LEFT_OUT) {
        body.packet.interface = (uint32_t)link->number;
        pcapng_write_packet(stdout, &body.packet, body.frame, NULL);
    }
    return block.length;
}

static void copy_frames(struct link *links, size_t count, uint64_t length)
{
    FILE *input = fopen("frames.pcapng", "r");
    uint64_t offset = 0;

    for (uint32_t step = 1; input && step && offset < length && !ferror(stdout); offset += step)
        step = copy_block(input, links, count);
    if (!input || ferror(input))
        helper_fail("cannot read the recorded file");
    if (ferror(stdout))
        helper_fail("cannot write the capture");
    if (offset < length && length != UINT64_MAX)
        fail_damaged();
    fclose(input);
}

/*
 * Ends the copy with each link's total, and returns their sum. What the copied statistics do not
 * count yet was missed after the last frame, so that count is repeated first, to mark the place.
 */
static uint64_t write_totals(const struct link *links, size_t count)
{
    uint64_t now = (uint64_t)clock_time_of_day(), sum = 0;

    for (const struct link *link = links; link < links + count; link++) {
        if (link->number == LEFT_OUT)
            continue;
        pcapng_write_statistics(stdout, (uint32_t)link->number, now, link->copied);
        if (link->missed > link->copied)
            pcapng_write_statistics(stdout, (uint32_t)link->number, now, link->missed);
        sum += link->missed > link->copied ? link->missed : link->copied;
    }
    return sum;
}

static int examine(const char *path)
{
    static const char *const words[] = {[FILE_REPLACEABLE] = "",
                                        [FILE_CAPTURE] = "capture",
                                        [FILE_KEYS] = "keys",
                                        [FILE_BINARY] = "binary"};

    return puts(words[overwrite_examine(path)]) < 0;
}

int main(int argument_count, char **arguments)
{
    if (argument_count < 2)
        helper_usage("LINK|-... | --examine FILE");
    if (argument_count == 3 && strcmp(arguments[1], "--examine") == 0)
        return examine(arguments[2]);

    size_t count = (size_t)argument_count - 1;
    struct link *links = calloc(count, sizeof(*links));
    int kept = 0;

    if (!links)
        helper_fail("cannot copy the capture");

    uint64_t length = ask_recorder(links, count);

    pcapng_write_section(stdout);
    for (size_t i = 0; i < count; i++) {
        links[i].number = strcmp(arguments[i + 1], "-") == 0 ? LEFT_OUT : kept++;
        if (links[i].number != LEFT_OUT)
            pcapng_write_interface(stdout, arguments[i + 1]);
    }
    names_write(stdin, stdout);
    copy_frames(links, count, length);

    uint64_t missed = write_totals(links, count);

    free(links);
    if (fflush(stdout) != 0 || ferror(stdout))
        helper_fail("cannot write the capture");
    if (missed > 0)
        fprintf(stderr, "pmip-lab: warning: the capture missed %" PRIu64 " frames\n", missed);
    return 0;
}
