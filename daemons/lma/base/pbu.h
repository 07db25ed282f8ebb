/* A Proxy Binding Update while it is being processed. */
#pragma once

#include "daemons/lma/base/cache.h"

struct lma_pbu {
    struct lma *lma;
    const struct mh_message *message;
    uint64_t option_types[4]; /* a bit for each type of option that the message has */
    nanoseconds arrival; /* its timestamp is judged by this moment, however long it then waits */
    struct lma_path path;
    /* What is missing from the message is zero or empty. */
    struct bytes name, link_layer;
    bool name_is_nai; /* no other kind of identifier has a profile */
    uint8_t handoff, technology;
    uint8_t tunnel_status;        /* as lma_tunnel_negotiate returns it */
    const struct mh_option *ipv4; /* its first IPv4 Home Address Request */
    bool shares_prefixes; /* set by an extension: a new session gets the prefixes of another */
    bool per_service;     /* likewise: the service is part of a session's key */
    struct bytes service; /* with `per_service`, its identifier; empty for the default service */
    /* What is unknown to the LMA is NULL. */
    const struct lma_mag *mag;
    struct lma_node *node;
    const struct lma_profile *profile;
    struct policy_profile *profile_reference; /* borrowed; a new node takes one of its own */
};

/* As mh_find. Most options that are looked for are absent, and that takes no search here. */
static inline const struct mh_option *lma_pbu_option(const struct lma_pbu *pbu, uint8_t type)
{
    return pbu->option_types[type / 64] >> type % 64 & 1 ? mh_find(pbu->message, type) : NULL;
}

/* False for a session that the PBU cannot be about, since it is for another service. */
static inline bool lma_pbu_has_service_of(const struct lma_pbu *pbu,
                                          const struct lma_session *session)
{
    return !pbu->per_service || !LMA_ASK_HOOKS(has_other_service, pbu, session);
}

/* Goes on with a PBU that may have had to wait. */
typedef void lma_pbu_handler(const struct lma_pbu *pbu);

/* Changes no binding. The result has a profile only if its node is in the cache. */
struct lma_pbu lma_pbu_from_message(struct lma *lma, const struct in6_addr *source,
                                    const struct mh_message *message);
/* Gives the PBU its profile, which may be NULL, and negotiates the tunnel by it. */
void lma_pbu_set_profile(struct lma_pbu *pbu, struct policy_profile *profile);
/* The session whose addresses a further interface of the node may share, or NULL. */
const struct lma_session *lma_pbu_sharing_session(const struct lma_pbu *pbu);

/* A PBU that waits, as its bytes. It refers to nothing, so it outlives a reload. */
struct lma_saved_pbu {
    struct in6_addr source;
    nanoseconds arrival;
    size_t size;
    uint8_t wire[];
};

/* The caller frees the result. NULL if the message is too long to be written. */
struct lma_saved_pbu *lma_pbu_save(const struct lma_pbu *pbu);
/* Parses the saved PBU again, into `message`, against today's cache and configuration. */
struct lma_pbu lma_pbu_recall(struct lma *lma, const struct lma_saved_pbu *saved,
                              struct mh_message *message);
