#include "conformance/runner/common_faults.h"

#include "conformance/report/document.h"
#include "conformance/requirements/catalogue.h"

/* The first case that shows the fault lends it its capture and its ladder. */
static json_t *add_fault(json_t *faults, const char *kind, const char *broken, const json_t *source,
                         const struct selection *selection)
{
    const struct requirement *requirement = requirement_find(broken);
    struct text id = text_format("%s/%s", kind, broken);

    if (json_object_get(faults, id.string) || selection_excludes(selection, id.string))
        return NULL;

    json_t *result = json_deep_copy(source);

    json_object_del(result, "blocked_by");
    json_object_del(result, "judged");
    json_object_del(result, "deviations");
    json_object_del(result, "required");
    json_object_set(result, "seen_in", json_object_get(source, "id"));
    json_object_update_new(result,
                           json_pack("{ss ss ss s[s] ss sn sn sf}", "id", id.string, "title",
                                     requirement->summary, "verdict",
                                     requirement->level == REQUIREMENT_MUST ? "fail" : "warn",
                                     "requirements", broken, "requirement", broken, "reason",
                                     "known_failure", "duration", 0.0));
    json_object_set_new(faults, id.string, result);
    return result;
}

static bool is_blamed(const json_t *results, const char *requirement)
{
    const json_t *result;
    size_t i;

    json_array_foreach(results, i, result)
        if (strcmp(report_string(result, "requirement"), requirement) == 0)
            return true;
    return false;
}

/* A breach that the profile tolerates counts as a known failure. */
static json_t *add_deviation(json_t *faults, const char *broken, const json_t *source,
                             const struct selection *selection)
{
    json_t *fault = add_fault(faults, "deviation", broken, source, selection);

    if (fault)
        json_object_set_new(fault, "known_failure", json_string("the profile tolerates it"));
    return fault;
}

static void add_deviations(json_t *faults, const json_t *source, const struct selection *selection)
{
    const char *broken;
    json_t *evidence;

    json_object_foreach(json_object_get(source, "deviations"), broken, evidence) {
        json_t *fault = add_deviation(faults, broken, source, selection);

        if (fault)
            json_object_update(fault, evidence);
    }
}

static void add_findings(json_t *faults, const json_t *source, const struct profile *profile,
                         const struct selection *selection)
{
    json_t *finding;
    size_t i;

    json_array_foreach(json_object_get(source, "findings"), i, finding) {
        const char *broken = report_string(finding, "requirement");
        json_t *fault = profile_tolerates(profile, broken)
                            ? add_deviation(faults, broken, source, selection)
                            : add_fault(faults, "audit", broken, source, selection);

        if (fault)
            json_object_update_new(fault, json_pack("{ss sO sO}", "expected",
                                                    "no finding of the audit in any case",
                                                    "observed", json_object_get(finding, "text"),
                                                    "frame", json_object_get(finding, "frame")));
    }
}

json_t *common_faults(const json_t *results, const struct profile *profile,
                      const struct selection *selection)
{
    json_t *faults = json_object(), *list = json_array(), *result;
    const char *id;
    size_t i;

    json_array_foreach(results, i, result) {
        const char *obstacle = report_string(result, "blocked_by");

        if (*obstacle && !is_blamed(results, obstacle))
            add_fault(faults, "setup", obstacle, result, selection);
        add_deviations(faults, result, selection);
        add_findings(faults, result, profile, selection);
    }
    json_object_foreach(faults, id, result)
        json_array_append(list, result);
    json_decref(faults);
    return list;
}
