#include "daemons/lma/base/lma.h"

#include "daemons/lma/base/record.h"
#include "daemons/lma/base/registration.h"
#include "daemons/lma/base/reload.h"
#include "daemons/lma/base/wait.h"
#include "daemons/lma/ext/flow-mobility/grant.h"
#include "daemons/lma/ext/revocation/revocation.h"

/* RFC 5847 3.2. The MAG may take them up again, as it may any that are deregistered. */
static void mag_restarted(void *core, const struct in6_addr *mag, nanoseconds since)
{
    struct lma *lma = core;

    LIST_EACH(struct lma_session, session, &lma->sessions, in_cache)
        if (session->state == LMA_REGISTERED &&
            session->end.deadline - session->lifetime * MH_LIFETIME_UNIT < since &&
            lma_session_is_at(session, mag))
            lma_session_deregister(session);
}

void lma_init(struct lma *lma, struct platform *platform, const struct lma_config *config)
{
    *lma = (struct lma){.platform = platform, .config = config};
    lma_tables_open(lma);
    platform->heartbeats.restarted = mag_restarted;
    platform->heartbeats.core = lma;
    platform->store.nodes = &lma->nodes;
    platform->store.describe = lma_record_describe;
    heartbeat_configure(platform, &config->daemon.heartbeat);
}

void lma_free(struct lma *lma)
{
    LIST_EACH(struct lma_session, session, &lma->sessions, in_cache)
        lma_session_remove(session, NULL);
    lma_wait_free_all(lma);
    LIST_EACH(struct lma_flows, flows, &lma->flows, in_lma) {
        struct lma_node *node = flows->node;

        lma_flows_free(node);
        lma_node_release(node);
    }
    transaction_cancel_all(lma->platform);
    lma_tables_close(lma);
    table_free(&lma->nodes);
    table_free(&lma->waiters_by_node);
}

const struct mh_features *lma_features(const struct lma *lma, const struct in6_addr *peer)
{
    const struct lma_mag *mag = lma_config_mag(lma->config, peer);

    return &lma->config->features[mag ? mag->dialect : DIALECT_OFF];
}

const struct in6_addr *lma_mag_address(const struct lma *lma, const struct lma_mag *mag)
{
    const struct in6_addr *heard = &lma->peers[mag->item.index].address;

    return address_is_zero(heard) ? &mag->address : heard;
}

struct transaction *lma_send_request(struct lma *lma, const struct in6_addr *address,
                                     struct mh_message *message,
                                     const struct transaction_parameters *parameters,
                                     struct error *error)
{
    const struct lma_mag *mag = lma_config_mag(lma->config, address);

    if (mag)
        lma->peers[mag->item.index].last_request = message->type;
    return transaction_send(lma->platform, address, message, parameters, error);
}

static void receive_binding_error(struct lma *lma, const struct in6_addr *source,
                                  const struct mh_message *error)
{
    const struct lma_mag *mag = lma_config_mag(lma->config, source);

    if (!mag || error->status != MH_ERROR_UNKNOWN_TYPE ||
        heartbeat_take_error(lma->platform, source))
        return;

    struct lma_peer *peer = &lma->peers[mag->item.index];

    transaction_take_error(lma->platform, source);
    peer->lacks_notifications |= peer->last_request == MH_NOTIFICATION; /* RFC 7077 5.2 */
}

/* We are no home agent for hosts that signal for themselves, and say so (RFC 6275 10.3.1). */
static void refuse_home_registration(struct lma *lma, const struct in6_addr *source,
                                     const struct mh_message *bu)
{
    struct mh_message ba;

    if (!platform_may_answer_stranger(lma->platform, source))
        return;
    mh_start(&ba, MH_BINDING_ACK);
    ba.status = MH_STATUS_NO_HOME_REGISTRATION;
    ba.sequence = bu->sequence;
    platform_send(lma->platform, source, &ba);
}

void lma_receive(struct lma *lma, const struct in6_addr *source, const struct mh_message *message)
{
    bool is_bu = message->type == MH_BINDING_UPDATE;

    if (is_bu && message->flags & MH_UPDATE_PROXY) {
        lma_receive_pbu(lma, source, message);
    } else if (message->type == MH_HEARTBEAT) {
        heartbeat_receive(lma->platform, source, lma_config_mag(lma->config, source) != NULL,
                          message);
    } else if (message->type == MH_BINDING_ERROR) {
        receive_binding_error(lma, source, message);
    } else if (mh_is_answer(message) && message->type != MH_BINDING_ACK) {
        transaction_take_answer(lma->platform, source, message);
    } else if (message->type == MH_REVOCATION &&
               message->revocation_type == MH_REVOCATION_INDICATION) {
        lma_receive_bri(lma, source, message);
    } else {
        journal_drop(&lma->platform->journal, DROP_UNEXPECTED_MESSAGE, "from %s: %s",
                     address_text(source).string, mh_summary(message).string);
        if (is_bu && message->flags & MH_UPDATE_HOME)
            refuse_home_registration(lma, source, message);
    }
}
