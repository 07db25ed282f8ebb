/* The words of one line of a schedule: quotation marks, comments, parameters and options. */
#pragma once

#include <jansson.h>

#include "base/text.h"

enum {
    WORDS_MAX_COUNT = 64,
    WORDS_MAX_LENGTH = 1000, /* of a line, before and after its parameters are put in */
};

struct words {
    const char *word[WORDS_MAX_COUNT + 1]; /* ends with NULL */
    size_t count;
    char text[WORDS_MAX_LENGTH + 1];
};

/* `parameters` is an object of strings: "gap" is put in for $GAP and ${GAP}, but not in '...'. */
bool words_split(struct words *words, const char *line, const json_t *parameters,
                 struct error *error);
/* Removes the word at this index, and returns it. */
const char *words_take(struct words *words, size_t index);
/* Removes --NAME wherever it stands, and returns whether it did. */
bool words_take_flag(struct words *words, const char *name);
/* Removes "--NAME VALUE" or "--NAME=VALUE". Returns the last value, or `otherwise`. */
const char *words_take_option(struct words *words, const char *name, const char *otherwise);
/* The first word that starts with a dash, or NULL. */
const char *words_first_option(const struct words *words);
