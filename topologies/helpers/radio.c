/*
 * Moves a radio for `pmip-lab attach`, `detach` and `handover`. It runs on the backplane. Either
 * MAG's port may be empty. It prints when the link went down and came up, in microseconds since
 * 1970, or 0.
 */
#include "topologies/play/radio.h"
#include "helper.h"
#include "topologies/play/wait.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

int main(int count, char **arguments)
{
    if (count != 9)
        helper_usage(
            "LINK-FOLDER NETNS-PATH INTERFACE OWN-PORT OLD-PORT NEW-PORT NEW-MAG GAP-MICROSECONDS");

    struct radio_move move = {
        .folder = arguments[1],
        .namespace = arguments[2],
        .interface = arguments[3],
        .own_port = arguments[4],
        .old_port = *arguments[5] ? arguments[5] : NULL,
        .new_port = *arguments[6] ? arguments[6] : NULL,
        .new_mag = arguments[7],
        .gap = helper_number(arguments[8]) * MICROSECOND,
    };
    struct radio_times times = {0};
    struct error error;

    wait_catch_signals();
    wait_raise_priority();
    /* _exit, because a search for leaks would cost more than the move. */
    if (!radio_move(&move, &times, &error)) {
        fprintf(stderr, "pmip-lab: %s\n", error.text);
        _exit(wait_is_interrupted() ? 130 : 1);
    }
    dprintf(STDOUT_FILENO, "%" PRId64 " %" PRId64 "\n", times.link_down / MICROSECOND,
            times.link_up / MICROSECOND);
    _exit(0);
}
