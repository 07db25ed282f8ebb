#include "daemons/lma/base/lookup.h"

#include "daemons/lma/base/ipv4.h"
#include "daemons/lma/ext/flow-mobility/partial.h"
#include "daemons/lma/ext/multipath/multipath.h"

static const struct lma_lookup new_session = {.outcome = LOOKUP_NEW};

static struct lma_lookup existing(struct lma_session *session)
{
    return (struct lma_lookup){.outcome = LOOKUP_EXISTING, .session = session};
}

static struct lma_lookup reject(uint8_t status)
{
    return (struct lma_lookup){.outcome = LOOKUP_REJECT, .status = status};
}

/* Handoff indicator 4: the session may be taken up once its old MAG has let it go. */
static struct lma_lookup once_released(const struct lma_request *request, bool may_wait,
                                       struct lma_session *session, struct lma_lookup otherwise)
{
    if (request->handoff != MH_HANDOFF_UNKNOWN || request->message->lifetime == 0)
        return otherwise;
    if (session->state == LMA_DEREGISTERED)
        return existing(session);
    return may_wait ? (struct lma_lookup){.outcome = LOOKUP_WAIT, .awaited = session} : otherwise;
}

static bool same_interface(const struct lma_request *request, const struct lma_session *session)
{
    return request->technology == session->technology &&
           bytes_equal(request->link_layer, lma_session_link_layer(session));
}

static bool asks_for(const struct lma_request *request, const struct prefix *prefix)
{
    MH_EACH_OPTION(asked, request->message, MH_OPTION_HOME_PREFIX)
        if (prefix_equal(&asked->prefix, prefix))
            return true;
    return false;
}

/* RFC 5844 3.1.2.7: `ipv4`, if given, is the key instead of the prefixes. */
static bool same_prefixes(const struct lma_request *request, const struct prefix *ipv4,
                          const struct lma_session *session)
{
    size_t count = 0;

    if (ipv4)
        return lma_session_holds(session, ipv4);

    MH_EACH_OPTION(asked, request->message, MH_OPTION_HOME_PREFIX)
        count++;
    for (size_t i = 0; i < lma_session_ipv6_count(session); i++)
        if (!asks_for(request, lma_session_prefix(session, i)))
            return false;
    return count == lma_session_ipv6_count(session);
}

static bool same_gateway(const struct lma_request *request, const struct lma_session *session)
{
    return lma_session_reaches(session, &request->path.care_of) &&
           request->technology == session->technology;
}

/* Where MAGs name no interface and never deregister, indicator 4 is all that a handover shows. */
static bool says_same_interface(const struct lma_request *request)
{
    return request->handoff == MH_HANDOFF_SAME_INTERFACE ||
           (request->handoff == MH_HANDOFF_UNKNOWN && request->mag &&
            request->mag->tolerate_unknown_handoff);
}

/* 5.4.1.1 rule 5 */
static bool continues(const struct lma_request *request, const struct lma_session *session)
{
    if (request->handoff == MH_HANDOFF_OTHER_INTERFACE || lma_multipath_extends(request, session))
        return true;
    if (same_interface(request, session) &&
        (request->link_layer.size || says_same_interface(request)))
        return true;
    if (lma_request_shares(request) && request->link_layer.size) /* RFC 7864 3.2.1 rule 2 */
        return false;
    return same_gateway(request, session);
}

/* Whether the profile gives the prefix to every interface. */
static bool is_common(const struct lma_request *request, const struct lma_prefix *prefix)
{
    size_t shared = request->profile ? request->profile->shared_prefixes : 0;

    LIST_EACH(struct lma_session, session, &request->node->sessions, in_node)
        for (size_t i = 0; i < shared && i < session->prefix_count; i++)
            if (lma_session_held(session, i) == prefix &&
                !lma_session_reaches(session, &request->path.care_of))
                return true;
    return false;
}

/* Whether a further interface may have what is asked for, and take it from nobody. */
static bool all_available(const struct lma_request *request)
{
    LIST_EACH(struct lma_session, session, &request->node->sessions, in_node)
        if (request->link_layer.size && same_interface(request, session))
            return false;
    MH_EACH_OPTION(asked, request->message, MH_OPTION_HOME_PREFIX) {
        const struct lma_prefix *bound = lma_prefix_find(request->lma, &asked->prefix);

        if (bound && lma_prefix_has_session(bound) && !is_common(request, bound))
            return false;
    }
    return true;
}

/* 5.4.1.1, where one of the prefixes asked for is bound to this node. */
static struct lma_lookup by_prefix(const struct lma_request *request, const struct prefix *ipv4,
                                   bool may_wait)
{
    struct lma_session *holder = NULL, *continued = NULL;

    LIST_EACH(struct lma_session, session, &request->node->sessions, in_node) {
        if (!same_prefixes(request, ipv4, session))
            continue;
        /* Of sessions that share their prefixes, the interface's own comes first. */
        if (continues(request, session) &&
            (!continued ||
             (request->link_layer.size ? same_interface : same_gateway)(request, session)))
            continued = session;
        holder = session;
    }
    if (continued)
        return existing(continued);
    if (ipv4 ? !holder || (request->profile && lma_assignment_donor(request))
             : (holder && lma_request_shares(request)) || all_available(request) ||
                   lma_partial_donor(request))
        return new_session;
    if (!holder)
        return reject(MH_STATUS_PREFIX_SET_MISMATCH);
    if (request->message->lifetime == 0)
        return new_session;
    /* Rule 6 asks for a new session, but 5.2 lets a prefix be in only one. */
    return once_released(
        request, may_wait, holder,
        reject(ipv4 ? MH_STATUS_IPV4_ADDRESS_NOT_AUTHORIZED : MH_STATUS_PREFIX_NOT_AUTHORIZED));
}

/* 5.4.1.2 and 5.4.1.3 */
static struct lma_lookup by_identifiers(const struct lma_request *request, bool may_wait)
{
    const struct list *sessions = &request->node->sessions;

    LIST_EACH(struct lma_session, session, sessions, in_node)
        if (request->link_layer.size
                ? same_interface(request, session)
                : lma_request_shares(request) && same_gateway(request, session))
            return existing(session);
    LIST_EACH(struct lma_session, session, sessions, in_node)
        if (lma_multipath_extends(request, session) &&
            bytes_equal(request->link_layer, lma_session_link_layer(session)))
            return existing(session);
    if (sessions->count != 1)
        return new_session;

    struct lma_session *only = LIST_ITEM(sessions->first, struct lma_session, in_node);

    if (request->handoff == MH_HANDOFF_OTHER_INTERFACE ||
        (request->handoff == MH_HANDOFF_SAME_INTERFACE && !request->link_layer.size))
        return existing(only);
    return once_released(request, may_wait, only, new_session);
}

struct lma_lookup lma_look_up(const struct lma_request *request, bool may_wait)
{
    bool names_prefix = false, names_own_prefix = false;
    struct prefix ipv4;

    MH_EACH_OPTION(asked, request->message, MH_OPTION_HOME_PREFIX) {
        const struct lma_prefix *bound = lma_prefix_find(request->lma, &asked->prefix);

        if (prefix_is_ipv4(&asked->prefix) || (bound && bound->node != request->node))
            return reject(MH_STATUS_PREFIX_NOT_AUTHORIZED); /* 5.4.1.1 rule 3 */
        names_prefix |= !address_is_zero(&asked->prefix.address);
        names_own_prefix |= bound != NULL;
    }
    if (!request->node)
        return new_session;
    if (names_own_prefix)
        return by_prefix(request, NULL, may_wait);
    if (!names_prefix && lma_ipv4_asked(request, &ipv4)) {
        const struct lma_prefix *bound = lma_prefix_find(request->lma, &ipv4);

        if (bound && bound->node == request->node)
            return by_prefix(request, &ipv4, may_wait);
        /* Beside ::/0, an address that is not bound says nothing of which session is meant. */
        if (!mh_find(request->message, MH_OPTION_HOME_PREFIX))
            return new_session;
    }
    return names_prefix ? new_session : by_identifiers(request, may_wait);
}
