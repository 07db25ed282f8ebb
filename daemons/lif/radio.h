/* The sub-interfaces: their carrier, and which of them suits a packet. */
#pragma once

#include "daemons/lif/lif.h"

static inline nanoseconds lif_now(const struct lif *lif)
{
    return lif->platform->timers.now;
}

/* Takes the state of the radio's interface, as the kernel reports it. */
void lif_radio_changed(struct lif_radio *radio, const struct link_state *state);
/* Takes a Router Advertisement. A `lifetime` of zero says that its sender is no longer a router. */
void lif_radio_set_router(struct lif_radio *radio, const struct nd_station *router,
                          nanoseconds lifetime);
/* ARP or DHCP has come. The link is point-to-point (RFC 5213 6.3), so the sender is its router. */
void lif_radio_note_neighbour(struct lif_radio *radio, const struct link_address *address);
void lif_radio_send(struct lif_radio *radio, struct bytes frame);

bool lif_radio_has_router(const struct lif_radio *radio);
/* Whether the radio has carrier and a router. If no radio has a router, carrier is enough. */
bool lif_radio_is_usable(const struct lif_radio *radio);
/* "absent", "down", "soliciting" or "up" */
const char *lif_radio_state_name(const struct lif_radio *radio);

/* Remembers that the address was solicited on this radio, for as long as a reply may take. */
void lif_radio_note_neighbor_request(struct lif_radio *radio, const struct in6_addr *target);
bool lif_radio_has_asked(const struct lif_radio *radio, const struct in6_addr *target);

/* The radio for a flow that has neither an entry nor a rule. NULL if no radio has carrier. */
struct lif_radio *lif_default_radio(struct lif *lif, const struct in6_addr *source,
                                    const struct in6_addr *destination);
/* The smallest MTU of the radios that exist, or 0. */
unsigned lif_link_mtu(struct lif *lif);
