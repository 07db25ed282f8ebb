#include "daemons/mag/ext/service-selection/config.h"

static const struct setting node_settings[] = {
    {"service", &setting_string, 0, .fallback = NULL},
    {0},
};

static bool check_node(void *file, void *node, struct error *error)
{
    const char *service = mag_profile_service(node);

    if (service && (!*service || strlen(service) > UINT8_MAX))
        return config_fail(file, config_line(node, "service"), error, "'service' has 1 to %d bytes",
                           UINT8_MAX);
    return true;
}

struct config_part mag_service_node_part = {"node", sizeof(char *), node_settings,
                                            .check = check_node};
