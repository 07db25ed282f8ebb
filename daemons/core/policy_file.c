/* The policy back end that reads the `node` sections of the configuration file. */
#include "daemons/core/policy.h"

#include <stdlib.h>

#include "config/config.h"

static void free_profile(struct policy_profile *profile)
{
    free(profile);
}

struct policy_profile *policy_from_file(struct policy *policy, struct bytes identifier)
{
    const struct config_item *section = config_match(policy->sections, identifier);

    if (!section)
        return NULL;

    struct policy_profile **profile = &policy->profiles[section->index];

    if (!*profile) {
        *profile = memory_new(sizeof(**profile));
        /* This first reference is the file's own, which policy_close_file releases. */
        **profile =
            (struct policy_profile){.settings = section, .references = 1, .free = free_profile};
    }
    return policy_hold(*profile);
}

static bool find(struct policy *policy, struct bytes identifier, struct policy_profile **profile)
{
    *profile = policy_from_file(policy, identifier);
    return true;
}

void policy_open_file(struct policy *policy, const struct config_items *sections)
{
    static const struct policy_backend file = {.find = find};

    policy_close_file(policy);
    policy->sections = sections;
    policy->profile_count = sections->all.count;
    policy->profiles = memory_new(policy->profile_count * sizeof(void *));
    if (!policy->backend)
        policy->backend = &file;
}

void policy_refresh(struct policy *policy, struct policy_profile **held, struct bytes identifier)
{
    if (policy_settings(*held))
        return;
    if (*held && (*held)->section) {
        policy->backend->renew(policy, *held);
        if ((*held)->section)
            return;
    }
    policy_release(*held);
    *held = policy_from_file(policy, identifier);
}
