/* Proxy ARP: the MAG answers for the default router and the whole subnet (RFC 5844 3.2.4). */
#include "daemons/mag/base/ipv4.h"

#include "daemons/mag/base/extension.h"
#include "wire/arp.h"

static bool stands_in_for(const struct mag_ipv4 *ipv4, const struct in6_addr *target)
{
    struct in6_addr own = address_in_vrf(ipv4->address, 0);
    struct prefix subnet = prefix_of(&own, IPV4_MAPPED_BITS + (unsigned)ipv4->length);

    return !address_equal(target, &own) &&
           (address_equal(target, &ipv4->router) || prefix_contains(&subnet, target));
}

static void send_message(struct mag_link *link, const struct arp_message *message,
                         enum counter counter)
{
    uint8_t buffer[ND_MAX_FRAME];

    mag_link_send(link, arp_write_frame(&WRITER_ON(buffer), message), counter);
}

void mag_receive_arp(struct mag_link *link, struct bytes frame)
{
    const struct mag_session *session = link->session;
    struct arp_message request;

    if (address_is_zero(&session->ipv4.address) ||
        !(mag_session_is_bound(session) || mag_session_is_held(session)) ||
        !arp_read_frame(frame, &request) || !request.request ||
        !stands_in_for(&session->ipv4, &request.target.address))
        return;
    /*
     * An ARP probe or announcement (RFC 5227) is about the node's own address. A reply would look
     * like an address conflict.
     */
    if (address_is_unspecified(&request.sender.address) ||
        address_equal(&request.sender.address, &request.target.address))
        return;
    send_message(
        link,
        &(struct arp_message){.sender = {link->router.link_address, request.target.address},
                              .target = request.sender},
        COUNT_ARP_ANSWERED);
}

static bool request_node(struct mag_link *link, const struct link_address *destination)
{
    const struct mag_ipv4 *ipv4 = &link->session->ipv4;

    if (address_is_zero(&ipv4->address))
        return false;
    send_message(link,
                 &(struct arp_message){.request = true,
                                       .sender = {link->router.link_address, ipv4->router},
                                       .target = {*destination, ipv4->address}},
                 COUNT_PROBES_SENT);
    return true;
}

bool mag_arp_probe(struct mag_link *link)
{
    return request_node(link, &(struct link_address){0});
}

/*
 * RFC 826: the target of a request stores the sender's addresses. The request is unicast, because
 * IEEE 802.11 does not retransmit a broadcast.
 */
void mag_arp_announce(struct mag_link *link)
{
    if (link->access->keeps_address && !address_is_zero(&link->session->ipv4.router))
        request_node(link, &link->session->link_layer);
}
