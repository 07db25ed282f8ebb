#include "daemons/forward/ebpf/pool.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/log.h"
#include "base/memory.h"

enum {
    GROWTH_SHARE = 8, /* it grows by an eighth, when half as much is left */
    MOST_AT_ONCE = 32,
};

void *ebpf_map_memory(int map, size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, map, 0);

    return memory == MAP_FAILED ? NULL : memory;
}

bool ebpf_pool_open(struct ebpf_pool *pool, int first, int others, struct error *error)
{
    pool->others = others;
    pool->used = 1;
    pool->segments = memory_new(pool->most_segments * sizeof(*pool->segments));
    pool->segments[0] = ebpf_map_memory(first, pool->segment_size);
    pool->segment_count = pool->segments[0] != NULL;
    return pool->segment_count || fail(error, "cannot map its %s: %m", pool->name);
}

static uint32_t next_step(const struct ebpf_pool *pool)
{
    uint32_t step = 1 + pool->segment_count / GROWTH_SHARE;
    uint32_t left = pool->most_segments - pool->segment_count;

    step = step < MOST_AT_ONCE ? step : MOST_AT_ONCE;
    return step < left ? step : left;
}

/* The new map, or -1. */
static int make_segment(struct ebpf_pool *pool, uint32_t number)
{
    LIBBPF_OPTS(bpf_map_create_opts, options, .map_flags = BPF_F_MMAPABLE);
    int map = bpf_map_create(BPF_MAP_TYPE_ARRAY, "pmip_segment", sizeof(uint32_t),
                             (uint32_t)pool->segment_size, 1, &options);

    if (map >= 0 && (pool->segments[number] = ebpf_map_memory(map, pool->segment_size)))
        return map;
    pool->failure = errno;
    if (map >= 0)
        close(map);
    return -1;
}

/* The thread. Until it is joined, nothing else touches `grown`, `failure` or the new segments. */
static void *grow(void *context)
{
    struct ebpf_pool *pool = context;
    uint32_t numbers[MOST_AT_ONCE], made = 0;
    int maps[MOST_AT_ONCE];

    for (; made < next_step(pool); made++) {
        numbers[made] = pool->segment_count + made;
        if ((maps[made] = make_segment(pool, numbers[made])) < 0)
            break;
    }
    pool->grown = made;
    if (made && bpf_map_update_batch(pool->others, numbers, maps, &pool->grown, NULL) < 0) {
        pool->failure = errno;
        pool->grown = 0;
    }
    for (uint32_t i = 0; i < made; i++) {
        close(maps[i]);
        if (!pool->grown)
            munmap(pool->segments[numbers[i]], pool->segment_size);
    }
    return NULL;
}

static void start_growing(struct ebpf_pool *pool)
{
    if (pool->next_attempt && clock_monotonic() < pool->next_attempt)
        return;
    pool->failure = pool->segment_count == pool->most_segments ? ENOSPC : 0;
    pool->grown = 0;
    pool->growing = true;
    if (pthread_create(&pool->grower, NULL, grow, pool) == 0)
        return;
    pool->grower = pthread_self();
    grow(pool);
}

void ebpf_pool_settle(struct ebpf_pool *pool)
{
    if (!pool->growing)
        return;
    if (!pthread_equal(pool->grower, pthread_self()))
        pthread_join(pool->grower, NULL);
    pool->growing = false;
    pool->segment_count += pool->grown;
    if (!pool->grown && !pool->next_attempt)
        log_warning("the eBPF engine has no room for more than %u %s: %s", pool->used - 1,
                    pool->name, strerror(pool->failure));
    pool->next_attempt = pool->grown ? 0 : clock_monotonic() + SECOND;
}

uint32_t ebpf_pool_take(struct ebpf_pool *pool)
{
    if (pool->spare_count)
        return pool->spare[--pool->spare_count];

    uint32_t left = pool->segment_count * pool->segment_items - pool->used;

    if (!pool->growing && left <= next_step(pool) * pool->segment_items / 2)
        start_growing(pool);
    if (!left)
        ebpf_pool_settle(pool);
    return pool->used < pool->segment_count * pool->segment_items ? pool->used++ : 0;
}

void ebpf_pool_give_back(struct ebpf_pool *pool, uint32_t number)
{
    if (pool->spare_count == pool->spare_room) {
        pool->spare_room = 2 * pool->spare_room + pool->segment_items;
        pool->spare = memory_resize(pool->spare, pool->spare_room, sizeof(*pool->spare));
    }
    pool->spare[pool->spare_count++] = number;
}

void ebpf_pool_close(struct ebpf_pool *pool)
{
    ebpf_pool_settle(pool);
    for (uint32_t i = 0; i < pool->segment_count; i++)
        munmap(pool->segments[i], pool->segment_size);
    free(pool->segments);
    free(pool->spare);
}
