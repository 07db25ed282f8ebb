#include "config/types.h"

#include <inttypes.h>
#include <strings.h>

bool setting_choose(const char *const names[], const char *text, unsigned *value,
                    struct error *error)
{
    struct text choices = {""};

    for (*value = 0; names[*value]; ++*value) {
        if (strcasecmp(text, names[*value]) == 0)
            return true;
        text_append(&choices, "%s%s",
                    !*value             ? ""
                    : names[*value + 1] ? ", "
                                        : " or ",
                    names[*value]);
    }
    return fail(error, "expected %s", choices.string);
}

bool setting_parse_choice(const struct setting *setting, const char *text, void *value,
                          struct error *error)
{
    return setting_choose(setting->type->choices, text, value, error);
}

static bool parse_string(const struct setting *setting, const char *text, void *value,
                         struct error *error)
{
    (void)setting;
    *(char **)value = memory_format("%s", text);
    return *text || fail(error, "must not be empty");
}

static bool parse_flag(const struct setting *setting, const char *text, void *value,
                       struct error *error)
{
    static const char *const names[] = {"false", "true", "no", "yes", "off", "on", NULL};
    uint64_t digit;
    unsigned choice;

    (void)setting;
    if (text_to_number(text, 1, &digit))
        choice = (unsigned)digit;
    else if (!setting_choose(names, text, &choice, error))
        return fail(error, "expected true or false");
    *(bool *)value = choice % 2;
    return true;
}

static bool parse_number(const struct setting *setting, const char *text, void *value,
                         struct error *error)
{
    uint64_t number;

    if (!text_to_number(text, (uint64_t)setting->maximum, &number) ||
        number < (uint64_t)setting->minimum)
        return fail(error, "expected a number from %" PRId64 " to %" PRId64, setting->minimum,
                    setting->maximum);
    *(unsigned *)value = (unsigned)number;
    return true;
}

static bool parse_duration(const struct setting *setting, const char *text, nanoseconds unit,
                           nanoseconds *value, struct error *error)
{
    if (!duration_parse(text, unit, value))
        return fail(error, "expected a duration, such as 500ms, 30s or 10min");
    if (*value < setting->minimum || *value > setting->maximum)
        return fail(error, "must be from %.9gs to %.9gs", (double)setting->minimum / SECOND,
                    (double)setting->maximum / SECOND);
    return true;
}

static bool parse_seconds(const struct setting *setting, const char *text, void *value,
                          struct error *error)
{
    return parse_duration(setting, text, SECOND, value, error);
}

static bool parse_milliseconds(const struct setting *setting, const char *text, void *value,
                               struct error *error)
{
    return parse_duration(setting, text, MILLISECOND, value, error);
}

static bool parse_address(const struct setting *setting, const char *text, void *value,
                          struct error *error)
{
    bool ipv4 = setting->type == &setting_ipv4_address, any = setting->type == &setting_any_address;

    if (!address_parse(text, value) || address_vrf(value) ||
        (!any && address_is_ipv4(value) != ipv4))
        return fail(error, "not an %s address", any ? "IP" : ipv4 ? "IPv4" : "IPv6");
    return address_is_usable(value) || fail(error, "must be a routable unicast address");
}

static bool parse_link_local(const struct setting *setting, const char *text, void *value,
                             struct error *error)
{
    struct in6_addr *address = value;

    (void)setting;
    if (!address_parse(text, address))
        return fail(error, "not an IPv6 address");
    return IN6_IS_ADDR_LINKLOCAL(address) || address_is_zero(address) ||
           fail(error, "must be a link-local address, or ::");
}

static bool parse_range(const struct setting *setting, const char *text, void *value,
                        struct error *error)
{
    (void)setting;
    return prefix_parse(text, value, error);
}

static bool parse_home_prefix(const struct setting *setting, const char *text, void *value,
                              struct error *error)
{
    const struct prefix *prefix = value;

    return parse_range(setting, text, value, error) &&
           (address_is_routable(&prefix->address) ||
            fail(error, "must be routable and unicast, in IPv6"));
}

static bool parse_network(const struct setting *setting, const char *text, void *value,
                          struct error *error)
{
    const struct prefix *prefix = value;

    return parse_range(setting, text, value, error) &&
           ((address_is_usable(&prefix->address) && !address_vrf(&prefix->address)) ||
            fail(error, "must be routable and unicast"));
}

static bool parse_link_address(const struct setting *setting, const char *text, void *value,
                               struct error *error)
{
    struct link_address *address = value;

    (void)setting;
    if (!link_address_parse(text, address))
        return fail(error, "expected a link-layer address, such as 02:00:00:aa:00:01");
    return !link_address_is_multicast(address) || fail(error, "must be a unicast address");
}

const struct setting_type setting_string = {sizeof(char *), true, .parse = parse_string};
const struct setting_type setting_flag = {sizeof(bool), false, .parse = parse_flag};
const struct setting_type setting_number = {sizeof(unsigned), false, .parse = parse_number};
const struct setting_type setting_seconds = {sizeof(nanoseconds), false, .parse = parse_seconds};
const struct setting_type setting_milliseconds = {sizeof(nanoseconds), false,
                                                  .parse = parse_milliseconds};
const struct setting_type setting_address = {sizeof(struct in6_addr), false,
                                             .parse = parse_address};
const struct setting_type setting_ipv4_address = {sizeof(struct in6_addr), false,
                                                  .parse = parse_address};
const struct setting_type setting_any_address = {sizeof(struct in6_addr), false,
                                                 .parse = parse_address};
const struct setting_type setting_link_local = {sizeof(struct in6_addr), false,
                                                .parse = parse_link_local};
const struct setting_type setting_range = {sizeof(struct prefix), false, .parse = parse_range};
const struct setting_type setting_home_prefix = {sizeof(struct prefix), false,
                                                 .parse = parse_home_prefix};
const struct setting_type setting_network = {sizeof(struct prefix), false, .parse = parse_network};
const struct setting_type setting_link_address = {sizeof(struct link_address), false,
                                                  .parse = parse_link_address};
