#include "daemons/lma/base/pba.h"

#include "daemons/lma/base/ipv4.h"
#include "daemons/lma/base/record.h"
#include "daemons/lma/base/tunnel.h"

static void add_prefixes(struct mh_message *pba, const struct lma_pbu *pbu,
                         const struct lma_session *session)
{
    /* RFC 5844 3.1.2.6: a PBU for IPv4 alone gets no HNP option. */
    if (pbu->ipv4 && !lma_pbu_option(pbu, MH_OPTION_HOME_PREFIX))
        return;
    if (mh_status_accepts(pba->status) && lma_session_ipv6_count(session)) {
        for (size_t i = 0; i < lma_session_ipv6_count(session); i++)
            mh_add(pba, MH_OPTION_HOME_PREFIX)->prefix = *lma_session_prefix(session, i);
        return;
    }
    MH_EACH_OPTION(asked, pbu->message, MH_OPTION_HOME_PREFIX)
        mh_add(pba, MH_OPTION_HOME_PREFIX)->prefix = asked->prefix;
    if (!mh_find(pba, MH_OPTION_HOME_PREFIX))
        mh_add(pba, MH_OPTION_HOME_PREFIX);
}

/* RFC 5213 5.5 rules 7 to 9: a PBA that refuses a timestamp carries the LMA's own time. */
static void add_timestamp(struct mh_message *pba, const struct lma_pbu *pbu)
{
    struct mh_option *timestamp = mh_copy(pba, pbu->message, MH_OPTION_TIMESTAMP);

    if (timestamp &&
        (pba->status == MH_STATUS_TIMESTAMP_LOWER || pba->status == MH_STATUS_TIMESTAMP_MISMATCH))
        timestamp->timestamp =
            mh_timestamp_from_time(timers_time_of_day(&pbu->lma->platform->timers));
}

static void send_pba(const struct lma_pbu *pbu, const struct lma_session *session, uint8_t status)
{
    const struct mh_message *message = pbu->message;
    bool accepted = mh_status_accepts(status);
    uint8_t buffer[MH_MAX_SIZE];
    struct writer storage = WRITER_ON(buffer);
    struct mh_message pba;

    mh_start(&pba, MH_BINDING_ACK);
    pba.status = status;
    pba.flags = MH_ACK_PROXY;
    /* RFC 6275 9.5.1: with this status, the PBA carries the last accepted sequence number. */
    pba.sequence =
        status == MH_STATUS_SEQUENCE_OUT_OF_WINDOW ? session->sequence : message->sequence;
    pba.lifetime = accepted && message->lifetime ? session->lifetime : 0;
    if (!mh_copy(&pba, message, MH_OPTION_NODE_IDENTIFIER))
        mh_add(&pba, MH_OPTION_NODE_IDENTIFIER)->identifier.subtype = MH_IDENTIFIER_NAI;
    add_prefixes(&pba, pbu, session);
    mh_add(&pba, MH_OPTION_HANDOFF)->value = pbu->handoff;
    mh_add(&pba, MH_OPTION_TECHNOLOGY)->value = pbu->technology;
    add_timestamp(&pba, pbu);
    mh_copy(&pba, message, MH_OPTION_LINK_LAYER);

    struct mh_option *link_local = mh_copy(&pba, message, MH_OPTION_LINK_LOCAL);

    if (link_local && accepted)
        link_local->address = session->extras->link_local;
    lma_ipv4_write_pba(pbu, session, &pba);
    if (pba.lifetime)
        lma_tunnel_write_pba(pbu, session, &pba);
    LMA_CALL_HOOKS(write_pba, pbu, session, &pba, &storage);
    mh_copy(&pba, message, MH_OPTION_REPLAY_PROTECTION); /* RFC 4285 6 */
    if (accepted)
        lma_record_change(session->node);
    platform_send(pbu->lma->platform, &pbu->path.mag, &pba);
}

void lma_send_accepting_pba(const struct lma_pbu *pbu, const struct lma_session *session)
{
    journal_count(&pbu->lma->platform->journal, COUNT_PBU_ACCEPTED);
    send_pba(pbu, session, pbu->tunnel_status);
}

void lma_send_rejecting_pba(const struct lma_pbu *pbu, const struct lma_session *session,
                            uint8_t status)
{
    struct platform *platform = pbu->lma->platform;

    journal_count(&platform->journal, COUNT_PBU_REJECTED);
    if (!pbu->mag && !platform_may_answer_stranger(platform, &pbu->path.mag))
        return;
    send_pba(pbu, session, status);
    journal_record(&platform->journal,
                   &(struct journal_event){.kind = "rejection",
                                           .node = pbu->name,
                                           .peer = &pbu->path.mag,
                                           .text = mh_status_text(status).string,
                                           .provokable = true});
}
