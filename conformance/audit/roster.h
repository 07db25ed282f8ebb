/* The nodes seen so far, by identifier. None is ever forgotten. */
#pragma once

#include "base/bytes.h"
#include "base/list.h"
#include "conformance/audit/clocks.h"

struct node {
    struct list requests; /* oldest first */
    struct list bindings;
    struct acceptance accepted; /* the last */
    uint8_t identifier_size;
    uint8_t identifier[];
};

/* Zeroed, it is empty. Open addressing lets a search be announced, and then wait for memory once.
 */
struct roster {
    struct node_slot {
        uint64_t hash;
        struct node *node;
    } * slots;
    size_t capacity, count;
    uint64_t seed;
};

/* Starts to fetch what a search for this identifier will look at. */
void roster_expect(const struct roster *roster, struct bytes identifier);
struct node *roster_find(const struct roster *roster, struct bytes identifier);
/* Adds it if it is new. An identifier is part of an option, and so shorter than 256 bytes. */
struct node *roster_obtain(struct roster *roster, struct bytes identifier);
/* Gives each node to `empty` first. */
void roster_free(struct roster *roster, void (*empty)(struct node *node));

static inline struct bytes node_identifier(const struct node *node)
{
    return (struct bytes){node->identifier, node->identifier_size};
}
