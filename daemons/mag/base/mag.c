#include "daemons/mag/base/mag.h"

#include <stdlib.h>

#include "daemons/mag/base/extension.h"
#include "daemons/mag/base/pba.h"
#include "daemons/mag/base/record.h"
#include "daemons/mag/base/reload.h"

static void reachability_changed(void *mag)
{
    MAG_CALL_HOOKS(reachability_changed, mag);
}

static void register_again(struct timer *timer)
{
    struct mag_session *session = CONTAINER_OF(timer, struct mag_session, recovery);

    if (!mag_session_is_bound(session))
        return;
    session->forgotten = true;
    MAG_CALL_HOOKS(lma_restarted, session);
    mag_session_handle(session, MAG_ON_CHANGED, "its LMA has restarted");
}

/*
 * RFC 5847 3.2: an LMA has restarted, and may have lost its bindings. A refresh names the session's
 * prefixes, so the LMA can make the same binding again.
 */
static void lma_restarted(void *core, const struct in6_addr *lma, nanoseconds since)
{
    struct mag *mag = core;
    size_t turn = 0;

    (void)since;
    LIST_EACH(struct mag_session, session, &mag->sessions, in_mag) {
        if (!mag_session_is_bound(session) || !mag_session_is_with(session, lma))
            continue;
        session->forgotten = true;
        session->recovery.expired = register_again;
        platform_run_in_turn(mag->platform, &session->recovery, &turn);
    }
}

static void adopt(struct mag *mag, const struct mag_config *config)
{
    mag->config = config;
    policy_open_file(&mag->platform->policy, &config->profiles);
    heartbeat_configure(mag->platform, &config->daemon.heartbeat);
    free(mag->peers);
    mag->peers = memory_new(config->lmas.all.count * sizeof(*mag->peers));
    mag->platform->forwarding->local_networks = config->local_networks.items;
    mag->platform->forwarding->local_network_count = config->local_networks.count;
}

void mag_init(struct mag *mag, struct platform *platform, struct mag_io *io,
              const struct mag_config *config)
{
    *mag = (struct mag){
        .platform = platform,
        .io = io,
        .started_at = platform->timers.now,
        .sequence = (uint16_t)random_below(&platform->random, UINT16_MAX),
        .extension_states = mag_extension_states_new(MAG_SCOPE_MAG),
    };
    platform->heartbeats.restarted = lma_restarted;
    platform->heartbeats.silence_changed = reachability_changed;
    platform->heartbeats.core = mag;
    platform->store.nodes = &mag->nodes_by_name;
    platform->store.describe = mag_record_describe;
    adopt(mag, config);
    MAG_CALL_HOOKS(init, mag);
    MAG_CALL_HOOKS(configure, mag);
}

static void reload_ended(struct timer *timer)
{
    platform_reconfigured(CONTAINER_OF(timer, struct mag, reload_end)->platform);
}

/* A reload is the administrative action that RFC 5213 6.9.1.2 waits for. */
void mag_reconfigure(struct mag *mag, const struct mag_config *config)
{
    struct timers *timers = &mag->platform->timers;
    size_t turn = 0;

    adopt(mag, config);
    LIST_EACH(struct mag_node, node, &mag->nodes, in_mag) {
        mag_node_refresh_profile(node);
        mag_node_unblock(node);
    }
    LIST_EACH(struct mag_link, link, &mag->links, in_mag)
        mag_link_reconfigure(link, &turn);
    MAG_CALL_HOOKS(configure, mag);

    nanoseconds end = platform_end_of_turns(mag->platform, turn);

    mag->reload_end.expired = reload_ended;
    if (end > timers->now)
        timer_set(timers, &mag->reload_end, end + 1);
    else
        reload_ended(&mag->reload_end);
}

void mag_free(struct mag *mag)
{
    LIST_EACH(struct mag_session, session, &mag->sessions, in_mag)
        mag_session_free(session);
    LIST_EACH(struct mag_link, link, &mag->links, in_mag)
        mag_link_free(link);
    LIST_EACH(struct mag_node, node, &mag->nodes, in_mag)
        mag_node_free(node);
    timer_stop(&mag->platform->timers, &mag->mtu_check);
    timer_stop(&mag->platform->timers, &mag->reload_end);
    transaction_cancel_all(mag->platform);
    free(mag->peers);
    free(mag->claims.items);
    MAG_CALL_HOOKS(free, mag);
    free(mag->extension_states);
    table_free(&mag->links_by_index);
    table_free(&mag->nodes_by_name);
}

const struct mh_features *mag_features(const struct mag *mag, const struct in6_addr *peer)
{
    const struct mag_lma *lma = mag_config_lma(mag->config, peer);

    /* A neighbour's context names off-link prefixes as RFC 7864 does, whatever the LMA speaks. */
    if (!lma && mag_config_neighbour(mag->config, peer))
        return &mag->config->features[DIALECT_RFC7864];
    return &mag->config->features[lma ? lma->dialect : DIALECT_OFF];
}

void mag_receive(struct mag *mag, const struct in6_addr *source, const struct mh_message *message)
{
    const struct mag_lma *lma = mag_config_lma(mag->config, source);

    if (message->type == MH_BINDING_ERROR && message->status == MH_ERROR_UNKNOWN_TYPE &&
        !heartbeat_take_error(mag->platform, source))
        transaction_take_error(mag->platform, source);
    if (message->type == MH_BINDING_ACK && message->flags & MH_ACK_PROXY)
        mag_receive_pba(mag, source, message);
    else if (message->type == MH_HEARTBEAT)
        heartbeat_receive(mag->platform, source, lma != NULL, message);
    else if (!MAG_ASK_HOOKS(receive, mag, source, message) && message->type != MH_BINDING_ERROR)
        journal_drop(&mag->platform->journal, DROP_UNEXPECTED_MESSAGE, "from %s: %s",
                     address_text(source).string, mh_summary(message).string);
}
