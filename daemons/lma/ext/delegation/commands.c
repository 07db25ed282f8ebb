/* The column `delegated` of `show bindings`. */
#include "daemons/lma/control/commands.h"
#include "daemons/lma/ext/delegation/delegation.h"

static void show(const struct lma_session *session, json_t *row)
{
    json_t *delegated = json_array();

    for (size_t i = lma_session_home_count(session); i < session->prefix_count; i++)
        json_array_append_new(delegated, json_prefix(lma_session_prefix(session, i)));
    json_object_set_new(row, "delegated", delegated);
}

const struct lma_control lma_delegation_control = {.show = show};
