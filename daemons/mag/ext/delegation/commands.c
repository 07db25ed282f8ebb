/* The column `delegated` of `show bindings`. */
#include "daemons/mag/base/commands.h"
#include "daemons/mag/ext/delegation/delegation.h"

static void show(const struct mag_session *session, json_t *row)
{
    json_t *delegated = json_array();

    for (size_t i = 0; i < session->delegated.count; i++)
        json_array_append_new(delegated, json_prefix(&session->delegated.items[i]));
    json_object_set_new(row, "delegated", delegated);
}

const struct mag_control mag_delegation_control = {.show = show};
