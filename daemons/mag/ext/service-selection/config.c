#include "daemons/mag/ext/service-selection/config.h"

#include "wire/service.h"

static const struct setting_type setting_format = SETTING_CHOICE("text", "labels");

#define LMA(member) offsetof(struct service_lma, member)
static const struct setting lma_settings[] = {
    {"session-per-service", &setting_flag, LMA(per_service), .fallback = "false"},
    {"service-format", &setting_format, LMA(format), .fallback = "text"},
    {0},
};

static const struct setting node_settings[] = {
    {"service", &setting_string, 0, .fallback = NULL},
    {0},
};

static const struct setting access_settings[] = {
    {"service", &setting_string, 0, .fallback = NULL},
    {0},
};

static bool check_service(void *file, void *item, const char *service, struct error *error)
{
    const struct mag_config *config = file;
    struct mh_service_name storage;

    if (service && (!*service || strlen(service) > UINT8_MAX))
        return config_fail(file, config_line(item, "service"), error, "'service' has 1 to %d bytes",
                           UINT8_MAX);
    if (!service || mh_service_labels(service, &storage).size)
        return true;
    CONFIG_EACH(struct mag_lma, lma, &config->lmas)
        if (mag_service_lma(lma)->format == SERVICE_AS_LABELS)
            return config_fail(file, config_line(item, "service"), error,
                               "lma \"%s\" wants DNS labels: 1 to 63 visible ASCII characters "
                               "between dots, and 254 in all",
                               lma->item.name);
    return true;
}

static bool check_node(void *file, void *node, struct error *error)
{
    return check_service(file, node, mag_profile_service(node), error);
}

static bool check_access(void *file, void *access, struct error *error)
{
    return check_service(file, access, mag_access_service(access), error);
}

struct config_part mag_service_lma_part = {"lma", sizeof(struct service_lma),
                                           .settings = lma_settings};
struct config_part mag_service_node_part = {"node", sizeof(char *), node_settings,
                                            .check = check_node};
struct config_part mag_service_access_part = {"access", sizeof(char *), access_settings,
                                              .check = check_access};
