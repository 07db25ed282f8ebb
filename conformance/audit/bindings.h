/*
 * What each LMA's binding cache holds, as far as its replies tell: an entry for each HNP, IPv4 home
 * address and delegated prefix.
 */
#pragma once

#include "conformance/audit/addresses.h"
#include "conformance/audit/engine.h"

enum {
    BINDINGS_PER_NODE = 256,
    HOLDERS_PER_BINDING = 256,
};

/* One of the registrations that keep an entry alive: a path, or an interface that shares it. */
struct holder {
    uint64_t id; /* the BID, or else the digest of the interface */
    nanoseconds expires;
    struct holder *next; /* the one that registered before it */
};

struct binding {
    struct table_link link;
    struct list_link of_node;
    struct binding_key {
        struct in6_addr lma;
        uint32_t space; /* a digest of what lets IPv4 addresses overlap; 0 for IPv6 */
        struct in6_addr prefix;
        uint32_t length;
        uint32_t vrf; /* a digest of the node, if its VRF may be one of its own; else 0 */
    } key;
    struct node *node;
    struct in6_addr care_of;
    uint64_t frame;       /* of the last acceptance; the entries of one session share it */
    struct holder latest; /* and through it the earlier ones */
    uint64_t interface, timestamp;
    uint32_t service;
    uint32_t multipath_mag; /* a digest of the MAG Identifier; 0 without multipath */
    uint16_t sequence;
    uint8_t prefix_count; /* the session's HNPs */
    uint8_t kind;
    bool timestamped;
    bool in_order;      /* of overlaps.h */
    bool departed;      /* the last PBU ended one holder, and little is known of the others */
    bool sole;          /* no other session can have the prefix (RFC 5213 5.4.1.1 rule 6) */
    bool shared;        /* the LMA has assigned it to several interfaces (RFC 7864 3.1) */
    bool known_to_mag;  /* even if the last acceptance was lost on its way */
    uint64_t contested; /* the frame of a PBU from another MAG whose outcome is unknown */
    const struct node *displaced; /* had the prefix before, and did not give it up */
    nanoseconds displaced_expires;
    struct group *group; /* for bulk updates (RFC 6602), or NULL */
    struct list_link of_group;
};

/* An accepted exchange, in the terms of the binding cache. */
struct grant {
    const struct exchange *exchange;
    struct node *node;
    struct in6_addr lma; /* that holds the session, which a redirection changes (RFC 6463 5.2) */
    uint32_t multipath_mag;
    uint64_t holder;
    struct addresses asked, given;
};

void bindings_read_grant(const struct exchange *exchange, struct grant *grant);

static inline struct prefix binding_prefix(const struct binding *binding)
{
    return (struct prefix){binding->key.prefix, (uint8_t)binding->key.length};
}

/* Whether the binding is live, and nothing since can have changed it unseen. */
bool bindings_trusted(const struct audit *audit, const struct binding *binding);
/* The node's own trusted binding of a prefix that the PBU names, or NULL. */
struct binding *bindings_find_own(const struct audit *audit, const struct node *node,
                                  const struct message *pbu, const struct prefix *prefix);
/* The trusted binding of the prefix, whoever has it, or else another node's that overlaps it. */
struct binding *bindings_find(struct audit *audit, const struct grant *grant,
                              const struct prefix *prefix);
/* Whether GRE keys may keep the granted prefix apart from another node's binding. */
bool bindings_may_be_in_other_vrf(const struct grant *grant, const struct prefix *prefix,
                                  const struct binding *binding);
/*
 * Whether the message names the HNPs of the binding's session, and no others. An entry knows
 * only one session, so of a message that names a shared prefix only the others are compared.
 */
bool bindings_same_prefixes(const struct audit *audit, const struct binding *binding,
                            const struct addresses *named);
/* Whether the LMA must take the PBU as one for this binding (RFC 5213 5.4.1). */
bool bindings_updated_by(const struct binding *binding, const struct message *pbu);

void bindings_accept(struct audit *audit, const struct grant *grant);
/* An accepted bulk PBU renews or ends each binding of its group (RFC 6602 5.2.3). */
void bindings_accept_bulk(struct audit *audit, const struct exchange *exchange);
/* Notes the prefixes that a UPN or FMI assigns to a second MAG. Returns whether there are any. */
bool bindings_share(struct audit *audit, const struct message *upn);
/* For an acceptance or a UPN whose effect is not known. */
void bindings_forget(struct audit *audit, const struct message *message);
/* Frees the entries of a node, at the end of the audit. */
void bindings_free_node(struct node *node);
void bindings_free(struct audit *audit);
