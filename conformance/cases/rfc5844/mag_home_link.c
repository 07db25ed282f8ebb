/* RFC 5844 3.2.4 and 3.4: what else an IPv4 node may say on its link, and who else may say it. */
#include "conformance/peers/lma/ipv4.h"

static struct packet *with_type(struct packet *packet, enum bootp_type type)
{
    struct bootp *message = bootp_read(packet);

    message->type = (uint8_t)type;
    return bootp_write(packet, message);
}

static const struct packet *leased(struct mobile *mobile)
{
    mobile_register_ipv4(mobile);
    return expect_dhcp4_lease(mobile);
}

static void answer_every_arp_request(struct packet *packet)
{
    if (packet->from_device || packet->kind != PACKET_ARP || packet->arp.reply)
        return;

    struct packet *reply =
        packet_new(packet->port, PACKET_ARP, &packet->ip.destination, &packet->ip.source);

    reply->arp.reply = true;
    shim_forge(reply);
}

static bool claims_address(const struct packet *packet, const void *address)
{
    return packet->arp.reply && address_equal(&packet->ip.source, address);
}

/* The senders are those of a probe and an announcement (RFC 5227), and a link-local address. */
CASE(own_address, "rfc5844/3.2.4/no-arp-for-node", "ARP for the node's own address gets no reply",
     &against_mag, {{"rfc5844/3.2.4/no-arp-for-node", answer_every_arp_request}},
     .mode = "ipv4-home")
{
    struct mobile *mobile = main_mobile();

    leased(mobile);

    const struct in6_addr *own = &mobile->ipv4.address;
    const struct in6_addr senders[] = {ipv4_in_subnet("0.0.0.0", 0).address, *own,
                                       ipv4_in_subnet("169.254.58.44", 0).address};

    judge();
    for (size_t i = 0; i < ARRAY_LENGTH(senders); i++) {
        struct packet *request = packet_new(mobile->port, PACKET_ARP, &senders[i], own);

        request->link_source = mobile->node->link_layer;
        transmit(request);
    }
    presume();
    expect_arp_reply(mobile, &mobile->ipv4_router);
    settle();
    judge();
    expect_none(
        MATCH(.kind = PACKET_ARP, .port = mobile->port, .test = claims_address, .argument = own),
        "ARP reply for the node's own address");
}

static void take_for_ipv4_request(struct packet *packet)
{
    if (packet->from_device || packet->kind != PACKET_ARP)
        return;
    packet->flaws.arp_protocol = 0;
    packet->arp.reply = false;
}

static const struct variant arp_reply = {.name = "reply", .title = "nor does an ARP reply"};

CASE(other_protocol, "rfc5844/3.2.4/arp-only-for-ipv4",
     "ARP of another protocol type gets no reply, although its bytes name a host of the subnet",
     &against_mag, {{"rfc5844/3.2.4/arp-only-for-ipv4", take_for_ipv4_request}},
     .mode = "ipv4-home", .also = {&arp_reply})
{
    static const uint16_t local_experimental_ethertype = 0x88b5;
    struct mobile *mobile = main_mobile();

    leased(mobile);

    const struct in6_addr host = ipv4_beside(&mobile->ipv4, &mobile->ipv4_router);
    struct packet *request = packet_new(mobile->port, PACKET_ARP, &mobile->ipv4.address, &host);

    request->link_source = mobile->node->link_layer;
    if (variant())
        request->arp.reply = true;
    else
        request->flaws.arp_protocol = local_experimental_ethertype;
    judge();
    transmit(request);
    presume();
    expect_arp_reply(mobile, &mobile->ipv4_router);
    settle();
    judge();
    expect_none(
        MATCH(.kind = PACKET_ARP, .port = mobile->port, .test = claims_address, .argument = &host),
        "ARP reply about an IPv4 address");
}

static void take_for_discovery(struct packet *packet)
{
    struct bootp *message = bootp_read(packet);

    if (!message || packet->from_device || !message->reply)
        return;
    message->reply = false;
    bootp_write(packet, message);
}

static void expect_no_lease(const struct match *answers)
{
    for (const struct packet *answer; (answer = await(answers, 0));)
        expect_that(answer, !bootp_read(answer)->options[BOOTP_LEASE_TIME].size, "no lease time",
                    "a %s with one", bootp_text(bootp_read(answer)).string);
}

DHCP4_DISTORTION(add_lease_time, bootp_set_number(answer, BOOTP_LEASE_TIME, 3600, 4))

/* A server need not answer a DHCPINFORM. What becomes of the truncated messages is left open. */
CASE(no_lease_unasked, "rfc5844/3.4.1/no-lease-unasked",
     "A DHCPINFORM and a BOOTREPLY get no lease, and truncated messages do not end the service",
     &against_mag,
     {{"rfc5844/3.4.1/no-lease-for-inform", add_lease_time},
      {"rfc5844/3.4.1/no-lease-unasked", take_for_discovery},
      {"rfc5844/3.4.1/lease", mag_omits_dhcp4_answers}},
     .mode = "ipv4-home")
{
    static const size_t sizes[] = {1, 44, 239, 242};
    struct mobile *mobile = main_mobile();
    struct packet *inform = with_type(dhcp4_renewal(mobile, leased(mobile)), BOOTP_INFORM);
    struct packet *reply = dhcp4_discovery(mobile);
    const struct match *to_inform = dhcp4_answers_to(inform), *to_reply = dhcp4_answers_to(reply);
    struct bootp *message = bootp_read(reply);

    message->reply = true;
    judge_by("rfc5844/3.4.1/lease");
    transmit(inform);
    transmit(bootp_write(reply, message));
    for (size_t i = 0; i < ARRAY_LENGTH(sizes); i++) {
        struct packet *truncated = dhcp4_discovery(mobile);

        truncated->udp_body.size = sizes[i];
        transmit(truncated);
    }
    expect_dhcp4_lease(mobile);
    settle();
    judge();
    expect_no_lease(to_inform);
    judge_by("rfc5844/3.4.1/no-lease-unasked");
    expect_no_lease(to_reply);
}

static void release_own_address(struct packet *packet)
{
    struct bootp *message = bootp_read(packet);

    if (!message || message->type != BOOTP_RELEASE)
        return;
    message->client = packet->ip.source = main_mobile()->ipv4.address;
    bootp_write(packet, message);
}

/* A node may release the lease that it had before it came to this domain. */
CASE(other_release, "rfc5844/3.4.3/release-of-other-address",
     "A DHCPRELEASE of another address leaves the node its home address", &against_mag,
     {{"rfc5844/3.4.3/release", release_own_address}}, .mode = "ipv4-home")
{
    struct mobile *mobile = main_mobile();
    const struct packet *lease = leased(mobile);
    struct mobile former = *mobile;

    former.ipv4.address = ipv4_beside(&mobile->ipv4, &mobile->ipv4_router);
    judge();
    transmit(dhcp4_release(&former, lease));
    mag_settle();
    expect_none(deregistrations_of(mobile), "deregistration");
    expect_ipv4_carried(mobile);
}

/* The MAG need not deregister the address. */
static void release(struct mobile *mobile, const struct packet *lease)
{
    transmit(dhcp4_release(mobile, lease));
    if (!await(deregistrations_of(mobile), patience()))
        unsupported("the MAG deregisters nothing after a DHCPRELEASE");
}

static void take_release_for_discovery(struct packet *packet)
{
    const struct bootp *message = bootp_read(packet);

    if (message && message->type == BOOTP_RELEASE)
        with_type(packet, BOOTP_DISCOVER);
}

CASE(second_release, "rfc5844/3.4.3/second-release",
     "A repeated DHCPRELEASE does not register the address again", &against_mag,
     {{"rfc5844/3.4.3/release", take_release_for_discovery}}, .mode = "ipv4-home")
{
    struct mobile *mobile = main_mobile();
    const struct packet *lease = leased(mobile);

    release(mobile, lease);
    mag_settle();
    disregard(ipv4_registrations_of(mobile));
    judge();
    transmit(dhcp4_release(mobile, lease));
    mag_settle();
    expect_none(ipv4_registrations_of(mobile), "PBU that asks for an IPv4 address");
}

static void take_release_for_request(struct packet *packet)
{
    const struct bootp *message = bootp_read(packet);

    if (message && message->type == BOOTP_RELEASE)
        with_type(packet, BOOTP_REQUEST);
}

CASE(release_unanswered, "rfc5844/3.4.1/no-lease-for-release", "A DHCPRELEASE gets no lease",
     &against_mag, {{"rfc5844/3.4.1/no-lease-unasked", take_release_for_request}},
     .mode = "ipv4-home")
{
    struct mobile *mobile = main_mobile();
    struct packet *request = dhcp4_release(mobile, leased(mobile));
    const struct match *answers = dhcp4_answers_to(request);

    judge();
    transmit(request);
    mag_settle();
    expect_no_lease(answers);
}

/* The MAG knows the address of the binding that it has just deregistered. */
CASE(early_return, "rfc5844/3.4.3/return-before-binding",
     "A node that returns gets no IPv4 while the LMA is silent", &against_mag,
     {{"rfc5844/3.4.3/no-service-without-binding", mag_forwards_anyway}}, .mode = "ipv4-home")
{
    struct mobile *mobile = main_mobile();

    leased(mobile);
    mobile->lma.silent = true;
    mobile_leave(mobile);
    disregard(ipv4_registrations_of(mobile));
    mobile_attach_ipv4(mobile);
    judge();
    expect_no_ipv4(mobile);
}

static const struct variant without_ipv6 = {"ipv4-only", "for an IPv4-only node",
                                            .mode = "ipv4-only"};

/* The MAG may first wait out its deregistration. */
CASE(early_discovery, "rfc5844/3.4.3/discovery-during-release",
     "A node that asks again before its release is acknowledged gets and keeps a lease",
     &against_mag, {{"rfc5844/3.2.3.3/later-request", mag_omits_ipv4_request}}, .mode = "ipv4-home",
     .also = {&without_ipv6})
{
    struct mobile *mobile = main_mobile();
    const struct packet *lease = leased(mobile);

    mobile->lma.silent = true;
    release(mobile, lease);
    mobile->lma.silent = false;
    disregard(ipv4_registrations_of(mobile));
    judge();

    const struct packet *pbu = mobile_await_ipv4_pbu(mobile);

    pbu = pbu ? pbu : mobile_await_ipv4_pbu(mobile);
    expect_that(NULL, pbu, "a PBU with an IPv4 request", "none");
    disregard(deregistrations_of(mobile)); /* retransmissions of the first */
    expect_dhcp4_lease(mobile);
    mag_settle();
    expect_none(deregistrations_of(mobile), "further deregistration");
    expect_ipv4_carried(mobile);
}

static void mistake_for_main_node(struct packet *packet)
{
    if (!packet->from_device && packet->port == PORT_FIRST_ACCESS)
        packet->link_source = node("main")->link_layer;
}

CASE(other_client, "rfc5844/3.4.1/other-client",
     "Another host on the node's link is not offered the node's address", &against_mag,
     {{"rfc5213/6.14/entitlement", mistake_for_main_node}}, .mode = "ipv4-any-link-probes")
{
    struct mobile *mobile = main_mobile();

    leased(mobile);

    struct mobile other = *mobile;
    struct node unknown = *mobile->node;

    unknown.link_layer.octets[3] ^= 0x55;
    other.node = &unknown;
    judge();

    const struct packet *discovery = transmit(dhcp4_discovery(&other));

    mag_settle();
    for (const struct packet *offer; (offer = await(dhcp4_answers_to(discovery), 0));)
        expect_that(offer, !address_equal(&bootp_read(offer)->yours, &mobile->ipv4.address),
                    "no offer of the node's address", "one");
}

static void lose_answers_to_probes(struct packet *packet)
{
    if (!packet->from_device && packet->port == main_mobile()->port)
        shim_drop();
}

static const struct variant before_lease = {.name = "before-lease",
                                            .title = "although it has not taken up its address"};

CASE(probed, "rfc5844/3.2.3.3/refresh-after-probes",
     "A dual-stack node that only answers the MAG's probes is refreshed", &against_mag,
     {{"rfc6275/11.7.3/refresh-in-time", lose_answers_to_probes}}, .mode = "ipv4-any-link-probes",
     .also = {&before_lease})
{
    struct mobile *mobile = main_mobile();

    mobile->ignores_arp = variant() != NULL;
    mobile_register_for_refresh(mobile);
    if (!variant())
        expect_dhcp4_lease(mobile);
    disregard(registrations_of(mobile));
    judge();
    expect_that(NULL, mobile_await_refresh(mobile), "a refresh", "none");
    expect_none(deregistrations_of(mobile), "deregistration");
}
