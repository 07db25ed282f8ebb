/* The new MAG's part (RFC 5949 4.1): it takes the context, buffers, and serves the node early. */
#include "daemons/mag/base/attachment.h"
#include "daemons/mag/ext/fast-handover/context.h"
#include "daemons/mag/ext/fast-handover/handover.h"
#include "daemons/mag/ext/service-selection/service.h"

/* How long a report of the node's previous access point stays valid. */
#define ORIGIN_TIME (5 * SECOND)
/* A request for context is retried less often, since the node has no service meanwhile. */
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

/* RFC 5949 A.1: the handoff indicator follows from the old and the new link-layer address. */
static uint8_t handoff_indicator(const struct handover *handover)
{
    const struct link_address *now = &handover->session->link_layer;

    if (link_address_is_zero(now) || link_address_is_zero(&handover->old_link_layer))
        return MH_HANDOFF_UNKNOWN;
    return link_address_equal(now, &handover->old_link_layer) ? MH_HANDOFF_SAME_INTERFACE
                                                              : MH_HANDOFF_OTHER_INTERFACE;
}

static void forwarding_answered(struct handover *handover, const struct mh_message *hack,
                                const char *cause)
{
    if (hack_accepts(hack)) {
        handover_apply(handover); /* the HAck may have brought a GRE key */
        return;
    }
    handover_abandon(handover, hack_failure(hack, cause).string);
    handover->tunnel_open = false;
    if (handover->phase == HANDOVER_SETTLING)
        handover_wake(handover, 0);
    handover_apply(handover);
}

static bool may_ask_to_forward(const struct handover *handover)
{
    return handover_may_forward(handover) && !handover->refused_forwarding;
}

/* RFC 5949 figure 2 (e): sends an HI that asks the old MAG to forward (F) or to buffer (U). */
static void ask_for(struct handover *handover, uint8_t flag)
{
    struct mh_message message;

    if (handover->tunnel_open || !may_ask_to_forward(handover))
        return;
    handover->tunnel_open = flag == MH_HI_FORWARD;
    handover_apply(handover);
    mag_start_hi(handover, flag, MH_HI_DEFAULT, &message);
    context_write_home(handover->session, &message); /* RFC 5949 4.2 */
    mag_send_hi(handover, &message, handover_config(handover_mag(handover)->config)->hi_retries,
                forwarding_answered);
}

/*
 * RFC 5949 figure 2 (h) to (k), and 5.2: both the node and its context are here, so the node is
 * served while its PBU is under way.
 */
static void serve_early(struct handover *handover, const char *cause)
{
    struct mag_session *session = handover->session;

    session->handoff = handoff_indicator(handover);
    handover_session(session)->of_other_interface =
        session->independent && session->handoff == MH_HANDOFF_OTHER_INTERFACE;
    mag_link_recall(session->link, session->handoff == MH_HANDOFF_SAME_INTERFACE);
    handover_enter(handover, HANDOVER_REGISTERING, "the node has arrived");
    ask_for(handover, MH_HI_FORWARD);
    mag_session_handle(session, MAG_ON_ATTACHED, cause);
    if (handover_advertises_early(session))
        mag_advertiser_announce(session->link);
}

/*
 * The interface that has taken another's context may have a session of its own, which only the LMA
 * knows. A PBU that names no address gets that session, or else the node's only one (RFC 5213
 * 5.4.1.2).
 */
static void name_no_address(struct mh_message *pbu)
{
    if (mh_find(pbu, MH_OPTION_IPV4_REQUEST))
        mh_obtain(pbu, MH_OPTION_IPV4_REQUEST)->prefix =
            (struct prefix){address_from_ipv4((struct in_addr){0}), 0};
    if (mh_find(pbu, MH_OPTION_HOME_PREFIX)) {
        mh_remove(pbu, MH_OPTION_HOME_PREFIX);
        mh_add(pbu, MH_OPTION_HOME_PREFIX);
    }
}

void new_mag_write_pbu(const struct mag_session *session, struct mh_message *pbu)
{
    const struct mag_lma *lma = mag_config_lma(mag_of(session)->config, &session->lma);
    const struct handover *handover = handover_of(session);

    if (handover_session(session)->of_other_interface)
        name_no_address(pbu);
    else if (handover && handover->phase == HANDOVER_REGISTERING && handover->tunnel_open &&
             !handover->suspended && lma && lma->dialect == DIALECT_DRAFT)
        vendor_add(pbu, &vendor_has_context);
}

/* Registers the node without a neighbour's help. Buffered packets are delivered after the PBA. */
static void register_alone(struct handover *handover, const char *cause)
{
    handover_pair(handover, NULL);
    handover_enter(handover, HANDOVER_REGISTERING, cause);
    mag_session_handle(handover->session, MAG_ON_ATTACHED, cause);
}

static void request_context(struct handover *handover);

/*
 * Code 132 takes the place of the code that says whether the context is complete. Only a context
 * with vendor items has several parts, and each part has at least one item.
 */
static bool context_may_continue(const struct handover *handover, const struct mh_message *hack)
{
    if (hack->status == MH_HACK_NO_FORWARDING)
        return may_ask_to_forward(handover) && mh_find(hack, MH_OPTION_VENDOR);
    return hack->status == MH_HACK_CONTEXT_ACCEPTED;
}

/* RFC 5949 figure 3 (d): the HAck brings the context, or a part of it. */
static void context_request_answered(struct handover *handover, const struct mh_message *hack,
                                     const char *cause)
{
    struct error error;
    struct context context;
    bool usable = hack_accepts(hack) || (hack && hack->status == MH_HACK_NO_FORWARDING);

    fail(&error, "%s", hack_failure(hack, cause).string);
    if (!usable ||
        !context_read(handover_mag(handover), handover->session, hack, &context, &error) ||
        !(context_has_home(&context) || mag_families_held(handover->session))) {
        handover_abandon(handover, error.text);
        register_alone(handover, error.text);
        return;
    }

    bool more = context_may_continue(handover, hack);

    handover->tunnel_open = hack_accepts(hack) && may_ask_to_forward(handover);
    handover->refused_forwarding =
        !handover->tunnel_open && !handover_hack_asks_for_key(handover, hack);
    adopt(handover, &context, hack);
    handover_follow_keys(handover);
    handover_apply(handover);
    if (more && ++handover->parts_fetched <= MAX_VENDOR_ITEMS)
        request_context(handover);
    else
        serve_early(handover, "its context has arrived");
}

/* RFC 5949 figure 3 (c): sends an HI with a Context Request option. */
static void request_context(struct handover *handover)
{
    unsigned retries = handover_config(handover_mag(handover)->config)->hi_retries;
    struct mh_message message;

    mag_start_hi(handover, may_ask_to_forward(handover) ? MH_HI_FORWARD : 0, MH_HI_DEFAULT,
                 &message);
    context_ask(handover->session, &message);
    mag_send_hi(handover, &message, retries < MAX_FETCH_RETRIES ? retries : MAX_FETCH_RETRIES,
                context_request_answered);
}

bool mag_handover_note_origin(struct mag_node *node, const char *access_point, struct error *error)
{
    const struct mag_neighbour *neighbour =
        mag_config_access_point(node->mag->config, access_point, error);

    if (neighbour) {
        handover_origin(node)->neighbour = neighbour->address;
        mag_node_keep(node,
                      handover_origin(node)->until = node->mag->platform->timers.now + ORIGIN_TIME);
    }
    return neighbour != NULL;
}

void mag_handover_forget_origin(struct mag_node *node)
{
    handover_origin(node)->until = 0;
}

/*
 * RFC 5949 A.1: an interface that arrives in place of the announced one continues its session,
 * since an HI means a handover rather than multihoming. That does not hold if the node is known to
 * use several interfaces at once, or if this one has a previous access point of its own.
 */
static bool may_change_interface(const struct mag_session *expected)
{
    const struct mag_node *node = expected->node;

    LIST_EACH(struct mag_session, session, &node->sessions, in_node)
        if (session != expected && (session->link || session->state == MAG_EXPECTED))
            return false;
    return !expected->kept_off_link.count &&
           node->mag->platform->timers.now >= handover_origin(node)->until;
}

/*
 * The session that a neighbour has announced for the node and the link's service. `interface` is
 * given if the link is one for additional interfaces.
 */
struct mag_session *new_mag_expected_session(const struct mag_node *node,
                                             const struct mag_link *link,
                                             const struct link_address *interface)
{
    struct mag_session *other = NULL;

    LIST_EACH(struct mag_session, session, &node->sessions, in_node) {
        if (session->state != MAG_EXPECTED || MAG_ASK_HOOKS(is_for_other_link, session, link))
            continue;
        if (!interface || link_address_equal(interface, &session->link_layer))
            return session;
        if (link_address_is_zero(interface) || link_address_is_zero(&session->link_layer) ||
            may_change_interface(session))
            other = session;
    }
    return other;
}

bool new_mag_node_attached(struct mag_session *session, const char *cause)
{
    struct mag_node *node = session->node;
    struct handover *handover = handover_of(session);
    bool has_origin = node->mag->platform->timers.now < handover_origin(node)->until;

    mag_handover_forget_origin(node);
    /* A context transfer that a neighbour has left unfinished is not continued. */
    handover_session(session)->transfer.before = handover_session(session)->transfer.after = 0;
    if (handover && handover->phase == HANDOVER_EXPECTING) {
        serve_early(handover, cause);
        return true;
    }
    if (handover && handover_departs(handover) && handover->phase != HANDOVER_CLOSING) {
        mag_send_final_hi(handover);
        if (!address_is_zero(&handover->buffer.neighbour.tunnel.peer))
            handover_abandon(handover, "the node has come back");
    }
    if (has_origin && (handover = handover_obtain(session))) {
        handover_pair(handover, &handover_origin(node)->neighbour);
        handover->phase = HANDOVER_FETCHING;
        mag_session_handle(session, MAG_ON_ARRIVED, cause);
        handover_enter(handover, HANDOVER_FETCHING, "the node has come from a neighbour");
        request_context(handover);
    } else if (handover) {
        register_alone(handover, cause);
    }
    return handover != NULL;
}

static bool is_expecting(const struct mag_session *session, const struct received_hi *hi)
{
    return session && handover_is_with(handover_of(session), &hi->neighbour->address) &&
           handover_of(session)->phase >= HANDOVER_EXPECTING;
}

/* Reads the HI's context. Returns the HAck code that refuses it, or 0. */
static uint8_t check_context(const struct received_hi *hi, const struct mag_session *session,
                             const struct mag_policy *policy, struct context *context,
                             struct error *error)
{
    const char *identifier = policy->profile->identifier;

    if (identifier && strcmp(identifier, hi->node) != 0) {
        fail(error, "the server gives the node another Mobile-Node-Identifier");
        return MH_HACK_PROHIBITED;
    }
    if (!context_read(hi->mag, session, hi->message, context, error))
        return MH_HACK_PROHIBITED;
    if (hi->message->flags & MH_HI_FORWARD && !hi->neighbour->forwarding) {
        fail(error, "forwarding is turned off");
        return MH_HACK_NO_FORWARDING;
    }
    /* Any piece of the context may have the prefixes, but the last must leave us with some. */
    if (hi->message->status == MH_HI_CONTEXT_COMPLETE && !context_has_home(context) &&
        !(session && mag_families_held(session))) {
        fail(error, "the context has no prefix");
        return MH_HACK_UNSPECIFIED;
    }
    if (is_expecting(session, hi))
        return 0;
    if (address_is_zero(&context->lma))
        context->lma = policy->lma->address;
    if (session && session->link) {
        fail(error, "the node is here already");
        return MH_HACK_UNSPECIFIED;
    }
    return 0;
}

static struct handover *start_expecting(const struct received_hi *hi, struct mag_session *known)
{
    struct mag_session *session =
        known ? known : mag_session_new(mag_node_obtain(hi->mag, hi->node));
    struct handover *handover = handover_obtain(session);

    if (!handover && !known)
        mag_session_free(session);
    if (!handover)
        return NULL;
    handover_conclude(handover, "the node is being handed to us");
    handover_pair(handover, &hi->neighbour->address);
    handover->phase = HANDOVER_EXPECTING;
    return handover;
}

/*
 * RFC 5949 figure 2 (c) and (d): an HI brings a node's context, or a part of it. A retransmitted
 * one changes nothing.
 */
void new_mag_receive_hi(struct received_hi *hi, struct mag_session *session)
{
    const struct mh_message *message = hi->message;
    bool late = handover_config(hi->mag->config)->buffer_at_old_mag;
    struct error error = {"no buffer is free"};
    struct context context;
    struct mag_policy policy;
    enum mag_lookup outcome = mag_policy_look_up(hi->mag, hi->node, NULL, &policy, &error);

    if (outcome == MAG_POLICY_PENDING) {
        handover_keep_hi(hi);
        return;
    }

    uint8_t refusal = outcome == MAG_POLICY_REFUSED
                          ? MH_HACK_PROHIBITED
                          : check_context(hi, session, &policy, &context, &error);
    bool first = !is_expecting(session, hi);
    struct handover *handover = refusal ? NULL
                                : first ? start_expecting(hi, session)
                                        : handover_of(session);

    if (!handover) {
        mag_send_hack(hi, refusal ? refusal : MH_HACK_INSUFFICIENT_RESOURCES, error.text);
        return;
    }
    if (handover->phase == HANDOVER_EXPECTING) {
        adopt(handover, &context, message);
        mag_service_adopt(handover->session, message);
        handover->session->link_layer = handover->old_link_layer;
        mag_session_handle(handover->session, MAG_ON_ANNOUNCED, NULL);
    }
    handover_read_key(handover, message);
    if (handover->phase == HANDOVER_EXPECTING)
        handover_follow_keys(handover);
    handover_write_hack_key(handover->session, hi);
    if (handover->phase <= HANDOVER_REGISTERING)
        handover->tunnel_open |= message->flags & MH_HI_FORWARD && !late;
    if (first)
        handover_enter(handover, HANDOVER_EXPECTING, "an HI has brought the node's context");
    handover_apply(handover);
    if (message->flags & MH_HI_FORWARD)
        hi->hack.flags |= late ? MH_HACK_BUFFER : MH_HACK_FORWARD;
    if (message->flags & MH_HI_BUFFER)
        hi->hack.flags |= MH_HACK_BUFFER;
    mag_send_hack(hi, MH_HACK_CONTEXT_ACCEPTED, NULL);
    if (late && handover->phase == HANDOVER_EXPECTING &&
        (message->status == MH_HI_CONTEXT_COMPLETE || message->flags & MH_HI_FORWARD))
        ask_for(handover, MH_HI_BUFFER);
}

static void ignore_hack(struct handover *handover, const struct mh_message *hack, const char *cause)
{
    (void)handover;
    (void)hack;
    (void)cause;
}

/*
 * Tells the old MAG, with HI code 2, that no more uplink packets go through it. Its own code 2 ends
 * the downlink.
 */
static void report_registration(struct handover *handover)
{
    struct mh_message message;

    mag_start_hi(handover, MH_HI_FORWARD, MH_HI_FORWARDING_COMPLETE, &message);
    mag_send_hi(handover, &message, handover_config(handover_mag(handover)->config)->hi_retries,
                ignore_hack);
}

void new_mag_registered(struct handover *handover)
{
    bool paired = !address_is_zero(&handover->buffer.neighbour.tunnel.peer);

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

void new_mag_receive_final_hi(struct handover *handover)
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
    nanoseconds left = handover->buffer.last_queued + handover_config(mag->config)->settle_time -
                       mag->platform->timers.now;

    if (handover->tunnel_open && !handover->old_mag_done && left > 0) {
        handover_wake(handover, left);
        return;
    }
    handover->tunnel_open = false;
    handover_enter(handover, HANDOVER_DRAINING,
                   handover->old_mag_done ? "forwarding is complete" : "the old MAG is silent");
}

/*
 * RFC 5949 5.2: no binding has come about, so the prefixes that were advertised early are
 * withdrawn.
 */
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
        old_mag_send_context(handover);
    } else if (!handover_buffer_backlog(&handover->buffer) ||
               handover->buffer.outlet == OUTLET_CLOSED) {
        handover_end(handover);
    } else {
        handover_wake(handover, handover_config(handover_mag(handover)->config)->hold_time);
    }
}
