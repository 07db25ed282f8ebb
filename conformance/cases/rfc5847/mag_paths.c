/* RFC 5847 3.1 at a multipath MAG, whose deregistration of a path shows what it has concluded. */
#include "conformance/peers/both/heartbeat.h"
#include "conformance/peers/both/multipath.h"

enum {
    MAX_REQUESTS = 256,
    SPARE_INTERVALS = 4,
};

static const struct variant second_silent = {.name = "second-path",
                                             .title = "if the second path is the silent one"};
static const struct variant after_response = {.name = "after-response",
                                              .title = "counting from the last response"};

static nanoseconds request_times[MAX_REQUESTS]; /* on the silent path */
static size_t request_count;
static unsigned late_responses; /* on the other path */

static const struct path *silent_path(void)
{
    return variant() == &second_silent ? second_path() : first_path();
}

static bool is_request_on_silent_path(const struct packet *packet)
{
    return packet->from_device && is_heartbeat_request(packet) &&
           address_equal(&packet->ip.source, &silent_path()->address);
}

static void answer_on_other_path(const struct packet *request)
{
    if (!is_request_on_silent_path(request)) {
        transmit(heartbeat_response_to(request, 0));
        late_responses += clock_time_of_day() - request->time > device()->heartbeat_interval / 4;
    } else if (request_count < MAX_REQUESTS) {
        request_times[request_count++] = request->time;
    }
}

/*
 * Answers the second request on the silent path, and sends a request after the response. Returns
 * the time by which the MAG has taken the response.
 */
static nanoseconds answer_second_request(void)
{
    const struct packet *request;

    for (int i = 0; i < 2; i++)
        do
            request = expect_heartbeat_request();
        while (!is_request_on_silent_path(request));

    struct packet *probe = without(MH_OPTION_RESTART_COUNTER, heartbeat_response_to(request, 0));

    probe->message.flags = 0;
    transmit(heartbeat_response_to(request, 0));
    return expect_heartbeat_response(probe)->time + settle_time();
}

/*
 * Counts from the request with the index `first`. A request counts as missed when the next is due,
 * whether or not the MAG still sends that one. A single request may leave late, so the time is
 * measured from both the first and the last.
 */
static void expect_limit_exceeded(const struct packet *deregistration, size_t first)
{
    unsigned allowed = device()->missing_heartbeats;
    nanoseconds interval = device()->heartbeat_interval, end = deregistration->time;
    const nanoseconds *sent = request_times + first;
    size_t missed = 0;

    while (first + missed < request_count && sent[missed] <= end)
        missed++;
    if (missed && end - sent[missed - 1] < interval / 2 &&
        end - sent[0] < allowed * interval + interval / 2)
        missed--;
    expect_that(deregistration, missed > allowed,
                text_format("the path to be kept while %u responses are missing", allowed).string,
                "it is deregistered after %zu", missed);
}

static bool ends_only(const struct packet *deregistration, const struct path *path)
{
    const struct mh_option *named = mh_find(&deregistration->message, MH_OPTION_MULTIPATH);

    return named && !(named->flags & MH_MULTIPATH_BULK) &&
           named->multipath.binding_id == path->binding.binding_id;
}

static void give_up_early(struct packet *packet)
{
    static unsigned seen;

    if (is_request_on_silent_path(packet) && ++seen > 2)
        shim_drop();
}

/*
 * The path is silent from its first request, so lateness cannot change the count. The variant's one
 * response resets the count only if the MAG has taken it before the next request.
 */
CASE(missing_limit, "rfc5847/3.1/mag-silent-path",
     "Only the path without responses is given up, and only when more are missing than allowed",
     &against_multipath_mag, {{"rfc5847/3.1/reachable-within-limit", give_up_early}},
     .mode = "multipath-heartbeats", .also = {&second_silent, &after_response})
{
    unsigned allowed = device()->missing_heartbeats;

    heartbeat_peer();
    heartbeats.treatment = HEARTBEATS_UNANSWERED;
    heartbeats.interfere = answer_on_other_path;
    presume_but_distort();
    expect_both_paths();

    nanoseconds answered = variant() == &after_response ? answer_second_request() : 0;
    const struct packet *deregistration =
        await(deregistrations_of(main_mobile()),
              (allowed + SPARE_INTERVALS) * device()->heartbeat_interval + patience());

    if (!deregistration)
        unsupported("the MAG does not deregister a silent path");
    mag_settle();

    bool wrong_path = ends_only(deregistration, other_path(silent_path()));

    if (wrong_path && late_responses > allowed / 2)
        inconclusive("the runner is too slow to answer within the heartbeat interval");
    judge();
    expect_that(deregistration, !wrong_path, "the path whose requests are answered to be kept",
                "it is deregistered");
    if (answered && request_times[2] <= answered)
        unsupported("the MAG may not have taken the response before its next request");
    expect_limit_exceeded(deregistration, answered ? 2 : 0);
}
