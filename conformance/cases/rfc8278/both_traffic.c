/* RFC 8278 3.2 and 4.1: which path a packet takes. Both ends do the same work. */
#include "conformance/peers/both/multipath.h"

enum {
    FLOWS = 4,
    PACKETS = 12,
    LARGE_DATAGRAM = 1100,
    LABEL_OUTSIDE_POLICY = 201,
};

static void mistake_care_of_address(struct packet *packet)
{
    if (packet->from_device && packet->kind == PACKET_DATA && packet->tunnelled)
        packet->outer.source = packet->outer.destination = device()->address;
}

static void ignore_second_path(struct packet *packet)
{
    const struct in6_addr *address = &second_path()->address;

    if (!packet->from_device && packet->kind == PACKET_DATA && packet->tunnelled &&
        (address_equal(&packet->outer.source, address) ||
         address_equal(&packet->outer.destination, address)))
        shim_drop();
}

CASE_FOR_BOTH(any_path, "rfc8278/3.2/lma-any-path", "rfc8278/3.2/mag-any-path",
              "Packets come out of either tunnel, and go into one",
              {{"rfc8278/3.2/any-path", mistake_care_of_address},
               {"rfc8278/3.2/any-path", ignore_second_path}},
              MULTIPATH, .against = &against_multipath_mag)
{
    open_paths();
    judge();
    for (unsigned flow = 0; flow < FLOWS; flow++)
        path_taken(carry_datagram(flow_datagram(UNRULED_PORT, flow)));
    expect_path_carries(first_path());
    expect_path_carries(second_path());
}

static void alternate_paths(struct packet *packet)
{
    if (packet->tag / FLOWS % 2)
        swap_paths(packet);
}

static void choose_by_traffic_class(struct packet *packet)
{
    if (packet->ip.traffic_class & 0x80)
        swap_paths(packet);
}

static void choose_by_size(struct packet *packet)
{
    if (packet->size >= LARGE_DATAGRAM)
        swap_paths(packet);
}

/* A flow is one pair of addresses and ports, with one flow label. The rest varies within it. */
static struct packet *nth_datagram(unsigned flow, unsigned number)
{
    static const uint8_t traffic_classes[] = {0, 46 << 2, 2, 34 << 2 | 1, 8 << 2, 63 << 2 | 2};
    struct packet *datagram = flow_datagram(UNRULED_PORT, flow);

    datagram->ip.traffic_class = traffic_classes[number % ARRAY_LENGTH(traffic_classes)];
    datagram->ip.hop_limit = (uint8_t)(64 + number % 3);
    datagram->size = number % 4 == 2 ? LARGE_DATAGRAM + number : 0;
    return datagram;
}

/* The device may move a flow, so one change of path passes. */
CASE_FOR_BOTH(flow_not_split, "rfc8278/3.2/lma-flow-not-split", "rfc8278/3.2/mag-flow-not-split",
              "A flow without a rule keeps to one path, whatever its packets' class and size",
              {{"rfc8278/3.2/flow-not-split", alternate_paths},
               {"rfc8278/3.2/flow-not-split", choose_by_traffic_class},
               {"rfc8278/3.2/flow-not-split", choose_by_size}},
              MULTIPATH_POLICY, .against = &against_multipath_mag)
{
    const struct path *last[FLOWS];
    unsigned changes[FLOWS] = {0};

    open_paths();
    for (unsigned flow = 0; flow < FLOWS; flow++)
        last[flow] = path_taken(carry_datagram(nth_datagram(flow, 0)));
    judge();
    for (unsigned number = 1; number <= PACKETS; number++)
        for (unsigned flow = 0; flow < FLOWS; flow++) {
            const struct packet *datagram = carry_datagram(nth_datagram(flow, number));

            changes[flow] += path_taken(datagram) != last[flow];
            last[flow] = path_taken(datagram);
            expect_that(datagram, changes[flow] <= 1, "the flow on one path", "it goes to and fro");
        }
}

static const struct variant policy_is_sent = {.name = "sent-policy",
                                              .title = "when the MAG also sends its policy",
                                              .role = DEVICE_MAG,
                                              MULTIPATH_FLOWS};

CASE_FOR_BOTH(label_policy, "rfc8278/4.1/lma-label-policy", "rfc8278/4.1/mag-label-policy",
              "A flow takes its preferred label, and the next when that has gone",
              {{"rfc8278/4.1/label-policy", swap_paths}}, .also = {&policy_is_sent},
              MULTIPATH_POLICY, .against = &against_multipath_mag)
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

static void relabel(struct path *path, uint8_t label)
{
    lose_path(path);
    path->binding.label = label;
    regain_path(path);
}

/* Against a MAG, the labels are not the runner's to choose. */
CASE(second_label, "rfc8278/4.1/second-label",
     "A flow whose first label has no path takes its second, and not just any path", &against_lma,
     {{"rfc8278/4.1/label-policy", swap_paths}}, MULTIPATH_POLICY)
{
    uint8_t first_label = first_path()->binding.label;

    first_path()->binding.label = LABEL_OUTSIDE_POLICY;
    open_paths();
    judge();
    expect_flow_takes(FIRST_PATH_PORT, second_path());
    /* And the other way round, since an LMA may favour that path anyway. */
    presume();
    relabel(first_path(), first_label);
    relabel(second_path(), LABEL_OUTSIDE_POLICY);
    judge();
    expect_flow_takes(SECOND_PATH_PORT, first_path());
}

CASE_FOR_BOTH(label_returns, "rfc8278/4.1/lma-label-returns", "rfc8278/4.1/mag-label-returns",
              "A flow goes back to its preferred label when that has a path again",
              {{"rfc8278/4.1/label-policy", swap_paths}}, MULTIPATH_POLICY,
              .against = &against_multipath_mag)
{
    /* The witness registers first, so that the lost path is not of the MAG's first session. */
    if (device()->role == DEVICE_MAG)
        mag_settle();
    open_paths();
    lose_path(second_path());
    judge();
    expect_flow_takes(SECOND_PATH_PORT, first_path());
    presume();
    regain_path(second_path());
    judge();
    expect_flow_takes(SECOND_PATH_PORT, second_path());
    expect_flow_takes(FIRST_PATH_PORT, first_path());
}
