/* The pmipctl commands of fast handover. */
#include "daemons/mag/base/commands.h"
#include "daemons/mag/ext/fast-handover/handover.h"

static bool show_handovers(struct control_request *request)
{
    const struct mag *mag = mag_of_request(request);

    LIST_EACH(struct handover, handover, mag_handovers(mag), in_mag) {
        const struct handover_buffer *buffer = &handover->buffer;
        const struct mag_neighbour *neighbour =
            mag_config_neighbour(mag->config, &buffer->neighbour.tunnel.peer);

        control_send_row(request,
                         json_pack("{so ss so sI sI sI sI sI}", "node",
                                   json_name(handover->session->node->name), "phase",
                                   handover_phase_name(handover->phase), "neighbour",
                                   json_name(neighbour ? neighbour->item.name : NULL), "buffered",
                                   (json_int_t)handover_buffer_backlog(buffer), "buffered_bytes",
                                   (json_int_t)buffer->used, "packets_in",
                                   (json_int_t)buffer->neighbour.packets_in, "packets_out",
                                   (json_int_t)buffer->neighbour.packets_out, "uplink_held",
                                   (json_int_t)handover_buffer_uplink_backlog(buffer)));
    }
    return true;
}

static bool hand_over(struct control_request *request)
{
    if (request->count != 2)
        return control_misuse(request, "expected two arguments");
    return mag_indicate_handover(mag_of_request(request), request->arguments[0],
                                 request->arguments[1], control_defer(request), &request->error);
}

static const struct control_command commands[] = {
    {"show handovers", NULL, show_handovers},
    {"handover", "NODE ACCESS-POINT", hand_over},
    {0},
};

const struct mag_control mag_fast_handover_control = {.commands = commands};
