/* The column `service` of `show bindings`. */
#include "daemons/mag/base/commands.h"
#include "daemons/mag/ext/service-selection/service.h"
#include "wire/service.h"

static void show(const struct mag_session *session, json_t *row)
{
    struct bytes service = mag_session_service(session);

    json_object_set_new(row, "service",
                        service.size ? json_string(mh_service_text(service).string) : json_null());
}

const struct mag_control mag_service_selection_control = {.show = show};
