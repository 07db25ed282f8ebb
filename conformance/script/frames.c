/* Between a script's IP packets and the runner's frames. */
#include <net/ethernet.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>

#include "conformance/runner/keys.h"
#include "conformance/runner/lab.h"
#include "conformance/runner/network.h"
#include "conformance/runner/sealing.h"
#include "conformance/runner/signing.h"
#include "conformance/script/script.h"

enum {
    LINK_MTU = 1500,
    FRAME_CAPACITY = ETHERNET_HEADER_SIZE + LINK_MTU,
};

static struct writer begin_frame(bool ipv4)
{
    struct writer frame = {.data = memory_new(FRAME_CAPACITY), .capacity = FRAME_CAPACITY};
    static const uint8_t link_addresses[2 * ETHER_ADDR_LEN];

    write_bytes(&frame, (struct bytes){link_addresses, sizeof(link_addresses)});
    write_u16(&frame, ipv4 ? ETHERTYPE_IP : ETHERTYPE_IPV6);
    return frame;
}

/* The Mobility Header stays byte for byte as it is, since it may be malformed on purpose. */
static struct writer seal(struct packet *packet)
{
    struct writer frame = begin_frame(false);
    struct writer payload = {.data = memory_new(LINK_MTU), .capacity = LINK_MTU};

    if (layer_is_ipv4(&packet->ip))
        unsupported("a script's signalling is protected over IPv6 only");
    sealing_write(&payload, packet, packet->payload);
    packet->ip.payload_size = (uint16_t)payload.size;
    layer_write_header(&frame, &packet->ip, &packet->fragmentation);
    write_bytes(&frame, written(&payload));
    frame.overflowed |= payload.overflowed;
    return frame;
}

/* The options are appended, so the rest stays as the script has built it. */
static struct writer sign(struct packet *packet)
{
    struct writer frame = begin_frame(false);
    struct writer message = {.data = memory_new(LINK_MTU), .capacity = LINK_MTU};

    if (layer_is_ipv4(&packet->ip))
        unsupported("a script's signalling is signed over IPv6 only");
    write_bytes(&message, packet->payload);
    signing_write(&message, packet);
    if (!packet->flaws.checksum) {
        write_number_at(&message, MH_CHECKSUM_OFFSET, 0, 2);
        write_number_at(&message, MH_CHECKSUM_OFFSET,
                        packet_checksum(packet, IPPROTO_MH, written(&message)), 2);
    }
    packet->ip.payload_size = (uint16_t)(packet->extensions.size + message.size);
    layer_write_header(&frame, &packet->ip, &packet->fragmentation);
    write_bytes(&frame, packet->extensions);
    write_bytes(&frame, written(&message));
    frame.overflowed |= message.overflowed;
    return frame;
}

const struct packet *script_send(enum port port, struct bytes ip,
                                 const struct link_address *link_source)
{
    struct writer frame = begin_frame(ip.size && ip.data[0] >> 4 == IPVERSION);
    struct packet *packet = memory_new(sizeof(*packet));

    write_bytes(&frame, ip);
    packet->port = port;
    packet->bytes = written(&frame);
    if (!frame.overflowed && !packet_decode(packet))
        inconclusive("the script sends a packet that has no valid IPv6 or IPv4 header");
    packet->link_source = *link_source;
    packet->flaws.protection = PROTECTION_RIGHT;
    keys_require(packet);
    if (!frame.overflowed && packet->kind == PACKET_SIGNAL && !packet->spi &&
        !port_is_access(port) && sealing_applies(packet))
        frame = seal(packet);
    if (!frame.overflowed && packet->kind == PACKET_SIGNAL && !packet->tunnelled &&
        packet->authentication.result == AUTHENTICATION_ABSENT && signing_key_for(packet))
        frame = sign(packet);
    if (frame.overflowed)
        inconclusive("the script sends a packet that exceeds the link's %d bytes", LINK_MTU);
    transmit_frame(packet, frame.data, frame.size);
    return packet;
}

static struct bytes without_esp(const struct packet *packet)
{
    if (!packet->spi || packet->flaws.protection != PROTECTION_RIGHT)
        return packet_ip_bytes(packet);

    size_t capacity = sizeof(struct ip6_hdr) + packet->payload.size;
    struct writer plain = {.data = memory_new(capacity), .capacity = capacity};
    struct ipv6_header header = packet->ip;

    header.next_header = packet->protocol;
    header.payload_size = (uint16_t)packet->payload.size;
    layer_write_header(&plain, &header, &packet->fragmentation);
    write_bytes(&plain, packet->payload);
    return written(&plain);
}

json_t *script_packet_json(const struct packet *packet)
{
    struct bytes ip = without_esp(packet);
    json_t *octets = json_array();

    for (size_t i = 0; i < ip.size; i++)
        json_array_append_new(octets, json_integer(ip.data[i]));
    return json_pack("{si sf ss so}", "frame", (int)packet->frame, "time",
                     (double)packet->time / SECOND, "link", lab_interface(packet->port), "octets",
                     octets);
}
