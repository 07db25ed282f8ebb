#include "daemons/lma/base/profile.h"

#include <stdlib.h>

#include "daemons/lma/base/pba.h"

/* An unanswered look-up, and the PBUs that wait for it. */
struct profile_query {
    struct table_link by_name;
    struct list_link in_lma;
    struct lma *lma;
    struct policy_query *query;
    struct list pbus; /* oldest first */
    uint8_t name[];
};

struct queued_pbu {
    struct list_link in_query;
    struct lma_saved_pbu *saved;
    lma_pbu_handler *handler;
};

static void dequeue(struct profile_query *query, struct queued_pbu *queued)
{
    list_remove(&query->pbus, &queued->in_query);
    query->lma->pbus_without_profile--;
    free(queued->saved);
    free(queued);
}

static void free_query(struct profile_query *query)
{
    struct lma *lma = query->lma;

    LIST_EACH(struct queued_pbu, queued, &query->pbus, in_query)
        dequeue(query, queued);
    table_remove(&lma->profile_queries_by_name, &query->by_name);
    list_remove(&lma->profile_queries, &query->in_lma);
    free(query);
}

/* A node that only an extension keeps in the cache is authorized anew for its next session. */
static void forget_old_authorization(struct lma_pbu *pbu)
{
    if (pbu->profile && pbu->profile->radius && !pbu->node->sessions.count) {
        pbu->profile = NULL;
        pbu->profile_reference = NULL;
    }
}

/* Without an answer the PBA has a status after which a MAG tries again. */
static void answered(void *context, struct policy_profile *profile, bool is_known)
{
    struct profile_query *query = context;

    LIST_EACH(struct queued_pbu, queued, &query->pbus, in_query) {
        struct mh_message message;
        struct lma_pbu pbu = lma_pbu_recall(query->lma, queued->saved, &message);

        forget_old_authorization(&pbu);
        if (!pbu.profile && !is_known) {
            lma_send_rejecting_pba(&pbu, NULL, MH_STATUS_INSUFFICIENT_RESOURCES);
            continue;
        }
        if (!pbu.profile)
            lma_pbu_set_profile(&pbu, profile);
        queued->handler(&pbu);
    }
    free_query(query);
    policy_release(profile);
}

static struct profile_query *add_query(const struct lma_pbu *pbu, struct policy_query *pending)
{
    struct profile_query *query = memory_new(sizeof(*query) + pbu->name.size);

    query->lma = pbu->lma;
    query->query = pending;
    pending->context = query;
    if (pbu->name.size)
        memcpy(query->name, pbu->name.data, pbu->name.size);
    table_insert(&pbu->lma->profile_queries_by_name, &query->by_name, query->name, pbu->name.size);
    list_append(&pbu->lma->profile_queries, &query->in_lma);
    return query;
}

static void cancel_query(struct profile_query *query)
{
    policy_cancel(query->query);
    free_query(query);
}

static bool has_room(const struct lma *lma)
{
    return lma->pbus_without_profile < LMA_MAX_PBUS_WITHOUT_PROFILE;
}

/* A MAG retransmits until it has a PBA, and takes only the one for its latest PBU. */
static void drop_oldest(struct profile_query *query, struct bytes name)
{
    struct queued_pbu *oldest = LIST_ITEM(query->pbus.first, struct queued_pbu, in_query);

    journal_drop(&query->lma->platform->journal, DROP_SUPERSEDED, "the waiting PBU for %s from %s",
                 text_escape(name).string, address_text(&oldest->saved->source).string);
    dequeue(query, oldest);
}

static bool enqueue(struct profile_query *query, const struct lma_pbu *pbu,
                    lma_pbu_handler *handler)
{
    bool replaces = query->pbus.count == LMA_MAX_PBUS_PER_LOOKUP;
    struct lma_saved_pbu *saved = replaces || has_room(pbu->lma) ? lma_pbu_save(pbu) : NULL;

    if (!saved) {
        if (!query->pbus.count)
            cancel_query(query);
        return false;
    }
    if (replaces)
        drop_oldest(query, pbu->name);

    struct queued_pbu *queued = memory_new(sizeof(*queued));

    *queued = (struct queued_pbu){.saved = saved, .handler = handler};
    list_append(&query->pbus, &queued->in_query);
    pbu->lma->pbus_without_profile++;
    return true;
}

static struct profile_query *find_query(const struct lma *lma, struct bytes name)
{
    return lma->profile_queries.count ? TABLE_FIND(&lma->profile_queries_by_name, name.data,
                                                   name.size, struct profile_query, by_name)
                                      : NULL;
}

static struct policy_answer look_up(const struct lma_pbu *pbu)
{
    const struct mh_option *service = lma_pbu_option(pbu, MH_OPTION_SERVICE);
    struct policy_hint hint = {
        .link_layer = pbu->link_layer,
        .service = service ? service->bytes : (struct bytes){0},
        .technology = pbu->technology,
        .wants_ipv6 = lma_pbu_option(pbu, MH_OPTION_HOME_PREFIX) != NULL,
        .wants_ipv4 = pbu->ipv4 != NULL,
    };

    return policy_lookup(&pbu->lma->platform->policy, pbu->name, &hint, answered, NULL);
}

bool lma_find_profile(struct lma_pbu *pbu, lma_pbu_handler *handler)
{
    struct profile_query *query = pbu->name_is_nai ? find_query(pbu->lma, pbu->name) : NULL;
    struct policy_answer answer = {0};

    if (query)
        return enqueue(query, pbu, handler);
    forget_old_authorization(pbu);
    if (pbu->name_is_nai && !pbu->profile) {
        struct policy *policy = &pbu->lma->platform->policy;

        /* Without room to wait, only an immediate answer is of use, so no look-up is started. */
        if (has_room(pbu->lma))
            answer = look_up(pbu);
        else if (!policy->backend->find(policy, pbu->name, &answer.profile))
            return false;
        if (answer.pending)
            return enqueue(add_query(pbu, answer.pending), pbu, handler);
        lma_pbu_set_profile(pbu, answer.profile);
    }
    handler(pbu);
    policy_release(answer.profile);
    return true;
}

void lma_cancel_profile_queries(struct lma *lma)
{
    LIST_EACH(struct profile_query, query, &lma->profile_queries, in_lma)
        cancel_query(query);
    table_free(&lma->profile_queries_by_name);
}
