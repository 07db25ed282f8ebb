#include "conformance/report/document.h"
#include "conformance/report/report.h"

#define RESET "\033[0m"

static const char *const colours[REPORT_VERDICTS] = {
    [REPORT_PASS] = "\033[32m",         [REPORT_UNSUPPORTED] = "\033[2m",
    [REPORT_INCONCLUSIVE] = "\033[35m", [REPORT_WARN] = "\033[33m",
    [REPORT_FAIL] = "\033[1;31m",
};

static void write_verdict(FILE *stream, enum report_verdict verdict, bool colour)
{
    fprintf(stream, "%s%-12s%s  ", colour ? colours[verdict] : "", report_verdict_name(verdict),
            colour ? RESET : "");
}

static void write_heading(FILE *stream, const json_t *result, bool colour)
{
    write_verdict(stream, report_verdict_of(result), colour);
    report_plain(stream, report_string(result, "id"));
}

static void write_detail(FILE *stream, const char *label, const char *text)
{
    fprintf(stream, "    %-13s  ", label);
    report_plain(stream, text);
    fputc('\n', stream);
}

static bool passes_unexpectedly(const json_t *result)
{
    return report_verdict_of(result) == REPORT_PASS &&
           json_is_string(json_object_get(result, "known_failure"));
}

void report_terminal_case(FILE *stream, const json_t *result, bool colour)
{
    const char *obstacle = report_string(result, "blocked_by");

    if (report_verdict_of(result) == REPORT_UNSUPPORTED)
        return;
    write_heading(stream, result, colour);
    if (*obstacle) {
        fputs("  (blocked by ", stream);
        report_plain(stream, obstacle);
        fputs(")\n", stream);
        return;
    }
    if (passes_unexpectedly(result))
        fputs("  (listed as a known failure)", stream);
    fputc('\n', stream);
    if (report_verdict_of(result) == REPORT_PASS) {
        if (*report_string(result, "reason"))
            write_detail(stream, "note", report_string(result, "reason"));
        return;
    }
    if (*report_string(result, "title"))
        write_detail(stream, "case", report_string(result, "title"));
    report_details(stream, result, write_detail);
}

static size_t count_failed(const json_t *run, const json_t *places)
{
    const json_t *cases = json_object_get(run, "cases"), *place;
    size_t i, failed = 0;

    json_array_foreach(places, i, place)
        failed +=
            report_outcome_of(run, json_array_get(cases, (size_t)json_integer_value(place))) ==
            REPORT_FAILED;
    return failed;
}

/* Cases that share a cause get one entry. `lead` stands before the cause. */
static void write_groups(FILE *stream, const json_t *run, enum report_verdict verdict,
                         const char *key, const char *lead, bool colour)
{
    json_t *groups = report_groups(run, verdict, key), *places;
    const char *cause;

    json_object_foreach(groups, cause, places) {
        if (!*cause)
            continue;
        write_verdict(stream, verdict, colour);
        report_plain(
            stream,
            text_format("%s%s (%s)", lead, cause, report_group_text(run, places).string).string);
        if (verdict == REPORT_UNSUPPORTED && count_failed(run, places))
            fprintf(stream, "; FAILED, since --require names %zu", count_failed(run, places));
        fputc('\n', stream);
    }
    json_decref(groups);
}

static void write_remark(FILE *stream, const char *label, const char *text)
{
    fprintf(stream, "%-12s  ", label);
    report_plain(stream, text);
    fputc('\n', stream);
}

/* A long run scrolls its failures away, so the end names them again. */
static void write_reminders(FILE *stream, const json_t *run, bool colour)
{
    const json_t *result;
    size_t i;

    json_array_foreach(json_object_get(run, "cases"), i, result) {
        if (passes_unexpectedly(result)) {
            write_heading(stream, result, colour);
            fputs("  (take it off the list of known failures)\n", stream);
        } else if (report_outcome_of(run, result) == REPORT_FAILED &&
                   report_verdict_of(result) != REPORT_UNSUPPORTED &&
                   !*report_string(result, "blocked_by")) {
            write_heading(stream, result, colour);
            if (json_object_size(json_object_get(result, "rounds")) > 1)
                fprintf(stream, "  (rounds: %s)", report_rounds_text(result).string);
            fputs(report_is_selftest(run) && report_verdict_of(result) == REPORT_FAIL
                      ? "  (the distortion was not caught)\n"
                      : "\n",
                  stream);
        }
    }
}

void report_terminal_summary(FILE *stream, const json_t *run, bool colour)
{
    struct report_tally tally = report_tally(run);

    fputc('\n', stream);
    write_groups(stream, run, REPORT_UNSUPPORTED, "reason", "", colour);
    write_groups(stream, run, REPORT_INCONCLUSIVE, "blocked_by", "blocked by ", colour);
    write_reminders(stream, run, colour);
    report_remarks(stream, run, write_remark);
    report_plain(stream, report_string(json_object_get(run, "device"), "name"));
    fprintf(stream, "%s, %.1f s", report_is_selftest(run) ? " selftest" : "",
            report_seconds(run, "duration"));
    for (enum report_verdict verdict = 0; verdict < REPORT_VERDICTS; verdict++) {
        if (tally.verdicts[verdict])
            fprintf(stream, ", %s %zu", report_verdict_name(verdict), tally.verdicts[verdict]);
    }
    if (tally.known_failures)
        fprintf(stream, " (known failures: %zu)", tally.known_failures);
    fprintf(stream, "\n%zu passed, %zu failed, %zu skipped\n", tally.outcomes[REPORT_PASSED],
            tally.outcomes[REPORT_FAILED], tally.outcomes[REPORT_SKIPPED]);
}
