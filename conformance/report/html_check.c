/* The page of a capture's audit. */
#include "conformance/report/html.h"
#include "conformance/report/report.h"
#include "conformance/requirements/catalogue.h"

#include <string.h>

struct severities {
    size_t errors;
    size_t warnings;
};

/* Of one requirement, or of all if it is NULL. */
static struct severities count_findings(const json_t *check, const char *requirement)
{
    struct severities counts = {0};
    const json_t *finding;
    size_t i;

    json_array_foreach(json_object_get(check, "findings"), i, finding) {
        if (requirement && strcmp(report_string(finding, "requirement"), requirement) != 0)
            continue;
        counts.errors += html_is_error(finding);
        counts.warnings += !html_is_error(finding);
    }
    return counts;
}

static void write_sections(FILE *stream, const json_t *check)
{
    fputs("<h2>By specification and section</h2>\n<div class=\"card\"><table>\n<tr><th>Section</th>"
          "<th>Requirement</th><th class=\"count\">Errors</th><th class=\"count\">Warnings</th>"
          "</tr>\n",
          stream);
    for (const struct requirement *entry = requirements; entry < requirements + requirement_count;
         entry++) {
        struct severities counts = count_findings(check, entry->id);

        if (!counts.errors && !counts.warnings)
            continue;
        fprintf(stream, "<tr><td class=\"tight\">%s &#167;%s</td>", requirement_source_name(entry),
                entry->section);
        report_element(stream, "<td>", entry->summary, "</td>");
        html_count(stream, "fail", counts.errors);
        html_count(stream, "warn", counts.warnings);
        fputs("</tr>\n", stream);
    }
    fputs("</table></div>\n", stream);
}

static void write_notes(FILE *stream, const json_t *notes)
{
    const json_t *note;
    size_t i;

    fputs("<h2>Notes</h2>\n<div class=\"card\"><ul>\n", stream);
    json_array_foreach(notes, i, note) {
        fputs("<li>", stream);
        if (report_integer(note, "frame"))
            fprintf(stream, "Frame %lld: ", report_integer(note, "frame"));
        report_element(stream, "", report_string(note, "text"), "</li>\n");
    }
    fputs("</ul></div>\n", stream);
}

void report_check_html(FILE *stream, const json_t *check)
{
    struct severities counts = count_findings(check, NULL);
    size_t messages = (size_t)report_integer(check, "messages");
    size_t unread = (size_t)report_integer(check, "unread_esp");
    size_t missed = (size_t)report_integer(check, "missed_frames");
    const char *unread_frames = report_string(check, "unread");
    const json_t *notes = json_object_get(check, "notes");
    bool clean = !counts.errors && !counts.warnings;

    html_begin(stream, "capture audit", report_string(check, "capture"));
    if (missed)
        html_badge(stream, "warn", text_format("%zu frames missed by the capture", missed).string);
    if (*unread_frames)
        report_element(stream, "<span class=\"badge warn\">", unread_frames, "</span> ");
    if (unread)
        html_badge(stream, "warn", text_format("%zu ESP packets not audited", unread).string);
    else if (clean && !missed && !*unread_frames)
        html_badge(stream, messages ? "pass" : "neutral",
                   messages ? "no findings" : "no mobility messages");
    fputs("<div class=\"tiles\">\n", stream);
    html_tile(stream, "audited", messages, "messages");
    html_tile(stream, "fail", counts.errors, "errors");
    html_tile(stream, "warn", counts.warnings, "warnings");
    html_tile(stream, "neutral", json_array_size(notes), "notes");
    fputs("</div>\n</header>\n", stream);
    if (!clean) {
        write_sections(stream, check);
        fputs("<h2>Findings</h2>\n<div class=\"card\">", stream);
        html_findings(stream, check, 0);
        fputs("</div>\n", stream);
    }
    if (json_array_size(notes))
        write_notes(stream, notes);
    if (json_array_size(json_object_get(check, "streams")))
        html_streams(stream, json_object_get(check, "streams"));
    if (json_array_size(json_object_get(check, "ladder"))) {
        fputs("<h2>Messages</h2>\n<div class=\"card\">", stream);
        html_ladder(stream, check, 0);
        fputs("</div>\n", stream);
    }
    html_end(stream);
}
