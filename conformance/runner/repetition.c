#include "conformance/runner/repetition.h"

#include <unistd.h>

#include "conformance/report/document.h"
#include "conformance/report/load.h"
#include "conformance/runner/report_file.h"

#define LAST_RUN "last-run.json"

/*
 * An inconclusive result fails the run, so a warning must not take its place. Nor may a known
 * failure take the place of one that is not known.
 */
static int badness(const json_t *result)
{
    static const int ranks[REPORT_VERDICTS] = {
        [REPORT_UNSUPPORTED] = 1, [REPORT_WARN] = 2, [REPORT_INCONCLUSIVE] = 3, [REPORT_FAIL] = 4};
    enum report_verdict verdict = report_verdict_of(result);
    bool is_unexpected = verdict >= REPORT_INCONCLUSIVE && !report_is_known_failure(result);

    return ranks[verdict] + (is_unexpected ? REPORT_VERDICTS : 0);
}

void repetition_merge(json_t *kept, const json_t *round)
{
    json_t *result;
    size_t i;

    json_array_foreach(round, i, result) {
        const char *id = report_string(result, "id"), *verdict = report_string(result, "verdict");
        json_t *worst = json_object_get(kept, id);
        json_t *tally = worst ? json_incref(json_object_get(worst, "rounds")) : json_object();

        json_object_set_new(tally, verdict, json_integer(report_integer(tally, verdict) + 1));
        json_object_set_new(result, "rounds", tally);
        if (!worst || badness(result) > badness(worst))
            json_object_set(kept, id, result);
    }
}

static json_t *excerpt(const json_t *object, const char *const *keys)
{
    json_t *copy = json_object();

    for (; *keys; keys++)
        if (json_object_get(object, *keys))
            json_object_set(copy, *keys, json_object_get(object, *keys));
    return copy;
}

void repetition_remember(const char *output, const json_t *document)
{
    static const char *const of_run[] = {"format",  "mode",    "device", "started",
                                         "strict",  "seed",    "ipsec",  "authentication",
                                         "partial", "not_run", NULL};
    static const char *const of_case[] = {"id",       "verdict", "known_failure",
                                          "required", "seen_in", NULL};
    struct text path = text_format("%s/" LAST_RUN, output);
    json_t *verdicts = excerpt(document, of_run), *cases = json_array(), *result;
    struct error error;
    size_t i;

    json_array_foreach(json_object_get(document, "cases"), i, result)
        json_array_append_new(cases, excerpt(result, of_case));
    json_object_set_new(verdicts, "cases", cases);
    /* Without the folder no case has run, and there is no earlier file to replace. */
    if (access(output, F_OK) == 0 &&
        !report_file_finish(&(struct report_file){path.string, report_json, NULL}, verdicts,
                            &error))
        fprintf(stderr, "pmip-conform: %s\n", error.text);
    json_decref(verdicts);
}

json_t *repetition_recall(struct run_options *options, enum device_role role, bool selftest,
                          struct error *error)
{
    struct text last = text_format("%s/" LAST_RUN, options->output);
    const char *path = options->earlier_report ? options->earlier_report : last.string;
    json_t *earlier = report_load(path, error);
    const char *earlier_role = report_string(json_object_get(earlier, "device"), "role");

    if (!earlier) {
        fail(error, "--rerun-failed: %s", error->text);
    } else if (report_is_selftest(earlier) != selftest ||
               strcmp(earlier_role, profile_role_name(role)) != 0) {
        fail(error, "--rerun-failed: %s is not from a %s for the role %s", path,
             selftest ? "selftest" : "run", profile_role_name(role));
        json_decref(earlier);
        return NULL;
    } else {
        if (!options->seed_given && json_is_integer(json_object_get(earlier, "seed")))
            options->seed = (uint32_t)report_integer(earlier, "seed");
        options->ipsec |= json_is_true(json_object_get(earlier, "ipsec"));
        options->authentication |= json_is_true(json_object_get(earlier, "authentication"));
    }
    return earlier;
}

bool repetition_keep_failed(const json_t *earlier, const struct test_case **cases, size_t *count,
                            struct error *error)
{
    json_t *failed = json_object(), *not_run = json_object(), *result;
    size_t kept = 0, i;
    const char *id;

    json_array_foreach(json_object_get(earlier, "cases"), i, result) {
        id = report_string(result, json_object_get(result, "seen_in") ? "seen_in" : "id");
        if (report_outcome_of(earlier, result) == REPORT_FAILED && !report_is_about_run(id))
            json_object_set_new(failed, id, json_true());
    }
    json_array_foreach(json_object_get(earlier, "not_run"), i, result)
        json_object_set_new(not_run, json_string_value(result), json_true());
    for (i = 0; i < *count; i++)
        if (json_object_del(failed, cases[i]->id) == 0 || json_object_get(not_run, cases[i]->id))
            cases[kept++] = cases[i];
    json_object_foreach(failed, id, result)
        fprintf(stderr, "pmip-conform: %s has failed, but is not among the chosen cases\n",
                text_escape(bytes_of_string(id)).string);
    json_decref(failed);
    json_decref(not_run);
    *count = kept;
    return kept || fail(error, "--rerun-failed: none of the chosen cases has failed%s",
                        json_is_true(json_object_get(earlier, "partial"))
                            ? ", but that run was not finished"
                            : "");
}
