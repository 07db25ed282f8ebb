#include "daemons/mag/base/mag.h"

#include <stdlib.h>

#include "daemons/mag/base/pba.h"
#include "daemons/mag/base/record.h"
#include "daemons/mag/ext/fast-handover/fast_handover.h"
#include "daemons/mag/ext/flow-mobility/flows.h"
#include "daemons/mag/ext/multipath/multipath.h"
#include "daemons/mag/ext/notification/notification.h"
#include "daemons/mag/ext/revocation/revocation.h"
#include "daemons/mag/operator.h"

/* Packets that are too big can come in floods; one look at every link answers them all. */
#define MTU_CHECK_DELAY (50 * MILLISECOND)

static void check_mtus(struct timer *timer)
{
    struct mag *mag = CONTAINER_OF(timer, struct mag, mtu_check);

    LIST_EACH(struct mag_link, link, &mag->links, in_mag)
        mag_advertiser_check_mtu(link);
}

void mag_path_mtu_changed(struct mag *mag)
{
    struct timers *timers = &mag->platform->timers;

    if (!timer_running(&mag->mtu_check))
        timer_set(timers, &mag->mtu_check, timers->now + MTU_CHECK_DELAY);
}

void mag_wans_changed(struct mag *mag, struct in6_addr addresses[MAX_WANS][2])
{
    CONFIG_EACH(struct mag_wan, wan, &mag->config->wans)
        memcpy(mag->wan_addresses[wan->id], addresses[wan->item.index], sizeof(*addresses));
    multipath_review(mag);
    mag_path_mtu_changed(mag);
}

static void silence_changed(void *mag)
{
    multipath_review(mag);
}

/* RFC 5847 3.2. A refresh names its prefixes, so the LMA can make the same session again. */
static void lma_restarted(void *core, const struct in6_addr *lma, nanoseconds since)
{
    struct mag *mag = core;

    (void)since;
    LIST_EACH(struct mag_session, session, &mag->sessions, in_mag) {
        if (!mag_session_is_bound(session) || !mag_session_is_with(session, lma))
            continue;
        session->forgotten = true;
        multipath_lma_restarted(session);
        mag_session_handle(session, MAG_ON_CHANGED, "its LMA has restarted");
    }
}

static void adopt(struct mag *mag, const struct mag_config *config)
{
    mag->config = config;
    mag->had_wans |= config->wans.all.count > 0;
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
        .mtu_check.expired = check_mtus,
        .sequence = (uint16_t)random_below(&platform->random, UINT16_MAX),
        .handover_sequence = (uint16_t)random_below(&platform->random, UINT16_MAX),
    };
    platform->heartbeats.restarted = lma_restarted;
    platform->heartbeats.silence_changed = silence_changed;
    platform->heartbeats.core = mag;
    platform->store.nodes = &mag->nodes_by_name;
    platform->store.describe = mag_record_describe;
    adopt(mag, config);
}

/* A reload is the administrative action that RFC 5213 6.9.1.2 waits for. */
void mag_reconfigure(struct mag *mag, const struct mag_config *config)
{
    adopt(mag, config);
    LIST_EACH(struct mag_node, node, &mag->nodes, in_mag)
        mag_node_unblock(node);
    LIST_EACH(struct mag_link, link, &mag->links, in_mag)
        mag_link_reconfigure(link);
    multipath_review(mag);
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
    transaction_cancel_all(mag->platform);
    free(mag->peers);
    free(mag->claims.items);
    table_free(&mag->links_by_index);
    table_free(&mag->nodes_by_name);
}

const struct mh_features *mag_features(const struct mag *mag, const struct in6_addr *peer)
{
    const struct mag_lma *lma = mag_config_lma(mag->config, peer);

    return &mag->config->features[lma ? lma->dialect : DIALECT_OFF];
}

/* False if it is nothing that an LMA says unasked, or says to a revocation. */
static bool take_from_lma(struct mag *mag, struct mag_lma as_heard, const struct in6_addr *source,
                          const struct mh_message *message)
{
    const struct mag_lma *lma = &as_heard;
    bool revocation = message->type == MH_REVOCATION;

    as_heard.address = *source; /* which the answer goes to */

    if (message->type == MH_NOTIFICATION)
        mag_receive_upn(mag, lma, message);
    else if (message->draft && message->flags & MH_DRAFT_INITIATE)
        mag_receive_draft_fmi(mag, &lma->address, message);
    else if (revocation && message->revocation_type == MH_REVOCATION_INDICATION)
        mag_receive_bri(mag, lma, message);
    else if (revocation && message->revocation_type == MH_REVOCATION_ACK)
        transaction_take_answer(mag->platform, &lma->address, message);
    else
        return false;
    return true;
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
    else if (message->type == MH_HANDOVER_INITIATE || message->type == MH_HANDOVER_ACK ||
             message->type == MH_BINDING_ERROR)
        fast_receive(mag, source, message);
    else if (!lma || !take_from_lma(mag, *lma, source, message))
        journal_drop(&mag->platform->journal, DROP_UNEXPECTED_MESSAGE, "from %s: %s",
                     address_text(source).string, mh_summary(message).string);
}
