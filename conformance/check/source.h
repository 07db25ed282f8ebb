/* The bytes of a capture: from a file, a pipe or editcap, decompressed, as soon as they come. */
#pragma once

#include "base/text.h"
#include "wire/cursor.h"

enum source_state {
    SOURCE_OPEN,
    SOURCE_ENDED,
    SOURCE_STOPPED, /* a pipe, by a signal */
    SOURCE_CUT_OFF, /* in the middle of a compressed stream */
    SOURCE_FAILED,
};

/* "-" is standard input. NULL on failure. */
struct source *source_open(const char *path, struct error *error);
/* The file as editcap converts it to pcapng. NULL unless it is a regular file and editcap starts.
 */
struct source *source_convert(const char *path);
/* Adds at least a byte to `output`, or says why not. Standard output is flushed before a wait. */
enum source_state source_read(struct source *source, struct writer *output, struct error *error);
/* Whether the bytes are those of a regular file, as they stand in it. */
bool source_is_plain_file(const struct source *source);
void source_close(struct source *source);

/* Whether the path, or standard input for "-", can be read more than once. */
bool source_is_repeatable(const char *path);
/* From here on SIGINT and SIGTERM end the reading. A second signal ends the process. */
void source_catch_signals(void);
