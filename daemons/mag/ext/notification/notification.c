#include "daemons/mag/ext/notification/notification.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "daemons/mag/base/prefixes.h"
#include "daemons/mag/ext/access-network/access_network.h"
#include "daemons/mag/ext/flow-mobility/flows.h"

enum {
    REMEMBERED_UPNS = 256,
};

/* The latest UPNs, in a ring, so that a retransmission gets the answer that its original got. */
struct upn_history {
    struct seen_upn {
        struct in6_addr lma;
        uint64_t content; /* a digest, which the D flag is no part of */
        bool retransmitted;
        uint8_t status;
    } ring[REMEMBERED_UPNS];
    size_t count;
};

struct notification_session {
    bool network_requested; /* RFC 7077 6.1: the next PBUs name the access network */
};

static struct upn_history *history_of(const struct mag *mag)
{
    return mag_global_state(mag, &mag_notification_extension);
}

static struct notification_session *state_of(const struct mag_session *session)
{
    return mag_session_state(session, &mag_notification_extension);
}

/* Adds the Access Network Identifier (RFC 6757 3.1.1), if the LMA has asked for it. */
static void write_access_network(const struct mag_session *session, struct mh_message *pbu,
                                 struct writer *storage)
{
    if (state_of(session)->network_requested && session->link &&
        !mh_find(pbu, MH_OPTION_ACCESS_NETWORK))
        mag_add_network_identifier(session->link, pbu, storage);
}

/* Adds the message's on-link prefixes. False if the session cannot have them all. */
static bool gather_on_link(const struct mag_session *session, const struct mh_message *message,
                           struct prefix *prefixes, size_t *count)
{
    MH_EACH_OPTION(option, message, MH_OPTION_HOME_PREFIX) {
        struct prefix prefix = prefix_of(&option->prefix.address, option->prefix.length);

        if (option->flags & MH_PREFIX_OFF_LINK || prefix_listed(&prefix, prefixes, *count) ||
            (!prefix.length && !session->prefix_count))
            continue;
        if (*count == SESSION_MAX_PREFIXES || prefix_is_ipv4(&prefix) ||
            !mag_prefix_is_available(session, &prefix))
            return false;
        prefixes[(*count)++] = prefix;
    }
    return true;
}

static uint8_t update_parameters(struct mag_session *session, const struct mh_message *message)
{
    const struct mh_option *link_local = mh_find(message, MH_OPTION_LINK_LOCAL);
    struct prefix prefixes[SESSION_MAX_PREFIXES];
    size_t count = 0;

    if (!gather_on_link(session, message, prefixes, &count) || (!count && !link_local) ||
        (link_local && !IN6_IS_ADDR_LINKLOCAL(&link_local->address)))
        return MH_UPA_UPDATE_FAILED;
    if (count)
        mag_session_renumber(session, prefixes, count);
    if (link_local && mag_link_take_router_address(session->link, &link_local->address))
        mag_session_handle(session, MAG_ON_TIMER, "the link-local address was the node's");
    return MH_UPA_SUCCESS;
}

/* RFC 7864 4.1: a prefix without the L flag is to be hosted on the link. */
static uint8_t receive_fmi(struct mag_session *session, const struct mh_message *fmi)
{
    struct prefix prefixes[SESSION_MAX_PREFIXES];
    size_t count = session->prefix_count;

    memcpy(prefixes, session->prefixes, sizeof(prefixes));
    if (!mh_find(fmi, MH_OPTION_HOME_PREFIX) || !gather_on_link(session, fmi, prefixes, &count))
        return MH_UPA_UNSPECIFIED;

    uint8_t status = mag_flows_replace(session, fmi);

    if (status == MH_UPA_SUCCESS && count > session->prefix_count)
        mag_session_renumber(session, prefixes, count);
    return status;
}

static uint8_t act_on(struct mag_session *session, const struct mh_message *upn)
{
    if (upn->reason == MH_REASON_FLOW_MOBILITY)
        return receive_fmi(session, upn);
    if (upn->reason == MH_REASON_UPDATE_PARAMETERS)
        return update_parameters(session, upn);
    state_of(session)->network_requested |= upn->reason == MH_REASON_ACCESS_NETWORK;
    mag_session_handle(session, MAG_ON_TIMER, "the LMA asks for a PBU");
    return MH_UPA_SUCCESS;
}

static bool asks_for_pbu(const struct mh_message *upn)
{
    return upn->reason == MH_REASON_REREGISTER || upn->reason == MH_REASON_ACCESS_NETWORK;
}

static uint8_t act_on_group(struct mag *mag, const struct mag_lma *lma,
                            const struct mh_message *upn)
{
    const struct mh_option *option = mh_find(upn, MH_OPTION_GROUP_IDENTIFIER);

    /*
     * Only the group of all sessions is known, and only a request for PBUs makes sense for a group.
     */
    if (!option || option->group.id != MH_GROUP_ALL_SESSIONS || !asks_for_pbu(upn))
        return upn->reason == MH_REASON_FLOW_MOBILITY ? MH_UPA_UNSPECIFIED : MH_UPA_UPDATE_FAILED;
    LIST_EACH(struct mag_session, session, &mag->sessions, in_mag)
        if (mag_session_is_bound(session) && mag_session_is_with(session, &lma->address))
            act_on(session, upn);
    return MH_UPA_SUCCESS;
}

static uint8_t act(struct mag *mag, const struct mag_lma *lma, const struct mh_message *upn)
{
    struct mag_session *session = mag_session_addressed(mag, &lma->address, upn);
    bool fmi = upn->reason == MH_REASON_FLOW_MOBILITY;

    if (upn->reason == MH_REASON_VENDOR)
        return mh_find(upn, MH_OPTION_VENDOR) ? MH_UPA_UPDATE_FAILED : MH_UPA_MISSING_VENDOR;
    if (fmi ? lma->dialect != DIALECT_RFC7864
            : !asks_for_pbu(upn) && upn->reason != MH_REASON_UPDATE_PARAMETERS)
        return MH_UPA_UNSPECIFIED;
    if (!mh_find(upn, MH_OPTION_NODE_IDENTIFIER))
        return act_on_group(mag, lma, upn);
    if (!session)
        return fmi ? MH_UPA_NOT_ATTACHED : MH_UPA_UPDATE_FAILED;
    return act_on(session, upn);
}

/*
 * A UPN is recognised by its content. The sequence number alone would not do, since an LMA may use
 * it again, as after a restart.
 */
static struct seen_upn record_of(const struct mag_lma *lma, const struct mh_message *upn)
{
    struct mh_message original = *upn;
    uint8_t buffer[MH_MAX_SIZE];

    original.flags &= (uint16_t)~MH_UPN_RETRANSMISSION;

    struct bytes bytes = mh_write(&WRITER_ON(buffer), &original);

    return (struct seen_upn){.lma = lma->address,
                             .content = XXH3_64bits_withSeed(bytes.data, bytes.size, upn->sequence),
                             .retransmitted = upn->flags & MH_UPN_RETRANSMISSION};
}

/*
 * Finds an earlier copy of the UPN. One of the two must be a retransmission, which may have
 * overtaken its original.
 */
static const struct seen_upn *seen_before(const struct mag *mag, const struct seen_upn *record)
{
    const struct upn_history *history = history_of(mag);

    for (size_t i = 1; i <= REMEMBERED_UPNS; i++) {
        const struct seen_upn *seen = &history->ring[(history->count - i) % REMEMBERED_UPNS];

        if (seen->content == record->content && address_equal(&seen->lma, &record->lma))
            return seen->retransmitted || record->retransmitted ? seen : NULL;
    }
    return NULL;
}

/*
 * RFC 7077 6.2, and for an FMI RFC 7864 4.3: the UPA echoes the node, and an FMI's prefixes and
 * flows.
 */
static void send_upa(struct mag *mag, const struct mag_lma *lma, const struct mh_message *upn,
                     uint8_t status)
{
    struct mh_message upa;

    mh_start(&upa, MH_NOTIFICATION_ACK);
    upa.sequence = upn->sequence;
    upa.status = status;
    if (!mh_copy(&upa, upn, MH_OPTION_NODE_IDENTIFIER))
        mh_copy(&upa, upn, MH_OPTION_GROUP_IDENTIFIER);
    if (upn->reason == MH_REASON_FLOW_MOBILITY) {
        MH_EACH_OPTION(option, upn, MH_OPTION_HOME_PREFIX)
            if (status == MH_UPA_SUCCESS)
                *mh_add(&upa, MH_OPTION_HOME_PREFIX) = *option;
        MH_EACH_OPTION(option, upn, MH_OPTION_FLOW) {
            struct mh_option *echo = mh_add(&upa, MH_OPTION_FLOW);

            echo->flow = option->flow;
            echo->status = mag_flow_option_status(upn, option);
            if (status != MH_UPA_SUCCESS && echo->status == MH_FLOW_SUCCESS)
                echo->status = MH_FLOW_UNSPECIFIED;
        }
    }
    platform_send(mag->platform, &lma->address, &upa);
}

static void mag_receive_upn(struct mag *mag, const struct mag_lma *lma,
                            const struct mh_message *upn)
{
    struct upn_history *history = history_of(mag);
    struct seen_upn record = record_of(lma, upn);
    const struct seen_upn *seen = seen_before(mag, &record);
    /*
     * RFC 7077 6.1. A repeated UPN that replaces state is not acted on again, since that could undo
     * a later one.
     */
    uint8_t status = seen && !asks_for_pbu(upn) ? seen->status : act(mag, lma, upn);

    journal_count(&mag->platform->journal, COUNT_UPN_RECEIVED);
    record.status = status;
    if (!seen)
        history->ring[history->count++ % REMEMBERED_UPNS] = record;
    journal_record(&mag->platform->journal,
                   &(struct journal_event){.kind = "notification",
                                           .node = mh_nai(upn),
                                           .peer = &lma->address,
                                           .text = text_format("%s: status %s",
                                                               mh_reason_text(upn->reason).string,
                                                               mh_upa_status_text(status).string)
                                                       .string,
                                           .provokable = true});
    if (upn->flags & MH_UPN_ACKNOWLEDGE)
        send_upa(mag, lma, upn, status);
}

static bool receive(struct mag *mag, const struct in6_addr *source,
                    const struct mh_message *message)
{
    const struct mag_lma *lma = mag_config_lma(mag->config, source);

    if (message->type != MH_NOTIFICATION || !lma)
        return false;

    struct mag_lma sender = *lma;

    sender.address = *source; /* the LMA may have two addresses, and the UPA goes to this one */
    mag_receive_upn(mag, &sender, message);
    return true;
}

static void state_changed(struct mag_session *session, enum mag_event event)
{
    if (event == MAG_ON_ACCEPTED)
        state_of(session)->network_requested = false;
}

const struct mag_extension mag_notification_extension = {
    .name = "notification",
    .state_size = {[MAG_SCOPE_MAG] = sizeof(struct upn_history),
                   [MAG_SCOPE_SESSION] = sizeof(struct notification_session)},
    .receive = receive,
    .finish_pbu = write_access_network,
    .state_changed = state_changed,
};
