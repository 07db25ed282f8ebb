/* A configuration file's text, made fit for libconfuse. */
#pragma once

#include "base/text.h"

struct config_text {
    char *string;
    int *section_lines; /* where each section opens, in order; libconfuse knows where it ends */
    size_t section_count;
    int fault_line;
};

/* Reads the file as UTF-8, with plain newlines. Returns NULL on failure. */
char *config_text_read(const char *path, struct error *error);

/*
 * Takes over `string`. Unifies line endings and blanks comments, in which libconfuse miscounts
 * lines, and refuses what it would let pass: an open quote, comment or brace, or an empty list.
 */
bool config_text_prepare(struct config_text *text, char *string, struct error *error);
void config_text_free(struct config_text *text);
