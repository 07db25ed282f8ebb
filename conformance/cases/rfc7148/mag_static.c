/* RFC 7148 5.1.2 and 5.1.4, for a router whose prefixes are in its policy profile (3.2.3). */
#include "conformance/peers/both/delegation.h"
#include "conformance/peers/lma/ipv4.h"

/* More than can cross the first refusal, however late that is. */
enum {
    TOO_MANY_REFUSALS = 5
};

static struct prefix static_network(void)
{
    return listed_delegated_prefixes()->items[0];
}

static const struct mobile *static_networks(void)
{
    return networks_behind_router(listed_delegated_prefixes()->items,
                                  listed_delegated_prefixes()->count);
}

CASE(named, "rfc7148/5.1.2/static-prefixes", "The PBU names each static prefix once", &against_mag,
     {{"rfc7148/5.1.2/one-option-each", repeat_delegated_prefix},
      {"rfc7148/5.1.2/request", omit_delegated_prefixes}},
     .mode = "delegation-static", .also = {&mag_on_retransmission, &mag_on_refresh, &mag_on_return})
{
    const prefix_list *listed = listed_delegated_prefixes();

    mobile_approach_state(mobile_router(MH_STATUS_ACCEPTED));
    presume_but_distort();

    const struct packet *pbu = mobile_pbu_of_state(main_mobile());

    judge_by("rfc7148/5.1.2/request");
    expect_option(pbu, MH_OPTION_DELEGATED_PREFIX);
    judge();
    for (size_t i = 0; i < listed->count; i++)
        expect_delegated_once(pbu, listed->items[i]);
}

CASE(ipv4, "rfc7148/5.1.2/ipv4-prefix",
     "An IPv4 prefix is asked for with one zero option, and is then served", &against_mag,
     {{"rfc7148/5.1.2/one-zero-ipv4", omit_delegated_prefixes},
      {"rfc7148/5.1.2/uplink-route", mag_skips_tunnel},
      {"rfc7148/5.1.4/downlink", keep_ipv4_wrapped}},
     .mode = "ipv4-delegation")
{
    struct mobile *router = mobile_router(MH_STATUS_ACCEPTED);

    presume_but_distort();
    mobile_register_ipv4(router);
    judge();
    expect_delegated_once(expect_delegation_request(), prefix_everything(true));
    judge_by("rfc7148/5.1.2/uplink-route");
    expect_mag_tunnels(network_uplink(assigned_network(true)));
    judge_by("rfc7148/5.1.4/downlink");
    expect_mag_delivers(network_downlink(assigned_network(true)), router);
}

/* Returns once the MAG has taken the PBA of the variant's state. */
static const struct mobile *served_networks(void)
{
    listed_delegated_prefixes();
    mobile_approach_state(mobile_router(MH_STATUS_ACCEPTED));
    mobile_pbu_of_state(main_mobile());
    expect_mag_tunnels(mobile_probe(main_mobile(), true));
    settle();
    return static_networks();
}

CASE(uplink, "rfc7148/5.1.2/uplink",
     "Packets from both ends of each delegated prefix are tunnelled", &against_mag,
     {{"rfc7148/5.1.2/uplink-route", mag_skips_tunnel}}, .mode = "delegation-static",
     .also = {&mag_on_refresh, &mag_on_return})
{
    const struct mobile *networks = served_networks();

    judge();
    for (size_t i = 0; i < networks->prefix_count; i++)
        expect_mag_tunnels(mobile_uplink_from(networks, i));
}

static void deliver_elsewhere(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA && packet->port == main_mobile()->port)
        packet->link_destination.octets[3] ^= 1;
}

CASE(downlink, "rfc7148/5.1.4/downlink",
     "Packets for both ends of each delegated prefix are handed to the router", &against_mag,
     {{"rfc7148/5.1.4/downlink", deliver_elsewhere}}, .mode = "delegation-static",
     .also = {&mag_on_refresh, &mag_on_return})
{
    const struct mobile *networks = served_networks();

    judge();
    for (size_t i = 0; i < networks->prefix_count; i++) {
        const struct packet *delivered =
            expect_mag_delivers(mobile_downlink_to(networks, i), networks);

        expect_that(delivered,
                    link_address_equal(&delivered->link_destination, &networks->node->link_layer),
                    "a frame for the router's link-layer address", "one for %s",
                    text_hex(link_address_bytes(&delivered->link_destination)).string);
    }
}

static void forward_once_bound(struct packet *packet)
{
    if (!main_mobile()->lma.silent)
        mag_forwards_anyway(packet);
}

CASE(source_check, "rfc7148/5.1.4/source-check",
     "Nothing is tunnelled before the acceptance, nor after it from a prefix that is not delegated",
     &against_mag,
     {{"rfc7148/5.1.4/source-check", forward_once_bound},
      {"rfc7148/5.1.4/binding-first", mag_forwards_anyway}},
     .mode = "delegation-static")
{
    struct prefix network = static_network();
    struct mobile *router = mobile_router(MH_STATUS_ACCEPTED);

    router->lma.silent = true;
    mobile_attach(router);
    judge_by("rfc7148/5.1.4/binding-first");
    expect_mag_drops(network_uplink(network), "a packet from a router without a binding");
    presume();
    mobile_answer(router);
    expect_mag_tunnels(network_uplink(network));
    judge();
    expect_mag_drops(network_uplink(foreign_prefix()), "a packet from a foreign prefix");

    struct packet *beside = network_uplink(network);

    beside->ip.source =
        host_beside(listed_delegated_prefixes()->items, listed_delegated_prefixes()->count);
    expect_mag_drops(beside, "a packet from just outside a delegated prefix");
}

static void grant_beside_zero_prefix(struct packet *pba)
{
    delegating(prefix_everything(false), delegating(static_network(), pba));
}

CASE(zero_prefix, "rfc7148/5.1.4/zero-prefix",
     "The zero prefix in an acceptance does not open the tunnel to every source", &against_mag,
     {{"rfc7148/5.1.4/source-check", mag_forwards_anyway}}, .mode = "delegation-static")
{
    main_mobile()->lma.amend = grant_beside_zero_prefix;
    mobile_attach(main_mobile());
    mobile_served(main_mobile());
    judge();
    expect_mag_drops(network_uplink(foreign_prefix()), "a packet from a foreign prefix");
}

static const struct variant refused_refresh = {.name = "on-refresh", .title = "also for a refresh"};

/* The MAG may go on to register the router in another way, or give it up. */
static void attach_and_be_refused(uint8_t status)
{
    struct mobile *router = mobile_router(MH_STATUS_ACCEPTED);

    if (variant()) {
        mobile_register_briefly(router);
        expect_mag_tunnels(network_uplink(static_network()));
    }
    mobile_router(status);
    expect_option(variant() ? mobile_next_refresh(router) : mobile_attach(router),
                  MH_OPTION_DELEGATED_PREFIX);
    mobile_served(router);
}

CASE(not_authorized, "rfc7148/5.1.2/not-authorized",
     "After status 177 the network is not served, and the MAG stops asking", &against_mag,
     {{"rfc7148/5.1.2/not-authorized", mag_forwards_anyway}}, .mode = "delegation-static",
     .also = {&refused_refresh})
{
    const struct mobile *networks = static_networks();

    attach_and_be_refused(MH_STATUS_DELEGATION_NOT_AUTHORIZED);
    judge();
    expect_no_prefix_carried(networks, "the packets of a refused prefix", mag_settle);
    expect_that(main_mobile()->last_pbu, mobile_router_refusals() < TOO_MANY_REFUSALS,
                "no more requests for delegation", "%u of them", mobile_router_refusals());
}

static bool asks_for_any_prefix(const struct packet *packet, const void *unused)
{
    (void)unused;
    return is_main_mobile_pbu(packet) && count_delegated(packet, prefix_everything(false));
}

static void ask_for_any_prefix(struct packet *packet)
{
    if (is_pba_to_mag(packet) && !mh_status_accepts(packet->message.status))
        shim_forge(delegating(prefix_everything(false), packet_copy(main_mobile()->last_pbu)));
}

/* Only status 178 allows that. */
CASE(no_second_choice, "rfc7148/5.1.2/no-other-prefix-when-unauthorized",
     "After status 177 the MAG does not ask for a prefix of the LMA's choice", &against_mag,
     {{"rfc7148/5.1.2/not-authorized", ask_for_any_prefix}}, .mode = "delegation-static")
{
    struct mobile *router = mobile_router(MH_STATUS_DELEGATION_NOT_AUTHORIZED);

    router->lma.silent = true;
    expect_option(mobile_attach(router), MH_OPTION_DELEGATED_PREFIX);
    if (asks_for_any_prefix(router->last_pbu, NULL))
        unsupported("the MAG asks for any prefix from the start");
    judge();
    mobile_answer(router);
    mag_settle();
    expect_none(MATCH(.test = asks_for_any_prefix), "request for any delegated prefix");
}

CASE(in_use, "rfc7148/5.1.2/in-use", "After status 178 the named prefix is not served",
     &against_mag, {{"rfc7148/5.1.2/in-use", mag_forwards_anyway}}, .mode = "delegation-static",
     .also = {&refused_refresh})
{
    const struct mobile *networks = static_networks();

    attach_and_be_refused(MH_STATUS_DELEGATION_IN_USE);
    judge();
    expect_no_prefix_carried(networks, "the packets of a refused prefix", mag_settle);
}

CASE(deregistration, "rfc7148/5.1.2/deregistration",
     "A later binding does not inherit the delegated prefixes", &against_mag,
     {{"rfc7148/5.1.2/deregistration", mag_forwards_anyway}}, .mode = "delegation-static")
{
    struct prefix network = static_network();
    struct mobile *router = mobile_router(MH_STATUS_ACCEPTED);

    mobile_register(router);
    expect_mag_tunnels(network_uplink(network));
    mobile_deregistration(router);
    router->lma.amend = NULL;
    mobile_attach(router);
    expect_mag_tunnels(mobile_uplink(router));
    judge();
    expect_no_prefix_carried(static_networks(), "the packets of a prefix that has ended",
                             mag_settle);
}

static const struct variant by_revocation = {
    .name = "on-revocation", .title = "or has been revoked", .needs = "revocation"};

CASE(expiry, "rfc7148/5.1.2/expiry", "No delegated prefix is served once the binding has run out",
     &against_mag, {{"rfc7148/5.1.2/deregistration", mag_forwards_anyway}},
     .mode = "delegation-static", .also = {&by_revocation})
{
    struct prefix network = static_network();
    struct mobile *router = mobile_router(MH_STATUS_ACCEPTED);

    (variant() ? mobile_register : mobile_register_briefly)(router);
    expect_mag_tunnels(network_uplink(network));
    router->lma.silent = true;
    if (variant())
        expect_revocation_accepted(ask_to_revoke(bri_for(router->node->identifier)));
    else
        wait_until_time(router->last_pba->time + router->lma.lifetime);
    judge();
    expect_no_prefix_carried(static_networks(), "the packets of a prefix that has ended",
                             mag_settle);
}

static void grant_first_prefix(struct packet *pba)
{
    delegating(static_network(), pba);
}

CASE(fewer_prefixes, "rfc7148/5.1.2/fewer-prefixes",
     "After a refresh, only the prefixes in its PBA are served", &against_mag,
     {{"rfc7148/5.1.4/source-check", mag_forwards_anyway}}, .mode = "delegation-static")
{
    const prefix_list *listed = listed_delegated_prefixes();
    struct mobile *router = mobile_router(MH_STATUS_ACCEPTED);

    if (listed->count < 2)
        unsupported("the profile gives the node \"main\" only one delegated prefix");
    mobile_register_briefly(router);
    expect_mag_tunnels(network_uplink(listed->items[1]));
    router->lma.amend = grant_first_prefix;
    mobile_long_refresh(router);
    expect_mag_tunnels(network_uplink(listed->items[0]));
    judge();
    expect_no_prefix_carried(networks_behind_router(listed->items + 1, listed->count - 1),
                             "the packets of a prefix that is no longer delegated", mag_settle);
}

static void grant_twice(struct packet *pba)
{
    delegating(static_network(), delegating(static_network(), pba));
}

/* A MAG that ignores such a PBA repeats its first PBU, for which the same rule holds. */
CASE(granted_twice, "rfc7148/5.1.2/prefix-granted-twice",
     "A prefix that the PBA names twice is named once in the next PBU", &against_mag,
     {{"rfc7148/5.1.2/one-option-each", repeat_delegated_prefix}}, .mode = "delegation-static")
{
    struct prefix network = static_network();
    struct mobile *router = main_mobile();

    router->lma.amend = grant_twice;
    router->lma.lifetime = MH_LIFETIME_UNIT;
    mobile_attach(router);
    judge();

    const struct packet *next = await(registrations_of(router), MH_LIFETIME_UNIT + patience());

    if (!next || !count_delegated(next, network))
        unsupported("the MAG does not ask for the prefix again after such a PBA");
    expect_delegated_once(next, network);
}

/* The router's binding has run out, and the LMA has given its network away since. */
CASE(given_away, "rfc7148/5.1.2/prefix-of-another-node",
     "Status 178 for a router leaves the prefix with the node that has it now", &against_mag,
     {{"rfc5213/6.9.1.2/tunnel-and-route", mag_delivers_on_first_link}},
     .mode = "delegation-static")
{
    struct prefix network = static_network();
    struct mobile *router = mobile_router(MH_STATUS_ACCEPTED), *owner = witness_mobile();

    if (owner->node->prefixes.count)
        unsupported("the profile fixes the witness's prefixes");
    access_link(owner->port);
    mobile_register_briefly(router);
    expect_mag_tunnels(network_uplink(network));
    router->lma.silent = true;
    wait_until_time(router->last_pba->time + router->lma.lifetime + EXPIRY_TOLERANCE);
    owner->prefixes[owner->prefix_count - 1] = network;
    mobile_register(owner);
    expect_every_prefix_carried(owner);
    mobile_answer(mobile_router(MH_STATUS_DELEGATION_IN_USE));
    mag_settle();
    judge();
    expect_every_prefix_carried(owner);
}

static void grant_with_reserved_bits(struct packet *pba)
{
    set_delegated_reserved_bits(delegating(static_network(), pba));
}

static void overlook_option(struct packet *packet)
{
    if (is_pba_to_mag(packet))
        remove_option(packet, MH_OPTION_DELEGATED_PREFIX);
}

CASE(reserved, "rfc7148/4.1/mag-reserved-ignored", "The option's reserved bits are ignored",
     &against_mag, {{"rfc7148/4.1/reserved-ignored", overlook_option}}, .mode = "delegation-static")
{
    struct prefix network = static_network();

    mobile_register(mobile_router(MH_STATUS_ACCEPTED));
    expect_mag_tunnels(network_uplink(network));
    mobile_leave(main_mobile());
    main_mobile()->lma.amend = grant_with_reserved_bits;
    presume_but_distort();
    expect_option(mobile_attach(main_mobile()), MH_OPTION_DELEGATED_PREFIX);
    judge();
    expect_mag_tunnels(network_uplink(network));
}
