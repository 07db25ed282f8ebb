/* The runner as the nodes and the LMAs of a walk at a MAG. */
#include "conformance/walk/model/mag.h"

#include "conformance/peers/both/multipath.h"
#include "conformance/peers/both/revocation.h"
#include "conformance/peers/lma/notification.h"
#include "conformance/walk/walk.h"

/* How long a step waits for a PBU that the MAG need not send. */
#define OPTIONAL_WAIT (500 * MILLISECOND)
enum {
    NODES = 2,
    FIRST_OFF_LINK = MOBILE_MAX_PREFIXES,
    MOST_RETRANSMISSIONS = 2, /* that a walk waits for */
};

static struct repertoire repertoire;
static struct list_link *told; /* the last packet that the models know of */
/* The main node's off-link prefixes, from the first FMI on. */
static const struct mobile *others;
/* A prefix has the number of its place in the mobile's list, or in `others` from FIRST_OFF_LINK on.
 */
static struct walked_node {
    const char *name;
    struct mobile *mobile;
    struct mag_model model;

    unsigned unanswered;
    const struct packet *pbu;
    struct packet *acceptance;
    enum mag_path path_of_bid[UINT8_MAX + 1];
} nodes[NODES];

static struct walked_node *node_of(const struct packet *packet)
{
    return &nodes[mobile_of(packet) == witness_mobile()];
}

static enum mag_path path_at(enum port port)
{
    return port_is_uplink(port) ? PATH_FIRST_UPLINK + port - PORT_FIRST_UPLINK : PATH_CORE;
}

static prefix_set prefixes_in(const struct packet *message, const struct mobile *mobile)
{
    prefix_set found = 0;

    MH_EACH_OPTION(each, &message->message, MH_OPTION_HOME_PREFIX)
        for (size_t i = 0; i < mobile->prefix_count; i++)
            found |= prefix_equal(&each->prefix, &mobile->prefixes[i]) ? MODEL_BIT(i) : 0;
    return found;
}

static uint8_t value_of(const struct packet *message, uint8_t type)
{
    const struct mh_option *found = mh_find(&message->message, type);

    return found ? found->value : 0;
}

/* A lost path is deregistered over another, so its BID tells which is meant. */
static void tell_of_pbu(struct walked_node *node, const struct packet *pbu)
{
    const struct mh_option *multipath = mh_find(&pbu->message, MH_OPTION_MULTIPATH);
    struct mag_pbu facts = {
        .time = pbu->time,
        .deregisters = !pbu->message.lifetime,
        .to_its_lma = address_equal(&pbu->ip.destination, peer(node->mobile->anchor)),
        .multipath = multipath,
        .handoff = value_of(pbu, MH_OPTION_HANDOFF),
        .path = path_at(pbu->port),
        .prefixes = prefixes_in(pbu, node->mobile),
    };

    if (multipath && facts.deregisters)
        facts.path = node->path_of_bid[multipath->multipath.binding_id];
    else if (multipath)
        node->path_of_bid[multipath->multipath.binding_id] = facts.path;
    node->unanswered = node->model.outstanding ? node->unanswered + 1 : 1;
    node->pbu = pbu;

    struct ruling ruling = mag_model_pbu(&node->model, &facts);

    walk_judge(&ruling, pbu,
               text_format("a %s of %s to %s, with handoff indicator %u and %d of its prefixes",
                           facts.deregisters ? "deregistration" : "registration", node->name,
                           address_text(&pbu->ip.destination).string, facts.handoff,
                           __builtin_popcountll(facts.prefixes))
                   .string);
}

static void tell_of_pba(struct walked_node *node, struct packet *pba)
{
    struct mag_pba facts = {pba->time, pba->message.lifetime * MH_LIFETIME_UNIT, PBA_ACCEPTS,
                            prefixes_in(pba, node->mobile)};

    if (!address_equal(&pba->ip.source, peer(node->mobile->anchor)))
        facts.kind = PBA_MISPLACED;
    else if (pba->message.sequence != node->pbu->message.sequence)
        facts.kind = PBA_OLD;
    else if (!mh_status_accepts(pba->message.status))
        facts.kind = PBA_REFUSES;
    else if (value_of(pba, MH_OPTION_TECHNOLOGY) != value_of(node->pbu, MH_OPTION_TECHNOLOGY))
        facts.kind = PBA_ALTERED;
    else if (facts.lifetime)
        node->acceptance = pba;
    mag_model_pba(&node->model, &facts);
}

/* The runner's LMAs answer by themselves. This tells the models all that has passed, in order. */
static void follow_signalling(void)
{
    pass_time(0);
    for (struct list_link *next; (next = told ? told->next : trial.packets.first); told = next) {
        struct packet *packet = LIST_ITEM(next, struct packet, in_trial);

        if (is_pbu_from_mag(packet))
            tell_of_pbu(node_of(packet), packet);
        else if (is_pba_to_mag(packet) && node_of(packet)->pbu)
            tell_of_pba(node_of(packet), packet);
    }
}

static struct ways lawful_ways(const struct probe *probe, struct span when)
{
    const struct mag_model *model = &nodes[probe->node].model;

    follow_signalling();
    return probe->uplink ? mag_model_uplink(model, probe->prefix, when)
                         : mag_model_downlink(model, probe->prefix, probe->entry, when);
}

static unsigned way_taken(const struct probe *probe, const struct packet *forwarded)
{
    const struct mobile *mobile = nodes[probe->node].mobile;

    if (!probe->uplink)
        return forwarded->port == mobile->port && !forwarded->tunnelled ? WAY_DELIVERED
                                                                        : WAY_ASTRAY;
    if (!forwarded->tunnelled || port_is_access(forwarded->port) ||
        !address_equal(&forwarded->outer.destination, peer(mobile->anchor)))
        return WAY_ASTRAY;
    return WAY_TUNNEL << path_at(forwarded->port);
}

static struct text tunnel_text(const struct probe *probe, unsigned path)
{
    static const char *const links[] = {"", " over the first uplink", " over the second uplink"};

    return text_format("tunnelled to %s%s", nodes[probe->node].mobile->anchor, links[path]);
}

/* A MAG that has been slow to see a link come back may be waiting for its node to speak. */
static void solicit(void)
{
    for (const struct walked_node *node = nodes; node < nodes + NODES; node++)
        if (mag_model_is_bound(&node->model, clock_time_of_day()))
            transmit(mobile_solicitation(node->mobile));
}

static void add_probes(unsigned number, unsigned prefix)
{
    const struct walked_node *node = &nodes[number];
    const struct mobile *mobile = prefix < FIRST_OFF_LINK ? node->mobile : others;
    size_t index = prefix % FIRST_OFF_LINK;

    if (node->mobile->present)
        probes_add(
            (struct probe){mobile_uplink_from(mobile, index), true, number, .prefix = prefix});
    for (enum mag_path path = 0; path < PATHS; path++) {
        if (path == PATH_CORE ? node->model.paths > 1U << PATH_CORE
                              : !(node->model.paths & 1U << path))
            continue;

        struct packet *datagram = mobile_downlink_to(mobile, index);

        if (path != PATH_CORE) {
            datagram->port = PORT_FIRST_UPLINK + path - PATH_FIRST_UPLINK;
            datagram->outer.destination = uplink_at(datagram->port)->address;
        }
        probes_add((struct probe){datagram, false, number, prefix, .entry = path});
    }
}

static void probe(void)
{
    bool was_bound[NODES];
    nanoseconds last_pbu[NODES];

    follow_signalling();
    for (unsigned i = 0; i < NODES; i++) {
        was_bound[i] = mag_model_is_bound(&nodes[i].model, clock_time_of_day());
        last_pbu[i] = nodes[i].model.last_pbu.time;
        for (unsigned prefix = 0; nodes[i].pbu && prefix < nodes[i].mobile->prefix_count; prefix++)
            add_probes(i, prefix);
    }
    if (others)
        others = off_link(OFF_LINK_ALL); /* the tunnel's format may have changed */
    for (unsigned i = 0; others && i < others->prefix_count; i++)
        add_probes(0, FIRST_OFF_LINK + i);
    probes_check(&(struct probing){lawful_ways, way_taken, tunnel_text, solicit});
    for (unsigned i = 0; i < NODES; i++)
        if (was_bound[i] && last_pbu[i] == nodes[i].model.last_pbu.time)
            mag_model_probed(&nodes[i].model, clock_time_of_day());
}

static void alter_technology(struct packet *pba)
{
    uint8_t *technology = &option(pba, MH_OPTION_TECHNOLOGY)->value;

    *technology = *technology == 1 ? 2 : 1;
}

static void set_answer(struct walked_node *node, enum answer answer, bool brief)
{

    node->mobile->lma.silent = answer == ANSWER_NONE;
    node->mobile->lma.status =
        answer == ANSWER_REFUSE ? MH_STATUS_INSUFFICIENT_RESOURCES : MH_STATUS_ACCEPTED;
    node->mobile->lma.lifetime = brief ? MH_LIFETIME_UNIT : 0;
    node->mobile->lma.amend = answer == ANSWER_ALTER ? alter_technology : NULL;
}

/* It holds for the node's PBUs from now on. */
static void choose_answer(struct walked_node *node, const struct step *step)
{
    static const char *const texts[] = {"accepts", "does not answer", "refuses",
                                        "accepts with another access technology type"};
    enum answer answer = step_answer(&repertoire, step);

    set_answer(node, answer, step->brief);
    walk_note("its LMA %s%s", texts[answer], node->mobile->lma.lifetime ? " for 4 s" : "");
}

static void judge_presence(const struct packet *packet, bool required, const char *requirement,
                           const char *expected)
{
    if (required)
        walk_judge(&(struct ruling){packet, requirement, text_format("%s", expected)}, packet,
                   "none");
}

static void attach(struct walked_node *node, const struct step *step)
{
    bool required = mag_model_must_register(&node->model);

    walk_note("%s attaches, and ", node->name);
    choose_answer(node, step);
    mag_model_link(&node->model, true);
    judge_presence(
        mobile_arrive(node->mobile, settle_time() + (required ? patience() : OPTIONAL_WAIT)),
        required, "rfc5213/6.9.1.1/register", "a PBU for the node");
}

static void detach(struct walked_node *node)
{
    nanoseconds limit = patience() + settle_time();
    bool bound = mag_model_is_bound(&node->model, clock_time_of_day());
    bool required = mag_model_is_bound(&node->model, clock_time_of_day() + limit);

    walk_note("%s leaves", node->name);
    set_answer(node, ANSWER_ACCEPT, false);
    mag_model_link(&node->model, false);
    disregard(deregistrations_of(node->mobile));
    mobile_detach(node->mobile);
    judge_presence(await(deregistrations_of(node->mobile), bound ? limit : detachment_delay()),
                   required, "rfc5213/6.9.1.4/deregister", "a deregistration");
}

static bool awaits_answer(const struct walked_node *node)
{
    return node->model.outstanding && !node->model.last_pbu.deregisters;
}

static void answer(struct walked_node *node, const struct step *step)
{
    walk_note("for %s, from now on ", node->name);
    choose_answer(node, step);
    if (awaits_answer(node) && !node->mobile->lma.silent) {
        walk_note(", beginning with frame %u", node->pbu->frame);
        mobile_answer(node->mobile);
    }
}

/*
 * A refresh need not be repeated once its binding has ended. In the multipath modes, a MAG may have
 * been set to wait longer for a PBA than the profile says.
 */
static void lose(struct walked_node *node)
{
    set_answer(node, ANSWER_NONE, false);
    walk_note("the PBUs for %s are lost from now on", node->name);
    if (!awaits_answer(node) || node->unanswered > MOST_RETRANSMISSIONS || node->model.doubtful ||
        node->model.halted || repertoire_has(&repertoire, STEP_PATH))
        return;

    bool required = node->model.last_pbu.handoff != MH_HANDOFF_UNCHANGED;
    unsigned number = node->unanswered;

    walk_note(", and the MAG has time to repeat frame %u", node->pbu->frame);
    disregard(registrations_of(node->mobile));
    follow_signalling();
    if (node->unanswered == number)
        judge_presence(mobile_await_retransmission(node->mobile, number), required,
                       "rfc5213/6.9.4/retransmit", "a retransmission of the PBU");
}

/* Steps that need a binding are left out if the node may have none by the time of their answer. */
static bool has_binding_for(const struct walked_node *node, const char *message)
{
    bool bound = mag_model_is_bound(&node->model, clock_time_of_day());

    if (!bound)
        walk_note("%s may have no binding, so it gets no %s", node->name, message);
    return bound;
}

static void refresh(struct walked_node *node, const struct step *step)
{
    if (!has_binding_for(node, "UPN"))
        return;
    walk_note("a UPN asks for a refresh of %s, and ", node->name);
    choose_answer(node, step);
    disregard(registrations_of(node->mobile));

    bool under_way = node->model.outstanding;

    transmit(sent_by(node->mobile->anchor,
                     upn_unacknowledged(upn_about(node->mobile, MH_REASON_REREGISTER))));

    const struct packet *pbu =
        await(registrations_of(node->mobile), settle_time() + (under_way ? 0 : patience()));

    judge_presence(pbu, !under_way && mag_model_is_bound(&node->model, clock_time_of_day()),
                   "rfc7077/6.1/reregister", "a PBU for the node");
}

static void replay(struct walked_node *node)
{
    if (!node->acceptance) {
        walk_note("there is no PBA for %s to replay", node->name);
        return;
    }
    walk_note("the PBA of frame %u, which accepted %s, is replayed", node->acceptance->frame,
              node->name);
    transmit(node->acceptance);
    settle();
}

/* It has the right sequence number and options, and comes from the wrong peer. */
static void intrude(struct walked_node *node, const struct step *step)
{
    const char *sender =
        has_second_lma() && step->choice % 4 ? nodes[!step->node].mobile->anchor : "stranger";

    if (repertoire_has(&repertoire, STEP_REVOKE) && !awaits_answer(node)) {
        walk_note("%s, which is not its LMA, revokes %s", sender, node->name);
        send_bri(sent_by(sender, bri_for(node->mobile->node->identifier)));
        mag_model_spared(&node->model, "rfc5846/6.2.1/no-binding");
    } else if (node->pbu) {
        struct packet *pba = sent_by(sender, turned_back(node->pbu));

        pba->message.type = MH_BINDING_ACK;
        pba->message.flags = MH_ACK_PROXY;
        pba->message.status = awaits_answer(node) ? MH_STATUS_ACCEPTED : MH_STATUS_UNSPECIFIED;
        pba->data_port = node->pbu->data_source_port;
        pba->data_source_port = node->pbu->data_port;
        walk_note("%s, which is not its LMA, %s %s", sender,
                  awaits_answer(node) ? "accepts" : "refuses", node->name);
        transmit(naming(node->mobile->prefixes, node->mobile->prefix_count, pba));
    }
    settle();
}

/* The LMA falls silent, so that the nodes cannot be registered anew before they are probed. */
static void revoke_binding(struct walked_node *node, const struct step *step)
{
    bool global = step->choice % 2, revoked[NODES];
    const char *anchor = node->mobile->anchor;
    const char *rule = global ? "rfc5846/9.1/per-peer" : "rfc5846/6.1.2/valid-status";

    if (!has_binding_for(node, "BRI"))
        return;
    walk_note("%s revokes %s", anchor, global ? "all its bindings" : node->name);
    for (size_t i = 0; i < NODES; i++) {
        revoked[i] = &nodes[i] == node || (global && strcmp(nodes[i].mobile->anchor, anchor) == 0);
        if (revoked[i] && nodes[i].mobile->present)
            set_answer(&nodes[i], ANSWER_NONE, false);
    }

    struct packet *bri = global ? per_peer_revocation() : bri_for(node->mobile->node->identifier);
    const struct packet *bra = walk_expect_bra(send_bri(sent_by(anchor, bri)));
    bool accepted = mh_status_accepts(bra->message.status);

    if (bra->message.status == MH_BRA_TRIGGER_UNSUPPORTED)
        return;
    follow_signalling();
    if (mag_model_is_bound(&node->model, bra->time))
        walk_judge(&(struct ruling){accepted, rule, {"an acceptance"}}, bra, "a refusal");
    for (size_t i = 0; accepted && i < NODES; i++)
        (revoked[i] ? mag_model_revoked : mag_model_spared)(&nodes[i].model, rule);
}

static bool is_fma_for(const struct packet *fma, const void *fmi)
{
    return is_upa_from_mag(fma) &&
           fma->message.sequence == ((const struct packet *)fmi)->message.sequence;
}

/* RFC 7864 4.3 lets a MAG refuse an FMI for no given reason. */
static void move_flows(struct walked_node *node, const struct step *step)
{
    unsigned chosen = step->choice % OFF_LINK_ALL + 1;

    if (!has_binding_for(node, "FMI"))
        return;
    others = off_link(OFF_LINK_ALL);

    struct packet *fmi = fmi_with(chosen);

    walk_note("an FMI gives %s the off-link prefixes", node->name);
    MH_EACH_OPTION(each, &fmi->message, MH_OPTION_HOME_PREFIX)
        walk_note(" %s", prefix_text(&each->prefix).string);

    const struct packet *fma =
        await(MATCH(.test = is_fma_for, .argument = transmit(fmi)), patience() + settle_time());

    judge_presence(fma, true, "rfc7864/3.2.2/acknowledge", "an FMA");
    walk_note(": status %u", fma->message.status);
    if (mh_status_accepts(fma->message.status))
        mag_model_fmi(&node->model, prefixes_in(fmi, others) << FIRST_OFF_LINK);
}

/* RFC 8278 does not say how soon a path is registered anew, so that is only waited for. */
static void change_path(struct walked_node *node, const struct step *step, bool usable)
{
    enum port port = PORT_FIRST_UPLINK + step->session;

    walk_note("the %s uplink %s", step->session ? "second" : "first",
              usable ? "comes back" : "loses its carrier");
    disregard(registrations_of(node->mobile));
    set_carrier(port, usable);
    follow_signalling();
    mag_model_path(&node->model, path_at(port), usable);
    if (usable)
        await(registrations_of(node->mobile), OPTIONAL_WAIT + settle_time());
}

static void wait_for_expiry(void)
{
    nanoseconds now = clock_time_of_day(), end = now;

    walk_note("the short lifetimes run out");
    for (const struct walked_node *node = nodes; node < nodes + NODES; node++)
        if (node->model.ends.until > end && node->model.ends.until <= now + MH_LIFETIME_UNIT)
            end = node->model.ends.until;
    wait_until_time(end + MILLISECOND);
}

static bool take(const struct step *step, const struct scene *before, const struct scene *after)
{
    struct walked_node *node = &nodes[step->node];

    (void)before;
    follow_signalling();
    switch (step->kind) {
    case STEP_ATTACH:
        attach(node, step);
        break;
    case STEP_DETACH:
        detach(node);
        break;
    case STEP_ANSWER:
        answer(node, step);
        break;
    case STEP_LOSS:
        lose(node);
        break;
    case STEP_REFRESH:
        refresh(node, step);
        break;
    case STEP_REPLAY:
        replay(node);
        break;
    case STEP_STRANGER:
        intrude(node, step);
        break;
    case STEP_REVOKE:
        revoke_binding(node, step);
        break;
    case STEP_FLOW:
        move_flows(node, step);
        break;
    case STEP_PATH:
        change_path(node, step, !after->path_lost[step->session]);
        break;
    default:
        wait_for_expiry();
    }
    probe();
    return true;
}

static struct repertoire begin(const struct walk *walk)
{
    unsigned lacking = (declared("peer", "stranger") ? 0 : 1U << STEP_STRANGER) |
                       (has_feature("update-notifications") ? 0 : 1U << STEP_REFRESH);

    nodes[0] = (struct walked_node){.name = "main", .mobile = main_mobile()};
    nodes[1] = (struct walked_node){.name = "witness", .mobile = witness_mobile()};
    for (struct walked_node *node = nodes; node < nodes + NODES; node++) {
        node->model.initial_timeout = device()->initial_timeout;
        node->model.settle_time = settle_time();
    }
    repertoire = (struct repertoire){.kinds = walk->kinds & ~lacking,
                                     .nodes = declared("access", "second") ? 3 : 1};
    pass_time(0);
    told = trial.packets.last;
    return repertoire;
}

void walk_at_mag(void)
{
    walk_run(&(struct walker){begin, take});
}
