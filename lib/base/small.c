#include "base/small.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "base/memory.h"

#ifndef __has_feature
#define __has_feature(feature) 0
#endif

enum {
    GRAIN = 8,
    FIRST_SLAB_SIZE = 64 << 10,
    FIRST_SLABS = 64,
    HUGE_PAGE_SIZE = 2 << 20,
#if defined(__SANITIZE_ADDRESS__) || __has_feature(address_sanitizer)
    LARGEST = 0,
#else
    LARGEST = 384,
#endif
};

struct vacant {
    struct vacant *next;
};

static struct vacant *vacancies[LARGEST / GRAIN + 1];
static char *slab;
static size_t slab_left, slabs, count;

/* Once there are many blocks, slabs use huge pages, which cost fewer page faults and TLB misses. */
static void add_slab(void)
{
    slab = slabs++ < FIRST_SLABS ? NULL : aligned_alloc(HUGE_PAGE_SIZE, HUGE_PAGE_SIZE);
    slab_left = slab ? HUGE_PAGE_SIZE : FIRST_SLAB_SIZE;
    if (slab)
        madvise(slab, slab_left, MADV_HUGEPAGE);
    else
        slab = memory_resize(NULL, 1, slab_left);
}

static void *carve(size_t size)
{
    if (slab_left < size)
        add_slab();
    slab_left -= size;
    slab += size;
    return slab - size;
}

void *small_new(size_t size)
{
    size_t grains = (size + GRAIN - 1) / GRAIN;

    count++;
    if (size == 0 || size > LARGEST)
        return memory_new(size);

    struct vacant *block = vacancies[grains];

    if (block)
        vacancies[grains] = block->next;
    return memset(block ? block : carve(grains * GRAIN), 0, size);
}

void small_free(void *block, size_t size)
{
    size_t grains = (size + GRAIN - 1) / GRAIN;

    count--;
    if (size == 0 || size > LARGEST) {
        free(block);
        return;
    }
    ((struct vacant *)block)->next = vacancies[grains];
    vacancies[grains] = block;
}

size_t small_count(void)
{
    return count;
}
