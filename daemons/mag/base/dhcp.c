/* The MAG as DHCP server or relay, as the LMA says (RFC 5844 3.4). */
#include "daemons/mag/base/ipv4.h"

#include <stdlib.h>

#include "daemons/mag/base/tunnel.h"
#include "wire/dhcp4.h"

static void drop(const struct mag_session *session, const char *cause)
{
    journal_drop(&mag_of(session)->platform->journal, DROP_DHCP, "%s: %s",
                 text_escape(bytes_of_string(session->node->name)).string, cause);
}

static bool has_address(const struct mag_session *session)
{
    return mag_session_is_bound(session) && !address_is_zero(&session->ipv4.address);
}

static bool is_own(const struct mag_session *session, const struct in6_addr *address)
{
    struct in6_addr own = address_in_vrf(session->ipv4.address, 0);

    return has_address(session) && address_equal(address, &own);
}

/*
 * The address that a client says it has. Which field holds it depends on the client's state (RFC
 * 2131 4.3.2).
 */
static struct in6_addr address_claimed(const struct dhcp4_message *request)
{
    return address_is_unspecified(&request->client)
               ? dhcp4_find_address(request->options, DHCP4_REQUESTED_ADDRESS)
               : request->client;
}

static void send_to_node(struct mag_session *session, const struct in6_addr *server,
                         struct bytes reply, enum counter counter)
{
    struct nd_station from = {session->link->router.link_address, *server};
    uint8_t buffer[DHCP4_MAX_FRAME];
    struct bytes frame = dhcp4_write_frame(&WRITER_ON(buffer), &from, &session->ipv4.client, reply);

    if (frame.size)
        mag_link_send(session->link, frame, counter);
}

static void write_configuration(struct writer *writer, const struct mag_session *session)
{
    const struct mag_config *config = mag_of(session)->config;
    struct forward_path path = mag_tunnel_path(session);
    unsigned mtu = mag_tunnel_mtu(mag_of(session), &path.tunnel, true);
    uint8_t bytes[4 * MAX_NAME_SERVERS];
    struct writer servers = WRITER_ON(bytes);

    if (!mtu || mtu > session->link->state.mtu)
        mtu = session->link->state.mtu;
    dhcp4_write_number(writer, DHCP4_SUBNET_MASK,
                       (uint32_t)(UINT64_MAX << (32 - session->ipv4.length)), 4);
    dhcp4_write_address(writer, DHCP4_ROUTER, &session->ipv4.router);
    dhcp4_write_number(writer, DHCP4_MTU, mtu < UINT16_MAX ? mtu : UINT16_MAX, 2);
    for (size_t i = 0; i < config->name_servers.count; i++)
        write_ipv4_address(&servers, &config->name_servers.items[i]);
    if (servers.size)
        dhcp4_write_option(writer, DHCP4_NAME_SERVERS, written(&servers));
}

static void answer(struct mag_session *session, const struct dhcp4_message *request, uint8_t type)
{
    /*
     * Without a binding the default router may be unknown. The server identifier is then the
     * address that the node sent its request to.
     */
    const struct in6_addr *server = address_is_zero(&session->ipv4.router)
                                        ? &session->ipv4.asked_server
                                        : &session->ipv4.router;
    bool leases = type != DHCP4_NAK && request->type != DHCP4_INFORM;
    uint8_t buffer[DHCP4_MAX_MESSAGE];
    struct writer writer = WRITER_ON(buffer);

    dhcp4_write_reply(&writer, request, type, leases ? &session->ipv4.address : &in6addr_any);
    dhcp4_write_address(&writer, DHCP4_SERVER, server);
    if (leases)
        dhcp4_write_number(&writer, DHCP4_LEASE_TIME,
                           (uint32_t)(mag_of(session)->config->lease_time / SECOND), 4);
    if (type != DHCP4_NAK)
        write_configuration(&writer, session);
    send_to_node(session, server, dhcp4_write_end(&writer), COUNT_DHCP_ANSWERED);
}

/* RFC 5844 3.4.1: the MAG is the DHCP server, and offers the address that the LMA has granted. */
static void serve(struct mag_session *session, const struct dhcp4_message *request)
{
    struct in6_addr claimed = address_claimed(request);
    struct in6_addr chosen = dhcp4_find_address(request->options, DHCP4_SERVER);
    bool ours = address_is_unspecified(&chosen) || address_equal(&chosen, &session->ipv4.router);

    if (request->type == DHCP4_DISCOVER)
        answer(session, request, DHCP4_OFFER);
    else if (request->type == DHCP4_REQUEST && ours)
        answer(session, request, is_own(session, &claimed) ? DHCP4_ACK : DHCP4_NAK);
    else if (request->type == DHCP4_INFORM && is_own(session, &claimed))
        answer(session, request, DHCP4_ACK);
    else if (request->type != DHCP4_RELEASE)
        drop(session, request->type == DHCP4_DECLINE ? "it declines its address"
                                                     : "the message is not for this server");
}

/*
 * RFC 5844 3.4.2: the MAG is a relay agent. The circuit ID brings the reply back to this link even
 * if another node has the same address.
 */
static void relay(struct mag_session *session, const struct dhcp4_message *request)
{
    struct mag *mag = mag_of(session);
    struct in6_addr claimed = address_claimed(request);
    uint8_t buffer[DHCP4_MAX_MESSAGE], agent_bytes[24];
    struct writer writer = WRITER_ON(buffer), agent = WRITER_ON(agent_bytes);

    if (request->type != DHCP4_DISCOVER && !is_own(session, &claimed)) {
        drop(session, text_format("it claims %s", address_text(&claimed).string).string);
        return;
    }
    dhcp4_write_number(&agent, DHCP4_AGENT_CIRCUIT, session->link->state.index, 4);
    dhcp4_write_address(&agent, DHCP4_AGENT_REMOTE, &session->ipv4.address);
    dhcp4_write_address(&agent, DHCP4_AGENT_LINK, &session->ipv4.address);
    dhcp4_write_address(&agent, DHCP4_AGENT_SERVER_OVERRIDE, &session->ipv4.router);
    dhcp4_write_relayed(&writer, request, &mag->config->daemon.ipv4_address);
    dhcp4_write_option(&writer, DHCP4_AGENT, written(&agent));

    struct bytes message = dhcp4_write_end(&writer);

    if (!mag->config->ipv4_dhcp_servers.count || !message.size)
        drop(session, message.size ? "the LMA wants a relay, and there are no ipv4-dhcp-servers"
                                   : "the message leaves no room for the agent's option");
    for (size_t i = 0; message.size && i < mag->config->ipv4_dhcp_servers.count; i++) {
        mag->io->send_to_dhcp_server(mag->io, &mag->config->ipv4_dhcp_servers.items[i], message);
        journal_count(&mag->platform->journal, COUNT_DHCP_RELAYED);
    }
}

void mag_receive_dhcp_reply(struct mag *mag, const struct in6_addr *server, struct bytes bytes)
{
    const struct mag_link *link = NULL;
    uint8_t buffer[DHCP4_MAX_MESSAGE];
    struct writer writer = WRITER_ON(buffer);
    struct dhcp4_message reply;

    if (address_listed(server, mag->config->ipv4_dhcp_servers.items,
                       mag->config->ipv4_dhcp_servers.count) &&
        dhcp4_read(bytes, &reply) && !reply.from_client) {
        struct reader circuit =
            reader_on(dhcp4_find(dhcp4_find(reply.options, DHCP4_AGENT), DHCP4_AGENT_CIRCUIT));

        link = mag_link_find(mag, read_u32(&circuit));
    }
    if (!link || !link->session || !has_address(link->session)) {
        journal_drop(&mag->platform->journal, DROP_DHCP, "from %s", address_text(server).string);
    } else if (!address_is_unspecified(&reply.offered) && !is_own(link->session, &reply.offered)) {
        drop(link->session, text_format("the server offers %s, which is not the LMA's choice",
                                        address_text(&reply.offered).string)
                                .string);
    } else {
        dhcp4_write_relayed(&writer, &reply, &in6addr_any);
        send_to_node(link->session, &link->session->ipv4.router, dhcp4_write_end(&writer),
                     COUNT_DHCP_RELAYED);
    }
}

static void release(struct mag_session *session)
{
    struct mag_link *link = session->link;

    mag_family_leave(session, FAMILY_IPV4, "it has released its IPv4 address");
    link->released = link->dismissed;
}

static bool awaits_lma(const struct mag_session *session)
{
    return mag_families_wanted(session) & FAMILY_IPV4 && session->state != MAG_REJECTED &&
           session->state != MAG_REGISTERED;
}

/* Answers, relays or holds a DHCP request. The session may be gone afterwards. */
static void take_request(struct mag_session *session, struct bytes bytes,
                         const struct dhcp4_message *request)
{
    if (has_address(session)) {
        (session->ipv4.serves_dhcp ? serve : relay)(session, request);
        if (request->type == DHCP4_RELEASE && is_own(session, &request->client))
            release(session);
    } else if (awaits_lma(session)) {
        free((void *)session->ipv4.waiting.data);
        session->ipv4.waiting = (struct bytes){memory_copy(bytes.data, bytes.size), bytes.size};
    } else if (request->type == DHCP4_REQUEST) {
        answer(session, request, DHCP4_NAK);
    } else {
        drop(session, "it has no IPv4 address");
    }
}

void mag_dhcp_resume(struct mag_session *session)
{
    struct bytes bytes = session->ipv4.waiting;
    struct dhcp4_message request;

    session->ipv4.waiting = (struct bytes){0};
    if (session->link && dhcp4_read(bytes, &request))
        take_request(session, bytes, &request);
    free((void *)bytes.data);
}

bool mag_dhcp_is_discovery(struct bytes frame)
{
    struct dhcp4_message message;
    struct in6_addr destination;

    return dhcp4_read(dhcp4_in_frame(frame, &destination), &message) &&
           message.type == DHCP4_DISCOVER;
}

void mag_receive_dhcp(struct mag_link *link, const struct link_address *sender, struct bytes frame)
{
    struct mag_session *session = link->session;
    const struct mag_profile *profile = mag_session_profile(session);
    struct in6_addr destination;
    struct bytes bytes = dhcp4_in_frame(frame, &destination);
    struct dhcp4_message request;

    if (!bytes.size)
        return;
    if (!profile || !(profile->families & FAMILY_IPV4) || !dhcp4_read(bytes, &request) ||
        !request.from_client || !address_is_unspecified(&request.relay)) {
        drop(session, "not a DHCP request of an IPv4 node");
        return;
    }
    session->ipv4.client = *sender;
    session->ipv4.asked_server = address_is_usable(&destination) ? destination : in6addr_any;
    /* RFC 5844 3.4.3. */
    if (request.type == DHCP4_DISCOVER && session->released_families & FAMILY_IPV4) {
        session->released_families &= ~(unsigned)FAMILY_IPV4;
        session->leaving.family = 0;
        mag_session_handle(session, MAG_ON_CHANGED, "it looks for an IPv4 address");
    }
    take_request(session, bytes, &request);
}
