/*
 * The binding cache (RFC 5213 5.1). A node has a session for each interface; a session has
 * prefixes, and one path or several to its MAG. A prefix belongs to the node, and lasts
 * while any of its sessions or flows holds it. The forwarding table always follows the cache.
 */
#pragma once

#include "daemons/lma/base/lma.h"

struct lma_node {
    struct table_link by_name;
    struct lma *lma;
    struct list sessions;

    struct lma_prefix *prefixes;
    struct lma_flows *flows; /* NULL for most */
    uint64_t timestamp;      /* the highest accepted; 0 if none */
    uint8_t waiting;         /* updates; wait.c has them */
    uint8_t name_size;
    uint8_t name[];
};

struct lma_prefix {
    struct lma_node *node;
    struct lma_prefix *next; /* of the same node */
    struct prefix value;
    uint16_t holders;
    bool delegated; /* to a mobile router, for the network behind it */
    bool in_use;    /* while flows are planned: it is more than lingering */
};

struct lma_path {
    struct in6_addr care_of;
    struct in6_addr mag; /* the source of its signalling */
    unsigned encapsulation;
    uint32_t downlink_key;
};

enum lma_state {
    LMA_REGISTERED,
    LMA_DEREGISTERED, /* kept for MinDelayBeforeBCEDelete */
    LMA_REVOKING,     /* kept until its MAG has answered (RFC 5846 8.1) */
};

/* What few sessions have. */
struct lma_extras {
    char *service, *vendor;  /* owned; as text, or NULL */
    struct bytes link_layer; /* owned; if it is longer than Ethernet's */
    struct in6_addr link_local;
};

/* There may be millions, so every byte counts: docs/performance.md has the sum. */
struct lma_session {
    struct list_link in_node, in_cache;
    struct lma_node *node;
    struct timer end;
    struct lma_path path;
    struct lma_multipath *multipath; /* NULL unless it may have several */
    struct heartbeat *heartbeat;     /* NULL if it has: each path has its own */
    struct lma_grants *grants;       /* NULL unless the node has flows */
    const struct lma_extras *extras; /* never NULL */
    union {
        struct lma_prefix *one, **many; /* IPv6 ones, an IPv4 address, delegated ones */
    } prefixes;
    uint32_t uplink_key; /* RFC 5845 3.3.2: it lasts as long as the session; 0 until needed */
    uint16_t sequence, lifetime;
    enum lma_state state : 8;
    uint8_t technology;
    uint8_t binding_id, priority; /* RFC 7864 5.1 */
    bool questioned;              /* its MAG has been asked whether the node has left */
    uint8_t prefix_count;
    uint8_t link_layer_size, link_layer[sizeof(struct link_address)];
};

/* Empty if the MAG has named none. */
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
    return (struct bytes){node->name, node->name_size};
}

static inline const struct prefix *lma_session_prefix(const struct lma_session *session, size_t i)
{
    return &lma_session_held(session, i)->value;
}

/* Those that are not delegated. Never 0. */
static inline size_t lma_session_home_count(const struct lma_session *session)
{
    size_t count = session->prefix_count;

    while (lma_session_held(session, count - 1)->delegated)
        count--;
    return count;
}

/* NULL if it has none. */
static inline const struct prefix *lma_session_ipv4(const struct lma_session *session)
{
    const struct prefix *last = lma_session_prefix(session, lma_session_home_count(session) - 1);

    return prefix_is_ipv4(last) ? last : NULL;
}

static inline size_t lma_session_ipv6_count(const struct lma_session *session)
{
    return lma_session_home_count(session) - (lma_session_ipv4(session) ? 1U : 0);
}

struct lma_node *lma_node_find(const struct lma *lma, struct bytes name);
/* Fails unless it has a registered session. */
struct lma_node *lma_node_find_attached(const struct lma *lma, struct bytes name,
                                        struct error *error);
struct lma_node *lma_node_obtain(struct lma *lma, struct bytes name,
                                 const struct lma_profile *profile);
/* Frees the node if it has no session, no waiting update and no flow of the operator's. */
void lma_node_release(struct lma_node *node);
struct lma_prefix *lma_prefix_find(const struct lma *lma, const struct prefix *prefix);
/* Lets lma_prefix_find, and its pool, know whether it is in use. */
void lma_prefix_mark(struct lma_prefix *prefix, bool used);
/* It must be free, or this node's. */
struct lma_prefix *lma_prefix_hold(struct lma_node *node, const struct prefix *value);
void lma_prefix_release(struct lma_prefix *prefix);
/* Whether it is some session's own, as opposed to being kept only for a flow. */
bool lma_prefix_has_session(const struct lma_prefix *prefix);

/* The prefixes must be free, or this node's. The session then needs lma_session_bind. */
struct lma_session *lma_session_new(struct lma_node *node, const struct prefix *prefixes,
                                    size_t count);
/* The same for one that exists. */
void lma_session_set_prefixes(struct lma_session *session, const struct prefix *prefixes,
                              size_t count);
/* For a change to them. */
struct lma_extras *lma_session_extras(struct lma_session *session);
void lma_session_set_path(struct lma_session *session, const struct lma_path *path);
/* Does nothing unless it is registered. Only a reload needs to call it. */
void lma_session_count_at_peer(const struct lma_session *session, bool added);
void lma_session_set_link_layer(struct lma_session *session, struct bytes link_layer);
struct lma_session *lma_session_with_id(const struct lma_node *node, uint8_t binding_id);
/* NULL if it is no longer configured. */
const struct lma_mag *lma_session_mag(const struct lma_session *session);
/* By any of that MAG's addresses. */
bool lma_session_is_at(const struct lma_session *session, const struct in6_addr *mag);
bool lma_session_holds(const struct lma_session *session, const struct prefix *prefix);
/* By any of its paths. */
bool lma_session_reaches(const struct lma_session *session, const struct in6_addr *care_of);
struct tunnel lma_session_tunnel(const struct lma_session *session, const struct lma_path *path);

struct lma_binding {
    const struct lma_profile *profile;
    struct lma_path path;
    struct bytes link_layer;
    uint8_t technology;
    uint16_t lifetime;
    nanoseconds end;
    bool anew;          /* the MAG has no earlier state of it */
    enum counter cause; /* which also names the event */
};

void lma_session_bind(struct lma_session *session, const struct lma_binding *binding);
/* For one that has been read from the store. The node's routes must then follow. */
void lma_session_resume(struct lma_session *session);
void lma_session_deregister(struct lma_session *session);
/* The caller removes it when the revocation has ended. */
void lma_session_begin_revocation(struct lma_session *session);
/* One of several prefixes. `kind` names the event. */
void lma_session_drop_prefix(struct lma_session *session, const struct prefix *prefix,
                             const char *kind);
/* Without a reason, there is no event. */
void lma_session_remove(struct lma_session *session, const char *reason);

/* Without any of the consequences. */
void lma_session_free(struct lma_session *session);

const char *lma_state_name(enum lma_state state);
