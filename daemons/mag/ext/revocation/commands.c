/* The pmipctl command of binding revocation. */
#include "daemons/mag/base/commands.h"
#include "daemons/mag/ext/revocation/revocation.h"

static bool revoke_bindings(struct control_request *request)
{
    if (request->count != 2 || strcmp(request->arguments[0], "--lma") != 0)
        return control_misuse(request, "expected an LMA");
    return mag_revoke_all(mag_of_request(request), request->arguments[1], control_defer(request),
                          &request->error);
}

static const struct control_command commands[] = {
    {"revoke", "--lma LMA", revoke_bindings},
    {0},
};

const struct mag_control mag_revocation_control = {.commands = commands};
