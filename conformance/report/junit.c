#include "conformance/report/document.h"
#include "conformance/report/report.h"

#include <string.h>

static void write_detail(FILE *stream, const char *label, const char *text)
{
    fprintf(stream, "%s: ", label);
    report_element(stream, "", text, "\n");
}

/* JUnit tells a broken assertion (failure) from a test that could not judge (error). */
static bool is_error(const json_t *run, const json_t *result)
{
    return report_outcome_of(run, result) == REPORT_FAILED &&
           report_verdict_of(result) == REPORT_INCONCLUSIVE;
}

static void write_failure(FILE *stream, const json_t *run, const json_t *result)
{
    const char *tag = is_error(run, result) ? "error" : "failure";

    fprintf(stream, "      <%s type=\"%s\" message=\"", tag,
            report_verdict_name(report_verdict_of(result)));
    if (*report_string(result, "blocked_by"))
        report_element(stream, "blocked by ", report_string(result, "blocked_by"), ": ");
    if (*report_string(result, "expected")) {
        report_element(stream, "expected ", report_string(result, "expected"), "; ");
        report_element(stream, "observed ", report_string(result, "observed"), "");
    } else {
        report_markup(stream, report_string(result, "observed"));
        report_markup(stream, report_string(result, "reason"));
    }
    fputs("\">", stream);
    report_details(stream, result, write_detail);
    fprintf(stream, "</%s>\n", tag);
}

static void write_skip(FILE *stream, const json_t *result)
{
    bool known = report_is_known_failure(result);

    fprintf(stream, "      <skipped message=\"%s: ", known ? "known failure" : "unsupported");
    report_element(stream, "", report_string(result, known ? "known_failure" : "reason"), "\"/>\n");
}

/* Viewers group by class, and split it at dots: rfc5213/5.3.1/x is in the class rfc5213.5_3_1. */
static struct text class_of(const char *id)
{
    const char *last = strrchr(id, '/');
    struct text class = text_format("%.*s", last ? (int)(last - id) : 0, id);

    for (char *next = class.string; *next; next++) {
        if (*next == '.')
            *next = '_';
        else if (*next == '/')
            *next = '.';
    }
    return class;
}

static void write_case(FILE *stream, const json_t *run, const json_t *result)
{
    enum report_outcome outcome = report_outcome_of(run, result);
    const char *id = report_string(result, "id");

    report_element(stream, "    <testcase name=\"", id, "\"");
    report_element(stream, " classname=\"", class_of(id).string, "\"");
    fprintf(stream, " time=\"%.3f\">\n", report_seconds(result, "duration"));
    if (outcome == REPORT_SKIPPED)
        write_skip(stream, result);
    if (outcome == REPORT_FAILED) {
        write_failure(stream, run, result);
    } else {
        fputs("      <system-out>", stream);
        write_detail(stream, "verdict", report_verdict_name(report_verdict_of(result)));
        report_details(stream, result, write_detail);
        fputs("</system-out>\n", stream);
    }
    fputs("    </testcase>\n", stream);
}

void report_junit(FILE *stream, const json_t *run)
{
    const json_t *cases = json_object_get(run, "cases");
    struct report_tally tally = report_tally(run);
    const json_t *result;
    size_t errors = 0;
    size_t i;

    json_array_foreach(cases, i, result)
        errors += is_error(run, result);
    fputs("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"pmip-conform\">\n",
          stream);
    report_element(stream, "  <testsuite name=\"",
                   report_string(json_object_get(run, "device"), "name"), "\"");
    report_element(stream, " timestamp=\"", report_string(run, "started"), "\"");
    fprintf(stream,
            " tests=\"%zu\" failures=\"%zu\" errors=\"%zu\" skipped=\"%zu\" time=\"%.3f\">\n",
            json_array_size(cases), tally.outcomes[REPORT_FAILED] - errors, errors,
            tally.outcomes[REPORT_SKIPPED], report_seconds(run, "duration"));
    json_array_foreach(cases, i, result)
        write_case(stream, run, result);
    fputs("    <system-err>", stream);
    report_remarks(stream, run, write_detail);
    fputs("</system-err>\n  </testsuite>\n</testsuites>\n", stream);
}
