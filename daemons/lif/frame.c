#include "daemons/lif/frame.h"

#include "wire/arp.h"
#include "wire/icmp.h"

enum {
    UDP_CHECKSUM_OFFSET = 6,
    CHADDR_OFFSET = 28, /* RFC 2131 2: the client's hardware address in a DHCP message */
};

static void read_arp(struct lif_frame *frame)
{
    struct reader reader = reader_on(frame->packet);
    struct arp_message arp;

    if (!arp_read(&reader, &arp))
        return;
    frame->is_arp = true;
    frame->kind = arp.request ? LIF_FRAME_NEIGHBOR_REQUEST : LIF_FRAME_NEIGHBOR_REPLY;
    frame->target = arp.request ? arp.target.address : arp.sender.address;
}

static void read_ipv6(struct lif_frame *frame)
{
    struct reader reader = reader_on(frame->packet);

    if (!ipv6_read_header(&reader, &frame->header) ||
        !nd_read_message(&reader, &frame->header, &frame->nd))
        return;
    frame->kind = frame->nd.type == ND_ROUTER_SOLICIT     ? LIF_FRAME_SOLICITATION
                  : frame->nd.type == ND_ROUTER_ADVERT    ? LIF_FRAME_ADVERTISEMENT
                  : frame->nd.type == ND_NEIGHBOR_SOLICIT ? LIF_FRAME_NEIGHBOR_REQUEST
                                                          : LIF_FRAME_NEIGHBOR_REPLY;
    frame->target = frame->nd.target;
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
    ethernet_read_header(&reader, &frame->ethernet);

    uint16_t type = frame->ethernet.type;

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
    struct bytes checksum = part_of(frame->nd.icmp, ICMP_CHECKSUM_OFFSET, 2);

    if (!checksum.size)
        return;
    lif_frame_patch(frame, checksum, 0);
    lif_frame_patch(frame, checksum,
                    ipv6_checksum(&frame->header.source, &frame->header.destination, IPPROTO_ICMPV6,
                                  frame->nd.icmp));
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

    /* RFC 768: a UDP checksum of zero means "no checksum", so it is never written. */
    uint16_t sum = udp_checksum(frame, frame->udp);

    lif_frame_patch(frame, checksum, sum ? sum : UINT16_MAX);
}

void lif_frame_set_source(struct lif_frame *frame, const struct link_address *address)
{
    struct reader options = reader_on(frame->nd.options);
    struct bytes body;
    uint8_t type;

    replace_address(frame, written(&frame->whole), ETHER_ADDR_LEN, &frame->ethernet.source,
                    address);
    if (frame->is_arp)
        replace_address(frame, frame->packet, ARP_SENDER_OFFSET, &frame->ethernet.source, address);
    while (nd_read_option(&options, &type, &body))
        if (type == ND_OPT_SOURCE_LINKADDR || type == ND_OPT_TARGET_LINKADDR)
            replace_address(frame, body, 0, &frame->ethernet.source, address);
    lif_frame_seal(frame);
    lif_frame_set_client(frame, &frame->ethernet.source, address);
    frame->ethernet.source = *address;
}

void lif_frame_set_destination(struct lif_frame *frame, const struct link_address *address)
{
    replace_address(frame, written(&frame->whole), 0, &frame->ethernet.destination, address);
    if (frame->is_arp)
        replace_address(frame, frame->packet, ARP_TARGET_OFFSET, &frame->ethernet.destination,
                        address);
    frame->ethernet.destination = *address;
}
