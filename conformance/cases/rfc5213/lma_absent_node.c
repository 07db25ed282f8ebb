/* RFC 5213 5.3.3: a binding lasts, whatever the operator asks for a node that has none. */
#include <stdlib.h>

#include "conformance/peers/mag/notification.h"

static const struct variant notifying = {"notify", "with a UPN", .mode = "update-notifications"};
static const struct variant moving = {"add-flow", "with a new flow", .mode = "flow-mobility"};

/* The LMA may refuse the command. */
static void command_for(const char *node_name)
{
    const char *name = variant() ? variant()->name : "revoke";
    const char *command = profile_command(device(), name);

    if (!command)
        unsupported("the profile has no command \"%s\"", name);
    setenv("PMIP_NODE", node(node_name)->identifier, 1);
    setenv("PMIP_REASON", "reregister", 1);
    setenv("PMIP_FLOW", "video", 1);
    setenv("PMIP_SELECTOR", "udp dport 5000", 1);
    setenv("PMIP_PRIORITY", "10", 1);
    setenv("PMIP_MAG", "mag1", 1);
    setenv("PMIP_MAG_ADDRESS", address_text(peer("mag1")).string, 1);
    device_start_trigger(command);
    device_await_triggers();
}

CASE(absent_node, "rfc5213/5.3.3/command-for-absent-node",
     "A binding outlasts the operator's commands about nodes that have none",
     &against_notifying_lma, {{"rfc5213/5.3.3/accept", refuse_anyway}}, .mode = "revocation",
     .also = {&notifying, &moving})
{
    static const char *const absent[] = {"restricted", "unknown", "disabled"};
    const struct session *session = establish(valid_pbu());

    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(absent); i++)
        if (declared("node", absent[i]))
            command_for(absent[i]);
    expect_same_session(exchange(refresh_of(session)), session);
}
