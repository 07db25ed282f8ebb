/* Numbered items in memory that is shared with the kernel, and that grows by whole segments. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/clock.h"

struct ebpf_pool {
    /* Set by the owner. */
    const char *name;
    size_t item_size, segment_size;
    uint32_t segment_items, most_segments;

    int others; /* the map that holds every segment but the first */
    char **segments;
    uint32_t segment_count;
    uint32_t used; /* no item from this number on has ever been taken */
    uint32_t *spare;
    size_t spare_count, spare_room;

    /* The kernel takes milliseconds to publish a segment, so a thread does that ahead of need. */
    pthread_t grower;
    bool growing;
    uint32_t grown;
    int failure;
    nanoseconds next_attempt;
};

/* NULL on failure. */
void *ebpf_map_memory(int map, size_t size);

/* Call ebpf_pool_close after a failure too. */
bool ebpf_pool_open(struct ebpf_pool *pool, int first, int others, struct error *error);
void ebpf_pool_close(struct ebpf_pool *pool);
/* Waits for the thread, if one is at work. */
void ebpf_pool_settle(struct ebpf_pool *pool);
/* 0 if there is no room. The item holds what it held when it was given back. */
uint32_t ebpf_pool_take(struct ebpf_pool *pool);
void ebpf_pool_give_back(struct ebpf_pool *pool, uint32_t number);

static inline void *ebpf_pool_item(const struct ebpf_pool *pool, uint32_t number)
{
    return pool->segments[number / pool->segment_items] +
           number % pool->segment_items * pool->item_size;
}
