/* The column `access_network` of `show bindings`. */
#include "daemons/mag/base/commands.h"
#include "daemons/mag/ext/access-network/access_network.h"

static void show(const struct mag_session *session, json_t *row)
{
    json_object_set_new(row, "access_network",
                        json_access_network(mag_session_access_network(session)));
}

const struct mag_control mag_access_network_control = {.show = show};
