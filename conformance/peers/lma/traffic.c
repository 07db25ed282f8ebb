/* Datagrams through a MAG. */
#include "conformance/peers/lma/lma.h"

#define RETRY_INTERVAL (100 * MILLISECOND)

struct packet *mobile_uplink(const struct mobile *mobile)
{
    struct in6_addr home = mobile_address(mobile, 0);

    return mobile_packet(mobile, PACKET_DATA, &home, &device()->correspondent);
}

struct packet *mobile_downlink(const struct mobile *mobile)
{
    struct in6_addr home = mobile_address(mobile, 0);
    struct packet *datagram = packet_new(PORT_CORE, PACKET_DATA, &device()->correspondent, &home);

    return packet_in_format(packet_tunnel(datagram, peer(mobile->anchor), &device()->address),
                            mobile->downlink_format);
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

/* With too short a length it is service all the same. That fault is for one case to find. */
static bool advertises_home_address(const struct packet *packet, const struct mobile *mobile)
{
    const struct advertisement *sent = &packet->advertisement;

    for (size_t i = 0; packet->kind == PACKET_ADVERTISEMENT && i < sent->prefix_count; i++)
        if (sent->prefixes[i].valid && prefix_covers(&sent->prefixes[i].prefix, mobile->prefixes))
            return true;
    return false;
}

static bool shows_service(const struct packet *packet, const void *mobile)
{
    return advertises_home_address(packet, mobile) ||
           (packet->kind == PACKET_DATA && packet->tunnelled && mobile_of(packet) == mobile);
}

bool mobile_served(struct mobile *mobile)
{
    const struct match *service = MATCH(.test = shows_service, .argument = mobile);
    struct packet *sign = await(service, RETRY_INTERVAL);

    for (nanoseconds waited = 0; !sign && waited < patience(); waited += RETRY_INTERVAL) {
        transmit(mobile_uplink(mobile));
        sign = await(service, RETRY_INTERVAL);
    }
    if (sign) {
        sign->taken = false; /* the case may want to look at it */
        mobile->served_since = sign->frame;
    }
    return sign;
}

void expect_mobile_unserved(const struct mobile *mobile)
{
    mag_settle();
    transmit(mobile_solicitation(mobile));
    transmit(mobile_uplink(mobile));
    mag_settle();
    expect_none(MATCH(.test = shows_service, .argument = mobile), "service for the node");
}
