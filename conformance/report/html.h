/* The parts that the page of a run and the page of an audit share. */
#pragma once

#include "conformance/report/document.h"

/* Leaves the <header> open. */
void html_begin(FILE *stream, const char *kind, const char *subject);
void html_end(FILE *stream);
/* `style` and `label` are trusted. */
void html_badge(FILE *stream, const char *style, const char *label);
void html_tile(FILE *stream, const char *style, size_t count, const char *label);
/* A table cell, faint if the count is zero. */
void html_count(FILE *stream, const char *style, size_t count);
bool html_is_error(const json_t *finding);

/*
 * `owner` is a result or an audit: whatever has "ladder" and "findings". `number` keeps its
 * anchors apart from those of the other ladders on the page.
 */
void html_findings(FILE *stream, const json_t *owner, size_t number);
void html_ladder(FILE *stream, const json_t *owner, size_t number);
/* `streams` is as check/streams.h describes it. A stream may also have a "name". */
void html_streams(FILE *stream, const json_t *streams);
