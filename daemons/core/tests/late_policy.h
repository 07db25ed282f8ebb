/* Stands in for a remote policy store: it answers no look-up until the test says so. */
#pragma once

#include "daemons/core/policy.h"

struct late_policy {
    struct policy_backend backend;
    size_t started, cancelled; /* look-ups */
    /* Optional, and set after late_policy_attach. */
    void (*on_start)(struct policy_query *query);
    void (*on_cancel)(struct policy_query *query);
};

/* Resets `late`, and makes it the back end. */
void late_policy_attach(struct late_policy *late, struct policy *policy);
/* The look-up that has waited longest, or NULL. */
struct policy_query *late_policy_oldest(const struct policy *policy);
/* Answers with the profile that the configuration file has for the identifier, if any. */
void late_policy_answer(struct policy_query *query);
