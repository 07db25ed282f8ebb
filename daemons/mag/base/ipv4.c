/* A session's two families, and its IPv4 address (RFC 5844 3.2.3). */
#include "daemons/mag/base/ipv4.h"

#include "daemons/mag/base/prefixes.h"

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

void mag_family_drop(struct mag_session *session, enum mag_family family)
{
    if (family == FAMILY_IPV6) {
        mag_prefixes_set_hnps(session, NULL, 0);
        if (session->link)
            mag_advertiser_withdraw(session->link);
    } else {
        mag_prefixes_set_ipv4(session, &in6addr_any);
    }
    if (mag_session_is_bound(session))
        mag_prefixes_route(session);
}

void mag_family_leave(struct mag_session *session, enum mag_family family, const char *cause)
{
    if (!(mag_families_wanted(session) & ~(unsigned)family)) {
        mag_link_dismiss(session->link, cause);
        return;
    }
    session->released_families |= family;
    if (mag_session_is_bound(session) && mag_families_held(session) == FAMILY_BOTH) {
        session->leaving.family = family;
        session->leaving.ipv4 = (struct prefix){session->ipv4.address, session->ipv4.length};
        session->leaving.prefix_count = session->prefix_count;
    }
    mag_family_drop(session, family);
    mag_session_handle(session, MAG_ON_CHANGED, cause);
}

void mag_ipv4_write_request(const struct mag_session *session, struct mh_message *pbu)
{
    const struct mag_profile *profile = mag_session_profile(session);
    struct mh_option *option = mh_add(pbu, MH_OPTION_IPV4_REQUEST);

    if (session->leaving.family == FAMILY_IPV4)
        option->prefix = session->leaving.ipv4;
    else if (!address_is_zero(&session->ipv4.address))
        option->prefix = (struct prefix){session->ipv4.address, session->ipv4.length};
    else if (profile && !session->ipv4.hint_refused && mag_session_is_first(session))
        option->prefix = profile->ipv4_address;
    option->prefix.address = address_from_ipv4(address_to_ipv4(&option->prefix.address));
}

const struct mh_option *mag_ipv4_grant(const struct mag_session *session,
                                       const struct mh_message *pba)
{
    const struct mh_option *reply = mh_find(pba, MH_OPTION_IPV4_REPLY);
    const struct mh_option *router = mh_find(pba, MH_OPTION_IPV4_ROUTER);

    return mag_families_wanted(session) & FAMILY_IPV4 && reply &&
                   reply->status < MH_IPV4_UNSPECIFIED &&
                   mag_prefix_usable(mag_of(session),
                                     &(struct prefix){reply->prefix.address, 128}) &&
                   router && address_is_usable(&router->address)
               ? reply
               : NULL;
}

void mag_ipv4_read_pba(struct mag_session *session, const struct mh_message *pba)
{
    struct mag_ipv4 *ipv4 = &session->ipv4;
    const struct mh_option *mode = mh_find(pba, MH_OPTION_DHCP_MODE);

    ipv4->length = mh_find(pba, MH_OPTION_IPV4_REPLY)->prefix.length;
    ipv4->router = mh_find(pba, MH_OPTION_IPV4_ROUTER)->address;
    ipv4->serves_dhcp = mode && mode->flags & MH_DHCP_SERVER;
}
