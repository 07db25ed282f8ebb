/* Datagrams through a MAG. */
#include "conformance/peers/lma/lma.h"

#define RETRY_INTERVAL (100 * MILLISECOND)
enum {
    SMALLEST_DATAGRAM = IPV6_HEADER_SIZE + UDP_HEADER_SIZE + 8,
    LARGEST_DATAGRAM = 1400,
};

static struct packet *plain_datagram(const struct mobile *mobile, size_t prefix, bool uplink)
{
    struct in6_addr home = mobile_address(mobile, prefix);

    if (uplink)
        return mobile_packet(mobile, PACKET_DATA, &home, &device()->correspondent);

    struct packet *datagram = packet_new(PORT_CORE, PACKET_DATA, &device()->correspondent, &home);

    return packet_in_format(packet_tunnel(datagram, peer(mobile->anchor), &device()->address),
                            mobile->downlink_format);
}

struct packet *mobile_probe(const struct mobile *mobile, bool uplink)
{
    return plain_datagram(mobile, 0, uplink);
}

size_t mobile_largest_datagram(const struct mobile *mobile)
{
    if (mobile->advertised_mtu < IPV6_MINIMUM_MTU)
        return IPV6_MINIMUM_MTU;
    return mobile->advertised_mtu < LARGEST_DATAGRAM ? mobile->advertised_mtu : LARGEST_DATAGRAM;
}

static struct packet *varied_datagram(const struct mobile *mobile, size_t prefix, bool uplink)
{
    struct packet *datagram = plain_datagram(mobile, prefix, uplink);

    datagram->size = varied(SMALLEST_DATAGRAM, mobile_largest_datagram(mobile));
    datagram->ip.traffic_class = mobile->traffic_class;
    datagram->ip.flow_label = mobile->flow_label;
    return datagram;
}

struct packet *mobile_uplink_from(const struct mobile *mobile, size_t prefix)
{
    return varied_datagram(mobile, prefix, true);
}

struct packet *mobile_downlink_to(const struct mobile *mobile, size_t prefix)
{
    return varied_datagram(mobile, prefix, false);
}

struct packet *mobile_uplink(const struct mobile *mobile)
{
    return mobile_uplink_from(mobile, 0);
}

struct packet *mobile_downlink(const struct mobile *mobile)
{
    return mobile_downlink_to(mobile, 0);
}

/* Nothing on the wire says when a MAG has finished setting up its routes. */
struct packet *mag_carry(struct packet *datagram)
{
    struct packet *carried = NULL;

    for (nanoseconds waited = 0; !carried && waited < patience(); waited += RETRY_INTERVAL) {
        transmit(packet_copy(datagram));
        carried = await(MATCH(.kind = PACKET_DATA, .tag = datagram->tag), RETRY_INTERVAL);
    }
    return carried;
}

static struct text way_taken(const struct packet *carried)
{
    if (!carried)
        return text_format("it is not forwarded");
    return text_format("%s, on %s", packet_label(carried).string,
                       carried->port == PORT_CORE           ? "the core link"
                       : carried->port == PORT_FIRST_ACCESS ? "the first access link"
                                                            : "the second access link");
}

struct packet *expect_mag_tunnels(struct packet *datagram)
{
    struct packet *carried = mag_carry(datagram);

    if (!carried || carried->port != PORT_CORE || !carried->tunnelled ||
        !address_equal(&carried->outer.destination, peer(mobile_of(datagram)->anchor)))
        unmet(carried, "the packet in the tunnel to the LMA", way_taken(carried).string);
    return carried;
}

struct packet *expect_mag_delivers(struct packet *datagram, const struct mobile *mobile)
{
    struct packet *carried = mag_carry(datagram);

    if (!carried || carried->port != mobile->port || carried->tunnelled)
        unmet(carried, "the packet on the node's link, with no outer header",
              way_taken(carried).string);
    return carried;
}

/* With a new tag, so that a straggler of an earlier attempt cannot be taken for it. */
static struct packet *leak(const struct packet *datagram)
{
    struct packet *attempt = packet_copy(datagram);

    attempt->tag = packet_new(PORT_CORE, PACKET_DATA, &in6addr_any, &in6addr_any)->tag;
    transmit(attempt);
    mag_settle();
    return await(MATCH(.kind = PACKET_DATA, .tag = attempt->tag), 0);
}

static void expect_no_leak(const struct packet *leaked, const char *what)
{
    if (leaked)
        unmet(leaked, text_format("%s to be dropped", what).string, way_taken(leaked).string);
}

void expect_mag_drops(struct packet *datagram, const char *what)
{
    expect_no_leak(leak(datagram), what);
}

void expect_mag_comes_to_drop(struct packet *datagram, const char *what)
{
    nanoseconds deadline = clock_monotonic() + patience();

    while (clock_monotonic() < deadline) {
        if (!leak(datagram))
            return;
        pass_time(RETRY_INTERVAL);
    }
    expect_mag_drops(datagram, what);
}

void expect_every_prefix_carried(const struct mobile *mobile)
{
    const size_t sizes[] = {SMALLEST_DATAGRAM, mobile_largest_datagram(mobile)};

    for (size_t prefix = 0; prefix < mobile->prefix_count; prefix++)
        for (size_t i = 0; i < ARRAY_LENGTH(sizes); i++) {
            struct packet *up = mobile_uplink_from(mobile, prefix);
            struct packet *down = mobile_downlink_to(mobile, prefix);

            up->size = down->size = sizes[i];
            expect_mag_tunnels(up);
            expect_mag_delivers(down, mobile);
        }
}

static const struct packet *leak_of_any_prefix(const struct mobile *mobile, bool downlink,
                                               void (*probe)(void))
{
    uint32_t tags[2 * MOBILE_MAX_PREFIXES];
    size_t count = 0;
    const struct packet *leaked = NULL;

    for (size_t i = 0; i < mobile->prefix_count; i++) {
        tags[count++] = transmit(plain_datagram(mobile, i, true))->tag;
        if (downlink)
            tags[count++] = transmit(plain_datagram(mobile, i, false))->tag;
    }
    probe();
    for (size_t i = 0; !leaked && i < count; i++)
        leaked = await(MATCH(.kind = PACKET_DATA, .tag = tags[i]), 0);
    return leaked;
}

void expect_no_prefix_carried(const struct mobile *mobile, const char *what, void (*probe)(void))
{
    nanoseconds deadline = clock_monotonic() + patience();

    while (clock_monotonic() < deadline) {
        if (!leak_of_any_prefix(mobile, true, probe))
            return;
        pass_time(RETRY_INTERVAL);
    }
    expect_no_leak(leak_of_any_prefix(mobile, true, probe), what);
}

void expect_no_prefix_tunnelled(const struct mobile *mobile, const char *what)
{
    expect_no_leak(leak_of_any_prefix(mobile, false, mag_settle), what);
}

/* A MAG counts the lifetime from a moment before its PBU is seen, so the last part is left out. */
void expect_binding_stands(const struct mobile *mobile, nanoseconds end)
{
    const struct packet *lost = NULL;

    for (;;) {
        const struct packet *probe = transmit(mobile_probe(mobile, true));

        if (declared("access", "second"))
            mag_settle();
        else
            settle(); /* the whole response time could outlast the binding */
        if (await(MATCH(.kind = PACKET_DATA, .tag = probe->tag), RETRY_INTERVAL))
            return;
        if (clock_time_of_day() > end - 3 * RETRY_INTERVAL)
            break;
        lost = probe;
    }
    if (!lost)
        inconclusive("the node's packet was lost, but its binding may have ended by then");
    unmet(lost, "the node's packets to be tunnelled while its binding lasts", "they are dropped");
}

/* With too short a length it is service all the same. That fault is for one case to find. */
static bool advertises_home_address(const struct packet *packet, const struct mobile *mobile)
{
    const struct advertisement *sent = &packet->advertisement;

    for (size_t i = 0; packet->kind == PACKET_ADVERTISEMENT && i < sent->prefix_count; i++)
        for (size_t home = 0; sent->prefixes[i].valid && home < mobile->prefix_count; home++)
            if (prefix_covers(&sent->prefixes[i].prefix, &mobile->prefixes[home]))
                return true;
    return false;
}

static bool is_tunnelled_for(const struct packet *packet, const void *mobile)
{
    return packet->kind == PACKET_DATA && packet->tunnelled && mobile_of(packet) == mobile;
}

static bool shows_service(const struct packet *packet, const void *mobile)
{
    return advertises_home_address(packet, mobile) || is_tunnelled_for(packet, mobile);
}

bool mobile_served(struct mobile *mobile)
{
    const struct match *service = MATCH(.test = shows_service, .argument = mobile);
    struct packet *sign = await(service, RETRY_INTERVAL);

    for (nanoseconds waited = 0; !sign && waited < patience(); waited += RETRY_INTERVAL) {
        transmit(mobile_probe(mobile, true));
        sign = await(service, RETRY_INTERVAL);
    }
    if (sign) {
        sign->taken = false; /* the case may want to look at it */
        mobile->served_since = sign->frame;
    }
    return sign;
}

static bool mag_knows_prefixes(const struct mobile *mobile)
{
    MH_EACH_OPTION(each, &mobile->last_pbu->message, MH_OPTION_HOME_PREFIX)
        if (prefix_listed(&each->prefix, mobile->prefixes, mobile->prefix_count))
            return true;
    return false;
}

/*
 * RFC 5213 6.7 only discourages advertising a known prefix ahead of the PBA. So an advertisement
 * of one does not show that a PBA has been taken, and counts only after a refusal.
 */
void expect_mobile_unserved(const struct mobile *mobile)
{
    bool known = mag_knows_prefixes(mobile);
    bool refused = mobile->last_pba && !mh_status_accepts(mobile->last_pba->message.status);

    mag_settle();
    if (known)
        disregard(advertisements_for(mobile));
    transmit(mobile_solicitation(mobile));
    for (size_t i = 0; i < mobile->prefix_count; i++)
        transmit(plain_datagram(mobile, i, true));
    mag_settle();
    expect_none(
        MATCH(.test = known && !refused ? is_tunnelled_for : shows_service, .argument = mobile),
        "service for the node");
}
