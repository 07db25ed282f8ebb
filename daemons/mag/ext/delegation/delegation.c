#include "daemons/mag/ext/delegation/delegation.h"

#include <stdlib.h>

#include "daemons/mag/base/pba.h"
#include "daemons/mag/base/prefixes.h"
#include "daemons/mag/ext/delegation/config.h"
#include "wire/dhcp.h"

static unsigned mode_of(const struct mag_session *session)
{
    const struct mag_profile *profile = mag_session_profile(session);

    return profile ? mag_delegation_profile(profile)->mode : DELEGATION_NONE;
}

/* The prefixes that the profile names. The session must have a profile. */
static const prefix_list *configured(const struct mag_session *session)
{
    return &mag_delegation_profile(mag_session_profile(session))->prefixes;
}

bool mag_delegation_is_wanted(const struct mag_session *session)
{
    return mode_of(session) != DELEGATION_NONE && !mag_delegation_of(session)->refused &&
           !mag_delegation_of(session)->released;
}

static void add_all(struct mh_message *pbu, const struct prefix *prefixes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        mh_add_delegated_prefix(pbu, &prefixes[i]);
}

/* RFC 7148 5.1.2: the PBU names the delegated prefixes, or asks for any with ALL_ZERO. */
static void write_pbu(const struct mag_session *session, struct mh_message *pbu)
{
    const struct mag_delegation *delegation = mag_delegation_of(session);
    const struct mag_profile *profile = mag_session_profile(session);
    struct prefix any[] = {prefix_everything(false), prefix_everything(true)};

    if (!mag_delegation_is_wanted(session) || session->leaving.family)
        return;
    if (delegation->proposed_count)
        add_all(pbu, delegation->proposed, delegation->proposed_count);
    else if (session->delegated.count || session->state == MAG_DEREGISTERING)
        add_all(pbu, session->delegated.items, session->delegated.count);
    else if (configured(session)->count && !delegation->hint_refused)
        add_all(pbu, configured(session)->items, configured(session)->count);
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

/* Counts the prefixes that mag_delegation_read leaves out. An echoed ALL_ZERO is no fault. */
static void count_unroutable(const struct mag *mag, const struct mh_message *pba)
{
    MH_EACH_OPTION(option, pba, MH_OPTION_DELEGATED_PREFIX) {
        struct prefix given = mh_delegated_prefix(option),
                      prefix = prefix_of(&given.address, given.length);

        if (!address_is_unspecified(&given.address) && !mag_prefix_routable(mag, &prefix))
            journal_drop(&mag->platform->journal, DROP_INVALID_ACK,
                         "its delegated prefix %s is unusable: %s", prefix_text(&prefix).string,
                         mh_summary(pba).string);
    }
}

/* RFC 7148 5.1.2. The binding stands even without a prefix that cannot be had. */
static void read_pba(struct mag_session *session, const struct mh_message *pba, struct text *text)
{
    struct prefix granted[SESSION_MAX_DELEGATED];
    size_t count =
        mag_delegation_is_wanted(session) ? mag_delegation_read(mag_of(session), pba, granted) : 0;
    size_t taken = 0;

    count_unroutable(mag_of(session), pba);
    for (size_t i = 0; i < count; i++) {
        if (!mag_prefix_may_claim(session, &granted[i])) {
            journal_drop(&mag_of(session)->platform->journal, DROP_INVALID_ACK,
                         "its delegated prefix %s overlaps one that is in use here: %s",
                         prefix_text(&granted[i]).string, mh_summary(pba).string);
            continue;
        }
        mag_prefix_claim(session, &granted[i], mag_evict);
        text_append(text, " %s", prefix_text(&granted[i]).string);
        granted[taken++] = granted[i];
    }
    mag_prefixes_set_delegated(session, granted, taken);
}

static bool is_logical(const struct mag_session *session)
{
    const struct mag_profile *profile = mag_session_profile(session);

    return profile && profile->logical;
}

/*
 * Until the mobile router has shown its link-local address, the modified EUI-64 of its link-layer
 * address is tried. If the router uses that, its first packets need not wait.
 */
static struct in6_addr router_link_local(const struct mag_session *session)
{
    const uint8_t *mac = session->link_layer.octets;

    if (IN6_IS_ADDR_LINKLOCAL(&session->link->presence.node.address))
        return session->link->presence.node.address;
    if (!address_is_zero(&mag_delegation_of(session)->client) ||
        link_address_is_zero(&session->link_layer))
        return mag_delegation_of(session)->client;
    return (struct in6_addr){.s6_addr = {0xfe, 0x80, [8] = mac[0] ^ 2, mac[1], mac[2], 0xff, 0xfe,
                                         mac[3], mac[4], mac[5]}};
}

/*
 * The mobile router is the next hop to its delegated prefixes. A logical node has them on its LAN.
 */
static void write_route(const struct mag_session *session, const struct prefix *prefix,
                        struct forward_access *access)
{
    if (mag_prefix_kind(session, prefix) != MAG_PREFIX_DELEGATED || !session->link ||
        is_logical(session))
        return;
    access->next_hop = prefix_is_ipv4(prefix) ? session->ipv4.address : router_link_local(session);
}

/* A logical node advertises the first /64 of a delegated prefix to the hosts on its LAN. */
static bool lan_prefix(const struct mag_session *session, struct prefix *lan)
{
    for (size_t i = 0; i < session->delegated.count && is_logical(session); i++) {
        if (session->delegated.items[i].length <= 64) {
            *lan = (struct prefix){session->delegated.items[i].address, 64};
            return true;
        }
    }
    return false;
}

static void forget_waiting(struct mag_session *session)
{
    free((void *)mag_delegation_of(session)->waiting.data);
    mag_delegation_of(session)->waiting = (struct bytes){0};
    mag_delegation_of(session)->proposed_count = 0;
}

/* Status 177 ends delegation. After status 178 the PBU asks once for any prefix in place of those
 * named. */
static bool correct_pbu(struct mag_session *session, const struct mh_message *pba)
{
    struct mag_delegation *delegation = mag_delegation_of(session);
    uint8_t status = pba->status;

    if ((status != MH_STATUS_DELEGATION_NOT_AUTHORIZED && status != MH_STATUS_DELEGATION_IN_USE) ||
        !session->link || !mag_delegation_is_wanted(session))
        return false;
    if (delegation->proposed_count && status == MH_STATUS_DELEGATION_IN_USE) {
        forget_waiting(session);
        return true;
    }
    delegation->refused =
        status == MH_STATUS_DELEGATION_NOT_AUTHORIZED ||
        (!session->delegated.count && (delegation->hint_refused || !configured(session)->count));
    delegation->hint_refused = true;
    delegation->proposed_count = 0;
    mag_prefixes_set_delegated(session, NULL, 0);
    return true;
}

static void hold(struct mag_session *session, const struct in6_addr *client, struct bytes message)
{
    forget_waiting(session);
    mag_delegation_of(session)->client = *client;
    mag_delegation_of(session)->waiting =
        (struct bytes){memory_copy(message.data, message.size), message.size};
}

static void give_back(struct mag_session *session)
{
    if (!session->delegated.count)
        return;
    mag_delegation_of(session)->released = true;
    mag_prefixes_set_delegated(session, NULL, 0);
    mag_prefixes_route(session);
    mag_session_handle(session, MAG_ON_CHANGED, "it has released its delegated prefixes");
}

/* Answers as the delegating router (RFC 3633 11 and 12.2). The first IA_PD gets every prefix. */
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

bool mag_delegation_receive_request(struct mag_session *session, const struct in6_addr *client,
                                    struct bytes message)
{
    unsigned mode = mode_of(session);
    struct dhcp_message request;

    if ((mode != DELEGATION_SERVER && mode != DELEGATION_RELAY) || !dhcp_read(message, &request) ||
        !request.has_association)
        return false;
    if (!address_equal(client, &mag_delegation_of(session)->client)) {
        mag_delegation_of(session)->client = *client;
        mag_prefixes_route(session);
    }
    if (mode == DELEGATION_RELAY) {
        if (request.type == DHCP_RELEASE && mag_session_is_bound(session))
            give_back(session);
        return false;
    }
    if (mag_delegation_of(session)->released && request.type != DHCP_RELEASE) {
        mag_delegation_of(session)->released = false;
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

/*
 * RFC 7148 3.2.2 steps 9 to 12: the server's Reply waits until the LMA has accepted its prefixes.
 */
bool mag_delegation_receive_reply(struct mag_session *session, const struct in6_addr *client,
                                  struct bytes message)
{
    struct mag_delegation *delegation = mag_delegation_of(session);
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

/* The LMA has accepted, so the DHCP message that has waited for it can go on. */
static void accepted(struct mag_session *session, const struct mh_message *pba)
{
    struct mag_delegation *delegation = mag_delegation_of(session);
    struct mag_io *io = mag_of(session)->io;
    struct dhcp_message request;

    (void)pba;
    /* The router's link-local address is needed as the next hop, so it is asked to show it. */
    if (session->delegated.count && !is_logical(session) &&
        !IN6_IS_ADDR_LINKLOCAL(&session->link->presence.node.address))
        mag_presence_query(session->link);
    if (delegation->proposed_count) {
        if (has_exactly(session, delegation->proposed, delegation->proposed_count))
            io->send_to_dhcp_client(io, session->link, &delegation->client, delegation->waiting);
    } else if (mode_of(session) == DELEGATION_SERVER && dhcp_read(delegation->waiting, &request)) {
        answer(session, &delegation->client, &request);
    }
    forget_waiting(session);
}

const struct mag_extension mag_delegation_extension = {
    .name = "delegation",
    .settings = {&mag_delegation_file_part, &mag_delegation_node_part},
    .state_size[MAG_SCOPE_SESSION] = sizeof(struct mag_delegation),
    .control = &mag_delegation_control,
    .write_pbu = write_pbu,
    .read_pba = read_pba,
    .accepted = accepted,
    .correct_pbu = correct_pbu,
    .session_free = forget_waiting,
    .store = mag_delegation_store,
    .restore = mag_delegation_restore,
    .advertised_prefix = lan_prefix,
    .write_route = write_route,
};
