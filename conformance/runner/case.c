/* The list of cases. */
#include "conformance/runner/case.h"

#include <assert.h>
#include <stdlib.h>

static const struct test_case **all;
static size_t all_count;

/* Copies live as long as the program. The list keeps them reachable for a leak checker. */
static struct test_case *copy_of(const struct test_case *description)
{
    static struct test_case **copies;
    static size_t count;

    copies = memory_resize(copies, count + 1, sizeof(void *));
    return copies[count++] = memory_copy(description, sizeof(*description));
}

static void append(const struct test_case *description)
{
    all = memory_resize(all, all_count + 1, sizeof(void *));
    all[all_count++] = description;
}

static const struct test_case *in_variant(const struct test_case *plain, const struct variant *kind)
{
    struct test_case *copy = copy_of(plain);

    copy->id = memory_format("%s/%s", plain->id, kind->name);
    copy->title = memory_format("%s, %s", plain->title, kind->title);
    copy->variant = kind;
    copy->needs = kind->needs ? kind->needs : plain->needs;
    copy->mode = kind->mode ? kind->mode : plain->mode;
    copy->over_ipv4 |= kind->over_ipv4;
    copy->in_esp |= kind->in_esp;
    copy->authenticated |= kind->authenticated;
    copy->second_lma |= kind->second_lma;
    return copy;
}

void cases_add(const struct test_case *description)
{
    for (const struct judgement *each = description->judges; each->requirement; each++)
        assert(each->distort && "each requirement that a case judges needs a distortion");
    append(description);
    for (const struct variant *const *kind = description->also; *kind; kind++)
        if (!(*kind)->role || (*kind)->role == description->against->role)
            append(in_variant(description, *kind));
}

void cases_add_for_role(const struct test_case *description, const char *id,
                        const struct counterpart *usual)
{
    struct test_case *copy = copy_of(description);

    copy->id = id;
    if (!copy->against || copy->against->role != usual->role)
        copy->against = usual;
    cases_add(copy);
}

const struct test_case **cases_on_trial(const struct test_case *const *cases, size_t *count)
{
    const struct test_case **trials =
        memory_new((*count * CASE_MAX_JUDGEMENTS + 1) * sizeof(void *));
    size_t total = 0;

    for (size_t i = 0; i < *count; i++) {
        unsigned number = 0;

        for (const struct judgement *each = cases[i]->judges; each->requirement; each++) {
            if (number && cases[i]->variant)
                break;

            struct test_case *copy = copy_of(cases[i]);

            copy->on_trial = each;
            if (++number > 1)
                copy->id = memory_format("%s/distortion-%u", copy->id, number);
            trials[total++] = copy;
        }
    }
    *count = total;
    return trials;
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

size_t case_features(const struct test_case *description, const char *names[CASE_MAX_FEATURES])
{
    const char *wanted[CASE_MAX_FEATURES] = {description->needs,
                                             description->mode,
                                             description->over_ipv4 ? "ipv4-transport" : NULL,
                                             description->second_lma ? "second-lma" : NULL,
                                             description->in_esp ? "ipsec" : NULL,
                                             description->authenticated ? "authentication" : NULL};
    size_t count = 0;

    for (size_t i = 0; i < CASE_MAX_FEATURES; i++)
        if (wanted[i])
            names[count++] = wanted[i];
    return count;
}
