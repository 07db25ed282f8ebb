#include "conformance/audit/overlaps.h"

#include <search.h>

/* The keys between these two, which are not included. */
struct range {
    const struct binding_key *low, *high;
};

static int compare_keys(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct binding_key));
}

static int compare_with_range(const void *sought, const void *key)
{
    const struct range *range = sought;

    if (compare_keys(range->low, key) >= 0)
        return 1;
    return compare_keys(range->high, key) <= 0 ? -1 : 0;
}

void overlaps_add(struct bindings *all, struct binding *binding)
{
    if (all->keeps_order && !binding->in_order)
        binding->in_order = tsearch(&binding->key, &all->order, compare_keys);
}

void overlaps_remove(struct bindings *all, struct binding *binding)
{
    if (binding->in_order)
        tdelete(&binding->key, &all->order, compare_keys);
    binding->in_order = false;
}

static void begin_order(struct bindings *all)
{
    all->keeps_order = true;
    for (size_t i = 0; i < table_bucket_count(&all->entries); i++)
        for (struct table_link *link = all->entries.buckets[i]; link; link = link->next)
            overlaps_add(all, CONTAINER_OF(link, struct binding, link));
}

/* A binding that has lost its trust leaves the order, so that no later search passes it again. */
// NOLINTNEXTLINE(misc-no-recursion): no deeper than the balanced tree
static struct binding *search(struct audit *audit, struct range range, const struct node *node)
{
    for (void **found; (found = tfind(&range, &audit->bindings.order, compare_with_range));) {
        struct binding *binding = CONTAINER_OF(*found, struct binding, key);

        if (!bindings_trusted(audit, binding)) {
            overlaps_remove(&audit->bindings, binding);
            continue;
        }
        if (binding->node != node)
            return binding;

        struct binding *below = search(audit, (struct range){range.low, &binding->key}, node);

        if (below)
            return below;
        range.low = &binding->key;
    }
    return NULL;
}

struct binding *overlaps_find(struct audit *audit, const struct binding_key *key,
                              const struct node *node)
{
    struct binding_key low = *key, high = *key;

    if (!audit->bindings.keeps_order)
        begin_order(&audit->bindings);
    low.length = low.vrf = 0;
    high.length = UINT32_MAX;
    for (unsigned bit = key->length; bit < 128; bit++)
        high.prefix.s6_addr[bit / 8] |= 0x80 >> bit % 8;
    return search(audit, (struct range){&low, &high}, node);
}

static void keep_key(void *key)
{
    (void)key;
}

void overlaps_free(struct bindings *all)
{
    tdestroy(all->order, keep_key);
}
