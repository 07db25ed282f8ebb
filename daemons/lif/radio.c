#include "daemons/lif/radio.h"

#include "daemons/lif/flows.h"
#include "daemons/lif/frame.h"

/* RFC 4861 10 */
#define RTR_SOLICITATION_INTERVAL (4 * SECOND)
#define RETRANS_TIMER SECOND
enum {
    MAX_RTR_SOLICITATIONS = 3
};

void lif_radio_send(struct lif_radio *radio, struct bytes frame)
{
    radio->packets_out++;
    radio->lif->transmit(radio->lif, radio, frame);
}

bool lif_radio_has_router(const struct lif_radio *radio)
{
    return radio->advertised && lif_now(radio->lif) < radio->router_until;
}

bool lif_radio_is_usable(const struct lif_radio *radio)
{
    if (lif_radio_has_router(radio))
        return true;
    LIF_EACH_RADIO(other, radio->lif)
        if (lif_radio_has_router(other))
            return false;
    return radio->link.carrier;
}

const char *lif_radio_state_name(const struct lif_radio *radio)
{
    if (!radio->link.carrier)
        return radio->link.exists ? "down" : "absent";
    return lif_radio_has_router(radio) ? "up" : "soliciting";
}

static void report(const struct lif_radio *radio, const char *state_before)
{
    const char *state = lif_radio_state_name(radio);

    if (strcmp(state, state_before) != 0)
        journal_record(&radio->lif->platform->journal, &(struct journal_event){
                                                           .kind = "radio",
                                                           .node = bytes_of_string(radio->name),
                                                           .state = state,
                                                           .provokable = true,
                                                       });
}

/* The host sees no change of link (RFC 7847 5), so we send the Router Solicitation in its place. */
static void solicit(struct timer *timer)
{
    struct lif_radio *radio = CONTAINER_OF(timer, struct lif_radio, solicitation);
    struct platform *platform = radio->lif->platform;
    uint8_t buffer[ND_MAX_FRAME];

    journal_count(&platform->journal, COUNT_RS_SENT);
    lif_radio_send(radio, nd_write_router_solicitation(&WRITER_ON(buffer), &radio->link.address));
    if (--radio->solicitations_left)
        timer_set(&platform->timers, timer, platform->timers.now + RTR_SOLICITATION_INTERVAL);
}

/* The radio keeps its prefixes, since they will be the same after a handover. */
static void lose_carrier(struct lif_radio *radio)
{
    radio->advertised = radio->has_neighbour = false;
    timer_stop(&radio->lif->platform->timers, &radio->solicitation);
    lif_flows_forget(radio->lif, radio);
}

void lif_radio_changed(struct lif_radio *radio, const struct link_state *state)
{
    const char *state_before = lif_radio_state_name(radio);
    bool had_carrier = radio->link.carrier;
    bool bounced =
        radio->link.carrier_changes != state->carrier_changes || radio->link.index != state->index;

    radio->link = *state;
    radio->link.carrier &= state->exists;
    if (had_carrier && (bounced || !radio->link.carrier))
        lose_carrier(radio);
    if (radio->link.carrier && (bounced || !had_carrier)) {
        radio->solicitations_left = MAX_RTR_SOLICITATIONS;
        radio->solicitation.expired = solicit;
        solicit(&radio->solicitation);
    }
    report(radio, state_before);
}

void lif_radio_set_router(struct lif_radio *radio, const struct nd_station *router,
                          nanoseconds lifetime)
{
    const char *state_before = lif_radio_state_name(radio);

    if (lifetime)
        timer_stop(&radio->lif->platform->timers, &radio->solicitation);
    else if (lif_radio_has_router(radio))
        lif_flows_forget(radio->lif, radio);
    radio->advertised = true;
    radio->router = *router;
    radio->router_until = lif_now(radio->lif) + lifetime;
    report(radio, state_before);
}

void lif_radio_note_neighbour(struct lif_radio *radio, const struct link_address *address)
{
    if (radio->advertised)
        return;
    radio->has_neighbour = true;
    radio->router.link_address = *address;
}

void lif_radio_note_neighbor_request(struct lif_radio *radio, const struct in6_addr *target)
{
    radio->requests[radio->next_request++ % LIF_MAX_NEIGHBOR_REQUESTS] =
        (struct lif_neighbor_request){*target, lif_now(radio->lif) + RETRANS_TIMER};
}

bool lif_radio_has_asked(const struct lif_radio *radio, const struct in6_addr *target)
{
    for (size_t i = 0; radio->link.carrier && i < LIF_MAX_NEIGHBOR_REQUESTS; i++)
        if (lif_now(radio->lif) < radio->requests[i].open_until &&
            address_equal(&radio->requests[i].target, target))
            return true;
    return false;
}

/*
 * A MAG drops packets whose source it has no binding for (RFC 5213 6.10.5), and a link-local
 * destination is on one link only.
 */
static bool serves(const struct lif_radio *radio, const struct in6_addr *source,
                   const struct in6_addr *destination)
{
    if (address_is_ipv4(source))
        return address_equal(source, &radio->ipv4_address);
    if (IN6_IS_ADDR_LINKLOCAL(destination))
        return address_equal(destination, &radio->router.address);
    for (size_t i = 0; i < radio->prefix_count; i++)
        if (lif_now(radio->lif) < radio->prefixes[i].valid_until &&
            prefix_contains(&radio->prefixes[i].prefix, source))
            return true;
    return false;
}

struct lif_radio *lif_default_radio(struct lif *lif, const struct in6_addr *source,
                                    const struct in6_addr *destination)
{
    struct lif_radio *best = NULL;
    int best_rank = -1;

    LIF_EACH_RADIO(radio, lif) {
        int rank = 2 * serves(radio, source, destination) + lif_radio_has_router(radio);

        if (radio->link.carrier && rank > best_rank) {
            best = radio;
            best_rank = rank;
        }
    }
    return best;
}

unsigned lif_link_mtu(struct lif *lif)
{
    unsigned mtu = 0;

    LIF_EACH_RADIO(radio, lif)
        if (radio->link.exists && (!mtu || radio->link.mtu < mtu))
            mtu = radio->link.mtu;
    return mtu;
}
