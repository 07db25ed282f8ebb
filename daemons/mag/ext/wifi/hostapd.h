/*
 * Reads the datagrams of hostapd's control interface, as version 2.10 writes them. An event begins
 * with its level, as "<3>". Anything else is the reply to the last request.
 */
#pragma once

#include "base/address.h"
#include "base/text.h"

enum {
    HOSTAPD_MAX_REPLY = 4096,
    HOSTAPD_MAX_STATIONS = 2007, /* the association IDs of IEEE 802.11 */
    HOSTAPD_FIRST_VIF = 4096,    /* lower VLAN IDs are real VLANs, which stations share */
    HOSTAPD_MAX_SSID = 32,
};

struct hostapd_event {
    enum hostapd_event_kind {
        HOSTAPD_OTHER,
        HOSTAPD_CONNECTED, /* the station is authorized, for the first time or again */
        HOSTAPD_DISCONNECTED,
        HOSTAPD_REASSOCIATING, /* a Reassociation Request, which nothing has authenticated */
        HOSTAPD_TERMINATING,
    } kind;
    struct link_address station;
    struct link_address previous; /* the BSSID that a reassociating station comes from */
};

/* The reply to GET_CONFIG. */
struct hostapd_bss {
    struct link_address bssid;
    uint8_t ssid[HOSTAPD_MAX_SSID];
    size_t ssid_size;
};

/* The reply to STA, STA-FIRST or STA-NEXT. A number that is missing is zero. */
struct hostapd_station {
    struct link_address address;
    bool authorized, uses_8021x;
    bool authenticating;   /* again, if it is authorized: its identity is then only a claim */
    bool truncated;        /* the reply may be incomplete, so nothing below has been read */
    struct bytes identity; /* within the reply; any bytes that the station has chosen, or none */
    bool local_eap;        /* hostapd's own EAP server has accepted it, not a RADIUS server */
    unsigned vlan, idle_milliseconds, connected_seconds;
};

static inline bool hostapd_is_event(struct bytes message)
{
    return message.size && message.data[0] == '<';
}

/* Each returns false if the datagram is malformed. */
bool hostapd_read_event(struct bytes message, struct hostapd_event *event);
bool hostapd_read_bss(struct bytes reply, struct hostapd_bss *bss);
bool hostapd_read_station(struct bytes reply, struct hostapd_station *station);
