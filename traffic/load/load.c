/* pmip-traffic load: keeps updates in flight, and matches the answers to them. */
#include <err.h>
#include <inttypes.h>
#include <stdlib.h>
#include <time.h>

#include "base/list.h"
#include "traffic/command.h"
#include "traffic/load/port.h"
#include "traffic/load/score.h"
#include "traffic/load/updates.h"

#define SIGNAL_CHECK_INTERVAL (50 * MILLISECOND)

struct flight {
    struct list_link link;
    struct update update;
    nanoseconds sent;
};

/* The part of a run that has one mix and one score. */
struct phase {
    const char *label;
    uint32_t weights[ACTION_COUNT];
    uint64_t count, rate, window;
    nanoseconds duration;
};

struct load {
    struct plan plan;
    struct crowd crowd;
    struct updates updates;
    struct port *port;
    struct flight *flights;
    struct list flying, spare; /* the oldest flight first */
    uint16_t sequences[LOAD_MAX_MAGS];
    bool interrupted, failed;

    struct phase phase;
    struct score score;
    nanoseconds now, start, last_answer, unanswered_since, last_signal_check, last_progress;
    uint64_t answered_at_progress;
};

static void give_up(struct load *load, const char *reason)
{
    if (!load->failed)
        warnx("%s", reason);
    load->failed = true;
}

static void flush(struct load *load)
{
    struct error error;

    if (!port_flush(load->port, &error))
        give_up(load, error.text);
}

static uint32_t usable_weight(const struct load *load, size_t action)
{
    return crowd_has_ready(&load->crowd, action != ACTION_ATTACH) ? load->phase.weights[action] : 0;
}

static uint32_t usable_weights(const struct load *load)
{
    uint32_t sum = 0;

    for (size_t action = 0; action < ACTION_COUNT; action++)
        sum += usable_weight(load, action);
    return sum;
}

static struct update choose_update(struct load *load)
{
    uint32_t mags = load->plan.cast.mags;
    uint64_t lot = random_below(&load->crowd.random, usable_weights(load));
    struct update update = {.action = ACTION_ATTACH};

    while (lot >= usable_weight(load, update.action))
        lot -= usable_weight(load, update.action++);
    update.index = crowd_take(&load->crowd, update.action != ACTION_ATTACH);

    struct node *node = &load->crowd.nodes[update.index];

    update.mag = (uint16_t)(update.action == ACTION_ATTACH     ? update.index % mags
                            : update.action == ACTION_HANDOVER ? (node->mag + 1U) % mags
                                                               : node->mag);
    /* RFC 5213 6.9.1.1 rule 6 */
    update.sequence =
        load->plan.sequence_numbers ? ++node->sequence : ++load->sequences[update.mag];
    return update;
}

static void launch(struct load *load, uint64_t timestamp)
{
    struct flight *flight = LIST_ITEM(load->spare.last, struct flight, link);
    struct writer writer = port_writer(load->port);

    list_remove(&load->spare, &flight->link);
    list_append(&load->flying, &flight->link);
    flight->update = choose_update(load);
    flight->update.timestamp = timestamp;
    flight->sent = load->now;
    load->crowd.nodes[flight->update.index].waiting = true;
    load->crowd.nodes[flight->update.index].link = (uint32_t)(flight - load->flights);
    load->score.sent++;
    load->score.actions[flight->update.action]++;
    updates_write(&load->updates, &writer, &flight->update, &load->crowd);
    port_queue(load->port, &writer, flight->update.mag);
}

static void land(struct load *load, struct flight *flight)
{
    load->crowd.nodes[flight->update.index].waiting = false;
    list_remove(&load->flying, &flight->link);
    list_append(&load->spare, &flight->link);
}

static bool has_more_to_send(const struct load *load)
{
    return !load->interrupted && !load->failed && load->score.sent < load->phase.count &&
           load->now - load->start < load->phase.duration;
}

/* When count, time, window and rate allow another update. A sender held up catches up. */
static nanoseconds next_due(const struct load *load)
{
    uint64_t sent = load->score.sent, rate = load->phase.rate;

    if (!has_more_to_send(load) || load->flying.count >= load->phase.window)
        return NEVER;
    return load->start +
           (rate ? (nanoseconds)(sent / rate * SECOND + sent % rate * SECOND / rate) : 0);
}

static void send_batch(struct load *load)
{
    uint64_t timestamp = mh_timestamp_from_time(clock_time_of_day());

    load->now = clock_monotonic();
    for (size_t i = 0; i < PORT_BATCH && next_due(load) <= load->now && usable_weights(load); i++)
        launch(load, timestamp);
    if (load->flying.count && load->unanswered_since == NEVER)
        load->unanswered_since = load->now;
    flush(load);
}

static bool keep_prefixes(struct load *load, uint32_t index, const struct mh_message *answer)
{
    struct held_prefix *held = crowd_prefixes(&load->crowd, index);
    uint8_t count = 0;

    MH_EACH_OPTION(option, answer, MH_OPTION_HOME_PREFIX) {
        if (count == load->plan.cast.prefixes) {
            give_up(load, "the LMA gives a node more prefixes than --prefixes has room for");
            return false;
        }
        memcpy(held[count].address, &option->prefix.address, sizeof(held->address));
        held[count++].length = option->prefix.length;
    }
    if (!count)
        give_up(load, "the LMA accepts an update without naming a prefix");
    crowd_set_prefix_count(&load->crowd, index, count);
    return count;
}

/* A refusal retires the node: most tell a MAG not to ask again (RFC 5213 6.9.1.2). */
static void conclude(struct load *load, struct flight *flight, const struct mh_message *answer)
{
    const struct update *update = &flight->update;

    land(load, flight);
    score_answer(&load->score, answer->status, load->now - flight->sent);
    if (load->now - load->last_answer > load->score.longest_gap)
        load->score.longest_gap = load->now - load->last_answer;
    load->last_answer = load->now;
    load->unanswered_since = NEVER;
    if (!mh_status_accepts(answer->status))
        return;
    load->crowd.nodes[update->index].mag = update->mag;
    if (update->action == ACTION_DETACH)
        crowd_set_prefix_count(&load->crowd, update->index, 0);
    else if (!keep_prefixes(load, update->index, answer))
        return;
    crowd_rest(&load->crowd, update->index,
               flight->sent + SECOND / (nanoseconds)load->plan.max_update_rate, load->now);
}

/* RFC 5213 6.9.1.2 rule 5. Status 135 carries the LMA's own number (RFC 6275 9.5.1). */
static struct flight *find_flight(struct load *load, const struct mh_message *answer, uint32_t mag)
{
    uint32_t index;

    if (answer->type != MH_BINDING_ACK ||
        !updates_find_node(&load->updates, mh_nai(answer), &index) ||
        !load->crowd.nodes[index].waiting)
        return NULL;

    struct flight *flight = &load->flights[load->crowd.nodes[index].link];
    bool numbered = answer->sequence == flight->update.sequence ||
                    answer->status == MH_STATUS_SEQUENCE_OUT_OF_WINDOW;

    return numbered && flight->update.mag == mag ? flight : NULL;
}

/* Unanswered, the LMA would take the MAG for dead (RFC 5847 3.1). */
static void answer_heartbeat(struct load *load, const struct mh_message *request, uint32_t mag)
{
    struct writer writer = port_writer(load->port);
    struct mh_message response;

    mh_start(&response, MH_HEARTBEAT);
    response.flags = MH_HEARTBEAT_RESPONSE;
    response.heartbeat_sequence = request->heartbeat_sequence;
    mh_add(&response, MH_OPTION_RESTART_COUNTER);
    mh_write(&writer, &response);
    port_queue(load->port, &writer, mag);
    flush(load);
}

static void take_message(struct load *load, size_t position)
{
    struct mh_message message;
    uint32_t mag;
    bool ours = port_read(load->port, position, &message, &mag);
    struct flight *flight = ours ? find_flight(load, &message, mag) : NULL;

    if (flight)
        conclude(load, flight, &message);
    else if (ours && message.type == MH_HEARTBEAT && !mh_is_answer(&message))
        answer_heartbeat(load, &message, mag);
    else
        load->score.ignored++;
}

static nanoseconds next_expiry(const struct load *load)
{
    const struct flight *oldest = LIST_ITEM(load->flying.first, struct flight, link);

    return oldest ? oldest->sent + load->plan.timeout : NEVER;
}

/* A lost update retires its node, since nobody knows what the LMA now holds for it. */
static void expire_flights(struct load *load)
{
    while (next_expiry(load) <= load->now) {
        land(load, LIST_ITEM(load->flying.first, struct flight, link));
        load->score.lost++;
    }
}

static void show_progress(struct load *load)
{
    const struct score *score = &load->score;
    double seconds = (double)(load->now - load->last_progress) / SECOND;

    fprintf(stderr,
            "%s%.1f s: %" PRIu64 " sent, %.0f answers a second, %" PRIu64 " refused, %" PRIu64
            " lost, %" PRIu32 " attached\n",
            load->phase.label, (double)(load->now - load->start) / SECOND, score->sent,
            (double)(score->answered - load->answered_at_progress) / seconds,
            score->answered - score->accepted, score->lost, load->crowd.attached);
    load->last_progress = load->now;
    load->answered_at_progress = score->answered;
}

static void do_chores(struct load *load)
{
    if (load->now - load->last_signal_check >= SIGNAL_CHECK_INTERVAL) {
        load->interrupted |= !command_wait(NULL, 0, 0);
        load->last_signal_check = load->now;
    }
    if (load->plan.progress && load->now - load->last_progress >= load->plan.progress)
        show_progress(load);
    if (load->unanswered_since != NEVER && load->now - load->unanswered_since > load->plan.idle)
        give_up(load, "the LMA has not answered for the --idle time");
}

static void receive_batch(struct load *load, nanoseconds due)
{
    size_t count =
        port_receive(load->port, load->now, due < next_expiry(load) ? due : next_expiry(load));

    load->now = clock_monotonic();
    for (size_t i = 0; i < count; i++)
        take_message(load, i);
    if (count < PORT_BATCH) /* otherwise the answers may be waiting still */
        expire_flights(load);
}

/* Returns false when the phase is over. */
static bool take_turn(struct load *load)
{
    nanoseconds wake = crowd_wake(&load->crowd, load->now);

    send_batch(load);

    nanoseconds due = next_due(load), before = load->now;
    bool starved = !usable_weights(load) && wake > due;
    bool held_back = starved && due <= before && !load->flying.count;

    if (starved)
        due = wake;
    if (!load->flying.count && due == NEVER)
        return false;
    receive_batch(load, due);
    if (held_back)
        load->score.held_back += load->now - before;
    do_chores(load);
    return true;
}

static nanoseconds cpu_time(void)
{
    struct timespec time;

    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
    return time.tv_sec * SECOND + time.tv_nsec;
}

static void run_phase(struct load *load)
{
    nanoseconds cpu_before = cpu_time();

    memset(&load->score, 0, sizeof(load->score));
    load->answered_at_progress = 0;
    load->unanswered_since = NEVER;
    load->now = load->start = load->last_answer = load->last_progress = clock_monotonic();
    while (take_turn(load))
        continue;
    load->score.elapsed = load->now - load->start;
    load->score.busy = cpu_time() - cpu_before;
    load->score.attached = load->crowd.attached;
}

static void attach_beforehand(struct load *load)
{
    const struct plan *plan = &load->plan;

    load->phase = (struct phase){
        .label = "attaching, ",
        .weights[ACTION_ATTACH] = 1,
        .count = plan->attached - load->crowd.attached,
        .window = PORT_BATCH,
        .duration = NEVER,
    };
    run_phase(load);
    if (load->crowd.attached < plan->attached)
        give_up(load, "not all of --attached could attach; the report is of that attempt");
}

static void run_mix(struct load *load)
{
    const struct plan *plan = &load->plan;

    load->phase = (struct phase){"", {0}, plan->count, plan->rate, plan->window, plan->duration};
    memcpy(load->phase.weights, plan->weights, sizeof(plan->weights));
    command_announce_ready(plan->ready_path);
    run_phase(load);
    if (!load->score.sent && !load->interrupted)
        give_up(load, "no node is in a state for an action of --mix");
}

static void load_open(struct load *load)
{
    const struct plan *plan = &load->plan;
    struct error error;

    crowd_open(&load->crowd, &plan->cast, plan->seed);
    if (plan->state_path && !crowd_load(&load->crowd, plan->state_path, &error))
        errx(EXIT_USAGE, "%s", error.text);
    load->port = port_open(&plan->cast);
    updates_open(&load->updates, plan);
    load->flights = memory_new((plan->window + PORT_BATCH) * sizeof(*load->flights));
    for (size_t i = 0; i < plan->window + PORT_BATCH; i++)
        list_append(&load->spare, &load->flights[i].link);
}

static void load_close(struct load *load)
{
    struct error error;

    if (load->plan.state_path && !crowd_save(&load->crowd, load->plan.state_path, &error)) {
        warnx("%s", error.text);
        load->failed = true;
    }
    load->score.socket_drops = port_close(load->port);
    free(load->flights);
    updates_close(&load->updates);
    crowd_close(&load->crowd);
}

int command_load(int argc, char **argv)
{
    static struct load load;

    load.plan = plan_from_arguments(argc, argv);
    load_open(&load);
    command_catch_signals();
    if (load.crowd.attached < load.plan.attached)
        attach_beforehand(&load);
    if (!load.failed)
        run_mix(&load);
    load_close(&load);
    (load.plan.json ? score_print_json : score_print_text)(stdout, &load.score);
    return !load.failed && load.score.accepted == load.score.sent ? EXIT_SUCCESS : EXIT_FAILURE;
}
