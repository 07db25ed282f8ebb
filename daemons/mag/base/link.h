/* An access link: point-to-point, so it has one node at most (RFC 5213 6.3). */
#pragma once

#include "daemons/mag/base/advertiser.h"
#include "daemons/mag/base/presence.h"

struct mag_link {
    struct table_link by_index;
    struct list_link in_mag;
    struct mag *mag;
    const struct mag_access *access;
    struct link_state state;
    struct link_address own_address; /* the interface's address before the MAG claimed it */
    bool shares_address;
    struct nd_station router; /* the MAG's addresses as the node sees them (RFC 5213 6.9.3) */
    struct mag_session *session;
    /* The MAG has ended the node's session, so mere presence does not attach it again. */
    bool dismissed;
    /* The node ended its session with a DHCPRELEASE, so a DHCPDISCOVER attaches it again. */
    bool released;
    struct timer reload;    /* until its turn in a reload */
    struct timer discovery; /* runs while the MAG waits for a node to show its link-layer address */
    struct mag_attachment *waiting; /* owned; an attachment that waits for its node's profile */
    struct mag_advertiser advertiser;
    struct mag_presence_state presence;
};

/* Whether the link has carrier but no session, so that a node may be there unidentified. */
static inline bool mag_link_is_vacant(const struct mag_link *link)
{
    return link->state.carrier && !link->session && !link->dismissed;
}

/* Whether an interface that attaches here is one more, and not in place of another. */
static inline bool mag_link_adds_interface(const struct mag_link *link)
{
    return link->access->handoff == MH_HANDOFF_NEW_INTERFACE ||
           link->access->handoff == MH_HANDOFF_SHARED_PREFIXES;
}

struct mag_link *mag_link_find(const struct mag *mag, unsigned interface);
struct mag_link *mag_link_new(struct mag *mag, const struct link_state *state,
                              const struct mag_access *access);
/* The link must have no session. */
void mag_link_free(struct mag_link *link);

/* The router's addresses. Until the LMA has given a link-local one, it is that of RFC 6543. */
struct nd_station mag_link_sender(const struct mag_link *link);

static inline void mag_link_send(struct mag_link *link, struct bytes frame, enum counter counter)
{
    journal_count(&link->mag->platform->journal, counter);
    link->mag->io->send_frame(link->mag->io, link, frame);
}

/*
 * These copy the link-local addresses in use from the link to its session, and back (RFC 5949 6.2).
 */
void mag_link_remember(struct mag_link *link);
void mag_link_recall(struct mag_link *link, bool same_interface);

void mag_link_cancel_waiting(struct mag_link *link);
/* Separates the link from its session. The caller must then raise the session's event. */
void mag_link_vacate(struct mag_link *link);
/*
 * Detaches the node, which has left. This and mag_link_dismiss raise no event on a link without a
 * session.
 */
void mag_link_lose(struct mag_link *link, const char *cause);
/* If the link is vacant after the delay, queries it for a node. */
void mag_link_look_again(struct mag_link *link, nanoseconds delay);
/* Detaches a node that may still be there, so its prefixes are withdrawn (RFC 5213 6.9.1.4). */
void mag_link_dismiss(struct mag_link *link, const char *cause);

/*
 * RFC 5213 6.9.1.2 rule 15: uses the link-local address from the LMA, unless one is fixed. Returns
 * true if the MAG had to choose another, which the LMA should then be told.
 */
bool mag_link_take_router_address(struct mag_link *link, const struct in6_addr *granted);
/* The node uses the MAG's link-local address, so the MAG chooses another and tells the LMA. */
void mag_link_yield_router_address(struct mag_link *link);
