/* The runner as the far end of a tunnel in any format. */
#include "conformance/peers/both/tunnel.h"

enum {
    ATTEMPTS = 5
};

const struct tunnel_format in_ip = {0};
const struct tunnel_format in_gre = {.gre = true};
const struct tunnel_format in_keyed_gre = {.gre = true, .keyed = true, .key = RUNNER_KEY};
const struct tunnel_format in_udp = {.udp = true};
const struct tunnel_format in_udp_tlv = {.udp = true, .tlv = true};
const struct tunnel_format in_udp_keyed_gre = {
    .udp = true, .tlv = true, .gre = true, .keyed = true, .key = RUNNER_KEY};

struct tunnel_format with_key(uint32_t key, struct tunnel_format format)
{
    format.key = key;
    return format;
}

struct packet *asking_for(struct tunnel_format format, struct packet *pbu)
{
    pbu->message.flags &= (uint16_t) ~(MH_UPDATE_FORCE_UDP | MH_UPDATE_TLV_HEADER);
    if (format.udp)
        pbu->message.flags |= MH_UPDATE_FORCE_UDP;
    if (format.tlv)
        pbu->message.flags |= MH_UPDATE_TLV_HEADER;
    remove_option(pbu, MH_OPTION_GRE_KEY);
    if (format.gre)
        option(pbu, MH_OPTION_GRE_KEY)->gre = (struct mh_gre){format.keyed, format.key};
    return pbu;
}

uint32_t expect_gre_key(const struct packet *message)
{
    const struct mh_gre *gre = &expect_option(message, MH_OPTION_GRE_KEY)->gre;

    expect_that(message, gre->has_key, "a key in the GRE Key option", "the option has none");
    return gre->key;
}

void expect_gre_without_key(const struct packet *message)
{
    const struct mh_gre *gre = &expect_option(message, MH_OPTION_GRE_KEY)->gre;

    expect_that(message, !gre->has_key, "a GRE Key option without a key", "the key %u", gre->key);
}

void expect_signal_flag(const struct packet *message, const char *name, uint16_t flag, bool set)
{
    expect_that(message, !!(message->message.flags & flag) == set,
                text_format("%s %s flag", set ? "the" : "no", name).string, "it is %s",
                set ? "clear" : "set");
}

void expect_udp_checksum_alone(const struct packet *message)
{
    const struct flaws *flaws = &message->flaws;

    expect_that(message, !flaws->mobility_checksum, "a Mobility Header checksum of zero",
                "another value");
    expect_that(message, !flaws->checksum && !flaws->no_checksum, "a right UDP checksum", "%s",
                flaws->no_checksum ? "none" : "a wrong one");
}

static bool device_is_lma(void)
{
    return device()->role == DEVICE_LMA;
}

struct tunnel *tunnel_of(const struct session *session, struct tunnel_format outbound,
                         struct tunnel_format inbound)
{
    struct tunnel tunnel = {outbound, inbound, session, device_is_lma() ? "mag1" : "lma"};

    if (device_is_lma())
        require_feature("forwarding");
    return memory_copy(&tunnel, sizeof(tunnel));
}

static struct tunnel *open_at_lma(struct tunnel_format format)
{
    const struct session *session = establish(asking_for(format, valid_pbu()));

    expect_status(session->pba, MH_STATUS_ACCEPTED);
    expect_signal_flag(session->pba, "T", MH_ACK_TLV_HEADER, format.tlv);
    if (format.gre && !format.keyed)
        expect_gre_without_key(session->pba);
    return tunnel_of(session, format,
                     with_key(format.keyed ? expect_gre_key(session->pba) : 0, format));
}

struct tunnel *tunnel_asked_for(struct tunnel_format format)
{
    const struct mobile *mobile = main_mobile();
    struct text wanted = layer_format_text(&format);
    struct tunnel_format agreed = with_key(format.key, mobile->downlink_format);

    expect_that(mobile->last_pbu, strcmp(wanted.string, layer_format_text(&agreed).string) == 0,
                text_format("a request for %s", wanted.string).string, "one for %s",
                layer_format_text(&mobile->downlink_format).string);
    return tunnel_of(NULL, with_key(mobile->uplink_key, format), mobile->downlink_format);
}

struct tunnel *open_tunnel(struct tunnel_format format)
{
    if (device_is_lma())
        return open_at_lma(format);
    mobile_register(main_mobile());
    return tunnel_asked_for(format);
}

struct tunnel *open_tunnel_briefly(struct tunnel_format format)
{
    if (!device_is_lma())
        main_mobile()->lma.lifetime = MH_LIFETIME_UNIT;
    return open_tunnel(format);
}

void refresh_tunnel(struct tunnel *tunnel)
{
    if (device_is_lma()) {
        expect_accepted(exchange(refresh_of(tunnel->session)));
        return;
    }
    mobile_next_refresh(main_mobile());
    mag_settle();
    tunnel->inbound = main_mobile()->downlink_format; /* the MAG may have chosen another key */
}

static struct packet *entering_at(const struct tunnel *tunnel, size_t prefix)
{
    return device_is_lma() ? data_for_prefix(tunnel->session, prefix)
                           : mobile_uplink_from(main_mobile(), prefix);
}

struct packet *entering(const struct tunnel *tunnel)
{
    return entering_at(tunnel, 0);
}

static struct packet *leaving_at(const struct tunnel *tunnel, size_t prefix)
{
    struct packet *datagram = device_is_lma() ? data_from_prefix(tunnel->session, prefix)
                                              : mobile_downlink_to(main_mobile(), prefix);

    return packet_in_format(packet_tunnel(datagram, peer(tunnel->peer), &device()->address),
                            tunnel->inbound);
}

struct packet *leaving(const struct tunnel *tunnel)
{
    return leaving_at(tunnel, 0);
}

static struct packet *expect_carried(struct packet *datagram)
{
    struct packet *carried = mag_carry(datagram);

    expect_that(NULL, carried != NULL, "the packet to be passed on", "none of its copies was");
    return carried;
}

/* The reserved bits have a requirement of their own. */
static struct text format_of(const struct packet *packet)
{
    struct tunnel_format format = packet->format;

    format.tlv_reserved = 0;
    return packet->tunnelled ? layer_format_text(&format) : text_format("no tunnel");
}

static bool has_format(const struct packet *packet, struct tunnel_format format)
{
    return strcmp(format_of(packet).string, layer_format_text(&format).string) == 0;
}

void expect_format(const struct packet *packet, struct tunnel_format format)
{
    expect_that(packet, has_format(packet, format),
                text_format("the packet in %s", layer_format_text(&format).string).string, "%s",
                format_of(packet).string);
}

static bool takes(const struct tunnel *tunnel, const struct packet *packet)
{
    return has_format(packet, tunnel->outbound) &&
           address_equal(&packet->outer.destination, peer(tunnel->peer));
}

/* A change of tunnel may take effect a little after the signalling. */
struct packet *expect_wrapped(const struct tunnel *tunnel, struct packet *datagram)
{
    struct packet *carried = expect_carried(datagram);

    for (int attempt = 1; attempt < ATTEMPTS && !takes(tunnel, carried); attempt++) {
        pass_time((patience() / 20 + settle_time()) / (ATTEMPTS - 1));
        datagram->tag = entering(tunnel)->tag;
        carried = expect_carried(datagram);
    }
    expect_format(carried, tunnel->outbound);
    expect_address(carried, "the outer source", &carried->outer.source, &device()->address);
    expect_address(carried, "the outer destination", &carried->outer.destination,
                   peer(tunnel->peer));
    return carried;
}

struct packet *expect_unwrapped(struct packet *datagram)
{
    struct packet *carried = expect_carried(datagram);
    enum port onward = device_is_lma() ? PORT_CORE : main_mobile()->port;

    expect_that(carried, !carried->tunnelled && carried->port == onward,
                "the packet on its way, with no outer header", "%s%s", packet_label(carried).string,
                carried->port == onward ? "" : ", on another link");
    return carried;
}

void expect_tunnel_works(const struct tunnel *tunnel)
{
    size_t count = device_is_lma() ? tunnel->session->prefix_count : main_mobile()->prefix_count;

    for (size_t i = 0; i < count; i++) {
        expect_wrapped(tunnel, entering_at(tunnel, i));
        expect_unwrapped(leaving_at(tunnel, i));
    }
}

const struct packet *try_leaving(const struct tunnel *tunnel, struct packet *datagram)
{
    transmit(datagram);
    for (int round = 0; round < 2; round++)
        if (!mag_carry(leaving(tunnel)))
            inconclusive("the device does not forward the packet that should prove its silence");
    settle();
    return await(MATCH(.kind = PACKET_DATA, .tag = datagram->tag), 0);
}

bool is_wrapped_by_device(const struct packet *packet)
{
    return packet->from_device && packet->kind == PACKET_DATA && packet->tunnelled;
}

static void rewrap(struct packet *packet, struct tunnel_format format)
{
    if (is_wrapped_by_device(packet))
        packet->format = format;
}

void wrap_plainly(struct packet *packet)
{
    rewrap(packet, in_ip);
}

void wrap_in_gre(struct packet *packet)
{
    rewrap(packet, in_gre);
}

void wrap_in_udp(struct packet *packet)
{
    rewrap(packet, in_udp);
}

void wrap_without_tlv(struct packet *packet)
{
    if (is_wrapped_by_device(packet))
        packet->format.tlv = packet->format.gre = false;
}

void wrap_with_other_key(struct packet *packet)
{
    rewrap(packet, with_key(packet->format.key + 1, packet->format));
}

void leave_wrapped(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA && !packet->tunnelled)
        packet_tunnel(packet, peer("router"), &device()->address);
}

static bool is_signal_from_device(const struct packet *packet)
{
    return packet->from_device && packet->kind == PACKET_SIGNAL;
}

void omit_gre_option(struct packet *packet)
{
    if (is_signal_from_device(packet))
        remove_option(packet, MH_OPTION_GRE_KEY);
}

void omit_gre_key(struct packet *packet)
{
    if (is_signal_from_device(packet))
        option(packet, MH_OPTION_GRE_KEY)->gre = (struct mh_gre){0};
}

void add_gre_key(struct packet *packet)
{
    if (is_signal_from_device(packet))
        option(packet, MH_OPTION_GRE_KEY)->gre = (struct mh_gre){true, 1};
}

void add_mobility_checksum(struct packet *packet)
{
    if (is_signal_from_device(packet))
        packet->flaws.mobility_checksum = true;
}
