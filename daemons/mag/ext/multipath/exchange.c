/* The PBUs that add, refresh and remove one path (RFC 8278 4.4). */
#include "daemons/mag/ext/multipath/multipath.h"

#include "daemons/core/identifier.h"
#include "daemons/mag/base/pba.h"
#include "daemons/mag/base/pbu.h"
#include "daemons/mag/base/presence.h"
#include "daemons/mag/base/tunnel.h"

enum {
    MAX_LEAVING_ATTEMPTS = 3, /* after which the binding is left to expire */
    PROMPT_CORRECTIONS = 3,
};
/* Shorter than the time for which the node's answer to a probe is trusted. */
#define PRESENCE_CHECK_INTERVAL (100 * MILLISECOND)

static struct timers *timers_of(const struct mag_path *path)
{
    return &mag_of(path->session)->platform->timers;
}

static void write_identifier(const struct mag_config *config, struct mh_message *pbu,
                             struct writer *storage)
{
    uint8_t subtype = multipath_identifier_subtype(config);
    size_t start = storage->size;

    identifier_write(storage, subtype, mag_config_identity(config).string);
    mh_add(pbu, MH_OPTION_MAG_IDENTIFIER)->identifier =
        (struct mh_identifier){subtype, {storage->data + start, storage->size - start}};
}

void multipath_write_care_of(const struct mag_path *path, struct mh_message *pbu)
{
    if (pbu->lifetime && address_is_ipv4(&path->member.path.tunnel.local))
        mh_add(pbu, MH_OPTION_IPV4_CARE_OF)->address = path->member.path.tunnel.local;
}

void multipath_write_pbu(struct mag_path *path, uint8_t flags, struct mh_message *pbu,
                         struct writer *storage)
{
    const struct mag_session *session = path->session;
    const struct bundle_member *member = &path->member;

    mag_tunnel_write_pbu(session, mag_tunnel_amend(session, path->configured), pbu);
    *mh_add(pbu, MH_OPTION_MULTIPATH) = (struct mh_option){
        MH_OPTION_MULTIPATH, flags, .multipath = {member->technology, member->label, member->id}};
    write_identifier(mag_of(session)->config, pbu, storage);
    multipath_write_care_of(path, pbu);
    multipath_write_flows(path, pbu, storage);
}

/* The tunnel that the path's PBU takes. A lost path's deregistration goes over another path. */
static const struct tunnel *tunnel_for_pbu(const struct mag_path *path)
{
    if (path->leaving)
        MULTIPATH_EACH(other, path->session)
            if (other->member.in_use && multipath_is_alive(other))
                return &other->member.path.tunnel;
    return &path->member.path.tunnel;
}

/* The timer also fires when the path's binding expires, so that no packet takes it after that. */
static void transmit_at(struct mag_path *path, nanoseconds when)
{
    bool expires_first = path->member.in_use && path->expires_at < when;

    path->transmit_at = when;
    timer_set(timers_of(path), &path->retransmission.timer,
              expires_first ? path->expires_at : when);
}

static void transmit(struct mag_path *path)
{
    struct mag_session *session = path->session;
    const struct tunnel *way = tunnel_for_pbu(path);
    uint8_t storage[MH_MAX_SIZE];
    struct mh_message pbu;
    nanoseconds allowed_from;

    if (session->node->blocked && session->link) {
        transmit_at(path, timers_of(path)->now + mag_of(session)->config->max_timeout);
        return;
    }
    if (!mag_node_may_send(session->node, &allowed_from)) {
        transmit_at(path, allowed_from);
        return;
    }
    mag_write_pbu(session, &pbu);
    pbu.lifetime = path->leaving ? 0 : pbu.lifetime;
    path->handoff = path->leaving         ? MH_HANDOFF_UNKNOWN
                    : path->member.in_use ? MH_HANDOFF_UNCHANGED
                                          : MH_HANDOFF_NEW_INTERFACE;
    mh_obtain(&pbu, MH_OPTION_HANDOFF)->value = path->handoff;
    path->known_to_lma = path->awaiting = true;
    multipath_write_pbu(path, 0, &pbu, &WRITER_ON(storage));
    mag_pbu_stamp(session, &pbu, &path->sent);
    if (path->attempts++)
        journal_count(&mag_of(session)->platform->journal, COUNT_PBU_RETRANSMITTED);
    transmit_at(path, path->sent.moment + path->retransmission.timeout);
    mag_of(session)->platform->send(mag_of(session)->platform, &way->local, &way->peer, &pbu);
}

/*
 * A path has been deregistered, so the primary path is refreshed. A label may now stand for another
 * BID. And the LMA may have had no other path, after bulk refreshes or after another MAG's PBU: it
 * would then delete the session before the next refresh.
 */
static void note_loss(struct mag_session *session)
{
    if (multipath_of(session)->primary)
        multipath_of(session)->primary->stale = true;
}

/* RFC 5213 6.13: a path's PBU extends a binding, so it waits until the node answers a probe. */
static bool waits_for_presence(struct mag_path *path)
{
    struct mag_link *link = path->session->link;

    if (path->leaving || !link || mag_presence_is_certain(link))
        return false;
    mag_presence_probe(link);
    transmit_at(path, timers_of(path)->now + PRESENCE_CHECK_INTERVAL);
    return true;
}

static void timer_due(struct timer *timer)
{
    struct mag_path *path = CONTAINER_OF(timer, struct mag_path, retransmission.timer);
    nanoseconds longest = mag_of(path->session)->config->max_timeout;

    path->member.in_use &= timers_of(path)->now < path->expires_at;
    bundle_changed(&multipath_of(path->session)->bundle);
    if (timers_of(path)->now < path->transmit_at) {
        transmit_at(path, path->transmit_at);
        return;
    }
    if (path->leaving && path->attempts == MAX_LEAVING_ATTEMPTS) {
        const struct mag_profile *profile = mag_session_profile(path->session);

        /* Bulk refreshes keep the path from expiring at the LMA. */
        path->known_to_lma = profile && multipath_profile(profile)->bulk_refresh;
        multipath_exchange_end(path);
        note_loss(path->session);
        if (multipath_of(path->session)->primary)
            multipath_settle_path(multipath_of(path->session)->primary);
        return;
    }
    if (waits_for_presence(path))
        return;
    if (path->awaiting)
        retransmission_back_off(&path->retransmission, longest);
    path->awaiting = false;
    transmit(path);
}

static void reset_back_off(struct mag_path *path)
{
    path->attempts = 0;
    retransmission_begin(&path->retransmission, mag_of(path->session)->config->initial_timeout,
                         RETRIES_UNLIMITED);
    path->retransmission.timer.expired = timer_due;
}

void multipath_exchange_begin(struct mag_path *path, bool leaving)
{
    path->leaving = leaving;
    path->member.in_use &= !leaving;
    bundle_changed(&multipath_of(path->session)->bundle);
    reset_back_off(path);
    if (!waits_for_presence(path))
        transmit(path);
}

void multipath_exchange_end(struct mag_path *path)
{
    timer_stop(timers_of(path), &path->retransmission.timer);
    path->awaiting = path->leaving = false;
}

/*
 * RFC 6275 11.7.3: status 135 carries the LMA's sequence number instead of ours. If ours is past
 * that, the PBA is for an earlier PBU.
 */
static bool tells_sequence(const struct mag_session *session, const struct mh_message *pba)
{
    return pba->status == MH_STATUS_SEQUENCE_OUT_OF_WINDOW &&
           !mag_of(session)->config->daemon.timestamps &&
           !mh_sequence_after(session->sequence, pba->sequence);
}

/* RFC 5213 6.9.1.2 rule 7: the node has no service, over any path, until the operator acts. */
static void refuse_node(struct mag_session *session, const struct mh_message *pba)
{
    session->node->blocked = true;
    session->status = pba->status;
    session->retry_after = 0;
    mag_session_handle(session, MAG_ON_REFUSED, mh_status_text(pba->status).string);
}

/* A status that concerns the whole session is for the session's own PBU to meet and correct. */
static void refuse_path(struct mag_path *path, const struct mh_message *pba)
{
    struct mag_session *session = path->session;
    struct text status = mh_status_text(pba->status);

    if (!multipath_take_nat_refusal(path, pba))
        multipath_log(path, text_format("is refused with %s", status.string).string);
    path->member.in_use = false;
    bundle_changed(&multipath_of(session)->bundle);
    transmit_at(path, timers_of(path)->now + mag_of(session)->config->max_timeout);
    if (path != multipath_of(session)->primary && (pba->status == MH_STATUS_NOT_LMA_FOR_NODE ||
                                                   pba->status == MH_STATUS_PREFIX_NOT_AUTHORIZED ||
                                                   pba->status == MH_STATUS_PREFIX_SET_MISMATCH))
        mag_session_handle(session, MAG_ON_CHANGED, status.string);
}

/*
 * PBUs over paths of unequal delay overtake each other. The slower is rejected for its timestamp
 * or its sequence number, and sent again.
 */
static void handle_rejection(struct mag_path *path, const struct mh_message *pba)
{
    struct mag_session *session = path->session;
    bool overtaken =
        pba->status == MH_STATUS_TIMESTAMP_LOWER || pba->status == MH_STATUS_TIMESTAMP_MISMATCH;

    if (tells_sequence(session, pba))
        session->sequence = pba->sequence;
    if (multipath_take_status_180(session, pba)) {
        session->handoff = MH_HANDOFF_SAME_INTERFACE;
        mag_session_handle(session, MAG_ON_CHANGED, mh_status_text(pba->status).string);
    } else if (overtaken || pba->status == MH_STATUS_SEQUENCE_OUT_OF_WINDOW ||
               (pba->status == MH_STATUS_GRE_REQUIRED &&
                mag_tunnel_require_gre(session, mag_tunnel_amend(session, path->configured)))) {
        if (path->attempts < PROMPT_CORRECTIONS)
            transmit(path);
    } else if (pba->status == MH_STATUS_PROXY_NOT_ENABLED) {
        refuse_node(session, pba);
    } else {
        refuse_path(path, pba);
    }
}

/* Paths are refreshed after their session, which is too late for one with a shorter lifetime. */
static void schedule_own_refresh(struct mag_path *path)
{
    const struct mag_session *session = path->session;

    if (!path->member.in_use || path->expires_at >= session->granted_at + session->lifetime)
        return;
    reset_back_off(path);
    transmit_at(path, path->sent.moment + (path->expires_at - path->sent.moment) / 3 * 2);
}

static void handle_pba(struct mag_path *path, const struct mh_message *pba)
{
    struct mag_session *session = path->session;
    bool accepted = mh_status_accepts(pba->status) && (path->leaving || pba->lifetime);

    journal_count(&mag_of(session)->platform->journal,
                  accepted ? COUNT_PBA_ACCEPTED : COUNT_PBA_REJECTED);
    path->awaiting = false;
    if (!accepted) {
        handle_rejection(path, pba);
        return;
    }
    if (path->leaving) {
        path->known_to_lma = false;
        multipath_log(path, "is deregistered");
        note_loss(session);
    } else {
        multipath_note_registered(path, pba, path->sent.moment);
        MAG_CALL_HOOKS(path_accepted, session, pba);
    }
    multipath_exchange_end(path);
    schedule_own_refresh(path);
    multipath_settle(session);
    mag_advertiser_check_mtu(session->link);
}

bool multipath_receive_pba(struct mag *mag, const struct in6_addr *source,
                           const struct mh_message *pba)
{
    if (pba->type != MH_BINDING_ACK || !(pba->flags & MH_ACK_PROXY))
        return false;

    struct bytes name = mh_nai(pba);
    const struct mag_node *node = name.size ? mag_node_find(mag, name) : NULL;

    if (!node)
        return false;
    LIST_EACH(struct mag_session, session, &node->sessions, in_node) {
        if (!multipath_of(session) || !mag_session_is_with(session, source))
            continue;
        MULTIPATH_EACH(path, session) {
            if (path->awaiting &&
                (path->sent.sequence == pba->sequence || tells_sequence(session, pba))) {
                if (!mag_drop_if_altered(session, &path->sent, path->handoff, pba))
                    handle_pba(path, pba);
                return true;
            }
        }
    }
    return false;
}
