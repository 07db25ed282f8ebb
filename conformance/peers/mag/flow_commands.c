#include "conformance/peers/mag/flow_commands.h"

#include <stdlib.h>

static void start_via(const char *name, const char *command, const struct test_flow *flow,
                      const char *mags, const char *addresses)
{
    if (!command)
        unsupported("the profile has no command \"%s\"", name);
    setenv("PMIP_NODE", node("main")->identifier, 1);
    setenv("PMIP_FLOW", flow->name, 1);
    setenv("PMIP_SELECTOR", flow->selector, 1);
    setenv("PMIP_PRIORITY", text_format("%u", flow->priority).string, 1);
    setenv("PMIP_MAG", mags, 1);
    setenv("PMIP_MAG_ADDRESS", addresses, 1);
    device_start_trigger(command);
}

static void start(const char *name, const char *command, const struct test_flow *flow,
                  const char *mag)
{
    start_via(name, command, flow, mag ? mag : "", mag ? address_text(peer(mag)).string : "");
}

void command_copy_flow(const struct test_flow *flow, const char *mag, const char *other)
{
    start_via("add-flow", device()->add_flow, flow, text_format("%s,%s", mag, other).string,
              text_format("%s,%s", address_text(peer(mag)).string, address_text(peer(other)).string)
                  .string);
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

const struct test_flow *flow_to_prefix(const struct test_flow *flow, const struct prefix *prefix)
{
    struct test_flow *narrowed = memory_copy(flow, sizeof(*flow));
    struct in6_addr last = prefix->address;

    for (unsigned bit = prefix->length; bit < 128; bit++)
        last.s6_addr[bit / 8] |= (uint8_t)(0x80 >> bit % 8);
    narrowed->selector =
        memory_format("%s dst %s-%s", flow->selector, address_text(&prefix->address).string,
                      address_text(&last).string);
    return narrowed;
}

struct packet *data_of_flow_to(const struct test_flow *flow, const struct session *session,
                               size_t prefix_index)
{
    struct packet *data = data_for_prefix(session, prefix_index);

    data->data_port = flow->port;
    return data;
}

struct packet *data_of_flow(const struct test_flow *flow, const struct session *session)
{
    return data_of_flow_to(flow, session, 0);
}
