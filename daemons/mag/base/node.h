/* What the MAG remembers of a node beyond any one session. */
#pragma once

#include "daemons/mag/base/mag.h"

struct mag_node {
    struct table_link by_name;
    struct list_link in_mag;
    struct mag *mag;
    struct list sessions;
    struct policy_profile *profile; /* a reference, or NULL */
    struct policy_query *query;     /* while the policy store's answer is awaited */
    bool has_no_profile;            /* the policy store has answered so, after a wait */
    bool blocked; /* no PBU is sent until an operator acts (RFC 5213 6.9.1.2 rules 6 and 7) */
    unsigned refused_families; /* not asked for until an operator acts (RFC 5844 3.2.3.2) */
    bool has_had_several;      /* the node has had more than one session at a time */
    struct timer linger;
    uint16_t sequence;  /* of the node's last PBU; a new session continues from it */
    unsigned displaced; /* the link whose HNP has moved to another of the node's links, or 0 */
    struct list withdrawing_links;   /* those on which one of its prefixes is being withdrawn */
    struct bytes stored_withdrawals; /* owned; from its record, until the links are known */
    void *extension_states;
    /* A ring of the moments from which each place in the rate limit is free again. */
    nanoseconds *free_from;
    unsigned rate, oldest;
    char name[];
};

/* How the node is served, by the profile that it holds. Fails, with the reason, if it is not. */
bool mag_node_policy(const struct mag_node *node, struct mag_policy *policy, struct error *error);
/* At a reload or a restart, takes the node's profile from the configuration file anew. */
void mag_node_refresh_profile(struct mag_node *node);

struct mag_node *mag_node_find(const struct mag *mag, struct bytes name);
struct mag_node *mag_node_obtain(struct mag *mag, const char *name);
/* For an operator's commands: also finds a node by a session's access identity, with a walk. */
struct mag_node *mag_node_find_by_any_name(const struct mag *mag, const char *name);
/*
 * The node under whose name PBUs are sent. That is another one if the profile has another
 * MN-Identifier, and that one then holds the profile too.
 */
struct mag_node *mag_node_to_register(struct mag_node *node);
/*
 * Lets a node without sessions be freed, once its rate limit and its sequence number no longer
 * matter.
 */
void mag_node_release(struct mag_node *node);
void mag_node_keep(struct mag_node *node, nanoseconds until);
void mag_node_unblock(struct mag_node *node);
void mag_node_free(struct mag_node *node);

/*
 * The rate limit of RFC 6275 11.8. Counts a PBU and returns true, or else says when one is allowed.
 */
bool mag_node_may_send(struct mag_node *node, nanoseconds *allowed_from);
