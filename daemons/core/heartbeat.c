#include "daemons/core/heartbeat.h"

#include <stdlib.h>

#include "daemons/core/transaction.h"

static struct heartbeat_peer *find_peer(const struct platform *platform,
                                        const struct in6_addr *address)
{
    return TABLE_FIND(&platform->heartbeats.by_address, address, sizeof(*address),
                      struct heartbeat_peer, by_address);
}

static void record(struct platform *platform, const char *kind, const struct in6_addr *peer,
                   const char *text)
{
    journal_record(
        &platform->journal,
        &(struct journal_event){.kind = kind, .peer = peer, .text = text, .provokable = true});
}

/* The forwarding engine is told, because multipath sessions avoid their silent paths. */
static void note_silence(struct heartbeat *heartbeat, bool silent)
{
    struct platform *platform = heartbeat->platform;

    if (platform->reachability_changed && heartbeat->silent != silent)
        platform->reachability_changed(platform);
    heartbeat->silent = silent;
}

/* The core's hook may free the heartbeat, so the caller must not use it afterwards. */
static void set_silent(struct heartbeat *heartbeat, bool silent)
{
    struct heartbeats *all = &heartbeat->platform->heartbeats;

    if (heartbeat->silent == silent)
        return;
    note_silence(heartbeat, silent);
    record(heartbeat->platform, silent ? "peer-silent" : "peer-answers", &heartbeat->peer->address,
           address_is_zero(&heartbeat->local)
               ? NULL
               : text_format("from %s", address_text(&heartbeat->local).string).string);
    if (all->silence_changed)
        all->silence_changed(all->core);
}

static void schedule(struct heartbeat *heartbeat)
{
    struct timers *timers = &heartbeat->platform->timers;
    nanoseconds interval = heartbeat->platform->heartbeats.parameters.interval;

    if (heartbeat->cookie && (!interval || interval > heartbeat->longest_interval))
        interval = heartbeat->longest_interval;
    if (interval && (heartbeat->cookie || !heartbeat->peer->unsupported)) {
        timer_set(timers, &heartbeat->timer, timers->now + interval);
        return;
    }
    timer_stop(timers, &heartbeat->timer);
    note_silence(heartbeat, false);
    heartbeat->awaiting = false;
    heartbeat->missing = 0;
}

void heartbeat_add_cookie(struct mh_message *message, struct writer *storage, uint64_t cookie)
{
    size_t start = storage->size;

    write_number(storage, cookie, sizeof(cookie));
    mh_add(message, MH_OPTION_EXPERIMENTAL)->bytes =
        (struct bytes){storage->data + start, storage->size - start};
}

static void send_request(struct heartbeat *heartbeat)
{
    struct platform *platform = heartbeat->platform;
    uint8_t storage[sizeof(heartbeat->cookie)];
    struct mh_message request;

    heartbeat->awaiting = true;
    heartbeat->sent_at = platform->timers.now;
    mh_start(&request, MH_HEARTBEAT);
    request.heartbeat_sequence = ++heartbeat->sequence;
    if (heartbeat->cookie)
        heartbeat_add_cookie(&request, &WRITER_ON(storage), heartbeat->cookie);
    journal_count(&platform->journal, COUNT_HEARTBEATS_SENT);
    platform->send(platform, &heartbeat->local, &heartbeat->peer->address, &request);
}

/*
 * RFC 5847 3.1: sends a request, and marks the peer unreachable after too many missing responses.
 */
static void beat(struct timer *timer)
{
    struct heartbeat *heartbeat = CONTAINER_OF(timer, struct heartbeat, timer);

    heartbeat->missing += heartbeat->awaiting;
    send_request(heartbeat);
    schedule(heartbeat);
    if (heartbeat->missing > heartbeat->platform->heartbeats.parameters.missing_allowed)
        set_silent(heartbeat, true);
}

void heartbeat_carry_cookie(struct heartbeat *heartbeat, uint64_t cookie,
                            nanoseconds longest_interval)
{
    bool is_new = cookie && cookie != heartbeat->cookie;

    heartbeat->cookie = cookie;
    heartbeat->longest_interval = longest_interval;
    if (is_new)
        send_request(heartbeat);
    schedule(heartbeat);
}

const struct heartbeat *heartbeat_find(const struct platform *platform,
                                       const struct in6_addr *local, const struct in6_addr *peer)
{
    const struct heartbeat_peer *found = find_peer(platform, peer);

    if (found)
        LIST_EACH(struct heartbeat, heartbeat, &found->paths, in_peer)
            if (address_equal(&heartbeat->local, local))
                return heartbeat;
    return NULL;
}

static void note_peers(struct platform *platform, const struct in6_addr *added)
{
    if (platform->heartbeats.peers_changed)
        platform->heartbeats.peers_changed(platform, added);
}

static struct heartbeat *hold(struct platform *platform, const struct in6_addr *local,
                              const struct in6_addr *address)
{
    struct heartbeat_peer *peer = find_peer(platform, address);

    if (!peer) {
        peer = memory_new(sizeof(*peer));
        peer->address = *address;
        table_insert(&platform->heartbeats.by_address, &peer->by_address, &peer->address,
                     sizeof(peer->address));
        list_append(&platform->heartbeats.peers, &peer->in_platform);
        note_peers(platform, address);
    } else if (!peer->paths.count) {
        platform->heartbeats.remembered--;
    }
    LIST_EACH(struct heartbeat, heartbeat, &peer->paths, in_peer) {
        if (address_equal(&heartbeat->local, local)) {
            heartbeat->holders++;
            return heartbeat;
        }
    }

    struct heartbeat *heartbeat = memory_new(sizeof(*heartbeat));

    /*
     * Random first sequence numbers let a response identify which path to the peer it belongs to.
     */
    *heartbeat =
        (struct heartbeat){.platform = platform,
                           .peer = peer,
                           .local = *local,
                           .holders = 1,
                           .timer.expired = beat,
                           .sequence = (uint32_t)random_below(&platform->random, INT32_MAX)};
    list_append(&peer->paths, &heartbeat->in_peer);
    schedule(heartbeat);
    return heartbeat;
}

static void forget_peer(struct platform *platform, struct heartbeat_peer *peer)
{
    table_remove(&platform->heartbeats.by_address, &peer->by_address);
    list_remove(&platform->heartbeats.peers, &peer->in_platform);
    free(peer);
}

static void release(struct heartbeat *heartbeat)
{
    struct platform *platform = heartbeat->platform;
    struct heartbeat_peer *peer = heartbeat->peer;

    if (--heartbeat->holders)
        return;
    timer_stop(&platform->timers, &heartbeat->timer);
    list_remove(&peer->paths, &heartbeat->in_peer);
    free(heartbeat);
    if (peer->paths.count)
        return;
    if (peer->unsupported && platform->heartbeats.remembered < HEARTBEAT_MAX_REMEMBERED) {
        platform->heartbeats.remembered++;
        return;
    }
    forget_peer(platform, peer);
    note_peers(platform, NULL);
}

void heartbeat_follow(struct platform *platform, struct heartbeat **held,
                      const struct in6_addr *local, const struct in6_addr *peer)
{
    struct heartbeat *old = *held;

    *held = peer ? hold(platform, local, peer) : NULL;
    if (old)
        release(old);
}

void heartbeat_configure(struct platform *platform, const struct heartbeat_parameters *parameters)
{
    bool changed = platform->heartbeats.parameters.interval != parameters->interval;

    platform->heartbeats.parameters = *parameters;
    if (changed)
        LIST_EACH(struct heartbeat_peer, peer, &platform->heartbeats.peers, in_platform)
            LIST_EACH(struct heartbeat, heartbeat, &peer->paths, in_peer)
                schedule(heartbeat);
}

void heartbeat_free(struct platform *platform)
{
    LIST_EACH(struct heartbeat_peer, peer, &platform->heartbeats.peers, in_platform)
        forget_peer(platform, peer);
    table_free(&platform->heartbeats.by_address);
}

static void respond(struct platform *platform, const struct in6_addr *peer, uint32_t sequence,
                    uint16_t flags)
{
    struct mh_message response;

    mh_start(&response, MH_HEARTBEAT);
    response.flags = MH_HEARTBEAT_RESPONSE | flags;
    response.heartbeat_sequence = sequence;
    mh_add(&response, MH_OPTION_RESTART_COUNTER)->counter = platform->heartbeats.restart_counter;
    platform_send(platform, peer, &response);
}

void heartbeat_doubt_announcement(struct platform *platform)
{
    platform->heartbeats.announcement_ends = platform->timers.now + HEARTBEAT_ANNOUNCEMENT_TIME;
}

void heartbeat_announce_restart(struct platform *platform, const struct in6_addr *peer)
{
    heartbeat_doubt_announcement(platform);
    respond(platform, peer, 0, MH_HEARTBEAT_UNSOLICITED);
}

/*
 * RFC 5847 3.2: a changed Restart Counter means that the peer has restarted. If a solicited
 * response shows it, the restart may have happened at any time since the previous response.
 */
static void check_counter(struct platform *platform, const struct in6_addr *source,
                          const struct mh_message *response)
{
    const struct mh_option *option = mh_find(response, MH_OPTION_RESTART_COUNTER);
    struct heartbeat_peer *peer = find_peer(platform, source);
    bool unasked = response->flags & MH_HEARTBEAT_UNSOLICITED, restarted = unasked;
    nanoseconds since = platform->timers.now;

    if (!option)
        return;
    if (peer) {
        if (peer->counter_known)
            restarted = peer->restart_counter != option->counter;
        if (!unasked)
            since = peer->counter_seen_at;
        peer->counter_known = true;
        peer->restart_counter = option->counter;
        peer->counter_seen_at = platform->timers.now;
    }
    if (!restarted)
        return;
    journal_count(&platform->journal, COUNT_PEER_RESTARTS);
    record(platform, "peer-restarted", source, NULL);
    platform->heartbeats.restarted(platform->heartbeats.core, source, since);
}

static bool take_response(struct platform *platform, const struct in6_addr *source,
                          const struct mh_message *response)
{
    struct heartbeat_peer *peer = find_peer(platform, source);

    if (!peer)
        return false;
    LIST_EACH(struct heartbeat, heartbeat, &peer->paths, in_peer) {
        if (!heartbeat->awaiting || heartbeat->sequence != response->heartbeat_sequence)
            continue;
        heartbeat->awaiting = false;
        heartbeat->missing = 0;
        heartbeat->round_trip = platform->timers.now - heartbeat->sent_at;
        set_silent(heartbeat, false);
        return true;
    }
    return false;
}

void heartbeat_receive(struct platform *platform, const struct in6_addr *source, bool known_peer,
                       const struct mh_message *message)
{
    if (!(message->flags & MH_HEARTBEAT_RESPONSE)) {
        journal_count(&platform->journal, COUNT_HEARTBEATS_HEARD);
        if (known_peer || platform_may_answer_stranger(platform, source))
            respond(platform, source, message->heartbeat_sequence, 0);
    } else if (message->flags & MH_HEARTBEAT_UNSOLICITED
                   ? known_peer
                   : take_response(platform, source, message)) {
        check_counter(platform, source, message);
    } else {
        journal_drop(&platform->journal, DROP_UNMATCHED_ACK, "from %s: %s",
                     address_text(source).string, mh_summary(message).string);
    }
}

/*
 * A Binding Error does not say which message type is unknown. While a transaction with the peer is
 * open, the error is attributed to that; the next heartbeat will show if that was wrong.
 */
bool heartbeat_take_error(struct platform *platform, const struct in6_addr *source)
{
    struct heartbeat_peer *peer = find_peer(platform, source);
    bool awaiting = false;

    if (!peer || transaction_is_open_with(platform, source))
        return false;
    LIST_EACH(struct heartbeat, heartbeat, &peer->paths, in_peer)
        awaiting |= heartbeat->awaiting;
    if (!awaiting)
        return false;
    peer->unsupported = true;
    LIST_EACH(struct heartbeat, heartbeat, &peer->paths, in_peer)
        schedule(heartbeat);
    return true;
}
