#include "daemons/mag/ext/wifi/config.h"

#include <net/if.h>
#include <sys/un.h>

#include "daemons/mag/ext/wifi/hostapd.h"

static const struct setting_type setting_naming = SETTING_CHOICE("auto", "link-layer");

/* clang-format off */
#define WIFI(member) offsetof(struct wifi_config, member)
static const struct setting access_settings[] = {
    {"hostapd", &setting_string, WIFI(socket), .fallback = NULL},
    {"hostapd-interval", &setting_seconds, WIFI(interval), "5s", .minimum = 100 * MILLISECOND, .maximum = 3600 * SECOND},
    {"station-identity", &setting_naming, WIFI(naming), .fallback = "auto"},
    {"trust-radius-identity", &setting_flag, WIFI(trusts_radius), .fallback = "false"},
    {"station-realm", &setting_string, WIFI(realm), .fallback = NULL},
    {"station-idle-time", &setting_seconds, WIFI(idle_time), "30s", .maximum = 3600 * SECOND},
    {0},
};
/* clang-format on */

const char *wifi_interface(const char *socket)
{
    return strrchr(socket, '/') + 1;
}

struct text wifi_link_name(const char *socket, unsigned vlan)
{
    return text_format("%s.%u", wifi_interface(socket), vlan);
}

static bool check_socket(const struct mag_config *config, const struct mag_access *access,
                         struct error *error)
{
    const char *socket = wifi_config(access)->socket;
    const size_t longest = sizeof((struct sockaddr_un){0}.sun_path) - 1;

    if (socket[0] != '/' || strlen(socket) > longest || !*wifi_interface(socket))
        return fail(error,
                    "expected the absolute path of a socket, of %zu bytes at most, such as "
                    "/run/hostapd/wlan0",
                    longest);
    for (unsigned vlan = HOSTAPD_FIRST_VIF; vlan < HOSTAPD_FIRST_VIF + HOSTAPD_MAX_STATIONS;
         vlan++) {
        struct text link = wifi_link_name(socket, vlan);

        if (strlen(link.string) >= IF_NAMESIZE)
            return fail(error, "a station's link would be %s, which is too long for an interface",
                        text_printable(link.string).string);
        if (config_match(&config->accesses, bytes_of_string(link.string)) != access)
            return fail(
                error,
                "a station's link may be %s, which is not this section's; call it \"%s.*\", "
                "and put it before any broader one",
                text_printable(link.string).string, text_printable(wifi_interface(socket)).string);
    }
    return true;
}

static bool check_access(void *file, void *item, struct error *error)
{
    struct mag_access *access = item;
    const struct wifi_config *wifi = wifi_config(access);
    struct error cause;

    for (const struct setting *setting = access_settings; !wifi->socket && setting->name; setting++)
        if (config_is_set(item, setting->name))
            return config_fail(file, config_line(item, setting->name), error,
                               "'%s' needs 'hostapd'", setting->name);
    if (!wifi->socket)
        return true;
    if (access->node)
        return config_fail(file, config_line(item, "node"), error,
                           "with 'hostapd', a link cannot be reserved for a node");
    if (access->presence != PRESENCE_PROBE)
        return config_fail(file, config_line(item, "presence"), error,
                           "with 'hostapd', a link keeps its carrier after its station has left");
    if (wifi->realm && (!*wifi->realm || strchr(wifi->realm, '@')))
        return config_fail(file, config_line(item, "station-realm"), error,
                           "expected a realm, such as example.org");
    access->keeps_address = true; /* Linux requires a station's link to have the BSSID */
    return check_socket(file, access, &cause) ||
           config_fail(file, config_line(item, "hostapd"), error, "%s", cause.text);
}

struct config_part mag_wifi_access_part = {"access", sizeof(struct wifi_config), access_settings,
                                           .check = check_access};
