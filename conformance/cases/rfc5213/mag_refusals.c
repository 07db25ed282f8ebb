/* RFC 5213 6.9.1.2 and 6.9.1.4, RFC 6275 11.7.3: what a MAG sends after a refusal. */
#include "conformance/peers/both/delegation.h"
#include "conformance/peers/both/revocation.h"
#include "conformance/peers/lma/ipv4.h"

static uint8_t status_of_variant(void)
{
    return variant() ? (uint8_t)variant()->value : MH_STATUS_PROHIBITED;
}

/* The PBA keeps the PBU's timestamp, so with status 156 the two clocks seem to agree. */
static void refuse_every_pbu(struct packet *pba)
{
    mobile_refuse(pba, status_of_variant());
    MH_EACH_OPTION(each, &main_mobile()->last_pbu->message, MH_OPTION_DELEGATED_PREFIX)
        delegating(delegated_prefix(each), pba);
}

static void repeat_at_once(struct packet *packet)
{
    static unsigned repeats;

    if (is_pba_to_mag(packet) && repeats++ < TOO_MANY_PBUS)
        shim_forge(main_mobile()->last_pbu);
}

static const struct variant endless_135 = {
    "status-135", "with status 135", MH_STATUS_SEQUENCE_OUT_OF_WINDOW, .mode = "sequence-numbers"};
static const struct variant endless_155 = {"status-155", "with status 155, whatever the prefix",
                                           .value = MH_STATUS_PREFIX_NOT_AUTHORIZED};
static const struct variant endless_156 = {"status-156", "with status 156",
                                           MH_STATUS_TIMESTAMP_MISMATCH, .needs = "timestamps"};
static const struct variant endless_170 = {"status-170", "with status 170, for a node without IPv4",
                                           .value = MH_STATUS_IPV4_NOT_AUTHORIZED};
static const struct variant unasked_171 = {"status-171", "with status 171, for a node without IPv4",
                                           .value = MH_STATUS_IPV4_ADDRESS_NOT_AUTHORIZED};
static const struct variant endless_171 = {
    "status-171-any-address", "with status 171, although any address would do",
    MH_STATUS_IPV4_ADDRESS_NOT_AUTHORIZED, .mode = "ipv4-named-address"};
static const struct variant endless_178 = {"status-178", "with status 178, whatever the prefix",
                                           MH_STATUS_DELEGATION_IN_USE,
                                           .mode = "delegation-static"};

CASE(endless_refusal, "rfc6275/11.7.3/endless-refusal",
     "A PBU that is refused again and again is not repeated at the full rate", &against_mag,
     {{"rfc6275/11.7.3/stop-after-refusal", repeat_at_once}},
     .also = {&endless_135, &endless_155, &endless_156, &endless_170, &unasked_171, &endless_171,
              &endless_178})
{
    struct mobile *mobile = main_mobile();

    mobile->lma.silent = true;
    mobile->lma.amend = refuse_every_pbu;
    mobile_attach(mobile);
    disregard(registrations_of(mobile));

    struct packet *refusal = mobile_pba_for(mobile, mobile->last_pbu);

    refuse_every_pbu(refusal);
    mobile->lma.silent = false;
    judge();
    expect_refused_pbus_slow_down(refusal, registrations_of(mobile));
}

static void register_departed_node(struct packet *packet)
{
    if (is_pba_to_mag(packet) && !mh_status_accepts(packet->message.status))
        shim_forge(packet_copy(main_mobile()->first_pbu));
}

static const struct variant prefix_refused = {"status-155", "with status 155",
                                              .value = MH_STATUS_PREFIX_NOT_AUTHORIZED};
static const struct variant ipv4_refused = {"status-170", "with status 170",
                                            MH_STATUS_IPV4_NOT_AUTHORIZED, .mode = "ipv4-home"};
static const struct variant address_refused = {
    "status-171", "with status 171", MH_STATUS_IPV4_ADDRESS_NOT_AUTHORIZED, .mode = "ipv4-home"};
static const struct variant network_refused = {
    "status-178", "with status 178", MH_STATUS_DELEGATION_IN_USE, .mode = "delegation-static"};

CASE(refused_deregistration, "rfc5213/6.9.1.4/refused-deregistration",
     "A refused deregistration does not register the node again, nor harm another", &against_mag,
     {{"rfc5213/6.13/refresh-only-while-attached", register_departed_node},
      {"rfc5213/6.9.1.2/tunnel-and-route", lose_witness}},
     .also = {&prefix_refused, &ipv4_refused, &address_refused, &network_refused})
{
    struct mobile *mobile = mobile_router(MH_STATUS_ACCEPTED);

    access_link(PORT_SECOND_ACCESS);
    mag_settle();
    if (variant() == &ipv4_refused || variant() == &address_refused)
        mobile_register_ipv4(mobile);
    else
        mobile_register(mobile);
    mobile->lma.silent = true;

    struct packet *pba = mobile_pba_for(mobile, mobile_deregistration(mobile));

    mobile_refuse(pba, status_of_variant());
    disregard(registrations_of(mobile));
    judge_by("rfc5213/6.9.1.2/tunnel-and-route");
    transmit(pba);
    settle();
    expect_every_prefix_carried(witness_mobile());
    judge();
    expect_none(registrations_of(mobile), "registration of the node that has left");
}

static void deregister_refused_node(struct packet *packet)
{
    if (!packet->from_device || packet->kind != PACKET_DATA || main_mobile()->present)
        return;

    struct packet *pbu = packet_copy(main_mobile()->last_pbu);

    pbu->message.lifetime = 0;
    shim_forge(pbu);
}

CASE(disabled_leaves, "rfc5213/6.9.1.2/disabled-node-leaves",
     "After status 152 for a refresh, the node's departure brings no PBU either", &against_mag,
     {{"rfc5213/6.9.1.2/stop-when-disabled", deregister_refused_node}})
{
    struct mobile *mobile = main_mobile();

    if (device()->detach)
        unsupported("the detach command may count as an administrative action");
    access_link(PORT_SECOND_ACCESS);
    mag_settle();
    mobile_register_for_refresh(mobile);
    mobile->lma.status = MH_STATUS_PROXY_NOT_ENABLED;
    mobile_presume(mobile_await_refresh(mobile), "a refresh");
    mag_settle();
    judge();
    mobile_detach_and_settle(mobile);
    mag_settle();
    expect_none(deregistrations_of(mobile), "PBU for the node");
}

static const struct variant other_refused = {"refused", "or has been refused", MH_STATUS_PROHIBITED,
                                             .mode = "two-interfaces-handoff"};

/* No binding has replaced that of the first interface, so the MAG still has to end it. */
CASE(beside_unbound, "rfc5213/6.9.1.4/beside-unbound-interface",
     "An interface is deregistered although the node's other one awaits its PBA", &against_mag,
     {{"rfc5213/6.9.1.4/deregister", mag_omits_pbus}}, .also = {&other_refused},
     .mode = "two-interfaces")
{
    struct mobile *bound = main_mobile(), *unbound = second_interface();

    mobile_register(bound);
    unbound->lma.silent = !variant();
    unbound->lma.status = status_of_variant();
    mobile_attach(unbound);
    settle();
    judge();
    mobile_detach(bound);
    expect_packet_within(deregistrations_of(bound), detachment_delay() + patience(),
                         "a PBU with lifetime 0");
}
