/* RFC 5213 4 and 5.3.1: the checks that an LMA makes, and their order. */
#include "conformance/peers/mag/mag.h"

static void expect_refusal(const struct packet *pbu, uint8_t status)
{
    judge();
    expect_status(exchange(pbu), status);
}

static bool is_acceptance(const struct packet *pba, const void *unused)
{
    (void)unused;
    return mh_status_accepts(pba->message.status);
}

/* Whether the stranger is told so is for 5.3.1 to say. */
static void expect_powerless(struct packet *pbu, const struct session *session)
{
    sent_by("stranger", pbu);
    judge();
    send_pbu(pbu);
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
    const struct session *session = establish(valid_pbu());

    expect_powerless(indicating(MH_HANDOFF_SAME_INTERFACE, refresh_of(session)), session);
}

CASE(stranger_removes, "rfc5213/4/stranger-cannot-remove",
     "A sender that is no authorized MAG cannot deregister a session in its MAG's name",
     &against_lma, {{"rfc5213/4/authorized-only", answer_anyway}})
{
    const struct session *session = establish(valid_pbu());
    struct packet *pbu = deregistration_of(session);

    option(pbu, MH_OPTION_ALTERNATE_CARE_OF)->address = *peer("mag1");
    expect_powerless(pbu, session);
}

CASE(identify_node, "rfc5213/5.3.1/identify-node",
     "Two nodes with one link-layer identifier are told apart by their names", &against_lma,
     {{"rfc5213/5.3.1/identify-node", assign_first_prefixes}})
{
    const struct session *witness = witness_session();
    struct packet *pbu = valid_pbu();

    option(pbu, MH_OPTION_LINK_LAYER)->bytes = link_address_bytes(&node("witness")->link_layer);
    judge();
    expect_other_session(exchange(pbu), witness);
}

CASE(missing_identifier, "rfc5213/5.3.1/missing-identifier",
     "A PBU that names no node gets status 160", &against_lma,
     {{"rfc5213/5.3.1/missing-identifier", accept_anyway}})
{
    expect_refusal(without(MH_OPTION_NODE_IDENTIFIER, valid_pbu()), MH_STATUS_MISSING_IDENTIFIER);
}

CASE(unauthorized_mag, "rfc5213/5.3.1/unauthorized-mag",
     "A PBU from a sender that is no authorized MAG gets status 154", &against_lma,
     {{"rfc5213/5.3.1/unauthorized-mag", accept_anyway}})
{
    expect_refusal(initial_pbu("stranger", "main"), MH_STATUS_MAG_NOT_AUTHORIZED);
}

CASE(unauthorized_for_node, "rfc5213/5.3.1/unauthorized-for-node",
     "A PBU from a MAG that may register only other nodes gets status 154", &against_lma,
     {{"rfc5213/5.3.1/unauthorized-mag", accept_anyway}})
{
    expect_refusal(initial_pbu("mag2", "restricted"), MH_STATUS_MAG_NOT_AUTHORIZED);
}

CASE(unknown_node, "rfc5213/5.3.1/unknown-node", "A PBU for an unknown node gets status 153",
     &against_lma, {{"rfc5213/5.3.1/unknown-node", accept_anyway}})
{
    expect_refusal(initial_pbu("mag1", "unknown"), MH_STATUS_NOT_LMA_FOR_NODE);
}

CASE(disabled_node, "rfc5213/5.3.1/disabled-node",
     "A PBU for a node that is denied the service gets status 152", &against_lma,
     {{"rfc5213/5.3.1/disabled-node", accept_anyway}})
{
    expect_refusal(initial_pbu("mag1", "disabled"), MH_STATUS_PROXY_NOT_ENABLED);
}

CASE(missing_prefix, "rfc5213/5.3.1/missing-prefix",
     "A PBU without a prefix option gets status 158", &against_lma,
     {{"rfc5213/5.3.1/missing-prefix", accept_anyway}})
{
    expect_refusal(without(MH_OPTION_HOME_PREFIX, valid_pbu()), MH_STATUS_MISSING_PREFIX);
}

CASE(missing_handoff, "rfc5213/5.3.1/missing-handoff-indicator",
     "A PBU without a handoff indicator gets status 161", &against_lma,
     {{"rfc5213/5.3.1/missing-handoff-indicator", accept_anyway}})
{
    expect_refusal(without(MH_OPTION_HANDOFF, valid_pbu()), MH_STATUS_MISSING_HANDOFF);
}

CASE(missing_technology, "rfc5213/5.3.1/missing-access-technology",
     "A PBU without an access technology type gets status 162", &against_lma,
     {{"rfc5213/5.3.1/missing-access-technology", accept_anyway}})
{
    expect_refusal(without(MH_OPTION_TECHNOLOGY, valid_pbu()), MH_STATUS_MISSING_TECHNOLOGY);
}

/*
 * Each case of order first sees the status of one fault alone, and then adds a fault that a later
 * step would find. So an LMA that lacks a check is not accused of misplacing it as well.
 */

static void presume_refusal(const struct packet *pbu, uint8_t status)
{
    presume();
    expect_status(exchange(pbu), status);
}

PBA_DISTORTION(check_sender_first, pba->message.status = MH_STATUS_MAG_NOT_AUTHORIZED)
PBA_DISTORTION(check_node_first, pba->message.status = MH_STATUS_NOT_LMA_FOR_NODE)
PBA_DISTORTION(check_timestamp_first, pba->message.status = MH_STATUS_TIMESTAMP_MISMATCH)
PBA_DISTORTION(check_prefix_first, pba->message.status = MH_STATUS_MISSING_PREFIX)
PBA_DISTORTION(check_technology_first, pba->message.status = MH_STATUS_MISSING_TECHNOLOGY)
PBA_DISTORTION(look_up_first, pba->message.status = MH_STATUS_PREFIX_NOT_AUTHORIZED)

CASE(identifier_before_sender, "rfc5213/5.3/identifier-before-sender",
     "A missing identifier is reported before an unauthorized sender", &against_lma,
     {{"rfc5213/5.3/order-of-checks", check_sender_first}})
{
    struct packet *pbu = without(MH_OPTION_NODE_IDENTIFIER, valid_pbu());

    presume_refusal(pbu, MH_STATUS_MISSING_IDENTIFIER);
    expect_refusal(sent_by("stranger", pbu), MH_STATUS_MISSING_IDENTIFIER);
}

CASE(sender_before_node, "rfc5213/5.3/sender-before-node",
     "An unauthorized sender is reported before an unknown node", &against_lma,
     {{"rfc5213/5.3/order-of-checks", check_node_first}})
{
    presume_refusal(initial_pbu("stranger", "main"), MH_STATUS_MAG_NOT_AUTHORIZED);
    expect_refusal(initial_pbu("stranger", "unknown"), MH_STATUS_MAG_NOT_AUTHORIZED);
}

static void expect_before_timestamp(const char *node_name, uint8_t status)
{
    const struct packet *pbu = initial_pbu("mag1", node_name);

    presume_refusal(pbu, status);
    judge();
    expect_status(exchange_stamped(pbu, distant_time(-1)), status);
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
    struct packet *pbu = valid_pbu();

    expect_status(exchange_stamped(pbu, distant_time(-1)), MH_STATUS_TIMESTAMP_MISMATCH);
    judge();
    expect_status(exchange_stamped(without(MH_OPTION_HOME_PREFIX, pbu), distant_time(-1)),
                  MH_STATUS_TIMESTAMP_MISMATCH);
}

CASE(order_of_options, "rfc5213/5.3/order-of-options",
     "Missing options are reported in the order prefix, handoff indicator, technology",
     &against_lma, {{"rfc5213/5.3/order-of-checks", check_technology_first}})
{
    struct packet *pbu = without(MH_OPTION_HANDOFF, valid_pbu());

    presume_refusal(without(MH_OPTION_HOME_PREFIX, valid_pbu()), MH_STATUS_MISSING_PREFIX);
    presume_refusal(pbu, MH_STATUS_MISSING_HANDOFF);
    expect_refusal(without(MH_OPTION_TECHNOLOGY, pbu), MH_STATUS_MISSING_HANDOFF);
    expect_refusal(without(MH_OPTION_HOME_PREFIX, pbu), MH_STATUS_MISSING_PREFIX);
}

CASE(options_before_lookup, "rfc5213/5.3/options-before-lookup",
     "A missing option is reported before a prefix that the node may not have", &against_lma,
     {{"rfc5213/5.3/order-of-checks", look_up_first}})
{
    struct packet *pbu = without(MH_OPTION_TECHNOLOGY, valid_pbu());
    struct prefix foreign = foreign_prefix();

    presume_refusal(pbu, MH_STATUS_MISSING_TECHNOLOGY);
    expect_refusal(naming(&foreign, 1, pbu), MH_STATUS_MISSING_TECHNOLOGY);
}
