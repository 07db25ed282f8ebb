/* The runner's mobile nodes, and how they come and go. */
#include "conformance/peers/lma/lma.h"

#include "conformance/peers/both/heartbeat.h"
#include "conformance/peers/neighbour/neighbour.h"
#include "conformance/runner/device.h"

enum {
    USUAL_PREFIXES = 2,
    MAX_CODE_POINT = 63,
    MAX_FLOW_LABEL = 0xfffff,
    /* In units of 4 s. No refresh is due within a case. */
    SHORTEST_USUAL_LIFETIME = 63,
    LONGEST_USUAL_LIFETIME = 1024,
};

static struct mobile *obtain(struct mobile *mobile, const char *name, enum port port)
{
    if (mobile->node)
        return mobile;

    const struct node *subject = node(name);
    const uint8_t *octets = subject->link_layer.octets;

    *mobile = (struct mobile){
        .node = subject,
        .anchor = port == PORT_SECOND_ACCESS && has_second_lma() ? "lma2" : "lma",
        .port = port,
        .link_local.s6_addr = {0xfe, 0x80, [8] = octets[0] ^ 2, octets[1], octets[2], 0xff, 0xfe,
                               octets[3], octets[4], octets[5]},
        .router_link_local.s6_addr = {0xfe, 0x80, [13] = 0x52, 0x13, (uint8_t)port},
        .ipv4 = {{.s6_addr = {[10] = 0xff, 0xff, 198, 51, 100, (uint8_t)(10 + port)}},
                 MOBILE_SUBNET_LENGTH},
        .ipv4_router.s6_addr = {[10] = 0xff, 0xff, 198, 51, 100, 62},
        .prefix_count = subject->prefixes.count,
        .uplink_key = 0x5845U * port,
    };
    for (size_t i = 0; i < subject->prefixes.count; i++)
        mobile->prefixes[i] = subject->prefixes.items[i];
    for (unsigned i = 0; i < USUAL_PREFIXES; i++)
        mobile_add_prefix(mobile);
    mobile->traffic_class = (uint8_t)(varied(0, MAX_CODE_POINT) << 2);
    mobile->flow_label = (uint32_t)varied(0, MAX_FLOW_LABEL);
    mobile->usual_lifetime =
        (nanoseconds)varied(SHORTEST_USUAL_LIFETIME, LONGEST_USUAL_LIFETIME) * MH_LIFETIME_UNIT;
    return mobile;
}

struct mobile *main_mobile(void)
{
    static struct mobile mobile;

    return obtain(&mobile, "main", PORT_FIRST_ACCESS);
}

struct mobile *witness_mobile(void)
{
    static struct mobile mobile;

    return obtain(&mobile, "witness", PORT_SECOND_ACCESS);
}

static bool concerns(const struct packet *packet, const struct mobile *mobile)
{
    if (port_is_access(packet->port))
        return packet->port == mobile->port;
    if (packet->kind != PACKET_SIGNAL && layer_is_ipv4(&packet->ip))
        return address_equal(&packet->ip.source, &mobile->ipv4.address) ||
               address_equal(&packet->ip.destination, &mobile->ipv4.address);
    if (packet->kind != PACKET_SIGNAL)
        return mobile_owns(mobile, &packet->ip.source) ||
               mobile_owns(mobile, &packet->ip.destination);

    const struct mh_option *name = mh_find(&packet->message, MH_OPTION_NODE_IDENTIFIER);

    return name && bytes_equal(name->identifier.value, bytes_of_string(mobile->node->identifier));
}

struct mobile *mobile_of(const struct packet *packet)
{
    return concerns(packet, witness_mobile()) ? witness_mobile() : main_mobile();
}

struct packet *mobile_presume(struct packet *packet, const char *what)
{
    if (packet)
        return packet;
    presume();
    unmet(NULL, what, "none");
}

struct packet *mobile_arrive(struct mobile *mobile, nanoseconds duration)
{
    disregard(registrations_of(mobile));
    mobile->present = true;
    mobile->arrival = clock_time_of_day();
    if (device()->attach)
        device_trigger(device()->attach, mobile->node, access_link(mobile->port));
    else
        set_carrier(mobile->port, true);
    return mobile_solicit_until(mobile, registrations_of(mobile), duration);
}

struct packet *mobile_attach(struct mobile *mobile)
{
    return mobile_presume(mobile_arrive(mobile, patience()), "a PBU for the node");
}

struct packet *mobile_register(struct mobile *mobile)
{
    struct packet *first = mobile_attach(mobile);

    if (!mobile_served(mobile))
        mobile_presume(NULL, "an advertisement or a tunnelled packet after the acceptance");
    return first;
}

void mobile_detach(struct mobile *mobile)
{
    mobile->present = false;
    if (device()->detach)
        device_trigger(device()->detach, mobile->node, access_link(mobile->port));
    else
        set_carrier(mobile->port, false);
}

void mag_settle(void)
{
    struct mobile *witness = witness_mobile();

    if (!declared("access", "second")) {
        pass_time(patience() > settle_time() ? patience() : settle_time());
        return;
    }
    if (!witness->present)
        mobile_register(witness);
    mobile_presume(mag_carry(mobile_probe(witness, true)), "the witness's packet to be forwarded");
    mobile_presume(mag_carry(mobile_probe(witness, false)), "a packet to reach the witness");
    settle();
}

static void prepare(void)
{
    if (device()->attach)
        return;
    set_carrier(PORT_FIRST_ACCESS, false);
    if (declared("access", "second"))
        set_carrier(PORT_SECOND_ACCESS, false);
}

static void react(struct packet *packet)
{
    if (heartbeat_react(packet))
        return;
    if (port_is_access(packet->port))
        mobile_react_as_host(mobile_of(packet), packet);
    else if (is_pbu_from_mag(packet))
        mobile_react_as_lma(packet);
    else if (is_hi_from_mag(packet))
        neighbour_react(packet);
}

/* No question makes every MAG answer. A program that cannot start at least gets time to say so. */
static bool alive(nanoseconds duration)
{
    static bool asked;

    (void)duration;
    if (!asked && !device()->ready)
        pass_time(patience() / 10);
    asked = true;
    return true;
}

const struct counterpart against_mag = {
    .role = DEVICE_MAG, .prepare = prepare, .alive = alive, .react = react};
