/* The runner as an ordinary IPv6 host on a MAG's access link (RFC 4861, RFC 3810). */
#include "conformance/peers/lma/lma.h"

#define SOLICITATION_INTERVAL (500 * MILLISECOND)
enum {
    MLD2_LISTENER_REPORT = 143,
    MLD2_MODE_IS_EXCLUDE = 2,
    BODY_SIZE = 24,
};

static const struct in6_addr all_mld_routers = {.s6_addr = {0xff, 0x02, [15] = 0x16}};

struct in6_addr mobile_address(const struct mobile *mobile, size_t prefix)
{
    struct in6_addr address = mobile->prefixes[prefix].address;

    for (size_t bit = mobile->prefixes[prefix].length; bit < 128; bit++)
        if (bit >= 64)
            address.s6_addr[bit / 8] |= mobile->link_local.s6_addr[bit / 8] & 0x80 >> bit % 8;
    return address;
}

bool mobile_owns(const struct mobile *mobile, const struct in6_addr *address)
{
    for (size_t i = 0; i < mobile->prefix_count; i++)
        if (prefix_contains(&mobile->prefixes[i], address))
            return true;
    return false;
}

struct packet *mobile_packet(const struct mobile *mobile, enum packet_kind kind,
                             const struct in6_addr *source, const struct in6_addr *destination)
{
    struct packet *packet = packet_new(mobile->port, kind, source, destination);
    struct link_address router = device_link_address(mobile->port);

    packet->link_source = mobile->node->link_layer;
    /* A node that comes from another MAG knows its router before it has heard from this one. */
    if (!IN6_IS_ADDR_MULTICAST(destination) && link_address_is_zero(&router))
        packet->link_destination = device()->fixed_link_address;
    return packet;
}

static struct writer new_body(void)
{
    return (struct writer){.data = memory_new(BODY_SIZE), .capacity = BODY_SIZE};
}

static struct packet *discovery_message(const struct mobile *mobile, uint8_t type,
                                        const struct in6_addr *destination, struct bytes body)
{
    struct packet *packet = mobile_packet(mobile, PACKET_ICMP, &mobile->link_local, destination);

    packet->ip.hop_limit = ND_HOP_LIMIT;
    packet->icmp = (struct icmp_message){.type = type, .body = body};
    return packet;
}

struct packet *mobile_solicitation(const struct mobile *mobile)
{
    struct writer body = new_body();

    nd_write_link_address_option(&body, ND_OPT_SOURCE_LINKADDR, &mobile->node->link_layer);
    return discovery_message(mobile, ND_ROUTER_SOLICIT, &nd_all_routers, written(&body));
}

struct packet *mobile_solicit_until(const struct mobile *mobile, const struct match *match,
                                    nanoseconds duration)
{
    struct packet *packet = NULL;

    for (nanoseconds waited = 0; !packet && waited < duration; waited += SOLICITATION_INTERVAL) {
        transmit(mobile_solicitation(mobile));
        packet = await(match, SOLICITATION_INTERVAL);
    }
    return packet;
}

bool advertises_prefix(const struct packet *packet, const void *prefix)
{
    const struct advertised_prefix *entry = advertisement_find(&packet->advertisement, prefix);

    return packet->kind == PACKET_ADVERTISEMENT && entry && entry->valid;
}

bool withdraws_prefix(const struct packet *packet, const void *prefix)
{
    const struct advertised_prefix *entry = advertisement_find(&packet->advertisement, prefix);

    return packet->kind == PACKET_ADVERTISEMENT && entry && !entry->valid;
}

bool advertises_home_prefix(const struct packet *packet, const void *argument)
{
    const struct mobile *mobile = argument;

    for (size_t i = 0; i < mobile->prefix_count; i++)
        if (advertises_prefix(packet, &mobile->prefixes[i]))
            return true;
    return false;
}

const struct match *advertisements_for(const struct mobile *mobile)
{
    return memory_copy(MATCH(.test = advertises_home_prefix, .argument = mobile),
                       sizeof(struct match));
}

nanoseconds advertisement_patience(void)
{
    return patience() + MIN_DELAY_BETWEEN_RAS + MAX_RA_DELAY_TIME;
}

struct packet *mobile_advertisement(const struct mobile *mobile)
{
    return mobile_presume(
        mobile_solicit_until(mobile, advertisements_for(mobile), advertisement_patience()),
        "an advertisement of the home prefix");
}

void expect_every_prefix_advertised(const struct mobile *mobile, bool solicited)
{
    for (size_t i = 0; i < mobile->prefix_count; i++) {
        const struct prefix *prefix = &mobile->prefixes[i];
        const struct match *match = MATCH(.test = advertises_prefix, .argument = prefix);
        struct text expected = text_format("%s as on-link", prefix_text(prefix).string);
        struct packet *found = solicited
                                   ? await(match, advertisement_patience())
                                   : mobile_solicit_until(mobile, match, advertisement_patience());

        if (!found)
            unmet(NULL, expected.string, "no advertisement of it");
        expect_that(found, advertisement_find(&found->advertisement, prefix)->on_link,
                    expected.string, "the L flag is clear");
        found->taken = false; /* it may have the next prefix too */
    }
}

void expect_no_home_prefix(const struct mobile *mobile)
{
    transmit(mobile_solicitation(mobile));
    mag_settle();
    pass_time(MAX_RA_DELAY_TIME);
    expect_none(advertisements_for(mobile), "advertisement of the home prefix");
}

/* RFC 4861 7.2.4: the answer to duplicate address detection goes to all nodes. */
static void defend(const struct mobile *mobile, const struct packet *solicitation,
                   const struct in6_addr *address)
{
    struct reader question = reader_on(solicitation->icmp.body);
    struct in6_addr target = read_address(&question);
    struct writer body = new_body();

    if (!address_equal(&target, address))
        return;
    write_address(&body, &target);
    nd_write_link_address_option(&body, ND_OPT_TARGET_LINKADDR, &mobile->node->link_layer);

    struct packet *answer =
        discovery_message(mobile, ND_NEIGHBOR_ADVERT, &nd_all_nodes, written(&body));

    answer->icmp.parameter = ntohl(ND_NA_FLAG_OVERRIDE);
    transmit(answer);
}

/* A MAG may look for its node with a solicitation from no address, as if for a duplicate. */
static void answer_for(const struct mobile *mobile, const struct packet *solicitation,
                       const struct in6_addr *address)
{
    if (address_is_zero(&solicitation->ip.source))
        defend(mobile, solicitation, address);
    answer_solicitation(solicitation, address, &mobile->node->link_layer, false);
}

static void answer_neighbor(const struct mobile *mobile, const struct packet *solicitation)
{
    answer_for(mobile, solicitation, &mobile->link_local);
    for (size_t i = 0; i < mobile->prefix_count; i++) {
        struct in6_addr address = mobile_address(mobile, i), formed = address;

        answer_for(mobile, solicitation, &address);
        /* What a host would form if the MAG advertised a longer prefix as a /64. */
        memcpy(&formed.s6_addr[8], &mobile->link_local.s6_addr[8], 8);
        if (!address_equal(&formed, &address))
            answer_for(mobile, solicitation, &formed);
    }
}

/* All its addresses have one solicited-node group. */
static void report_groups(const struct mobile *mobile)
{
    static const uint8_t router_alert[] = {IPPROTO_ICMPV6, 0, 5, 2, 0, 0, 1, 0};
    struct in6_addr group = nd_solicited_node_group(&mobile->link_local);
    struct packet *report =
        mobile_packet(mobile, PACKET_ICMP, &mobile->link_local, &all_mld_routers);
    struct writer record = new_body();

    write_u8(&record, MLD2_MODE_IS_EXCLUDE);
    write_zeros(&record, 3);
    write_address(&record, &group);
    report->ip.hop_limit = 1;
    report->ip.next_header = IPPROTO_HOPOPTS;
    report->extensions = (struct bytes){router_alert, sizeof(router_alert)};
    report->icmp = (struct icmp_message){MLD2_LISTENER_REPORT, 0, 1, written(&record)};
    transmit(report);
}

void mobile_react_as_host(struct mobile *mobile, const struct packet *packet)
{
    if (packet->kind == PACKET_ADVERTISEMENT && packet->advertisement.mtu)
        mobile->advertised_mtu = packet->advertisement.mtu;
    /* A DHCP server may probe, from 0.0.0.0, whether the address is free. */
    if (mobile->present && !mobile->ignores_arp && packet->kind == PACKET_ARP &&
        !address_is_unspecified(&packet->ip.source))
        answer_solicitation(packet, &mobile->ipv4.address, &mobile->node->link_layer, false);
    if (!mobile->present || packet->kind != PACKET_ICMP)
        return;
    if (packet->icmp.type == ND_NEIGHBOR_SOLICIT)
        answer_neighbor(mobile, packet);
    else if (packet->icmp.type == MLD_LISTENER_QUERY)
        report_groups(mobile);
}
