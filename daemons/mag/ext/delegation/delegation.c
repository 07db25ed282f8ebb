#include "daemons/mag/ext/delegation/delegation.h"

#include <stdlib.h>

#include "daemons/mag/base/prefixes.h"
#include "wire/dhcp.h"

static unsigned mode_of(const struct mag_session *session)
{
    const struct mag_profile *profile = mag_session_profile(session);

    return profile ? profile->delegation : DELEGATION_NONE;
}

bool mag_delegation_is_wanted(const struct mag_session *session)
{
    return mode_of(session) != DELEGATION_NONE && !session->delegation.refused &&
           !session->delegation.released;
}

static void add_all(struct mh_message *pbu, const struct prefix *prefixes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        mh_add_delegated_prefix(pbu, &prefixes[i]);
}

/* 5.1.2 */
void mag_delegation_describe(const struct mag_session *session, struct mh_message *pbu)
{
    const struct mag_delegation *delegation = &session->delegation;
    const struct mag_profile *profile = mag_session_profile(session);
    struct prefix any[] = {prefix_everything(false), prefix_everything(true)};

    if (!mag_delegation_is_wanted(session) || session->leaving.family)
        return;
    if (delegation->proposed_count)
        add_all(pbu, delegation->proposed, delegation->proposed_count);
    else if (session->delegated.count || session->state == MAG_DEREGISTERING)
        add_all(pbu, session->delegated.items, session->delegated.count);
    else if (profile->delegated.count && !delegation->hint_refused)
        add_all(pbu, profile->delegated.items, profile->delegated.count);
    else
        add_all(pbu, any + (profile->families == FAMILY_IPV4),
                profile->families == FAMILY_BOTH ? 2 : 1);
}

size_t mag_delegation_read(const struct mag *mag, const struct mh_message *message,
                           struct prefix prefixes[SESSION_MAX_DELEGATED])
{
    size_t count = 0;

    MH_EACH_OPTION(option, message, MH_OPTION_DELEGATED_PREFIX) {
        struct prefix given = mh_delegated_prefix(option),
                      prefix = prefix_of(&given.address, given.length);

        if (count < SESSION_MAX_DELEGATED && mag_prefix_routable(mag, &prefix) &&
            !prefix_listed(&prefix, prefixes, count))
            prefixes[count++] = prefix;
    }
    return count;
}

static bool is_logical(const struct mag_session *session)
{
    const struct mag_profile *profile = mag_session_profile(session);

    return profile && profile->logical;
}

/* The mobile router is the next hop to its delegated prefixes. A logical node has them on its LAN.
 */
void mag_delegation_write_route(const struct mag_session *session, const struct prefix *prefix,
                                struct forward_access *access)
{
    if (mag_prefix_kind(session, prefix) != MAG_PREFIX_DELEGATED || !session->link ||
        is_logical(session))
        return;

    const struct in6_addr *heard = &session->link->presence.node.address;

    if (prefix_is_ipv4(prefix))
        access->next_hop = session->ipv4.address;
    else
        access->next_hop = IN6_IS_ADDR_LINKLOCAL(heard) ? *heard : session->delegation.client;
}

bool mag_delegation_lan_prefix(const struct mag_session *session, struct prefix *lan)
{
    for (size_t i = 0; i < session->delegated.count && is_logical(session); i++) {
        if (session->delegated.items[i].length <= 64) {
            *lan = (struct prefix){session->delegated.items[i].address, 64};
            return true;
        }
    }
    return false;
}

void mag_delegation_forget(struct mag_session *session)
{
    free((void *)session->delegation.waiting.data);
    session->delegation.waiting = (struct bytes){0};
    session->delegation.proposed_count = 0;
}

bool mag_delegation_take_refusal(struct mag_session *session, uint8_t status)
{
    struct mag_delegation *delegation = &session->delegation;

    if (!session->link || !mag_delegation_is_wanted(session))
        return false;
    if (delegation->proposed_count && status == MH_STATUS_DELEGATION_IN_USE) {
        mag_delegation_forget(session);
        return true;
    }
    delegation->refused =
        status == MH_STATUS_DELEGATION_NOT_AUTHORIZED ||
        (!session->delegated.count &&
         (delegation->hint_refused || !mag_session_profile(session)->delegated.count));
    delegation->hint_refused = true;
    delegation->proposed_count = 0;
    mag_prefixes_set_delegated(session, NULL, 0);
    return true;
}

static void hold(struct mag_session *session, const struct in6_addr *client, struct bytes message)
{
    mag_delegation_forget(session);
    session->delegation.client = *client;
    session->delegation.waiting =
        (struct bytes){memory_copy(message.data, message.size), message.size};
}

static void give_back(struct mag_session *session)
{
    if (!session->delegated.count)
        return;
    session->delegation.released = true;
    mag_prefixes_set_delegated(session, NULL, 0);
    mag_prefixes_route(session);
    mag_session_handle(session, MAG_ON_CHANGED, "it has released its delegated prefixes");
}

/* RFC 3633 11 and 12.2. The first association gets every prefix. */
static void answer(struct mag_session *session, const struct in6_addr *client,
                   const struct dhcp_message *request)
{
    struct mag *mag = mag_of(session);
    struct dhcp_lease lease = {.server = session->link->router.link_address,
                               .seconds = (uint32_t)(mag->config->lease_time / SECOND)};
    uint8_t buffer[ND_MAX_FRAME];

    for (size_t i = 0; i < session->delegated.count; i++)
        if (!prefix_is_ipv4(&session->delegated.items[i]))
            lease.prefixes[lease.count++] = session->delegated.items[i];

    struct bytes reply = dhcp_write_answer(&WRITER_ON(buffer), request, &lease);

    if (!reply.size)
        return;
    mag->io->send_to_dhcp_client(mag->io, session->link, client, reply);
    journal_count(&mag->platform->journal, COUNT_DHCP_ANSWERED);
    if (request->type == DHCP_RELEASE)
        give_back(session);
}

bool mag_delegation_hear_client(struct mag_session *session, const struct in6_addr *client,
                                struct bytes message)
{
    unsigned mode = mode_of(session);
    struct dhcp_message request;

    if ((mode != DELEGATION_SERVER && mode != DELEGATION_RELAY) || !dhcp_read(message, &request) ||
        !request.has_association)
        return false;
    if (!address_equal(client, &session->delegation.client)) {
        session->delegation.client = *client;
        mag_prefixes_route(session);
    }
    if (mode == DELEGATION_RELAY) {
        if (request.type == DHCP_RELEASE && mag_session_is_bound(session))
            give_back(session);
        return false;
    }
    if (session->delegation.released && request.type != DHCP_RELEASE) {
        session->delegation.released = false;
        mag_session_handle(session, MAG_ON_CHANGED, "it looks for a delegated prefix");
    }
    if (mag_session_is_bound(session) &&
        (session->delegated.count || session->state == MAG_REGISTERED))
        answer(session, client, &request);
    else
        hold(session, client, message);
    return true;
}

static bool has_exactly(const struct mag_session *session, const struct prefix *prefixes,
                        size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!prefix_listed(&prefixes[i], session->delegated.items, session->delegated.count))
            return false;
    return count == session->delegated.count;
}

/* 3.2.2 steps 9 to 12 */
bool mag_delegation_hear_server(struct mag_session *session, const struct in6_addr *client,
                                struct bytes message)
{
    struct mag_delegation *delegation = &session->delegation;
    struct prefix prefixes[SESSION_MAX_DELEGATED];
    struct dhcp_message reply;
    size_t count = 0;

    if (mode_of(session) != DELEGATION_RELAY || !dhcp_read(message, &reply) ||
        reply.type != DHCP_REPLY)
        return false;
    for (size_t i = 0; i < reply.prefix_count; i++)
        if (reply.prefixes[i].valid_seconds)
            prefixes[count++] = reply.prefixes[i].prefix;
    if (count == 0 || has_exactly(session, prefixes, count))
        return false;
    if (delegation->refused)
        return true;
    hold(session, client, message);
    memcpy(delegation->proposed, prefixes, count * sizeof(*prefixes));
    delegation->proposed_count = count;
    delegation->released = false;
    mag_session_handle(session, MAG_ON_CHANGED, "a DHCP server has delegated prefixes");
    return true;
}

void mag_delegation_resume(struct mag_session *session)
{
    struct mag_delegation *delegation = &session->delegation;
    struct mag_io *io = mag_of(session)->io;
    struct dhcp_message request;

    /* The router's address is the next hop, and it may not have spoken yet. */
    if (session->delegated.count && !is_logical(session) &&
        !IN6_IS_ADDR_LINKLOCAL(&session->link->presence.node.address))
        mag_presence_query(session->link);
    if (delegation->proposed_count) {
        if (has_exactly(session, delegation->proposed, delegation->proposed_count))
            io->send_to_dhcp_client(io, session->link, &delegation->client, delegation->waiting);
    } else if (mode_of(session) == DELEGATION_SERVER && dhcp_read(delegation->waiting, &request)) {
        answer(session, &delegation->client, &request);
    }
    mag_delegation_forget(session);
}
