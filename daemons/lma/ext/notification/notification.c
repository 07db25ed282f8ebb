#include "daemons/lma/ext/notification/notification.h"

#include "daemons/lma/base/peer.h"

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
    LIST_EACH(struct lma_session, other, &session->node->sessions, in_node)
        if (other != session && lma_session_link_layer(session).size &&
            lma_session_reaches(other, &session->path.care_of))
            mh_obtain(message, MH_OPTION_LINK_LAYER)->bytes = lma_session_link_layer(session);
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

static void add_parameters(struct mh_message *message, const struct lma_session *session)
{
    for (size_t i = 0; i < lma_session_ipv6_count(session); i++)
        mh_add(message, MH_OPTION_HOME_PREFIX)->prefix = *lma_session_prefix(session, i);
    if (!address_is_zero(&session->extras->link_local))
        mh_add(message, MH_OPTION_LINK_LOCAL)->address = session->extras->link_local;
}

static bool notify(struct lma *lma, const struct in6_addr *mag, const struct lma_session *session,
                   enum mh_reason reason, uint64_t ticket, struct error *error)
{
    struct transaction_parameters parameters = {.ticket = wants_upa(reason) ? ticket : 0};
    struct mh_message message;

    lma_upn_start(&message, reason, session);
    if (session && reason == MH_REASON_UPDATE_PARAMETERS)
        add_parameters(&message, session);
    if (session)
        lma_upn_name_interface(&message, session);
    return lma_send_upn(lma, mag, &message, parameters, error) != NULL;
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
    .control = &lma_notification_control,
};
