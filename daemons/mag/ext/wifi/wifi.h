/*
 * Attachments and departures from hostapd (docs/wifi.md). access_point.c keeps a copy of each
 * access point's list of stations, and station.c attaches the node of each station on its link.
 */
#pragma once

#include "daemons/mag/base/extension.h"
#include "daemons/mag/ext/wifi/config.h"
#include "daemons/mag/ext/wifi/hostapd.h"

struct loop;
struct wifi_access_point;

/* The control sockets. None of these may block. */
struct wifi_io {
    bool (*open)(struct wifi_io *io, struct wifi_access_point *ap, struct error *error);
    bool (*send)(struct wifi_access_point *ap, const char *request, struct error *error);
    void (*close)(struct wifi_io *io, struct wifi_access_point *ap);
};

struct wifi {
    struct wifi_io *io; /* set before the first timer fires */
    struct list access_points;
};

enum wifi_request {
    WIFI_NO_REQUEST,
    WIFI_ATTACH,
    WIFI_GET_CONFIG,
    WIFI_LIST_STATIONS, /* STA-FIRST or STA-NEXT */
    WIFI_GET_STATION,
};

enum {
    WIFI_REASSOCIATIONS = 64 /* the latest that are remembered */
};

struct wifi_access_point {
    struct list_link in_wifi;
    struct mag *mag;
    const struct mag_access *access;
    char *socket;
    int descriptor; /* the wifi_io's */
    bool open;
    bool connected;       /* hostapd has answered on this socket */
    struct error failure; /* why it is not connected; empty until the first attempt */
    struct hostapd_bss bss;
    struct list stations;

    /* hostapd's replies name no request, so there is one at a time. */
    enum wifi_request request;
    struct link_address requested; /* the station of WIFI_GET_STATION */
    struct timer timeout;

    /* A poll subscribes to events, and reads the BSS and every station. */
    struct timer next_poll;
    enum wifi_request poll_step;
    struct link_address last_listed; /* zero before the first */
    unsigned listed;

    struct wifi_reassociation {
        struct link_address station, previous;
        nanoseconds until;
    } reassociations[WIFI_REASSOCIATIONS];
    unsigned reassociation_count;
};

struct wifi_station {
    struct list_link in_access_point;
    struct wifi_access_point *ap;
    struct link_address address;
    bool announced; /* by an event, after which it has not been read yet */
    bool current;   /* it has been read since the socket was opened */
    bool listed;    /* hostapd has named it since the poll began */
    /* Until then, its association shows that it is there. Later only a frame from it does. */
    nanoseconds present_until;
    bool uses_8021x, truncated;
    struct bytes identity; /* owned */
    bool local_eap;        /* the identity is from hostapd's own EAP server */
    unsigned vlan;
    nanoseconds authorized_at; /* by hostapd's count of whole seconds */
    bool awaits_profile;       /* its last attachment had to, and no session has been seen since */
    char *refusal;             /* owned; why it was last refused, or NULL */
};

extern const struct mag_extension mag_wifi_extension;
MAG_DECLARE_CONTROL(mag_wifi_control);

static inline struct wifi *mag_wifi(const struct mag *mag)
{
    return mag_global_state(mag, &mag_wifi_extension);
}

/* The SSID and BSSID of a station's link, which are zero until hostapd has answered. NULL for any
 * other link. */
const struct hostapd_bss *mag_wifi_bss(const struct mag_link *link);

/* kernel.c: gives the MAG real sockets. */
void mag_wifi_use_sockets(struct mag *mag, struct loop *loop);

/* access_point.c, for the wifi_io. Either may close the socket. */
void wifi_receive(struct wifi_access_point *ap, struct bytes message);
void wifi_disconnect(struct wifi_access_point *ap, const char *cause);

/* station.c */

struct wifi_station *wifi_station_find(const struct wifi_access_point *ap,
                                       const struct link_address *address);
/* NULL if the access point has HOSTAPD_MAX_STATIONS already. */
struct wifi_station *wifi_station_obtain(struct wifi_access_point *ap,
                                         const struct link_address *address);
void wifi_station_update(struct wifi_station *station, const struct hostapd_station *report);
/* Detaches its node, and frees it. */
void wifi_station_leave(struct wifi_station *station, const char *cause);
void wifi_station_free(struct wifi_station *station);
/* Forgets that it was refused. */
void wifi_station_reconsider(struct wifi_station *station);
/* NULL until both hostapd and the kernel have reported the link. */
struct mag_link *wifi_station_link(const struct wifi_station *station);
/* The session on its link, if that is the station's. */
struct mag_session *wifi_station_session(const struct wifi_station *station);
/* Attaches the station if it is known to be there, as it is if `heard`. Otherwise queries it. */
void wifi_station_serve(struct wifi_station *station, bool heard);
