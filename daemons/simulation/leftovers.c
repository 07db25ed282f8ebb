/* After the last node and flow have gone, a daemon is as it was when it started. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "daemons/mag/ext/fast-handover/fast_handover.h"
#include "daemons/simulation/world.h"

static void expect_none(const struct host *host, size_t count, const char *what)
{
    expect(CHECK_LEFTOVERS, count == 0, "%s still has %s: %zu", plan_host_name(host->index), what,
           count);
}

static void check_lma(const struct host *host)
{
    const struct lma *lma = &host->lma;

    expect_none(host, lma->sessions.count, "sessions");
    expect_none(host, lma->nodes.count, "nodes");
    for (const struct lma_pool *pool = lma->pools; pool < lma->pools + lma->config->pools.all.count;
         pool++)
        expect_none(host, (size_t)__builtin_popcountll(*pool->bits) - pool->reserved, "pool bits");
}

static void check_mag(const struct host *host)
{
    expect_none(host, host->mag.sessions.count, "sessions");
    expect_none(host, host->mag.nodes.count, "nodes");
    expect_none(host, mag_handovers(&host->mag)->count, "handovers");
}

void leftovers_check(void)
{
    EACH_HOST(host) {
        const struct platform *platform = &host->platform;

        engine_check_empty(host);
        (host->index == LMA ? check_lma : check_mag)(host);
        expect_none(host, platform->forwarding->entries.count, "forwarding entries");
        expect_none(host, platform->heartbeats.peers.count, "heartbeat peers");
        expect_none(host, platform->transactions.count, "transactions");
        expect_none(host, platform->policy.pending.count, "policy look-ups");
        expect_none(host, platform->timers.count, "timers");
        expect_none(host, host->stored.records.count, "stored records");
    }
}

/* The linker leads lib/base's allocator and free() through here, so that a leak names its seed. */
#define WRAPPED(type, name, parameters)                      \
    type real_##name parameters __asm__("__real_" #name);    \
    type counted_##name parameters __asm__("__wrap_" #name); \
    type counted_##name parameters

static long blocks;

long leftovers_blocks(void)
{
    return blocks;
}

WRAPPED(void *, memory_new, (size_t size))
{
    blocks++;
    return real_memory_new(size);
}

/* A simulation's sparse blocks are small enough to be released by free(). */
WRAPPED(void *, memory_new_sparse, (size_t size))
{
    blocks++;
    return real_memory_new_sparse(size);
}

WRAPPED(void *, memory_copy, (const void *bytes, size_t size))
{
    blocks++;
    return real_memory_copy(bytes, size);
}

WRAPPED(void *, memory_resize, (void *block, size_t count, size_t size))
{
    blocks += !block;
    return real_memory_resize(block, count, size);
}

char *counted_memory_format(const char *format, ...) __asm__("__wrap_memory_format")
    __attribute__((format(printf, 1, 2)));

char *counted_memory_format(const char *format, ...)
{
    va_list arguments;
    char *text;

    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    blocks++;
    if (length < 0)
        abort();
    return text;
}

WRAPPED(void, free, (void *block))
{
    blocks -= block != NULL;
    real_free(block);
}

/* A slab is kept for good, so only the blocks that are carved from it count. */
WRAPPED(void *, small_new, (size_t size))
{
    long before = blocks;
    void *block = real_small_new(size);

    blocks = before + 1;
    return block;
}

WRAPPED(void, small_free, (void *block, size_t size))
{
    long before = blocks;

    real_small_free(block, size);
    blocks = before - 1;
}
