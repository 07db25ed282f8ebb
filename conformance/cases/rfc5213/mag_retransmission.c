/*
 * RFC 5213 6.9.4 and RFC 6275 11.8: retransmission, back-off and rate. A busy machine makes a
 * MAG late, never early, so the bounds count from a moment before its timer can have started.
 */
#include "conformance/peers/lma/lma.h"

enum {
    DOUBLINGS = 3
};

static double seconds(nanoseconds duration)
{
    return (double)duration / SECOND;
}

static nanoseconds smaller(nanoseconds a, nanoseconds b)
{
    return a < b ? a : b;
}

/* RFC timers are not meant to the millisecond. */
static nanoseconds nearly(nanoseconds duration)
{
    return duration - duration / 10;
}

static struct packet *attach_unanswered(struct mobile *mobile)
{
    mobile->lma.silent = true;
    return mobile_attach(mobile);
}

static struct packet *retransmission(const struct mobile *mobile, unsigned number)
{
    return mobile_presume(mobile_await_retransmission(mobile, number), "a retransmission");
}

/* The timer started after the node came, and shortly before the PBU left. */
static nanoseconds timer_start(const struct mobile *mobile, const struct packet *first)
{
    return first->time - smaller(first->time - mobile->arrival, device()->initial_timeout / 2);
}

CASE(retransmit, "rfc5213/6.9.4/retransmit", "An unanswered registration is repeated", &against_mag,
     {{"rfc5213/6.9.4/retransmit", mag_omits_pbus}})
{
    struct mobile *mobile = main_mobile();

    attach_unanswered(mobile);
    judge();
    expect_that(NULL, mobile_await_retransmission(mobile, 1), "a retransmission", "none");
    expect_that(NULL, mobile_await_retransmission(mobile, 2), "a second retransmission", "none");
}

CASE(retransmit_refresh, "rfc5213/6.9.4/retransmit-refresh", "An unanswered refresh is repeated",
     &against_mag, {{"rfc5213/6.9.4/retransmit", mag_omits_pbus}})
{
    struct mobile *mobile = main_mobile();

    mobile_register_briefly(mobile);
    mobile->lma.silent = true;
    mobile_presume(mobile_await_refresh(mobile), "a refresh");
    disregard(registrations_of(mobile));
    judge();
    expect_that(NULL, mobile_await_retransmission(mobile, 1), "a retransmission", "none");
}

static void hasten(struct packet *packet)
{
    if (is_pbu_from_mag(packet) && main_mobile()->last_pbu)
        packet->time = main_mobile()->last_pbu->time + device()->initial_timeout / 4;
}

CASE(initial_timeout, "rfc5213/6.9.4/initial-timeout",
     "The first retransmission waits for the initial timeout", &against_mag,
     {{"rfc5213/6.9.4/initial-timeout", hasten}})
{
    struct mobile *mobile = main_mobile();
    nanoseconds timeout = device()->initial_timeout;

    judge();

    struct packet *first = attach_unanswered(mobile), *again = retransmission(mobile, 1);

    expect_that(again, again->time - timer_start(mobile, first) >= nearly(timeout),
                text_format("a wait of %.3g s", seconds(timeout)).string, "%.3g s",
                seconds(again->time - first->time));
}

static void never_double(struct packet *packet)
{
    if (is_pbu_from_mag(packet) && main_mobile()->last_pbu)
        packet->time = main_mobile()->last_pbu->time + device()->initial_timeout;
}

static void double_once(struct packet *packet)
{
    static unsigned count;

    if (is_pbu_from_mag(packet) && count++ >= DOUBLINGS)
        packet->time = main_mobile()->last_pbu->time + 2 * device()->initial_timeout;
}

/* Both RFCs ask for it. The first doubling is held against one, and the later ones against the
 * other. */
CASE(back_off, "rfc5213/6.9.4/back-off", "The wait doubles with each retransmission", &against_mag,
     {{"rfc5213/6.9.4/back-off", never_double}, {"rfc6275/11.8/back-off", double_once}})
{
    struct mobile *mobile = main_mobile();

    judge();

    struct packet *first = attach_unanswered(mobile), *last = retransmission(mobile, 1);
    nanoseconds wait = smaller(last->time - first->time, device()->initial_timeout), total = wait;

    for (unsigned number = 2; number <= DOUBLINGS; number++) {
        struct packet *next = retransmission(mobile, number);

        wait = smaller(2 * wait, device()->max_timeout);
        total += wait;
        expect_that(next, next->time - timer_start(mobile, first) >= nearly(total),
                    text_format("a wait of %.3g s", seconds(wait)).string, "%.3g s",
                    seconds(next->time - last->time));
        judge_by("rfc6275/11.8/back-off");
        last = next;
    }
}

static void share_back_off(struct packet *packet)
{
    if (is_pbu_from_mag(packet) && mobile_of(packet) == witness_mobile() &&
        witness_mobile()->last_pbu)
        packet->time = witness_mobile()->last_pbu->time + 4 * device()->initial_timeout;
}

CASE(separate_back_off, "rfc6275/11.8/separate-back-off",
     "One node's back-off does not slow another's", &against_mag,
     {{"rfc6275/11.8/separate-back-off", share_back_off}})
{
    struct mobile *mobile = main_mobile(), *witness = witness_mobile();
    nanoseconds shared_wait = 4 * device()->initial_timeout;

    if (device()->max_timeout < shared_wait)
        unsupported("max-bindack-timeout leaves no room to back off twice");
    access_link(witness->port);
    attach_unanswered(mobile);
    retransmission(mobile, 1);
    retransmission(mobile, 2);
    judge();

    struct packet *first = attach_unanswered(witness), *again = retransmission(witness, 1);

    expect_that(again, again->time - first->time < nearly(shared_wait),
                "the initial timeout for a new registration", "a wait of %.3g s",
                seconds(again->time - first->time));
}

static void retransmit_after_deregistering(struct packet *packet)
{
    if (!is_deregistration(packet))
        return;

    struct packet *pbu = packet_copy(packet);

    pbu->message.lifetime = 1;
    shim_forge(pbu);
}

static const struct variant with_neighbour = {"fast-handover", "at a MAG that has a neighbour",
                                              .mode = "fast-handover"};

CASE(only_while_attached, "rfc5213/6.9.4/only-while-attached",
     "A registration is not repeated after the node has left", &against_mag,
     {{"rfc5213/6.9.4/only-while-attached", retransmit_after_deregistering}},
     .also = {&with_neighbour})
{
    struct mobile *mobile = main_mobile();
    struct packet *first = attach_unanswered(mobile);

    judge();
    mobile_detach(mobile);

    /* It has noticed once it deregisters, or else when its response time is over. */
    struct packet *noticed = await(deregistrations_of(mobile), patience());
    nanoseconds since = noticed ? noticed->time : clock_time_of_day();

    /* Each wait is as long as all before it, and the first. */
    pass_time(since - first->time + retransmission_horizon(1));
    for (struct packet *pbu; (pbu = await(registrations_of(mobile), 0));)
        expect_that(pbu, pbu->time < since, "no registration for a node that has left", "%s",
                    packet_label(pbu).string);
}

static void ignore_rate_limit(struct packet *packet)
{
    for (unsigned i = 0; is_pbu_from_mag(packet) && i <= device()->max_update_rate; i++)
        shim_forge(packet);
}

/* Each PBU was sent after its cause, so `rate` + 1 of them span at most the time from that. */
static void expect_within_rate(const struct packet *pbu, const nanoseconds *causes, unsigned index)
{
    unsigned rate = device()->max_update_rate;

    if (index >= rate)
        expect_that(pbu, pbu->time - causes[index - rate] >= nearly(SECOND),
                    text_format("at most %u PBUs in a second", rate).string, "%u in %.3g s",
                    rate + 1, seconds(pbu->time - causes[index - rate]));
}

/* Status 157 invites another PBU at once, and each is answered so. */
CASE(rate_limit, "rfc6275/11.8/rate-limit", "PBUs for a node keep to the maximum rate",
     &against_mag, {{"rfc6275/11.8/rate-limit", ignore_rate_limit}}, .needs = "timestamps")
{
    struct mobile *mobile = main_mobile();
    unsigned count = 2 * device()->max_update_rate + 1;
    nanoseconds *causes = memory_resize(NULL, count + 1, sizeof(*causes));

    mobile->lma.status = MH_STATUS_TIMESTAMP_LOWER;
    judge();

    struct packet *pbu = attach_unanswered(mobile);

    causes[0] = mobile->arrival;
    for (unsigned i = 0; pbu && i < count; i++) {
        causes[i] = smaller(causes[i], pbu->time);
        expect_within_rate(pbu, causes, i);
        causes[i + 1] = clock_time_of_day();
        mobile_answer(mobile);
        mobile->lma.silent = true;
        pbu = await(registrations_of(mobile), SECOND + retransmission_horizon(1));
    }
}

static void send_at_once(struct packet *packet)
{
    if (is_pbu_from_mag(packet) && main_mobile()->last_pbu)
        packet->time = main_mobile()->last_pbu->time;
}

CASE(rate_of_attachments, "rfc6275/11.8/rate-limit-across-attachments",
     "PBUs for a node that keeps coming and going keep to the maximum rate", &against_mag,
     {{"rfc6275/11.8/rate-limit", send_at_once}})
{
    struct mobile *mobile = main_mobile();
    unsigned count = 2 * device()->max_update_rate + 1;
    nanoseconds *causes = memory_resize(NULL, count, sizeof(*causes));

    judge();
    for (unsigned i = 0; i < count; i++) {
        causes[i] = clock_time_of_day();

        struct packet *pbu =
            mobile->present ? mobile_deregistration(mobile) : mobile_attach(mobile);

        causes[i] = smaller(causes[i], pbu->time);
        expect_within_rate(pbu, causes, i);
    }
}
