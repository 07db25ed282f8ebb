#include "daemons/mag/base/session.h"

#include <stdlib.h>

#include "daemons/mag/base/extension.h"
#include "daemons/mag/base/pbu.h"
#include "daemons/mag/base/prefixes.h"
#include "daemons/mag/base/record.h"

/* The time of day has been set if it has moved by this much against the monotonic clock. */
#define CLOCK_STEP (50 * MILLISECOND)
/* Between the refreshes of one node's sessions. */
#define REFRESH_SPACING (100 * MILLISECOND)
enum {
    PROMPT_CORRECTIONS = 2
};

const char *mag_state_name(enum mag_state state)
{
    static const char *const names[] = {
        [MAG_REGISTERING] = "registering",
        [MAG_REGISTERED] = "registered",
        [MAG_REFRESHING] = "refreshing",
        [MAG_REJECTED] = "rejected",
        [MAG_DEREGISTERING] = "deregistering",
        [MAG_DEPARTED] = "departed",
        [MAG_EXPECTED] = "expected",
        [MAG_FETCHING] = "fetching",
        [MAG_REMOVED] = "removed",
    };

    return names[state];
}

static struct timers *timers_of(const struct mag_session *session)
{
    return &mag_of(session)->platform->timers;
}

static void count(const struct mag_session *session, enum counter counter)
{
    journal_count(&mag_of(session)->platform->journal, counter);
}

void mag_session_renumber(struct mag_session *session, const struct prefix *prefixes, size_t count)
{
    for (size_t i = 0; session->link && i < session->prefix_count; i++)
        if (!prefix_listed(&session->prefixes[i], prefixes, count))
            mag_advertiser_withdraw_prefix(session->link, &session->prefixes[i]);
    mag_prefixes_set_hnps(session, prefixes, count);
    if (!mag_session_is_bound(session))
        return;
    mag_prefixes_route(session);
    mag_advertiser_announce(session->link);
}

/*
 * A refresh is due after two thirds of the lifetime. It comes earlier just after our own restart:
 * an LMA that hears of the restart only after it accepted the PBU takes that binding for an old
 * one.
 */
static nanoseconds refresh_time(const struct mag_session *session)
{
    nanoseconds usual = session->granted_at + session->lifetime / 3 * 2;
    nanoseconds safe = mag_of(session)->platform->heartbeats.announcement_ends;

    return session->granted_at < safe && safe < usual ? safe : usual;
}

static const struct mag_session *sibling_due_near(const struct mag_session *session,
                                                  nanoseconds due)
{
    LIST_EACH(struct mag_session, sibling, &session->node->sessions, in_node)
        if (sibling != session && sibling->state == MAG_REGISTERED &&
            llabs(sibling->timer.deadline - due) < REFRESH_SPACING)
            return sibling;
    return NULL;
}

/*
 * The LMA orders all PBUs of one node (RFC 5213 5.5). Of two refreshes that cross on the way it
 * rejects one, which stops that session's traffic for a round trip. So they do not leave together.
 */
static nanoseconds apart_from_siblings(const struct mag_session *session, nanoseconds due)
{
    nanoseconds latest = due + session->lifetime / 6;

    for (const struct mag_session *sibling; (sibling = sibling_due_near(session, due));)
        due = sibling->timer.deadline + REFRESH_SPACING;
    return due < latest ? due : latest;
}

/*
 * RFC 5213 6.9.1.2 rules 12 to 14: the binding is accepted, so its prefixes are routed and
 * advertised.
 */
static void serve(struct mag_session *session)
{
    count(session, timer_running(&session->expiry) ? COUNT_REFRESHES : COUNT_REGISTRATIONS);
    mag_pbu_end(session);
    session->handoff = MH_HANDOFF_UNCHANGED;
    session->forgotten = false;
    timer_set(timers_of(session), &session->timer,
              apart_from_siblings(session, refresh_time(session)));
    timer_set(timers_of(session), &session->expiry, session->granted_at + session->lifetime);
    mag_prefixes_route(session);
    mag_advertiser_announce(session->link);
}

/*
 * The first corrected PBUs leave at once, so a race between two MAGs costs one round trip. Later
 * ones wait for the retransmission timer.
 */
static void correct(struct mag_session *session)
{
    mag_pbu_forget(session);
    if (session->exchange.corrections++ < PROMPT_CORRECTIONS)
        mag_send_pbu(session);
}

/*
 * Sets the timer for the next attempt after a rejection, or returns false if it is due. After
 * TIMESTAMP_MISMATCH it is due as soon as our clock has been set (RFC 5213 6.9.1.2 rule 9).
 */
static bool wait_after_refusal(struct mag_session *session)
{
    struct timers *timers = timers_of(session);
    nanoseconds end = session->refused_at + session->retry_after, look = timers->now + SECOND;
    bool for_clock = session->status == MH_STATUS_TIMESTAMP_MISMATCH;

    if (timers->now >= end ||
        (for_clock && llabs(timers->epoch - session->refused_epoch) > CLOCK_STEP))
        return false;
    timer_set(timers, &session->timer, for_clock && look < end ? look : end);
    return true;
}

static void enter_rejected(struct mag_session *session)
{
    mag_pbu_end(session);
    mag_advertiser_withdraw(session->link);
    if (session->handoff == MH_HANDOFF_UNCHANGED)
        session->handoff = mag_session_handoff_anew(session);
    session->known_to_lma = timers_of(session)->now < session->granted_at + session->lifetime;
    session->refused_at = timers_of(session)->now;
    session->refused_epoch = timers_of(session)->epoch;
    if (session->retry_after)
        wait_after_refusal(session);
}

/*
 * The binding has expired. The new PBU names the same prefixes, so that the node gets them back if
 * the LMA returns.
 */
static void register_again(struct mag_session *session)
{
    count(session, COUNT_EXPIRIES);
    mag_advertiser_withdraw(session->link);
    session->handoff = mag_session_handoff_anew(session);
    mag_pbu_begin(session);
}

static void halt(struct mag_session *session)
{
    mag_pbu_pause(session);
    mag_advertiser_withdraw(session->link);
}

/*
 * Retransmits a refresh. The LMA would ignore a second deregistration of one family, so that is
 * repeated as a refresh without the family.
 */
static void retransmit_refresh(struct mag_session *session)
{
    if (session->leaving.family)
        mag_pbu_forget(session);
    session->leaving.family = 0;
    mag_pbu_retransmit(session);
}

/* RFC 5213 6.9.1.4: the PBU has lifetime 0 and the indicator "handoff state unknown". */
static void deregister(struct mag_session *session)
{
    count(session, COUNT_DEREGISTRATIONS);
    session->handoff = MH_HANDOFF_UNKNOWN;
    mag_pbu_begin(session);
}

/* clang-format off */
static const struct transition {
    void (*action)(struct mag_session *session); /* NULL: the event means nothing in this state */
    enum mag_state next;
} transitions[MAG_REMOVED][MAG_EVENT_KINDS] = {
    [MAG_REGISTERING] = {
        [MAG_ON_ATTACHED]  = {mag_pbu_begin,      MAG_REGISTERING},
        [MAG_ON_DETACHED]  = {deregister,         MAG_DEREGISTERING},
        [MAG_ON_ACCEPTED]  = {serve,              MAG_REGISTERED},
        [MAG_ON_CORRECTED] = {correct,            MAG_REGISTERING},
        [MAG_ON_REFUSED]   = {enter_rejected,     MAG_REJECTED},
        [MAG_ON_MISMATCH]  = {halt,               MAG_REJECTED},
        [MAG_ON_TIMER]     = {mag_pbu_retransmit, MAG_REGISTERING},
        [MAG_ON_CHANGED]   = {mag_pbu_begin,      MAG_REGISTERING},
        [MAG_ON_EXPIRED]   = {register_again,     MAG_REGISTERING},
        [MAG_ON_ANNOUNCED] = {mag_pbu_end,        MAG_EXPECTED},
        [MAG_ON_ARRIVED]   = {mag_pbu_end,        MAG_FETCHING},
    },
    [MAG_REGISTERED] = {
        [MAG_ON_ATTACHED]  = {mag_pbu_begin,      MAG_REGISTERING},
        [MAG_ON_DETACHED]  = {deregister,         MAG_DEREGISTERING},
        [MAG_ON_REFUSED]   = {enter_rejected,     MAG_REJECTED},
        [MAG_ON_TIMER]     = {mag_pbu_begin,      MAG_REFRESHING},
        [MAG_ON_CHANGED]   = {mag_pbu_begin,      MAG_REFRESHING},
        [MAG_ON_EXPIRED]   = {register_again,     MAG_REGISTERING},
        [MAG_ON_LEFT]      = {mag_pbu_end,        MAG_DEPARTED},
        [MAG_ON_ARRIVED]   = {mag_pbu_end,        MAG_FETCHING},
    },
    [MAG_REFRESHING] = {
        [MAG_ON_ATTACHED]  = {mag_pbu_begin,      MAG_REGISTERING},
        [MAG_ON_DETACHED]  = {deregister,         MAG_DEREGISTERING},
        [MAG_ON_ACCEPTED]  = {serve,              MAG_REGISTERED},
        [MAG_ON_CORRECTED] = {correct,            MAG_REGISTERING},
        [MAG_ON_REFUSED]   = {enter_rejected,     MAG_REJECTED},
        [MAG_ON_MISMATCH]  = {mag_pbu_pause,      MAG_REFRESHING},
        [MAG_ON_TIMER]     = {retransmit_refresh, MAG_REFRESHING},
        [MAG_ON_CHANGED]   = {mag_pbu_begin,      MAG_REFRESHING},
        [MAG_ON_EXPIRED]   = {register_again,     MAG_REGISTERING},
        [MAG_ON_LEFT]      = {mag_pbu_end,        MAG_DEPARTED},
        [MAG_ON_ARRIVED]   = {mag_pbu_end,        MAG_FETCHING},
    },
    [MAG_REJECTED] = {
        [MAG_ON_ATTACHED]  = {mag_pbu_begin,      MAG_REGISTERING},
        [MAG_ON_DETACHED]  = {deregister,         MAG_DEREGISTERING},
        [MAG_ON_ACCEPTED]  = {serve,              MAG_REGISTERED},
        [MAG_ON_TIMER]     = {mag_pbu_begin,      MAG_REGISTERING},
        [MAG_ON_ARRIVED]   = {mag_pbu_end,        MAG_FETCHING},
    },
    [MAG_DEREGISTERING] = {
        [MAG_ON_ATTACHED]  = {mag_pbu_begin,      MAG_REGISTERING},
        [MAG_ON_ACCEPTED]  = {mag_session_free,   MAG_REMOVED},
        [MAG_ON_CORRECTED] = {correct,            MAG_DEREGISTERING},
        [MAG_ON_REFUSED]   = {mag_session_free,   MAG_REMOVED},
        [MAG_ON_TIMER]     = {mag_session_free,   MAG_REMOVED},
        [MAG_ON_ANNOUNCED] = {mag_pbu_end,        MAG_EXPECTED},
        [MAG_ON_ARRIVED]   = {mag_pbu_end,        MAG_FETCHING},
    },
    [MAG_DEPARTED] = {
        [MAG_ON_ATTACHED]  = {mag_pbu_begin,      MAG_REGISTERING},
        [MAG_ON_DETACHED]  = {deregister,         MAG_DEREGISTERING},
        [MAG_ON_EXPIRED]   = {mag_session_free,   MAG_REMOVED},
        [MAG_ON_ANNOUNCED] = {mag_pbu_end,        MAG_EXPECTED},
        [MAG_ON_ARRIVED]   = {mag_pbu_end,        MAG_FETCHING},
    },
    [MAG_EXPECTED] = {
        [MAG_ON_ATTACHED]  = {mag_pbu_begin,      MAG_REGISTERING},
        [MAG_ON_DETACHED]  = {deregister,         MAG_DEREGISTERING},
    },
    [MAG_FETCHING] = {
        [MAG_ON_ATTACHED]  = {mag_pbu_begin,      MAG_REGISTERING},
        [MAG_ON_DETACHED]  = {deregister,         MAG_DEREGISTERING},
    },
};
/* clang-format on */

/*
 * Whether another interface of the node is taking over this session's binding. The LMA could not
 * tell our deregistration from one for that interface.
 */
static bool being_taken_over(const struct mag_session *session)
{
    LIST_EACH(struct mag_session, sibling, &session->node->sessions, in_node)
        if (sibling != session && sibling->state == MAG_REGISTERING &&
            sibling->handoff == MH_HANDOFF_OTHER_INTERFACE &&
            sibling->technology == session->technology)
            return true;
    return false;
}

/*
 * The table's transition, with two exceptions. A session that need not or must not be deregistered
 * is freed at once, and one whose node is blocked is rejected instead of registering.
 */
static struct transition transition_for(const struct mag_session *session, enum mag_event event)
{
    struct transition transition = transitions[session->state][event];

    if (transition.action == deregister &&
        (session->node->blocked || !session->known_to_lma || being_taken_over(session)))
        return (struct transition){mag_session_free, MAG_REMOVED};
    if (transition.action && transition.next == MAG_REGISTERING && session->node->blocked)
        transition.next = MAG_REJECTED;
    return transition;
}

static void log_transition(const struct mag_session *session, enum mag_event event,
                           enum mag_state next, const char *cause)
{
    static const char *const kinds[] = {
        [MAG_ON_ATTACHED] = "attachment", [MAG_ON_DETACHED] = "detachment",
        [MAG_ON_ACCEPTED] = "acceptance", [MAG_ON_CORRECTED] = "rejection",
        [MAG_ON_REFUSED] = "rejection",   [MAG_ON_MISMATCH] = "contradiction",
        [MAG_ON_TIMER] = "timer",         [MAG_ON_EXPIRED] = "expiry",
        [MAG_ON_LEFT] = "detachment",     [MAG_ON_ANNOUNCED] = "announcement",
        [MAG_ON_ARRIVED] = "attachment",  [MAG_ON_CHANGED] = "change",
    };
    bool stays_bound = mag_session_is_bound(session) && event != MAG_ON_MISMATCH &&
                       event != MAG_ON_CHANGED &&
                       (next == MAG_REGISTERED || next == MAG_REFRESHING);

    journal_record(&mag_of(session)->platform->journal,
                   &(struct journal_event){.kind = kinds[event],
                                           .node = bytes_of_string(session->node->name),
                                           .state = mag_state_name(next),
                                           .peer = &session->lma,
                                           .text = cause,
                                           .routine = stays_bound});
}

static void follow_heartbeat(struct mag_session *session)
{
    const struct mag *mag = mag_of(session);
    const struct mag_lma *lma = mag_config_lma(mag->config, &session->lma);
    bool wanted =
        mag_session_is_bound(session) && !session->transport && !(lma && lma->omit_heartbeats);

    heartbeat_follow(mag->platform, &session->heartbeat, &in6addr_any,
                     wanted ? &session->lma : NULL);
}

void mag_session_handle(struct mag_session *session, enum mag_event event, const char *cause)
{
    struct transition transition = transition_for(session, event);

    if (!transition.action)
        return;
    log_transition(session, event, transition.next, cause);
    /* RFC 5213 6.9.1.2 rule 11: without a binding, nothing is forwarded. */
    if (transition.next != MAG_REGISTERED && transition.next != MAG_REFRESHING)
        mag_prefixes_unbind(session);
    if (transition.next == MAG_REJECTED || transition.next == MAG_DEREGISTERING ||
        transition.next == MAG_EXPECTED || transition.next == MAG_FETCHING)
        timer_stop(timers_of(session), &session->expiry);
    if (transition.next != MAG_REFRESHING)
        session->leaving.family = 0;
    session->state = transition.next;
    if (event == MAG_ON_ATTACHED)
        MAG_CALL_HOOKS(choose_transport, session);
    transition.action(session);
    if (transition.next == MAG_REMOVED)
        return;
    follow_heartbeat(session);
    if (session->state == MAG_REJECTED)
        mag_presence_watch(session->link);
    mag_record_change(session->node);
    MAG_CALL_HOOKS(state_changed, session, event);
}

void mag_family_drop(struct mag_session *session, enum mag_family family)
{
    if (family == FAMILY_IPV6) {
        mag_prefixes_set_hnps(session, NULL, 0);
        if (session->link)
            mag_advertiser_withdraw(session->link);
    } else {
        mag_prefixes_set_ipv4(session, &in6addr_any);
    }
    if (mag_session_is_bound(session))
        mag_prefixes_route(session);
}

void mag_family_leave(struct mag_session *session, enum mag_family family, const char *cause)
{
    if (!(mag_families_wanted(session) & ~(unsigned)family)) {
        mag_link_dismiss(session->link, cause);
        return;
    }
    session->released_families |= family;
    if (mag_session_is_bound(session) && mag_families_held(session) == FAMILY_BOTH) {
        session->leaving.family = family;
        session->leaving.ipv4 = (struct prefix){session->ipv4.address, session->ipv4.length};
        session->leaving.prefix_count = session->prefix_count;
    }
    mag_family_drop(session, family);
    mag_session_handle(session, MAG_ON_CHANGED, cause);
}

static void timer_due(struct timer *timer)
{
    struct mag_session *session = CONTAINER_OF(timer, struct mag_session, timer);

    if (session->state == MAG_REJECTED && wait_after_refusal(session))
        return;
    mag_session_handle(session, MAG_ON_TIMER, NULL);
}

static void pba_timed_out(struct timer *timer)
{
    struct mag_session *session =
        CONTAINER_OF(timer, struct mag_session, exchange.retransmission.timer);

    mag_session_handle(session, MAG_ON_TIMER, session->exchange.sent ? "no answer" : NULL);
}

static void lifetime_over(struct timer *timer)
{
    mag_session_handle(CONTAINER_OF(timer, struct mag_session, expiry), MAG_ON_EXPIRED, NULL);
}

struct mag_session *mag_session_new(struct mag_node *node)
{
    struct mag_session *session = memory_new(sizeof(*session));

    node->has_had_several |= node->sessions.count > 0;
    session->node = node;
    session->sequence = node->sequence;
    session->downlink_key = platform_new_key(node->mag->platform);
    session->extension_states = mag_extension_states_new(MAG_SCOPE_SESSION);
    session->timer.expired = timer_due;
    session->exchange.retransmission.timer.expired = pba_timed_out;
    session->expiry.expired = lifetime_over;
    list_append(&node->sessions, &session->in_node);
    list_append(&node->mag->sessions, &session->in_mag);
    MAG_CALL_HOOKS(session_new, session);
    return session;
}

void mag_session_free(struct mag_session *session)
{
    session->state = MAG_REMOVED;
    mag_prefixes_release(session);
    MAG_CALL_HOOKS(session_free, session);
    heartbeat_follow(mag_of(session)->platform, &session->heartbeat, NULL, NULL);
    mag_pbu_end(session);
    timer_stop(timers_of(session), &session->expiry);
    timer_stop(timers_of(session), &session->recovery);
    if (session->link)
        mag_link_vacate(session->link);
    list_remove(&session->node->sessions, &session->in_node);
    list_remove(&mag_of(session)->sessions, &session->in_mag);
    mag_record_change(session->node);
    mag_node_release(session->node);
    free((void *)session->ipv4.waiting.data);
    free(session->access_identity);
    free(session->extension_states);
    free(session);
}
