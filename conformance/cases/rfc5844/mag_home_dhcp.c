/* RFC 5844 3.4: a MAG as its nodes' DHCP server, and as their relay. */
#include "conformance/peers/lma/ipv4.h"

enum {
    REMOTE_IDENTIFIER = 2, /* RFC 3046 3.2 */
    SMALLEST_MTU = 68,     /* RFC 2132 5.1 */
};

DHCP4_DISTORTION(give_other_address, answer->yours = foreign_ipv4_address().address)
DHCP4_DISTORTION(refuse_request, answer->type = BOOTP_NAK)
DHCP4_DISTORTION(grant_request, answer->type = BOOTP_ACK)

DHCP4_DISTORTION(omit_lease_time, answer->options[BOOTP_LEASE_TIME].size = 0)

static void expect_server_identifier(const struct packet *answer)
{
    struct in6_addr server = bootp_address(bootp_read(answer), BOOTP_SERVER_IDENTIFIER);

    expect_that(answer, address_is_usable(&server), "a server identifier", "%s",
                address_text(&server).string);
}

/* RFC 2131 4.3.1 */
static void expect_lease_options(const struct packet *answer)
{
    expect_that(answer, bootp_read(answer)->options[BOOTP_LEASE_TIME].size, "a lease time", "none");
    expect_server_identifier(answer);
}

/* RFC 2131 3.1: the request that names another server declines this one's offer. */
static void expect_other_server_respected(const struct packet *offer)
{
    struct packet *request = dhcp4_selection(main_mobile(), offer);
    struct bootp *message = bootp_read(request);
    struct prefix other = foreign_ipv4_address();

    bootp_set_address(message, BOOTP_SERVER_IDENTIFIER, &other.address);
    transmit(bootp_write(request, message));
    expect_dhcp4_answer(dhcp4_discovery(main_mobile()), BOOTP_OFFER);
    settle();
    expect_none(dhcp4_answers_to(request), "answer to a request for another server");
}

static void overlook_server_identifier(struct packet *packet)
{
    struct bootp *message = bootp_read(packet);

    if (!message || message->reply)
        return;
    message->options[BOOTP_SERVER_IDENTIFIER].size = 0;
    bootp_write(packet, message);
}

CASE(lease, "rfc5844/3.4.1/lease",
     "Told to be the server, the MAG offers the assigned address and then acknowledges it",
     &against_mag,
     {{"rfc5844/3.4.1/lease", give_other_address},
      {"rfc5844/3.4.1/lease", omit_lease_time},
      {"rfc5844/3.4.1/lease", overlook_server_identifier},
      {"rfc5844/3.2.3.2/dhcp-server", mag_omits_dhcp4_answers}},
     .mode = "ipv4-only")
{
    struct packet *discovery = dhcp4_discovery(main_mobile());

    mobile_attach_ipv4(main_mobile());
    judge_by("rfc5844/3.2.3.2/dhcp-server");
    expect_dhcp4(discovery, dhcp4_answers_to(discovery), "an answer to the DHCPDISCOVER");
    judge();

    const struct packet *offer = expect_dhcp4_answer(dhcp4_discovery(main_mobile()), BOOTP_OFFER);

    expect_lease_options(offer);
    expect_other_server_respected(offer);
    expect_lease_options(expect_dhcp4_lease(main_mobile()));
}

/* Judging begins once it has come. */
static const struct packet *first_offer(void)
{
    mobile_attach_ipv4(main_mobile());
    presume_but_distort();

    const struct packet *offer = expect_dhcp4_answer(dhcp4_discovery(main_mobile()), BOOTP_OFFER);

    judge();
    return offer;
}

static void expect_address_option(const struct packet *answer, enum bootp_option code,
                                  const char *name, struct in6_addr expected)
{
    struct in6_addr given = bootp_address(bootp_read(answer), code);

    expect_that(answer, bootp_read(answer)->options[code].size, name, "no such option");
    expect_address(answer, name, &given, &expected);
}

DHCP4_DISTORTION(give_host_mask, bootp_set_number(answer, BOOTP_SUBNET_MASK, UINT32_MAX, 4))

static const struct variant wide_subnet = {"wide-subnet", "in a subnet of 9 bits", .value = 9};
static const struct variant narrow_subnet = {"narrow-subnet", "in a subnet of 30 bits",
                                             .value = 30};

CASE(mask_and_router, "rfc5844/3.4.3/mask-and-router",
     "The offer has the mask and the router that the LMA has given", &against_mag,
     {{"rfc5844/3.4.3/mask-and-router", give_host_mask}}, .mode = "ipv4-home",
     .also = {&wide_subnet, &narrow_subnet})
{
    if (variant()) {
        main_mobile()->ipv4 = ipv4_in_subnet("198.51.100.201", (uint8_t)variant()->value);
        main_mobile()->ipv4_router = ipv4_in_subnet("198.51.100.202", 0).address;
    }

    const struct packet *offer = first_offer();
    struct in_addr mask = {htonl(mobile_subnet_mask(main_mobile()))};

    expect_address_option(offer, BOOTP_SUBNET_MASK, "the subnet mask", address_from_ipv4(mask));
    expect_address_option(offer, BOOTP_ROUTER, "the router", main_mobile()->ipv4_router);
}

DHCP4_DISTORTION(give_other_router, bootp_set_address(answer, BOOTP_ROUTER, &answer->yours))

CASE(router, "rfc5844/3.2.3.2/router", "The DHCPACK names the LMA's choice of router too",
     &against_mag, {{"rfc5844/3.2.3.2/router", give_other_router}}, .mode = "ipv4-home")
{
    mobile_attach_ipv4(main_mobile());
    presume_but_distort();

    const struct packet *lease = expect_dhcp4_lease(main_mobile());

    judge();
    expect_address_option(lease, BOOTP_ROUTER, "the router", main_mobile()->ipv4_router);
}

static void omit_router(struct packet *pba)
{
    remove_option(pba, MH_OPTION_IPV4_ROUTER);
}

static void give_zero_router(struct packet *pba)
{
    if (count_options(pba, MH_OPTION_IPV4_ROUTER))
        option(pba, MH_OPTION_IPV4_ROUTER)->address = address_from_ipv4((struct in_addr){0});
}

static const struct variant zero_router = {.name = "zero-router", .title = "or names 0.0.0.0"};

static void offer_without_router(struct packet *packet)
{
    struct bootp *message = bootp_read(packet);

    if (!message || packet->from_device)
        return;
    message->reply = true;
    message->type = BOOTP_OFFER;
    shim_forge(bootp_write(packet_copy(packet), message));
}

/* The MAG may know the router from the node's policy, or make no offer. */
CASE(no_router, "rfc5844/3.4.3/no-router-option",
     "A PBA that names no router does not lead to an offer without one", &against_mag,
     {{"rfc5844/3.4.3/mask-and-router", offer_without_router}}, .mode = "ipv4-home",
     .also = {&zero_router})
{
    main_mobile()->lma.amend = variant() ? give_zero_router : omit_router;
    mobile_attach_ipv4(main_mobile());
    judge();

    const struct packet *discovery = transmit(dhcp4_discovery(main_mobile()));

    mag_settle();
    for (const struct packet *offer; (offer = await(dhcp4_answers_to(discovery), 0));) {
        struct in6_addr given = bootp_address(bootp_read(offer), BOOTP_ROUTER);

        expect_that(offer, address_is_usable(&given), "a router in the offer", "none");
    }
}

DHCP4_DISTORTION(omit_mtu, answer->options[BOOTP_INTERFACE_MTU].size = 0)
DHCP4_DISTORTION(give_link_mtu, bootp_set_number(answer, BOOTP_INTERFACE_MTU, CORE_LINK_MTU, 2))

CASE(mtu, "rfc5844/3.4.3/mtu", "The offer has an MTU, which leaves room for the tunnel's header",
     &against_mag, {{"rfc5844/3.4.3/mtu", omit_mtu}, {"rfc5844/3.4.3/tunnel-mtu", give_link_mtu}},
     .mode = "ipv4-home")
{
    const struct packet *offer = first_offer();
    struct reader value = reader_on(bootp_read(offer)->options[BOOTP_INTERFACE_MTU]);
    unsigned given = read_u16(&value), most = CORE_LINK_MTU - IPV6_HEADER_SIZE;

    expect_that(offer, !value.truncated, "the Interface MTU option", "none");
    judge_by("rfc5844/3.4.3/tunnel-mtu");
    expect_that(offer, given >= SMALLEST_MTU && given <= most,
                text_format("an MTU of at most %u", most).string, "MTU %u", given);
}

static const struct packet *leased(void)
{
    mobile_attach_ipv4(main_mobile());
    return expect_dhcp4_lease(main_mobile());
}

CASE(renewal, "rfc5844/3.4.1/renewal",
     "A renewal sent to the server's address is acknowledged, as is a broadcast one", &against_mag,
     {{"rfc5844/3.4.1/renewal", refuse_request}}, .mode = "ipv4-home")
{
    const struct packet *held = leased();

    judge();
    expect_dhcp4_answer(dhcp4_renewal(main_mobile(), held), BOOTP_ACK);
    expect_dhcp4_answer(dhcp4_confirmation(main_mobile(), &main_mobile()->ipv4.address), BOOTP_ACK);
}

/* The witness's lease shows which server address the domain uses: the router's or a fixed one. */
CASE(renewal_after_handover, "rfc5844/3.4.1/renewal-after-handover",
     "A node renews the lease that it got from another MAG", &against_mag,
     {{"rfc5844/3.4.1/renewal", refuse_request}}, .mode = "ipv4-home")
{
    access_link(PORT_SECOND_ACCESS);
    mobile_attach_ipv4(witness_mobile());

    const struct packet *held = expect_dhcp4_lease(witness_mobile());

    mobile_attach(main_mobile());
    judge();
    expect_dhcp4_answer(dhcp4_renewal(main_mobile(), held), BOOTP_ACK);
}

CASE(other_address, "rfc5844/3.4.1/other-address",
     "A node that arrives with an address which the LMA has not given it gets a DHCPNAK",
     &against_mag, {{"rfc5844/3.4.1/other-address", grant_request}}, .mode = "ipv4-home")
{
    struct prefix stale = foreign_ipv4_address();

    mobile_register_ipv4(main_mobile());
    judge();
    expect_dhcp4_answer(dhcp4_confirmation(main_mobile(), &stale.address), BOOTP_NAK);
    stale.address = ipv4_beside(&main_mobile()->ipv4, &main_mobile()->ipv4_router);
    expect_dhcp4_answer(dhcp4_confirmation(main_mobile(), &stale.address), BOOTP_NAK);
}

static void assign_nothing(struct packet *pba)
{
    if (count_options(pba, MH_OPTION_IPV4_REPLY))
        option(pba, MH_OPTION_IPV4_REPLY)->status = MH_IPV4_UNSPECIFIED;
}

static void refuse_ipv4(struct packet *pba)
{
    if (count_options(pba, MH_OPTION_IPV4_REPLY))
        mobile_refuse(pba, (uint8_t)variant()->value);
}

static const struct variant node_refused = {"refused", "if the LMA refuses the node",
                                            .value = MH_STATUS_PROHIBITED};
static const struct variant ipv4_refused = {"ipv4-refused", "if the LMA refuses it IPv4",
                                            .value = MH_STATUS_IPV4_NOT_AUTHORIZED};

CASE(lost_address, "rfc5844/3.4.1/lost-address",
     "A node that arrives with an address, and gets none from the LMA, gets a DHCPNAK",
     &against_mag, {{"rfc5844/3.4.1/other-address", grant_request}}, .mode = "ipv4-home",
     .also = {&node_refused, &ipv4_refused})
{
    access_link(PORT_SECOND_ACCESS);
    mobile_attach_ipv4(witness_mobile());

    const struct packet *held = expect_dhcp4_lease(witness_mobile());

    main_mobile()->lma.amend = variant() ? refuse_ipv4 : assign_nothing;
    mobile_attach_ipv4(main_mobile());
    judge();
    expect_server_identifier(expect_dhcp4_answer(dhcp4_renewal(main_mobile(), held), BOOTP_NAK));
    expect_dhcp4_answer(dhcp4_confirmation(main_mobile(), &main_mobile()->ipv4.address), BOOTP_NAK);
}

static const struct variant without_ipv6 = {"ipv4-only", "for an IPv4-only node",
                                            .mode = "ipv4-only"};

static void keep_lease(struct packet *packet)
{
    if (is_deregistration(packet))
        remove_option(packet, MH_OPTION_IPV4_REQUEST);
}

CASE(release, "rfc5844/3.4.3/release", "A DHCPRELEASE leads to the deregistration of the address",
     &against_mag, {{"rfc5844/3.4.3/release", keep_lease}}, .mode = "ipv4-home",
     .also = {&without_ipv6})
{
    const struct packet *held = leased();

    judge();
    transmit(dhcp4_release(main_mobile(), held));
    expect_option(expect_packet(deregistrations_of(main_mobile()), "a deregistration"),
                  MH_OPTION_IPV4_REQUEST);
}

/* Returns the deregistration, which the MAG need not send. */
static const struct packet *released(void)
{
    const struct packet *held = leased();

    presume_but_distort();
    transmit(dhcp4_release(main_mobile(), held));

    const struct packet *pbu = await(deregistrations_of(main_mobile()), patience());

    if (!pbu)
        unsupported("the MAG deregisters nothing after a DHCPRELEASE");
    return pbu;
}

CASE(release_keeps_ipv6, "rfc5844/3.4.3/release-keeps-ipv6",
     "That deregistration has the address and no prefix, and only IPv6 goes on", &against_mag,
     {{"rfc5844/3.4.3/release-keeps-ipv6", lose_main_binding},
      {"rfc5844/3.2.3.3/deregister-ipv4", mag_adds_prefix},
      {"rfc5844/3.2.4/check-source", mag_forwards_anyway}},
     .mode = "ipv4-home")
{
    const struct packet *pbu = released();

    judge_by("rfc5844/3.2.3.3/deregister-ipv4");
    expect_no_option(pbu, MH_OPTION_HOME_PREFIX);
    expect_ipv4_request(pbu, main_mobile()->ipv4);
    mag_settle();
    judge();
    expect_mobile_kept(main_mobile());
    judge_by("rfc5844/3.2.4/check-source");
    expect_ipv4_ends(main_mobile());
}

static void request_twice(struct packet *packet)
{
    if (is_main_mobile_pbu(packet) && packet->message.lifetime)
        mh_add(&packet->message, MH_OPTION_IPV4_REQUEST);
}

CASE(later_request, "rfc5844/3.2.3.3/later-request",
     "A discovery in a session without IPv4 leads to a PBU with one IPv4 request", &against_mag,
     {{"rfc5844/3.2.3.3/later-request", request_twice}}, .mode = "ipv4-home",
     .also = {&without_ipv6})
{
    released();
    disregard(registrations_of(main_mobile()));
    judge();

    const struct packet *pbu = mobile_await_ipv4_pbu(main_mobile());

    expect_that(pbu, pbu != NULL, "a PBU with an IPv4 request", "none");
    expect_one_ipv4_request(pbu);
    expect_ipv4_carried(main_mobile());
}

static void clear_server_flag(struct packet *pba)
{
    option(pba, MH_OPTION_DHCP_MODE)->flags = 0;
}

static void omit_mode(struct packet *pba)
{
    remove_option(pba, MH_OPTION_DHCP_MODE);
}

static void attach_behind_relay(void (*amend)(struct packet *pba))
{
    peer_ipv4("dhcp-server");
    main_mobile()->lma.amend = amend;
    mobile_attach_ipv4(main_mobile());
}

static const struct packet *expect_relayed(struct packet *request)
{
    const struct packet *relayed =
        expect_dhcp4(request, dhcp4_relayed(request), "the request on its way to the DHCP server");

    expect_address(relayed, "the destination", &relayed->ip.destination, peer_ipv4("dhcp-server"));
    expect_that(relayed, !address_is_unspecified(&bootp_read(relayed)->relay),
                "the relay's address in giaddr", "0.0.0.0");
    return relayed;
}

/* Returns the server's answer as it reaches the node. */
static const struct packet *expect_served_by_relay(struct packet *request)
{
    const struct in6_addr *home = &mobile_of(request)->ipv4.address;

    transmit(dhcp4_server_answer(expect_relayed(request), home));

    const struct packet *answer = expect_packet(dhcp4_answers_to(request), "the server's answer");

    expect_address(answer, "the address given", &bootp_read(answer)->yours, home);
    return answer;
}

static void relay_elsewhere(struct packet *packet)
{
    if (packet->from_device && packet->port == PORT_CORE && bootp_read(packet))
        packet->ip.destination = device()->ipv4_correspondent;
}

CASE(relay, "rfc5844/3.2.3.2/dhcp-relay",
     "With the S flag clear, the MAG relays a whole exchange, and a refusal", &against_mag,
     {{"rfc5844/3.2.3.2/dhcp-relay", relay_elsewhere}}, .mode = "ipv4-dhcp-relay")
{
    attach_behind_relay(clear_server_flag);
    judge();

    const struct packet *offer = expect_served_by_relay(dhcp4_discovery(main_mobile()));

    expect_served_by_relay(dhcp4_selection(main_mobile(), offer));

    struct packet *request = dhcp4_confirmation(main_mobile(), &main_mobile()->ipv4.address);
    struct packet *refusal = dhcp4_server_answer(expect_relayed(request), &in6addr_any);
    struct bootp *message = bootp_read(refusal);

    message->type = BOOTP_NAK;
    message->broadcast = true;
    for (unsigned code = 0; code < ARRAY_LENGTH(message->options); code++)
        if (code != BOOTP_SERVER_IDENTIFIER && code != BOOTP_RELAY_INFORMATION)
            message->options[code].size = 0;
    transmit(bootp_write(refusal, message));
    expect_packet(dhcp4_answers_to(request), "the server's DHCPNAK");
}

CASE(relay_by_default, "rfc5844/3.2.3.2/relay-by-default",
     "Without the DHCP Support Mode option, the MAG is a relay", &against_mag,
     {{"rfc5844/3.2.3.2/dhcp-relay", relay_elsewhere}}, .mode = "ipv4-dhcp-relay")
{
    attach_behind_relay(omit_mode);
    judge();
    expect_relayed(dhcp4_discovery(main_mobile()));
}

static void omit_relay_information(struct packet *packet)
{
    struct bootp *message = bootp_read(packet);

    if (!message || !packet->from_device)
        return;
    message->options[BOOTP_RELAY_INFORMATION].size = 0;
    bootp_write(packet, message);
}

/* The text gives no encoding: four octets and the dotted form are both taken. */
CASE(remote_identifier, "rfc5844/3.4.2/remote-identifier",
     "The relayed discovery has the assigned address as the remote identifier", &against_mag,
     {{"rfc5844/3.4.2/remote-identifier", omit_relay_information}}, .mode = "ipv4-dhcp-relay")
{
    attach_behind_relay(clear_server_flag);
    presume_but_distort();

    const struct packet *relayed = expect_relayed(dhcp4_discovery(main_mobile()));
    struct bytes given = bootp_relay_suboption(bootp_read(relayed), REMOTE_IDENTIFIER);
    struct in_addr home = address_to_ipv4(&main_mobile()->ipv4.address);
    struct text dotted = address_text(&main_mobile()->ipv4.address);

    judge();
    expect_that(relayed, given.size, "a remote identifier", "none");
    expect_that(relayed,
                bytes_equal(given, (struct bytes){(const uint8_t *)&home, sizeof(home)}) ||
                    bytes_equal(given, bytes_of_string(dotted.string)),
                dotted.string, "%s", text_hex(given).string);
}

/* Passes every message on, in both directions, beside what the MAG does. */
static void relay_blindly(struct packet *packet)
{
    const struct bootp *message = bootp_read(packet);

    if (!message || packet->from_device)
        return;

    struct packet *copy = packet_copy(packet);

    copy->port = message->reply ? main_mobile()->port : PORT_CORE;
    copy->tunnelled = false;
    if (message->reply || message->type == BOOTP_REQUEST)
        shim_forge(copy);
}

CASE(check_offer, "rfc5844/3.4.2/check-offer",
     "An offer of another address is dropped, and one of the assigned address is not", &against_mag,
     {{"rfc5844/3.4.2/check-offer", relay_blindly}}, .mode = "ipv4-dhcp-relay")
{
    struct mobile *mobile = main_mobile();
    struct packet *discovery = dhcp4_discovery(mobile);

    attach_behind_relay(clear_server_flag);

    const struct packet *relayed = expect_relayed(discovery);
    struct in6_addr other = ipv4_beside(&mobile->ipv4, &mobile->ipv4_router);

    struct packet *bare = dhcp4_server_answer(relayed, &other);
    struct bootp *message = bootp_read(bare);

    message->options[BOOTP_RELAY_INFORMATION].size = 0;
    judge();
    transmit(dhcp4_server_answer(relayed, &other));
    transmit(bootp_write(bare, message));
    expect_served_by_relay(dhcp4_discovery(mobile));
    settle();
    expect_none(dhcp4_answers_to(discovery), "offer of another address");
    presume();
    mobile_deregistration(mobile);
    mag_settle();
    judge();
    transmit(dhcp4_server_answer(relayed, &mobile->ipv4.address));
    mag_settle();
    expect_none(dhcp4_answers_to(discovery), "offer of an address that has been deregistered");
}

CASE(check_request, "rfc5844/3.4.2/check-request", "A request for another address is not relayed",
     &against_mag, {{"rfc5844/3.4.2/check-request", relay_blindly}}, .mode = "ipv4-dhcp-relay")
{
    struct mobile *mobile = main_mobile();

    attach_behind_relay(clear_server_flag);
    expect_relayed(dhcp4_discovery(mobile));

    struct in6_addr other = ipv4_beside(&mobile->ipv4, &mobile->ipv4_router);

    presume_but_distort();

    const struct packet *request = transmit(dhcp4_confirmation(mobile, &other));

    expect_relayed(dhcp4_discovery(mobile));
    settle();
    judge();
    expect_none(dhcp4_relayed(request), "relayed request for another address");
}

CASE(relay_for_two, "rfc5844/3.4.2/two-nodes",
     "The server's answer goes to the node that has asked", &against_mag,
     {{"rfc5844/3.2.3.2/dhcp-relay", mag_omits_dhcp4_answers}}, .mode = "ipv4-dhcp-relay")
{
    access_link(PORT_SECOND_ACCESS);
    witness_mobile()->lma.amend = clear_server_flag;
    mobile_register_ipv4(witness_mobile());
    attach_behind_relay(clear_server_flag);
    judge();
    expect_served_by_relay(dhcp4_discovery(main_mobile()));
    expect_served_by_relay(dhcp4_discovery(witness_mobile()));
}
