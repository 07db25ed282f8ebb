#include "daemons/mag/base/advertiser.h"

#include "daemons/mag/base/extension.h"
#include "daemons/mag/base/ipv4.h"
#include "daemons/mag/base/record.h"
#include "daemons/mag/base/tunnel.h"
#include "wire/ipv6.h"

/* The constants of RFC 4861 10. */
#define MAX_INITIAL_INTERVAL (16 * SECOND)
#define MIN_DELAY_BETWEEN_MULTICASTS (3 * SECOND)
#define MAX_ANSWER_DELAY (500 * MILLISECOND)
/* How often the first RA, and the withdrawal of a prefix, are sent. */
enum {
    REPETITIONS = 3
};

/* Packet Too Big errors come in floods. One check of every link, after this delay, covers all. */
#define MTU_CHECK_DELAY (50 * MILLISECOND)

static bool serving(const struct mag_link *link)
{
    return link->session &&
           (mag_session_is_bound(link->session) || MAG_ASK_HOOKS(advertises_early, link->session));
}

static nanoseconds random_duration(const struct mag_link *link, nanoseconds least, nanoseconds most)
{
    return least +
           (nanoseconds)random_below(&link->mag->platform->random, (uint64_t)(most - least) + 1);
}

static unsigned current_mtu(const struct mag_link *link)
{
    unsigned mtu = serving(link) ? mag_tunnel_session_mtu(link->session) : 0;

    if (!mtu)
        mtu = link->advertiser.mtu ? link->advertiser.mtu : IPV6_MINIMUM_MTU;
    return mtu < link->state.mtu ? mtu : link->state.mtu;
}

/* Keeps the link's withdrawals in the record of `node`, or in no record if that is NULL. */
static void record_withdrawals(struct mag_link *link, struct mag_node *node)
{
    struct mag_advertiser *advertiser = &link->advertiser;
    struct mag_node *old = advertiser->withdrawing_from;

    if (old) {
        list_remove(&old->withdrawing_links, &advertiser->in_node);
        mag_record_change(old);
        mag_node_release(old);
    }
    advertiser->withdrawing_from = node;
    if (node) {
        list_append(&node->withdrawing_links, &advertiser->in_node);
        mag_record_change(node);
    }
}

/*
 * Writes the next RA. That uses up one repetition of each withdrawal; returns whether any are left.
 */
static bool compose(struct mag_link *link, struct nd_advertisement *message)
{
    const struct mag_config *config = link->mag->config;
    struct mag_advertiser *advertiser = &link->advertiser;
    bool withdrawing = false;
    size_t kept = 0;

    *message = (struct nd_advertisement){
        .managed = config->dhcp_servers.count > 0,
        .router_lifetime =
            (uint16_t)(serving(link) ? 3 * config->advertisement_interval / SECOND : 0),
        .mtu = current_mtu(link),
    };
    for (size_t i = 0; i < advertiser->count; i++) {
        struct mag_advertised entry = advertiser->prefixes[i];
        bool valid = entry.withdrawals_left == 0;

        if (!valid || serving(link))
            message->prefixes[message->prefix_count++] = (struct nd_prefix){
                entry.prefix, (uint32_t)(valid ? config->prefix_lifetime / SECOND : 0)};
        if (valid || --entry.withdrawals_left > 0)
            advertiser->prefixes[kept++] = entry;
        withdrawing |= entry.withdrawals_left > 0;
    }
    advertiser->count = kept;
    return withdrawing;
}

static nanoseconds next_interval(struct mag_link *link)
{
    nanoseconds most = link->mag->config->advertisement_interval;
    nanoseconds least =
        most / 3 > MIN_DELAY_BETWEEN_MULTICASTS ? most / 3 : MIN_DELAY_BETWEEN_MULTICASTS;
    nanoseconds interval = random_duration(link, least, most);

    if (link->advertiser.initial_left == 0)
        return interval;
    link->advertiser.initial_left--;
    return interval < MAX_INITIAL_INTERVAL ? interval : MAX_INITIAL_INTERVAL;
}

/*
 * Sends an RA. Multicast RAs must be 3 s apart, so one that is due sooner goes to the node's own
 * address if that is known.
 */
static void advertise(struct timer *timer)
{
    struct mag_link *link = CONTAINER_OF(timer, struct mag_link, advertiser.timer);
    struct mag_advertiser *advertiser = &link->advertiser;
    struct timers *timers = &link->mag->platform->timers;
    bool multicast = timers->now >= advertiser->multicast_from;
    struct nd_station router = mag_link_sender(link);
    struct nd_advertisement message;
    uint8_t buffer[ND_MAX_FRAME];

    if (!multicast && !IN6_IS_ADDR_LINKLOCAL(&link->presence.node.address)) {
        timer_set(timers, timer, advertiser->multicast_from);
        return;
    }

    bool withdrawing = compose(link, &message);

    if (!withdrawing)
        record_withdrawals(link, NULL);
    if (message.prefix_count == 0)
        return;
    if (multicast) {
        advertiser->multicast_from = timers->now + MIN_DELAY_BETWEEN_MULTICASTS;
        advertiser->owes_multicast = false;
    }
    advertiser->mtu = message.mtu;
    mag_link_send(link,
                  nd_write_advertisement(&WRITER_ON(buffer), &router,
                                         multicast ? &(struct nd_station){0} : &link->presence.node,
                                         &message),
                  COUNT_RA_SENT);
    if (advertiser->owes_multicast)
        timer_set(timers, timer, advertiser->multicast_from);
    else if (withdrawing)
        timer_set(timers, timer, timers->now + MIN_DELAY_BETWEEN_MULTICASTS);
    else if (serving(link) && advertiser->count)
        timer_set(timers, timer, timers->now + next_interval(link));
}

static void advertise_within(struct mag_link *link, nanoseconds delay)
{
    struct timers *timers = &link->mag->platform->timers;
    struct timer *timer = &link->advertiser.timer;

    timer->expired = advertise;
    if (!timer_running(timer) || timers->now + delay < timer->deadline)
        timer_set(timers, timer, timers->now + delay);
}

/* Makes `valid` the valid prefixes and withdraws the rest. Returns whether anything changed. */
static bool revise(struct mag_link *link, const struct prefix *valid, size_t count)
{
    struct mag_advertiser *advertiser = &link->advertiser;
    struct mag_advertiser old = *advertiser;
    size_t unchanged = 0;
    bool withdrew = false;

    for (advertiser->count = 0; advertiser->count < count; advertiser->count++)
        advertiser->prefixes[advertiser->count] =
            (struct mag_advertised){valid[advertiser->count], 0};
    for (size_t i = 0; i < old.count; i++) {
        struct mag_advertised entry = old.prefixes[i];
        bool was_valid = entry.withdrawals_left == 0;

        if (prefix_listed(&entry.prefix, valid, count)) {
            unchanged += was_valid;
        } else if (advertiser->count < ND_MAX_PREFIXES) {
            withdrew |= was_valid;
            entry.withdrawals_left = was_valid ? REPETITIONS : entry.withdrawals_left;
            advertiser->prefixes[advertiser->count++] = entry;
        }
    }
    record_withdrawals(link, advertiser->count > count ? link->session->node : NULL);
    return withdrew || unchanged < count;
}

void mag_advertiser_announce(struct mag_link *link)
{
    struct mag_advertiser *advertiser = &link->advertiser;
    struct prefix other;
    bool has_other = MAG_ASK_HOOKS(advertised_prefix, link->session, &other);

    if (revise(link, has_other ? &other : link->session->prefixes,
               has_other ? 1 : link->session->prefix_count) ||
        !timer_running(&advertiser->timer) || advertiser->owes_answer) {
        advertiser->owes_answer = false;
        advertiser->initial_left = REPETITIONS - 1;
        advertise_within(link, 0);
    }
    mag_arp_announce(link);
    mag_advertiser_check_mtu(link);
}

void mag_advertiser_inherit(struct mag_link *link)
{
    if (!link->access->lan)
        revise(link, link->session->prefixes, link->session->prefix_count);
}

/*
 * An RA without a binding has a router lifetime of 0. So if the node has other prefixes, which are
 * being registered again, the withdrawal waits for the RA that follows the PBA.
 */
void mag_advertiser_inherit_withdrawal(struct mag_link *link, struct mag_node *node,
                                       const struct prefix *prefix)
{
    struct mag_advertiser *advertiser = &link->advertiser;

    for (size_t i = 0; i < advertiser->count; i++)
        if (prefix_equal(&advertiser->prefixes[i].prefix, prefix))
            return;
    if (advertiser->count == ND_MAX_PREFIXES)
        return;
    advertiser->prefixes[advertiser->count++] = (struct mag_advertised){*prefix, REPETITIONS};
    record_withdrawals(link, node);
    if (advertiser->prefixes[0].withdrawals_left)
        advertise_within(link, 0);
}

void mag_advertiser_withdraw_prefix(struct mag_link *link, const struct prefix *prefix)
{
    struct mag_advertiser *advertiser = &link->advertiser;

    for (size_t i = 0; i < advertiser->count; i++) {
        struct mag_advertised *entry = &advertiser->prefixes[i];

        if (entry->withdrawals_left || !prefix_equal(&entry->prefix, prefix))
            continue;
        entry->withdrawals_left = REPETITIONS;
        advertiser->owes_answer = true;
        record_withdrawals(link, link->session->node);
    }
}

void mag_advertiser_withdraw(struct mag_link *link)
{
    if (revise(link, NULL, 0) ||
        (link->advertiser.count && !timer_running(&link->advertiser.timer)))
        advertise_within(link, 0);
}

/* RFC 4861 6.2.6: a solicitation from the unspecified address waits for the next multicast RA. */
void mag_advertiser_solicited(struct mag_link *link, bool from_unspecified)
{
    struct mag_advertiser *advertiser = &link->advertiser;
    struct timer *timer = &advertiser->timer;
    nanoseconds now = link->mag->platform->timers.now;
    nanoseconds wait =
        from_unspecified && advertiser->multicast_from > now ? advertiser->multicast_from - now : 0;

    advertiser->owes_answer = !serving(link);
    advertiser->owes_multicast |= from_unspecified;
    /* An RA that is already due soon answers this solicitation too. */
    if (serving(link) && (!timer_running(timer) || timer->deadline > now + wait + MAX_ANSWER_DELAY))
        advertise_within(link, wait + random_duration(link, 0, MAX_ANSWER_DELAY));
}

void mag_advertiser_check_mtu(struct mag_link *link)
{
    if (serving(link) && link->advertiser.mtu && link->advertiser.mtu != current_mtu(link))
        advertise_within(link, 0);
}

static void check_mtus(struct timer *timer)
{
    struct mag *mag = CONTAINER_OF(timer, struct mag, mtu_check);

    LIST_EACH(struct mag_link, link, &mag->links, in_mag)
        mag_advertiser_check_mtu(link);
}

void mag_path_mtu_changed(struct mag *mag)
{
    struct timers *timers = &mag->platform->timers;

    mag->mtu_check.expired = check_mtus;
    if (!timer_running(&mag->mtu_check))
        timer_set(timers, &mag->mtu_check, timers->now + MTU_CHECK_DELAY);
}

void mag_advertiser_flush(struct mag_link *link)
{
    link->advertiser.multicast_from = 0;
    if (timer_running(&link->advertiser.timer))
        advertise(&link->advertiser.timer);
}

void mag_advertiser_reset(struct mag_link *link)
{
    timer_stop(&link->mag->platform->timers, &link->advertiser.timer);
    record_withdrawals(link, NULL);
    link->advertiser = (struct mag_advertiser){0};
}
