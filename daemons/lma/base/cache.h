/*
 * The binding cache (RFC 5213 5.1). A node has a session for each interface. A session has
 * prefixes, and a path to its MAG. A prefix belongs to the node, and lasts while a session or an
 * extension holds it. session.h has the functions that change a session.
 */
#pragma once

#include "daemons/lma/base/lma.h"

struct lma_node {
    struct table_link by_name;
    struct lma *lma;
    struct list sessions;
    struct lma_prefix *prefixes;
    struct policy_profile *profile;               /* a reference; read it with lma_node_profile */
    struct lma_extension_state *extension_states; /* NULL for most nodes */
    uint64_t timestamp;                           /* the highest in an accepted PBU; 0 if none */
    uint16_t swept;  /* the number of the last sweep that has visited it (sweep.h) */
    uint8_t waiting; /* how many of its PBUs wait for a deregistration (wait.c) */
    uint8_t name[];
};

struct lma_prefix {
    struct lma_node *node;
    struct lma_prefix *next; /* of the same node */
    struct prefix value;
    uint16_t holders;
    bool home;   /* an HNP or IPv4 home address, and not a prefix that an extension assigns */
    bool in_use; /* set by an extension that holds it: a new session of the node may inherit it */
};

struct lma_path {
    struct in6_addr care_of;
    struct in6_addr mag; /* the source address of the MAG's PBUs */
    unsigned encapsulation;
    uint32_t downlink_key;
};

enum lma_state {
    LMA_REGISTERED,
    LMA_DEREGISTERED, /* kept for MinDelayBeforeBCEDelete, or for its lifetime if it has one */
    LMA_REVOKING,     /* kept until the MAG has confirmed that the LMA ends the binding */
};

/* The fields that few sessions need, allocated on first use. */
struct lma_extras {
    struct bytes link_layer; /* owned; if it is longer than Ethernet's */
    struct in6_addr link_local;
};

/* A binding cache entry. There may be millions, so every byte counts (docs/performance.md). */
struct lma_session {
    struct list_link in_node, in_cache;
    struct lma_node *node;
    struct timer end;
    struct lma_path path;
    struct heartbeat *heartbeat; /* NULL if it has a bundle, whose paths have their own */
    struct lma_extension_state *extension_states; /* NULL for most sessions */
    const struct lma_extras *extras;              /* never NULL */
    union {
        struct lma_prefix *one, **many; /* HNPs, then an IPv4 home address, then the others */
    } prefixes;
    /* RFC 5845 3.3.2: the GRE key lasts as long as the session; 0 until needed. */
    uint32_t uplink_key;
    uint16_t sequence, lifetime;
    enum lma_state state : 8;
    bool still_forwarded; /* while it is deregistered: its MAG has asked for the packets to go on */
    uint8_t technology;
    uint8_t binding_id, priority; /* among the node's sessions; packets take the lowest priority */
    uint8_t prefix_count;
    uint8_t link_layer_size, link_layer[sizeof(struct link_address)];
};

/* The node's link-layer identifier, which is empty if the MAG has named none. */
static inline struct bytes lma_session_link_layer(const struct lma_session *session)
{
    return session->extras->link_layer.size
               ? session->extras->link_layer
               : (struct bytes){session->link_layer, session->link_layer_size};
}

static inline struct lma_prefix *lma_session_held(const struct lma_session *session, size_t i)
{
    return session->prefix_count == 1 ? session->prefixes.one : session->prefixes.many[i];
}

static inline struct bytes lma_node_name(const struct lma_node *node)
{
    return (struct bytes){node->name, node->by_name.key_size};
}

static inline const struct prefix *lma_session_prefix(const struct lma_session *session, size_t i)
{
    return &lma_session_held(session, i)->value;
}

/* How many of the session's prefixes are HNPs or its IPv4 home address. Never 0. */
static inline size_t lma_session_home_count(const struct lma_session *session)
{
    size_t count = session->prefix_count;

    while (!lma_session_held(session, count - 1)->home)
        count--;
    return count;
}

/* The session's IPv4 home address, or NULL. */
static inline const struct prefix *lma_session_ipv4(const struct lma_session *session)
{
    const struct prefix *last = lma_session_prefix(session, lma_session_home_count(session) - 1);

    return prefix_is_ipv4(last) ? last : NULL;
}

static inline size_t lma_session_ipv6_count(const struct lma_session *session)
{
    return lma_session_home_count(session) - (lma_session_ipv4(session) ? 1U : 0);
}

/* The tunnels of a session that has several, or else NULL. */
static inline struct bundle *lma_session_bundle(const struct lma_session *session)
{
    return session->extension_states ? LMA_ASK_HOOKS(bundle, session) : NULL;
}

/* The sweeps that are under way visit the node first, and may remove it. */
struct lma_node *lma_node_find(const struct lma *lma, struct bytes name);
/* Fails unless the node has a registered session. */
struct lma_node *lma_node_find_attached(const struct lma *lma, struct bytes name,
                                        struct error *error);
/* Adds a node that is not cached. The caller gives it a session, or calls lma_node_release. */
struct lma_node *lma_node_new(struct lma *lma, struct bytes name, struct policy_profile *profile);
/* The node's policy profile, or NULL. After a reload or a restart, it is that of the new file. */
const struct lma_profile *lma_node_profile(struct lma_node *node);
/* Gives the node a reference to `profile` in place of its own. The caller updates its routes. */
void lma_node_set_profile(struct lma_node *node, struct policy_profile *profile);
/* Frees the node and returns true, unless a session, a waiting PBU or an extension keeps it. */
bool lma_node_release(struct lma_node *node);

struct lma_prefix *lma_prefix_find(const struct lma *lma, const struct prefix *prefix);
/* The same for a PBU: a node that a sweep has not reached yet first loses what it must lose. */
struct lma_prefix *lma_prefix_find_swept(const struct lma *lma, const struct prefix *prefix);
/* Enters the prefix into its pool and the index of lma_prefix_find, or takes it out of them. */
void lma_prefix_mark(const struct lma_tables *tables, struct lma_prefix *prefix, bool used);
/* Takes a reference to the prefix, which must be free or belong to this node. */
struct lma_prefix *lma_prefix_hold(struct lma_node *node, const struct prefix *value);
/* With its last reference, the prefix loses its forwarding entry and returns to its pool. */
void lma_prefix_release(struct lma_prefix *prefix);
/* Whether a session holds the prefix, and not just an extension. */
bool lma_prefix_has_session(const struct lma_prefix *prefix);

struct lma_session *lma_session_with_id(const struct lma_node *node, uint8_t binding_id);
/* NULL if the session's MAG is no longer configured. */
const struct lma_mag *lma_session_mag(const struct lma_session *session);
/* Whether the session is at the MAG that has this address, among others. */
bool lma_session_is_at(const struct lma_session *session, const struct in6_addr *mag);
bool lma_session_holds(const struct lma_session *session, const struct prefix *prefix);
/* Whether any of the session's paths ends at the care-of address. */
bool lma_session_reaches(const struct lma_session *session, const struct in6_addr *care_of);
/* Whether packets should rather take `a` than `b`, two sessions of one node. */
bool lma_session_precedes(const struct lma_session *a, const struct lma_session *b);
struct tunnel lma_session_tunnel(const struct lma_session *session, const struct lma_path *path);
