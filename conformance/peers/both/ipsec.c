#include "conformance/peers/both/ipsec.h"

#include "conformance/runner/sealing.h"
#include "conformance/runner/trial.h"

static const struct in6_addr *other_peer(const struct in6_addr *than)
{
    bool at_lma = device()->role == DEVICE_LMA;
    const struct in6_addr *first = peer(at_lma ? "mag1" : "lma");

    return address_equal(than, first) ? peer(at_lma ? "mag2" : "neighbour") : first;
}

struct packet *spoiled(enum protection_flaw flaw, struct packet *packet)
{
    packet->flaws.protection = flaw;
    if (flaw != PROTECTION_FOREIGN)
        return packet;
    packet->flaws.sealed_by = other_peer(&packet->ip.source);

    const struct key_entry *entry =
        key_file_outbound(sealing_keys(), packet->flaws.sealed_by, &packet->ip.destination);

    if (entry && key_entry_fits(entry, &packet->ip.source, &packet->ip.destination))
        unsupported("the key file gives two peers one association");
    return packet;
}

struct packet *replay(const struct packet *sent)
{
    return transmit(spoiled(PROTECTION_REPLAYED, packet_copy(sent)));
}

const struct packet *expect_protected(const struct packet *packet)
{
    expect_that(packet, packet->spi && packet->flaws.protection == PROTECTION_RIGHT,
                "ESP under the association for its addresses", "it comes %s",
                sealing_text(packet->flaws.protection));
    return packet;
}

void expect_all_protected(uint8_t type)
{
    bool seen = false;

    pass_time(0);
    LIST_EACH(struct packet, packet, &trial.packets, in_trial)
        if (packet->from_device && packet->kind == PACKET_SIGNAL && packet->message.type == type)
            seen = expect_protected(packet);
    if (!seen)
        inconclusive("the device has sent no message of type %u", type);
}

static bool is_in_tunnel_mode(const struct packet *packet, const void *unused)
{
    (void)unused;
    return packet->spi && (packet->protocol == IPPROTO_IPV6 || packet->protocol == IPPROTO_IPIP);
}

void expect_no_tunnel_mode(void)
{
    expect_none(MATCH(.test = is_in_tunnel_mode), "ESP in tunnel mode");
}

void use_tunnel_mode(struct packet *packet)
{
    if (!(device()->role == DEVICE_LMA ? is_pba_from_lma(packet) : is_pbu_from_mag(packet)))
        return;

    struct packet *inner = spoiled(PROTECTION_CLEARTEXT, packet_copy(packet));

    packet_encode(inner);
    packet->kind = PACKET_OTHER;
    packet->protocol = layer_is_ipv4(&inner->ip) ? IPPROTO_IPIP : IPPROTO_IPV6;
    packet->payload = packet_ip_bytes(inner);
}

void send_in_cleartext(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_SIGNAL)
        packet->flaws.protection = PROTECTION_CLEARTEXT;
}

void overlook_protection(struct packet *packet)
{
    if (packet->from_device)
        return;
    packet->flaws.protection = PROTECTION_RIGHT;
    packet->flaws.sealed_by = NULL;
}
