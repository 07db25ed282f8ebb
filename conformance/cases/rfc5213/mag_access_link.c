/* RFC 5213 6.6, 6.8 and 6.13: what a MAG concludes from the frames on an access link. */
#include "conformance/peers/lma/lma.h"

/* RFC 4862 5.4.2: the node asks, from no address, whether anyone has this one. */
static struct packet *duplicate_probe(const struct mobile *mobile, const struct in6_addr *address)
{
    struct in6_addr group = nd_solicited_node_group(address);
    struct packet *packet = mobile_packet(mobile, PACKET_ICMP, &in6addr_any, &group);

    packet->ip.hop_limit = ND_HOP_LIMIT;
    packet->icmp =
        (struct icmp_message){.type = ND_NEIGHBOR_SOLICIT,
                              .body = {memory_copy(address, sizeof(*address)), sizeof(*address)}};
    return packet;
}

/* The next advertisement, after the MAG has read that the node tries its router's address. */
static const struct packet *advertisement_after_probe(struct mobile *mobile,
                                                      const struct in6_addr *router)
{
    judge();
    transmit(duplicate_probe(mobile, router));
    mag_settle();
    disregard(advertisements_for(mobile));
    return mobile_advertisement(mobile);
}

static void change_link_local(struct packet *packet)
{
    if (packet->kind == PACKET_ADVERTISEMENT)
        packet->ip.source.s6_addr[15] ^= 0xff;
}

CASE(fixed_address_probed, "rfc5213/6.9.3/fixed-link-local-probed",
     "The MAG keeps the fixed link-local address when a node tries to take it", &against_mag,
     {{"rfc5213/6.9.3/fixed-link-local", change_link_local}})
{
    const struct in6_addr *fixed = &device()->fixed_link_local;

    if (address_is_zero(fixed))
        unsupported("the profile declares no fixed link-local address");
    mobile_register(main_mobile());
    mobile_advertisement(main_mobile());

    const struct packet *sent = advertisement_after_probe(main_mobile(), fixed);

    expect_address(sent, "source", &sent->ip.source, fixed);
}

static bool reports_link_local(const struct packet *packet, const void *address)
{
    const struct mh_option *reported = mh_find(&packet->message, MH_OPTION_LINK_LOCAL);

    return is_pbu_from_mag(packet) && reported && address_equal(&reported->address, address);
}

/* The MAG may defend its address, or give way. The next MAG must learn which it uses. */
CASE(assigned_address_probed, "rfc5213/6.9.1.2/later-link-local-collision",
     "If the MAG leaves its link-local address to the node, it reports the new one to the LMA",
     &against_mag, {{"rfc5213/6.9.1.2/replace-link-local", change_link_local}},
     .mode = "assigned-link-local")
{
    struct mobile *mobile = main_mobile();

    mobile_register(mobile);

    const struct in6_addr *before = &mobile_advertisement(mobile)->ip.source;
    const struct in6_addr *after = &advertisement_after_probe(mobile, before)->ip.source;

    if (!address_equal(before, after))
        expect_packet(MATCH(.test = reports_link_local, .argument = after),
                      "a PBU with the new link-local address");
}

static struct in6_addr tentative_address(void)
{
    struct in6_addr address = main_mobile()->link_local;

    address.s6_addr[12] ^= 0x55;
    return address;
}

static void send_to_tentative_address(struct packet *packet)
{
    if (packet->kind == PACKET_ADVERTISEMENT)
        packet->ip.destination = tentative_address();
}

static void send_to_node(struct packet *packet)
{
    if (packet->kind == PACKET_ADVERTISEMENT)
        packet->ip.destination = main_mobile()->link_local;
}

/*
 * A host drops what is sent to an address that it is still checking (RFC 4862 5.4). An
 * advertisement to the node's own address may be an unsolicited one, so it is passed over.
 */
CASE(tentative, "rfc5213/6.9.2/solicitation-from-no-address",
     "The answer to a solicitation from no address goes to all nodes", &against_mag,
     {{"rfc5213/6.9.2/answer-solicitation", send_to_tentative_address},
      {"rfc4861/6.2.6/multicast-answer", send_to_node}})
{
    struct mobile *mobile = main_mobile();
    struct in6_addr tentative = tentative_address();
    struct packet *solicitation = mobile_solicitation(mobile);

    solicitation->ip.source = in6addr_any;
    solicitation->icmp.body.size = 0;
    mobile_register(mobile);
    mobile_advertisement(mobile);
    transmit(duplicate_probe(mobile, &tentative));
    mag_settle();
    disregard(advertisements_for(mobile));
    judge();
    transmit(solicitation);

    const nanoseconds end = clock_time_of_day() + advertisement_patience();
    const struct packet *sent;

    do {
        nanoseconds left = end - clock_time_of_day();

        sent = expect_packet_within(advertisements_for(mobile), left > 0 ? left : 0,
                                    "an advertisement to all nodes");
        judge();
        expect_that(sent, !address_equal(&sent->ip.destination, &tentative),
                    "a destination at which the node listens", "its tentative address");
        judge_by("rfc4861/6.2.6/multicast-answer");
    } while (!address_equal(&sent->ip.destination, &nd_all_nodes));
}

static void refresh_instead(struct packet *packet)
{
    if (is_deregistration(packet))
        packet->message.lifetime = 1;
}

/* A bridge or an access point may send a multicast frame back to where it came from. */
CASE(reflected, "rfc5213/6.13/reflected-frames",
     "The MAG's own frames, and those from a group address, do not count as the node's presence",
     &against_mag, {{"rfc5213/6.13/refresh-only-while-attached", refresh_instead}},
     .mode = "presence-probes")
{
    struct mobile *mobile = main_mobile();

    mobile_register_for_refresh(mobile);
    mobile->present = false;
    disregard(registrations_of(mobile));
    disregard(MATCH(.port = mobile->port));
    judge();

    const nanoseconds end = mobile_binding_end(mobile) + EXPIRY_TOLERANCE;

    while (clock_time_of_day() < end && !await(deregistrations_of(mobile), 0)) {
        struct packet *probe = await(MATCH(.kind = PACKET_ICMP, .port = mobile->port), SECOND / 20);

        if (probe) {
            struct packet *echo = packet_copy(probe);

            echo->link_source = probe->link_source;
            transmit(echo);
            echo = packet_copy(probe);
            echo->link_source = (struct link_address){{0x33, 0x33, 0, 0, 0, 1}};
            transmit(echo);
        }
        expect_none(registrations_of(mobile), "refresh for the node that has left");
    }
}

static void change_technology(struct packet *packet)
{
    if (is_deregistration(packet))
        option(packet, MH_OPTION_TECHNOLOGY)->value++;
}

static const struct variant mute = {.name = "mute", .title = "although it is silent at first"};

/*
 * The MAG may learn the address from the node's frames, or do without. A silent node need not be
 * registered until it speaks.
 */
CASE(unknown_link_layer, "rfc5213/6.9.1.1/unknown-link-layer",
     "A node whose link-layer address the MAG is not told is served in one session", &against_mag,
     {{"rfc5213/6.9.1.4/same-options", change_technology},
      {"rfc5213/6.9.1.1/register", mag_omits_pbus},
      {"rfc5213/6.9.1.2/tunnel-and-route", mag_stops_forwarding}},
     .also = {&mute}, .mode = "unknown-link-layer")
{
    struct mobile *mobile = main_mobile();
    const struct packet *first = NULL;

    judge_by("rfc5213/6.9.1.1/register");
    if (variant() && !device()->attach) {
        set_carrier(mobile->port, true);
        first = await(registrations_of(mobile), detachment_delay());
        mobile->present = first != NULL;
    }
    first = first ? first : mobile_arrive(mobile, patience());
    expect_that(NULL, first, "a PBU for the node", "none");
    judge_by("rfc5213/6.9.1.2/tunnel-and-route");
    mobile_advertisement(mobile);
    pass_time(MAX_RA_DELAY_TIME); /* for the MAG to give up any search for the node */
    expect_none(deregistrations_of(mobile), "deregistration of the attached node");
    expect_every_prefix_carried(mobile);
    judge();
    expect_options_of_first(mobile_deregistration(mobile), first);
}

/* The MAG may overlook so short a loss, or deregister the node and register it again. */
CASE(carrier_bounce, "rfc5213/6.9.1.1/brief-loss-of-carrier",
     "A MAG that registers a node by its carrier alone serves it after a brief loss of carrier",
     &against_mag, {{"rfc5213/6.9.1.1/register", mag_omits_pbus}})
{
    struct mobile *mobile = main_mobile();

    if (device()->attach)
        unsupported("the MAG learns of attachments by a command");
    mobile->present = true;
    set_carrier(mobile->port, true);
    if (!await(registrations_of(mobile), detachment_delay() + patience()))
        unsupported("the MAG does not register a node that sends no solicitation");
    mobile_await_service(mobile);
    mag_settle();
    disregard(registrations_of(mobile));
    judge();
    set_carrier(mobile->port, false);
    set_carrier(mobile->port, true);
    if (await(deregistrations_of(mobile), detachment_delay()))
        expect_packet_within(registrations_of(mobile), detachment_delay() + patience(),
                             "a PBU for the node, which is attached again");
    expect_mag_delivers(mobile_probe(mobile, false), mobile);
}
