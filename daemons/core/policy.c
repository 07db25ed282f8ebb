#include "daemons/core/policy.h"

#include <stdlib.h>

#include "daemons/core/store.h"

struct policy_answer policy_lookup(struct policy *policy, struct bytes identifier,
                                   const struct policy_hint *hint, policy_callback *answered,
                                   void *context)
{
    struct policy_profile *profile = NULL;

    if (policy->backend->find(policy, identifier, &profile))
        return (struct policy_answer){.profile = profile};
    if (policy->backend->has_room && !policy->backend->has_room(policy))
        return (struct policy_answer){0};

    struct policy_query *query = memory_new(sizeof(*query) + identifier.size);
    uint8_t *copy = (uint8_t *)(query + 1);

    if (identifier.size)
        memcpy(copy, identifier.data, identifier.size);
    *query = (struct policy_query){.policy = policy,
                                   .answered = answered,
                                   .context = context,
                                   .hint = hint,
                                   .identifier = {copy, identifier.size}};
    list_append(&policy->pending, &query->in_policy);
    policy->backend->start(query);
    query->hint = NULL;
    return (struct policy_answer){.pending = query};
}

static void free_query(struct policy_query *query)
{
    list_remove(&query->policy->pending, &query->in_policy);
    free(query);
}

void policy_cancel(struct policy_query *query)
{
    if (!query)
        return;
    query->policy->backend->cancel(query);
    free_query(query);
}

static void conclude(struct policy_query *query, struct policy_profile *profile, bool answered)
{
    policy_callback *callback = query->answered;
    void *context = query->context;

    free_query(query);
    callback(context, profile, answered);
}

void policy_complete(struct policy_query *query, struct policy_profile *profile)
{
    conclude(query, profile, true);
}

void policy_give_up(struct policy_query *query)
{
    conclude(query, NULL, false);
}

void policy_store(const struct policy *policy, const struct policy_profile *profile,
                  struct writer *record)
{
    if (!profile || !profile->section)
        return;

    struct store_part_offsets part = store_begin_part(record, POLICY_PART, 0);

    policy->backend->store(profile, record);
    store_end_part(record, part);
}

struct policy_profile *policy_restore(struct policy *policy, struct reader *part)
{
    return policy->backend->restore ? policy->backend->restore(policy, part) : NULL;
}

struct policy_profile *policy_hold(struct policy_profile *profile)
{
    if (profile)
        profile->references++;
    return profile;
}

void policy_release(struct policy_profile *profile)
{
    if (profile && --profile->references == 0)
        profile->free(profile);
}

void policy_close_file(struct policy *policy)
{
    for (size_t i = 0; i < policy->profile_count; i++) {
        if (policy->profiles[i])
            policy->profiles[i]->settings = NULL;
        policy_release(policy->profiles[i]);
    }
    free(policy->profiles);
    policy->sections = NULL;
    policy->profiles = NULL;
    policy->profile_count = 0;
}
