/* What all reports share: reading a result, and writing its text so that it stays text. */
#pragma once

#include "base/text.h"

#include <jansson.h>
#include <stdio.h>

enum {
    REPORT_FORMAT = 1,
};

/* From best to worst. */
enum report_verdict {
    REPORT_PASS,
    REPORT_UNSUPPORTED,
    REPORT_INCONCLUSIVE,
    REPORT_WARN,
    REPORT_FAIL,
};
#define REPORT_VERDICTS (REPORT_FAIL + 1)

/* What a result means for its run, given known failures and strictness. */
enum report_outcome {
    REPORT_PASSED,
    REPORT_FAILED,
    REPORT_SKIPPED,
};
#define REPORT_OUTCOMES (REPORT_SKIPPED + 1)

struct report_tally {
    size_t verdicts[REPORT_VERDICTS];
    size_t outcomes[REPORT_OUTCOMES];
    size_t known_failures;
};

/* "" for a member that is missing or null. */
const char *report_string(const json_t *object, const char *key);
long long report_integer(const json_t *object, const char *key);
double report_seconds(const json_t *object, const char *key);

const char *report_verdict_name(enum report_verdict verdict);
bool report_verdict_parse(const char *name, enum report_verdict *verdict);
/* A verdict that cannot be read is a failure. */
enum report_verdict report_verdict_of(const json_t *result);
bool report_is_selftest(const json_t *run);
/* The user expected a failure, and it came. */
bool report_is_known_failure(const json_t *result);
/* Of a result that the audit, a failed set-up or a tolerated deviation has added for one
 * requirement. */
bool report_is_twin(const char *id);
/* Of a result that is no case, but says that the run, or the device's start, has gone wrong. */
bool report_is_about_run(const char *id);
enum report_outcome report_outcome_of(const json_t *run, const json_t *result);
struct report_tally report_tally(const json_t *run);

/*
 * An object that maps each value of the member `key` to the places of the results with this verdict
 * that have it. The largest group comes first.
 */
json_t *report_groups(const json_t *run, enum report_verdict verdict, const char *key);
/* For a list of ids: "12 cases: rfc5846, rfc5213", or "1 case: " and its id. */
struct text report_cases_text(const json_t *ids);
/* The same for one of those groups. */
struct text report_group_text(const json_t *run, const json_t *places);

/* As in "pass 9, fail 1". Empty unless the case was repeated. */
struct text report_rounds_text(const json_t *result);
/* "RFC 5213 section 5.3.1, MUST: ...", or "" for an id that is not in the catalogue. */
struct text report_citation(const char *requirement);

/* Calls `take` with each labelled fact that explains a result. */
typedef void report_detail_taker(FILE *stream, const char *label, const char *text);
void report_details(FILE *stream, const json_t *result, report_detail_taker *take);

/* Calls `take` with each remark on the run as a whole. */
void report_remarks(FILE *stream, const json_t *run, report_detail_taker *take);

/* Both write as \xNN whatever could break a line, steer a terminal or reorder text. */
void report_plain(FILE *stream, const char *text);
/* For the content and the quoted attributes of HTML and XML. */
void report_markup(FILE *stream, const char *text);
/* `before` and `after` are trusted markup. */
void report_element(FILE *stream, const char *before, const char *text, const char *after);
