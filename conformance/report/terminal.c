#include "conformance/report/document.h"
#include "conformance/report/report.h"

#define RESET "\033[0m"

static const char *const colours[REPORT_VERDICTS] = {
    [REPORT_PASS] = "\033[32m",         [REPORT_UNSUPPORTED] = "\033[2m",
    [REPORT_INCONCLUSIVE] = "\033[35m", [REPORT_WARN] = "\033[33m",
    [REPORT_FAIL] = "\033[1;31m",
};

static void write_heading(FILE *stream, const json_t *result, bool colour)
{
    enum report_verdict verdict = report_verdict_of(result);

    fprintf(stream, "%s%-12s%s  ", colour ? colours[verdict] : "", report_verdict_name(verdict),
            colour ? RESET : "");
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
    write_heading(stream, result, colour);
    if (passes_unexpectedly(result))
        fputs("  (listed as a known failure)", stream);
    fputc('\n', stream);
    if (report_verdict_of(result) == REPORT_PASS)
        return;
    if (*report_string(result, "title"))
        write_detail(stream, "case", report_string(result, "title"));
    report_details(stream, result, write_detail);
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
        } else if (report_outcome_of(run, result) == REPORT_FAILED) {
            write_heading(stream, result, colour);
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
    write_reminders(stream, run, colour);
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
