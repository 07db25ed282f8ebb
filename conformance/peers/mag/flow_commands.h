/*
 * Telling an LMA what to do with a flow of the node "main", by the profile's commands. They run in
 * the background, since they may wait for a MAG: device_await_triggers waits for their end.
 */
#pragma once

#include "conformance/peers/mag/mag.h"
#include "conformance/runner/device.h"

struct test_flow {
    const char *name;
    const char *selector; /* as selector_parse reads it */
    unsigned priority;
    uint16_t port; /* a UDP destination port that the selector matches */
};

/* Without the command, the case is unsupported. */
void command_add_flow(const struct test_flow *flow, const char *mag);
/* Adds a flow whose packets go to both MAGs. It needs the feature "flow-copies". */
void command_copy_flow(const struct test_flow *flow, const char *mag, const char *other);
void command_drop_flow(const struct test_flow *flow);
void command_move_flow(const struct test_flow *flow, const char *mag);
void command_delete_flow(const struct test_flow *flow);

/* A copy of the flow, narrowed to packets for the prefix. It needs the feature "flow-selectors". */
const struct test_flow *flow_to_prefix(const struct test_flow *flow, const struct prefix *prefix);

/* A packet of the flow from the correspondent, to one of the session's prefixes or to its first. */
struct packet *data_of_flow_to(const struct test_flow *flow, const struct session *session,
                               size_t prefix_index);
struct packet *data_of_flow(const struct test_flow *flow, const struct session *session);
