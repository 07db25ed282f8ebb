/* Searches of the binding update list. Nothing here changes a session. */
#include "daemons/mag/base/session.h"

bool mag_session_is_with(const struct mag_session *session, const struct in6_addr *lma)
{
    const struct mag_lma *known =
        session->transport ? mag_config_lma(mag_of(session)->config, lma) : NULL;

    return address_equal(&session->lma, known ? &known->address : lma);
}

/*
 * Of a node's several sessions, the message means the one whose interface or HNP it names. It is
 * never for a session with another link-layer identifier or access technology than it names.
 */
struct mag_session *mag_session_addressed(const struct mag *mag, const struct in6_addr *lma,
                                          const struct mh_message *message)
{
    const struct mh_option *link_layer = mh_find(message, MH_OPTION_LINK_LAYER);
    const struct mh_option *technology = mh_find(message, MH_OPTION_TECHNOLOGY);
    const struct mh_option *prefix = mh_find(message, MH_OPTION_HOME_PREFIX);
    struct bytes name = mh_nai(message);
    const struct mag_node *node = name.size ? mag_node_find(mag, name) : NULL;
    struct mag_session *found = NULL;
    bool unsure = false; /* the message may be for an interface whose HNPs are not known yet */

    if (!node)
        return NULL;
    LIST_EACH(struct mag_session, session, &node->sessions, in_node) {
        if (!mag_session_is_with(session, lma) ||
            (technology && technology->value != session->technology))
            continue;
        if (link_layer ? bytes_equal(link_layer->bytes, link_address_bytes(&session->link_layer))
                       : prefix && !prefix->flags && mag_session_has_home(session, &prefix->prefix))
            return mag_session_is_bound(session) ? session : NULL;
        unsure |= !link_layer && session->state == MAG_REGISTERING && !session->prefix_count;
        if (!found && mag_session_is_bound(session) &&
            (!link_layer || link_address_is_zero(&session->link_layer)))
            found = session;
    }
    return unsure ? NULL : found;
}

const struct mag_profile *mag_session_profile(const struct mag_session *session)
{
    return policy_settings(session->node->profile);
}

unsigned mag_families_wanted(const struct mag_session *session)
{
    const struct mag_profile *profile = mag_session_profile(session);

    return (profile ? profile->families : FAMILY_IPV6) & ~session->node->refused_families &
           ~session->released_families;
}

unsigned mag_families_held(const struct mag_session *session)
{
    return (session->prefix_count ? FAMILY_IPV6 : 0) |
           (address_is_zero(&session->ipv4.address) ? 0 : FAMILY_IPV4);
}

bool mag_session_is_first(const struct mag_session *session)
{
    LIST_EACH(struct mag_session, sibling, &session->node->sessions, in_node)
        if (sibling != session && sibling->link && mag_families_held(sibling))
            return false;
    return true;
}

uint8_t mag_session_handoff_anew(const struct mag_session *session)
{
    return mag_link_adds_interface(session->link) ? session->link->access->handoff
                                                  : MH_HANDOFF_UNKNOWN;
}
