/* The events that change the lab. Each is called at its time, and returns when it is done. */
#pragma once

#include "topologies/play/stage.h"

bool action_move(const struct stage *stage, struct event *event, struct error *error);
bool action_impair(const struct stage *stage, struct event *event, struct error *error);
bool action_ctl(const struct stage *stage, struct event *event, struct error *error);
