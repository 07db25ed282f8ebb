/* Mobility Header messages. Those that are valid go on to an LMA or a MAG in mid-conversation. */
#include "ci/fuzz/domain.h"
#include "wire/flow.h"
#include "wire/tests/sample.h"

/* In a step's choice, beside the receiver. */
enum {
    RECEIVER = 0x03,
    FROM_THE_OTHER = 0x04,
    OVER_IPV4 = 0x08,
};

enum {
    SAMPLES = 210
};

static void look_at_option(const struct mh_option *option, struct bytes bytes)
{
    struct selector selector;

    fuzz_require(option->offset < bytes.size);
    fuzz_require_printable(mh_option_text(option).string);
    if (option->type != MH_OPTION_FLOW)
        return;
    fuzz_require_within(mh_flow_bindings(&option->flow), bytes);
    if (mh_flow_selector(&option->flow, &selector))
        fuzz_require(mh_flow_has_selector(&option->flow));
}

/* Alignment can make a message longer than it came, and so too long. */
static void write_and_read_again(const struct mh_message *message)
{
    uint8_t first[MH_MAX_SIZE], second[MH_MAX_SIZE];
    struct bytes bytes = mh_write(&WRITER_ON(first), message);
    struct mh_message again;

    if (!bytes.size)
        return;
    fuzz_require(sample_read(bytes, &again).fault == MH_FAULT_NONE);
    fuzz_require(memcmp(message, &again, offsetof(struct mh_message, body)) == 0);
    fuzz_require(bytes_equal(message->body, again.body));
    fuzz_require(again.option_count == message->option_count);
    for (size_t i = 0; i < again.option_count; i++)
        fuzz_require(mh_option_equal(&message->options[i], &again.options[i]));
    fuzz_require(bytes_equal(mh_write(&WRITER_ON(second), &again), bytes));
}

/* False if no receiver would take it. One that knows fewer options finds fewer faults. */
static bool examine(struct bytes bytes)
{
    struct mh_message message;
    struct mh_result result = sample_read(bytes, &message);

    if (result.fault != MH_FAULT_NONE) {
        fuzz_require(result.fault == MH_FAULT_TRUNCATED || result.offset < bytes.size);
        return mh_read_as(&mh_rfc5213, bytes, &message).fault == MH_FAULT_NONE;
    }
    fuzz_require_printable(mh_summary(&message).string);
    for (size_t i = 0; i < message.option_count; i++)
        look_at_option(&message.options[i], bytes);
    write_and_read_again(&message);
    return true;
}

static enum domain_host sender_of(enum domain_host receiver, bool the_other)
{
    return (receiver + 1 + the_other) % DOMAIN_HOSTS;
}

void fuzz_one(struct bytes input)
{
    bool started = false;

    FUZZ_EACH_STEP(step, input) {
        enum domain_host to = step.choice & RECEIVER;

        if (!examine(step.bytes) || to == DOMAIN_HOSTS)
            continue;
        if (!started) {
            domain_start();
            domain_stir();
        }
        started = true;

        struct in6_addr source =
            domain_address(sender_of(to, step.choice & FROM_THE_OTHER), step.choice & OVER_IPV4);

        domain_deliver(&source, to, step.bytes);
        domain_go_on(step.choice);
    }
    if (started)
        domain_finish();
}

static void seed_overheard(enum domain_host from, enum domain_host to, struct bytes message)
{
    fuzz_seed_step(DOMAIN_PAUSE | to | (sender_of(to, true) == from ? FROM_THE_OTHER : 0), message);
    fuzz_seed_end();
}

void fuzz_write_seeds(void)
{
    uint8_t buffer[MH_MAX_SIZE];
    struct mh_message message;

    for (unsigned seed = 0; seed < SAMPLES; seed++) {
        sample_message(seed, seed % 5 == 0, &message);
        fuzz_seed_step(seed % 7, mh_write(&WRITER_ON(buffer), &message));
        fuzz_seed_end();
    }
    domain.overhear = seed_overheard;
    domain_start();
    domain_stir();
    for (uint8_t pause = 0; pause < 8; pause++)
        domain_go_on(pause * DOMAIN_PAUSE);
    domain_finish();
}
