#include "conformance/requirements/catalogue.h"

#include <search.h>
#include <string.h>

static int compare_ids(const void *first, const void *second)
{
    return strcmp(((const struct requirement *)first)->id,
                  ((const struct requirement *)second)->id);
}

/* A faulty capture can have a finding in every frame. */
const struct requirement *requirement_find(const char *id)
{
    static void *by_id;

    if (!by_id)
        for (size_t i = 0; i < requirement_count; i++)
            tsearch(&requirements[i], &by_id, compare_ids);

    const struct requirement **found = tfind(&(struct requirement){.id = id}, &by_id, compare_ids);

    return found ? *found : NULL;
}

const char *requirement_source_name(const struct requirement *entry)
{
    return entry->rfc ? entry->specification : "draft";
}

const char *requirement_level_name(enum requirement_level level)
{
    return level == REQUIREMENT_MUST ? "MUST" : "SHOULD";
}
