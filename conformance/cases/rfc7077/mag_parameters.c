/* RFC 7077 6.1 and 6.2: a UPA's status tells what the UPN has done to the session. */
#include "conformance/peers/both/revocation.h"
#include "conformance/peers/lma/notification.h"

static const struct prefix multicast = {{.s6_addr = {0xff, 0x0e}}, 64};

CASE(group_parameters, "rfc7077/6.1/unusable-parameters-for-group",
     "A multicast prefix for group 1 gets status 128, and the session keeps its own", &against_mag,
     {{"rfc7077/6.1/refuse-unusable-parameters", mag_accepts_upn},
      {"rfc7077/6.1/refuse-unusable-parameters", mag_refuses_upn}},
     .needs = "notified-prefixes")
{
    const struct mobile *mobile = mobile_awaiting_upn();
    struct packet *upn = upn_about_all(MH_REASON_UPDATE_PARAMETERS);

    option(upn, MH_OPTION_HOME_PREFIX)->prefix = multicast;
    judge();
    expect_upn_status(expect_upn_answered(upn), MH_UPA_UPDATE_FAILED);
    expect_every_prefix_carried(mobile);
}

static void advertise_from_global_address(struct packet *packet)
{
    if (packet->kind == PACKET_ADVERTISEMENT)
        packet->ip.source = device()->correspondent;
}

/* The MAG may refuse the address, or skip the option. */
CASE(global_address, "rfc7077/6.1/global-router-address",
     "Advertisements keep a link-local source although a UPN gives the router a global address",
     &against_mag, {{"rfc4861/6.1.2/valid-advertisement", advertise_from_global_address}},
     .needs = "update-notifications", .mode = "assigned-link-local")
{
    struct mobile *mobile = mobile_awaiting_upn();
    struct packet *upn = upn_about(mobile, MH_REASON_UPDATE_PARAMETERS);

    option(upn, MH_OPTION_LINK_LOCAL)->address = device()->correspondent;
    expect_upn_answered(upn);
    settle();
    disregard(advertisements_for(mobile));
    judge();

    const struct packet *sent =
        mobile_solicit_until(mobile, advertisements_for(mobile), advertisement_patience());

    expect_that(sent, sent && IN6_IS_ADDR_LINKLOCAL(&sent->ip.source),
                "an advertisement from a link-local address", "%s",
                sent ? address_text(&sent->ip.source).string : "none");
}

CASE(leaves_unanswered, "rfc7077/6.1/access-network-then-detachment",
     "A node that leaves before the PBU for reason 4 is answered is deregistered", &against_mag,
     {{"rfc5213/6.9.1.4/deregister", mag_omits_pbus}}, .needs = "update-notifications")
{
    struct mobile *mobile = mobile_awaiting_upn();

    mobile->lma.silent = true;
    transmit(upn_unacknowledged(upn_about(mobile, MH_REASON_ACCESS_NETWORK)));
    expect_packet(registrations_of(mobile), "a PBU for the node");
    judge();
    mobile_detach(mobile);
    expect_packet(deregistrations_of(mobile), "a PBU with lifetime 0");
}

CASE(refused_fmi, "rfc7077/6.2/refused-fmi-hosts-nothing",
     "An FMI that is refused for an off-link prefix does not add its on-link one",
     &against_flow_mag, {{"rfc7077/6.2/status", mag_forwards_anyway}}, .needs = "flow-mobility")
{
    mobile_awaiting_upn();

    const struct mobile *hosted = off_link(OFF_LINK_SECOND);
    struct packet *fmi = fmi_with(OFF_LINK_FIRST);

    option(fmi, MH_OPTION_HOME_PREFIX)->prefix = multicast;
    mh_add(&fmi->message, MH_OPTION_HOME_PREFIX)->prefix = hosted->prefixes[0];
    if (mh_status_accepts(expect_upn_answered(fmi)->message.status))
        unsupported("the MAG accepts an FMI with a multicast prefix");
    judge();
    expect_no_prefix_carried(hosted, "the packets of a prefix in a refused FMI", mag_settle);
}
