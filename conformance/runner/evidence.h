/* What a trial leaves: its capture, the audit of it, and its result as docs/reports.md has it. */
#pragma once

#include <jansson.h>

#include "conformance/runner/case.h"

/*
 * A run replaces the case's last capture. One that another program has put there, or has saved
 * with a user's comments, gets the next free name of the form FILE.~1~, and so do its keys.
 */
bool evidence_keep_foreign_capture(void);
/* Writes the capture and returns the result. Without `conducted`, there is only the result. */
json_t *evidence_gather(bool conducted);
/* A result with nothing to show but its verdict. `reason` may be NULL. */
json_t *evidence_bare_result(const struct test_case *description, const char *verdict,
                             const char *reason);

/* A worker passes its result to its parent in a file. Reading gives NULL if it is incomplete. */
void evidence_write_result(const json_t *result, int file);
json_t *evidence_read_result(int file);

json_t *evidence_requirements(const struct test_case *description);
/* Null if empty. Paths and what a user has written may be in any encoding. */
json_t *evidence_text(const char *text);

/* Neighbor Discovery and listener reports: in the capture, but not on the ladder. */
bool evidence_is_background(const struct packet *packet);
