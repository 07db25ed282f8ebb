#include "daemons/core/tests/bench.h"

#include <stdlib.h>

#include "base/small.h"

struct bench bench;

struct kept {
    struct list_link link;
    size_t key_size, value_size;
    uint8_t bytes[];
};

static struct list records;

static struct bytes key_of(const struct kept *kept)
{
    return (struct bytes){kept->bytes, kept->key_size};
}

static struct bytes value_of(const struct kept *kept)
{
    return (struct bytes){kept->bytes + kept->key_size, kept->value_size};
}

static void put(struct store *store, struct bytes key, struct bytes value)
{
    (void)store;
    LIST_EACH(struct kept, old, &records, link) {
        if (bytes_equal(key_of(old), key)) {
            list_remove(&records, &old->link);
            free(old);
        }
    }
    if (!value.size)
        return;

    struct kept *kept = memory_new(sizeof(*kept) + key.size + value.size);

    *kept = (struct kept){.key_size = key.size, .value_size = value.size};
    memcpy(mempcpy(kept->bytes, key.data, key.size), value.data, value.size);
    list_append(&records, &kept->link);
}

void bench_keep_records(void)
{
    bench.platform.store.put = put;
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

    LIST_EACH(struct kept, kept, &records, link) {
        enum store_outcome outcome = restore(key_of(kept), value_of(kept));

        worst = outcome > worst ? outcome : worst;
    }
    bench_keep_records();
    return worst;
}

struct bytes bench_record(const char *key)
{
    store_settle(&bench.platform.store);
    LIST_EACH(struct kept, kept, &records, link)
        if (bytes_equal(key_of(kept), bytes_of_string(key)))
            return value_of(kept);
    return (struct bytes){0};
}

void bench_forget_records(void)
{
    bench_crash();
    LIST_EACH(struct kept, kept, &records, link)
        free(kept);
    records = (struct list){0};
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
    bench.sent = 0;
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
