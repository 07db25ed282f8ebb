/* The command line of `run` and `selftest`. */
#pragma once

#include "conformance/runner/selection.h"

struct run_options {
    const char *device, *program, *output;
    const char *json, *junit, *html, *known_failures;
    bool tap, strict, ipsec, help;
    unsigned jobs; /* 0 to choose */
    double time_scale;
    uint64_t seed, walks;
    struct selection selection;
};

bool run_options_read(struct run_options *options, int argc, char **argv, struct error *error);
void run_options_help(const char *command);
