/*
 * Once the network is quiet, one interface makes a fast handover under a stream in both directions.
 * There is no fault, so each packet must arrive, and in order.
 */
#include "daemons/simulation/world.h"

enum {
    PACKETS = 16, /* in each direction, on average */
};

/* A handover's buffers are empty after this time. */
#define DRAIN_TIME (2 * SECOND)
#define LONGEST_GAP (300 * MILLISECOND)

struct trial {
    struct radio *radio;
    int target;
    bool reactive;
    bool own_prefix; /* the stream's prefix is in the interface's own binding */
    unsigned first_packet;
};

static nanoseconds any_time(nanoseconds most)
{
    return (nanoseconds)traffic_below((uint64_t)most + 1);
}

static bool choose(struct trial *trial)
{
    struct radio *radio = &world.radios[traffic_below((uint64_t)world.radio_count)];
    int others = world.plan->mag_count - 1;

    if (radio->at == NOWHERE || !traffic_choose_stream(radio))
        return false;

    struct prefix home = prefix_without_vrf(&radio->stream.home);
    const struct flow *flow = &radio->node->flows[radio->stream.flow];

    if (radio->stream.flow < FLOWS && ((flow->exists && !flow->action.count) || flow->ticket))
        radio->stream.flow = FLOWS; /* the operator may have asked for that flow to be dropped */
    *trial = (struct trial){
        .radio = radio,
        .target = (radio->at + 1 + (int)traffic_below((uint64_t)others)) % world.plan->mag_count,
        .reactive = traffic_below(2),
        .own_prefix = prefix_listed(&home, radio->told.items, radio->told.count),
        .first_packet = world.traffic.packet_count,
    };
    return radio_may_be_at(radio, trial->target);
}

/* The first packets pass before the handover, and the last ones after it. */
static void hand_over(const struct trial *trial)
{
    struct radio *radio = trial->radio;
    int origin = radio->at;
    nanoseconds round_trip = 2 * world.faults.delay + MILLISECOND;
    nanoseconds notice = trial->reactive ? 0 : round_trip + any_time(round_trip);
    nanoseconds gap = any_time(traffic_below(4) ? 2 * round_trip : LONGEST_GAP);

    traffic_send(radio);
    world_pass(round_trip);
    traffic_run_stream(radio, 5 * round_trip + notice + gap + any_time(gap), PACKETS);
    world_pass(round_trip);
    if (!trial->reactive)
        radio_indicate_handover(radio, trial->target);
    world_pass(notice);
    radio_leave(radio);
    world_pass(gap);
    if (trial->reactive)
        radio_announce(radio, trial->target, origin);
    radio_arrive(radio, trial->target);
    world_pass(DRAIN_TIME);
    traffic_send(radio);
    world_pass(DRAIN_TIME);
}

/* Whether the first and the last packet of one direction have arrived. */
static bool passes_before_and_after(const struct trial *trial, enum direction direction)
{
    return traffic_packet(trial->first_packet + direction)->arrivals &&
           traffic_packet(world.traffic.packet_count - DIRECTIONS + direction)->arrivals;
}

/* Without carrier or an indication, the old MAG learns only from the HI that the node has left. */
static bool goes_unnoticed(const struct trial *trial)
{
    return trial->reactive && trial->radio->node->plan->probed;
}

/*
 * When an interface is lost without notice, its flows move to the other at once. Packets that the
 * old MAG has held may reach that one later.
 */
static bool may_fail_over_to(const struct trial *trial, int radio)
{
    return trial->reactive && radio != trial->radio->index;
}

/*
 * A flow's rule may send a copy by way of each interface's MAG. If the interface moves to the MAG
 * of the other, both copies come there, by ways of different length. A copy is spare if its twin
 * has reached the other interface before it, or was sent on the link that the node had left.
 */
static bool is_spare_copy(const struct trial *trial, const struct data_packet *packet, int radio)
{
    if (packet->copies == 1 || trial->radio->node->radios[!trial->radio->index].at != trial->target)
        return false;
    return (packet->rank[!radio] && packet->rank[!radio] < packet->rank[radio]) ||
           (packet->missed_node && goes_unnoticed(trial));
}

/*
 * Another interface's prefix passes here only with a flow, and a flow whose target is a MAG does
 * not move with the interface. So such a stream is judged if it passes both before and after.
 */
static void judge(const struct trial *trial, enum direction direction)
{
    const char *name = direction == DOWNLINK ? "downlink" : "uplink";
    unsigned latest[MAX_RADIOS] = {0};

    if (!trial->own_prefix && !passes_before_and_after(trial, direction))
        return;
    for (unsigned number = trial->first_packet; number < world.traffic.packet_count; number++) {
        const struct data_packet *packet = traffic_packet(number);

        if (packet->direction != direction)
            continue;
        expect(CHECK_LOSSLESS, packet->arrivals || (packet->missed_node && goes_unnoticed(trial)),
               "%s packet %u is lost in a %s handover of %s", name, number,
               trial->reactive ? "reactive" : "predictive", radio_name(trial->radio).string);
        for (int place = 0; place < MAX_RADIOS; place++) {
            unsigned rank = packet->rank[place];

            if (!rank || is_spare_copy(trial, packet, place) ||
                (direction == DOWNLINK && may_fail_over_to(trial, place)))
                continue;
            expect(CHECK_ORDER, rank > latest[place],
                   "%s packet %u overtakes another in a %s handover of %s", name, number,
                   trial->reactive ? "reactive" : "predictive", radio_name(trial->radio).string);
            latest[place] = rank;
        }
    }
}

/* A policy store that answers late is a fault: the new MAG cannot serve a node that it lacks. */
void lossless_handover(void)
{
    struct trial trial;

    if (!world.plan->fast || world.late_policy || world.no_packets || !choose(&trial))
        return;
    trace("", "--- a fast handover without faults");
    sabotage_at(MOMENT_HANDOVER);
    world.prompt_carrier = true;
    trial.radio->pbus_in_absence = 0;
    hand_over(&trial);
    world.prompt_carrier = false;
    EACH_HOST(host)
        engine_check_empty(host);
    /* An old MAG that has not noticed the departure may refresh the binding, and take it back. */
    if (goes_unnoticed(&trial) && trial.radio->pbus_in_absence) {
        world.traffic.counts.contested_handovers++;
        return;
    }
    judge(&trial, DOWNLINK);
    judge(&trial, UPLINK);
    world.traffic.counts.lossless_handovers++;
}
