/* The new MAG's part (RFC 5949 4.1): it takes the context, buffers, and serves the node early. */
#include "daemons/mag/fast/context.h"
#include "daemons/mag/fast/handover.h"
#include "daemons/mag/ipv4/ipv4.h"

/* How long the access network's word about the old access point stays good. */
#define ORIGIN_TIME (5 * SECOND)
/* The node has no service while we ask, and the old MAG does not wait for long. */
enum {
    MAX_FETCH_RETRIES = 2
};

static void adopt(struct handover *handover, const struct context *context,
                  const struct mh_message *message)
{
    struct mag_session *session = handover->session;

    context_adopt(session, context, message);
    if (!link_address_is_zero(&context->link_layer))
        handover->old_link_layer = context->link_layer;
    if (!address_is_zero(&context->router_link_local))
        session->seen.router = context->router_link_local;
    if (context->interface_id.size) {
        session->seen.node = (struct in6_addr){.s6_addr = {0xfe, 0x80}};
        memcpy(&session->seen.node.s6_addr[8], context->interface_id.data,
               context->interface_id.size);
    }
}

/* Appendix A.1 */
static uint8_t handoff_indicator(const struct handover *handover)
{
    const struct link_address *now = &handover->session->link_layer;

    if (link_address_is_zero(now) || link_address_is_zero(&handover->old_link_layer))
        return MH_HANDOFF_UNKNOWN;
    return link_address_equal(now, &handover->old_link_layer) ? MH_HANDOFF_SAME_INTERFACE
                                                              : MH_HANDOFF_OTHER_INTERFACE;
}

static void forwarding_answered(struct handover *handover, const struct mh_message *ack,
                                const char *cause)
{
    if (exchange_succeeded(ack)) {
        handover_apply(handover); /* for its key */
        return;
    }
    handover_abandon(handover, exchange_failure(ack, cause).string);
    handover->tunnel_open = false;
    if (handover->phase == HANDOVER_SETTLING)
        handover_wake(handover, 0);
    handover_apply(handover);
}

/* Figure 2 (e) */
static void ask_for(struct handover *handover, uint8_t flag)
{
    struct mh_message message;

    if (handover->tunnel_open || handover->refused_forwarding || !handover_may_forward(handover))
        return;
    handover->tunnel_open = flag == MH_HI_FORWARD;
    handover_apply(handover);
    exchange_start(handover, flag, MH_HI_DEFAULT, &message);
    exchange_request(handover, &message, handover_mag(handover)->config->hi_retries,
                     forwarding_answered);
}

/* Figure 2 (h) to (k), and 5.2. Both the node and its context are here. */
static void welcome(struct handover *handover, const char *cause)
{
    struct mag_session *session = handover->session;

    session->handoff = handoff_indicator(handover);
    mag_link_recall(session->link, session->handoff == MH_HANDOFF_SAME_INTERFACE);
    handover_enter(handover, HANDOVER_REGISTERING, "the node has arrived");
    ask_for(handover, MH_HI_FORWARD);
    mag_session_handle(session, MAG_ON_ATTACHED, cause);
    if (fast_advertises_early(session))
        mag_advertiser_announce(session->link);
}

/* Whatever the buffer holds is delivered once the LMA has answered. */
static void register_alone(struct handover *handover, const char *cause)
{
    handover_pair(handover, NULL);
    handover_enter(handover, HANDOVER_REGISTERING, cause);
    mag_session_handle(handover->session, MAG_ON_ATTACHED, cause);
}

static void fetch_piece(struct handover *handover);

/* Figure 3 (d) */
static void fetch_answered(struct handover *handover, const struct mh_message *ack,
                           const char *cause)
{
    struct error error;
    struct context context;
    bool usable = exchange_succeeded(ack) || (ack && ack->status == MH_HACK_NO_FORWARDING);

    fail(&error, "%s", exchange_failure(ack, cause).string);
    if (!usable ||
        !context_read(handover_mag(handover), handover->session, ack, &context, &error) ||
        !(context_has_home(&context) || mag_families_held(handover->session))) {
        handover_abandon(handover, error.text);
        register_alone(handover, error.text);
        return;
    }
    adopt(handover, &context, ack);
    handover->tunnel_open = exchange_succeeded(ack) && handover_may_forward(handover);
    handover->refused_forwarding = !handover->tunnel_open;
    handover_apply(handover);
    if (ack->status == MH_HACK_CONTEXT_ACCEPTED && ++handover->pieces_fetched <= MAX_VENDOR_ITEMS)
        fetch_piece(handover);
    else
        welcome(handover, "its context has arrived");
}

/* Figure 3 (c) */
static void fetch_piece(struct handover *handover)
{
    unsigned retries = handover_mag(handover)->config->hi_retries;
    struct mh_message message;

    exchange_start(handover, handover_may_forward(handover) ? MH_HI_FORWARD : 0, MH_HI_DEFAULT,
                   &message);
    context_ask(handover->session, &message);
    exchange_request(handover, &message, retries < MAX_FETCH_RETRIES ? retries : MAX_FETCH_RETRIES,
                     fetch_answered);
}

bool fast_note_origin(struct mag_node *node, const char *access_point, struct error *error)
{
    const struct mag_neighbour *neighbour =
        mag_config_access_point(node->mag->config, access_point, error);

    if (neighbour) {
        node->origin = neighbour->address;
        mag_node_keep(node, node->origin_until = node->mag->platform->timers.now + ORIGIN_TIME);
    }
    return neighbour != NULL;
}

struct mag_session *fast_expected_session(const struct mag_node *node,
                                          const struct link_address *interface)
{
    struct mag_session *other = NULL;

    LIST_EACH(struct mag_session, session, &node->sessions, in_node) {
        if (session->state != MAG_EXPECTED)
            continue;
        if (!interface || link_address_equal(interface, &session->link_layer))
            return session;
        if (link_address_is_zero(interface) || link_address_is_zero(&session->link_layer))
            other = session;
    }
    return other;
}

bool fast_node_arrived(struct mag_session *session, const char *cause)
{
    struct mag_node *node = session->node;
    struct handover *handover = session->handover;
    bool has_origin = node->mag->platform->timers.now < node->origin_until;

    node->origin_until = 0;
    /* A context transfer that a neighbour has left unfinished is not continued. */
    session->transfer.before = session->transfer.after = 0;
    if (handover && handover->phase == HANDOVER_EXPECTING) {
        welcome(handover, cause);
        return true;
    }
    if (handover && handover_departs(handover) && handover->phase != HANDOVER_CLOSING) {
        exchange_tear_down(handover);
        if (!address_is_zero(&handover->detour.neighbour.tunnel.peer))
            handover_abandon(handover, "the node has come back");
    }
    if (has_origin && (handover = handover_obtain(session))) {
        handover_pair(handover, &node->origin);
        handover->phase = HANDOVER_FETCHING;
        mag_session_handle(session, MAG_ON_ARRIVED, cause);
        handover_enter(handover, HANDOVER_FETCHING, "the node has come from a neighbour");
        fetch_piece(handover);
    } else if (handover) {
        register_alone(handover, cause);
    }
    return handover != NULL;
}

static bool is_expecting(const struct mag_session *session, const struct initiate *initiate)
{
    return session && handover_is_with(session->handover, &initiate->neighbour->address) &&
           session->handover->phase >= HANDOVER_EXPECTING;
}

/* Returns the code of a refusal, or 0. */
static uint8_t judge_offer(const struct initiate *initiate, const struct mag_session *session,
                           struct context *context, struct error *error)
{
    struct mag_policy policy;

    if (!mag_config_policy(initiate->mag->config, initiate->node, &policy, error) ||
        !context_read(initiate->mag, session, initiate->message, context, error))
        return MH_HACK_PROHIBITED;
    if (initiate->message->flags & MH_HI_FORWARD && !initiate->neighbour->forwarding) {
        fail(error, "forwarding is turned off");
        return MH_HACK_NO_FORWARDING;
    }
    if (is_expecting(session, initiate))
        return 0;
    if (address_is_zero(&context->lma))
        context->lma = policy.lma->address;
    if (!context_has_home(context) || (session && session->link)) {
        fail(error,
             context_has_home(context) ? "the node is here already" : "the context has no prefix");
        return MH_HACK_UNSPECIFIED;
    }
    return 0;
}

static struct handover *start_expecting(const struct initiate *initiate, struct mag_session *known)
{
    struct mag_session *session =
        known ? known : mag_session_new(mag_node_obtain(initiate->mag, initiate->node));
    struct handover *handover = handover_obtain(session);

    if (!handover && !known)
        mag_session_free(session);
    if (!handover)
        return NULL;
    handover_conclude(handover, "the node is being handed to us");
    handover_pair(handover, &initiate->neighbour->address);
    handover->phase = HANDOVER_EXPECTING;
    return handover;
}

/* Figure 2 (c) and (d). Every piece adds to what we know; a repeated one adds nothing. */
void new_mag_take_context(struct initiate *initiate, struct mag_session *session)
{
    const struct mh_message *message = initiate->message;
    bool late = initiate->mag->config->buffer_at_old_mag;
    struct error error = {"no buffer is free"};
    struct context context;
    uint8_t refusal = judge_offer(initiate, session, &context, &error);
    bool first = !is_expecting(session, initiate);
    struct handover *handover = refusal ? NULL
                                : first ? start_expecting(initiate, session)
                                        : session->handover;

    if (!handover) {
        exchange_answer(initiate, refusal ? refusal : MH_HACK_INSUFFICIENT_RESOURCES, error.text);
        return;
    }
    if (handover->phase == HANDOVER_EXPECTING) {
        adopt(handover, &context, message);
        handover->session->link_layer = handover->old_link_layer;
        mag_session_handle(handover->session, MAG_ON_ANNOUNCED, NULL);
    }
    handover_take_key(handover, message);
    handover_answer_key(handover->session, initiate);
    if (handover->phase <= HANDOVER_REGISTERING)
        handover->tunnel_open |= message->flags & MH_HI_FORWARD && !late;
    if (first)
        handover_enter(handover, HANDOVER_EXPECTING, "a neighbour offers the node");
    handover_apply(handover);
    if (message->flags & MH_HI_FORWARD)
        initiate->ack.flags |= late ? MH_HACK_BUFFER : MH_HACK_FORWARD;
    if (message->flags & MH_HI_BUFFER)
        initiate->ack.flags |= MH_HACK_BUFFER;
    exchange_answer(initiate, MH_HACK_CONTEXT_ACCEPTED, NULL);
    if (late && handover->phase == HANDOVER_EXPECTING &&
        (message->status == MH_HI_CONTEXT_COMPLETE || message->flags & MH_HI_FORWARD))
        ask_for(handover, MH_HI_BUFFER);
}

static void ignore_answer(struct handover *handover, const struct mh_message *ack,
                          const char *cause)
{
    (void)handover;
    (void)ack;
    (void)cause;
}

/* Our half of the tunnel, the uplink, is complete. The old MAG's code 2 will end the other. */
static void report_registration(struct handover *handover)
{
    struct mh_message message;

    exchange_start(handover, MH_HI_FORWARD, MH_HI_FORWARDING_COMPLETE, &message);
    exchange_request(handover, &message, handover_mag(handover)->config->hi_retries, ignore_answer);
}

void new_mag_registered(struct handover *handover)
{
    bool paired = !address_is_zero(&handover->detour.neighbour.tunnel.peer);

    handover_enter(handover, handover->tunnel_open ? HANDOVER_SETTLING : HANDOVER_DRAINING,
                   "the LMA has accepted");
    if (paired)
        journal_count(&handover_mag(handover)->platform->journal, COUNT_HANDOVERS_COMPLETED);
    if (handover->tunnel_open)
        report_registration(handover);
}

static void give_up_expecting(struct handover *handover, const char *cause)
{
    struct mag_session *session = handover->session;

    handover_abandon(handover, cause);
    handover_end(handover);
    mag_session_handle(session, MAG_ON_DETACHED, cause);
}

void new_mag_take_completion(struct handover *handover)
{
    if (handover->phase == HANDOVER_EXPECTING) {
        give_up_expecting(handover, "the old MAG has called it off");
    } else if (handover->phase == HANDOVER_REGISTERING) {
        handover->tunnel_open = false;
        handover_apply(handover);
    } else if (handover->phase == HANDOVER_SETTLING) {
        handover->old_mag_done = true;
        handover_wake(handover, 0);
    }
}

static void settle(struct handover *handover)
{
    const struct mag *mag = handover_mag(handover);
    nanoseconds left =
        handover->detour.last_queued + mag->config->settle_time - mag->platform->timers.now;

    if (handover->tunnel_open && !handover->old_mag_done && left > 0) {
        handover_wake(handover, left);
        return;
    }
    handover->tunnel_open = false;
    handover_enter(handover, HANDOVER_DRAINING,
                   handover->old_mag_done ? "forwarding is complete" : "the old MAG is silent");
}

/* 5.2: an early advertisement that no binding backs must be taken back. */
static void give_up_registering(struct handover *handover)
{
    struct mag_link *link = handover->session->link;

    handover_abandon(handover, "the LMA has not accepted the node");
    handover_end(handover);
    mag_advertiser_withdraw(link);
}

void new_mag_timer(struct handover *handover)
{
    if (handover->phase == HANDOVER_EXPECTING) {
        give_up_expecting(handover, "the node has not arrived");
    } else if (handover->phase == HANDOVER_FETCHING) {
        handover_abandon(handover, "the context has not arrived");
        register_alone(handover, "the context has not arrived");
    } else if (handover->phase == HANDOVER_REGISTERING) {
        give_up_registering(handover);
    } else if (handover->phase == HANDOVER_SETTLING) {
        settle(handover);
    } else if (handover->ticket) {
        old_mag_offer(handover);
    } else if (!detour_backlog(&handover->detour) || handover->detour.outlet == DETOUR_HOLD) {
        handover_end(handover);
    } else {
        handover_wake(handover, handover_mag(handover)->config->hold_time);
    }
}
