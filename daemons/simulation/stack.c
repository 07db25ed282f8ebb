/* A node's IP stack: it solicits, answers probes, and accepts every advertisement and lease. */
#include <net/ethernet.h>
#include <netinet/icmp6.h>

#include "daemons/mag/ext/delegation/delegation.h"
#include "daemons/simulation/world.h"
#include "wire/dhcp.h"
#include "wire/dhcp4.h"
#include "wire/ipv6.h"

static const struct link_address everyone;

static void send_icmp(const struct radio *radio, uint8_t type)
{
    struct ipv6_header header = {.payload_size = 8,
                                 .next_header = IPPROTO_ICMPV6,
                                 .hop_limit = UINT8_MAX,
                                 .source = radio->station.address,
                                 .destination.s6_addr = {0xff, 0x02, [15] = 2}};
    uint8_t icmp[8] = {type}, buffer[ND_MAX_FRAME];
    struct writer frame = WRITER_ON(buffer);
    uint16_t checksum = htons(ipv6_checksum(&header.source, &header.destination, IPPROTO_ICMPV6,
                                            (struct bytes){icmp, sizeof(icmp)}));

    memcpy(icmp + offsetof(struct icmp6_hdr, icmp6_cksum), &checksum, sizeof(checksum));
    ethernet_write_header(&frame, &radio->station.link_address, &everyone, ETHERTYPE_IPV6);
    ipv6_write_header(&frame, &header);
    write_data(&frame, icmp, sizeof(icmp));
    mag_frame_arrived(mag_at(radio->at), radio->interface, written(&frame));
}

static void discover(const struct radio *radio)
{
    uint8_t payload[DHCP4_MAX_MESSAGE], buffer[DHCP4_MAX_FRAME];
    struct writer message = WRITER_ON(payload), frame = WRITER_ON(buffer);

    write_u8(&message, 1); /* RFC 2131 2: a request, and the magic cookie after the fixed part */
    write_zeros(&message, 235);
    write_u32(&message, 0x63825363);
    dhcp4_write_number(&message, DHCP4_TYPE, DHCP4_DISCOVER, 1);
    ethernet_write_header(&frame, &radio->station.link_address, &everyone, ETHERTYPE_IP);
    ipv4_write_udp(
        &frame, (struct ipv4_header){0},
        &(struct udp_datagram){DHCP4_CLIENT_PORT, DHCP4_SERVER_PORT, dhcp4_write_end(&message)});
    mag_frame_arrived(mag_at(radio->at), radio->interface, written(&frame));
}

static void solicit_delegation(const struct radio *radio)
{
    /* A Solicit with a client identifier and an empty IA_PD. */
    static const uint8_t solicit[] = {DHCP_SOLICIT, 0, 0,  1,       0, 1, 0, 4, 0, 3, 0, 1, 0,
                                      25,           0, 12, [27] = 0};
    struct mag_session *session = radio_session(radio);

    if (session)
        mag_delegation_receive_request(session, &radio->station.address,
                                       (struct bytes){solicit, sizeof(solicit)});
}

/* A lease counts as valid until the node asks again. */
void stack_ask_for_leases(struct radio *radio)
{
    struct homes *told = &radio->told;

    for (size_t i = told->count; i-- > 0;)
        if (told->items[i].length != 64)
            told->items[i] = told->items[--told->count];
    if (radio->node->plan->families & FAMILY_IPV4)
        discover(radio);
    if (radio->node->plan->delegated)
        solicit_delegation(radio);
}

void stack_send(struct timer *next_frame)
{
    struct radio *radio = CONTAINER_OF(next_frame, struct radio, next_frame);
    bool solicits = radio->solicits;

    radio->solicits = false;
    if (!mag_at(radio->at))
        return;
    send_icmp(radio, solicits ? ND_ROUTER_SOLICIT : ND_NEIGHBOR_ADVERT);
    if (solicits)
        stack_ask_for_leases(radio);
}

static void learn_prefix(struct radio *radio, struct prefix home, bool valid)
{
    struct homes *told = &radio->told;

    trace(radio_name(radio).string, "  %s %s", valid ? "is given" : "loses",
          prefix_text(&home).string);
    for (size_t i = told->count; i-- > 0;)
        if (prefix_equal(&told->items[i], &home))
            told->items[i] = told->items[--told->count];
    if (!valid)
        return;
    safety_note_told(radio, &home);
    if (expect(CHECK_AGREEMENT, told->count < MAX_HOMES, "%s is given ever more prefixes",
               radio_name(radio).string))
        told->items[told->count++] = home;
}

static void hear_advertisement(struct radio *radio, struct reader *reader)
{
    read_bytes(reader, sizeof(struct nd_router_advert) - 1);
    while (reader_left(reader) && !reader->truncated) {
        uint8_t type = read_u8(reader);
        struct reader option = reader_on(read_bytes(reader, read_u8(reader) * 8U - 2));
        uint8_t length = read_u8(&option);

        read_u8(&option);

        bool valid = read_u32(&option) > 0;

        read_bytes(&option, 8);
        if (type == ND_OPT_PREFIX_INFORMATION)
            learn_prefix(radio, (struct prefix){read_address(&option), length}, valid);
    }
}

/* The radio that receives the link's frames, or NULL if none is there. */
static struct radio *listener(struct mag_io *io, const struct mag_link *link)
{
    const struct host *host = CONTAINER_OF(io, struct host, io);
    struct radio *radio = &world.radios[link->state.index - 1];

    return host->up && radio->at == host->index ? radio : NULL;
}

void stack_hear_frame(struct mag_io *io, const struct mag_link *link, struct bytes frame)
{
    struct radio *radio = listener(io, link);
    struct reader reader = reader_on(frame);
    struct ipv6_header header;
    struct dhcp4_message offer;

    if (!radio)
        return;
    read_bytes(&reader, ETHER_HDR_LEN - 2);

    uint16_t type = read_u16(&reader);

    if (type == ETHERTYPE_IP) {
        read_bytes(&reader, IPV4_HEADER_SIZE + UDP_HEADER_SIZE);
        if (dhcp4_read(read_rest(&reader), &offer))
            learn_prefix(radio, (struct prefix){offer.offered, 128}, true);
    } else if (type == ETHERTYPE_IPV6 && ipv6_read_header(&reader, &header) &&
               header.next_header == IPPROTO_ICMPV6 && read_u8(&reader) == ND_ROUTER_ADVERT) {
        hear_advertisement(radio, &reader);
    } else if (!timer_running(&radio->next_frame)) { /* any other frame is a presence probe */
        world_after(&radio->next_frame, MILLISECOND, stack_send);
    }
}

void stack_hear_delegation(struct mag_io *io, const struct mag_link *link,
                           const struct in6_addr *client, struct bytes message)
{
    struct radio *radio = listener(io, link);
    struct dhcp_message reply;

    (void)client;
    if (radio && dhcp_read(message, &reply))
        for (size_t i = 0; i < reply.prefix_count; i++)
            learn_prefix(radio, reply.prefixes[i].prefix, reply.prefixes[i].valid_seconds > 0);
}
