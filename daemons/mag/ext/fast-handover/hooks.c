/* How a handover follows its session, and the table of hooks. */
#include <stdlib.h>

#include "daemons/mag/ext/fast-handover/handover.h"

static void init(struct mag *mag)
{
    handover_state(mag)->sequence = (uint16_t)random_below(&mag->platform->random, UINT16_MAX);
}

static void session_new(struct mag_session *session)
{
    handover_session(session)->neighbour_key = platform_new_key(mag_of(session)->platform);
}

static bool covers_neighbour(const struct mag *mag, const struct prefix *prefix)
{
    CONFIG_EACH(struct mag_neighbour, neighbour, &mag->config->neighbours)
        if (prefix_contains(prefix, &neighbour->address))
            return true;
    return false;
}

static bool holds(const struct mag_session *session)
{
    return handover_of(session) != NULL;
}

static void state_changed(struct mag_session *session, enum mag_event event)
{
    struct handover *handover = handover_of(session);

    if (event == MAG_ON_ACCEPTED)
        handover_session(session)->of_other_interface = false;
    if (!handover)
        return;
    if (event == MAG_ON_DETACHED || event == MAG_ON_REFUSED || event == MAG_ON_EXPIRED ||
        session->state == MAG_REJECTED) {
        handover_abandon(handover, "the binding has ended");
        if (handover_departs(handover))
            mag_send_final_hi(handover);
        handover_end(handover);
        return;
    }
    handover->suspended |= event == MAG_ON_CORRECTED;
    if (event == MAG_ON_ACCEPTED && handover->phase == HANDOVER_REGISTERING)
        new_mag_registered(handover);
    else
        handover_apply(handover);
}

static void session_free(struct mag_session *session)
{
    if (handover_of(session))
        handover_end(handover_of(session));
    free(handover_session(session)->vendor_context);
}

/* The previous access point has been noted under the name by which the node attaches. */
static void node_renamed(struct mag_node *from, struct mag_node *to)
{
    if (from->mag->platform->timers.now < handover_origin(from)->until)
        *handover_origin(to) = *handover_origin(from);
    mag_handover_forget_origin(from);
}

const struct mag_extension mag_fast_handover_extension = {
    .name = "fast-handover",
    .settings = {&mag_handover_file_part, &mag_handover_node_part},
    .state_size = {[MAG_SCOPE_MAG] = sizeof(struct handover_state),
                   [MAG_SCOPE_NODE] = sizeof(struct handover_origin),
                   [MAG_SCOPE_SESSION] = sizeof(struct handover_session)},
    .init = init,
    .free = handover_free_his,
    .profile_known = handover_resume_his,
    .node_renamed = node_renamed,
    .receive = handover_receive,
    .control = &mag_fast_handover_control,
    .write_pbu = new_mag_write_pbu,
    .finish_pbu = old_mag_ask_for_hold,
    .accepted = old_mag_note_hold,
    .session_new = session_new,
    .session_free = session_free,
    .state_changed = state_changed,
    .find_session = new_mag_expected_session,
    .node_attached = new_mag_node_attached,
    .node_detached = old_mag_node_detached,
    .advertises_early = handover_advertises_early,
    .covers_peer = covers_neighbour,
    .holds = holds,
    .write_route = handover_write_route,
    .routed = handover_routed,
};
