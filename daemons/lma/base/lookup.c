#include "daemons/lma/base/lookup.h"

#include "daemons/lma/base/ipv4.h"

static const struct lma_lookup new_session = {.outcome = LOOKUP_NEW};

static struct lma_lookup existing(struct lma_session *session)
{
    return (struct lma_lookup){.outcome = LOOKUP_EXISTING, .session = session};
}

static struct lma_lookup reject(uint8_t status)
{
    return (struct lma_lookup){.outcome = LOOKUP_REJECT, .status = status};
}

/* With handoff indicator 4, the PBU continues the session once the old MAG has deregistered it. */
static struct lma_lookup once_released(const struct lma_pbu *pbu, bool may_wait,
                                       struct lma_session *session, struct lma_lookup otherwise)
{
    if (pbu->handoff != MH_HANDOFF_UNKNOWN || pbu->message->lifetime == 0)
        return otherwise;
    if (session->state == LMA_DEREGISTERED)
        return existing(session);
    return may_wait ? (struct lma_lookup){.outcome = LOOKUP_WAIT, .awaited = session} : otherwise;
}

static bool same_interface(const struct lma_pbu *pbu, const struct lma_session *session)
{
    return pbu->technology == session->technology &&
           bytes_equal(pbu->link_layer, lma_session_link_layer(session));
}

static bool asks_for(const struct lma_pbu *pbu, const struct prefix *prefix)
{
    MH_EACH_OPTION(asked, pbu->message, MH_OPTION_HOME_PREFIX)
        if (prefix_equal(&asked->prefix, prefix))
            return true;
    return false;
}

static bool is_optional(const struct lma_session *session, const struct prefix *prefix)
{
    return session->extension_states && LMA_ASK_HOOKS(is_adding_prefix, session, prefix);
}

/* RFC 5844 3.1.2.7: `ipv4`, if given, is the key instead of the prefixes. */
static bool same_prefixes(const struct lma_pbu *pbu, const struct prefix *ipv4,
                          const struct lma_session *session)
{
    size_t count = 0, required = 0;
    bool names_any = false;

    if (ipv4)
        return lma_session_holds(session, ipv4);

    MH_EACH_OPTION(asked, pbu->message, MH_OPTION_HOME_PREFIX)
        count += !is_optional(session, &asked->prefix);
    for (size_t i = 0; i < lma_session_ipv6_count(session); i++) {
        bool named = asks_for(pbu, lma_session_prefix(session, i));

        names_any |= named;
        if (is_optional(session, lma_session_prefix(session, i)))
            continue;
        if (!named)
            return false;
        required++;
    }
    return names_any && count == required;
}

static bool same_mag(const struct lma_pbu *pbu, const struct lma_session *session)
{
    return lma_session_reaches(session, &pbu->path.care_of) &&
           pbu->technology == session->technology;
}

/* Some MAGs name no interface and never deregister. From those, indicator 4 counts as 3. */
static bool says_same_interface(const struct lma_pbu *pbu)
{
    return pbu->handoff == MH_HANDOFF_SAME_INTERFACE ||
           (pbu->handoff == MH_HANDOFF_UNKNOWN && pbu->mag && pbu->mag->tolerate_unknown_handoff);
}

/* RFC 5213 5.4.1.1 rule 5: whether the PBU refreshes this session or hands it over. */
static bool continues(const struct lma_pbu *pbu, const struct lma_session *session)
{
    if (pbu->handoff == MH_HANDOFF_OTHER_INTERFACE || LMA_ASK_HOOKS(names_path, pbu, session))
        return true;
    if (same_interface(pbu, session) && (pbu->link_layer.size || says_same_interface(pbu)))
        return true;
    /* RFC 7864 3.2.1 rule 2: another interface gets its own session. */
    if (pbu->shares_prefixes && pbu->link_layer.size)
        return false;
    return same_mag(pbu, session);
}

/* Whether the profile gives the prefix to every interface. */
static bool is_common(const struct lma_pbu *pbu, const struct lma_prefix *prefix)
{
    size_t shared = pbu->profile ? pbu->profile->shared_prefixes : 0;

    LIST_EACH(struct lma_session, session, &pbu->node->sessions, in_node)
        for (size_t i = 0; i < shared && i < session->prefix_count; i++)
            if (lma_session_held(session, i) == prefix &&
                !lma_session_reaches(session, &pbu->path.care_of))
                return true;
    return false;
}

/* Whether a new interface can have the PBU's prefixes without taking them from another session. */
static bool all_available(const struct lma_pbu *pbu)
{
    LIST_EACH(struct lma_session, session, &pbu->node->sessions, in_node)
        if (pbu->link_layer.size && same_interface(pbu, session) &&
            lma_pbu_has_service_of(pbu, session))
            return false;
    MH_EACH_OPTION(asked, pbu->message, MH_OPTION_HOME_PREFIX) {
        const struct lma_prefix *bound = lma_prefix_find_swept(pbu->lma, &asked->prefix);

        if (bound && lma_prefix_has_session(bound) && !is_common(pbu, bound))
            return false;
    }
    return true;
}

static bool names_address_of(const struct lma_pbu *pbu, const struct prefix *ipv4,
                             const struct lma_session *session)
{
    MH_EACH_OPTION(asked, pbu->message, MH_OPTION_HOME_PREFIX)
        if (lma_session_holds(session, &asked->prefix))
            return true;
    return ipv4 && lma_session_holds(session, ipv4);
}

/* RFC 5213 5.4.1.1: the PBU names a prefix that is bound to this node. */
static struct lma_lookup by_prefix(const struct lma_pbu *pbu, const struct prefix *ipv4,
                                   bool may_wait)
{
    struct lma_session *holder = NULL, *continued = NULL;

    LIST_EACH(struct lma_session, session, &pbu->node->sessions, in_node) {
        /* A prefix stays with its service. A PBU without one leaves the choice to its prefixes. */
        if (pbu->service.size && !lma_pbu_has_service_of(pbu, session) &&
            names_address_of(pbu, ipv4, session))
            return (struct lma_lookup){.outcome = LOOKUP_REJECT,
                                       .session = session,
                                       .status = ipv4 ? MH_STATUS_IPV4_ADDRESS_NOT_AUTHORIZED
                                                      : MH_STATUS_PREFIX_NOT_AUTHORIZED};
        if (!same_prefixes(pbu, ipv4, session))
            continue;
        /* Of sessions that share their prefixes, the interface's own comes first. */
        if (continues(pbu, session) &&
            (!continued || (pbu->link_layer.size ? same_interface : same_mag)(pbu, session)))
            continued = session;
        holder = session;
    }
    if (continued)
        return existing(continued);
    if (ipv4 ? !holder || (pbu->profile && lma_pbu_sharing_session(pbu))
             : (holder && pbu->shares_prefixes) || all_available(pbu) ||
                   LMA_ASK_HOOKS(takes_over_prefixes, pbu))
        return new_session;
    if (!holder)
        return reject(MH_STATUS_PREFIX_SET_MISMATCH);
    if (pbu->message->lifetime == 0)
        return new_session;
    /* Rule 6 asks for a new session, but RFC 5213 5.2 allows a prefix in only one session. */
    return once_released(
        pbu, may_wait, holder,
        reject(ipv4 ? MH_STATUS_IPV4_ADDRESS_NOT_AUTHORIZED : MH_STATUS_PREFIX_NOT_AUTHORIZED));
}

/*
 * RFC 5213 5.4.1.2 and 5.4.1.3: the PBU names no prefix, so the interface identifies the session.
 */
static struct lma_lookup by_identifiers(const struct lma_pbu *pbu, bool may_wait)
{
    struct lma_session *only = NULL, *with_path = NULL;
    size_t count = 0;

    LIST_EACH(struct lma_session, session, &pbu->node->sessions, in_node) {
        if (!lma_pbu_has_service_of(pbu, session))
            continue;
        if (pbu->link_layer.size ? same_interface(pbu, session)
                                 : pbu->shares_prefixes && same_mag(pbu, session))
            return existing(session);
        if (!with_path && LMA_ASK_HOOKS(names_path, pbu, session) &&
            bytes_equal(pbu->link_layer, lma_session_link_layer(session)))
            with_path = session;
        only = session;
        count++;
    }
    if (with_path)
        return existing(with_path);
    if (count != 1)
        return new_session;
    if (pbu->handoff == MH_HANDOFF_OTHER_INTERFACE ||
        (pbu->handoff == MH_HANDOFF_SAME_INTERFACE && !pbu->link_layer.size))
        return existing(only);
    return once_released(pbu, may_wait, only, new_session);
}

struct lma_lookup lma_cache_lookup(const struct lma_pbu *pbu, bool may_wait)
{
    bool names_prefix = false, names_own_prefix = false;
    struct prefix ipv4;

    MH_EACH_OPTION(asked, pbu->message, MH_OPTION_HOME_PREFIX) {
        const struct lma_prefix *bound = lma_prefix_find_swept(pbu->lma, &asked->prefix);

        if (prefix_is_ipv4(&asked->prefix) || (bound && bound->node != pbu->node))
            return reject(MH_STATUS_PREFIX_NOT_AUTHORIZED); /* RFC 5213 5.4.1.1 rule 3 */
        names_prefix |= !address_is_zero(&asked->prefix.address);
        names_own_prefix |= bound != NULL;
    }
    if (!pbu->node)
        return new_session;
    if (names_own_prefix)
        return by_prefix(pbu, NULL, may_wait);
    if (!names_prefix && lma_ipv4_asked(pbu, &ipv4)) {
        const struct lma_prefix *bound = lma_prefix_find_swept(pbu->lma, &ipv4);

        if (bound && bound->node == pbu->node)
            return by_prefix(pbu, &ipv4, may_wait);
        /* Beside ::/0, an address that is not bound says nothing of which session is meant. */
        if (!lma_pbu_option(pbu, MH_OPTION_HOME_PREFIX))
            return new_session;
    }
    return names_prefix ? new_session : by_identifiers(pbu, may_wait);
}
