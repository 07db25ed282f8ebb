/* The LMA's protocol core (RFC 5213 5). It acts only through its platform. */
#pragma once

#include "daemons/core/platform.h"
#include "daemons/forward/table.h"
#include "daemons/lma/base/extension.h"
#include "daemons/lma/base/pool.h"

/* What the LMA has learnt about a MAG since the last reload. */
struct lma_peer {
    struct in6_addr address; /* the source of its last PBU; zero before the first */
    size_t sessions;         /* registered ones; a reload counts them anew */
    uint8_t last_request; /* the type of the last request to it, which a Binding Error refers to */
    struct lma_extension_state *extension_states;
};

/* The tables that have an entry for each pool, MAG or range of a configuration. */
struct lma_tables {
    const struct lma_config *config;
    struct lma_pool *pools;
    struct lma_peer *peers;
    struct lma_prefix **fixed;
};

/* The sweeps that are under way (sweep.h). */
struct lma_sweeps {
    struct list all; /* oldest first */
    /* The numbers of the newest sweep: of all, when this pass began, and that all nodes have had.
     */
    uint16_t last, last_in_pass, last_served;
    const struct lma_node *visited; /* it is not freed during its visit */
    size_t bucket;                  /* where the pass stands in the table of nodes */
    struct timer timer;
};

struct lma {
    struct platform *platform;
    const struct lma_config *config;
    struct lma_pool *pools; /* this and `peers` go by the index in the configuration */
    struct lma_peer *peers;
    struct table nodes;
    /* The fixed prefixes, by the index of their range; NULL while free. */
    struct lma_prefix **fixed;
    struct list sessions, waiters;
    struct list cursors; /* of listings that are under way, in `sessions` or an extension's list */
    struct table waiters_by_node;
    struct list profile_queries; /* the policy look-ups that are unanswered (profile.c) */
    struct table profile_queries_by_name;
    size_t pbus_without_profile; /* the PBUs that wait for them */
    struct lma_sweeps sweeps;
    /* While a reload fills the next configuration's tables: these, and the sweep that does it. */
    struct lma_tables next;
    uint16_t filling_sweep;
    bool is_reloading;
    struct lma_extension_state *extension_states;
};

static inline struct lma_tables lma_tables_in_force(const struct lma *lma)
{
    return (struct lma_tables){lma->config, lma->pools, lma->peers, lma->fixed};
}

void lma_init(struct lma *lma, struct platform *platform, const struct lma_config *config);
/* Restores one node from the last run's state file. It must precede any message. */
enum store_outcome lma_restore(struct lma *lma, struct bytes key, struct bytes value);
/*
 * Changes to a new configuration. A session stays if its node may still use its prefixes. The old
 * configuration must last until platform.reconfigured is called, which may be before this returns.
 */
void lma_reconfigure(struct lma *lma, const struct lma_config *config);
void lma_free(struct lma *lma);

/* The extensions of the wire format that messages from this peer are read with. */
static inline const struct mh_features *lma_features(const struct lma *lma,
                                                     const struct in6_addr *peer)
{
    const struct lma_mag *mag = lma_config_mag(lma->config, peer);

    return &lma->config->features[mag ? mag->dialect : DIALECT_OFF];
}

/* Takes a message that the codec has validated, from any source. */
void lma_receive(struct lma *lma, const struct in6_addr *source, const struct mh_message *message);
