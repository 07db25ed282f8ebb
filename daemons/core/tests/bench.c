#include "daemons/core/tests/bench.h"

#include "base/small.h"
#include "daemons/core/tests/memory_store.h"

struct bench bench;

static struct memory_store records;

void bench_keep_records(void)
{
    memory_store_attach(&records, &bench.platform.store);
}

void bench_crash(void)
{
    store_settle(&bench.platform.store);
    bench.platform.store.put = NULL;
}

enum store_outcome bench_restore(enum store_outcome (*restore)(struct bytes key,
                                                               struct bytes value))
{
    enum store_outcome worst = STORE_WHOLE;

    MEMORY_STORE_EACH(stored, &records) {
        enum store_outcome outcome = restore(stored->key, stored->value);

        worst = outcome > worst ? outcome : worst;
    }
    bench_keep_records();
    return worst;
}

struct bytes bench_record(const char *key)
{
    store_settle(&bench.platform.store);
    return memory_store_find(&records, bytes_of_string(key));
}

void bench_forget_records(void)
{
    bench_crash();
    memory_store_clear(&records);
}

static void record(struct platform *platform, const struct in6_addr *local,
                   const struct in6_addr *destination, const struct mh_message *message)
{
    struct bytes bytes = mh_write(&WRITER_ON(bench.wire), message);
    struct mh_features draft = mh_rfc5213;

    (void)local;
    mh_features_add(&draft, &mh_flow_draft);
    assert_int_equal(mh_read_as(message->draft ? &draft : NULL, bytes, &bench.message).fault,
                     MH_FAULT_NONE);
    bench.destination = *destination;
    bench.moment = platform->timers.now;
    bench.sent++;
}

static void record_datagram(struct platform *platform, const struct in6_addr *local,
                            const struct in6_addr *destination, uint16_t port, struct bytes payload)
{
    struct writer copy = WRITER_ON(bench.datagram_buffer);

    (void)platform, (void)local, (void)destination;
    write_bytes(&copy, payload);
    bench.datagram = written(&copy);
    bench.datagram_port = port;
    bench.datagrams++;
}

static bool port_is_translated(struct platform *platform, const struct in6_addr *peer)
{
    (void)platform;
    (void)peer;
    return bench.port_is_translated;
}

static void conclude(struct platform *platform, uint64_t ticket, const char *failure)
{
    (void)platform, (void)ticket;
    bench.conclusion = text_format("%s", failure ? failure : "done");
}

void bench_start(void)
{
    platform_init(&bench.platform, &bench.forwarding, 1);
    bench.platform.timers.epoch = 1700000000 * SECOND;
    bench.platform.send = record;
    bench.platform.conclude = conclude;
    bench.platform.send_datagram = record_datagram;
    bench.platform.port_is_translated = port_is_translated;
    bench.port_is_translated = false;
    bench.sent = bench.datagrams = 0;
    bench.conclusion = (struct text){""};
}

void bench_finish(void)
{
    assert_int_equal(bench.platform.timers.count, 0);
    assert_int_equal(bench.platform.forwarding->entries.count, 0);
    assert_int_equal(small_count(), 0);
    forward_table_free(bench.platform.forwarding);
    platform_free(&bench.platform);
}

void bench_wait(nanoseconds duration)
{
    timers_advance(&bench.platform.timers, duration);
}

uint64_t bench_counter(enum counter counter)
{
    return bench.platform.journal.counters[counter];
}

struct text bench_route(const char *text)
{
    struct in6_addr destination = address(text);
    const struct forward_entry *entry = forward_match(bench.platform.forwarding, &destination);

    return entry ? address_text(&entry->paths[0].tunnel.peer) : text_format("none");
}

struct in6_addr address(const char *text)
{
    struct in6_addr parsed;

    assert_true(address_parse(text, &parsed));
    return parsed;
}

struct prefix prefix(const char *text)
{
    struct prefix parsed;
    struct error error;

    assert_true(prefix_parse(text, &parsed, &error));
    return parsed;
}

struct text prefixes_in(const struct mh_message *message)
{
    struct text text = {""};

    MH_EACH_OPTION(each, message, MH_OPTION_HOME_PREFIX)
        text_append(&text, "%s%s", *text.string ? " " : "", prefix_text(&each->prefix).string);
    return text;
}
