#include "daemons/os/signalling/authenticator.h"

#include <stdlib.h>

#include <openssl/sha.h>

#include "base/memory.h"

/* How long a PBA may take: twice RFC 6275's longest wait before a retransmission. */
#define PBA_TIME (64 * SECOND)

struct record {
    struct table_link by_digest;
    struct list_link by_age;
    uint8_t digest[16]; /* of what the record is about */
    nanoseconds end;
    uint64_t timestamp;
    /* Of a PBU that was sent. */
    uint64_t node; /* as node_digest gives it */
    uint16_t sequence;
    bool is_refresh;
};

/* A message that is being judged. */
struct arrival {
    struct authenticator *authenticator;
    const struct in6_addr *peer;
    struct mh_message *message;
    struct authentication found;
    struct authenticator_refusal *refusal;
};

static void forget(struct replay_records *records, struct record *record)
{
    table_remove(&records->by_digest, &record->by_digest);
    list_remove(&records->by_age, &record->by_age);
    free(record);
}

static void forget_until(struct replay_records *records, nanoseconds now)
{
    for (struct record *oldest;
         (oldest = LIST_ITEM(records->by_age.first, struct record, by_age)) && oldest->end <= now;)
        forget(records, oldest);
}

static struct record *find(const struct replay_records *records, struct bytes subject)
{
    uint8_t digest[SHA256_DIGEST_LENGTH];

    SHA256(subject.data, subject.size, digest);
    return TABLE_FIND(&records->by_digest, digest, sizeof((struct record){0}.digest), struct record,
                      by_digest);
}

/* Replaces any record of the subject. NULL if the table is full. */
static struct record *remember(struct replay_records *records, struct bytes subject,
                               uint64_t timestamp, nanoseconds end)
{
    struct record *record = find(records, subject);
    uint8_t digest[SHA256_DIGEST_LENGTH];

    if (record)
        forget(records, record);
    if (records->by_digest.count == AUTHENTICATOR_MAX_RECORDS)
        return NULL;
    record = memory_new(sizeof(*record));
    *record = (struct record){.end = end, .timestamp = timestamp};
    memcpy(record->digest, SHA256(subject.data, subject.size, digest), sizeof(record->digest));
    table_insert(&records->by_digest, &record->by_digest, record->digest, sizeof(record->digest));
    list_append(&records->by_age, &record->by_age);
    return record;
}

void authenticator_free(struct authenticator *authenticator)
{
    forget_until(&authenticator->received, NEVER);
    forget_until(&authenticator->sent_pbus, NEVER);
    table_free(&authenticator->received.by_digest);
    table_free(&authenticator->sent_pbus.by_digest);
}

/* Our time of day, as an LMA's status 144 has corrected it for this key. */
static nanoseconds time_for(const struct authenticator *authenticator, const struct key_entry *key)
{
    return timers_time_of_day(&authenticator->platform->timers) + key->shared.clock_offset;
}

/* RFC 4285 6: each timestamp is greater than the last, unless the clock has been set back far. */
static uint64_t next_timestamp(const struct authenticator *authenticator, struct key_entry *key)
{
    nanoseconds now = time_for(authenticator, key), *last = &key->shared.last_sent;

    *last = now > *last || now < *last - key->shared.window ? now : *last + 1;
    return mh_ntp_from_time(*last);
}

static uint64_t node_digest(const struct mh_message *message)
{
    const struct mh_option *node = mh_find(message, MH_OPTION_NODE_IDENTIFIER);
    uint8_t digest[SHA256_DIGEST_LENGTH];
    uint64_t start = 0;

    if (node)
        memcpy(&start, SHA256(node->identifier.value.data, node->identifier.value.size, digest),
               sizeof(start));
    return start;
}

/* A PBU is found again by the fraction of its timestamp, which every PBA echoes. */
static void remember_pbu(struct authenticator *authenticator, const struct mh_message *pbu,
                         uint64_t timestamp)
{
    const struct mh_option *handoff = mh_find(pbu, MH_OPTION_HANDOFF);
    nanoseconds now = authenticator->platform->timers.now;
    uint32_t fraction = (uint32_t)timestamp;

    forget_until(&authenticator->sent_pbus, now);

    struct record *record =
        remember(&authenticator->sent_pbus, (struct bytes){(uint8_t *)&fraction, sizeof(fraction)},
                 timestamp, now + PBA_TIME);

    if (!record)
        return;
    record->node = node_digest(pbu);
    record->sequence = pbu->sequence;
    record->is_refresh = handoff && handoff->value == MH_HANDOFF_UNCHANGED;
}

bool authenticator_sign(struct authenticator *authenticator, struct key_file *keys,
                        struct key_entry *key, const struct in6_addr *local,
                        const struct in6_addr *peer, const struct mh_message *message,
                        struct writer *writer)
{
    struct journal *journal = &authenticator->platform->journal;
    bool is_pbu = message->type == MH_BINDING_UPDATE;

    if (!key && !(key = key_file_shared(keys, local, peer, 0))) {
        journal_drop(journal, DROP_NO_ASSOCIATION, "the key file has no key between %s and %s",
                     address_text(local).string, address_text(peer).string);
        return false;
    }

    /* A PBA already has the timestamp of its PBU. */
    bool stamped =
        is_pbu ? key->shared.replay == KEY_REPLAY_TIMESTAMP : message->type != MH_BINDING_ACK;
    uint64_t timestamp = stamped ? next_timestamp(authenticator, key) : 0;

    if (!authentication_sign(writer, key, local, peer, stamped ? &timestamp : NULL)) {
        journal_drop(journal, DROP_SEND_FAILED, "to %s: no room for the authentication option: %s",
                     address_text(peer).string, mh_summary(message).string);
        return false;
    }
    if (is_pbu && stamped)
        remember_pbu(authenticator, message, timestamp);
    key->packets++;
    return true;
}

static enum authenticator_verdict drop(const struct arrival *arrival, enum counter reason,
                                       const char *cause)
{
    struct key_entry *key = arrival->found.key;

    if (key)
        key->failures++;
    journal_drop(&arrival->authenticator->platform->journal, reason, "from %s%s, %s: %s",
                 address_text(arrival->peer).string,
                 key ? text_format(", key \"%s\"", key->item.name).string : "", cause,
                 mh_summary(arrival->message).string);
    return AUTHENTICATOR_DROP;
}

/* RFC 5213 5.3.6: a rejecting PBA has the PBU's options too. */
static void write_refusal(const struct arrival *arrival, uint8_t status)
{
    static const uint8_t echoed[] = {MH_OPTION_NODE_IDENTIFIER, MH_OPTION_HOME_PREFIX,
                                     MH_OPTION_HANDOFF,         MH_OPTION_TECHNOLOGY,
                                     MH_OPTION_TIMESTAMP,       MH_OPTION_LINK_LAYER,
                                     MH_OPTION_LINK_LOCAL,      MH_OPTION_SERVICE};
    const struct mh_message *pbu = arrival->message;
    struct mh_message *pba = &arrival->refusal->pba;
    uint64_t timestamp = arrival->found.timestamp;

    arrival->refusal->key = arrival->found.key;
    mh_start(pba, MH_BINDING_ACK);
    pba->status = status;
    pba->flags = pbu->flags & MH_UPDATE_PROXY ? MH_ACK_PROXY : 0;
    pba->sequence = pbu->sequence;
    for (size_t i = 0; i < ARRAY_LENGTH(echoed); i++)
        MH_EACH_OPTION(option, pbu, echoed[i])
            *mh_add(pba, echoed[i]) = *option;
    /* RFC 4285 6: the seconds are ours, and the fraction is the PBU's. */
    if (status == MH_STATUS_ID_MISMATCH)
        timestamp =
            mh_ntp_from_time(time_for(arrival->authenticator, arrival->found.key)) >> 32 << 32 |
            (uint32_t)timestamp;
    if (arrival->found.has_timestamp)
        mh_add(pba, MH_OPTION_REPLAY_PROTECTION)->timestamp = timestamp;
}

/* Only a PBU has a status for the fault. Any other message is dropped. */
static enum authenticator_verdict refuse(const struct arrival *arrival, enum counter reason,
                                         const char *cause, uint8_t status)
{
    drop(arrival, reason, cause);
    if (arrival->message->type != MH_BINDING_UPDATE || !arrival->refusal)
        return AUTHENTICATOR_DROP;
    write_refusal(arrival, status);
    return AUTHENTICATOR_REFUSE;
}

/*
 * RFC 4285 6 orders the PBUs of a node. Each path has its own order, since paths differ in delay.
 * Any other message is known by its MAC.
 */
static struct bytes subject_of(const struct arrival *arrival, struct writer *writer)
{
    const struct mh_option *node = mh_find(arrival->message, MH_OPTION_NODE_IDENTIFIER);
    bool by_node = node && arrival->message->type == MH_BINDING_UPDATE;

    write_u8(writer, by_node);
    write_address(writer, arrival->peer);
    write_bytes(writer, by_node ? node->identifier.value : arrival->found.mac);
    return written(writer);
}

/* Remembers the message for `duration`. Returns why it must be taken for a replay, or NULL. */
static const char *record_arrival(const struct arrival *arrival, nanoseconds duration)
{
    struct replay_records *records = &arrival->authenticator->received;
    nanoseconds now = arrival->authenticator->platform->timers.now;
    uint8_t buffer[1 + sizeof(struct in6_addr) + UINT8_MAX];
    struct bytes subject = subject_of(arrival, &WRITER_ON(buffer));

    forget_until(records, now);

    const struct record *last = find(records, subject);

    if (last && last->end > now && (int64_t)(arrival->found.timestamp - last->timestamp) <= 0)
        return "its timestamp is not after one that was accepted";
    return remember(records, subject, arrival->found.timestamp, now + duration)
               ? NULL
               : "too many recent messages to tell it from a replay";
}

static const char *staleness(const struct arrival *arrival)
{
    const struct authenticator *authenticator = arrival->authenticator;
    const struct key_entry *key = arrival->found.key;
    nanoseconds age = time_for(authenticator, key) - mh_ntp_to_time(arrival->found.timestamp);

    if (llabs(age) > key->shared.window)
        return "its timestamp is further from our clock than 'replay-window'";
    if (age > authenticator->platform->timers.now - authenticator->started)
        return "its timestamp is from before our start";
    return record_arrival(arrival, 2 * key->shared.window + 1);
}

/* Every message but a PBA. */
static enum authenticator_verdict check_timestamp(const struct arrival *arrival)
{
    bool is_pbu = arrival->message->type == MH_BINDING_UPDATE;

    if (!arrival->found.has_timestamp)
        return is_pbu && arrival->found.key->shared.replay == KEY_REPLAY_SEQUENCE
                   ? AUTHENTICATOR_ACCEPT
                   : refuse(arrival, DROP_REPLAY, "without a replay protection option",
                            MH_STATUS_REPLAY_PROTECTION_REQUIRED);

    const char *cause = staleness(arrival);

    return cause ? refuse(arrival, DROP_REPLAY, cause, MH_STATUS_ID_MISMATCH)
                 : AUTHENTICATOR_ACCEPT;
}

/* RFC 4285 6: status 144 tells the LMA's second at some moment of the round trip. The PBU's
 * retransmission has the new time. */
static enum authenticator_verdict adjust_clock(const struct arrival *arrival,
                                               nanoseconds round_trip)
{
    struct key_entry *key = arrival->found.key;
    nanoseconds theirs = mh_ntp_to_time(arrival->found.timestamp >> 32 << 32) + SECOND / 2;
    nanoseconds error = theirs - time_for(arrival->authenticator, key);

    if (error > SECOND || error < -SECOND - round_trip) {
        key->shared.clock_offset += error;
        key->shared.last_sent = 0;
    }
    return drop(arrival, DROP_REPLAY,
                text_format("the LMA refuses our timestamp; we now add %.0f s to our clock",
                            (double)key->shared.clock_offset / SECOND)
                    .string);
}

/*
 * Anyone can make the LMA sign status 146, by sending it a PBU with a wrong MAC, and can choose
 * what the PBA echoes. So the status counts only for the PBU that had its timestamp, and not for a
 * refresh.
 */
static enum authenticator_verdict check_failure(const struct arrival *arrival,
                                                const struct record *pbu)
{
    if (pbu->sequence != arrival->message->sequence || pbu->node != node_digest(arrival->message))
        return drop(arrival, DROP_REPLAY, "it echoes the timestamp of another PBU");
    return pbu->is_refresh
               ? drop(arrival, DROP_BAD_AUTHENTICATION, "this status does not end a binding")
               : AUTHENTICATOR_ACCEPT;
}

/* RFC 4285 6: a PBA echoes the timestamp of a PBU of ours. */
static enum authenticator_verdict check_echo(const struct arrival *arrival)
{
    struct replay_records *sent_pbus = &arrival->authenticator->sent_pbus;
    nanoseconds now = arrival->authenticator->platform->timers.now;
    uint8_t status = arrival->message->status;
    uint32_t fraction = (uint32_t)arrival->found.timestamp;

    if (arrival->found.key->shared.replay == KEY_REPLAY_SEQUENCE)
        return status == MH_STATUS_AUTHENTICATION_FAILED
                   ? drop(arrival, DROP_REPLAY, "no timestamp ties it to a PBU of ours")
                   : AUTHENTICATOR_ACCEPT;
    forget_until(sent_pbus, now);

    const struct record *pbu =
        find(sent_pbus, (struct bytes){(uint8_t *)&fraction, sizeof(fraction)});

    if (!arrival->found.has_timestamp || !pbu ||
        (status != MH_STATUS_ID_MISMATCH && pbu->timestamp != arrival->found.timestamp))
        return drop(arrival, DROP_REPLAY, "it echoes the timestamp of no recent PBU");

    const char *cause = record_arrival(arrival, PBA_TIME);

    if (cause)
        return drop(arrival, DROP_REPLAY, cause);
    if (status == MH_STATUS_AUTHENTICATION_FAILED)
        return check_failure(arrival, pbu);
    return status == MH_STATUS_ID_MISMATCH ? adjust_clock(arrival, now - (pbu->end - PBA_TIME))
                                           : AUTHENTICATOR_ACCEPT;
}

/* RFC 4285 5: it is discarded in silence. A key may allow heartbeats, which then end no binding. */
static enum authenticator_verdict check_unsigned(const struct arrival *arrival,
                                                 const struct key_entry *key)
{
    if (arrival->message->type != MH_HEARTBEAT || !key)
        return drop(arrival, DROP_UNAUTHENTICATED, authentication_text(AUTHENTICATION_ABSENT));
    if (!key->shared.unsigned_heartbeats)
        return drop(arrival, DROP_UNAUTHENTICATED,
                    "without an authentication option, and its key lacks 'unsigned-heartbeats'");
    mh_remove(arrival->message, MH_OPTION_RESTART_COUNTER);
    return AUTHENTICATOR_ACCEPT;
}

enum authenticator_verdict authenticator_check(struct authenticator *authenticator,
                                               struct key_file *keys, const struct in6_addr *peer,
                                               const struct in6_addr *local, struct bytes bytes,
                                               struct mh_message *message,
                                               struct authenticator_refusal *refusal)
{
    struct arrival arrival = {authenticator, peer, message,
                              authentication_verify(keys, peer, local, bytes), refusal};
    enum authentication_result result = arrival.found.result;

    if (result == AUTHENTICATION_ABSENT)
        return check_unsigned(&arrival, key_file_shared(keys, peer, local, 0));
    if (result == AUTHENTICATION_UNKNOWN_SPI) /* RFC 4285 5.1.1: discarded */
        return drop(&arrival, DROP_UNKNOWN_SPI,
                    text_format("no key for SPI 0x%x", arrival.found.spi).string);
    if (result == AUTHENTICATION_AFTER_MN_AAA) /* RFC 4285 5: discarded */
        return drop(&arrival, DROP_BAD_AUTHENTICATION, authentication_text(result));
    if (result != AUTHENTICATION_VALID)
        return refuse(&arrival, DROP_BAD_AUTHENTICATION, authentication_text(result),
                      MH_STATUS_AUTHENTICATION_FAILED);

    enum authenticator_verdict verdict =
        message->type == MH_BINDING_ACK ? check_echo(&arrival) : check_timestamp(&arrival);

    /* Only the LMA's core needs the option, for its PBA. */
    if (message->type != MH_BINDING_UPDATE)
        mh_remove(message, MH_OPTION_REPLAY_PROTECTION);
    arrival.found.key->packets += verdict == AUTHENTICATOR_ACCEPT;
    return verdict;
}
