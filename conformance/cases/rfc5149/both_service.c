/* RFC 5149 4: selecting a service, and being refused it. */
#include "conformance/peers/lma/lma.h"
#include "conformance/peers/mag/mag.h"
#include "conformance/runner/habits.h"
#include "wire/service.h"

#define UNSUBSCRIBED "unsubscribed.example.org"

static const char *subscribed(void)
{
    if (!node("main")->service)
        unsupported("the profile gives the node \"main\" no service");
    return node("main")->service;
}

static struct packet *selecting(const char *service, struct packet *pbu)
{
    struct bytes *identifier = &option(pbu, MH_OPTION_SERVICE)->bytes;

    *identifier = bytes_of_string(service);
    if (habits_add_labels())
        *identifier = mh_service_labels(service, memory_new(sizeof(struct mh_service_name)));
    return pbu;
}

CASE(default_service, "rfc5149/1/default-service", "A PBU that selects no service is accepted",
     &against_lma, {{"rfc5149/1/default-allowed", refuse_anyway}}, .mode = "service-selection")
{
    habits_leave_out(MH_OPTION_SERVICE);
    judge();
    expect_accepted(exchange(valid_pbu()));
}

static void refuse_every_service(struct packet *packet)
{
    if (is_pba_from_lma(packet))
        packet->message.status = MH_STATUS_SERVICE_NOT_AUTHORIZED;
}

CASE(authorization, "rfc5149/4.2/authorization",
     "A service that the node lacks gets status 151, and its own is accepted", &against_lma,
     {{"rfc5149/4.2/refuse", refuse_vaguely}, {"rfc5149/4.2/verify", refuse_every_service}},
     .mode = "service-selection")
{
    const char *service = subscribed();

    judge();
    expect_status(exchange(selecting(UNSUBSCRIBED, valid_pbu())), MH_STATUS_SERVICE_NOT_AUTHORIZED);
    FOR_EACH_STATE(state, selecting(service, valid_pbu())) {
        judge_by("rfc5149/4.2/verify");
        state.pba = exchange(state.pbu);
        if (!state.steps || state.pba->message.status == MH_STATUS_SERVICE_NOT_AUTHORIZED)
            expect_accepted(state.pba);
    }
}

static const struct variant from_default_service = {
    .name = "from-default", .title = "if the binding has the default service"};

CASE(change, "rfc5149/4.2/change", "A change to such a service gets 151, and deletes the binding",
     &against_lma,
     {{"rfc5149/4.2/refused-change", claim_binding},
      {"rfc5149/4.2/refused-change", refuse_vaguely},
      {"rfc5149/4.2/reauthorize", accept_anyway}},
     .mode = "service-selection", .also = {&on_handover, &from_default_service})
{
    if (variant() == &from_default_service && habits_add(MH_OPTION_SERVICE))
        unsupported("the profile adds a service to every PBU");

    struct packet *first =
        variant() == &from_default_service ? valid_pbu() : selecting(subscribed(), valid_pbu());
    const struct session *session = establish(first);
    struct packet *pbu = variant() == &on_handover ? handoff_of(session, MH_HANDOFF_SAME_INTERFACE)
                                                   : refresh_of(session);

    expect_binding(session);
    witness_session();
    judge_by("rfc5149/4.2/reauthorize");

    const struct packet *pba = expect_refused(exchange(selecting(UNSUBSCRIBED, pbu)));

    judge();
    expect_status(pba, MH_STATUS_SERVICE_NOT_AUTHORIZED);

    nanoseconds end = pba->time + device()->delete_delay + timer_tolerance();

    expect_binding_gone_by(session, end);
    if (has_feature("forwarding"))
        expect_traffic_stops_by(session, end);
}

/* The name may be text, or the DNS labels of an APN. */
static void expect_subscribed(const struct packet *pbu)
{
    struct bytes selected = expect_option(pbu, MH_OPTION_SERVICE)->bytes;

    expect_that(pbu, mh_service_selects(selected, bytes_of_string(subscribed())),
                text_format("the service \"%s\"", subscribed()).string, "\"%s\"",
                mh_service_text(selected).string);
}

/* The first PBU must select the service that the MAG was given. */
static void register_briefly_with_service(void)
{
    subscribed();
    expect_subscribed(mobile_register_briefly(main_mobile()));
}

static void select_nothing(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        remove_option(packet, MH_OPTION_SERVICE);
}

CASE(policy, "rfc5149/4.1/service-of-profile",
     "A registration selects the service of the node's policy profile", &against_mag,
     {{"rfc5213/6.2/policy-profile", select_nothing}},
     .also = {&mag_on_retransmission, &mag_on_return}, .mode = "service-selection")
{
    subscribed();
    expect_subscribed(judge_pbu_of_state());
}

static void select_always(struct packet *packet)
{
    if (is_pbu_from_mag(packet))
        selecting(subscribed(), packet);
}

CASE(initial_only, "rfc5149/4.1/initial-update-only", "A refresh does not select the service again",
     &against_mag, {{"rfc5149/4.1/initial-update-only", select_always}},
     .mode = "service-selection")
{
    register_briefly_with_service();
    presume_but_distort();

    const struct packet *refresh = mobile_next_refresh(main_mobile());

    judge();
    expect_no_option(refresh, MH_OPTION_SERVICE);
}

CASE(refusal, "rfc5149/4.1/refusal", "Status 151 for a refresh ends the binding", &against_mag,
     {{"rfc5149/4.1/refusal-ends-binding", mag_forwards_anyway}}, .mode = "service-selection")
{
    struct mobile *mobile = main_mobile();

    register_briefly_with_service();
    mobile->lma.status = MH_STATUS_SERVICE_NOT_AUTHORIZED;
    mobile_presume(mobile_await_refresh(mobile), "a refresh");
    mag_settle();
    judge();
    expect_mag_drops(mobile_uplink(mobile), "a packet of the refused node");
}
