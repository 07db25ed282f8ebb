/* The course of a fast handover, with the device as the old or the new MAG, and its variants. */
#include "conformance/peers/neighbour/neighbour.h"

#include "conformance/peers/lma/ipv4.h"
#include "conformance/runner/device.h"

#define RETRY_INTERVAL (250 * MILLISECOND)

const struct variant predictive_handover = {"predictive", "in a predictive handover",
                                            .value = HANDOVER_PREDICTIVE};
const struct variant reactive_handover = {"reactive", "in a reactive handover",
                                          .value = HANDOVER_REACTIVE};
const struct variant second_handover = {"second-handover", "in a second handover",
                                        .value = HANDOVER_SECOND};
const struct variant second_reactive_handover = {"second-reactive-handover",
                                                 "in a second, reactive handover",
                                                 .value = HANDOVER_SECOND | HANDOVER_REACTIVE};
const struct variant quick_return = {"quick-return",
                                     "for a node that returns while the MAG still forwards",
                                     .value = HANDOVER_SECOND | HANDOVER_UNNOTICED};
const struct variant after_detachment = {"after-detachment", "once the node has left the link",
                                         .value = HANDOVER_AFTER_DETACHMENT};
const struct variant as_new_mag = {"new-mag", "at the new MAG", .value = HANDOVER_TO_DEVICE};
const struct variant as_new_mag_reactive = {"new-mag-reactive",
                                            "at the new MAG of a reactive handover",
                                            .value = HANDOVER_TO_DEVICE | HANDOVER_REACTIVE};
const struct variant dual_stack_node = {"dual-stack", "for a dual-stack node",
                                        .mode = "ipv4-fast-handover"};
const struct variant dual_stack_node_reactive = {
    "dual-stack-reactive", "for a dual-stack node in a reactive handover",
    .value = HANDOVER_REACTIVE, .mode = "ipv4-fast-handover"};
const struct variant ipv4_only_node = {"ipv4-only", "for a node without IPv6",
                                       .mode = "ipv4-only-fast-handover"};
const struct variant dual_stack_gre_keys = {"dual-stack-gre-keys",
                                            "for a dual-stack node with GRE keys",
                                            .mode = "ipv4-fast-handover-gre-key"};
const struct variant at_second_lma = {"second-lma", "for a session at a second LMA",
                                      .second_lma = true};
const struct variant with_second_neighbour = {"second-neighbour", "with a second neighbour",
                                              .mode = "fast-handover-two-neighbours"};
const struct variant late_forwarding = {"late-forwarding",
                                        "when the new MAG asks for forwarding late",
                                        .mode = "fast-handover-late-forwarding"};
const struct variant context_only = {"context-only", "at a MAG that cannot forward",
                                     .mode = "fast-handover-context-only"};
const struct variant for_mobile_router = {"mobile-router", "with a delegated prefix in the context",
                                          .mode = "delegation-fast-handover"};

static bool reactive_by_default;
/* The node as its context described it. Later, our LMA grants whatever the MAG asks for. */
static struct mobile transferred;

void handover_is_reactive(void)
{
    reactive_by_default = true;
}

bool handover_has(enum handover_kind kind)
{
    int kinds = variant() ? variant()->value : 0;

    if (reactive_by_default && !(kinds & HANDOVER_PREDICTIVE))
        kinds |= HANDOVER_REACTIVE;
    return kinds & (int)kind;
}

const char *uninvolved_peer(void)
{
    return variant() == &with_second_neighbour ? "neighbour2" : "stranger";
}

/* Forgets the last handover. The neighbour takes a new key, so that a stale one shows. */
static void begin_handover(bool to_device)
{
    peer(neighbour.name);
    disregard(hi_from_mag());
    disregard(final_hi_from_mag());
    neighbour.has_session = to_device;
    neighbour.key += (uint32_t)varied(1, INT32_MAX);
    neighbour.key_message = NULL;
    transferred = *main_mobile();
}

static void register_plainly(void)
{
    if (handover_mode()->ipv4)
        mobile_register_ipv4(main_mobile());
    else
        mobile_register(main_mobile());
}

void mag_indicate_handover(void)
{
    const struct mobile *mobile = main_mobile();

    begin_handover(false);
    if (!device()->handover)
        unsupported("the profile has no 'handover' command");
    device_trigger_in_background(device()->handover, mobile->node, access_link(mobile->port));
}

struct packet *mag_predictive_hi(void)
{
    mag_indicate_handover();
    return mobile_presume(await(hi_from_mag(), patience()), "an HI after the handover indication");
}

static void leave_predictively(void)
{
    if (!(mag_predictive_hi()->message.flags & MH_HI_FORWARD))
        expect_handover_accepted(neighbour_hi(MH_HI_FORWARD));
    mag_settle();
    mobile_detach_and_settle(main_mobile());
}

/*
 * The node's link usually stays up, as when the MAG has not noticed its going. One that has noticed
 * may lawfully have forgotten the context.
 */
static void leave_reactively(void)
{
    begin_handover(false);
    if (handover_has(HANDOVER_AFTER_DETACHMENT)) {
        mobile_detach_and_settle(main_mobile());
        require_handover_accepted(neighbour_reactive_hi(MH_HI_FORWARD),
                                  "an HI about a node that has left");
    } else {
        expect_handover_accepted(neighbour_reactive_hi(MH_HI_FORWARD));
    }
}

void old_mag_begin_forwarding(void)
{
    if (handover_has(HANDOVER_REACTIVE))
        leave_reactively();
    else
        leave_predictively();
}

/* RFC 5949 4.1 describes code 2 only from the old MAG, so the MAG may make nothing of ours. */
struct packet *old_mag_end_forwarding(void)
{
    try_hi(neighbour_final_hi());

    struct packet *final = await(final_hi_from_mag(), patience());

    mag_settle();
    return final;
}

/* The MAG may refuse for as long as it believes that the node is still on its link. */
static struct packet *announce_returning_node(void)
{
    for (nanoseconds waited = 0; waited < patience(); waited += RETRY_INTERVAL) {
        struct packet *hack = expect_hack(neighbour_predictive_hi());

        if (hack->message.status < MH_HACK_UNSPECIFIED)
            return hack;
        pass_time(RETRY_INTERVAL);
    }
    return require_handover_accepted(neighbour_predictive_hi(), "a node that returns");
}

struct packet *neighbour_announce_node(void)
{
    begin_handover(true);
    return handover_has(HANDOVER_SECOND) ? announce_returning_node()
                                         : expect_handover_accepted(neighbour_predictive_hi());
}

void neighbour_expect_announcement_accepted(struct packet *hi)
{
    begin_handover(true);
    expect_handover_accepted(hi);
}

void mobile_attach_from_neighbour(void)
{
    struct mobile *mobile = main_mobile();

    begin_handover(true);
    if (!device()->attach_from)
        unsupported("the profile has no 'attach-from' command");
    disregard(registrations_of(mobile));
    mobile->present = true;
    mobile->arrival = clock_time_of_day();
    device_trigger(device()->attach_from, mobile->node, access_link(mobile->port));
    if (!device()->attach)
        set_carrier(mobile->port, true);
}

struct packet *mobile_arrive_from_neighbour(void)
{
    mobile_attach_from_neighbour();
    return mobile_presume(mobile_solicit_until(main_mobile(), hi_from_mag(), patience()),
                          "an HI after the attachment");
}

/* RFC 5844 3.4.1 lets the MAG wait for the node's DHCPDISCOVER. */
struct packet *new_mag_await_pbu(void)
{
    if (handover_mode()->ipv4)
        return mobile_await_ipv4_pbu(main_mobile());
    return mobile_solicit_until(main_mobile(), registrations_of(main_mobile()), patience());
}

static void arrive_announced(void)
{
    neighbour_announce_node();
    mobile_arrive(main_mobile(), 0);
}

struct packet *new_mag_take_node(void)
{
    if (handover_has(HANDOVER_REACTIVE))
        mobile_arrive_from_neighbour();
    else
        arrive_announced();
    return new_mag_await_pbu();
}

/* Which LMA is the right one is for rfc5949/4.1/register to judge. */
void new_mag_finish_registration(void)
{
    struct mobile *mobile = main_mobile();

    if (has_second_lma())
        mobile->anchor =
            address_equal(&mobile->last_pbu->ip.destination, peer("lma2")) ? "lma2" : "lma";
    mobile_answer(mobile);
    mag_settle();
}

/* A whole predictive handover to the device. */
static void come_from_neighbour(void)
{
    main_mobile()->lma.silent = true;
    arrive_announced();
    mobile_presume(new_mag_await_pbu(), "a PBU for the node");
    new_mag_finish_registration();
    expect_hack(neighbour_final_hi());
    mag_settle();
}

static void visit_neighbour(void)
{
    register_plainly();
    leave_predictively();
    if (!handover_has(HANDOVER_UNNOTICED))
        old_mag_end_forwarding();
    mag_settle();
    disregard(MATCH(.port = main_mobile()->port));
}

void new_mag_prepare(void)
{
    if (has_second_lma())
        main_mobile()->anchor = "lma2";
    if (handover_has(HANDOVER_SECOND))
        visit_neighbour();
}

/* The main node gets to the second LMA only by a context that names it. */
void old_mag_serve_node(void)
{
    if (handover_has(HANDOVER_SECOND) || has_second_lma()) {
        new_mag_prepare();
        come_from_neighbour();
    } else {
        register_plainly();
    }
}

void mag_hand_over(void)
{
    old_mag_serve_node();
    old_mag_begin_forwarding();
}

void new_mag_begin_forwarding(void)
{
    new_mag_prepare();
    main_mobile()->lma.silent = true;
    if (!handover_has(HANDOVER_REACTIVE))
        arrive_announced();
    else if (!(mobile_arrive_from_neighbour()->message.flags & MH_HI_FORWARD))
        unsupported("the MAG does not ask for forwarding");
    mobile_presume(new_mag_await_pbu(), "a PBU for the node");
}

void new_mag_begin_delivery(void)
{
    if (!mag_carry(handover_datagram(NEIGHBOUR_TO_NODE)))
        new_mag_finish_registration();
}

void expect_session_registered(const struct packet *pbu)
{
    if (!pbu)
        unmet(NULL, "a PBU for the node", "none");

    const struct mh_option *ipv4 = mh_find(&pbu->message, MH_OPTION_IPV4_REQUEST);

    expect_address(pbu, "the destination", &pbu->ip.destination, peer(transferred.anchor));
    if (ipv4 && handover_mode()->ipv4 && !address_is_unspecified(&ipv4->prefix.address)) {
        expect_address(pbu, "the IPv4 address", &ipv4->prefix.address, &transferred.ipv4.address);
        expect_number(pbu, "its prefix length", ipv4->prefix.length, transferred.ipv4.length);
    }
    if (!handover_mode()->ipv4_only &&
        !address_is_zero(&expect_option(pbu, MH_OPTION_HOME_PREFIX)->prefix.address))
        expect_assigned_prefixes(pbu, &transferred);
}

/* The advertisement is left to be found again, since it may name other prefixes too. */
static struct packet *await_advertisement(bool (*test)(const struct packet *, const void *),
                                          const struct prefix *prefix, nanoseconds duration)
{
    const struct match *match = MATCH(.kind = PACKET_ADVERTISEMENT, .port = main_mobile()->port,
                                      .test = test, .argument = prefix);
    struct packet *found = await(match, 0);

    if (!found)
        found = test == advertises_prefix ? mobile_solicit_until(main_mobile(), match, duration)
                                          : await(match, duration);
    if (found)
        found->taken = false;
    return found;
}

void expect_early_advertisement(void)
{
    for (size_t i = 0; i < transferred.prefix_count; i++) {
        const struct prefix *prefix = &transferred.prefixes[i];

        expect_that(NULL, await_advertisement(advertises_prefix, prefix, advertisement_patience()),
                    text_format("an advertisement of %s", prefix_text(prefix).string).string,
                    "none while the LMA is silent");
    }
}

void expect_withdrawal_after(uint8_t status)
{
    if (!await_advertisement(advertises_prefix, transferred.prefixes, advertisement_patience()))
        unsupported("the MAG advertises no prefix before the PBA");
    main_mobile()->lma.status = status;
    judge();
    mobile_answer(main_mobile());
    for (size_t i = 0; i < transferred.prefix_count; i++) {
        const struct prefix *prefix = &transferred.prefixes[i];

        if (await_advertisement(advertises_prefix, prefix, 0))
            expect_that(
                NULL, await_advertisement(withdraws_prefix, prefix, advertisement_patience()),
                text_format("%s with a lifetime of zero", prefix_text(prefix).string).string,
                "no such advertisement");
    }
}
