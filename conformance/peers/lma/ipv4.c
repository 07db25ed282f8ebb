#include "conformance/peers/lma/ipv4.h"

#define RETRY_INTERVAL (250 * MILLISECOND)

/* A MAG may know the node's address from a policy store of its own. */
static void adopt_requested_address(struct mobile *mobile, const struct prefix *asked)
{
    if (address_is_unspecified(&asked->address) || mobile->ipv4_assigned)
        return;
    mobile->ipv4 = *asked;
    if (!asked->length)
        mobile->ipv4.length = MOBILE_SUBNET_LENGTH;
    mobile->ipv4_router = ipv4_beside(&mobile->ipv4, &in6addr_any);
}

/* RFC 5844 3.1.2.6 */
void mobile_answer_ipv4(struct mobile *mobile, const struct packet *pbu, struct packet *pba)
{
    const struct mh_option *asked = mh_find(&pbu->message, MH_OPTION_IPV4_REQUEST);

    if (!asked)
        return;
    remove_option(pba, MH_OPTION_IPV4_REQUEST);
    if (!count_options(pbu, MH_OPTION_HOME_PREFIX))
        remove_option(pba, MH_OPTION_HOME_PREFIX);
    if (!mh_status_accepts(pba->message.status)) {
        option(pba, MH_OPTION_IPV4_REPLY)->prefix = asked->prefix;
        option(pba, MH_OPTION_IPV4_REPLY)->status = MH_IPV4_PROHIBITED;
        remove_option(pba, MH_OPTION_IPV4_ROUTER);
        remove_option(pba, MH_OPTION_DHCP_MODE);
        return;
    }
    adopt_requested_address(mobile, &asked->prefix);
    mobile->ipv4_assigned = true;
    option(pba, MH_OPTION_IPV4_REPLY)->prefix = mobile->ipv4;
    option(pba, MH_OPTION_IPV4_ROUTER)->address = mobile->ipv4_router;
    option(pba, MH_OPTION_DHCP_MODE)->flags = MH_DHCP_SERVER;
}

void mobile_refuse(struct packet *pba, uint8_t status)
{
    struct mobile *mobile = mobile_of(pba);

    pba->message.status = status;
    pba->message.lifetime = 0;
    remove_option(pba, MH_OPTION_HOME_PREFIX);
    MH_EACH_OPTION(each, &mobile->last_pbu->message, MH_OPTION_HOME_PREFIX)
        mh_add(&pba->message, MH_OPTION_HOME_PREFIX)->prefix = each->prefix;
    mobile_answer_ipv4(mobile, mobile->last_pbu, pba);
}

static bool registers_ipv4(const struct packet *packet, const void *mobile)
{
    return is_pbu_from_mag(packet) && packet->message.lifetime && mobile_of(packet) == mobile &&
           count_options(packet, MH_OPTION_IPV4_REQUEST);
}

const struct match *ipv4_registrations_of(const struct mobile *mobile)
{
    return memory_copy(MATCH(.test = registers_ipv4, .argument = mobile), sizeof(struct match));
}

/* RFC 5844 3.4.1 */
struct packet *mobile_await_ipv4_pbu(const struct mobile *mobile)
{
    struct packet *pbu = NULL;

    for (nanoseconds waited = 0; !pbu && waited < patience(); waited += RETRY_INTERVAL) {
        transmit(dhcp4_discovery(mobile));
        pbu = await(ipv4_registrations_of(mobile), RETRY_INTERVAL);
    }
    return pbu;
}

static struct packet *arp_request(const struct mobile *mobile, const struct in6_addr *target)
{
    struct packet *request = packet_new(mobile->port, PACKET_ARP, &mobile->ipv4.address, target);

    request->link_source = mobile->node->link_layer;
    return request;
}

struct packet *mobile_attach_ipv4(struct mobile *mobile)
{
    mobile_arrive(mobile, 0);
    return mobile_presume(mobile_await_ipv4_pbu(mobile), "a PBU with an IPv4 request");
}

struct packet *mobile_register_ipv4(struct mobile *mobile)
{
    struct packet *first = mobile_attach_ipv4(mobile), *probe;

    transmit(arp_request(mobile, &mobile->ipv4_router)); /* shows the MAG's link-layer address */
    probe = mobile_ipv4_uplink(mobile);
    probe->size = 0;
    mobile->served_since =
        mobile_presume(mag_carry(probe), "the node's IPv4 to be forwarded")->frame;
    return first;
}

struct packet *mobile_ipv4_uplink(const struct mobile *mobile)
{
    return with_varied_size(
        mobile_packet(mobile, PACKET_DATA, &mobile->ipv4.address, &device()->ipv4_correspondent));
}

struct packet *mobile_ipv4_downlink(const struct mobile *mobile)
{
    struct packet *datagram =
        packet_new(PORT_CORE, PACKET_DATA, &device()->ipv4_correspondent, &mobile->ipv4.address);

    packet_tunnel(with_varied_size(datagram), peer(mobile->anchor), &device()->address);
    return packet_in_format(datagram, mobile->downlink_format);
}

void expect_ipv4_carried(const struct mobile *mobile)
{
    expect_mag_tunnels(mobile_ipv4_uplink(mobile));
    expect_mag_delivers(mobile_ipv4_downlink(mobile), mobile);
}

void expect_ipv4_ends(const struct mobile *mobile)
{
    expect_mag_comes_to_drop(mobile_ipv4_uplink(mobile), "the node's IPv4 packet");
    expect_mag_comes_to_drop(mobile_ipv4_downlink(mobile), "an IPv4 packet for the node");
}

static bool replies_for(const struct packet *packet, const void *target)
{
    return packet->arp.reply && address_equal(&packet->ip.source, target);
}

struct packet *expect_arp_reply(const struct mobile *mobile, const struct in6_addr *target)
{
    const struct match *replies =
        MATCH(.kind = PACKET_ARP, .port = mobile->port, .test = replies_for, .argument = target);

    disregard(replies);
    for (nanoseconds waited = 0; waited < patience(); waited += RETRY_INTERVAL) {
        transmit(arp_request(mobile, target));

        struct packet *reply = await(replies, RETRY_INTERVAL);

        if (reply)
            return reply;
    }
    unmet(NULL, text_format("an ARP reply for %s", address_text(target).string).string, "none");
}

static bool is_offer(const struct packet *packet, const void *unused)
{
    const struct bootp *message = bootp_read(packet);

    (void)unused;
    return message && message->type == BOOTP_OFFER;
}

void expect_no_ipv4(const struct mobile *mobile)
{
    mag_settle();
    transmit(dhcp4_discovery(mobile));
    expect_mag_drops(mobile_ipv4_uplink(mobile), "the node's IPv4 packet");
    expect_mag_drops(mobile_ipv4_downlink(mobile), "an IPv4 packet for the node");
    expect_none(MATCH(.port = mobile->port, .test = is_offer), "DHCPOFFER");
}

bool is_main_mobile_pbu(const struct packet *packet)
{
    return is_pbu_from_mag(packet) && mobile_of(packet) == main_mobile();
}

void mag_omits_ipv4_request(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_SIGNAL && mobile_of(packet) == main_mobile())
        remove_option(packet, MH_OPTION_IPV4_REQUEST);
}

void mag_adds_prefix(struct packet *packet)
{
    if (is_main_mobile_pbu(packet))
        option(packet, MH_OPTION_HOME_PREFIX);
}

void mag_omits_dhcp4_answers(struct packet *packet)
{
    if (packet->from_device && packet->port == main_mobile()->port && bootp_read(packet))
        shim_drop();
}

const struct packet *mobile_release_ipv4_unanswered(struct mobile *mobile)
{
    mobile->lma.lifetime = 2 * MH_LIFETIME_UNIT;
    mobile_attach_ipv4(mobile);

    const struct packet *lease = expect_dhcp4_lease(mobile);

    mobile->lma.silent = true;
    transmit(dhcp4_release(mobile, lease));

    const struct packet *deregistration = await(deregistrations_of(mobile), patience());

    if (!deregistration || count_options(deregistration, MH_OPTION_HOME_PREFIX))
        unsupported("the MAG does not deregister IPv4 alone after a DHCPRELEASE");
    disregard(registrations_of(mobile));
    return deregistration;
}
