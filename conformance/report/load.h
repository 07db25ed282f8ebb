/* Reading a stored run. */
#pragma once

#include "base/text.h"

#include <jansson.h>

/* NULL unless the file is a run in a format that we know, with an id and a verdict for each case.
 */
json_t *report_load(const char *path, struct error *error);
