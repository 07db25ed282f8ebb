/* RFC 5213 6.8, 6.9.1.1 step 9, 6.9.1.2 step 15 and 6.9.3: the router that a node sees. */
#include "conformance/peers/lma/lma.h"

static void need_fixed_link_local(void)
{
    if (address_is_zero(&device()->fixed_link_local))
        unsupported("the profile declares no fixed link-local address");
}

static struct packet *judge_advertisement(struct mobile *mobile)
{
    judge();
    mobile_register(mobile);
    return mobile_advertisement(mobile);
}

static void use_own_link_local(struct packet *packet)
{
    if (packet->kind == PACKET_ADVERTISEMENT)
        packet->ip.source.s6_addr[15] ^= 0xff;
}

CASE(fixed_link_local, "rfc5213/6.9.3/fixed-link-local",
     "Advertisements come from the domain's fixed link-local address", &against_mag,
     {{"rfc5213/6.9.3/fixed-link-local", use_own_link_local}})
{
    need_fixed_link_local();

    struct packet *sent = judge_advertisement(main_mobile());

    expect_address(sent, "source", &sent->ip.source, &device()->fixed_link_local);
    if (!declared("access", "second"))
        return;
    sent = judge_advertisement(witness_mobile());
    expect_address(sent, "source", &sent->ip.source, &device()->fixed_link_local);
}

static void use_own_link_layer(struct packet *packet)
{
    if (packet->kind == PACKET_ADVERTISEMENT)
        packet->advertisement.link_address = (struct link_address){{2, 0, 0, 0, 0, 1}};
}

static void expect_fixed_link_layer(const struct packet *sent)
{
    const struct link_address *fixed = &device()->fixed_link_address,
                              *shown = &sent->advertisement.link_address;

    if (link_address_is_zero(shown) || link_address_equal(shown, fixed))
        shown = &sent->link_source;
    expect_that(sent, link_address_equal(shown, fixed), text_hex(link_address_bytes(fixed)).string,
                "%s", text_hex(link_address_bytes(shown)).string);
}

CASE(fixed_link_layer, "rfc5213/6.9.3/fixed-link-layer",
     "Advertisements show the domain's fixed link-layer address", &against_mag,
     {{"rfc5213/6.9.3/fixed-link-layer", use_own_link_layer}})
{
    if (link_address_is_zero(&device()->fixed_link_address))
        unsupported("the profile declares no fixed link-layer address");
    expect_fixed_link_layer(judge_advertisement(main_mobile()));
    if (declared("access", "second"))
        expect_fixed_link_layer(judge_advertisement(witness_mobile()));
}

static void ask_for_link_local(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        option(packet, MH_OPTION_LINK_LOCAL);
}

CASE(no_option_when_fixed, "rfc5213/6.9.1.1/no-link-local-when-fixed",
     "With a fixed link-local address, the PBU asks for none", &against_mag,
     {{"rfc5213/6.9.1.1/no-link-local-when-fixed", ask_for_link_local}})
{
    need_fixed_link_local();
    judge();
    expect_no_option(mobile_attach(main_mobile()), MH_OPTION_LINK_LOCAL);
}

static void omit_link_local(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        remove_option(packet, MH_OPTION_LINK_LOCAL);
}

/* A MAG that has chosen an address may report it instead of asking with zeros (5.3.6). */
CASE(ask_link_local, "rfc5213/6.9.1.1/ask-link-local",
     "With no fixed link-local address, the PBU has the Link-local Address option", &against_mag,
     {{"rfc5213/6.9.1.1/ask-link-local", omit_link_local}}, .mode = "assigned-link-local")
{
    judge();

    struct packet *pbu = mobile_attach(main_mobile());
    const struct in6_addr *address = &expect_option(pbu, MH_OPTION_LINK_LOCAL)->address;

    expect_that(pbu, address_is_zero(address) || IN6_IS_ADDR_LINKLOCAL(address),
                "zeros or a link-local address", "%s", address_text(address).string);
}

CASE(use_link_local, "rfc5213/6.9.1.2/use-link-local",
     "Advertisements come from the link-local address that the LMA gives", &against_mag,
     {{"rfc5213/6.9.1.2/use-link-local", use_own_link_local}}, .also = {&mag_on_return},
     .mode = "assigned-link-local")
{
    struct mobile *mobile = main_mobile();

    mobile_approach_state(mobile);
    mobile->router_link_local.s6_addr[12] = 1; /* not the address of an earlier session */

    judge();

    const struct packet *pbu = mobile_register(mobile), *sent = mobile_advertisement(mobile);

    presume();

    /* The LMA repeats an address that the MAG reports, so only its answer to a request counts. */
    bool asked = address_is_zero(&expect_option(pbu, MH_OPTION_LINK_LOCAL)->address);
    const struct mh_option *given = expect_option(mobile->last_pba, MH_OPTION_LINK_LOCAL);

    judge();
    expect_address(sent, "source", &sent->ip.source,
                   asked ? &mobile->router_link_local : &given->address);
}

static const struct variant changed_by_refresh = {
    "changed-by-refresh", "or the one in the PBA for a refresh", .value = 0};

static void give_router_address(struct packet *pba)
{
    if (count_options(pba, MH_OPTION_LINK_LOCAL))
        option(pba, MH_OPTION_LINK_LOCAL)->address = main_mobile()->router_link_local;
}

CASE(keep_link_local, "rfc5213/6.9.1.2/keep-link-local",
     "Later advertisements still come from the link-local address that the LMA gave", &against_mag,
     {{"rfc5213/6.9.1.2/use-link-local", use_own_link_local}}, .also = {&changed_by_refresh},
     .mode = "assigned-link-local")
{
    struct mobile *mobile = main_mobile();

    (variant() ? mobile_register_briefly : mobile_register)(mobile);
    if (variant()) {
        mobile->router_link_local.s6_addr[12] = 1;
        mobile->lma.amend = give_router_address;
        mobile_next_refresh(mobile);
        mag_settle();
        disregard(advertisements_for(mobile));
    }

    const struct in6_addr given = expect_option(mobile->last_pba, MH_OPTION_LINK_LOCAL)->address;

    /* The first advertisement shows that the MAG has had the time to configure the address. */
    mobile_advertisement(mobile);
    transmit(mobile_solicitation(mobile));
    mag_settle();
    disregard(advertisements_for(mobile));
    judge();

    struct packet *sent = mobile_advertisement(mobile);

    expect_address(sent, "source", &sent->ip.source, &given);
}

/* The node shows its address first, and defends it against duplicate address detection. */
static struct mobile *assign_the_nodes_own_address(void)
{
    struct mobile *mobile = main_mobile();

    mobile->router_link_local = mobile->link_local;
    mobile->lma.silent = true;

    struct packet *first = mobile_attach(mobile);

    expect_address(first, "the link-local address",
                   &expect_option(first, MH_OPTION_LINK_LOCAL)->address, &in6addr_any);
    transmit(mobile_solicitation(mobile));
    mag_settle();
    judge();
    mobile_answer(mobile);
    return mobile;
}

static void take_the_nodes_address(struct packet *packet)
{
    if (packet->kind == PACKET_ADVERTISEMENT)
        packet->ip.source = main_mobile()->link_local;
}

CASE(collision, "rfc5213/6.9.1.2/link-local-collision",
     "A link-local address that the node has is not taken", &against_mag,
     {{"rfc5213/6.9.1.2/link-local-collision", take_the_nodes_address}},
     .mode = "assigned-link-local")
{
    struct mobile *mobile = assign_the_nodes_own_address();
    struct packet *sent =
        mobile_solicit_until(mobile, advertisements_for(mobile), advertisement_patience());

    expect_that(sent, !sent || !address_equal(&sent->ip.source, &mobile->link_local),
                "a source other than the node's address", "the node's own");
}

static bool reports_link_local(const struct packet *packet, const void *taken)
{
    const struct mh_option *reported = mh_find(&packet->message, MH_OPTION_LINK_LOCAL);

    return is_pbu_from_mag(packet) && mobile_of(packet) == main_mobile() && reported &&
           IN6_IS_ADDR_LINKLOCAL(&reported->address) && !address_equal(&reported->address, taken);
}

CASE(replacement, "rfc5213/6.9.1.2/replace-link-local",
     "After a collision, another link-local address is reported to the LMA", &against_mag,
     {{"rfc5213/6.9.1.2/replace-link-local", omit_link_local}}, .mode = "assigned-link-local")
{
    struct mobile *mobile = assign_the_nodes_own_address();

    expect_packet(MATCH(.test = reports_link_local, .argument = &mobile->link_local),
                  "a PBU with another link-local address");
}

static const struct variant with_global_address = {"global-address",
                                                   "if the LMA gives a global one", .value = 0};

static void advertise_from_global_address(struct packet *packet)
{
    if (packet->kind == PACKET_ADVERTISEMENT)
        packet->ip.source = device()->correspondent;
}

/* The MAG may ignore such a PBA, or use an address of its own. */
CASE(unusable_link_local, "rfc4861/6.1.2/unusable-link-local",
     "Advertisements have a link-local source although the LMA gives no such address", &against_mag,
     {{"rfc4861/6.1.2/valid-advertisement", advertise_from_global_address}},
     .also = {&with_global_address}, .mode = "assigned-link-local")
{
    struct mobile *mobile = main_mobile();
    const struct match *any = MATCH(.kind = PACKET_ADVERTISEMENT, .port = mobile->port);
    const struct in6_addr usable = mobile->router_link_local;

    mag_settle();
    mobile->router_link_local = variant() ? device()->correspondent : in6addr_any;
    mobile->lma.silent = true;
    mobile_attach(mobile);
    transmit(mobile_solicitation(mobile)); /* so that the MAG knows the node's own address */
    mag_settle();
    judge();
    mobile_answer(mobile);
    mag_settle();

    struct packet *sent = await(any, MAX_RA_DELAY_TIME);

    if (!sent) {
        mobile->router_link_local = usable;
        sent =
            mobile_solicit_until(mobile, any, retransmission_horizon(1) + advertisement_patience());
    }
    if (!sent)
        unsupported("the MAG does not serve a node after such a PBA");
    expect_that(sent, IN6_IS_ADDR_LINKLOCAL(&sent->ip.source), "a link-local source", "%s",
                address_text(&sent->ip.source).string);
}
