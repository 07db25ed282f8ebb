/*
 * RFC 6572 7.1: a binding cache entry is one accounting session, from its creation to its deletion.
 * Each handover sends an Interim-Update, whose Called-Station-Id is the new MAG's address.
 */
#include "daemons/lma/base/pbu.h"
#include "daemons/lma/base/record.h"
#include "daemons/lma/base/session.h"
#include "daemons/lma/ext/radius/radius.h"
#include "daemons/lma/ext/service-selection/service.h"

struct lma_account {
    struct radius_account account;
    enum radius_terminate_cause cause; /* if the session ended now */
    struct in6_addr reported_mag;
};

static struct config_part node_part;

static bool check_node(void *file, void *item, struct error *error)
{
    const struct radius_node_config *config = config_part_of(item, &node_part);

    return radius_config_check_node(file, item, ((struct lma_profile *)item)->radius,
                                    config->accounting, error);
}

static struct config_part node_part = {"node", sizeof(struct radius_node_config),
                                       radius_node_settings, .check = check_node};
static struct config_part server_part = {"radius", .check = radius_config_check};

static struct lma_account *account_of(const struct lma_session *session)
{
    return lma_extension_state(session->extension_states, &lma_radius);
}

static void read_counts(const struct lma_session *session)
{
    struct radius_packets packets = {0};

    if (!account_of(session))
        return;
    for (size_t i = 0; i < session->prefix_count; i++)
        radius_count_packets(session->node->lma->platform, lma_session_prefix(session, i),
                             &session->path.care_of, &packets);
    radius_account_read(lma_session_account(session), packets);
}

static void describe(struct radius_account *account, struct writer *attributes)
{
    const struct lma_session *session = account->session;
    const char *service = lma_session_service(session);

    read_counts(session);
    lma_record_change(session->node);
    account_of(session)->reported_mag = session->path.mag;
    radius_add(attributes, RADIUS_USER_NAME, lma_node_name(session->node));
    radius_add(attributes, RADIUS_NODE_IDENTIFIER, lma_node_name(session->node));
    radius_add_lma(attributes, &session->node->lma->config->daemon.address);
    radius_add(attributes, RADIUS_CALLED_STATION_ID,
               bytes_of_string(address_text(&session->path.mag).string));
    radius_add_link_layer(attributes, lma_session_link_layer(session));
    radius_add_technology(attributes, session->technology);
    if (service)
        radius_add(attributes, RADIUS_SERVICE_SELECTION, bytes_of_string(service));
    for (size_t i = 0; session->prefix_count && i < lma_session_home_count(session); i++)
        radius_add_home(attributes, lma_session_prefix(session, i));
    radius_profile_echo(session->node->profile, attributes);
}

static struct radius_account *new_account(struct lma_session *session)
{
    struct lma_account *state =
        lma_extension_state_obtain(&session->extension_states, &lma_radius, sizeof(*state));

    state->cause = RADIUS_USER_REQUEST;
    state->reported_mag = session->path.mag;
    state->account.platform = session->node->lma->platform;
    state->account.session = session;
    state->account.describe = describe;
    state->account.uplink_is_in = true;
    return &state->account;
}

static void before_binding(const struct lma_pbu *pbu, struct lma_session *session,
                           struct lma_binding *binding)
{
    (void)pbu;
    (void)binding;
    read_counts(session);
}

static void before_routes(struct lma_node *node)
{
    if (!node->lma->platform->radius || !node->lma->platform->radius->server_count)
        return;
    LIST_EACH(struct lma_session, session, &node->sessions, in_node)
        read_counts(session);
}

/* A reload that turns `accounting` on or off takes effect here, at the session's next PBU. */
static void accepted(const struct lma_pbu *pbu, struct lma_session *session)
{
    const struct radius_node_config *config = config_part_of(&pbu->profile->item, &node_part);
    struct lma_account *state = account_of(session);

    if (!pbu->message->lifetime)
        return;
    if (!state && config->accounting) {
        radius_account_open(new_account(session), config, pbu->profile_reference);
    } else if (state && !config->accounting) {
        radius_account_close(&state->account, RADIUS_ADMIN_RESET);
        lma_extension_state_remove(&session->extension_states, &lma_radius);
    } else if (state && !lma_session_is_at(session, &state->reported_mag)) {
        radius_account_update(&state->account);
    }
}

/* A registered session that is removed has no lifetime of 0, as one that was deregistered has. */
static void state_changed(struct lma_session *session, const struct lma_binding *binding)
{
    struct lma_account *state = account_of(session);

    (void)binding;
    if (state)
        state->cause = session->state == LMA_REVOKING ? RADIUS_ADMIN_RESET
                       : session->lifetime            ? RADIUS_LOST_SERVICE
                                                      : RADIUS_USER_REQUEST;
}

static void session_free(struct lma_session *session)
{
    struct lma_account *state = account_of(session);

    if (state)
        radius_account_close(&state->account, lma_session_has_timed_out(session)
                                                  ? RADIUS_SESSION_TIMED_OUT
                                                  : state->cause);
}

static void store(const struct lma_session *session, struct writer *record)
{
    if (account_of(session))
        radius_account_store(lma_session_account(session), record);
}

static void restore(struct lma_session *session, struct reader *record)
{
    radius_account_restore(new_account(session), record);
    if (!lma_session_account(session)->id)
        lma_extension_state_remove(&session->extension_states, &lma_radius);
}

const struct lma_extension lma_radius = {
    .name = "radius",
    .settings = {&node_part, &server_part},
    .control = &lma_radius_control,
    .before_binding = before_binding,
    .accepted = accepted,
    .state_changed = state_changed,
    .before_routes = before_routes,
    .store = store,
    .restore = restore,
    .session_free = session_free,
};
