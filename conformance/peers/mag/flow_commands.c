#include "conformance/peers/mag/flow_commands.h"

#include <stdlib.h>

static void start(const char *name, const char *command, const struct test_flow *flow,
                  const char *mag)
{
    if (!command)
        unsupported("the profile has no command \"%s\"", name);
    setenv("PMIP_NODE", node("main")->identifier, 1);
    setenv("PMIP_FLOW", flow->name, 1);
    setenv("PMIP_SELECTOR", flow->selector, 1);
    setenv("PMIP_PRIORITY", text_format("%u", flow->priority).string, 1);
    setenv("PMIP_MAG", mag ? mag : "", 1);
    setenv("PMIP_MAG_ADDRESS", mag ? address_text(peer(mag)).string : "", 1);
    device_start_trigger(command);
}

void command_add_flow(const struct test_flow *flow, const char *mag)
{
    start("add-flow", device()->add_flow, flow, mag);
}

void command_drop_flow(const struct test_flow *flow)
{
    start("drop-flow", device()->drop_flow, flow, NULL);
}

void command_move_flow(const struct test_flow *flow, const char *mag)
{
    start("move-flow", device()->move_flow, flow, mag);
}

void command_delete_flow(const struct test_flow *flow)
{
    start("delete-flow", device()->delete_flow, flow, NULL);
}

struct packet *data_of_flow(const struct test_flow *flow, const struct session *session)
{
    struct packet *data = data_for(session);

    data->data_port = flow->port;
    return data;
}
