#include "daemons/mag/base/pbu.h"

#include "daemons/mag/base/ipv4.h"
#include "daemons/mag/base/record.h"
#include "daemons/mag/base/tunnel.h"
#include "daemons/mag/ext/delegation/delegation.h"
#include "daemons/mag/ext/multipath/multipath.h"
#include "daemons/mag/ext/notification/notification.h"

static unsigned families_named(const struct mag_session *session)
{
    unsigned held = mag_families_held(session), wanted = mag_families_wanted(session);

    if (session->leaving.family)
        return session->leaving.family;
    /* The LMA may have granted what we have not heard of, and would keep a family left unnamed. */
    return session->state == MAG_DEREGISTERING || !wanted ? held | wanted : wanted;
}

static void describe_prefixes(const struct mag_session *session, struct mh_message *update)
{
    size_t count = session->leaving.family ? session->leaving.prefix_count : session->prefix_count;

    for (size_t i = 0; i < count; i++)
        mh_add(update, MH_OPTION_HOME_PREFIX)->prefix = session->prefixes[i];
    if (count == 0)
        mh_add(update, MH_OPTION_HOME_PREFIX);
}

static uint8_t handoff_of(const struct mag_session *session)
{
    if (session->leaving.family) /* RFC 5213 6.9.1.4 */
        return MH_HANDOFF_UNKNOWN;
    return session->handoff == MH_HANDOFF_PARTIAL
               ? (uint8_t)mag_of(session)->config->daemon.partial_handoff
               : session->handoff;
}

void mag_update_describe(const struct mag_session *session, struct mh_message *update)
{
    const struct mag_config *config = mag_of(session)->config;
    const struct mag_profile *profile = mag_session_profile(session);

    mh_start(update, MH_BINDING_UPDATE);
    update->flags = MH_UPDATE_ACKNOWLEDGE | MH_UPDATE_HOME | MH_UPDATE_PROXY;
    if (session->state != MAG_DEREGISTERING && !session->leaving.family)
        update->lifetime = (uint16_t)(config->lifetime / MH_LIFETIME_UNIT);
    mh_add_nai(update, bytes_of_string(session->node->name));
    if (families_named(session) != FAMILY_IPV4)
        describe_prefixes(session, update);
    mh_add(update, MH_OPTION_HANDOFF)->value = handoff_of(session);
    mh_add(update, MH_OPTION_TECHNOLOGY)->value = session->technology;
    if (!link_address_is_zero(&session->link_layer))
        mh_add(update, MH_OPTION_LINK_LAYER)->bytes = link_address_bytes(&session->link_layer);
    if (address_is_zero(&config->daemon.fixed_link_local))
        mh_add(update, MH_OPTION_LINK_LOCAL)->address = session->own_link_local;
    if (families_named(session) & FAMILY_IPV4)
        mag_ipv4_describe(session, update);
    mag_delegation_describe(session, update);
    if (profile && profile->service &&
        (session->state == MAG_REGISTERING || (session->forgotten && update->lifetime)))
        mh_add(update, MH_OPTION_SERVICE)->bytes = bytes_of_string(profile->service);
    if (profile)
        vendor_add_all(update, &profile->vendor_options);
}

/* Two updates within one tick must still be in order. A clock set back is followed, though. */
static uint64_t next_timestamp(struct mag *mag)
{
    const uint64_t slack = mh_timestamp_from_time(100 * MILLISECOND);
    uint64_t now = mh_timestamp_from_time(timers_time_of_day(&mag->platform->timers));

    mag->timestamp =
        now <= mag->timestamp && mag->timestamp - now < slack ? mag->timestamp + 1 : now;
    return mag->timestamp;
}

/* RFC 5213 6.9.1.1 rule 6, 6.9.4 rule 4: each transmission has its own place in the order. */
void mag_update_stamp(struct mag_session *session, struct mh_message *update, struct mag_sent *sent)
{
    struct mag *mag = mag_of(session);

    *sent = (struct mag_sent){.moment = mag->platform->timers.now};
    if (mag->config->daemon.timestamps) {
        session->sequence = mag->sequence++;
        sent->timestamp = mh_add(update, MH_OPTION_TIMESTAMP)->timestamp = next_timestamp(mag);
    }
    update->sequence = sent->sequence = session->node->sequence = ++session->sequence;
    session->known_to_lma = true;
    mag_record_change(session->node); /* the update must not outlive our memory of it */
    journal_count(&mag->platform->journal, COUNT_PBU_SENT);
}

static void transmit(struct mag_session *session)
{
    struct mag *mag = mag_of(session);
    struct mag_exchange *exchange = &session->exchange;
    struct mag_sent *sent = &exchange->recent[exchange->sent % MAG_REMEMBERED_UPDATES];
    uint8_t buffer[MH_MAX_SIZE];
    struct writer storage = WRITER_ON(buffer);
    struct mh_message update;

    mag_update_describe(session, &update);
    if (!session->multipath)
        mag_tunnel_describe(session, mag_tunnel_wanted(session), &update);
    mag_notification_describe_network(session, &update, &storage);
    mag_update_stamp(session, &update, sent);
    if (exchange->sent++ == 0)
        list_append(&mag->awaiting, &exchange->in_awaiting);
    else
        journal_count(&mag->platform->journal, COUNT_PBU_RETRANSMITTED);
    timer_set(&mag->platform->timers, &session->timer, sent->moment + exchange->timeout);
    if (session->multipath)
        multipath_send(session, &update, sent, &storage);
    else
        platform_send(mag->platform, &session->lma, &update);
}

static void pacing_over(struct timer *timer)
{
    mag_update_send(CONTAINER_OF(timer, struct mag_session, exchange.pacing));
}

void mag_update_send(struct mag_session *session)
{
    struct platform *platform = mag_of(session)->platform;
    nanoseconds allowed_from;

    mag_update_pause(session);
    if (session->node->barred && session->link)
        return;
    if (session->link && !mag_presence_confirm(session->link))
        return;
    if (mag_node_may_send(session->node, &allowed_from)) {
        transmit(session);
        return;
    }
    journal_count(&platform->journal, COUNT_PBU_RATE_LIMITED);
    session->exchange.pacing.expired = pacing_over;
    timer_set(&platform->timers, &session->exchange.pacing, allowed_from);
}

void mag_update_begin(struct mag_session *session)
{
    mag_update_forget(session);
    session->exchange.timeout = mag_of(session)->config->initial_timeout;
    session->exchange.corrections = 0;
    mag_update_send(session);
}

void mag_update_repeat(struct mag_session *session)
{
    nanoseconds doubled = 2 * session->exchange.timeout;
    nanoseconds longest = mag_of(session)->config->max_timeout;

    session->exchange.timeout = doubled < longest ? doubled : longest;
    multipath_try_another(session);
    mag_update_send(session);
}

void mag_update_pause(struct mag_session *session)
{
    struct timers *timers = &mag_of(session)->platform->timers;

    timer_stop(timers, &session->timer);
    timer_stop(timers, &session->exchange.pacing);
    if (session->link)
        session->link->presence.update_waits = false;
}

void mag_update_forget(struct mag_session *session)
{
    if (session->exchange.sent)
        list_remove(&mag_of(session)->awaiting, &session->exchange.in_awaiting);
    session->exchange.sent = 0;
}

void mag_update_end(struct mag_session *session)
{
    mag_update_pause(session);
    mag_update_forget(session);
}

const struct mag_sent *mag_update_find_sent(const struct mag_session *session, uint16_t sequence)
{
    const struct mag_exchange *exchange = &session->exchange;

    for (unsigned i = 0; i < exchange->sent && i < MAG_REMEMBERED_UPDATES; i++)
        if (exchange->recent[i].sequence == sequence)
            return &exchange->recent[i];
    return NULL;
}
