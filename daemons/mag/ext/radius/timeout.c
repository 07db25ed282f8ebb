/*
 * RFC 2865 5.27: a node is detached when it has been bound here for the server's Session-Timeout.
 * Only the LMA can limit a session across handovers.
 */
#include "daemons/mag/ext/radius/radius.h"

struct session_timeout {
    struct timer timer;
    struct mag_session *session;
};

static struct session_timeout *timeout_of(const struct mag_session *session)
{
    return mag_session_state(session, &mag_radius_timeout_extension);
}

static void expired(struct timer *timer)
{
    struct mag_session *session = CONTAINER_OF(timer, struct session_timeout, timer)->session;

    if (!session->link)
        return;
    radius_account_close(mag_session_account(session), RADIUS_SESSION_TIMED_OUT);
    mag_link_dismiss(session->link, "the Session-Timeout is over");
}

static void accepted(struct mag_session *session, const struct mh_message *pba)
{
    struct session_timeout *timeout = timeout_of(session);
    struct timers *timers = &mag_of(session)->platform->timers;
    nanoseconds limit = radius_profile_session_timeout(session->node->profile);

    (void)pba;
    if (!limit || timer_running(&timeout->timer))
        return;
    timeout->session = session;
    timeout->timer.expired = expired;
    timer_set(timers, &timeout->timer, timers->now + limit);
}

static void session_free(struct mag_session *session)
{
    timer_stop(&mag_of(session)->platform->timers, &timeout_of(session)->timer);
}

const struct mag_extension mag_radius_timeout_extension = {
    .name = "session-timeout",
    .state_size[MAG_SCOPE_SESSION] = sizeof(struct session_timeout),
    .accepted = accepted,
    .session_free = session_free,
};
