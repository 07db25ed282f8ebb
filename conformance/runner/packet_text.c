#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>

#include "conformance/runner/bootp.h"
#include "conformance/runner/sealing.h"
#include "conformance/runner/signing.h"

static struct text icmp_label(const struct icmp_message *icmp)
{
    static const char *const names[UINT8_MAX + 1] = {
        [ICMP6_DST_UNREACH] = "Destination Unreachable",
        [ICMP6_PACKET_TOO_BIG] = "Packet Too Big",
        [ICMP6_TIME_EXCEEDED] = "Time Exceeded",
        [ICMP6_PARAM_PROB] = "Parameter Problem",
        [ICMP6_ECHO_REQUEST] = "Echo Request",
        [ICMP6_ECHO_REPLY] = "Echo Reply",
        [ND_ROUTER_SOLICIT] = "Router Solicitation",
        [ND_NEIGHBOR_SOLICIT] = "Neighbor Solicitation",
        [ND_NEIGHBOR_ADVERT] = "Neighbor Advertisement",
        [MLD_LISTENER_QUERY] = "Listener Query",
    };

    if (icmp->type == ICMP6_PACKET_TOO_BIG)
        return text_format("%s, MTU %u", names[icmp->type], icmp->parameter);
    if (icmp->type == ICMP6_PARAM_PROB)
        return text_format("%s, code %u, pointer %u", names[icmp->type], icmp->code,
                           icmp->parameter);
    return names[icmp->type] ? text_format("%s", names[icmp->type])
                             : text_format("ICMPv6 type %u", icmp->type);
}

static struct text icmp4_label(const struct icmp_message *icmp)
{
    static const char *const names[UINT8_MAX + 1] = {
        [ICMP_ECHOREPLY] = "Echo Reply",        [ICMP_DEST_UNREACH] = "Destination Unreachable",
        [ICMP_REDIRECT] = "Redirect",           [ICMP_ECHO] = "Echo Request",
        [ICMP_TIME_EXCEEDED] = "Time Exceeded",
    };

    if (icmp->type == ICMP_DEST_UNREACH && icmp->code == ICMP_FRAG_NEEDED)
        return text_format("Fragmentation Needed, MTU %u", icmp->parameter & UINT16_MAX);
    return names[icmp->type] ? text_format("%s", names[icmp->type])
                             : text_format("ICMP type %u", icmp->type);
}

static struct text udp4_label(const struct packet *packet)
{
    const struct bootp *message = bootp_read(packet);

    return message ? bootp_text(message) : text_format("UDP to port %u", packet->data_port);
}

static struct text arp_label(const struct packet *packet)
{
    if (packet->arp.reply)
        return text_format("ARP reply for %s", address_text(&packet->ip.source).string);
    return text_format("ARP request for %s", address_text(&packet->ip.destination).string);
}

static struct text advertisement_label(const struct advertisement *advertisement)
{
    struct text text = text_format("RA");

    for (size_t i = 0; i < advertisement->prefix_count; i++)
        text_append(&text, " %s%s", prefix_text(&advertisement->prefixes[i].prefix).string,
                    advertisement->prefixes[i].valid ? "" : " (withdrawn)");
    return text;
}

static struct text content_label(const struct packet *packet)
{
    switch (packet->kind) {
    case PACKET_SIGNAL:
        return mh_summary(&packet->message);
    case PACKET_DATA:
        return text_format("data #%u", packet->tag);
    case PACKET_ADVERTISEMENT:
        return advertisement_label(&packet->advertisement);
    case PACKET_ICMP:
        return icmp_label(&packet->icmp);
    case PACKET_ICMP4:
        return icmp4_label(&packet->icmp);
    case PACKET_UDP4:
        return udp4_label(packet);
    case PACKET_ARP:
        return arp_label(packet);
    case PACKET_ANY:
    case PACKET_OTHER:
        break;
    }
    return text_format("protocol %u", packet->protocol);
}

struct text packet_label(const struct packet *packet)
{
    struct text text = content_label(packet);

    if (packet->tunnelled)
        text_append(&text, ", tunnelled");
    if (packet->tunnelled && (packet->format.udp || packet->format.gre))
        text_append(&text, " (%s)", layer_format_text(&packet->format).string);
    if (packet->fault != MH_FAULT_NONE)
        text_append(&text, ", %s", mh_fault_name(packet->fault));
    if (packet->flaws.protection != PROTECTION_RIGHT)
        text_append(&text, ", %s", sealing_text(packet->flaws.protection));
    if (packet->flaws.signing != SIGNING_RIGHT)
        text_append(&text, ", %s", signing_text(packet->flaws.signing));
    if (packet->flaws.checksum)
        text_append(&text, ", wrong checksum");
    return text;
}

static struct text header_text(const char *name, const struct ipv6_header *header)
{
    return text_format("%s: %s to %s, %zu bytes, traffic class 0x%02x", name,
                       address_text(&header->source).string,
                       address_text(&header->destination).string,
                       layer_header_size(header) + header->payload_size, header->traffic_class);
}

void packet_details(const struct packet *packet, void (*add)(void *context, const char *line),
                    void *context)
{
    const struct advertisement *advertisement = &packet->advertisement;

    if (packet->kind == PACKET_ARP) {
        add(context, text_format("Sender: %s at %s", address_text(&packet->ip.source).string,
                                 text_hex(link_address_bytes(&packet->link_source)).string)
                         .string);
        return;
    }
    if (packet->tunnelled)
        add(context, header_text("Outer header", &packet->outer).string);
    add(context, header_text(layer_is_ipv4(&packet->ip) ? "IPv4" : "IPv6", &packet->ip).string);
    if (packet->spi)
        add(context, text_format("ESP: SPI 0x%08x", packet->spi).string);
    for (size_t i = 0; packet->kind == PACKET_SIGNAL && i < packet->message.option_count; i++)
        add(context, mh_option_text(&packet->message.options[i]).string);
    if (packet->kind != PACKET_ADVERTISEMENT)
        return;
    add(context, text_format("Router lifetime %u s, MTU %u", advertisement->router_lifetime,
                             advertisement->mtu)
                     .string);
    for (size_t i = 0; i < advertisement->prefix_count; i++)
        add(context, text_format("Prefix %s, valid %u s",
                                 prefix_text(&advertisement->prefixes[i].prefix).string,
                                 advertisement->prefixes[i].valid)
                         .string);
}
