#include "daemons/runtime/daemon.h"

static bool show_counters(struct control_request *request)
{
    const struct daemon *daemon = request->context;

    request->result = json_object();
    for (enum counter counter = 0; counter < COUNTER_KINDS; counter++)
        if (counter_belongs_to(counter, daemon->role->role))
            json_object_set_new(
                request->result, counter_name(counter),
                json_integer((json_int_t)daemon->platform.journal.counters[counter]));
    return true;
}

static bool show_paths(struct control_request *request)
{
    const struct daemon *daemon = request->context;

    LIST_EACH(struct forward_entry, entry, &daemon->platform.forwarding.entries, in_order)
        for (const struct forward_path *at = entry->paths; at < entry->paths + entry->path_count;
             at++)
            control_send_row(request, json_pack("{ss so ss sI sI}", "prefix",
                                                prefix_text(&entry->key.prefix).string, "peer",
                                                json_address(&at->peer), "encapsulation", "ip",
                                                "packets_in", (json_int_t)at->packets_in,
                                                "packets_out", (json_int_t)at->packets_out));
    return true;
}

static bool reload(struct control_request *request)
{
    return daemon_reload(request->context, &request->error);
}

const struct control_command daemon_commands[] = {
    {"show counters", NULL, show_counters},
    {"show paths", NULL, show_paths},
    {"monitor", NULL, control_monitor},
    {"reload", NULL, reload},
    {0},
};
