/* A run seen from the catalogue: how each section and each requirement fared. */
#pragma once

#include <jansson.h>
#include <stdio.h>

void html_sections(FILE *stream, const json_t *run);
/* Links to "#case-N", where N is the result's place in the run. */
void html_requirements(FILE *stream, const json_t *run);
