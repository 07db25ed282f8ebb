/*
 * A packet that the kernel forwards would overtake those that wait for the portable engine. So what
 * has changed stays closed, and its packets queue up behind the others, until a moment when none
 * waits. The programs count each such packet in the word that holds the generation, and the gate
 * opens by one compare-and-swap: it fails if a packet has come since the queues were emptied.
 */
#include "daemons/forward/ebpf/engine.h"

enum {
    FLOOD_PACKETS = 8192 /* packets: after this many without a pause, the gate is opened by force */
};

#define TRANSIT (10 * MICROSECOND) /* from a program to the portable engine's queue */
#define RETRY (100 * MICROSECOND)

static __u64 gate_word(uint32_t generation)
{
    return (__u64)generation << 32;
}

static bool advance_from(struct ebpf_engine *engine, __u64 seen)
{
    if (!__atomic_compare_exchange_n(&engine->state->gate, &seen,
                                     gate_word(engine->gate.generation + 1), false,
                                     __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST))
        return false;
    engine->gate.generation++;
    engine->gate.closings = 0;
    timer_stop(&engine->platform->timers, &engine->gate.timer);
    return true;
}

/* False if the table has changed meanwhile, since the portable engine can enter a core. */
static bool drain(struct ebpf_engine *engine)
{
    nanoseconds arrived = clock_monotonic() + TRANSIT;
    uint64_t closings = engine->gate.closings;

    engine->gate.draining = true;
    __atomic_store_n(&engine->state->handed_over, false, __ATOMIC_SEQ_CST);
    portable_drain(engine->portable);
    while (clock_monotonic() < arrived)
        continue;
    portable_drain(engine->portable);
    engine->mirror.commit(&engine->mirror);
    engine->gate.draining = false;
    return engine->gate.closings == closings;
}

/*
 * Under a flood the queues never empty, so packets that arrive during the last drain are dropped to
 * keep the order.
 */
static void try_to_open(struct timer *timer)
{
    struct ebpf_engine *engine = CONTAINER_OF(timer, struct ebpf_engine, gate.timer);
    struct ebpf_state *state = engine->state;
    __u64 seen = __atomic_load_n(&state->gate, __ATOMIC_SEQ_CST);
    bool by_force = (uint32_t)seen > FLOOD_PACKETS;

    __atomic_store_n(&state->drop_closed, by_force, __ATOMIC_SEQ_CST);

    bool unchanged = drain(engine);

    if (by_force)
        while (!advance_from(engine, __atomic_load_n(&state->gate, __ATOMIC_SEQ_CST)))
            continue;
    else if (!unchanged || !advance_from(engine, seen))
        timer_set(&engine->platform->timers, timer, clock_monotonic() + RETRY);
    PUBLISH(state->drop_closed, false);
}

void ebpf_gate_init(struct ebpf_engine *engine)
{
    engine->gate = (struct ebpf_gate){.generation = 1, .timer.expired = try_to_open};
    engine->state->gate = gate_word(engine->gate.generation);
}

/* NOLINTNEXTLINE(readability-non-const-parameter): the atomic store writes it */
void ebpf_gate_close(struct ebpf_engine *engine, __u32 *generation)
{
    __atomic_store_n(generation, engine->gate.generation, __ATOMIC_RELAXED);
    __atomic_thread_fence(__ATOMIC_RELEASE);
    engine->gate.closings++;
}

void ebpf_gate_open(struct ebpf_engine *engine)
{
    struct timers *timers = &engine->platform->timers;

    if (!engine->gate.closings || engine->gate.draining || timer_running(&engine->gate.timer))
        return;
    if (__atomic_load_n(&engine->state->handed_over, __ATOMIC_SEQ_CST) ||
        !advance_from(engine, gate_word(engine->gate.generation)))
        timer_set(timers, &engine->gate.timer, timers->now);
}
