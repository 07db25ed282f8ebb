#include "daemons/lif/frame.h"

#include <net/ethernet.h>
#include <net/if_arp.h>
#include <netinet/icmp6.h>

enum {
    ND_HOP_LIMIT = 255,
    ND_OPTION_UNIT = 8,
    ICMP_CHECKSUM_OFFSET = 2,
    ARP_SENDER_OFFSET = 8,
    ARP_TARGET_OFFSET = 18,
    UDP_CHECKSUM_OFFSET = 6,
    CHADDR_OFFSET = 28, /* RFC 2131 2 */
};

/* RFC 826, for IPv4 on Ethernet. */
static void read_arp(struct lif_frame *frame)
{
    struct reader reader = reader_on(frame->packet);
    bool usual = read_u16(&reader) == ARPHRD_ETHER && read_u16(&reader) == ETHERTYPE_IP &&
                 read_u8(&reader) == ETHER_ADDR_LEN && read_u8(&reader) == sizeof(in_addr_t);
    bool request = read_u16(&reader) == ARPOP_REQUEST;

    read_bytes(&reader, ETHER_ADDR_LEN);

    struct in6_addr sender = read_ipv4_address(&reader);

    read_bytes(&reader, ETHER_ADDR_LEN);

    struct in6_addr target = read_ipv4_address(&reader);

    if (!usual || reader.truncated)
        return;
    frame->is_arp = true;
    frame->kind = request ? LIF_FRAME_QUESTION : LIF_FRAME_ANSWER;
    frame->target = request ? target : sender;
}

bool lif_frame_next_option(struct reader *options, uint8_t *type, struct bytes *body)
{
    if (!reader_left(options))
        return false;
    *type = read_u8(options);

    size_t length = read_u8(options);

    /* A length of zero is a fault (RFC 4861 4.6), and shows as one. */
    *body = read_bytes(options, length ? length * ND_OPTION_UNIT - 2 : SIZE_MAX);
    return !options->truncated;
}

static bool options_valid(struct bytes options)
{
    struct reader reader = reader_on(options);
    struct bytes body;
    uint8_t type;

    while (lif_frame_next_option(&reader, &type, &body))
        continue;
    return !reader.truncated;
}

/* RFC 4861 6.1 and 7.1 */
static void read_discovery(struct lif_frame *frame, struct bytes icmp)
{
    const struct ipv6_header *header = &frame->header;
    struct reader reader = reader_on(icmp);
    uint8_t type = read_u8(&reader), code = read_u8(&reader);
    enum lif_frame_kind kind;

    read_bytes(&reader, 6);
    if (type == ND_ROUTER_SOLICIT) {
        kind = LIF_FRAME_SOLICITATION;
    } else if (type == ND_ROUTER_ADVERT && IN6_IS_ADDR_LINKLOCAL(&header->source)) {
        kind = LIF_FRAME_ADVERTISEMENT;
        read_bytes(&reader, 8);
    } else if (type == ND_NEIGHBOR_SOLICIT || type == ND_NEIGHBOR_ADVERT) {
        kind = type == ND_NEIGHBOR_SOLICIT ? LIF_FRAME_QUESTION : LIF_FRAME_ANSWER;
        frame->target = read_address(&reader);
    } else {
        return;
    }

    struct bytes options = read_rest(&reader);

    if (reader.truncated || code != 0 || !options_valid(options) ||
        ipv6_checksum(&header->source, &header->destination, IPPROTO_ICMPV6, icmp) != 0)
        return;
    frame->kind = kind;
    frame->icmp = icmp;
    frame->options = options;
}

static void read_ipv6(struct lif_frame *frame)
{
    struct reader reader = reader_on(frame->packet);

    if (!ipv6_read_header(&reader, &frame->header) || frame->header.hop_limit != ND_HOP_LIMIT)
        return;

    struct reader payload = reader_on(read_bytes(&reader, frame->header.payload_size));

    if (ipv6_skip_extensions(&payload, frame->header.next_header) == IPPROTO_ICMPV6)
        read_discovery(frame, read_rest(&payload));
}

static uint16_t udp_checksum(const struct lif_frame *frame, struct bytes udp)
{
    return ipv6_checksum(&frame->ipv4.source, &frame->ipv4.destination, IPPROTO_UDP, udp);
}

static struct in6_addr address_meant(const struct dhcp4_message *message)
{
    if (!message->from_client)
        return message->offered;
    if (address_to_ipv4(&message->client).s_addr != INADDR_ANY)
        return message->client;
    return dhcp4_find_address(message->options, DHCP4_REQUESTED_ADDRESS);
}

static struct bytes part_of(struct bytes bytes, size_t offset, size_t size)
{
    struct reader reader = reader_on(bytes);

    read_bytes(&reader, offset);
    return read_bytes(&reader, size);
}

static bool has_dhcp_ports(const struct udp_datagram *datagram)
{
    if (datagram->source_port == DHCP4_CLIENT_PORT)
        return datagram->destination_port == DHCP4_SERVER_PORT;
    return datagram->source_port == DHCP4_SERVER_PORT &&
           datagram->destination_port == DHCP4_CLIENT_PORT;
}

static void read_ipv4(struct lif_frame *frame)
{
    struct reader reader = reader_on(frame->packet);
    struct udp_datagram datagram;
    struct dhcp4_message message;

    if (!ipv4_read_header(&reader, &frame->ipv4) ||
        !ipv4_read_udp(&reader, &frame->ipv4, &datagram) || !has_dhcp_ports(&datagram) ||
        !dhcp4_read(datagram.payload, &message))
        return;

    struct bytes udp = {datagram.payload.data - UDP_HEADER_SIZE,
                        datagram.payload.size + UDP_HEADER_SIZE};

    if (!bytes_all_zero(part_of(udp, UDP_CHECKSUM_OFFSET, 2)) && udp_checksum(frame, udp) != 0)
        return;
    frame->kind = LIF_FRAME_DHCP;
    frame->udp = udp;
    frame->dhcp_type = message.type;
    frame->target = address_meant(&message);
}

bool lif_frame_read(uint8_t *data, size_t size, struct lif_frame *frame)
{
    struct reader reader = reader_on((struct bytes){data, size});

    *frame = (struct lif_frame){.whole = {.capacity = size, .size = size}};
    frame->whole.data = data;
    read_into(&reader, &frame->destination, ETHER_ADDR_LEN);
    read_into(&reader, &frame->source, ETHER_ADDR_LEN);

    uint16_t type = read_u16(&reader);

    frame->packet = read_rest(&reader);
    if (type == ETHERTYPE_IPV6 || type == ETHERTYPE_IP)
        frame->kind = LIF_FRAME_DATA;
    if (type == ETHERTYPE_IPV6)
        read_ipv6(frame);
    else if (type == ETHERTYPE_IP)
        read_ipv4(frame);
    else if (type == ETHERTYPE_ARP)
        read_arp(frame);
    return !reader.truncated;
}

void lif_frame_patch(struct lif_frame *frame, struct bytes field, uint64_t number)
{
    if (field.size)
        write_number_at(&frame->whole, (size_t)(field.data - frame->whole.data), number,
                        field.size);
}

void lif_frame_seal(struct lif_frame *frame)
{
    struct bytes checksum = part_of(frame->icmp, ICMP_CHECKSUM_OFFSET, 2);

    if (!checksum.size)
        return;
    lif_frame_patch(frame, checksum, 0);
    lif_frame_patch(frame, checksum,
                    ipv6_checksum(&frame->header.source, &frame->header.destination, IPPROTO_ICMPV6,
                                  frame->icmp));
}

static void replace_address(struct lif_frame *frame, struct bytes within, size_t offset,
                            const struct link_address *old, const struct link_address *address)
{
    struct bytes field = part_of(within, offset, ETHER_ADDR_LEN);
    struct reader octets = reader_on(link_address_bytes(address));

    if (bytes_equal(field, link_address_bytes(old)))
        lif_frame_patch(frame, field, read_number(&octets, ETHER_ADDR_LEN));
}

void lif_frame_set_client(struct lif_frame *frame, const struct link_address *old,
                          const struct link_address *address)
{
    if (frame->kind != LIF_FRAME_DHCP)
        return;

    struct bytes checksum = part_of(frame->udp, UDP_CHECKSUM_OFFSET, 2);

    replace_address(frame, frame->udp, UDP_HEADER_SIZE + CHADDR_OFFSET, old, address);
    lif_frame_patch(frame, checksum, 0);

    /* Zero would say that there is none (RFC 768). */
    uint16_t sum = udp_checksum(frame, frame->udp);

    lif_frame_patch(frame, checksum, sum ? sum : UINT16_MAX);
}

void lif_frame_set_source(struct lif_frame *frame, const struct link_address *address)
{
    struct reader options = reader_on(frame->options);
    struct bytes body;
    uint8_t type;

    replace_address(frame, written(&frame->whole), ETHER_ADDR_LEN, &frame->source, address);
    if (frame->is_arp)
        replace_address(frame, frame->packet, ARP_SENDER_OFFSET, &frame->source, address);
    while (lif_frame_next_option(&options, &type, &body))
        if (type == ND_OPT_SOURCE_LINKADDR || type == ND_OPT_TARGET_LINKADDR)
            replace_address(frame, body, 0, &frame->source, address);
    lif_frame_seal(frame);
    lif_frame_set_client(frame, &frame->source, address);
    frame->source = *address;
}

void lif_frame_set_destination(struct lif_frame *frame, const struct link_address *address)
{
    replace_address(frame, written(&frame->whole), 0, &frame->destination, address);
    if (frame->is_arp)
        replace_address(frame, frame->packet, ARP_TARGET_OFFSET, &frame->destination, address);
    frame->destination = *address;
}

struct bytes lif_frame_write_solicitation(struct writer *writer, const struct link_address *from)
{
    static const struct link_address all_routers = {{0x33, 0x33, 0, 0, 0, 2}};
    static const uint8_t icmp[8] = {ND_ROUTER_SOLICIT};
    const struct ipv6_header header = {
        .payload_size = sizeof(icmp),
        .next_header = IPPROTO_ICMPV6,
        .hop_limit = ND_HOP_LIMIT,
        .destination.s6_addr = {0xff, 0x02, [15] = 2},
    };

    write_bytes(writer, link_address_bytes(&all_routers));
    write_bytes(writer, link_address_bytes(from));
    write_u16(writer, ETHERTYPE_IPV6);
    ipv6_write_header(writer, &header);
    write_data(writer, icmp, sizeof(icmp));
    write_number_at(writer, ETHER_HDR_LEN + IPV6_HEADER_SIZE + ICMP_CHECKSUM_OFFSET,
                    ipv6_checksum(&header.source, &header.destination, IPPROTO_ICMPV6,
                                  (struct bytes){icmp, sizeof(icmp)}),
                    2);
    return written(writer);
}
