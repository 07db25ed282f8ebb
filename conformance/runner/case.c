/* The list of cases. */
#include "conformance/runner/case.h"

#include <stdlib.h>

static const struct test_case **all;
static size_t all_count;

void cases_add(const struct test_case *description)
{
    all = memory_resize(all, all_count + 1, sizeof(void *));
    all[all_count++] = description;
}

static int compare_ids(const void *first, const void *second)
{
    return strverscmp((*(const struct test_case *const *)first)->id,
                      (*(const struct test_case *const *)second)->id);
}

const struct test_case *const *cases_all(size_t *count)
{
    if (all)
        qsort(all, all_count, sizeof(void *), compare_ids);
    *count = all_count;
    return all;
}
