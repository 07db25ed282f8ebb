#include "daemons/lma/ext/notification/notification.h"

#include <stdlib.h>

#include "daemons/lma/base/peer.h"
#include "daemons/lma/base/session.h"

/* RFC 7077 7 */
/* clang-format off */
#define BACKOFF(member) offsetof(struct transaction_backoff, member)
static const struct setting settings[] = {
    {"max-update-notification-retransmit-count", &setting_number, BACKOFF(retries), "1", .maximum = 5},
    {"min-delay-between-update-notification-replay", &setting_milliseconds, BACKOFF(first), "1000",
     .minimum = 100 * MILLISECOND, .maximum = 3600 * SECOND},
    {0},
};
/* clang-format on */
static struct config_part file_part = {NULL, sizeof(struct transaction_backoff),
                                       .settings = settings};

struct transaction_backoff lma_upn_backoff(const struct lma_config *config)
{
    struct transaction_backoff backoff =
        *(struct transaction_backoff *)config_part_of(&config->daemon.item, &file_part);

    backoff.longest = backoff.first;
    return backoff;
}

/* RFC 7077 5.1: where the MAG answers with a PBU, the UPN asks for no UPA. */
static bool wants_upa(enum mh_reason reason)
{
    return reason != MH_REASON_REREGISTER && reason != MH_REASON_ACCESS_NETWORK;
}

bool lma_mag_lacks_upn(const struct lma *lma, const struct lma_mag *mag)
{
    return lma_extension_state(lma->peers[mag->item.index].extension_states, &lma_notification) !=
           NULL;
}

static void binding_error(struct lma_peer *peer)
{
    if (peer->last_request == MH_NOTIFICATION)
        lma_extension_state_obtain(&peer->extension_states, &lma_notification, 0);
}

void lma_upn_start(struct mh_message *message, enum mh_reason reason,
                   const struct lma_session *session)
{
    mh_start(message, MH_NOTIFICATION);
    message->reason = reason;
    message->flags = wants_upa(reason) ? MH_UPN_ACKNOWLEDGE : 0;
    if (session)
        mh_add_nai(message, lma_node_name(session->node));
    else
        mh_add(message, MH_OPTION_GROUP_IDENTIFIER)->group =
            (struct mh_group){MH_GROUP_BULK, MH_GROUP_ALL_SESSIONS};
}

void lma_upn_name_interface(struct mh_message *message, const struct lma_session *session)
{
    if (lma_session_link_layer(session).size)
        mh_add(message, MH_OPTION_LINK_LAYER)->bytes = lma_session_link_layer(session);
    else
        mh_add(message, MH_OPTION_TECHNOLOGY)->value = session->technology;
}

struct transaction *lma_send_upn(struct lma *lma, const struct in6_addr *address,
                                 struct mh_message *message,
                                 struct transaction_parameters parameters, struct error *error)
{
    const struct lma_mag *mag = lma_config_mag(lma->config, address);

    if (mag && lma_mag_lacks_upn(lma, mag)) { /* RFC 7077 5.2 */
        fail(error, "%s does not know notifications; a reload tries again",
             address_text(address).string);
        return NULL;
    }
    parameters.backoff = lma_upn_backoff(lma->config);
    parameters.optional = !(message->flags & MH_UPN_ACKNOWLEDGE);
    return lma_send_request(lma, address, message, &parameters, error);
}

/* An unanswered UPN with a session's parameters. The session's state is a list of these. */
struct pending_upn {
    struct list_link link;
    struct list *list;
    struct transaction *transaction;
    uint64_t ticket;
};

static void forget_upn(struct pending_upn *upn)
{
    list_remove(upn->list, &upn->link);
    free(upn);
}

static void upn_concluded(void *context, const struct transaction_outcome *outcome)
{
    (void)outcome;
    forget_upn(context);
}

/* A retransmission would give the old parameters to whichever session the MAG has by then. */
static void abandon_upns(struct lma_session *session)
{
    struct list *pending = lma_extension_state(session->extension_states, &lma_notification);
    struct platform *platform = session->node->lma->platform;

    if (!pending)
        return;
    LIST_EACH(struct pending_upn, upn, pending, link) {
        transaction_cancel(upn->transaction);
        platform->conclude(platform, upn->ticket,
                           "the node's sessions have changed before the MAG has answered");
        forget_upn(upn);
    }
}

/* Without a link-layer identifier, a UPN fits any new session at its MAG. */
static void state_changed(struct lma_session *session, const struct lma_binding *binding)
{
    if (binding && !binding->anew)
        return;
    LIST_EACH(struct lma_session, each, &session->node->sessions, in_node)
        if (each == session || (binding && !lma_session_link_layer(each).size &&
                                lma_session_is_at(each, &session->path.mag)))
            abandon_upns(each);
}

static void prefix_withdrawn(struct lma_node *node, const struct prefix *prefix)
{
    LIST_EACH(struct lma_session, session, &node->sessions, in_node)
        if (lma_session_holds(session, prefix))
            abandon_upns(session);
}

static void add_parameters(struct mh_message *message, const struct lma_session *session)
{
    for (size_t i = 0; i < lma_session_ipv6_count(session); i++)
        mh_add(message, MH_OPTION_HOME_PREFIX)->prefix = *lma_session_prefix(session, i);
    if (!address_is_zero(&session->extras->link_local))
        mh_add(message, MH_OPTION_LINK_LOCAL)->address = session->extras->link_local;
}

static bool notify(struct lma *lma, const struct in6_addr *mag, struct lma_session *session,
                   enum mh_reason reason, uint64_t ticket, struct error *error)
{
    struct mh_message message;

    lma_upn_start(&message, reason, session);
    if (session && reason == MH_REASON_UPDATE_PARAMETERS)
        add_parameters(&message, session);
    if (session)
        lma_upn_name_interface(&message, session);
    if (!session || !wants_upa(reason))
        return lma_send_upn(lma, mag, &message, (struct transaction_parameters){0}, error) != NULL;

    struct pending_upn *upn = memory_new(sizeof(*upn));
    struct transaction_parameters parameters = {
        .ticket = ticket, .concluded = upn_concluded, .context = upn};

    upn->list = lma_extension_state_obtain(&session->extension_states, &lma_notification,
                                           sizeof(struct list));
    upn->ticket = ticket;
    list_append(upn->list, &upn->link);
    upn->transaction = lma_send_upn(lma, mag, &message, parameters, error);
    if (upn->transaction)
        return true;
    forget_upn(upn);
    return false;
}

static bool all_sent(struct lma *lma, enum mh_reason reason, uint64_t ticket)
{
    if (!wants_upa(reason))
        lma->platform->conclude(lma->platform, ticket, NULL);
    return true;
}

bool lma_notify_node(struct lma *lma, struct bytes name, enum mh_reason reason, uint64_t ticket,
                     struct error *error)
{
    const struct lma_node *node = lma_node_find_attached(lma, name, error);

    if (!node)
        return false;
    LIST_EACH(struct lma_session, session, &node->sessions, in_node)
        if (session->state == LMA_REGISTERED &&
            !notify(lma, &session->path.mag, session, reason, ticket, error))
            return false;
    return all_sent(lma, reason, ticket);
}

bool lma_notify_mag(struct lma *lma, const struct lma_mag *mag, enum mh_reason reason,
                    uint64_t ticket, struct error *error)
{
    if (reason == MH_REASON_UPDATE_PARAMETERS)
        return fail(error, "parameters belong to one session; name a node");
    return notify(lma, lma_mag_address(lma, mag), NULL, reason, ticket, error) &&
           all_sent(lma, reason, ticket);
}

const struct lma_extension lma_notification = {
    .name = "notification",
    .settings = {&file_part},
    .binding_error = binding_error,
    .state_changed = state_changed,
    .prefix_withdrawn = prefix_withdrawn,
    .session_free = abandon_upns,
    .control = &lma_notification_control,
};
