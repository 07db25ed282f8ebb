#include "base/small.h"

#include <stdlib.h>
#include <string.h>

#include "base/memory.h"

#ifndef __has_feature
#define __has_feature(feature) 0
#endif

enum {
    GRAIN = 8,
    SLAB_SIZE = 64 << 10,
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
static size_t slab_left, count;

static void *carve(size_t size)
{
    if (slab_left < size) {
        slab = memory_resize(NULL, 1, SLAB_SIZE);
        slab_left = SLAB_SIZE;
    }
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
