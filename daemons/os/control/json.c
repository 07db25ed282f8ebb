#include "daemons/os/control/control.h"
#include "wire/access_network.h"
#include "wire/cursor.h"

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

static json_t *json_if_present(struct bytes text)
{
    return text.size ? json_wire_text(text) : json_null();
}

static json_t *json_operator(const struct mh_access_network *network)
{
    struct reader id = reader_on(network->operator_id);

    if (network->operator_type != MH_OPERATOR_ENTERPRISE || id.bytes.size > sizeof(uint32_t))
        return json_if_present(network->operator_id);
    return json_sprintf("%u", (unsigned)read_number(&id, id.bytes.size));
}

json_t *json_access_network(struct bytes suboptions)
{
    struct mh_access_network network;

    if (!suboptions.size || !mh_read_access_network(suboptions, &network))
        return json_null();

    json_t *location = network.has_location
                           ? json_sprintf("%.5f,%.5f", (double)network.latitude / MH_DEGREE,
                                          (double)network.longitude / MH_DEGREE)
                           : json_null();

    return json_pack("{so so so so}", "name", json_if_present(network.name), "access_point",
                     json_if_present(network.access_point), "location", location, "operator",
                     json_operator(&network));
}
