#include "conformance/peers/mag/mag.h"

bool is_about_witness(const struct packet *packet)
{
    const struct mh_option *option = mh_find(&packet->message, MH_OPTION_NODE_IDENTIFIER);

    return option &&
           bytes_equal(option->identifier.value, bytes_of_string(node("witness")->identifier));
}

static bool is_signal_of_type(const struct packet *packet, uint8_t type)
{
    return packet->kind == PACKET_SIGNAL && packet->message.type == type &&
           !is_about_witness(packet);
}

bool is_pbu_to_lma(const struct packet *packet)
{
    return !packet->from_device && is_signal_of_type(packet, MH_BINDING_UPDATE);
}

bool is_pba_from_lma(const struct packet *packet)
{
    return packet->from_device && is_signal_of_type(packet, MH_BINDING_ACK);
}

bool is_data_from_lma(const struct packet *packet)
{
    return packet->from_device && packet->kind == PACKET_DATA;
}

bool is_icmp_from_lma(const struct packet *packet, uint8_t type)
{
    return packet->from_device && packet->kind == PACKET_ICMP && packet->icmp.type == type;
}

struct packet *turned_back(const struct packet *packet)
{
    struct packet *reply = packet_copy(packet);

    reply->link_source = packet->link_destination;
    reply->link_destination = packet->link_source;
    reply->ip.source = packet->ip.destination;
    reply->ip.destination = packet->ip.source;
    reply->flaws = (struct flaws){0};
    return reply;
}

void accept_anyway(struct packet *packet)
{
    if (is_pba_from_lma(packet))
        packet->message.status = MH_STATUS_ACCEPTED;
}

void refuse_anyway(struct packet *packet)
{
    if (is_pba_from_lma(packet))
        packet->message.status = MH_STATUS_UNSPECIFIED;
}

void refuse_vaguely(struct packet *packet)
{
    if (!mh_status_accepts(packet->message.status))
        refuse_anyway(packet);
}

void accept_with_other_status(struct packet *packet)
{
    if (is_pba_from_lma(packet) && packet->message.status == MH_STATUS_ACCEPTED)
        packet->message.status++;
}

static bool has_handoff_indicator(const struct packet *packet, enum mh_handoff handoff)
{
    const struct mh_option *indicator = mh_find(&packet->message, MH_OPTION_HANDOFF);

    return indicator && indicator->value == handoff;
}

void refuse_refresh(struct packet *packet)
{
    if (has_handoff_indicator(packet, MH_HANDOFF_UNCHANGED))
        refuse_anyway(packet);
}

void accept_after_registration(struct packet *packet)
{
    if (!has_handoff_indicator(packet, MH_HANDOFF_NEW_INTERFACE))
        accept_anyway(packet);
}

void feign_refusal(struct packet *packet, uint8_t status, bool (*repair)(struct packet *pbu))
{
    static const struct packet *faulty;

    if (is_pbu_to_lma(packet)) {
        const struct packet *original = packet_copy(packet);

        if (repair(packet))
            faulty = original;
    }
    if (!faulty || !is_pba_from_lma(packet) || packet->message.sequence != faulty->message.sequence)
        return;
    packet->ip.destination = faulty->ip.source;
    packet->message.status = status;
    if (status == MH_STATUS_ACCEPTED)
        shim_drop();
}

void answer_anyway(struct packet *packet)
{
    if (!is_pbu_to_lma(packet))
        return;

    struct packet *pba = turned_back(packet);

    pba->message.type = MH_BINDING_ACK;
    pba->message.flags = MH_ACK_PROXY;
    shim_forge(pba);
}

void assign_other_prefixes(struct packet *packet)
{
    struct prefix other = foreign_prefix();

    if (is_pba_from_lma(packet))
        naming(&other, 1, packet);
}

void assign_first_prefixes(struct packet *packet)
{
    if (is_pba_from_lma(packet))
        naming(first_session()->prefixes, first_session()->prefix_count, packet);
}

void list_one_prefix(struct packet *packet)
{
    if (is_pba_from_lma(packet))
        naming((struct prefix[]){option(packet, MH_OPTION_HOME_PREFIX)->prefix}, 1, packet);
}

void move_session_anyway(struct packet *packet)
{
    if (is_pbu_to_lma(packet) && packet->message.lifetime)
        indicating(MH_HANDOFF_OTHER_INTERFACE, packet);
}

void deny_binding(struct packet *packet)
{
    if (is_pba_from_lma(packet) && packet->message.status == MH_STATUS_PREFIX_SET_MISMATCH)
        packet->message.status = MH_STATUS_PREFIX_NOT_AUTHORIZED;
}

void claim_binding(struct packet *packet)
{
    if (is_pba_from_lma(packet) && packet->message.status == MH_STATUS_PREFIX_NOT_AUTHORIZED)
        packet->message.status = MH_STATUS_PREFIX_SET_MISMATCH;
}

void tunnel_to_first_mag(struct packet *packet)
{
    if (is_data_from_lma(packet))
        packet->outer.destination = *peer("mag1");
}

void tunnel_to_second_mag(struct packet *packet)
{
    if (is_data_from_lma(packet))
        packet->outer.destination = *peer("mag2");
}

void forward_without_tunnel(struct packet *packet)
{
    if (is_data_from_lma(packet))
        packet->tunnelled = false;
}

void keep_tunnel_header(struct packet *packet)
{
    if (is_data_from_lma(packet))
        packet_tunnel(packet, &device()->address, &packet->ip.destination);
}

void forge_copy_for_first_mag(const struct packet *packet)
{
    struct packet *forwarded = turned_back(packet);

    forwarded->ip = packet->ip;
    shim_forge(packet_tunnel(forwarded, &device()->address, peer("mag1")));
}

void keep_route_of(const struct prefix *prefix, const struct packet *packet)
{
    if (!packet->from_device && packet->kind == PACKET_DATA &&
        prefix_contains(prefix, &packet->ip.destination))
        forge_copy_for_first_mag(packet);
}

void keep_first_route(struct packet *packet)
{
    keep_route_of(&first_session()->prefixes[0], packet);
}

static const struct prefix *last_prefix(void)
{
    return &first_session()->prefixes[first_session()->prefix_count - 1];
}

void leave_last_prefix(struct packet *packet)
{
    if (prefix_contains(last_prefix(), &packet->ip.destination))
        tunnel_to_first_mag(packet);
}

void keep_route_of_last_prefix(struct packet *packet)
{
    keep_route_of(last_prefix(), packet);
}

void lose_last_prefix(struct packet *packet)
{
    if (is_data_from_lma(packet) && (prefix_contains(last_prefix(), &packet->ip.source) ||
                                     prefix_contains(last_prefix(), &packet->ip.destination)))
        shim_drop();
}
