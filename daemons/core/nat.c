#include "daemons/core/nat.h"

#include <stdlib.h>

#include "daemons/core/platform.h"
#include "wire/ipv4.h"

/* How soon the MAG repeats an unanswered keepalive. */
#define RETRY_INTERVAL SECOND

enum {
    COOKIE_SIZE = sizeof(uint64_t),
    KEEPALIVE_SIZE = 4 + COOKIE_SIZE, /* a TLV header (RFC 5845 7.2) with no next header */
    KEEPALIVE_ATTEMPTS = 3,           /* after which either end takes the path as lost */
};

static struct nat_path *find(const struct platform *platform, const struct in6_addr *local,
                             const struct in6_addr *peer)
{
    struct nat_ends ends = {*local, *peer};

    return TABLE_FIND(&platform->nat_paths, &ends, sizeof(ends), struct nat_path, by_ends);
}

struct nat_path *nat_find(const struct platform *platform, const struct in6_addr *peer)
{
    return find(platform, &in6addr_any, peer);
}

static struct nat_path *hold(struct platform *platform, const struct in6_addr *local,
                             const struct in6_addr *peer)
{
    struct nat_path *path = find(platform, local, peer);

    if (!path) {
        path = memory_new(sizeof(*path));
        path->ends = (struct nat_ends){*local, *peer};
        path->platform = platform;
        table_insert(&platform->nat_paths, &path->by_ends, &path->ends, sizeof(path->ends));
    }
    path->holders++;
    return path;
}

static void release(struct nat_path *path)
{
    if (--path->holders)
        return;
    if (path->heartbeat)
        heartbeat_carry_cookie(path->heartbeat, 0, 0);
    heartbeat_follow(path->platform, &path->heartbeat, NULL, NULL);
    timer_stop(&path->platform->timers, &path->timer);
    table_remove(&path->platform->nat_paths, &path->by_ends);
    free(path);
}

void nat_follow(struct platform *platform, struct nat_path **held, const struct in6_addr *local,
                const struct in6_addr *peer)
{
    struct nat_path *old = *held;

    *held = peer ? hold(platform, local, peer) : NULL;
    if (old)
        release(old);
}

uint64_t nat_read_cookie(const struct mh_message *message)
{
    const struct mh_option *option = mh_find(message, MH_OPTION_EXPERIMENTAL);

    if (!option || option->bytes.size != COOKIE_SIZE)
        return 0;

    struct reader reader = reader_on(option->bytes);

    return read_number(&reader, COOKIE_SIZE);
}

static void record(const struct nat_path *path, const char *text)
{
    journal_record(&path->platform->journal,
                   &(struct journal_event){.kind = "nat", .peer = &path->ends.peer, .text = text});
}

/* The forwarding engine is told, because multipath sessions avoid their unconfirmed paths. */
static void set_confirmed(struct nat_path *path, bool confirmed)
{
    if (path->confirmed != confirmed && path->platform->reachability_changed)
        path->platform->reachability_changed(path->platform);
    path->confirmed = confirmed;
}

static void set_timer(struct nat_path *path, nanoseconds delay)
{
    timer_set(&path->platform->timers, &path->timer, path->platform->timers.now + delay);
}

static void send_keepalive(const struct nat_path *path, uint16_t port)
{
    uint8_t buffer[KEEPALIVE_SIZE];
    struct writer datagram = WRITER_ON(buffer);

    write_u16(&datagram, IPPROTO_NONE);
    write_u16(&datagram, COOKIE_SIZE);
    write_number(&datagram, path->cookie, COOKIE_SIZE);
    path->platform->send_datagram(path->platform, &path->ends.local, &path->ends.peer, port,
                                  written(&datagram));
}

/* --- The LMA --- */

static void keepalives_missed(struct timer *timer)
{
    struct nat_path *path = CONTAINER_OF(timer, struct nat_path, timer);

    set_confirmed(path, false);
    record(path, "no keepalive reaches the data port");
}

void nat_expect(struct nat_path *path, uint64_t cookie, nanoseconds refresh, struct nat_peer peer)
{
    path->cookie = cookie;
    path->refresh = refresh;
    path->peer = peer;
    path->timer.expired = keepalives_missed;
    set_confirmed(path, peer.data_port != 0);
    set_timer(path, KEEPALIVE_ATTEMPTS * refresh);
}

bool nat_is_alive(const struct nat_path *path)
{
    return timer_running(&path->timer);
}

static void learn_port(struct nat_path *path, uint16_t *known, uint16_t port, const char *traffic)
{
    if (*known == port)
        return;
    if (*known)
        journal_count(&path->platform->journal, COUNT_NAT_REBINDINGS);
    *known = port;
    record(path, text_format("%s goes to port %u", traffic, port).string);
    path->changed(path->core, path);
}

void nat_note_signalling(struct platform *platform, const struct in6_addr *source, uint16_t port,
                         const struct mh_message *message)
{
    struct nat_path *path = message->type == MH_HEARTBEAT ? nat_find(platform, source) : NULL;

    if (path && nat_read_cookie(message) == path->cookie &&
        (!path->peer.fixed_ports || port == UDP_PORT_SIGNALLING))
        learn_port(path, &path->peer.signalling_port, port, "signalling");
}

static void answer_keepalive(struct nat_path *path, uint16_t port)
{
    learn_port(path, &path->peer.data_port, port, "data");
    set_confirmed(path, true);
    set_timer(path, KEEPALIVE_ATTEMPTS * path->refresh);
    send_keepalive(path, port);
}

/* --- The MAG --- */

/* Faster heartbeats bring faster keepalives, so that a rebinding heals as fast as other faults. */
static nanoseconds keepalive_interval(const struct nat_path *path)
{
    nanoseconds heartbeats = path->platform->heartbeats.parameters.interval;

    return heartbeats && heartbeats < path->refresh ? heartbeats : path->refresh;
}

static void keepalive_due(struct timer *timer)
{
    struct nat_path *path = CONTAINER_OF(timer, struct nat_path, timer);
    bool lost = path->unanswered++ == KEEPALIVE_ATTEMPTS;

    send_keepalive(path, UDP_PORT_DATA);
    set_timer(path,
              path->unanswered <= KEEPALIVE_ATTEMPTS ? RETRY_INTERVAL : keepalive_interval(path));
    if (!lost)
        return;
    set_confirmed(path, false);
    record(path, text_format("keepalives from %s are not answered",
                             address_text(&path->ends.local).string)
                     .string);
    path->changed(path->core, path); /* it may free the path */
}

void nat_keep_alive(struct nat_path *path, uint64_t cookie, nanoseconds refresh)
{
    if (path->cookie == cookie && path->refresh == refresh)
        return;
    set_confirmed(path, path->confirmed && path->cookie == cookie);
    path->cookie = cookie;
    path->refresh = refresh;
    path->unanswered = 0;
    path->timer.expired = keepalive_due;
    heartbeat_follow(path->platform, &path->heartbeat, &path->ends.local, &path->ends.peer);
    heartbeat_carry_cookie(path->heartbeat, cookie, refresh);
    keepalive_due(&path->timer);
}

static void take_answer(struct nat_path *path)
{
    if (!path->unanswered)
        return;
    path->unanswered = 0;
    set_confirmed(path, true);
    set_timer(path, keepalive_interval(path));
}

bool nat_take_keepalive(struct platform *platform, const struct in6_addr *local,
                        const struct in6_addr *source, uint16_t port, struct bytes datagram)
{
    struct reader reader = reader_on(datagram);

    if (datagram.size != KEEPALIVE_SIZE || read_u16(&reader) != IPPROTO_NONE ||
        read_u16(&reader) != COOKIE_SIZE)
        return false;

    struct nat_path *own = find(platform, local, source);
    struct nat_path *path = own ? own : nat_find(platform, source);

    if (!path || read_number(&reader, COOKIE_SIZE) != path->cookie)
        journal_drop(&platform->journal, DROP_WRONG_PEER,
                     "a keepalive from %s port %u has an unknown cookie",
                     address_text(source).string, port);
    else if (own)
        take_answer(path);
    else if (path->peer.fixed_ports && port != UDP_PORT_DATA)
        journal_drop(&platform->journal, DROP_WRONG_PEER,
                     "a keepalive from %s has the port %u, which needs 'nat-traversal'",
                     address_text(source).string, port);
    else
        answer_keepalive(path, port);
    return true;
}
