/*
 * The reference model of an LMA: RFC 5213 5.3 to 5.6, RFC 5846 8, RFC 7864 3 and RFC 8278 4.
 * It holds every state in which a lawful LMA could be. A message rules out the states that do not
 * explain its answer, and a timer that may have run out doubles them.
 */
#pragma once

#include "conformance/walk/model/common.h"

enum {
    LMA_MAX_BINDINGS = 12,
    LMA_MAX_STATES = 128,
    LMA_MAX_OUTCOMES = 64,
    LMA_FLOWS = 3,
    LMA_FLOW_NODE = 0, /* the node that may have flows, paths and a second interface */
};

/* The addresses that send PBUs. The tunnel to each is the way WAY_TUNNEL << sender. */
enum lma_sender {
    SENDER_MAG1,
    SENDER_MAG2,
    SENDER_FIRST_PATH,
    SENDER_SECOND_PATH,
    SENDER_STRANGER,
    SENDERS,
};

/* What the profile says. */
struct lma_settings {
    nanoseconds delete_delay, timestamp_window;
    nanoseconds response_time; /* how late the LMA may delete a binding */
    bool multihoming;
    unsigned authorized[MODEL_MAX_NODES]; /* a bit for each sender that may register the node */
    prefix_set fixed[MODEL_MAX_NODES];    /* kept for the node, and for no other */
    prefix_set foreign;                   /* not the LMA's */
};

/* A binding cache entry. Each path of RFC 8278 is one. */
struct lma_binding {
    prefix_set prefixes;
    int64_t order; /* the timestamp or the sequence number last accepted */
    struct span ends;
    uint8_t node, care_of, technology, link_layer, bid;
    enum {
        BINDING_ACTIVE,
        BINDING_DEREGISTERED, /* waits for its deletion, and may still carry traffic */
        BINDING_RELEASED,     /* carries nothing, and may be deleted at any time */
    } phase;
};

struct lma_flow {
    enum {
        FLOW_ABSENT,
        FLOW_ACTIVE,
        FLOW_UNCERTAIN, /* the LMA may have refused it, or forgotten it */
    } phase;
    unsigned mag;
    prefix_set prefixes; /* those to which it surely applies */
};

/* One state in which the LMA could be. */
struct lma_cache {
    size_t count;
    struct lma_binding bindings[LMA_MAX_BINDINGS];
    struct lma_flow flows[LMA_FLOWS]; /* from the best priority to the worst */
};

#define EACH_BINDING(binding, cache)                                    \
    for (__typeof__(&(cache)->bindings[0]) binding = (cache)->bindings; \
         binding < (cache)->bindings + (cache)->count; binding++)

struct lma_model {
    struct lma_settings settings;
    size_t state_count;
    struct lma_cache states[LMA_MAX_STATES];
    bool undecided; /* the RFCs, or the limits above, leave the LMA's state open from here on */

    bool has_order[MODEL_MAX_NODES];
    int64_t last_order[MODEL_MAX_NODES];
    prefix_set off_link[SENDERS]; /* what each MAG has been told to carry (RFC 7864) */

    /* For naming the requirement that a packet on a wrong way breaks. */
    const char *ended_by[MODEL_MAX_PREFIXES];
    const char *effect;
    prefix_set affected;
};

struct lma_pbu {
    uint8_t node, sender, handoff, technology;
    uint8_t link_layer; /* a number for each identifier; 0 without the option */
    uint8_t bid;        /* 0 without multipath */
    bool overwrite;     /* the O flag */
    bool has_timestamp; /* `order` is a time of day, and otherwise the sequence number */
    int64_t order;
    prefix_set prefixes; /* 0 for the zero prefix */
    nanoseconds lifetime;
    struct span handled;
};

struct lma_pba {
    bool missing;
    uint8_t status;
    prefix_set prefixes, off_link;
    nanoseconds lifetime;
};

/* One thing that an LMA may do with a PBU. */
struct lma_outcome {
    enum lma_action {
        LMA_IGNORES,
        LMA_REFUSES,
        LMA_CREATES,
        LMA_UPDATES,
        LMA_DEREGISTERS,
        LMA_ACCEPTS_SOMEHOW, /* the RFC does not say what becomes of the bindings */
    } action;
    const char *requirement;
    uint8_t status;      /* of a refusal; 0 for any */
    prefix_set prefixes; /* of an acceptance; 0 for any that are free */
    const struct lma_binding *binding;
    bool tolerated; /* lawful, but not what the requirement is about */
};

struct lma_outcomes {
    size_t count;
    struct lma_outcome items[LMA_MAX_OUTCOMES];
};

/* The rules for one state: lma_rules.c */

void lma_outcomes_of(const struct lma_model *model, const struct lma_cache *state,
                     const struct lma_pbu *pbu, struct lma_outcomes *outcomes);

/* All possible states: lma.c */

void lma_model_start(struct lma_model *model, const struct lma_settings *settings);
bool lma_model_may_ignore(struct lma_model *model, const struct lma_pbu *pbu);
struct ruling lma_model_pbu(struct lma_model *model, const struct lma_pbu *pbu,
                            const struct lma_pba *pba);

/* A revocation of a node's sessions, of those with one of `prefixes`, or of all at a MAG. */
struct lma_revocation {
    bool global;
    uint8_t node, mag;
    prefix_set prefixes;
    struct span handled;
};

/* A MAG's BRI, and the status in the LMA's BRA. */
struct ruling lma_model_bri(struct lma_model *model, const struct lma_revocation *bri,
                            uint8_t status);
/* The LMA has revoked the node's sessions itself, and its MAGs have agreed. */
void lma_model_revoked(struct lma_model *model, uint8_t node, nanoseconds now);
/* A bit for each sender that surely holds a binding of the node until then. */
unsigned lma_model_holders(const struct lma_model *model, uint8_t node, nanoseconds until);

/* The operator's commands. A flow that exists is moved. */
void lma_model_set_flow(struct lma_model *model, unsigned flow, unsigned mag, bool is_new);
void lma_model_delete_flow(struct lma_model *model, unsigned flow);
void lma_model_fmi(struct lma_model *model, unsigned mag, prefix_set off_link);

/* Where packets go: lma_traffic.c. `flows` has a bit for each flow whose selector matches. */

struct ways lma_model_downlink(const struct lma_model *model, unsigned prefix, unsigned flows,
                               struct span when);
struct ways lma_model_uplink(const struct lma_model *model, unsigned prefix, unsigned flows,
                             unsigned sender, struct span when);
