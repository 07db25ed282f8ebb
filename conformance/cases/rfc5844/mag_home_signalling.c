/* RFC 5844 3.2.3: what a MAG asks for, and what it makes of the answer. */
#include "conformance/peers/lma/ipv4.h"
#include "conformance/runner/device.h"

static void request_twice(struct packet *packet)
{
    if (is_main_mobile_pbu(packet))
        mh_add(&packet->message, MH_OPTION_IPV4_REQUEST);
}

static void omit_prefixes(struct packet *packet)
{
    if (is_main_mobile_pbu(packet))
        remove_option(packet, MH_OPTION_HOME_PREFIX);
}

CASE(request, "rfc5844/3.2.3.1/request",
     "The PBU for a dual-stack node has one IPv4 request, and a prefix option", &against_mag,
     {{"rfc5844/3.2.3.1/request", request_twice},
      {"rfc5844/3.2.3.1/prefix-only-with-ipv6", omit_prefixes}},
     .mode = "ipv4-home")
{
    presume_but_distort();
    mobile_arrive(main_mobile(), 0);
    judge();
    transmit(mobile_solicitation(main_mobile()));

    const struct packet *pbu = mobile_await_ipv4_pbu(main_mobile());

    expect_that(pbu, pbu != NULL, "a PBU with an IPv4 request", "none");
    expect_one_ipv4_request(pbu);
    expect_option(pbu, MH_OPTION_HANDOFF);
    expect_option(pbu, MH_OPTION_TECHNOLOGY);
    judge_by("rfc5844/3.2.3.1/prefix-only-with-ipv6");
    expect_option(pbu, MH_OPTION_HOME_PREFIX);
}

CASE(ipv4_only, "rfc5844/3.2.3.1/ipv4-only", "The PBU for an IPv4-only node has no prefix",
     &against_mag, {{"rfc5844/3.2.3.1/prefix-only-with-ipv6", mag_adds_prefix}},
     .mode = "ipv4-only")
{
    presume_but_distort();

    const struct packet *pbu = mobile_attach_ipv4(main_mobile());

    judge();
    expect_no_option(pbu, MH_OPTION_HOME_PREFIX);
}

CASE(ipv6_only, "rfc5844/3.2.2/ipv6-only",
     "No IPv4 address is requested for an IPv6-only node, even if it tries DHCP", &against_mag,
     {{"rfc5844/3.2.2/policy", request_twice}}, .needs = "ipv4-home")
{
    presume_but_distort();

    const struct packet *first = mobile_attach(main_mobile());

    judge();
    expect_no_option(first, MH_OPTION_IPV4_REQUEST);
    transmit(dhcp4_discovery(main_mobile()));
    mag_settle();
    expect_none(ipv4_registrations_of(main_mobile()), "PBU with an IPv4 request");
}

/* The LMA refuses each PBU that asks for a certain thing, and accepts the others. */
static struct refusal {
    uint8_t status;
    bool (*applies_to)(const struct packet *pbu);
    struct packet *first;
} refusal;

static bool is_refused_request(const struct packet *packet, const void *unused)
{
    (void)unused;
    return is_main_mobile_pbu(packet) && packet->message.lifetime && refusal.applies_to(packet);
}

static void refuse_request(struct packet *pba)
{
    if (refusal.applies_to(main_mobile()->last_pbu))
        mobile_refuse(pba, refusal.status);
}

static void ask_again_at_discovery(struct packet *packet)
{
    if (!packet->from_device && bootp_read(packet))
        shim_forge(refusal.first);
}

/* One more such PBU proves nothing: it may have crossed the refusal. */
static void expect_refusal_heeded(uint8_t status, bool (*applies_to)(const struct packet *pbu))
{
    struct mobile *mobile = main_mobile();

    refusal = (struct refusal){status, applies_to, NULL};
    mobile->lma.amend = refuse_request;
    refusal.first = mobile_attach_ipv4(mobile);
    if (!applies_to(refusal.first))
        inconclusive("frame %u does not ask for what is to be refused", refusal.first->frame);
    judge();

    const struct packet *next = await(registrations_of(mobile), retransmission_horizon(1));

    if (next && applies_to(next))
        next = await(registrations_of(mobile), retransmission_horizon(2));
    if (next && applies_to(next))
        unmet(next, "no PBU that asks for it again", packet_label(next).string);
    mag_settle();
    transmit(dhcp4_discovery(mobile));
    transmit(mobile_solicitation(mobile));
    mag_settle();
    expect_none(MATCH(.test = is_refused_request), "PBU that asks for it again");
    /* An attach command may count as the administrative action that RFC 5844 3.2.3.2 waits for. */
    if (status == MH_STATUS_IPV4_ADDRESS_NOT_AUTHORIZED || device()->attach)
        return;
    mobile_detach_and_settle(mobile);
    pass_time(retransmission_horizon(1));
    mobile_arrive(mobile, patience());
    if (applies_to(mobile->last_pbu) && mobile->last_pbu->time > mobile->arrival)
        unmet(mobile->last_pbu, "no request for it when the node returns", "one");
}

static bool asks_for_ipv4(const struct packet *pbu)
{
    return count_options(pbu, MH_OPTION_IPV4_REQUEST);
}

CASE(ipv4_not_authorized, "rfc5844/3.2.3.2/ipv4-not-authorized",
     "After status 170 the MAG asks for no IPv4 address, even if the node does", &against_mag,
     {{"rfc5844/3.2.3.2/ipv4-not-authorized", ask_again_at_discovery}}, .mode = "ipv4-home")
{
    expect_refusal_heeded(MH_STATUS_IPV4_NOT_AUTHORIZED, asks_for_ipv4);
}

static bool names_an_address(const struct packet *pbu)
{
    const struct mh_option *asked = mh_find(&pbu->message, MH_OPTION_IPV4_REQUEST);

    return asked && !address_is_unspecified(&asked->prefix.address) &&
           (!refusal.first ||
            mh_option_equal(asked, mh_find(&refusal.first->message, MH_OPTION_IPV4_REQUEST)));
}

CASE(address_not_authorized, "rfc5844/3.2.3.2/address-not-authorized",
     "After status 171 the MAG does not ask for that address again", &against_mag,
     {{"rfc5844/3.2.3.2/address-not-authorized", ask_again_at_discovery}},
     .mode = "ipv4-named-address")
{
    main_mobile()->ipv4_assigned = true; /* so that what the LMA has to give is another one */
    expect_refusal_heeded(MH_STATUS_IPV4_ADDRESS_NOT_AUTHORIZED, names_an_address);
}

static bool asks_for_ipv6(const struct packet *pbu)
{
    return count_options(pbu, MH_OPTION_HOME_PREFIX);
}

CASE(ipv6_not_authorized, "rfc5844/3.2.3.2/ipv6-not-authorized",
     "After status 172 the MAG asks for no prefix, even if the node does", &against_mag,
     {{"rfc5844/3.2.3.2/ipv6-not-authorized", ask_again_at_discovery}}, .mode = "ipv4-home")
{
    expect_refusal_heeded(MH_STATUS_IPV6_NOT_AUTHORIZED, asks_for_ipv6);
}

static void expect_no_ipv4_after(void (*amend)(struct packet *pba))
{
    main_mobile()->lma.amend = amend;
    mobile_attach_ipv4(main_mobile());
    judge();
    expect_no_ipv4(main_mobile());
}

static void omit_reply(struct packet *pba)
{
    remove_option(pba, MH_OPTION_IPV4_REPLY);
}

/* The MAG knows an address, and so has one that it could wrongly serve. */
CASE(no_reply_option, "rfc5844/3.2.3.2/no-reply-option",
     "An acceptance without the reply option gives the node no IPv4", &against_mag,
     {{"rfc5844/3.2.3.2/no-reply-option", mag_forwards_anyway}}, .mode = "ipv4-named-address")
{
    expect_no_ipv4_after(omit_reply);
}

static void fail_reply(struct packet *pba)
{
    if (count_options(pba, MH_OPTION_IPV4_REPLY))
        option(pba, MH_OPTION_IPV4_REPLY)->status = MH_IPV4_UNSPECIFIED;
}

CASE(failed_reply_option, "rfc5844/3.2.3.2/failed-reply-option",
     "An acceptance whose reply option has an address and status 128 gives the node no IPv4",
     &against_mag, {{"rfc5844/3.2.3.2/failed-reply-option", mag_forwards_anyway}},
     .mode = "ipv4-home")
{
    expect_no_ipv4_after(fail_reply);
}

static void assign_no_address(struct packet *pba)
{
    if (count_options(pba, MH_OPTION_IPV4_REPLY))
        option(pba, MH_OPTION_IPV4_REPLY)->prefix = any_ipv4_address();
}

CASE(zero_address, "rfc5844/3.4.3/zero-address",
     "An acceptance whose reply option has 0.0.0.0 gives the node no IPv4", &against_mag,
     {{"rfc5844/3.4.3/no-service-without-binding", mag_forwards_anyway}}, .mode = "ipv4-home")
{
    expect_no_ipv4_after(assign_no_address);
}

static void misstate_subnet(struct packet *packet)
{
    if (is_main_mobile_pbu(packet))
        option(packet, MH_OPTION_IPV4_REQUEST)->prefix.length = 32;
}

static const struct packet *refresh_after_brief_binding(struct mobile *mobile)
{
    mobile->lma.lifetime = MH_LIFETIME_UNIT;
    mobile_register_ipv4(mobile);
    presume_but_distort();
    return mobile_next_refresh(mobile);
}

CASE(refresh, "rfc5844/3.2.3.3/refresh",
     "A refresh names the assigned address with its subnet's length and the prefixes, and IPv4 "
     "goes on",
     &against_mag,
     {{"rfc5844/3.2.3.3/name-address", misstate_subnet},
      {"rfc5844/3.2.3.3/prefix-as-before", mag_omits_last_prefix},
      {"rfc5844/3.2.3.2/tunnel", misroute_ipv4}},
     .mode = "ipv4-home")
{
    const struct packet *pbu = refresh_after_brief_binding(main_mobile());

    judge();
    expect_ipv4_request(pbu, main_mobile()->ipv4);
    judge_by("rfc5844/3.2.3.3/prefix-as-before");
    expect_assigned_prefixes(pbu, main_mobile());
    settle();
    judge_by("rfc5844/3.2.3.2/tunnel");
    expect_ipv4_carried(main_mobile());
}

static const struct variant without_reply = {.name = "no-reply-option", .title = "or has none"};

/* The MAG may serve the address for the rest of the lifetime that it has been granted. */
CASE(failed_refresh, "rfc5844/3.2.3.3/failed-refresh",
     "IPv4 stops when the PBA of a refresh has a reply option that refuses", &against_mag,
     {{"rfc5844/3.2.3.3/expiry", mag_forwards_anyway}}, .mode = "ipv4-home",
     .also = {&without_reply})
{
    struct mobile *mobile = main_mobile();

    mobile->lma.lifetime = MH_LIFETIME_UNIT;
    mobile_register_ipv4(mobile);
    mobile->lma.amend = variant() ? omit_reply : fail_reply;

    nanoseconds end = mobile->last_pba->time + MH_LIFETIME_UNIT;

    mobile_long_refresh(mobile);
    wait_until_time(end);
    judge();
    expect_ipv4_ends(mobile);
}

CASE(deregistration, "rfc5844/3.2.3.3/deregistration",
     "When a dual-stack node leaves, its address is deregistered too", &against_mag,
     {{"rfc5844/3.2.3.3/name-address", misstate_subnet}}, .mode = "ipv4-home")
{
    mobile_register_ipv4(main_mobile());
    presume_but_distort();

    const struct packet *pbu = mobile_deregistration(main_mobile());

    judge();
    if (!count_options(pbu, MH_OPTION_IPV4_REQUEST)) /* one family at a time */
        pbu = expect_packet(deregistrations_of(main_mobile()), "a deregistration of IPv4");
    expect_ipv4_request(pbu, main_mobile()->ipv4);
}

CASE(never_a_prefix, "rfc5844/3.2.3.3/never-a-prefix",
     "Neither the refresh nor the deregistration of an IPv4-only node has a prefix", &against_mag,
     {{"rfc5844/3.2.3.3/prefix-as-before", mag_adds_prefix}}, .mode = "ipv4-only")
{
    const struct packet *refresh_pbu = refresh_after_brief_binding(main_mobile());
    const struct packet *last_pbu = mobile_deregistration(main_mobile());

    judge();
    expect_no_option(refresh_pbu, MH_OPTION_HOME_PREFIX);
    expect_no_option(last_pbu, MH_OPTION_HOME_PREFIX);
}

CASE(deregister_ipv6, "rfc5844/3.2.3.3/deregister-ipv6",
     "The deregistration of IPv6 alone has each prefix and no IPv4 request, and only IPv4 goes on",
     &against_mag,
     {{"rfc5844/3.2.3.3/deregister-ipv6", misstate_subnet},
      {"rfc5844/3.2.3.3/deregister-ipv6", mag_forwards_anyway}},
     .mode = "ipv4-home")
{
    struct mobile *mobile = main_mobile();

    if (!device()->detach_ipv6)
        unsupported("the profile has no 'detach-ipv6' command");
    mobile_register_ipv4(mobile);
    presume_but_distort();
    device_trigger_in_background(device()->detach_ipv6, mobile->node, access_link(mobile->port));

    const struct packet *pbu =
        expect_packet_within(deregistrations_of(mobile), 2 * patience(), "a deregistration");

    judge();
    expect_no_option(pbu, MH_OPTION_IPV4_REQUEST);
    expect_assigned_prefixes(pbu, mobile);
    expect_no_prefix_carried(mobile, "the packets of a deregistered prefix", mag_settle);
    expect_ipv4_carried(mobile);
}

static void set_reserved_bits(struct packet *pba)
{
    with_reserved_bits(MH_OPTION_IPV4_REPLY, pba);
    with_reserved_bits(MH_OPTION_IPV4_ROUTER, pba);
    with_reserved_bits(MH_OPTION_DHCP_MODE, pba);
}

DHCP4_DISTORTION(misread_router, answer->options[BOOTP_ROUTER].size = 0)

CASE(reserved_ignored, "rfc5844/3.3.2/reserved-ignored",
     "The reserved bits of the three options in an acceptance change nothing", &against_mag,
     {{"rfc5844/3.3.2/reserved-ignored", misroute_ipv4},
      {"rfc5844/3.3.3/reserved-ignored", misread_router},
      {"rfc5844/3.3.4/reserved-ignored", mag_omits_dhcp4_answers}},
     .mode = "ipv4-home")
{
    struct mobile *mobile = main_mobile();

    mobile_register_ipv4(mobile);
    expect_dhcp4_answer(dhcp4_discovery(mobile), BOOTP_OFFER);
    mobile_leave(mobile);
    mobile->lma.amend = set_reserved_bits;
    mobile_attach_ipv4(mobile);
    judge();
    expect_mag_tunnels(mobile_ipv4_uplink(mobile));
    judge_by("rfc5844/3.3.4/reserved-ignored");

    const struct packet *offer = expect_dhcp4_answer(dhcp4_discovery(mobile), BOOTP_OFFER);
    struct in6_addr router = bootp_address(bootp_read(offer), BOOTP_ROUTER);

    judge_by("rfc5844/3.3.3/reserved-ignored");
    expect_address(offer, "the router", &router, &mobile->ipv4_router);
}
