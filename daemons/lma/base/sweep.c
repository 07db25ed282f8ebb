/*
 * Sweeps are numbered, and each node has the number of the last that has visited it. One pass over
 * the table of nodes serves all the sweeps that were under way when the pass began.
 */
#include "daemons/lma/base/sweep.h"

#include <stdlib.h>

#include "daemons/lma/base/cache.h"

static bool is_later(uint16_t number, uint16_t other)
{
    return (int16_t)(number - other) > 0;
}

bool lma_sweep_has_passed(const struct lma_node *node, uint16_t number)
{
    return !is_later(number, node->swept);
}

bool lma_sweeps_visit(struct lma_node *node)
{
    struct lma_sweeps *sweeps = &node->lma->sweeps;

    if (node->swept == sweeps->last || sweeps->visited)
        return true;
    sweeps->visited = node;
    LIST_EACH(struct lma_sweep, sweep, &sweeps->all, in_lma) {
        if (lma_sweep_has_passed(node, sweep->number))
            continue;
        node->swept = sweep->number;
        sweep->visit(sweep, node);
    }
    sweeps->visited = NULL;
    return !lma_node_release(node);
}

static struct lma_node *next_in_bucket(const struct lma *lma)
{
    for (struct table_link *link = lma->nodes.buckets[lma->sweeps.bucket]; link;
         link = link->next) {
        struct lma_node *node = CONTAINER_OF(link, struct lma_node, by_name);

        if (node->swept != lma->sweeps.last)
            return node;
    }
    return NULL;
}

static void free_sweep(struct lma *lma, struct lma_sweep *sweep)
{
    list_remove(&lma->sweeps.all, &sweep->in_lma);
    free(sweep);
}

/* Ends the oldest sweep if the pass has served it, and otherwise begins the next pass. */
static void pass_is_over(struct lma *lma)
{
    struct lma_sweeps *sweeps = &lma->sweeps;
    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it misses that list_remove changes `first`. */
    struct lma_sweep *oldest = LIST_ITEM(sweeps->all.first, struct lma_sweep, in_lma);

    sweeps->last_served = sweeps->last_in_pass;
    if (is_later(oldest->number, sweeps->last_in_pass)) {
        sweeps->bucket = 0;
        sweeps->last_in_pass = sweeps->last;
        return;
    }
    list_remove(&sweeps->all, &oldest->in_lma);
    if (oldest->done)
        oldest->done(oldest, lma);
    free(oldest);
}

static void work_slice(struct timer *timer)
{
    struct lma *lma = CONTAINER_OF(timer, struct lma, sweeps.timer);
    struct lma_sweeps *sweeps = &lma->sweeps;
    struct platform *platform = lma->platform;

    /* While the timer runs, a sweep that `done` starts works no slice of its own. */
    timer_set(&platform->timers, timer, platform->timers.now + platform->slices.pause);
    for (size_t steps = 0; sweeps->all.count && steps < platform->slices.size; steps++) {
        struct lma_node *node;

        if (sweeps->bucket >= table_bucket_count(&lma->nodes)) {
            pass_is_over(lma);
        } else if ((node = next_in_bucket(lma))) {
            steps += sweeps->all.count - 1;
            lma_sweeps_visit(node);
        } else {
            sweeps->bucket++;
        }
    }
    if (!sweeps->all.count)
        timer_stop(&platform->timers, timer);
}

/* A peer that repeats itself cannot make the list grow. */
static void drop_replaced(struct lma *lma, const struct lma_sweep *sweep)
{
    LIST_EACH(struct lma_sweep, earlier, &lma->sweeps.all, in_lma)
        if (!earlier->done && earlier->visit == sweep->visit &&
            address_equal(&earlier->mag, &sweep->mag) &&
            address_equal(&earlier->care_of, &sweep->care_of))
            free_sweep(lma, earlier);
}

void lma_sweep_start(struct lma *lma, struct lma_sweep *sweep)
{
    struct lma_sweeps *sweeps = &lma->sweeps;

    /* Beyond this, the numbers would no longer tell which of two sweeps is the later. */
    if ((uint16_t)(sweeps->last - sweeps->last_served) == INT16_MAX)
        lma_sweeps_finish(lma);
    drop_replaced(lma, sweep);
    sweep->number = ++sweeps->last;
    list_append(&sweeps->all, &sweep->in_lma);
    if (timer_running(&sweeps->timer))
        return;
    sweeps->bucket = 0;
    sweeps->last_in_pass = sweeps->last;
    sweeps->timer.expired = work_slice;
    work_slice(&sweeps->timer);
}

void lma_sweeps_finish(struct lma *lma)
{
    while (lma->sweeps.all.count)
        work_slice(&lma->sweeps.timer);
}

void lma_sweeps_cancel(struct lma *lma)
{
    timer_stop(&lma->platform->timers, &lma->sweeps.timer);
    LIST_EACH(struct lma_sweep, sweep, &lma->sweeps.all, in_lma)
        free_sweep(lma, sweep);
}
