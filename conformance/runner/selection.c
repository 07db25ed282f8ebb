#include "conformance/runner/selection.h"

#include <fnmatch.h>
#include <stdlib.h>

#include "config/source.h"

#define APPEND(list, value)                                                                  \
    do {                                                                                     \
        (list).items = memory_resize((list).items, (list).count + 1, sizeof(*(list).items)); \
        (list).items[(list).count++] = (value);                                              \
    } while (0)

void selection_include(struct selection *selection, const char *glob)
{
    APPEND(selection->included, glob);
}

void selection_exclude(struct selection *selection, const char *glob)
{
    APPEND(selection->excluded, glob);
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

/* A section's name stands for all that is under it. */
static bool glob_matches(const char *glob, const char *id)
{
    return fnmatch(glob, id, FNM_LEADING_DIR) == 0;
}

static bool any_matches(const char *const *globs, size_t count, const char *id)
{
    for (size_t i = 0; i < count; i++)
        if (glob_matches(globs[i], id))
            return true;
    return false;
}

bool selection_excludes(const struct selection *selection, const char *id)
{
    return any_matches(selection->excluded.items, selection->excluded.count, id);
}

static bool has_role(const struct selection *selection, const struct test_case *description)
{
    return !selection->roles || selection->roles & description->against->role;
}

const struct test_case **selection_apply(const struct selection *selection, size_t *count,
                                         struct error *error)
{
    size_t total, position = 0;
    const struct test_case *const *all = cases_all(&total);

    for (size_t glob = 0; glob < selection->included.count; glob++) {
        size_t i = 0;

        while (i < total && !(has_role(selection, all[i]) &&
                              glob_matches(selection->included.items[glob], all[i]->id)))
            i++;
        if (i == total) {
            fail(error, "no case%s matches '%s'; `pmip-conform list` shows them",
                 selection->roles ? " for this role" : "", selection->included.items[glob]);
            return NULL;
        }
    }

    const struct test_case **chosen = memory_new(total * sizeof(void *));

    *count = 0;
    for (size_t i = 0; i < total; i++) {
        if (!has_role(selection, all[i]) || selection_excludes(selection, all[i]->id) ||
            (selection->included.count &&
             !any_matches(selection->included.items, selection->included.count, all[i]->id)))
            continue;
        if (in_shard(selection, position++))
            chosen[(*count)++] = all[i];
    }
    return chosen;
}

void selection_free(struct selection *selection)
{
    free(selection->included.items);
    free(selection->excluded.items);
}

bool known_failures_read(struct known_failures *known, const char *path, struct error *error)
{
    char *rest = known->text = config_text_read(path, error);

    for (int number = 1; rest; number++) {
        char *line = strsep(&rest, "\n");

        line += strspn(line, " \t");
        if (*line == '\0' || *line == '#')
            continue;

        const char *glob = strsep(&line, " \t");
        const char *reason = line ? line + strspn(line, " \t") : "";

        if (!*reason)
            return fail(error, "%s:%d: a known failure needs a reason after its id", path, number);
        APPEND(known->entries, ((struct known_failure){glob, reason}));
    }
    return known->text != NULL;
}

const char *known_failures_reason(const struct known_failures *known, const char *id)
{
    for (size_t i = 0; i < known->entries.count; i++)
        if (glob_matches(known->entries.items[i].glob, id))
            return known->entries.items[i].reason;
    return NULL;
}

void known_failures_free(struct known_failures *known)
{
    free(known->text);
    free(known->entries.items);
}
