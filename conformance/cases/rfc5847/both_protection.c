/* RFC 5847 6: heartbeats at a device that is set to protect all of its signalling. */
#include "conformance/peers/both/heartbeat.h"
#include "conformance/peers/both/ipsec.h"
#include "conformance/peers/both/tunnel.h"

CASE_FOR_BOTH(response, "rfc5847/6/lma-protected-response", "rfc5847/6/mag-protected-response",
              "A request in ESP is answered in ESP", {{"rfc5847/6/ipsec", send_in_cleartext}},
              .needs = "heartbeats", IN_ESP)
{
    judge();
    expect_protected(expect_heartbeat_response(heartbeat_request()));
}

CASE_FOR_BOTH(request, "rfc5847/6/lma-protected-request", "rfc5847/6/mag-protected-request",
              "The device's requests come in ESP", {{"rfc5847/6/ipsec", send_in_cleartext}},
              .mode = "heartbeat-timers", IN_ESP)
{
    presume_but_distort();
    heartbeat_bind();

    const struct packet *request = expect_heartbeat_request();

    judge();
    expect_protected(request);
}
