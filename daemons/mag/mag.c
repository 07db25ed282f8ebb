#include "daemons/mag/mag.h"

#include "daemons/mag/ack.h"
#include "daemons/mag/fast/fast.h"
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

static void adopt(struct mag *mag, const struct mag_config *config)
{
    mag->config = config;
    mag->platform->forwarding.local_networks = config->local_networks.items;
    mag->platform->forwarding.local_network_count = config->local_networks.count;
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
    adopt(mag, config);
}

/* A reload is the administrative action that RFC 5213 6.9.1.2 waits for. */
void mag_reconfigure(struct mag *mag, const struct mag_config *config)
{
    adopt(mag, config);
    LIST_EACH(struct mag_node, node, &mag->nodes, in_mag)
        mag_node_unbar(node);
    LIST_EACH(struct mag_link, link, &mag->links, in_mag)
        mag_link_reconfigure(link);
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
    table_free(&mag->links_by_index);
    table_free(&mag->nodes_by_name);
}

void mag_receive(struct mag *mag, const struct in6_addr *source, const struct mh_message *message)
{
    if (message->type == MH_BINDING_ACK && message->flags & MH_ACK_PROXY)
        mag_take_ack(mag, source, message);
    else if (message->type == MH_HANDOVER_INITIATE || message->type == MH_HANDOVER_ACK ||
             message->type == MH_BINDING_ERROR)
        fast_receive(mag, source, message);
    else
        journal_drop(&mag->platform->journal, DROP_UNEXPECTED_MESSAGE, "from %s: %s",
                     address_text(source).string, mh_summary(message).string);
}
