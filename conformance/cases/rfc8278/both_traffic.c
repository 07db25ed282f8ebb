/* RFC 8278 3.2 and 4.1: which path a packet takes. Both ends do the same work. */
#include "conformance/peers/both/multipath.h"

enum {
    PACKETS = 16
};

static void mistake_care_of_address(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA && packet->tunnelled)
        packet->outer.source = packet->outer.destination = device()->address;
}

CASE_FOR_BOTH(any_path, "rfc8278/3.2/lma-any-path", "rfc8278/3.2/mag-any-path",
              "Packets come out of either tunnel, and go into one",
              {{"rfc8278/3.2/any-path", mistake_care_of_address}}, MULTIPATH,
              .against = &against_multipath_mag)
{
    open_paths();
    judge();
    path_taken(carry_flow(UNRULED_PORT));
    expect_path_carries(first_path());
    expect_path_carries(second_path());
}

static void alternate_paths(struct packet *packet)
{
    if (packet->tag % 2)
        swap_paths(packet);
}

/* The device may move a flow, so one change of path passes. */
CASE_FOR_BOTH(flow_not_split, "rfc8278/3.2/lma-flow-not-split", "rfc8278/3.2/mag-flow-not-split",
              "A flow without a rule keeps to one path",
              {{"rfc8278/3.2/flow-not-split", alternate_paths}}, MULTIPATH_POLICY,
              .against = &against_multipath_mag)
{
    open_paths();

    const struct path *last = path_taken(carry_flow(UNRULED_PORT));
    unsigned changes = 0;

    judge();
    for (int i = 0; i < PACKETS; i++) {
        const struct packet *datagram = carry_flow(UNRULED_PORT);

        changes += path_taken(datagram) != last;
        last = path_taken(datagram);
        expect_that(datagram, changes <= 1, "the flow on one path", "it goes to and fro");
    }
}

CASE_FOR_BOTH(label_policy, "rfc8278/4.1/lma-label-policy", "rfc8278/4.1/mag-label-policy",
              "A flow takes its preferred label, and the next when that has gone",
              {{"rfc8278/4.1/label-policy", swap_paths}}, MULTIPATH_POLICY,
              .against = &against_multipath_mag)
{
    open_paths();
    judge();
    expect_flow_takes(FIRST_PATH_PORT, first_path());
    expect_flow_takes(SECOND_PATH_PORT, second_path());
    presume();
    lose_path(first_path());
    judge();
    expect_flow_takes(FIRST_PATH_PORT, second_path());
}
