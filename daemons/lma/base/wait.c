#include "daemons/lma/base/wait.h"

#include <stdlib.h>

#include "daemons/lma/base/lookup.h"
#include "wire/service.h"

struct waiter {
    struct list_link in_node, in_lma;
    struct lma_node *node;
    struct timer timer; /* due at the deadline, or at once when woken */
    nanoseconds arrival, deadline;
    lma_pbu_handler *resume;
    struct lma_saved_pbu *pbu;
};

/* The waiting PBUs of one node. Few nodes have any, so the node itself only counts them. */
struct waiters {
    struct table_link by_node;
    const struct lma_node *node;
    struct list all;
};

static struct waiters *find_waiters(const struct lma_node *node)
{
    return TABLE_FIND(&node->lma->waiters_by_node, &node, sizeof(void *), struct waiters, by_node);
}

static const struct list *waiters_of(const struct lma_node *node)
{
    static const struct list none;

    return node->waiting ? &find_waiters(node)->all : &none;
}

static void link_waiter(struct waiter *waiter)
{
    struct lma_node *node = waiter->node;
    struct waiters *waiters = node->waiting ? find_waiters(node) : memory_new(sizeof(*waiters));

    if (node->waiting++ == 0) {
        waiters->node = node;
        table_insert(&node->lma->waiters_by_node, &waiters->by_node, &waiters->node,
                     sizeof(void *));
    }
    list_append(&waiters->all, &waiter->in_node);
    list_append(&node->lma->waiters, &waiter->in_lma);
}

static void unlink_waiter(struct waiter *waiter)
{
    struct lma *lma = waiter->node->lma;
    struct waiters *waiters = find_waiters(waiter->node);

    timer_stop(&lma->platform->timers, &waiter->timer);
    list_remove(&waiters->all, &waiter->in_node);
    list_remove(&lma->waiters, &waiter->in_lma);
    if (--waiter->node->waiting)
        return;
    table_remove(&lma->waiters_by_node, &waiters->by_node);
    free(waiters);
}

static void free_waiter(struct waiter *waiter)
{
    free(waiter->pbu);
    free(waiter);
}

static void supersede(struct waiter *waiter)
{
    journal_drop(&waiter->node->lma->platform->journal, DROP_SUPERSEDED,
                 "the waiting PBU for %s from %s", text_escape(lma_node_name(waiter->node)).string,
                 address_text(&waiter->pbu->source).string);
    unlink_waiter(waiter);
    free_waiter(waiter);
}

static void look_again(struct timer *timer)
{
    struct waiter *waiter = CONTAINER_OF(timer, struct waiter, timer);
    struct lma_node *node = waiter->node;
    struct timers *timers = &node->lma->platform->timers;
    struct mh_message message;
    struct lma_pbu pbu = lma_pbu_recall(waiter->node->lma, waiter->pbu, &message);

    if (timers->now < waiter->deadline && lma_cache_lookup(&pbu, true).outcome == LOOKUP_WAIT) {
        timer_set(timers, timer, waiter->deadline);
        return;
    }
    unlink_waiter(waiter);
    waiter->resume(&pbu);
    lma_node_release(node);
    free_waiter(waiter);
}

/* The waiting PBU for the same interface, service and MAG, of which `pbu` is a retransmission. */
static struct waiter *find_same_interface(const struct lma_pbu *pbu)
{
    LIST_EACH(struct waiter, waiter, waiters_of(pbu->node), in_node) {
        struct mh_message message;
        struct lma_pbu waiting = lma_pbu_recall(waiter->node->lma, waiter->pbu, &message);

        if (address_equal(&waiting.path.care_of, &pbu->path.care_of) &&
            waiting.technology == pbu->technology &&
            bytes_equal(waiting.link_layer, pbu->link_layer) &&
            mh_service_equal(waiting.service, pbu->service))
            return waiter;
    }
    return NULL;
}

static nanoseconds choose_deadline(const struct lma *lma, struct lma_session *awaited)
{
    return lma->platform->timers.now + lma->config->new_session_delay +
           LMA_ASK_HOOKS(await_deregistration, awaited);
}

bool lma_wait_begin(const struct lma_pbu *pbu, struct lma_session *awaited, lma_pbu_handler *resume)
{
    struct lma *lma = pbu->lma;
    struct waiter *earlier = find_same_interface(pbu);
    bool has_room = earlier || pbu->node->waiting < lma->config->max_sessions_per_node;
    struct lma_saved_pbu *saved = has_room ? lma_pbu_save(pbu) : NULL;

    if (!saved)
        return false;

    struct waiter *waiter = memory_new(sizeof(*waiter));

    waiter->node = pbu->node;
    waiter->timer.expired = look_again;
    waiter->resume = resume;
    waiter->arrival = earlier ? earlier->arrival : lma->platform->timers.now;
    waiter->deadline = earlier ? earlier->deadline : choose_deadline(lma, awaited);
    waiter->pbu = saved;
    if (earlier)
        supersede(earlier);
    link_waiter(waiter);
    timer_set(&lma->platform->timers, &waiter->timer, waiter->deadline);
    journal_count(&lma->platform->journal, COUNT_PBU_DELAYED);
    return true;
}

/* The latest PBU is resumed first, since it is the best guess at where the node is now. */
void lma_wait_wake(struct lma_node *node)
{
    struct timers *timers = &node->lma->platform->timers;
    nanoseconds due = timers->now;

    LIST_EACH(struct waiter, waiter, waiters_of(node), in_node)
        timer_set(timers, &waiter->timer, due--);
}

void lma_wait_shorten(struct lma_node *node, nanoseconds duration)
{
    LIST_EACH(struct waiter, waiter, waiters_of(node), in_node)
        waiter->deadline = waiter->arrival + duration;
    lma_wait_wake(node);
}

void lma_wait_cancel(const struct lma_pbu *pbu)
{
    struct waiter *earlier = pbu->node ? find_same_interface(pbu) : NULL;

    if (earlier)
        supersede(earlier);
}

void lma_wait_cancel_all(const struct lma_session *moved)
{
    LIST_EACH(struct waiter, waiter, waiters_of(moved->node), in_node) {
        struct mh_message message;
        struct lma_pbu waiting = lma_pbu_recall(moved->node->lma, waiter->pbu, &message);

        if (lma_pbu_has_service_of(&waiting, moved) ||
            lma_cache_lookup(&waiting, true).awaited == moved)
            supersede(waiter);
    }
}

void lma_wait_free_all(struct lma *lma)
{
    LIST_EACH(struct waiter, waiter, &lma->waiters, in_lma) {
        unlink_waiter(waiter);
        lma_node_release(waiter->node);
        free_waiter(waiter);
    }
}
