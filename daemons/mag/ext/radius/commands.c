/* The columns `profile` and `accounting_id` of `show bindings`, which are null without a server. */
#include "daemons/mag/base/commands.h"
#include "daemons/mag/ext/radius/radius.h"

static void show(const struct mag_session *session, json_t *row)
{
    const struct radius_account *account = mag_session_account(session);
    bool has_server = mag_of(session)->config->daemon.radius_servers.all.count;

    json_object_set_new(
        row, "profile",
        json_name(has_server ? radius_profile_origin(session->node->profile).string : NULL));
    json_object_set_new(row, "accounting_id",
                        json_name(account->id ? radius_account_id(account).string : NULL));
}

const struct mag_control mag_radius_control = {.show = show};
