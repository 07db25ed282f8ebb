#include "conformance/report/html.h"

#include <string.h>

static const char palette[] =
    ":root{color-scheme:light dark;--page:#f6f7f9;--card:#fff;--ink:#1b2330;--soft:#5b6675;"
    "--rule:#dde1e7;--link:#1a5fb4;--pass:#17753a;--fail:#c01c28;--warn:#945f00;--unsure:#7a3fb0}\n"
    "@media(prefers-color-scheme:dark){:root{--page:#12161c;--card:#1b212a;--ink:#e4e8ee;"
    "--soft:#9aa5b4;--rule:#333c49;--link:#7db3f5;--pass:#5fcf86;--fail:#ff8088;--warn:#e8b64c;"
    "--unsure:#c79cf2}}\n"
    ".pass{--tone:var(--pass)}.fail{--tone:var(--fail)}.warn{--tone:var(--warn)}"
    ".inconclusive{--tone:var(--unsure)}.unsupported,.neutral{--tone:var(--soft)}"
    ".audited{--tone:var(--link)}\n";

static const char layout[] =
    "body{margin:0 auto;max-width:72rem;padding:2rem 1.25rem;background:var(--page);"
    "color:var(--ink);font:15px/1.5 system-ui,sans-serif;overflow-wrap:break-word}\n"
    "h1{margin:0;font-size:1.9rem}h2{margin:2.2rem 0 .7rem;font-size:1.25rem}"
    "a{color:var(--link);text-decoration:none}a:hover{text-decoration:underline}\n"
    "code,svg{font-family:'DejaVu Sans Mono',ui-monospace,monospace}code{font-size:.85em}\n"
    ".soft,footer,th,dt{color:var(--soft)}header p{margin:.2rem 0}footer{margin-top:2rem}\n"
    ".tiles{display:flex;flex-wrap:wrap;gap:.75rem;margin-top:1.2rem}"
    ".tile,details,.card{background:var(--card);border:1px solid var(--rule);border-radius:6px}"
    ".tile{flex:1 1 7rem;padding:.6rem 1rem;border-top:3px solid var(--tone)}"
    ".tile b{display:block;font-size:1.7rem;color:var(--tone)}.tile p{min-height:1.5em}\n"
    ".badge{display:inline-block;min-width:2.2rem;padding:0 .55rem;border-radius:1rem;"
    "border:1px solid;color:var(--tone);font-size:.8rem;font-weight:600;text-align:center;"
    "white-space:nowrap}\n"
    ".card,.ladder{overflow-x:auto}table{width:100%;border-collapse:collapse}"
    "th,td{padding:.35rem .75rem;text-align:left;vertical-align:top}th{font-size:.8rem}"
    "td{border-top:1px solid var(--rule)}.count{text-align:right}"
    "td.count{color:var(--tone);font-weight:600}td.zero{color:var(--rule)}"
    ".section th{background:var(--page);color:var(--ink);font-size:.95rem}"
    ".cases div,.tight{white-space:nowrap}.tight{width:1%}\n"
    ".bar{display:flex;gap:1px;height:.6rem;min-width:8rem;margin-top:.45rem}"
    ".bar i{background:var(--tone);border-radius:2px}.bar .neutral{background:var(--rule)}\n"
    "details{margin:.4rem 0}summary{padding:.45rem .75rem;cursor:pointer}"
    "details[open]>summary{border-bottom:1px solid var(--rule)}\n"
    "details.features{margin-top:.75rem}.features p{margin:.75rem}"
    "details details{margin:.4rem .75rem}.alert{padding:.5rem .75rem;border-left:4px solid "
    "var(--warn);background:var(--card)}\n"
    "dl{display:grid;grid-template-columns:7rem minmax(0,1fr);gap:.15rem .75rem;margin:.75rem}"
    "dl{scroll-margin-top:4rem}dd{margin:0}tr:target{outline:2px solid "
    "var(--link);outline-offset:-2px}\n";

static const char drawing[] =
    ".ladder{padding:.75rem}.ladder svg{max-width:100%;min-width:50rem;height:auto}\n"
    "svg{display:block;font-size:12px}svg text{fill:var(--ink);"
    "white-space:pre;paint-order:stroke;stroke:var(--card);stroke-width:4px;stroke-linejoin:round}"
    "svg .soft{fill:var(--soft)}svg .label{font-weight:600}"
    "svg .finding{fill:var(--tone);font-weight:600}"
    ".lane{stroke:var(--rule);stroke-width:2}.node{fill:var(--card);stroke:var(--soft)}"
    ".arrow{stroke:var(--tone,var(--link));fill:var(--tone,var(--link));stroke-width:1.5}"
    ".mark{fill:none;stroke:var(--tone);stroke-width:1.5}g:target .label{fill:var(--link)}\n"
    ".plots{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(28rem,100%),1fr));"
    "gap:.75rem}figure{margin:0;padding:.75rem}figure svg{margin:.5rem 0}.grid{stroke:var(--rule)}"
    ".dots{stroke:var(--tone);stroke-width:3;stroke-linecap:round}"
    ".dots.fail{stroke-width:1}\n";

void html_begin(FILE *stream, const char *kind, const char *subject)
{
    fputs("<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
          "<meta name=\"viewport\" content=\"width=device-width,initial-scale=1\">\n"
          "<meta http-equiv=\"Content-Security-Policy\" "
          "content=\"default-src 'none'; style-src 'unsafe-inline'\">\n",
          stream);
    report_element(stream, "<title>", subject, ": ");
    report_element(stream, "", kind, "</title>\n");
    fprintf(stream, "<style>\n%s%s%s</style>\n</head>\n<body>\n", palette, layout, drawing);
    report_element(stream, "<header>\n<p class=\"soft\">Proxy Mobile IPv6 ", kind, "</p>\n");
    report_element(stream, "<h1>", subject, "</h1>\n");
}

void html_end(FILE *stream)
{
    fputs("<footer>pmip-conform " PMIPLAB_VERSION "</footer>\n</body>\n</html>\n", stream);
}

void html_badge(FILE *stream, const char *style, const char *label)
{
    fprintf(stream, "<span class=\"badge %s\">%s</span> ", style, label);
}

void html_tile(FILE *stream, const char *style, size_t count, const char *label)
{
    fprintf(stream, "<div class=\"tile %s\"><b>%zu</b>%s</div>\n", count ? style : "neutral", count,
            label);
}

void html_count(FILE *stream, const char *style, size_t count)
{
    fprintf(stream, "<td class=\"count %s\">%zu</td>", count ? style : "zero", count);
}

bool html_is_error(const json_t *finding)
{
    return strcmp(report_string(finding, "severity"), "warning") != 0;
}

static bool is_drawn(const json_t *ladder, long long frame)
{
    const json_t *step;
    size_t i;

    json_array_foreach(ladder, i, step) {
        if (report_integer(step, "frame") == frame)
            return true;
    }
    return false;
}

static void write_finding(FILE *stream, const json_t *finding, const json_t *ladder, size_t number)
{
    const char *requirement = report_string(finding, "requirement");
    long long frame = report_integer(finding, "frame");
    bool error = html_is_error(finding);

    fputs("<tr><td class=\"tight\">", stream);
    if (is_drawn(ladder, frame))
        fprintf(stream, "<a href=\"#frame-%zu-%lld\">%lld</a>", number, frame, frame);
    else
        fprintf(stream, "%lld", frame);
    fputs("</td><td class=\"tight\">", stream);
    html_badge(stream, error ? "fail" : "warn", error ? "error" : "warning");
    report_element(stream, "</td><td>", report_string(finding, "text"), "");
    report_element(stream, "<div class=\"soft\"><code>", requirement, "</code><br>");
    report_element(stream, "", report_citation(requirement).string, "</div></td></tr>\n");
}

void html_findings(FILE *stream, const json_t *owner, size_t number)
{
    const json_t *findings = json_object_get(owner, "findings");
    const json_t *finding;
    size_t i;

    if (!json_array_size(findings))
        return;
    fputs("<table>\n<tr><th>Frame</th><th>Severity</th><th>Finding</th></tr>\n", stream);
    json_array_foreach(findings, i, finding)
        write_finding(stream, finding, json_object_get(owner, "ladder"), number);
    fputs("</table>\n", stream);
}
