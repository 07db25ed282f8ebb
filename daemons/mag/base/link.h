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
    struct link_address own_address; /* as we found it */
    bool shares_address;
    struct nd_station router; /* what the node sees of us (6.9.3) */
    struct mag_session *session;
    bool dismissed; /* we have sent the node away, so its mere presence does not attach it */
    bool released;  /* it has dismissed itself, by DHCP, and may come back the same way */
    struct timer discovery; /* while we wait to see the interface of a node that we expect */
    struct mag_attachment *waiting; /* owned; an attachment that waits for its node's profile */
    struct mag_advertiser advertiser;
    struct mag_presence_state presence;
};

/* Someone may be there, and we do not know who. */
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

static inline void mag_link_send(struct mag_link *link, struct bytes frame, enum counter counter)
{
    journal_count(&link->mag->platform->journal, counter);
    link->mag->io->send_frame(link->mag->io, link, frame);
}

/* The link-local addresses in use go from the link to its session, and back (RFC 5949 6.2). */
void mag_link_remember(struct mag_link *link);
void mag_link_recall(struct mag_link *link, bool same_interface);

void mag_link_cancel_waiting(struct mag_link *link);
/* Parts the link from its session, whose state is then the caller's business. */
void mag_link_vacate(struct mag_link *link);
/* The node has gone. This and mag_link_dismiss do nothing to a link without a session. */
void mag_link_lose(struct mag_link *link, const char *cause);
/* If it is vacant after the delay, asks whether anyone is there. */
void mag_link_look_again(struct mag_link *link, nanoseconds delay);
/* The node may still be there, so its prefixes are withdrawn (6.9.1.4, the last rule). */
void mag_link_dismiss(struct mag_link *link, const char *cause);

/*
 * 6.9.1.2 rule 15: takes the address that the LMA offers, unless one is fixed. Returns true if it
 * had to choose another, which the LMA should then be told.
 */
bool mag_link_take_router_address(struct mag_link *link, const struct in6_addr *offered);
/* The node turns out to use our address: chooses another and tells the LMA. */
void mag_link_yield_router_address(struct mag_link *link);
