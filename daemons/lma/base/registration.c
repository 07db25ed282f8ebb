#include "daemons/lma/base/registration.h"

#include <stdlib.h>

#include "daemons/lma/base/ipv4.h"
#include "daemons/lma/base/lookup.h"
#include "daemons/lma/base/wait.h"
#include "daemons/lma/ext/flow-mobility/grant.h"
#include "daemons/lma/ext/flow-mobility/partial.h"
#include "daemons/lma/ext/multipath/multipath.h"
#include "daemons/lma/ext/revocation/revocation.h"

static bool mag_may_speak_for(const struct lma_mag *mag, struct bytes name)
{
    for (size_t i = 0; i < mag->nodes.count; i++)
        if (config_pattern_matches(mag->nodes.items[i], name, 0))
            return true;
    return mag->nodes.count == 0;
}

/* With IPsec a MAG is who it says, and may not act for another by naming that one's address. */
static bool mag_may_name(const struct lma_config *config, const struct lma_mag *mag,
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

/* 5.3.1 steps 4 to 8 */
static uint8_t check_authority(const struct lma_request *request)
{
    if (!mh_find(request->message, MH_OPTION_NODE_IDENTIFIER))
        return MH_STATUS_MISSING_IDENTIFIER;
    if (!request->mag || !mag_may_speak_for(request->mag, request->name) ||
        !mag_may_name(request->lma->config, request->mag, &request->path.care_of))
        return MH_STATUS_MAG_NOT_AUTHORIZED;
    if (!request->profile)
        return MH_STATUS_NOT_LMA_FOR_NODE;
    return request->profile->enabled ? MH_STATUS_ACCEPTED : MH_STATUS_PROXY_NOT_ENABLED;
}

/* One that lies ahead of the window was accepted before the clocks were set back. */
static void forget_future_timestamp(const struct lma_request *request)
{
    const struct lma_config *config = request->lma->config;
    nanoseconds now = timers_time_of_day(&request->lma->platform->timers);

    if (request->node && !config->daemon.node_timestamps &&
        mh_timestamp_to_time(request->node->timestamp) > now + config->timestamp_window)
        request->node->timestamp = 0;
}

/* Step 9 and 5.5: timestamps are ordered per node, sequence numbers per session. */
static uint8_t check_order(const struct lma_request *request, const struct lma_session *session)
{
    const struct mh_option *option = mh_find(request->message, MH_OPTION_TIMESTAMP);
    const struct lma_config *config = request->lma->config;
    uint64_t last = request->node ? request->node->timestamp : 0;

    if (!option)
        return !session || mh_sequence_after(request->message->sequence, session->sequence)
                   ? MH_STATUS_ACCEPTED
                   : MH_STATUS_SEQUENCE_OUT_OF_WINDOW;

    nanoseconds skew = mh_timestamp_to_time(option->timestamp) -
                       timers_time_of_day(&request->lma->platform->timers);

    if (option->timestamp < last)
        return MH_STATUS_TIMESTAMP_LOWER;
    if (option->timestamp == last ||
        (llabs(skew) > config->timestamp_window && !config->daemon.node_timestamps))
        return MH_STATUS_TIMESTAMP_MISMATCH;
    return MH_STATUS_ACCEPTED;
}

/* RFC 5149 4.2 */
static bool may_have_service(const struct lma_request *request)
{
    const struct mh_option *option = mh_find(request->message, MH_OPTION_SERVICE);
    const string_list *services = &request->profile->services;

    for (size_t i = 0; option && i < services->count; i++)
        if (bytes_equal(option->bytes, bytes_of_string(services->items[i])))
            return true;
    return !option || !services->count || request->message->lifetime == 0;
}

/* Steps 10 to 12, and then RFC 6275 10.3.1: a tunnel must not lead back into ourselves. */
static uint8_t check_content(const struct lma_request *request)
{
    const struct lma_config *config = request->lma->config;

    if (!mh_find(request->message, MH_OPTION_HOME_PREFIX) && !request->ipv4)
        return MH_STATUS_MISSING_PREFIX;
    if (!mh_find(request->message, MH_OPTION_HANDOFF))
        return MH_STATUS_MISSING_HANDOFF;
    if (!mh_find(request->message, MH_OPTION_TECHNOLOGY))
        return MH_STATUS_MISSING_TECHNOLOGY;
    if (address_equal(&request->path.care_of, &config->daemon.address) ||
        lma_config_range(config, &request->path.care_of))
        return MH_STATUS_INVALID_CARE_OF;

    if (!may_have_service(request))
        return MH_STATUS_SERVICE_NOT_AUTHORIZED;

    uint8_t status = lma_ipv4_check(request);

    if (status == MH_STATUS_ACCEPTED)
        status = lma_multipath_check(request);

    return status || mh_status_accepts(request->tunnel_status) ? status : request->tunnel_status;
}

/* 5.3.6: the MAG's link-local address is its own choice, else the session's, else a new one. */
static void settle_link_local(const struct lma_request *request, struct lma_session *session)
{
    const struct mh_option *option = mh_find(request->message, MH_OPTION_LINK_LOCAL);

    if (option && !address_is_zero(&option->address))
        lma_session_extras(session)->link_local = option->address;
    else if (option && address_is_zero(&session->extras->link_local))
        lma_session_extras(session)->link_local =
            address_random_link_local(&request->lma->platform->random);
}

static void accept_update(const struct lma_request *request, struct lma_session *session)
{
    const struct mh_option *option = mh_find(request->message, MH_OPTION_TIMESTAMP);
    const struct mh_option *service = mh_find(request->message, MH_OPTION_SERVICE);

    if (service) {
        free(session->extras->service);
        lma_session_extras(session)->service =
            memory_format("%s", text_escape(service->bytes).string);
    }
    if (session->extras->vendor || mh_find(request->message, MH_OPTION_VENDOR))
        vendor_remember(&lma_session_extras(session)->vendor, request->message);
    if (option && option->timestamp > session->node->timestamp)
        session->node->timestamp = option->timestamp;
    session->sequence = request->message->sequence;
    settle_link_local(request, session);
    lma_request_accept(request, session);
}

static void bind_session(const struct lma_request *request, struct lma_session *session,
                         enum counter cause)
{
    uint16_t longest = (uint16_t)(request->lma->config->max_lifetime / MH_LIFETIME_UNIT);
    uint16_t lifetime = request->message->lifetime < longest ? request->message->lifetime : longest;

    if (request->path.encapsulation & LAYER_KEY && !session->uplink_key)
        session->uplink_key = platform_new_key(request->lma->platform);

    nanoseconds end = lma_multipath_bind(request, session, lifetime);

    lma_session_bind(
        session, &(struct lma_binding){
                     .profile = request->profile,
                     .path = request->path,
                     .link_layer = request->link_layer,
                     .technology = request->technology,
                     .lifetime = lifetime,
                     .end = end,
                     .anew = cause != COUNT_REFRESHES || request->handoff != MH_HANDOFF_UNCHANGED,
                     .cause = cause,
                 });
    accept_update(request, session);
}

/* 5.3.2 */
static uint8_t create_session(const struct lma_request *request)
{
    const struct lma_config *config = request->lma->config;
    struct lma_assignment assignment;
    uint8_t status = lma_assign(request, NULL, &assignment);

    if (status != MH_STATUS_ACCEPTED)
        return status;
    if (request->lma->sessions.count >= config->max_sessions ||
        (request->node && request->node->sessions.count >= config->max_sessions_per_node))
        return MH_STATUS_INSUFFICIENT_RESOURCES;
    struct lma_session *donor = lma_partial_donor(request);
    struct lma_session *session =
        lma_session_new(lma_node_obtain(request->lma, request->name, request->profile),
                        assignment.prefixes, assignment.count);

    bind_session(request, session, COUNT_REGISTRATIONS);
    if (donor)
        lma_partial_complete(donor, session);
    return MH_STATUS_ACCEPTED;
}

/* RFC 5846 8.1. The answer does not matter: the binding has moved in any case. */
static void revoke_at_old_mag(const struct lma_request *request, const struct lma_session *session)
{
    struct error error;

    if (request->lma->config->revoke_on_handover && session->state == LMA_REGISTERED &&
        !lma_session_is_at(session, &request->path.mag))
        lma_revocation_send(session,
                            session->technology == request->technology
                                ? MH_TRIGGER_HANDOVER_SAME_ACCESS
                                : MH_TRIGGER_HANDOVER_OTHER_ACCESS,
                            NULL, 0, (struct transaction_parameters){0}, &error);
}

/* 5.3.3 and 5.3.4 */
static uint8_t extend_session(const struct lma_request *request, struct lma_session *session)
{
    struct lma_assignment assignment;
    uint8_t status = lma_assign(request, session, &assignment);

    if (status != MH_STATUS_ACCEPTED)
        return status;
    if (session->state == LMA_REVOKING && lma_session_is_at(session, &request->path.mag))
        return MH_STATUS_PROHIBITED;
    lma_session_set_prefixes(session, assignment.prefixes, assignment.count);
    if (lma_session_reaches(session, &request->path.care_of) ||
        lma_multipath_extends(request, session)) {
        bind_session(request, session,
                     session->state == LMA_REGISTERED ? COUNT_REFRESHES : COUNT_REGISTRATIONS);
    } else {
        lma_wait_cancel_all(session->node);
        revoke_at_old_mag(request, session);
        bind_session(request, session, COUNT_HANDOVERS);
    }
    return MH_STATUS_ACCEPTED;
}

/* RFC 5844 3.1.2.5. False if the update is for all that the session has. */
static bool deregister_one_family(const struct lma_request *request, struct lma_session *session)
{
    bool ipv4 = request->ipv4 != NULL,
         ipv6 = mh_find(request->message, MH_OPTION_HOME_PREFIX) != NULL;
    size_t kept = ipv4 ? lma_session_ipv6_count(session) : lma_session_ipv4(session) != NULL;

    if (ipv4 == ipv6 || kept == 0 || session->state != LMA_REGISTERED)
        return false;
    accept_update(request, session);
    while (lma_session_home_count(session) > kept) {
        struct prefix prefix = *lma_session_prefix(session, ipv4 ? kept : 0);

        lma_grants_disown(session->node, &prefix);
        lma_session_give_up(session, &prefix, "deregistration");
    }
    return true;
}

/* 5.3.5, and the last rule of each lookup */
static void deregister(const struct lma_request *request, struct lma_session *session)
{
    if (session && lma_multipath_deregister(request, session)) {
        accept_update(request, session);
        return;
    }
    if (!session || !(lma_session_reaches(session, &request->path.care_of) ||
                      lma_multipath_extends(request, session))) {
        journal_drop(&request->lma->platform->journal, DROP_STALE_DEREGISTRATION,
                     "%s holds no such binding: %s", address_text(&request->path.care_of).string,
                     mh_summary(request->message).string);
        return;
    }
    if (deregister_one_family(request, session))
        return;
    lma_session_deregister(session);
    accept_update(request, session);
    lma_wait_wake(session->node);
}

/* Step 13. Returns the status of a rejection that is still to be sent. */
static uint8_t act(const struct lma_request *request, struct lma_lookup lookup)
{
    switch (lookup.outcome) {
    case LOOKUP_REJECT:
        return lookup.status;
    case LOOKUP_WAIT:
        return lma_wait_begin(request, lookup.awaited) ? MH_STATUS_ACCEPTED
                                                       : MH_STATUS_INSUFFICIENT_RESOURCES;
    case LOOKUP_NEW:
    case LOOKUP_EXISTING:
        break;
    }
    lma_wait_cancel(request);
    if (request->message->lifetime > 0)
        return lookup.session ? extend_session(request, lookup.session) : create_session(request);
    deregister(request, lookup.session);
    return MH_STATUS_ACCEPTED;
}

/* The order is that of 5.3.1. The lookup runs ahead only to find the last sequence number. */
static void process(const struct lma_request *request, bool resumed)
{
    struct lma_lookup lookup =
        lma_look_up(request, !resumed && request->lma->config->new_session_delay > 0);
    uint8_t status = check_authority(request);

    if (status == MH_STATUS_ACCEPTED && !resumed)
        status = check_order(request, lookup.session);
    if (status == MH_STATUS_ACCEPTED)
        status = check_content(request);
    if (status == MH_STATUS_ACCEPTED)
        status = act(request, lookup);
    if (status != MH_STATUS_ACCEPTED)
        lma_request_reject(request, lookup.session, status);
    if (status == MH_STATUS_SERVICE_NOT_AUTHORIZED && lookup.session &&
        lookup.session->state == LMA_REGISTERED)
        lma_session_deregister(lookup.session);
}

/*
 * RFC 7864 does not say whether a MAG echoes them; they are no part of the session's set. If the
 * update names nothing else, the bit can only be RFC 5213's reserved one, which is to be ignored.
 */
static const struct mh_message *without_off_link(const struct mh_message *update,
                                                 struct mh_message *copy)
{
    bool found = false, other = mh_find(update, MH_OPTION_IPV4_REQUEST) != NULL;

    MH_EACH_OPTION(option, update, MH_OPTION_HOME_PREFIX) {
        found |= (option->flags & MH_PREFIX_OFF_LINK) != 0;
        other |= !(option->flags & MH_PREFIX_OFF_LINK);
    }
    if (!found || !other)
        return update;
    *copy = *update;
    copy->option_count = 0;
    for (const struct mh_option *at = update->options; at < update->options + update->option_count;
         at++)
        if (at->type != MH_OPTION_HOME_PREFIX || !(at->flags & MH_PREFIX_OFF_LINK))
            copy->options[copy->option_count++] = *at;
    return copy;
}

void lma_take_update(struct lma *lma, const struct in6_addr *source,
                     const struct mh_message *message)
{
    struct mh_message trimmed;
    struct lma_request request = lma_request_from(lma, source, without_off_link(message, &trimmed));

    journal_count(&lma->platform->journal, COUNT_PBU_RECEIVED);
    if (request.mag)
        lma->peers[request.mag->item.index].address = *source;
    if (!address_is_usable(&request.path.care_of) ||
        address_is_ipv4(&request.path.care_of) != address_is_ipv4(source)) { /* RFC 6275 6.1.7 */
        journal_drop(&lma->platform->journal, DROP_BAD_CARE_OF, "%s, from %s",
                     address_text(&request.path.care_of).string, address_text(source).string);
        return;
    }
    forget_future_timestamp(&request);
    process(&request, false);
    if (request.node)
        lma_node_release(request.node);
}

void lma_resume_update(const struct lma_request *request)
{
    process(request, true);
}
