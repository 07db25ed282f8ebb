/* RFC 5846 6.2.2 with RFC 7864: revoking what a flow has taken to a second MAG. */
#include "conformance/peers/both/revocation.h"
#include "conformance/peers/mag/notification.h"

static const struct test_flow video = {"video", "udp dport 5000", 10, 5000};

static const struct variant by_prefix = {.name = "by-prefix", .title = "if each prefix is revoked"};

/* Accepts the BRI, which may be NULL, and those that the same command sends to other MAGs. */
static void accept_revocations(const struct packet *bri)
{
    for (; bri; bri = await(bris_from_device(), 0)) {
        transmit(bra_for(bri, MH_BRA_SUCCESS));
        let_responder_catch_up();
    }
}

/* The LMA may end the whole session with the first of them, and then sends no further BRI. */
static void revoke_prefixes(const struct session *session)
{
    accept_revocations(make_device_revoke("revoke-prefix", prefix_text(session->prefixes).string));
    for (size_t i = 1; i < session->prefix_count; i++)
        accept_revocations(
            command_revocation("revoke-prefix", prefix_text(&session->prefixes[i]).string));
}

CASE(moved_flow, "rfc5846/6.2.2/moved-flow",
     "A flow to a revoked prefix ends, although another MAG carries it", &against_notifying_lma,
     {{"rfc5846/6.2.2/success", keep_first_route}}, .mode = "flow-revocation", .also = {&by_prefix})
{
    const struct session *first = establish_with_tunnel();

    establish_beside(first);
    add_flow_via("mag2", &video);
    expect_flow_carried_by("mag2", &video, first);
    if (variant())
        revoke_prefixes(first);
    else
        accept_revocations(make_device_revoke("revoke", node("main")->identifier));
    judge();

    nanoseconds end = clock_time_of_day() + patience();

    for (size_t i = 0; i < first->prefix_count; i++)
        expect_data_stops_by(data_of_flow_to(&video, first, i), end);
}
