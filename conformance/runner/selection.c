#include "conformance/runner/selection.h"

#include <fnmatch.h>
#include <stdlib.h>

void selection_include(struct selection *selection, const char *glob)
{
    SELECTION_APPEND(selection->included, glob);
}

void selection_exclude(struct selection *selection, const char *glob)
{
    SELECTION_APPEND(selection->excluded, glob);
}

bool selection_set_shard(struct selection *selection, const char *text, struct error *error)
{
    struct text copy = text_format("%s", text);
    char *total = copy.string, *last_text = strsep(&total, "/");
    const char *first_text = strsep(&last_text, "-");
    uint64_t first, last, shards;

    if (!total || !text_to_number(total, 10000, &shards) ||
        !text_to_number(last_text ? last_text : first_text, shards, &last) ||
        !text_to_number(first_text, last, &first) || first == 0)
        return fail(error, "--shard %s: expected I/N or I-J/N, with I and J from 1 to N", text);
    selection->first_shard = (unsigned)first;
    selection->last_shard = (unsigned)last;
    selection->shards = (unsigned)shards;
    return true;
}

static bool in_shard(const struct selection *selection, size_t position)
{
    size_t shard = selection->shards ? position % selection->shards + 1 : 0;

    return shard >= selection->first_shard && shard <= selection->last_shard;
}

bool selection_matches(const char *glob, const char *id)
{
    return fnmatch(glob, id, FNM_LEADING_DIR) == 0;
}

static bool any_matches(const char *const *globs, size_t count, const char *id)
{
    for (size_t i = 0; i < count; i++)
        if (selection_matches(globs[i], id))
            return true;
    return false;
}

bool selection_excludes(const struct selection *selection, const char *id)
{
    return any_matches(selection->excluded.items, selection->excluded.count, id);
}

bool selection_requires(const struct selection *selection, const char *id)
{
    return any_matches(selection->required.items, selection->required.count, id);
}

static bool has_role(const struct selection *selection, const struct test_case *description)
{
    return !selection->roles || selection->roles & description->against->role;
}

static bool matches_globs(const struct selection *selection, const struct test_case *description)
{
    return has_role(selection, description) && !selection_excludes(selection, description->id) &&
           (!selection->included.count ||
            any_matches(selection->included.items, selection->included.count, description->id));
}

static bool is_chosen(const struct selection *selection, const struct test_case *description)
{
    return matches_globs(selection, description) &&
           !(selection->no_variants && description->variant);
}

size_t selection_variants_left_out(const struct selection *selection)
{
    size_t total, count = 0;
    const struct test_case *const *all = cases_all(&total);

    for (size_t i = 0; i < total; i++)
        count += matches_globs(selection, all[i]) && !is_chosen(selection, all[i]);
    return count;
}

bool selection_chooses(const struct selection *selection, const char *glob)
{
    size_t total;
    const struct test_case *const *all = cases_all(&total);

    for (size_t i = 0; i < total; i++)
        if (is_chosen(selection, all[i]) && (!glob || selection_matches(glob, all[i]->id)))
            return true;
    return false;
}

bool selection_excludes_all(const struct selection *selection)
{
    return selection->excluded.count && !selection_chooses(selection, NULL);
}

const struct test_case **selection_apply(const struct selection *selection, size_t *count,
                                         struct error *error)
{
    size_t total, position = 0;
    const struct test_case *const *all = cases_all(&total);

    for (size_t glob = 0; glob < selection->included.count; glob++) {
        size_t i = 0;

        while (i < total && !(has_role(selection, all[i]) &&
                              selection_matches(selection->included.items[glob], all[i]->id)))
            i++;
        if (i == total) {
            fail(error, "no case%s matches '%s'; `pmip-conform list` shows them",
                 selection->roles ? " for this role" : "", selection->included.items[glob]);
            return NULL;
        }
    }
    for (size_t glob = 0; glob < selection->required.count; glob++)
        if (!selection_chooses(selection, selection->required.items[glob])) {
            fail(error, "--require %s matches none of the chosen cases",
                 selection->required.items[glob]);
            return NULL;
        }

    const struct test_case **chosen = memory_new(total * sizeof(void *));

    *count = 0;
    for (size_t i = 0; i < total; i++)
        if (is_chosen(selection, all[i]) && in_shard(selection, position++))
            chosen[(*count)++] = all[i];
    return chosen;
}

void selection_free(struct selection *selection)
{
    free(selection->included.items);
    free(selection->excluded.items);
    free(selection->required.items);
}
