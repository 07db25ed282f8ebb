/* The text of a file that a person wrote, without a byte-order mark and with plain newlines. */
#pragma once

#include "base/text.h"

/* Reads the file, and converts UTF-16 to UTF-8. Returns NULL on failure. */
char *config_text_read(const char *path, struct error *error);
/* The same for text in memory. The caller frees either result. */
char *config_text_copy(const char *text);
