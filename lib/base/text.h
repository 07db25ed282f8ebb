/*
 * Short strings returned by value, to be used within one expression:
 *     log_info("%s", text_escape(identifier).string);
 */
#pragma once

#include "base/bytes.h"

/* Holds any option's 255 bytes, escaped. Longer text is cut. */
struct text {
    char string[1024];
};

struct text text_format(const char *format, ...) __attribute__((format(printf, 1, 2)));
void text_append(struct text *text, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* Printable ASCII stays, a backslash is doubled and any other byte becomes \xNN. */
struct text text_escape(struct bytes bytes);
/* "02:00:00:aa:00:01" */
struct text text_hex(struct bytes bytes);
/* Decimal digits only. */
bool text_to_number(const char *string, uint64_t maximum, uint64_t *number);

/* Why something failed, in words for a person. */
struct error {
    char text[1024];
};

/* Returns false, so that a function can end with `return fail(error, ...)`. */
bool fail(struct error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));
