#include "conformance/runner/pause.h"

#include <poll.h>
#include <stdio.h>
#include <unistd.h>

#include "conformance/runner/device.h"
#include "conformance/runner/lab.h"
#include "conformance/runner/trial.h"

enum {
    POLL_MILLISECONDS = 20,
};

static void explain(const char *state)
{
    struct text text = text_format("Paused: %s %s.\n", trial.description->id, state);

    if (!device()->interface)
        text_append(&text, "    namespace  %s\n", lab_entry_command().string);
    if (device_process())
        text_append(&text, "    debugger   gdb -p %d\n", device_process());
    fprintf(stderr, "%s    folder     %s\nPress Enter to go on, or Ctrl-C to end the run.\n",
            text.string, trial_path(TRIAL_WORK).string);
}

void pause_case(const char *state, void (*meanwhile)(void))
{
    struct pollfd input = {.fd = STDIN_FILENO, .events = POLLIN};

    alarm(0);
    explain(state);
    /* Byte by byte, since further lines belong to later pauses. */
    for (char typed = 0; typed != '\n'; meanwhile())
        if (poll(&input, 1, POLL_MILLISECONDS) > 0 && read(input.fd, &typed, 1) <= 0) {
            fputs("Standard input has ended, so only SIGINT or SIGTERM ends this pause.\n", stderr);
            input.fd = -1;
        }
}
