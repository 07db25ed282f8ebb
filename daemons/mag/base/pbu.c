#include "daemons/mag/base/pbu.h"

#include "daemons/mag/base/extension.h"
#include "daemons/mag/base/ipv4.h"
#include "daemons/mag/base/record.h"
#include "daemons/mag/base/tunnel.h"

static unsigned families_named(const struct mag_session *session)
{
    unsigned held = mag_families_held(session), wanted = mag_families_wanted(session);

    if (session->leaving.family)
        return session->leaving.family;
    /*
     * A deregistration names every family: the LMA may have granted one whose PBA was lost, and
     * would keep it.
     */
    return session->state == MAG_DEREGISTERING || !wanted ? held | wanted : wanted;
}

static void describe_prefixes(const struct mag_session *session, struct mh_message *pbu)
{
    size_t count = session->leaving.family ? session->leaving.prefix_count : session->prefix_count;

    for (size_t i = 0; i < count; i++)
        mh_add(pbu, MH_OPTION_HOME_PREFIX)->prefix = session->prefixes[i];
    if (count == 0)
        mh_add(pbu, MH_OPTION_HOME_PREFIX);
}

void mag_write_pbu(const struct mag_session *session, struct mh_message *pbu)
{
    const struct mag_config *config = mag_of(session)->config;

    mh_start(pbu, MH_BINDING_UPDATE);
    pbu->flags = MH_UPDATE_ACKNOWLEDGE | MH_UPDATE_HOME | MH_UPDATE_PROXY;
    if (session->state != MAG_DEREGISTERING && !session->leaving.family)
        pbu->lifetime = (uint16_t)(config->lifetime / MH_LIFETIME_UNIT);
    mh_add_nai(pbu, bytes_of_string(session->node->name));
    if (families_named(session) != FAMILY_IPV4)
        describe_prefixes(session, pbu);
    /* RFC 5213 6.9.1.4: a deregistration, here of one family, says "handoff state unknown". */
    mh_add(pbu, MH_OPTION_HANDOFF)->value =
        session->leaving.family ? MH_HANDOFF_UNKNOWN : session->handoff;
    mh_add(pbu, MH_OPTION_TECHNOLOGY)->value = session->technology;
    if (!link_address_is_zero(&session->link_layer))
        mh_add(pbu, MH_OPTION_LINK_LAYER)->bytes = link_address_bytes(&session->link_layer);
    if (address_is_zero(&config->daemon.fixed_link_local))
        mh_add(pbu, MH_OPTION_LINK_LOCAL)->address = session->own_link_local;
    if (families_named(session) & FAMILY_IPV4)
        mag_ipv4_write_request(session, pbu);
    MAG_CALL_HOOKS(write_pbu, session, pbu);
}

void mag_write_deregistration(const struct mag_session *session, struct mh_message *pbu)
{
    mag_write_pbu(session, pbu);
    pbu->lifetime = 0;
    mh_obtain(pbu, MH_OPTION_HANDOFF)->value = MH_HANDOFF_UNKNOWN;
    if (!session->transport)
        mag_tunnel_write_pbu(session, mag_tunnel_wanted(session), pbu);
}

/*
 * Two PBUs within one clock tick still get rising timestamps. A clock that is set back is followed,
 * though.
 */
static uint64_t next_timestamp(struct mag *mag)
{
    const uint64_t slack = mh_timestamp_from_time(100 * MILLISECOND);
    uint64_t now = mh_timestamp_from_time(timers_time_of_day(&mag->platform->timers));

    mag->timestamp =
        now <= mag->timestamp && mag->timestamp - now < slack ? mag->timestamp + 1 : now;
    return mag->timestamp;
}

/*
 * RFC 5213 6.9.1.1 rule 6 and 6.9.4 rule 4: each transmission has a new timestamp or sequence
 * number.
 */
void mag_pbu_stamp(struct mag_session *session, struct mh_message *pbu, struct mag_sent_pbu *sent)
{
    struct mag *mag = mag_of(session);

    *sent = (struct mag_sent_pbu){.moment = mag->platform->timers.now};
    if (mag->config->daemon.timestamps) {
        session->sequence = mag->sequence++;
        sent->timestamp = mh_add(pbu, MH_OPTION_TIMESTAMP)->timestamp = next_timestamp(mag);
    }
    pbu->sequence = sent->sequence = session->node->sequence = ++session->sequence;
    session->known_to_lma = true;
    /* The state file must know of the session before the PBU leaves. */
    mag_record_change(session->node);
    journal_count(&mag->platform->journal, COUNT_PBU_SENT);
}

static void transmit(struct mag_session *session)
{
    struct mag *mag = mag_of(session);
    struct mag_pbu_exchange *exchange = &session->exchange;
    struct mag_sent_pbu *sent = &exchange->recent[exchange->sent % MAG_REMEMBERED_PBUS];
    uint8_t buffer[MH_MAX_SIZE];
    struct writer storage = WRITER_ON(buffer);
    struct mh_message pbu;

    mag_write_pbu(session, &pbu);
    if (!session->transport)
        mag_tunnel_write_pbu(session, mag_tunnel_wanted(session), &pbu);
    MAG_CALL_HOOKS(finish_pbu, session, &pbu, &storage);
    mag_pbu_stamp(session, &pbu, sent);
    if (exchange->sent++ == 0)
        list_append(&mag->awaiting, &exchange->in_awaiting);
    else
        journal_count(&mag->platform->journal, COUNT_PBU_RETRANSMITTED);
    retransmission_arm(&mag->platform->timers, &exchange->retransmission);
    if (session->transport)
        session->transport->send_pbu(session, &pbu, sent, &storage);
    else
        platform_send(mag->platform, &session->lma, &pbu);
}

static void rate_limit_over(struct timer *timer)
{
    mag_send_pbu(CONTAINER_OF(timer, struct mag_session, exchange.rate_limit));
}

void mag_send_pbu(struct mag_session *session)
{
    struct platform *platform = mag_of(session)->platform;
    nanoseconds allowed_from = session->exchange.not_before;

    mag_pbu_pause(session);
    if (session->node->blocked && session->link)
        return;
    if (session->link && !mag_presence_confirm(session->link))
        return;
    if (platform->timers.now >= allowed_from) {
        if (mag_node_may_send(session->node, &allowed_from)) {
            transmit(session);
            return;
        }
        journal_count(&platform->journal, COUNT_PBU_RATE_LIMITED);
    }
    session->exchange.rate_limit.expired = rate_limit_over;
    timer_set(&platform->timers, &session->exchange.rate_limit, allowed_from);
}

void mag_pbu_begin(struct mag_session *session)
{
    mag_pbu_forget(session);
    retransmission_begin(&session->exchange.retransmission,
                         mag_of(session)->config->initial_timeout, RETRIES_UNLIMITED);
    session->exchange.corrections = 0;
    mag_send_pbu(session);
}

void mag_pbu_retransmit(struct mag_session *session)
{
    retransmission_back_off(&session->exchange.retransmission,
                            mag_of(session)->config->max_timeout);
    if (session->transport)
        session->transport->timed_out(session);
    mag_send_pbu(session);
}

void mag_pbu_pause(struct mag_session *session)
{
    struct timers *timers = &mag_of(session)->platform->timers;

    timer_stop(timers, &session->timer);
    timer_stop(timers, &session->exchange.retransmission.timer);
    timer_stop(timers, &session->exchange.rate_limit);
    if (session->link)
        session->link->presence.pbu_waits = false;
}

void mag_pbu_forget(struct mag_session *session)
{
    if (session->exchange.sent)
        list_remove(&mag_of(session)->awaiting, &session->exchange.in_awaiting);
    session->exchange.sent = 0;
}

void mag_pbu_end(struct mag_session *session)
{
    mag_pbu_pause(session);
    mag_pbu_forget(session);
}

const struct mag_sent_pbu *mag_pbu_find_sent(const struct mag_session *session, uint16_t sequence)
{
    const struct mag_pbu_exchange *exchange = &session->exchange;

    for (unsigned i = 0; i < exchange->sent && i < MAG_REMEMBERED_PBUS; i++)
        if (exchange->recent[i].sequence == sequence)
            return &exchange->recent[i];
    return NULL;
}
