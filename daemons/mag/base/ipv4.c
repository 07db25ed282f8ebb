/* A session's two families, and its IPv4 address (RFC 5844 3.2.3). */
#include "daemons/mag/base/ipv4.h"

#include "daemons/mag/base/pba.h"
#include "daemons/mag/ext/fast-handover/fast_handover.h"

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
        mag_session_set_prefixes(session, session->prefixes, 0);
        if (session->link)
            mag_advertiser_withdraw(session->link);
    } else {
        mag_ipv4_take(session, &(struct prefix){0}, NULL);
    }
    if (session->handover && mag_session_is_bound(session))
        fast_session_changed(session, MAG_ON_TIMER);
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

/* Two LMAs may each give out an address, and one LMA may if keys tell its nodes apart. */
static bool told_apart(const struct mag_session *session, const struct tunnel *tunnel,
                       const struct forward_entry *entry)
{
    const struct tunnel *theirs = &entry->paths->tunnel;
    const struct mag_session *host = entry->access->owner;

    return !address_equal(&tunnel->peer, &theirs->peer) ||
           ((tunnel->encapsulation | theirs->encapsulation) & LAYER_KEY &&
            !(session && host->node == session->node));
}

bool mag_ipv4_place(const struct mag *mag, const struct mag_session *session,
                    const struct tunnel *tunnel, struct prefix *address, struct mag_session **rival)
{
    uint32_t vacant = FORWARD_MAX_VRFS;

    *rival = NULL;
    for (uint32_t vrf = 0; vrf < FORWARD_MAX_VRFS; vrf++) {
        address->address = address_in_vrf(address->address, vrf);

        const struct forward_entry *entry = forward_find(mag->platform->forwarding, address);

        if (entry && entry->access->owner == session)
            return true;
        if (entry && !told_apart(session, tunnel, entry)) {
            *rival = entry->access->owner;
            return true;
        }
        if (!entry && vrf < vacant)
            vacant = vrf;
    }
    address->address = address_in_vrf(address->address, vacant);
    return vacant < FORWARD_MAX_VRFS;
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

void mag_ipv4_take(struct mag_session *session, const struct prefix *address,
                   const struct mh_message *pba)
{
    struct mag_ipv4 *ipv4 = &session->ipv4;

    if (mag_session_is_bound(session) && !address_equal(&ipv4->address, &address->address) &&
        !address_is_zero(&ipv4->address))
        forward_remove(mag_of(session)->platform->forwarding, &(struct prefix){ipv4->address, 128});
    ipv4->address = address->address;
    if (!pba)
        return;

    const struct mh_option *mode = mh_find(pba, MH_OPTION_DHCP_MODE);

    ipv4->length = mh_find(pba, MH_OPTION_IPV4_REPLY)->prefix.length;
    ipv4->router = mh_find(pba, MH_OPTION_IPV4_ROUTER)->address;
    ipv4->serves_dhcp = mode && mode->flags & MH_DHCP_SERVER;
}
