/* The conformance statement: what a run has shown about each MUST of the device's role. */
#pragma once

#include <jansson.h>
#include <stdio.h>

/* As docs/reports.md describes it. */
json_t *report_statement(const json_t *run);
/* Writes nothing for a selftest, which does not judge the device. */
void html_statement(FILE *stream, const json_t *run);
