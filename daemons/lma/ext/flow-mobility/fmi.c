/* RFC 7864's Flow Mobility Initiate, which replaces all that the MAG knew (3.2.2, 3.4, 4.2). */
#include "daemons/lma/base/route.h"
#include "daemons/lma/ext/flow-mobility/addition.h"
#include "daemons/lma/ext/flow-mobility/send.h"
#include "daemons/lma/ext/notification/notification.h"

/* RFC 5555 3.1.1: a home address has the length 32, and the P flag marks a delegated prefix. */
static void add_off_link_ipv4(struct mh_message *message, const struct prefix *prefix)
{
    struct mh_option *option = mh_add(message, MH_OPTION_IPV4_HOME_ADDRESS);

    option->prefix = prefix_without_vrf(prefix);
    option->prefix.length -= IPV4_MAPPED_BITS;
    option->flags = prefix->length < 128 ? MH_IPV4_NETWORK_PREFIX : 0;
}

static void add_off_link_prefixes(const struct lma_grants *grants, struct mh_message *message)
{
    LIST_EACH(struct lma_grant, grant, &grants->all, link) {
        if (!grant->prefix || grant->withdrawn ||
            lma_session_holds(grants->session, &grant->prefix->value) ||
            lma_is_being_added(grants->session, &grant->prefix->value))
            continue;
        if (prefix_is_ipv4(&grant->prefix->value)) {
            add_off_link_ipv4(message, &grant->prefix->value);
            continue;
        }

        struct mh_option *option = mh_add(message, MH_OPTION_HOME_PREFIX);

        option->prefix = grant->prefix->value;
        option->flags = MH_PREFIX_OFF_LINK;
    }
}

void lma_add_fmi_options(const struct lma_session *session, struct mh_message *message,
                         struct writer *storage)
{
    const struct lma_grants *grants = lma_grants_of(session);

    if (!grants || grants->dialect != DIALECT_RFC7864)
        return;
    if (message->type == MH_NOTIFICATION)
        lma_additions_write(grants, message);
    add_off_link_prefixes(grants, message);
    /*
     * An FMI needs an HNP option, so one without off-link prefixes names a prefix of the session.
     */
    if (message->type == MH_NOTIFICATION && !mh_find(message, MH_OPTION_HOME_PREFIX))
        mh_add(message, MH_OPTION_HOME_PREFIX)->prefix = lma_session_ipv6_count(session)
                                                             ? *lma_session_prefix(session, 0)
                                                             : prefix_everything(false);
    LIST_EACH(struct lma_grant, grant, &grants->all, link)
        if (grant->flow.id && !grant->withdrawn)
            mh_add_flow(message, storage, grant->flow, session->binding_id, &grant->selector);
}

static void concluded(void *context, const struct transaction_outcome *outcome)
{
    struct lma_grants *grants = context;
    bool early = lma_fmi_was_early(grants, outcome);
    bool unanswered = !outcome->response && !outcome->unsupported;

    grants->transaction = NULL;
    LIST_EACH(struct lma_grant, grant, &grants->all, link) {
        if (!grant->asked)
            continue;
        grant->asked = false;
        grant->reached_mag |= !outcome->failure || unanswered;
        if (early && !grant->withdrawn)
            grant->renew_at = 0;
        else if (!outcome->failure && grant->withdrawn)
            lma_grant_remove(grants, grant);
        else if (!outcome->failure)
            grant->confirmed = true;
    }
    if (outcome->failure && !early)
        lma_grants_refused(grants, outcome->failure);
    lma_additions_conclude(grants, outcome->failure, unanswered);
    lma_route_update(grants->session->node);
}

void lma_send_fmi(struct lma_grants *grants)
{
    const struct lma_session *session = grants->session;
    struct lma *lma = session->node->lma;
    struct transaction_parameters parameters = {.concluded = concluded, .context = grants};
    uint8_t storage[MH_MAX_SIZE];
    struct mh_message message;
    struct error error;

    LIST_EACH(struct lma_grant, grant, &grants->all, link) {
        grant->asked = true;
        grant->renew_at = NEVER;
    }
    lma_additions_mark_sent(grants);
    lma_upn_start(&message, MH_REASON_FLOW_MOBILITY, session);
    lma_add_fmi_options(session, &message, &WRITER_ON(storage));
    lma_upn_name_interface(&message, session);
    grants->transaction = lma_send_upn(lma, &session->path.mag, &message, parameters, &error);
    if (!grants->transaction)
        concluded(grants,
                  &(struct transaction_outcome){.unsupported = true, .failure = error.text});
}
