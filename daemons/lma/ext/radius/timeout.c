/* RFC 2865 5.27: a session is revoked when it has lasted for the server's Session-Timeout. */
#include "daemons/lma/base/pbu.h"
#include "daemons/lma/base/record.h"
#include "daemons/lma/base/session.h"
#include "daemons/lma/ext/radius/radius.h"
#include "daemons/lma/ext/revocation/revocation.h"

struct session_timeout {
    struct timer timer;
    struct lma_session *session;
    nanoseconds end; /* a time of day */
    bool is_over;
};

static struct session_timeout *timeout_of(const struct lma_session *session)
{
    return lma_extension_state(session->extension_states, &lma_radius_timeout);
}

static struct timers *timers_of(const struct lma_session *session)
{
    return &session->node->lma->platform->timers;
}

bool lma_session_has_timed_out(const struct lma_session *session)
{
    return timeout_of(session) && timeout_of(session)->is_over;
}

/* If no BRI can be sent, the MAG learns of the end at its next refresh. */
static void expired(struct timer *timer)
{
    struct lma_session *session = CONTAINER_OF(timer, struct session_timeout, timer)->session;
    struct error error;

    timeout_of(session)->is_over = true;
    journal_record(&session->node->lma->platform->journal,
                   &(struct journal_event){.kind = "radius",
                                           .node = lma_node_name(session->node),
                                           .text = "the Session-Timeout is over"});
    if (session->state != LMA_REVOKING && !lma_revoke_session(session, &error))
        lma_session_remove(session, error.text);
}

static void start(struct lma_session *session, nanoseconds end)
{
    struct session_timeout *timeout = lma_extension_state_obtain(
        &session->extension_states, &lma_radius_timeout, sizeof(*timeout));
    struct timers *timers = timers_of(session);
    nanoseconds left = end - timers_time_of_day(timers);

    timeout->session = session;
    timeout->end = end;
    timeout->timer.expired = expired;
    timer_set(timers, &timeout->timer, timers->now + (left > 0 ? left : 0));
}

static void accepted(const struct lma_pbu *pbu, struct lma_session *session)
{
    nanoseconds limit = radius_profile_session_timeout(pbu->profile_reference);

    if (!limit || timeout_of(session))
        return;
    start(session, timers_time_of_day(timers_of(session)) + limit);
    lma_record_change(session->node);
}

static void session_free(struct lma_session *session)
{
    if (timeout_of(session))
        timer_stop(timers_of(session), &timeout_of(session)->timer);
}

static void store(const struct lma_session *session, struct writer *record)
{
    if (timeout_of(session))
        write_number(record, (uint64_t)timeout_of(session)->end, sizeof(uint64_t));
}

static void restore(struct lma_session *session, struct reader *record)
{
    uint64_t end = read_number(record, sizeof(uint64_t));

    record->truncated |= end > INT64_MAX;
    if (!record->truncated)
        start(session, (nanoseconds)end);
}

const struct lma_extension lma_radius_timeout = {
    .name = "session-timeout",
    .accepted = accepted,
    .store = store,
    .restore = restore,
    .session_free = session_free,
};
