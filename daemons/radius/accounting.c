#include "daemons/radius/accounting.h"

#include <inttypes.h>

#include "daemons/forward/bundle.h"

/* RFC 2866 5.1 */
enum status {
    START = 1,
    STOP = 2,
    INTERIM_UPDATE = 3,
};

static void answered(void *context, const struct radius_response *response)
{
    struct journal *journal = context;

    if (response)
        journal_count(journal, COUNT_RADIUS_ACCOUNTED);
    else
        journal_drop(journal, DROP_RADIUS_RECORD, "no server has taken it in time");
}

/* A later record has all that an Interim-Update has, so those may fill only half of the queue. */
static bool has_room(struct radius_client *client, enum status status)
{
    size_t backlog = radius_backlog(client, RADIUS_ACCOUNTING);

    if (backlog < (status == INTERIM_UPDATE ? RADIUS_MAX_RECORDS / 2 : RADIUS_MAX_RECORDS))
        return true;
    journal_drop(&client->platform->journal, DROP_RADIUS_RECORD, "%zu records are waiting",
                 backlog);
    return false;
}

/* RFC 2866 5.8: input is what the node has sent. The attributes have 32 bits, and wrap. */
static void add_usage(const struct radius_account *account, nanoseconds now,
                      struct writer *attributes)
{
    uint64_t up = account->uplink_is_in ? account->total.in : account->total.out;
    uint64_t down = account->uplink_is_in ? account->total.out : account->total.in;

    radius_add_number(attributes, RADIUS_ACCT_SESSION_TIME,
                      now > account->started ? (uint64_t)((now - account->started) / SECOND) : 0,
                      4);
    radius_add_number(attributes, RADIUS_ACCT_INPUT_PACKETS, (uint32_t)up, 4);
    radius_add_number(attributes, RADIUS_ACCT_OUTPUT_PACKETS, (uint32_t)down, 4);
}

/* A record has an Event-Timestamp and no Acct-Delay-Time, so a retransmission does not change it.
 */
static void send_record(struct radius_account *account, enum status status,
                        enum radius_terminate_cause cause)
{
    struct radius_client *client = account->platform->radius;
    nanoseconds now = timers_time_of_day(&account->platform->timers);
    uint8_t buffer[RADIUS_MAX_SIZE];
    struct writer attributes = WRITER_ON(buffer);

    if (!client || !client->server_count || client->is_stopping || !has_room(client, status))
        return;
    radius_add_number(&attributes, RADIUS_ACCT_STATUS_TYPE, status, 4);
    radius_add(&attributes, RADIUS_ACCT_SESSION_ID,
               bytes_of_string(radius_account_id(account).string));
    radius_add_number(&attributes, RADIUS_EVENT_TIMESTAMP, (uint32_t)(now / SECOND), 4);
    account->describe(account, &attributes);
    if (status != START)
        add_usage(account, now, &attributes);
    if (status == STOP)
        radius_add_number(&attributes, RADIUS_ACCT_TERMINATE_CAUSE, cause, 4);
    radius_send(client, RADIUS_ACCOUNTING, written(&attributes), answered,
                &account->platform->journal);
}

static void interim_is_due(struct timer *timer)
{
    radius_account_update(CONTAINER_OF(timer, struct radius_account, interim));
}

static void schedule_interim(struct radius_account *account, nanoseconds delay)
{
    struct timers *timers = &account->platform->timers;

    account->interim.expired = interim_is_due;
    timer_set(timers, &account->interim, timers->now + delay);
}

void radius_account_open(struct radius_account *account, const struct radius_node_config *config,
                         const struct policy_profile *profile)
{
    nanoseconds asked = radius_profile_interim_interval(profile);

    account->id = 1 + random_below(&account->platform->random, UINT64_MAX);
    account->started = timers_time_of_day(&account->platform->timers);
    account->interval = asked ? asked : config->interim_interval;
    account->total = (struct radius_packets){0};
    send_record(account, START, 0);
    schedule_interim(account, account->interval);
}

void radius_account_update(struct radius_account *account)
{
    send_record(account, INTERIM_UPDATE, 0);
    schedule_interim(account, account->interval);
}

void radius_account_close(struct radius_account *account, enum radius_terminate_cause cause)
{
    if (!account->id)
        return;
    send_record(account, STOP, cause);
    timer_stop(&account->platform->timers, &account->interim);
    account->id = 0;
}

static void add_path(struct radius_packets *packets, const struct forward_path *path)
{
    packets->in += path->packets_in;
    packets->out += path->packets_out;
}

void radius_count_packets(struct platform *platform, const struct prefix *prefix,
                          const struct in6_addr *peer, struct radius_packets *packets)
{
    struct forward_entry *entry = forward_find(platform->forwarding, prefix);

    if (!entry)
        return;
    forward_count(platform->forwarding, entry);
    for (const struct forward_path *path = entry->paths; path < entry->paths + entry->path_count;
         path++) {
        if (peer && !address_equal(&path->tunnel.peer, peer))
            continue;
        if (!path->bundle) {
            add_path(packets, path);
            continue;
        }
        /* All prefixes of the session share the bundle's counts. */
        *packets = (struct radius_packets){0};
        LIST_EACH(struct bundle_member, member, &path->bundle->members, link)
            add_path(packets, &member->path);
    }
}

void radius_account_read(struct radius_account *account, struct radius_packets packets)
{
    if (packets.in > account->last_read.in)
        account->total.in += packets.in - account->last_read.in;
    if (packets.out > account->last_read.out)
        account->total.out += packets.out - account->last_read.out;
    account->last_read = packets;
}

struct text radius_account_id(const struct radius_account *account)
{
    return text_format("%016" PRIX64, account->id);
}

void radius_account_store(const struct radius_account *account, struct writer *record)
{
    if (!account->id)
        return;
    write_number(record, account->id, sizeof(uint64_t));
    write_u32(record, (uint32_t)(account->started / SECOND));
    write_u32(record, (uint32_t)(account->interval / SECOND));
    write_number(record, account->total.in, sizeof(uint64_t));
    write_number(record, account->total.out, sizeof(uint64_t));
}

/* The first interim records after a restart are spread over the interval. */
void radius_account_restore(struct radius_account *account, struct reader *record)
{
    uint64_t id = read_number(record, sizeof(uint64_t));

    account->started = read_u32(record) * SECOND;
    account->interval = read_u32(record) * SECOND;
    account->total.in = read_number(record, sizeof(uint64_t));
    account->total.out = read_number(record, sizeof(uint64_t));
    record->truncated |= !id || !account->interval;
    if (record->truncated)
        return;
    account->id = id;
    schedule_interim(account, (nanoseconds)(1 + random_below(&account->platform->random,
                                                             (uint64_t)account->interval)));
}
