/* The IPv4 home address options of a PBU and a PBA (RFC 5844 3.2.3). */
#include "daemons/mag/base/ipv4.h"

#include "daemons/mag/base/prefixes.h"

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
