/* Compares the ways that packets take with those that the model allows. */
#include "conformance/walk/walk.h"

#define FIRST_WAIT (20 * MILLISECOND)

static struct pending {
    struct probe probe;
    const struct packet *sent;
    struct ways ways;
    bool missing;
} * pending;
static size_t pending_count;

void probes_add(struct probe probe)
{
    pending = memory_resize(pending, pending_count + 1, sizeof(*pending));
    pending[pending_count++] = (struct pending){.probe = probe};
}

/*
 * A repetition has a new tag, so that a straggler of an earlier round cannot be held against it.
 * Where no packet came at all, a straggler is as good as the repetition, and the tag stays.
 */
static void send_probe(struct pending *each)
{
    struct packet *datagram = each->probe.datagram;

    if (each->sent) {
        struct link_address router = device_link_address(datagram->port);

        datagram = packet_copy(each->sent);
        if (!each->missing || each->ways.lawful & WAY_DROPPED)
            datagram->tag = packet_new(PORT_CORE, PACKET_DATA, &in6addr_any, &in6addr_any)->tag;
        /* A MAG may take its fixed link-layer address only when the node is registered. */
        if (!link_address_is_zero(&router))
            datagram->link_destination = router;
    }
    each->sent = transmit(datagram);
}

/* Those that may be dropped go first, so that the others show that the device has read them. */
static void send_round(const struct probing *probing, nanoseconds wait)
{
    struct span now = {clock_time_of_day(), clock_time_of_day()};
    struct pending *end = pending + pending_count;
    bool silence_counts = false;

    for (struct pending *each = pending; each < end; each++) {
        each->ways = probing->lawful_ways(&each->probe, now);
        if (each->ways.lawful & WAY_DROPPED)
            send_probe(each);
        silence_counts |= each->ways.lawful == WAY_DROPPED;
    }
    for (struct pending *each = pending; each < end; each++)
        if (!(each->ways.lawful & WAY_DROPPED))
            send_probe(each);

    nanoseconds deadline = clock_monotonic() + wait;

    for (struct pending *each = pending; each < end; each++) {
        struct packet *forwarded = each->ways.lawful & WAY_DROPPED
                                       ? NULL
                                       : await(MATCH(.kind = PACKET_DATA, .tag = each->sent->tag),
                                               deadline - clock_monotonic());

        if (forwarded)
            forwarded->taken = false; /* it is judged below, with any copies */
    }
    if (silence_counts)
        settle();
}

static struct text ways_text(const struct probing *probing, const struct probe *probe,
                             unsigned ways)
{
    struct text text = {""};

    for (unsigned way = WAY_DROPPED, tunnel = 0; way <= ways; tunnel += way >= WAY_TUNNEL, way *= 2)
        if (ways & way)
            text_append(&text, "%s%s", *text.string ? ", or " : "",
                        way == WAY_DROPPED     ? "dropped"
                        : way == WAY_ASTRAY    ? "sent elsewhere"
                        : way == WAY_DELIVERED ? "passed on"
                                               : probing->tunnel_text(probe, tunnel).string);
    return text;
}

static void fail_probe(const struct probing *probing, const struct pending *each,
                       const struct packet *forwarded, unsigned way)
{
    const struct packet *sent = each->sent;
    struct ruling ruling = {
        false, each->ways.requirement,
        text_format(
            "the packet %s %s (%sframe %u) to be %s", each->probe.uplink ? "from" : "for",
            address_text(each->probe.uplink ? &sent->ip.source : &sent->ip.destination).string,
            sent->data_port
                ? text_format("ports %u to %u, ", sent->data_source_port, sent->data_port).string
                : "",
            sent->frame,
            each->ways.lawful ? ways_text(probing, &each->probe, each->ways.lawful).string
                              : "sent to a MAG that has been told its prefix")};

    walk_judge(&ruling, forwarded ? forwarded : sent,
               text_format("it is %s", ways_text(probing, &each->probe, way).string).string);
}

/* The model may have changed during the round, and then either of its answers will do. */
static bool went_lawfully(const struct probing *probing, struct pending *each, bool last_round)
{
    struct ways now =
        probing->lawful_ways(&each->probe, (struct span){each->sent->time, clock_time_of_day()});
    const struct match *match = MATCH(.kind = PACKET_DATA, .tag = each->sent->tag);
    const struct packet *forwarded = await(match, 0);

    each->missing = !forwarded;
    each->ways = (struct ways){each->ways.lawful | now.lawful, now.requirement};
    do {
        unsigned way = forwarded ? probing->way_taken(&each->probe, forwarded) : WAY_DROPPED;

        if (!(way & each->ways.lawful)) {
            if (last_round)
                fail_probe(probing, each, forwarded, way);
            return false;
        }
    } while (forwarded && (forwarded = await(match, 0)));
    if (each->ways.lawful == WAY_DROPPED || !(each->ways.lawful & WAY_DROPPED))
        walk_judge(&(struct ruling){.lawful = true, .requirement = now.requirement}, NULL, "");
    return true;
}

/* Only the planned waits count, so that the runner's own lateness is never held against the device.
 */
void probes_check(const struct probing *probing)
{
    nanoseconds waited = 0, limit = patience() + settle_time();

    for (nanoseconds wait = FIRST_WAIT; pending_count; wait *= 2) {
        nanoseconds began = clock_monotonic();
        bool last_round = waited >= limit;
        size_t left = 0;

        wait = last_round ? limit / 10 : wait < limit - waited ? wait : limit - waited;
        send_round(probing, wait);
        for (size_t i = 0; i < pending_count; i++)
            if (!went_lawfully(probing, &pending[i], last_round))
                pending[left++] = pending[i];
        pending_count = left;
        waited += wait;
        if (left)
            pass_time(began + wait - clock_monotonic());
        if (left && probing->repeating)
            probing->repeating();
    }
}
