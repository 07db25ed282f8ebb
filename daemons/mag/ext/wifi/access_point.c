/* The conversation with each hostapd: its events, and a poll that makes up for any that are lost.
 */
#include <stdlib.h>

#include "daemons/mag/ext/wifi/wifi.h"

/* The wait before a socket is tried again, unless `hostapd-interval` is shorter. */
#define RETRY_TIME SECOND
/* The wait for a poll that is called for early. It gathers many causes into one poll. */
#define EARLY_POLL_TIME (200 * MILLISECOND)
/* How long after its Reassociation Request a station may take to be authorized. */
#define REASSOCIATION_TIME (30 * SECOND)
enum {
    /* hostapd also lists stations that have not associated, but no list goes on for ever. */
    MAX_LISTED = 4 * HOSTAPD_MAX_STATIONS
};

static struct platform *platform_of(const struct wifi_access_point *ap)
{
    return ap->mag->platform;
}

static void poll_within(struct wifi_access_point *ap, nanoseconds wait)
{
    struct timers *timers = &platform_of(ap)->timers;
    nanoseconds interval = wifi_config(ap->access)->interval;
    nanoseconds deadline = timers->now + (wait < interval ? wait : interval);

    if (!timer_running(&ap->next_poll) || deadline < ap->next_poll.deadline)
        timer_set(timers, &ap->next_poll, deadline);
}

static void record(const struct wifi_access_point *ap, const char *what)
{
    journal_record(
        &platform_of(ap)->journal,
        &(struct journal_event){"hostapd", .text = text_format("%s: %s", ap->socket, what).string});
}

static void close_socket(struct wifi_access_point *ap)
{
    struct wifi_io *io = mag_wifi(ap->mag)->io;

    if (ap->open)
        io->close(io, ap);
    ap->open = ap->connected = false;
    ap->request = ap->poll_step = WIFI_NO_REQUEST;
    timer_stop(&platform_of(ap)->timers, &ap->timeout);
}

/*
 * The nodes stay attached, since the kernel carries their traffic without hostapd. The next socket
 * is a new one, so that a late reply cannot be taken for that of a later request.
 */
void wifi_disconnect(struct wifi_access_point *ap, const char *cause)
{
    journal_count(&platform_of(ap)->journal, COUNT_HOSTAPD_FAILURES);
    if (strcmp(cause, ap->failure.text) != 0)
        record(ap, cause);
    fail(&ap->failure, "%s", cause);
    close_socket(ap);
    LIST_EACH(struct wifi_station, station, &ap->stations, in_access_point)
        station->current = station->announced = false;
    poll_within(ap, RETRY_TIME);
}

static void timed_out(struct timer *timer)
{
    wifi_disconnect(CONTAINER_OF(timer, struct wifi_access_point, timeout), "it does not answer");
}

static struct text request_text(const struct wifi_access_point *ap)
{
    if (ap->request == WIFI_GET_STATION)
        return text_format("STA %s", text_hex(link_address_bytes(&ap->requested)).string);
    if (ap->request == WIFI_LIST_STATIONS && ap->listed)
        return text_format("STA-NEXT %s", text_hex(link_address_bytes(&ap->last_listed)).string);
    return text_format("%s", ap->request == WIFI_ATTACH       ? "ATTACH"
                             : ap->request == WIFI_GET_CONFIG ? "GET_CONFIG"
                                                              : "STA-FIRST");
}

/* A station that has just associated goes before the rest of the list. */
static void send_next_request(struct wifi_access_point *ap)
{
    struct timers *timers = &platform_of(ap)->timers;
    struct error error;

    if (!ap->open || ap->request)
        return;
    ap->request = ap->poll_step;
    LIST_EACH(struct wifi_station, station, &ap->stations, in_access_point)
        if (station->announced && ap->connected) {
            ap->request = WIFI_GET_STATION;
            ap->requested = station->address;
            break;
        }
    if (!ap->request)
        return;
    timer_set(timers, &ap->timeout, timers->now + wifi_config(ap->access)->interval);
    if (!mag_wifi(ap->mag)->io->send(ap, request_text(ap).string, &error))
        wifi_disconnect(ap, error.text);
}

/* ATTACH is sent each time: hostapd drops a subscriber that it could not send to, and says nothing.
 */
static void begin_poll(struct timer *timer)
{
    struct wifi_access_point *ap = CONTAINER_OF(timer, struct wifi_access_point, next_poll);
    struct wifi_io *io = mag_wifi(ap->mag)->io;
    struct error error;

    if (ap->poll_step)
        return;
    if (!ap->open && !io->open(io, ap, &error)) {
        wifi_disconnect(ap, error.text);
        return;
    }
    ap->open = true;
    ap->poll_step = WIFI_ATTACH;
    ap->listed = 0;
    LIST_EACH(struct wifi_station, station, &ap->stations, in_access_point)
        station->listed = false;
    send_next_request(ap);
}

static void end_poll(struct wifi_access_point *ap, bool complete)
{
    ap->poll_step = WIFI_NO_REQUEST;
    poll_within(ap, complete ? NEVER : EARLY_POLL_TIME);
    LIST_EACH(struct wifi_station, station, &ap->stations, in_access_point)
        if (complete && !station->listed)
            wifi_station_leave(station, "hostapd no longer lists its station");
}

static void remove_station(struct wifi_access_point *ap, const struct link_address *address)
{
    struct wifi_station *station = wifi_station_find(ap, address);

    if (station)
        wifi_station_leave(station, "its station has disassociated");
}

static void take_station(struct wifi_access_point *ap, const struct hostapd_station *report)
{
    struct wifi_station *station =
        report->authorized ? wifi_station_obtain(ap, &report->address) : NULL;

    if (station)
        wifi_station_update(station, report);
    else
        remove_station(ap, &report->address);
}

/* hostapd says FAIL of a station that it has removed meanwhile. */
static bool is_failure(struct bytes reply)
{
    return bytes_equal(reply, bytes_of_string("FAIL\n"));
}

static bool receive_station(struct wifi_access_point *ap, struct bytes reply)
{
    struct hostapd_station report = {.address = ap->requested};

    if (!is_failure(reply) && !(hostapd_read_station(reply, &report) &&
                                link_address_equal(&report.address, &ap->requested)))
        return false;
    take_station(ap, &report);
    return true;
}

/* An empty reply ends the list. */
static bool receive_listed_station(struct wifi_access_point *ap, struct bytes reply)
{
    struct hostapd_station report;

    if (!reply.size || is_failure(reply)) {
        end_poll(ap, !reply.size);
        return true;
    }
    if (!hostapd_read_station(reply, &report) || ++ap->listed > MAX_LISTED)
        return false;
    ap->last_listed = report.address;
    take_station(ap, &report);
    return true;
}

static bool receive_config(struct wifi_access_point *ap, struct bytes reply)
{
    struct hostapd_bss bss;

    if (!hostapd_read_bss(reply, &bss))
        return false;
    ap->bss = bss;
    ap->poll_step = WIFI_LIST_STATIONS;
    if (!ap->connected) {
        journal_count(&platform_of(ap)->journal, COUNT_HOSTAPD_CONNECTIONS);
        record(ap, "connected");
    }
    ap->connected = true;
    ap->failure.text[0] = '\0';
    return true;
}

static bool receive_reply(struct wifi_access_point *ap, struct bytes reply)
{
    enum wifi_request request = ap->request;

    ap->request = WIFI_NO_REQUEST;
    timer_stop(&platform_of(ap)->timers, &ap->timeout);
    switch (request) {
    case WIFI_ATTACH:
        ap->poll_step = WIFI_GET_CONFIG;
        return bytes_equal(reply, bytes_of_string("OK\n"));
    case WIFI_GET_CONFIG:
        return receive_config(ap, reply);
    case WIFI_LIST_STATIONS:
        return receive_listed_station(ap, reply);
    case WIFI_GET_STATION:
        return receive_station(ap, reply);
    default:
        return false;
    }
}

static void note_reassociation(struct wifi_access_point *ap, const struct hostapd_event *event)
{
    for (size_t i = 0; i < WIFI_REASSOCIATIONS; i++)
        if (link_address_equal(&ap->reassociations[i].station, &event->station))
            ap->reassociations[i].until = 0;
    ap->reassociations[ap->reassociation_count++ % WIFI_REASSOCIATIONS] =
        (struct wifi_reassociation){event->station, event->previous,
                                    platform_of(ap)->timers.now + REASSOCIATION_TIME};
}

static bool receive_event(struct wifi_access_point *ap, struct bytes message)
{
    struct hostapd_event event;

    if (!hostapd_read_event(message, &event))
        return false;
    if (event.kind == HOSTAPD_CONNECTED) {
        struct wifi_station *station = wifi_station_obtain(ap, &event.station);

        if (station)
            station->announced = true;
    } else if (event.kind == HOSTAPD_DISCONNECTED) {
        remove_station(ap, &event.station);
    } else if (event.kind == HOSTAPD_REASSOCIATING) {
        note_reassociation(ap, &event);
    } else if (event.kind == HOSTAPD_TERMINATING) {
        wifi_disconnect(ap, "it has stopped");
    }
    return true;
}

void wifi_receive(struct wifi_access_point *ap, struct bytes message)
{
    bool is_event = hostapd_is_event(message);

    if (!(is_event ? receive_event : receive_reply)(ap, message)) {
        journal_drop(&platform_of(ap)->journal, DROP_HOSTAPD_MESSAGE, "from %s: \"%.80s\"",
                     ap->socket, text_escape(message).string);
        if (!is_event)
            wifi_disconnect(ap, "its reply is not understood");
    }
    send_next_request(ap);
}

/* --- The hooks --- */

static struct wifi_access_point *find_access_point(const struct mag *mag, const char *socket)
{
    LIST_EACH(struct wifi_access_point, ap, &mag_wifi(mag)->access_points, in_wifi)
        if (strcmp(ap->socket, socket) == 0)
            return ap;
    return NULL;
}

const struct hostapd_bss *mag_wifi_bss(const struct mag_link *link)
{
    static const struct hostapd_bss unknown;
    const char *socket = wifi_config(link->access)->socket;
    const struct wifi_access_point *ap = socket ? find_access_point(link->mag, socket) : NULL;

    return ap ? &ap->bss : socket ? &unknown : NULL;
}

static struct wifi_access_point *new_access_point(struct mag *mag, const char *socket)
{
    struct wifi_access_point *ap = memory_new(sizeof(*ap));

    ap->mag = mag;
    ap->socket = memory_format("%s", socket);
    ap->timeout.expired = timed_out;
    ap->next_poll.expired = begin_poll;
    list_append(&mag_wifi(mag)->access_points, &ap->in_wifi);
    return ap;
}

static void free_access_point(struct wifi_access_point *ap)
{
    close_socket(ap);
    timer_stop(&platform_of(ap)->timers, &ap->next_poll);
    LIST_EACH(struct wifi_station, station, &ap->stations, in_access_point)
        wifi_station_free(station);
    list_remove(&mag_wifi(ap->mag)->access_points, &ap->in_wifi);
    free(ap->socket);
    free(ap);
}

static void configure(struct mag *mag)
{
    LIST_EACH(struct wifi_access_point, ap, &mag_wifi(mag)->access_points, in_wifi)
        ap->access = NULL;
    CONFIG_EACH(struct mag_access, access, &mag->config->accesses) {
        const char *socket = wifi_config(access)->socket;

        if (!socket)
            continue;

        struct wifi_access_point *ap = find_access_point(mag, socket);

        ap = ap ? ap : new_access_point(mag, socket);
        ap->access = access;
        LIST_EACH(struct wifi_station, station, &ap->stations, in_access_point)
            wifi_station_reconsider(station);
        poll_within(ap, 0);
    }
    LIST_EACH(struct wifi_access_point, ap, &mag_wifi(mag)->access_points, in_wifi)
        if (!ap->access)
            free_access_point(ap);
}

static void free_all(struct mag *mag)
{
    LIST_EACH(struct wifi_access_point, ap, &mag_wifi(mag)->access_points, in_wifi)
        free_access_point(ap);
}

/* Only the station that hostapd has put on the link can attach there. */
static bool identify(struct mag_link *link, const struct link_address *sender)
{
    const char *socket = wifi_config(link->access)->socket;
    struct wifi_access_point *ap = socket ? find_access_point(link->mag, socket) : NULL;

    /* During a reload the link has its new section before the access point has. */
    if (!ap || ap->access != link->access)
        return socket != NULL;
    LIST_EACH(struct wifi_station, station, &ap->stations, in_access_point)
        if (station->current && !station->announced &&
            (!sender || link_address_equal(sender, &station->address)) &&
            strcmp(wifi_link_name(socket, station->vlan).string, link->state.name) == 0) {
            wifi_station_serve(station, sender != NULL);
            return true;
        }
    /* A new link may be the first sign that hostapd has started, or has restarted. */
    if (!sender)
        poll_within(ap, EARLY_POLL_TIME);
    return true;
}

const struct mag_extension mag_wifi_extension = {
    .name = "wifi",
    .state_size[MAG_SCOPE_MAG] = sizeof(struct wifi),
    .settings = {&mag_wifi_access_part},
    .configure = configure,
    .free = free_all,
    .control = &mag_wifi_control,
    .identify = identify,
};
