/*
 * RFC 6572 7.2: a node's stay at this MAG is one accounting session, from the first PBA until the
 * node leaves or loses its binding. A handover is a Stop at one MAG and a Start at another.
 */
#include "daemons/mag/base/record.h"
#include "daemons/mag/ext/radius/radius.h"
#include "daemons/mag/ext/service-selection/service.h"
#include "wire/service.h"

static struct config_part node_part;

/* RFC 6572 7: locally routed packets would not be counted. */
static bool check_node(void *file, void *item, struct error *error)
{
    const struct radius_node_config *config = config_part_of(item, &node_part);
    struct mag_profile *profile = item;

    if (config->accounting && profile->local_routing)
        return config_fail(file, config_line(item, "accounting"), error,
                           "'accounting' needs 'local-routing = false'");
    return radius_config_check_node(file, item, profile->radius, config->accounting, error);
}

static struct config_part node_part = {"node", sizeof(struct radius_node_config),
                                       radius_node_settings, .check = check_node};
static struct config_part server_part = {"radius", .check = radius_config_check};

static void read_counts(const struct mag_session *session)
{
    struct radius_account *account = mag_session_account(session);
    struct radius_packets packets = {0};

    if (!account->id)
        return;
    for (size_t i = 0; i < session->routed.count; i++)
        radius_count_packets(account->platform, &session->routed.items[i], NULL, &packets);
    radius_account_read(account, packets);
}

static void describe(struct radius_account *account, struct writer *attributes)
{
    const struct mag_session *session = account->session;
    struct mh_service_name storage;
    struct bytes service = mh_service_name(mag_session_service(session), &storage);

    read_counts(session);
    mag_record_change(session->node);
    radius_add(
        attributes, RADIUS_USER_NAME,
        bytes_of_string(session->access_identity ? session->access_identity : session->node->name));
    radius_add(attributes, RADIUS_NODE_IDENTIFIER, bytes_of_string(session->node->name));
    radius_add_lma(attributes, &session->lma);
    radius_add_link_layer(attributes, link_address_bytes(&session->link_layer));
    radius_add_technology(attributes, session->technology);
    if (service.size)
        radius_add(attributes, RADIUS_SERVICE_SELECTION, service);
    for (size_t i = 0; i < session->prefix_count; i++)
        radius_add_home(attributes, &session->prefixes[i]);
    if (!address_is_zero(&session->ipv4.address))
        radius_add_home(attributes, &(struct prefix){session->ipv4.address, 128});
    radius_profile_echo(session->node->profile, attributes);
}

static void session_new(struct mag_session *session)
{
    *mag_session_account(session) = (struct radius_account){
        .platform = mag_of(session)->platform, .session = session, .describe = describe};
}

/* A reload that turns `accounting` on or off takes effect here, at the session's next PBA. */
static void accepted(struct mag_session *session, const struct mh_message *pba)
{
    const struct mag_profile *profile = mag_session_profile(session);
    const struct radius_node_config *config =
        profile ? config_part_of(&profile->item, &node_part) : NULL;
    struct radius_account *account = mag_session_account(session);

    (void)pba;
    if (!config || !config->accounting)
        radius_account_close(account, RADIUS_ADMIN_RESET);
    else if (!account->id && session->link)
        radius_account_open(account, config, session->node->profile);
}

static void state_changed(struct mag_session *session, enum mag_event event)
{
    struct radius_account *account = mag_session_account(session);

    if (event == MAG_ON_DETACHED || event == MAG_ON_LEFT)
        radius_account_close(account, RADIUS_LOST_CARRIER);
    else if (event == MAG_ON_EXPIRED || session->state == MAG_REJECTED)
        radius_account_close(account, RADIUS_LOST_SERVICE);
}

static void counts_may_change(struct mag_session *session)
{
    read_counts(session);
}

static void session_free(struct mag_session *session)
{
    radius_account_close(mag_session_account(session), RADIUS_LOST_SERVICE);
}

static void store(const struct mag_session *session, struct writer *record)
{
    radius_account_store(mag_session_account(session), record);
}

static void restore(struct mag_session *session, struct reader *record)
{
    radius_account_restore(mag_session_account(session), record);
}

const struct mag_extension mag_radius_extension = {
    .name = "radius",
    .state_size[MAG_SCOPE_SESSION] = sizeof(struct radius_account),
    .settings = {&node_part, &server_part},
    .control = &mag_radius_control,
    .accepted = accepted,
    .session_new = session_new,
    .session_free = session_free,
    .state_changed = state_changed,
    .store = store,
    .restore = restore,
    .routed = counts_may_change,
    .unbound = counts_may_change,
};
