/* The message ladder, in SVG: a lane for each party, and a row for each frame. */
#include "conformance/report/html.h"

#include <string.h>

enum {
    MAX_LANES = 8, /* further parties share one more lane */
    NAME_LINES = 4,
    TEXT_COLUMNS = 84,
    /* The rest are pixels. */
    LINE = 16,
    WIDTH = 1060, /* fits the page even inside three folded sections */
    FIRST_LANE = 166,
    MAX_LANE_GAP = 495,
    MAX_BOX = 2 * FIRST_LANE - 4,
    BOX_MARGIN = 6,
    ROW_MARGINS = 26,
};

struct drawing {
    FILE *stream; /* NULL while measuring */
    const json_t *owner;
    json_t *findings; /* frame -> array */
    const char *lanes[MAX_LANES + 1];
    int lane_count;
    int lane_gap;
    int name_columns;
    int box_height;
    int y;
};

static int pixels(size_t columns)
{
    return (int)(columns * 29 / 4); /* of a 12-pixel monospace font */
}

static int smaller(int one, int other)
{
    return one < other ? one : other;
}

static int larger(int one, int other)
{
    return one > other ? one : other;
}

static int lane_of(struct drawing *drawing, const char *name)
{
    for (int i = 0; i < drawing->lane_count; i++) {
        if (strcmp(drawing->lanes[i], name) == 0)
            return i;
    }
    if (drawing->lane_count > MAX_LANES)
        return MAX_LANES;
    drawing->lanes[drawing->lane_count] = drawing->lane_count < MAX_LANES ? name : "others";
    return drawing->lane_count++;
}

static int lane_x(const struct drawing *drawing, int lane)
{
    return FIRST_LANE + lane * drawing->lane_gap;
}

/* How much of the text fits a line: whole words, else groups of an address, else characters. */
static int fitting_length(const char *text, int columns)
{
    int length = (int)strnlen(text, (size_t)columns + 1);

    if (length <= columns)
        return length;
    for (const char *separator = " :"; *separator; separator++) {
        for (length = columns; length > columns / 2; length--) {
            if (text[length - 1] == *separator)
                return length;
        }
    }
    length = columns;
    while (length > 1 && (text[length] & 0xc0) == 0x80)
        length--;
    return length;
}

/* Text starts at `x`, or as much further left as it needs to end inside the drawing. */
static int fitting_x(int x, const char *text)
{
    return smaller(x, WIDTH - LINE - pixels(strnlen(text, TEXT_COLUMNS)));
}

static void draw_text(struct drawing *drawing, int x, const char *style, const char *text)
{
    x = fitting_x(x, text);
    while (*text) {
        int length = fitting_length(text, TEXT_COLUMNS);

        drawing->y += LINE;
        if (drawing->stream) {
            fprintf(drawing->stream, "<text x=\"%d\" y=\"%d\" class=\"%s\">", x, drawing->y, style);
            report_element(drawing->stream, "", text_format("%.*s", length, text).string,
                           "</text>\n");
        }
        text += length;
    }
}

static void draw_arrow(const struct drawing *drawing, const json_t *step, int from, int to)
{
    if (!drawing->stream)
        return;
    fprintf(drawing->stream, "<text x=\"10\" y=\"%d\" class=\"soft\">%-5lld %9.3f s</text>\n",
            drawing->y + 4, report_integer(step, "frame"), report_seconds(step, "time"));
    if (from == to)
        fprintf(drawing->stream, "<circle class=\"arrow\" cx=\"%d\" cy=\"%d\" r=\"4\"/>\n", from,
                drawing->y);
    else
        fprintf(drawing->stream, "<path class=\"arrow\" d=\"M%d %dH%dl%d -4v8L%d %d\"/>\n", from,
                drawing->y, to, to > from ? -9 : 9, to, drawing->y);
}

/* The result's own verdict is marked like a finding, at the frame that proves it. */
static bool proves_verdict(const json_t *owner, long long frame)
{
    return report_integer(owner, "frame") == frame && report_verdict_of(owner) >= REPORT_WARN;
}

static const char *tone_of(const struct drawing *drawing, const json_t *findings, long long frame)
{
    bool proves = proves_verdict(drawing->owner, frame);
    const json_t *finding;
    size_t i;

    if (proves && report_verdict_of(drawing->owner) == REPORT_FAIL)
        return "fail";
    json_array_foreach(findings, i, finding) {
        if (html_is_error(finding))
            return "fail";
    }
    return proves || findings ? "warn" : "";
}

static void draw_remarks(struct drawing *drawing, int x, const json_t *findings, long long frame)
{
    const json_t *owner = drawing->owner;
    const json_t *finding;
    size_t i;

    if (proves_verdict(owner, frame) && *report_string(owner, "expected"))
        draw_text(drawing, x, "finding",
                  text_format("expected %s", report_string(owner, "expected")).string);
    json_array_foreach(findings, i, finding) {
        draw_text(drawing, x, html_is_error(finding) ? "finding fail" : "finding warn",
                  text_format("%s: %s", html_is_error(finding) ? "error" : "warning",
                              report_string(finding, "text"))
                      .string);
    }
}

static void draw_step(struct drawing *drawing, const json_t *step, size_t number)
{
    long long frame = report_integer(step, "frame");
    const json_t *findings = json_object_get(drawing->findings, text_format("%lld", frame).string);
    const char *tone = tone_of(drawing, findings, frame);
    int from = lane_of(drawing, report_string(step, "from"));
    int to = lane_of(drawing, report_string(step, "to"));
    int x = lane_x(drawing, from < to ? from : to) + LINE;
    int top = drawing->y;
    const json_t *detail;
    size_t i;

    x = fitting_x(x, report_string(step, "label"));
    json_array_foreach(json_object_get(step, "details"), i, detail)
        x = json_is_string(detail) ? fitting_x(x, json_string_value(detail)) : x;
    if (drawing->stream)
        fprintf(drawing->stream, "<g id=\"frame-%zu-%lld\" class=\"%s\">\n", number, frame, tone);
    draw_text(drawing, x, "label", report_string(step, "label"));
    drawing->y += LINE / 2;
    draw_arrow(drawing, step, lane_x(drawing, from), lane_x(drawing, to));
    drawing->y += 2;
    if (from == MAX_LANES || to == MAX_LANES)
        draw_text(
            drawing, x, "soft",
            text_format("from %s to %s", report_string(step, "from"), report_string(step, "to"))
                .string);
    json_array_foreach(json_object_get(step, "details"), i, detail)
        draw_text(drawing, x, "soft", json_is_string(detail) ? json_string_value(detail) : "");
    draw_remarks(drawing, x, findings, frame);
    drawing->y += ROW_MARGINS / 2;
    if (!drawing->stream)
        return;
    if (*tone)
        fprintf(drawing->stream,
                "<rect class=\"mark\" x=\"1\" y=\"%d\" width=\"%d\" height=\"%d\" rx=\"5\"/>\n",
                top, WIDTH - 2, drawing->y - top - 4);
    fputs("</g>\n", drawing->stream);
}

static void draw_steps(struct drawing *drawing, size_t first, size_t end, size_t number)
{
    drawing->y = drawing->box_height + LINE;
    for (size_t i = first; i < end; i++)
        draw_step(drawing, json_array_get(json_object_get(drawing->owner, "ladder"), i), number);
}

static int name_lines(const struct drawing *drawing, const char *name)
{
    int lines = 0;

    for (; *name && lines < NAME_LINES; lines++)
        name += fitting_length(name, drawing->name_columns);
    return lines;
}

/* A long name is wrapped. The whole of it is the box's tooltip. */
static void draw_lane(const struct drawing *drawing, int lane)
{
    const char *name = drawing->lanes[lane];
    int x = lane_x(drawing, lane), lines = name_lines(drawing, name);
    int width = pixels(strnlen(name, (size_t)drawing->name_columns) + 1) + 2 * BOX_MARGIN;

    report_element(drawing->stream, "<g class=\"party\"><title>", name, "</title>");
    fprintf(drawing->stream,
            "<path class=\"lane\" d=\"M%d %dV%d\"/>"
            "<rect class=\"node\" x=\"%d\" y=\"2\" width=\"%d\" height=\"%d\" rx=\"5\"/>",
            x, drawing->box_height, drawing->y, x - width / 2, width, drawing->box_height);
    for (int line = 0; line < lines; line++) {
        int length = fitting_length(name, drawing->name_columns);

        fprintf(drawing->stream, "<text x=\"%d\" y=\"%d\" text-anchor=\"middle\" class=\"label\">",
                x, (drawing->box_height - lines * LINE) / 2 + (line + 1) * LINE - 2);
        report_element(drawing->stream, "", text_format("%.*s", length, name).string,
                       line == lines - 1 && name[length] ? "&#8230;</text>" : "</text>");
        name += length;
    }
    fputs("</g>\n", drawing->stream);
}

/* The lanes share the width, with half a gap after the last one for its box. */
static void place_lanes(struct drawing *drawing)
{
    const json_t *step;
    int lines = 1;
    size_t i;

    json_array_foreach(json_object_get(drawing->owner, "ladder"), i, step) {
        lane_of(drawing, report_string(step, "from"));
        lane_of(drawing, report_string(step, "to"));
    }
    drawing->lane_gap =
        smaller(MAX_LANE_GAP, 2 * (WIDTH - FIRST_LANE) / (2 * drawing->lane_count - 1));
    drawing->name_columns = (smaller(MAX_BOX, drawing->lane_gap) - 3 * BOX_MARGIN) * 4 / 29 - 1;
    for (int lane = 0; lane < drawing->lane_count; lane++)
        lines = larger(lines, name_lines(drawing, drawing->lanes[lane]));
    drawing->box_height = lines * LINE + 2 * BOX_MARGIN;
}

static json_t *findings_by_frame(const json_t *owner)
{
    json_t *index = json_object();
    json_t *finding;
    size_t i;

    json_array_foreach(json_object_get(owner, "findings"), i, finding) {
        struct text frame = text_format("%lld", report_integer(finding, "frame"));

        if (!json_object_get(index, frame.string))
            json_object_set_new(index, frame.string, json_array());
        json_array_append(json_object_get(index, frame.string), finding);
    }
    return index;
}

static void draw_part(FILE *stream, struct drawing drawing, size_t first, size_t end, size_t number)
{
    draw_steps(&drawing, first, end, number); /* only to learn the size */

    drawing.stream = stream;
    fprintf(stream,
            "<div class=\"ladder\"><svg width=\"%d\" height=\"%d\" viewBox=\"0 0 %d %d\" "
            "aria-label=\"Message ladder\">\n",
            WIDTH, drawing.y, WIDTH, drawing.y);
    for (int lane = 0; lane < drawing.lane_count; lane++)
        draw_lane(&drawing, lane);
    draw_steps(&drawing, first, end, number);
    fputs("</svg></div>\n", stream);
}

/* A failure opens at the frame that proves it, with the one before, which is often its cause. */
static size_t first_open_step(const json_t *owner)
{
    const json_t *step;
    size_t i;

    json_array_foreach(json_object_get(owner, "ladder"), i, step)
        if (i && report_integer(step, "frame") == report_integer(owner, "frame"))
            return i - 1;
    return 0;
}

void html_ladder(FILE *stream, const json_t *owner, size_t number)
{
    struct drawing drawing = {.owner = owner};
    size_t count = json_array_size(json_object_get(owner, "ladder"));
    size_t first = first_open_step(owner);

    if (!count)
        return;
    drawing.findings = findings_by_frame(owner);
    place_lanes(&drawing);
    if (first) {
        fprintf(stream, "<details class=\"earlier\"><summary>%zu earlier frame%s</summary>\n",
                first, first == 1 ? "" : "s");
        draw_part(stream, drawing, 0, first, number);
        fputs("</details>\n", stream);
    }
    draw_part(stream, drawing, first, count, number);
    json_decref(drawing.findings);
}
