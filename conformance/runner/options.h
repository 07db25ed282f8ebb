/* The command line of `run` and `selftest`. */
#pragma once

#include "conformance/runner/selection.h"
#include "conformance/runner/trial.h"

struct run_options {
    const char *device, *program, *output;
    const char *json, *junit, *html, *known_failures;
    bool tap, strict, ipsec, authentication, help;
    bool rerun_failed, seed_given;
    const char *earlier_report; /* for --rerun-failed; NULL for the last run in `output` */
    uint64_t repeat;
    enum pause_point pause;
    CONFIG_LIST(const char *) scripts;
    unsigned jobs; /* 0 to choose */
    double time_scale;
    uint64_t seed, walks;
    struct selection selection;
};

bool run_options_read(struct run_options *options, int argc, char **argv, struct error *error);
void run_options_help(const char *command);
