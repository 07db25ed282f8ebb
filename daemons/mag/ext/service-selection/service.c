#include "daemons/mag/ext/service-selection/service.h"

#include "daemons/mag/ext/service-selection/config.h"

/* Only a PBU that may create the binding names the service, as a refresh does after the LMA has
 * restarted. */
static void write_pbu(const struct mag_session *session, struct mh_message *pbu)
{
    const struct mag_profile *profile = mag_session_profile(session);
    const char *service = profile ? mag_profile_service(profile) : NULL;

    if (service && (session->state == MAG_REGISTERING || (session->forgotten && pbu->lifetime)))
        mh_add(pbu, MH_OPTION_SERVICE)->bytes = bytes_of_string(service);
}

const struct mag_extension mag_service_selection_extension = {
    .name = "service-selection",
    .settings = {&mag_service_node_part},
    .write_pbu = write_pbu,
};
