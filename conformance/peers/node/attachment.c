/* The runner's mobile nodes, and how they come and go. */
#include "conformance/peers/lma/lma.h"

#include "conformance/peers/both/heartbeat.h"
#include "conformance/peers/neighbour/neighbour.h"
#include "conformance/runner/device.h"
#include "conformance/runner/trial.h"

#define CARRIER_DELAY (1200 * MILLISECOND)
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
        .uplink_key = 0xa5c35845U + 0x01010101U * port,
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

struct mobile *second_interface(void)
{
    struct mobile *mobile = witness_mobile();
    struct node *same_node = memory_copy(mobile->node, sizeof(*same_node));

    access_link(mobile->port);
    same_node->identifier = node("main")->identifier;
    mobile->node = same_node;
    return mobile;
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
    const struct mh_option *interface = mh_find(&packet->message, MH_OPTION_LINK_LAYER);

    if (mobile->node->identifier == node("main")->identifier) /* see second_interface */
        return interface &&
               bytes_equal(interface->bytes, link_address_bytes(&mobile->node->link_layer));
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
    bool first = !mobile->first_pbu;
    struct packet *pbu = mobile_arrive(mobile, patience());

    /* Later on, the LMA may have denied the node the service. */
    rely_on(first ? "rfc5213/6.9.1.1/register" : NULL);
    mobile_presume(pbu, "a PBU for the node");
    rely_on(NULL);
    return pbu;
}

struct packet *mobile_register(struct mobile *mobile)
{
    struct packet *first = mobile_attach(mobile);

    mobile_await_service(mobile);
    return first;
}

void mobile_await_service(struct mobile *mobile)
{
    if (mobile_served(mobile))
        return;
    rely_on(mobile->lma.silent || mobile->lma.status || mobile->lma.amend
                ? NULL
                : "rfc5213/6.9.1.2/tunnel-and-route");
    mobile_presume(NULL, "an advertisement or a tunnelled packet after the acceptance");
}

void mobile_detach(struct mobile *mobile)
{
    mobile->present = false;
    if (device()->detach)
        device_trigger(device()->detach, mobile->node, access_link(mobile->port));
    else
        set_carrier(mobile->port, false);
}

nanoseconds detachment_delay(void)
{
    return settle_time() + (device()->detach ? 0 : CARRIER_DELAY);
}

void mobile_detach_and_settle(struct mobile *mobile)
{
    disregard(deregistrations_of(mobile));
    mobile_detach(mobile);

    struct packet *deregistration = await(deregistrations_of(mobile), detachment_delay());

    if (deregistration)
        deregistration->taken = false; /* the case may want to look at it */
    settle();
}

void mobile_leave(struct mobile *mobile)
{
    mobile_deregistration(mobile);
    mag_settle();
    disregard(MATCH(.port = mobile->port));
    disregard(MATCH(.kind = PACKET_DATA));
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

void mag_prepare(void)
{
    if (device()->attach)
        return;
    set_carrier(PORT_FIRST_ACCESS, false);
    if (declared("access", "second"))
        set_carrier(PORT_SECOND_ACCESS, false);
}

/* A MAG's kernel may answer Neighbor Discovery and forward packets, but it sends neither of these.
 */
static bool shows_life(const struct packet *packet, const void *unused)
{
    (void)unused;
    return packet->kind == PACKET_SIGNAL || packet->kind == PACKET_ADVERTISEMENT;
}

static bool has_shown_life;

static void react(struct packet *packet)
{
    has_shown_life |= shows_life(packet, NULL);
    if (heartbeat_react(packet))
        return;
    if (port_is_access(packet->port))
        mobile_react_as_host(mobile_of(packet), packet);
    else if (is_pbu_from_mag(packet))
        mobile_react_as_lma(packet);
    else if (is_hi_from_mag(packet))
        neighbour_react(packet);
}

/* The commands run in the background, since those of a MAG that hangs may hang too. */
static void move(struct mobile *mobile, bool present)
{
    const char *command = present ? device()->attach : device()->detach;

    mobile->present = present;
    if (command)
        device_trigger_in_background(command, mobile->node, access_link(mobile->port));
    else
        set_carrier(mobile->port, present);
}

/* A MAG owes no PBU for a node that its policy or its LMA has denied the service. */
static bool may_be_denied(const struct mobile *mobile)
{
    const char *mode = trial.description->mode;

    return mobile->last_pbu ? mobile->lma.status || mobile->lma.amend
                            : mobile == main_mobile() && mode && strstr(mode, "main-barred");
}

/*
 * RFC 6275 9.2 makes a MAG answer a message of unknown type with a Binding Error, which changes no
 * state. One that lacks that answer, or has used up its rate, must still register a node.
 */
static bool answers_probe(nanoseconds duration)
{
    const struct match *answer = MATCH(.test = shows_life);
    struct mobile *mobile = declared("access", "second") ? witness_mobile() : main_mobile();

    disregard(answer);
    transmit(mag_unknown_message(peer("lma")));
    if (await(answer, duration / 10))
        return true;
    if (mobile->present) {
        move(mobile, false);
        if (await(answer, duration / 5))
            return true;
    }
    move(mobile, true);
    if (mobile_solicit_until(mobile, answer, duration))
        return true;
    transmit(mag_unknown_message(peer("lma")));
    return await(answer, duration / 5) || may_be_denied(mobile);
}

/*
 * Before the case no answer is demanded, since an attachment would change what the case finds. A
 * MAG that has never shown life has not died in this case, so the case's own verdict stands.
 */
bool mag_is_alive(nanoseconds duration)
{
    static bool started;

    if (started)
        return !has_shown_life || answers_probe(duration);
    started = true;
    if (!device()->ready) {
        transmit(mag_unknown_message(peer("lma")));
        pass_time(patience() / 10); /* also for a program that cannot start to say so */
    }
    return true;
}

const struct counterpart against_mag = {
    .role = DEVICE_MAG, .prepare = mag_prepare, .alive = mag_is_alive, .react = react};
