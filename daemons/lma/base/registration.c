#include "daemons/lma/base/registration.h"

#include <stdlib.h>

#include "daemons/core/vendor.h"
#include "daemons/lma/base/ipv4.h"
#include "daemons/lma/base/lookup.h"
#include "daemons/lma/base/pba.h"
#include "daemons/lma/base/profile.h"
#include "daemons/lma/base/route.h"
#include "daemons/lma/base/session.h"
#include "daemons/lma/base/wait.h"

static bool mag_may_register_node(const struct lma_mag *mag, struct bytes name)
{
    return !mag->nodes.count || pattern_set_match(&mag->node_patterns, name);
}

/* With protected signalling, a MAG may not give another MAG's address as its care-of address. */
static bool mag_may_use_care_of(const struct lma_config *config, const struct lma_mag *mag,
                                const struct in6_addr *care_of)
{
    const struct lma_mag *owner =
        config->daemon.security == SECURITY_NONE ? NULL : lma_config_mag(config, care_of);

    if (owner && owner != mag)
        return false;
    return !mag->care_of.count || address_equal(care_of, &mag->address) ||
           address_is_ipv4(care_of) ||
           prefix_list_covers(&mag->wan_addresses, &(struct prefix){*care_of, 128}) ||
           prefix_list_covers(&mag->care_of, &(struct prefix){*care_of, 128});
}

/* RFC 5213 5.3.1 steps 4 to 6: the PBU names a node, and its MAG may register that node. */
static uint8_t check_sender(const struct lma_pbu *pbu)
{
    if (!lma_pbu_option(pbu, MH_OPTION_NODE_IDENTIFIER))
        return MH_STATUS_MISSING_IDENTIFIER;
    if (!pbu->mag || !mag_may_register_node(pbu->mag, pbu->name) ||
        !mag_may_use_care_of(pbu->lma->config, pbu->mag, &pbu->path.care_of))
        return MH_STATUS_MAG_NOT_AUTHORIZED;
    return MH_STATUS_ACCEPTED;
}

/* RFC 5213 5.3.1 steps 7 and 8: the node has a profile, which entitles it to the service. */
static uint8_t check_profile(const struct lma_pbu *pbu)
{
    if (!pbu->profile)
        return MH_STATUS_NOT_LMA_FOR_NODE;
    return pbu->profile->enabled ? MH_STATUS_ACCEPTED : MH_STATUS_PROXY_NOT_ENABLED;
}

/* A node's timestamp that lies ahead of the window was accepted before the clocks were set back. */
static void forget_future_timestamp(const struct lma_pbu *pbu)
{
    const struct lma_config *config = pbu->lma->config;
    nanoseconds now = timers_time_of_day(&pbu->lma->platform->timers);

    if (pbu->node && !config->daemon.node_timestamps &&
        mh_timestamp_to_time(pbu->node->timestamp) > now + config->timestamp_window)
        pbu->node->timestamp = 0;
}

/* RFC 5213 5.3.1 step 9 and 5.5: timestamps are ordered per node, sequence numbers per session. */
static uint8_t check_order(const struct lma_pbu *pbu, const struct lma_session *session)
{
    const struct mh_option *option = lma_pbu_option(pbu, MH_OPTION_TIMESTAMP);
    const struct lma_config *config = pbu->lma->config;
    uint64_t last = pbu->node ? pbu->node->timestamp : 0;

    if (!option)
        return !session || mh_sequence_after(pbu->message->sequence, session->sequence)
                   ? MH_STATUS_ACCEPTED
                   : MH_STATUS_SEQUENCE_OUT_OF_WINDOW;

    nanoseconds skew =
        mh_timestamp_to_time(option->timestamp) - (pbu->lma->platform->timers.epoch + pbu->arrival);

    if (option->timestamp < last)
        return MH_STATUS_TIMESTAMP_LOWER;
    if (option->timestamp == last ||
        (llabs(skew) > config->timestamp_window && !config->daemon.node_timestamps))
        return MH_STATUS_TIMESTAMP_MISMATCH;
    return MH_STATUS_ACCEPTED;
}

/*
 * RFC 5213 5.3.1 steps 10 to 12: the mandatory options. Then come the care-of address, whose tunnel
 * must not lead back to the LMA (RFC 6275 10.3.1), the extensions, IPv4 and the tunnel.
 */
static uint8_t check_content(const struct lma_pbu *pbu)
{
    const struct lma_config *config = pbu->lma->config;

    if (!lma_pbu_option(pbu, MH_OPTION_HOME_PREFIX) && !pbu->ipv4)
        return MH_STATUS_MISSING_PREFIX;
    if (!lma_pbu_option(pbu, MH_OPTION_HANDOFF))
        return MH_STATUS_MISSING_HANDOFF;
    if (!lma_pbu_option(pbu, MH_OPTION_TECHNOLOGY))
        return MH_STATUS_MISSING_TECHNOLOGY;
    if (address_equal(&pbu->path.care_of, &config->daemon.address) ||
        lma_config_range(config, &pbu->path.care_of))
        return MH_STATUS_INVALID_CARE_OF;

    uint8_t status = LMA_ASK_HOOKS(authorize_pbu, pbu);

    if (status == MH_STATUS_ACCEPTED)
        status = lma_ipv4_check(pbu);
    if (status == MH_STATUS_ACCEPTED)
        status = LMA_ASK_HOOKS(check_pbu, pbu);
    return status || mh_status_accepts(pbu->tunnel_status) ? status : pbu->tunnel_status;
}

/* RFC 5213 5.3.6: the MAG's link-local address is the PBU's, else the session's, else a new one. */
static void settle_link_local(const struct lma_pbu *pbu, struct lma_session *session)
{
    const struct mh_option *option = lma_pbu_option(pbu, MH_OPTION_LINK_LOCAL);

    if (option && !address_is_zero(&option->address))
        lma_session_extras(session)->link_local = option->address;
    else if (option && address_is_zero(&session->extras->link_local))
        lma_session_extras(session)->link_local =
            address_random_link_local(&pbu->lma->platform->random);
}

static void accept_pbu(const struct lma_pbu *pbu, struct lma_session *session)
{
    const struct mh_option *option = lma_pbu_option(pbu, MH_OPTION_TIMESTAMP);

    LMA_CALL_HOOKS(accepted, pbu, session);
    if (option && option->timestamp > session->node->timestamp)
        session->node->timestamp = option->timestamp;
    session->sequence = pbu->message->sequence;
    settle_link_local(pbu, session);
    lma_send_accepting_pba(pbu, session);
}

static void bind_session(const struct lma_pbu *pbu, struct lma_session *session, enum counter cause)
{
    uint16_t longest = (uint16_t)(pbu->lma->config->max_lifetime / MH_LIFETIME_UNIT);
    uint16_t lifetime = pbu->message->lifetime < longest ? pbu->message->lifetime : longest;
    struct lma_binding binding = {
        .profile = pbu->profile,
        .path = pbu->path,
        .link_layer = pbu->link_layer,
        .technology = pbu->technology,
        .lifetime = lifetime,
        .end = pbu->lma->platform->timers.now + lifetime * MH_LIFETIME_UNIT,
        .anew = cause != COUNT_REFRESHES || pbu->handoff != MH_HANDOFF_UNCHANGED,
        .cause = cause,
    };

    if (pbu->path.encapsulation & LAYER_KEY && !session->uplink_key)
        session->uplink_key = platform_new_key(pbu->lma->platform);
    LMA_CALL_HOOKS(before_binding, pbu, session, &binding);
    lma_session_bind(session, &binding);
    accept_pbu(pbu, session);
}

/* RFC 5213 5.3.2: an initial registration. Returns a PBA status. */
static uint8_t create_session(const struct lma_pbu *pbu)
{
    const struct lma_config *config = pbu->lma->config;
    struct lma_assignment assignment;
    uint8_t status = lma_assign(pbu, NULL, &assignment);

    if (status != MH_STATUS_ACCEPTED)
        return status;
    if (pbu->lma->sessions.count >= config->max_sessions ||
        (pbu->node && pbu->node->sessions.count >= config->max_sessions_per_node))
        return MH_STATUS_INSUFFICIENT_RESOURCES;
    /* A node that a waiting PBU keeps in the cache can have lost its profile in a reload. */
    if (pbu->node && pbu->node->profile != pbu->profile_reference)
        lma_node_set_profile(pbu->node, pbu->profile_reference);

    struct lma_node *node =
        pbu->node ? pbu->node : lma_node_new(pbu->lma, pbu->name, pbu->profile_reference);
    struct lma_session *session = lma_session_new(node, assignment.prefixes, assignment.count);

    bind_session(pbu, session, COUNT_REGISTRATIONS);
    LMA_CALL_HOOKS(session_created, pbu, session);
    return MH_STATUS_ACCEPTED;
}

/*
 * RFC 5213 5.3.3 and 5.3.4: a lifetime extension, without or after a handoff. Returns a PBA status.
 */
static uint8_t extend_session(const struct lma_pbu *pbu, struct lma_session *session)
{
    struct lma_assignment assignment;
    uint8_t status = lma_assign(pbu, session, &assignment);

    if (status != MH_STATUS_ACCEPTED)
        return status;
    if (session->state == LMA_REVOKING && lma_session_is_at(session, &pbu->path.mag))
        return MH_STATUS_PROHIBITED;
    lma_session_set_prefixes(session, assignment.prefixes, assignment.count);
    if (lma_session_reaches(session, &pbu->path.care_of) ||
        LMA_ASK_HOOKS(names_path, pbu, session)) {
        bind_session(pbu, session,
                     session->state == LMA_REGISTERED ? COUNT_REFRESHES : COUNT_REGISTRATIONS);
    } else {
        lma_wait_cancel_all(session);
        bind_session(pbu, session, COUNT_HANDOVERS);
    }
    return MH_STATUS_ACCEPTED;
}

/* RFC 5844 3.1.2.5: deregisters IPv4 or IPv6 alone. False if the PBU is for the whole session. */
static bool deregister_one_family(const struct lma_pbu *pbu, struct lma_session *session)
{
    bool ipv4 = pbu->ipv4 != NULL, ipv6 = lma_pbu_option(pbu, MH_OPTION_HOME_PREFIX) != NULL;
    size_t kept = ipv4 ? lma_session_ipv6_count(session) : lma_session_ipv4(session) != NULL;

    if (ipv4 == ipv6 || kept == 0 || session->state != LMA_REGISTERED)
        return false;
    accept_pbu(pbu, session);
    while (lma_session_home_count(session) > kept) {
        struct prefix prefix = *lma_session_prefix(session, ipv4 ? kept : 0);

        LMA_CALL_HOOKS(prefix_withdrawn, session->node, &prefix);
        lma_session_drop_prefix(session, &prefix, "deregistration");
    }
    return true;
}

/* RFC 5213 5.3.5. A deregistration is ignored unless it comes from the session's own MAG. */
static void deregister(const struct lma_pbu *pbu, struct lma_session *session)
{
    if (session && LMA_ASK_HOOKS(deregister_path, pbu, session)) {
        accept_pbu(pbu, session);
        return;
    }
    if (!session || !(lma_session_reaches(session, &pbu->path.care_of) ||
                      LMA_ASK_HOOKS(names_path, pbu, session))) {
        journal_drop(&pbu->lma->platform->journal, DROP_STALE_DEREGISTRATION,
                     "%s holds no such binding: %s", address_text(&pbu->path.care_of).string,
                     mh_summary(pbu->message).string);
        return;
    }
    if (deregister_one_family(pbu, session))
        return;
    session->still_forwarded = vendor_is_in(pbu->message, &vendor_keep_forwarding);
    if (session->state == LMA_DEREGISTERED)
        lma_route_update(session->node);
    lma_session_deregister(session);
    accept_pbu(pbu, session);
    lma_wait_wake(session->node);
}

static void resume_pbu(const struct lma_pbu *pbu);

/* RFC 5213 5.3.1 step 13: acts on the lookup. The caller sends the PBA if the status rejects. */
static uint8_t act(const struct lma_pbu *pbu, struct lma_lookup lookup)
{
    switch (lookup.outcome) {
    case LOOKUP_REJECT:
        return lookup.status;
    case LOOKUP_WAIT:
        return lma_wait_begin(pbu, lookup.awaited, resume_pbu) ? MH_STATUS_ACCEPTED
                                                               : MH_STATUS_INSUFFICIENT_RESOURCES;
    case LOOKUP_NEW:
    case LOOKUP_EXISTING:
        break;
    }
    lma_wait_cancel(pbu);
    if (pbu->message->lifetime > 0)
        return lookup.session ? extend_session(pbu, lookup.session) : create_session(pbu);
    deregister(pbu, lookup.session);
    return MH_STATUS_ACCEPTED;
}

/*
 * The checks of RFC 5213 5.3.1, in its order: the first that fails gives the PBA's status. The
 * cache lookup runs ahead of them only because step 9 needs the session's last sequence number.
 */
static void process(const struct lma_pbu *pbu, bool resumed)
{
    struct lma_lookup lookup =
        lma_cache_lookup(pbu, !resumed && pbu->lma->config->new_session_delay > 0);
    uint8_t status = check_sender(pbu); /* steps 4 to 6 */

    if (status == MH_STATUS_ACCEPTED)
        status = check_profile(pbu); /* steps 7 and 8 */
    if (status == MH_STATUS_ACCEPTED && !resumed)
        status = check_order(pbu, lookup.session); /* step 9 */
    if (status == MH_STATUS_ACCEPTED)
        status = check_content(pbu); /* steps 10 to 12, and the extensions' checks */
    if (status == MH_STATUS_ACCEPTED)
        status = act(pbu, lookup); /* step 13 */
    if (status != MH_STATUS_ACCEPTED) {
        lma_send_rejecting_pba(pbu, lookup.session, status);
        LMA_CALL_HOOKS(rejected, lookup.session, status);
    }
}

/* The PBU has waited for a deregistration. Its timestamp or sequence number was checked before. */
static void resume_pbu(const struct lma_pbu *pbu)
{
    process(pbu, true);
}

static void process_new_pbu(const struct lma_pbu *pbu)
{
    forget_future_timestamp(pbu);
    process(pbu, false);
    if (pbu->node)
        lma_node_release(pbu->node);
}

void lma_receive_pbu(struct lma *lma, const struct in6_addr *source,
                     const struct mh_message *message)
{
    struct mh_message filtered;

    LMA_CALL_HOOKS(filter_pbu, &message, &filtered);

    struct lma_pbu pbu = lma_pbu_from_message(lma, source, message);

    journal_count(&lma->platform->journal, COUNT_PBU_RECEIVED);
    if (pbu.mag)
        lma->peers[pbu.mag->item.index].address = *source;
    if (!address_is_usable(&pbu.path.care_of) ||
        address_is_ipv4(&pbu.path.care_of) != address_is_ipv4(source)) {
        /* RFC 6275 6.1.7: such a PBU is discarded without a PBA. */
        journal_drop(&lma->platform->journal, DROP_BAD_CARE_OF, "%s, from %s",
                     address_text(&pbu.path.care_of).string, address_text(source).string);
        return;
    }
    /* A PBU that will be rejected for its sender causes no policy look-up. */
    if (check_sender(&pbu) != MH_STATUS_ACCEPTED)
        process_new_pbu(&pbu);
    else if (!lma_find_profile(&pbu, process_new_pbu))
        lma_send_rejecting_pba(&pbu, NULL, MH_STATUS_INSUFFICIENT_RESOURCES);
}
