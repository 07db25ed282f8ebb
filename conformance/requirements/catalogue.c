#include "conformance/requirements/catalogue.h"

#include <string.h>

const struct requirement *requirement_find(const char *id)
{
    for (size_t i = 0; i < requirement_count; i++) {
        if (strcmp(requirements[i].id, id) == 0)
            return &requirements[i];
    }
    return NULL;
}

const char *requirement_level_name(enum requirement_level level)
{
    return level == REQUIREMENT_MUST ? "MUST" : "SHOULD";
}
