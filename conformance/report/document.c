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

static bool is_required_in_vain(const json_t *result)
{
    return report_verdict_of(result) == REPORT_UNSUPPORTED &&
           json_is_true(json_object_get(result, "required"));
}

bool report_is_known_failure(const json_t *result)
{
    return json_is_string(json_object_get(result, "known_failure")) &&
           (report_verdict_of(result) >= REPORT_INCONCLUSIVE || is_required_in_vain(result));
}

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

bool report_is_twin(const char *id)
{
    return starts_with(id, "audit/") || starts_with(id, "setup/") || starts_with(id, "deviation/");
}

bool report_is_about_run(const char *id)
{
    return starts_with(id, "run/") || starts_with(id, "device/");
}

enum report_outcome report_outcome_of(const json_t *run, const json_t *result)
{
    if (report_is_known_failure(result))
        return REPORT_SKIPPED;
    switch (report_verdict_of(result)) {
    case REPORT_PASS:
        return REPORT_PASSED;
    case REPORT_UNSUPPORTED:
        return is_required_in_vain(result) ? REPORT_FAILED : REPORT_SKIPPED;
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

static json_t *largest_first(json_t *groups)
{
    json_t *sorted = json_object(), *group;

    while (json_object_size(groups)) {
        const char *largest = NULL, *name;

        json_object_foreach(groups, name, group)
            if (!largest ||
                json_array_size(group) > json_array_size(json_object_get(groups, largest)))
                largest = name;
        json_object_set(sorted, largest, json_object_get(groups, largest));
        json_object_del(groups, largest);
    }
    json_decref(groups);
    return sorted;
}

json_t *report_groups(const json_t *run, enum report_verdict verdict, const char *key)
{
    json_t *groups = json_object(), *result;
    size_t i;

    json_array_foreach(json_object_get(run, "cases"), i, result) {
        const char *name = report_string(result, key);

        if (report_verdict_of(result) != verdict)
            continue;
        if (!json_object_get(groups, name))
            json_object_set_new(groups, name, json_array());
        json_array_append_new(json_object_get(groups, name), json_integer((json_int_t)i));
    }
    return largest_first(groups);
}

struct text report_cases_text(const json_t *ids)
{
    if (json_array_size(ids) == 1)
        return text_format("1 case: %s", json_string_value(json_array_get(ids, 0)));

    struct text text = text_format("%zu cases", json_array_size(ids));
    json_t *named = json_object(), *id;
    size_t i;

    json_array_foreach(ids, i, id) {
        const char *whole = json_string_value(id);
        struct text source = text_format("%.*s", (int)strcspn(whole, "/"), whole);

        if (!json_object_get(named, source.string))
            text_append(&text, "%s%s", i ? ", " : ": ", source.string);
        json_object_set_new(named, source.string, json_true());
    }
    json_decref(named);
    return text;
}

struct text report_group_text(const json_t *run, const json_t *places)
{
    const json_t *cases = json_object_get(run, "cases");
    json_t *ids = json_array(), *place;
    size_t i;

    json_array_foreach(places, i, place)
        json_array_append_new(
            ids, json_string(report_string(json_array_get(cases, (size_t)json_integer_value(place)),
                                           "id")));

    struct text text = report_cases_text(ids);

    json_decref(ids);
    return text;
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

struct text report_rounds_text(const json_t *result)
{
    const json_t *rounds = json_object_get(result, "rounds");
    struct text text = {""};

    for (enum report_verdict verdict = 0; verdict < REPORT_VERDICTS; verdict++)
        if (report_integer(rounds, report_verdict_name(verdict)))
            text_append(&text, "%s%s %lld", *text.string ? ", " : "", report_verdict_name(verdict),
                        report_integer(rounds, report_verdict_name(verdict)));
    return text;
}

void report_details(FILE *stream, const json_t *result, report_detail_taker *take)
{
    const char *requirement = report_string(result, "requirement");
    const char *obstacle = report_string(result, "blocked_by");
    long long frame = report_integer(result, "frame");

    offer(stream, take, "requirement", requirement);
    offer(stream, take, "blocked by", obstacle);
    offer(stream, take, "rule", report_citation(*obstacle ? obstacle : requirement).string);
    offer(stream, take, "expected", report_string(result, "expected"));
    offer(stream, take, "observed", report_string(result, "observed"));
    offer(stream, take, "reason", report_string(result, "reason"));
    if (is_required_in_vain(result))
        take(stream, "required", "by --require");
    offer(stream, take, "rounds", report_rounds_text(result).string);
    offer(stream, take, "seen in", report_string(result, "seen_in"));
    offer(stream, take, "known failure", report_string(result, "known_failure"));
    offer_walk(stream, take, json_object_get(result, "walk"));
    if (frame)
        take(stream, "frame", text_format("%lld", frame).string);
    offer(stream, take, "capture", report_string(result, "capture"));
    offer(stream, take, "log", report_string(result, "log"));
}

/* What the device seems to demand. Many cases have the same hint, which is given once. */
static void offer_hints(FILE *stream, const json_t *run, report_detail_taker *take)
{
    json_t *given = json_object(), *result;
    size_t i;

    json_array_foreach(json_object_get(run, "cases"), i, result) {
        const char *hint = report_string(result, "hint");

        if (!json_object_get(given, hint))
            offer(stream, take, "hint", hint);
        json_object_set_new(given, hint, json_true());
    }
    json_decref(given);
}

void report_remarks(FILE *stream, const json_t *run, report_detail_taker *take)
{
    const json_t *entry;
    size_t i;

    offer_hints(stream, run, take);
    json_array_foreach(json_object_get(run, "unmatched_known_failures"), i, entry)
        take(stream, "note",
             text_format("%s:%lld: the known failure %s matches nothing",
                         report_string(entry, "file"), report_integer(entry, "line"),
                         report_string(entry, "glob"))
                 .string);
}
