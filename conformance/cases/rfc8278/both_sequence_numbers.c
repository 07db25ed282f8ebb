/* Per-packet distribution (RFC 8278 3.2) with the sequence numbers of GRE (RFC 2890 2.2). */
#include "conformance/cases/rfc8278/keyed_paths.h"

enum {
    BURST_SIZE = 48,
    MAX_ARRIVALS = 8,
    GAP_ROUNDS = 4,
    SMALLEST_BUFFER = 32,
    LARGEST_BUFFER = 4096,
};

static void count_on_each_path(struct packet *packet)
{
    if (is_wrapped_by_device(packet))
        packet->format.sequence /= 2;
}

static void keep_lost_path(struct packet *packet)
{
    if (packet->tag % 2)
        swap_paths(packet);
}

/* Each key has numbers of its own. */
static void expect_number_after(const struct packet *carried, const struct packet *last)
{
    if (last->format.key == carried->format.key)
        expect_that(carried, (int32_t)(carried->format.sequence - last->format.sequence) > 0,
                    text_format("a sequence number after %u", last->format.sequence).string, "%u",
                    carried->format.sequence);
}

/* RFC 8278 leaves the shares open, and no sender has to number its packets. */
CASE_FOR_BOTH(per_packet, "rfc8278/3.2/lma-per-packet", "rfc8278/3.2/mag-per-packet",
              "Packets that are distributed one by one take registered paths, and count upwards",
              {{"rfc8278/3.2/any-path", keep_lost_path},
               {"rfc2890/2.2/count-upwards", count_on_each_path}},
              MULTIPATH_PER_PACKET, .against = &against_multipath_mag)
{
    const struct packet *last = NULL;

    open_keyed_paths();
    for (unsigned i = 0; i < MANY_FLOWS; i++) {
        judge();

        const struct packet *carried = carry_flow(UNRULED_PORT);

        path_taken(carried);
        if (!carried->format.numbered)
            continue;
        judge_by("rfc2890/2.2/count-upwards");
        if (last)
            expect_number_after(carried, last);
        last = carried;
    }
    presume();
    lose_path(first_path());
    judge();
    expect_flow_takes(UNRULED_PORT, second_path());
}

/* The device may drop the packets that do not fit into the tunnel, with or without a number. */
CASE_FOR_BOTH(burst, "rfc8278/3.2/lma-numbered-burst", "rfc8278/3.2/mag-numbered-burst",
              "The numbers count upwards in a burst, also behind packets that are too big",
              {{"rfc2890/2.2/count-upwards", count_on_each_path}}, MULTIPATH_PER_PACKET,
              .against = &against_multipath_mag)
{
    struct packet *burst[BURST_SIZE];

    open_keyed_paths();

    const struct packet *last = carry_flow(UNRULED_PORT);

    if (!last->format.numbered)
        unsupported("the device does not number its packets");
    for (size_t i = 0; i < BURST_SIZE; i++) {
        burst[i] = flow_datagram(UNRULED_PORT, 0);
        if (i % 4 == 0)
            burst[i]->size = CORE_LINK_MTU;
    }
    judge();
    for (size_t i = 0; i < BURST_SIZE; i++)
        transmit(burst[i]);
    settle();

    const struct packet *after = carry_flow(UNRULED_PORT);

    for (size_t i = 0; i < BURST_SIZE; i++) {
        const struct packet *carried = await(MATCH(.kind = PACKET_DATA, .tag = burst[i]->tag), 0);

        if (!carried || !carried->format.numbered)
            continue;
        expect_number_after(carried, last);
        last = carried;
    }
    if (after->format.numbered)
        expect_number_after(after, last);
}

static void narrow_path_of(const struct packet *carried)
{
    const struct in6_addr *router =
        port_is_uplink(carried->port) ? &uplink_at(carried->port)->router : peer("router");

    transmit(packet_tunnel_error(carried, router, ICMP6_PACKET_TOO_BIG, 0, IPV6_MINIMUM_MTU));
}

static struct packet *carry_size(size_t size)
{
    struct packet *datagram = flow_datagram(UNRULED_PORT, 0);

    datagram->size = size;
    return carry_datagram(datagram);
}

/* RFC 2473 7.1 has the outer packet fragmented. The first fragment shows the GRE header. */
CASE_FOR_BOTH(fragmented, "rfc8278/3.2/lma-numbered-fragments",
              "rfc8278/3.2/mag-numbered-fragments",
              "A packet that crosses a narrow path in fragments has a number of its own",
              {{"rfc2890/2.2/count-upwards", count_on_each_path}}, MULTIPATH_PER_PACKET,
              .against = &against_multipath_mag)
{
    open_keyed_paths();

    const struct packet *last = carry_flow(UNRULED_PORT);

    if (!last->format.numbered)
        unsupported("the device does not number its packets");
    for (unsigned i = 0; i < GAP_ROUNDS; i++)
        narrow_path_of(carry_size(IPV6_MINIMUM_MTU));
    settle();
    for (unsigned i = 0; i < MANY_FLOWS; i++) {
        presume_but_distort();

        const struct packet *carried = carry_size(i % 3 ? 0 : IPV6_MINIMUM_MTU);

        if (!carried->format.numbered)
            continue;
        judge();
        expect_number_after(carried, last);
        last = carried;
    }
}

static struct packet *numbered_arrival(const struct path *path, uint32_t sequence)
{
    struct packet *datagram = keyed_arrival(path);

    datagram->format.numbered = true;
    datagram->format.sequence = sequence;
    return datagram;
}

/* A numbered packet that the runner sends. */
struct arrival {
    uint32_t sequence;
    enum {
        ONE,
        OTHER
    } path;
};

/*
 * A packet whose number is ahead of all before it has to come out, with or without a buffer at the
 * receiver. One that fills a gap may be discarded as out of sequence.
 */
static void expect_delivered_in_order(const struct arrival *arrivals, size_t count)
{
    const struct packet *due[MAX_ARRIVALS], *previous = NULL;
    size_t due_count = 0;

    for (size_t i = 0; i < count; i++) {
        struct packet *datagram = numbered_arrival(
            arrivals[i].path == ONE ? first_path() : second_path(), arrivals[i].sequence);

        if (i && arrivals[i].path != arrivals[i - 1].path)
            settle(); /* so that the device reads the two paths in this order */
        transmit(datagram);
        if (!i || (int32_t)(arrivals[i].sequence - due[due_count - 1]->format.sequence) > 0)
            due[due_count++] = datagram;
    }
    for (size_t i = 0; i < due_count; i++) {
        const struct match *copies = MATCH(.kind = PACKET_DATA, .tag = due[i]->tag);
        struct text name = text_format("the packet with number %u", due[i]->format.sequence);

        judge();

        const struct packet *passed = expect_packet(copies, name.string);

        judge_by("rfc2890/2.2/restore-order");
        expect_that(passed, !previous || passed->frame > previous->frame,
                    "the packets in the order of their numbers", "%s too early", name.string);
        previous = passed;
    }
}

#define EXPECT_DELIVERED_IN_ORDER(...)                               \
    expect_delivered_in_order((const struct arrival[]){__VA_ARGS__}, \
                              ARRAY_LENGTH(((const struct arrival[]){__VA_ARGS__})))

static void wait_for_ever(struct packet *packet)
{
    if (!packet->from_device && packet->format.numbered && packet->format.sequence > 12)
        shim_drop();
}

static void exchange_numbers(struct packet *packet)
{
    if (!packet->from_device && packet->format.numbered && packet->format.sequence == 13)
        packet->format.sequence = 16;
}

/* Opens both paths, and shows that the device passes on a packet from each. */
static void open_working_paths(void)
{
    open_keyed_paths();
    expect_unwrapped(keyed_arrival(first_path()));
    expect_unwrapped(keyed_arrival(second_path()));
}

CASE_FOR_BOTH(numbered_packets, "rfc8278/3.2/lma-numbered-packets",
              "rfc8278/3.2/mag-numbered-packets",
              "Numbered packets from both paths are passed on in order, across any gap",
              {{"rfc2890/2.2/pass-over-gaps", wait_for_ever},
               {"rfc2890/2.2/restore-order", exchange_numbers}},
              MULTIPATH_PER_PACKET, .against = &against_multipath_mag)
{
    open_working_paths();
    judge();
    EXPECT_DELIVERED_IN_ORDER({0, ONE}, {1, OTHER}, {2, OTHER});
    /* One path is slower, and fills the gaps later. */
    EXPECT_DELIVERED_IN_ORDER({4, ONE}, {5, ONE}, {7, ONE}, {3, OTHER}, {6, OTHER}, {8, OTHER});
    /* Both paths pass a gap. */
    EXPECT_DELIVERED_IN_ORDER({10, ONE}, {11, OTHER});
    /* One path falls silent, so only time ends the gaps. */
    EXPECT_DELIVERED_IN_ORDER({13, ONE}, {15, ONE}, {18, ONE});
    EXPECT_DELIVERED_IN_ORDER({20, ONE}, {19, OTHER}, {22, OTHER}, {25, OTHER});
    /* Gaps that are wider than a buffer, up to and beyond the counter's end. */
    EXPECT_DELIVERED_IN_ORDER({27, ONE}, {100000, ONE}, {100002, ONE}, {0x70000000, ONE},
                              {0x70000001, OTHER});
    EXPECT_DELIVERED_IN_ORDER({0xe0000000, ONE}, {UINT32_MAX - 2, OTHER}, {UINT32_MAX, OTHER},
                              {1, OTHER}, {2, ONE});
}

/* The second gap opens halfway through the wait that the device has shown for an earlier one. */
CASE_FOR_BOTH(two_gaps, "rfc8278/3.2/lma-two-gaps", "rfc8278/3.2/mag-two-gaps",
              "The wait for a second gap ends too, whether the first is filled or given up",
              {{"rfc2890/2.2/pass-over-gaps", wait_for_ever},
               {"rfc2890/2.2/restore-order", exchange_numbers}},
              MULTIPATH_PER_PACKET, .against = &against_multipath_mag)
{
    open_keyed_paths();
    expect_unwrapped(keyed_arrival(first_path()));
    judge();
    EXPECT_DELIVERED_IN_ORDER({0, ONE}, {2, ONE}, {4, ONE}, {1, ONE});

    const struct packet *sent = transmit(numbered_arrival(first_path(), 6));

    judge();

    const struct packet *passed =
        expect_packet(MATCH(.kind = PACKET_DATA, .tag = sent->tag), "the packet with number 6");

    transmit(numbered_arrival(first_path(), 8));
    pass_time((passed->time - sent->time) / 2);
    EXPECT_DELIVERED_IN_ORDER({13, ONE}, {15, ONE});
}

static void swap_wide_gap(struct packet *packet)
{
    if (!packet->from_device && packet->format.numbered && packet->format.sequence == 3)
        packet->format.sequence = SMALLEST_BUFFER + 2;
}

CASE_FOR_BOTH(buffer_bounds, "rfc8278/3.2/lma-gap-as-wide-as-buffer",
              "rfc8278/3.2/mag-gap-as-wide-as-buffer",
              "The order holds across a gap that is just as wide as a usual buffer",
              {{"rfc2890/2.2/pass-over-gaps", wait_for_ever},
               {"rfc2890/2.2/restore-order", swap_wide_gap}},
              MULTIPATH_PER_PACKET, .against = &against_multipath_mag)
{
    uint32_t last = 0;

    open_working_paths();
    judge();
    EXPECT_DELIVERED_IN_ORDER({last, ONE});
    for (uint32_t width = SMALLEST_BUFFER; width <= LARGEST_BUFFER; width *= 2) {
        EXPECT_DELIVERED_IN_ORDER({last + 3, ONE}, {last + 1 + width, ONE});
        last += 1 + width;
    }
}

static const struct packet *passed_on(const struct packet *sent, nanoseconds duration)
{
    return await(MATCH(.kind = PACKET_DATA, .tag = sent->tag), duration);
}

/*
 * Leaves a gap of two numbers after `last`, and fills it. Returns the second filler if the device
 * has waited for the first and then lost the second; otherwise NULL.
 */
static const struct packet *lost_in_gap_after(uint32_t last)
{
    presume_but_distort();
    expect_packet(
        MATCH(.kind = PACKET_DATA, .tag = transmit(numbered_arrival(first_path(), last))->tag),
        "a numbered packet");

    const struct packet *ahead = transmit(numbered_arrival(first_path(), last + 3));

    settle();

    const struct packet *first = transmit(numbered_arrival(second_path(), last + 1));
    const struct packet *second = transmit(numbered_arrival(second_path(), last + 2));
    const struct packet *ahead_out = passed_on(ahead, patience());
    const struct packet *first_out = passed_on(first, 0);

    return ahead_out && first_out && first_out->frame < ahead_out->frame &&
                   !passed_on(second, settle_time())
               ? second
               : NULL;
}

static void lose_second_filler(struct packet *packet)
{
    if (!packet->from_device && packet->format.numbered && packet->format.sequence % 10 == 2)
        shim_drop();
}

/* The device's wait may end just between the two fillers, but not in two rounds. */
CASE_FOR_BOTH(gap_filled, "rfc8278/3.2/lma-filled-gap", "rfc8278/3.2/mag-filled-gap",
              "A device that waits for the packets of a gap passes on each of them",
              {{"rfc2890/2.2/in-sequence", lose_second_filler}}, MULTIPATH_PER_PACKET,
              .against = &against_multipath_mag)
{
    unsigned losses = 0;

    open_working_paths();
    for (uint32_t round = 0; round < GAP_ROUNDS; round++) {
        const struct packet *lost = lost_in_gap_after(10 * round);

        judge();
        losses += lost != NULL;
        expect_that(lost, losses < 2, "the packet whose number is next to be passed on",
                    "it is lost, although the one before it has come in time");
    }
}

/*
 * Sends the four numbers after `last` back to back and out of order. Returns a packet that the
 * device has passed on after one with a higher number; or NULL.
 */
static const struct packet *misordered_after(uint32_t last, const struct path *path)
{
    static const uint32_t order[] = {1, 3, 0, 2};
    struct packet *sent[ARRAY_LENGTH(order)];

    for (uint32_t i = 0; i < ARRAY_LENGTH(sent); i++)
        sent[i] = numbered_arrival(path, last + 1 + i);
    for (size_t i = 0; i < ARRAY_LENGTH(sent); i++)
        transmit(sent[order[i]]);
    judge_by("rfc2890/2.2/pass-over-gaps");

    const struct packet *higher =
        expect_packet(MATCH(.kind = PACKET_DATA, .tag = sent[ARRAY_LENGTH(sent) - 1]->tag),
                      "the packet with the highest number");

    settle();
    for (size_t i = ARRAY_LENGTH(sent) - 1; i--;) {
        const struct packet *passed = passed_on(sent[i], 0);

        if (passed && passed->frame > higher->frame)
            return passed;
        higher = passed ? passed : higher;
    }
    return NULL;
}

static void ignore_numbers(struct packet *packet)
{
    if (!packet->from_device)
        packet->format.numbered = false;
}

/*
 * A receiver may wait for the packets of a gap or discard them, and RFC 2890 only discourages
 * passing on one that is late. But one that never keeps the order makes no use of the numbers.
 */
CASE_FOR_BOTH(overtaken, "rfc8278/3.2/lma-overtaken-packets", "rfc8278/3.2/mag-overtaken-packets",
              "Packets that have just been overtaken are put in order, or discarded",
              {{"rfc2890/2.2/restore-order", ignore_numbers},
               {"rfc2890/2.2/pass-over-gaps", wait_for_ever}},
              MULTIPATH_PER_PACKET, .against = &against_multipath_mag)
{
    const struct path *paths[] = {first_path(), second_path()};
    uint32_t next = 0;

    open_keyed_paths();
    for (size_t i = 0; i < ARRAY_LENGTH(paths); i++) {
        const struct packet *misordered = NULL;
        unsigned failures = 0;

        for (unsigned round = 0; round < GAP_ROUNDS; round++, next += 5) {
            judge_by("rfc2890/2.2/pass-over-gaps");
            expect_unwrapped(numbered_arrival(other_path(paths[i]), next));
            misordered = misordered_after(next, paths[i]);
            failures += misordered != NULL;
        }
        judge();
        expect_that(misordered, failures < GAP_ROUNDS, "the packets in the order of their numbers",
                    "one after a higher one, in each of %d rounds", GAP_ROUNDS);
    }
}

/* The late packet is given the number whose turn it is. */
static void pass_late_packet(struct packet *packet)
{
    if (!packet->from_device && packet->format.numbered && packet->format.sequence == 1)
        packet->format.sequence = 4;
}

CASE_FOR_BOTH(late_packet, "rfc8278/3.2/lma-late-packet", "rfc8278/3.2/mag-late-packet",
              "A packet that comes after a higher one has been passed on is discarded",
              {{"rfc2890/2.2/discard-late", pass_late_packet}}, MULTIPATH_PER_PACKET,
              .against = &against_multipath_mag)
{
    open_working_paths();
    expect_unwrapped(numbered_arrival(first_path(), 0));
    expect_unwrapped(numbered_arrival(first_path(), 2));
    expect_unwrapped(numbered_arrival(second_path(), 3));
    judge();

    const struct packet *late = transmit(numbered_arrival(second_path(), 1));

    expect_unwrapped(numbered_arrival(second_path(), 5));

    const struct packet *passed = passed_on(late, settle_time());

    expect_that(passed, !passed, "the packet with number 1 to be discarded",
                "it is passed on after number 3");
}

CASE_FOR_BOTH(duplicates, "rfc8278/3.2/lma-numbered-duplicates",
              "rfc8278/3.2/mag-numbered-duplicates",
              "A packet that comes twice behind a gap holds up neither itself nor later ones",
              {{"rfc2890/2.2/pass-over-gaps", wait_for_ever},
               {"rfc2890/2.2/restore-order", exchange_numbers}},
              MULTIPATH_PER_PACKET, .against = &against_multipath_mag)
{
    open_working_paths();
    judge();
    EXPECT_DELIVERED_IN_ORDER({0, ONE});

    const struct packet *original = transmit(numbered_arrival(first_path(), 2));

    transmit(packet_copy(original));
    judge();

    const struct packet *passed =
        expect_packet(MATCH(.kind = PACKET_DATA, .tag = original->tag), "the packet with number 2");

    pass_time(2 * (passed->time - original->time)); /* for a timer that the copy may have set */
    EXPECT_DELIVERED_IN_ORDER({5, ONE}, {7, ONE});
    EXPECT_DELIVERED_IN_ORDER({13, ONE}, {15, ONE});
}

CASE(ends_in_gap, "rfc8278/3.2/mag-session-ends-in-gap",
     "A node that has left while its packets waited for a gap is served when it returns",
     &against_multipath_mag, {{"rfc8278/3.2/any-path", lose_main_uplink}}, MULTIPATH_PER_PACKET)
{
    open_keyed_paths();
    expect_unwrapped(numbered_arrival(first_path(), 0));
    expect_unwrapped(numbered_arrival(first_path(), 2));
    transmit(numbered_arrival(first_path(), 5));
    judge();
    mobile_leave(main_mobile());
    mag_settle();
    open_keyed_paths();
    path_taken(carry_flow(UNRULED_PORT));
    expect_unwrapped(keyed_arrival(first_path()));
    expect_unwrapped(keyed_arrival(second_path()));
}
