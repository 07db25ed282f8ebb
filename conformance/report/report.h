/* Reports. Each is made from a JSON document that docs/reports.md describes. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

/* Adds "summary" to a run. Returns whether the run is a success. */
bool report_summarize(json_t *run);

/* One finished case: a line, and the details of a failure. The summary has the unsupported ones. */
void report_terminal_case(FILE *stream, const json_t *result, bool colour);
/* Ends with "N passed, N failed, N skipped". */
void report_terminal_summary(FILE *stream, const json_t *run, bool colour);

void report_tap(FILE *stream, const json_t *run);
void report_junit(FILE *stream, const json_t *run);
void report_run_html(FILE *stream, const json_t *run);
void report_check_html(FILE *stream, const json_t *check);
