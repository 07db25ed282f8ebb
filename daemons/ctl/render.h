/* Prints a daemon's JSON answers as text. */
#pragma once

#include <jansson.h>

/* A list of objects as aligned columns. A column with no value in any row is left out. */
void render_table(const json_t *rows);
/* An object as two columns. */
void render_pairs(json_t *object);
void render_event(const json_t *event);
/* A line of text from the daemon, with control characters replaced. */
void render_line(FILE *stream, const char *lead, const char *text);
