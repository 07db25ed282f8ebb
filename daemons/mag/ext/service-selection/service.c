#include "daemons/mag/ext/service-selection/service.h"

/* Only a PBU that may create the binding names the service, as a refresh does after the LMA has
 * restarted. */
static void write_pbu(const struct mag_session *session, struct mh_message *pbu)
{
    const struct mag_profile *profile = mag_session_profile(session);

    if (profile && profile->service &&
        (session->state == MAG_REGISTERING || (session->forgotten && pbu->lifetime)))
        mh_add(pbu, MH_OPTION_SERVICE)->bytes = bytes_of_string(profile->service);
}

const struct mag_extension mag_service_selection_extension = {.write_pbu = write_pbu};
