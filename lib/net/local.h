/* Unix stream sockets, by paths of any length. Both functions return -1 on failure. */
#pragma once

#include "base/text.h"

/*
 * The socket is non-blocking, and only its owner may use it. It replaces a dead socket, but not a
 * live one or a file.
 */
int local_listen(const char *path, struct error *error);
int local_connect(const char *path, struct error *error);
