/* RFC 7148 5.1.3: the MAG as the delegating router, and as the relay towards one. */
#include "conformance/peers/both/delegation.h"
#include "conformance/peers/dhcp/dhcpv6.h"

/* What the server behind the relay gives out, which is not what the LMA would. */
static const struct prefix leased = {{.s6_addr = {0x20, 0x01, 0x0d, 0xb8, 0x71, 0x48, 2}}, 56};

static struct packet *expect_answer(struct packet *request)
{
    return expect_dhcp6(request, dhcp6_answers_to(request), "a DHCPv6 answer");
}

static struct packet *solicit(void)
{
    return dhcp6_router_message(main_mobile(), DHCP6_SOLICIT, NULL);
}

static struct packet *request_after(const struct packet *advertise)
{
    return dhcp6_router_message(main_mobile(), DHCP6_REQUEST, advertise);
}

static const struct packet *expect_lease_of(struct prefix prefix, const struct packet *reply)
{
    struct dhcp6 message = dhcp6_read(reply);

    expect_that(reply, message.type == DHCP6_REPLY && prefix_equal(&message.prefix, &prefix),
                text_format("a Reply with %s", prefix_text(&prefix).string).string,
                "a message of type %u with %s", message.type,
                message.prefix.length ? prefix_text(&message.prefix).string : "no prefix");
    return reply;
}

static const struct packet *expect_lease(void)
{
    return expect_lease_of(assigned_network(false),
                           expect_answer(request_after(expect_answer(solicit()))));
}

/* The MAG may ask at the attachment, or at the Solicit. */
CASE(request, "rfc7148/5.1.2/zero-prefix", "The LMA is asked for prefixes with one zero option",
     &against_mag,
     {{"rfc7148/5.1.2/one-zero-ipv6", repeat_delegated_prefix},
      {"rfc7148/5.1.2/request", omit_delegated_prefixes}},
     .mode = "delegation-server")
{
    presume_but_distort();
    mobile_register(mobile_router(MH_STATUS_ACCEPTED));
    judge_by("rfc7148/5.1.2/request");
    expect_answer(solicit());

    const struct packet *pbu = expect_delegation_request();

    judge();
    expect_delegated_once(pbu, prefix_everything(false));
}

static void give_other_prefix(struct packet *packet)
{
    struct prefix given = dhcp6_read(packet).prefix;

    if (packet->from_device && given.length)
        dhcp6_overwrite(packet, (struct bytes){given.address.s6_addr, sizeof(given.address)},
                        (struct bytes){leased.address.s6_addr, sizeof(leased.address)});
}

static void lose_downlink(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA && packet->port == main_mobile()->port)
        shim_drop();
}

CASE(delegate, "rfc7148/5.1.3.1/delegating-router",
     "The router is given the LMA's prefix, and its network is served", &against_mag,
     {{"rfc7148/5.1.3.1/delegate", give_other_prefix},
      {"rfc7148/5.1.2/uplink-route", mag_skips_tunnel},
      {"rfc7148/5.1.4/downlink", lose_downlink}},
     .mode = "delegation-server")
{
    mobile_register(mobile_router(MH_STATUS_ACCEPTED));
    judge();
    expect_lease();
    judge_by("rfc7148/5.1.2/uplink-route");
    expect_mag_tunnels(network_uplink(assigned_network(false)));
    judge_by("rfc7148/5.1.4/downlink");
    expect_mag_delivers(network_downlink(assigned_network(false)), main_mobile());
}

static void expect_both_prefixes(const struct packet *reply, const struct prefix pair[2])
{
    struct dhcp6 message = dhcp6_read(reply);
    const struct prefix given[] = {message.prefix, message.second_prefix};

    for (size_t i = 0; i < ARRAY_LENGTH(given); i++)
        expect_that(reply, prefix_listed(&pair[i], given, ARRAY_LENGTH(given)),
                    text_format("a Reply with %s", prefix_text(&pair[i]).string).string,
                    "one without");
}

static void assign_two(struct packet *pba)
{
    if (count_options(main_mobile()->last_pbu, MH_OPTION_DELEGATED_PREFIX))
        delegating_all((struct prefix[]){assigned_network(false), leased}, 2, pba);
}

CASE(delegate_two, "rfc7148/5.1.3.1/two-prefixes", "The router is given each of the LMA's prefixes",
     &against_mag, {{"rfc7148/5.1.3.1/delegate", give_other_prefix}}, .mode = "delegation-server")
{
    main_mobile()->lma.amend = assign_two;
    mobile_register(main_mobile());
    judge();
    expect_both_prefixes(expect_answer(request_after(expect_answer(solicit()))),
                         (struct prefix[]){assigned_network(false), leased});
}

static void delegate_anyway(struct packet *packet)
{
    if (!is_pba_to_mag(packet) || mh_status_accepts(packet->message.status))
        return;
    packet->message.status = MH_STATUS_ACCEPTED;
    packet->message.lifetime = main_mobile()->last_pbu->message.lifetime;
    naming(main_mobile()->prefixes, main_mobile()->prefix_count, packet);
    delegating(assigned_network(false), without(MH_OPTION_DELEGATED_PREFIX, packet));
}

static void ignore_router(struct packet *packet)
{
    if (packet->from_device && packet->port == main_mobile()->port && dhcp6_read(packet).type)
        shim_drop();
}

CASE(refusal, "rfc7148/5.1.3.1/refusal", "After status 177 the router gets a status and no prefix",
     &against_mag,
     {{"rfc7148/5.1.3.1/refusal", ignore_router},
      {"rfc7148/5.1.2/not-authorized", delegate_anyway}},
     .mode = "delegation-server")
{
    presume_but_distort();
    mobile_attach(mobile_router(MH_STATUS_DELEGATION_NOT_AUTHORIZED));
    mobile_served(main_mobile());
    judge();

    const struct packet *answer = expect_answer(solicit());

    if (dhcp6_read(answer).prefix.length) /* an Advertise promises nothing */
        answer = expect_answer(request_after(answer));

    struct dhcp6 message = dhcp6_read(answer);

    judge_by("rfc7148/5.1.2/not-authorized");
    expect_that(answer, !message.prefix.length, "no prefix", "%s",
                prefix_text(&message.prefix).string);
    judge();
    expect_that(answer, message.status, "a status code that refuses", "none");
}

static const struct packet *first_lease;

static void repeat_lease(struct packet *packet)
{
    if (!packet->from_device && dhcp6_read(packet).type == DHCP6_REQUEST)
        shim_forge(packet_copy(first_lease));
}

static bool delegates_prefix(const struct packet *packet, const void *unused)
{
    struct dhcp6 message = dhcp6_read(packet);

    (void)unused;
    return message.type == DHCP6_REPLY && message.prefix.length;
}

static const struct variant after_expiry = {.name = "on-expiry", .title = "or has run out"};

CASE(without_binding, "rfc7148/5.1.3.1/no-lease-without-binding",
     "The prefix is not delegated again once the binding has been refused", &against_mag,
     {{"rfc7148/5.1.3.1/refusal", repeat_lease}}, .also = {&after_expiry},
     .mode = "delegation-server")
{
    struct mobile *router = mobile_router(MH_STATUS_ACCEPTED);

    mag_settle();
    router->lma.lifetime = MH_LIFETIME_UNIT;
    mobile_register(router);
    first_lease = expect_lease();
    router->lma.amend = NULL;
    router->lma.silent = variant() != NULL;
    router->lma.status = MH_STATUS_PROHIBITED;
    disregard(registrations_of(router));
    if (variant())
        pass_time(router->lma.lifetime + EXPIRY_TOLERANCE);
    else
        mobile_presume(await(registrations_of(router), router->lma.lifetime + patience()),
                       "a refresh");
    mag_settle();
    disregard(MATCH(.test = delegates_prefix));
    judge();
    transmit(request_after(first_lease));
    mag_settle();
    expect_none(MATCH(.test = delegates_prefix), "Reply with a prefix");
}

static bool gives_back(const struct packet *packet, const void *unused)
{
    (void)unused;
    return is_pbu_from_mag(packet) && mobile_of(packet) == main_mobile() &&
           (is_deregistration(packet) || !count_options(packet, MH_OPTION_DELEGATED_PREFIX));
}

CASE(release, "rfc7148/5.1.3.1/release",
     "A released prefix is given back to the LMA, and not served until it is asked for again",
     &against_mag,
     {{"rfc7148/5.1.3.1/release", mag_omits_pbus},
      {"rfc7148/5.1.4/source-check", mag_forwards_anyway},
      {"rfc7148/5.1.3.1/delegate", give_other_prefix}},
     .mode = "delegation-server")
{
    mobile_register(mobile_router(MH_STATUS_ACCEPTED));

    const struct packet *lease = expect_lease();

    disregard(MATCH(.test = gives_back));
    judge();
    transmit(dhcp6_router_message(main_mobile(), DHCP6_RELEASE, lease));
    expect_packet(MATCH(.test = gives_back), "a PBU without the prefix");

    struct prefix released = assigned_network(false);

    judge_by("rfc7148/5.1.4/source-check");
    expect_no_prefix_carried(networks_behind_router(&released, 1),
                             "the packets of a released prefix", mag_settle);
    judge_by("rfc7148/5.1.3.1/delegate");
    expect_lease();
    expect_mag_tunnels(network_uplink(released));
}

static struct packet *expect_relayed(struct packet *request)
{
    return expect_dhcp6(request, dhcp6_relayed(request), "a Relay-forward message");
}

static void omit_remote_id(struct packet *packet)
{
    size_t size = dhcp6_read(packet).remote.size;
    const uint8_t header[] = {0, 37, (uint8_t)(size >> 8), (uint8_t)size};

    if (dhcp6_is_from_mag(packet, DHCP6_RELAY_FORWARD))
        dhcp6_overwrite(packet, (struct bytes){header, sizeof(header)}, bytes_of_string("\xff"));
}

/* RFC 4649 3: an enterprise number, and then a value of that vendor's choosing. */
CASE(remote_id, "rfc7148/3.2.2/remote-id", "A relayed Solicit has a Remote-ID option", &against_mag,
     {{"rfc7148/3.2.2/remote-id", omit_remote_id}}, .mode = "delegation-relay")
{
    mobile_register(mobile_router(MH_STATUS_ACCEPTED));
    presume_but_distort();

    const struct packet *forward = expect_relayed(solicit());

    judge();
    expect_that(forward, dhcp6_read(forward).remote.size > sizeof(uint32_t),
                "a Remote-ID option with a value", "none");
}

static bool names_lease(const struct packet *packet, const void *unused)
{
    (void)unused;
    return is_pbu_from_mag(packet) && count_delegated(packet, leased);
}

static struct packet *relayed_request;

/* Plays the exchange up to the Request, and returns the server's Reply, not yet sent. */
static struct packet *prepare_reply(uint8_t status)
{
    struct packet *solicitation = solicit();

    mobile_register(mobile_router(status));
    transmit(dhcp6_server_answer(expect_relayed(solicitation), &leased, 1));
    relayed_request =
        request_after(expect_packet(dhcp6_answers_to(solicitation), "the server's Advertise"));
    return dhcp6_server_answer(expect_relayed(relayed_request), &leased, 1);
}

static void pass_reply_at_once(struct packet *packet)
{
    struct bytes inner = dhcp6_read(packet).envelope.message;

    if (!packet->from_device && inner.size)
        shim_forge(dhcp6_from_mobile(main_mobile(), inner));
}

CASE(hold_reply, "rfc7148/3.2.2/hold-reply",
     "The server's prefix is registered, and only then does the router get the Reply", &against_mag,
     {{"rfc7148/3.2.2/hold-reply", pass_reply_at_once},
      {"rfc7148/5.1.2/one-option-each", repeat_delegated_prefix},
      {"rfc7148/5.1.2/uplink-route", mag_skips_tunnel}},
     .mode = "delegation-relay")
{
    struct packet *reply = prepare_reply(MH_STATUS_ACCEPTED);

    main_mobile()->lma.silent = true;
    judge_by("rfc7148/5.1.2/one-option-each");
    transmit(reply);
    expect_delegated_once(
        expect_packet(MATCH(.test = names_lease), "a PBU with the server's prefix"), leased);
    mag_settle();
    judge();
    expect_none(dhcp6_answers_to(relayed_request), "Reply before the LMA's answer");
    mobile_answer(main_mobile());
    expect_lease_of(leased, expect_packet(dhcp6_answers_to(relayed_request), "the Reply"));
    judge_by("rfc7148/5.1.2/uplink-route");
    expect_mag_tunnels(network_uplink(leased));
}

/* The server answers the request with the prefixes. Returns the answer as the router gets it. */
static const struct packet *expect_passed_back(struct packet *request,
                                               const struct prefix *prefixes, size_t count)
{
    transmit(dhcp6_server_answer(expect_relayed(request), prefixes, count));
    return expect_packet(dhcp6_answers_to(request), "the server's answer");
}

static const struct packet *expect_pair_leased(const struct prefix pair[2])
{
    judge_by("rfc5213/6.11/dhcp-relay");

    const struct packet *reply =
        expect_passed_back(request_after(expect_passed_back(solicit(), pair, 2)), pair, 2);

    expect_both_prefixes(reply, pair);
    judge();
    for (size_t i = 0; i < 2; i++)
        expect_delegated_once(main_mobile()->last_pbu, pair[i]);
    for (size_t i = 0; i < 2; i++)
        expect_mag_tunnels(network_uplink(pair[i]));
    return reply;
}

CASE(later_leases, "rfc7148/5.1.3.2/later-leases",
     "Both of the server's prefixes are registered, also when one changes and after a release",
     &against_mag,
     {{"rfc7148/5.1.2/one-option-each", repeat_delegated_prefix},
      {"rfc5213/6.11/dhcp-relay", ignore_router}},
     .mode = "delegation-relay")
{
    struct prefix pair[] = {leased, leased};

    pair[1].address.s6_addr[6]++;
    mobile_register(mobile_router(MH_STATUS_ACCEPTED));
    expect_pair_leased(pair);
    expect_pair_leased(pair); /* the MAG has registered these already */
    pair[1].address.s6_addr[6]++;

    const struct packet *lease = expect_pair_leased(pair);

    judge_by("rfc5213/6.11/dhcp-relay");
    expect_passed_back(dhcp6_router_message(main_mobile(), DHCP6_RELEASE, lease), NULL, 0);
    mag_settle();
    expect_pair_leased(pair);
}

CASE(empty_reply, "rfc7148/5.1.3.2/reply-without-prefix",
     "A Reply without a prefix reaches a router that already has one", &against_mag,
     {{"rfc5213/6.11/dhcp-relay", ignore_router}}, .mode = "delegation-relay")
{
    transmit(prepare_reply(MH_STATUS_ACCEPTED));

    const struct packet *lease = expect_packet(dhcp6_answers_to(relayed_request), "the Reply");

    judge();
    expect_passed_back(request_after(lease), NULL, 0);
}

CASE(lease_stands, "rfc7148/5.1.3.2/lease-outlasts-request",
     "The network is served on while the router's next Request is unanswered", &against_mag,
     {{"rfc7148/5.1.2/uplink-route", mag_stops_forwarding}}, .mode = "delegation-relay")
{
    transmit(prepare_reply(MH_STATUS_ACCEPTED));

    const struct packet *lease = expect_packet(dhcp6_answers_to(relayed_request), "the Reply");

    expect_mag_tunnels(network_uplink(leased));
    expect_relayed(request_after(lease));
    settle();
    judge();
    expect_mag_tunnels(network_uplink(leased));
}

static bool gives_lease(const struct packet *packet, const void *unused)
{
    struct dhcp6 message = dhcp6_read(packet);

    (void)unused;
    return message.type == DHCP6_REPLY && prefix_equal(&message.prefix, &leased);
}

CASE(refused_lease, "rfc7148/5.1.3.2/refusal",
     "A prefix that the LMA refuses is neither passed to the router nor served", &against_mag,
     {{"rfc7148/3.2.2/hold-reply", pass_reply_at_once},
      {"rfc7148/5.1.2/in-use", mag_forwards_anyway}},
     .mode = "delegation-relay")
{
    struct packet *reply = prepare_reply(MH_STATUS_DELEGATION_IN_USE);

    presume_but_distort();
    transmit(reply);
    expect_packet(MATCH(.test = names_lease), "a PBU with the server's prefix");
    mag_settle();
    judge_by("rfc7148/5.1.2/in-use");
    expect_mag_drops(network_uplink(leased), "a packet from a refused prefix");
    judge();
    expect_none(MATCH(.test = gives_lease), "Reply with the refused prefix");
}

CASE(unauthorized_lease, "rfc7148/5.1.3.2/not-authorized",
     "After status 177 the server's prefix is neither passed to the router nor served",
     &against_mag,
     {{"rfc7148/3.2.2/hold-reply", pass_reply_at_once},
      {"rfc7148/5.1.2/not-authorized", mag_forwards_anyway}},
     .mode = "delegation-relay")
{
    struct packet *reply = prepare_reply(MH_STATUS_ACCEPTED);

    mobile_router(MH_STATUS_DELEGATION_NOT_AUTHORIZED);
    presume_but_distort();
    transmit(packet_copy(reply));
    expect_packet(MATCH(.test = names_lease), "a PBU with the server's prefix");
    mag_settle();
    transmit(packet_copy(reply)); /* as for a Request that the router has repeated */
    mag_settle();
    judge_by("rfc7148/5.1.2/not-authorized");
    expect_mag_drops(network_uplink(leased), "a packet from a refused prefix");
    judge();
    expect_none(MATCH(.test = gives_lease), "Reply with the refused prefix");
}

static void ask_at_each_reply(struct packet *packet)
{
    if (!packet->from_device && dhcp6_read(packet).envelope.message.size)
        shim_forge(delegating(leased, packet_copy(main_mobile()->last_pbu)));
}

CASE(stays_disabled, "rfc7148/5.1.3.2/stays-disabled",
     "After status 177 the server's next Reply brings no request for its prefix", &against_mag,
     {{"rfc7148/5.1.2/not-authorized", ask_at_each_reply}}, .mode = "delegation-relay")
{
    struct packet *reply = prepare_reply(MH_STATUS_ACCEPTED);

    mobile_router(MH_STATUS_DELEGATION_NOT_AUTHORIZED);
    transmit(packet_copy(reply));
    expect_packet(MATCH(.test = names_lease), "a PBU with the server's prefix");
    mobile_router(MH_STATUS_ACCEPTED); /* one refusal must be enough */
    mag_settle();
    disregard(MATCH(.test = names_lease));
    judge();
    transmit(packet_copy(reply));
    pass_time(SECOND + settle_time()); /* the rate limit may hold a PBU back */
    expect_none(MATCH(.test = names_lease), "further request for a delegated prefix");
}

static void insist_on_lease(struct packet *packet)
{
    static unsigned repeats;

    if (is_pba_to_mag(packet) && count_delegated(packet, leased) && repeats++ < TOO_MANY_PBUS)
        shim_forge(main_mobile()->last_pbu);
}

CASE(gives_up_lease, "rfc7148/5.1.3.2/refused-lease-given-up",
     "After status 178 the server's prefix is not asked for at the full rate", &against_mag,
     {{"rfc6275/11.7.3/stop-after-refusal", insist_on_lease}}, .mode = "delegation-relay")
{
    struct packet *reply = prepare_reply(MH_STATUS_DELEGATION_IN_USE);

    judge();
    expect_refused_pbus_slow_down(reply, MATCH(.test = names_lease));
}

static void assign_own_prefix(struct packet *pba)
{
    delegating(assigned_network(false), pba);
}

CASE(mismatched_lease, "rfc7148/5.1.3.2/other-prefix",
     "The server's prefix is neither passed to the router nor served if the PBA has another",
     &against_mag,
     {{"rfc7148/3.2.2/hold-reply", pass_reply_at_once},
      {"rfc7148/5.1.4/source-check", mag_forwards_anyway}},
     .mode = "delegation-relay")
{
    struct packet *reply = prepare_reply(MH_STATUS_ACCEPTED);

    main_mobile()->lma.amend = assign_own_prefix;
    presume_but_distort();
    transmit(reply);
    expect_packet(MATCH(.test = names_lease), "a PBU with the server's prefix");
    mag_settle();
    judge_by("rfc7148/5.1.4/source-check");
    expect_mag_drops(network_uplink(leased), "a packet from a prefix that the PBA lacks");
    judge();
    expect_none(MATCH(.test = gives_lease), "Reply with a prefix that the PBA lacks");
}
