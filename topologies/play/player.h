/*
 * Plays the timed events of a schedule. They are sorted into lanes, each with a thread of its own,
 * so that a slow event delays only what has to come after it. There is a lane for the moves of each
 * radio, for the impairments of each link, for what each daemon is told about each mobile node, and
 * for each stream.
 */
#pragma once

#include "topologies/play/schedule.h"
#include "topologies/play/stage.h"

/* Sets the stage's start. `report` runs in the calling thread, for each event that is over. */
void player_run(struct stage *stage, struct schedule *schedule,
                void (*report)(const struct stage *, const struct event *));
