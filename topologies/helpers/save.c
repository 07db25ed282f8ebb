/*
 * Copies what lab-record has seen so far to standard output. It runs in the recorder's folder.
 * Each argument is a recorded link, in the recorder's order: its name to keep it, or "-".
 */
#include "base/pcapng.h"
#include "helper.h"
#include "progress.h"

#include <errno.h>
#include <inttypes.h>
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

static struct record_progress ask_recorder(void)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX, .sun_path = "progress"};
    struct timeval timeout = {.tv_sec = ANSWER_TIMEOUT_S};
    struct record_progress progress;
    int recorder = socket(AF_UNIX, SOCK_STREAM, 0);

    if (recorder < 0 ||
        setsockopt(recorder, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout)) < 0 ||
        connect(recorder, (struct sockaddr *)&address, sizeof(address)) < 0 ||
        recv(recorder, &progress, sizeof(progress), MSG_WAITALL) != sizeof(progress))
        helper_fail("the capture does not answer");
    close(recorder);
    return progress;
}

static _Noreturn void fail_damaged(void)
{
    errno = EBADMSG;
    helper_fail("the recorded file is damaged");
}

/* Copies one block if it is a frame of a kept link, and returns the block's length. */
static uint32_t copy_block(FILE *input, const int *new_numbers, size_t links)
{
    static struct {
        struct pcapng_packet packet;
        uint8_t frame[PCAPNG_SNAP_LENGTH + 8];
    } body;
    struct pcapng_block block;

    if (fread(&block, sizeof(block), 1, input) != 1 || block.length <= sizeof(block) ||
        block.length - sizeof(block) > sizeof(body) ||
        fread(&body, block.length - sizeof(block), 1, input) != 1)
        fail_damaged();
    if (block.type != PCAPNG_PACKET)
        return block.length;
    if (body.packet.interface >= links || body.packet.captured_length > PCAPNG_SNAP_LENGTH)
        fail_damaged();
    if (new_numbers[body.packet.interface] != LEFT_OUT) {
        body.packet.interface = (uint32_t)new_numbers[body.packet.interface];
        pcapng_write_packet(stdout, &body.packet, body.frame, NULL);
    }
    return block.length;
}

int main(int count, char **arguments)
{
    if (count < 2)
        helper_usage("LINK|-...");

    size_t links = (size_t)count - 1;
    struct record_progress progress = ask_recorder();
    FILE *input = fopen("frames.pcapng", "r");
    int *new_numbers = calloc(links, sizeof(*new_numbers));
    int kept = 0;

    if (!input || !new_numbers)
        helper_fail("cannot read the recorded file");
    pcapng_write_section(stdout);
    for (size_t i = 0; i < links; i++) {
        new_numbers[i] = strcmp(arguments[i + 1], "-") == 0 ? LEFT_OUT : kept++;
        if (new_numbers[i] != LEFT_OUT)
            pcapng_write_interface(stdout, arguments[i + 1]);
    }
    for (uint64_t offset = 0; offset < progress.length;)
        offset += copy_block(input, new_numbers, links);
    if (fflush(stdout) != 0 || ferror(stdout))
        helper_fail("cannot write the capture");
    fclose(input);
    free(new_numbers);

    if (progress.missed > 0)
        fprintf(stderr, "pmip-lab: warning: the capture missed %" PRIu64 " frames\n",
                progress.missed);
    return 0;
}
