#include "daemons/mag/base/link.h"

#include <stdlib.h>

#include "daemons/mag/base/extension.h"

struct mag_link *mag_link_find(const struct mag *mag, unsigned interface)
{
    return TABLE_FIND(&mag->links_by_index, &interface, sizeof(interface), struct mag_link,
                      by_index);
}

static bool address_is_fixed(const struct mag_link *link)
{
    return !address_is_zero(&link->mag->config->daemon.fixed_link_local);
}

static void use_router_address(struct mag_link *link, const struct in6_addr *address)
{
    struct mag_io *io = link->mag->io;

    if (address_equal(&link->router.address, address))
        return;
    if (!address_is_zero(&link->router.address))
        io->set_router_address(io, link, false);
    link->router.address = *address;
    if (!address_is_zero(address))
        io->set_router_address(io, link, true);
}

struct mag_link *mag_link_new(struct mag *mag, const struct link_state *state,
                              const struct mag_access *access)
{
    const struct daemon_config *domain = &mag->config->daemon;
    struct mag_link *link = memory_new(sizeof(*link));

    link->mag = mag;
    link->access = access;
    link->state = *state;
    link->own_address = state->address;
    table_insert(&mag->links_by_index, &link->by_index, &link->state.index, sizeof(state->index));
    list_append(&mag->links, &link->in_mag);
    link->shares_address = mag->io->claim(mag->io, link);
    link->router.link_address = link->shares_address ? domain->fixed_link_address : state->address;
    use_router_address(link, &domain->fixed_link_local);
    return link;
}

void mag_link_cancel_waiting(struct mag_link *link)
{
    free(link->waiting);
    link->waiting = NULL;
}

void mag_link_free(struct mag_link *link)
{
    struct mag *mag = link->mag;

    mag_link_cancel_waiting(link);
    mag_advertiser_reset(link);
    mag_presence_reset(link);
    timer_stop(&mag->platform->timers, &link->discovery);
    timer_stop(&mag->platform->timers, &link->reload);
    use_router_address(link, &in6addr_any);
    mag->io->release(mag->io, link);
    table_remove(&mag->links_by_index, &link->by_index);
    list_remove(&mag->links, &link->in_mag);
    mag->io->vacancy_changed(mag->io);
    free(link);
}

void mag_link_remember(struct mag_link *link)
{
    link->session->seen.node = link->presence.node.address;
    link->session->seen.router = address_is_fixed(link) ? in6addr_any : link->router.address;
}

void mag_link_recall(struct mag_link *link, bool same_interface)
{
    const struct mag_session *session = link->session;

    if (same_interface && IN6_IS_ADDR_LINKLOCAL(&session->seen.node))
        link->presence.node = (struct nd_station){session->link_layer, session->seen.node};
    if (!address_is_fixed(link) && !address_is_zero(&session->seen.router))
        use_router_address(link, &session->seen.router);
}

void mag_link_vacate(struct mag_link *link)
{
    mag_link_remember(link);
    link->session->link = NULL;
    link->session = NULL;
    link->presence.pbu_waits = false;
    timer_stop(&link->mag->platform->timers, &link->presence.timer);
    link->mag->io->vacancy_changed(link->mag->io);
}

static void query_if_vacant(struct timer *discovery)
{
    struct mag_link *link = CONTAINER_OF(discovery, struct mag_link, discovery);

    if (mag_link_is_vacant(link))
        mag_presence_query(link);
}

void mag_link_look_again(struct mag_link *link, nanoseconds delay)
{
    struct timers *timers = &link->mag->platform->timers;

    link->discovery.expired = query_if_vacant;
    timer_set(timers, &link->discovery, timers->now + delay);
}

/* One MAG cannot host a shared prefix twice, so two interfaces that share it take turns. */
static void readmit_displaced(struct mag_node *node)
{
    struct mag_link *link = mag_link_find(node->mag, node->displaced);

    node->displaced = 0;
    if (!link || !link->dismissed)
        return;
    link->dismissed = false;
    node->mag->io->vacancy_changed(node->mag->io);
    mag_link_look_again(link, 0);
}

static void detach(struct mag_link *link, const char *cause)
{
    struct mag_session *session = link->session;

    if (!session)
        return;

    struct text where_and_why = text_format("%s: %s", link->state.name, cause);

    mag_link_vacate(link);
    MAG_CALL_HOOKS(presence_known, session, false);
    if (!MAG_ASK_HOOKS(node_detached, session, where_and_why.string))
        mag_session_handle(session, MAG_ON_DETACHED, where_and_why.string);
}

void mag_link_lose(struct mag_link *link, const char *cause)
{
    mag_link_cancel_waiting(link);
    mag_advertiser_reset(link);
    if (link->session)
        readmit_displaced(link->session->node);
    detach(link, cause);
    mag_presence_reset(link);
}

void mag_link_dismiss(struct mag_link *link, const char *cause)
{
    if (!link->session)
        return;
    link->dismissed = true;
    mag_advertiser_withdraw(link);
    detach(link, cause);
}

static void choose_router_address(struct mag_link *link)
{
    link->session->own_link_local = address_random_link_local(&link->mag->platform->random);
    use_router_address(link, &link->session->own_link_local);
}

struct nd_station mag_link_sender(const struct mag_link *link)
{
    struct nd_station from = link->router;

    if (address_is_zero(&from.address))
        address_parse(RESERVED_LINK_LOCAL, &from.address);
    return from;
}

bool mag_link_take_router_address(struct mag_link *link, const struct in6_addr *granted)
{
    if (address_is_fixed(link))
        return false;
    if (!address_is_zero(granted) && !address_equal(granted, &link->presence.node.address)) {
        use_router_address(link, granted);
        return false;
    }
    /*
     * If an address of our own has been sent to the LMA already, it is kept. Choosing another for
     * each PBA would never end.
     */
    if (!address_is_zero(&link->session->own_link_local)) {
        use_router_address(link, &link->session->own_link_local);
        return false;
    }
    choose_router_address(link);
    return true;
}

void mag_link_yield_router_address(struct mag_link *link)
{
    if (address_is_fixed(link) || !mag_session_is_bound(link->session))
        return;
    choose_router_address(link);
    mag_advertiser_solicited(link, false);
    mag_session_handle(link->session, MAG_ON_TIMER, "the node uses our link-local address");
}
