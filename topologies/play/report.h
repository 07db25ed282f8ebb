/* What a play did, for a person and as JSON. docs/schedules.md describes both. */
#pragma once

#include "topologies/play/schedule.h"
#include "topologies/play/stage.h"

void report_print_event(const struct stage *stage, const struct event *event);
void report_print_streams(const struct schedule *schedule);
bool report_write_json(FILE *file, const struct stage *stage, const struct schedule *schedule,
                       bool interrupted);
