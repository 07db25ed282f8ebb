#include "conformance/runner/known_failures.h"

#include <stdlib.h>

#include "config/source.h"
#include "conformance/report/document.h"
#include "conformance/requirements/catalogue.h"
#include "conformance/runner/evidence.h"
#include "conformance/runner/selection.h"

bool known_failures_read(struct known_failures *known, const char *path, struct error *error)
{
    char *rest = known->text = config_text_read(path, error);

    known->path = path;
    for (int number = 1; rest; number++) {
        char *line = strsep(&rest, "\n");

        line += strspn(line, " \t");
        if (*line == '\0' || *line == '#')
            continue;

        const char *glob = strsep(&line, " \t");
        const char *reason = line ? line + strspn(line, " \t") : "";

        if (!*reason)
            return fail(error, "%s:%d: a known failure needs a reason after its id", path, number);
        SELECTION_APPEND(known->entries, ((struct known_failure){glob, reason, number}));
    }
    return known->text != NULL;
}

static const char *reason_by_id(const struct known_failures *known, const char *id)
{
    for (size_t i = 0; i < known->entries.count; i++)
        if (selection_matches(known->entries.items[i].glob, id))
            return known->entries.items[i].reason;
    return NULL;
}

/* A line may name the requirement, or a case that is mainly about it, even one that is not run. */
static const char *reason_by_requirement(const struct known_failures *known, const char *broken)
{
    const char *reason = reason_by_id(known, broken);
    size_t count;
    const struct test_case *const *all = cases_all(&count);

    for (size_t i = 0; i < count && !reason; i++)
        if (all[i]->judges[0].requirement && strcmp(all[i]->judges[0].requirement, broken) == 0)
            reason = reason_by_id(known, all[i]->id);
    return reason;
}

static void mark(json_t *result, const char *reason)
{
    if (reason)
        json_object_set_new(result, "known_failure", evidence_text(reason));
}

void known_failures_mark(const struct known_failures *known, json_t *result)
{
    const char *obstacle = report_string(result, "blocked_by");
    const char *reason = reason_by_id(known, report_string(result, "id"));

    if (!reason && *obstacle && known->entries.count) {
        reason = reason_by_id(known, text_format("setup/%s", obstacle).string);
        reason = reason ? reason : reason_by_requirement(known, obstacle);
    }
    mark(result, reason);
}

static bool shows_breach(const json_t *result, const char *broken)
{
    const json_t *finding;
    size_t i;

    json_array_foreach(json_object_get(result, "findings"), i, finding)
        if (strcmp(report_string(finding, "requirement"), broken) == 0)
            return true;
    return strcmp(report_string(result, "blocked_by"), broken) == 0;
}

/* A known failure blames the requirement, or the breach shows in no case but known failures. */
static const char *reason_by_cases(const json_t *cases, const char *broken)
{
    const char *reason = NULL;
    bool shows_elsewhere = false;
    const json_t *result;
    size_t i;

    json_array_foreach(cases, i, result) {
        bool known = report_is_known_failure(result);

        if (known && strcmp(report_string(result, "requirement"), broken) == 0)
            return report_string(result, "known_failure");
        if (!shows_breach(result, broken))
            continue;
        shows_elsewhere |= !known;
        reason = reason ? reason : report_string(result, "known_failure");
    }
    return shows_elsewhere ? NULL : reason;
}

void known_failures_mark_twin(const struct known_failures *known, json_t *twin, const json_t *cases)
{
    const char *broken = report_string(twin, "requirement");
    const char *reason = reason_by_id(known, report_string(twin, "id"));

    reason = reason ? reason : reason_by_requirement(known, broken);
    mark(twin, reason ? reason : reason_by_cases(cases, broken));
}

static bool matches_case(const char *glob)
{
    size_t count;
    const struct test_case *const *all = cases_all(&count);

    for (size_t i = 0; i < count; i++)
        if (selection_matches(glob, all[i]->id))
            return true;
    return false;
}

static bool matches_result(const char *glob, const json_t *results)
{
    const json_t *result;
    size_t i;

    json_array_foreach(results, i, result) {
        const char *id = report_string(result, "id");
        const char *obstacle = report_string(result, "blocked_by");

        if (selection_matches(glob, id) ||
            (report_is_twin(id) && selection_matches(glob, report_string(result, "requirement"))) ||
            (*obstacle && (selection_matches(glob, obstacle) ||
                           selection_matches(glob, text_format("setup/%s", obstacle).string))))
            return true;
    }
    return false;
}

static bool may_match_twin(const char *glob)
{
    for (size_t i = 0; i < requirement_count; i++)
        if (selection_matches(glob, text_format("audit/%s", requirements[i].id).string) ||
            selection_matches(glob, text_format("setup/%s", requirements[i].id).string))
            return true;
    return false;
}

json_t *known_failures_unmatched(const struct known_failures *known, const json_t *results,
                                 bool whole)
{
    json_t *unmatched = json_array();

    for (size_t i = 0; i < known->entries.count; i++) {
        const struct known_failure *entry = &known->entries.items[i];

        if (!matches_case(entry->glob) && !matches_result(entry->glob, results) &&
            (whole || !may_match_twin(entry->glob)))
            json_array_append_new(
                unmatched, json_pack("{so si so}", "file", evidence_text(known->path), "line",
                                     entry->line, "glob", evidence_text(entry->glob)));
    }
    return unmatched;
}

void known_failures_free(struct known_failures *known)
{
    free(known->text);
    free(known->entries.items);
}
