/* Unix stream sockets, by paths of any length. Both functions return -1 on failure. */
#pragma once

#include "base/text.h"

/* Non-blocking, and its owner's alone. Replaces a dead socket, but no live one and no file. */
int local_listen(const char *path, struct error *error);
int local_connect(const char *path, struct error *error);
