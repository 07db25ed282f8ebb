#include "daemons/mag/ext/access-network/config.h"

#include <stdlib.h>

#include "wire/service.h"

/* Reads a number of degrees that `terminator` follows, and moves past both. */
static bool parse_degrees(const char **text, char terminator, double limit, int32_t *value)
{
    char *end;
    double degrees = strtod(*text, &end);

    if (end == *text || *end != terminator || !(degrees >= -limit && degrees <= limit))
        return false;
    *value = (int32_t)(degrees * MH_DEGREE + (degrees < 0 ? -0.5 : 0.5));
    *text = end + 1;
    return true;
}

/* "40.3325,-3.7675" */
static bool parse_location(const struct setting *setting, const char *text, void *value,
                           struct error *error)
{
    struct ani_location *location = value;

    (void)setting;
    location->known = parse_degrees(&text, ',', 90, &location->latitude) &&
                      parse_degrees(&text, '\0', 180, &location->longitude);
    return location->known ||
           fail(error, "expected LATITUDE,LONGITUDE in degrees, within 90 and 180 of zero");
}

/* RFC 6757 3.1.3: "32473" or "example.org" */
static bool parse_operator(const struct setting *setting, const char *text, void *value,
                           struct error *error)
{
    struct ani_operator *operator_id = value;
    struct writer id = WRITER_ON(operator_id->id);
    struct mh_service_name labels;
    bool is_number = !text[strspn(text, "0123456789")];
    uint64_t number;

    (void)setting;
    if (is_number && text_to_number(text, UINT32_MAX, &number))
        write_u32(&id, (uint32_t)number);
    else if (!is_number && mh_service_labels(text, &labels).size)
        write_bytes(&id, bytes_of_string(text));
    operator_id->type = is_number ? MH_OPERATOR_ENTERPRISE : MH_OPERATOR_REALM;
    operator_id->size = (uint8_t)id.size;
    return (id.size && !id.overflowed) ||
           fail(error, "expected an enterprise number, or a realm of up to %zu bytes",
                sizeof(operator_id->id));
}

static const struct setting_type setting_location = {sizeof(struct ani_location),
                                                     .parse = parse_location};
static const struct setting_type setting_operator = {sizeof(struct ani_operator),
                                                     .parse = parse_operator};

static const struct setting settings[] = {
    ANI_FLAG_SETTINGS,
    {0},
};

#define ACCESS(member) offsetof(struct ani_access, member)
static const struct setting access_settings[] = {
    {"network-name", &setting_string, ACCESS(name), .fallback = NULL},
    {"access-point-name", &setting_string, ACCESS(access_point), .fallback = NULL},
    {"location", &setting_location, ACCESS(location), .fallback = NULL},
    {"operator", &setting_operator, ACCESS(operator_id), .fallback = NULL},
    {0},
};

/* Only a MAG that sends the option reads its echo. */
static bool check_file(void *file, void *item, struct error *error)
{
    struct mag_config *config = file;

    (void)item;
    (void)error;
    for (size_t i = 0; i < ARRAY_LENGTH(config->features); i++)
        config->features[i].options[MH_OPTION_ACCESS_NETWORK] =
            ani_is_enabled(mag_ani_flags(config));
    return true;
}

static bool check_access(void *file, void *item, struct error *error)
{
    const struct ani_access *access = mag_ani_access(item);

    if (access->name && strlen(access->name) > ANI_MAX_NAMES)
        return config_fail(file, config_line(item, "network-name"), error,
                           "'network-name' has %d bytes at most", ANI_MAX_NAMES);
    if (access->access_point &&
        (!access->name || strlen(access->name) + strlen(access->access_point) > ANI_MAX_NAMES))
        return config_fail(file, config_line(item, "access-point-name"), error,
                           "'access-point-name' needs a 'network-name', and together they have %d "
                           "bytes at most",
                           ANI_MAX_NAMES);
    return true;
}

struct config_part mag_ani_file_part = {NULL, sizeof(struct ani_flags), settings,
                                        .check = check_file};
struct config_part mag_ani_access_part = {"access", sizeof(struct ani_access), access_settings,
                                          .check = check_access};
