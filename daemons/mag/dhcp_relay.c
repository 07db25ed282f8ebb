#include "daemons/mag/dhcp_relay.h"

#include <sys/socket.h>
#include <unistd.h>

#include "daemons/mag/ext/delegation/config.h"
#include "daemons/mag/ext/delegation/delegation.h"
#include "wire/dhcp.h"

enum {
    MAX_MESSAGE = 4096
};

static struct journal *journal_of(const struct mag_dhcp_relay *relay)
{
    return &relay->core->platform->journal;
}

bool mag_dhcp_relay_send(const struct mag_dhcp_relay *relay, struct bytes message,
                         const struct in6_addr *address, unsigned interface, uint16_t port)
{
    struct sockaddr_in6 to = {AF_INET6, htons(port), 0, *address, interface};

    if (sendto(relay->socket, message.data, message.size, 0, (struct sockaddr *)&to, sizeof(to)) >=
        0)
        return true;
    journal_drop(journal_of(relay), DROP_SEND_FAILED, "DHCP to %s: %m",
                 address_text(address).string);
    return false;
}

static void pass_on(const struct mag_dhcp_relay *relay, struct bytes message,
                    const struct in6_addr *address, unsigned interface, uint16_t port)
{
    if (mag_dhcp_relay_send(relay, message, address, interface, port))
        journal_count(journal_of(relay), COUNT_DHCP_RELAYED);
}

/* The home prefix names the link, so the server sees the same one through every MAG. */
static bool relay_request(const struct mag_dhcp_relay *relay, const struct sockaddr_in6 *from,
                          struct bytes message)
{
    const struct mag_link *link = mag_link_find(relay->core, from->sin6_scope_id);
    uint8_t buffer[DHCP_ENVELOPE_SIZE + NODE_MAX_NAME + MAX_MESSAGE];

    if (link && link->session && IN6_IS_ADDR_LINKLOCAL(&from->sin6_addr) &&
        mag_delegation_receive_request(link->session, &from->sin6_addr, message))
        return true;

    if (!link || !link->session || !mag_session_is_bound(link->session) ||
        !link->session->prefix_count || !dhcp_is_from_client(message))
        return false;

    const struct mag_profile *profile = mag_session_profile(link->session);
    struct dhcp_envelope envelope = {link->session->prefixes[0].address, from->sin6_addr,
                                     .message = message};

    if (profile && mag_delegation_profile(profile)->mode == DELEGATION_RELAY) /* RFC 7148 3.2.2 */
        envelope.remote_id = bytes_of_string(link->session->node->name);

    struct bytes forward = dhcp_write_forward(&WRITER_ON(buffer), &envelope);

    for (size_t i = 0; i < relay->core->config->dhcp_servers.count; i++)
        pass_on(relay, forward, &relay->core->config->dhcp_servers.items[i], 0, DHCP_AGENT_PORT);
    return true;
}

static bool relay_reply(const struct mag_dhcp_relay *relay, const struct sockaddr_in6 *from,
                        struct bytes message)
{
    struct dhcp_envelope envelope;

    if (!address_listed(&from->sin6_addr, relay->core->config->dhcp_servers.items,
                        relay->core->config->dhcp_servers.count) ||
        !dhcp_read_reply(message, &envelope) || !IN6_IS_ADDR_LINKLOCAL(&envelope.client))
        return false;

    const struct forward_entry *entry =
        forward_match(relay->core->platform->forwarding, &envelope.link);
    struct mag_session *session = entry ? entry->access->owner : NULL;

    if (session && session->link &&
        mag_delegation_receive_reply(session, &envelope.client, envelope.message))
        return true;
    if (entry)
        pass_on(relay, envelope.message, &envelope.client, entry->access->interface,
                DHCP_CLIENT_PORT);
    return entry != NULL;
}

/* Returns the datagram's whole size, which may exceed the buffer's; or -1. */
static ssize_t receive(int socket, struct iovec buffer, struct sockaddr_in6 *from,
                       unsigned *interface)
{
    _Alignas(struct cmsghdr) char ancillary[CMSG_SPACE(sizeof(struct in6_pktinfo))] = {0};
    struct msghdr message = {.msg_name = from,
                             .msg_namelen = sizeof(*from),
                             .msg_iov = &buffer,
                             .msg_iovlen = 1,
                             .msg_control = ancillary,
                             .msg_controllen = sizeof(ancillary)};
    ssize_t size = recvmsg(socket, &message, MSG_TRUNC);
    struct in6_pktinfo information;

    memcpy(&information, ancillary + CMSG_LEN(0), sizeof(information));
    *interface = information.ipi6_ifindex;
    return size;
}

static void socket_ready(void *context)
{
    const struct mag_dhcp_relay *relay = context;
    uint8_t buffer[MAX_MESSAGE];

    for (int i = 0; i < LOOP_BATCH; i++) {
        struct sockaddr_in6 from = {0};
        unsigned interface;
        ssize_t size =
            receive(relay->socket, (struct iovec){buffer, sizeof(buffer)}, &from, &interface);
        struct bytes message = {buffer, (size_t)size};

        if (size < 0)
            return;

        /* A datagram from an access link is never a server's, whatever its source address. */
        bool from_node = mag_link_find(relay->core, interface) != NULL;

        if (size > MAX_MESSAGE || !(from_node ? relay_request : relay_reply)(relay, &from, message))
            journal_drop(journal_of(relay), DROP_DHCP, "from %s",
                         address_text(&from.sin6_addr).string);
    }
}

bool mag_dhcp_relay_open(struct mag_dhcp_relay *relay, struct loop *loop, struct error *error)
{
    struct sockaddr_in6 port = {.sin6_family = AF_INET6, .sin6_port = htons(DHCP_AGENT_PORT)};

    if (relay->socket >= 0 ||
        (!relay->core->config->dhcp_servers.count && !mag_delegates(relay->core->config)))
        return true;
    relay->socket = socket(AF_INET6, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (relay->socket < 0 || bind(relay->socket, (struct sockaddr *)&port, sizeof(port)) < 0)
        return fail(error, "cannot open the DHCPv6 port: %m");
    setsockopt(relay->socket, IPPROTO_IPV6, IPV6_RECVPKTINFO, &(int){1}, sizeof(int));
    loop_watch(loop, relay->socket, socket_ready, relay);
    LIST_EACH(struct mag_link, link, &relay->core->links, in_mag)
        if (!mag_dhcp_relay_listen(relay, link->state.index, true, error))
            return false;
    return true;
}

bool mag_dhcp_relay_listen(struct mag_dhcp_relay *relay, unsigned interface, bool listening,
                           struct error *error)
{
    struct ipv6_mreq agents = {{.s6_addr = {0xff, 0x02, [13] = 1, [15] = 2}}, interface};

    return relay->socket < 0 ||
           setsockopt(relay->socket, IPPROTO_IPV6, listening ? IPV6_JOIN_GROUP : IPV6_LEAVE_GROUP,
                      &agents, sizeof(agents)) == 0 ||
           fail(error, "cannot change the DHCPv6 multicast membership: %m");
}

void mag_dhcp_relay_close(struct mag_dhcp_relay *relay)
{
    if (relay->socket >= 0)
        close(relay->socket);
}
