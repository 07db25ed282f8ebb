/* RFC 5213 4 and 5.3.1: the checks that an LMA makes, and their order. */
#include "conformance/peers/mag/mag.h"

static void expect_refusal(const struct packet *update, uint8_t status)
{
    judge();
    expect_status(exchange(update), status);
}

static bool is_acceptance(const struct packet *ack, const void *unused)
{
    (void)unused;
    return mh_status_accepts(ack->message.status);
}

/* Whether the stranger is told so is for 5.3.1 to say. */
static void expect_powerless(struct packet *update, const struct session *session)
{
    sent_by("stranger", update);
    judge();
    send_update(update);
    let_lma_catch_up();
    expect_none(MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_ACK, .to = peer("stranger"),
                      .test = is_acceptance),
                "acceptance");
    expect_unmoved(session);
}

CASE(stranger_moves, "rfc5213/4/stranger-cannot-move",
     "A sender that is no authorized MAG cannot move a session", &against_lma,
     {{"rfc5213/4/authorized-only", answer_anyway}})
{
    const struct session *session = establish(valid_update());

    expect_powerless(indicating(MH_HANDOFF_SAME_INTERFACE, renewal_of(session)), session);
}

CASE(stranger_removes, "rfc5213/4/stranger-cannot-remove",
     "A sender that is no authorized MAG cannot deregister a session in its MAG's name",
     &against_lma, {{"rfc5213/4/authorized-only", answer_anyway}})
{
    const struct session *session = establish(valid_update());
    struct packet *update = deregistration_of(session);

    option(update, MH_OPTION_ALTERNATE_CARE_OF)->address = *peer("mag1");
    expect_powerless(update, session);
}

CASE(identify_node, "rfc5213/5.3.1/identify-node",
     "Two nodes with one link-layer identifier are told apart by their names", &against_lma,
     {{"rfc5213/5.3.1/identify-node", assign_first_prefixes}})
{
    const struct session *witness = witness_session();
    struct packet *update = valid_update();

    option(update, MH_OPTION_LINK_LAYER)->bytes = link_address_bytes(&node("witness")->link_layer);
    judge();
    expect_other_session(exchange(update), witness);
}

CASE(missing_identifier, "rfc5213/5.3.1/missing-identifier",
     "An update that names no node gets status 160", &against_lma,
     {{"rfc5213/5.3.1/missing-identifier", accept_anyway}})
{
    expect_refusal(without(MH_OPTION_NODE_IDENTIFIER, valid_update()),
                   MH_STATUS_MISSING_IDENTIFIER);
}

CASE(unauthorized_mag, "rfc5213/5.3.1/unauthorized-mag",
     "An update from a sender that is no authorized MAG gets status 154", &against_lma,
     {{"rfc5213/5.3.1/unauthorized-mag", accept_anyway}})
{
    expect_refusal(initial_update("stranger", "main"), MH_STATUS_MAG_NOT_AUTHORIZED);
}

CASE(unauthorized_for_node, "rfc5213/5.3.1/unauthorized-for-node",
     "An update from a MAG that may register only other nodes gets status 154", &against_lma,
     {{"rfc5213/5.3.1/unauthorized-mag", accept_anyway}})
{
    expect_refusal(initial_update("mag2", "restricted"), MH_STATUS_MAG_NOT_AUTHORIZED);
}

CASE(unknown_node, "rfc5213/5.3.1/unknown-node", "An update for an unknown node gets status 153",
     &against_lma, {{"rfc5213/5.3.1/unknown-node", accept_anyway}})
{
    expect_refusal(initial_update("mag1", "unknown"), MH_STATUS_NOT_LMA_FOR_NODE);
}

CASE(disabled_node, "rfc5213/5.3.1/disabled-node",
     "An update for a node that is denied the service gets status 152", &against_lma,
     {{"rfc5213/5.3.1/disabled-node", accept_anyway}})
{
    expect_refusal(initial_update("mag1", "disabled"), MH_STATUS_PROXY_NOT_ENABLED);
}

CASE(missing_prefix, "rfc5213/5.3.1/missing-prefix",
     "An update without a prefix option gets status 158", &against_lma,
     {{"rfc5213/5.3.1/missing-prefix", accept_anyway}})
{
    expect_refusal(without(MH_OPTION_HOME_PREFIX, valid_update()), MH_STATUS_MISSING_PREFIX);
}

CASE(missing_handoff, "rfc5213/5.3.1/missing-handoff-indicator",
     "An update without a handoff indicator gets status 161", &against_lma,
     {{"rfc5213/5.3.1/missing-handoff-indicator", accept_anyway}})
{
    expect_refusal(without(MH_OPTION_HANDOFF, valid_update()), MH_STATUS_MISSING_HANDOFF);
}

CASE(missing_technology, "rfc5213/5.3.1/missing-access-technology",
     "An update without an access technology type gets status 162", &against_lma,
     {{"rfc5213/5.3.1/missing-access-technology", accept_anyway}})
{
    expect_refusal(without(MH_OPTION_TECHNOLOGY, valid_update()), MH_STATUS_MISSING_TECHNOLOGY);
}

/*
 * Each case of order first sees the status of one fault alone, and then adds a fault that a later
 * step would find. So an LMA that lacks a check is not accused of misplacing it as well.
 */

static void presume_refusal(const struct packet *update, uint8_t status)
{
    presume();
    expect_status(exchange(update), status);
}

ACK_DISTORTION(check_sender_first, ack->message.status = MH_STATUS_MAG_NOT_AUTHORIZED)
ACK_DISTORTION(check_node_first, ack->message.status = MH_STATUS_NOT_LMA_FOR_NODE)
ACK_DISTORTION(check_timestamp_first, ack->message.status = MH_STATUS_TIMESTAMP_MISMATCH)
ACK_DISTORTION(check_prefix_first, ack->message.status = MH_STATUS_MISSING_PREFIX)
ACK_DISTORTION(check_technology_first, ack->message.status = MH_STATUS_MISSING_TECHNOLOGY)
ACK_DISTORTION(look_up_first, ack->message.status = MH_STATUS_PREFIX_NOT_AUTHORIZED)

CASE(identifier_before_sender, "rfc5213/5.3/identifier-before-sender",
     "A missing identifier is reported before an unauthorized sender", &against_lma,
     {{"rfc5213/5.3/order-of-checks", check_sender_first}})
{
    struct packet *update = without(MH_OPTION_NODE_IDENTIFIER, valid_update());

    presume_refusal(update, MH_STATUS_MISSING_IDENTIFIER);
    expect_refusal(sent_by("stranger", update), MH_STATUS_MISSING_IDENTIFIER);
}

CASE(sender_before_node, "rfc5213/5.3/sender-before-node",
     "An unauthorized sender is reported before an unknown node", &against_lma,
     {{"rfc5213/5.3/order-of-checks", check_node_first}})
{
    presume_refusal(initial_update("stranger", "main"), MH_STATUS_MAG_NOT_AUTHORIZED);
    expect_refusal(initial_update("stranger", "unknown"), MH_STATUS_MAG_NOT_AUTHORIZED);
}

static void expect_before_timestamp(const char *node_name, uint8_t status)
{
    const struct packet *update = initial_update("mag1", node_name);

    presume_refusal(update, status);
    judge();
    expect_status(exchange_stamped(update, distant_time(-1)), status);
}

CASE(node_before_timestamp, "rfc5213/5.3/node-before-timestamp",
     "An unknown node is reported before a wrong timestamp", &against_lma,
     {{"rfc5213/5.3/order-of-checks", check_timestamp_first}})
{
    expect_before_timestamp("unknown", MH_STATUS_NOT_LMA_FOR_NODE);
}

CASE(service_before_timestamp, "rfc5213/5.3/service-before-timestamp",
     "A node that is denied the service is reported before a wrong timestamp", &against_lma,
     {{"rfc5213/5.3/order-of-checks", check_timestamp_first}})
{
    expect_before_timestamp("disabled", MH_STATUS_PROXY_NOT_ENABLED);
}

CASE(timestamp_before_options, "rfc5213/5.3/timestamp-before-options",
     "A wrong timestamp is reported before a missing prefix option", &against_lma,
     {{"rfc5213/5.3/order-of-checks", check_prefix_first}})
{
    struct packet *update = valid_update();

    expect_status(exchange_stamped(update, distant_time(-1)), MH_STATUS_TIMESTAMP_MISMATCH);
    judge();
    expect_status(exchange_stamped(without(MH_OPTION_HOME_PREFIX, update), distant_time(-1)),
                  MH_STATUS_TIMESTAMP_MISMATCH);
}

CASE(order_of_options, "rfc5213/5.3/order-of-options",
     "Missing options are reported in the order prefix, handoff indicator, technology",
     &against_lma, {{"rfc5213/5.3/order-of-checks", check_technology_first}})
{
    struct packet *update = without(MH_OPTION_HANDOFF, valid_update());

    presume_refusal(without(MH_OPTION_HOME_PREFIX, valid_update()), MH_STATUS_MISSING_PREFIX);
    presume_refusal(update, MH_STATUS_MISSING_HANDOFF);
    expect_refusal(without(MH_OPTION_TECHNOLOGY, update), MH_STATUS_MISSING_HANDOFF);
    expect_refusal(without(MH_OPTION_HOME_PREFIX, update), MH_STATUS_MISSING_PREFIX);
}

CASE(options_before_lookup, "rfc5213/5.3/options-before-lookup",
     "A missing option is reported before a prefix that the node may not have", &against_lma,
     {{"rfc5213/5.3/order-of-checks", look_up_first}})
{
    struct packet *update = without(MH_OPTION_TECHNOLOGY, valid_update());
    struct prefix foreign = foreign_prefix();

    presume_refusal(update, MH_STATUS_MISSING_TECHNOLOGY);
    expect_refusal(naming(&foreign, 1, update), MH_STATUS_MISSING_TECHNOLOGY);
}
