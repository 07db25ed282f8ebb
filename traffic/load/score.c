#include "traffic/load/score.h"

#include <inttypes.h>
#include <jansson.h>
#include <math.h>

#include "base/memory.h"
#include "wire/registry.h"

static const struct {
    const char *name;
    double percent;
} percentiles[] = {{"min", 0},  {"p50", 50},     {"p90", 90},
                   {"p99", 99}, {"p99.9", 99.9}, {"max", 100}};

static size_t bucket_of(nanoseconds latency)
{
    uint64_t value = (uint64_t)latency;
    int shift = 63 - LATENCY_STEP_BITS - __builtin_clzll(value | 1 << LATENCY_STEP_BITS);

    return ((size_t)shift << LATENCY_STEP_BITS) + (value >> shift);
}

static nanoseconds top_of(size_t bucket)
{
    size_t doubling = bucket >> LATENCY_STEP_BITS, shift = doubling ? doubling - 1 : 0;

    return (nanoseconds)(((bucket - (shift << LATENCY_STEP_BITS) + 1) << shift) - 1);
}

void score_answer(struct score *score, uint8_t status, nanoseconds latency)
{
    if (!score->answered++ || latency < score->least_latency)
        score->least_latency = latency;
    if (latency > score->most_latency)
        score->most_latency = latency;
    score->latencies[bucket_of(latency)]++;
    score->statuses[status]++;
    score->accepted += mh_status_accepts(status);
}

nanoseconds score_latency(const struct score *score, double percent)
{
    uint64_t rank = (uint64_t)ceil((double)score->answered * percent / 100);
    size_t bucket = 0;

    if (!rank)
        return score->least_latency;
    for (uint64_t seen = score->latencies[0]; seen < rank;)
        seen += score->latencies[++bucket];
    return top_of(bucket) < score->most_latency ? top_of(bucket) : score->most_latency;
}

static double in_units(nanoseconds duration, nanoseconds unit)
{
    return (double)duration / (double)unit;
}

static double rate_of(const struct score *score)
{
    return score->elapsed ? (double)score->accepted / in_units(score->elapsed, SECOND) : 0;
}

void score_print_text(FILE *file, const struct score *score)
{
    fprintf(file, "%" PRIu64 " updates in %.3f s:", score->sent, in_units(score->elapsed, SECOND));
    for (size_t i = 0; i < ACTION_COUNT; i++)
        fprintf(file, "%s %" PRIu64 " %s", i ? "," : "", score->actions[i], action_name(i));
    fprintf(file, "\n%" PRIu64 " accepted (%.0f a second), %" PRIu64 " refused, %" PRIu64 " lost\n",
            score->accepted, rate_of(score), score->answered - score->accepted, score->lost);
    for (size_t i = 1; i < ARRAY_LENGTH(score->statuses); i++)
        if (score->statuses[i])
            fprintf(file, "  %" PRIu64 " had status %s\n", score->statuses[i],
                    mh_status_text((uint8_t)i).string);
    if (score->answered) {
        fputs("latency in microseconds:", file);
        for (size_t i = 0; i < ARRAY_LENGTH(percentiles); i++)
            fprintf(file, "%s %s %.1f", i ? "," : "", percentiles[i].name,
                    in_units(score_latency(score, percentiles[i].percent), MICROSECOND));
        fprintf(file, "\nlongest gap between answers %.3f ms\n",
                in_units(score->longest_gap, MILLISECOND));
    }
    fprintf(file, "%" PRIu32 " nodes are attached; this program took %.3f s of CPU\n",
            score->attached, in_units(score->busy, SECOND));
    if (score->held_back)
        fprintf(file, "for %.3f s every node was at its --max-update-rate\n",
                in_units(score->held_back, SECOND));
    if (score->ignored)
        fprintf(file, "%" PRIu64 " messages were late, malformed or not for us\n", score->ignored);
    if (score->socket_drops)
        fprintf(file, "%" PRIu64 " messages overflowed our own socket\n", score->socket_drops);
}

static json_t *count_json(uint64_t count)
{
    return json_integer((json_int_t)count);
}

static json_t *latency_json(const struct score *score)
{
    json_t *object = json_object();

    for (size_t i = 0; score->answered && i < ARRAY_LENGTH(percentiles); i++)
        json_object_set_new(
            object, percentiles[i].name,
            json_real(in_units(score_latency(score, percentiles[i].percent), MICROSECOND)));
    return object;
}

void score_print_json(FILE *file, const struct score *score)
{
    json_t *report = json_object(), *actions = json_object(), *statuses = json_object();

    for (size_t i = 0; i < ACTION_COUNT; i++)
        json_object_set_new(actions, action_name(i), count_json(score->actions[i]));
    for (size_t i = 0; i < ARRAY_LENGTH(score->statuses); i++)
        if (score->statuses[i])
            json_object_set_new(statuses, text_format("%zu", i).string,
                                count_json(score->statuses[i]));
    json_object_set_new(report, "sent", count_json(score->sent));
    json_object_set_new(report, "accepted", count_json(score->accepted));
    json_object_set_new(report, "refused", count_json(score->answered - score->accepted));
    json_object_set_new(report, "lost", count_json(score->lost));
    json_object_set_new(report, "actions", actions);
    json_object_set_new(report, "statuses", statuses);
    json_object_set_new(report, "attached", count_json(score->attached));
    json_object_set_new(report, "seconds", json_real(in_units(score->elapsed, SECOND)));
    json_object_set_new(report, "rate", json_real(rate_of(score)));
    json_object_set_new(report, "latency_us", latency_json(score));
    json_object_set_new(report, "longest_gap_ms",
                        json_real(in_units(score->longest_gap, MILLISECOND)));
    json_object_set_new(report, "cpu_seconds", json_real(in_units(score->busy, SECOND)));
    json_object_set_new(report, "held_back_seconds", json_real(in_units(score->held_back, SECOND)));
    json_object_set_new(report, "ignored", count_json(score->ignored));
    json_object_set_new(report, "socket_drops", count_json(score->socket_drops));
    json_dumpf(report, file, JSON_INDENT(2) | JSON_REAL_PRECISION(12));
    fputc('\n', file);
    json_decref(report);
}
