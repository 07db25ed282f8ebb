/* The page of a run: what went wrong first, then the catalogue's view, then the other cases. */
#include <string.h>

#include "conformance/report/html.h"
#include "conformance/report/html_requirements.h"
#include "conformance/report/report.h"
#include "conformance/report/statement.h"

static void write_remark(FILE *stream, const char *label, const char *text)
{
    fprintf(stream, "<p class=\"alert\"><b>%s</b> ", label);
    report_element(stream, "", text, "</p>\n");
}

static void write_remarks(FILE *stream, const json_t *run)
{
    const json_t *result;
    size_t i;

    json_array_foreach(json_object_get(run, "cases"), i, result)
        if (report_is_about_run(report_string(result, "id")))
            write_remark(stream, json_is_true(json_object_get(run, "partial")) ? "partial" : "note",
                         report_string(result, "reason"));
    report_remarks(stream, run, write_remark);
}

/* An outcome's tile, with the verdicts of the results that have it. */
static void write_tile(FILE *stream, const json_t *run, enum report_outcome outcome,
                       const char *style, const char *label)
{
    size_t verdicts[REPORT_VERDICTS] = {0}, known = 0, total = 0, i;
    const json_t *result;

    json_array_foreach(json_object_get(run, "cases"), i, result) {
        if (report_outcome_of(run, result) != outcome)
            continue;
        ++*(report_is_known_failure(result) ? &known : &verdicts[report_verdict_of(result)]);
        total++;
    }
    fprintf(stream, "<div class=\"tile %s\"><b>%zu</b>%s<p>", total ? style : "neutral", total,
            label);
    for (enum report_verdict verdict = 0; verdict < REPORT_VERDICTS; verdict++) {
        const char *name = report_verdict_name(verdict);

        if (verdicts[verdict])
            html_badge(stream, name, text_format("%zu %s", verdicts[verdict], name).string);
    }
    if (known)
        html_badge(stream, "neutral",
                   text_format("%zu known failure%s", known, known == 1 ? "" : "s").string);
    fputs("</p></div>\n", stream);
}

static void write_features(FILE *stream, const json_t *features)
{
    size_t count = json_array_size(features), i;
    const json_t *feature;

    if (!count)
        return;
    fprintf(stream, "<details class=\"features\"><summary>%zu declared feature%s</summary><p>",
            count, count == 1 ? "" : "s");
    json_array_foreach(features, i, feature) {
        if (json_is_string(feature))
            report_element(stream, i ? ", " : "", json_string_value(feature), "");
    }
    fputs("</p></details>\n", stream);
}

static void write_header(FILE *stream, const json_t *run, const struct report_tally *tally)
{
    const json_t *device = json_object_get(run, "device");
    bool success = !tally->outcomes[REPORT_FAILED];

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
    fputs("</p>\n", stream);
    if (report_is_selftest(run))
        fputs("<p>Each case ran against a distorted device. It passes here if it caught the "
              "distortion; this page does not judge the device.</p>\n",
              stream);
    write_remarks(stream, run);
    fputs(report_is_selftest(run) ? "<p>" : "<p><a href=\"#statement\">Statement</a> &#183; ",
          stream);
    fputs("<a href=\"#sections\">Sections</a> &#183; <a href=\"#requirements\">Requirements</a>"
          "</p>\n<div class=\"tiles\">\n",
          stream);
    write_tile(stream, run, REPORT_PASSED, "pass", "passed");
    write_tile(stream, run, REPORT_FAILED, "fail", "failed");
    write_tile(stream, run, REPORT_SKIPPED, "neutral", "skipped");
    fputs("</div>\n", stream);
    write_features(stream, json_object_get(device, "features"));
    fputs("</header>\n", stream);
}

static void write_detail(FILE *stream, const char *label, const char *text)
{
    fprintf(stream, "<dt>%s</dt><dd>", label);
    if (strcmp(label, "blocked by") == 0) {
        report_element(stream, "<a href=\"#", text, "\">");
        report_element(stream, "", text, "</a>");
    } else {
        report_markup(stream, text);
    }
    fputs("</dd>\n", stream);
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
    if (verdict == REPORT_UNSUPPORTED && json_is_true(json_object_get(result, "required")))
        html_badge(stream, "fail", "required");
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

/* Cases that share a cause are folded into one entry. `lead` stands before the cause. */
static void write_groups(FILE *stream, const json_t *run, enum report_verdict verdict,
                         const char *key, const char *lead, const char *heading)
{
    const json_t *cases = json_object_get(run, "cases");
    json_t *groups = report_groups(run, verdict, key), *places, *place;
    const char *cause;
    size_t i;

    if (json_object_size(groups))
        fprintf(stream, "<h2>%s</h2>\n", heading);
    json_object_foreach(groups, cause, places) {
        if (*cause) {
            fprintf(stream, "<details class=\"group\"><summary>%s", lead);
            report_element(stream, "", cause, " <span class=\"soft\">");
            report_element(stream, "", report_group_text(run, places).string,
                           "</span></summary>\n");
        }
        json_array_foreach(places, i, place) {
            size_t number = (size_t)json_integer_value(place);

            write_case(stream, json_array_get(cases, number), number);
        }
        fputs(*cause ? "</details>\n" : "", stream);
    }
    json_decref(groups);
}

void report_run_html(FILE *stream, const json_t *run)
{
    struct report_tally tally = report_tally(run);

    write_header(stream, run, &tally);
    write_cases(stream, run, &tally, REPORT_FAIL, "Failures");
    write_cases(stream, run, &tally, REPORT_WARN, "Warnings");
    write_groups(stream, run, REPORT_INCONCLUSIVE, "blocked_by", "Blocked by ",
                 "Inconclusive cases");
    html_statement(stream, run);
    write_groups(stream, run, REPORT_UNSUPPORTED, "reason", "",
                 "Unsupported cases, by what they lack");
    html_sections(stream, run);
    html_requirements(stream, run);
    write_cases(stream, run, &tally, REPORT_PASS, "Passed cases");
    html_end(stream);
}
