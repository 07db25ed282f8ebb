#include "conformance/report/statement.h"

#include <string.h>

#include "conformance/report/document.h"
#include "conformance/requirements/catalogue.h"

static void note_failed(json_t *standings, const char *requirement)
{
    if (*requirement)
        json_object_set_new(standings, requirement, json_false());
}

/*
 * True for each requirement that a passing case has judged, and false for each that anything has
 * found broken. Neither a known failure nor an excluded "audit/" result hides a breach.
 */
static json_t *find_standings(const json_t *run)
{
    json_t *standings = json_object(), *result, *item;
    const char *tolerated;
    size_t i, j;

    json_array_foreach(json_object_get(run, "cases"), i, result) {
        json_array_foreach(json_object_get(result, "judged"), j, item)
            if (report_verdict_of(result) == REPORT_PASS &&
                !json_object_get(standings, json_string_value(item)))
                json_object_set_new(standings, json_string_value(item), json_true());
        json_array_foreach(json_object_get(result, "findings"), j, item)
            note_failed(standings, report_string(item, "requirement"));
        json_object_foreach(json_object_get(result, "deviations"), tolerated, item)
            note_failed(standings, tolerated);
        note_failed(standings, report_string(result, "blocked_by"));
        if (report_verdict_of(result) >= REPORT_WARN)
            note_failed(standings, report_string(result, "requirement"));
    }
    return standings;
}

static json_t *new_lists(void)
{
    return json_pack("{s[] s[] s[] s[]}", "passed", "failed", "not_tested", "exempt");
}

static json_t *row_for(json_t *rows, const struct requirement *entry, const char *role)
{
    json_t *row;
    size_t i;

    json_array_foreach(rows, i, row)
        if (strcmp(report_string(row, "specification"), entry->specification) == 0)
            return row;
    row = json_pack("{ss ss# ss so so}", "specification", entry->specification, "id", entry->id,
                    (int)strcspn(entry->id, "/"), "role", role, "stated", new_lists(), "inferred",
                    new_lists());
    json_array_append_new(rows, row);
    return row;
}

static const char *list_for(const json_t *standing, const struct requirement *entry)
{
    if (standing)
        return json_is_true(standing) ? "passed" : "failed";
    return entry->exemption ? "exempt" : "not_tested";
}

json_t *report_statement(const json_t *run)
{
    const char *role = report_string(json_object_get(run, "device"), "role");
    json_t *standings = find_standings(run), *rows = json_array();

    for (const struct requirement *entry = requirements; entry < requirements + requirement_count;
         entry++) {
        const json_t *standing = json_object_get(standings, entry->id);

        if (entry->level != REQUIREMENT_MUST ||
            (strcmp(entry->role, "both") != 0 && strcmp(entry->role, role) != 0 &&
             !json_is_false(standing)))
            continue;

        json_t *lists =
            json_object_get(row_for(rows, entry, role), entry->inferred ? "inferred" : "stated");

        json_array_append_new(json_object_get(lists, list_for(standing, entry)),
                              json_string(entry->id));
    }
    json_decref(standings);
    return rows;
}
