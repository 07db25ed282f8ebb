/* The types that settings have, and how each is stored. */
#pragma once

#include "config/config.h"

extern const struct setting_type setting_string;       /* char * */
extern const struct setting_type setting_flag;         /* bool */
extern const struct setting_type setting_number;       /* unsigned, within the setting's range */
extern const struct setting_type setting_seconds;      /* nanoseconds, within the range */
extern const struct setting_type setting_milliseconds; /* the same; a bare number is in ms */
extern const struct setting_type setting_address;      /* struct in6_addr, routable */
extern const struct setting_type setting_ipv4_address; /* the same, mapped */
extern const struct setting_type setting_any_address;  /* either of those */
extern const struct setting_type setting_link_local;   /* struct in6_addr, link-local or zero */
extern const struct setting_type setting_range;        /* struct prefix, any */
extern const struct setting_type setting_home_prefix;  /* struct prefix, routable */
extern const struct setting_type setting_link_address; /* struct link_address, unicast or zero */

extern const struct setting_type setting_network; /* struct prefix, routable, of either family */

/* The type of a setting that is an enum. The names stand in its order. */
#define SETTING_CHOICE(...)                                                  \
    {                                                                        \
        sizeof(unsigned), false, setting_parse_choice, (const char *const[]) \
        {                                                                    \
            __VA_ARGS__, NULL                                                \
        }                                                                    \
    }

bool setting_parse_choice(const struct setting *setting, const char *text, void *value,
                          struct error *error);
/* The names end with NULL. */
bool setting_choose(const char *const names[], const char *text, unsigned *value,
                    struct error *error);

typedef CONFIG_LIST(struct prefix) prefix_list;
typedef CONFIG_LIST(char *) string_list;
