#include "daemons/mag/resolution.h"

#include "daemons/mag/base/session.h"
#include "net/netlink.h"

/* The address that the node was last heard from, or else the session's. It may be zero. */
static const struct link_address *node_link_address(const struct mag_link *link)
{
    const struct link_address *heard = &link->presence.node.link_address;

    return link_address_is_zero(heard) && link->session ? &link->session->link_layer : heard;
}

/*
 * The kernel queues packets while it resolves their next hop, and sends them from the processor
 * that receives the answer. A packet that we write at that moment overtakes them. So the kernel is
 * given the node's link-layer address, if that is known.
 */
void resolution_skip(struct resolution *resolution, const struct mag_link *link,
                     const struct forward_entry *entry, const struct in6_addr *destination)
{
    const struct in6_addr *next_hop = &entry->access->next_hop;
    struct nd_station node = {*node_link_address(link),
                              address_is_zero(next_hop) ? *destination : *next_hop};

    if (link_address_is_zero(&node.link_address))
        return;
    for (size_t i = 0; i < RESOLUTION_SUGGESTIONS; i++)
        if (resolution->suggestions[i].interface == link->state.index &&
            address_equal(&resolution->suggestions[i].station.address, &node.address))
            return;
    resolution->suggestions[resolution->next++ % RESOLUTION_SUGGESTIONS] =
        (struct suggestion){link->state.index, node};
    netlink_suggest_neighbour(resolution->netlink, link->state.index, &node.address,
                              &node.link_address);
}

/* Until the node is heard, its link-layer address is the configured one, which may be wrong. */
void resolution_review(struct resolution *resolution, const struct mag_link *link)
{
    for (size_t i = 0; link && i < RESOLUTION_SUGGESTIONS; i++) {
        struct suggestion *made = &resolution->suggestions[i];

        if (made->interface != link->state.index ||
            link_address_equal(&made->station.link_address, node_link_address(link)))
            continue;
        netlink_forget_neighbours(resolution->netlink, made->interface,
                                  &(struct prefix){made->station.address, 128});
        made->interface = 0;
    }
}

/*
 * A packet that came just after the node had left has begun an address resolution: for the route's
 * next hop if it has one, as a delegated prefix does, and otherwise for the packet's destination.
 * If the node returned during it, its packets would wait for the next attempt, and overflow the
 * queue.
 */
void resolution_end(struct resolution *resolution, const struct mag_link *link,
                    const struct forward_entry *entry)
{
    struct prefix next_hop = {entry->access->next_hop, 128};

    netlink_forget_neighbours(resolution->netlink, link->state.index,
                              address_is_zero(&next_hop.address) ? &entry->key.prefix : &next_hop);
    for (size_t i = 0; i < RESOLUTION_SUGGESTIONS; i++)
        if (resolution->suggestions[i].interface == link->state.index)
            resolution->suggestions[i].interface = 0;
}
