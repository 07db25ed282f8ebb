#include "conformance/report/html_requirements.h"

#include "conformance/audit/audit.h"
#include "conformance/report/html.h"
#include "conformance/requirements/catalogue.h"

#include <string.h>

/* Of several results, the one latest in this list decides. */
enum standing {
    STANDING_EXEMPT,
    STANDING_NOT_RUN,
    STANDING_AUDITED,
    STANDING_UNSUPPORTED,
    STANDING_INCONCLUSIVE,
    STANDING_PASS,
    STANDING_WARN,
    STANDING_FAIL,
};
#define STANDINGS (STANDING_FAIL + 1)

static const struct {
    const char *style;
    const char *label;
} looks[STANDINGS] = {
    [STANDING_EXEMPT] = {"neutral", "exempt"},
    [STANDING_NOT_RUN] = {"neutral", "not run"},
    [STANDING_AUDITED] = {"audited", "no finding"},
    [STANDING_UNSUPPORTED] = {"unsupported", "unsupported"},
    [STANDING_INCONCLUSIVE] = {"inconclusive", "inconclusive"},
    [STANDING_PASS] = {"pass", "pass"},
    [STANDING_WARN] = {"warn", "warn"},
    [STANDING_FAIL] = {"fail", "fail"},
};

/* The catalogue is in reading order, so a section is a range of it. */
struct section {
    const struct requirement *first;
    const struct requirement *end;
    size_t counts[STANDINGS];
    size_t total;
};

static bool applies(const json_t *run, const struct requirement *entry)
{
    return strcmp(entry->role, "both") == 0 ||
           strcmp(entry->role, report_string(json_object_get(run, "device"), "role")) == 0;
}

static bool blames(const json_t *result, const struct requirement *entry)
{
    return strcmp(report_string(result, "requirement"), entry->id) == 0;
}

static bool lists(const json_t *result, const char *key, const struct requirement *entry)
{
    const json_t *id;
    size_t i;

    json_array_foreach(json_object_get(result, key), i, id) {
        if (json_is_string(id) && strcmp(json_string_value(id), entry->id) == 0)
            return true;
    }
    return false;
}

static bool concerns(const json_t *result, const struct requirement *entry)
{
    return lists(result, "requirements", entry) || blames(result, entry);
}

static enum standing standing_by(const json_t *run, const json_t *result,
                                 const struct requirement *entry)
{
    /* A case that stops at one broken requirement says nothing of its others. */
    bool at_fault = blames(result, entry) || report_is_selftest(run);

    switch (report_verdict_of(result)) {
    case REPORT_PASS:
        return lists(result, "judged", entry) ? STANDING_PASS : STANDING_NOT_RUN;
    case REPORT_UNSUPPORTED:
        return STANDING_UNSUPPORTED;
    case REPORT_WARN:
        return at_fault ? STANDING_WARN : STANDING_INCONCLUSIVE;
    case REPORT_FAIL:
        return at_fault ? STANDING_FAIL : STANDING_INCONCLUSIVE;
    case REPORT_INCONCLUSIVE:
        break;
    }
    return STANDING_INCONCLUSIVE;
}

static bool is_audited(const struct requirement *entry)
{
    for (const char *const *id = audit_requirements(); *id; id++) {
        if (strcmp(*id, entry->id) == 0)
            return true;
    }
    return false;
}

static enum standing standing_of(const json_t *run, const struct requirement *entry)
{
    enum standing standing = STANDING_EXEMPT;
    const json_t *result;
    size_t i;

    json_array_foreach(json_object_get(run, "cases"), i, result) {
        if (concerns(result, entry) && standing_by(run, result, entry) > standing)
            standing = standing_by(run, result, entry);
    }
    if (standing != STANDING_EXEMPT || entry->exemption || !applies(run, entry))
        return standing;
    return is_audited(entry) && !report_is_selftest(run) ? STANDING_AUDITED : STANDING_NOT_RUN;
}

/* The other role's requirements are left out, unless a result names them. */
static bool is_shown(const json_t *run, const struct requirement *entry)
{
    return applies(run, entry) || standing_of(run, entry) != STANDING_EXEMPT;
}

static bool next_section(const json_t *run, struct section *section)
{
    const struct requirement *last = requirements + requirement_count;

    do {
        const struct requirement *first = section->end ? section->end : requirements;

        *section = (struct section){.first = first, .end = first};
        for (; section->end < last &&
               strcmp(section->end->specification, first->specification) == 0 &&
               strcmp(section->end->section, first->section) == 0;
             section->end++) {
            if (is_shown(run, section->end)) {
                section->counts[standing_of(run, section->end)]++;
                section->total++;
            }
        }
    } while (!section->total && section->end < last);
    return section->total > 0;
}

/* What its ids begin with: "rfc5213-5.3.1". */
static struct text anchor_of(const struct requirement *entry)
{
    return text_format("%.*s-%s", (int)strcspn(entry->id, "/"), entry->id, entry->section);
}

static void write_section_row(FILE *stream, const struct section *section)
{
    const struct requirement *first = section->first;

    fprintf(stream,
            "<tr><td class=\"tight\"><a href=\"#%s\">%s &#167;%s</a></td>"
            "<td><div class=\"bar\">",
            anchor_of(first).string, requirement_source_name(first), first->section);
    for (int standing = STANDINGS - 1; standing >= 0; standing--) {
        if (section->counts[standing])
            fprintf(stream, "<i class=\"%s\" style=\"flex:%zu\"></i>", looks[standing].style,
                    section->counts[standing]);
    }
    fputs("</div></td>", stream);
    for (int standing = STANDINGS - 1; standing >= 0; standing--)
        html_count(stream, looks[standing].style, section->counts[standing]);
    fputs("</tr>\n", stream);
}

void html_sections(FILE *stream, const json_t *run)
{
    struct section section = {0};

    fputs("<h2 id=\"sections\">Requirements by specification and section</h2>\n"
          "<p class=\"soft\">No finding: only the audit checks it, and saw no breach in this run's "
          "traffic. Exempt: unobservable or not applicable.</p>\n"
          "<div class=\"card\"><table>\n<tr><th>Section</th><th></th>",
          stream);
    for (int standing = STANDINGS - 1; standing >= 0; standing--)
        fprintf(stream, "<th class=\"count\">%s</th>", looks[standing].label);
    fputs("</tr>\n", stream);
    while (next_section(run, &section))
        write_section_row(stream, &section);
    fputs("</table></div>\n", stream);
}

static void write_requirement(FILE *stream, const json_t *run, const struct requirement *entry)
{
    enum standing standing = standing_of(run, entry);
    const json_t *result;
    size_t i;

    fprintf(stream, "<tr id=\"%s\"><td class=\"tight\">", entry->id);
    html_badge(stream, looks[standing].style, looks[standing].label);
    fprintf(stream, "</td><td><b>%s</b>%s <code>%s</code><br>",
            requirement_level_name(entry->level), entry->inferred ? " (inferred)" : "", entry->id);
    report_markup(stream, entry->summary);
    if (entry->reason && standing <= STANDING_NOT_RUN)
        report_element(stream, "<div class=\"soft\">", entry->reason, "</div>");
    fputs("</td><td class=\"cases tight\">", stream);
    json_array_foreach(json_object_get(run, "cases"), i, result) {
        const char *verdict = report_verdict_name(report_verdict_of(result));

        if (!concerns(result, entry))
            continue;
        fputs("<div>", stream);
        html_badge(stream, verdict, verdict);
        fprintf(stream, "<a href=\"#case-%zu\">", i);
        report_element(stream, "<code>", report_string(result, "id"), "</code></a></div>");
    }
    fputs("</td></tr>\n", stream);
}

void html_requirements(FILE *stream, const json_t *run)
{
    struct section section = {0};

    fputs("<h2 id=\"requirements\">Requirements and their cases</h2>\n"
          "<div class=\"card\"><table>\n",
          stream);
    while (next_section(run, &section)) {
        const struct requirement *first = section.first;

        fprintf(stream, "<tr id=\"%s\" class=\"section\"><th colspan=\"3\">%s &#167;%s</th></tr>\n",
                anchor_of(first).string, first->specification, first->section);
        for (const struct requirement *entry = first; entry < section.end; entry++) {
            if (is_shown(run, entry))
                write_requirement(stream, run, entry);
        }
    }
    fputs("</table></div>\n", stream);
}
