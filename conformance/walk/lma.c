/* What passes between a walk and an LMA, in the terms of the model. */
#include "conformance/walk/lma.h"

#include "conformance/peers/both/revocation.h"
#include "conformance/peers/mag/notification.h"

const char *const walked_nodes[] = {"main", "several", "restricted"};
const char *const walked_senders[] = {"mag1", "mag2", "first-path", "second-path", "stranger"};

/* The UDP ports that a flow's selector matches. */
struct port_range {
    bool of_source;
    uint16_t first, last;
};

/* The correspondent's port and the node's: at the ends of the ranges, and just outside them. */
static const struct {
    uint16_t source, destination;
} port_pairs[] = {{6999, 5011}, {7010, 5005}, {7000, 5010},
                  {7010, 4999}, {7011, 5000}, {6999, 5010}};

struct lma_model walked_lma;

static struct prefix prefixes[MODEL_MAX_PREFIXES];
static unsigned prefix_count;
static prefix_set assigned, of_witness, of_flow_node;
/* The tunnel of each prefix, as each sender has negotiated it. */
static struct tunnel {
    struct tunnel_format uplink;
    uint32_t downlink_key;
} tunnels[MODEL_MAX_PREFIXES][SENDERS];

static struct port_range range_of(unsigned flow)
{
    static const struct port_range ranges[WALK_FLOWS] = {
        {false, 5005, 5005}, {false, 4999, 5005}, {false, 5000, 5010}};

    return flow == 1 && has_feature("flow-selectors") ? (struct port_range){true, 7000, 7010}
                                                      : ranges[flow];
}

struct test_flow walked_flow(unsigned number)
{
    static const unsigned priorities[WALK_FLOWS] = {9, 200, 257};
    struct port_range range = range_of(number);
    struct text end =
        range.first == range.last ? (struct text){""} : text_format("-%u", range.last);

    return (struct test_flow){.name = memory_format("walk%u", number),
                              .selector =
                                  memory_format("udp %s %u%s", range.of_source ? "sport" : "dport",
                                                range.first, end.string),
                              .priority = priorities[number]};
}

static unsigned flows_of(size_t pair)
{
    unsigned flows = 0;

    for (unsigned flow = 0; flow < WALK_FLOWS; flow++) {
        struct port_range range = range_of(flow);
        uint16_t port = range.of_source ? port_pairs[pair].source : port_pairs[pair].destination;

        flows |= port >= range.first && port <= range.last ? 1U << flow : 0;
    }
    return flows;
}

static prefix_set number_prefix(const struct prefix *prefix)
{
    for (unsigned i = 0; i < prefix_count; i++)
        if (prefix_equal(&prefixes[i], prefix))
            return MODEL_BIT(i);
    if (prefix_count == MODEL_MAX_PREFIXES) {
        walked_lma.undecided = true;
        return 0;
    }
    prefixes[prefix_count] = *prefix;
    return MODEL_BIT(prefix_count++);
}

prefix_set walked_prefixes_in(const struct packet *message, bool off_link)
{
    prefix_set found = 0;

    MH_EACH_OPTION(each, &message->message, MH_OPTION_HOME_PREFIX)
        if (!address_is_zero(&each->prefix.address) &&
            (bool)(each->flags & MH_PREFIX_OFF_LINK) == off_link)
            found |= number_prefix(&each->prefix);
    return found;
}

struct packet *naming_walked(prefix_set wanted, struct packet *message)
{
    remove_option(message, MH_OPTION_HOME_PREFIX);
    for (unsigned i = 0; i < prefix_count; i++)
        if (wanted & MODEL_BIT(i))
            mh_add(&message->message, MH_OPTION_HOME_PREFIX)->prefix = prefixes[i];
    return message;
}

prefix_set witness_prefixes(void)
{
    return of_witness;
}

void walked_lma_start(void)
{
    const unsigned first = 1U << SENDER_MAG1, both = first | 1U << SENDER_MAG2;
    const unsigned paths = 1U << SENDER_FIRST_PATH | 1U << SENDER_SECOND_PATH;
    struct lma_settings settings = {
        .delete_delay = device()->delete_delay,
        .timestamp_window = device()->timestamp_window,
        .response_time = patience() + settle_time() + device()->delete_delay,
        .multihoming = has_feature("multihoming"),
        .authorized = {both | paths, both, first},
    };

    for (unsigned i = 0; i < MODEL_MAX_NODES; i++)
        for (size_t j = 0;
             declared("node", walked_nodes[i]) && j < node(walked_nodes[i])->prefixes.count; j++)
            settings.fixed[i] |= number_prefix(&node(walked_nodes[i])->prefixes.items[j]);
    settings.foreign = number_prefix((struct prefix[]){foreign_prefix()});
    lma_model_start(&walked_lma, &settings);
}

static enum lma_sender sender_at(const struct in6_addr *address)
{
    enum lma_sender sender = 0;

    for (; sender < SENDERS; sender++) {
        const struct peer *played = config_find(&device()->peers, walked_senders[sender]);

        if (played && (address_equal(&played->address, address) ||
                       address_equal(&played->ipv4_address, address)))
            break;
    }
    return sender;
}

static bool answers(const struct packet *pba, const void *argument)
{
    const struct packet *pbu = argument;

    return is_pba_from_lma(pba) && pba->frame > pbu->frame &&
           (pba->message.sequence == pbu->message.sequence ||
            pba->message.status == MH_STATUS_SEQUENCE_OUT_OF_WINDOW);
}

static const struct packet *await_pba(struct walked_pbu *pbu)
{
    const struct match *match = MATCH(.test = answers, .argument = pbu->packet);
    struct lma_pbu *facts = &pbu->facts;

    if (facts->lifetime || !lma_model_may_ignore(&walked_lma, facts))
        return await(match, patience() + settle_time() + device()->new_session_delay);
    let_lma_catch_up();
    return await(match, 0);
}

static void note_grant(const struct walked_pbu *pbu, const struct packet *pba, prefix_set granted)
{
    const struct mh_option *ours = mh_find(&pbu->packet->message, MH_OPTION_GRE_KEY);
    const struct mh_option *theirs = mh_find(&pba->message, MH_OPTION_GRE_KEY);

    assigned |= granted;
    of_witness &= ~granted;
    of_flow_node =
        pbu->facts.node == LMA_FLOW_NODE ? of_flow_node | granted : of_flow_node & ~granted;
    for (unsigned i = 0; ours && theirs && i < prefix_count; i++)
        if (granted & MODEL_BIT(i))
            tunnels[i][pbu->facts.sender] = (struct tunnel){
                {.gre = true, .keyed = theirs->gre.has_key, .key = theirs->gre.key}, ours->gre.key};
}

const struct packet *walked_exchange(struct walked_pbu *pbu, bool fresh)
{
    struct lma_pbu *facts = &pbu->facts;
    struct packet *sent = pbu->packet = fresh ? send_pbu(pbu->packet) : resend_pbu(pbu->packet);
    const struct mh_option *stamp = mh_find(&sent->message, MH_OPTION_TIMESTAMP);

    facts->has_timestamp = stamp;
    facts->order = stamp ? mh_timestamp_to_time(stamp->timestamp) : sent->message.sequence;
    facts->prefixes = walked_prefixes_in(sent, false);
    facts->lifetime = sent->message.lifetime * MH_LIFETIME_UNIT;
    facts->handled = (struct span){sent->time, sent->time};

    const struct packet *pba = await_pba(pbu);
    struct lma_pba answer = {.missing = !pba};
    bool accepted = pba && mh_status_accepts(pba->message.status);
    struct text observed =
        pba ? text_format("status %s", mh_status_text(pba->message.status).string)
            : text_format("no PBA");

    facts->handled.until = pba ? pba->time : clock_time_of_day();
    if (pba)
        answer = (struct lma_pba){false, pba->message.status, walked_prefixes_in(pba, false),
                                  walked_prefixes_in(pba, true),
                                  pba->message.lifetime * MH_LIFETIME_UNIT};
    for (unsigned i = 0; accepted && facts->lifetime && i < prefix_count; i++)
        if (answer.prefixes & MODEL_BIT(i))
            text_append(&observed, ", %s", prefix_text(&prefixes[i]).string);
    walk_note(": %s", observed.string);

    struct ruling ruling = lma_model_pbu(&walked_lma, facts, &answer);

    if (!walked_lma.undecided)
        walk_judge(&ruling, pba, observed.string);
    if (accepted && facts->lifetime)
        note_grant(pbu, pba, answer.prefixes);
    if (pba && !accepted)
        settle(); /* so that the probes show a refusal that has had an effect */
    return accepted ? pba : NULL;
}

static struct ways lawful_ways(const struct probe *probe, struct span when)
{
    return probe->uplink
               ? lma_model_uplink(&walked_lma, probe->prefix, probe->flows, probe->entry, when)
               : lma_model_downlink(&walked_lma, probe->prefix, probe->flows, when);
}

/* A packet for a prefix that is in no binding may follow the LMA's default route. */
static unsigned way_taken(const struct probe *probe, const struct packet *forwarded)
{
    if (!forwarded->tunnelled)
        return probe->uplink ? WAY_DELIVERED : WAY_DROPPED;

    enum lma_sender sender = sender_at(&forwarded->outer.destination);

    if (probe->uplink || sender == SENDERS ||
        forwarded->format.key != tunnels[probe->prefix][sender].downlink_key)
        return WAY_ASTRAY;
    return WAY_TUNNEL << sender;
}

static struct text tunnel_text(const struct probe *probe, unsigned sender)
{
    uint32_t key = tunnels[probe->prefix][sender].downlink_key;

    return text_format("tunnelled to %s%s", walked_senders[sender],
                       key ? text_format(" with the GRE key %u", key).string : "");
}

static void add_probes(unsigned prefix, size_t pair)
{
    struct session session = {
        .pbu = valid_pbu(), .prefix_count = 1, .prefixes = {prefixes[prefix]}};
    struct probe down = {data_for(&session), .prefix = prefix, .flows = flows_of(pair)};
    struct span now = {clock_time_of_day(), clock_time_of_day()};

    down.datagram->data_source_port = port_pairs[pair].source;
    down.datagram->data_port = port_pairs[pair].destination;
    probes_add(down);
    for (enum lma_sender sender = 0; pair < 2 && sender < SENDERS; sender++) {
        struct probe up = {NULL, true, .prefix = prefix, .entry = sender, .flows = down.flows};

        if (lawful_ways(&up, now).lawful & WAY_DROPPED)
            continue;
        up.datagram = packet_in_format(data_from(&session), tunnels[prefix][sender].uplink);
        up.datagram->outer.source = *peer(walked_senders[sender]);
        up.datagram->data_source_port = port_pairs[pair].destination;
        up.datagram->data_port = port_pairs[pair].source;
        probes_add(up);
    }
}

void walked_lma_probe(bool with_flows)
{
    for (unsigned prefix = 0; prefix < prefix_count; prefix++) {
        size_t pairs =
            with_flows && of_flow_node & MODEL_BIT(prefix) ? ARRAY_LENGTH(port_pairs) : 1;

        for (size_t pair = 0; assigned & ~of_witness & MODEL_BIT(prefix) && pair < pairs; pair++)
            add_probes(prefix, pair);
    }
    probes_check(&(struct probing){lawful_ways, way_taken, tunnel_text, NULL});
}

/* The MAGs agree to every FMI and BRI. */
static void react(struct packet *packet)
{
    bool is_pba = packet->kind == PACKET_SIGNAL && packet->message.type == MH_BINDING_ACK;

    if (is_pba && is_about_witness(packet) && mh_status_accepts(packet->message.status))
        of_witness |= walked_prefixes_in(packet, false);
    if (is_fmi(packet) && sender_at(&packet->ip.destination) < SENDERS)
        lma_model_fmi(&walked_lma, sender_at(&packet->ip.destination),
                      walked_prefixes_in(packet, true));
    if (is_bri_from_device(packet))
        transmit(bra_for(packet, MH_BRA_SUCCESS));
    against_notifying_lma.react(packet);
}

static bool alive(nanoseconds duration)
{
    return against_lma.alive(duration);
}

const struct counterpart against_walked_lma = {
    .role = DEVICE_LMA, .alive = alive, .explain_silence = explain_lma_silence, .react = react};
