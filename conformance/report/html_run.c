/* The page of a run: what went wrong first, then the catalogue's view, then the other cases. */
#include "conformance/report/html.h"
#include "conformance/report/html_requirements.h"
#include "conformance/report/report.h"

static void write_header(FILE *stream, const json_t *run, const struct report_tally *tally)
{
    static const enum report_verdict order[REPORT_VERDICTS] = {
        REPORT_PASS, REPORT_FAIL, REPORT_WARN, REPORT_INCONCLUSIVE, REPORT_UNSUPPORTED,
    };
    const json_t *device = json_object_get(run, "device");
    bool success = !tally->outcomes[REPORT_FAILED];
    const json_t *feature;
    size_t i;

    html_begin(stream, report_is_selftest(run) ? "suite selftest" : "conformance report",
               report_string(device, "name"));
    fputs("<p>", stream);
    html_badge(stream, success ? "pass" : "fail", success ? "success" : "failure");
    fprintf(stream, "%zu passed, %zu failed, %zu skipped</p>\n", tally->outcomes[REPORT_PASSED],
            tally->outcomes[REPORT_FAILED], tally->outcomes[REPORT_SKIPPED]);
    report_element(stream, "<p class=\"soft\">Role ", report_string(device, "role"), " &#183; ");
    report_markup(stream, report_string(run, "started"));
    fprintf(stream, " &#183; %.1f s%s", report_seconds(run, "duration"),
            json_is_true(json_object_get(run, "strict")) ? " &#183; strict" : "");
    json_array_foreach(json_object_get(device, "features"), i, feature) {
        if (json_is_string(feature))
            report_element(stream, i ? ", " : " &#183; features: ", json_string_value(feature), "");
    }
    fputs("</p>\n", stream);
    if (report_is_selftest(run))
        fputs("<p>Each case ran against a distorted device. It passes here if it caught the "
              "distortion; this page does not judge the device.</p>\n",
              stream);
    fputs("<p><a href=\"#sections\">Sections</a> &#183; <a href=\"#requirements\">Requirements</a>"
          "</p>\n<div class=\"tiles\">\n",
          stream);
    for (i = 0; i < REPORT_VERDICTS; i++) {
        const char *name = report_verdict_name(order[i]);

        html_tile(stream, name, tally->verdicts[order[i]], name);
    }
    fputs("</div>\n</header>\n", stream);
}

static void write_detail(FILE *stream, const char *label, const char *text)
{
    fprintf(stream, "<dt>%s</dt>", label);
    report_element(stream, "<dd>", text, "</dd>\n");
}

static void write_case(FILE *stream, const json_t *result, size_t number)
{
    enum report_verdict verdict = report_verdict_of(result);
    bool known = json_is_string(json_object_get(result, "known_failure"));

    /* The anchor is inside, because a browser unfolds <details> to show a link's target. */
    fprintf(stream, "<details%s><summary>", verdict >= REPORT_WARN && !known ? " open" : "");
    html_badge(stream, report_verdict_name(verdict), report_verdict_name(verdict));
    if (known)
        html_badge(stream, "neutral",
                   report_is_known_failure(result) ? "known failure" : "listed as a known failure");
    report_element(stream, "<code>", report_string(result, "id"), "</code> ");
    report_element(stream, "<span class=\"soft\">", report_string(result, "title"), "</span>");
    fprintf(stream, "</summary>\n<dl id=\"case-%zu\">\n", number);
    report_details(stream, result, write_detail);
    write_detail(stream, "duration",
                 text_format("%.2f s", report_seconds(result, "duration")).string);
    fputs("</dl>\n", stream);
    html_findings(stream, result, number);
    html_ladder(stream, result, number);
    fputs("</details>\n", stream);
}

static void write_cases(FILE *stream, const json_t *run, const struct report_tally *tally,
                        enum report_verdict verdict, const char *heading)
{
    const json_t *result;
    size_t i;

    if (tally->verdicts[verdict])
        fprintf(stream, "<h2>%s</h2>\n", heading);
    json_array_foreach(json_object_get(run, "cases"), i, result) {
        if (report_verdict_of(result) == verdict)
            write_case(stream, result, i);
    }
}

void report_run_html(FILE *stream, const json_t *run)
{
    struct report_tally tally = report_tally(run);

    write_header(stream, run, &tally);
    write_cases(stream, run, &tally, REPORT_FAIL, "Failures");
    write_cases(stream, run, &tally, REPORT_WARN, "Warnings");
    write_cases(stream, run, &tally, REPORT_INCONCLUSIVE, "Inconclusive cases");
    html_sections(stream, run);
    html_requirements(stream, run);
    write_cases(stream, run, &tally, REPORT_PASS, "Passed cases");
    write_cases(stream, run, &tally, REPORT_UNSUPPORTED, "Unsupported cases");
    html_end(stream);
}
