/* RFC 5213 4 and 5.3.1: the checks that an LMA makes, and their order. */
#include "conformance/peers/mag/mag.h"

static void expect_refusal(const struct packet *pbu, uint8_t status)
{
    judge();
    expect_status(exchange(pbu), status);
}

/* `spoil` gives the valid PBU of each state its fault. */
static void expect_always_refused(struct packet *(*spoil)(struct packet *pbu), uint8_t status)
{
    FOR_EACH_STATE(state, valid_pbu()) {
        note_tunnel(state.session);
        expect_refusal(spoil(packet_copy(state.pbu)), status);
        expect_tunnel_kept();
    }
}

/* A stranger's PBU changes nothing. The case unauthorized-mag judges the status of its PBA. */
static void expect_powerless(struct packet *pbu, const struct session *session)
{
    note_tunnel(session);
    judge();
    expect_not_accepted(send_pbu(sent_by("stranger", pbu)));
    expect_tunnel_kept();
    expect_unmoved(session);
}

static bool trust_stranger(struct packet *pbu)
{
    if (!address_equal(&pbu->ip.source, peer("stranger")))
        return false;
    sent_by(pbu->message.lifetime ? "mag2" : "mag1", pbu);
    return true;
}

static void obey_stranger(struct packet *packet)
{
    feign_refusal(packet, MH_STATUS_MAG_NOT_AUTHORIZED, trust_stranger);
}

CASE(stranger_moves, "rfc5213/4/stranger-cannot-move",
     "A sender that is no authorized MAG cannot move a session", &against_lma,
     {{"rfc5213/4/authorized-only", answer_anyway}, {"rfc5213/4/authorized-only", obey_stranger}})
{
    const struct session *session = establish(valid_pbu());

    expect_powerless(indicating(MH_HANDOFF_SAME_INTERFACE, refresh_of(session)), session);
}

CASE(stranger_removes, "rfc5213/4/stranger-cannot-remove",
     "A sender that is no authorized MAG cannot deregister a session in its MAG's name",
     &against_lma,
     {{"rfc5213/4/authorized-only", answer_anyway}, {"rfc5213/4/authorized-only", obey_stranger}})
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
    *option(pbu, MH_OPTION_TECHNOLOGY) = *mh_find(&witness->pbu->message, MH_OPTION_TECHNOLOGY);
    judge();
    expect_other_session(exchange(pbu), witness);
}

static struct packet *without_identifier(struct packet *pbu)
{
    return without(MH_OPTION_NODE_IDENTIFIER, pbu);
}

CASE(other_subtype, "rfc5213/5.3.1/identifier-subtype",
     "An identifier of an unassigned subtype does not name the node whose NAI it spells",
     &against_lma, {{"rfc5213/5.3.1/identify-node", answer_anyway}})
{
    const struct session *session = establish(valid_pbu());
    struct packet *pbu = deregistration_of(session);

    option(pbu, MH_OPTION_NODE_IDENTIFIER)->identifier.subtype = UINT8_MAX;
    note_tunnel(session);
    judge();
    expect_not_accepted(send_pbu(pbu));
    expect_tunnel_kept();
}

CASE(missing_identifier, "rfc5213/5.3.1/missing-identifier",
     "A PBU that names no node gets status 160", &against_lma,
     {{"rfc5213/5.3.1/missing-identifier", refuse_vaguely}})
{
    expect_always_refused(without_identifier, MH_STATUS_MISSING_IDENTIFIER);
}

static struct packet *from_stranger(struct packet *pbu)
{
    return sent_by("stranger", pbu);
}

CASE(unauthorized_mag, "rfc5213/5.3.1/unauthorized-mag",
     "A PBU from a sender that is no authorized MAG gets status 154", &against_lma,
     {{"rfc5213/5.3.1/unauthorized-mag", refuse_vaguely},
      {"rfc5213/5.3.1/unauthorized-mag", obey_stranger}})
{
    expect_always_refused(from_stranger, MH_STATUS_MAG_NOT_AUTHORIZED);
}

CASE(unauthorized_for_node, "rfc5213/5.3.1/unauthorized-for-node",
     "A PBU from a MAG that may register only other nodes gets status 154", &against_lma,
     {{"rfc5213/5.3.1/unauthorized-mag", refuse_vaguely},
      {"rfc5213/5.3.1/unauthorized-mag", accept_after_registration}})
{
    const struct packet *first = initial_pbu("mag2", "restricted");
    const uint8_t status = MH_STATUS_MAG_NOT_AUTHORIZED;

    expect_refusal(first, status);
    presume();

    const struct session *session = establish(initial_pbu("mag1", "restricted"));

    note_tunnel(session);
    for (enum mh_handoff handoff = MH_HANDOFF_NEW_INTERFACE; handoff <= MH_HANDOFF_UNCHANGED;
         handoff++)
        expect_refusal(handoff_of(session, handoff), status);
    expect_refusal(first, status);
    expect_refusal(on_other_interface(packet_copy(first)), status);
    expect_refusal(sent_by("mag2", deregistration_of(session)), status);
    expect_tunnel_kept();
    expect_unmoved(session);
    /* The binding now awaits its deletion. */
    expect_refusal(handoff_of(session, MH_HANDOFF_SAME_INTERFACE), status);
}

static void expect_node_refused(const char *node_name, uint8_t status)
{
    struct packet *pbu = initial_pbu("mag1", node_name);

    for (enum mh_handoff handoff = MH_HANDOFF_NEW_INTERFACE; handoff <= MH_HANDOFF_UNCHANGED;
         handoff++)
        expect_refusal(indicating(handoff, pbu), status);
    expect_refusal(lasting(0, indicating(MH_HANDOFF_UNKNOWN, pbu)), status);
}

CASE(unknown_node, "rfc5213/5.3.1/unknown-node", "A PBU for an unknown node gets status 153",
     &against_lma, {{"rfc5213/5.3.1/unknown-node", refuse_vaguely}})
{
    expect_node_refused("unknown", MH_STATUS_NOT_LMA_FOR_NODE);
}

CASE(disabled_node, "rfc5213/5.3.1/disabled-node",
     "A PBU for a node that is denied the service gets status 152", &against_lma,
     {{"rfc5213/5.3.1/disabled-node", refuse_vaguely}})
{
    expect_node_refused("disabled", MH_STATUS_PROXY_NOT_ENABLED);
}

static struct packet *without_prefix(struct packet *pbu)
{
    return without(MH_OPTION_HOME_PREFIX, pbu);
}

CASE(missing_prefix, "rfc5213/5.3.1/missing-prefix",
     "A PBU without a prefix option gets status 158", &against_lma,
     {{"rfc5213/5.3.1/missing-prefix", refuse_vaguely}})
{
    expect_always_refused(without_prefix, MH_STATUS_MISSING_PREFIX);
}

static struct packet *without_handoff(struct packet *pbu)
{
    return without(MH_OPTION_HANDOFF, pbu);
}

CASE(missing_handoff, "rfc5213/5.3.1/missing-handoff-indicator",
     "A PBU without a handoff indicator gets status 161", &against_lma,
     {{"rfc5213/5.3.1/missing-handoff-indicator", refuse_vaguely}})
{
    expect_always_refused(without_handoff, MH_STATUS_MISSING_HANDOFF);
}

static struct packet *without_technology(struct packet *pbu)
{
    return without(MH_OPTION_TECHNOLOGY, pbu);
}

CASE(missing_technology, "rfc5213/5.3.1/missing-access-technology",
     "A PBU without an access technology type gets status 162", &against_lma,
     {{"rfc5213/5.3.1/missing-access-technology", refuse_vaguely},
      {"rfc5213/5.3.1/missing-access-technology", accept_after_registration}})
{
    expect_always_refused(without_technology, MH_STATUS_MISSING_TECHNOLOGY);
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
