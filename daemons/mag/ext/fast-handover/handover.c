#include "daemons/mag/ext/fast-handover/handover.h"

#include <stdlib.h>

#include "daemons/mag/base/prefixes.h"

const char *handover_phase_name(enum handover_phase phase)
{
    static const char *const names[] = {
        [HANDOVER_SENDING_CONTEXT] = "offering", [HANDOVER_HOLDING] = "holding",
        [HANDOVER_FORWARDING] = "forwarding",    [HANDOVER_CLOSING] = "closing",
        [HANDOVER_FETCHING] = "fetching",        [HANDOVER_EXPECTING] = "expecting",
        [HANDOVER_REGISTERING] = "registering",  [HANDOVER_SETTLING] = "settling",
        [HANDOVER_DRAINING] = "draining",
    };

    return names[phase];
}

struct list *mag_handovers(const struct mag *mag)
{
    return &handover_state(mag)->handovers;
}

static struct platform *platform_of(const struct handover *handover)
{
    return handover_mag(handover)->platform;
}

void handover_wake(struct handover *handover, nanoseconds delay)
{
    struct timers *timers = &platform_of(handover)->timers;

    handover->caught_up = false;
    timer_set(timers, &handover->timer, timers->now + delay);
}

/*
 * Packets that have reached our sockets count as having come before the timer. Reading them may end
 * the handover, so the timer fires twice: first to read them, and then to act.
 */
static void timer_due(struct timer *timer)
{
    struct handover *handover = CONTAINER_OF(timer, struct handover, timer);
    struct forward_table *table = platform_of(handover)->forwarding;

    if (!handover->caught_up) {
        handover_wake(handover, 0);
        handover->caught_up = true;
        if (table->catch_up)
            table->catch_up(table->engine);
    } else if (handover_departs(handover)) {
        old_mag_timer(handover);
    } else {
        new_mag_timer(handover);
    }
}

static void buffer_emptied(struct handover_buffer *buffer)
{
    struct handover *handover = CONTAINER_OF(buffer, struct handover, buffer);

    if (handover->phase == HANDOVER_DRAINING)
        handover_wake(handover, 0);
}

/* Each handover has its buffer set aside, so one node's flood cannot take another's room. */
struct handover *handover_obtain(struct mag_session *session)
{
    struct mag *mag = mag_of(session);
    const struct handover_config *config = handover_config(mag->config);

    if (handover_of(session))
        return handover_of(session);
    if (mag_handovers(mag)->count >= config->total_buffer / config->node_buffer)
        return NULL;

    struct handover *handover = handover_session(session)->handover = memory_new(sizeof(*handover));

    handover->session = session;
    handover->phase = HANDOVER_DRAINING;
    handover->timer.expired = timer_due;
    handover->buffer = (struct handover_buffer){.platform = mag->platform,
                                                .capacity = (size_t)config->node_buffer * 1024,
                                                .speedup = config->drain_speedup,
                                                .emptied = buffer_emptied};

    list_append(mag_handovers(mag), &handover->in_mag);
    return handover;
}

void handover_pair(struct handover *handover, const struct in6_addr *neighbour)
{
    timer_stop(&platform_of(handover)->timers, &handover->request.retransmission.timer);
    handover->buffer.neighbour =
        (struct forward_path){.tunnel.peer = neighbour ? *neighbour : in6addr_any};
    handover->buffer_asked = handover->tunnel_open = handover->suspended = false;
    handover->refused_forwarding = handover->old_mag_done = handover->keyed = false;
    handover->vendor_items_sent = handover->parts_fetched = 0;
    handover->reported_elsewhere = handover->context_sent = false;
    handover->old_link_layer = (struct link_address){0};
}

/* Until the PBA, an HNP that is routed to the node's other interface stays there. */
static bool routes_its_hnps(const struct mag_session *session)
{
    for (size_t i = 0; i < session->prefix_count; i++)
        if (!mag_prefix_listed(&session->prefixes[i], &session->routed))
            return false;
    return true;
}

bool handover_advertises_early(const struct mag_session *session)
{
    const struct handover *handover = handover_of(session);

    return handover && handover->phase == HANDOVER_REGISTERING && !handover->suspended &&
           !address_is_zero(&handover->buffer.neighbour.tunnel.peer) && session->link &&
           !address_is_zero(&session->link->router.address) && routes_its_hnps(session);
}

static bool serves_on_link(const struct handover *handover)
{
    const struct mag_session *session = handover->session;

    return session->link &&
           (mag_session_is_bound(session) || (handover->phase == HANDOVER_REGISTERING &&
                                              handover->tunnel_open && !handover->suspended));
}

static enum handover_buffer_outlet outlet_of(const struct handover *handover)
{
    if (handover->phase == HANDOVER_FORWARDING || handover->phase == HANDOVER_CLOSING)
        return OUTLET_TO_NEIGHBOUR;
    return serves_on_link(handover) && !handover->buffer_asked ? OUTLET_TO_LINK : OUTLET_CLOSED;
}

/*
 * RFC 5949 4.2 says that the uplink SHOULD go through the old MAG until the PBA. But our PBU is
 * already ahead of it, and the LMA accepts nothing from the old MAG once it has that PBU. So by
 * default the uplink waits for the PBA.
 */
static enum handover_uplink uplink_of(const struct handover *handover)
{
    if (handover_departs(handover) || mag_session_is_bound(handover->session))
        return UPLINK_TO_LMA;
    return handover_config(handover_mag(handover)->config)->uplink_via_old_mag &&
                   serves_on_link(handover)
               ? UPLINK_TO_NEIGHBOUR
               : UPLINK_HELD;
}

/* The prefixes are also routed on the node's link while its uplink is only taken to be held. */
static bool routes_on_link(const struct handover *handover)
{
    return serves_on_link(handover) ||
           (handover->session->link && handover->phase == HANDOVER_REGISTERING &&
            !handover_config(handover_mag(handover)->config)->uplink_via_old_mag);
}

/* The buffer of another interface of the node that is coming here with this prefix, or NULL. */
static struct handover_buffer *sibling_buffer(const struct mag_session *session,
                                              const struct prefix *prefix)
{
    LIST_EACH(struct mag_session, sibling, &session->node->sessions, in_node) {
        struct handover *handover = sibling == session ? NULL : handover_of(sibling);

        if (handover && !handover_departs(handover) && mag_session_wants(sibling, prefix))
            return &handover->buffer;
    }
    return NULL;
}

/* The entries never allow local routing, which would bypass the handover buffer (RFC 5949 A.2). */
void handover_write_route(const struct mag_session *session, const struct prefix *prefix,
                          struct forward_access *access)
{
    struct handover *handover = handover_of(session);

    access->sibling_buffer = sibling_buffer(session, prefix);
    if (!handover)
        return;
    access->interface = routes_on_link(handover) ? session->interface : 0;
    access->local_routing = false;
    access->buffer = &handover->buffer;
}

/* The node's other sessions may have entries that point to this session's buffer. */
static void route_node(struct mag_session *session)
{
    LIST_EACH(struct mag_session, sibling, &session->node->sessions, in_node)
        if (sibling != session)
            mag_prefixes_route(sibling);
    mag_prefixes_route(session);
}

void handover_apply(struct handover *handover)
{
    route_node(handover->session);
}

void handover_routed(struct mag_session *session)
{
    struct handover *handover = handover_of(session);

    if (!handover)
        return;
    handover_choose_tunnel(handover);
    handover->buffer.departing = handover_departs(handover);
    handover_buffer_steer_uplink(&handover->buffer, uplink_of(handover));
    handover_buffer_steer(&handover->buffer, outlet_of(handover), handover->tunnel_open);
    old_mag_update_context(handover);
}

bool mag_handover_awaits_binding(const struct mag_session *session)
{
    const struct handover *handover = handover_of(session);

    return handover &&
           (handover->phase == HANDOVER_FETCHING || handover->phase == HANDOVER_REGISTERING);
}

/* RFC 5949 5.2: the node may send before the new MAG has its context. */
bool mag_handover_take_unrouted(struct mag_session *session, struct bytes packet)
{
    struct handover *handover = handover_of(session);

    if (!handover || handover_departs(handover))
        return false;
    handover_buffer_take_uplink(&handover->buffer, false, packet);
    return true;
}

/* The MAG hears every frame on a link while mag_handover_awaits_binding is true. */
static void review_listening(const struct mag *mag)
{
    mag->io->vacancy_changed(mag->io);
}

static void record(const struct handover *handover, const char *kind, const char *text)
{
    const struct in6_addr *neighbour = &handover->buffer.neighbour.tunnel.peer;

    journal_record(&platform_of(handover)->journal,
                   &(struct journal_event){.kind = kind,
                                           .node = bytes_of_string(handover->session->node->name),
                                           .peer = address_is_zero(neighbour) ? NULL : neighbour,
                                           .text = text});
}

static nanoseconds phase_time(const struct handover_config *config, enum handover_phase phase)
{
    switch (phase) {
    case HANDOVER_SENDING_CONTEXT:
    case HANDOVER_FETCHING:
    case HANDOVER_EXPECTING:
    case HANDOVER_REGISTERING:
        return 3 * config->hold_time; /* the old MAG's timer should end the handover first */
    case HANDOVER_HOLDING:
    case HANDOVER_FORWARDING:
        return config->hold_time;
    case HANDOVER_SETTLING:
        return config->settle_time;
    case HANDOVER_CLOSING:
    case HANDOVER_DRAINING:
        break;
    }
    return 0;
}

void handover_enter(struct handover *handover, enum handover_phase phase, const char *cause)
{
    handover->phase = phase;
    handover->phase_began = platform_of(handover)->timers.now;
    /* The LMA accepts the old MAG's last uplink packets only if our PBU does not overtake them. */
    if (phase == HANDOVER_REGISTERING && !address_is_zero(&handover->buffer.neighbour.tunnel.peer))
        handover->session->exchange.not_before =
            handover->phase_began + handover_config(handover_mag(handover)->config)->pbu_delay;
    handover_wake(handover, phase_time(handover_config(handover_mag(handover)->config), phase));
    handover_apply(handover);
    review_listening(handover_mag(handover));
    record(handover, "fast-handover",
           text_format("%s: %s", handover_phase_name(phase), cause).string);
}

void handover_conclude(struct handover *handover, const char *failure)
{
    struct platform *platform = handover_mag(handover)->platform;

    if (handover->ticket)
        platform->conclude(platform, handover->ticket, failure);
    handover->ticket = 0;
}

void handover_abandon(struct handover *handover, const char *cause)
{
    journal_count(&platform_of(handover)->journal, COUNT_HANDOVERS_ABANDONED);
    record(handover, "fallback", cause);
    handover_conclude(handover, cause);
}

void handover_end(struct handover *handover)
{
    struct mag_session *session = handover->session;

    handover_conclude(handover, "the session has ended");
    handover_buffer_discard(&handover->buffer);
    timer_stop(&platform_of(handover)->timers, &handover->timer);
    timer_stop(&platform_of(handover)->timers, &handover->request.retransmission.timer);
    list_remove(mag_handovers(mag_of(session)), &handover->in_mag);
    handover_session(session)->handover = NULL;
    mag_prefixes_keep_off_link(session, NULL, 0);
    route_node(session);
    review_listening(mag_of(session));
    free(handover);
}
