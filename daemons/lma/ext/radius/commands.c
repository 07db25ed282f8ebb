/* The columns `profile` and `accounting_id` of `show bindings`, which are null without a server. */
#include "daemons/lma/control/commands.h"
#include "daemons/lma/ext/radius/radius.h"

static void show(const struct lma_session *session, json_t *row)
{
    const struct radius_account *account = lma_session_account(session);
    bool has_server = session->node->lma->config->daemon.radius_servers.all.count;

    json_object_set_new(
        row, "profile",
        json_name(has_server ? radius_profile_origin(session->node->profile).string : NULL));
    json_object_set_new(row, "accounting_id",
                        json_name(account ? radius_account_id(account).string : NULL));
}

const struct lma_control lma_radius_control = {.show = show};
