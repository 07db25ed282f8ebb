/* RFC 5844 3.2.3: a MAG's session after one of its families is refused, revoked or given away. */
#include "conformance/peers/both/revocation.h"
#include "conformance/peers/lma/ipv4.h"
#include "conformance/peers/mag/ipv4.h"

static bool has_prefix(const struct packet *packet, const void *unused)
{
    (void)unused;
    return is_main_mobile_pbu(packet) && count_options(packet, MH_OPTION_HOME_PREFIX);
}

static void ask_for_prefix_instead(struct packet *packet)
{
    static bool asked;

    if (asked || packet->from_device || packet->kind != PACKET_SIGNAL)
        return;

    struct packet *pbu = packet_copy(main_mobile()->last_pbu);

    asked = true;
    option(pbu, MH_OPTION_HOME_PREFIX);
    shim_forge(pbu);
}

static const struct variant revoked = {"revoked", "or whose address is revoked",
                                       .needs = "revocation"};

CASE(nothing_left, "rfc5844/3.2.3.1/no-family-left",
     "No PBU has a prefix option for an IPv4-only node that is refused IPv4", &against_mag,
     {{"rfc5844/3.2.3.1/prefix-only-with-ipv6", ask_for_prefix_instead}}, .also = {&revoked},
     .mode = "ipv4-only")
{
    struct mobile *mobile = main_mobile();

    mag_settle();
    if (variant()) {
        mobile_register_ipv4(mobile);
        judge();
        ask_to_revoke(revoking_ipv4(mobile->ipv4, bri_for(mobile->node->identifier)));
    } else {
        mobile->lma.silent = true;
        mobile->lma.status = MH_STATUS_IPV4_NOT_AUTHORIZED;
        mobile_attach_ipv4(mobile);
        judge();
        mobile_answer(mobile);
    }
    mag_settle();
    mobile_detach_and_settle(mobile);
    expect_none(MATCH(.test = has_prefix), "PBU with a prefix option");
}

CASE(early_departure, "rfc5844/3.2.3.3/no-prefix-before-binding",
     "The deregistration of an IPv4-only node that leaves before the PBA has no prefix",
     &against_mag, {{"rfc5844/3.2.3.3/prefix-as-before", mag_adds_prefix}}, .mode = "ipv4-only")
{
    struct mobile *mobile = main_mobile();

    mobile->lma.silent = true;
    expect_no_option(mobile_attach_ipv4(mobile), MH_OPTION_HOME_PREFIX);
    judge();
    mobile_detach(mobile);

    const struct packet *pbu = await(deregistrations_of(mobile), detachment_delay() + patience());

    if (!pbu)
        unsupported("the MAG does not deregister a node whose PBU is unanswered");
    expect_no_option(pbu, MH_OPTION_HOME_PREFIX);
}

CASE(lost_deregistration, "rfc5844/3.2.3.3/lost-deregistration",
     "The prefixes are refreshed in time although the deregistration of IPv4 is never answered",
     &against_mag, {{"rfc6275/11.7.3/refresh-in-time", mag_omits_pbus}}, .mode = "ipv4-home")
{
    struct mobile *mobile = main_mobile();

    mobile_release_ipv4_unanswered(mobile);
    judge();
    expect_handoff_indicator(expect_packet_within(registrations_of(mobile),
                                                  mobile->lma.lifetime + patience(), "a refresh"),
                             MH_HANDOFF_UNCHANGED);
}

CASE(no_prefix, "rfc5844/3.2.3.2/ipv4-only-acceptance",
     "An acceptance with an IPv4 address and no prefix is taken", &against_mag,
     {{"rfc5844/3.2.3.2/tunnel", mag_stops_forwarding}}, .mode = "ipv4-only")
{
    struct mobile *mobile = main_mobile();

    mobile_attach_ipv4(mobile);
    settle();
    /* An offer shows the MAG's link-layer address. */
    await(dhcp4_answers_to(transmit(dhcp4_discovery(mobile))), patience());
    judge();
    expect_ipv4_carried(mobile);
}

static bool names_own_address(const struct packet *packet, const void *unused)
{
    const struct mh_option *asked = mh_find(&packet->message, MH_OPTION_IPV4_REQUEST);

    (void)unused;
    return is_main_mobile_pbu(packet) && packet->message.lifetime && asked &&
           address_equal(&asked->prefix.address, &main_mobile()->ipv4.address);
}

/* One more such PBU proves nothing: it may have crossed the refusal. */
CASE(refused_in_refresh, "rfc5844/3.2.3.2/address-refused-in-refresh",
     "After status 171 for a refresh the MAG does not ask for that address again", &against_mag,
     {{"rfc5844/3.2.3.2/address-not-authorized", mag_repeats_pbu}}, .mode = "ipv4-home")
{
    struct mobile *mobile = main_mobile();
    const struct match *requests = MATCH(.test = names_own_address);

    mobile->lma.lifetime = MH_LIFETIME_UNIT;
    mobile_register_ipv4(mobile);
    mobile->lma.silent = true;
    mobile->lma.status = MH_STATUS_IPV4_ADDRESS_NOT_AUTHORIZED;
    mobile_next_refresh(mobile);
    disregard(requests);
    judge();
    mobile_answer(mobile);

    const struct packet *again = await(requests, retransmission_horizon(1));

    again = again ? await(requests, retransmission_horizon(2)) : NULL;
    expect_that(again, !again, "no PBU that asks for the refused address", "it is asked for again");
}

static void give_address_as_prefix(struct packet *pba)
{
    remove_option(pba, MH_OPTION_IPV4_REPLY);
    mh_add(&pba->message, MH_OPTION_HOME_PREFIX)->prefix =
        (struct prefix){main_mobile()->ipv4.address, 128};
}

CASE(mapped_prefix, "rfc5844/3.2.3.2/mapped-prefix",
     "An IPv4-mapped home prefix does not stand in for the reply option", &against_mag,
     {{"rfc5844/3.2.3.2/no-reply-option", mag_forwards_anyway}}, .mode = "ipv4-home")
{
    main_mobile()->lma.amend = give_address_as_prefix;
    mobile_attach_ipv4(main_mobile());
    judge();
    expect_no_ipv4(main_mobile());
}

/* An LMA that has restarted may assign an address that the MAG still has for another node. */
CASE(reassigned, "rfc5844/3.2.3.2/reassigned-address",
     "An address that the LMA gives to another node moves to that node's link", &against_mag,
     {{"rfc5844/3.2.3.2/tunnel", mag_delivers_on_first_link}}, .needs = "prefix-invalidation",
     .mode = "ipv4-home")
{
    struct mobile *former = main_mobile(), *new_owner = witness_mobile();

    access_link(new_owner->port);
    mobile_register_ipv4(former);
    former->lma.silent = true;
    new_owner->ipv4 = former->ipv4;
    new_owner->ipv4_router = former->ipv4_router;
    new_owner->ipv4_assigned = true;
    mobile_attach_ipv4(new_owner);
    expect_dhcp4_lease(new_owner);
    settle();
    judge();
    expect_ipv4_carried(new_owner);
}
