#include "daemons/lma/base/lma.h"

#include "daemons/lma/base/profile.h"
#include "daemons/lma/base/record.h"
#include "daemons/lma/base/registration.h"
#include "daemons/lma/base/reload.h"
#include "daemons/lma/base/session.h"
#include "daemons/lma/base/sweep.h"
#include "daemons/lma/base/wait.h"

struct restart_sweep {
    struct lma_sweep sweep;
    nanoseconds since;
};

/*
 * RFC 5847 3.2: a MAG has restarted and lost its state, so the sessions that it registered before
 * `since` are deregistered. It can register them again until they are deleted. A PBU from after
 * the restart may have overtaken the Restart Counter, so the MAG may still serve a recent session.
 */
static void deregister_forgotten(const struct lma_sweep *sweep, struct lma_node *node)
{
    nanoseconds since = CONTAINER_OF(sweep, const struct restart_sweep, sweep)->since;

    LIST_EACH(struct lma_session, session, &node->sessions, in_node) {
        nanoseconds granted_at = session->end.deadline - session->lifetime * MH_LIFETIME_UNIT;

        if (session->state != LMA_REGISTERED || granted_at >= since ||
            !lma_session_is_at(session, &sweep->mag))
            continue;
        if (granted_at < since - HEARTBEAT_ANNOUNCEMENT_TIME)
            lma_session_deregister(session);
        else
            lma_session_deregister_for_lifetime(session);
    }
}

static void mag_restarted(void *lma, const struct in6_addr *mag, nanoseconds since)
{
    struct restart_sweep restart = {{.visit = deregister_forgotten, .mag = *mag}, since};

    lma_sweep_start(lma, memory_copy(&restart, sizeof(restart)));
}

void lma_init(struct lma *lma, struct platform *platform, const struct lma_config *config)
{
    *lma = (struct lma){.platform = platform, .config = config};
    lma_hooks_init();
    lma_tables_open(lma);
    platform->heartbeats.restarted = mag_restarted;
    platform->heartbeats.core = lma;
    platform->store.nodes = &lma->nodes;
    platform->store.describe = lma_record_describe;
}

void lma_free(struct lma *lma)
{
    lma_sweeps_cancel(lma);
    LIST_EACH(struct lma_session, session, &lma->sessions, in_cache)
        lma_session_remove(session, NULL);
    lma_wait_free_all(lma);
    lma_cancel_profile_queries(lma);
    LMA_CALL_HOOKS(free, lma);
    lma_extension_states_free(&lma->extension_states);
    transaction_cancel_all(lma->platform);
    lma_tables_close(lma);
    policy_close_file(&lma->platform->policy);
    table_free(&lma->nodes);
    table_free(&lma->waiters_by_node);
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
    LMA_CALL_HOOKS(binding_error, peer);
}

/* RFC 6275 10.3.1: the LMA is no home agent, so it rejects a host's own home registration. */
static void refuse_home_registration(struct lma *lma, const struct in6_addr *source,
                                     const struct mh_message *bu)
{
    struct mh_message ba;

    if (!platform_may_answer_stranger(lma->platform, source))
        return;
    mh_start(&ba, MH_BINDING_ACK);
    ba.status = MH_STATUS_NO_HOME_REGISTRATION;
    ba.sequence = bu->sequence;
    mh_copy(&ba, bu, MH_OPTION_REPLAY_PROTECTION); /* RFC 4285 6 */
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
        transaction_take_response(lma->platform, source, message);
    } else if (!LMA_ASK_HOOKS(receive, lma, source, message)) {
        journal_drop(&lma->platform->journal, DROP_UNEXPECTED_MESSAGE, "from %s: %s",
                     address_text(source).string, mh_summary(message).string);
        if (is_bu && message->flags & MH_UPDATE_HOME)
            refuse_home_registration(lma, source, message);
    }
}
