/* What each LMA's binding cache holds, as far as its replies tell: an entry for each prefix. */
#pragma once

#include "conformance/audit/engine.h"

enum {
    BINDINGS_PER_NODE = 256,
};

struct binding {
    struct table_link link;
    struct list_link of_node;
    struct binding_key {
        struct in6_addr lma, prefix;
        uint32_t length;
    } key;
    struct node *node;
    struct in6_addr care_of;
    uint64_t frame; /* of the last acceptance; the prefixes of one session share it */
    size_t prefix_count;
    nanoseconds expires;
    uint64_t interface, timestamp;
    uint16_t sequence;
    bool timestamped;
    bool sole;          /* no other session can have the prefix (RFC 5213 5.4.1.1 rule 6) */
    bool shared;        /* the LMA has assigned it to several interfaces (RFC 7864 3.1) */
    bool known_to_mag;  /* even if the last acceptance was lost on its way */
    uint64_t contested; /* the frame of a PBU from another MAG whose outcome is unknown */
    const struct node *displaced; /* had the prefix before, and did not give it up */
    nanoseconds displaced_expires;
};

/* NULL unless the binding is live, and nothing since can have changed it unseen. It may be
 * another's than the `likely` node's. */
struct binding *bindings_find(const struct audit *audit, const struct node *likely,
                              const struct in6_addr *lma, const struct prefix *prefix);
bool bindings_trusted(const struct audit *audit, const struct binding *binding);
/*
 * Whether the message names the prefixes of the binding's session, and no others. An entry knows
 * only one session, so of a message that names a shared prefix only the others are compared.
 */
bool bindings_same_prefixes(const struct audit *audit, const struct binding *binding,
                            const struct message *message);
/* Whether the LMA must take the PBU as one for this binding (RFC 5213 5.4.1). */
bool bindings_updated_by(const struct binding *binding, const struct message *pbu);

void bindings_accept(struct audit *audit, const struct exchange *exchange);
/* Notes the prefixes that a UPN or FMI assigns to a second MAG. Returns whether there are any. */
bool bindings_share(struct audit *audit, const struct message *upn);
/* For an acceptance whose effect is not known. */
void bindings_forget(struct audit *audit, const struct message *pba);
