/* Numbered streams: a table of their losses, and plots of sequence number against time by MAG. */
#include "conformance/report/html.h"

#include <math.h>
#include <stdlib.h>

#include "base/memory.h"

/* Pixels. */
enum {
    LEFT = 64,
    TOP = 28,
    WIDTH = 440,
    HEIGHT = 280,
    RIGHT = 28,
    BOTTOM = 44,
};

struct axis {
    double least, most, step;
};

struct plot {
    FILE *stream;
    struct axis time, sequence;
};

static double coordinate(const json_t *point, size_t index)
{
    return json_number_value(json_array_get(point, index));
}

/* The least and the most of one coordinate of all points. */
static struct axis span_of(const json_t *all_series, size_t index)
{
    struct axis axis = {INFINITY, -INFINITY, 0};
    const json_t *series, *point;
    size_t i, j;

    json_array_foreach(all_series, i, series) {
        json_array_foreach(json_object_get(series, "points"), j, point) {
            axis.least = fmin(axis.least, coordinate(point, index));
            axis.most = fmax(axis.most, coordinate(point, index));
        }
    }
    return axis;
}

/* Covers that span in at most six steps of 1, 2 or 5 times a power of ten. */
static struct axis fit_axis(const json_t *all_series, size_t index, double least_step)
{
    struct axis axis = span_of(all_series, index);

    axis.step = least_step;
    axis.most = fmax(axis.most, axis.least + least_step);
    for (size_t i = 0; axis.most - axis.least > 6 * axis.step; i++)
        axis.step *= i % 3 == 1 ? 2.5 : 2;
    return axis;
}

static long x_of(const struct plot *plot, double time)
{
    return LEFT + lround(WIDTH * (time - plot->time.least) / (plot->time.most - plot->time.least));
}

static long y_of(const struct plot *plot, double sequence)
{
    const struct axis *axis = &plot->sequence;

    return TOP + lround(HEIGHT * (axis->most - sequence) / (axis->most - axis->least));
}

static double tick(const struct axis *axis, int number)
{
    return (ceil(axis->least / axis->step) + number) * axis->step;
}

static void draw_axes(const struct plot *plot)
{
    for (int i = 0; tick(&plot->time, i) <= plot->time.most; i++) {
        long x = x_of(plot, tick(&plot->time, i));

        fprintf(plot->stream,
                "<path class=\"grid\" d=\"M%ld %dv%d\"/>"
                "<text class=\"soft\" x=\"%ld\" y=\"%d\" text-anchor=\"middle\">%.10g</text>\n",
                x, TOP, HEIGHT, x, TOP + HEIGHT + 16, tick(&plot->time, i));
    }
    for (int i = 0; tick(&plot->sequence, i) <= plot->sequence.most; i++) {
        long y = y_of(plot, tick(&plot->sequence, i));

        fprintf(plot->stream,
                "<path class=\"grid\" d=\"M%d %ldh%d\"/>"
                "<text class=\"soft\" x=\"%d\" y=\"%ld\" text-anchor=\"end\">%.0f</text>\n",
                LEFT, y, WIDTH, LEFT - 6, y + 4, tick(&plot->sequence, i));
    }
    fprintf(plot->stream,
            "<text x=\"12\" y=\"14\">sequence number</text>"
            "<text x=\"%d\" y=\"%d\" text-anchor=\"end\">seconds into the capture</text>\n",
            LEFT + WIDTH, TOP + HEIGHT + 36);
}

/* A MAG keeps its colour from plot to plot. `known` numbers them as they appear. */
static const char *tone_of(const json_t *series, json_t *known)
{
    static const char *const tones[] = {"audited", "warn", "pass", "inconclusive", "neutral"};
    const char *mag = report_string(series, "mag");

    if (!*mag)
        return "fail";
    if (!json_object_get(known, mag))
        json_object_set_new(known, mag, json_integer((json_int_t)json_object_size(known)));
    return tones[(size_t)report_integer(known, mag) % (sizeof(tones) / sizeof(*tones))];
}

static void draw_series(const struct plot *plot, const json_t *series, const char *tone)
{
    long last_x = -1, last_y = -1;
    const json_t *point;
    size_t i;

    fprintf(plot->stream, "<path class=\"dots %s\" d=\"", tone);
    json_array_foreach(json_object_get(series, "points"), i, point) {
        long x = x_of(plot, coordinate(point, 0)), y = y_of(plot, coordinate(point, 1));

        if (x != last_x || y != last_y)
            fprintf(plot->stream, "M%ld %ldh0", x, y);
        last_x = x;
        last_y = y;
    }
    fputs("\"/>\n", plot->stream);
}

static void write_legend(FILE *stream, const json_t *series, const char *tone, bool uplink)
{
    const char *carried = uplink ? "sent on by MAG " : "delivered by MAG ";
    const char *mag = report_string(series, "mag");

    fprintf(stream, "<div><span class=\"badge %s\">%zu</span> ", tone,
            json_array_size(json_object_get(series, "points")));
    report_element(stream, *mag ? carried : "not seen delivered", mag, "</div>\n");
}

static bool is_uplink(const json_t *numbered)
{
    return json_is_true(json_object_get(numbered, "uplink"));
}

static void write_title(FILE *stream, const json_t *numbered)
{
    if (*report_string(numbered, "name"))
        report_element(stream, "<b>", report_string(numbered, "name"), "</b>");
    else
        fprintf(stream, "<b>Stream %lld</b>", report_integer(numbered, "id"));
    report_element(stream, " to ", report_string(numbered, "destination"), "");
}

struct delivery {
    double time, sequence;
};

static int compare_deliveries(const void *one, const void *other)
{
    const struct delivery *a = one, *b = other;

    if (a->time != b->time)
        return a->time < b->time ? -1 : 1;
    return (a->sequence > b->sequence) - (a->sequence < b->sequence);
}

/* The delivered packets, in the order of time. The caller frees them. */
static struct delivery *list_deliveries(const json_t *all_series, size_t *count)
{
    struct delivery *deliveries = memory_new(sizeof(*deliveries));
    const json_t *series, *point;
    size_t i, j;

    *count = 0;
    json_array_foreach(all_series, i, series) {
        const json_t *points = json_object_get(series, "points");

        if (!*report_string(series, "mag"))
            continue;
        deliveries =
            memory_resize(deliveries, *count + json_array_size(points) + 1, sizeof(*deliveries));
        json_array_foreach(points, j, point)
            deliveries[(*count)++] = (struct delivery){coordinate(point, 0), coordinate(point, 1)};
    }
    qsort(deliveries, *count, sizeof(*deliveries), compare_deliveries);
    return deliveries;
}

static void write_losses(FILE *stream, const json_t *numbered)
{
    const json_t *all_series = json_object_get(numbered, "series");
    struct axis sequences = span_of(all_series, 1);
    size_t sent = (size_t)fmax(0, sequences.most - sequences.least + 1), delivered, reordered = 0;
    struct delivery *deliveries = list_deliveries(all_series, &delivered);
    double highest = -1, gap = 0;

    for (size_t i = 0; i < delivered; i++) {
        reordered += deliveries[i].sequence < highest;
        highest = fmax(highest, deliveries[i].sequence);
        gap = i ? fmax(gap, deliveries[i].time - deliveries[i - 1].time) : 0;
    }
    free(deliveries);
    fprintf(stream, "<tr><td>%s</td><td>", is_uplink(numbered) ? "uplink" : "downlink");
    write_title(stream, numbered);
    fprintf(stream, "</td><td class=\"count\">%zu</td><td class=\"count\">%zu</td>", sent,
            delivered);
    fprintf(stream, "<td class=\"count %s\">%zu</td>", sent > delivered ? "fail" : "pass",
            sent - delivered);
    html_count(stream, "warn", reordered);
    fprintf(stream, "<td class=\"count\">%.1f ms</td></tr>\n", gap * 1000);
}

static void write_plot(FILE *stream, const json_t *numbered, json_t *known)
{
    const json_t *all_series = json_object_get(numbered, "series"), *series;
    struct plot plot = {stream, fit_axis(all_series, 0, 0.001), fit_axis(all_series, 1, 1)};
    size_t i;

    fputs("<figure class=\"card\"><figcaption>", stream);
    write_title(stream, numbered);
    fputs("</figcaption>\n", stream);
    fprintf(stream,
            "<svg viewBox=\"0 0 %d %d\" role=\"img\" "
            "aria-label=\"Sequence number against time, by MAG\">\n",
            LEFT + WIDTH + RIGHT, TOP + HEIGHT + BOTTOM);
    draw_axes(&plot);
    json_array_foreach(all_series, i, series)
        draw_series(&plot, series, tone_of(series, known));
    fputs("</svg>\n", stream);
    json_array_foreach(all_series, i, series)
        write_legend(stream, series, tone_of(series, known), is_uplink(numbered));
    fputs("</figure>\n", stream);
}

static void write_direction(FILE *stream, const json_t *streams, json_t *known, bool uplink)
{
    const json_t *numbered;
    size_t i, count = 0;

    json_array_foreach(streams, i, numbered) {
        if (is_uplink(numbered) != uplink)
            continue;
        if (count++ == 0)
            fprintf(
                stream,
                "<h2>%s streams</h2>\n<p class=\"soft\">Each packet is drawn when %s, or, in the "
                "thin red line, when it was first seen if that never happened.</p>\n"
                "<div class=\"plots\">\n",
                uplink ? "Uplink" : "Downlink",
                uplink ? "the LMA passed it on" : "a MAG put it on the access link");
        write_plot(stream, numbered, known);
    }
    if (count)
        fputs("</div>\n", stream);
}

static bool comes_before(const json_t *one, const json_t *other)
{
    if (is_uplink(one) != is_uplink(other))
        return is_uplink(other);
    return report_integer(one, "id") < report_integer(other, "id");
}

/* The downlink first, and then by number. Streams of one number keep their order. */
static json_t *sort_streams(const json_t *streams)
{
    json_t *sorted = json_array(), *numbered;
    size_t i;

    json_array_foreach(streams, i, numbered) {
        size_t place = i;

        while (place && comes_before(numbered, json_array_get(sorted, place - 1)))
            place--;
        json_array_insert(sorted, place, numbered);
    }
    return sorted;
}

void html_streams(FILE *stream, const json_t *streams)
{
    json_t *known = json_object(), *sorted = sort_streams(streams), *numbered;
    size_t i;

    fputs("<h2>Loss</h2>\n<p class=\"soft\">As the capture shows it, from each stream's first "
          "packet to its last.</p>\n<div class=\"card losses\"><table>\n"
          "<tr><th>Direction</th><th>Stream</th><th class=\"count\">Sent</th>"
          "<th class=\"count\">Delivered</th><th class=\"count\">Lost</th>"
          "<th class=\"count\">Reordered</th><th class=\"count\">Longest gap</th></tr>\n",
          stream);
    json_array_foreach(sorted, i, numbered)
        write_losses(stream, numbered);
    fputs("</table></div>\n", stream);
    write_direction(stream, sorted, known, false);
    write_direction(stream, sorted, known, true);
    json_decref(sorted);
    json_decref(known);
}
