#include "daemons/core/policy.h"

#include <stdlib.h>

struct policy_answer policy_lookup(struct policy *policy, struct bytes identifier,
                                   policy_callback *answered, void *context)
{
    struct policy_profile *profile = NULL;

    if (policy->backend->find(policy, identifier, &profile))
        return (struct policy_answer){.profile = profile};

    struct policy_query *query = memory_new(sizeof(*query) + identifier.size);
    uint8_t *copy = (uint8_t *)(query + 1);

    if (identifier.size)
        memcpy(copy, identifier.data, identifier.size);
    *query = (struct policy_query){.policy = policy,
                                   .answered = answered,
                                   .context = context,
                                   .identifier = {copy, identifier.size}};
    list_append(&policy->pending, &query->in_policy);
    policy->backend->start(query);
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

void policy_complete(struct policy_query *query, struct policy_profile *profile)
{
    policy_callback *answered = query->answered;
    void *context = query->context;

    free_query(query);
    answered(context, profile);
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
