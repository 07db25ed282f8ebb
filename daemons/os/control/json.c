#include "daemons/os/control/control.h"

json_t *json_wire_text(struct bytes bytes)
{
    return bytes.size ? json_string(text_name(bytes).string) : json_null();
}

json_t *json_name(const char *name)
{
    return name ? json_wire_text(bytes_of_string(name)) : json_null();
}

json_t *json_address(const struct in6_addr *address)
{
    return address && !address_is_zero(address) ? json_string(address_text(address).string)
                                                : json_null();
}

json_t *json_hex(struct bytes bytes)
{
    return bytes_all_zero(bytes) ? json_null() : json_string(text_hex(bytes).string);
}

json_t *json_seconds(nanoseconds duration)
{
    return duration > 0 ? json_integer((duration + SECOND - 1) / SECOND) : json_null();
}

json_t *json_prefix(const struct prefix *prefix)
{
    return json_string(prefix_text(prefix).string);
}
