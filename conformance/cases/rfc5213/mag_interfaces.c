/* RFC 5213 6.6 and 6.9.1: nodes that change links, and one node on two links of a MAG. */
#include "conformance/peers/lma/lma.h"

static void swap_links(void)
{
    enum port port = main_mobile()->port;

    access_link(PORT_SECOND_ACCESS);
    main_mobile()->port = witness_mobile()->port;
    witness_mobile()->port = port;
}

static void expect_served_on_its_link(const struct mobile *mobile)
{
    const struct match *match =
        MATCH(.port = mobile->port, .test = advertises_home_prefix, .argument = mobile);

    expect_that(NULL, mobile_solicit_until(mobile, match, advertisement_patience()),
                "an advertisement of the home prefix on the node's link", "none");
    settle();
    expect_every_prefix_carried(mobile);
}

CASE(swapped, "rfc5213/6.6/swapped-links",
     "Two nodes that exchange their links are each served on the new one", &against_mag,
     {{"rfc5213/6.6/node-of-link", mag_delivers_on_first_link}}, .mode = "any-link")
{
    struct mobile *mobiles[] = {main_mobile(), witness_mobile()};

    judge();
    for (unsigned round = 0; round < 2; round++) {
        for (size_t i = 0; i < ARRAY_LENGTH(mobiles); i++) {
            expect_that(NULL, mobile_arrive(mobiles[i], patience()), "a PBU for the node", "none");
            expect_served_on_its_link(mobiles[i]);
        }
        for (size_t i = 0; i < ARRAY_LENGTH(mobiles); i++) {
            mobiles[i]->lma.silent = i == 0; /* its session may then still be there on its return */
            mobile_detach_and_settle(mobiles[i]);
            mobiles[i]->lma.silent = false;
        }
        swap_links();
    }
}

static void deregister_after_move(struct packet *packet)
{
    if (!packet->from_device || packet->kind != PACKET_DATA || packet->port != PORT_SECOND_ACCESS)
        return;

    struct packet *pbu = packet_copy(main_mobile()->last_pbu);

    pbu->message.lifetime = 0;
    shim_forge(pbu);
}

/*
 * The care-of address is the same on both links, so a deregistration for the old link ends the new
 * binding. A MAG that sends one must register the node again, unasked.
 */
CASE(moved, "rfc5213/6.6/move-between-links",
     "A node that moves to another link is served there, also once the old link goes", &against_mag,
     {{"rfc5213/6.6/node-of-link", mag_delivers_on_first_link},
      {"rfc5213/6.6/node-of-link", deregister_after_move}},
     .mode = "any-link")
{
    struct mobile *mobile = main_mobile();

    if (device()->attach)
        unsupported("the MAG learns of attachments by a command");
    mobile_register(mobile);
    expect_served_on_its_link(mobile);
    swap_links();
    judge();
    mobile_arrive(mobile, patience());
    expect_served_on_its_link(mobile);
    set_carrier(PORT_FIRST_ACCESS, false);
    pass_time(detachment_delay());
    disregard(registrations_of(mobile));
    if (is_deregistration(mobile->last_pbu))
        expect_that(mobile->last_pbu, await(registrations_of(mobile), patience()),
                    "a binding for the node that is attached", "it stays deregistered");
    expect_every_prefix_carried(mobile);
}

static void refresh_for_newcomer(struct packet *packet)
{
    if (is_deregistration(packet))
        packet->message.lifetime = 1;
}

static void omit_newcomers_pbus(struct packet *packet)
{
    if (is_pbu_from_mag(packet) && mobile_of(packet) == witness_mobile())
        shim_drop();
}

CASE(replaced, "rfc5213/6.13/another-node-on-link",
     "Another node's frames on the link do not count as the presence of one that has left",
     &against_mag,
     {{"rfc5213/6.13/refresh-only-while-attached", refresh_for_newcomer},
      {"rfc5213/6.9.1.1/register", omit_newcomers_pbus}},
     .mode = "any-link-probes")
{
    struct mobile *mobile = main_mobile(), *newcomer = witness_mobile();

    mobile->lma.lifetime = 2 * MH_LIFETIME_UNIT;
    mobile_register(mobile);
    swap_links();
    mobile->present = false;
    newcomer->present = true;
    disregard(registrations_of(mobile));
    judge();
    mobile_solicit_until(newcomer, deregistrations_of(mobile), mobile->lma.lifetime + patience());
    expect_none(registrations_of(mobile), "refresh for the node that has left");
    judge_by("rfc5213/6.9.1.1/register");
    expect_that(NULL, mobile_solicit_until(newcomer, registrations_of(newcomer), patience()),
                "a PBU for the node that has come", "none");
}

static void register_anyone(struct packet *packet)
{
    if (!packet->from_device && packet->port == PORT_FIRST_ACCESS) {
        packet->link_source = node("main")->link_layer;
        packet->icmp.body = mobile_solicitation(&(struct mobile){.node = node("main")})->icmp.body;
    }
}

static const struct variant on_reserved_link = {
    "reserved-link", "even on the link of a node that has two others", .needs = "link-layer-check",
    .mode = "two-interfaces"};

CASE(unknown_node, "rfc5213/6.14/unknown-node",
     "A node whose link-layer address has no policy profile is not registered", &against_mag,
     {{"rfc5213/6.14/entitlement", register_anyone}}, .mode = "any-link",
     .also = {&on_reserved_link})
{
    struct mobile *mobile = main_mobile();
    struct node unknown = *mobile->node;

    if (device()->attach)
        unsupported("the MAG learns of attachments by a command");
    if (variant())
        second_interface();
    mag_settle();
    unknown.link_layer.octets[3] ^= 0x55;
    mobile->node = memory_copy(&unknown, sizeof(unknown));
    judge();

    struct packet *pbu = mobile_arrive(mobile, detachment_delay() + MAX_RA_DELAY_TIME);

    expect_that(pbu, !pbu, "no PBU for an unknown node", "it is registered");
}

static const struct variant by_sequence_number = {"sequence-numbers", "without timestamps",
                                                  .mode = "two-interfaces-sequence-numbers"};

static void expect_pbu_of_interface(struct mobile *interface)
{
    struct packet *pbu = mobile_arrive(interface, patience() + SECOND); /* the rate is the node's */

    expect_that(NULL, pbu, "a PBU with the interface's link-layer identifier", "none");
    expect_same_option(
        pbu, &(struct mh_option){.type = MH_OPTION_LINK_LAYER,
                                 .bytes = link_address_bytes(&interface->node->link_layer)});
}

/* Both PBUs are open at once, and the later one is answered first. */
CASE(two_sessions, "rfc5213/6.9.1.1/two-interfaces",
     "Each of a node's two interfaces is registered, and served with its own prefixes",
     &against_mag,
     {{"rfc5213/6.9.1.1/register", mag_omits_pbus},
      {"rfc5213/6.9.1.1/new-interface", mag_mistakes_handoff},
      {"rfc5213/6.9.1.2/tunnel-and-route", mag_delivers_on_first_link}},
     .also = {&by_sequence_number}, .mode = "two-interfaces")
{
    struct mobile *interfaces[] = {main_mobile(), second_interface()};

    for (size_t i = 0; i < ARRAY_LENGTH(interfaces); i++) {
        interfaces[i]->lma.silent = true;
        judge();
        expect_pbu_of_interface(interfaces[i]);
        judge_by("rfc5213/6.9.1.1/new-interface");
        expect_handoff_indicator(interfaces[i]->first_pbu, MH_HANDOFF_NEW_INTERFACE);
    }
    judge_by("rfc5213/6.9.1.2/tunnel-and-route");
    mobile_answer(interfaces[1]);
    expect_served_on_its_link(interfaces[1]);
    mobile_answer(interfaces[0]);
    expect_served_on_its_link(interfaces[0]);
    expect_every_prefix_carried(interfaces[1]);
}

/* The deregistration gets no answer, and the MAG's wait for one ends after the return. */
CASE(one_leaves, "rfc5213/6.9.1.4/one-of-two-interfaces",
     "Either of two interfaces is deregistered and comes back, while the other is served on",
     &against_mag,
     {{"rfc5213/6.9.1.4/deregister", mag_omits_pbus},
      {"rfc5213/6.9.1.4/prefixes", mag_omits_last_prefix},
      {"rfc5213/6.9.1.2/tunnel-and-route", mag_delivers_on_first_link}},
     .mode = "two-interfaces")
{
    struct mobile *interfaces[] = {main_mobile(), second_interface()};

    mobile_register(interfaces[0]);
    mobile_register(interfaces[1]);
    for (size_t i = 0; i < ARRAY_LENGTH(interfaces); i++) {
        struct mobile *leaving = interfaces[i], *staying = interfaces[1 - i];

        pass_time(SECOND); /* the two share the node's rate of PBUs */
        leaving->lma.silent = true;
        judge();
        mobile_detach(leaving);

        struct packet *pbu = expect_packet(deregistrations_of(leaving), "a PBU with lifetime 0");

        judge_by("rfc5213/6.9.1.4/prefixes");
        expect_assigned_prefixes(pbu, leaving);
        judge_by("rfc5213/6.9.1.2/tunnel-and-route");
        expect_every_prefix_carried(staying);
        leaving->lma.silent = false;
        disregard(MATCH(.port = leaving->port));
        mobile_attach(leaving);
        pass_time(retransmission_horizon(1));
        expect_served_on_its_link(leaving);
    }
}

static void advertise_on_both_links(struct packet *packet)
{
    if (packet->kind != PACKET_ADVERTISEMENT || packet->port != PORT_SECOND_ACCESS)
        return;

    struct packet *copy = packet_copy(packet);

    copy->port = PORT_FIRST_ACCESS;
    shim_forge(copy);
}

static void omit_main_pbus(struct packet *packet)
{
    if (is_pbu_from_mag(packet) && mobile_of(packet) == main_mobile() && !is_deregistration(packet))
        shim_drop();
}

CASE(interface_takes_over, "rfc5213/6.9.1.2/handoff-between-interfaces",
     "Prefixes that move to the node's other interface are served there alone", &against_mag,
     {{"rfc5213/6.9.1.2/tunnel-and-route", mag_delivers_on_first_link},
      {"rfc5213/6.6/node-of-link", advertise_on_both_links},
      {"rfc5213/6.9.1.1/register", omit_main_pbus}},
     .mode = "two-interfaces-handoff")
{
    struct mobile *old = main_mobile(), *new = second_interface();
    const struct match *on_old_link =
        MATCH(.port = old->port, .test = advertises_home_prefix, .argument = old);

    mobile_register(old);
    expect_served_on_its_link(old);
    new->prefix_count = old->prefix_count;
    memcpy(new->prefixes, old->prefixes, sizeof(new->prefixes));
    judge();
    mobile_attach(new);
    old->lma.silent = true;
    expect_served_on_its_link(new);

    judge_by("rfc5213/6.6/node-of-link");
    disregard(MATCH(.kind = PACKET_ADVERTISEMENT));
    transmit(mobile_solicitation(old));
    mobile_advertisement(new);
    pass_time(MAX_RA_DELAY_TIME + settle_time());
    expect_none(on_old_link, "advertisement of the prefixes on the old link");

    judge();
    mobile_detach_and_settle(old);
    expect_every_prefix_carried(new);

    judge_by("rfc5213/6.9.1.1/register");
    expect_pbu_of_interface(old);
}

static void deregister_old_interface(struct packet *packet)
{
    static bool sent;

    if (sent || packet->from_device || packet->kind != PACKET_DATA || main_mobile()->present)
        return;

    struct packet *pbu = packet_copy(main_mobile()->last_pbu);

    sent = true;
    pbu->message.lifetime = 0;
    shim_forge(pbu);
}

static const struct variant before_pba = {.name = "before-pba",
                                          .title = "even if it goes before the PBA comes"};

/*
 * RFC 5213 5.4.1.1: with the same prefixes, care-of address and access technology, the LMA takes a
 * deregistration of the old interface for one of the new. A MAG that sends one must register again.
 */
CASE(old_interface_goes, "rfc5213/6.9.1.4/after-handoff-between-interfaces",
     "The binding that has moved to another interface outlasts the old one", &against_mag,
     {{"rfc5213/6.9.1.1/register", deregister_old_interface}}, .also = {&before_pba},
     .mode = "two-interfaces-handoff")
{
    struct mobile *old = main_mobile(), *new = second_interface();

    if (access_link(old->port)->technology != access_link(new->port)->technology)
        unsupported("the two access links differ in their technology");
    mobile_register(old);
    old->lma.silent = true;
    new->prefix_count = old->prefix_count;
    memcpy(new->prefixes, old->prefixes, sizeof(new->prefixes));
    new->lma.silent = variant() != NULL;
    mobile_attach(new);
    settle();
    judge();
    mobile_detach_and_settle(old);
    if (variant())
        mobile_answer(new);
    expect_every_prefix_carried(new);
    settle();
    disregard(registrations_of(new));
    if (is_deregistration(old->last_pbu) && old->last_pbu->frame > new->last_pbu->frame)
        expect_that(old->last_pbu, await(registrations_of(new), patience() + SECOND),
                    "a binding for the interface that is attached", "it stays deregistered");
}
