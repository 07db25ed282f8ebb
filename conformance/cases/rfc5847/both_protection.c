/* RFC 5847 6: heartbeats at a device that is set to protect all of its signalling. */
#include "conformance/peers/both/heartbeat.h"
#include "conformance/peers/both/ipsec.h"
#include "conformance/peers/both/tunnel.h"

CASE_FOR_BOTH_ENDS(response, "rfc5847/6", "protected-response",
                   "A request in ESP is answered in ESP", {"rfc5847/6/ipsec"},
                   .needs = "heartbeats", IN_ESP, .distort = send_in_cleartext)
{
    judge();
    expect_protected(expect_heartbeat_response(heartbeat_request()));
}

CASE_FOR_BOTH_ENDS(request, "rfc5847/6", "protected-request", "The device's requests come in ESP",
                   {"rfc5847/6/ipsec"}, .mode = "heartbeat-timers", IN_ESP,
                   .distort = send_in_cleartext)
{
    presume_but_distort();
    heartbeat_bind();

    const struct packet *request = expect_heartbeat_request();

    judge();
    expect_protected(request);
}
