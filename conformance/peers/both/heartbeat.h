/* Heartbeats (RFC 5847), at either role. The runner answers them in every case, as a peer would. */
#pragma once

#include "conformance/runner/expect.h"

/* How the runner treats requests. */
extern struct heartbeats {
    /* Those that go here are left for the case to see, and are answered as the fields below say.
     * All others get a plain response, and no case sees them. */
    const struct in6_addr *watched;
    enum {
        HEARTBEATS_ANSWERED,
        HEARTBEATS_UNANSWERED,
        HEARTBEATS_UNKNOWN, /* they get a Binding Error with status 2 */
    } treatment;
    uint32_t restarts;       /* added to the runner's first Restart Counter */
    unsigned timely_answers; /* those that left well within the device's interval */
    /* If set, it sees each watched request before the request is treated. */
    void (*interfere)(const struct packet *request);
    unsigned other_requests,
        other_announcements; /* those that the device has sent to other peers */
} heartbeats;

bool is_heartbeat_request(const struct packet *packet);
bool is_heartbeat_response(const struct packet *packet);
/* For a counterpart's `react`. Returns whether the packet was a heartbeat. */
bool heartbeat_react(struct packet *packet);

/* The peer that the cases about heartbeats play, which is watched from now on: "lma", or else
 * "mag2", since "mag1" always has the witness's binding. */
const struct in6_addr *heartbeat_peer(void);
/* The peer that has the witness's binding: "mag1", or "lma2". */
const struct in6_addr *heartbeat_other_peer(void);
/* Gives the device a binding with that other peer. */
void heartbeat_bind_witness(void);

/* For `.also`: at an LMA, the binding comes from "mag1" and goes back there. */
extern const struct variant bound_by_handover;
/* Gives the device a binding for "main" with the watched peer; and ends it. */
void heartbeat_bind(void);
void heartbeat_unbind(void);

/* From that peer, not yet sent. */
struct packet *heartbeat_request(void);
struct packet *heartbeat_announcement(void); /* an unsolicited response */
/* Answers to one of the device's requests, not yet sent. */
struct packet *heartbeat_response_to(const struct packet *request, uint32_t restarts);
struct packet *binding_error_for(const struct packet *request, uint8_t status);
/* Sends the request, and returns what the device answers, which may be of any type. */
struct packet *expect_heartbeat_answer(struct packet *request);
/* The same, and it is a response. */
struct packet *expect_heartbeat_response(struct packet *request);
uint32_t expect_restart_counter(const struct packet *response);

/* The device's own requests to that peer. */
const struct match *heartbeat_requests(void);
struct packet *expect_heartbeat_request(void);

/* The device sends the other peer two more requests. */
void expect_requests_to_other_peer(void);

/* A distortion: the device sends the other peer no heartbeat. */
void neglect_other_peer(struct packet *packet);
