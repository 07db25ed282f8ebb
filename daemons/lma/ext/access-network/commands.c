/* The column `access_network` of `show bindings`. */
#include "daemons/lma/control/commands.h"
#include "daemons/lma/ext/access-network/access_network.h"

static void show(const struct lma_session *session, json_t *row)
{
    json_object_set_new(row, "access_network",
                        json_access_network(lma_session_access_network(session)));
}

const struct lma_control lma_access_network_control = {.show = show};
