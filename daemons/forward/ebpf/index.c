/*
 * The hash table that kernel/lookup.h reads while we write. After each single store, every record
 * can be reached from its bucket, so it does not matter where the daemon is interrupted.
 */
#include "daemons/forward/ebpf/engine.h"

_Static_assert(sizeof(struct ebpf_record) == 64, "a record fills one cache line");

static __u64 shape_of(uint32_t mask, uint32_t buckets)
{
    return (__u64)mask << 32 | buckets;
}

static __u32 *chain_at(const struct ebpf_engine *engine, uint32_t bucket)
{
    struct ebpf_record_segment *segment =
        (void *)engine->records.segments[bucket / EBPF_SEGMENT_RECORDS];

    return &segment->chains[bucket % EBPF_SEGMENT_RECORDS];
}

static uint32_t bucket_of(const struct ebpf_engine *engine, const union ebpf_address *prefix)
{
    return ebpf_bucket_of(engine->state->seed, engine->state->shape, prefix);
}

/* The link that leads to the prefix's record, or else the zero that ends its chain. */
static __u32 *link_to(const struct ebpf_engine *engine, const union ebpf_address *prefix,
                      uint8_t length)
{
    __u32 *link = chain_at(engine, bucket_of(engine, prefix));

    while (*link) {
        struct ebpf_record *record = ebpf_record(engine, *link);

        if (record->length == length && memcmp(&record->prefix, prefix, sizeof(*prefix)) == 0)
            break;
        link = &record->next;
    }
    return link;
}

/*
 * Splits a bucket. Both halves first point to the whole chain, which is then divided from the
 * front, so readers always find their record.
 */
static void add_bucket(struct ebpf_engine *engine)
{
    uint32_t added = (uint32_t)engine->state->shape, mask = (uint32_t)(engine->state->shape >> 32);

    if (added > mask)
        mask = mask << 1 | 1;

    __u32 *ends[2] = {chain_at(engine, added & mask >> 1), chain_at(engine, added)};
    uint32_t next = *ends[1] = *ends[0];

    PUBLISH(engine->state->shape, shape_of(mask, added + 1));
    while (next) {
        struct ebpf_record *record = ebpf_record(engine, next);
        __u32 **end = &ends[bucket_of(engine, &record->prefix) == added];

        PUBLISH(**end, next);
        *end = &record->next;
        next = record->next;
    }
    PUBLISH(*ends[0], 0);
    PUBLISH(*ends[1], 0);
}

static void count_length(struct ebpf_engine *engine, const struct ebpf_record *record, bool added)
{
    bool ipv4 = record->prefix.words[0] == 0;
    uint32_t *users = &engine->length_users[ipv4][record->length];
    __u8 *shorter = engine->state->shorter[ipv4], longer = EBPF_LONGEST + 1;

    if (added ? (*users)++ : --*users)
        return;
    while (shorter[longer] > record->length)
        longer = shorter[longer];
    if (added)
        shorter[record->length] = shorter[longer];
    PUBLISH(shorter[longer], added ? record->length : shorter[record->length]);
}

void ebpf_index_init(struct ebpf_engine *engine)
{
    engine->state->seed = random_entropy();
    engine->state->shape = shape_of(EBPF_SEGMENT_RECORDS - 1, EBPF_SEGMENT_RECORDS);
}

struct ebpf_record *ebpf_index_find(const struct ebpf_engine *engine, const struct prefix *prefix)
{
    union ebpf_address address = ebpf_address_from(&prefix->address);
    uint32_t number = *link_to(engine, &address, prefix->length);

    return number ? ebpf_record(engine, number) : NULL;
}

struct ebpf_record *ebpf_index_add(struct ebpf_engine *engine, const struct prefix *prefix)
{
    uint32_t number = ebpf_pool_take(&engine->records);

    if (!number)
        return NULL;
    if ((uint32_t)engine->state->shape < engine->records.used)
        add_bucket(engine);

    struct ebpf_record *record = ebpf_record(engine, number);
    union ebpf_address address = ebpf_address_from(&prefix->address);
    __u32 *chain = chain_at(engine, bucket_of(engine, &address));

    ebpf_gate_close(engine, &record->generation);
    *record = (struct ebpf_record){.prefix = address,
                                   .length = prefix->length,
                                   .flags = EBPF_PORTABLE,
                                   .next = *chain,
                                   .generation = record->generation};
    PUBLISH(*chain, number);
    count_length(engine, record, true);
    return record;
}

void ebpf_index_remove(struct ebpf_engine *engine, const struct ebpf_record *record)
{
    __u32 *link = link_to(engine, &record->prefix, record->length);

    ebpf_pool_give_back(&engine->records, *link);
    PUBLISH(*link, record->next);
    count_length(engine, record, false);
}
