/* The column `service` of `show bindings`. */
#include "daemons/lma/control/commands.h"
#include "daemons/lma/ext/service-selection/service.h"

static void show(const struct lma_session *session, json_t *row)
{
    const char *service = lma_session_service(session);

    json_object_set_new(row, "service", service ? json_string(service) : json_null());
}

const struct lma_control lma_service_selection_control = {.show = show};
