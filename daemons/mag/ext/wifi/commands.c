/* The pmipctl commands that list access points and their stations. */
#include "daemons/mag/base/commands.h"
#include "daemons/mag/ext/wifi/wifi.h"

static json_t *json_reason(const char *reason)
{
    return reason && *reason ? json_string(text_printable(reason).string) : json_null();
}

static bool show_access_points(struct control_request *request)
{
    const struct wifi *wifi = mag_wifi(mag_of_request(request));

    LIST_EACH(struct wifi_access_point, ap, &wifi->access_points, in_wifi)
        control_send_row(request,
                         json_pack("{so ss so so si so so}", "access_point",
                                   json_name(wifi_interface(ap->socket)), "state",
                                   ap->connected ? "connected" : "disconnected", "ssid",
                                   json_wire_text((struct bytes){ap->bss.ssid, ap->bss.ssid_size}),
                                   "bssid", json_hex(link_address_bytes(&ap->bss.bssid)),
                                   "stations", (int)ap->stations.count, "socket",
                                   json_name(ap->socket), "reason", json_reason(ap->failure.text)));
    return true;
}

static json_t *describe_station(const struct wifi_station *station)
{
    const struct mag_link *link = wifi_station_link(station);
    const struct mag_session *session = wifi_station_session(station);
    const char *state = session                  ? "attached"
                        : station->refusal       ? "refused"
                        : !link || link->waiting ? "waiting"
                        : link->dismissed        ? "dismissed"
                                                 : "silent";

    return json_pack(
        "{so so ss so so so so}", "station", json_hex(link_address_bytes(&station->address)),
        "access_point", json_name(wifi_interface(station->ap->socket)), "state", state, "link",
        json_name(link ? link->state.name : NULL), "identity", json_wire_text(station->identity),
        "node", json_name(session ? session->node->name : NULL), "reason",
        json_reason(session ? NULL : station->refusal));
}

static bool show_stations(struct control_request *request)
{
    const struct wifi *wifi = mag_wifi(mag_of_request(request));

    LIST_EACH(struct wifi_access_point, ap, &wifi->access_points, in_wifi)
        LIST_EACH(struct wifi_station, station, &ap->stations, in_access_point)
            control_send_row(request, describe_station(station));
    return true;
}

static const struct control_command commands[] = {
    {"show access-points", NULL, show_access_points},
    {"show stations", NULL, show_stations},
    {0},
};

const struct mag_control mag_wifi_control = {.commands = commands};
