#include "daemons/mag/ext/notification/config.h"

static const struct setting access_settings[] = {
    {"network-name", &setting_string, 0, .fallback = NULL},
    {0},
};

static bool check_access(void *file, void *access, struct error *error)
{
    const char *name = mag_access_network_name(access);

    if (name && strlen(name) > MAX_NETWORK_NAME)
        return config_fail(file, config_line(access, "network-name"), error,
                           "'network-name' has %d bytes at most", MAX_NETWORK_NAME);
    return true;
}

struct config_part mag_notification_access_part = {"access", sizeof(char *), access_settings,
                                                   .check = check_access};
