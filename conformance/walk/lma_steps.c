/* The runner as the MAGs of a walk: what it sends an LMA in each step. */
#include <stdlib.h>

#include "conformance/peers/both/multipath.h"
#include "conformance/peers/both/revocation.h"
#include "conformance/peers/both/tunnel.h"
#include "conformance/walk/lma.h"

enum {
    NODE_WITHOUT_LINK_LAYER = 1, /* its PBUs have no link-layer identifier */
    RESTRICTED_NODE = 2,
    FIRST_BID = 1, /* RFC 8278 4.1 */
    LAST_BID = 254,
    WRONG_CLOCK_SEQUENCE = 500, /* below those that send_pbu chooses */
};

static const struct walk *walk;
static struct repertoire repertoire;
static nanoseconds timers_end;

/* What the MAGs remember of each session. */
static struct memory {
    prefix_set prefixes;
    struct walked_pbu last;
    size_t accepted_count;
    struct walked_pbu accepted[WALK_MAX_STEPS];
} memories[MODEL_MAX_NODES][WALK_SESSIONS];

static bool is_path(const struct step *step)
{
    return step->node == LMA_FLOW_NODE && repertoire_has(&repertoire, STEP_PATH);
}

/* The paths of a node belong to one session. */
static prefix_set *prefixes_of(const struct step *step)
{
    return &memories[step->node][is_path(step) ? 0 : step->session].prefixes;
}

static void set_sender(struct walked_pbu *pbu, enum lma_sender sender)
{
    pbu->facts.sender = (uint8_t)sender;
    sent_by(walked_senders[sender], pbu->packet);
    if (walk->keyed && pbu->packet->message.lifetime)
        asking_for(with_key(RUNNER_KEY + 16U * pbu->facts.node + sender, in_keyed_gre),
                   pbu->packet);
}

/* Where the LMA assigns none, a PBU without prefixes names those that the profile gives. */
static struct walked_pbu pbu_for(const struct step *step, const struct scene *scene,
                                 enum mh_handoff handoff, prefix_set prefixes)
{
    const struct scene_session *session = &scene->sessions[step->node][step->session];
    unsigned interface = is_path(step) ? 0 : 2U * step->session + session->interface;
    struct walked_pbu pbu = {indicating(handoff, initial_pbu("mag1", walked_nodes[step->node])),
                             {.node = step->node, .handoff = handoff}};

    if (prefixes & ~witness_prefixes())
        naming_walked(prefixes & ~witness_prefixes(), pbu.packet);
    for (unsigned i = 0; i < interface; i++)
        with_other_link_layer(pbu.packet);
    if (step->session != session->interface && !is_path(step))
        with_other_technology(pbu.packet);
    if (step->node == NODE_WITHOUT_LINK_LAYER)
        without(MH_OPTION_LINK_LAYER, pbu.packet);
    else
        pbu.facts.link_layer = (uint8_t)(interface + 1);
    pbu.facts.technology = option(pbu.packet, MH_OPTION_TECHNOLOGY)->value;
    if (walk->numbered)
        without(MH_OPTION_TIMESTAMP, pbu.packet);
    if (step->brief)
        lasting(SHORTEST_LIFETIME, pbu.packet);
    if (is_path(step)) {
        over(step->session ? second_path() : first_path(), pbu.packet);
        pbu.facts.bid = step->session ? LAST_BID : FIRST_BID;
        option(pbu.packet, MH_OPTION_MULTIPATH)->multipath.binding_id = pbu.facts.bid;
    }
    set_sender(&pbu, (is_path(step) ? SENDER_FIRST_PATH : SENDER_MAG1) + session->mag);
    return pbu;
}

static struct walked_pbu deregistration_for(const struct step *step, const struct scene *scene)
{
    struct walked_pbu pbu = pbu_for(step, scene, MH_HANDOFF_UNKNOWN, *prefixes_of(step));

    without(MH_OPTION_GRE_KEY, lasting(0, pbu.packet));
    return pbu;
}

static void note_pbu(const struct walked_pbu *pbu, const char *action)
{
    const struct mh_message *message = &pbu->packet->message;
    int named = __builtin_popcountll(walked_prefixes_in(pbu->packet, false));

    walk_note("%s %s %s (", walked_senders[pbu->facts.sender], action,
              walked_nodes[pbu->facts.node]);
    if (pbu->facts.bid)
        walk_note("BID %u, ", pbu->facts.bid);
    else if (pbu->facts.link_layer)
        walk_note("interface %u, ", pbu->facts.link_layer);
    walk_note("handoff indicator %u, ", pbu->facts.handoff);
    if (named)
        walk_note("%d prefix%s", named, named == 1 ? "" : "es");
    else
        walk_note("zero prefix");
    walk_note("%s)", message->lifetime == SHORTEST_LIFETIME ? ", for 4 s" : "");
}

static void note_timer(nanoseconds end)
{
    timers_end = end > timers_end ? end : timers_end;
}

/* The LMA may give a session the prefixes that an ended one had. */
static void remember_prefixes(const struct step *step, const struct walked_pbu *pbu,
                              prefix_set granted)
{
    bool may_share = repertoire_has(&repertoire, STEP_FLOW);

    for (size_t node = 0; node < MODEL_MAX_NODES; node++)
        for (struct memory *other = memories[node]; other < memories[node] + WALK_SESSIONS; other++)
            if (other->prefixes & granted && !pbu->facts.prefixes &&
                !(may_share && node == step->node && other->prefixes == granted))
                other->prefixes = 0;
    *prefixes_of(step) = granted;
}

static void send_for(const struct step *step, struct walked_pbu pbu, const char *action, bool fresh)
{
    struct memory *memory = &memories[step->node][step->session];

    note_pbu(&pbu, action);

    const struct packet *pba = walked_exchange(&pbu, fresh);

    if (!pba)
        return;
    memory->last = memory->accepted[memory->accepted_count++] = pbu;
    if (!pbu.facts.lifetime) {
        note_timer(pba->time + device()->delete_delay);
        return;
    }
    remember_prefixes(step, &pbu, walked_prefixes_in(pba, false));
    if (pba->message.lifetime == SHORTEST_LIFETIME)
        note_timer(pba->time + MH_LIFETIME_UNIT);
}

/* Without a link-layer identifier, a node that returns finds its session by indicator 2. */
static void attach(const struct step *step, const struct scene *before, const struct scene *after)
{
    const struct memory *other = &memories[step->node][!step->session];
    bool other_attached = before->sessions[step->node][!step->session].attached;
    bool returns = before->sessions[step->node][step->session].used;
    enum mh_handoff handoff = MH_HANDOFF_NEW_INTERFACE;
    prefix_set prefixes = 0;

    if (is_path(step)) {
        prefixes = other_attached ? *prefixes_of(step) : 0;
    } else if (step_is_pinned(&repertoire, step) && other_attached && other->prefixes &&
               step->choice % 4 == 3 && !returns) {
        handoff = MH_HANDOFF_SHARED_PREFIXES;
        prefixes = other->prefixes;
    } else if (step->node == NODE_WITHOUT_LINK_LAYER && returns) {
        handoff = MH_HANDOFF_OTHER_INTERFACE;
    }
    send_for(step, pbu_for(step, after, handoff, prefixes), "attaches", true);
}

static void hand_over(const struct step *step, const struct scene *after)
{
    bool unknown = step->choice % 4 == 3 && step->node != NODE_WITHOUT_LINK_LAYER;
    enum mh_handoff handoff = step->kind == STEP_CHANGE_INTERFACE ? MH_HANDOFF_OTHER_INTERFACE
                              : unknown                           ? MH_HANDOFF_UNKNOWN
                                                                  : MH_HANDOFF_SAME_INTERFACE;
    /* The zero prefix with indicator 2 would move the node's other session, or make a third. */
    bool named = step->choice / 4 % 2 ||
                 (step->kind == STEP_CHANGE_INTERFACE && after->sessions[step->node][1].used);

    send_for(step, pbu_for(step, after, handoff, named ? *prefixes_of(step) : 0),
             step->kind == STEP_HANDOVER ? "takes over" : "moves to another interface", true);
}

static void deregister_late(const struct step *step, const struct scene *scene)
{
    struct walked_pbu pbu = deregistration_for(step, scene);

    set_sender(&pbu, !pbu.facts.sender);
    send_for(step, pbu, "does not hold, but deregisters", true);
}

/* Half of the replays are of the last PBU that was accepted. */
static void repeat(const struct step *step)
{
    const struct memory *memory = &memories[step->node][step->session];
    size_t count = memory->accepted_count;
    struct walked_pbu pbu = memory->last;

    if (count && step->kind == STEP_REPLAY && step->choice % 2)
        pbu = memory->accepted[step->choice / 2 % count];
    if (!count || pbu.facts.prefixes & witness_prefixes())
        walk_note("no PBU can be repeated");
    else if (step->kind == STEP_LOSS)
        send_for(step, pbu, "has lost a PBA, and retransmits its PBU for", true);
    else
        send_for(step, pbu, text_format("replays frame %u for", pbu.packet->frame).string, false);
}

static void intrude(const struct step *step, const struct scene *scene)
{
    bool other_mag = step->node == RESTRICTED_NODE && declared("peer", "mag2") && step->choice % 4;
    bool deregisters = step->choice / 4 % 4 == 0;
    struct walked_pbu pbu =
        deregisters ? deregistration_for(step, scene)
                    : pbu_for(step, scene, MH_HANDOFF_SAME_INTERFACE, *prefixes_of(step));

    set_sender(&pbu, other_mag ? SENDER_MAG2 : SENDER_STRANGER);
    send_for(step, pbu, deregisters ? "may not, but deregisters" : "may not, but registers", true);
}

static void misread_clock(const struct step *step, const struct scene *scene)
{
    static uint16_t sequence = WRONG_CLOCK_SEQUENCE;
    struct walked_pbu pbu = pbu_for(step, scene, MH_HANDOFF_UNCHANGED, *prefixes_of(step));
    bool ahead = step->choice % 4;

    wait_for_rate_limit(pbu.packet, 1);
    pbu.packet->message.sequence = ++sequence;
    option(pbu.packet, MH_OPTION_TIMESTAMP)->timestamp =
        mh_timestamp_from_time(distant_time(ahead ? 1 : -1));
    send_for(step, pbu,
             ahead ? "has a fast clock, and refreshes" : "has a slow clock, and refreshes", false);
}

/* A session's prefixes but one, or with one that is not the LMA's or is another node's. */
static void name_wrong_prefixes(const struct step *step, const struct scene *scene)
{
    prefix_set own =
        *prefixes_of(step) ? *prefixes_of(step) : walked_lma.settings.fixed[step->node];
    prefix_set others = memories[(step->node + 1) % MODEL_MAX_NODES][0].prefixes;
    prefix_set named = own | walked_lma.settings.foreign;
    const char *action = "adds a foreign prefix for";

    if (step->choice % 3 == 1 && own & (own - 1) &&
        scene->sessions[step->node][step->session].attached &&
        lma_model_holders(&walked_lma, step->node, clock_time_of_day() + patience())) {
        named = own & (own - 1);
        action = "leaves out a prefix of";
    } else if (step->choice % 3 == 2 && others &&
               lma_model_holders(&walked_lma, (step->node + 1) % MODEL_MAX_NODES,
                                 clock_time_of_day() + patience())) {
        named = others;
        action = "names another node's prefixes for";
    }
    send_for(step, pbu_for(step, scene, MH_HANDOFF_UNCHANGED, named), action, true);
}

static void change_path(const struct step *step, const struct scene *after)
{
    struct walked_pbu pbu = pbu_for(step, after, MH_HANDOFF_UNCHANGED, *prefixes_of(step));

    pbu.facts.overwrite = step->choice % 2;
    if (pbu.facts.overwrite)
        flagged(MH_MULTIPATH_OVERWRITE, pbu.packet);
    send_for(step, pbu, pbu.facts.overwrite ? "overwrites the paths of" : "takes over a path of",
             true);
}

static void revoke_at_mag(const struct step *step, const struct scene *scene)
{
    struct lma_revocation facts = {.node = step->node,
                                   .mag = scene->sessions[step->node][step->session].mag};

    facts.global = step->choice % 4 == 0 && facts.mag == SENDER_MAG1 && device()->mag_identifier;
    if (!facts.global && step->choice % 2)
        facts.prefixes = *prefixes_of(step) & ~(*prefixes_of(step) - 1) & ~witness_prefixes();

    struct packet *bri =
        facts.global ? per_peer_revocation() : bri_for(node(walked_nodes[step->node])->identifier);
    const struct packet *sent =
        send_bri(sent_by(walked_senders[facts.mag], naming_walked(facts.prefixes, bri)));

    walk_note("%s revokes %s%s", walked_senders[facts.mag], facts.prefixes ? "a prefix of " : "",
              facts.global ? "all its bindings" : walked_nodes[step->node]);

    const struct packet *bra = walk_expect_bra(sent);
    struct text status =
        text_format("status %s", mh_revocation_status_text(bra->message.status).string);

    facts.handled = (struct span){sent->time, bra->time};

    struct ruling ruling = lma_model_bri(&walked_lma, &facts, bra->message.status);

    if (!walked_lma.undecided)
        walk_judge(&ruling, bra, status.string);
}

/* The MAGs answer its BRIs at once. A binding that might end by itself would bring none. */
static void revoke_by_command(const struct step *step)
{
    nanoseconds limit = 2 * patience();
    unsigned holders = lma_model_holders(&walked_lma, step->node, clock_time_of_day() + limit);

    if (!holders) {
        walk_note("%s has no lasting binding to revoke", walked_nodes[step->node]);
        return;
    }
    walk_note("the operator revokes %s", walked_nodes[step->node]);
    disregard(bris_from_device());
    setenv("PMIP_NODE", node(walked_nodes[step->node])->identifier, 1);
    device_start_trigger(device()->revoke);
    expect_packet_within(bris_from_device(), limit, "a BRI after the profile's command");
    device_await_triggers();
    let_lma_catch_up();
    lma_model_revoked(&walked_lma, step->node, clock_time_of_day());
}

static void command_flow(const struct step *step, const struct scene *before,
                         const struct scene *after)
{
    unsigned number = step->choice % WALK_FLOWS, mag = after->sessions[0][step->session].mag;
    const struct test_flow flow = walked_flow(number);

    walk_note("the operator %s the flow \"%s\", priority %u",
              !after->flows[number]   ? "deletes"
              : before->flows[number] ? "moves"
                                      : "adds",
              flow.selector, flow.priority);
    if (after->flows[number]) {
        walk_note(", through %s", walked_senders[mag]);
        (before->flows[number] ? command_move_flow : command_add_flow)(&flow, walked_senders[mag]);
        lma_model_set_flow(&walked_lma, number, mag, !before->flows[number]);
    } else {
        command_delete_flow(&flow);
        lma_model_delete_flow(&walked_lma, number);
    }
    device_await_triggers();
}

static void act(const struct step *step, const struct scene *before, const struct scene *after)
{
    switch (step->kind) {
    case STEP_ATTACH:
        attach(step, before, after);
        break;
    case STEP_DETACH:
        send_for(step, deregistration_for(step, after), "deregisters", true);
        break;
    case STEP_REFRESH:
        send_for(step, pbu_for(step, after, MH_HANDOFF_UNCHANGED, *prefixes_of(step)), "refreshes",
                 true);
        break;
    case STEP_HANDOVER:
    case STEP_CHANGE_INTERFACE:
        hand_over(step, after);
        break;
    case STEP_LATE_DEREGISTRATION:
        deregister_late(step, after);
        break;
    case STEP_LOSS:
    case STEP_REPLAY:
        repeat(step);
        break;
    case STEP_STRANGER:
        intrude(step, after);
        break;
    case STEP_WRONG_CLOCK:
        misread_clock(step, after);
        break;
    case STEP_WRONG_PREFIXES:
        name_wrong_prefixes(step, after);
        break;
    case STEP_REVOKE:
        revoke_at_mag(step, after);
        break;
    case STEP_REVOKE_BY_COMMAND:
        revoke_by_command(step);
        break;
    case STEP_FLOW:
        command_flow(step, before, after);
        break;
    case STEP_PATH:
        change_path(step, after);
        break;
    default:
        walk_note("the short lifetimes and the waits for deletion run out");
        wait_until_time(timers_end + MILLISECOND);
    }
}

static bool take(const struct step *step, const struct scene *before, const struct scene *after)
{
    act(step, before, after);
    if (walked_lma.undecided)
        walk_note("; the model cannot tell the LMA's state from here on, so the walk ends");
    else if (has_feature("forwarding"))
        walked_lma_probe(repertoire_has(&repertoire, STEP_FLOW));
    return !walked_lma.undecided;
}

static struct repertoire begin(const struct walk *chosen)
{
    bool has_flow_commands = device()->add_flow && device()->move_flow && device()->delete_flow;
    unsigned lacking = (declared("peer", "stranger") ? 0 : 1U << STEP_STRANGER) |
                       (device()->revoke ? 0 : 1U << STEP_REVOKE_BY_COMMAND) |
                       (chosen->numbered ? 1U << STEP_WRONG_CLOCK : 0);

    walk = chosen;
    repertoire = (struct repertoire){
        .device_is_lma = true,
        .kinds = walk->kinds & ~lacking,
        .roaming = declared("peer", "mag2") ? ~(1U << RESTRICTED_NODE) : 0,
        .multihoming = has_feature("multihoming") && !node("main")->prefixes.count,
    };
    if (repertoire_has(&repertoire, STEP_FLOW) && (!has_flow_commands || !repertoire.roaming))
        unsupported("the profile needs the peer \"mag2\", and the commands \"add-flow\", "
                    "\"move-flow\" and \"delete-flow\"");
    for (unsigned i = 0; i < MODEL_MAX_NODES; i++)
        if (declared("node", walked_nodes[i]) &&
            (has_feature("prefix-assignment") || node(walked_nodes[i])->prefixes.count))
            repertoire.nodes |= 1U << i;
    walked_lma_start();
    return repertoire;
}

void walk_at_lma(void)
{
    walk_run(&(struct walker){begin, take});
}
