/* `pmipctl notify` at an LMA. */
#include "daemons/lma/control/commands.h"
#include "daemons/lma/ext/notification/notification.h"

static bool notify(struct control_request *request)
{
    static const char *const names[] = {"reregister", "update", "access-network", NULL};
    static const enum mh_reason reasons[] = {MH_REASON_REREGISTER, MH_REASON_UPDATE_PARAMETERS,
                                             MH_REASON_ACCESS_NETWORK};
    bool to_mag = lma_command_names_mag(request);
    unsigned choice;

    if (request->count != (to_mag ? 3U : 2U))
        return control_misuse(request, "expected a node or a MAG, and a reason");
    request->wrong_usage =
        !setting_choose(names, request->arguments[request->count - 1], &choice, &request->error);
    if (request->wrong_usage)
        return false;
    if (!to_mag)
        return lma_notify_node(lma_core_of(request), bytes_of_string(request->arguments[0]),
                               reasons[choice], control_defer(request), &request->error);

    const struct lma_mag *mag = lma_command_mag(request);

    return mag && lma_notify_mag(lma_core_of(request), mag, reasons[choice], control_defer(request),
                                 &request->error);
}

static const struct control_command commands[] = {
    {"notify", "(NODE | --mag MAG) reregister|update|access-network", notify},
    {0},
};

const struct lma_control lma_notification_control = {.commands = commands};
