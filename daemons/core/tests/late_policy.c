#include "daemons/core/tests/late_policy.h"

static struct late_policy *late_of(const struct policy_query *query)
{
    return CONTAINER_OF(query->policy->backend, struct late_policy, backend);
}

static bool find(struct policy *policy, struct bytes identifier, struct policy_profile **profile)
{
    (void)policy, (void)identifier, (void)profile;
    return false;
}

static void start(struct policy_query *query)
{
    struct late_policy *late = late_of(query);

    late->started++;
    if (late->on_start)
        late->on_start(query);
}

static void cancel(struct policy_query *query)
{
    struct late_policy *late = late_of(query);

    late->cancelled++;
    if (late->on_cancel)
        late->on_cancel(query);
}

void late_policy_attach(struct late_policy *late, struct policy *policy)
{
    *late = (struct late_policy){.backend = {.find = find, .start = start, .cancel = cancel}};
    policy->backend = &late->backend;
}

struct policy_query *late_policy_oldest(const struct policy *policy)
{
    return LIST_ITEM(policy->pending.first, struct policy_query, in_policy);
}

void late_policy_answer(struct policy_query *query)
{
    policy_complete(query, policy_from_file(query->policy, query->identifier));
}
