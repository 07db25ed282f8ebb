#include "conformance/report/document.h"
#include "conformance/report/report.h"

#include <string.h>

/* A '#' in a description would start a directive. */
static void write_description(FILE *stream, const char *text)
{
    while (*text) {
        int length = (int)strcspn(text, "#");

        report_plain(stream, text_format("%.*s", length, text).string);
        text += length;
        if (*text) {
            fputs("\\x23", stream);
            text++;
        }
    }
}

static void write_detail(FILE *stream, const char *label, const char *text)
{
    fprintf(stream, "#   %s: ", label);
    report_plain(stream, text);
    fputc('\n', stream);
}

static void write_result(FILE *stream, const json_t *run, const json_t *result, size_t number)
{
    enum report_outcome outcome = report_outcome_of(run, result);
    enum report_verdict verdict = report_verdict_of(result);
    bool known = report_is_known_failure(result);

    fprintf(stream, "%s %zu - ", outcome == REPORT_FAILED ? "not ok" : "ok", number);
    write_description(stream, report_string(result, "id"));
    if (outcome == REPORT_SKIPPED) {
        fprintf(stream, " # SKIP %s: ", known ? "known failure" : "unsupported");
        report_plain(stream, report_string(result, known ? "known_failure" : "reason"));
    }
    fputc('\n', stream);
    if (verdict >= REPORT_INCONCLUSIVE || outcome == REPORT_FAILED) {
        write_detail(stream, "verdict", report_verdict_name(verdict));
        report_details(stream, result, write_detail);
    } else if (verdict == REPORT_PASS && *report_string(result, "known_failure")) {
        write_detail(stream, "passes, but is listed as a known failure",
                     report_string(result, "known_failure"));
    }
    if (verdict == REPORT_PASS && *report_string(result, "reason"))
        write_detail(stream, "note", report_string(result, "reason"));
}

void report_tap(FILE *stream, const json_t *run)
{
    const json_t *cases = json_object_get(run, "cases");
    const json_t *result;
    size_t i;

    fprintf(stream, "1..%zu\n", json_array_size(cases));
    json_array_foreach(cases, i, result)
        write_result(stream, run, result, i + 1);
    report_remarks(stream, run, write_detail);
}
