/* Keeps a command's output from destroying what cannot be made again. */
#pragma once

#include "base/text.h"

enum file_kind {
    FILE_REPLACEABLE, /* also one that is absent, or is no regular file */
    FILE_CAPTURE,
    FILE_KEYS,
    FILE_BINARY, /* may be a capture that is compressed, or whose format has no signature */
};

/* Judged by the content, whatever the file is called and through whichever link. */
enum file_kind overwrite_examine(const char *path);
/* Whether a report or a log may be written there. If not, the error names the file. */
bool overwrite_allowed(const char *path, struct error *error);
