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
/*
 * Visible characters in UTF-8 stay, and a backslash is doubled. Any other byte becomes \xNN: those
 * of controls, of bidirectional and invisible characters, and of what is not UTF-8.
 */
struct text text_escape(struct bytes bytes);
/* As text_escape, and fit to be an argument: a leading '-' and a space at either end are \xNN. */
struct text text_name(struct bytes name);
/* As text_escape, but backslashes stay single: for a message, whose names are escaped already. */
struct text text_printable(const char *string);
/* Whether text_printable would leave the bytes as they are. */
bool text_is_printable(struct bytes bytes);
/*
 * Undoes text_escape and text_name. A backslash that starts neither \\ nor \xNN stays. `bytes`
 * needs as much room as `text`, and is terminated like it. Returns their number: some may be zero.
 */
size_t text_unescape(const char *text, char *bytes);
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
