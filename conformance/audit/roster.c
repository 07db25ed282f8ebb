#include "conformance/audit/roster.h"

#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/random.h"
#include "base/small.h"

enum {
    FIRST_CAPACITY = 16
};

static uint64_t hash_of(const struct roster *roster, struct bytes identifier)
{
    return identifier.size ? XXH3_64bits_withSeed(identifier.data, identifier.size, roster->seed)
                           : 0;
}

/* The node's slot, or the empty one where it belongs. */
static struct node_slot *slot_of(const struct roster *roster, uint64_t hash,
                                 struct bytes identifier)
{
    for (size_t i = hash;; i++) {
        struct node_slot *slot = &roster->slots[i & (roster->capacity - 1)];

        if (!slot->node ||
            (slot->hash == hash && bytes_equal(node_identifier(slot->node), identifier)))
            return slot;
    }
}

static void grow(struct roster *roster)
{
    struct roster old = *roster;

    roster->capacity = old.capacity ? 2 * old.capacity : FIRST_CAPACITY;
    roster->slots = memory_new(roster->capacity * sizeof(*roster->slots));
    roster->seed = old.capacity ? old.seed : random_entropy();
    for (size_t i = 0; i < old.capacity; i++) {
        size_t place = old.slots[i].hash & (roster->capacity - 1);

        if (!old.slots[i].node)
            continue;
        while (roster->slots[place].node)
            place = (place + 1) & (roster->capacity - 1);
        roster->slots[place] = old.slots[i];
    }
    free(old.slots);
}

void roster_expect(const struct roster *roster, struct bytes identifier)
{
    if (roster->count)
        __builtin_prefetch(&roster->slots[hash_of(roster, identifier) & (roster->capacity - 1)]);
}

struct node *roster_find(const struct roster *roster, struct bytes identifier)
{
    return roster->count ? slot_of(roster, hash_of(roster, identifier), identifier)->node : NULL;
}

struct node *roster_obtain(struct roster *roster, struct bytes identifier)
{
    if (2 * roster->count >= roster->capacity)
        grow(roster);

    uint64_t hash = hash_of(roster, identifier);
    struct node_slot *slot = slot_of(roster, hash, identifier);

    if (!slot->node) {
        *slot = (struct node_slot){hash, small_new(sizeof(struct node) + identifier.size)};
        slot->node->identifier_size = (uint8_t)identifier.size;
        if (identifier.size)
            memcpy(slot->node->identifier, identifier.data, identifier.size);
        roster->count++;
    }
    return slot->node;
}

void roster_free(struct roster *roster, void (*empty)(struct node *node))
{
    for (size_t i = 0; i < roster->capacity; i++) {
        struct node *node = roster->slots[i].node;

        if (node) {
            empty(node);
            small_free(node, sizeof(*node) + node->identifier_size);
        }
    }
    free(roster->slots);
}
