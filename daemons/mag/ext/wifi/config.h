/* The settings of an `access` section whose links belong to the stations of a hostapd. */
#pragma once

#include "daemons/mag/config/config.h"

enum wifi_naming {
    WIFI_NAMED_AUTO, /* by the 802.1X identity if the station has used 802.1X */
    WIFI_NAMED_BY_LINK_LAYER,
};

struct wifi_config {
    char *socket; /* NULL in any other section */
    char *realm;
    enum wifi_naming naming;
    bool trusts_radius; /* hostapd's RADIUS server returns the authenticated name as User-Name */
    nanoseconds interval, idle_time;
};

extern struct config_part mag_wifi_access_part;

static inline const struct wifi_config *wifi_config(const struct mag_access *access)
{
    return config_part_of(&access->item, &mag_wifi_access_part);
}

/* hostapd names its control socket after the access point's interface. */
const char *wifi_interface(const char *socket);
/* The name of the interface that `per_sta_vif` makes for the station with this VLAN ID. */
struct text wifi_link_name(const char *socket, unsigned vlan);
