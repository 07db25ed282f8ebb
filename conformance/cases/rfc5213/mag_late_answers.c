/* RFC 5213 6.9.1.3 and 6.9.1.4: the answer to a deregistration, when the node has a binding. */
#include "conformance/peers/lma/ipv4.h"

static const struct variant overtaken = {"overtaken", "if that PBA has status 157",
                                         .needs = "timestamps"};

static void repeat_deregistration(struct packet *packet)
{
    static unsigned repeats;

    if (!is_pba_to_mag(packet) || packet->message.lifetime || repeats++)
        return;

    struct packet *pbu = packet_copy(main_mobile()->last_pbu);

    pbu->message.lifetime = 0;
    shim_forge(pbu);
}

/* A deregistration that is sent again ends the new binding, unless a registration follows it. */
CASE(answer_after_return, "rfc5213/6.9.1.4/answer-after-return",
     "A node that has returned keeps its binding when the PBA for its deregistration comes late",
     &against_mag,
     {{"rfc5213/6.9.1.1/register", repeat_deregistration},
      {"rfc5213/6.9.1.2/tunnel-and-route", mag_loses_last_uplink}},
     .also = {&overtaken})
{
    struct mobile *mobile = main_mobile();

    mag_settle();
    mobile_register(mobile);
    mobile->lma.silent = true;

    struct packet *late = mobile_pba_for(mobile, mobile_deregistration(mobile));

    mobile->lma.silent = false;
    mobile_attach(mobile);
    expect_mag_tunnels(mobile_probe(mobile, true));
    if (variant()) {
        late->message.status = MH_STATUS_TIMESTAMP_LOWER;
        option(late, MH_OPTION_TIMESTAMP)->timestamp = mh_timestamp_from_time(clock_time_of_day());
    }
    judge();
    transmit(late);
    pass_time(retransmission_horizon(1));
    disregard(registrations_of(mobile));
    if (is_deregistration(mobile->last_pbu))
        expect_that(mobile->last_pbu, await(registrations_of(mobile), patience()),
                    "a binding for the node that is attached", "it stays deregistered");
    judge_by("rfc5213/6.9.1.2/tunnel-and-route");
    expect_every_prefix_carried(mobile);
}

static const struct variant answered_late = {"answered-late", "if its PBA comes late", .value = 0};

/* In the variant the PBA comes after whatever the MAG sends next, which is lost. */
CASE(after_release, "rfc5213/6.9.1.3/refresh-after-ipv4-deregistration",
     "After the deregistration of IPv4 alone, the prefixes are still refreshed", &against_mag,
     {{"rfc6275/11.7.3/refresh-in-time", mag_omits_pbus},
      {"rfc5213/6.9.1.3/prefixes", mag_omits_last_prefix}},
     .also = {&answered_late}, .mode = "ipv4-home")
{
    struct mobile *mobile = main_mobile();
    const struct packet *deregistration = mobile_release_ipv4_unanswered(mobile);

    if (variant())
        await(registrations_of(mobile), retransmission_horizon(1));
    mobile->lma.silent = false;
    judge();
    transmit(mobile_pba_for(mobile, deregistration));

    const struct packet *refresh = expect_packet_within(
        registrations_of(mobile), mobile->lma.lifetime + patience(), "a refresh");

    judge_by("rfc5213/6.9.1.3/prefixes");
    expect_assigned_prefixes(refresh, mobile);
}
