/* What all events of one play share. */
#pragma once

#include "topologies/play/event.h"

struct stage {
    const struct lab *lab;
    const char *helpers;             /* the folder of lab-enter */
    const char *output;              /* the folder for the streams' logs, or NULL */
    nanoseconds patience;            /* for a daemon's answer, a radio's lock or a node's address */
    nanoseconds start, start_of_day; /* time 0 of the schedule, on the two clocks */
};
