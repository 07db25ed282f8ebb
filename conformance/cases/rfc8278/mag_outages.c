/* RFC 8278 3.2 and 4.4: a MAG whose paths fail, or whose LMA loses their bindings. */
#include "conformance/peers/both/heartbeat.h"
#include "conformance/peers/both/multipath.h"
#include "wire/flow.h"

enum {
    HEARTBEATS_UNTIL_FAILURE = 10 /* well above the default of RFC 5847 5 */
};

static const struct match *pbus_over(const struct path *path)
{
    return memory_copy(MATCH(.kind = PACKET_SIGNAL, .type = MH_BINDING_UPDATE, .port = path->port),
                       sizeof(struct match));
}

/* The outage outlasts the first wait for a PBA. */
CASE(no_uplink, "rfc8278/3.2/both-uplinks-down",
     "After both uplinks have been down, the node is served over the one that returns",
     &against_multipath_mag, {{"rfc8278/3.2/any-path", swap_paths}}, MULTIPATH_TIMERS)
{
    open_paths();
    judge();
    lose_path(first_path());
    lose_path(second_path());
    pass_time(detachment_delay() + device()->initial_timeout * 3 / 2);
    disregard(pbus_over(second_path()));
    set_carrier(second_path()->port, true);
    await(pbus_over(second_path()), retransmission_horizon(2) + patience());
    mag_settle();
    if (!path_is_registered(second_path()))
        unsupported("the MAG does not register an uplink that has its carrier again");
    expect_flow_takes(UNRULED_PORT, second_path());
    expect_path_carries(second_path());
}

static int ignore_further_registrations(const struct packet *pbu)
{
    return path_of(pbu) == further_path() && pbu->message.lifetime ? NO_PBA : MH_STATUS_ACCEPTED;
}

CASE(silent_path, "rfc8278/3.2/silent-path",
     "A path that was deregistered for its silence is not used when its heartbeats return",
     &against_multipath_mag, {{"rfc8278/3.2/registered-paths", use_unregistered_path}},
     .mode = "multipath-heartbeats")
{
    nanoseconds failure = HEARTBEATS_UNTIL_FAILURE * device()->heartbeat_interval;

    open_paths();
    answer_paths_by(ignore_further_registrations);
    cut_path(further_path());
    if (!await(deregistrations_of(main_mobile()), failure + patience()) ||
        path_is_registered(further_path()))
        unsupported("the MAG does not deregister a silent path over another");
    disregard(pbus_over(further_path()));
    cut_path(NULL);
    await(pbus_over(further_path()), failure);
    mag_settle();
    judge();
    expect_registered_paths_only();
}

static const struct packet *new_registration;

/* Refreshes get no PBA, so the bindings end. Then the path of the first other PBU is granted. */
static int await_new_registration(const struct packet *pbu)
{
    const struct mh_option *handoff = mh_find(&pbu->message, MH_OPTION_HANDOFF);

    if (!new_registration && pbu->message.lifetime && handoff &&
        handoff->value != MH_HANDOFF_UNCHANGED) {
        new_registration = pbu;
        expire_path(first_path());
        expire_path(second_path());
    }
    return new_registration && pbu->port == new_registration->port ? MH_STATUS_ACCEPTED : NO_PBA;
}

static void outlast_bindings(void)
{
    main_mobile()->lma.lifetime = MH_LIFETIME_UNIT;
    open_paths();
    main_mobile()->lma.lifetime = 0;
    answer_paths_by(await_new_registration);
    presume_but_distort();
    pass_time(MH_LIFETIME_UNIT);
    disregard(registrations_of(main_mobile()));
    if (!new_registration)
        await(registrations_of(main_mobile()), EXPIRY_TOLERANCE + patience());
    if (!new_registration)
        unsupported("the MAG does not register the node anew when its bindings have expired");
    mag_settle();
}

CASE(after_expiry, "rfc8278/3.2/registration-after-expiry",
     "After both bindings have expired, a new one does not bring the other path back",
     &against_multipath_mag, {{"rfc8278/3.2/registered-paths", use_unregistered_path}}, MULTIPATH)
{
    outlast_bindings();
    judge();
    expect_registered_paths_only();
}

static int grant_next_path_alone(const struct packet *pbu)
{
    if (!new_registration)
        new_registration = pbu;
    return pbu->port == new_registration->port ? MH_STATUS_ACCEPTED : NO_PBA;
}

static int refuse_prefixes_once(const struct packet *pbu)
{
    static bool refused;

    if (!refused) {
        refused = true;
        return MH_STATUS_PREFIX_NOT_AUTHORIZED;
    }
    return grant_next_path_alone(pbu);
}

CASE(overwritten_path, "rfc8278/3.2/overwritten-path",
     "The uplink does not take a path that the MAG's own O flag has replaced",
     &against_multipath_mag, {{"rfc8278/3.2/registered-paths", use_unregistered_path}}, MULTIPATH)
{
    main_mobile()->lma.lifetime = MH_LIFETIME_UNIT;
    open_paths();
    disregard(registrations_of(main_mobile()));
    main_mobile()->lma.lifetime = 0;
    answer_paths_by(refuse_prefixes_once);
    while (!new_registration &&
           await(registrations_of(main_mobile()), MH_LIFETIME_UNIT + patience()))
        continue;
    if (!new_registration ||
        (path_is_registered(first_path()) && path_is_registered(second_path())))
        unsupported("the MAG does not answer status 155 with a PBU that has the O flag");
    mag_settle();
    judge();
    expect_registered_paths_only();
}

static void claim_other_binding_id(struct packet *packet)
{
    if (!is_pbu_from_mag(packet) || !count_options(packet, MH_OPTION_MULTIPATH))
        return;
    packet_read_all_options(packet);
    option(packet, MH_OPTION_MULTIPATH)->multipath.binding_id =
        other_path(path_of(packet))->binding.binding_id;
}

CASE(flows_after_expiry, "rfc6089/4.2.1.3/flows-after-expiry",
     "After both bindings have expired, the first PBU's flows refer to its own BID alone",
     &against_multipath_mag, {{"rfc6089/4.2.1.3/registered-binding", claim_other_binding_id}},
     MULTIPATH_FLOWS)
{
    outlast_bindings();

    uint8_t own = expect_option(new_registration, MH_OPTION_MULTIPATH)->multipath.binding_id;

    judge();
    MH_EACH_OPTION(each, &new_registration->message, MH_OPTION_FLOW)
        for (struct reader ids = reader_on(mh_flow_bindings(&each->flow)); reader_left(&ids) >= 2;)
            expect_number(new_registration, "a reference to BID", read_u16(&ids), own);
}

CASE(lma_restart, "rfc8278/3.2/lma-restart",
     "After the LMA has restarted, the uplink takes only paths that are registered again",
     &against_multipath_mag, {{"rfc8278/3.2/registered-paths", use_unregistered_path}},
     .also = {&bulk_refresh}, .needs = "restart-recovery", MULTIPATH)
{
    open_paths();
    transmit(heartbeat_announcement());
    mag_settle();
    disregard(registrations_of(main_mobile()));
    answer_paths_by(grant_next_path_alone);
    expire_path(first_path());
    expire_path(second_path());
    heartbeats.restarts++;
    transmit(heartbeat_announcement());
    if (!await(registrations_of(main_mobile()), patience()))
        unsupported("the MAG does not register the node again by itself");
    mag_settle();
    judge();
    expect_registered_paths_only();
}

static void ask_for_multipath_again(struct packet *packet)
{
    if (is_pbu_from_mag(packet) && mobile_of(packet) == main_mobile())
        mh_copy(&packet->message, &path_pbu(0)->message, MH_OPTION_MULTIPATH);
}

CASE(legacy_failover, "rfc8278/4.4/legacy-lma-other-uplink",
     "Having given up multipath, the MAG moves to the other uplink without asking again",
     &against_multipath_mag,
     {{"rfc8278/4.4/legacy-lma", ask_for_multipath_again},
      {"rfc8278/3.2/registered-paths", use_unregistered_path}},
     MULTIPATH)
{
    answer_multipath(MULTIPATH_SKIPPED);
    mobile_attach(main_mobile());
    mag_settle();
    disregard(pbus_over(further_path()));
    presume_but_distort();
    lose_path(other_path(further_path()));

    const struct packet *pbu = await(pbus_over(further_path()), detachment_delay() + patience());

    if (!pbu) {
        judge_by("rfc8278/3.2/registered-paths");
        expect_registered_paths_only();
        unsupported("the MAG does not move a single binding to another uplink");
    }
    judge();
    expect_no_option(pbu, MH_OPTION_MULTIPATH);
    mag_settle();
    judge_by("rfc8278/3.2/registered-paths");
    expect_registered_paths_only();
}

static int refuse_multipath_and_ignore_rest(const struct packet *pbu)
{
    return count_options(pbu, MH_OPTION_MULTIPATH) ? MH_STATUS_MULTIPATH_UNSUPPORTED : NO_PBA;
}

CASE(handoff_after_refusal, "rfc8278/4.4/handoff-indicator-after-refusal",
     "After status 180, a node that has no binding yet keeps handoff indicator 4 on any uplink",
     &against_multipath_mag, {{"rfc5213/6.9.1.1/unknown-handoff", mag_mistakes_handoff}},
     .needs = "unknown-handoff", MULTIPATH_TIMERS)
{
    struct mobile *mobile = main_mobile();
    const struct packet *pbu = NULL;

    answer_paths_by(refuse_multipath_and_ignore_rest);
    mobile_attach(mobile);
    for (unsigned i = 1; i <= 2; i++) {
        judge();
        pbu = mobile_await_retransmission(mobile, i);
        if (!pbu)
            unsupported("the MAG does not keep trying without multipath");
        expect_handoff_indicator(pbu, MH_HANDOFF_UNKNOWN);
    }
    if (!port_is_uplink(pbu->port))
        return;
    lose_path(path_of(pbu));
    pbu = await(registrations_of(mobile), detachment_delay() + patience());
    if (pbu)
        expect_handoff_indicator(pbu, MH_HANDOFF_UNKNOWN);
}

static int ignore_registrations(const struct packet *pbu)
{
    return pbu->message.lifetime ? NO_PBA : MH_STATUS_ACCEPTED;
}

static void lose_uplink_packets(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA && port_is_uplink(packet->port) &&
        mobile_of(packet) == main_mobile())
        shim_drop();
}

static const struct variant first_uplink_fails = {.name = "first-registered",
                                                  .title = "if the MAG has begun with the other"};

/* The LMA grants nothing anew, so the packets depend on the binding that the path already has. */
CASE(undisturbed_path, "rfc8278/3.2/undisturbed-path",
     "A path stays in use while the other uplink goes down and comes back", &against_multipath_mag,
     {{"rfc8278/3.2/any-path", lose_uplink_packets}}, .also = {&first_uplink_fails}, MULTIPATH)
{
    open_paths();

    const struct path *failing = variant() ? other_path(further_path()) : further_path();

    path_taken(carry_flow(UNRULED_PORT));
    answer_paths_by(ignore_registrations);
    lose_path(failing);
    await(deregistrations_of(main_mobile()), detachment_delay());
    settle();
    if (!path_is_registered(other_path(failing)))
        unsupported("the MAG ends both bindings when an uplink goes down");
    judge();
    expect_flow_takes(UNRULED_PORT, other_path(failing));
    disregard(pbus_over(failing));
    set_carrier(failing->port, true);
    await(pbus_over(failing), detachment_delay());
    path_taken(carry_flow(UNRULED_PORT));
    expect_path_carries(other_path(failing));
}
