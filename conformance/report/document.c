#include "conformance/report/document.h"

#include "conformance/report/report.h"
#include "conformance/requirements/catalogue.h"

#include <string.h>

const char *report_string(const json_t *object, const char *key)
{
    const char *string = json_string_value(json_object_get(object, key));

    return string ? string : "";
}

long long report_integer(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

double report_seconds(const json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

const char *report_verdict_name(enum report_verdict verdict)
{
    static const char *const names[REPORT_VERDICTS] = {
        [REPORT_PASS] = "pass",
        [REPORT_UNSUPPORTED] = "unsupported",
        [REPORT_INCONCLUSIVE] = "inconclusive",
        [REPORT_WARN] = "warn",
        [REPORT_FAIL] = "fail",
    };

    return names[verdict];
}

bool report_verdict_parse(const char *name, enum report_verdict *verdict)
{
    for (enum report_verdict candidate = 0; candidate < REPORT_VERDICTS; candidate++) {
        if (strcmp(name, report_verdict_name(candidate)) == 0) {
            *verdict = candidate;
            return true;
        }
    }
    return false;
}

enum report_verdict report_verdict_of(const json_t *result)
{
    enum report_verdict verdict = REPORT_FAIL;

    report_verdict_parse(report_string(result, "verdict"), &verdict);
    return verdict;
}

bool report_is_selftest(const json_t *run)
{
    return strcmp(report_string(run, "mode"), "selftest") == 0;
}

bool report_is_known_failure(const json_t *result)
{
    return json_is_string(json_object_get(result, "known_failure")) &&
           report_verdict_of(result) >= REPORT_INCONCLUSIVE;
}

enum report_outcome report_outcome_of(const json_t *run, const json_t *result)
{
    if (report_is_known_failure(result))
        return REPORT_SKIPPED;
    switch (report_verdict_of(result)) {
    case REPORT_PASS:
        return REPORT_PASSED;
    case REPORT_UNSUPPORTED:
        return REPORT_SKIPPED;
    case REPORT_WARN:
        return json_is_true(json_object_get(run, "strict")) ? REPORT_FAILED : REPORT_PASSED;
    case REPORT_INCONCLUSIVE:
    case REPORT_FAIL:
        break;
    }
    return REPORT_FAILED;
}

struct report_tally report_tally(const json_t *run)
{
    struct report_tally tally = {0};
    const json_t *result;
    size_t i;

    json_array_foreach(json_object_get(run, "cases"), i, result) {
        tally.verdicts[report_verdict_of(result)]++;
        tally.outcomes[report_outcome_of(run, result)]++;
        tally.known_failures += report_is_known_failure(result);
    }
    return tally;
}

static void set_count(json_t *object, const char *key, size_t count)
{
    json_object_set_new(object, key, json_integer((json_int_t)count));
}

bool report_summarize(json_t *run)
{
    struct report_tally tally = report_tally(run);
    bool success = tally.outcomes[REPORT_FAILED] == 0;
    json_t *summary = json_pack("{sb}", "success", success);
    json_t *verdicts = json_object();

    set_count(summary, "passed", tally.outcomes[REPORT_PASSED]);
    set_count(summary, "failed", tally.outcomes[REPORT_FAILED]);
    set_count(summary, "skipped", tally.outcomes[REPORT_SKIPPED]);
    set_count(summary, "known_failures", tally.known_failures);
    for (enum report_verdict verdict = 0; verdict < REPORT_VERDICTS; verdict++)
        set_count(verdicts, report_verdict_name(verdict), tally.verdicts[verdict]);
    json_object_set_new(summary, "verdicts", verdicts);
    json_object_set_new(run, "summary", summary);
    return success;
}

struct text report_citation(const char *requirement)
{
    const struct requirement *entry = requirement_find(requirement);

    if (!entry)
        return (struct text){""};
    return text_format("%s section %s, %s%s: %s", entry->specification, entry->section,
                       requirement_level_name(entry->level), entry->inferred ? " (inferred)" : "",
                       entry->summary);
}

static void offer(FILE *stream, report_detail_taker *take, const char *label, const char *text)
{
    if (*text)
        take(stream, label, text);
}

/* The steps of a walk, and how to repeat it. */
static void offer_walk(FILE *stream, report_detail_taker *take, const json_t *walk)
{
    const json_t *steps = json_object_get(walk, "steps"), *step;
    size_t i;

    json_array_foreach(steps, i, step)
        if (json_is_string(step))
            offer(stream, take, text_format("step %zu", i + 1).string, json_string_value(step));
    if (report_integer(walk, "shrunk_from"))
        take(stream, "shrunk",
             text_format("from %lld steps%s", report_integer(walk, "shrunk_from"),
                         json_is_true(json_object_get(walk, "shortest"))
                             ? ""
                             : "; the search for fewer was cut short")
                 .string);
    if (json_array_size(steps))
        offer(stream, take, "replay", report_string(walk, "replay"));
}

void report_details(FILE *stream, const json_t *result, report_detail_taker *take)
{
    const char *requirement = report_string(result, "requirement");
    long long frame = report_integer(result, "frame");

    offer(stream, take, "requirement", requirement);
    offer(stream, take, "rule", report_citation(requirement).string);
    offer(stream, take, "expected", report_string(result, "expected"));
    offer(stream, take, "observed", report_string(result, "observed"));
    offer(stream, take, "reason", report_string(result, "reason"));
    offer(stream, take, "known failure", report_string(result, "known_failure"));
    offer_walk(stream, take, json_object_get(result, "walk"));
    if (frame)
        take(stream, "frame", text_format("%lld", frame).string);
    offer(stream, take, "capture", report_string(result, "capture"));
    offer(stream, take, "log", report_string(result, "log"));
}
