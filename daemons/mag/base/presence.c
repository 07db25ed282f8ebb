#include "daemons/mag/base/presence.h"

#include "daemons/mag/base/extension.h"
#include "daemons/mag/base/ipv4.h"
#include "daemons/mag/base/pbu.h"
#include "daemons/mag/base/prefixes.h"
#include "daemons/mag/base/record.h"

/* RFC 4861 10: MAX_UNICAST_SOLICIT and RETRANS_TIMER */
enum {
    MAX_PROBES = 3
};
#define PROBE_INTERVAL SECOND

/* The probes must fit into the last third of a short lifetime. */
static nanoseconds probe_interval(const struct mag_session *session)
{
    nanoseconds share = session->lifetime / 3 / (MAX_PROBES + 1);

    return mag_session_is_bound(session) && share < PROBE_INTERVAL ? share : PROBE_INTERVAL;
}

void mag_presence_query(struct mag_link *link)
{
    struct nd_station from = mag_link_sender(link);
    uint8_t buffer[ND_MAX_FRAME];

    mag_link_send(link, nd_write_listener_query(&WRITER_ON(buffer), &from), COUNT_PROBES_SENT);
}

static void probe(struct timer *timer)
{
    struct mag_link *link = CONTAINER_OF(timer, struct mag_link, presence.timer);
    struct mag_presence_state *presence = &link->presence;
    struct timers *timers = &link->mag->platform->timers;
    struct nd_station from = mag_link_sender(link);
    uint8_t buffer[ND_MAX_FRAME];

    if (presence->probes_sent++ == MAX_PROBES) {
        mag_link_lose(link, "it does not answer probes");
        return;
    }
    timer_set(timers, timer, timers->now + probe_interval(link->session));
    if (mag_arp_probe(link) && !link->session->prefix_count)
        return;
    /*
     * The last probe is always an MLD query, since the node may have dropped the address that we
     * know.
     */
    if (address_is_zero(&presence->node.address) || presence->probes_sent == MAX_PROBES)
        mag_presence_query(link);
    else
        mag_link_send(link, nd_write_probe(&WRITER_ON(buffer), &from, &presence->node),
                      COUNT_PROBES_SENT);
}

bool mag_presence_is_certain(const struct mag_link *link)
{
    return link->access->presence == PRESENCE_CARRIER ||
           link->mag->platform->timers.now < link->presence.trusted_until;
}

void mag_presence_probe(struct mag_link *link)
{
    struct mag_presence_state *presence = &link->presence;

    if (mag_presence_is_certain(link) || timer_running(&presence->timer))
        return;
    presence->probes_sent = 0;
    presence->timer.expired = probe;
    probe(&presence->timer);
}

static void watch(struct timer *timer)
{
    struct mag_link *link = CONTAINER_OF(timer, struct mag_link, presence.watch);

    if (!link->session || link->session->state != MAG_REJECTED)
        return;
    mag_presence_watch(link);
    mag_presence_probe(link);
}

void mag_presence_watch(struct mag_link *link)
{
    struct timers *timers = &link->mag->platform->timers;

    link->presence.watch.expired = watch;
    if (link->access->presence == PRESENCE_PROBE)
        timer_set(timers, &link->presence.watch, timers->now + link->mag->config->lifetime / 3 * 2);
}

bool mag_presence_confirm(struct mag_link *link)
{
    link->presence.pbu_waits = !mag_presence_is_certain(link);
    mag_presence_probe(link);
    return !link->presence.pbu_waits;
}

void mag_presence_note(struct mag_link *link, const struct nd_frame *frame)
{
    struct mag_presence_state *presence = &link->presence;
    struct timers *timers = &link->mag->platform->timers;
    struct in6_addr before = presence->node.address;

    if (frame && !frame->tentative && !address_is_zero(&frame->address) &&
        (IN6_IS_ADDR_LINKLOCAL(&frame->address) || !IN6_IS_ADDR_LINKLOCAL(&presence->node.address)))
        presence->node = (struct nd_station){frame->sender, frame->address};
    presence->trusted_until = timers->now + PROBE_INTERVAL / 2;
    timer_stop(timers, &presence->timer);
    if (!address_equal(&before, &presence->node.address)) {
        mag_prefixes_route(link->session); /* the address may be a next hop */
        mag_record_change(link->session->node);
    }
    MAG_CALL_HOOKS(presence_known, link->session, true);
    if (presence->pbu_waits)
        mag_send_pbu(link->session);
}

void mag_presence_reset(struct mag_link *link)
{
    timer_stop(&link->mag->platform->timers, &link->presence.timer);
    timer_stop(&link->mag->platform->timers, &link->presence.watch);
    link->presence = (struct mag_presence_state){0};
}
