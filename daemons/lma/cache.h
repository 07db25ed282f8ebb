/*
 * The binding cache (RFC 5213 5.1). A node has a session for each interface; a session has
 * prefixes, and a path for each proxy care-of address. A prefix belongs to the node, and lasts
 * while any of its sessions holds it. The forwarding table always follows the cache.
 */
#pragma once

#include "daemons/lma/lma.h"

struct lma_node {
    struct table_link by_name;
    struct lma *lma;
    struct list sessions;
    struct list waiters;
    uint64_t timestamp; /* the highest accepted; 0 if none */
    uint8_t name_size;
    uint8_t name[];
};

struct lma_prefix {
    struct prefix_link key;
    struct lma_node *node;
    unsigned holders;
};

struct lma_path {
    struct in6_addr care_of;
    struct in6_addr mag; /* the source of its signalling */
};

enum lma_state {
    LMA_REGISTERED,
    LMA_DEREGISTERED, /* kept for MinDelayBeforeBCEDelete */
};

struct lma_session {
    struct list_link in_node, in_cache;
    struct lma_node *node;
    struct timer end;
    struct lma_path *paths;
    struct bytes link_layer; /* owned; empty if the MAG named none */
    struct in6_addr link_local;
    enum lma_state state;
    uint16_t sequence, lifetime;
    uint8_t technology;
    uint8_t path_count, prefix_count;
    struct lma_prefix *prefixes[];
};

static inline struct bytes lma_node_name(const struct lma_node *node)
{
    return (struct bytes){node->name, node->name_size};
}

static inline const struct prefix *lma_session_prefix(const struct lma_session *session, size_t i)
{
    return &session->prefixes[i]->key.prefix;
}

struct lma_node *lma_node_find(const struct lma *lma, struct bytes name);
/* Frees the node if it has neither a session nor a waiting update. */
void lma_node_release(struct lma_node *node);
struct lma_prefix *lma_prefix_find(const struct lma *lma, const struct prefix *prefix);
/* Tells the prefix's pool, if it has one. */
void lma_prefix_mark(struct lma *lma, const struct lma_prefix *prefix, bool used);

/* The prefixes must be free, or this node's. The session then needs lma_session_bind. */
struct lma_session *lma_session_new(struct lma *lma, struct bytes name,
                                    const struct prefix *prefixes, size_t count);
bool lma_session_holds(const struct lma_session *session, const struct prefix *prefix);
const struct lma_path *lma_session_path(const struct lma_session *session,
                                        const struct in6_addr *care_of);
void lma_session_set_interface(struct lma_session *session, uint8_t technology,
                               struct bytes link_layer);

/* Makes `path` the session's only one for `lifetime`. `cause` names the event and its counter. */
void lma_session_bind(struct lma_session *session, const struct lma_path *path, uint16_t lifetime,
                      enum counter cause);
void lma_session_deregister(struct lma_session *session);
/* Without a reason, there is no event. */
void lma_session_remove(struct lma_session *session, const char *reason);

const char *lma_state_name(enum lma_state state);
