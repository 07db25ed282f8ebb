/* Writing a report so that its file is whole at every moment. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "base/text.h"

struct report_file {
    const char *path; /* NULL if the report is not wanted */
    void (*write)(FILE *stream, const json_t *document);
    FILE *stream; /* of a pipe or a device, which can be written only once */
};

void report_json(FILE *stream, const json_t *document);

/* Replaces an earlier report with `unfinished`, which stays if the process is killed. */
bool report_file_begin(struct report_file *file, const json_t *unfinished, struct error *error);
bool report_file_finish(struct report_file *file, const json_t *document, struct error *error);
