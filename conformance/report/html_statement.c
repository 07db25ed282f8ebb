/* The conformance statement on the page of a run. */
#include <stdlib.h>

#include "conformance/report/html.h"
#include "conformance/report/statement.h"

static const struct column {
    const char *key, *label, *style;
} columns[] = {
    {"passed", "passed", "pass"},
    {"failed", "failed", "fail"},
    {"not_tested", "not tested", "inconclusive"},
    {"exempt", "exempt", "neutral"},
    {0},
};

static const char *const levels[] = {"stated", "inferred", NULL};

static void write_row(FILE *stream, const json_t *row)
{
    const json_t *id;
    size_t i;

    report_element(stream, "<tr><td>", report_string(row, "specification"), "");
    for (const char *const *level = levels; *level; level++)
        json_array_foreach(json_object_get(json_object_get(row, *level), "failed"), i, id) {
            report_element(stream, "<br><a href=\"#", json_string_value(id), "\">");
            report_element(stream, "<code>", json_string_value(id), "</code></a>");
        }
    fputs("</td>", stream);
    for (const char *const *level = levels; *level; level++)
        for (const struct column *column = columns; column->key; column++)
            html_count(stream, column->style,
                       json_array_size(json_object_get(json_object_get(row, *level), column->key)));
    fputs("</tr>\n", stream);
}

static void write_table(FILE *stream, const json_t *rows)
{
    const json_t *row;
    size_t i;

    fputs("<table>\n<tr><th></th><th colspan=\"4\" class=\"count\">MUSTs that the text states</th>"
          "<th colspan=\"4\" class=\"count\">MUSTs that are inferred</th></tr>\n"
          "<tr><th>Specification</th>",
          stream);
    for (const char *const *level = levels; *level; level++)
        for (const struct column *column = columns; column->key; column++)
            fprintf(stream, "<th class=\"count tight\">%s</th>", column->label);
    fputs("</tr>\n", stream);
    json_array_foreach(rows, i, row)
        write_row(stream, row);
    fputs("</table>", stream);
}

/* Each member of the object, on a line of its own. `kind` may be empty. */
static void write_members(FILE *stream, const char *kind, json_t *object)
{
    const char *name;
    json_t *value;

    json_object_foreach(object, name, value) {
        char *text = json_dumps(value, JSON_ENCODE_ANY | JSON_REAL_PRECISION(9));

        if (text && !json_is_null(value)) {
            fprintf(stream, "<tr><td class=\"tight\">%s ", kind);
            report_element(stream, "", name, "</td>");
            report_element(stream, "<td><code>", text, "</code></td></tr>\n");
        }
        free(text);
    }
}

static void write_profile(FILE *stream, const json_t *profile)
{
    static const char *const kinds[] = {"peer", "node", "access", "uplink", NULL};
    json_t *commands = json_pack("{sO?}", "commands", json_object_get(profile, "commands"));

    report_element(stream, "<details><summary>Profile <code>", report_string(profile, "path"),
                   "</code></summary><table>\n");
    write_members(stream, "", json_object_get(profile, "settings"));
    write_members(stream, "", commands);
    for (const char *const *kind = kinds; *kind; kind++)
        write_members(stream, *kind, json_object_get(profile, *kind));
    fputs("</table></details>\n", stream);
    json_decref(commands);
}

void html_statement(FILE *stream, const json_t *run)
{
    if (report_is_selftest(run))
        return;

    const json_t *device = json_object_get(run, "device");
    const char *version = report_string(device, "version");
    json_t *rows = report_statement(run);

    report_element(stream, "<h2 id=\"statement\">Conformance statement</h2>\n<p><b>",
                   report_string(device, "name"), "</b>, version ");
    report_element(stream, "<b>", *version ? version : "unknown", "</b>, in the role ");
    report_element(stream, "", report_string(device, "role"), ".</p>\n");
    fputs("<p class=\"soft\">Passed: a case of this run judged it and passed, and nothing found it "
          "broken. Inferred: the text has no keyword, so the level is the suite's reading. Exempt: "
          "unobservable or not applicable.</p>\n<div class=\"card\">",
          stream);
    write_table(stream, rows);
    fputs("</div>\n", stream);
    if (json_object_get(device, "profile"))
        write_profile(stream, json_object_get(device, "profile"));
    json_decref(rows);
}
