/* An entry of the binding update list (RFC 5213 6.1), and its state machine. */
#pragma once

#include "daemons/core/transaction.h"
#include "daemons/mag/base/link.h"
#include "daemons/mag/base/node.h"

enum mag_state {
    MAG_REGISTERING,
    MAG_REGISTERED,
    MAG_REFRESHING,
    MAG_REJECTED,
    MAG_DEREGISTERING,
    /* States without a binding in use, in which an extension holds the session. A restored session
     * also starts in MAG_DEPARTED. */
    MAG_DEPARTED, /* the node has left, and its deregistration is held back */
    MAG_EXPECTED, /* the node has been announced, and has not arrived */
    MAG_FETCHING, /* the node has arrived, and its PBU waits for the previous MAG's context */
    MAG_REMOVED,
};

enum mag_event {
    MAG_ON_ATTACHED,
    MAG_ON_DETACHED,
    MAG_ON_ACCEPTED,
    MAG_ON_CORRECTED, /* rejected, for a fault that the next PBU will not have */
    MAG_ON_REFUSED,
    MAG_ON_MISMATCH, /* the PBA has changed an option that it should echo */
    MAG_ON_TIMER,
    MAG_ON_CHANGED, /* the session now asks for something else */
    MAG_ON_EXPIRED,
    /* An extension raises these, to enter MAG_DEPARTED, MAG_EXPECTED and MAG_FETCHING. */
    MAG_ON_LEFT,
    MAG_ON_ANNOUNCED,
    MAG_ON_ARRIVED,
    MAG_EVENT_KINDS,
};

enum {
    MAG_REMEMBERED_PBUS = 4
};

/* One PBU and its retransmissions. */
struct mag_pbu_exchange {
    struct list_link in_awaiting; /* while `sent` is not 0 */
    struct timer rate_limit;      /* runs while the rate limit or `not_before` holds a PBU back */
    nanoseconds not_before;       /* an extension may hold PBUs back until then */
    struct retransmission retransmission;
    unsigned sent, corrections;
    struct mag_sent_pbu {
        uint16_t sequence;
        uint64_t timestamp;
        nanoseconds moment;
        uint8_t path; /* which one it took, if the session has a transport */
    } recent[MAG_REMEMBERED_PBUS];
};

enum mag_prefix_kind {
    MAG_PREFIX_HOME,      /* an HNP or the IPv4 home address, which the node uses on its link */
    MAG_PREFIX_DELEGATED, /* part of the binding, but for a network behind the node */
    MAG_PREFIX_OFF_LINK,  /* routed to the node, but neither advertised nor named in a PBU */
};

struct mag_prefix_list {
    struct prefix *items;
    size_t count;
};

static inline bool mag_prefix_listed(const struct prefix *prefix,
                                     const struct mag_prefix_list *list)
{
    return prefix_listed(prefix, list->items, list->count);
}

struct mag_ipv4 {
    struct in6_addr address; /* in its VRF; granted, or else to be asked for; or zero */
    struct in6_addr router;
    uint8_t length; /* of the subnet */
    bool serves_dhcp, hint_refused;
    /* The source and the destination of the node's last DHCP message. */
    struct link_address client;
    struct in6_addr asked_server;
    struct bytes waiting; /* owned; a DHCP request that waits for the PBA */
};

struct mag_session {
    struct list_link in_node, in_mag;
    struct mag_node *node;
    /* Owned. The name by which the node has attached, if a server has given it another; or NULL. */
    char *access_identity;
    struct mag_link *link; /* NULL once the node has left */
    enum mag_state state;
    struct timer timer; /* for the next refresh, or the next attempt after a rejection */
    struct timer expiry;
    struct timer recovery; /* until its turn to be registered again with a restarted LMA */
    struct mag_pbu_exchange exchange;

    struct in6_addr lma;
    unsigned interface;
    struct link_address link_layer; /* zero if unknown */
    uint8_t technology, handoff;
    /* The interface is an additional one, whose binding is independent of the node's others. */
    bool independent;

    /* These, and `ipv4.address`, are changed through prefixes.h. */
    struct prefix prefixes[SESSION_MAX_PREFIXES]; /* HNPs: granted, or else to be asked for */
    size_t prefix_count;
    struct mag_prefix_list delegated, off_link;
    struct mag_prefix_list kept_off_link; /* of an earlier binding, for as long as it is held */
    struct mag_prefix_list routed;        /* of all kinds: those that have a forwarding entry */

    bool evicted; /* another of the node's interfaces has got its HNPs, so it asks for others */
    struct mag_ipv4 ipv4;
    unsigned released_families; /* not asked for, although the profile has them */
    struct {
        unsigned family; /* the one family that is being deregistered, or 0 */
        struct prefix ipv4;
        size_t prefix_count; /* how many HNPs that PBU names; they are still in `prefixes` */
    } leaving;
    enum {
        MAG_GRE_AS_CONFIGURED,
        MAG_GRE_DEMANDED,
        MAG_GRE_DECLINED,
    } gre;
    unsigned encapsulation; /* as last agreed */
    uint32_t uplink_key, downlink_key;
    struct in6_addr own_link_local; /* chosen after a collision, for the LMA to keep */
    uint16_t sequence;
    bool known_to_lma; /* a PBU has gone out that the LMA may have accepted */
    bool forgotten;    /* the LMA has restarted since it last accepted a PBU */

    const struct mag_transport *transport; /* NULL for one tunnel between the daemons' addresses */
    struct heartbeat *heartbeat;           /* NULL with a transport, which has its own */
    struct {
        struct in6_addr node, router;
    } seen; /* the link-local addresses that were in use on its last link */
    void *extension_states;

    /* From the last run's state file. */
    struct {
        bool was_attached;
        uint32_t carrier_changes;
    } stored;

    /* From the last PBA. */
    bool answered;
    uint8_t status;
    nanoseconds lifetime, granted_at;
    /* The wait after a rejection; 0 to wait for the operator or a new attachment. */
    nanoseconds retry_after;
    nanoseconds refused_at, refused_epoch;
};

static inline struct mag *mag_of(const struct mag_session *session)
{
    return session->node->mag;
}

/* Whether the name is the node's MN-Identifier, or the one by which it has attached. */
static inline bool mag_session_has_name(const struct mag_session *session, const char *name)
{
    return strcmp(session->node->name, name) == 0 ||
           (session->access_identity && strcmp(session->access_identity, name) == 0);
}

static inline bool mag_session_is_bound(const struct mag_session *session)
{
    return session->state == MAG_REGISTERED || session->state == MAG_REFRESHING;
}

/* Whether the prefix is one of the session's HNPs, or its IPv4 home address. */
static inline bool mag_session_has_home(const struct mag_session *session,
                                        const struct prefix *prefix)
{
    return prefix_is_ipv4(prefix) ? address_equal(&prefix->address, &session->ipv4.address)
                                  : prefix_listed(prefix, session->prefixes, session->prefix_count);
}

/* The node's policy profile. NULL if a reload has taken it away. */
const struct mag_profile *mag_session_profile(const struct mag_session *session);
/*
 * Whether no other attached interface of the node has addresses. Only the first asks for the
 * addresses in the profile, since a second would take them from it.
 */
bool mag_session_is_first(const struct mag_session *session);

/*
 * Whether that is the session's LMA. A session with a transport knows it by either of its
 * addresses.
 */
bool mag_session_is_with(const struct mag_session *session, const struct in6_addr *lma);
/* The bound session that a message from its LMA is about, or NULL. */
struct mag_session *mag_session_addressed(const struct mag *mag, const struct in6_addr *lma,
                                          const struct mh_message *message);

/* The caller describes the attachment, and then raises MAG_ON_ATTACHED. */
struct mag_session *mag_session_new(struct mag_node *node);
/* The one place where a session's state changes. The session may be gone afterwards. */
void mag_session_handle(struct mag_session *session, enum mag_event event, const char *cause);
/* Frees the session and its routes without sending a PBU. */
void mag_session_free(struct mag_session *session);

/*
 * RFC 5213 6.12: replaces the HNPs. A bound session routes and advertises the new ones, and
 * withdraws the others.
 */
void mag_session_renumber(struct mag_session *session, const struct prefix *prefixes, size_t count);

/* The handoff indicator for a node that has stayed, but whose binding is lost. */
uint8_t mag_session_handoff_anew(const struct mag_session *session);

/* The address families that the next PBU asks for. */
unsigned mag_families_wanted(const struct mag_session *session);
/* The families in which the session has an address, granted or to be asked for again. */
unsigned mag_families_held(const struct mag_session *session);
/* Deregisters one family. If it is the last, that ends the session. */
void mag_family_leave(struct mag_session *session, enum mag_family family, const char *cause);
/* Forgets the session's addresses of one family without sending a PBU. */
void mag_family_drop(struct mag_session *session, enum mag_family family);

const char *mag_state_name(enum mag_state state);
