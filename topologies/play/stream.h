/* A stream between two nodes, carried by a pair of pmip-traffic processes. */
#pragma once

#include "topologies/play/stage.h"

/* The processes are started this long before the stream, and the sender waits for its time. */
#define STREAM_PREPARATION (250 * MILLISECOND)

/* Returns when the stream has ended. It moves the calling thread into the nodes' namespaces. */
bool stream_play(const struct stage *stage, struct event *event, struct error *error);
